#include "vacore/numerics/axis.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <random>
#include <stdexcept>
#include <vector>

namespace vacore {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

// Counts disagreements with a binary search at each node, its two neighbouring doubles, and the middle of each cell.
int misplaced(const std::vector<double>& nodes) {
  const Axis axis(nodes);
  std::vector<double> probes{-kInfinity, kInfinity};
  double previous = nodes.front();
  for (const double x : nodes) {
    probes.insert(probes.end(), {x, std::nextafter(x, -kInfinity), std::nextafter(x, kInfinity), 0.5 * (previous + x)});
    previous = x;
  }
  const auto searched = [&](double x) {
    return std::upper_bound(nodes.begin() + 1, nodes.end() - 1, x) - nodes.begin() - 1;
  };
  auto count = std::ranges::count_if(probes, [&](double x) { return axis.cell(x) != searched(x); });
  // Many at once must be finite.
  probes[0] = std::numeric_limits<double>::lowest();
  probes[1] = std::numeric_limits<double>::max();
  for (int first = 0; first < std::ssize(probes); first += kLanes) {
    axis.for_cells(&probes[first], std::min(kLanes, static_cast<int>(probes.size()) - first),
                   [&](int i, std::ptrdiff_t cell) { count += cell != searched(probes[first + i]) ? 1 : 0; });
  }
  return static_cast<int>(count);
}

template <class Node>
std::vector<double> nodes_from(int count, Node node) {
  std::vector<double> nodes(count);
  for (int i = 0; i < count; ++i) nodes[i] = node(i);
  return nodes;
}

TEST_CASE("an axis finds the same cell as a binary search") {
  CHECK(misplaced({0.0, 1.0}) == 0);
  CHECK(misplaced({-1e300, -1.0, 0.0, 1e-300, 1e300}) == 0);
  CHECK(misplaced(nodes_from(101, [](int i) { return 0.1 * i - 3.0; })) == 0);
  CHECK(misplaced(nodes_from(300, [](int i) { return std::pow(1.5, i); })) == 0);
  CHECK(misplaced(nodes_from(300, [](int i) { return -std::pow(1.5, -i); })) == 0);
  CHECK(misplaced(nodes_from(201, [](int i) { return std::sinh(0.2 * (i - 100)); })) == 0);
  CHECK(misplaced(nodes_from(50, [](int i) { return 1.0 + i * std::numeric_limits<double>::epsilon(); })) == 0);
}

TEST_CASE("an axis finds cells whose widths differ by many orders") {
  std::mt19937_64 random(1);
  std::uniform_real_distribution<double> exponent(-12.0, 12.0);
  for (int count = 2; count < 200; ++count) {
    double x = -50.0;
    CHECK(misplaced(nodes_from(count, [&](int) { return x += std::exp(exponent(random)); })) == 0);
  }
}

TEST_CASE("a fraction runs from 0 to 1 within a cell, and on beyond the ends") {
  const Axis axis({1.0, 3.0, 7.0});
  CHECK(axis.fraction(1, 3.0) == 0.0);
  CHECK(axis.fraction(1, 4.0) == 0.25);
  CHECK(axis.fraction(axis.cell(0.0), 0.0) == -0.5);
  CHECK(axis.fraction(axis.cell(11.0), 11.0) == 2.0);
}

TEST_CASE("NaN falls in the first cell") { CHECK(Axis({1.0, 3.0, 7.0}).cell(kNaN) == 0); }

TEST_CASE("an axis refuses bad nodes") {
  const std::vector<std::vector<double>> bad = {
      {}, {1.0}, {1.0, 1.0}, {2.0, 1.0}, {0.0, kNaN, 1.0}, {0.0, kInfinity}, {-1e308, 1e308}, {0.0, 1e-320, 1.0}};
  for (const auto& nodes : bad) CHECK_THROWS_AS(Axis{nodes}, std::invalid_argument);
}

}  // namespace
}  // namespace vacore
