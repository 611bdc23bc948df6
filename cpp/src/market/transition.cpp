#include "vacore/market/transition.hpp"

#include <array>

namespace vacore {
namespace {

constexpr int kTogether = 4;  // lines that share each load of a weight

// One row's weighted sum on each of `kLines` lines, for one vector of columns.
template <std::size_t kLines>
VACORE_INLINE void weigh(std::span<const double> weights, const double* values, std::size_t width,
                         std::size_t line_size, double* to, std::size_t run_size, auto load, auto store) {
  // A row is one node and then whole cells. A sum for each of a cell's nodes keeps the additions independent.
  std::array<std::array<decltype(load(values)), kCubic>, kLines> sums{};
  for (std::size_t j = 0; j < kLines; ++j) sums[j][0] = weights[0] * load(values + j * line_size);
  for (std::size_t k = 1; k < weights.size(); k += kCubic) {
    for (std::size_t j = 0; j < kLines; ++j) {
      const double* cell = values + j * line_size + k * width;
      sums[j][1] += weights[k] * load(cell);
      sums[j][2] += weights[k + 1] * load(cell + width);
      sums[j][0] += weights[k + 2] * load(cell + 2 * width);
    }
  }
  for (std::size_t j = 0; j < kLines; ++j) store(to + j * run_size, sums[j][0] + sums[j][1] + sums[j][2]);
}

}  // namespace

Band::Band(const Elements& elements, std::span<const double> accounts, double at_risk, double stdev,
           const Quadrature& rule)
    : nodes_(elements.size() + 1) {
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

VACORE_CLONES void Band::apply(const double* lines, int count, std::size_t width, double* expected) const {
  const std::size_t line_size = nodes_ * width;
  const std::size_t run_size = rows_.size() * width;
  with_widest(width, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    const auto together = [&]<std::size_t kLines>(std::size_t line) __attribute__((always_inline)) {
      double* to = expected + line * run_size;
      for (const Row& row : rows_) {
        const std::span weights(&weights_[row.first_weight], row.count);
        const double* values = lines + line * line_size + row.first_node * width;
        for (std::size_t column = 0; column < width; column += step, to += step)
          weigh<kLines>(weights, values + column, width, line_size, to, run_size, load, store);
      }
    };
    int line = 0;
    for (; line + kTogether <= count; line += kTogether) together.template operator()<kTogether>(line);
    for (; line < count; ++line) together.template operator()<1>(line);
  });
}

}  // namespace vacore
