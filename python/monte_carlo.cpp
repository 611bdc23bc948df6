#include "vacore/engines/monte_carlo.hpp"

#include "bindings.hpp"

namespace vacore::python {
namespace {

// By replicate, then by account and period together, and the ledger then by column.
struct Sums {
  View ledger;
  View in_force;
  View gain;
};

// By period or event; then by slot or column, if there are several; then by path, if there are several.
struct Records {
  View in_force;
  View slots;
  View ledger;
};

struct Events : Records {
  py::array_t<int> period;
  py::array_t<int> step;
};

Records records_in(const Array& table, int first, const Schedule& schedule) {
  const auto slots = std::ssize(schedule.initial);
  return {.in_force = part_of(table, 1, first),
          .slots = part_of(table, 1, range(first + 1, slots)),
          .ledger = part_of(table, 1, range(first + 1 + slots, schedule.columns))};
}

Sums sums_of(const Schedule& schedule, const Sampling& sampling, bool tilt, std::int64_t first,
             const std::vector<std::int64_t>& ends, const std::vector<int>& periods, const Progress& progress,
             const std::vector<double>& accounts) {
  Monitor monitor = python_monitor(progress);
  std::vector<double> sums;
  {
    const py::gil_scoped_release release;
    sums = sum_paths(schedule, sampling, tilt, first, ends, periods, monitor, accounts);
  }
  const Array table({std::ssize(ends), std::ssize(accounts) * std::ssize(periods), py::ssize_t{schedule.columns} + 2},
                    sums.data());
  return {.ledger = part_of(table, 2, range(0, schedule.columns)),
          .in_force = part_of(table, 2, schedule.columns),
          .gain = part_of(table, 2, schedule.columns + 1)};
}

Records records_of(const Schedule& schedule, const Sampling& sampling, std::int64_t paths,
                   const std::vector<int>& periods, const Progress& progress) {
  Array records({std::ssize(periods), py::ssize_t{record_size(schedule)}, py::ssize_t{paths}});
  double* out = records.mutable_data();
  Monitor monitor = python_monitor(progress);
  {
    const py::gil_scoped_release release;
    record_paths(schedule, sampling, paths, periods, out, monitor);
  }
  return records_in(records, 0, schedule);
}

Events events_of(const Schedule& schedule, std::optional<const Policy*> policy, const MarketPath& path) {
  const Array table = as_table(trace_path(schedule, policy.value_or(nullptr), path), 2 + record_size(schedule));
  return {records_in(table, 2, schedule), part_of(table, 1, 0), part_of(table, 1, 1)};
}

}  // namespace

void bind_monte_carlo(py::module_& module) {
  py::class_<Sampling>(module, "Sampling")
      .def(py::init([](Sampler sampler, std::uint64_t seed, int threads, std::optional<const Policy*> policy) {
             return Sampling{.sampler = sampler, .seed = seed, .threads = threads, .policy = policy.value_or(nullptr)};
           }),
           py::keep_alive<1, 5>())
      .def(
          "planned",
          [](Sampling sampling, std::vector<int> ends, std::vector<float> loadings, std::vector<int> thinning) {
            sampling.components = {.ends = std::move(ends), .loadings = std::move(loadings)};
            sampling.thinning.periods = std::move(thinning);
            return sampling;
          },
          py::keep_alive<0, 1>());
  py::class_<Sums>(module, "Sums")
      .def_readonly("ledger", &Sums::ledger)
      .def_readonly("in_force", &Sums::in_force)
      .def_readonly("gain", &Sums::gain);
  py::class_<Records>(module, "Records")
      .def_readonly("in_force", &Records::in_force)
      .def_readonly("slots", &Records::slots)
      .def_readonly("ledger", &Records::ledger);
  py::class_<Events, Records>(module, "Events")
      .def_readonly("period", &Events::period)
      .def_readonly("step", &Events::step);
  using Numbers = std::vector<double>;
  py::class_<MarketPath>(module, "MarketPath")
      .def(py::init<Numbers, Numbers, Numbers>(), "account"_a, "fund"_a = Numbers{}, "factor"_a = Numbers{})
      .def_readonly("account", &MarketPath::account)
      .def_readonly("factor", &MarketPath::factor);

  module.def("sum_paths", &sums_of, "schedule"_a, "sampling"_a, "tilt"_a, "first"_a, "ends"_a, "periods"_a,
             "progress"_a, "accounts"_a = std::vector{1.0});
  module.def("record_paths", &records_of);
  module.def("market_path", &market_path);
  module.def("trace_path", &events_of);
}

}  // namespace vacore::python
