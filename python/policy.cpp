// Solved strategies: solving for a life-cycle holder, asking for a decision, and the parts that a saved file holds.
#include <optional>
#include <utility>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/engines/life_cycle.hpp"

namespace vacore::python {
namespace {

template <typename Number, typename Allocator>
py::array_t<Number> as_array(const std::vector<Number, Allocator>& values) {
  return py::array_t<Number>(std::ssize(values), values.data());
}

template <typename Table>
Table copied(py::handle array) {
  const auto values = array.cast<Dense<typename Table::value_type>>();
  return {values.data(), values.data() + values.size()};
}

std::shared_ptr<Policy> make_policy(const Schedule& schedule, int level, Slot scale, const Elements& account,
                                    const std::optional<Elements>& wealth, const py::iterable& periods) {
  auto policy = std::make_shared<Policy>();
  policy->schedule = schedule;
  policy->level = level;
  if (wealth.has_value() != schedule.life_cycle.has_value())
    throw std::invalid_argument("its axes do not match the behaviour in its case");
  const auto with_wealth =
      wealth ? std::make_shared<const WealthAxes>(WealthAxes{.account = account, .wealth = *wealth}) : nullptr;
  const auto cubics = wealth ? nullptr : std::make_shared<const AccountAxis>(account);
  int period = wealth ? 0 : 1;
  for (const py::handle each : periods) {
    auto [axes, tables] = each.cast<std::pair<std::vector<SlotAxis>, py::tuple>>();
    if (wealth) {
      policy->with_wealth.emplace_back(schedule, period++, std::move(axes), with_wealth,
                                       WealthLayer::Tables{.curves = copied<LargeTable<float>>(tables[0]),
                                                           .spending = copied<LargeTable<float>>(tables[1]),
                                                           .acts = listed(tables[2].cast<Dense<std::uint64_t>>())});
    } else {
      policy->layers.emplace_back(schedule, period++, std::move(axes), scale, cubics, copied<Aligned>(tables[0]));
    }
  }
  if (period != schedule.periods) throw std::invalid_argument("it has the wrong number of periods");
  return policy;
}

// By state, and the slots then by slot.
struct Answers {
  View withdrawal;
  View value;
  View consumption;
  View equity_share;
  View slots;
};

Answers answers_of(const Policy& policy, int period, const Array& states) {
  const auto slots = std::ssize(policy.schedule.initial);
  const Array table = as_table(ask_policy(policy, period, span_of(states)), 4 + slots);
  return {.withdrawal = part_of(table, 1, 0),
          .value = part_of(table, 1, 1),
          .consumption = part_of(table, 1, 2),
          .equity_share = part_of(table, 1, 3),
          .slots = part_of(table, 1, range(4, slots))};
}

// The layer whose market step is in `period`.
const Slices& slices_in(const Policy& policy, int period) {
  if (policy.with_wealth.empty()) return policy.layers.at(period - 1);
  return policy.with_wealth.at(period);
}

}  // namespace

void bind_policy(py::module_& module) {
  py::class_<Elements>(module, "Elements")
      .def(py::init<std::vector<double>, int>())
      .def_property_readonly("edges", [](const Elements& elements) { return elements.edges().nodes(); })
      .def_property_readonly("degree", &Elements::degree);
  bind_record<SlotAxis, Slot, bool, Slot, std::optional<Elements>, double, double, bool, std::vector<int>>(
      module, "SlotAxis", "slot", "money", "above", "elements", "only_node", "most", "continuous", "kinks")
      .def_readonly("slot", &SlotAxis::slot)
      .def_readonly("above", &SlotAxis::above)
      .def_readonly("elements", &SlotAxis::elements)
      .def_readonly("only_node", &SlotAxis::only_node)
      .def_readonly("most", &SlotAxis::most)
      .def_readonly("continuous", &SlotAxis::continuous)
      .def_readonly("kinks", &SlotAxis::kinks);

  py::class_<Policy, std::shared_ptr<Policy>>(module, "Policy")
      .def(py::init(&make_policy))
      .def_readonly("level", &Policy::level)
      .def("scale", [](const Policy& policy) { return slices_in(policy, 1).scale(); })
      .def("account",
           [](const Policy& policy) {
             return policy.with_wealth.empty() ? policy.layers.at(0).account() : policy.with_wealth[0].shared().account;
           })
      .def("wealth",
           [](const Policy& policy) {
             return policy.with_wealth.empty() ? std::nullopt : std::optional(policy.with_wealth[0].shared().wealth);
           })
      .def("axes", [](const Policy& policy, int period) { return slices_in(policy, period).axes(); })
      .def("tables", [](const Policy& policy, int period) -> py::tuple {
        if (policy.with_wealth.empty()) return py::make_tuple(as_array(policy.layers.at(period - 1).scores()));
        const WealthLayer::Tables& tables = policy.with_wealth.at(period).tables();
        return py::make_tuple(as_array(tables.curves), as_array(tables.spending), as_array(tables.acts));
      });

  module.def("idle_state", &idle_state);
  py::class_<Answers>(module, "Answers")
      .def_readonly("withdrawal", &Answers::withdrawal)
      .def_readonly("value", &Answers::value)
      .def_readonly("consumption", &Answers::consumption)
      .def_readonly("equity_share", &Answers::equity_share)
      .def_readonly("slots", &Answers::slots);
  module.def("ask_policy", &answers_of);
}

void bind_life_cycle(py::module_& module) {
  py::class_<LifeCycleResult>(module, "LifeCycleResult")
      .def_readonly("equivalents", &LifeCycleResult::equivalents)
      .def_readonly("consumption", &LifeCycleResult::consumption)
      .def_readonly("equity_shares", &LifeCycleResult::equity_shares)
      .def_readonly("policy", &LifeCycleResult::policy);
  module.def(
      "solve_life_cycle",
      [](const Schedule& schedule, const GridPlan& plan, Resolution resolution, int search_level, int threads,
         std::vector<double> nodes, std::vector<double> weights, std::optional<Elements> account, Elements wealth,
         std::vector<double> savings, std::vector<double> opening_wealths, std::optional<const Policy*> hedges,
         const Progress& progress) {
        const LifeCycleOptions options{.resolution = std::move(resolution),
                                       .search_level = search_level,
                                       .threads = threads,
                                       .rule = {.nodes = std::move(nodes), .weights = std::move(weights)},
                                       .account = std::move(account),
                                       .wealth = std::move(wealth),
                                       .savings = std::move(savings),
                                       .opening_wealths = std::move(opening_wealths),
                                       .hedges = hedges.value_or(nullptr)};
        Monitor monitor = python_monitor(progress);
        const py::gil_scoped_release release;
        return as_grid_work([&] { return solve_life_cycle(schedule, plan, options, monitor); });
      },
      py::arg("schedule"), py::arg("plan"), py::arg("resolution"), py::kw_only(), py::arg("search_level"),
      py::arg("threads"), py::arg("nodes"), py::arg("weights"), py::arg("account"), py::arg("wealth"),
      py::arg("savings"), py::arg("opening_wealths"), py::arg("hedges"), py::arg("progress"));
}

}  // namespace vacore::python
