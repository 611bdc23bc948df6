// A block of contracts in structure-of-arrays form. A lane is a path, a grid node or a candidate decision.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

#include "vacore/numerics/simd.hpp"

namespace vacore {

using Slot = int;    // a row of the contract's state
using Column = int;  // a row of the ledger
inline constexpr int kNone = -1;
inline constexpr Slot kAccount = 0;

// A number for each period. The last entry applies to all later periods, so a single entry is a constant.
struct Series {
  std::vector<double> values{0.0};
  double operator[](int period) const { return values[std::min<std::size_t>(period, values.size() - 1)]; }
};

struct alignas(64) Lanes : std::array<double, kLanes> {};
inline constexpr Lanes kZeros{};
inline constexpr Lanes kOnes = [] {
  Lanes ones{};
  ones.fill(1.0);
  return ones;
}();

#define FOR_EACH_LANE(lane, block) FOR_EACH_BELOW(lane, (block).lanes)

// The guaranteed withdrawal amount (the "allowance") and the surrender charge on this date. They are fixed before the
// policyholder acts.
struct Terms {
  Lanes allowance{};
  Lanes charge_rate{};
  Lanes charge_free{};  // the amount that bears no surrender charge
};

// The latest payment to the policyholder or the beneficiaries: the net amount for each contract, and the weight of the
// contracts that receive it. The tax and utility ops read it.
struct Payment {
  Lanes amount{};
  Lanes share{};
};

class Block {
 public:
  Block(int slots, int columns) : slots_(slots), columns_(columns + 1) {}

  int lanes = 0;
  int period = 0;
  // Whether anybody will read `payment` and `regime`. If not, the ops that run most often leave them out.
  bool watched = true;
  // Whether an op may leave out the holder's benefits as well.
  bool insurer_only = false;
  // What a unit of cash on this date adds to the ledger: the chance of being in force, times any discount.
  Lanes weight{};
  Lanes withdrawal{};
  Payment payment;
  // Each op appends a binary digit for each side of a rule that a lane can fall on. Between two accounts with the
  // same digits the date's results are smooth, which is how engines find kinks and jumps without knowing any rule.
  Lanes regime{};
  // The same for thresholds, such as a fee barrier, beside which the best decision can change over an arbitrarily
  // narrow range of account values. The grid bisects toward them.
  Lanes pins{};

  [[nodiscard]] int slots() const { return static_cast<int>(slots_.size()); }
  [[nodiscard]] int columns() const { return static_cast<int>(columns_.size()) - 1; }
  [[nodiscard]] double* slot(Slot slot) { return slots_[slot].data(); }
  [[nodiscard]] const double* slot(Slot slot) const { return slots_[slot].data(); }
  [[nodiscard]] const double* slot_or(Slot optional, const Lanes& otherwise) const {
    return optional == kNone ? otherwise.data() : slot(optional);
  }
  [[nodiscard]] double* account() { return slot(kAccount); }
  // Cash flows to kNone go to a row that nobody reads. A ledger may leave out any column, so no op may depend on a
  // column's contents.
  [[nodiscard]] double* column(Column column) { return columns_[column + 1].data(); }
  [[nodiscard]] const double* column(Column column) const { return columns_[column + 1].data(); }
  [[nodiscard]] Terms& terms() { return borrowed_terms_ != nullptr ? *borrowed_terms_ : terms_; }

  // Records which side of a rule a lane is on, and passes the answer through.
  template <bool kWatched = true>
  VACORE_INLINE bool mark(int lane, bool side) {
    if constexpr (kWatched) regime[lane] = regime[lane] + regime[lane] + (side ? 1.0 : 0.0);
    return side;
  }

  VACORE_INLINE void pin(int lane, bool side) { pins[lane] = pins[lane] + pins[lane] + (side ? 1.0 : 0.0); }

  void fill(double* row, double value) const;

  // Starts `count` lanes in force with an empty ledger. The caller sets their state.
  void reset(int count) {
    lanes = count;
    fill(weight.data(), 1.0);
    fill(withdrawal.data(), 0.0);
    fill(regime.data(), 0.0);
    for (Lanes& row : columns_) fill(row.data(), 0.0);
  }

  // Copies the state of `from` and borrows its terms, to try out a decision. Weights and the ledger are left as they
  // are.
  void branch_from(Block& from);

 private:
  std::vector<Lanes> slots_;
  std::vector<Lanes> columns_;
  Terms terms_;
  Terms* borrowed_terms_ = nullptr;
};

}  // namespace vacore
