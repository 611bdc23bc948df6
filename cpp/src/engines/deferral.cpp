#include "vacore/engines/deferral.hpp"

#include <algorithm>
#include <cmath>

#include "vacore/engines/grid/continuation.hpp"
#include "vacore/market/dynamics.hpp"

namespace vacore {
namespace {

Event event_above(const Market& market, int period, double score) {
  if (market.at_risk[period] * market.stdev[period] < 1e-5) return score < 0.0 ? kEveryReturn : kNoReturn;
  return dynamics_of(market).event_above(market, period, score);
}

}  // namespace

void Deferral::start() {
  tilt_.fill(1.0);
  cash_.fill(0.0);
}

void Deferral::settle(Block& block) {
  Lanes cash{};
  const auto columns = static_cast<Column>(tax_.value.size());
  for (Column c = 0; c < columns; ++c) {
    if (c == tax_.deferral) continue;
    FOR_EACH_LANE(i, block) cash[i] += tax_.value[c] * block.column(c)[i];
  }
  double* deferral = block.column(tax_.deferral);
  FOR_EACH_LANE(i, block) deferral[i] += (tilt_[i] - 1.0) * (cash[i] - cash_[i]);
  cash_ = cash;
}

void Deferral::before_market_step(Block& block) {
  settle(block);
  std::copy_n(block.account(), block.lanes, account_.data());
  weight_ = block.weight;
  hedges_.assign(static_cast<std::size_t>(block.lanes) * kHedgeWidth, 0.0);
  if (block.period > 0) {
    policy_.layers.at(block.period - 1).add_ledger(block, hedges_.data());
    return;
  }
  for (std::size_t k = 0; k < hedges_.size(); ++k)
    hedges_[k] = block.weight[k / kHedgeWidth] * policy_.first_hedge[k % kHedgeWidth];
}

void Deferral::after_market_step(Block& block) {
  const Market& market = schedule_.market;
  const int period = block.period;
  const double gross_up = tax_.gross_up[period];
  const double discount = market.discount[period];
  double* deferral = block.column(tax_.deferral);
  for (int i = 0; i < block.lanes; ++i) {
    const double* hedge = &hedges_[static_cast<std::size_t>(i) * kHedgeWidth];
    if (!(hedge[3] > 0.0)) continue;
    // An empty account shows no shock, and none matters to it.
    const bool empty = !(account_[i] > 0.0);
    const Event event = event_above(market, period, empty ? std::copysign(50.0, hedge[0]) : hedge[0] / hedge[3]);
    const double shock = empty ? 1.0 : block.account()[i] / (account_[i] * market.growth[period]);
    const double scale = 1.0 / (1.0 + gross_up * event.chance * discount);
    const double step = scale * (shock > event.least ? 1.0 + gross_up : 1.0);
    // Control variate: the grid's linear fit has a known mean, so its deviation from that is subtracted.
    const double reweight = block.weight[i] / (weight_[i] * discount);
    const double line = reweight * (hedge[1] + hedge[2] * shock);
    const double tilted_mean =
        scale * (hedge[1] * (1.0 + gross_up * event.chance) + hedge[2] * (1.0 + gross_up * event.mean));
    deferral[i] -= tilt_[i] * (step * line - tilted_mean);
    tilt_[i] *= step;
  }
}

}  // namespace vacore
