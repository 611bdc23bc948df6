// The hedge of a block's policies, whose deltas are read from the grids of their cells.
#pragma once

#include <memory>
#include <vector>

#include "vacore/engines/strategy.hpp"
#include "vacore/engines/values.hpp"

namespace vacore {

struct CellHedge {
  std::shared_ptr<Values> values;
  Schedule schedule;  // the cell's
  int start = 0;      // the month from issue at which its first period begins
  std::vector<Link> links;
  Slot scale = kNone;        // the money that the cell's grid measures by
  double least_scale = 0.0;  // which is taken to be no less than this
};

// Of a block of a policy's own schedule, once the events of its `month` from issue are over: each lane's weight times
// its slope in the log of the account. `unit` is the policy's money that counts as 1 in the `cell`, which is scratch.
void read_deltas(const CellHedge& hedge, const Block& own, int month, double unit, Block& cell, Lanes& deltas);

}  // namespace vacore
