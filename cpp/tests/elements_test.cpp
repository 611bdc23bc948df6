#include "vacore/numerics/elements.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <vector>

#include "reference.hpp"
#include "vacore/market/transition.hpp"

namespace vacore {
namespace {

// Cubic cells with an edge at 1, reaching far beyond any law below.
Elements wide_elements() {
  std::vector<double> edges{0.0};
  for (int k = -8; k <= 16; ++k) edges.push_back(std::pow(1.5, k));
  return {edges, kCubic};
}

template <class Function>
double expectation(const Lognormal& law, const Quadrature& rule, Function function) {
  const Elements elements = wide_elements();
  Weights weights;
  expectation_weights(elements, law, rule, weights);
  double sum = 0.0;
  for (std::size_t i = 0; i < weights.values.size(); ++i) {
    sum += weights.values[i] * function(elements.nodes().at(weights.first + i));
  }
  return sum;
}

double cube(double x) { return x * x * x; }

TEST_CASE("normal weights integrate a cubic exactly, and its chords beyond the axis") {
  const Elements elements({-9.0, -2.0, -0.5, 0.0, 0.3, 1.0, 9.0}, kCubic);
  const auto mean_of = [&](double mean, double stdev, auto function) {
    Weights weights;
    normal_weights(elements, mean, stdev, weights);
    double sum = 0.0;
    for (std::size_t i = 0; i < weights.values.size(); ++i)
      sum += weights.values[i] * function(elements.nodes().at(weights.first + i));
    return sum;
  };
  for (const double stdev : {0.0, 0.01, 0.4, 1.0}) {
    CAPTURE(stdev);
    // A normal's third moment is mean^3 + 3 mean stdev^2.
    CHECK(mean_of(0.2, stdev, cube) == doctest::Approx(0.008 + 0.6 * stdev * stdev).epsilon(1e-8));
    CHECK(mean_of(8.9, stdev, [](double x) { return 2.0 - x; }) == doctest::Approx(-6.9).epsilon(1e-12));
  }
}

TEST_CASE("a market step keeps the mean of every straight line, however many go through it at once") {
  const Elements elements = wide_elements();
  const std::vector<double> accounts{0.5, 1.0, 2.0};
  const Band band(elements, accounts, 1.0, 0.2, {});
  const auto figure = [](int line, int column, double account) { return line + column * account; };
  constexpr int kLines = 7;
  for (const int width : {4, 8, 12}) {
    std::vector<double> lines;
    for (int line = 0; line < kLines; ++line) {
      for (int k = 0; k < elements.size() * width; ++k)
        lines.push_back(figure(line, k % width, elements.nodes()[k / width]));
      lines.resize(lines.size() + width);  // the empty account
    }
    std::vector<double> expected(kLines * accounts.size() * width);
    band.apply(lines.data(), kLines, width, expected.data());
    for (int k = 0; k < std::ssize(expected); ++k)
      CHECK(expected[k] == doctest::Approx(figure(k / width / 3, k % width, accounts[k / width % 3])).epsilon(1e-9));
  }
}

TEST_CASE("a cell's basis reproduces a polynomial of its degree, and continues its chord outside") {
  for (int degree = 1; degree <= kCubic; ++degree) {
    CAPTURE(degree);
    const Elements elements({0.0, 1.0, 3.0}, degree);
    REQUIRE(elements.size() == 2 * degree + 1);
    const auto interpolant = [&](double t) {
      double sum = 0.0;
      for (int j = 0; j <= degree; ++j) sum += elements.basis(t)[j] * std::pow(elements.nodes()[degree + j], degree);
      return sum;
    };
    for (const double t : {0.0, 0.1, 0.5, 0.85, 1.0}) {
      CHECK(interpolant(t) == doctest::Approx(std::pow(1.0 + 2.0 * t, degree)).epsilon(1e-14));
    }
    for (const double t : {-0.5, 2.0}) {
      CHECK(interpolant(t) == doctest::Approx(1.0 - t + t * std::pow(3.0, degree)).epsilon(1e-14));
    }
  }
}

TEST_CASE("expectation weights give a lognormal's moments up to the third") {
  for (const Lognormal law : {Lognormal{.mean = 1.0, .stdev = 0.01}, Lognormal{.mean = 0.7, .stdev = 0.2},
                              Lognormal{.mean = 2.0, .stdev = 0.5}, Lognormal{.mean = 0.6, .stdev = 0.3, .floor = 0.4},
                              Lognormal{.mean = 1.3, .stdev = 0.0}}) {
    for (int power = 0; power <= kCubic; ++power) {
      CAPTURE(law.stdev);
      CAPTURE(power);
      const double moment = std::pow(law.mean, power) * std::exp(0.5 * power * (power - 1) * law.stdev * law.stdev);
      CHECK(expectation(law, {}, [&](double x) { return std::pow(x - law.floor, power); }) ==
            doctest::Approx(moment).epsilon(power < 2 ? 1e-13 : 1e-7));
    }
  }
}

TEST_CASE("a kink on an edge costs no accuracy") {
  for (const double mean : {0.5, 1.0, 1.7}) {
    CHECK(expectation({.mean = mean, .stdev = 0.25}, {}, [](double x) { return positive_part(1.0 - x); }) ==
          doctest::Approx(reference::black_put(mean, 1.0, 0.25)).epsilon(1e-10));
  }
}

TEST_CASE("a quadrature rule takes the place of the exact integral") {
  const Quadrature rule{.nodes = {2.0, -0.5}, .weights = {0.2, 0.8}};
  const double expected = 0.2 * cube(std::exp(0.8 - 0.08)) + 0.8 * cube(std::exp(-0.2 - 0.08));
  CHECK(expectation({.mean = 1.0, .stdev = 0.4}, rule, cube) == doctest::Approx(expected).epsilon(1e-13));
}

}  // namespace
}  // namespace vacore
