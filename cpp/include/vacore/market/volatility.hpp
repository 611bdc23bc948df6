// Stochastic volatility: its effect on the fund in a closed form, on a grid and on paths.
#pragma once

#include <functional>
#include <vector>

#include "vacore/market/dynamics.hpp"
#include "vacore/numerics/fourier.hpp"

namespace vacore {

// In years from today.
struct Span {
  double from;
  double to;
  // On paths, a volatility that moves all the time takes so many steps, and each step sums so many draws.
  int steps = 1;
  int draws = 1;
  int mirror = 1;  // each run of so many draws is taken backward: 1, 2 or 4
};

// A time change, by which the volatility at one tenor is bumped. Variance accrues at a pace, which is 1 unless it is
// given.
struct Clock {
  std::vector<double> ends;
  std::vector<double> paces;  // up to each end; the last applies from then on

  [[nodiscard]] double between(double from, double to) const;
};

// On each path, the shock is lognormal once its jumps and its volatility have been drawn.
struct Given {
  FloatLanes log_mean;
  FloatLanes variance;
};

// E[shock^u x the basis function of a node of the factor's axis], with a row for each node that it starts from.
using Kernel = std::function<ComplexMatrix(Complex)>;

// Its factor is known today, so a span from 0 does not read it.
class Volatility {
 public:
  Volatility() = default;
  Volatility(const Volatility&) = delete;
  Volatility& operator=(const Volatility&) = delete;
  virtual ~Volatility() = default;

  [[nodiscard]] virtual Factor factor() const = 0;
  // `state` is the factor's value as the span starts.
  [[nodiscard]] virtual Transform transform(Span span, double state) const = 0;

  [[nodiscard]] virtual Kernel kernel(Span span, const Elements& axis) const = 0;
  [[nodiscard]] virtual bool same_kernel(Span span, Span other) const = 0;
  // About how likely the factor is to get this far, from 1 down.
  [[nodiscard]] virtual double likelihood(double /*state*/) const { return 1.0; }

  // Whether its draws also move the fund's price.
  [[nodiscard]] virtual bool moves_fund() const { return false; }
  [[nodiscard]] virtual int rows_of_draws(Span span) const = 0;
  // Moves the factor, and adds its part to `given`.
  virtual void step(Span span, const float* draws, Block& block, Given& given) const = 0;
};

}  // namespace vacore
