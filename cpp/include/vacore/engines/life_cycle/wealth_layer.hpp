// One period's solution for a life-cycle holder, as it starts: after any withdrawal, and before income and consumption.
//
// Utility is held as a certainty equivalent: the level consumption that is as good. That is nearly a straight line in
// wealth, so a few cubics follow it closely.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "vacore/engines/grid/slices.hpp"

namespace vacore {

// Throws std::invalid_argument if the schedule has none.
[[nodiscard]] const LifeCycle& life_cycle_of(const Schedule& schedule);

// Resizing this leaves new items unset, so that the threads that fill a large table also share the cost of its pages.
template <typename Item>
struct Unset : std::allocator<Item> {
  void construct(Item* /*place*/) {}
};
template <typename Item>
using LargeTable = std::vector<Item, Unset<Item>>;

// The axes that every period shares.
struct WealthAxes {
  Elements account;
  Elements wealth;

  // A row is a node of the account, or last the empty account.
  [[nodiscard]] std::size_t rows() const { return account.size() + 1; }
  [[nodiscard]] double account_of(std::size_t row) const {
    return row + 1 == rows() ? 0.0 : greater(account.nodes()[row], kNearlyEmpty);
  }
  // A curve along wealth is, for each cell, four coefficients in powers of the distance from its start; and then a
  // straight line for all beyond.
  [[nodiscard]] std::size_t curve_size() const { return std::size_t{4} * (wealth.edges().cells() + 1); }
  [[nodiscard]] VACORE_INLINE int piece(double amount) const {
    return wealth.edges().cell(amount) + static_cast<int>(amount >= wealth.nodes().back());
  }

  struct Around {
    std::size_t first_row;
    int rows;
    Basis weights;
  };
  [[nodiscard]] VACORE_INLINE Around around(double amount) const {
    if (!(amount > 0.0)) return {.first_row = rows() - 1, .rows = 1, .weights = {1.0}};
    const int cell = account.edges().cell(amount);
    return {.first_row = static_cast<std::size_t>(cell) * account.degree(),
            .rows = account.degree() + 1,
            .weights = account.basis(account.edges().fraction(cell, amount))};
  }
};

class WealthLayer : public Slices {
 public:
  // Single precision, since memory limits the grid and the rounding is far below its error.
  struct Tables {
    LargeTable<float> curves;         // by slice and row
    LargeTable<float> spending;       // by slice, row and node: consumption as a share of cash, and the equity share
    std::vector<std::uint64_t> acts;  // by slice and row, as the period ends: a bit for each piece where anybody acts
  };

  // With empty `tables` it makes its own.
  WealthLayer(const Schedule& schedule, int period, std::vector<SlotAxis> axes,
              std::shared_ptr<const WealthAxes> shared, Tables tables);

  [[nodiscard]] const WealthAxes& shared() const { return *shared_; }
  [[nodiscard]] Drift drift() const { return drift_; }
  [[nodiscard]] Tables& tables() { return tables_; }
  [[nodiscard]] const Tables& tables() const { return tables_; }

  // For a settled block: adds each lane's certainty equivalent at its own wealth.
  void add_scores(const Block& block, Lanes& scores) const;
  void spending_at(const Block& block, double income, Lanes& consumed, Lanes& equity_share) const;
  // For a block just after the market step: 0 in the lanes around which nobody acts, and else 1.
  void may_act(const Block& block, Lanes& open) const;

 private:
  std::shared_ptr<const WealthAxes> shared_;
  Slot wealth_;
  Drift drift_;
  Tables tables_;
};

}  // namespace vacore
