#include "bindings.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled core of vacore. Private: use the vacore package.";
  vacore::python::bind_numerics(module);
  vacore::python::bind_market(module);
  vacore::python::bind_model(module);
  vacore::python::bind_policy(module);
  vacore::python::bind_grid(module);
  vacore::python::bind_values(module);
  vacore::python::bind_hedging(module);
  vacore::python::bind_life_cycle(module);
  vacore::python::bind_monte_carlo(module);
  vacore::python::bind_analytic(module);
  vacore::python::bind_drawdown(module);
  vacore::python::bind_portfolio(module);
}
