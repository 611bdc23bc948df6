// A contract, a holder and a market as a small program: all that an engine ever sees.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "vacore/model/ops.hpp"

namespace vacore {

// An op, and the periods in which it runs (those where `when` is not 0).
struct Step {
  Op op;
  Series when;
};
using Steps = std::vector<Step>;

inline void run(const Step& step, Block& block) {
  std::visit([&block](const auto& op) { apply(op, block); }, step.op);
}

inline void run(const Steps& steps, Block& block) {
  for (const Step& step : steps) {
    if (step.when[block.period] != 0.0) run(step, block);
  }
}

class Dynamics;

// Over a period the account is multiplied by growth x (1 - at_risk + at_risk x shock), with a shock of mean 1.
struct Market {
  Series growth;
  Series at_risk;
  Series stdev;  // of the log of the shock
  Series discount;
  std::shared_ptr<const Dynamics> dynamics;  // the law of the shock, or null for a lognormal one
};

// The after-tax value: the policyholder values cash at the cost of replicating it in a portfolio whose gains are taxed
// each period. That exceeds its present value by the portfolio's tax, which engines keep in the column `deferral`.
struct OutsideTax {
  std::vector<double> value;  // weights on the columns, with 1 on `deferral`
  Column deferral;
  Series gross_up;  // rate / (1 - rate)
};

// The holder maximises the expected sum of `column` under the real-world `market`. The grid holds it as a certainty
// equivalent, which is smooth and scales with the money.
struct Utility {
  double risk_aversion;
  Column column;
  Series worth;  // the expected sum of the weights on utility, for a holder alive as the period starts
  Slot kept;     // a factor on all wealth; kNone for 1
  Market market;
};

// The holder also has wealth outside the contract, and each period consumes part of it and risks part of the rest.
// Withdrawals add to it, and at the term all of it buys an annuity.
struct LifeCycle {
  Slot wealth;
  Slot estate;  // what the heirs get, once the period's deaths are paid
  double risk_aversion;
  double patience;  // the discount factor on a period's utility
  Series income;
  Series worth;  // the expected sum of the weights on utility, as each period starts and last at the term
  Series deaths;
  double bequest;       // the weight on u(bequest_rate x estate)
  Series bequest_rate;  // consumption for each unit of estate
  double annuity_rate;  // the same for each unit of wealth at the term
  Series safe;          // growth factors
  Series fund;          // expected, in the schedule's own market
  Series real_fund;
  Series gains_tax;
  Market market;  // the real world's
  // Tallies of a replay, or kNone.
  Column utility;
  Column consumed;
  Column equity;
};

// A state-dependent fee, which stops while the account value is above ratio x base.
struct Barrier {
  Slot base;
  double ratio;
};

// The holder may take any amount up to the greater of `limit` and the allowance.
struct AnyAmount {
  Slot limit = kAccount;
  // The amounts worth trying are those that leave this base on a node of the grid.
  Slot base = kNone;
  Reduction reduction = Reduction::kDollar;
  bool excess_targets = true;       // false where only amounts within the allowance move it along its axis
  Slot tax_base = kNone;            // the earnings above it are tried too
  bool any_share = false;           // whether other shares of the limit can be best too
  bool shares_beyond_base = false;  // whether those are shares only of the part of the limit above the base
  bool free_amount = false;         // whether more than the allowance can be free of the surrender charge
  bool token = false;               // whether a negligible amount can be optimal, just to count as a withdrawal
  // A fee stops where the account is above ratio x base, so the amount that just gets it there is tried as well.
  std::vector<Barrier> barriers;
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let initialisers leave it out
  std::vector<Slot> thresholds{};  // each holds an amount beyond which some rule changes, and is tried too
};

// What an optimal holder picks from, besides doing nothing, to maximise the ledger weighted by `objective`.
struct Choice {
  Series when;
  std::vector<double> objective;
  bool allowance = false;
  std::optional<AnyAmount> any_amount;
  std::vector<Slot> switches;        // each is an action, taken by setting the slot to 1
  std::vector<Slot> with_allowance;  // those of them that may also go with the allowance
};

// Each period runs `opening`, the market's step, `before_choice`, any choice, then `after_choice`.
struct Schedule {
  int periods = 0;
  int columns = 0;
  std::vector<double> initial;  // the state at the start, by slot
  Market market;
  Steps opening;
  Steps before_choice;
  std::optional<Choice> choice;
  Steps after_choice;
  std::optional<OutsideTax> outside_tax;
  std::optional<Utility> utility;
  std::optional<LifeCycle> life_cycle;

  [[nodiscard]] Block block() const { return {static_cast<int>(initial.size()), columns}; }
  [[nodiscard]] bool chooses(int period) const { return choice && choice->when[period] != 0.0; }

  // Fills the block with `lanes` copies of the contract as it stands at the start.
  void start(Block& block, int lanes) const {
    block.reset(lanes);
    block.period = 0;
    for (Slot slot = 0; slot < block.slots(); ++slot) block.fill(block.slot(slot), initial[slot]);
  }

  // Takes a block from its choice to the next market step, which is where a grid holds its continuation values.
  void settle(Block& block) const {
    run(after_choice, block);
    if (++block.period < periods) run(opening, block);
  }
};

}  // namespace vacore
