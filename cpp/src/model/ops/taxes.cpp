#include "vacore/model/rules.hpp"
#include "vacore/model/utility.hpp"

namespace vacore {
namespace {

struct Taxable {
  double gross;  // what leaves the contract, before any charge
  double held;   // what the contract was worth, of which all above the tax base is earnings
  double amount;
  double share;
};

VACORE_INLINE void pay_tax(const PayTax& op, Block& block, auto taxable) {
  const double income = op.income[block.period];
  const double kept = 1.0 - op.penalty[block.period];
  const double* tax_base = block.slot_or(op.tax_base, kZeros);
  const bool goes_on = op.tax_base != kNone && op.source != Source::kSurrender && op.source != Source::kEnding;
  Lanes unread;
  double* left = goes_on ? block.slot(op.tax_base) : unread.data();
  double* taxes = block.column(op.taxes);
  FOR_EACH_LANE(i, block) {
    const auto [gross, held, amount, share] = taxable(i);
    const double earnings = positive_part(held - tax_base[i]);
    const double after_penalty = kept * amount;
    const double counts = share * income * after_penalty;
    block.mark(i, counts * earnings > 0.0);
    block.mark(i, counts * (earnings - after_penalty) > 0.0);
    block.mark(i, counts * (gross - earnings) > counts * kRounding * held);
    const double net = after_penalty - income * lesser(after_penalty, earnings);
    taxes[i] += share * (amount - net);
    block.payment.amount[i] = net;
    block.payment.share[i] = share;
    left[i] = positive_part(tax_base[i] - positive_part(gross - earnings));
  }
}

}  // namespace

VACORE_CLONES void apply(const PayTax& op, Block& block) {
  const Payment& payment = block.payment;
  const double* account = block.account();
  if (op.source == Source::kWithdrawal) {
    const Terms& terms = block.terms();
    const double charged = op.charged ? 1.0 : 0.0;
    pay_tax(op, block, [&](int i) __attribute__((always_inline)) {
      const double gross = block.withdrawal[i];
      return Taxable{.gross = gross,
                     .held = account[i] + gross,
                     .amount = gross - charged * surrender_charge(terms, i, gross),
                     .share = block.weight[i]};
    });
  } else {
    const double* paid = op.source == Source::kSurrender ? account : payment.amount.data();
    pay_tax(op, block, [&](int i) __attribute__((always_inline)) {
      return Taxable{.gross = paid[i], .held = paid[i], .amount = payment.amount[i], .share = payment.share[i]};
    });
  }
}

VACORE_CLONES void apply(const Save& op, Block& block) {
  const double growth = op.growth[block.period];
  double* saved = block.slot(op.saved);
  const double* from = block.slot(op.from);
  FOR_EACH_LANE(i, block) saved[i] = from[i] + growth * block.payment.amount[i];
}

VACORE_CLONES void apply(const AddUtility& op, Block& block) {
  const double growth = op.growth[block.period];
  const double worth = op.worth[block.period];
  const double* saved = block.slot_or(op.saved, kZeros);
  const double* kept = block.slot_or(op.kept, kOnes);
  Lanes wealth;
  FOR_EACH_LANE(i, block) wealth[i] = kept[i] * (saved[i] + growth * block.payment.amount[i]);
  Crra(op.risk_aversion).to_utility(wealth.data(), block.lanes);
  double* utility = block.column(op.utility);
  FOR_EACH_LANE(i, block) utility[i] += block.payment.share[i] * worth * wealth[i];
}

VACORE_CLONES void apply(const ScaleSlot& op, Block& block) {
  const double* where = block.slot_or(op.where, kOnes);
  double* slot = block.slot(op.slot);
  const double change = op.factor - 1.0;
  FOR_EACH_LANE(i, block) slot[i] += where[i] * change * slot[i];
}

}  // namespace vacore
