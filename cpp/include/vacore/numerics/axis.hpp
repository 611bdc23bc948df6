// Increasing nodes, and the cell that holds a point, found in constant time (by bisection within a tight cluster).
#pragma once

#include <algorithm>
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
    x = lesser(greater(x, first_), last_);
    return cell_in(bucket(x), x);
  }

  // The two halves of `cell`, for a finite x. The first vectorises, so a caller with many points does it for all of
  // them first.
  [[nodiscard]] VACORE_INLINE std::uint64_t bucket_of(double x) const {
    return bucket(lesser(greater(x, first_), last_));
  }
  [[nodiscard]] VACORE_INLINE int cell_in(std::uint64_t bucket, double x) const {
    return static_cast<int>(finder().cell_in(bucket, x));
  }

  // What the second half reads. A loop keeps a copy in registers, where it would load the axis's own at every turn.
  struct Finder {
    const int* guide;
    const double* ends;
    [[nodiscard]] VACORE_INLINE std::ptrdiff_t cell_in(std::uint64_t bucket, double x) const {
      std::ptrdiff_t found = guide[bucket];
      found += static_cast<std::ptrdiff_t>(x >= ends[found]);
      // A tight cluster of nodes can put any number of cells in one bucket.
      if (x >= ends[found]) [[unlikely]]
        found = std::upper_bound(ends + found + 1, ends + guide[bucket + 1], x) - ends;
      return found;
    }
  };
  [[nodiscard]] VACORE_INLINE Finder finder() const { return {.guide = guide_.data(), .ends = ends_.data()}; }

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
  void choose_buckets();

  std::vector<double> nodes_;
  std::vector<double> ends_;  // each cell's upper end; infinite for the last
  std::vector<double> inverse_widths_;
  std::vector<int> guide_;  // the lowest cell that each bucket touches, then the last cell
  double first_ = 0.0;
  double last_ = 0.0;
  double offset_ = 1.0;
  int shift_ = 0;
};

}  // namespace vacore
