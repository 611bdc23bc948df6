// The ops for what a holder does by rule, and for the holder's taxes.
#include "bindings.hpp"
#include "series.hpp"
#include "vacore/model/ops.hpp"

namespace vacore::python {

void bind_taxes(py::module_& module) {
  py::enum_<Source>(module, "Source")
      .value("withdrawal", Source::kWithdrawal)
      .value("lump_sum", Source::kLumpSum)
      .value("surrender", Source::kSurrender)
      .value("ending", Source::kEnding);
  bind_record<PayTax, Source, bool, Slot, Series, Series, Column>(module, "PayTax", "source", "charged", "tax_base",
                                                                  "income", "penalty", "taxes");
  bind_record<Save, Slot, Slot, Series>(module, "Save", "saved", "on_top_of", "growth");
  bind_record<AddUtility, double, Series, Series, Slot, Slot, Column>(module, "AddUtility", "risk_aversion", "worth",
                                                                      "growth", "saved", "kept", "utility");
  bind_record<ScaleSlot, Slot, Slot, double>(module, "ScaleSlot", "slot", "where", "factor");
}

void bind_behavior(py::module_& module) {
  bind_record<TakeAllowance, Slot, double, Slot>(module, "TakeAllowance", "base", "share", "started");
  bind_record<Lapse, Series, Series, std::vector<Slot>, double, double, double, double, Slot>(
      module, "Lapse", "rate", "years", "bases", "upper", "lower", "slope", "threshold", "leaving");
  py::enum_<Paid>(module, "Paid")
      .value("on_death", Paid::kOnDeath)
      .value("at_once", Paid::kAtOnce)
      .value("for_life", Paid::kForLife);
  bind_record<Claim, Slot, Slot, Slot, Series, double, Paid, Series, Series, int, double, double, Series>(
      module, "Claim", "base", "level", "fixed_rate", "rate", "factor", "paid", "due", "rise", "step", "discount",
      "price", "worth")
      .def(
          "valued",
          [](Claim claim, const Array& deaths, int periods) {
            if (deaths.size() < periods) throw std::invalid_argument("each period needs its deaths");
            value_claim(claim, span_of(deaths), 0, periods - 1);
            return claim;
          },
          "deaths"_a, "periods"_a);
  bind_record<LapseByTable, std::vector<Claim>, std::vector<double>, std::vector<std::vector<double>>, Series, double,
              Slot, Series, Slot>(module, "LapseByTable", "claims", "edges", "rates", "column", "when_withdrawing",
                                  "drawn", "years", "leaving");
  bind_record<MassLapse, Slot, Slot>(module, "MassLapse", "pending", "leaving");
  bind_record<LeaveWhenUsedUp, Slot, Slot>(module, "LeaveWhenUsedUp", "base", "leaving");
  bind_record<CountActions, Series, Slot, Slot, Slot, Slot, Column, Column, Column, Column, Column, Column, Column>(
      module, "CountActions", "time", "leaving", "reentering", "stepping_up", "has_withdrawn", "withdrawn", "excess",
      "first_withdrawals", "first_times", "surrenders", "reentries", "step_ups");
  bind_record<CountState, Slot, double, Column, Column, Column>(module, "CountState", "slot", "whole", "sum", "any",
                                                                "all");
}

}  // namespace vacore::python
