#include "vacore/engines/grid/slices.hpp"

#include <algorithm>
#include <ranges>
#include <stdexcept>
#include <utility>

#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

constexpr double kLargest = 1e300;

}  // namespace

Slices::Slices(const Schedule& schedule, int period, std::vector<SlotAxis> axes, Slot scale)
    : axes_(std::move(axes)), scale_(scale) {
  if (const std::optional<Factor> factor = dynamics_of(schedule.market).factor();
      factor && factor->loading[period] != 0.0) {
    factor_ = factor->slot;
    loading_ = factor->loading[period];
  }
  const auto known = [&](Slot slot) { return slot >= kNone && slot < std::ssize(schedule.initial); };
  double corners = 1.0;
  double slices = 1.0;
  for (const SlotAxis& axis : axes_) {
    const auto is_node = [&](int node) { return node >= 0 && node < axis.size(); };
    if (axis.slot == kNone || !known(axis.slot) || !known(axis.above) || axis.kinks.empty() ||
        !std::ranges::all_of(axis.kinks, is_node))
      throw std::invalid_argument("one of the grid's axes does not match the contract");
    slices *= axis.size();
    corners *= axis.elements ? axis.elements->degree() + 1 : 1;
  }
  if (!known(scale))
    throw std::invalid_argument("the balance by which the grid is scaled is not one of the contract's");
  if (axes_.size() > kMostAxes || corners > kMostCorners || slices > 1e12)
    throw std::length_error("the contract has too many state variables for a grid");
  slices_ = static_cast<std::size_t>(slices);
}

std::size_t Slices::stride(int axis) const {
  std::size_t stride = 1;
  for (const SlotAxis& later : axes_ | std::views::drop(axis + 1)) stride *= later.size();
  return stride;
}

void Slices::set_state(std::size_t slice, Block& block, int lane, int count) const {
  if (scale_ != kNone) std::fill_n(block.slot(scale_) + lane, count, 1.0);
  for (const SlotAxis& axis : std::views::reverse(axes_)) {
    std::fill_n(block.slot(axis.slot) + lane, count, axis.node(static_cast<int>(slice % axis.size())));
    slice /= axis.size();
  }
  for (const SlotAxis& axis : axes_) {
    if (axis.above == kNone) continue;
    std::fill_n(block.slot(axis.slot) + lane, count, block.slot(axis.slot)[lane] + block.slot(axis.above)[lane]);
  }
}

VACORE_CLONES bool Slices::locate(const Block& block, Drift drift, Stencil& stencil) const {
  int live_lane = 0;
  while (live_lane < block.lanes && block.weight[live_lane] == 0.0) ++live_lane;
  if (live_lane == block.lanes) return false;
  Lanes per_scale;
  const double* account = block.slot(kAccount);
  if (scale_ == kNone) {
    FOR_EACH_LANE(i, block) {
      stencil.account[i] = lesser(account[i] * drift.growth, kLargest);
      stencil.factor[i] = block.weight[i] * drift.discount;
      stencil.first_slice[i] = 0.0;
    }
  } else {
    const double* scales = block.slot(scale_);
    FOR_EACH_LANE(i, block) {
      const double scale = greater(scales[i], kLeastScale);
      per_scale[i] = 1.0 / scale;
      stencil.account[i] = lesser(account[i] * drift.growth * per_scale[i], kLargest);
      stencil.factor[i] = block.weight[i] * drift.discount * scale;
      stencil.first_slice[i] = 0.0;
    }
  }
  if (factor_ != kNone) {
    const double* score = block.slot(factor_);
    const double loading = loading_;
    FOR_EACH_LANE(i, block) {
      const double extra = exponential<11>(loading * score[i]);
      stencil.account[i] *= extra;
      stencil.factor[i] /= extra;
    }
  }
  std::size_t stride = slices_;
  Lanes coordinates;
  for (const SlotAxis& axis : axes_) {
    if (!axis.elements) continue;
    stride /= axis.size();
    const double* values = block.slot(axis.slot);
    const double* floor = block.slot_or(axis.above, kZeros);
    const double* unit = axis.money && scale_ != kNone ? per_scale.data() : kOnes.data();
    const double most = axis.most;
    FOR_EACH_LANE(i, block) coordinates[i] = lesser((values[i] - floor[i]) * unit[i], most);
    stencil.add_axis(block, axis, stride, live_lane, coordinates);
  }
  // The builtin, since libc++ has std::atomic_ref only from version 19.
  if (stencil.strayed) __atomic_store_n(&strayed_, true, __ATOMIC_RELAXED);
  return true;
}

}  // namespace vacore
