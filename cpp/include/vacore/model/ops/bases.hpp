// Benefit bases: roll-ups, ratchets, step-ups, and their reduction by withdrawals.
#pragma once

#include <cstdint>
#include <variant>
#include <vector>

#include "vacore/model/block.hpp"

namespace vacore {

struct SetSlot {
  Slot slot;
  double value;
};

struct CopySlot {
  Slot slot;
  Slot from;
};

// Takes 1 from a clock that has not run out.
struct CountDown {
  Slot clock;
};

// Counts periods, up to the last one that matters.
struct AdvanceClock {
  Slot clock;
  double last;
};

// The base rises by `rate` x itself, or by `rate` x `principal` if `simple`, but not above `cap` x `principal`.
struct RollUp {
  Slot base;
  double rate;
  Slot principal;  // kNone where the rise is compound and has no cap
  bool simple;
  double cap;
  Slot unless;              // lanes where this is not 0 do not rise; kNone for none
  Slot only_while = kNone;  // nor do those where this is 0
};

// base = max(base, to)
struct Ratchet {
  Slot base;
  Slot to;
};

// base = min(base, factor x by): in every lane, or only in those that withdraw more than the allowance.
struct CapBase {
  Slot base;
  Slot by;
  double factor;
  bool on_excess;
};

// Where the benefit base has risen above what it `was`, the bonus base rises to it, and the bonus period restarts at
// `years`, unless more is left of it.
struct RestartBonus {
  Slot base;
  Slot was;
  Slot bonus_base;  // kNone for none, as is the clock
  Slot clock;
  Series years;
};

// The rider tops the account value up to the benefit base, as a GMAB does on a renewal date.
struct TopUp {
  Slot base;
  Column cost;
  bool ends_when_empty = false;
};

// Where `taken` is 1 on an anniversary and the wait is over, the bases rise to the account. If any does, the wait
// starts again.
// `clock` counts the anniversaries still to be sat out. Below 0, it is the first withdrawal that starts the wait.
struct StepUp {
  Slot taken;
  Slot clock;
  double wait;
  Series anniversary;
  std::vector<Slot> bases;
  Slot fee_due;  // set to 1 on the dates where `ends_waiver` is; kNone for none
  Series ends_waiver;
};

// How a withdrawal lowers a benefit base. The last two are for other balances: kEarningsFirst falls only by what is
// withdrawn beyond the earnings, and kForfeit is lost at any withdrawal.
enum class Reduction : std::uint8_t { kDollar, kProRata, kLesser, kExcessProRata, kEarningsFirst, kForfeit };

// What may still be withdrawn dollar for dollar this year, out of `share` x the base before this year's withdrawals.
struct SetDollarLimit {
  Slot limit;
  Slot base;
  double share;
  Slot withdrawn;  // so far this year; kNone for 0
};

// What the date's withdrawal does to a base. It runs before the account is lowered.
struct ReduceBase {
  Slot base;
  Reduction reduction;
  bool allowance_counts;  // false where only what is taken beyond the allowance lowers the base
  Slot limit = kNone;     // takes the place of the allowance
};

using BaseOp = std::variant<SetSlot, CopySlot, CountDown, CapBase, RestartBonus, SetDollarLimit, AdvanceClock, RollUp,
                            Ratchet, TopUp, StepUp, ReduceBase>;

void apply(const SetSlot& op, Block& block);
void apply(const CopySlot& op, Block& block);
void apply(const CountDown& op, Block& block);
void apply(const CapBase& op, Block& block);
void apply(const RestartBonus& op, Block& block);
void apply(const SetDollarLimit& op, Block& block);
void apply(const AdvanceClock& op, Block& block);
void apply(const RollUp& op, Block& block);
void apply(const Ratchet& op, Block& block);
void apply(const TopUp& op, Block& block);
void apply(const StepUp& op, Block& block);
void apply(const ReduceBase& op, Block& block);

}  // namespace vacore
