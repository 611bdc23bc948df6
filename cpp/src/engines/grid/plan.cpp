#include "vacore/engines/grid/plan.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "vacore/engines/grid/chooser.hpp"

namespace vacore {
namespace {

// Probes come in pairs, the second nudged along every continuous direction. A result that the nudge leaves alone is
// one of a few exact values; one that moves belongs to a range.
constexpr double kNudge = 1.0 + 1e-4;
// A state may be reached only from the accounts between one allowance and two, so each is under twice the one before.
constexpr std::array kAccounts{0.0,    0.00137, 0.00261, 0.00493, 0.00919, 0.0171, 0.0313, 0.0547,
                               0.0881, 0.137,   0.231,   0.379,   0.613,   0.937,  1.73};
constexpr double kWorkPerProbe = 20.0;

bool same(double a, double b) { return std::abs(a - b) <= 1e-10 * std::max({std::abs(a), std::abs(b), 1e-2}); }

struct Probe {
  double value;
  double nudged;
};

std::vector<Probe> probes_of(const Reach& reach) {
  std::vector<Probe> probes;
  probes.reserve(reach.exact.size() + 3);
  for (const double value : reach.exact) probes.push_back({.value = value, .nudged = value});
  if (reach.continuous) {
    const double step = (kNudge - 1.0) * 0.37 * std::min(reach.high - reach.low, 1.0);
    const double middle = reach.low + 0.41 * std::min(reach.high - reach.low, 1.0);
    probes.push_back({.value = reach.low, .nudged = reach.low + step});
    probes.push_back({.value = middle, .nudged = middle + step});
    probes.push_back({.value = reach.high, .nudged = reach.high - step});
  }
  return probes;
}

class Explorer {
 public:
  Explorer(const Schedule& schedule, const Layout& layout, const Entries& entries)
      : schedule_(schedule),
        layout_(layout),
        entries_(entries),
        block_(schedule.block()),
        trial_(schedule.block()),
        idle_(schedule.block()),
        peaks_(layout.slots.size()) {}

  std::vector<Reach> at_start(bool with_entries) {
    clear();
    schedule_.start(trial_, 2);
    run(schedule_.opening, trial_);
    collect(false);
    schedule_.start(idle_, 1);
    run(schedule_.opening, idle_);
    if (with_entries) admit(0);
    return finish(0);
  }

  // What the ops at the end of `period` make of the states that it could be in.
  std::vector<Reach> after(int period, const std::vector<std::vector<Probe>>& probes, Monitor& monitor) {
    clear();
    std::vector<std::size_t> at(probes.size(), 0);
    schedule_.start(block_, kLanes);
    int lane = 0;
    for (bool more = true; more;) {
      for (std::size_t k = 0; k <= kAccounts.size(); ++k, lane += 2)
        set_pair(lane, k < kAccounts.size() ? kAccounts[k] : layout_.top[period], probes, at);
      more = false;
      for (std::size_t s = 0; s < probes.size() && !more; ++s) {
        more = ++at[s] < probes[s].size();
        if (!more) at[s] = 0;
      }
      if (!more || lane + 2 * (kAccounts.size() + 1) > kLanes) {
        explore(period, std::exchange(lane, 0));
        monitor.poll(0.0);
        if (more) schedule_.start(block_, kLanes);
      }
    }
    if (layout_.scale != kNone) climb_peaks(period, probes);
    idle_.account()[0] = kAccounts[1];
    run(schedule_.before_choice, idle_);
    schedule_.settle(idle_);
    admit(period + 1);
    return finish(period + 1);
  }

 private:
  void set_pair(int lane, double account, const std::vector<std::vector<Probe>>& probes,
                const std::vector<std::size_t>& at) {
    block_.account()[lane] = account;
    block_.account()[lane + 1] = account * kNudge;
    for (std::size_t s = 0; s < probes.size(); ++s) {
      double* row = block_.slot(layout_.slots[s].slot);
      const double* floor = block_.slot_or(layout_.slots[s].above, kZeros);
      row[lane] = floor[lane] + probes[s][at[s]].value;
      row[lane + 1] = floor[lane + 1] + probes[s][at[s]].nudged;
    }
    probed_[lane / 2] = at;
  }

  // A benefit base's ratio to a scale that ratchets is greatest where the account value just reaches the scale. That
  // lies between two of the usual probes, and at a low volatility most states are close to it.
  void climb_peaks(int period, const std::vector<std::vector<Probe>>& probes) {
    const std::vector<std::vector<std::size_t>> peaks = peaks_;
    for (std::size_t s = 0; s < peaks.size(); ++s) {
      if (peaks[s].empty()) continue;
      // A cap on the scale hides the range from the nudge.
      if (!found_[s].continuous && !(layout_.slots[s].ranges && found_[s].low < found_[s].high)) continue;
      climb(period, probes, peaks[s]);
      // A rule may withdraw at every usual probe but the far higher ones, and so hide that the base can stay as it is.
      std::vector<std::size_t> highest = peaks[s];
      highest[s] = probes[s].size() - 1;
      if (highest != peaks[s]) climb(period, probes, highest);
    }
  }

  void climb(int period, const std::vector<std::vector<Probe>>& probes, const std::vector<std::size_t>& at) {
    schedule_.start(block_, kLanes);
    for (int lane = 0; lane < kLanes; lane += 2) set_pair(lane, 0.9 + 0.4 * lane / kLanes, probes, at);
    explore(period, kLanes);
  }

  void clear() {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    found_.assign(layout_.slots.size(), {.exact = {}, .continuous = false, .low = kInfinity, .high = -kInfinity});
  }

  void explore(int period, int lanes) {
    block_.lanes = lanes;
    block_.period = period;
    if (layout_.scale != kNone) block_.fill(block_.slot(layout_.scale), 1.0);
    run(schedule_.before_choice, block_);
    if (!schedule_.choice || !schedule_.chooses(period)) {
      try_out(false, [&] { std::copy_n(block_.withdrawal.data(), lanes, trial_.withdrawal.data()); });
      return;
    }
    const Choice& choice = *schedule_.choice;
    for (int action = kNothing; action < plain_actions(choice); ++action) {
      try_out(false, [&] { take_plain_action(choice, action, trial_); });
    }
    if (!choice.any_amount) return;
    for (const double share : {choice.any_amount->token ? kTokenShare : 1e-3, 0.5, 0.999, 1.0}) {
      try_out(true, [&] {
        take_plain_action(choice, kNothing, trial_);
        withdrawal_limits(*choice.any_amount, trial_, trial_.withdrawal);
        // Any amount is open to the holder, so the amount is nudged too.
        for (int i = 0; i < lanes; ++i) trial_.withdrawal[i] *= i % 2 == 0 ? share : share / kNudge / kNudge;
      });
    }
  }

  template <typename Act>
  void try_out(bool range_only, Act act) {
    trial_.branch_from(block_);
    trial_.fill(trial_.weight.data(), 1.0);
    act();
    schedule_.settle(trial_);
    collect(range_only);
  }

  void collect(bool range_only) {
    for (std::size_t s = 0; s < found_.size(); ++s) {
      Reach& reach = found_[s];
      for (int i = 0; i < trial_.lanes; i += 2) {
        if (trial_.weight[i] == 0.0 || used_up(i)) continue;
        const double value = coordinate(trial_, layout_.slots[s], i);
        reach.low = std::min(reach.low, value);
        if (value > reach.high) peaks_[s] = probed_[i / 2];
        reach.high = std::max(reach.high, value);
        const bool money = layout_.slots[s].money;  // all else is a count or a flag, whatever the nudge does
        if (money && trial_.weight[i + 1] != 0.0 && !same(value, coordinate(trial_, layout_.slots[s], i + 1))) {
          reach.continuous = true;
        } else if (!(range_only && money) && (reach.exact.empty() || reach.exact.back() != value)) {
          reach.exact.push_back(value);
        }
      }
    }
  }

  [[nodiscard]] bool used_up(int lane) const {
    return layout_.scale != kNone && trial_.slot(layout_.scale)[lane] < kLeastScale;
  }

  [[nodiscard]] double coordinate(const Block& block, const StateSlot& state, int lane) const {
    double value = block.slot(state.slot)[lane];
    if (state.above != kNone) value = std::max(value - block.slot(state.above)[lane], 0.0);
    if (state.money && layout_.scale != kNone) value /= std::max(block.slot(layout_.scale)[lane], kLeastScale);
    return std::min(value, state.most);
  }

  void admit(int period) {
    if (period >= entries_.periods) return;
    for (const Entry& entry : entries_.slots) {
      const auto state = std::ranges::find(layout_.slots, entry.slot, &StateSlot::slot);
      if (state == layout_.slots.end()) continue;
      Reach& reach = found_[state - layout_.slots.begin()];
      reach.continuous = reach.continuous || entry.ranges;
      for (const Series& values : entry.values) {
        reach.low = std::min(reach.low, values[period]);
        reach.high = std::max(reach.high, values[period]);
        if (!entry.ranges) reach.exact.push_back(values[period]);
      }
    }
  }

  std::vector<Reach> finish(int period) {
    for (std::size_t s = 0; s < found_.size(); ++s) {
      Reach& reach = found_[s];
      if (reach.low > reach.high || layout_.slots[s].matters[period] == 0.0) reach = {.exact = {0.0}};
      reach.exact.insert(reach.exact.end(), reach.continuous ? 0 : 1, reach.low);
      reach.exact.insert(reach.exact.end(), reach.continuous ? 0 : 1, reach.high);
      std::ranges::sort(reach.exact);
      reach.exact.erase(std::ranges::unique(reach.exact, same).begin(), reach.exact.end());
      // Values that do not recombine soon outnumber the nodes that a range needs.
      const StateSlot& state = layout_.slots[s];
      const bool too_many =
          state.money && static_cast<int>(reach.exact.size()) > (reach.continuous ? 4 : 64) + 2 * period;
      reach.continuous = reach.continuous || (state.ranges && reach.exact.size() > 1);
      if (too_many || (reach.continuous && !state.kinks)) {
        reach.continuous = true;
        reach.exact.clear();
      }
      if (reach.continuous && same(reach.low, reach.high))
        reach = {.exact = {reach.low}, .low = reach.low, .high = reach.low};
      reach.idle = coordinate(idle_, state, 0);
    }
    return found_;
  }

  const Schedule& schedule_;
  const Layout& layout_;
  const Entries& entries_;
  Block block_;
  Block trial_;
  Block idle_;
  std::vector<Reach> found_;
  std::array<std::vector<std::size_t>, kLanes / 2> probed_;  // which of each slot's probes a pair of lanes has
  std::vector<std::vector<std::size_t>> peaks_;              // and those that took each slot the highest
};

}  // namespace

GridPlan::GridPlan(const Schedule& schedule, Layout layout, double most_work, Monitor& monitor, const Entries& entries)
    : layout_(std::move(layout)), factor_(dynamics_of(schedule.market).factor()) {
  Explorer explorer(schedule, layout_, entries);
  // The first period's values are only ever read at the opening state.
  reach_.push_back(explorer.at_start(false));
  const std::vector<Reach> first = explorer.at_start(true);
  double work = 0.0;
  double trials = 1.0;  // of each probe, in an average period
  for (int period = 0; period < schedule.periods; ++period)
    trials += schedule.chooses(period) ? 5.0 / schedule.periods : 0.0;
  for (int period = 0; period + 1 < schedule.periods; ++period) {
    std::vector<std::vector<Probe>> probes;
    double count = 2.0 * (kAccounts.size() + 1) * trials;
    for (const Reach& reach : period == 0 ? first : reach_.back()) {
      probes.push_back(probes_of(reach));
      count *= static_cast<double>(probes.back().size());
    }
    work += kWorkPerProbe * count;
    // The periods to come are seldom smaller than a fifth of this one, so a hopeless plan is given up early.
    if (work + 0.2 * kWorkPerProbe * count * (schedule.periods - period - 2) > most_work) return;
    reach_.push_back(explorer.after(period, probes, monitor));
  }
  complete_ = true;
}

}  // namespace vacore
