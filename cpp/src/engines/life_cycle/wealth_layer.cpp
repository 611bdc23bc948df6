#include "vacore/engines/life_cycle/wealth_layer.hpp"

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "corners.hpp"

namespace vacore {
namespace {

using Floats = float __attribute__((vector_size(16)));

VACORE_INLINE Floats load_floats(const float* from) {
  Floats floats;
  std::memcpy(&floats, from, sizeof floats);
  return floats;
}

}  // namespace

const LifeCycle& life_cycle_of(const Schedule& schedule) {
  if (!schedule.life_cycle) throw std::invalid_argument("the schedule has no life-cycle holder");
  return *schedule.life_cycle;
}

WealthLayer::WealthLayer(const Schedule& schedule, int period, std::vector<SlotAxis> axes,
                         std::shared_ptr<const WealthAxes> shared, Tables tables)
    : Slices(schedule, period, std::move(axes), kNone),
      shared_(std::move(shared)),
      wealth_(life_cycle_of(schedule).wealth),
      drift_{.growth = life_cycle_of(schedule).market.growth[period]},
      tables_(std::move(tables)) {
  if (shared_->account.degree() == 2 || shared_->wealth.degree() == 2)
    throw std::invalid_argument("the axes of the account and of wealth must be straight or cubic");
  const std::size_t rows = slices() * shared_->rows();
  const std::size_t nodes = rows * shared_->wealth.size();
  if (tables_.acts.empty()) {
    tables_.curves.resize(rows * shared_->curve_size());
    tables_.spending.resize(2 * nodes);
    tables_.acts.resize(rows);
  }
  if (tables_.curves.size() != rows * shared_->curve_size() || tables_.spending.size() != 2 * nodes ||
      tables_.acts.size() != rows)
    throw std::invalid_argument("a period's tables do not match its axes");
}

VACORE_CLONES void WealthLayer::add_scores(const Block& block, Lanes& scores) const {
  Stencil stencil;
  if (!locate(block, drift_, stencil)) return;
  const WealthAxes& axes = *shared_;
  const std::size_t size = axes.curve_size();
  const std::size_t slice_size = size * axes.rows();
  const double* wealth = block.slot(wealth_);
  for (int i = 0; i < block.lanes; ++i) {
    if (stencil.factor[i] == 0.0) continue;
    const WealthAxes::Around around = axes.around(stencil.account[i]);
    const int piece = axes.piece(wealth[i]);
    const float* start = &tables_.curves[around.first_row * size + std::size_t{4} * piece];
    // In double precision, so that rounding does not favour a withdrawal of next to nothing.
    Quad cubic{};
    for_corners(stencil, i, [&](std::size_t slice, double weight) __attribute__((always_inline)) {
      const auto row = [&](int k) __attribute__((always_inline)) {
        const float* terms = start + slice * slice_size + k * size;
        return around.weights[k] * Quad{terms[0], terms[1], terms[2], terms[3]};
      };
      const Quad low = around.rows > 1 ? row(0) + row(1) : row(0);
      cubic += weight * (around.rows > 2 ? low + (row(2) + row(3)) : low);
    });
    const double t = wealth[i] - axes.wealth.edges().nodes()[piece];
    scores[i] += cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3]));
  }
}

VACORE_CLONES void WealthLayer::spending_at(const Block& block, double income, Lanes& consumed,
                                            Lanes& equity_share) const {
  Stencil stencil;
  consumed.fill(0.0);
  equity_share.fill(0.0);
  if (!locate(block, drift_, stencil)) return;
  const AccountRows rows(*shared_, block, stencil);
  const Elements& axis = shared_->wealth;
  const std::size_t row_size = std::size_t{2} * axis.size();
  const std::size_t slice_size = row_size * shared_->rows();
  const std::size_t degree = axis.degree();
  const double top = axis.nodes().back();
  for (int i = 0; i < block.lanes; ++i) {
    if (stencil.factor[i] == 0.0) continue;
    const auto shares_at = [&](double wealth) __attribute__((always_inline)) {
      const int cell = axis.edges().cell(wealth);
      // The pairs at the cell's first two nodes, and at its last two.
      Floats low{};
      Floats high{};
      for_corners(stencil, i, [&](std::size_t slice, double share) __attribute__((always_inline)) {
        const auto weight = static_cast<float>(share);
        for (int k = 0; k <= kCubic; ++k) {
          const float* pairs = &tables_.spending[slice * slice_size + rows.index[k][i] * row_size + 2 * degree * cell];
          low += weight * rows.weights[k][i] * load_floats(pairs);
          high += weight * rows.weights[k][i] * load_floats(pairs + 2 * (degree - 1));
        }
      });
      const Basis basis = axis.basis(axis.edges().fraction(cell, wealth));
      const auto along = [&](int k) __attribute__((always_inline)) {
        return basis[0] * low[k] + basis[1] * low[2 + k] + basis[2] * high[k] + basis[3] * high[2 + k];
      };
      return std::array{along(0), along(1)};
    };
    const double wealth = block.slot(wealth_)[i];
    const auto shares = shares_at(lesser(wealth, top));
    double amount = shares[0] * (lesser(wealth, top) + income);
    if (wealth > top) {  // the rich consume along a straight line
      const double below = axis.edges().nodes().end()[-2];
      amount += (wealth - top) * (amount - shares_at(below)[0] * (below + income)) / (top - below);
    }
    consumed[i] = lesser(greater(amount, 1e-6 * (wealth + income)), wealth + income);
    equity_share[i] = lesser(positive_part(shares[1]), 1.0);
  }
}

void WealthLayer::may_act(const Block& block, Lanes& open) const {
  Stencil stencil;
  open.fill(0.0);
  if (!locate(block, {}, stencil)) return;
  const AccountRows rows(*shared_, block, stencil);
  for (int i = 0; i < block.lanes; ++i) {
    std::uint64_t bits = 0;
    for_corners(stencil, i, [&](std::size_t slice, double /*weight*/) {
      for (const auto& index : rows.index) bits |= tables_.acts[slice * shared_->rows() + index[i]];
    });
    open[i] = static_cast<double>((bits >> std::min(shared_->piece(block.slot(wealth_)[i]), 63)) & 1U);
  }
}

}  // namespace vacore
