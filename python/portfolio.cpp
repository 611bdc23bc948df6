#include "vacore/engines/portfolio.hpp"

#include <algorithm>
#include <stdexcept>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/numerics/shocks.hpp"

namespace vacore::python {
namespace {

template <typename Number>
using Dense = py::array_t<Number, py::array::c_style | py::array::forcecast>;

template <typename Number>
std::span<const Number> span_of(const Dense<Number>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

// Standard normals by period and path, for one of several factors. Each group of scenarios is a replicate.
Dense<float> normal_paths(Sampler sampler, std::uint64_t seed, int periods, int paths, int factor, int factors) {
  if (factors > kSobolDimensions / 4 || factor >= factors) throw std::invalid_argument("too many factors");
  Dense<float> normals({periods, paths});
  Shocks shocks(sampler, std::vector<double>(periods, 1.0), factor, factors);
  auto out = normals.mutable_unchecked<2>();
  for (int group = 0; group < kGroups; ++group) {
    const int size = (paths + kGroups - 1 - group) / kGroups;
    for (int first = 0; first < size; first += kLanes) {
      const int lanes = std::min(kLanes, size - first);
      shocks.draw({.seed = seed,
                   .replicate = static_cast<std::uint32_t>(group),
                   .first = static_cast<std::uint32_t>(first),
                   .lanes = lanes});
      for (int period = 0; period < periods; ++period) {
        for (int i = 0; i < lanes; ++i) out(period, (first + i) * kGroups + group) = shocks.increments(period)[i];
      }
    }
  }
  return normals;
}

}  // namespace

void bind_portfolio(py::module_& module) {
  module.attr("LANES") = kLanes;
  module.attr("GROUPS") = kGroups;
  module.def("normal_paths", &normal_paths);
  bind_record<Product, Schedule, std::vector<double>, std::vector<bool>>(module, "Product", "schedule", "figures",
                                                                         "in_advance");
  bind_record<Bump, std::vector<double>, std::vector<double>>(module, "Bump", "funds", "interest");
  module.def(
      "value_portfolio",
      [](const std::vector<const Product*>& products, const Dense<std::int64_t>& terms, const Array& weights,
         const Array& states, const Dense<std::int64_t>& funds, const Array& holdings, const Array& fund_fees,
         const Array& annuities, const Array& deaths, const Dense<float>& prices, int paths, const Array& discounts,
         const std::vector<Bump>& bumps, bool by_scenario, int threads, py::handle progress) {
        const Policies policies{.terms = span_of(terms),
                                .weights = span_of(weights),
                                .states = span_of(states),
                                .funds = span_of(funds),
                                .holdings = span_of(holdings),
                                .fund_fees = span_of(fund_fees),
                                .annuities = span_of(annuities),
                                .deaths = span_of(deaths)};
        const Scenarios scenarios{.paths = paths,
                                  .months = static_cast<int>(prices.shape(1)),
                                  .funds = static_cast<int>(prices.shape(2)),
                                  .prices = span_of(prices),
                                  .discounts = span_of(discounts)};
        Monitor monitor = python_monitor(progress);
        PortfolioResult result;
        {
          const py::gil_scoped_release release;
          result = value_portfolio(products, policies, scenarios, bumps, by_scenario, threads, monitor);
        }
        return py::make_tuple(as_table(result.figures, kGroups), as_table(result.liabilities, kGroups),
                              as_table(result.by_month, kFigures), as_table(result.by_scenario, paths));
      },
      py::arg("products"), py::kw_only(), py::arg("terms"), py::arg("weights"), py::arg("states"), py::arg("funds"),
      py::arg("holdings"), py::arg("fund_fees"), py::arg("annuities"), py::arg("deaths"), py::arg("prices"),
      py::arg("paths"), py::arg("discounts"), py::arg("bumps"), py::arg("by_scenario"), py::arg("threads"),
      py::arg("progress"));
}

}  // namespace vacore::python
