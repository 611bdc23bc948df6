// Seriatim valuation: many policies on one shared set of scenarios. Each runs its product's ops, from its own date and
// state.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vacore/market/scenarios.hpp"
#include "vacore/model/formulas.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {

struct CellHedge;
struct Strategy;

// A schedule by month from issue, whose ops and opening state hold places for `formulas`. Its market is not used.
struct Product {
  Schedule schedule;
  std::vector<Formula> formulas;
  int deaths;                   // the formula for monthly mortality, past maturity too, for a lapse table; or kNone
  std::vector<double> figures;  // for each figure, a weight on each column. The first is the liability
  std::vector<Slot> balances;   // the money that lasts through a market step, with the account first
  // The slots that the scenarios' factors fill, or kNone.
  Slot rate_score;
  Slot volatility;
};

// Funds' prices are stored by block of kLanes paths and month from 1, with the lanes last. All start at 1.
struct Scenarios {
  int paths = 0;
  int months = 0;
  int funds = 0;
  std::span<const float> prices;
  std::span<const double> discounts;  // from now to each month's end
  std::span<const float> deflators;   // each path's own discount factors; empty for known rates
  std::span<const float> factors;     // the market's states as each month ends
  int rate_factor = kNone;            // which of those is the rate's score
  // So many months come before the date of valuation. Their cash is in no figure, and has the first row of the years.
  int lead = 0;
};

enum class Blocks : std::uint8_t { kAll, kEven, kOdd };

// A run in a changed market. On the blocks of paths that it leaves out, it counts as changing nothing.
struct Bump {
  int scenarios;                            // which set
  std::vector<double> funds;                // factors on today's values
  std::vector<double> interest;             // added to that from now to each month's end; empty for none
  std::vector<std::vector<double>> tables;  // of the market, for the formulas; empty for those of the first bump
  Blocks blocks;
  bool slight;   // then derivatives may stand in for it, wherever no rule makes values jump
  bool thinned;  // then the last decades of a lifetime may run on a quarter of the paths
};

// A policy's integer terms.
struct PolicyTerms {
  std::int64_t product;
  std::int64_t elapsed;     // in months
  std::int64_t months;      // that are left
  std::int64_t volatility;  // the factor that fills its product's slot for one
};

// Arrays with a row for each policy.
struct Policies {
  std::span<const PolicyTerms> terms;
  std::span<const double> weights;
  std::span<const double> inputs;  // of its product's formulas
  std::span<const std::int64_t> funds;
  std::span<const double> holdings;  // whose sum is the account
  std::span<const double> fund_fees;
  std::span<const double> lives;  // the formulas' first table, which the policies share
  // For each product, its holders' strategy under each bump, or null if they have no choice left.
  std::span<const std::vector<const Strategy*>> strategies;
  std::span<const double> units;             // the money that counts as 1 in a policy's cell
  std::span<const CellHedge* const> hedges;  // for each product, or null where nothing is hedged
};

struct PortfolioResult {
  std::vector<double> figures;      // sums over paths, by policy, figure and group, under the first bump
  std::vector<double> liabilities;  // sums over paths, by policy, bump and group
  std::vector<double> in_force;     // each policy's weight once any lead is over
  std::vector<double> by_year;      // expected cash of all policies, undiscounted, by year and figure
  std::vector<double> by_scenario;  // their present value and then their cash, by year, figure and path
  // These are for a projection alone.
  std::vector<double> cash_values;  // each policy's cash surrender value today
  std::vector<double> accounts;     // the present value of those in force as each year ends, by year and path
  std::vector<double> positions;    // the same for all policies' deltas, by date of rebalancing, index and path
};

struct PortfolioOptions {
  int scenario_figures = 0;  // so many of the first figures are kept by scenario
  bool derivatives = true;   // or else every bump is run
  int threads = 0;
  bool projects = false;  // whether to keep what a projection of the assets needs
  int rebalancing = 0;    // the months between a hedge's trades, or 0 for none
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let initialisers leave it out
  std::vector<double> hedged_shares{};  // by fund, its share of each index that is hedged
};

// The first bump should change nothing. No figure of a policy depends on the others or on the threads.
[[nodiscard]] PortfolioResult value_portfolio(std::span<const Product* const> products, const Policies& policies,
                                              std::span<const Scenarios> scenarios, std::span<const Bump> bumps,
                                              const PortfolioOptions& options, Monitor& monitor);

}  // namespace vacore
