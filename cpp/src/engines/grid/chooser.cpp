#include "vacore/engines/grid/chooser.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

#include "candidates.hpp"
#include "vacore/engines/grid/continuation.hpp"
#include "vacore/model/rules.hpp"

namespace vacore {
namespace {

constexpr double kLabels = 1 << 20;

VACORE_CLONES void keep_better(const Block& trial, const Lanes& scores, const Lanes& margin, const Lanes& labels,
                               Lanes& best_score, Lanes& best_label, Lanes& best_amount) {
  FOR_EACH_LANE(i, trial) {
    const double score = scores[i];
    const double label = labels[i];
    const double amount = trial.withdrawal[i];
    const double old_score = best_score[i];
    const double old_label = best_label[i];
    const double old_amount = best_amount[i];
    const bool better = score > old_score + margin[i];
    best_score[i] = better ? score : old_score;
    best_label[i] = better ? label : old_label;
    best_amount[i] = better ? amount : old_amount;
  }
}

// Bars the lanes whose amount is not open to the holder. Returns how many come up to the last that is left, in whole
// vectors.
VACORE_CLONES int offer(const Block& block, const Lanes& amounts, const Lanes& limits, Block& trial, Lanes& scores) {
  FOR_EACH_LANE(i, block) {
    const double amount = amounts[i];
    const double allowed = amount > kRounding * limits[i] ? 1.0 : 0.0;
    const double open = amount <= limits[i] ? allowed : 0.0;
    trial.withdrawal[i] = open > 0.0 ? amount : 0.0;
    trial.weight[i] = open;
    scores[i] = open > 0.0 ? 0.0 : kBarred;
  }
  int end = block.lanes;
  for (; end >= kWidestVector; end -= kWidestVector) {
    std::uint64_t any = 0;
    for (int i = 1; i <= kWidestVector; ++i) any |= std::bit_cast<std::uint64_t>(trial.weight[end - i]);
    if (any != 0) return end;
  }
  while (end > 0 && trial.weight[end - 1] == 0.0) --end;
  return end;
}

VACORE_CLONES void collect_column(Block& trial, Column column, double factor, Lanes& scores) {
  double* flows = trial.column(column);
  FOR_EACH_LANE(i, trial) {
    scores[i] += factor * flows[i];
    flows[i] = 0.0;
  }
}

}  // namespace

int plain_actions(const Choice& choice) {
  return 1 + static_cast<int>(choice.allowance) +
         static_cast<int>(choice.switches.size() + choice.with_allowance.size());
}

void take_plain_action(const Choice& choice, int action, Block& block) {
  const int first_pair = plain_actions(choice) - static_cast<int>(choice.with_allowance.size());
  if ((choice.allowance && action == 1) || action >= first_pair) {
    std::copy_n(block.terms().allowance.data(), block.lanes, block.withdrawal.data());
  } else {
    block.fill(block.withdrawal.data(), 0.0);
  }
  int own = 1 + static_cast<int>(choice.allowance);
  for (const Slot slot : choice.switches) block.fill(block.slot(slot), own++ == action ? 1.0 : 0.0);
  if (action >= first_pair) block.fill(block.slot(choice.with_allowance[action - first_pair]), 1.0);
}

VACORE_CLONES void Chooser::act(Block& block) const {
  FOR_EACH_LANE(i, block) {
    block.withdrawal[i] = best_amount_[i];
    block.regime[i] = block.regime[i] * kLabels + best_label_[i];
  }
  double action = choice_.allowance ? 2.0 : 1.0;
  for (const Slot slot : choice_.switches) {
    double* chosen = block.slot(slot);
    FOR_EACH_LANE(i, block) chosen[i] = best_label_[i] == action ? 1.0 : 0.0;
    ++action;
  }
  for (const Slot slot : choice_.with_allowance) {
    double* chosen = block.slot(slot);
    FOR_EACH_LANE(i, block) chosen[i] += best_label_[i] == action ? 1.0 : 0.0;
    ++action;
  }
}

// It leaves the objective's columns at 0 for the next trial.
void Chooser::add_scores(const Layer& next, Block& trial, Lanes& scores) const {
  if (const auto& utility = schedule_.utility) {
    Lanes wealth;
    certainty_equivalents(*utility, trial, &next, utility->worth[trial.period], wealth);
    FOR_EACH_LANE(i, trial) scores[i] += wealth[i];
    return;
  }
  for (Column c = 0; std::cmp_less(c, choice_.objective.size()); ++c) {
    if (choice_.objective[c] != 0.0) collect_column(trial, c, choice_.objective[c], scores);
  }
  next.add_scores(trial, scores);
}

void Chooser::choose(Block& block, const Layer& next, const Neighbours* neighbours) {
  choose(block, next, [this, &next](Block& trial, Lanes& scores) { add_scores(next, trial, scores); }, neighbours);
}

void Chooser::choose(Block& block, const Slices& next, const Scorer& scorer, const Neighbours* neighbours) {
  block_ = &block;
  scorer_ = &scorer;
  next_ = &next;
  neighbours_ = neighbours;
  common_count_ = 0;
  try_plain_actions();
  if (choice_.any_amount) try_amounts(*choice_.any_amount);
  act(block);
}

void Chooser::repeat(Block& block, const Slices& next, const Lanes& labels) {
  block_ = &block;
  next_ = &next;
  set_amounts(labels);
  act(block);
}

void Chooser::choose_between(Block& block, const Layer& next, const Lanes& first, const Lanes& second) {
  block_ = &block;
  next_ = &next;
  const auto score_of = [&](const Lanes& labels, Lanes& scores) {
    set_amounts(labels);
    trial_.branch_from(block);
    trial_.fill(trial_.weight.data(), 1.0);
    trial_.fill(trial_.regime.data(), 0.0);
    trial_.fill(trial_.pins.data(), 0.0);
    act(trial_);
    schedule_.settle(trial_);
    block.fill(scores.data(), 0.0);
    add_scores(next, trial_, scores);
  };
  score_of(first, best_score_);
  const Lanes first_amounts = best_amount_;
  score_of(second, scores_);
  for (int i = 0; i < block.lanes; ++i) {
    if (scores_[i] > best_score_[i] + kStrictGain * (std::abs(best_score_[i]) + block.account()[i])) continue;
    best_label_[i] = first[i];
    best_amount_[i] = first_amounts[i];
  }
  act(block);
}

void Chooser::set_amounts(const Lanes& labels) {
  Block& block = *block_;
  const double alone = choice_.allowance ? 1.0 : -1.0;
  const double actions = plain_actions(choice_);
  const double first_pair = actions - static_cast<double>(choice_.with_allowance.size());
  const Lanes& allowance = block.terms().allowance;
  for (int i = 0; i < block.lanes; ++i) {
    best_label_[i] = labels[i];
    best_amount_[i] = labels[i] == alone || (labels[i] >= first_pair && labels[i] < actions) ? allowance[i] : 0.0;
  }
  if (choice_.any_amount) repeat_amounts(*choice_.any_amount);
}

void Chooser::score() {
  trial_.fill(trial_.regime.data(), 0.0);
  schedule_.settle(trial_);
  (*scorer_)(trial_, scores_);
}

void Chooser::keep_as_common(int action) {
  if (neighbours_ != nullptr) return;
  if (common_count_ == common_.size()) common_.emplace_back();
  Tried& tried = common_[common_count_++];
  tried.barred = false;
  std::copy_n(scores_.data(), block_->lanes, tried.scores.data());
  std::copy_n(trial_.regime.data(), block_->lanes, tried.regime.data());
  const double* account = block_->account();
  const double multiple = switches(action) ? action : 0.0;
  FOR_EACH_LANE(i, *block_) tried.size[i] = multiple > 0.0 ? multiple * account[i] : trial_.withdrawal[i];
}

void Chooser::keep_as_barred() {
  if (common_count_ == common_.size()) common_.emplace_back();
  common_[common_count_++].barred = true;
}

void Chooser::try_plain_actions() {
  Block& block = *block_;
  Lanes labels;
  for (int action = kNothing; action < plain_actions(choice_); ++action) {
    trial_.branch_from(block);
    trial_.fill(trial_.weight.data(), 1.0);
    take_plain_action(choice_, action, trial_);
    block.fill(scores_.data(), 0.0);
    block.fill(trial_.pins.data(), 0.0);
    score();
    keep_as_common(action);
    if (action == kNothing) {
      const double* account = block.account();
      FOR_EACH_LANE(i, block) {
        best_score_[i] = scores_[i];
        block.pins[i] = trial_.pins[i];
        best_label_[i] = kNothing;
        best_amount_[i] = 0.0;
        margin_[i] = kStrictGain * (std::abs(scores_[i]) + account[i]);
      }
    } else {
      block.fill(labels.data(), action);
      keep_better(trial_, scores_, margin_, labels, best_score_, best_label_, best_amount_);
    }
  }
  for (const Slot slot : choice_.switches) block.fill(block.slot(slot), 0.0);
}

void Chooser::try_withdrawal(const Lanes& amounts, const Lanes& labels) {
  const int lanes = offer(*block_, amounts, limits_, trial_, scores_);
  if (lanes == 0) return;
  trial_.branch_from(*block_);
  trial_.lanes = lanes;
  score();
  keep_better(trial_, scores_, margin_, labels, best_score_, best_label_, best_amount_);
}

void Chooser::try_withdrawal(const Lanes& amounts, int label) {
  Lanes labels;
  block_->fill(labels.data(), label);
  try_withdrawal(amounts, labels);
  keep_as_common();
}

}  // namespace vacore
