// Conversions from Python: a Series from a number or an array, and a plain struct from keywords. A block's formula may
// stand for a number or a series.
#pragma once

#include <type_traits>

#include "bindings.hpp"
#include "vacore/model/formulas.hpp"

namespace vacore::python {

struct Number {
  double value;
};

// A formula is numbered when an op first takes it.
inline std::optional<double> place_for(py::handle given) {
  if (PyFloat_Check(given.ptr()) || py::isinstance<py::array>(given) || !py::hasattr(given, "numbered")) return {};
  return placeholder(given.attr("numbered")().cast<std::uint32_t>());
}

}  // namespace vacore::python

template <>
struct pybind11::detail::type_caster<vacore::python::Number> {
  PYBIND11_TYPE_CASTER(vacore::python::Number, make_caster<double>::name);

  bool load(handle source, bool convert) {
    make_caster<double> plain;
    const std::optional<double> place = vacore::python::place_for(source);
    if (!place && !plain.load(source, convert)) return false;
    value.value = place ? *place : static_cast<double>(plain);
    return true;
  }
};

template <>
struct pybind11::detail::type_caster<vacore::Series> {
  PYBIND11_TYPE_CASTER(vacore::Series, const_name("numpy.typing.ArrayLike"));

  bool load(handle source, bool /*convert*/) {
    if (PyFloat_Check(source.ptr())) {
      value.values = {PyFloat_AsDouble(source.ptr())};
      return true;
    }
    if (const std::optional<double> place = vacore::python::place_for(source)) {
      value.values = {*place};
      return true;
    }
    const auto array = vacore::python::Array::ensure(source);
    if (!array || array.size() == 0) return false;
    value.values.assign(array.data(), array.data() + array.size());
    return true;
  }
};

namespace vacore::python {

// What Python gives for a field, and how that becomes the field.
template <typename Field>
struct Given {
  using Type = Field;
  static Field field(Type given) { return given; }
};
template <>
struct Given<double> {
  using Type = Number;
  static double field(Number given) { return given.value; }
};
template <typename Item>
  requires(!std::is_same_v<typename Given<Item>::Type, Item>)
struct Given<std::vector<Item>> {
  using Type = std::vector<typename Given<Item>::Type>;
  static std::vector<Item> field(const Type& given) {
    std::vector<Item> items;
    items.reserve(given.size());
    for (const auto& item : given) items.push_back(Given<Item>::field(item));
    return items;
  }
};

template <typename Record, typename... Fields, typename... Names>
py::class_<Record> bind_record(py::module_& module, const char* name, Names... names) {
  // NOLINTNEXTLINE(performance-unnecessary-value-param): most are moved, and an rvalue would empty Python's own
  const auto make = [](Given<Fields>::Type... given) { return Record{Given<Fields>::field(std::move(given))...}; };
  return py::class_<Record>(module, name).def(py::init(make), py::kw_only(), py::arg(names)...);
}

}  // namespace vacore::python
