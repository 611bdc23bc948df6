// Gaussian increments for a block of paths, one for each period.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "vacore/numerics/random.hpp"

namespace vacore {

// kEveryPath is for a binomial market: a path's number, in binary, gives the sign of each increment.
enum class Sampler : std::uint8_t { kSobol, kPhilox, kEveryPath };

// A plain bridge has only so many Sobol dimensions: over a few paths, later ones do no better than independent draws.
inline constexpr int kBridgeDimensions = 64;

// A rotation that gives the first Sobol dimensions, which are the most uniform, to the components of a path that matter
// most. The periods form runs, and dimension d adds loadings[run x runs + d] to a run's standard score. The matrix is
// orthogonal, so the distribution of a path is unchanged.
struct Components {
  std::vector<int> ends;  // the period after each run. Empty for a plain Brownian bridge
  std::vector<float> loadings;
};

// Late periods that add little variance need few paths. As each of these periods opens, half of the paths stop and the
// rest count double. Those that go on are the first of each doubling of the paths, since only such runs of Sobol points
// are evenly spread. So the number of paths must be kLanes times a power of two.
struct Thinning {
  std::vector<int> periods;

  [[nodiscard]] int halvings(int period) const;
  // The block with only its lanes that go on, which may be none.
  [[nodiscard]] PathBlock left_in(int period, PathBlock paths) const;
};

class Shocks {
 public:
  // Several independent `factors` interleave their Sobol dimensions, and this is number `factor`.
  Shocks(Sampler sampler, std::span<const double> stdevs, int factor = 0, int factors = 1,
         const Components& components = {});

  // Lanes that `thinning` has dropped by some period may be left without increments from then on.
  void draw(const PathBlock& paths, const Thinning& thinning = {});

  // kLanes increments with mean 0 and the period's standard deviation.
  [[nodiscard]] const float* increments(int period) const { return &increments_[row(period)]; }

 private:
  // One step of a Brownian bridge: the sum over a run of periods, held at `left`, is shared out between the part of
  // the run before `right` and the rest.
  struct Split {
    int left;
    int right;
    float share;
    float stdev;
  };

  // Its sum is drawn first, and then shared out by the splits up to `last_split`.
  struct Run {
    int first;
    std::size_t last_split;
  };

  static std::size_t row(int period) { return static_cast<std::size_t>(period) * kLanes; }
  [[nodiscard]] int own(int number) const { return number * factors_ + factor_; }
  void add_splits(int first, int end, const std::vector<double>& variance);
  const float* normals(const PathBlock& paths, int dimension, float* group) const;
  void draw_in_order(const PathBlock& paths, const Thinning& thinning);
  void spell_out(const PathBlock& paths);
  void draw_by_bridge(const PathBlock& paths, const Thinning& thinning);

  Sampler sampler_;
  int factor_;
  int factors_;
  int sobol_dimensions_;
  std::vector<float> stdevs_;
  std::vector<Run> runs_;
  std::vector<float> loadings_;  // times each run's standard deviation
  std::vector<float> scores_;
  std::vector<Split> splits_;
  std::vector<float> increments_;
};

}  // namespace vacore
