// A solved grid's values at every state and date, kept so that a Greek on a path is a look-up.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "vacore/engines/grid.hpp"

namespace vacore {

// A schedule's periods, cut into shorter market steps with no events between them.
struct Subdivision {
  Market market;            // by step
  std::vector<int> starts;  // each period's first step, and then the end
  Series wanted;            // not 0 for the steps whose values are kept
  int level = 0;            // of the account's mesh within a period that is cut
  // The schedule's factor less the steps' own, as each period ends. A rate's score depends a little on the steps.
  Series factor_shift{};
};

// Each is times the lane's weight.
struct Reading {
  Lanes value{};
  Lanes delta{};  // the slope in the log of the account, which is an amount of money
};

// The present value of a weighted sum of the ledger's columns, from a market step on. That leaves out what the period's
// opening ops have already paid, such as its fees on the account.
class Values {
 public:
  // `weights` has one for each column. Without a subdivision, each period is one step. Throws as `solve_grid` does.
  Values(const Schedule& schedule, const GridPlan& plan, GridOptions options, std::vector<double> weights,
         Monitor& monitor, const std::optional<Subdivision>& subdivision = std::nullopt);

  [[nodiscard]] const GridResult& solved() const { return solved_; }
  [[nodiscard]] bool has(int step) const { return step >= 0 && step < std::ssize(tables_) && tables_[step]; }
  // The schedule's slots as they start.
  [[nodiscard]] const std::vector<double>& initial() const { return initial_; }

  // For a block with the schedule's slots, just before a step. A slot beyond its axis is first moved to that axis's
  // end. The first step knows only the opening state, at any account.
  void read(int step, Block& block, Reading& reading) const;
  // The value's slope in the market's factor, with the account held still. It is 0 without one, and in the first step.
  void factor_slope(int step, Block& block, Lanes& slopes) const;

 private:
  struct Table {
    Slices slices;
    std::shared_ptr<const Elements> account;
    Drift drift;
    std::vector<double> lines;  // for each slice, the account's nodes and then the empty account

    void read(const Block& block, Reading& reading) const;
  };
  class Builder;

  [[nodiscard]] const Table& table(int step) const;

  std::vector<double> initial_;
  Slot factor_ = kNone;
  std::vector<std::optional<Table>> tables_;
  GridResult solved_;
};

}  // namespace vacore
