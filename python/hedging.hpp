// The bindings of the grid's kept values, and of the hedge that reads them.
#pragma once

#include "bindings.hpp"

namespace vacore::python {

void bind_values(py::module_& module);
void bind_hedging(py::module_& module);

}  // namespace vacore::python
