// The numbers in a schedule that differ between the policies of a block, as formulas in each policy's inputs.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "vacore/model/schedule.hpp"

namespace vacore {

enum class Operation : std::uint8_t {
  kConstant,
  kInput,  // one of the policy's own inputs, numbered by the first argument
  kTable,  // a table that all policies share, numbered in the same way. Only kTake may read it
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kPower,
  kLeast,
  kGreatest,
  kLess,
  kLessEqual,
  kEqual,
  kWhere,
  kTake,  // the entries of the first argument at the indices in the second, which are clamped to its ends
  kExp,
  kFloor,
  kRunningSum,
  kLog,
  kNormal,  // the standard normal distribution function
  // From the formula's `laws`, by a law's number, its state and a log strike.
  kTabledPut,     // a put's mean payoff over its strike
  kTabledChance,  // of ending above the strike
};

class TailTable;

// Its arguments are earlier formulas. One with a single entry is broadcast, as in NumPy.
struct Formula {
  Operation operation;
  std::array<int, 3> arguments;
  int size;
  bool dated;  // it has an entry for each period, and only those that a policy has left are worked out
  std::vector<double> constant;
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let initialisers leave it out
  std::vector<std::shared_ptr<TailTable>> laws{};
};

// In an op, a formula's place is held by a NaN that carries its number.
inline constexpr std::uint64_t kPlaceholder = 0x7FFC'0000'0000'0000;
[[nodiscard]] inline double placeholder(std::uint32_t formula) { return std::bit_cast<double>(kPlaceholder | formula); }

// Where an op keeps a formula's entries.
struct Place {
  int formula;
  double* entries;
};

// Finds the placeholders in the schedule's ops, and sizes each series to take its formula's entries.
[[nodiscard]] std::vector<Place> find_places(Schedule& schedule, std::span<const Formula> formulas);

using Tables = std::vector<std::span<const double>>;

// Works out the formulas of one policy at a time.
class Evaluator {
 public:
  // Tables from the number `first_market_table` on describe the market, and so change with a bump.
  Evaluator(std::span<const Formula> formulas, int first_market_table);

  // The policy's periods run from `first` up to `end`.
  void evaluate(std::span<const double> inputs, const Tables& tables, int first, int end);
  // For the same policy in another market.
  void evaluate_market(const Tables& tables);

  [[nodiscard]] bool follows_market(int formula) const { return follows_market_[formula]; }
  // The entries that have been worked out, and the number of the first.
  [[nodiscard]] std::span<const double> entries(int formula) const;
  [[nodiscard]] int first_entry(int formula) const { return formulas_[formula].dated ? first_ : 0; }

 private:
  void work_out(int number, const Tables& tables);

  std::span<const Formula> formulas_;
  std::vector<std::vector<double>> values_;
  std::vector<bool> follows_market_;
  int first_ = 0;
  int end_ = 0;
};

}  // namespace vacore
