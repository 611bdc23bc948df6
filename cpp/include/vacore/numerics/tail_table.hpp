// A shock's law, tabulated by the state that it starts from and by strike, so that a path can read off option prices.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "vacore/numerics/fourier.hpp"
#include "vacore/numerics/simd.hpp"

namespace vacore {

// A shock of mean 1 whose law depends on a state.
struct StateLaw {
  std::function<Tails(double state, std::span<const double> log_strikes, double tolerance)> tails;
  // Without any jumps. Its log is a straight line in a continuous state.
  std::function<Transform(double state)> transform;
  bool continuous = false;  // then the state runs from 0 to `most`, and otherwise it is 1, 2, ... up to that
  double most = 1.0;
};

// Of a put's mean payoff over its strike, and of the chance of ending above the strike.
struct TailErrors {
  double put = 0.0;
  double chance = 0.0;
};

// Columns are equally spaced in the inverse sinh of the log strike's distance from the density's peak, in widths of
// that peak. Rows are equally spaced in the log of the variance. Both are interpolated by cubics.
class TailTable {
 public:
  // Where each lane's state lies among the rows.
  struct Rows {
    int lanes;
    std::array<int, kLanes> first;
    std::array<std::array<double, kLanes>, kQuad> weights;
    std::array<double, kLanes> centres;
    std::array<double, kLanes> per_width;
    std::array<double, kLanes> per_step;
  };

  // Refines until it meets the tolerance, or is too large. A table `like` it, or null, suggests the size.
  TailTable(const StateLaw& law, TailErrors tolerance, const TailTable* like);

  // Error bounds at strikes above 1. Below 1 they may grow as one over the strike's square root, but a path reads there
  // only after a rare rise in the index.
  [[nodiscard]] TailErrors errors() const { return errors_; }

  void locate(const double* states, int lanes, Rows& rows) const;
  // `chances` may be null. Strikes beyond the table are clamped to its ends.
  void read(const Rows& rows, const double* log_strikes, double* puts, double* chances) const;

 private:
  struct Roughness {
    TailErrors by_strike;
    TailErrors by_state;
  };

  struct Peak {
    double centre;
    double width;
  };

  [[nodiscard]] static Peak peak_of(const Transform& transform);
  // Where a continuous state makes the variance so many times its least.
  [[nodiscard]] Peak peak_at(double rise) const;
  [[nodiscard]] double state_of(int row) const;
  [[nodiscard]] double log_strike(int row, int column) const;
  [[nodiscard]] Roughness roughness() const;
  void fill(const StateLaw& law, double tolerance);

  bool continuous_;
  double most_;
  Peak least_;        // at a state of 0
  double sharpness_;  // the square of that width over a normal law's
  double slope_;      // what a unit of a continuous state adds to the variance, over the least
  double reach_;      // of the log strikes, either way
  int rows_;
  int columns_;
  int next_rows_ = 0;  // the size that would just have met the tolerance
  int next_columns_ = 0;
  std::vector<Peak> peaks_;  // by row
  std::vector<double> puts_;
  std::vector<double> chances_;
  TailErrors errors_;
};

}  // namespace vacore
