// Closed forms, for schedules in which the account stays in proportion to the fund.
#pragma once

#include <vector>

#include "vacore/model/schedule.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {

// The ledger of a schedule whose market is deterministic, or else whose ops only ever scale a survivor's account value
// and move no other slot by it. The caller must check that. Each date's cash flows are then piecewise linear in the
// account value, and their expectation is a sum of Black-Scholes terms, or of Fourier integrals. `error` gets the
// largest error in those, for each unit that is paid.
[[nodiscard]] std::vector<double> solve_analytic(const Schedule& schedule, Monitor& monitor, double* error = nullptr);

}  // namespace vacore
