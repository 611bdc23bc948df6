// Which states the grid must cover in each period, found by running the ops forward on a few probes.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "vacore/market/dynamics.hpp"
#include "vacore/numerics/elements.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {

// Cells are about `width` wide in log(x + shift) from `low` to `high`, and widen over each `spread` beyond.
struct Spacing {
  double shift = 0.0;
  double low = 0.0;
  double high = 1.0;
  double width = 0.3;
  double spread = 1.0;
};

// A GMWB's benefit base adds value only as far as future guaranteed withdrawals can use it, so values have kinks at the
// sums of those withdrawals.
struct Kinks {
  Series allowance;  // on the date that ends each period; the last goes on beyond the term
  Series rise;       // the factor on the base before that date's withdrawal
  double last;
  bool slight = false;    // then one needs no node of its own between two exact values
  bool pro_rata = false;  // then an allowance does not lead from one kink to the next
};

// A slot that is part of the state. The others are set and read between two market steps.
struct StateSlot {
  Slot slot = kNone;
  bool money = true;
  bool ranges = false;  // whether it can take any value between two that it takes
  std::optional<Kinks> kinks;
  std::optional<Spacing> spacing;  // in place of that of the bases
  Slot above = kNone;              // its axis is what it exceeds this earlier slot by
  double most = 1e300;             // more than this along its axis counts as this much
  std::vector<double> nodes;       // the user's own, joined by straight lines; empty for the plan's
  std::vector<Series> landmarks;   // where values have a kink along an axis with no `kinks`
  Series matters{{1.0}};           // 0 in the periods from which no rule will read it, and which need no axis for it
};

// The state variables and their spacing, as the riders declare them. Money is in units of the `scale` slot where there
// is one: values are homogeneous in it, so it needs no axis.
struct Layout {
  Slot scale = kNone;
  std::vector<StateSlot> slots;
  Spacing account;
  Spacing bases;
  Series top;  // the account stays below this, as nearly as matters
  // The width of the cells that the first period's market step can reach, in the log of the account. 0 for the usual.
  double first_width = 0.0;
  Series weight{{1.0}};  // about how much each period matters. Those that few live to see get coarser axes
  double slack = 1.0;    // the factor on the tolerance for breaks and windows, where a loose accuracy allows one
};

// Values that a slot must be able to take, whether or not the opening state leads to them.
struct Entry {
  Slot slot;
  std::vector<Series> values;  // along its axis
  bool ranges;                 // and all those between them
};

// For a grid that serves in-force policies, which enter it at different dates and in different states.
struct Entries {
  int periods = 0;  // they join in so many of the first
  std::vector<Entry> slots;
};

// How fine a grid is along each of its axes.
struct Resolution {
  Mesh mesh;                // of the account, and of the search for amounts
  std::vector<int> levels;  // of each of the layout's slots, and then of any factor. Empty for the mesh's own

  [[nodiscard]] Mesh along(std::size_t axis) const {
    return {.level = axis < levels.size() ? levels[axis] : mesh.level, .staggered = mesh.staggered};
  }
};

// The values that one slot can take in one period: a few exact ones, or any in a range.
struct Reach {
  std::vector<double> exact;
  bool continuous = false;
  double low = 0.0;
  double high = 0.0;
  // Its value if the holder has never chosen to act and no benefit base has ratcheted. Within a range, that value is a
  // point mass.
  double idle = 0.0;
};

// One slot's nodes in one period. A single node has no elements.
struct SlotAxis {
  Slot slot = kNone;
  bool money = true;
  Slot above = kNone;
  std::optional<Elements> elements;
  double only_node = 0.0;
  double most = 1e300;
  bool continuous = false;
  std::vector<int> kinks;  // the nodes at which values may have one

  [[nodiscard]] int size() const { return elements ? elements->size() : 1; }
  [[nodiscard]] double node(int index) const { return elements ? elements->nodes()[index] : only_node; }
};

struct GridSize {
  double nodes = 0.0;  // in the largest period
  double work = 0.0;   // in rough nanoseconds on one thread, but the same on every machine
  double bytes = 0.0;
  double policy_bytes = 0.0;
  double slices = 0.0;  // in all periods
  double rows = 0.0;    // in each
};

// It depends on the rules but not on the level of fees, so one plan serves a whole search for a fee.
class GridPlan {
 public:
  // Gives up, and is then not `complete`, once the probes alone have cost `most_work`.
  GridPlan(const Schedule& schedule, Layout layout, double most_work, Monitor& monitor, const Entries& entries = {});

  [[nodiscard]] bool complete() const { return complete_; }
  [[nodiscard]] const Layout& layout() const { return layout_; }

  // Each level is finer than the one before it, along every axis.
  [[nodiscard]] Elements account_axis(Mesh mesh) const;
  // The same for the first period, whose market step ends within `reached`.
  [[nodiscard]] Elements first_account_axis(Mesh mesh, const std::vector<std::pair<double, double>>& reached) const;
  // The slots' axes during a period's market step. A factor's is last, so the lines that differ only in it lie
  // together.
  [[nodiscard]] std::vector<SlotAxis> slot_axes(int period, const Resolution& resolution) const;
  [[nodiscard]] GridSize size(const Schedule& schedule, const Resolution& resolution) const;

 private:
  Layout layout_;
  std::optional<Factor> factor_;
  std::vector<std::vector<Reach>> reach_;
  bool complete_ = false;
};

// Whether a period needs values of its own. One with no risk does only for a choice just before it; otherwise its
// events follow straight on from those of the period before.
[[nodiscard]] bool has_layer(const Schedule& schedule, int period);

// How many market steps to cache. Periods alternate among a few when they are merged, or do not line up with a regime's
// months.
[[nodiscard]] int kept_steps(const Market& market);

// Below this a scale counts as used up, and values are proportional to the account alone.
inline constexpr double kLeastScale = 1e-30;

}  // namespace vacore
