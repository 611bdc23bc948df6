#include "vacore/market/skew.hpp"

#include <doctest/doctest.h>

#include <cmath>
#include <vector>

#include "vacore/market/heston.hpp"
#include "vacore/market/regimes.hpp"

using namespace vacore;

namespace {

constexpr Heston kWild{.variance = 0.04, .level = 0.05, .reversion = 1.0, .vol_of_vol = 0.6, .correlation = -0.7};
constexpr Jumps kJumps{.intensity = 0.3, .mean = -0.2, .volatility = 0.1};

double call(const Skew& skew, Span span, double variance, double strike, double state) {
  const Tails tails = skew.tails(span, variance, std::vector{std::log(strike)}, 1e-10, state);
  return tails.means[0] - strike * tails.chances[0];
}

// A call's payoff is a straight line in each cell, so a transition should give Fourier's price from each state.
void check_transition(const Skew& skew, double variance, double within) {
  const auto dynamics = with_skew({.skew = skew,
                                   .times = {0.0, 1.0, 2.0},
                                   .variance = {{variance}},
                                   .steps = {{1.0}},
                                   .draws = {{1.0}},
                                   .mirror = {{1.0}},
                                   .rate = {}});
  const Market market{
      .growth = {{1.0}}, .at_risk = {{1.0}}, .stdev = {{0.15}}, .discount = {{1.0}}, .dynamics = dynamics};
  std::vector<double> edges{0.0};
  for (int k = -24; k <= 24; ++k) edges.push_back(std::exp(0.075 * k));
  const Elements elements(edges, kCubic);
  const Mesh mesh{.level = 3};
  const std::optional<Factor> factor = dynamics->factor();
  const std::vector<double> states = factor ? factor->axis(mesh).nodes() : std::vector{0.0};
  std::vector<double> lines;
  for (std::size_t line = 0; line < states.size(); ++line) {
    for (const double x : elements.nodes()) lines.insert(lines.end(), {1.0, x, positive_part(x - 1.0), 0.0});
    lines.insert(lines.end(), {1.0, 0.0, 0.0, 0.0});
  }
  const std::vector accounts{0.9, 0.0};
  std::vector<double> expected(states.size() * accounts.size() * kQuad);
  dynamics->transition(market, 1, {.elements = elements, .accounts = accounts, .rule = {}, .mesh = mesh})
      ->apply(lines.data(), static_cast<int>(states.size()), kQuad, expected.data());
  for (std::size_t line = 0; line < states.size(); ++line) {
    const double* row = &expected[line * accounts.size() * kQuad];
    CHECK(std::abs(row[0] - 1.0) < 1e-12);
    CHECK(std::abs(row[1] - 0.9) < 1e-12);
    CHECK(std::abs(row[kQuad] - 1.0) < 1e-9);
    if (factor && factor->continuous && states[line] > 0.2) continue;
    CHECK(std::abs(row[2] - 0.9 * call(skew, {.from = 1.0, .to = 2.0}, variance, 1.0 / 0.9, states[line])) < within);
  }
}

}  // namespace

TEST_CASE("the exponential of a matrix turns and shrinks as it should") {
  ComplexMatrix generator(2, -3.0);
  generator.set(0, 1, {0.0, 40.0});
  generator.set(1, 0, {0.0, 40.0});
  const ComplexMatrix found = generator.exponential();
  CHECK(std::abs(found.at(0, 0) - std::exp(-3.0) * std::cos(40.0)) < 1e-7);
  CHECK(std::abs(found.at(1, 0) - Complex(0.0, std::exp(-3.0) * std::sin(40.0))) < 1e-7);
}

TEST_CASE("Fourier's integrals give Merton's series") {
  double series = 0.0;
  double chance = std::exp(-0.6);
  const double rise = kJumps.mean + 0.5 * kJumps.volatility * kJumps.volatility;
  for (int count = 0; count < 20; ++count) {
    const double mean = std::exp(count * rise - 0.6 * std::expm1(rise));
    const double stdev = std::sqrt(0.03 + count * kJumps.volatility * kJumps.volatility);
    const double score = std::log(mean / 1.1) / stdev;
    series += chance * (mean * normal_below(score + 0.5 * stdev) - 1.1 * normal_below(score - 0.5 * stdev));
    chance *= 0.6 / (count + 1);
  }
  CHECK(std::abs(call({.jumps = kJumps, .volatility = {}}, {.from = 0.0, .to = 2.0}, 0.03, 1.1, 0.0) - series) < 1e-10);
}

TEST_CASE("a skewed transition keeps the chance and the mean, and prices a call") {
  check_transition({.jumps = kJumps, .volatility = {}}, 0.02, 1e-6);
  const Regimes three{.variances = {0.01, 0.05, 0.2},
                      .switches = {{0.9, 0.1, 0.0}, {0.2, 0.7, 0.1}, {0.0, 0.5, 0.5}},
                      .first = {1.0, 0.0, 0.0},
                      .drifts = {0.0, 0.0, 0.0}};
  check_transition({.jumps = {}, .volatility = regimes(three, 1, {})}, 0.0, 1e-6);
  check_transition({.jumps = kJumps, .volatility = heston(kWild, 1, {}, kWild, 2.0)}, 0.0, 1e-5);
}
