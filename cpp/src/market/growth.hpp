// What any market's step does to a block of paths, once its shocks are drawn.
#pragma once

#include "vacore/market/dynamics.hpp"

namespace vacore {

// Grows the account, discounts the weight and counts the gain.
VACORE_INLINE void grow_by(const Market& market, const FloatLanes& shocks, PathState& paths, Block& block) {
  const double risky = market.growth[block.period] * market.at_risk[block.period];
  const double safe = market.growth[block.period] - risky;
  const double discount = market.discount[block.period];
  double* account = block.account();
  FOR_EACH_LANE(i, block) {
    const double before = block.weight[i] * account[i];
    account[i] *= safe + risky * shocks[i];
    block.weight[i] *= discount;
    paths.gain[i] += block.weight[i] * account[i] - before;
  }
}

}  // namespace vacore
