#include "vacore/engines/grid/stencil.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

namespace vacore {
namespace {

// Coordinates this close are the same point, told apart only by rounding.
constexpr double kSamePoint = 1e-10;
constexpr double kNearlySamePoint = 1e-7;

// A cell's nodes, as fractions along it. Lower degrees repeat the last.
constexpr std::array<Basis, kCubic> kNodes{
    {{0.0, 1.0, 1.0, 1.0}, {0.0, 0.5, 1.0, 1.0}, {0.0, kInnerNode, 1.0 - kInnerNode, 1.0}}};

// Lanes that span no more cells than this find theirs by comparing with each edge.
constexpr int kFewCells = 8;

// Puts the lanes that have no weight on the `usual` coordinate, and returns the lowest and the highest.
VACORE_INLINE std::pair<double, double> range_of(int lanes, const Lanes& weights, double usual, Lanes& coordinates) {
  const Quad usuals{usual, usual, usual, usual};
  std::array low{usuals, usuals};
  std::array high = low;
  int i = 0;
  for (; i + kWidestVector <= lanes; i += kWidestVector) {
    for (int half = 0; half < 2; ++half) {
      const int at = i + half * kQuad;
      const Quad own = load_quad(&weights[at]) != 0.0 ? load_quad(&coordinates[at]) : usuals;
      store_quad(&coordinates[at], own);
      low[half] = low[half] < own ? low[half] : own;
      high[half] = high[half] > own ? high[half] : own;
    }
  }
  const Quad lows = low[0] < low[1] ? low[0] : low[1];
  const Quad highs = high[0] > high[1] ? high[0] : high[1];
  double lowest = lesser(lesser(lows[0], lows[1]), lesser(lows[2], lows[3]));
  double highest = greater(greater(highs[0], highs[1]), greater(highs[2], highs[3]));
  for (; i < lanes; ++i) {
    coordinates[i] = weights[i] != 0.0 ? coordinates[i] : usual;
    lowest = lesser(lowest, coordinates[i]);
    highest = greater(highest, coordinates[i]);
  }
  return {lowest, highest};
}

struct Cell {
  double number;
  double start;
  double per_width;
};

VACORE_INLINE Cell cell_at(const Axis& edges, int cell) {
  return {.number = static_cast<double>(cell), .start = edges.nodes()[cell], .per_width = edges.inverse_width(cell)};
}

// Calls use(cell_of) once, where cell_of(lane) is the lane's cell, which is from `lowest` to `highest`.
template <typename Use>
VACORE_INLINE void with_cells(const Block& block, const Axis& edges, int lowest, int highest, const Lanes& coordinates,
                              Use use) {
  const auto among = [&]<int kCells>() __attribute__((always_inline)) {
    // Each edge that a lane has passed flips the bits in which its cell differs from the one before. Selects would
    // share a condition, which GCC turns into branches.
    using Bits = std::array<std::uint64_t, 3>;
    std::array<double, kCells> starts;
    std::array<Bits, kCells> flips;
    Bits before{};
    for (int k = 0; k < kCells; ++k) {
      const Cell cell = cell_at(edges, std::min(lowest + k, highest));
      const auto bits = std::bit_cast<Bits>(cell);
      starts[k] = cell.start;
      flips[k] = {bits[0] ^ before[0], bits[1] ^ before[1], bits[2] ^ before[2]};
      before = bits;
    }
    use([&](int lane) __attribute__((always_inline)) {
      auto [number, start, per_width] = flips[0];
#pragma GCC unroll 8
      for (int k = 1; k < kCells; ++k) {
        const std::uint64_t passed = -static_cast<std::uint64_t>(coordinates[lane] >= starts[k]);
        number ^= passed & flips[k][0];
        start ^= passed & flips[k][1];
        per_width ^= passed & flips[k][2];
      }
      return Cell{.number = std::bit_cast<double>(number),
                  .start = std::bit_cast<double>(start),
                  .per_width = std::bit_cast<double>(per_width)};
    });
  };
  if (highest - lowest < 2) return among.template operator()<2>();
  if (highest - lowest < 4) return among.template operator()<4>();
  if (highest - lowest < kFewCells) return among.template operator()<kFewCells>();
  alignas(64) std::array<int, kLanes> cells;
  Lanes numbers;
  Lanes starts;
  Lanes per_width;
  edges.for_cells(coordinates.data(), block.lanes, [&](int i, std::ptrdiff_t cell) __attribute__((always_inline)) {
    cells[i] = static_cast<int>(cell);
    starts[i] = edges.nodes()[cell];
    per_width[i] = edges.inverse_width(cells[i]);
  });
  FOR_EACH_LANE(i, block) numbers[i] = cells[i];
  use([&](int lane) __attribute__((always_inline)) {
    return Cell{.number = numbers[lane], .start = starts[lane], .per_width = per_width[lane]};
  });
}

// How far along its cell each lane is, and the node that it is on. Adds `step` to its offset for each node before that
// cell, and returns whether all lanes are on nodes.
template <typename CellOf>
VACORE_INLINE bool place_lanes(int lanes, int degree, double step, const Lanes& coordinates, CellOf cell_of,
                               Lanes& along, Lanes& hits, Lanes& offsets) {
  const double first_inner = kNodes[degree - 1][1];
  const double second_inner = kNodes[degree - 1][2];
  const double last = degree;
  std::uint64_t signs = 0;
  for (int i = 0; i < lanes; ++i) {
    const Cell cell = cell_of(i);
    const double t = (coordinates[i] - cell.start) * cell.per_width;
    const double near = kSamePoint * cell.per_width;
    double node = std::abs(t) <= near ? 0.0 : -1.0;
    node = std::abs(t - first_inner) <= near ? 1.0 : node;
    node = std::abs(t - second_inner) <= near ? 2.0 : node;
    node = std::abs(t - 1.0) <= near ? last : node;
    along[i] = t;
    hits[i] = node;
    offsets[i] += step * last * cell.number;
    signs |= std::bit_cast<std::uint64_t>(node);
  }
  return !std::signbit(std::bit_cast<double>(signs));
}

}  // namespace

VACORE_CLONES void Stencil::add_axis(const Block& block, const SlotAxis& axis, std::size_t stride, int live_lane,
                                     Lanes& coordinates) {
  if (!axis.elements) return;
  const Axis& edges = axis.elements->edges();
  const int degree = axis.elements->degree();
  const double usual = coordinates[live_lane];
  const auto [low, high] = range_of(block.lanes, factor, usual, coordinates);
  if (high - usual <= kSamePoint && usual - low <= kSamePoint) {
    const int cell = edges.cell(usual);
    for (int node = cell * degree; node <= (cell + 1) * degree; ++node) {
      if (std::abs(axis.elements->nodes()[node] - usual) > kSamePoint) continue;
      const auto offset = static_cast<double>(node * stride);
      FOR_EACH_LANE(i, block) first_slice[i] += offset;
      return;
    }
  }

  const auto step = static_cast<double>(stride);
  Span& own = span[spans];
  Lanes along;
  bool on_nodes = false;
  const auto place = [&](auto cell_of) __attribute__((always_inline)) {
    on_nodes = place_lanes(block.lanes, degree, step, coordinates, cell_of, along, own.hits, first_slice);
  };
  with_cells(block, edges, edges.cell(low), edges.cell(high), coordinates, place);
  if (on_nodes) {
    FOR_EACH_LANE(i, block) first_slice[i] += step * own.hits[i];
    return;
  }
  for (int i = 0; !axis.continuous && i < block.lanes; ++i) {
    const double off =
        lesser(std::abs(along[i]), std::abs(1.0 - along[i])) / edges.inverse_width(edges.cell(coordinates[i]));
    strayed = strayed || (factor[i] > 1e-20 && off > kNearlySamePoint * (1.0 + std::abs(coordinates[i])));
  }
  ++spans;
  own.nodes = degree + 1;
  own.stride = stride;
  fill_weights(block, degree, along, own.weights);
}

}  // namespace vacore
