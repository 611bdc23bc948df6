#include "vacore/engines/drawdown.hpp"

#include <tuple>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/numerics/legendre.hpp"

namespace vacore::python {

void bind_drawdown(py::module_& module) {
  module.attr("PANEL_NODES") = kLegendreNodes;
  module.attr("PANEL_WEIGHTS") = kLegendreWeights;
  module.def("reversion", [](double speed, const Array& times) {
    std::vector<double> rows;
    for (const double time : listed(times)) {
      const Reversion found = reversion(speed, time);
      rows.insert(rows.end(), {found.duration, found.integral, found.square_integral});
    }
    return as_table(rows, 3);
  });
  bind_record<Diffusion, double, double, double, double>(module, "Diffusion", "volatility", "rate_volatility",
                                                         "correlation", "speed");
  py::class_<Drawdown>(module, "Drawdown")
      .def(py::init([](const Diffusion& market, const Array& times, const Array& amounts, const Array& worth,
                       const Array& edges) {
        return Drawdown(market, listed(times), listed(amounts), listed(worth), listed(edges));
      }))
      .def("bounds",
           [](const Drawdown& drawdown) {
             const py::gil_scoped_release release;
             const PutBounds found = drawdown.bounds();
             return std::tuple{found.lower, found.upper, found.beta};
           })
      .def("lower", &Drawdown::lower)
      .def("gap", [](const Drawdown& drawdown, int count, int nodes, std::uint64_t seed, int replicates,
                     std::int64_t paths, int threads, py::handle progress) {
        Monitor monitor = python_monitor(progress);
        const py::gil_scoped_release release;
        return drawdown.gap(count, nodes, seed, replicates, paths, threads, monitor);
      });
}

}  // namespace vacore::python
