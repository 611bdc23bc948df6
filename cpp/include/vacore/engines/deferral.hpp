// The after-tax value along simulated paths.
//
// The after-tax value is a maximum over changes of measure, each of which gives more weight to cash that follows a
// chosen event in each period. The grid's events pick one of them, and so give a lower bound that is tight where the
// grid is right.
#pragma once

#include "vacore/engines/policy.hpp"

namespace vacore {

class Deferral {
 public:
  Deferral(const Schedule& schedule, const OutsideTax& tax, const Policy& policy)
      : schedule_(schedule), tax_(tax), policy_(policy) {}

  void start();
  void before_market_step(Block& block);
  void after_market_step(Block& block);
  // Brings the block's column of deferral up to date with its cash.
  void settle(Block& block);

 private:
  const Schedule& schedule_;
  const OutsideTax& tax_;
  const Policy& policy_;
  Lanes tilt_{};  // the weight on cash under that change of measure
  Lanes cash_{};  // so far
  Lanes account_{};
  Lanes weight_{};
  std::vector<double> hedges_;
};

}  // namespace vacore
