// Where each lane of a block lies among a layer's slices.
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
  };

  Lanes account;  // grown by its expected return, in units of the scale
  Lanes factor;   // from a stored value to the ledger
  Lanes first_slice;
  int spans = 0;
  std::array<Span, kMostAxes> span;
  bool strayed = false;  // whether a lane fell between values that were taken to be the only ones

  // Axes come in order, the last with a stride of 1. `coordinates` is used up.
  void add_axis(const Block& block, const SlotAxis& axis, std::size_t stride, int live_lane, Lanes& coordinates);

  // The weighted sum of value(slice) over the slices around a lane.
  template <typename Value>
  [[nodiscard]] VACORE_INLINE Quad sum(int lane, Value value) const {
    const auto first = static_cast<std::size_t>(static_cast<std::ptrdiff_t>(first_slice[lane]));
    if (spans == 0) return value(first);
    const Span& inner = span[spans - 1];
    const auto along = [&](std::size_t from) __attribute__((always_inline)) {
      Quad total = inner.weights[0][lane] * value(from) + inner.weights[1][lane] * value(from + inner.stride);
      if (inner.nodes > 2) total += inner.weights[2][lane] * value(from + 2 * inner.stride);
      if (inner.nodes > 3) total += inner.weights[3][lane] * value(from + 3 * inner.stride);
      return total;
    };
    if (spans == 1) return along(first);
    Quad total{};
    if (spans == 2) {
      for (int j = 0; j < span[0].nodes; ++j) {
        if (span[0].weights[j][lane] != 0.0) total += span[0].weights[j][lane] * along(first + j * span[0].stride);
      }
      return total;
    }
    each(lane,
         [&](std::size_t slice, double weight) __attribute__((always_inline)) { total += weight * value(slice); });
    return total;
  }

  // Calls visit(slice, weight) for each slice around a lane that has any weight.
  template <typename Visit>
  VACORE_INLINE void each(int lane, Visit visit) const {
    const auto first = static_cast<std::size_t>(static_cast<std::ptrdiff_t>(first_slice[lane]));
    std::array<int, kMostAxes> at{};
    int a = 0;
    do {
      double weight = 1.0;
      std::size_t slice = first;
      for (a = 0; a < spans; ++a) {
        weight *= span[a].weights[at[a]][lane];
        slice += at[a] * span[a].stride;
      }
      if (weight > 1e-12 || weight < -1e-12) visit(slice, weight);
      for (a = 0; a < spans && ++at[a] == span[a].nodes; ++a) at[a] = 0;
    } while (a < spans);
  }
};

}  // namespace vacore
