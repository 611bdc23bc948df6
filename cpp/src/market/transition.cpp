#include "vacore/market/transition.hpp"

namespace vacore {

Band::Band(const Elements& elements, std::span<const double> accounts, double at_risk, double stdev,
           const Quadrature& rule) {
  Weights weights;
  for (const double account : accounts) {
    if (account > 0.0) {
      const Lognormal law{.mean = at_risk * account, .stdev = stdev, .floor = (1.0 - at_risk) * account};
      expectation_weights(elements, law, rule, weights);
    } else {
      weights = {.first = elements.size(), .values = {1.0}};
    }
    rows_.push_back({.first_node = static_cast<std::size_t>(weights.first),
                     .first_weight = weights_.size(),
                     .count = weights.values.size()});
    weights_.insert(weights_.end(), weights.values.begin(), weights.values.end());
  }
}

VACORE_CLONES void Band::apply(const double* line, std::size_t width, double* expected) const {
  with_widest(width, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    for (const Row& row : rows_) {
      const double* weights = &weights_[row.first_weight];
      for (std::size_t column = 0; column < width; column += step, expected += step) {
        const double* values = line + row.first_node * width + column;
        // A row is one node and then whole cells. A sum for each of a cell's nodes keeps the additions independent.
        auto first = weights[0] * load(values);
        decltype(first) second{};
        decltype(first) third{};
        for (std::size_t k = 1; k < row.count; k += kCubic) {
          second += weights[k] * load(values + k * width);
          third += weights[k + 1] * load(values + (k + 1) * width);
          first += weights[k + 2] * load(values + (k + 2) * width);
        }
        store(expected, first + second + third);
      }
    }
  });
}

}  // namespace vacore
