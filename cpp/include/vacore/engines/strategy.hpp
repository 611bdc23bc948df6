// A strategy that was solved for a cell of similar policies, and how one of those policies follows it.
#pragma once

#include <memory>
#include <vector>

#include "vacore/engines/policy.hpp"

namespace vacore {

// One of the cell's slots, and the policy's own that fills it.
struct Link {
  Slot own;
  Slot cell;
  bool money;
  Series factor;  // by the cell's period
};

struct Strategy {
  std::shared_ptr<Policy> policy;
  int start = 0;  // the month from issue at which the cell's first period begins
  std::vector<Link> links;
  std::vector<Slot> switches;  // the policy's own, in the order of the cell's
  Slot rate_score = kNone;     // the policy's own, if it is linked
  Series rate_stdev;           // what a unit of that score stands for, by month from now
  double least_scale = 0.0;    // of the money that the cell's grid measures by, as a share of its opening value
};

class Follower {
 public:
  // `unit` is the policy's money that counts as 1 in the cell, and `elapsed` its months from issue to now.
  Follower(const Strategy& strategy, double unit, int elapsed);

  // Turns to another policy of the same cell.
  void follow(double unit, int elapsed) {
    unit_ = unit;
    elapsed_ = elapsed;
  }

  // Sets the withdrawal and the switches on a block of the policy's own schedule, whose periods run from issue.
  void choose(Block& block);

 private:
  void gather(Block& block);
  void scatter(Block& block);
  void add_scores(const Layer& next, Block& trial, Lanes& scores) const;

  const Strategy& strategy_;
  const Choice& choice_;
  const Schedule& schedule_;
  Chooser chooser_;
  Block cell_;
  std::array<int, kLanes> lanes_{};  // the policy's lane for each of the cell's
  double unit_;
  int elapsed_;
};

}  // namespace vacore
