// The expectation over a market step whose law is known by its transform, from each node of a factor to each other.
//
// One Fourier sum turns the transform into splines on a lattice of log shocks, a few times as fine as the account's
// cells. Each cubic is then integrated against those, so the moments that the lines were given are what the step sees.
#pragma once

#include <cstddef>
#include <vector>

#include "vacore/market/skew.hpp"

namespace vacore {

struct StepLaw {
  Kernel kernel;                    // whose size falls steadily with the frequency
  Transform rest;                   // a factor on all its entries
  std::vector<double> likelihoods;  // of each node of the factor. Unlikely ones may keep less of their tails
  bool rows_alike;                  // as they are in a step from today
  double at_risk;
  double stdev;  // the log shock's usual size
};

class SkewTransition final : public Transition {
 public:
  SkewTransition(const StepLaw& law, const Rows& rows);

  void apply(const double* lines, int count, std::size_t width, double* expected) const override;
  // The weights do not fit in a cache, so each should serve many values while it is there.
  [[nodiscard]] int sheets() const override { return states_ > 1 ? 8 : 1; }

  // A run of nodes, counted through all the factor's lines: one, and then whole cells.
  struct Stretch {
    std::size_t first;
    std::size_t count;
  };
  // The rows of a few nodes of the factor, which share each load of a value.
  struct Group {
    std::vector<std::size_t> ends;  // of each row's stretches
    std::vector<Stretch> stretches;
    std::vector<double> weights;  // for each node of each stretch, those of the group side by side
  };

 private:
  std::size_t states_;
  std::size_t together_;  // nodes in a group
  std::size_t nodes_;
  std::size_t rows_;
  bool rows_alike_;  // then there is only the first group
  std::vector<Group> groups_;
};

}  // namespace vacore
