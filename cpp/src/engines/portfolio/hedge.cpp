#include <algorithm>

#include "vacore/engines/portfolio_hedge.hpp"

namespace vacore {

VACORE_CLONES void read_deltas(const CellHedge& hedge, const Block& own, int month, double unit, Block& cell,
                               Lanes& deltas) {
  deltas = kZeros;
  const Schedule& schedule = hedge.schedule;
  // A grid's first period knows only one opening state, so its second stands in.
  const int period = std::max(month - hedge.start, std::min(schedule.periods - 1, 1));
  if (!hedge.values->has(period)) return;  // a policy can outlast its cell by a few months
  schedule.start(cell, own.lanes);
  cell.period = period;
  for (const Link& link : hedge.links) {
    const double factor = link.factor[period] / (link.money ? unit : 1.0);
    const double* from = own.slot(link.own);
    double* to = cell.slot(link.cell);
    FOR_EACH_LANE(i, cell) to[i] = factor * from[i];
  }
  if (hedge.scale != kNone) {
    double* scales = cell.slot(hedge.scale);
    FOR_EACH_LANE(i, cell) scales[i] = std::max(scales[i], hedge.least_scale);
  }
  // An empty account has no delta, and a lane of no weight costs nothing.
  const double* account = own.slot(kAccount);
  FOR_EACH_LANE(i, cell) cell.weight[i] = account[i] > 0.0 ? unit * own.weight[i] : 0.0;
  run(schedule.opening, cell);
  Reading reading;
  hedge.values->read(period, cell, reading);
  deltas = reading.delta;
}

}  // namespace vacore
