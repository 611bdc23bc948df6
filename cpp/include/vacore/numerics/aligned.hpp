// An allocator whose memory starts on a cache line. With the usual alignment, every other vector load would straddle
// two.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

namespace vacore {

template <typename T>
struct OnCacheLine {
  using value_type = T;
  static constexpr std::align_val_t kLine{64};

  OnCacheLine() = default;
  template <typename Other>
  explicit OnCacheLine(const OnCacheLine<Other>& /*other*/) {}

  [[nodiscard]] T* allocate(std::size_t count) { return static_cast<T*>(::operator new(count * sizeof(T), kLine)); }
  void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, kLine); }
  bool operator==(const OnCacheLine&) const = default;
};

using Aligned = std::vector<double, OnCacheLine<double>>;

}  // namespace vacore
