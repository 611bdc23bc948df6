// Bases.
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
  Slot unless;  // lanes where this is not 0 do not rise; kNone for none
};

// base = max(base, to)
struct Ratchet {
  Slot base;
  Slot to;
};

// The rider pays any shortfall into the account.
struct TopUp {
  Slot base;
  Column cost;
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

enum class Reduction : std::uint8_t { kDollar, kProRata, kLesser, kExcessProRata };

// What the date's withdrawal does to a base. It runs before the account is lowered.
struct ReduceBase {
  Slot base;
  Reduction reduction;
  bool allowance_counts;  // false where only what is taken beyond the allowance lowers the base
};

using BaseOp = std::variant<SetSlot, AdvanceClock, RollUp, Ratchet, TopUp, StepUp, ReduceBase>;

void apply(const SetSlot& op, Block& block);
void apply(const AdvanceClock& op, Block& block);
void apply(const RollUp& op, Block& block);
void apply(const Ratchet& op, Block& block);
void apply(const TopUp& op, Block& block);
void apply(const StepUp& op, Block& block);
void apply(const ReduceBase& op, Block& block);

}  // namespace vacore
