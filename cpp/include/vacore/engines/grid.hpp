// The grid engine: backward induction over the states that the plan covers.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <stdexcept>
#include <vector>

#include "vacore/engines/policy.hpp"

namespace vacore {

// For a schedule that gathers statistics under a strategy that is already solved. Its own ledger then decides nothing.
struct Following {
  const Policy* policy = nullptr;
  std::vector<Column> counts;  // of events, which unlike money do not grow with the scale
  std::vector<Column> firsts;  // those of them that count only while `done` is 0, which is then no state
  Slot done = kNone;
};

struct GridOptions {
  Resolution resolution;
  int threads = 0;
  bool keep_policy = false;  // otherwise only two periods are in memory at once
  bool keep_hedges = false;  // with the policy, so that a replay can value after-tax cash
  Quadrature rule;           // empty for the exact integral
  // Factors on the opening account. Each costs only one more row of the first step.
  std::vector<double> accounts{1.0};
  std::optional<Following> following;
  // Sees each layer but the first period's as it is finished, and may change it before the period before reads it.
  std::function<void(int period, Layer& layer)> visit = nullptr;
};

struct GridResult {
  std::vector<double> ledger;  // its columns for each opening account in turn
  std::shared_ptr<Policy> policy;
};

// The plan missed a range of states. That cannot happen if all its slots declare `ranges`.
struct StrayState : std::runtime_error {
  StrayState() : std::runtime_error("the contract reaches a state that the grid does not cover") {}
};

[[nodiscard]] GridResult solve_grid(const Schedule& schedule, const GridPlan& plan, const GridOptions& options,
                                    Monitor& monitor);

}  // namespace vacore
