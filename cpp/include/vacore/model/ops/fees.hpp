// Fees and expenses.
#pragma once

#include <variant>
#include <vector>

#include "vacore/model/block.hpp"

namespace vacore {

// An expense of the insurer's, as a share of the account value or of another balance. No balance is lowered.
struct PayExpense {
  Series share;
  Column expenses;
  Slot of = kAccount;
};

// Adds `amount` x `unit` to a balance, unless the account is empty.
struct PayPremium {
  Slot balance;
  Series amount;
  Slot unit;
  bool lost_at_zero;  // then a balance of 0 stays so
  Column premiums;
  double expense;  // a share of the premium, paid by the insurer
  Column expenses;
};

// Sets `due` to 1 while account <= barrier x base, and to 0 above.
struct TestFeeBarrier {
  Slot base;
  double barrier;
  Slot due;
};

struct Fee {
  Series rate;  // for the period, not for a year
  Slot base;    // the benefit base, for a fee that is charged on one
  Slot due;     // 1 or 0 for each lane; kNone for a fee that is always due
  Column fees;
};

// The period's continuous fees on the account. They commute with growth, so they are taken when the period opens,
// where their present value is known exactly.
struct TakeAccountFees {
  std::vector<Fee> fees;
};

// Fees on benefit bases, up to the account value. An account that cannot pay them all is shared among them pro rata.
struct TakeBaseFees {
  std::vector<Fee> fees;
};

// Multiplies the account, and the fees and expenses that it has borne so far. After a first period has opened, that is
// a bump of the opening account which leaves the period's fee rates as they were fixed.
struct BumpAccount {
  double factor;
};

using FeeOp = std::variant<PayExpense, PayPremium, TestFeeBarrier, TakeAccountFees, TakeBaseFees, BumpAccount>;

void apply(const PayExpense& op, Block& block);
void apply(const PayPremium& op, Block& block);
void apply(const TestFeeBarrier& op, Block& block);
void apply(const TakeAccountFees& op, Block& block);
void apply(const TakeBaseFees& op, Block& block);
void apply(const BumpAccount& op, Block& block);

}  // namespace vacore
