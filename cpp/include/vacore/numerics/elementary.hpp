// The exponential, the logarithm and the normal quantile, free of branches and library calls so that loops over them
// vectorise.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

#include "vacore/numerics/simd.hpp"

namespace vacore {

// coefficients[0] + coefficients[1] x + ..., as two interleaved sums, which halves the chain of dependent steps.
template <typename Real, std::size_t kCount>
VACORE_INLINE Real polynomial(const std::array<Real, kCount>& coefficients, Real x) {
  const Real square = x * x;
  Real last = coefficients[kCount - 1];
  Real other = coefficients[kCount - 2];
#pragma GCC unroll 16
  for (std::size_t back = 3; back <= kCount; ++back) {
    Real& sum = back % 2 == 1 ? last : other;
    sum = sum * square + coefficients[kCount - back];
  }
  return kCount % 2 == 1 ? last + x * other : other + x * last;
}

// e^x for |x| < 700, from kTerms of its series: 14 give full precision, and 9 a relative error of 3e-10.
template <std::size_t kTerms = 14>
VACORE_INLINE double exponential(double x) {
  constexpr auto kSeries = [] {
    std::array<double, kTerms> series{1.0};
    for (std::size_t k = 1; k < kTerms; ++k) series[k] = series[k - 1] / static_cast<double>(k);
    return series;
  }();
  // Adding this rounds to a whole number, and leaves that number in the low bits.
  constexpr double kRounder = 0x1.8p52;
  const double shifted = x * std::numbers::log2e + kRounder;
  const double rest = x - (shifted - kRounder) * std::numbers::ln2;
  const auto bits = std::bit_cast<std::uint64_t>(polynomial(kSeries, rest));
  return std::bit_cast<double>(bits + (std::bit_cast<std::uint64_t>(shifted) << 52U));
}

// log x for a positive, normal x.
VACORE_INLINE double logarithm(double x) {
  constexpr auto kSeries = [] {
    std::array<double, 10> series{};
    for (std::size_t k = 0; k < series.size(); ++k) series[k] = 2.0 / static_cast<double>(2 * k + 1);
    return series;
  }();
  // x = 2^exponent x mantissa, with the mantissa within a factor of root 2 of 1.
  constexpr auto kRootHalf = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
  const std::uint64_t bits = std::bit_cast<std::uint64_t>(x) + (std::bit_cast<std::uint64_t>(1.0) - kRootHalf);
  const double exponent = std::bit_cast<double>((bits >> 52U) | std::bit_cast<std::uint64_t>(0x1p52)) - (0x1p52 + 1023);
  const auto mantissa = std::bit_cast<double>((bits & 0xFFFFFFFFFFFFFU) + kRootHalf);
  const double ratio = (mantissa - 1.0) / (mantissa + 1.0);
  return exponent * std::numbers::ln2 + ratio * polynomial(kSeries, ratio * ratio);
}

inline double normal_below(double score) { return 0.5 * std::erfc(-score / std::numbers::sqrt2); }

// P(Z > x) e^(x^2 / 2) for x >= 0, by Hart's (1968) fraction.
template <typename Real>
VACORE_INLINE Real scaled_normal_tail(Real x) {
  constexpr std::array<Real, 7> kAbove{220.206867912376, 221.213596169931,  112.079291497871,    33.912866078383,
                                       6.37396220353165, 0.700383064443688, 3.52624965998911e-02};
  constexpr std::array<Real, 8> kBelow{440.413735824752, 793.826512519948, 637.333633378831, 296.564248779674,
                                       86.7807322029461, 16.064177579207,  1.75566716318264, 8.83883476483184e-02};
  return polynomial(kAbove, x) / polynomial(kBelow, x);
}

// P(Z > x) and E[(Z - x)+] for 0 <= x < 37, to 1e-11.
VACORE_INLINE double normal_tail(double x) { return exponential<11>(-0.5 * x * x) * scaled_normal_tail(x); }
VACORE_INLINE double normal_loss(double x) {
  constexpr double kPeak = std::numbers::inv_sqrtpi / std::numbers::sqrt2;
  return exponential<11>(-0.5 * x * x) * (kPeak - x * scaled_normal_tail(x));
}

// e^x for |x| < 80, in single precision: twice the lanes, and rounding far below the error of any simulation.
VACORE_INLINE float exponential(float x) {
  constexpr std::array kSeries{1.0F, 1.0F / 2, 1.0F / 6, 1.0F / 24, 1.0F / 120, 1.0F / 720, 1.0F / 5040};
  constexpr float kRounder = 0x1.8p23F;
  const float shifted = x * std::numbers::log2e_v<float> + kRounder;
  const float rest = x - (shifted - kRounder) * std::numbers::ln2_v<float>;
  const auto bits = std::bit_cast<std::uint32_t>(1.0F + rest * polynomial(kSeries, rest));
  return std::bit_cast<float>(bits + (std::bit_cast<std::uint32_t>(shifted) << 23U));
}

// log x for a positive, normal x, in single precision.
VACORE_INLINE float logarithm(float x) {
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const auto bits = std::bit_cast<std::int32_t>(x) - kRootHalf;
  const auto mantissa = std::bit_cast<float>((bits & 0x7fffff) + kRootHalf);
  const float ratio = (mantissa - 1.0F) / (mantissa + 1.0F);
  return ratio * polynomial(std::array{2.0F, 2.0F / 3, 2.0F / 5, 2.0F / 7, 2.0F / 9}, ratio * ratio) +
         static_cast<float>(bits >> 23) * std::numbers::ln2_v<float>;
}

// The normal quantile of (bits + 1/2) / 2^32 comes in stages. In loops of their own, each is short enough for a
// processor to overlap many lanes' divisions.
VACORE_INLINE float both_tails(std::uint32_t bits) {
  const auto upper = static_cast<std::uint32_t>(static_cast<std::int32_t>(bits) >> 31);
  return (static_cast<float>(static_cast<std::int32_t>(bits ^ upper)) + 0.5F) * 0x1p-31F;
}

// With c = 1 - both_tails, the quantile over c is a smooth function of the root of -log(1 - c^2), which this is.
VACORE_INLINE float quantile_argument(std::uint32_t bits) {
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const float tails = both_tails(bits);
  const auto product = std::bit_cast<std::int32_t>(tails * (2.0F - tails)) - kRootHalf;
  const auto mantissa = std::bit_cast<float>((product & 0x7fffff) + kRootHalf);
  const float ratio = (1.0F - mantissa) / (1.0F + mantissa);
  return ratio * polynomial(std::array{2.0F, 2.0F / 3, 2.0F / 5, 2.0F / 7}, ratio * ratio) -
         static_cast<float>(product >> 23) * std::numbers::ln2_v<float>;
}

VACORE_INLINE float quantile_from(std::uint32_t bits, float root) {
  // A minimax fit on [0, 4.68], with a relative error of 3e-8 before rounding.
  constexpr std::array kAbove{1.25331418F,  -0.923775475F,  0.7231012F,    -0.300406412F,
                              0.122662716F, -0.0271017033F, 0.00533502129F};
  constexpr std::array kBelow{1.0F,           -0.737063183F, 0.315104092F,   -0.0464249109F,
                              0.00135097925F, 0.0020678755F, 6.12885831e-05F};
  const float size = (1.0F - both_tails(bits)) * polynomial(kAbove, root) / polynomial(kBelow, root);
  return std::bit_cast<float>(std::bit_cast<std::uint32_t>(size) ^ (~bits & 0x80000000U));
}

VACORE_INLINE float normal_quantile(std::uint32_t bits) {
  return quantile_from(bits, std::sqrt(std::abs(quantile_argument(bits))));
}

// To a relative 2e-6.
VACORE_INLINE void normal_quantiles(const std::uint32_t* bits, int count, float* normals) {
#pragma omp simd
  for (int i = 0; i < count; ++i) normals[i] = quantile_argument(bits[i]);
#pragma omp simd
  for (int i = 0; i < count; ++i) normals[i] = std::sqrt(std::abs(normals[i]));
#pragma omp simd
  for (int i = 0; i < count; ++i) normals[i] = quantile_from(bits[i], normals[i]);
}

}  // namespace vacore
