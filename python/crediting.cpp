// The ops for index-linked crediting.
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/model/ops.hpp"
#include "vacore/numerics/tail_table.hpp"

namespace vacore::python {

namespace {

using Tables = std::vector<std::shared_ptr<TailTable>>;
using OptionalTables = std::vector<std::optional<std::shared_ptr<TailTable>>>;

Tables with_nulls(const OptionalTables& given) {
  Tables tables;
  for (const auto& each : given) tables.push_back(each.value_or(nullptr));
  return tables;
}

void bind_skewed_prices(const py::module_& module) {
  py::class_<SkewedPrices>(module, "SkewedPrices")
      .def(py::init<>())
      .def(py::init([](const std::vector<std::pair<double, double>>& means) {
             SkewedPrices prices;
             for (const auto& [net, gross] : means) prices.means.push_back({.net = net, .gross = gross});
             return prices;
           }),
           py::kw_only(), "means"_a)
      .def(py::init([](Slot factor, const OptionalTables& rest, Series offset) {
             SkewedPrices prices;
             prices.factor = factor;
             prices.rest = with_nulls(rest);
             prices.offset = std::move(offset);
             return prices;
           }),
           py::kw_only(), "factor"_a, "rest"_a, "offset"_a)
      .def(py::init(
               [](Slot factor, const OptionalTables& rest, const OptionalTables& next, Series discount, Series carry) {
                 return SkewedPrices{.factor = factor,
                                     .rest = with_nulls(rest),
                                     .next = with_nulls(next),
                                     .next_discount = std::move(discount),
                                     .next_carry = std::move(carry),
                                     .means = {}};
               }),
           py::kw_only(), "factor"_a, "rest"_a, "next"_a, "next_discount"_a, "next_carry"_a);
}

}  // namespace

void bind_crediting(py::module_& module) {
  bind_skewed_prices(module);
  bind_record<IndexOption, double, bool, double, double>(module, "IndexOption", "strike", "call", "quantity", "cash");
  bind_record<Segment, Slot, Slot, Slot, Slot, Slot, Column, Column>(module, "Segment", "base", "unit", "ratio",
                                                                     "unit_value", "options", "spread", "gain");
  bind_record<FollowIndex, Segment, Series, Series, Series>(module, "FollowIndex", "segment", "renews", "carry",
                                                            "unheld");
  bind_record<ValueSegment, Segment, std::vector<IndexOption>, Series, Series, Series, Series, Series, Slot, Series,
              Series, Series, Series, SkewedPrices>(module, "ValueSegment", "segment", "options", "bond",
                                                    "trading_cost", "discount", "carry", "stdev", "score", "loading",
                                                    "bond_loading", "ends", "next_budget", "skewed");
  module.attr("LEAST_UNIT_VALUE") = kLeastUnitValue;
  module.def(
      "expected_payoff",
      [](const std::vector<IndexOption>& options, double forward, double stdev) {
        const auto [net, gross] = expected_payoff(options, forward, stdev);
        return std::pair(net, gross);
      },
      "options"_a, "forward"_a, "stdev"_a);
}

}  // namespace vacore::python
