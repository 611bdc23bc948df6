// Fourier inversion: from the transform of a shock, E[shock^u], back to its distribution.
//
// A shock has a mean of 1, so its transform is 1 at u = 0 and at u = 1. It is always finite on the line midway between
// them, and is inverted along that line (Lewis, 2001).
#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "vacore/numerics/complex_matrix.hpp"

namespace vacore {

using Transform = std::function<Complex(Complex)>;

// For each strike, the chance that the shock is above it, and the part of the mean that lies there.
struct Tails {
  std::vector<double> chances;
  std::vector<double> means;
  double error = 0.0;  // of any of them, at a strike near 1
  // Of a plain option's mean payoff there, whose integrand falls faster.
  double option_error = 0.0;
};

// The transform is the product of `smooth`, whose size falls steadily with the frequency, and of `rest`, which may be
// empty. The error is above the tolerance only where the law is too nearly a single point to resolve.
[[nodiscard]] Tails invert(const Transform& smooth, const Transform& rest, std::span<const double> log_strikes,
                           double tolerance);

// An FFT of each column of a table, in place: the sums of row k times e^(-2 pi i k m / rows), for each m. The number of
// rows is a power of two.
void fourier_sums(std::size_t rows, std::size_t columns, double* real, double* imaginary);

}  // namespace vacore
