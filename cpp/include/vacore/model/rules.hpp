// Formulas that more than one op needs, for one lane.
#pragma once

#include "vacore/model/ops.hpp"

namespace vacore {

// Rounding must not decide a rule: amounts this close, relative to their size, count as equal.
inline constexpr double kRounding = 1e-12;

VACORE_INLINE bool at_most(double amount, double limit) { return amount <= limit * (1.0 + kRounding); }

VACORE_INLINE double surrender_charge(const Terms& terms, int lane, double amount) {
  return terms.charge_rate[lane] * positive_part(amount - terms.charge_free[lane]);
}

// The least account value at which a guarantee stays in force.
VACORE_INLINE double least_account(bool ends_when_empty) { return ends_when_empty ? 1e-300 : 0.0; }

VACORE_INLINE double rate_in_force(double fixed_rate, double rate) { return fixed_rate > 0.0 ? fixed_rate : rate; }

// The share of `account` that is left after `taken` comes out of it: 0 when that empties it.
VACORE_INLINE double share_left(double account, double taken) {
  return taken < account ? (account - taken) / account : 0.0;
}

// The base after a withdrawal above 0, before the floor at 0.
template <Reduction kReduction>
VACORE_INLINE double reduced_base(double base, double account, double withdrawal, double allowance,
                                  bool allowance_counts) {
  const bool excess = !at_most(withdrawal, allowance);
  const double within = lesser(withdrawal, allowance);
  const double counted = allowance_counts ? withdrawal : withdrawal - within;
  if constexpr (kReduction == Reduction::kDollar) {
    return base - counted;
  } else if constexpr (kReduction == Reduction::kProRata) {
    return base * share_left(account, withdrawal);
  } else if constexpr (kReduction == Reduction::kLesser) {
    return excess ? lesser(base - counted, base * share_left(account, withdrawal)) : base - counted;
  } else if constexpr (kReduction == Reduction::kEarningsFirst) {
    return base - positive_part(withdrawal - positive_part(account - base));
  } else if constexpr (kReduction == Reduction::kForfeit) {
    return 0.0;
  } else {
    const double after_allowance = allowance_counts ? base - within : base;
    return excess ? after_allowance * share_left(account - allowance, withdrawal - allowance) : after_allowance;
  }
}

// The inverse of reduced_base: the withdrawal that lowers the base to `target`, where one does.
VACORE_INLINE double withdrawal_to_reach(Reduction reduction, double target, double base, double account,
                                         double allowance) {
  const double by_dollar = base - target;
  if (reduction == Reduction::kDollar) return by_dollar;
  const double by_ratio = account * share_left(base, target);
  if (reduction == Reduction::kProRata) return by_ratio;
  if (reduction == Reduction::kLesser) return by_dollar > allowance ? lesser(by_dollar, by_ratio) : by_dollar;
  return by_dollar > allowance ? allowance + (account - allowance) * share_left(base - allowance, target) : by_dollar;
}

}  // namespace vacore
