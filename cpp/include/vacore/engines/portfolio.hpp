// Many policies on one shared block of scenarios. Each runs its product's ops, from its own date and state.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vacore/market/scenarios.hpp"
#include "vacore/model/schedule.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {

inline constexpr int kFigures = 3;  // the guarantees' cost, the riders' fees, and all fees
inline constexpr int kIncomes = 2;  // guarantees that can pay an income at the term

// A schedule by month from issue, long enough for any policy. Its market is not used.
struct Product {
  Schedule schedule;
  std::vector<double> figures;   // for each figure, a weight on each column
  std::vector<bool> in_advance;  // for each column, whether its cash falls as a month opens
};

// A run with every fund's opening value changed, and interest shifted.
struct Bump {
  std::vector<double> funds;     // factors
  std::vector<double> interest;  // factors on each month's growth; empty for none
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let older initialisers leave it out
  std::vector<double> discounts{};  // over each month from now, on the curve that values installments to heirs
};

// Arrays with a row for each policy.
struct Policies {
  std::span<const std::int64_t> terms;  // the product, the months gone, the months left, and the first of its `deaths`
  std::span<const double> weights;
  std::span<const double> states;  // its first slots; the account's is the sum of its holdings
  std::span<const std::int64_t> funds;
  std::span<const double> holdings;
  std::span<const double> fund_fees;
  std::span<const double> annuities;  // for each bump, what 1 a year from its term is worth under each income guarantee
  std::span<const double> deaths;     // chances by month, shared by the policies
};

struct PortfolioResult {
  std::vector<double> figures;      // sums over paths, by policy, figure and group, under the first bump
  std::vector<double> liabilities;  // sums over paths, by policy, bump and group
  std::vector<double> by_month;     // expected cash flows of all policies, undiscounted, by month and figure
  std::vector<double> by_scenario;  // the present value of all policies' net outflow so far, by year and path, if asked
};

// The first bump should change nothing. No figure of a policy depends on the others or on the threads.
[[nodiscard]] PortfolioResult value_portfolio(std::span<const Product* const> products, const Policies& policies,
                                              const Scenarios& scenarios, std::span<const Bump> bumps, bool by_scenario,
                                              int threads, Monitor& monitor);

}  // namespace vacore
