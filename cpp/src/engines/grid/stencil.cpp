#include "vacore/engines/grid/stencil.hpp"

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

// Puts the lanes that have no weight on the `usual` coordinate, and says whether all are then at that point.
VACORE_INLINE bool all_at(const Block& block, const Lanes& weights, double usual, Lanes& coordinates) {
  std::uint64_t apart = 0;
  for (int i = 0; i < block.lanes; ++i) {
    const double own = coordinates[i];
    coordinates[i] = weights[i] != 0.0 ? own : usual;
    apart |= std::bit_cast<std::uint64_t>(std::abs(coordinates[i] - usual) <= kSamePoint ? 0.0 : 1.0);
  }
  return apart == 0;
}

// The lowest and the highest.
VACORE_INLINE std::pair<double, double> range_of(int lanes, double usual, Lanes& coordinates) {
  for (int i = lanes; i % kWidestVector != 0; ++i) coordinates[i] = usual;
  Quad low{usual, usual, usual, usual};
  Quad high = low;
  for (int i = 0; i < lanes; i += kWidestVector) {
    const Quad first = load_quad(&coordinates[i]);
    const Quad second = load_quad(&coordinates[i + kQuad]);
    const Quad lower = first < second ? first : second;
    const Quad higher = first > second ? first : second;
    low = low < lower ? low : lower;
    high = high > higher ? high : higher;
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
    const Axis::Finder finder = edges.finder();
    for (int i = 0; i < block.lanes; ++i) {
      const auto cell = static_cast<int>(finder.cell_in(buckets[i], coordinates[i]));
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
  const int usual_cell = edges.cell(usual);
  const bool one_point = all_at(block, factor, usual, coordinates);
  for (int node = usual_cell * degree; one_point && node <= (usual_cell + 1) * degree; ++node) {
    if (std::abs(axis.elements->nodes()[node] - usual) > kSamePoint) continue;
    const auto offset = static_cast<double>(node * stride);
    FOR_EACH_LANE(i, block) first_slice[i] += offset;
    return;
  }

  int lowest = 0;
  int highest = edges.cells() - 1;
  if (highest > 2) {
    const auto [low, high] = range_of(block.lanes, usual, coordinates);
    lowest = edges.cell(low);
    highest = edges.cell(high);
  }
  Lanes cells;
  Lanes along;
  Lanes per_width;
  find_cells(block, edges, lowest, highest, coordinates, cells, along, per_width);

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
