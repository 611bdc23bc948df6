#include "vacore/engines/values.hpp"

#include <memory>
#include <utility>

#include "bindings.hpp"
#include "series.hpp"

namespace vacore::python {

void bind_values(py::module_& module) {
  bind_record<Subdivision, Market, std::vector<int>, Series, int, Series>(module, "Subdivision", "market", "starts",
                                                                          "wanted", "level", "factor_shift");
  py::class_<Values, std::shared_ptr<Values>>(module, "Values")
      .def(py::init([](const Schedule& schedule, const GridPlan& plan, Resolution resolution,
                       std::vector<double> weights, int threads, bool keep_policy,
                       const std::optional<Subdivision>& subdivision, const Progress& progress) {
             GridOptions options;
             options.resolution = std::move(resolution);
             options.threads = threads;
             options.keep_policy = keep_policy;
             Monitor monitor = python_monitor(progress);
             const py::gil_scoped_release release;
             return as_grid_work([&] {
               return std::make_shared<Values>(schedule, plan, options, std::move(weights), monitor, subdivision);
             });
           }),
           "schedule"_a, "plan"_a, "resolution"_a, py::kw_only(), "weights"_a, "threads"_a, "keep_policy"_a = false,
           "subdivision"_a = py::none(), "progress"_a = py::none())
      .def_property_readonly("solved", &Values::solved);
}

}  // namespace vacore::python
