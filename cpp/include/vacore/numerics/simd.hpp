// Run-time choice of SIMD width, and the small tools that vector loops share.
#pragma once

#include <cstddef>
#include <cstdlib>  // defines __GLIBC__ where it applies
#include <cstring>

// A wheel must run on any x86-64, so hot kernels are compiled once per width and picked when the library loads. That
// needs glibc's ifunc. A cloned function must not throw: GCC cannot unwind through the dispatch. Before version
// 19, Clang cannot clone a function that a header declares without the attribute. Windows has no ifunc, so there the
// whole core is compiled once per width: see python/windows.
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && (!defined(__clang__) || __clang_major__ >= 19)
#define VACORE_DISPATCHES
#define VACORE_CLONES __attribute__((target_clones("default", "avx2", "avx512f")))
#else
#define VACORE_CLONES
#endif

// A helper of a cloned kernel must be inlined into it, or it runs at the narrowest width.
#define VACORE_INLINE inline __attribute__((always_inline))

// A loop whose turns never depend on each other, which the compiler cannot prove by itself.
// NOLINTNEXTLINE(bugprone-macro-parentheses): OpenMP needs the bare name of the counter
#define FOR_EACH_BELOW(index, count) _Pragma("omp simd") for (int index = 0; index < (count); ++index)

namespace vacore {

// Lanes in a block: enough to hide the cost of a call, few enough that a block's state stays in the first-level cache.
inline constexpr int kLanes = 128;
inline constexpr int kWidestVector = 8;  // in doubles

// Four doubles that move together, whatever the machine's width.
using Quad = double __attribute__((vector_size(32)));
inline constexpr int kQuad = 4;

VACORE_INLINE Quad load_quad(const double* from) {
  Quad quad;
  std::memcpy(&quad, from, sizeof quad);
  return quad;
}

VACORE_INLINE void store_quad(double* to, const Quad& quad) { std::memcpy(to, &quad, sizeof quad); }

// Calls use(load, store, count) with the loads and stores that best suit rows of `width` doubles, a multiple of four,
// and how many they move. Only AVX-512 gains from moving eight.
template <typename Use>
VACORE_INLINE void with_widest([[maybe_unused]] std::size_t width, Use use) {
  const auto with = [&]<typename Vector>() __attribute__((always_inline)) {
    const auto load = [](const double* from) __attribute__((always_inline)) {
      Vector vector;
      std::memcpy(&vector, from, sizeof vector);
      return vector;
    };
    const auto store = [](double* to, const Vector& vector)
                           __attribute__((always_inline)) { std::memcpy(to, &vector, sizeof vector); };
    use(load, store, sizeof(Vector) / sizeof(double));
  };
#if defined(VACORE_DISPATCHES) || defined(__AVX512F__)
  using Eight = double __attribute__((vector_size(64)));
  if (width % kWidestVector == 0 && __builtin_cpu_supports("avx512f")) return with.template operator()<Eight>();
#endif
  with.template operator()<Quad>();
}

// By value, unlike std::min and std::max, whose references keep a loop from vectorising.
VACORE_INLINE double lesser(double a, double b) { return a < b ? a : b; }
VACORE_INLINE double greater(double a, double b) { return a > b ? a : b; }
VACORE_INLINE double positive_part(double a) { return greater(a, 0.0); }

}  // namespace vacore
