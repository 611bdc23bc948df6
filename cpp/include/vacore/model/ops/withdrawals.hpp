// Withdrawals: the guaranteed withdrawal amount (the "allowance"), the surrender charge, and their payment.
#pragma once

#include <variant>
#include <vector>

#include "vacore/model/ops/bases.hpp"

namespace vacore {

// allowance = min(share x rate x level - withdrawn, base)
struct SetAllowance {
  Series rate;
  Slot fixed_rate;  // takes the place of `rate` where it is above 0; kNone for none
  Series share;     // of the yearly amount that belongs to this date
  Slot level;
  Slot base;       // kNone where the allowance is for life
  Slot withdrawn;  // so far this year; kNone where each date has its own allowance
};

// Raises the allowance to the required minimum distribution, rate x `of` - withdrawn, up to the account value.
struct AllowDistribution {
  Series rate;
  Slot of;
  Slot withdrawn;  // as for the allowance
};

// The charge falls on what exceeds both the allowance and free_share x account - withdrawn. With a `premium`, the share
// is of that, and the earnings above it are free as well.
struct SetSurrenderCharge {
  Series rate;
  Slot clock;  // indexes `rate` in place of the period; kNone for none
  double free_share;
  Slot withdrawn;
  Slot premium = kNone;  // what is left of all the premiums
};

struct ChargedPremium {
  Series amount;  // 0 until it has been paid
  Series rate;
};

// Premiums that have their own rates are withdrawn oldest first. This sets the surrender charge's rate to their mean
// over what is about to be charged: the withdrawal, or else the whole account.
struct BlendCharges {
  Slot premium;
  Slot unit;
  std::vector<ChargedPremium> premiums;  // the newest first. The last stands for whatever else is left
  bool of_withdrawal;
};

// Sets a slot that is still 0, in the lanes that withdraw.
struct OnFirstWithdrawal {
  Slot slot;
  Series value;
};

// The holder gets the withdrawal less its surrender charge. The rider pays what the account cannot.
struct Withdraw {
  bool charged;
  Column benefits;
  Column charges;
  Column cost;
};

// total = min(total + the withdrawal, cap x level). The cap is where more would make no difference to any allowance.
struct AddWithdrawal {
  Slot total;
  Slot level;  // kNone for 1
  double cap;
};

// At a withdrawal that empties the account, the rest of the base is paid at once.
struct PayLumpSum {
  Slot base;
  Reduction reduction;
  bool credit_account;  // whether what the account still held counts toward the base
  Column benefits;
  Column cost;
};

using WithdrawalOp = std::variant<SetAllowance, AllowDistribution, BlendCharges, SetSurrenderCharge, OnFirstWithdrawal,
                                  Withdraw, AddWithdrawal, PayLumpSum>;

void apply(const SetAllowance& op, Block& block);
void apply(const AllowDistribution& op, Block& block);
void apply(const BlendCharges& op, Block& block);
void apply(const SetSurrenderCharge& op, Block& block);
void apply(const OnFirstWithdrawal& op, Block& block);
void apply(const Withdraw& op, Block& block);
void apply(const AddWithdrawal& op, Block& block);
void apply(const PayLumpSum& op, Block& block);

}  // namespace vacore
