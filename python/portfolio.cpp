#include "vacore/engines/portfolio.hpp"

#include "bindings.hpp"
#include "series.hpp"

namespace vacore::python {
namespace {

struct BlockSums {
  Array figures;
  Array liabilities;
  Array by_month;
  Array by_scenario;
};

}  // namespace

void bind_portfolio(py::module_& module) {
  module.attr("LANES") = kLanes;
  module.attr("GROUPS") = kGroups;
  py::class_<BlockSums>(module, "BlockSums")
      .def_readonly("figures", &BlockSums::figures)
      .def_readonly("liabilities", &BlockSums::liabilities)
      .def_readonly("by_month", &BlockSums::by_month)
      .def_readonly("by_scenario", &BlockSums::by_scenario);
  bind_record<Product, Schedule, std::vector<double>, std::vector<bool>>(module, "Product", "schedule", "figures",
                                                                         "in_advance");
  bind_record<Bump, std::vector<double>, std::vector<double>, std::vector<double>>(module, "Bump", "funds", "interest",
                                                                                   "discounts");
  module.def(
      "value_portfolio",
      [](const std::vector<const Product*>& products, const Dense<std::int64_t>& terms, const Array& weights,
         const Array& states, const Dense<std::int64_t>& funds, const Array& holdings, const Array& fund_fees,
         const Array& annuities, const Array& deaths, const Dense<float>& prices, int paths, const Array& discounts,
         const std::vector<Bump>& bumps, bool by_scenario, int threads, const Progress& progress) {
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
        return BlockSums{.figures = as_table(result.figures, kGroups),
                         .liabilities = as_table(result.liabilities, kGroups),
                         .by_month = as_table(result.by_month, kFigures),
                         .by_scenario = as_table(result.by_scenario, paths)};
      },
      py::arg("products"), py::kw_only(), py::arg("terms"), py::arg("weights"), py::arg("states"), py::arg("funds"),
      py::arg("holdings"), py::arg("fund_fees"), py::arg("annuities"), py::arg("deaths"), py::arg("prices"),
      py::arg("paths"), py::arg("discounts"), py::arg("bumps"), py::arg("by_scenario"), py::arg("threads"),
      py::arg("progress"));
}

}  // namespace vacore::python
