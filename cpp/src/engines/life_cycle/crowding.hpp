// The plan's axes suit an insurer's ledger, in which rare large account values weigh much. A life-cycle holder's
// figures depend on near-ties in the usual states, so the nodes are concentrated there.
#pragma once

#include <vector>

#include "vacore/engines/grid/plan.hpp"

namespace vacore {

// As many cells as the plan's, closest around the largest opening balance, which gets an edge.
[[nodiscard]] Elements crowded_account_axis(const Schedule& schedule, const GridPlan& plan, Mesh mesh);

// A tax base's gap above a benefit base grows only as earnings are withdrawn, which this holder seldom does. So above
// the opening gap it gets one more cell than the plan's, and the first is the narrowest.
[[nodiscard]] std::vector<SlotAxis> crowded_slot_axes(const Schedule& schedule, const GridPlan& plan, int period,
                                                      const Resolution& resolution);

}  // namespace vacore
