// A volatility-controlled fund, which moves from the market's risky asset into cash as volatility rises.
#pragma once

#include <memory>
#include <vector>

#include "vacore/market/dynamics.hpp"

namespace vacore {

// An exponentially weighted mean of the asset's squared daily log returns, each at a yearly rate.
struct VarianceEstimate {
  Slot slot;
  Series decay;  // the share of it that each day keeps
};

// Each day's weight on the asset is the target over the root of the greatest estimate, up to the cap.
struct ControlledFund {
  double target;
  double cap;
  std::vector<VarianceEstimate> estimates;
  std::vector<Slot> waiting;  // one for each day of lag: estimates that are not yet in use, the oldest first
  Market days;                // of the asset alone, and discounted, with a period for each day
  Series lengths;             // of the days, in years
  std::vector<int> starts;    // the first day of each of the contract's periods, and then the end
  double share;               // of the account that is in the fund. The rest is in the bond to the next date
  Series loading;             // that bond's interest for each unit of the factor, which must then be a rate's score
  bool discounts;
};

// Cash earns each day's interest, and so it is the numeraire. The market's `stdev` only scales a period's draw.
[[nodiscard]] std::shared_ptr<Dynamics> controlled_fund(ControlledFund fund);

}  // namespace vacore
