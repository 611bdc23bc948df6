#include "vacore/engines/grid/stencil.hpp"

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
VACORE_INLINE std::pair<double, double> range_of(const Block& block, const Lanes& weights, double usual,
                                                 Lanes& coordinates) {
  const int lanes = block.lanes;
  const Quad usuals{usual, usual, usual, usual};
  Quad low = usuals;
  Quad high = usuals;
  for (int i = 0; i < lanes; i += kQuad) {
    const auto counts = (load_quad(&weights[i]) != 0.0) & (Quad{0.0, 1.0, 2.0, 3.0} < static_cast<double>(lanes - i));
    const Quad own = counts ? load_quad(&coordinates[i]) : usuals;
    store_quad(&coordinates[i], own);
    low = low < own ? low : own;
    high = high > own ? high : own;
  }
  return {lesser(lesser(low[0], low[1]), lesser(low[2], low[3])),
          greater(greater(high[0], high[1]), greater(high[2], high[3]))};
}

// Each lane's cell, which is from `lowest` to `highest`, with its start and the inverse of its width.
VACORE_INLINE void find_cells(const Block& block, const Axis& edges, int lowest, int highest, const Lanes& coordinates,
                              Lanes& cells, Lanes& cell_starts, Lanes& per_width) {
  const double* starts = edges.nodes().data();
  if (highest - lowest < kFewCells) {
    block.fill(cells.data(), lowest);
    block.fill(cell_starts.data(), starts[lowest]);
    block.fill(per_width.data(), edges.inverse_width(lowest));
    for (int cell = lowest + 1; cell <= highest; ++cell) {
      const double start = starts[cell];
      const double inverse = edges.inverse_width(cell);
      FOR_EACH_LANE(i, block) {
        const double old_start = cell_starts[i];
        const double old_inverse = per_width[i];
        cells[i] += coordinates[i] >= start ? 1.0 : 0.0;
        cell_starts[i] = coordinates[i] >= start ? start : old_start;
        per_width[i] = coordinates[i] >= start ? inverse : old_inverse;
      }
    }
  } else {
    alignas(64) std::array<std::uint64_t, kLanes> buckets;
    FOR_EACH_LANE(i, block) buckets[i] = edges.bucket_of(coordinates[i]);
    for (int i = 0; i < block.lanes; ++i) {
      const int cell = edges.cell_in(buckets[i], coordinates[i]);
      cells[i] = cell;
      cell_starts[i] = starts[cell];
      per_width[i] = edges.inverse_width(cell);
    }
  }
}

}  // namespace

VACORE_CLONES void Stencil::add_axis(const Block& block, const SlotAxis& axis, std::size_t stride, int live_lane,
                                     Lanes& coordinates) {
  if (!axis.elements) return;
  const Axis& edges = axis.elements->edges();
  const int degree = axis.elements->degree();
  const double usual = coordinates[live_lane];
  const auto [low, high] = range_of(block, factor, usual, coordinates);
  const int lowest = edges.cell(low);
  for (int node = lowest * degree; high - low <= kSamePoint && node <= (lowest + 1) * degree; ++node) {
    if (std::abs(axis.elements->nodes()[node] - usual) > kSamePoint) continue;
    const auto offset = static_cast<double>(node * stride);
    FOR_EACH_LANE(i, block) first_slice[i] += offset;
    return;
  }

  Lanes cells;
  Lanes along;
  Lanes per_width;
  find_cells(block, edges, lowest, edges.cell(high), coordinates, cells, along, per_width);

  const Basis nodes = kNodes[degree - 1];
  const double last = degree;
  Span& own = span[spans];
  FOR_EACH_LANE(i, block) {
    const double t = (coordinates[i] - along[i]) * per_width[i];
    const double near = kSamePoint * per_width[i];
    double node = std::abs(t) <= near ? 0.0 : -1.0;
    node = std::abs(t - nodes[1]) <= near ? 1.0 : node;
    node = std::abs(t - nodes[2]) <= near ? 2.0 : node;
    node = std::abs(t - 1.0) <= near ? last : node;
    along[i] = t;
    own.hits[i] = static_cast<int>(node);
  }
  int all_hits = 0;
  for (int i = 0; i < block.lanes; ++i) all_hits |= own.hits[i];
  const auto step = static_cast<double>(stride);
  if (all_hits >= 0) {
    FOR_EACH_LANE(i, block) first_slice[i] += step * (last * cells[i] + own.hits[i]);
    return;
  }
  FOR_EACH_LANE(i, block) first_slice[i] += step * last * cells[i];
  for (int i = 0; !axis.continuous && i < block.lanes; ++i) {
    const double off = lesser(std::abs(along[i]), std::abs(1.0 - along[i])) / per_width[i];
    strayed = strayed || (factor[i] > 1e-20 && off > kNearlySamePoint * (1.0 + std::abs(coordinates[i])));
  }
  ++spans;
  own.nodes = degree + 1;
  own.stride = stride;
  fill_weights(block, degree, along, own.weights);
}

}  // namespace vacore
