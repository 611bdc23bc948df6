// Heston's variance on a grid's axis.
//
// At each u, E[shock^u x f(variance)] solves an equation in the variance alone. Galerkin's method on the axis's own
// cubics makes that a matrix exponential. It holds constants exactly, so the fund stays a martingale on any axis.
#pragma once

#include "vacore/market/heston.hpp"

namespace vacore {

// Where the root of the variance goes: between two levels, and about `spread` for each standard deviation beyond them.
struct VarianceRange {
  VarianceRange(const Heston& terms, double years);

  [[nodiscard]] double lowest(double deviations) const;
  [[nodiscard]] double highest(double deviations) const;
  [[nodiscard]] Elements axis(Mesh mesh) const;

  double low;
  double high;
  double spread;
  double cell;  // its width at level 0
};

// `from_today` makes every row that of today's variance.
[[nodiscard]] Kernel heston_kernel(const Heston& terms, double years, bool from_today, const Elements& axis);

}  // namespace vacore
