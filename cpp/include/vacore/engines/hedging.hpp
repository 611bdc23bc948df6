// A dynamic hedge on the paths of a world that need not be the hedger's model.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "vacore/engines/values.hpp"

namespace vacore {

// The real-world market and contract. Its steps subdivide the contract's periods, and each series is by step.
struct World {
  Market index;                       // of the index that futures follow, with the discount of cash
  std::vector<double> index_initial;  // the slots that it moves, which are the contract's first ones too
  std::vector<int> starts;            // each period's first step, and then the end
  double equity_share = 1.0;          // of the account, as each period opens
  Series tracking;                    // the standard deviation of the log of the fund's return over the index's
  std::vector<double> liability;      // weights on the ledger's columns
  Slot rate_score = kNone;
  Series score_shift;  // by period, as a `Subdivision` has it
};

// The hedger's slot is the world's times a factor.
struct Observed {
  Slot own;
  Slot world;
  Series factor;
};

// The log of the price of the bond that is held over each step is -(interest + loading x the world's rate score).
struct Bonds {
  Series interest;
  Series loading;
  Series end_interest;
  Series end_loading;
  // The money in bonds for each unit of the liability's slope in the model's factor. The first step has no slope, and
  // takes that of the second, which must be in the same period.
  Series per_slope;
};

struct Hedger {
  std::vector<std::shared_ptr<Values>> values;  // each is tried on the same paths
  std::vector<Observed> observed;
  Series trades;  // not 0 for the steps that start with a rebalancing
  double cost;    // as a share of the amount traded
  std::optional<Bonds> bonds;
};

struct HedgePaths {
  std::int64_t count = 0;
  std::uint64_t seed = 0;
  int threads = 0;
  std::int64_t traced = 0;
  std::span<const double> history;  // the index's growth by step and then by path. Empty to draw it
};

// The traced path just after any trade as each step starts, and last at the end. Money is a present value.
struct HedgeRow {
  double index;
  double discount;
  double weight;
  double account;  // of one contract, and not discounted
  double liability;
  double futures;
  double bonds;
  double claims;  // so far, as are the rest
  double gains;
  double costs;
};

// Present values, by path.
struct HedgeResult {
  std::vector<double> claims;  // the weighted sum of the ledger
  std::vector<double> gains;   // for each of the hedger's values in turn, as are the costs
  std::vector<double> costs;
  std::vector<HedgeRow> trace;  // under the last of the values
};

// `policy` is needed if the world's schedule has a choice.
[[nodiscard]] HedgeResult run_hedge(const Schedule& schedule, const Policy* policy, const World& world,
                                    const Hedger& hedger, const HedgePaths& paths, Monitor& monitor);

}  // namespace vacore
