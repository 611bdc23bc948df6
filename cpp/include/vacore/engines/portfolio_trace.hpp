// One policy of a block on one of its scenarios, step by step.
#pragma once

#include <span>
#include <vector>

#include "vacore/engines/portfolio.hpp"

namespace vacore {

struct PolicyPath {
  // As from `trace_path`: the period, the step and a record, for one contract and with no discounting.
  std::vector<double> rows;
  std::vector<double> growth;                 // of the holdings after their funds' fees, in each month from now
  std::vector<double> discounts;              // from now to now, and then to each month's end
  std::vector<double> opening;                // each slot's value now
  std::vector<std::vector<double>> formulas;  // those asked for, by month from issue
};

// Of the first of the `policies`, under a bump that changes nothing but gives the market's tables. It takes none of
// `value_portfolio`'s short cuts, so each is a check on the other.
[[nodiscard]] PolicyPath trace_policy(const Product& product, const Policies& policies, const Scenarios& scenarios,
                                      const Bump& unchanged, int path, std::span<const int> formulas);

}  // namespace vacore
