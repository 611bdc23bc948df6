// A law of the log shock as cubic B-splines on an even lattice, and each spline's weights on the account's nodes.
#pragma once

#include <cstddef>
#include <vector>

#include "skew_transition.hpp"

namespace vacore {

// What is left out of a row's chance or of its mean, in any one place.
inline constexpr double kNegligible = 2e-9;

inline constexpr double kMostSplines = 8192.0;

// By Chernoff's bound, the log shock beyond which a negligible part of the chance lies, or above 0 of the mean.
[[nodiscard]] double reach(const StepLaw& law, double side);

class ShockLattice {
 public:
  ShockLattice(const StepLaw& law, const Elements& elements);

  // Each spline's chance, from each of `count` nodes of the factor: by spline, then the node reached, then that left.
  [[nodiscard]] std::vector<double> chances(std::size_t first, std::size_t count) const;

  // The splines from `first` on, over one cell of the account.
  struct Piece {
    int cell;
    std::size_t first;
    std::size_t count;
  };
  struct Row {
    std::vector<Piece> pieces;
    std::vector<Basis> weights;  // of the cell's nodes, for each spline of each piece
  };
  // For an account that is above 0.
  [[nodiscard]] Row row(double account) const;

 private:
  void add_interval(double account, std::size_t interval, double from, double to, Row& row) const;

  const Elements& elements_;
  double at_risk_;
  std::size_t states_;
  double lowest_;  // the first spline's middle
  double step_;
  std::size_t splines_;
  std::size_t period_;  // of the Fourier sum, in steps
  std::vector<ComplexMatrix> kernels_;
  std::vector<Complex> factors_;               // on each of those
  std::vector<std::array<double, 3>> shocks_;  // at the Gauss points after each spline's middle
};

}  // namespace vacore
