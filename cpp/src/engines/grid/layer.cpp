#include "vacore/engines/grid/layer.hpp"

#include <array>
#include <limits>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

std::vector<double> with_outer_pieces(std::vector<double> edges) {
  edges.front() = std::numeric_limits<double>::min();
  edges.insert(edges.begin(), -edges[1]);
  edges.push_back(1.5 * edges.back());
  return edges;
}

}  // namespace

AccountAxis::AccountAxis(Elements cubics)
    : elements(std::move(cubics)), pieces(with_outer_pieces(elements.edges().nodes())) {
  if (elements.degree() != kCubic) throw std::invalid_argument("the account's axis must be cubic");
}

Layer::Layer(const Schedule& schedule, int period, std::vector<SlotAxis> axes, Slot scale,
             std::shared_ptr<const AccountAxis> account, std::optional<Aligned> scores, Aligned room)
    : Slices(schedule, period, std::move(axes), scale),
      period_(period),
      account_(std::move(account)),
      ledger_drift_{.growth = schedule.market.growth[period], .discount = schedule.market.discount[period]},
      scores_drift_(schedule.utility ? Drift{.growth = schedule.utility->market.growth[period]} : ledger_drift_),
      width_(ledger_width(schedule.columns)) {
  const bool scored = period > 0 && (schedule.chooses(period - 1) || schedule.utility);
  const std::size_t size = scored ? slices() * scores_size() : 0;
  if (scores && scores->size() != size)
    throw std::invalid_argument("a period's continuation values do not match its axes");
  scores_ = scores ? std::move(*scores) : Aligned(size);
  if (scores) return;
  if (room.capacity() >= slices() * line_size()) ledger_ = std::move(room);
  room = Aligned();
  ledger_.resize(slices() * line_size());
}

VACORE_CLONES void Layer::set_scores(std::size_t slice, std::span<const double> objective) {
  if (scores_.empty()) return;
  const double* values = &ledger_[slice * line_size()];
  const auto score = [&](std::size_t node) {
    Quad sum{};
    for (std::size_t c = 0; c < objective.size(); c += kQuad)
      sum += load_quad(&objective[c]) * load_quad(values + node * width_ + c);
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
  };
  double* out = &scores_[slice * scores_size()];
  const auto top = static_cast<std::size_t>(account().size() - 1);
  const std::vector<double>& nodes = account().nodes();
  store_quad(out, Quad{score(top + 1), 0.0, 0.0, 0.0});
  double per_width = 0.0;
  double start = 0.0;
  double end = score(0);
  for (std::size_t node = 0; node < top; node += kCubic) {
    per_width = 1.0 / (nodes[node + kCubic] - nodes[node]);
    const Quad powers{1.0, per_width, per_width * per_width, per_width * per_width * per_width};
    start = std::exchange(end, score(node + kCubic));
    store_quad(out += 4, powers * cubic_through(start, score(node + 1), score(node + 2), end));
  }
  store_quad(out + 4, Quad{end, (end - start) * per_width, 0.0, 0.0});
}

VACORE_CLONES void Layer::add_ledger(const Block& block, double* rows) const {
  Stencil stencil;
  if (!locate(block, ledger_drift_, stencil)) return;
  const Axis& edges = account().edges();
  const auto width = static_cast<std::size_t>(width_);
  const std::size_t size = line_size();
  // Finding each lane's cell is a chain of loads, which overlap only in a loop of their own.
  alignas(64) std::array<std::uint64_t, kLanes> cells;
  Lanes along;
  edges.for_cells(stencil.account.data(), block.lanes, [&](int i, std::ptrdiff_t cell) __attribute__((always_inline)) {
    cells[i] = cell;
    along[i] = edges.fraction(static_cast<int>(cell), stencil.account[i]);
  });
  std::array<Lanes, kCubic + 1> weights;
  fill_weights(block, kCubic, along, weights);
  const int lanes = block.lanes;
  const std::size_t top_cell = account().size() - kCubic;
  const double* table = ledger_.data();
  with_widest(width, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    stencil.with_sum(size, [&](auto sum_around) __attribute__((always_inline)) {
      for (int i = 0; i < lanes; ++i) {
        if (stencil.factor[i] == 0.0) continue;
        const bool empty = stencil.account[i] <= 0.0;
        const std::size_t first = empty ? top_cell : cells[i] * kCubic;
        const Basis basis =
            empty ? Basis{0.0, 0.0, 0.0, 1.0} : Basis{weights[0][i], weights[1][i], weights[2][i], weights[3][i]};
        for (std::size_t column = 0; column < width; column += step) {
          const double* start = table + first * width + column;
          const auto sum = sum_around(i, start, [&](const double* at) __attribute__((always_inline)) {
            return (basis[0] * load(at) + basis[1] * load(at + width)) +
                   (basis[2] * load(at + 2 * width) + basis[3] * load(at + 3 * width));
          });
          double* row = rows + i * width + column;
          store(row, load(row) + stencil.factor[i] * sum);
        }
      }
    });
  });
}

VACORE_CLONES void Layer::add_scores(const Block& block, Lanes& scores) const {
  Stencil stencil;
  if (!locate(block, scores_drift_, stencil)) return;
  const Axis& pieces = account_->pieces;
  const double* starts = pieces.nodes().data();
  const std::size_t size = scores_size();
  // The cubics are gathered lane by lane, and then evaluated together.
  std::array<Quad, kLanes> cubics;
  Lanes from;
  const double* table = scores_.data();
  const int lanes = block.lanes;
  if (stencil.spans == 0) {  // as when an amount leaves each base on a node
    pieces.for_cells(stencil.account.data(), lanes, [&](int i, std::ptrdiff_t piece) __attribute__((always_inline)) {
      from[i] = starts[piece];
      cubics[i] = load_quad(table + stencil.first(i) * size + piece * 4);
    });
  } else {
    std::array<const double*, kLanes> own;
    pieces.for_cells(stencil.account.data(), lanes, [&](int i, std::ptrdiff_t piece) __attribute__((always_inline)) {
      from[i] = starts[piece];
      own[i] = table + piece * 4;
    });
    stencil.with_sum(size, [&](auto sum_around) __attribute__((always_inline)) {
      const auto value = [](const double* at) __attribute__((always_inline)) { return load_quad(at); };
      for (int i = 0; i < lanes; ++i) cubics[i] = stencil.factor[i] == 0.0 ? Quad{} : sum_around(i, own[i], value);
    });
  }
  const auto* terms = reinterpret_cast<const double*>(cubics.data());
  FOR_EACH_LANE(i, block) {
    const double t = stencil.account[i] - from[i];
    const double* cubic = terms + std::ptrdiff_t{kQuad} * i;
    scores[i] += stencil.factor[i] * (cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3])));
  }
}

}  // namespace vacore
