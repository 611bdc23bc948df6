// Markets. A new law of the shocks needs only a function here that makes it.
#include <algorithm>
#include <array>
#include <memory>
#include <tuple>
#include <utility>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/market/binomial.hpp"
#include "vacore/market/controlled_fund.hpp"
#include "vacore/market/diffusion.hpp"
#include "vacore/market/heston.hpp"
#include "vacore/market/regimes.hpp"
#include "vacore/market/scenarios.hpp"
#include "vacore/market/short_rate.hpp"
#include "vacore/market/skew.hpp"
#include "vacore/market/skew_tables.hpp"

namespace vacore::python {
namespace {

struct Reversions {
  View duration;
  View integral;
  View square_integral;
};

Reversions reversions(double speed, const Array& times) {
  std::vector<double> rows;
  for (const double time : listed(times)) {
    const Reversion found = reversion(speed, time);
    rows.insert(rows.end(), {found.duration, found.integral, found.square_integral});
  }
  const Array table = as_table(rows, 3);
  return {.duration = part_of(table, 1, 0), .integral = part_of(table, 1, 1), .square_integral = part_of(table, 1, 2)};
}

std::pair<Dense<float>, Dense<float>> index_growth(const std::vector<SharedFund>& funds, const Dense<float>& loadings,
                                                   int normals, Sampler sampler, std::uint64_t seed, int periods,
                                                   int paths) {
  const auto reported = std::ranges::count_if(funds, [](const SharedFund& fund) { return fund.factor != kNone; });
  Dense<float> growth({static_cast<int>(funds.size()), periods, paths});
  Dense<float> factors({static_cast<int>(reported), periods, paths});
  index_paths(funds, span_of(loadings), normals, sampler, seed, periods, paths, growth.mutable_data(),
              factors.mutable_data());
  return {growth, factors};
}

void bind_skew(py::module_& module) {
  using Numbers = std::vector<double>;
  const py::class_<Volatility, std::shared_ptr<Volatility>> volatility(module, "Volatility");
  bind_record<Clock, Numbers, Numbers>(module, "Clock", "ends", "paces");
  bind_record<Heston, double, double, double, double, double>(module, "Heston", "variance", "level", "reversion",
                                                              "vol_of_vol", "correlation");
  module.def(
      "heston",
      [](const Heston& terms, Slot slot, const std::optional<Clock>& clock, const std::optional<Heston>& usual,
         double years) { return heston(terms, slot, clock.value_or(Clock{}), usual.value_or(terms), years); },
      "terms"_a, py::kw_only(), "slot"_a = kNone, "clock"_a = py::none(), "usual"_a = py::none(), "years"_a = 1.0);
  bind_record<Regimes, Numbers, std::vector<Numbers>, Numbers, Numbers>(module, "Regimes", "variances", "switches",
                                                                        "first", "drifts");
  module.def("regimes", &regimes, "terms"_a, py::kw_only(), "slot"_a, "clock"_a);
  bind_record<Jumps, double, double, double>(module, "Jumps", "intensity", "mean", "volatility");
  py::class_<Skew>(module, "Skew")
      .def(py::init([](const Jumps& jumps, const std::optional<std::shared_ptr<Volatility>>& random) {
             return Skew{.jumps = jumps, .volatility = random.value_or(nullptr)};
           }),
           py::kw_only(), "jumps"_a, "volatility"_a)
      .def(
          "tails",
          [](const Skew& skew, double start, double end, double variance, const Array& log_strikes, double tolerance,
             double state) {
            const Tails tails =
                skew.tails({.from = start, .to = end}, variance, span_of(log_strikes), tolerance, state);
            return std::tuple(View(log_strikes.size(), tails.chances.data()),
                              View(log_strikes.size(), tails.means.data()), tails.error);
          },
          "start"_a, "end"_a, "variance"_a, "log_strikes"_a, "tolerance"_a, "state"_a = 0.0);
  bind_record<SkewSteps, Skew, Numbers, Series, Series, Series, Series, std::optional<ShortRate>>(
      module, "SkewSteps", "skew", "times", "variance", "steps", "draws", "mirror", "rate");
  module.def("with_skew", &with_skew, "steps"_a);
  py::class_<TailTable, std::shared_ptr<TailTable>>(module, "TailTable")
      .def_property_readonly(
          "errors", [](const TailTable& table) { return std::pair(table.errors().put, table.errors().chance); });
  module.def(
      "tail_tables",
      [](const Skew& skew, const std::vector<std::array<double, 3>>& spans, double put, double chance) {
        std::vector<Span> own;
        Numbers variances;
        for (const auto& [start, end, variance] : spans) {
          own.push_back({.from = start, .to = end});
          variances.push_back(variance);
        }
        Monitor monitor = python_monitor(Py_None);
        const py::gil_scoped_release release;
        return tail_tables(skew, own, variances, {.put = put, .chance = chance}, monitor);
      },
      "skew"_a, "spans"_a, "put_tolerance"_a, "chance_tolerance"_a);
}

}  // namespace

void bind_market(py::module_& module) {
  py::class_<Outcome>(module, "Outcome")
      .def_readonly("shock", &Outcome::shock)
      .def_readonly("chance", &Outcome::chance);
  py::class_<Dynamics, std::shared_ptr<Dynamics>>(module, "Dynamics").def("outcomes", &Dynamics::outcomes, "period"_a);
  module.def("binomial", &binomial, py::kw_only(), "up"_a, "down"_a);
  bind_record<ShortRate, Slot, Series, Series, Series, Series, bool, bool>(
      module, "ShortRate", "slot", "loading", "decay", "noise", "correlation", "moves_fund", "discounts")
      .def_property(
          "correlation", [](const ShortRate& rate) { return rate.correlation.values; },
          [](ShortRate& rate, std::vector<double> values) { rate.correlation.values = std::move(values); });
  module.def("with_short_rate", &with_short_rate, "rate"_a);
  bind_skew(module);
  py::class_<Market>(module, "Market")
      .def(py::init([](Series growth, Series at_risk, Series stdev, Series discount,
                       const std::optional<std::shared_ptr<Dynamics>>& law) {
             return Market{.growth = std::move(growth),
                           .at_risk = std::move(at_risk),
                           .stdev = std::move(stdev),
                           .discount = std::move(discount),
                           .dynamics = law.value_or(nullptr)};
           }),
           py::kw_only(), "growth"_a, "at_risk"_a, "stdev"_a, "discount"_a, "dynamics"_a = py::none());

  bind_record<VarianceEstimate, Slot, Series>(module, "VarianceEstimate", "slot", "decay");
  bind_record<ControlledFund, double, double, std::vector<VarianceEstimate>, std::vector<Slot>, Market, Series,
              std::vector<int>, double, Series, bool>(module, "ControlledFund", "target", "cap", "estimates", "waiting",
                                                      "days", "lengths", "starts", "share", "loading", "discounts");
  module.def("controlled_fund", &controlled_fund, "fund"_a);

  py::class_<Reversions>(module, "Reversion")
      .def_readonly("duration", &Reversions::duration)
      .def_readonly("integral", &Reversions::integral)
      .def_readonly("square_integral", &Reversions::square_integral);
  module.def("reversion", &reversions, "speed"_a, "times"_a);
  bind_record<Diffusion, double, double, double, double>(module, "Diffusion", "volatility", "rate_volatility",
                                                         "correlation", "speed");

  py::enum_<Sampler>(module, "Sampler")
      .value("sobol", Sampler::kSobol)
      .value("philox", Sampler::kPhilox)
      .value("every_path", Sampler::kEveryPath);
  bind_record<SharedFund, Market, std::vector<double>, Slot, std::vector<int>>(module, "SharedFund", "market", "slots",
                                                                               "factor", "streams");
  module.def("index_paths", &index_growth, "funds"_a, "loadings"_a, "normals"_a, "sampler"_a, "seed"_a, "periods"_a,
             "paths"_a);
}

}  // namespace vacore::python
