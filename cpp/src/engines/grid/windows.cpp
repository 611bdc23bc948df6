#include "vacore/engines/grid/windows.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <utility>

namespace vacore {
namespace {

// A convex shortfall stays above the chords that lead up to it. This much steeper allows for one that is not convex.
constexpr double kSteeper = 1.5;
// A choice that comes this close, as a share of the account, ties with the best or is the best under another name.
constexpr double kTie = 1e-9;
constexpr std::size_t kBits = std::numeric_limits<Suspects>::digits;

VACORE_CLONES void shortfalls_of(int lanes, const Tried& tried, const Lanes& best, const Lanes& best_sizes,
                                 float* amounts, float* regimes, float* apart) {
  FOR_EACH_BELOW(i, lanes) {
    amounts[i] = static_cast<float>(lesser(best[i] - tried.scores[i], kNotOpen));
    regimes[i] = static_cast<float>(lesser(tried.regime[i], kNotOpen));
    apart[i] = static_cast<float>(tried.size[i] - best_sizes[i]);
  }
}

// The first tests of `possible_window`, for the gap after each of `amounts[1]` onward. A choice that is the best at
// one end, or not open there, raises no flag, but it stays a suspect for the parts that a probe would leave.
VACORE_CLONES void flag_dips(int gaps, const float* amounts, const float* from_left, const float* from_right,
                             const float* ties, Suspects bit, Suspects* flags, Suspects* suspects) {
  FOR_EACH_BELOW(k, gaps) {
    const float start = amounts[k + 1];
    const float end = amounts[k + 2];
    const float fall = from_left[k] * (amounts[k] - start);
    const float rise = from_right[k] * (amounts[k + 3] - end);
    const float reach = fall - start > rise - end ? fall - start : rise - end;
    const float least = start < end ? start : end;
    const Suspects open = (start > end ? start : end) < kNotOpen ? bit : 0;
    const Suspects loses = least > ties[k] ? open : 0;
    const Suspects dips = reach > 0.0F ? loses : 0;
    flags[k] |= dips;
    suspects[k] |= dips | (least < kNotOpen ? bit ^ loses : 0);
  }
}

// How far a choice is from the best one, part of the way across a gap.
double apart_at(const Shortfall& start, const Shortfall& end, double along, bool leaps) {
  if (leaps) return std::max(std::abs(start.apart), std::abs(end.apart));
  return std::abs(start.apart + along * (end.apart - start.apart));
}

// Whether a choice falls short by less at one end only because its amount is then nearer the best one's. The loss on
// each unit of the difference is then steady, and a window would need that loss to fall to 0.
bool draws_near(const Shortfall& before, const Shortfall& start, const Shortfall& end, const Shortfall& after) {
  const bool rightward = std::abs(start.apart) > std::abs(end.apart);
  const Shortfall& far = rightward ? start : end;
  const Shortfall& near = rightward ? end : start;
  const Shortfall& beyond = rightward ? before : after;
  if (start.regime != end.regime || std::abs(far.apart) < 1.3F * std::abs(near.apart)) return false;
  const auto loses_less = [](const Shortfall& a, const Shortfall& b) {
    return a.amount * std::abs(b.apart) < 0.7F * b.amount * std::abs(a.apart);
  };
  return !loses_less(near, far) && (beyond.amount >= kNotOpen || !loses_less(far, beyond));
}

}  // namespace

int ShortfallTable::extend(std::size_t count) {
  accounts_.resize(accounts_.size() + count);
  return static_cast<int>(accounts_.size() - count);
}

void ShortfallTable::set(int first, int lanes, const Lanes& accounts, std::span<const Tried> tried, const Lanes& best,
                         const Lanes& best_sizes) {
  const auto at = static_cast<std::size_t>(first);
  const std::scoped_lock lock(setting_);
  std::copy_n(accounts.data(), lanes, &accounts_[at]);
  choices_ = tried.size();
  if (rows_.size() < choices_) rows_.resize(choices_);
  for (std::size_t c = 0; c < choices_; ++c) {
    Row& row = rows_[c];
    if (row.amounts.size() < accounts_.size()) {
      for (auto* part : {&row.amounts, &row.regimes, &row.apart}) part->resize(2 * accounts_.size());
    }
    shortfalls_of(lanes, tried[c], best, best_sizes, &row.amounts[at], &row.regimes[at], &row.apart[at]);
  }
}

std::span<const Dip> ShortfallTable::dips() {
  dips_.clear();
  const int gaps = static_cast<int>(accounts_.size()) - 3;
  if (gaps <= 0) return dips_;
  work_.assign(std::size_t{3} * gaps, 0.0F);
  flags_.assign(std::size_t{2} * gaps, 0);
  float* from_left = work_.data();
  float* from_right = from_left + gaps;
  float* ties = from_right + gaps;
  Suspects* suspects = flags_.data() + gaps;
  for (int k = 0; k < gaps; ++k) {
    const double* at = &accounts_[k];
    if (!(at[0] < at[1] && at[1] < at[2] && at[2] < at[3])) continue;
    from_left[k] = static_cast<float>(kSteeper * (at[2] - at[1]) / (at[1] - at[0]));
    from_right[k] = static_cast<float>(kSteeper * (at[2] - at[1]) / (at[3] - at[2]));
    ties[k] = static_cast<float>(kTie * at[2]);
  }
  for (std::size_t c = 0; c < choices_; ++c)
    flag_dips(gaps, rows_[c].amounts.data(), from_left, from_right, ties, 1U << (c % kBits), flags_.data(), suspects);
  for (int k = 0; k < gaps; ++k) {
    if (flags_[k] != 0) dips_.push_back({.entry = k + 1, .suspects = suspects[k]});
  }
  return dips_;
}

Stretch ShortfallTable::window(const std::array<int, 4>& entries, Suspects& suspects, double negligible, bool leaps) {
  const auto [before, left, right, after] = entries;
  const double width = accounts_[right] - accounts_[left];
  const auto from_left = static_cast<float>(kSteeper * width / (accounts_[left] - accounts_[before]));
  const auto from_right = static_cast<float>(kSteeper * width / (accounts_[after] - accounts_[right]));
  gathered_.resize(entries.size() * choices_);
  std::size_t count = 0;
  const auto tie = static_cast<float>(kTie * accounts_[right]);
  for (Suspects rest = std::exchange(suspects, 0); rest != 0; rest &= rest - 1) {
    for (std::size_t c = std::countr_zero(rest); c < choices_; c += kBits) {
      const Row& row = rows_[c];
      const float start = row.amounts[left];
      const float end = row.amounts[right];
      const bool loses = std::min(start, end) > tie && std::max(start, end) < kNotOpen;
      const bool dips =
          from_left * (row.amounts[before] - start) > start || from_right * (row.amounts[after] - end) > end;
      if (dips || !loses) suspects |= 1U << (c % kBits);
      if (!dips || !loses) continue;
      for (std::size_t k = 0; k < entries.size(); ++k) {
        gathered_[k * choices_ + count] = {
            .amount = row.amounts[entries[k]], .regime = row.regimes[entries[k]], .apart = row.apart[entries[k]]};
      }
      ++count;
    }
  }
  if (count == 0) return {};
  const auto at = [&](std::size_t k) {
    return Shortfalls{.account = accounts_[entries[k]], .of_choice = &gathered_[k * choices_]};
  };
  return possible_window({at(0), at(1), at(2), at(3)}, count, negligible, leaps);
}

Stretch possible_window(const std::array<Shortfalls, 4>& samples, std::size_t choices, double negligible, bool leaps) {
  const auto& [before, left, right, after] = samples;
  const double width = right.account - left.account;
  const double from_left = kSteeper * width / (left.account - before.account);
  const double from_right = kSteeper * width / (after.account - right.account);
  Stretch widest;
  for (std::size_t c = 0; c < choices; ++c) {
    const Shortfall& start = left.of_choice[c];
    const Shortfall& end = right.of_choice[c];
    // How far the chord from each side falls across the gap.
    const double fall = from_left * (before.of_choice[c].amount - start.amount);
    const double rise = from_right * (after.of_choice[c].amount - end.amount);
    if (std::max(fall - start.amount, rise - end.amount) <= 0.0) continue;
    if (std::min(start.amount, end.amount) <= kTie * right.account || std::max(start.amount, end.amount) >= kNotOpen)
      continue;
    // Such a choice passes through the best one and ties with it there, or is met on the way from one best to the next.
    if (!leaps && start.apart * end.apart < 0.0F) continue;

    if (!leaps && draws_near(before.of_choice[c], start, end, after.of_choice[c])) continue;

    const auto consider = [&](double from, double to) {
      const double apart = apart_at(start, end, 0.5 * (from + to), leaps);
      if ((to - from) * width > widest.width() && (to - from) * width * apart > negligible)
        widest = {.from = left.account + from * width, .to = left.account + to * width};
    };
    const double from = fall > start.amount ? start.amount / fall : 1.0;
    const double to = rise > end.amount ? 1.0 - end.amount / rise : 0.0;
    consider(from, to);
    if (start.regime == end.regime) continue;
    // Across a kink, a chord says nothing of the other side.
    if (before.of_choice[c].amount < kNotOpen) consider(from, 1.0);
    if (after.of_choice[c].amount < kNotOpen) consider(0.0, to);
  }
  return widest;
}

}  // namespace vacore
