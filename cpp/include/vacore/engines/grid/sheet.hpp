// The lines that differ only along one more axis, with the breaks that run between them accounted for.
//
// A line locates the breaks that cross it. But a decision can flip at one short rate or one benefit base for a whole
// range of accounts, as it does above a ratchet, and then no line is crossed. Such a break is located along the other
// axis, and the lines of its cell are adjusted to the true moments, as the nodes of a line are.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "vacore/engines/grid/sampler.hpp"
#include "vacore/numerics/aligned.hpp"

namespace vacore {

// The axis along which a period's lines form sheets, or kNone.
[[nodiscard]] int sheet_axis(const Schedule& schedule, const Slices& layer, const Layer* next);

class SheetSampler {
 public:
  SheetSampler(const Schedule& schedule, int level, const Layout& layout, const Following* following)
      : schedule_(schedule),
        level_(level),
        factor_(dynamics_of(schedule.market).factor()),
        sampler_(schedule, level, layout, following) {}

  // As LineSampler::sample. Unless `axis` is kNone, `sites` are its nodes in order.
  std::span<const double> sample(const Layer& layer, const Layer* next, std::span<const Site> sites, int axis);

 private:
  struct End {
    double at;
    int action;
  };
  // At one account, two places along the axis where the holder acts differently.
  struct Break {
    int cell;
    double account;
    End low;
    End high;
  };

  void find_breaks(const Layer& layer, const SlotAxis& axis);
  void narrow_breaks(Site site);
  void match_moments(const Layer& layer, const Axis& edges, Site site);

  const Schedule& schedule_;
  int level_;
  std::optional<Factor> factor_;  // with one, the sheets lie along its axis
  LineSampler sampler_;
  std::vector<Break> breaks_;
  Aligned lines_;
  Aligned at_nodes_;  // the lines before any adjustment
};

}  // namespace vacore
