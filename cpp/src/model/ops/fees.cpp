#include <algorithm>

#include "vacore/model/rules.hpp"
#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

constexpr double kSmallRate = 0.03;  // below it, the series is exact to the last digit

// (1 - e^-x) / x by its Taylor series, in Estrin's scheme, whose pairs of terms do not wait for each other.
VACORE_INLINE double small_taken_per_rate(double x) {
  const double square = x * x;
  const double low = (1.0 - x * (1.0 / 2)) + square * (1.0 / 6 - x * (1.0 / 24));
  const double high = (1.0 / 120 - x * (1.0 / 720)) + square * (1.0 / 5040 - x * (1.0 / 40320));
  return low + square * square * high;
}

// The share of the account that continuous fees take in a period, for each unit of their total rate.
VACORE_INLINE double taken_per_rate(double total) {
  return total < kSmallRate ? small_taken_per_rate(total) : (1.0 - exponential(-total)) / total;
}

VACORE_INLINE void rates_due(const Fee& fee, Block& block, Lanes& rates) {
  const double rate = fee.rate[block.period];
  if (fee.due == kNone) {
    block.fill(rates.data(), rate);
    return;
  }
  const double* due = block.slot(fee.due);
  FOR_EACH_LANE(i, block) rates[i] = rate * due[i];
}

VACORE_INLINE void take_same_fees_from_all(const TakeAccountFees& op, Block& block) {
  double total = 0.0;
  for (const Fee& fee : op.fees) total += fee.rate[block.period];
  const double per_rate = taken_per_rate(total);
  double* account = block.account();
  // Two fees to a pass over the lanes, since the passes take most of the time. The last also lowers the account value.
  for (std::size_t k = 0; k < op.fees.size(); k += 2) {
    const double kept = k + 2 >= op.fees.size() ? 1.0 - total * per_rate : 1.0;
    const double share = op.fees[k].rate[block.period] * per_rate;
    double* fees = block.column(op.fees[k].fees);
    if (k + 1 == op.fees.size()) {
      FOR_EACH_LANE(i, block) {
        fees[i] += block.weight[i] * account[i] * share;
        account[i] *= kept;
      }
      break;
    }
    const double other_share = op.fees[k + 1].rate[block.period] * per_rate;
    double* other_fees = block.column(op.fees[k + 1].fees);
    FOR_EACH_LANE(i, block) {
      const double held = block.weight[i] * account[i];
      account[i] *= kept;
      fees[i] += held * share;
      other_fees[i] += held * other_share;
    }
  }
}

// One pass, and no division.
template <bool kWatched>
VACORE_INLINE void take_one_base_fee(const Fee& fee, Block& block) {
  const double rate = fee.rate[block.period];
  const double* due = block.slot_or(fee.due, kOnes);
  const double* base = block.slot(fee.base);
  double* account = block.account();
  double* fees = block.column(fee.fees);
  FOR_EACH_LANE(i, block) {
    const double owed = rate * due[i] * base[i];
    const double held = account[i];
    const double paid = block.mark<kWatched>(i, owed > held) ? held : owed;
    account[i] = held - paid;
    fees[i] += block.weight[i] * paid;
  }
}

}  // namespace

VACORE_CLONES void apply(const PayExpense& op, Block& block) {
  const double share = op.share[block.period];
  const double* balance = block.slot(op.of);
  double* expenses = block.column(op.expenses);
  FOR_EACH_LANE(i, block) expenses[i] += block.weight[i] * balance[i] * share;
}

VACORE_CLONES void apply(const PayPremium& op, Block& block) {
  const double amount = op.amount[block.period];
  const double expense = op.expense;
  const double* account = block.account();
  const double* unit = block.slot(op.unit);
  double* balance = block.slot(op.balance);
  const double* stands = op.lost_at_zero ? balance : account;
  double* premiums = block.column(op.premiums);
  double* expenses = block.column(op.expenses);
  FOR_EACH_LANE(i, block) {
    const double due = amount * unit[i];
    const double paid = lesser(account[i], stands[i]) > 0.0 ? due : 0.0;
    balance[i] += paid;
    premiums[i] += block.weight[i] * paid;
    expenses[i] += block.weight[i] * paid * expense;
  }
}

VACORE_CLONES void apply(const TestFeeBarrier& op, Block& block) {
  const double* account = block.account();
  const double* base = block.slot(op.base);
  double* due = block.slot(op.due);
  const double barrier = op.barrier;
  FOR_EACH_LANE(i, block) {
    const bool below = block.mark(i, at_most(account[i], barrier * base[i]));
    block.pin(i, below);
    due[i] = below ? 1.0 : 0.0;
  }
}

VACORE_CLONES void apply(const TakeAccountFees& op, Block& block) {
  if (std::ranges::all_of(op.fees, [](const Fee& fee) { return fee.due == kNone; })) {
    take_same_fees_from_all(op, block);
    return;
  }
  Lanes total;
  Lanes rates;
  Lanes per_rate;
  block.fill(total.data(), 0.0);
  for (const Fee& fee : op.fees) {
    rates_due(fee, block, rates);
    FOR_EACH_LANE(i, block) total[i] += rates[i];
  }
  double* account = block.account();
  FOR_EACH_LANE(i, block) {
    per_rate[i] = account[i] * taken_per_rate(total[i]);
    account[i] -= total[i] * per_rate[i];
  }
  for (const Fee& fee : op.fees) {
    rates_due(fee, block, rates);
    double* fees = block.column(fee.fees);
    FOR_EACH_LANE(i, block) fees[i] += block.weight[i] * rates[i] * per_rate[i];
  }
}

void apply(const BumpAccount& op, Block& block) {
  for (int i = 0; i < block.lanes; ++i) {
    block.account()[i] *= op.factor;
    for (Column c = 0; c < block.columns(); ++c) block.column(c)[i] *= op.factor;
  }
}

VACORE_CLONES void apply(const TakeBaseFees& op, Block& block) {
  if (op.fees.size() == 1) {
    block.watched ? take_one_base_fee<true>(op.fees[0], block) : take_one_base_fee<false>(op.fees[0], block);
    return;
  }
  Lanes owed;
  Lanes share_paid;
  block.fill(owed.data(), 0.0);
  for (const Fee& fee : op.fees) {
    const double rate = fee.rate[block.period];
    const double* due = block.slot_or(fee.due, kOnes);
    const double* base = block.slot(fee.base);
    FOR_EACH_LANE(i, block) owed[i] += rate * due[i] * base[i];
  }
  double* account = block.account();
  FOR_EACH_LANE(i, block) {
    share_paid[i] = block.mark(i, owed[i] > account[i]) ? account[i] / owed[i] : 1.0;
    account[i] = positive_part(account[i] - owed[i]);
  }
  for (const Fee& fee : op.fees) {
    const double rate = fee.rate[block.period];
    const double* due = block.slot_or(fee.due, kOnes);
    const double* base = block.slot(fee.base);
    double* fees = block.column(fee.fees);
    FOR_EACH_LANE(i, block) fees[i] += block.weight[i] * (rate * due[i]) * base[i] * share_paid[i];
  }
}

}  // namespace vacore
