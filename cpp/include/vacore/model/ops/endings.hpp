// The ways in which a contract ends: death, surrender, reentry and maturity.
#pragma once

#include <cstdint>
#include <variant>
#include <vector>

#include "vacore/model/ops/bases.hpp"

namespace vacore {

// Sets `value` to what the base is worth if it is paid in installments from this date on.
struct ValueInstallments {
  Slot value;
  Slot base;
  Slot level;
  Series amounts;    // on each date, for each unit of the level. They go on beyond the term
  Series discounts;  // over each period
};

// The period's deaths are paid the account value or, with a `base`, the guaranteed death benefit. They get an
// `alternative` benefit if that is more.
struct Die {
  Series chance;
  Slot base;
  double earnings_share;
  double earnings_cap;
  Column benefits;
  Column cost;
  bool ends_when_empty = false;  // then an empty account has no death benefit
  Slot alternative = kNone;
  Column alternative_cost = kNone;
};

// The share `leaving` of each lane surrenders for the cash value: the account value less the surrender charge.
struct Surrender {
  Slot leaving;
  bool charged;
  bool after_withdrawal;  // whether the date's withdrawal has already used its part of the free amount
  Column benefits;
  Column charges;
};

// Where `taken` is 1, the holder surrenders and buys the same contract anew with the proceeds.
struct Reenter {
  Slot taken;
  bool charged;
  double search_cost;       // a share of the account before the charge, paid by the holder from outside
  double expense;           // a share of the account after it, paid by the insurer
  std::vector<Slot> bases;  // which restart at the account
  std::vector<SetSlot> resets;
  Column charges;
  Column search_costs;
  Column expenses;
};

enum class Payout : std::uint8_t { kBase, kAllowance, kChargedBase, kInstallments, kIncome };

struct Guarantee {
  Payout payout;
  Slot base;
  Column cost;
  // For each unit of `level`, the sum and the present value of the first 0, 1, 2, ... installments.
  Slot level;
  Series paid;
  Series worth;
  // An income is `rate` x base a year, or `fixed_rate` x base where that is above 0, and `worth` is for 1 a year.
  double rate;
  Slot fixed_rate;
  // Where interest is random, each payment's worth is multiplied by exp(-its loading x this slot).
  Slot score;
  Series loadings;
  bool ends_when_empty = false;
};

// At maturity, survivors get the greatest of the account value and each guarantee's payout.
struct Mature {
  std::vector<Guarantee> guarantees;
  bool account_charged;
  Column benefits;
  Column charges;
};

using EndingOp = std::variant<ValueInstallments, Die, Surrender, Reenter, Mature>;

void apply(const ValueInstallments& op, Block& block);
void apply(const Die& op, Block& block);
void apply(const Surrender& op, Block& block);
void apply(const Reenter& op, Block& block);
void apply(const Mature& op, Block& block);

}  // namespace vacore
