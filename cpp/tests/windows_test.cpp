#include "vacore/engines/grid/windows.hpp"

#include <doctest/doctest.h>

#include <array>
#include <cmath>

namespace vacore {
namespace {

// For one choice, sampled at accounts of 0.8, 0.9, 1.1 and 1.2. Its regime changes at `kink`, and the best
// choice passes it at `leap`.
template <typename Function>
Stretch window_of(Function shortfall, double kink = 0.0, double leap = 0.0, bool leaps = false) {
  const Lanes accounts{{0.8, 0.9, 1.1, 1.2}};
  std::array<Tried, 1> tried{};
  for (int k = 0; k < 4; ++k) {
    tried[0].scores[k] = -shortfall(accounts[k]);
    tried[0].regime[k] = accounts[k] > kink ? 1.0 : 0.0;
    tried[0].size[k] = accounts[k] > leap ? 1.0 : -1.0;
  }
  ShortfallTable table;
  table.set(table.extend(4), 4, accounts, tried, kZeros, kZeros);
  Suspects suspects = 1;
  return table.window({0, 1, 2, 3}, suspects, 1e-6, leaps);
}

bool covers(const Stretch& stretch, double from, double to) { return stretch.from <= from && to <= stretch.to; }

TEST_CASE("a window between two samples lies within the stretch that is searched") {
  CHECK(covers(window_of([](double x) { return std::pow(x - 1.02, 2) - 1e-4; }), 1.01, 1.03));
  CHECK(covers(window_of([](double x) { return std::abs(x - 0.97) - 0.001; }, 0.97), 0.969, 0.971));
  // Beyond the kink the shortfall turns down again, so only the near side shows the dip.
  const auto turning = [](double x) { return x < 1.0 ? 0.999 - x : (x - 1.001) * (1.21 - x); };
  CHECK(covers(window_of(turning, 1.0), 0.999, 1.001));
}

TEST_CASE("a choice between two best ones is sought only if the best leaps over it") {
  const auto dip = [](double x) { return std::abs(x - 1.0) - 0.001; };
  CHECK(covers(window_of(dip, 0.0, 1.0, true), 0.999, 1.001));
  CHECK(window_of(dip, 0.0, 1.0, false).width() == 0.0);
}

TEST_CASE("nothing is searched where a choice cannot win") {
  CHECK(window_of([](double x) { return 2.0 - x; }).width() == 0.0);
  CHECK(window_of([](double x) { return std::pow(x - 1.0, 2) + 0.1; }).width() == 0.0);
  CHECK(window_of([](double x) { return std::abs(x - 1.0) + 0.5; }, 1.0).width() == 0.0);
  CHECK(window_of([](double) { return kNotOpen; }, 1.0).width() == 0.0);
}

}  // namespace
}  // namespace vacore
