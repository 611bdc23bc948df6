#include <span>
#include <utility>
#include <vector>

#include "bindings.hpp"
#include "vacore/numerics/interpolation.hpp"

namespace vacore::python {
namespace {

// Runs job(monitor, results) without the GIL.
template <class Job>
std::pair<Array, Refusal> answers(py::ssize_t count, const Job& job) {
  Array results(count);
  const std::span<double> into(results.mutable_data(), static_cast<std::size_t>(count));
  Monitor monitor = python_monitor(Py_None);
  Refusal refusal;
  {
    const py::gil_scoped_release unlock;
    refusal = job(monitor, into);
  }
  return {std::move(results), refusal};
}

std::pair<Array, Refusal> interpolate_arrays(const std::vector<std::pair<Array, bool>>& axes, const Array& values,
                                             const Array& points, Outside outside, int threads) {
  std::vector<Dimension> dimensions;
  dimensions.reserve(axes.size());
  for (const auto& [nodes, triangle] : axes) dimensions.push_back({Axis(listed(nodes)), triangle});
  return answers(points.shape(0), [&](Monitor& monitor, std::span<double> results) {
    return interpolate(dimensions, span_of(values), span_of(points), outside, threads, monitor, results);
  });
}

std::pair<Array, Refusal> expect_arrays(const Array& nodes, const Array& values, const Array& means, double stdev,
                                        Outside outside, int threads) {
  return answers(means.size(), [&](Monitor& monitor, std::span<double> results) {
    return lognormal_expectations(Axis(listed(nodes)), span_of(values), span_of(means), stdev, outside, threads,
                                  monitor, results);
  });
}

}  // namespace

void bind_numerics(py::module_& module) {
  py::enum_<Outside>(module, "Outside")
      .value("refuse", Outside::kRefuse)
      .value("extrapolate", Outside::kExtrapolate)
      .value("clamp", Outside::kClamp);
  module.attr("MOST_COORDINATES") = kMostCoordinates;
  module.attr("NEGLIGIBLE_TAIL") = kNegligibleTail;
  module.def("interpolate", &interpolate_arrays, py::arg("axes"), py::arg("values"), py::arg("points"),
             py::arg("outside"), py::arg("threads"));
  module.def("lognormal_expectations", &expect_arrays, py::arg("nodes"), py::arg("values"), py::arg("means"),
             py::arg("stdev"), py::arg("outside"), py::arg("threads"));
}

}  // namespace vacore::python
