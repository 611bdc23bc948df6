#include "vacore/engines/strategy.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

constexpr double kSameAmount = 1e-12;

const Choice& choice_of(const Strategy& strategy) {
  if (!strategy.policy) throw std::invalid_argument("a strategy needs a policy");
  const Schedule& schedule = strategy.policy->schedule;
  const auto fits = [&](const Link& link) { return link.cell >= 0 && link.cell < std::ssize(schedule.initial); };
  if (!schedule.choice || schedule.choice->switches.size() != strategy.switches.size() ||
      !std::ranges::all_of(strategy.links, fits))
    throw std::invalid_argument("a strategy does not fit its cell");
  return *schedule.choice;
}

// Clamps each state to its axis, since a cubic extrapolates badly.
VACORE_CLONES void keep_on_grid(const Layer& layer, Block& block) {
  for (const SlotAxis& axis : layer.axes()) {
    if (!axis.elements) continue;
    const double* unit = block.slot_or(axis.money ? layer.scale() : kNone, kOnes);
    const double low = axis.node(0);
    const double high = axis.node(axis.size() - 1);
    double* values = block.slot(axis.slot);
    FOR_EACH_LANE(i, block) values[i] = lesser(greater(values[i], low * unit[i]), high * unit[i]);
  }
}

VACORE_CLONES void collect(const Block& block, double* flows, double factor, Lanes& scores) {
  FOR_EACH_LANE(i, block) {
    scores[i] += factor * flows[i];
    flows[i] = 0.0;
  }
}

VACORE_CLONES void pick(const double* from, const std::array<int, kLanes>& lanes, int count, double factor,
                        double* to) {
  if (count == kLanes) {
    FOR_EACH_BELOW(k, kLanes) to[k] = factor * from[k];
  } else {
    FOR_EACH_BELOW(k, count) to[k] = factor * from[lanes[k]];
  }
}

}  // namespace

Follower::Follower(const Strategy& strategy, double unit, int elapsed)
    : strategy_(strategy),
      choice_(choice_of(strategy)),
      schedule_(strategy.policy->schedule),
      chooser_(schedule_, choice_, strategy.policy->level),
      cell_(schedule_.block()),
      unit_(unit),
      elapsed_(elapsed) {
  schedule_.start(cell_, kLanes);
}

void Follower::choose(Block& block) {
  block.fill(block.withdrawal.data(), 0.0);
  for (const Slot slot : strategy_.switches) block.fill(block.slot(slot), 0.0);
  const int period = block.period - strategy_.start;
  if (period < 0 || period + 1 >= schedule_.periods || !schedule_.chooses(period)) {
    // A policy can outlast its cell's representative life, by the last months of its mortality table.
    if (choice_.allowance) block.withdrawal = block.terms().allowance;
    return;
  }
  cell_.period = period;
  gather(block);
  if (cell_.lanes == 0) return;
  const Layer& next = strategy_.policy->layers.at(period);
  chooser_.choose(cell_, next, [this, &next](Block& trial, Lanes& scores) { add_scores(next, trial, scores); });
  scatter(block);
}

// Only the lanes that are still in force.
void Follower::gather(Block& block) {
  int count = 0;
  for (int i = 0; i < block.lanes; ++i) {
    lanes_[count] = i;
    count += static_cast<int>(block.weight[i] != 0.0);
  }
  cell_.lanes = count;
  cell_.fill(cell_.regime.data(), 0.0);
  const double per_unit = 1.0 / unit_;
  for (const Link& link : strategy_.links) {
    double factor = link.factor[cell_.period] * (link.money ? per_unit : 1.0);
    if (link.own == strategy_.rate_score) factor *= strategy_.rate_stdev[block.period + 1 - elapsed_];
    pick(block.slot(link.own), lanes_, count, factor, cell_.slot(link.cell));
  }
  const Terms& own = block.terms();
  pick(own.allowance.data(), lanes_, count, per_unit, cell_.terms().allowance.data());
  pick(own.charge_free.data(), lanes_, count, per_unit, cell_.terms().charge_free.data());
  pick(own.charge_rate.data(), lanes_, count, 1.0, cell_.terms().charge_rate.data());
  if (const Slot scale = strategy_.policy->layers[cell_.period].scale();
      scale != kNone && strategy_.least_scale > 0.0) {
    double* scales = cell_.slot(scale);
    for (int k = 0; k < count; ++k) scales[k] = std::max(scales[k], strategy_.least_scale);
  }
}

// Rounding must not turn the guaranteed amount into an excess withdrawal, nor leave a tiny account value.
void Follower::scatter(Block& block) {
  const int count = cell_.lanes;
  double* amounts = block.withdrawal.data();
  for (int k = 0; k < count; ++k) amounts[lanes_[k]] = unit_ * cell_.withdrawal[k];
  const auto round_to = [&](const double* exact) {
    FOR_EACH_LANE(i, block) {
      const double amount = amounts[i];
      amounts[i] = std::abs(amount - exact[i]) <= kSameAmount * amount ? exact[i] : amount;
    }
  };
  if (choice_.any_amount) {
    for (const Link& link : strategy_.links) {
      if (link.money) round_to(block.slot(link.own));
    }
    round_to(block.terms().charge_free.data());
  }
  round_to(block.terms().allowance.data());
  for (std::size_t s = 0; s < strategy_.switches.size(); ++s) {
    const double* chosen = cell_.slot(choice_.switches[s]);
    double* own = block.slot(strategy_.switches[s]);
    for (int k = 0; k < count; ++k) own[lanes_[k]] = chosen[k];
  }
}

void Follower::add_scores(const Layer& next, Block& trial, Lanes& scores) const {
  for (Column c = 0; std::cmp_less(c, choice_.objective.size()); ++c) {
    if (choice_.objective[c] != 0.0) collect(trial, trial.column(c), choice_.objective[c], scores);
  }
  keep_on_grid(next, trial);
  next.add_scores(trial, scores);
}

}  // namespace vacore
