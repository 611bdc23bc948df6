#include "vacore/engines/values.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "bindings.hpp"
#include "series.hpp"

namespace vacore::python {
namespace {

// From a row for each slot, to rows of values, deltas and slopes in the factor.
Array read_states(const Values& values, int step, const Array& states) {
  const auto slots = static_cast<int>(values.initial().size());
  if (states.ndim() != 2 || states.shape(0) != slots) throw std::invalid_argument("states need a row for each slot");
  const py::ssize_t count = states.shape(1);
  Array rows({py::ssize_t{3}, count});
  Block block(slots, 0);
  Reading reading;
  Lanes slopes;
  for (py::ssize_t first = 0; first < count; first += kLanes) {
    block.reset(static_cast<int>(std::min<py::ssize_t>(kLanes, count - first)));
    for (Slot slot = 0; slot < slots; ++slot) std::copy_n(states.data(slot, first), block.lanes, block.slot(slot));
    values.read(step, block, reading);
    values.factor_slope(step, block, slopes);
    std::copy_n(reading.value.data(), block.lanes, rows.mutable_data(0, first));
    std::copy_n(reading.delta.data(), block.lanes, rows.mutable_data(1, first));
    std::copy_n(slopes.data(), block.lanes, rows.mutable_data(2, first));
  }
  return rows;
}

}  // namespace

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
      .def_property_readonly("solved", &Values::solved)
      .def("read", &read_states, "step"_a, "states"_a);
}

}  // namespace vacore::python
