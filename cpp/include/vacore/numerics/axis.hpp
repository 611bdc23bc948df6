// Increasing nodes, and the cell that holds a point, found in constant time (by bisection within a tight cluster).
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "vacore/numerics/simd.hpp"

namespace vacore {

class Axis {
 public:
  // Throws std::invalid_argument unless there are two or more finite, strictly increasing nodes.
  explicit Axis(std::vector<double> nodes);

  [[nodiscard]] const std::vector<double>& nodes() const { return nodes_; }
  [[nodiscard]] int cells() const { return static_cast<int>(nodes_.size()) - 1; }

  // The cell i with nodes[i] <= x < nodes[i + 1]. The two end cells reach outward without limit.
  [[nodiscard]] VACORE_INLINE int cell(double x) const {
    x = within(x);
    return static_cast<int>(cell_in<true>(guide_.data(), ends_.data(), bucket(x), x));
  }

  // Calls visit(i, cell) for each of up to `kLanes` finite points.
  template <typename Visit>
  VACORE_INLINE void for_cells(const double* points, int count, Visit visit) const {
    alignas(64) std::array<std::uint64_t, kLanes> buckets;
    FOR_EACH_BELOW(i, count) buckets[i] = bucket(within(points[i]));
    // Copies stay in registers, where the axis's own would be loaded at every turn.
    const int* guide = guide_.data();
    const double* ends = ends_.data();
    if (crowded_) {
      for (int i = 0; i < count; ++i) visit(i, cell_in<true>(guide, ends, buckets[i], points[i]));
    } else {
#pragma GCC unroll 4
      for (int i = 0; i < count; ++i) visit(i, cell_in<false>(guide, ends, buckets[i], points[i]));
    }
  }

  // How far along the cell x lies: 0 at its start and 1 at its end.
  [[nodiscard]] VACORE_INLINE double fraction(int cell, double x) const {
    return (x - nodes_[cell]) * inverse_widths_[cell];
  }
  [[nodiscard]] VACORE_INLINE double inverse_width(int cell) const { return inverse_widths_[cell]; }

 private:
  // A positive double's leading bits are a piecewise-linear logarithm of it. The offset picks the stretch of that
  // curve, from straight to logarithmic, that spreads these nodes most evenly over the buckets.
  [[nodiscard]] VACORE_INLINE std::uint64_t bucket(double x) const {
    return (std::bit_cast<std::uint64_t>((x - first_) + offset_) - std::bit_cast<std::uint64_t>(offset_)) >> shift_;
  }
  [[nodiscard]] VACORE_INLINE double within(double x) const { return lesser(greater(x, first_), last_); }
  template <bool kCrowded>
  [[nodiscard]] static VACORE_INLINE std::ptrdiff_t cell_in(const int* guide, const double* ends, std::uint64_t bucket,
                                                            double x) {
    std::ptrdiff_t found = guide[bucket];
    found += static_cast<std::ptrdiff_t>(x >= ends[found]);
    if (kCrowded && x >= ends[found]) [[unlikely]]
      found = std::upper_bound(ends + found + 1, ends + guide[bucket + 1], x) - ends;
    return found;
  }
  void choose_buckets();

  std::vector<double> nodes_;
  std::vector<double> ends_;  // each cell's upper end; infinite for the last
  std::vector<double> inverse_widths_;
  std::vector<int> guide_;  // the lowest cell that each bucket touches, then the last cell
  double first_ = 0.0;
  double last_ = 0.0;
  double offset_ = 1.0;
  int shift_ = 0;
  bool crowded_ = false;  // whether a tight cluster of nodes puts more than two cells in one bucket
};

}  // namespace vacore
