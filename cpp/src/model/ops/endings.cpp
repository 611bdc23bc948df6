#include <algorithm>
#include <cstdint>
#include <vector>

#include "vacore/model/rules.hpp"
#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

// The present value of the payments that `owed` covers, at each lane's own interest rate. An income covers them all.
VACORE_CLONES void value_at_own_rate(const Guarantee& guarantee, const Block& block, const Lanes& owed, Lanes& value) {
  const std::vector<double>& worth = guarantee.worth.values;
  const double* score = block.slot(guarantee.score);
  const bool capped = guarantee.payout == Payout::kInstallments;
  const double most = *std::max_element(owed.begin(), owed.begin() + block.lanes);
  block.fill(value.data(), 0.0);
  for (int k = 1; k < std::ssize(worth) && !(capped && guarantee.paid[k - 1] >= most); ++k) {
    const double own = worth[k] - worth[k - 1];
    if (own == 0.0) continue;
    const double loading = guarantee.loadings[k - 1];
    const double before = capped ? guarantee.paid[k - 1] : 0.0;
    const double per_amount = capped ? 1.0 / greater(guarantee.paid[k] - before, 1e-200) : 1.0;
    FOR_EACH_LANE(i, block) {
      const double share = lesser(positive_part(owed[i] - before) * per_amount, 1.0);
      value[i] += share * own * exponential<10>(-loading * score[i]);
    }
  }
}

// The present value of the benefit base paid out in installments, of which the last is partial.
void value_installments(const Guarantee& guarantee, const Block& block, Lanes& value) {
  const std::vector<double>& paid = guarantee.paid.values;
  const std::vector<double>& worth = guarantee.worth.values;
  const double* levels = block.slot(guarantee.level);
  Lanes units{};
  for (int i = 0; i < block.lanes; ++i) units[i] = levels[i] > 0.0 ? block.slot(guarantee.base)[i] / levels[i] : 0.0;
  if (guarantee.score != kNone) {
    value_at_own_rate(guarantee, block, units, value);
    for (int i = 0; i < block.lanes; ++i) value[i] *= levels[i];
    return;
  }
  for (int i = 0; i < block.lanes; ++i) {
    const double level = levels[i];
    const double owed = units[i];
    const auto k = static_cast<std::size_t>(std::upper_bound(paid.begin() + 1, paid.end(), owed) - paid.begin());
    const double part =
        k < paid.size() ? (owed - paid[k - 1]) * (worth[k] - worth[k - 1]) / (paid[k] - paid[k - 1]) : 0.0;
    value[i] = level * (worth[k - 1] + part);
  }
}

// What a guarantee pays before any surrender charge.
void gross_payout(const Guarantee& guarantee, Block& block, Lanes& gross) {
  if (guarantee.payout == Payout::kInstallments) {
    value_installments(guarantee, block, gross);
  } else if (guarantee.payout == Payout::kAllowance) {
    gross = block.terms().allowance;
  } else if (guarantee.payout == Payout::kIncome) {
    const double* base = block.slot(guarantee.base);
    const double* fixed_rate = block.slot_or(guarantee.fixed_rate, kZeros);
    if (guarantee.score == kNone) {
      block.fill(gross.data(), guarantee.worth.values.back());
    } else {
      value_at_own_rate(guarantee, block, kOnes, gross);
    }
    FOR_EACH_LANE(i, block) gross[i] *= base[i] * rate_in_force(fixed_rate[i], guarantee.rate);
  } else {
    std::copy_n(block.slot(guarantee.base), block.lanes, gross.data());
  }
}

enum class DeathBenefit : std::uint8_t { kAccount, kBase, kUntilEmpty, kGeneral };

template <DeathBenefit kBenefit, bool kForHeirs, bool kWatched>
VACORE_INLINE void die(const Die& op, Block& block) {
  const double chance = op.chance[block.period];
  const double share = op.earnings_share;
  const double cap = op.earnings_cap;
  const double* account = block.account();
  const double* base = block.slot_or(op.base, kZeros);
  const double* alternative = block.slot_or(op.alternative, kZeros);
  const double least = least_account(op.ends_when_empty);
  double* benefits = block.column(op.benefits);
  double* cost = block.column(op.cost);
  double* alternative_cost = block.column(op.alternative_cost);
  FOR_EACH_LANE(i, block) {
    const double weight = block.weight[i];
    const double held = account[i];
    const double dying = weight * chance;
    double top_up = 0.0;
    if (kBenefit == DeathBenefit::kGeneral) {
      const double earnings = share * (held - base[i]);
      // With no cap and no base the product is NaN, which compares false, as it should.
      const double most = cap * base[i];
      top_up = block.mark<kWatched>(i, earnings > most) ? most : earnings;
    }
    if (kBenefit != DeathBenefit::kAccount) {
      const double lacking = base[i] - held;
      top_up = block.mark<kWatched>(i, lacking > 0.0) ? lacking : top_up;
      top_up = kBenefit == DeathBenefit::kBase || held >= least ? top_up : 0.0;
      if (kBenefit == DeathBenefit::kGeneral) {
        const double other = alternative[i] - held;
        const bool other_wins = block.mark<kWatched>(i, !at_most(alternative[i], held + top_up));
        alternative_cost[i] += other_wins ? dying * other : 0.0;
        cost[i] += other_wins ? 0.0 : dying * top_up;
        top_up = other_wins ? other : top_up;
      } else {
        cost[i] += dying * top_up;
      }
    }
    if (kWatched) {
      block.payment.amount[i] = held + top_up;
      block.payment.share[i] = dying;
    }
    if (kForHeirs) benefits[i] += dying * (held + top_up);
    block.weight[i] = weight * (1.0 - chance);
  }
}

template <DeathBenefit kBenefit>
VACORE_INLINE void die(const Die& op, Block& block) {
  if (block.watched) {
    die<kBenefit, true, true>(op, block);
  } else {
    block.insurer_only ? die<kBenefit, false, false>(op, block) : die<kBenefit, true, false>(op, block);
  }
}

template <bool kWatched>
VACORE_INLINE void surrender(const Surrender& op, Block& block) {
  const double* account = block.account();
  const double* leaving = block.slot(op.leaving);
  const Terms& terms = block.terms();
  double* benefits = block.column(op.benefits);
  double* charges = block.column(op.charges);
  const double charged = op.charged ? 1.0 : 0.0;
  const Lanes& withdrawn = op.after_withdrawal ? block.withdrawal : kZeros;
  FOR_EACH_LANE(i, block) {
    const double weight = block.weight[i];
    const double gone = weight * leaving[i];
    const double charge = charged * surrender_charge(terms, i, account[i] + lesser(withdrawn[i], terms.charge_free[i]));
    const double net = account[i] - charge;
    block.mark<kWatched>(i, leaving[i] * charge > 0.0);
    benefits[i] += gone * net;
    charges[i] += gone * charge;
    if (kWatched) {
      block.payment.amount[i] = net;
      block.payment.share[i] = gone;
    }
    block.weight[i] = weight - gone;
  }
}

}  // namespace

VACORE_CLONES void apply(const Die& op, Block& block) {
  if (op.earnings_share != 0.0 || op.alternative != kNone) {
    die<DeathBenefit::kGeneral>(op, block);
  } else if (op.base == kNone) {
    die<DeathBenefit::kAccount>(op, block);
  } else {
    op.ends_when_empty ? die<DeathBenefit::kUntilEmpty>(op, block) : die<DeathBenefit::kBase>(op, block);
  }
}

VACORE_CLONES void apply(const ValueInstallments& op, Block& block) {
  const double* base = block.slot(op.base);
  const double* level = block.slot(op.level);
  double* value = block.slot(op.value);
  Lanes owed;  // in units of the level
  FOR_EACH_LANE(i, block) {
    owed[i] = level[i] > 0.0 ? base[i] / greater(level[i], 1e-300) : 0.0;
    value[i] = 0.0;
  }
  double most = 0.0;
  for (int i = 0; i < block.lanes; ++i) most = greater(most, owed[i]);
  double paid = 0.0;
  double discount = 1.0;
  for (int date = block.period; paid < most && date < std::ssize(op.amounts.values); discount *= op.discounts[++date]) {
    const double amount = op.amounts[date];
    if (amount == 0.0) continue;
    FOR_EACH_LANE(i, block) value[i] += discount * lesser(positive_part(owed[i] - paid), amount);
    paid += amount;
  }
  FOR_EACH_LANE(i, block) value[i] *= level[i];
}

VACORE_CLONES void apply(const Surrender& op, Block& block) {
  block.watched ? surrender<true>(op, block) : surrender<false>(op, block);
}

VACORE_CLONES void apply(const Reenter& op, Block& block) {
  double* account = block.account();
  const double* taken = block.slot(op.taken);
  const Terms& terms = block.terms();
  double* charges = block.column(op.charges);
  double* search_costs = block.column(op.search_costs);
  double* expenses = block.column(op.expenses);
  const double charged = op.charged ? 1.0 : 0.0;
  const double search_cost = op.search_cost;
  const double expense = op.expense;
  Lanes net;
  FOR_EACH_LANE(i, block) {
    const double charge = charged * surrender_charge(terms, i, account[i]);
    const double share = block.weight[i] * taken[i];
    block.mark(i, taken[i] * charge > 0.0);
    net[i] = account[i] - charge;
    charges[i] += share * charge;
    search_costs[i] += share * search_cost * account[i];
    expenses[i] += share * expense * net[i];
    account[i] -= taken[i] * charge;
  }
  for (const Slot slot : op.bases) {
    double* base = block.slot(slot);
    FOR_EACH_LANE(i, block) {
      const double old = base[i];
      const double anew = net[i];
      block.pin(i, !at_most(anew, old));  // where the two are equal, staying ties with leaving
      base[i] = taken[i] > 0.0 ? anew : old;
    }
  }
  for (const SetSlot& reset : op.resets) {
    double* slot = block.slot(reset.slot);
    const double value = reset.value;
    FOR_EACH_LANE(i, block) slot[i] += taken[i] * (value - slot[i]);
  }
}

VACORE_CLONES void apply(const Mature& op, Block& block) {
  const double* account = block.account();
  const Terms& terms = block.terms();
  Lanes best;
  Lanes best_gross;
  Lanes winner;
  Lanes gross;
  const double account_charged = op.account_charged ? 1.0 : 0.0;
  FOR_EACH_LANE(i, block) {
    best[i] = account[i] - account_charged * surrender_charge(terms, i, account[i]);
    block.mark(i, best[i] < account[i]);
    best_gross[i] = account[i];
    winner[i] = kNone;
  }
  for (const Guarantee& guarantee : op.guarantees) {
    gross_payout(guarantee, block, gross);
    const double charged = guarantee.payout == Payout::kChargedBase ? 1.0 : 0.0;
    const double cost = guarantee.cost;
    const double least = least_account(guarantee.ends_when_empty);
    FOR_EACH_LANE(i, block) {
      const double net = gross[i] - charged * surrender_charge(terms, i, gross[i]);
      const bool wins = block.mark(i, !at_most(account[i] >= least ? net : 0.0, best[i]));
      best[i] = wins ? net : best[i];
      best_gross[i] = wins ? gross[i] : best_gross[i];
      winner[i] = wins ? cost : winner[i];
    }
  }
  for (const Guarantee& guarantee : op.guarantees) {
    double* cost = block.column(guarantee.cost);
    const double own = guarantee.cost;
    FOR_EACH_LANE(i, block) {
      cost[i] += winner[i] == own ? block.weight[i] * positive_part(best_gross[i] - account[i]) : 0.0;
    }
  }
  double* benefits = block.column(op.benefits);
  double* charges = block.column(op.charges);
  FOR_EACH_LANE(i, block) {
    const double paid_out = block.mark(i, best_gross[i] > account[i]) ? best_gross[i] : account[i];
    benefits[i] += block.weight[i] * best[i];
    charges[i] += block.weight[i] * (paid_out - best[i]);
    block.payment.amount[i] = best[i];
    block.payment.share[i] = block.weight[i];
    block.weight[i] = 0.0;
  }
}

}  // namespace vacore
