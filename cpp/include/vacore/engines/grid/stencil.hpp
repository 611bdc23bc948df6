// The interpolation weights of each lane of a block on a layer's slices.
#pragma once

#include <array>
#include <cstddef>

#include "vacore/engines/grid/plan.hpp"

namespace vacore {

inline constexpr int kMostAxes = 12;
inline constexpr int kMostCorners = 4096;

// The weights on a cell's nodes: the chord, and within the cell what the curve adds to it.
VACORE_INLINE void fill_weights(const Block& block, int degree, const Lanes& along,
                                std::array<Lanes, kCubic + 1>& weights) {
  Lanes& start = weights[0];
  Lanes& second = weights[1];
  Lanes& third = weights[2];
  Lanes& fourth = weights[3];
  if (degree == 1) {
    FOR_EACH_LANE(i, block) {
      start[i] = 1.0 - along[i];
      second[i] = along[i];
    }
  } else if (degree == 2) {
    FOR_EACH_LANE(i, block) {
      const double t = along[i];
      const double bulge = 2.0 * positive_part(t * (1.0 - t));
      start[i] = 1.0 - t - bulge;
      second[i] = 2.0 * bulge;
      third[i] = t - bulge;
    }
  } else {
    FOR_EACH_LANE(i, block) {
      const double t = along[i];
      const double bulge = kBulge * positive_part(t * (1.0 - t));
      const double near = bulge * (1.0 - kInnerNode - t);
      const double far = bulge * (t - kInnerNode);
      start[i] = 1.0 - t - near * (1.0 - kInnerNode) - far * kInnerNode;
      second[i] = near;
      third[i] = far;
      fourth[i] = t - near * kInnerNode - far * (1.0 - kInnerNode);
    }
  }
}

struct Stencil {
  // An axis on which some lane falls between nodes. The others only pick a slice.
  struct Span {
    int nodes;
    std::size_t stride;
    std::array<Lanes, kCubic + 1> weights;
    Lanes hits;  // the node of its cell that each lane is on, or -1
  };

  Lanes account;  // grown by its expected return, in units of the scale
  Lanes factor;   // from a stored value to the ledger
  Lanes first_slice;
  int spans = 0;
  std::array<Span, kMostAxes> span;
  bool strayed = false;  // whether a lane fell between values that were taken to be the only ones

  // Axes come in order, the last with a stride of 1. `coordinates` is used up.
  void add_axis(const Block& block, const SlotAxis& axis, std::size_t stride, int live_lane, Lanes& coordinates);

  // Calls use(sum) once, where sum(lane, start, value) is the weighted sum of value(start + slice x `size`) over the
  // slices around a lane. So the caller's loop over the lanes is compiled for each of the usual shapes.
  template <typename Use>
  VACORE_INLINE void with_sum(std::size_t size, Use use) const {
    if (spans == 0) {
      use([&](int lane, const double* start, auto value)
              __attribute__((always_inline)) { return value(start + first(lane) * size); });
    } else if (spans > 2) {
      use([&](int lane, const double* start, auto value) __attribute__((always_inline)) {
        decltype(value(start)) total{};
        each(lane, [&](std::size_t slice, double weight)
                       __attribute__((always_inline)) { total += weight * value(start + slice * size); });
        return total;
      });
    } else if (span[spans - 1].nodes == 2) {
      with_inner<2>(size, use);
    } else if (span[spans - 1].nodes == 3) {
      with_inner<3>(size, use);
    } else {
      with_inner<kCubic + 1>(size, use);
    }
  }

  [[nodiscard]] VACORE_INLINE std::size_t first(int lane) const {
    return static_cast<std::size_t>(static_cast<std::ptrdiff_t>(first_slice[lane]));
  }

  // Calls visit(slice, weight) for each slice around a lane that has any weight.
  template <typename Visit>
  VACORE_INLINE void each(int lane, Visit visit) const {
    std::array<int, kMostAxes> at{};
    int a = 0;
    do {
      double weight = 1.0;
      std::size_t slice = first(lane);
      for (a = 0; a < spans; ++a) {
        weight *= span[a].weights[at[a]][lane];
        slice += at[a] * span[a].stride;
      }
      if (weight > 1e-12 || weight < -1e-12) visit(slice, weight);
      for (a = 0; a < spans && ++at[a] == span[a].nodes; ++a) at[a] = 0;
    } while (a < spans);
  }

 private:
  template <int kNodes, typename Use>
  VACORE_INLINE void with_inner(std::size_t size, Use use) const {
    const Span& outer = span[0];
    const Span& inner = span[spans - 1];
    const std::size_t step = inner.stride * size;
    const auto along = [&inner, step](int lane, const double* from, auto value) __attribute__((always_inline)) {
      const auto pair = inner.weights[0][lane] * value(from) + inner.weights[1][lane] * value(from + step);
      if constexpr (kNodes == 2) {
        return pair;
      } else if constexpr (kNodes == 3) {
        return pair + inner.weights[2][lane] * value(from + 2 * step);
      } else {
        return pair +
               (inner.weights[2][lane] * value(from + 2 * step) + inner.weights[3][lane] * value(from + 3 * step));
      }
    };
    if (spans == 1) {
      use([&](int lane, const double* start, auto value)
              __attribute__((always_inline)) { return along(lane, start + first(lane) * size, value); });
      return;
    }
    const std::size_t stride = outer.stride * size;
    const int nodes = outer.nodes;
    use([&](int lane, const double* start, auto value) __attribute__((always_inline)) {
      const double* from = start + first(lane) * size;
      // Most withdrawals leave the base on a node.
      if (const auto hit = static_cast<std::ptrdiff_t>(outer.hits[lane]); hit >= 0)
        return along(lane, from + hit * stride, value);
      auto total = outer.weights[0][lane] * along(lane, from, value);
      for (int j = 1; j < nodes; ++j) total += outer.weights[j][lane] * along(lane, from + j * stride, value);
      return total;
    });
  }
};

}  // namespace vacore
