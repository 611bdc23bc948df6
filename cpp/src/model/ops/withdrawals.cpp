#include <limits>

#include "vacore/model/rules.hpp"

namespace vacore {
namespace {

// A rate typed as 0.142857142857 must use up the base in seven years, so a last sliver this small goes with the
// withdrawal before it.
constexpr double kSliver = 1e-8;

template <Reduction kReduction>
VACORE_INLINE void pay_lump_sum(const PayLumpSum& op, Block& block) {
  const double* account = block.account();
  const Terms& terms = block.terms();
  double* base = block.slot(op.base);
  double* benefits = block.column(op.benefits);
  double* cost = block.column(op.cost);
  const double uncredited = op.credit_account ? 0.0 : 1.0;
  FOR_EACH_LANE(i, block) {
    const double withdrawal = block.withdrawal[i];
    const double allowance = terms.allowance[i];
    // An excess withdrawal first reduces the benefit base, or emptying the account would cash in the guarantee.
    const double after_excess =
        positive_part(reduced_base<kReduction>(base[i], account[i], withdrawal, allowance, true));
    // Only a required distribution can be more than the base.
    const double within = positive_part(base[i] - withdrawal + uncredited * account[i]);
    const double rest = at_most(withdrawal, allowance) ? within : after_excess;
    const bool empties = withdrawal >= greater(account[i], std::numeric_limits<double>::min());
    block.payment.amount[i] = empties ? rest : 0.0;
    block.payment.share[i] = block.weight[i];
    const double paid = block.weight[i] * block.payment.amount[i];
    benefits[i] += paid;
    cost[i] += paid;
    base[i] = empties ? 0.0 : base[i];
  }
}

template <bool kWatched>
VACORE_INLINE void set_surrender_charge(const SetSurrenderCharge& op, Block& block) {
  const double free_share = op.free_share;
  const double* account = block.account();
  const double* measure = op.premium == kNone ? account : block.slot(op.premium);
  const double* withdrawn = block.slot_or(op.withdrawn, kZeros);
  Terms& terms = block.terms();
  if (op.clock == kNone) {
    block.fill(terms.charge_rate.data(), op.rate[block.period]);
  } else {
    for (int i = 0; i < block.lanes; ++i) terms.charge_rate[i] = op.rate[static_cast<int>(block.slot(op.clock)[i])];
  }
  FOR_EACH_LANE(i, block) {
    const double rate = terms.charge_rate[i];
    const double free = free_share * measure[i] - withdrawn[i];
    block.mark<kWatched>(i, rate * free > rate * terms.allowance[i]);
    terms.charge_free[i] = greater(free, terms.allowance[i]);
  }
  if (op.premium == kNone) return;
  FOR_EACH_LANE(i, block) {
    const double earnings = account[i] - measure[i];
    block.mark<kWatched>(i, earnings > terms.charge_free[i]);
    terms.charge_free[i] = greater(earnings, terms.charge_free[i]);
  }
}

template <bool kWatched, bool kCharged>
VACORE_INLINE void withdraw(const Withdraw& op, Block& block) {
  const Terms& terms = block.terms();
  double* account = block.account();
  double* benefits = block.column(op.benefits);
  double* cost = block.column(op.cost);
  // NOLINTBEGIN(misc-const-correctness): these change only where there is a charge
  double* charges = block.column(kCharged ? op.charges : kNone);
  FOR_EACH_LANE(i, block) {
    const double weight = block.weight[i];
    const double withdrawal = block.withdrawal[i];
    const double left = account[i] - withdrawal;
    block.mark<kWatched>(i, left < 0.0);
    double paid = benefits[i] + weight * withdrawal;
    // NOLINTEND(misc-const-correctness)
    if constexpr (kCharged) {
      block.mark<kWatched>(i, !at_most(withdrawal, terms.charge_free[i]));
      const double charge = weight * surrender_charge(terms, i, withdrawal);
      paid -= charge;
      charges[i] += charge;
    }
    benefits[i] = paid;
    cost[i] += weight * positive_part(-left);
    account[i] = positive_part(left);
  }
}

}  // namespace

VACORE_CLONES void apply(const SetAllowance& op, Block& block) {
  const double rate = op.rate[block.period];
  const double share = op.share[block.period];
  const double* fixed_rate = block.slot_or(op.fixed_rate, kZeros);
  const double* level = block.slot(op.level);
  const double* withdrawn = block.slot_or(op.withdrawn, kZeros);
  Lanes& allowance = block.terms().allowance;
  FOR_EACH_LANE(i, block) {
    const double unused = share * rate_in_force(fixed_rate[i], rate) * level[i] - withdrawn[i];
    allowance[i] = unused > kRounding * level[i] ? unused : 0.0;
  }
  if (op.base == kNone) return;
  const double* base = block.slot(op.base);
  FOR_EACH_LANE(i, block) {
    const double unused = allowance[i];
    const double capped = block.mark(i, base[i] < unused + kSliver * level[i]) ? base[i] : unused;
    allowance[i] = unused > 0.0 ? capped : 0.0;
  }
}

VACORE_CLONES void apply(const SetSurrenderCharge& op, Block& block) {
  block.watched ? set_surrender_charge<true>(op, block) : set_surrender_charge<false>(op, block);
}

VACORE_CLONES void apply(const AllowDistribution& op, Block& block) {
  const double rate = op.rate[block.period];
  const double* account = block.account();
  const double* of = block.slot(op.of);
  const double* withdrawn = block.slot_or(op.withdrawn, kZeros);
  Lanes& allowance = block.terms().allowance;
  FOR_EACH_LANE(i, block) {
    const double left = rate * of[i] - withdrawn[i];
    const double required = lesser(left > kRounding * of[i] ? left : 0.0, account[i]);
    block.mark(i, required > allowance[i]);
    block.mark(i, required > allowance[i] && required < account[i]);
    allowance[i] = greater(allowance[i], required);
  }
}

VACORE_CLONES void apply(const BlendCharges& op, Block& block) {
  const double* account = block.account();
  const double* premium = block.slot(op.premium);
  const double* unit = block.slot(op.unit);
  const double* taken = op.of_withdrawal ? block.withdrawal.data() : account;
  Terms& terms = block.terms();
  // The charge is on the premium that lies between what is left after the free amount, and after all that is taken.
  Lanes high;
  Lanes low;
  Lanes charge;
  Lanes crossed;
  FOR_EACH_LANE(i, block) {
    const double whole = greater(account[i], premium[i]);
    high[i] = whole - terms.charge_free[i];
    low[i] = lesser(whole - taken[i], high[i]);
    charge[i] = crossed[i] = 0.0;
  }
  double newer = 0.0;
  for (const ChargedPremium& each : op.premiums) {
    const double rate = each.rate[block.period];
    const double with_own = newer + each.amount[block.period];
    const bool oldest = &each == &op.premiums.back();
    if (with_own == newer && !oldest) continue;
    FOR_EACH_LANE(i, block) {
      const double top = oldest ? high[i] : with_own * unit[i];
      charge[i] += rate * positive_part(lesser(high[i], top) - greater(low[i], newer * unit[i]));
      crossed[i] += (high[i] > top ? 1.0 : 0.0) + (low[i] > top ? 1.0 : 0.0);
    }
    newer = with_own;
  }
  FOR_EACH_LANE(i, block) {
    // One mark for them all, since there may be more premiums than a regime has digits.
    block.mark(i, (static_cast<int>(crossed[i]) & 1) == 1);
    terms.charge_rate[i] = charge[i] / greater(high[i] - low[i], 1e-100);
  }
}

VACORE_CLONES void apply(const OnFirstWithdrawal& op, Block& block) {
  const double value = op.value[block.period];
  double* slot = block.slot(op.slot);
  FOR_EACH_LANE(i, block) {
    const double old = slot[i];
    const double now = block.withdrawal[i] > 0.0 ? value : 0.0;
    slot[i] = old == 0.0 ? now : old;
  }
}

VACORE_CLONES void apply(const Withdraw& op, Block& block) {
  if (op.charged) {
    block.watched ? withdraw<true, true>(op, block) : withdraw<false, true>(op, block);
  } else {
    block.watched ? withdraw<true, false>(op, block) : withdraw<false, false>(op, block);
  }
}

VACORE_CLONES void apply(const AddWithdrawal& op, Block& block) {
  double* total = block.slot(op.total);
  const double* level = block.slot_or(op.level, kOnes);
  const double cap = op.cap;
  FOR_EACH_LANE(i, block) total[i] = lesser(total[i] + block.withdrawal[i], cap * level[i]);
}

VACORE_CLONES void apply(const PayLumpSum& op, Block& block) {
  // Every reduction but dollar-for-dollar has a pro rata factor, which is 0 when the account empties.
  if (op.reduction == Reduction::kDollar) {
    pay_lump_sum<Reduction::kDollar>(op, block);
  } else {
    pay_lump_sum<Reduction::kProRata>(op, block);
  }
}

}  // namespace vacore
