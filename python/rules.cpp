// Users' own rules: a compiled one in a capsule, or a Python function.
#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "bindings.hpp"
#include "series.hpp"
#include "vacore/model/schedule.hpp"

namespace vacore::python {
namespace {

// The version in a capsule's name, or 0 for anything that holds no rule of this version or an earlier one.
int compiled_version(py::handle given) {
  int version = VACORE_RULE_VERSION;
  while (version > 0 && PyCapsule_IsValid(given.ptr(), ("vacore.rule.v" + std::to_string(version)).c_str()) == 0)
    --version;
  return version;
}

bool is_compiled_rule(py::handle given) { return compiled_version(given) > 0; }

Decide from_capsule(py::handle capsule) {
  return reinterpret_cast<vacore_rule>(PyCapsule_GetPointer(capsule.ptr(), PyCapsule_GetName(capsule.ptr())));
}

// Schedules are copied and destroyed without the GIL, so the function is held by a shared pointer that takes the GIL to
// free it.
Decide from_python(py::object function) {
  const std::shared_ptr<py::object> held(new py::object(std::move(function)), [](const py::object* own) {
    const py::gil_scoped_acquire lock;
    delete own;
  });
  return [held](const vacore_rule_state* state) {
    const py::gil_scoped_acquire lock;
    const auto row = [state](const double* values) { return Array(state->count, values); };
    const auto answers =
        (*held)(state->time, state->age, state->surrender_charge, row(state->account), row(state->guarantee),
                row(state->allowance), row(state->started), row(state->interest))
            .cast<Array>();
    if (answers.size() != py::ssize_t{3} * state->count) return 1;
    std::copy_n(answers.data(), state->count, state->lapse);
    std::copy_n(answers.data() + state->count, state->count, state->utilization);
    std::copy_n(answers.data() + py::ssize_t{2} * state->count, state->count, state->excess);
    return 0;
  };
}

}  // namespace

void bind_rules(py::module_& module) {
  module.def("is_compiled_rule", &is_compiled_rule);
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      std::rethrow_exception(std::move(thrown));
    } catch (const BadRule& error) {
      py::set_error(py::module_::import("vacore.errors").attr("InputError"), error.what());
    }
  });
  py::class_<FollowRule>(module, "FollowRule")
      .def(py::init([](py::object rule, std::vector<double> parameters, double unit, Series time, Series age,
                       double years, std::vector<Slot> bases, Slot leaving, Number multiplier, Slot started, Slot limit,
                       Series interest, Series loading, Slot score) {
             const int version = compiled_version(rule);
             Decide decide = version > 0 ? from_capsule(rule) : from_python(std::move(rule));
             return FollowRule{.decide = std::move(decide),
                               .parameters = std::move(parameters),
                               .unit = unit,
                               .time = std::move(time),
                               .age = std::move(age),
                               .years = years,
                               .bases = std::move(bases),
                               .leaving = leaving,
                               .version = version > 0 ? version : VACORE_RULE_VERSION,
                               .multiplier = multiplier.value,
                               .started = started,
                               .limit = limit,
                               .interest = std::move(interest),
                               .loading = std::move(loading),
                               .score = score};
           }),
           py::kw_only(), py::arg("rule"), py::arg("parameters"), py::arg("unit"), py::arg("time"), py::arg("age"),
           py::arg("years"), py::arg("bases"), py::arg("leaving"), py::arg("multiplier"), py::arg("started"),
           py::arg("limit"), py::arg("interest"), py::arg("loading"), py::arg("score"));
}

}  // namespace vacore::python
