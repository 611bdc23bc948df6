// Continuation values: the next date's values as a period's market step begins. For the ledger that is an expectation.
// An after-tax value is the root of an equation, and utility is a real-world certainty equivalent.
#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <span>
#include <vector>

#include "vacore/engines/grid/layer.hpp"
#include "vacore/market/transition.hpp"

namespace vacore {

// A market step as a few outcomes for each row, for expectations that are not linear in the values.
struct Outcomes {
  struct Point {
    std::size_t first_node;
    Basis basis;
  };
  std::vector<double> scores;  // increasing
  std::vector<double> chances;
  std::vector<double> shocks;
  bool even = false;  // whether they stand for a density, at equal steps
  std::vector<Point> points;
};

// What a replay needs to value after-tax cash: the score above which the next date's value counts as a gain, that value
// as level + slope x shock, and 1.
inline constexpr int kHedgeWidth = 4;

// The weights on the ledger that pick out one column.
inline std::vector<double> only_column(Column column) {
  std::vector<double> weights(column + 1);
  weights.back() = 1.0;
  return weights;
}

class Continuation {
 public:
  // There is a row for each of the `accounts`, which have grown by their expected return; `real_accounts` are the same
  // in the real world.
  Continuation(const Schedule& schedule, int period, const Elements& elements, std::span<const double> accounts,
               std::span<const double> real_accounts, const Quadrature& rule, Mesh mesh);

  // Makes it that of another period, unless that one's market step differs. Returns whether it did.
  bool move_to(int period);

  // From `count` lines, to as many runs of rows in `expected`, and in `hedges` unless that is null. With a factor
  // they are the lines of its axis.
  void apply(const double* lines, int count, double* expected, double* hedges) const;
  [[nodiscard]] int sheets() const { return transition_->sheets(); }

 private:
  // What `apply` does after the expectation, for a holder who is taxed outside the contract and one who is risk-averse.
  void add_deferral(const OutsideTax& tax, const double* lines, int count, double* expected, double* hedges) const;
  void set_equivalents(const Utility& utility, const double* lines, int count, double* expected) const;

  const Schedule& schedule_;
  int period_;
  std::size_t nodes_;
  std::size_t rows_;
  std::size_t width_;
  std::unique_ptr<Transition> transition_;
  std::unique_ptr<Transition> real_transition_;  // only where it differs
  Outcomes outcomes_;
  Outcomes real_outcomes_;
};

// The most recently used market steps from the account's own nodes. Each is dear to build, and serves many periods.
class ContinuationCache {
 public:
  explicit ContinuationCache(std::size_t capacity) : capacity_(capacity) {}

  // Only the period may differ from one call to the next.
  const Continuation& get(const Schedule& schedule, int period, const Elements& account, const Quadrature& rule,
                          Mesh mesh);

 private:
  std::size_t capacity_;
  std::list<Continuation> kept_;  // the least recently used is first
};

// For a settled block: the certainty equivalent of the utility so far and all that follows. `worth` is the expected sum
// of the weights on utility over those periods. `next` is null in the last period.
void certainty_equivalents(const Utility& utility, Block& block, const Layer* next, double worth, Lanes& wealth);

}  // namespace vacore
