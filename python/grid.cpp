#include "vacore/engines/grid.hpp"

#include <utility>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/engines/starts.hpp"

namespace vacore::python {

void bind_grid(py::module_& module) {
  bind_record<Spacing, double, double, double, double, double>(module, "Spacing", "shift", "low", "high", "width",
                                                               "spread");
  module.attr("REFINEMENT") = kRefinement;
  module.attr("LEAST_ERROR") = kLeastError;
  module.def("thread_count", &thread_count, py::arg("threads"));
  py::register_exception<StrayState>(module, "StrayState");
  py::register_exception<GridFault>(module, "GridFault");
  bind_record<Kinks, Series, Series, double, bool, bool>(module, "Kinks", "allowance", "rise", "last", "slight",
                                                         "pro_rata");
  bind_record<StateSlot, Slot, bool, bool, std::optional<Kinks>, std::optional<Spacing>, Slot, double,
              std::vector<double>, std::vector<Series>, Series>(module, "StateSlot", "slot", "money", "ranges", "kinks",
                                                                "spacing", "above", "most", "nodes", "landmarks",
                                                                "matters");
  bind_record<Layout, Slot, std::vector<StateSlot>, Spacing, Spacing, Series, double, Series, double>(
      module, "Layout", "scale", "slots", "account", "bases", "top", "first_width", "weight", "slack");
  py::class_<Resolution>(module, "Resolution")
      .def(py::init([](int level, std::vector<int> levels, bool staggered) {
             return Resolution{.mesh = {.level = level, .staggered = staggered}, .levels = std::move(levels)};
           }),
           py::arg("level"), py::arg("levels") = std::vector<int>{}, py::arg("staggered") = false)
      .def_property_readonly("level", [](const Resolution& resolution) { return resolution.mesh.level; })
      .def_property_readonly("staggered", [](const Resolution& resolution) { return resolution.mesh.staggered; });
  py::class_<GridSize>(module, "GridSize")
      .def_readonly("nodes", &GridSize::nodes)
      .def_readonly("slices", &GridSize::slices)
      .def_readonly("rows", &GridSize::rows)
      .def_readonly("work", &GridSize::work)
      .def_readonly("bytes", &GridSize::bytes)
      .def_readonly("policy_bytes", &GridSize::policy_bytes);
  bind_record<Entry, Slot, std::vector<Series>, bool>(module, "Entry", "slot", "values", "ranges");
  bind_record<Entries, int, std::vector<Entry>>(module, "Entries", "periods", "slots");
  py::class_<GridPlan>(module, "GridPlan")
      .def(py::init([](const Schedule& schedule, const Layout& layout, double most_work,
                       const std::optional<Entries>& entries, const Progress& progress) {
             Monitor monitor = python_monitor(progress);
             const py::gil_scoped_release release;
             return GridPlan(schedule, layout, most_work, monitor, entries.value_or(Entries{}));
           }),
           py::arg("schedule"), py::arg("layout"), py::arg("most_work"), py::arg("entries") = py::none(),
           py::arg("progress") = py::none())
      .def_property_readonly("complete", &GridPlan::complete)
      .def("slot_axes",
           [](const GridPlan& plan, int period, const Resolution& resolution) {
             return as_grid_work([&] { return plan.slot_axes(period, resolution); });
           })
      .def("size", [](const GridPlan& plan, const Schedule& schedule, const Resolution& resolution) {
        return as_grid_work([&] { return plan.size(schedule, resolution); });
      });

  bind_record<Following, const Policy*, std::vector<Column>, std::vector<Column>, Slot>(module, "Following", "policy",
                                                                                        "counts", "firsts", "done");
  bind_record<Starts, std::vector<int>, Slot>(module, "Starts", "periods", "started");
  py::class_<GridResult>(module, "GridResult")
      .def_readwrite("ledger", &GridResult::ledger)
      .def_property_readonly("policy", [](const GridResult& result) {
        return result.policy ? std::optional(result.policy) : std::nullopt;
      });
  module.def(
      "solve_grid",
      [](const Schedule& schedule, const GridPlan& plan, Resolution resolution, int threads, bool keep_policy,
         bool keep_hedges, std::vector<double> nodes, std::vector<double> weights, std::vector<double> accounts,
         std::optional<Following> following, const std::optional<Starts>& starts, const Progress& progress) {
        const GridOptions options{.resolution = std::move(resolution),
                                  .threads = threads,
                                  .keep_policy = keep_policy,
                                  .keep_hedges = keep_hedges,
                                  .rule = {.nodes = std::move(nodes), .weights = std::move(weights)},
                                  .accounts = std::move(accounts),
                                  .following = std::move(following)};
        Monitor monitor = python_monitor(progress);
        const py::gil_scoped_release release;
        return as_grid_work([&] {
          return starts ? solve_starts(*starts, schedule, plan, options, monitor)
                        : solve_grid(schedule, plan, options, monitor);
        });
      },
      py::arg("schedule"), py::arg("plan"), py::arg("resolution"), py::kw_only(), py::arg("threads"),
      py::arg("keep_policy") = false, py::arg("keep_hedges") = false, py::arg("nodes") = std::vector<double>{},
      py::arg("weights") = std::vector<double>{}, py::arg("accounts") = std::vector{1.0},
      py::arg("following") = py::none(), py::arg("starts") = py::none(), py::arg("progress"));
}

}  // namespace vacore::python
