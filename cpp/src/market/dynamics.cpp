#include "vacore/market/dynamics.hpp"

#include <cmath>

#include "growth.hpp"
#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

VACORE_CLONES void grow(const Market& market, const float* increments, PathState& paths, Block& block) {
  const auto half_variance = static_cast<float>(0.5 * market.stdev[block.period] * market.stdev[block.period]);
  FloatLanes shocks;
  FOR_EACH_LANE(i, block) shocks[i] = exponential(increments[i] - half_variance);
  grow_by(market, shocks, paths, block);
}

VACORE_CLONES void grow_paired(const Market& market, const float* increments, PathState& paths, Block& block) {
  const double drift = paths.drift(market, block.period);
  const double stdev = market.stdev[block.period];
  const double at_risk = market.at_risk[block.period];
  const double risky = market.growth[block.period] * at_risk;
  const double safe = market.growth[block.period] - risky;
  const double discount = market.discount[block.period];
  double* account = block.account();
  FOR_EACH_LANE(i, block) {
    const double before = block.weight[i] * account[i];
    const double increment = increments[i] + drift;
    const double reweight = paths.reweigh(i, shock_of(at_risk * increment, at_risk * stdev));
    account[i] *= safe + risky * shock_of(increment, stdev);
    block.weight[i] *= discount * reweight;
    paths.gain[i] += block.weight[i] * account[i] - before;
  }
}

class FundTransition final : public Transition {
 public:
  FundTransition(const Market& market, int period, const Rows& rows)
      : band_(rows.elements, rows.accounts, market.at_risk[period], market.stdev[period],
              rule_for(market, period, rows.rule)) {}

  void apply(const double* lines, int count, std::size_t width, double* expected) const override {
    band_.apply(lines, count, width, expected);
  }

 private:
  Band band_;
};

}  // namespace

VACORE_CLONES void upper_tails(const float* draws, int lanes, FloatLanes& tails) {
  FOR_EACH_BELOW(i, lanes) {
    const float size = std::abs(draws[i]) < 12.0F ? std::abs(draws[i]) : 12.0F;
    const float tail = exponential(-0.5F * size * size) * scaled_normal_tail(size);
    tails[i] = draws[i] > 0.0F ? tail : 1.0F - tail;
  }
}

void Dynamics::step(const Market& market, const Draws& draws, PathState& paths, Block& block) const {
  (paths.measure == Measure::kPlain ? grow : grow_paired)(market, draws.fund, paths, block);
}

Event Dynamics::event_above(const Market& market, int period, double score) const {
  if (score < -4.0) return kEveryReturn;
  const double stdev = market.stdev[period];
  const double at_risk = market.at_risk[period];
  const double chance = normal_below(-score);
  return {.least = 1.0 - at_risk + at_risk * std::exp(stdev * (score - 0.5 * stdev)),
          .chance = chance,
          .mean = (1.0 - at_risk) * chance + at_risk * normal_below(stdev - score)};
}

std::unique_ptr<Transition> Dynamics::transition(const Market& market, int period, const Rows& rows) const {
  return std::make_unique<FundTransition>(market, period, rows);
}

const Dynamics& dynamics_of(const Market& market) {
  static const Dynamics lognormal;
  return market.dynamics ? *market.dynamics : lognormal;
}

bool has_density(const Market& market) { return dynamics_of(market).outcomes(0).empty(); }

bool same_step(const Market& market, int period, int other) {
  const auto same = [&](const Series& series) { return std::abs(series[period] - series[other]) <= 1e-14; };
  return same(market.at_risk) && same(market.stdev) && dynamics_of(market).same_shape(period, other);
}

Quadrature rule_for(const Market& market, int period, const Quadrature& given) {
  const double stdev = market.stdev[period];
  Quadrature own;
  for (const auto& [shock, chance] : dynamics_of(market).outcomes(period)) {
    own.nodes.push_back(stdev > 0.0 ? std::log(shock) / stdev + 0.5 * stdev : 0.0);
    own.weights.push_back(chance);
  }
  return own.nodes.empty() ? given : own;
}

}  // namespace vacore
