// A SIMD vector of eight floats, and functions of it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <numbers>

#include "vacore/numerics/simd.hpp"

namespace vacore {

// One that is kept in memory goes in a struct with alignas(32), since its own alignment depends on the target.
using Octet = float __attribute__((vector_size(32)));
using Integers = std::int32_t __attribute__((vector_size(32)));
inline constexpr int kOctet = 8;

constexpr std::size_t octets_for(std::size_t count) { return (count + kOctet - 1) / kOctet; }

// A shuffle by indices that are known only at run time. They are taken modulo eight.
VACORE_INLINE Octet pick(Octet from, Integers places) {
#ifdef __clang__
  Octet picked{};
  for (int i = 0; i < kOctet; ++i) picked[i] = from[places[i] & (kOctet - 1)];
  return picked;
#else
  return __builtin_shuffle(from, places);
#endif
}

// Places from 8 are in `second`. GCC has Clang's builtin only from version 12.
template <int... kPlaces, typename Vector>
VACORE_INLINE Vector shuffled(Vector first, Vector second) {
#ifdef __clang__
  return __builtin_shufflevector(first, second, kPlaces...);
#else
  return __builtin_shuffle(first, second, Integers{kPlaces...});
#endif
}

// For constants, and outside hot loops: in a cloned kernel GCC inserts a variable one lane at a time.
VACORE_INLINE Octet all(float value) { return value - Octet{}; }
VACORE_INLINE Octet lesser(Octet a, Octet b) { return a < b ? a : b; }
VACORE_INLINE Octet greater(Octet a, Octet b) { return a > b ? a : b; }
VACORE_INLINE Octet within(Octet a, float low, float high) { return lesser(greater(a, all(low)), all(high)); }
VACORE_INLINE Octet magnitude(Octet a) {
  return __builtin_bit_cast(Octet, __builtin_bit_cast(Integers, a) & 0x7fffffff);
}

VACORE_INLINE Octet load_octet(const float* from) {
  Octet octet;
  std::memcpy(&octet, from, sizeof octet);
  return octet;
}

VACORE_INLINE void store_octet(float* to, Octet octet) { std::memcpy(to, &octet, sizeof octet); }

// For a positive, normal x.
VACORE_INLINE Octet logarithm(Octet x) {
  constexpr std::int32_t kRootHalf = 0x3f3504f3;
  const Integers bits = __builtin_bit_cast(Integers, x) - kRootHalf;
  const auto mantissa = __builtin_bit_cast(Octet, (bits & 0x7fffff) + kRootHalf);
  const Octet ratio = (mantissa - 1.0F) / (mantissa + 1.0F);
  const Octet square = ratio * ratio;
  const Octet series = (2.0F + square * (2.0F / 3)) + square * square * (2.0F / 5 + square * (2.0F / 7));
  return __builtin_convertvector(bits >> 23, Octet) * std::numbers::ln2_v<float> + ratio * series;
}

// e^x - less, for |x| < 87. With `less` at 1 it keeps its relative precision near 0.
VACORE_INLINE Octet exponential(Octet x, float less = 0.0F) {
  constexpr float kRounder = 0x1.8p23F + 127;  // leaves a whole number in the low bits, biased like an exponent
  const Octet shifted = x * std::numbers::log2e_v<float> + kRounder;
  const Octet rest = x - (shifted - kRounder) * std::numbers::ln2_v<float>;
  const Octet square = rest * rest;
  const Octet tail = (1.0F / 24 + rest * (1.0F / 120)) + square * (1.0F / 720 + rest * (1.0F / 5040));
  const Octet series = rest + square * ((0.5F + rest * (1.0F / 6)) + square * tail);
  const auto whole = __builtin_bit_cast(Octet, (__builtin_bit_cast(Integers, shifted) & 0xff) << 23);
  return whole * series + (whole - less);
}

}  // namespace vacore
