#include "vacore/engines/analytic.hpp"

#include "bindings.hpp"
#include "vacore/engines/tree.hpp"

namespace vacore::python {

void bind_analytic(py::module_& module) {
  module.def("solve_analytic", [](const Schedule& schedule, const Progress& progress) {
    Monitor monitor = python_monitor(progress);
    const py::gil_scoped_release release;
    double error = 0.0;
    std::vector<double> ledger = solve_analytic(schedule, monitor, &error);
    return std::pair(std::move(ledger), error);
  });
  module.def("solve_tree",
             [](const Schedule& schedule, const Market& real_world, Column first_tally, const Progress& progress) {
               Monitor monitor = python_monitor(progress);
               const py::gil_scoped_release release;
               return solve_tree(schedule, real_world, first_tally, monitor);
             });
}

}  // namespace vacore::python
