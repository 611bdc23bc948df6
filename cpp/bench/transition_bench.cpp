// One row of the expectation over a market step: the library's kernel against a scalar product with the same band.
#include <cmath>
#include <vector>

#include "measure.hpp"
#include "vacore/market/transition.hpp"

namespace vacore {
namespace {

constexpr double kStdev = 0.2;

Elements account_axis() {
  std::vector<double> edges;
  for (int k = -30; k <= 30; ++k) edges.push_back(std::exp(0.1 * k));
  return {edges, kCubic};
}

struct Problem {
  Problem() {
    for (const double account : elements.nodes()) {
      expectation_weights(elements, {.mean = account, .stdev = kStdev}, {}, band.emplace_back());
    }
    for (std::size_t i = 0; i < (band.size() + 1) * width; ++i) line.push_back(std::sin(static_cast<double>(i)));
  }

  std::size_t width = kQuad;  // the narrowest ledger
  Elements elements = account_axis();
  Band transition{elements, elements.nodes(), 1.0, kStdev, {}};
  std::vector<Weights> band;
  std::vector<double> line;
};

void tuned(const Problem& problem, double* expected) {
  problem.transition.apply(problem.line.data(), 1, problem.width, expected);
}

void plain(const Problem& problem, double* expected) {
  std::size_t next = 0;
  for (const Weights& row : problem.band) {
    for (std::size_t column = 0; column < problem.width; ++column) {
      double sum = 0.0;
      for (std::size_t k = 0; k < row.values.size(); ++k) {
        sum += row.values[k] * problem.line[(row.first + k) * problem.width + column];
      }
      expected[next++] = sum;
    }
  }
}

template <auto kMethod>
void measure(benchmark::State& state) {
  static const Problem problem;
  std::vector<double> results(problem.band.size() * problem.width);
  std::vector<double> expected(results.size());
  tuned(problem, results.data());
  plain(problem, expected.data());
  time_if(agree(results, expected, 1e-12), state, std::ssize(problem.band), [&] {
    kMethod(problem, results.data());
    return results.data();
  });
}

BENCHMARK(measure<tuned>)->Name("transition/tuned");
BENCHMARK(measure<plain>)->Name("transition/plain");

}  // namespace
}  // namespace vacore
