// Income tax and penalties, and the utility of the after-tax proceeds.
#pragma once

#include <cstdint>
#include <variant>

#include "vacore/model/block.hpp"

namespace vacore {

enum class Source : std::uint8_t { kWithdrawal, kLumpSum, kSurrender, kEnding };

// Takes the penalty and the income tax from the payment that the op before it made. Earnings come out first, and the
// rest lowers the tax base of a contract that goes on.
struct PayTax {
  Source source;
  bool charged;   // whether a withdrawal bore the surrender charge
  Slot tax_base;  // kNone where all is earnings
  Series income;
  Series penalty;
  Column taxes;
};

// saved = from + growth x the payment
struct Save {
  Slot saved;
  Slot from;
  Series growth;
};

// Adds `worth` x u(kept x (saved + growth x the payment)).
struct AddUtility {
  double risk_aversion;
  Series worth;
  Series growth;
  Slot saved;  // kNone for 0
  Slot kept;   // kNone for 1
  Column utility;
};

// Multiplies a slot in the lanes where another is 1, or with kNone in all.
struct ScaleSlot {
  Slot slot;
  Slot where;
  double factor;
};

using TaxOp = std::variant<PayTax, Save, AddUtility, ScaleSlot>;

void apply(const PayTax& op, Block& block);
void apply(const Save& op, Block& block);
void apply(const AddUtility& op, Block& block);
void apply(const ScaleSlot& op, Block& block);

}  // namespace vacore
