// A guarantee's actuarial present value, by which a lapse table measures how far it is in the money.
#pragma once

#include <cstdint>
#include <span>

#include "vacore/model/block.hpp"

namespace vacore {

enum class Paid : std::uint8_t { kOnDeath, kAtOnce, kForLife };

// On each date its value is `worth` x `rate` x benefit base, with `fixed_rate` in place of `rate` where that is above
// 0. With a `level`, the base is paid off in installments of `rate` x level, and `worth` applies to their present value
// at the first installment.
struct Claim {
  Slot base;
  Slot level;
  Slot fixed_rate;
  Series rate;
  double factor;  // multiplies its moneyness
  Paid paid;
  Series due;       // not 0 on the dates when it can be claimed. It always can at the term
  Series rise;      // the factor on the base on each date, until it is claimed
  int step;         // the periods between the payments of an income or of installments
  double discount;  // over a period; 0 where the claim is simply its base
  double price;     // the discount factor at which the base buys an annuity; 0 for any other claim
  Series worth;     // which `value_claim` sets
};

// Sets `worth` from the period `first` to maturity. `deaths` are mortality rates by period from `first`, and for a life
// annuity they must go on until one is 1.
void value_claim(Claim& claim, std::span<const double> deaths, int first, int term);

}  // namespace vacore
