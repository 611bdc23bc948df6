#include "vacore/model/rules.hpp"

namespace vacore {
namespace {

template <Reduction kReduction, bool kAllowanceCounts>
VACORE_INLINE void reduce(double* base, const double* allowance, Block& block) {
  const double* account = block.account();
  FOR_EACH_LANE(i, block) {
    const double withdrawal = block.withdrawal[i];
    const double left = reduced_base<kReduction>(base[i], account[i], withdrawal, allowance[i], kAllowanceCounts);
    if constexpr (kReduction == Reduction::kLesser) {
      block.mark(i, !at_most(withdrawal, allowance[i]) && account[i] < base[i]);
    } else if constexpr (kReduction == Reduction::kEarningsFirst) {
      block.mark(i, withdrawal > 0.0 && account[i] < base[i]);
      block.mark(i, withdrawal > 0.0 && account[i] - withdrawal < base[i]);
    }
    base[i] = block.mark(i, withdrawal > 0.0 && left <= 0.0) ? 0.0 : (withdrawal > 0.0 ? left : base[i]);
  }
}

template <Reduction kReduction>
VACORE_INLINE void reduce(const ReduceBase& op, Block& block) {
  const double* allowance = block.slot_or(op.limit, block.terms().allowance);
  if (op.limit != kNone) FOR_EACH_LANE(i, block) block.mark(i, at_most(block.withdrawal[i], allowance[i]));
  if (op.allowance_counts) {
    reduce<kReduction, true>(block.slot(op.base), allowance, block);
  } else {
    reduce<kReduction, false>(block.slot(op.base), allowance, block);
  }
}

}  // namespace

VACORE_CLONES void apply(const SetSlot& op, Block& block) { block.fill(block.slot(op.slot), op.value); }

void apply(const CopySlot& op, Block& block) { std::copy_n(block.slot(op.from), block.lanes, block.slot(op.slot)); }

VACORE_CLONES void apply(const CountDown& op, Block& block) {
  double* clock = block.slot(op.clock);
  FOR_EACH_LANE(i, block) clock[i] = positive_part(clock[i] - 1.0);
}

VACORE_CLONES void apply(const AdvanceClock& op, Block& block) {
  double* clock = block.slot(op.clock);
  const double last = op.last;
  FOR_EACH_LANE(i, block) clock[i] = lesser(clock[i] + 1.0, last);
}

VACORE_CLONES void apply(const RollUp& op, Block& block) {
  double* base = block.slot(op.base);
  const double* earning = op.simple ? block.slot(op.principal) : base;
  const double* unless = block.slot_or(op.unless, kZeros);
  const double* only_while = block.slot_or(op.only_while, kOnes);
  const double rate = op.rate;
  Lanes risen;
  FOR_EACH_LANE(i, block) {
    const double own = only_while[i] > 0.0 ? rate : 0.0;
    risen[i] = base[i] + (unless[i] == 0.0 ? own : 0.0) * earning[i];
  }
  if (op.principal == kNone) {
    std::copy_n(risen.data(), block.lanes, base);
    return;
  }
  const double* principal = block.slot(op.principal);
  const double cap = op.cap;
  FOR_EACH_LANE(i, block) {
    block.mark(i, !at_most(risen[i], cap * principal[i]));
    base[i] = greater(base[i], lesser(risen[i], cap * principal[i]));
  }
}

VACORE_CLONES void apply(const Ratchet& op, Block& block) {
  double* base = block.slot(op.base);
  const double* to = block.slot(op.to);
  FOR_EACH_LANE(i, block) {
    block.mark(i, !at_most(to[i], base[i]));
    base[i] = greater(base[i], to[i]);
  }
}

VACORE_CLONES void apply(const CapBase& op, Block& block) {
  double* base = block.slot(op.base);
  const double* by = block.slot(op.by);
  const double factor = op.factor;
  const double* taken = op.on_excess ? block.withdrawal.data() : kOnes.data();
  const double* allowed = op.on_excess ? block.terms().allowance.data() : kZeros.data();
  FOR_EACH_LANE(i, block) {
    const double old = base[i];
    const double cap = factor * by[i];
    const double capped = at_most(taken[i], allowed[i]) ? old : lesser(old, cap);
    block.mark(i, !at_most(old, capped));
    base[i] = capped;
  }
}

VACORE_CLONES void apply(const RestartBonus& op, Block& block) {
  const double* base = block.slot(op.base);
  const double* was = block.slot(op.was);
  Lanes raised;
  FOR_EACH_LANE(i, block) raised[i] = at_most(base[i], was[i]) ? 0.0 : 1.0;
  if (op.bonus_base != kNone) {
    double* bonus_base = block.slot(op.bonus_base);
    FOR_EACH_LANE(i, block) bonus_base[i] = greater(bonus_base[i], raised[i] * base[i]);
  }
  if (op.clock == kNone) return;
  double* clock = block.slot(op.clock);
  const double years = op.years[block.period];
  FOR_EACH_LANE(i, block) clock[i] = greater(clock[i], raised[i] * years);
}

// Withdrawals within the limit lowered the base dollar for dollar, so adding them back gives the base before them. Once
// they are beyond the limit this gives 0, as it should.
VACORE_CLONES void apply(const SetDollarLimit& op, Block& block) {
  double* limit = block.slot(op.limit);
  const double* base = block.slot(op.base);
  const double* withdrawn = block.slot_or(op.withdrawn, kZeros);
  const double share = op.share;
  FOR_EACH_LANE(i, block) limit[i] = positive_part(share * (base[i] + withdrawn[i]) - withdrawn[i]);
}

VACORE_CLONES void apply(const TopUp& op, Block& block) {
  double* account = block.account();
  const double* base = block.slot(op.base);
  double* cost = block.column(op.cost);
  const double least = least_account(op.ends_when_empty);
  FOR_EACH_LANE(i, block) {
    const double own = base[i];
    const double guaranteed = account[i] >= least ? own : 0.0;
    block.mark(i, account[i] < guaranteed);
    cost[i] += block.weight[i] * positive_part(guaranteed - account[i]);
    account[i] = greater(account[i], guaranteed);
  }
}

VACORE_CLONES void apply(const StepUp& op, Block& block) {
  const double* account = block.account();
  const double* taken = block.slot(op.taken);
  double* clock = block.slot(op.clock);
  const double anniversary = op.anniversary[block.period];
  const double wait = op.wait;
  Lanes steps{};
  for (const Slot slot : op.bases) {
    const double* base = block.slot(slot);
    FOR_EACH_LANE(i, block) steps[i] = greater(steps[i], at_most(account[i], base[i]) ? 0.0 : 1.0);
  }
  FOR_EACH_LANE(i, block) {
    steps[i] *= clock[i] > 0.0 ? 0.0 : anniversary * taken[i];
    const double starts = steps[i] + (clock[i] < 0.0 ? block.withdrawal[i] : 0.0);
    const double left = starts > 0.0 ? wait : clock[i];
    clock[i] = left > 0.0 ? left - anniversary : left;
  }
  for (const Slot slot : op.bases) {
    double* base = block.slot(slot);
    FOR_EACH_LANE(i, block) {
      block.mark(i, !at_most(steps[i] * account[i], base[i]));
      base[i] = greater(base[i], steps[i] * account[i]);
    }
  }
  if (op.fee_due == kNone || op.ends_waiver[block.period] == 0.0) return;
  double* due = block.slot(op.fee_due);
  FOR_EACH_LANE(i, block) due[i] = greater(due[i], steps[i]);
}

VACORE_CLONES void apply(const ReduceBase& op, Block& block) {
  switch (op.reduction) {
    case Reduction::kDollar:
      reduce<Reduction::kDollar>(op, block);
      break;
    case Reduction::kProRata:
      reduce<Reduction::kProRata>(op, block);
      break;
    case Reduction::kLesser:
      reduce<Reduction::kLesser>(op, block);
      break;
    case Reduction::kExcessProRata:
      reduce<Reduction::kExcessProRata>(op, block);
      break;
    case Reduction::kEarningsFirst:
      reduce<Reduction::kEarningsFirst>(op, block);
      break;
    case Reduction::kForfeit:
      reduce<Reduction::kForfeit>(op, block);
      break;
  }
}

}  // namespace vacore
