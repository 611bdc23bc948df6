// What the binding files share. Bindings convert, release the GIL and translate errors; nothing more.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <pybind11/typing.h>

#include <new>
#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

#include "vacore/numerics/parallel.hpp"

namespace vacore::python {

namespace py = pybind11;
using py::literals::operator""_a;

template <typename Number>
using Dense = py::array_t<Number, py::array::c_style | py::array::forcecast>;
using Array = Dense<double>;

template <typename Number>
std::span<const Number> span_of(const Dense<Number>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

template <typename Number>
std::vector<Number> listed(const Dense<Number>& array) {
  return {array.data(), array.data() + array.size()};
}

inline Array as_table(const std::vector<double>& values, py::ssize_t width) {
  return Array({static_cast<py::ssize_t>(values.size()) / width, width}, values.data());
}

// A part of an array along one axis, which shares its memory. An index in place of a range drops the axis.
using View = py::array_t<double>;
template <typename Part>
View part_of(const Array& array, int axis, Part part) {
  py::list index;
  for (int k = 0; k < axis; ++k) index.append(py::slice(std::nullopt, std::nullopt, std::nullopt));
  index.append(part);
  const py::object picked = array[py::tuple(index)];
  return picked.cast<View>();
}

inline py::slice range(py::ssize_t first, py::ssize_t count) { return {first, first + count, 1}; }

using Progress = py::typing::Optional<py::typing::Callable<py::object(double)>>;

// A monitor that stops the job on Ctrl-C and passes the share done to `progress`, unless that is None. It borrows
// `progress`, so that it can be used and destroyed without the GIL.
inline Monitor python_monitor(py::handle progress) {
  return Monitor([progress](double share) {
    const py::gil_scoped_acquire lock;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (!progress.is_none()) progress(share);
  });
}

// A grid could not be built or solved. Unlike an error from a user's callback, this may not recur at a coarser level.
struct GridFault : std::runtime_error {
  using std::runtime_error::runtime_error;
};

template <typename Work>
auto as_grid_work(Work work) {
  try {
    return work();
  } catch (const std::logic_error& error) {
    throw GridFault(error.what());
  } catch (const std::bad_alloc&) {
    throw GridFault("it ran out of memory");
  }
}

void bind_numerics(py::module_& module);
void bind_market(py::module_& module);
void bind_taxes(py::module_& module);
void bind_behavior(py::module_& module);
void bind_crediting(py::module_& module);
void bind_rules(py::module_& module);
void bind_model(py::module_& module);
void bind_grid(py::module_& module);
void bind_policy(py::module_& module);
void bind_values(py::module_& module);
void bind_hedging(py::module_& module);
void bind_life_cycle(py::module_& module);
void bind_monte_carlo(py::module_& module);
void bind_analytic(py::module_& module);
void bind_portfolio(py::module_& module);
void bind_drawdown(py::module_& module);

}  // namespace vacore::python
