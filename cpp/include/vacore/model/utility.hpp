// Constant relative risk aversion: u(x) = x^(1 - gamma) / (1 - gamma), and log x at 1.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "vacore/numerics/elementary.hpp"

namespace vacore {

// Wealth counts as at least this, so that every utility is finite.
inline constexpr double kLeastWealth = 1e-15;
// With a risk aversion this close to 1, the power would lose more to rounding than the logarithm misses.
inline constexpr double kLogarithmic = 1e-5;

class Crra {
 public:
  explicit Crra(double risk_aversion)
      : power_(std::abs(1.0 - risk_aversion) < kLogarithmic ? 0.0 : 1.0 - risk_aversion) {}

  [[nodiscard]] double power() const { return power_; }

  VACORE_INLINE void to_utility(double* values, int count) const {
    if (power_ == 0.5) {
      FOR_EACH_BELOW(i, count) values[i] = 2.0 * std::sqrt(greater(values[i], kLeastWealth));
      return;
    }
    if (power_ < 0.0 && power_ > -16.0 && power_ == std::floor(power_)) {
      to_whole_power(values, count);
      return;
    }
#pragma omp simd
    for (int i = 0; i < count; ++i) values[i] = logarithm(greater(values[i], kLeastWealth));
    if (power_ == 0.0) return;
    const double power = power_;
    const double per_power = 1.0 / power;
#pragma omp simd
    for (int i = 0; i < count; ++i) values[i] = per_power * exponential(within_range(power * values[i]));
  }

  // The certain wealth that has each utility.
  VACORE_INLINE void to_wealth(double* values, int count) const {
    if (power_ != 0.0) {
      const double power = power_;
      const double per_power = 1.0 / power;
#pragma omp simd
      for (int i = 0; i < count; ++i) values[i] = per_power * logarithm(greater(power * values[i], 1e-305));
    }
#pragma omp simd
    for (int i = 0; i < count; ++i) values[i] = exponential(within_range(values[i]));
  }

 private:
  // By repeated squaring.
  VACORE_INLINE void to_whole_power(double* values, int count) const {
    const auto exponent = static_cast<unsigned>(-power_);
    const double per_power = 1.0 / power_;
    const auto bit = [exponent](unsigned place) { return static_cast<double>((exponent >> place) & 1U); };
    const std::array bits{bit(0), bit(1), bit(2), bit(3)};
    FOR_EACH_BELOW(i, count) {
      double square = 1.0 / greater(values[i], kLeastWealth);
      double product = per_power;
      for (const double set : bits) {
        product *= set * square + (1.0 - set);
        square *= square;
      }
      values[i] = product;
    }
  }

  VACORE_INLINE static double within_range(double exponent) { return lesser(greater(exponent, -690.0), 690.0); }

  double power_;
};

}  // namespace vacore
