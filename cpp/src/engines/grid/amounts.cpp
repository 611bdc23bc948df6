// The chooser's search for the best amount to withdraw.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <functional>
#include <limits>
#include <utility>

#include "candidates.hpp"
#include "vacore/engines/grid/chooser.hpp"
#include "vacore/model/rules.hpp"

namespace vacore {
namespace {

// Labels tell candidates apart. Plain actions have those below the first of these.
constexpr int kWholeAccount = 64;
constexpr int kWholeLimit = 65;
constexpr int kFreeAmount = 66;
constexpr int kEarnings = 67;
constexpr int kToken = 68;
constexpr int kFirstBarrier = 69;  // and then the thresholds

int end_of_named(const AnyAmount& rule) {
  return kFirstBarrier + static_cast<int>(rule.barriers.size() + rule.thresholds.size());
}

constexpr double kJustAbove = 1e-9;

// A ladder is tried at this many rungs, and then by bisection around each lane's best. The counts grow with the level,
// so that the comparison of two levels also sees what the search misses. Each kink can be a local maximum, so a ladder
// of kinks gets more rungs than one that is `smooth`.
int coarse_rungs(Ladder ladder, int level, bool smooth) {
  if (ladder == kShares) return std::max(4 + 3 * level, 4);
  return std::max(32 + 16 * level, 16) / (smooth ? 3 : 1);
}
bool is_smooth(const SlotAxis& axis) {
  return axis.elements && axis.elements->degree() == kCubic && std::cmp_equal(axis.kinks.size(), axis.size());
}
int share_rungs(int level) { return 8 << std::clamp(level + 2, 0, 10); }
int stride_for(int rungs, int coarse) { return (rungs + coarse - 1) / coarse; }

double ladder_candidates(Ladder ladder, int rungs, int level, bool smooth = false) {
  const int stride = stride_for(rungs, coarse_rungs(ladder, level, smooth));
  return static_cast<double>(rungs) / stride + 2.0 * std::ceil(std::log2(stride));
}

const SlotAxis* axis_of(const std::vector<SlotAxis>& axes, Slot slot) {
  const auto found = std::ranges::find_if(axes, [slot](const SlotAxis& axis) { return axis.slot == slot; });
  return found == axes.end() ? nullptr : &*found;
}

// Even the smallest excess withdrawal can lower a benefit base pro rata, and so skip some targets. For those the amount
// is a part of the allowance, which leaves the base between nodes, or with `kOnNodes` the whole of it.
template <Reduction kReduction, bool kOnNodes = false>
VACORE_INLINE void amounts_to_reach(Block& block, const double* base, const double* scale, Lanes& amounts) {
  const double* account = block.account();
  const Terms& terms = block.terms();
  FOR_EACH_LANE(i, block) {
    const double target = amounts[i] * scale[i];
    const double amount = withdrawal_to_reach(kReduction, target, base[i], account[i], terms.allowance[i]);
    const double least = kOnNodes ? lesser(base[i] - target, terms.allowance[i]) : amount;
    amounts[i] = target < base[i] ? greater(amount, least) : 0.0;
  }
}

// Turns targets for the base, in units of `scale`, into the withdrawals that reach them.
VACORE_CLONES void amounts_to_reach(const AnyAmount& rule, Block& block, const double* scale, Lanes& amounts) {
  const double* base = block.slot(rule.base);
  switch (rule.reduction) {
    case Reduction::kDollar:
      amounts_to_reach<Reduction::kDollar>(block, base, scale, amounts);
      break;
    case Reduction::kProRata:
      amounts_to_reach<Reduction::kProRata>(block, base, scale, amounts);
      break;
    case Reduction::kLesser:
      // Where the nodes offer enough amounts, one that ends between two could only gain by interpolation error.
      if (rule.shares_beyond_base) {
        amounts_to_reach<Reduction::kLesser, true>(block, base, scale, amounts);
      } else {
        amounts_to_reach<Reduction::kLesser>(block, base, scale, amounts);
      }
      break;
    default:
      amounts_to_reach<Reduction::kExcessProRata>(block, base, scale, amounts);
      break;
  }
}

VACORE_CLONES void keep_below(const Block& block, const Lanes& allowance, Lanes& amounts) {
  FOR_EACH_LANE(i, block) amounts[i] = amounts[i] < allowance[i] * (1.0 - kJustAbove) ? amounts[i] : 0.0;
}

VACORE_CLONES void keep_top(const Block& block, const Lanes& scores, const Lanes& rungs, Lanes& top_score, Lanes& top) {
  FOR_EACH_LANE(i, block) {
    const double rung = rungs[i];
    const double old = top[i];
    top[i] = scores[i] > top_score[i] ? rung : old;
    top_score[i] = greater(scores[i], top_score[i]);
  }
}

// Moves each lane's rung, or makes it kNone unless that leaves it strictly between two. Returns whether any is left.
VACORE_CLONES bool step_within(const Block& block, const Lanes& from, double offset, const Lanes& low,
                               const Lanes& high, Lanes& rungs) {
  int any = 0;
  for (int i = 0; i < block.lanes; ++i) {
    const double rung = from[i] + offset;
    const double below = rung < high[i] ? rung : kNone;
    rungs[i] = rung > low[i] ? below : kNone;
    any |= static_cast<int>(rungs[i]) ^ kNone;
  }
  return any != 0;
}

// The place on an axis of each lane's rung, and its label. Without `node_of_rung`, every node is a rung.
VACORE_CLONES void find_targets(const Block& block, const Lanes& rungs, const int* node_of_rung, const double* nodes,
                                Lanes& targets, Lanes& labels) {
  const double first = rungs[0];
  std::uint64_t unlike = 0;
  for (int i = 0; i < block.lanes; ++i)
    unlike |= std::bit_cast<std::uint64_t>(rungs[i]) ^ std::bit_cast<std::uint64_t>(first);
  const auto node_of = [node_of_rung](int rung) { return node_of_rung == nullptr ? rung : node_of_rung[rung]; };
  if (unlike == 0 && first != kNone) {  // as in most trials
    const int node = node_of(static_cast<int>(first));
    const double target = nodes[node];
    FOR_EACH_LANE(i, block) {
      targets[i] = target;
      labels[i] = kFirstTarget + node;
    }
    return;
  }
  // A branch on the lanes that have no rung would often be mispredicted.
  alignas(64) std::array<int, kLanes> at;
  FOR_EACH_LANE(i, block) at[i] = std::max(static_cast<int>(rungs[i]), 0);
  for (int i = 0; i < block.lanes; ++i) {
    at[i] = node_of(at[i]);
    targets[i] = nodes[at[i]];
  }
  FOR_EACH_LANE(i, block) {
    targets[i] = greater(targets[i], rungs[i] < 0.0 ? -kBarred : kBarred);
    labels[i] = kFirstTarget + at[i];
  }
}

VACORE_CLONES bool any_above(const Block& block, const double* base, double target, const double* scale) {
  std::int64_t found = 0;
  for (int i = 0; i < block.lanes; ++i) found |= static_cast<std::int64_t>(target * scale[i] < base[i]);
  return found != 0;
}

VACORE_CLONES bool any_among(const Block& block, const Lanes& labels, int from, int to) {
  int found = 0;
  for (int i = 0; i < block.lanes; ++i) {
    const auto label = static_cast<int>(labels[i]);
    found |= static_cast<int>(label >= from) & static_cast<int>(label < to);
  }
  return found != 0;
}

VACORE_CLONES void take_among(const Block& block, const Lanes& labels, double from, double to, const Lanes& amounts,
                              const Lanes& limits, Lanes& taken) {
  FOR_EACH_LANE(i, block) {
    const double old = taken[i];
    const double amount = lesser(positive_part(amounts[i]), limits[i]);
    const double above = labels[i] >= from ? amount : old;
    taken[i] = labels[i] < to ? above : old;
  }
}

}  // namespace

// The search of one ladder. `attempt` tries a rung in each lane, where kNone is none. Higher rungs withdraw less and
// go first, so ties favour them.
class Chooser::Climb {
 public:
  Climb(Chooser& chooser, Lanes& top, std::function<void(const Lanes&)> attempt)
      : chooser_(chooser), block_(*chooser.block_), top_(top), attempt_(std::move(attempt)) {
    block_.fill(top.data(), 0.0);
    block_.fill(top_score_.data(), kBarred);
  }

  // No lane can take a rung from `open` up.
  void search(Ladder ladder, int count, int open, bool smooth = false) {
    const int stride = stride_for(count, coarse_rungs(ladder, chooser_.level_, smooth));
    if (chooser_.neighbours_ != nullptr) {
      between(chooser_.neighbours_->left[ladder], chooser_.neighbours_->right[ladder], stride, count);
      return;
    }
    for (int at = (count - 1) / stride * stride; at >= 0; at -= stride) {
      if (at >= open) {
        chooser_.keep_as_barred();
        continue;
      }
      block_.fill(rungs_.data(), at);
      try_rungs();
      chooser_.keep_as_common();
    }
    within(stride, count);
  }

  // Looks less than `reach` rungs either side of each lane's best.
  void within(int reach, int count) {
    block_.fill(low_.data(), -1.0);
    block_.fill(high_.data(), count);
    halve(reach);
  }

  // Goes on from the best so far on a finer ladder, on which rung k of this one is finer[k].
  void move_to(const std::vector<int>& finer, Lanes& top, std::function<void(const Lanes&)> attempt) {
    for (int i = 0; i < block_.lanes; ++i) top[i] = finer[static_cast<std::size_t>(top_.get()[i])];
    top_ = top;
    attempt_ = std::move(attempt);
  }

 private:
  void try_rungs() {
    attempt_(rungs_);
    keep_top(block_, chooser_.scores_, rungs_, top_score_, top_);
  }

  // Where the best rung leaps, the scores have two peaks, and the lower one may move outward before it is overtaken.
  void between(const Lanes& left, const Lanes& right, int stride, int count) {
    double widest = 0.0;
    for (int i = 0; i < block_.lanes; ++i) {
      const double beyond = std::abs(left[i] - right[i]) > 2.0 * stride ? stride : 0.0;
      low_[i] = greater(lesser(left[i], right[i]) - beyond, 0.0);
      high_[i] = lesser(greater(left[i], right[i]) + beyond, count - 1.0);
      widest = greater(widest, high_[i] - low_[i]);
    }
    rungs_ = high_;
    try_rungs();
    for (int step = 0; step < widest; step += stride) {
      FOR_EACH_LANE(i, block_)
      rungs_[i] = high_[i] - step > low_[i] ? greater(high_[i] - step - stride, low_[i]) : kNone;
      try_rungs();
    }
    halve(std::min(static_cast<int>(widest), stride));
  }

  // Tries only rungs strictly between `low_` and `high_`.
  void halve(int reach) {
    while (reach > 1) {
      reach = (reach + 1) / 2;
      const Lanes around = top_;
      for (const int offset : {reach, -reach}) {
        if (step_within(block_, around, offset, low_, high_, rungs_)) try_rungs();
      }
    }
  }

  Chooser& chooser_;
  Block& block_;
  std::reference_wrapper<Lanes> top_;
  std::function<void(const Lanes&)> attempt_;
  Lanes rungs_;
  Lanes top_score_;
  Lanes low_;
  Lanes high_;
};

VACORE_CLONES void withdrawal_limits(const AnyAmount& rule, Block& block, Lanes& limits) {
  const double* limit = block.slot(rule.limit);
  const Terms& terms = block.terms();
  FOR_EACH_LANE(i, block) limits[i] = greater(limit[i], terms.allowance[i]);
}

double candidate_count(const Choice& choice, const std::vector<SlotAxis>& axes, int level) {
  double count = plain_actions(choice);
  if (!choice.any_amount) return count;
  if (const SlotAxis* targets = axis_of(axes, choice.any_amount->base); targets != nullptr) {
    count += (choice.any_amount->excess_targets ? 0.6 : 0.1) *
                 ladder_candidates(kKinks, static_cast<int>(targets->kinks.size()), level, is_smooth(*targets)) +
             2.0 * std::max(level, 0);
  }
  if (choice.any_amount->any_share) count += ladder_candidates(kShares, share_rungs(level), level);
  return count + 2.0;
}

void Chooser::target_amounts(const AnyAmount& rule, Lanes& amounts) {
  amounts_to_reach(rule, *block_, block_->slot_or(next_->scale(), kOnes), amounts);
}

void Chooser::share_amounts(const AnyAmount& rule, const Lanes& rungs, Lanes& amounts) {
  const double count = share_rungs(level_);
  const double* least = rule.shares_beyond_base ? block_->slot(rule.base) : kZeros.data();
  FOR_EACH_LANE(i, *block_) {
    const double room = limits_[i] - least[i];
    const double amount = room > 0.0 ? least[i] + room * (1.0 - rungs[i] / count) : 0.0;
    amounts[i] = rungs[i] < 0.0 ? 0.0 : amount;
  }
}

// The amounts of a candidate that is on neither ladder.
void Chooser::named_amounts(const AnyAmount& rule, int label, Lanes& amounts) {
  Block& block = *block_;
  const double* account = block.account();
  if (label == kWholeLimit || label == kFreeAmount) {
    amounts = label == kWholeLimit ? limits_ : block.terms().charge_free;
  } else if (label == kToken) {
    FOR_EACH_LANE(i, block) amounts[i] = kTokenShare * limits_[i];
  } else if (label < kFirstBarrier) {
    const double* kept = label == kEarnings ? block.slot(rule.tax_base) : kZeros.data();
    FOR_EACH_LANE(i, block) amounts[i] = account[i] - kept[i];
  } else if (const auto k = label - kFirstBarrier - std::ssize(rule.barriers); k >= 0) {
    std::copy_n(block.slot(rule.thresholds[k]), block.lanes, amounts.data());
  } else {
    // Only a withdrawal that lowers the base by its own amount moves the account's ratio to it.
    const Barrier& barrier = rule.barriers[label - kFirstBarrier];
    const double ratio = barrier.ratio * (1.0 + kJustAbove);
    const double* base = block.slot(barrier.base);
    FOR_EACH_LANE(i, block) amounts[i] = (ratio * base[i] - account[i]) / (ratio - 1.0);
  }
}

void Chooser::repeat_amounts(const AnyAmount& rule) {
  Block& block = *block_;
  withdrawal_limits(rule, block, limits_);
  Lanes amounts;
  const auto take = [&](int from, int to, const auto& find_amounts) {
    if (!any_among(block, best_label_, from, to)) return;
    find_amounts();
    take_among(block, best_label_, from, to, amounts, limits_, best_amount_);
  };
  for (int label = kWholeAccount; label < end_of_named(rule); ++label)
    take(label, label + 1, [&] { named_amounts(rule, label, amounts); });
  take(kFirstShare, kFirstTarget, [&] {
    Lanes rungs{};
    FOR_EACH_LANE(i, block) rungs[i] = best_label_[i] - kFirstShare;
    share_amounts(rule, rungs, amounts);
  });
  take(kFirstTarget, std::numeric_limits<int>::max(), [&] {
    const SlotAxis& axis = *axis_of(next_->axes(), rule.base);
    for (int i = 0; i < block.lanes; ++i)
      amounts[i] = axis.node(std::max(static_cast<int>(best_label_[i]) - kFirstTarget, 0));
    target_amounts(rule, amounts);
  });
}

// Most decisions land on a kink of the base's axis, so all kinks are searched first, and then the nodes beside the
// best.
void Chooser::try_targets(const AnyAmount& rule, const SlotAxis& axis) {
  Block& block = *block_;
  const double* nodes = axis.elements ? axis.elements->nodes().data() : &axis.only_node;
  const auto try_nodes = [&](const Lanes& rungs, const int* node_of_rung) {
    Lanes amounts;
    Lanes labels;
    find_targets(block, rungs, node_of_rung, nodes, amounts, labels);
    target_amounts(rule, amounts);
    if (!rule.excess_targets) keep_below(block, block.terms().allowance, amounts);
    try_withdrawal(amounts, labels);
  };
  Climb climb(*this, best_rungs_[kKinks], [&](const Lanes& rungs) { try_nodes(rungs, axis.kinks.data()); });
  const auto is_below_a_base = [&](int node) {
    return any_above(block, block.slot(rule.base), nodes[node], block.slot_or(next_->scale(), kOnes));
  };
  const auto open =
      neighbours_ != nullptr ? axis.kinks.end() : std::ranges::partition_point(axis.kinks, is_below_a_base);
  climb.search(kKinks, static_cast<int>(axis.kinks.size()), static_cast<int>(open - axis.kinks.begin()),
               is_smooth(axis));

  int widest = 1;
  for (std::size_t k = 1; k < axis.kinks.size(); ++k) widest = std::max(widest, axis.kinks[k] - axis.kinks[k - 1]);
  if (widest == 1) return;
  Lanes top_node;
  climb.move_to(axis.kinks, top_node, [&](const Lanes& rungs) { try_nodes(rungs, nullptr); });
  climb.within(widest, axis.size());
}

void Chooser::try_amounts(const AnyAmount& rule) {
  Block& block = *block_;
  withdrawal_limits(rule, block, limits_);
  Lanes amounts;
  const auto try_named = [&](int label) {
    named_amounts(rule, label, amounts);
    try_withdrawal(amounts, label);
  };
  try_named(kWholeAccount);
  if (rule.free_amount) try_named(kFreeAmount);
  if (rule.tax_base != kNone) try_named(kEarnings);
  if (rule.token) try_named(kToken);
  if (const SlotAxis* axis = axis_of(next_->axes(), rule.base); axis != nullptr) try_targets(rule, *axis);
  // By the dollar rule the base's own limit is the target of 0, which has just been tried.
  if (rule.limit != kAccount && rule.reduction != Reduction::kDollar) try_named(kWholeLimit);
  for (int label = kFirstBarrier; label < end_of_named(rule); ++label) try_named(label);
  if (!rule.any_share) return;
  Climb(*this, best_rungs_[kShares], [&](const Lanes& rungs) {
    Lanes labels;
    FOR_EACH_LANE(i, block) labels[i] = kFirstShare + rungs[i];
    share_amounts(rule, rungs, amounts);
    try_withdrawal(amounts, labels);
  }).search(kShares, share_rungs(level_), share_rungs(level_));
}

}  // namespace vacore
