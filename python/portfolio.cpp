#include "vacore/engines/portfolio.hpp"

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/engines/portfolio_trace.hpp"
#include "vacore/engines/strategy.hpp"
#include "vacore/numerics/tail_table.hpp"

namespace vacore::python {
namespace {

// Each holds on to the arrays that the core reads.
struct ScenarioArrays {
  int paths;
  Dense<float> prices;
  Array discounts;
  Dense<float> deflators;
  Dense<float> factors;
  int rate_factor;
  int lead;

  [[nodiscard]] Scenarios view() const {
    return {.paths = paths,
            .months = static_cast<int>(prices.shape(1)),
            .funds = static_cast<int>(prices.shape(2)),
            .prices = span_of(prices),
            .discounts = span_of(discounts),
            .deflators = span_of(deflators),
            .factors = span_of(factors),
            .rate_factor = rate_factor,
            .lead = lead};
  }
};

struct PolicyArrays {
  std::vector<PolicyTerms> terms;
  Array weights;
  Array inputs;
  Dense<std::int64_t> funds;
  Array holdings;
  Array fund_fees;
  Array lives;
  std::vector<std::vector<const Strategy*>> strategies;
  Array units;

  [[nodiscard]] Policies view() const {
    return {.terms = terms,
            .weights = span_of(weights),
            .inputs = span_of(inputs),
            .funds = span_of(funds),
            .holdings = span_of(holdings),
            .fund_fees = span_of(fund_fees),
            .lives = span_of(lives),
            .strategies = strategies,
            .units = span_of(units)};
  }
};

struct BlockSums {
  Array figures;
  Array liabilities;
  Array in_force;
  Array by_year;
  Array by_scenario;
};

void bind_formulas(const py::module_& module) {
  // By the names of NumPy's functions.
  py::enum_<Operation>(module, "Operation")
      .value("constant", Operation::kConstant)
      .value("input", Operation::kInput)
      .value("table", Operation::kTable)
      .value("add", Operation::kAdd)
      .value("subtract", Operation::kSubtract)
      .value("multiply", Operation::kMultiply)
      .value("divide", Operation::kDivide)
      .value("power", Operation::kPower)
      .value("minimum", Operation::kLeast)
      .value("maximum", Operation::kGreatest)
      .value("less", Operation::kLess)
      .value("less_equal", Operation::kLessEqual)
      .value("equal", Operation::kEqual)
      .value("where", Operation::kWhere)
      .value("take", Operation::kTake)
      .value("exp", Operation::kExp)
      .value("floor", Operation::kFloor)
      .value("cumsum", Operation::kRunningSum)
      .value("log", Operation::kLog)
      .value("normal", Operation::kNormal)
      .value("tabled_put", Operation::kTabledPut)
      .value("tabled_chance", Operation::kTabledChance);
  py::class_<Formula>(module, "Formula")
      .def(py::init([](Operation operation, std::vector<int> arguments, int size, bool dated, const Array& constant,
                       std::vector<std::shared_ptr<TailTable>> laws) {
             arguments.resize(3);
             return Formula{.operation = operation,
                            .arguments = {arguments[0], arguments[1], arguments[2]},
                            .size = size,
                            .dated = dated,
                            .constant = listed(constant),
                            .laws = std::move(laws)};
           }),
           py::kw_only(), "operation"_a, "arguments"_a, "size"_a, "dated"_a, "constant"_a, "laws"_a);
}

void bind_inputs(py::module_& module) {
  bind_record<Link, Slot, Slot, bool, Series>(module, "Link", "own", "cell", "money", "factor");
  bind_record<Strategy, std::shared_ptr<Policy>, int, std::vector<Link>, std::vector<Slot>, Slot, Series, double>(
      module, "Strategy", "policy", "start", "links", "switches", "rate_score", "rate_stdev", "least_scale");
  bind_record<Product, Schedule, std::vector<Formula>, int, std::vector<double>, std::vector<Slot>, Slot, Slot>(
      module, "Product", "schedule", "formulas", "deaths", "figures", "balances", "rate_score", "volatility");
  bind_record<ScenarioArrays, int, Dense<float>, Array, Dense<float>, Dense<float>, int, int>(
      module, "Scenarios", "paths", "prices", "discounts", "deflators", "factors", "rate_factor", "lead");
  py::enum_<Blocks>(module, "Blocks")
      .value("all", Blocks::kAll)
      .value("even", Blocks::kEven)
      .value("odd", Blocks::kOdd);
  py::class_<Bump>(module, "Bump")
      .def(py::init([](int scenarios, const Array& funds, const Array& interest, const std::vector<Array>& tables,
                       Blocks blocks, bool slight, bool thinned) {
             Bump bump{.scenarios = scenarios,
                       .funds = listed(funds),
                       .interest = listed(interest),
                       .tables = {},
                       .blocks = blocks,
                       .slight = slight,
                       .thinned = thinned};
             for (const Array& table : tables) bump.tables.push_back(listed(table));
             return bump;
           }),
           py::kw_only(), "scenarios"_a, "funds"_a, "interest"_a, "tables"_a, "blocks"_a, "slight"_a, "thinned"_a);
  using Whole = const Dense<std::int64_t>&;
  py::class_<PolicyArrays>(module, "Policies")
      .def(py::init([](Whole products, Whole elapsed, Whole months, Whole volatilities, const Array& weights,
                       const Array& inputs, Whole funds, const Array& holdings, const Array& fund_fees,
                       const Array& lives, const std::vector<std::vector<std::optional<const Strategy*>>>& strategies,
                       const Array& units) {
             PolicyArrays policies{.terms = {},
                                   .weights = weights,
                                   .inputs = inputs,
                                   .funds = funds,
                                   .holdings = holdings,
                                   .fund_fees = fund_fees,
                                   .lives = lives,
                                   .strategies = {},
                                   .units = units};
             for (py::ssize_t k = 0; k < products.size(); ++k) {
               policies.terms.push_back({.product = products.at(k),
                                         .elapsed = elapsed.at(k),
                                         .months = months.at(k),
                                         .volatility = volatilities.at(k)});
             }
             for (const auto& by_bump : strategies) {
               policies.strategies.emplace_back();
               for (const auto& each : by_bump) policies.strategies.back().push_back(each.value_or(nullptr));
             }
             return policies;
           }),
           py::kw_only(), "products"_a, "elapsed"_a, "months"_a, "volatilities"_a, "weights"_a, "inputs"_a, "funds"_a,
           "holdings"_a, "fund_fees"_a, "lives"_a, "strategies"_a, "units"_a);
}

void bind_trace(py::module_& module) {
  py::class_<PolicyPath>(module, "PolicyPath")
      .def_property_readonly("rows", [](const PolicyPath& path) { return as_table(path.rows, 1); })
      .def_readonly("growth", &PolicyPath::growth)
      .def_readonly("discounts", &PolicyPath::discounts)
      .def_readonly("opening", &PolicyPath::opening)
      .def_readonly("formulas", &PolicyPath::formulas);
  module.def("trace_policy", [](const Product& product, const PolicyArrays& policies, const ScenarioArrays& scenarios,
                                const Bump& unchanged, int path, const std::vector<int>& formulas) {
    return trace_policy(product, policies.view(), scenarios.view(), unchanged, path, formulas);
  });
}

}  // namespace

void bind_portfolio(py::module_& module) {
  module.attr("LANES") = kLanes;
  module.attr("GROUPS") = kGroups;
  bind_formulas(module);
  bind_inputs(module);
  bind_trace(module);
  py::class_<BlockSums>(module, "BlockSums")
      .def_readonly("figures", &BlockSums::figures)
      .def_readonly("liabilities", &BlockSums::liabilities)
      .def_readonly("in_force", &BlockSums::in_force)
      .def_readonly("by_year", &BlockSums::by_year)
      .def_readonly("by_scenario", &BlockSums::by_scenario);
  module.def(
      "value_portfolio",
      [](const std::vector<const Product*>& products, const PolicyArrays& policies,
         const std::vector<const ScenarioArrays*>& sets, const std::vector<Bump>& bumps, int scenario_figures,
         bool derivatives, int threads, const Progress& progress) {
        std::vector<Scenarios> scenarios;
        scenarios.reserve(sets.size());
        for (const ScenarioArrays* each : sets) scenarios.push_back(each->view());
        const Policies viewed = policies.view();
        Monitor monitor = python_monitor(progress);
        PortfolioResult result;
        {
          const py::gil_scoped_release release;
          result = value_portfolio(
              products, viewed, scenarios, bumps,
              {.scenario_figures = scenario_figures, .derivatives = derivatives, .threads = threads}, monitor);
        }
        return BlockSums{.figures = as_table(result.figures, kGroups),
                         .liabilities = as_table(result.liabilities, kGroups),
                         .in_force = as_table(result.in_force, 1),
                         .by_year = as_table(result.by_year, 1),
                         .by_scenario = as_table(result.by_scenario, scenarios[0].paths)};
      },
      "products"_a, "policies"_a, "scenarios"_a, "bumps"_a, py::kw_only(), "scenario_figures"_a, "derivatives"_a,
      "threads"_a, "progress"_a);
}

}  // namespace vacore::python
