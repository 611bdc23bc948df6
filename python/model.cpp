// Ops and schedules, made from Python by keyword.
#include <variant>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/market/dynamics.hpp"
#include "vacore/model/schedule.hpp"
#include "vacore/model/utility.hpp"

namespace vacore::python {
namespace {

void bind_fees(py::module_& module) {
  bind_record<PayExpense, Series, Column, Slot>(module, "PayExpense", "share", "expenses", "of");
  bind_record<PayPremium, Slot, Series, Slot, bool, Column, double, Column>(
      module, "PayPremium", "balance", "amount", "unit", "lost_at_zero", "premiums", "expense", "expenses");
  bind_record<TestFeeBarrier, Slot, double, Slot>(module, "TestFeeBarrier", "base", "barrier", "due");
  bind_record<Fee, Series, Slot, Slot, Column>(module, "Fee", "rate", "base", "due", "fees");
  bind_record<TakeAccountFees, std::vector<Fee>>(module, "TakeAccountFees", "fees");
  bind_record<BumpAccount, double>(module, "BumpAccount", "factor");
  bind_record<TakeBaseFees, std::vector<Fee>>(module, "TakeBaseFees", "fees");
}

void bind_bases(py::module_& module) {
  py::enum_<Reduction>(module, "Reduction")
      .value("dollar", Reduction::kDollar)
      .value("pro_rata", Reduction::kProRata)
      .value("lesser", Reduction::kLesser)
      .value("excess_pro_rata", Reduction::kExcessProRata)
      .value("earnings_first", Reduction::kEarningsFirst)
      .value("forfeit", Reduction::kForfeit);
  bind_record<SetSlot, Slot, double>(module, "SetSlot", "slot", "value");
  bind_record<RollUp, Slot, double, Slot, bool, double, Slot, Slot>(module, "RollUp", "base", "rate", "principal",
                                                                    "simple", "cap", "unless", "only_while");
  bind_record<CopySlot, Slot, Slot>(module, "CopySlot", "slot", "source");
  bind_record<CountDown, Slot>(module, "CountDown", "clock");
  bind_record<CapBase, Slot, Slot, double, bool>(module, "CapBase", "base", "by", "factor", "on_excess");
  bind_record<RestartBonus, Slot, Slot, Slot, Slot, Series>(module, "RestartBonus", "base", "was", "bonus_base",
                                                            "clock", "years");
  bind_record<SetDollarLimit, Slot, Slot, double, Slot>(module, "SetDollarLimit", "limit", "base", "share",
                                                        "withdrawn");
  bind_record<AdvanceClock, Slot, double>(module, "AdvanceClock", "clock", "last");
  bind_record<Ratchet, Slot, Slot>(module, "Ratchet", "base", "to");
  bind_record<TopUp, Slot, Column, bool>(module, "TopUp", "base", "cost", "ends_when_empty");
  bind_record<StepUp, Slot, Slot, double, Series, std::vector<Slot>, Slot, Series>(
      module, "StepUp", "taken", "clock", "wait", "anniversary", "bases", "fee_due", "ends_waiver");
  bind_record<ReduceBase, Slot, Reduction, bool, Slot>(module, "ReduceBase", "base", "reduction", "allowance_counts",
                                                       "limit");
}

void bind_withdrawals(py::module_& module) {
  bind_record<SetAllowance, Series, Slot, Series, Slot, Slot, Slot>(module, "SetAllowance", "rate", "fixed_rate",
                                                                    "share", "level", "base", "withdrawn");
  bind_record<SetSurrenderCharge, Series, Slot, double, Slot, Slot>(module, "SetSurrenderCharge", "rate", "clock",
                                                                    "free_share", "withdrawn", "premium");
  bind_record<AllowDistribution, Series, Slot, Slot>(module, "AllowDistribution", "rate", "of", "withdrawn");
  bind_record<ChargedPremium, Series, Series>(module, "ChargedPremium", "amount", "rate");
  bind_record<BlendCharges, Slot, Slot, std::vector<ChargedPremium>, bool>(module, "BlendCharges", "premium", "unit",
                                                                           "premiums", "of_withdrawal");
  bind_record<OnFirstWithdrawal, Slot, Series>(module, "OnFirstWithdrawal", "slot", "value");
  bind_record<Withdraw, bool, Column, Column, Column>(module, "Withdraw", "charged", "benefits", "charges", "cost");
  bind_record<AddWithdrawal, Slot, Slot, double>(module, "AddWithdrawal", "total", "level", "cap");
  bind_record<PayLumpSum, Slot, Reduction, bool, Column, Column>(module, "PayLumpSum", "base", "reduction",
                                                                 "credit_account", "benefits", "cost");
}

void bind_endings(py::module_& module) {
  bind_record<Die, Series, Slot, double, double, Column, Column, bool, Slot, Column>(
      module, "Die", "chance", "base", "earnings_share", "earnings_cap", "benefits", "cost", "ends_when_empty",
      "alternative", "alternative_cost");
  bind_record<ValueInstallments, Slot, Slot, Slot, Series, Series>(module, "ValueInstallments", "value", "base",
                                                                   "level", "amounts", "discounts");
  bind_record<Surrender, Slot, bool, bool, Column, Column>(module, "Surrender", "leaving", "charged",
                                                           "after_withdrawal", "benefits", "charges");
  bind_record<Reenter, Slot, bool, double, double, std::vector<Slot>, std::vector<SetSlot>, Column, Column, Column>(
      module, "Reenter", "taken", "charged", "search_cost", "expense", "bases", "resets", "charges", "search_costs",
      "expenses");
  py::enum_<Payout>(module, "Payout")
      .value("base", Payout::kBase)
      .value("allowance", Payout::kAllowance)
      .value("charged_base", Payout::kChargedBase)
      .value("installments", Payout::kInstallments)
      .value("income", Payout::kIncome);
  bind_record<Guarantee, Payout, Slot, Column, Slot, Series, Series, double, Slot, Slot, Series, bool>(
      module, "Guarantee", "payout", "base", "cost", "level", "paid", "worth", "rate", "fixed_rate", "score",
      "loadings", "ends_when_empty");
  bind_record<Mature, std::vector<Guarantee>, bool, Column, Column>(module, "Mature", "guarantees", "account_charged",
                                                                    "benefits", "charges");
}

void bind_choice(py::module_& module) {
  bind_record<Barrier, Slot, double>(module, "Barrier", "base", "ratio");
  bind_record<AnyAmount, Slot, Slot, Reduction, bool, Slot, bool, bool, bool, bool, std::vector<Barrier>,
              std::vector<Slot>>(module, "AnyAmount", "limit", "base", "reduction", "excess_targets", "tax_base",
                                 "any_share", "shares_beyond_base", "free_amount", "token", "barriers", "thresholds");
  bind_record<Choice, Series, std::vector<double>, bool, std::optional<AnyAmount>, std::vector<Slot>,
              std::vector<Slot>>(module, "Choice", "when", "objective", "allowance", "any_amount", "switches",
                                 "with_allowance");
}

// Each op converts to a step by its own type, which spares a search through the whole variant.
template <typename... Ops>
void bind_steps(py::module_& module, std::variant<Ops...>* /*kinds*/) {
  const py::class_<Step> step(module, "Step");
  (py::reinterpret_borrow<py::class_<Ops>>(py::type::of<Ops>())
       .def(
           "on", [](const Ops& op, const Series& when) { return Step{.op = op, .when = when}; }, py::arg("when")),
   ...);
}

}  // namespace

void bind_model(py::module_& module) {
  bind_fees(module);
  bind_bases(module);
  bind_withdrawals(module);
  bind_endings(module);
  bind_taxes(module);
  bind_behavior(module);
  bind_crediting(module);
  bind_rules(module);
  bind_choice(module);
  bind_steps(module, static_cast<Op*>(nullptr));
  module.attr("LOGARITHMIC") = kLogarithmic;
  bind_record<OutsideTax, std::vector<double>, Column, Series>(module, "OutsideTax", "value", "deferral", "gross_up");
  bind_record<Utility, double, Column, Series, Slot, Market>(module, "Utility", "risk_aversion", "column", "worth",
                                                             "kept", "market");
  bind_record<LifeCycle, Slot, Slot, double, double, Series, Series, Series, double, Series, double, Series, Series,
              Series, Series, Market, Column, Column, Column>(
      module, "LifeCycle", "wealth", "estate", "risk_aversion", "patience", "income", "worth", "deaths", "bequest",
      "bequest_rate", "annuity_rate", "safe", "fund", "real_fund", "gains_tax", "market", "utility", "consumed",
      "equity");
  bind_record<Schedule, int, int, std::vector<double>, Market, Steps, Steps, std::optional<Choice>, Steps,
              std::optional<OutsideTax>, std::optional<Utility>, std::optional<LifeCycle>>(
      module, "Schedule", "periods", "columns", "initial", "market", "opening", "before_choice", "choice",
      "after_choice", "outside_tax", "utility", "life_cycle")
      .def("with_dynamics", [](Schedule schedule, const std::shared_ptr<Dynamics>& dynamics) {
        schedule.market.dynamics = dynamics;
        return schedule;
      });
}

}  // namespace vacore::python
