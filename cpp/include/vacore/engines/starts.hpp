// The ledger of static withdrawals for each of many start dates, with the work shared among them.
#pragma once

#include <vector>

#include "vacore/engines/grid.hpp"

namespace vacore {

struct Starts {
  // The period that ends on each start, in order. The schedule itself starts on the last, unless a choice says sooner.
  std::vector<int> periods;
  // The rule acts where this slot is 1, and the plan must cover that in each of the periods. kNone promises instead
  // that only the start depends on the date, so that an earlier start is the same contract with less time to wait.
  Slot started = kNone;
};

// The ledger has the columns of each start in turn, for each opening account in turn. No choice is ever made.
[[nodiscard]] GridResult solve_starts(const Starts& starts, Schedule schedule, const GridPlan& plan,
                                      const GridOptions& options, Monitor& monitor);

}  // namespace vacore
