// A policyholder's solved strategy, and its replay on a block of contracts.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "vacore/engines/grid/chooser.hpp"
#include "vacore/engines/life_cycle/wealth_layer.hpp"

namespace vacore {

// All that a replay needs to decide as the grid did.
struct Policy {
  Schedule schedule;
  int level = 0;
  std::vector<Layer> layers;  // what follows each period's choice
  // For a replay that values after-tax cash. If it is not empty, the layers' ledgers hold the other periods' hedges.
  std::vector<double> first_hedge;
  std::vector<WealthLayer> with_wealth;  // a life-cycle holder decides by these instead, one for each period
};

// The holder's own steps on a block that runs `schedule`, which may tally more than the policy's own.
class Replay {
 public:
  // A fixed rule needs no policy.
  Replay(const Schedule& schedule, const Policy* policy);

  [[nodiscard]] bool has_wealth() const { return holder_ != nullptr; }
  // Before the market step: income arrives, and the holder consumes and picks a portfolio.
  void consume(Block& block);
  // After it, given the fund's growth factors.
  void earn(Block& block, const Lanes& fund);
  // Makes the period's decision, once its deaths are paid.
  void choose(Block& block);

  [[nodiscard]] const Lanes& value() const { return value_; }  // the holder's, at the last choice
  [[nodiscard]] const Lanes& consumed() const { return consumed_; }
  [[nodiscard]] const Lanes& equity_shares() const { return equity_shares_; }

 private:
  void add_utility(Block& block, Lanes amounts, double worth, int years) const;
  void choose_with_wealth(Block& block);

  const Schedule& schedule_;
  const Policy* policy_;
  const LifeCycle* holder_;
  std::optional<Chooser> chooser_;
  std::optional<Block> gathered_;
  Lanes value_{};
  Lanes consumed_{};
  Lanes equity_shares_{};
  Lanes alive_{};  // as the period started
  Lanes open_ = kOnes;
};

// What a policy does at the end of `period`, for `states` of every slot as that date's events begin. A row is the
// withdrawal, the holder's value, consumption, the equity share, and then each slot as the holder acts.
[[nodiscard]] std::vector<double> ask_policy(const Policy& policy, int period, std::span<const double> states);

// Every slot during `period`, for a holder who has never acted and whose account has stood at its opening value.
[[nodiscard]] std::vector<double> idle_state(const Schedule& schedule, int period);

}  // namespace vacore
