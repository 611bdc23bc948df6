// Prescribed policyholder behaviour (static withdrawals, lapses and a user's own rule), and statistics of behaviour.
#pragma once

#include <functional>
#include <stdexcept>
#include <variant>
#include <vector>

#include "vacore/model/block.hpp"
#include "vacore/model/claims.hpp"
#include "vacore/vacore_rule.h"

namespace vacore {

// Withdraws a share of the guaranteed withdrawal amount: always, or with a `base` only while account value <= base.
struct TakeAllowance {
  Slot base;
  double share;
  Slot started;  // 1 or 0 for each lane; kNone where all have
};

// Sets the share that lapses on this date, which covers `years`. The yearly rate is `rate` x
// min(upper, max(lower, 1 - slope x (guarantee / account - threshold))), with the greatest of `bases` as the guarantee.
// With no bases it is just `rate`. Nobody lapses an empty account.
struct Lapse {
  Series rate;
  Series years;
  std::vector<Slot> bases;
  double upper;
  double lower;
  double slope;
  double threshold;
  Slot leaving;
};

// The same, with a yearly rate from a table. Each claim's moneyness, its value over the account, falls in one of the
// bands that `edges` divide, and the lowest of their rates applies. With no claims it is the first band's.
struct LapseByTable {
  std::vector<Claim> claims;
  std::vector<double> edges;
  std::vector<std::vector<double>> rates;  // by column and band
  Series column;
  double when_withdrawing;  // the factor on the rate in the lanes that withdraw, or in which `drawn` is above 0
  Slot drawn;
  Series years;
  Slot leaving;
};

// A one-off lapse shock: of those who would stay, the share in `pending` leaves as well.
struct MassLapse {
  Slot pending;
  Slot leaving;
};

using Decide = std::function<int(const vacore_rule_state*)>;

// Sets the share that lapses and the withdrawal, as a user's own rule says. It throws BadRule if that fails.
struct FollowRule {
  Decide decide;
  std::vector<double> parameters;
  double unit;  // the currency in 1 of a slot's money
  Series time;
  Series age;
  double years;             // that a date's lapses cover
  std::vector<Slot> bases;  // the greatest is the guarantee
  Slot leaving;
  int version;        // of the struct that the rule was built against
  double multiplier;  // on its lapse rates
  Slot started;       // 1 once there has been a withdrawal, which this op keeps up
  Slot limit;         // caps a withdrawal beyond the allowance; kNone where the rule may take none
  // The rate of interest until the next date is `interest` + `loading` x `score`, with kNone for known rates.
  Series interest;
  Series loading;
  Slot score;
};

struct BadRule : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Surrenders the contract once the benefit base has fallen to 0.
struct LeaveWhenUsedUp {
  Slot base;
  Slot leaving;
};

// Tallies what the holder is about to do. It moves no money.
struct CountActions {
  Series time;
  Slot leaving;
  Slot reentering;
  Slot stepping_up;
  Slot has_withdrawn;
  Column withdrawn;  // gross
  Column excess;     // the part of that beyond the allowance
  Column first_withdrawals;
  Column first_times;  // their sum
  Column surrenders;   // with withdrawals beyond the allowance that empty the account
  Column reentries;
  Column step_ups;
};

// Tallies a slot: its sum, and the weight in which it is above 0 and in which it is at least `whole`.
struct CountState {
  Slot slot;
  double whole;
  Column sum;
  Column any;
  Column all;
};

using BehaviorOp =
    std::variant<TakeAllowance, Lapse, LapseByTable, MassLapse, FollowRule, LeaveWhenUsedUp, CountActions, CountState>;

void apply(const TakeAllowance& op, Block& block);
void apply(const Lapse& op, Block& block);
void apply(const LapseByTable& op, Block& block);
void apply(const MassLapse& op, Block& block);
void apply(const FollowRule& op, Block& block);
void apply(const LeaveWhenUsedUp& op, Block& block);
void apply(const CountActions& op, Block& block);
void apply(const CountState& op, Block& block);

}  // namespace vacore
