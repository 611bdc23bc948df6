// The ops for index-linked crediting.
#include <utility>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/model/ops.hpp"

namespace vacore::python {

void bind_crediting(py::module_& module) {
  bind_record<IndexOption, double, bool, double, double>(module, "IndexOption", "strike", "call", "quantity", "cash");
  bind_record<Segment, Slot, Slot, Slot, Slot, Slot, Column, Column>(module, "Segment", "base", "unit", "ratio",
                                                                     "unit_value", "options", "spread", "gain");
  bind_record<FollowIndex, Segment, Series, Series, Series>(module, "FollowIndex", "segment", "renews", "carry",
                                                            "unheld");
  bind_record<ValueSegment, Segment, std::vector<IndexOption>, Series, Series, Series, Series, Series, Slot, Series,
              Series, Series, Series>(module, "ValueSegment", "segment", "options", "bond", "trading_cost", "discount",
                                      "carry", "stdev", "score", "loading", "bond_loading", "ends", "next_budget");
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
