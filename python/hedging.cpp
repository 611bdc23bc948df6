#include "vacore/engines/hedging.hpp"

#include "bindings.hpp"
#include "series.hpp"

namespace vacore::python {

void bind_hedging(py::module_& module) {
  bind_record<World, Market, std::vector<double>, std::vector<int>, double, Series, std::vector<double>, Slot, Series>(
      module, "World", "index", "index_initial", "starts", "equity_share", "tracking", "liability", "rate_score",
      "score_shift");
  bind_record<Observed, Slot, Slot, Series>(module, "Observed", "own", "world", "factor");
  bind_record<Bonds, Series, Series, Series, Series, Series>(module, "HedgeBonds", "interest", "loading",
                                                             "end_interest", "end_loading", "per_slope");
  bind_record<Hedger, std::vector<std::shared_ptr<Values>>, std::vector<Observed>, Series, double,
              std::optional<Bonds>>(module, "Hedger", "values", "observed", "trades", "cost", "bonds");
  const auto traced = [](double HedgeRow::* field) {
    return [field](const HedgeResult& result) {
      std::vector<double> column;
      column.reserve(result.trace.size());
      for (const HedgeRow& row : result.trace) column.push_back(row.*field);
      return Array(std::ssize(column), column.data());
    };
  };
  const auto by_grid = [](std::vector<double> HedgeResult::* field) {
    return [field](const HedgeResult& result) { return as_table(result.*field, std::ssize(result.claims)); };
  };
  py::class_<HedgeResult>(module, "HedgeResult")
      .def_property_readonly("claims", by_grid(&HedgeResult::claims))
      .def_property_readonly("gains", by_grid(&HedgeResult::gains))
      .def_property_readonly("costs", by_grid(&HedgeResult::costs))
      .def_property_readonly("index", traced(&HedgeRow::index))
      .def_property_readonly("discount", traced(&HedgeRow::discount))
      .def_property_readonly("weight", traced(&HedgeRow::weight))
      .def_property_readonly("account", traced(&HedgeRow::account))
      .def_property_readonly("liability", traced(&HedgeRow::liability))
      .def_property_readonly("futures", traced(&HedgeRow::futures))
      .def_property_readonly("bonds", traced(&HedgeRow::bonds))
      .def_property_readonly("claims_so_far", traced(&HedgeRow::claims))
      .def_property_readonly("gains_so_far", traced(&HedgeRow::gains))
      .def_property_readonly("costs_so_far", traced(&HedgeRow::costs));
  module.def(
      "run_hedge",
      [](const Schedule& schedule, const std::optional<std::shared_ptr<Policy>>& policy, const World& world,
         const Hedger& hedger, std::int64_t paths, std::uint64_t seed, int threads, std::int64_t traced,
         const Array& history, const Progress& progress) {
        const HedgePaths which{
            .count = paths, .seed = seed, .threads = threads, .traced = traced, .history = span_of(history)};
        Monitor monitor = python_monitor(progress);
        const py::gil_scoped_release release;
        return run_hedge(schedule, policy ? policy->get() : nullptr, world, hedger, which, monitor);
      },
      "schedule"_a, "policy"_a, "world"_a, "hedger"_a, py::kw_only(), "paths"_a, "seed"_a, "threads"_a, "traced"_a,
      "history"_a, "progress"_a);
}

}  // namespace vacore::python
