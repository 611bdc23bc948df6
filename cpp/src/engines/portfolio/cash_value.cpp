#include "cash_value.hpp"

#include <algorithm>
#include <variant>

#include "vacore/model/rules.hpp"

namespace vacore::portfolio {
namespace {

template <typename Kind>
void run_each(const Steps& steps, Block& block) {
  for (const Step& step : steps) {
    if (std::holds_alternative<Kind>(step.op)) run(step, block);
  }
}

}  // namespace

double cash_value(const Schedule& schedule, const Course& course, Block& block) {
  if (course.empty) return 0.0;
  schedule.start(block, 1);
  block.terms().allowance[0] = block.terms().charge_rate[0] = block.terms().charge_free[0] = 0.0;
  double& account = block.account()[0];
  account = 0.0;
  for (const Holding& holding : course.holdings) account += holding.value;

  // The first month opens by turning an index-linked segment's base into its interim value.
  const auto coming = static_cast<int>(course.terms.elapsed);
  block.period = coming;
  run_each<BumpAccount>(schedule.opening, block);
  run_each<SetAllowance>(schedule.before_choice, block);
  run_each<AllowDistribution>(schedule.before_choice, block);

  // Today's rates are those of the period that has just ended. A premium paid as it ended is charged too.
  block.period = std::max(coming - 1, 0);
  run_each<SetSurrenderCharge>(schedule.before_choice, block);
  for (const Step& step : schedule.before_choice) {
    const auto* found = std::get_if<BlendCharges>(&step.op);
    if (found == nullptr) continue;
    BlendCharges blend = *found;
    for (ChargedPremium& premium : blend.premiums) premium.amount.values = {premium.amount[coming]};
    apply(blend, block);
  }
  return account - surrender_charge(block.terms(), 0, account);
}

}  // namespace vacore::portfolio
