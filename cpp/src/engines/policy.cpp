#include "vacore/engines/policy.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "vacore/model/utility.hpp"

namespace vacore {

Replay::Replay(const Schedule& schedule, const Policy* policy)
    : schedule_(schedule), policy_(policy), holder_(schedule.life_cycle ? &*schedule.life_cycle : nullptr) {
  if (holder_ != nullptr && (policy == nullptr || policy->with_wealth.empty()))
    throw std::invalid_argument("a life-cycle holder needs a policy");
  if (!schedule.choice) return;
  if (policy == nullptr || !policy->schedule.choice)
    throw std::invalid_argument("a schedule with a choice needs a policy");
  chooser_.emplace(policy->schedule, *policy->schedule.choice, policy->level);
}

void Replay::add_utility(Block& block, Lanes amounts, double worth, int years) const {
  if (holder_->utility == kNone) return;
  Crra(holder_->risk_aversion).to_utility(amounts.data(), block.lanes);
  const double weight = worth * std::pow(holder_->patience, years);
  for (int i = 0; i < block.lanes; ++i) block.column(holder_->utility)[i] += alive_[i] * weight * amounts[i];
}

void Replay::consume(Block& block) {
  if (holder_ == nullptr) return;
  policy_->with_wealth.at(block.period).spending_at(block, holder_->income[block.period], consumed_, equity_shares_);
  double* wealth = block.slot(holder_->wealth);
  for (int i = 0; i < block.lanes; ++i) {
    const double cash = wealth[i] + holder_->income[block.period];
    wealth[i] = cash - consumed_[i];
    block.column(holder_->consumed)[i] += block.weight[i] * consumed_[i];
    block.column(holder_->equity)[i] += block.weight[i] * equity_shares_[i];
  }
  alive_ = block.weight;
  add_utility(block, consumed_, 1.0, block.period);
}

void Replay::earn(Block& block, const Lanes& fund) {
  double* wealth = block.slot(holder_->wealth);
  for (int i = 0; i < block.lanes; ++i) {
    const double growth = std::lerp(holder_->safe[block.period], fund[i], equity_shares_[i]);
    wealth[i] *= growth - holder_->gains_tax[block.period] * positive_part(growth - 1.0);
  }
  policy_->with_wealth.at(block.period).may_act(block, open_);
}

void Replay::choose(Block& block) {
  const int period = block.period;
  if (holder_ != nullptr && holder_->utility != kNone) {
    const double* wealth = block.slot(holder_->wealth);
    const double* estate = block.slot(holder_->estate);
    Lanes amounts{};
    for (int i = 0; i < block.lanes; ++i) amounts[i] = holder_->bequest_rate[period] * estate[i];
    add_utility(block, amounts, holder_->deaths[period] * holder_->bequest, period + 1);
    if (period + 1 == schedule_.periods) {
      for (int i = 0; i < block.lanes; ++i) amounts[i] = holder_->annuity_rate * wealth[i];
      add_utility(block, amounts, (1.0 - holder_->deaths[period]) * holder_->worth[period + 1], period + 1);
    }
  }
  if (!chooser_ || !schedule_.chooses(period)) return;
  if (holder_ != nullptr) {
    choose_with_wealth(block);
    return;
  }
  chooser_->choose(block, policy_->layers.at(period));
  value_ = chooser_->best_score();
}

// Most lanes are in states where doing nothing is optimal, so the others are gathered into a shorter block for the
// search.
void Replay::choose_with_wealth(Block& block) {
  const std::optional<Choice>& choice = policy_->schedule.choice;
  if (!choice || !chooser_) return;
  Chooser& chooser = *chooser_;
  std::array<int, kLanes> lanes{};
  int count = 0;
  for (int i = 0; i < block.lanes; ++i) {
    lanes[count] = i;
    count += static_cast<int>(open_[i] != 0.0);
  }
  const std::vector<Slot>& switches = choice->switches;
  block.fill(block.withdrawal.data(), 0.0);
  for (const Slot slot : switches) block.fill(block.slot(slot), 0.0);
  if (count == 0) return;
  const auto gather = [&](const double* from, double* to) {
    for (int k = 0; k < count; ++k) to[k] = from[lanes[k]];
  };
  const auto scatter = [&](const double* from, double* to) {
    for (int k = 0; k < count; ++k) to[lanes[k]] = from[k];
  };
  Block& few = gathered_ ? *gathered_ : gathered_.emplace(schedule_.block());
  few.reset(count);
  few.period = block.period;
  for (Slot slot = 0; slot < block.slots(); ++slot) gather(block.slot(slot), few.slot(slot));
  for (const auto term : {&Terms::allowance, &Terms::charge_rate, &Terms::charge_free})
    gather((block.terms().*term).data(), (few.terms().*term).data());
  const WealthLayer& next = policy_->with_wealth.at(block.period + 1);
  chooser.choose(few, next, [&next](Block& trial, Lanes& scores) { next.add_scores(trial, scores); });
  scatter(few.withdrawal.data(), block.withdrawal.data());
  scatter(chooser.best_score().data(), value_.data());
  for (const Slot slot : switches) scatter(few.slot(slot), block.slot(slot));
}

std::vector<double> ask_policy(const Policy& policy, int period, std::span<const double> states) {
  const Schedule& schedule = policy.schedule;
  if (period < 0 || period + 1 >= schedule.periods || !schedule.chooses(period))
    throw std::invalid_argument("this period has no choice");
  Replay replay(schedule, &policy);
  Block block = schedule.block();
  const std::size_t slots = schedule.initial.size();
  const std::size_t count = states.size() / slots;
  std::vector<double> rows(count * (4 + slots));
  for (std::size_t first = 0; first < count; first += kLanes) {
    block.reset(static_cast<int>(std::min<std::size_t>(kLanes, count - first)));
    block.period = period;
    for (int i = 0; i < block.lanes; ++i) {
      for (Slot slot = 0; slot < block.slots(); ++slot) block.slot(slot)[i] = states[(first + i) * slots + slot];
    }
    run(schedule.before_choice, block);
    block.fill(block.weight.data(), 1.0);
    replay.choose(block);
    double* out = &rows[first * (4 + slots)];
    for (int i = 0; i < block.lanes; ++i) {
      double* row = out + i * (4 + slots);
      row[0] = block.withdrawal[i];
      row[1] = replay.value()[i];
      for (Slot slot = 0; slot < block.slots(); ++slot) row[4 + slot] = block.slot(slot)[i];
    }
    if (!replay.has_wealth()) continue;
    schedule.settle(block);
    replay.consume(block);
    for (int i = 0; i < block.lanes; ++i) {
      out[i * (4 + slots) + 2] = replay.consumed()[i];
      out[i * (4 + slots) + 3] = replay.equity_shares()[i];
    }
  }
  return rows;
}

std::vector<double> idle_state(const Schedule& schedule, int period) {
  Block idle = schedule.block();
  schedule.start(idle, 1);
  run(schedule.opening, idle);
  while (idle.period < period) {
    idle.account()[0] = schedule.initial[kAccount];
    run(schedule.before_choice, idle);
    schedule.settle(idle);
  }
  std::vector<double> state(idle.slots());
  for (Slot slot = 0; slot < idle.slots(); ++slot) state[slot] = idle.slot(slot)[0];
  return state;
}

}  // namespace vacore
