// The rows and slices of a layer that lie around each lane, with their weights in single precision.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "vacore/engines/life_cycle/wealth_layer.hpp"

namespace vacore {

// Always four. Where fewer count, the others have no weight.
struct AccountRows {
  VACORE_INLINE AccountRows(const WealthAxes& axes, const Block& block, const Stencil& stencil) {
    const Axis& edges = axes.account.edges();
    const auto degree = static_cast<std::uint32_t>(axes.account.degree());
    const auto empty_row = static_cast<std::uint32_t>(axes.rows() - 1);
    alignas(64) std::array<float, kLanes> along;
    for (int i = 0; i < block.lanes; ++i) {
      const double amount = stencil.account[i];
      const bool held = stencil.factor[i] != 0.0 && amount > 0.0;
      const int cell = held ? edges.cell(amount) : 0;
      index[0][i] = held ? cell * degree : empty_row;
      along[i] = held ? static_cast<float>(edges.fraction(cell, amount)) : 0.0F;
    }
    constexpr auto kInner = static_cast<float>(kInnerNode);
    const float curved = degree == kCubic ? static_cast<float>(kBulge) : 0.0F;
    FOR_EACH_LANE(i, block) {
      const std::uint32_t first = index[0][i];
      index[1][i] = std::min(first + 1, empty_row);
      index[2][i] = std::min(first + degree - 1, empty_row);
      index[3][i] = std::min(first + degree, empty_row);
      // The chord, and within the cell what the cubic adds to it.
      const float t = along[i];
      const float bulge = t < 1.0F ? curved * t * (1.0F - t) : 0.0F;
      const float near = bulge * (1.0F - kInner - t);
      const float far = bulge * (t - kInner);
      const float end = t - near * kInner - far * (1.0F - kInner);
      weights[0][i] = 1.0F - (near + far + end);
      weights[1][i] = near;
      weights[2][i] = far;
      weights[3][i] = end;
    }
  }

  alignas(64) std::array<std::array<std::uint32_t, kLanes>, kCubic + 1> index;
  alignas(64) std::array<std::array<float, kLanes>, kCubic + 1> weights;
};

// As `Stencil::each`, but quick for the usual one or two axes.
template <typename Visit>
VACORE_INLINE void for_corners(const Stencil& stencil, int lane, Visit visit) {
  const std::size_t first = stencil.first(lane);
  const auto along = [&](const Stencil::Span& span, std::size_t from, double weight, auto then)
                         __attribute__((always_inline)) {
                           if (const auto hit = static_cast<int>(span.hits[lane]); hit >= 0)
                             return then(from + hit * span.stride, weight);
                           for (int j = 0; j < span.nodes; ++j)
                             then(from + j * span.stride, weight * span.weights[j][lane]);
                         };
  const auto line = [&](std::size_t from, double weight)
                        __attribute__((always_inline)) { along(stencil.span[stencil.spans - 1], from, weight, visit); };
  if (stencil.spans == 0) {
    visit(first, 1.0);
  } else if (stencil.spans == 1) {
    line(first, 1.0);
  } else if (stencil.spans == 2) {
    along(stencil.span[0], first, 1.0, line);
  } else {
    stencil.each(lane, visit);
  }
}

}  // namespace vacore
