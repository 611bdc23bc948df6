// The optimal holder's decision: a few candidates, each run through the ops and scored against the continuation.
// The grid and the replay share it, so a decision is always made afresh at the state itself and never interpolated.
#pragma once

#include <array>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "vacore/engines/grid/layer.hpp"

namespace vacore {

// A holder acts only for a strict gain: one above this share of the value, which rounding cannot reach.
inline constexpr double kStrictGain = 1e-10;

// Plain actions are numbered from kNothing: the allowance if it is open, each switch, and each that goes with it.
inline constexpr int kNothing = 0;
[[nodiscard]] int plain_actions(const Choice& choice);
void take_plain_action(const Choice& choice, int action, Block& block);

void withdrawal_limits(const AnyAmount& rule, Block& block, Lanes& limits);
inline constexpr double kTokenShare = 1e-7;  // of the limit: the least that counts as having withdrawn

// About how many candidates one decision scores.
[[nodiscard]] double candidate_count(const Choice& choice, const std::vector<SlotAxis>& axes, int level);

// Amounts are searched on two ladders: those that leave a base on a kink of its axis, and shares of the limit.
enum Ladder : std::uint8_t { kKinks, kShares, kLadders };
inline constexpr int kFirstShare = 128;  // the lowest label of an amount on either
inline constexpr int kFirstTarget = 1 << 16;
using Rungs = std::array<Lanes, kLadders>;

// The best rungs at two accounts on either side of each lane's. Only those and the rungs between them are searched.
struct Neighbours {
  Rungs left;
  Rungs right;
};

// Adds to the scores of the lanes with weight, for a trial that has been settled.
using Scorer = std::function<void(Block& trial, Lanes& scores)>;

// A candidate that every lane tries. Its size is the withdrawal, or for a switch its own multiple of the account, so
// that two candidates of about the same size have about the same ledger.
struct Tried {
  Lanes scores;
  Lanes regime;
  Lanes size;
  bool barred = false;  // in every lane. The rest is then not set
};

class Chooser {
 public:
  Chooser(const Schedule& schedule, const Choice& choice, int level)
      : schedule_(schedule), choice_(choice), level_(level), trial_(schedule.block()) {}

  // Sets each lane's withdrawal and switches to the best there is, adds the choice to its regime, and sets its pins to
  // those of doing nothing.
  void choose(Block& block, const Layer& next, const Neighbours* neighbours = nullptr);
  // The same by any score. Doing nothing is scored first.
  void choose(Block& block, const Slices& next, const Scorer& scorer, const Neighbours* neighbours = nullptr);

  // Acts as `choose` would on finding that the candidates with these labels are the best, but leaves the pins.
  void repeat(Block& block, const Slices& next, const Lanes& labels);

  // The same for the better of two candidates in each lane. A tie goes to the first.
  void choose_between(Block& block, const Layer& next, const Lanes& first, const Lanes& second);

  [[nodiscard]] const Lanes& best_label() const { return best_label_; }
  [[nodiscard]] const Lanes& best_score() const { return best_score_; }
  [[nodiscard]] double best_size(int lane) const {
    const int action = best_action(lane);
    return switches(action) ? action * block_->account()[lane] : best_amount_[lane];
  }
  // The same for all amounts that a ladder finds.
  [[nodiscard]] int best_action(int lane) const { return static_cast<int>(lesser(best_label_[lane], kFirstShare)); }
  // Each ladder's best rung in the last choice, whether or not it won.
  [[nodiscard]] const Rungs& best_rungs() const { return best_rungs_; }
  // Those of the last choice, if it had no neighbours. They are the same candidates for every block of a period.
  [[nodiscard]] std::span<const Tried> common() const { return {common_.data(), common_count_}; }

 private:
  class Climb;

  [[nodiscard]] bool switches(int action) const {
    return action > static_cast<int>(choice_.allowance) && action < plain_actions(choice_);
  }
  void set_amounts(const Lanes& labels);
  void act(Block& block) const;
  void add_scores(const Layer& next, Block& trial, Lanes& scores) const;
  void try_plain_actions();
  void named_amounts(const AnyAmount& rule, int label, Lanes& amounts);
  void share_amounts(const AnyAmount& rule, const Lanes& rungs, Lanes& amounts);
  void target_amounts(const AnyAmount& rule, Lanes& amounts);
  void repeat_amounts(const AnyAmount& rule);
  void try_amounts(const AnyAmount& rule);
  void try_targets(const AnyAmount& rule, const SlotAxis& axis);
  void try_withdrawal(const Lanes& amounts, const Lanes& labels);
  void try_withdrawal(const Lanes& amounts, int label);
  void score();
  void keep_as_common(int action = kNothing);
  void keep_as_barred();

  const Schedule& schedule_;
  const Choice& choice_;
  int level_;
  Block trial_;
  Block* block_ = nullptr;
  const Slices* next_ = nullptr;
  const Scorer* scorer_ = nullptr;
  const Neighbours* neighbours_ = nullptr;
  Lanes scores_{};
  Lanes margin_{};  // the least gain that counts as strict
  Lanes limits_{};
  Lanes best_score_{};
  Lanes best_label_{};
  Lanes best_amount_{};
  Rungs best_rungs_{};
  std::vector<Tried> common_;
  std::size_t common_count_ = 0;
};

}  // namespace vacore
