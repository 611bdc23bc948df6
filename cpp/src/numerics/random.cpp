#include "vacore/numerics/random.hpp"

#include <bit>
#include <cstddef>
#include <cstring>
#include <vector>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

constexpr int kBits = 32;

struct Primitive {
  std::uint32_t polynomial;
  std::array<std::uint32_t, 12> initial;
};

constexpr std::array<Primitive, kSobolDimensions - 1> kPrimitives{{
#include "sobol_numbers.inc"
}};

VACORE_INLINE constexpr std::uint32_t reversed(std::uint32_t x) {
  x = ((x & 0x55555555U) << 1U) | ((x >> 1U) & 0x55555555U);
  x = ((x & 0x33333333U) << 2U) | ((x >> 2U) & 0x33333333U);
  x = ((x & 0x0F0F0F0FU) << 4U) | ((x >> 4U) & 0x0F0F0F0FU);
  x = ((x & 0x00FF00FFU) << 8U) | ((x >> 8U) & 0x00FF00FFU);
  return std::rotl(x, 16);
}

// Points are held with their leading digit in the lowest bit, where the scramble needs it.
struct SobolDimension {
  std::array<std::uint32_t, kBits> directions{};
  std::array<std::uint32_t, kLanes> first_points{};

  [[nodiscard]] constexpr std::uint32_t point(std::uint32_t index) const {
    std::uint32_t digits = 0;
    for (; index != 0; index &= index - 1) digits ^= directions[std::countr_zero(index)];
    return digits;
  }
};

constexpr std::array<std::uint32_t, kBits> direction_integers(const Primitive& primitive) {
  const int degree = static_cast<int>(std::bit_width(primitive.polynomial)) - 1;
  std::array<std::uint32_t, kBits> integers{};
  for (int k = 0; k < kBits; ++k) {
    integers[k] = k < degree ? primitive.initial[k] : integers[k - degree];
    for (int back = 1; k >= degree && back <= degree; ++back) {
      if (((primitive.polynomial >> (degree - back)) & 1U) != 0) integers[k] ^= integers[k - back] << back;
    }
  }
  return integers;
}

constexpr SobolDimension sobol_dimension(int dimension) {
  std::array<std::uint32_t, kBits> integers{};
  integers.fill(1);
  if (dimension > 0) integers = direction_integers(kPrimitives[dimension - 1]);
  SobolDimension made;
  for (int k = 0; k < kBits; ++k) made.directions[k] = reversed(integers[k] << (kBits - 1 - k));
  for (int lane = 0; lane < kLanes; ++lane) made.first_points[lane] = made.point(lane);
  return made;
}

const SobolDimension& sobol(int dimension) {
  static const auto table = [] {
    std::vector<SobolDimension> all(kSobolDimensions);
    for (int d = 0; d < kSobolDimensions; ++d) all[d] = sobol_dimension(d);
    return all;
  }();
  return table[dimension];
}

// Sums and products carry only upward, so each digit is flipped by a hash of the digits before it: a nested scramble.
// The first sum alone makes every point uniform, so estimates are unbiased however well the rest mixes.
VACORE_INLINE std::uint32_t scrambled(std::uint32_t digits, const Words& key) {
  digits += key[0];
  digits ^= digits * 0x9E3779B6U;
  digits += key[1];
  digits *= key[2] | 1U;
  digits ^= digits * 0x6A09E66AU;
  digits ^= digits * (key[3] << 1U);
  return digits;
}

using Bits = std::array<std::uint32_t, std::size_t{4} * kLanes>;

#ifdef __x86_64__
// Compilers spend more on shuffling Philox's wide products than on making them. Here each word stays in the low half
// of its own 64 bits, whose high half the multiplication ignores.
__attribute__((target("avx2"))) void philox_rows_avx2(const PathBlock paths, std::uint32_t group, Bits& bits) {
  using Wide = std::uint64_t __attribute__((vector_size(32)));
  constexpr int kChains = 2;  // even lanes and odd lanes
  for (int lane = 0; lane < paths.lanes; lane += 8) {
    std::array<std::array<Wide, 4>, kChains> words;
    for (int chain = 0; chain < kChains; ++chain) {
      words[chain] = {Wide{0, 2, 4, 6} + (paths.first + lane + chain), Wide{} + paths.replicate, Wide{} + group,
                      Wide{}};
    }
#pragma GCC unroll 10
    for (std::uint64_t round = 0; round < kPhiloxRounds; ++round) {
      for (auto& [a, b, c, d] : words) {
        const auto first = reinterpret_cast<Wide>(
            _mm256_mul_epu32(reinterpret_cast<__m256i>(a), _mm256_set1_epi64x(kPhiloxFactors[0])));
        const auto second = reinterpret_cast<Wide>(
            _mm256_mul_epu32(reinterpret_cast<__m256i>(c), _mm256_set1_epi64x(kPhiloxFactors[1])));
        a = (second >> 32U) ^ b ^ (paths.seed + round * kPhiloxSteps[0]);
        c = (first >> 32U) ^ d ^ ((paths.seed >> 32U) + round * kPhiloxSteps[1]);
        b = second;
        d = first;
      }
    }
    for (std::size_t row = 0; row < 4; ++row) {
      const Wide packed = (words[0][row] & 0xFFFFFFFFU) | (words[1][row] << 32U);
      std::memcpy(&bits[row * kLanes + lane], &packed, sizeof packed);
    }
  }
}
#endif

VACORE_INLINE void philox_rows(const PathBlock& paths, std::uint32_t group, Bits& bits) {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) {
    philox_rows_avx2(paths, group, bits);
    return;
  }
#endif
  for (int lane = 0; lane < kLanes; ++lane) {
    const Words words = philox({paths.first + lane, paths.replicate, group, 0}, paths.seed);
    for (int row = 0; row < 4; ++row) bits[row * kLanes + lane] = words[row];
  }
}

}  // namespace

VACORE_CLONES void philox_normals(const PathBlock& paths, std::uint32_t group, float* normals) {
  alignas(64) Bits bits;
  philox_rows(paths, group, bits);
  for (std::size_t row = 0; row < 4; ++row)
    normal_quantiles(&bits[row * kLanes], paths.whole_vectors(), normals + row * kLanes);
}

VACORE_CLONES void sobol_normals(const PathBlock& paths, int dimension, float* normals) {
  const SobolDimension& table = sobol(dimension);
  const Words key = philox({0, paths.replicate, static_cast<std::uint32_t>(dimension), 1}, paths.seed);
  const std::uint32_t offset = table.point(paths.first);
  alignas(64) std::array<std::uint32_t, kLanes> bits;
#pragma omp simd
  for (int lane = 0; lane < kLanes; ++lane) bits[lane] = reversed(scrambled(table.first_points[lane] ^ offset, key));
  normal_quantiles(bits.data(), paths.whole_vectors(), normals);
}

}  // namespace vacore
