// The axes of one period, all but the account's. A slice is one node of each.
#pragma once

#include <cstddef>
#include <vector>

#include "vacore/engines/grid/stencil.hpp"

namespace vacore {

// An account's first node stands for one that is nearly empty, which the rules may treat unlike an empty one.
inline constexpr double kNearlyEmpty = 1e-13;

// A market step's expected growth factor and its discount factor.
struct Drift {
  double growth = 1.0;
  double discount = 1.0;
};

class Slices {
 public:
  // Throws std::invalid_argument if the axes do not fit the schedule.
  Slices(const Schedule& schedule, int period, std::vector<SlotAxis> axes, Slot scale);

  [[nodiscard]] const std::vector<SlotAxis>& axes() const { return axes_; }
  [[nodiscard]] Slot scale() const { return scale_; }
  [[nodiscard]] std::size_t slices() const { return slices_; }

  // From a slice to the next along an axis.
  [[nodiscard]] std::size_t stride(int axis) const;

  // Whether a state fell between values that the plan took to be the only ones. No level would refine that away.
  [[nodiscard]] bool strayed() const { return strayed_; }

  // Gives `count` lanes from `lane` on the state of a slice, all but the account.
  void set_state(std::size_t slice, Block& block, int lane, int count) const;

  // Returns whether any lane has weight.
  bool locate(const Block& block, Drift drift, Stencil& stencil) const;

 private:
  std::vector<SlotAxis> axes_;
  Slot scale_;
  Slot factor_ = kNone;
  double loading_ = 0.0;
  mutable bool strayed_ = false;
  std::size_t slices_ = 1;
};

}  // namespace vacore
