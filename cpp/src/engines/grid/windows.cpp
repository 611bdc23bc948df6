#include "vacore/engines/grid/windows.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "vacore/numerics/octet.hpp"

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

// The first tests of `window`, for the gap after each of `amounts[1]` onward. A choice that is the best at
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

// Eight choices at one account.
struct alignas(32) Shortfalls {
  std::array<float, kOctet> amounts;
  std::array<float, kOctet> apart;
  std::array<float, kOctet> regimes;
};

// How far the chords from each side are carried across a gap, and the least window that counts, as shares of it.
struct Chords {
  float from_left;
  float from_right;
  float negligible;
};

// Whether a choice falls short by less at one end only because its amount is then nearer the best one's. The loss on
// each unit of the difference is then steady, and a window would need that loss to fall to 0.
VACORE_INLINE Integers draws_near(const std::array<Shortfalls, 4>& at) {
  struct Loss {
    Octet amount;
    Octet apart;
  };
  const auto loss = [&](int k) __attribute__((always_inline)) {
    return Loss{.amount = load_octet(at[k].amounts.data()), .apart = magnitude(load_octet(at[k].apart.data()))};
  };
  const Integers rightward = loss(1).apart > loss(2).apart;
  const auto either = [&](int first, int second) __attribute__((always_inline)) {
    return Loss{.amount = rightward ? loss(first).amount : loss(second).amount,
                .apart = rightward ? loss(first).apart : loss(second).apart};
  };
  const Loss far = either(1, 2);
  const Loss near = either(2, 1);
  const Loss beyond = either(0, 3);
  const auto loses_less = [](const Loss& a, const Loss& b)
                              __attribute__((always_inline)) { return a.amount * b.apart < 0.7F * b.amount * a.apart; };
  return (far.apart >= 1.3F * near.apart) & ~loses_less(near, far) &
         ((beyond.amount >= kNotOpen) | ~loses_less(far, beyond));
}

// Among choices whose chords all dip below 0 within the gap. It is in shares of the gap.
VACORE_CLONES Stretch widest_window(const std::array<Shortfalls, 4>& at, Chords chords, bool leaps) {
  const Octet before = load_octet(at[0].amounts.data());
  const Octet start = load_octet(at[1].amounts.data());
  const Octet end = load_octet(at[2].amounts.data());
  const Octet after = load_octet(at[3].amounts.data());
  const Octet start_apart = load_octet(at[1].apart.data());
  const Octet end_apart = load_octet(at[2].apart.data());
  const Integers kinked = load_octet(at[1].regimes.data()) != load_octet(at[2].regimes.data());
  // A choice that passes through the best one ties with it there, or is met on the way from one best to the next.
  const Integers open = leaps ? ~Integers{} : (start_apart * end_apart >= 0.0F) & (kinked | ~draws_near(at));

  Octet widest{};
  Octet widest_from{};
  const auto consider = [&](Integers where, Octet from, Octet to) __attribute__((always_inline)) {
    const Octet apart = leaps ? greater(magnitude(start_apart), magnitude(end_apart))
                              : magnitude(start_apart + 0.5F * (from + to) * (end_apart - start_apart));
    const Integers wider = open & where & (to - from > widest) & ((to - from) * apart > chords.negligible);
    widest = wider ? to - from : widest;
    widest_from = wider ? from : widest_from;
  };
  // How far the chord from each side falls across the gap.
  const Octet fall = chords.from_left * (before - start);
  const Octet rise = chords.from_right * (after - end);
  const Octet from = start / greater(fall, start);
  const Octet to = 1.0F - end / greater(rise, end);
  consider(open, from, to);
  // Across a kink, a chord says nothing of the other side.
  consider(kinked & (before < kNotOpen), from, all(1.0F));
  consider(kinked & (after < kNotOpen), Octet{}, to);
  int best = 0;
  for (int k = 1; k < kOctet; ++k) best = widest[k] > widest[best] ? k : best;
  return {.from = widest_from[best], .to = double{widest_from[best]} + widest[best]};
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
    if (tried[c].barred) {
      std::fill_n(&row.amounts[at], lanes, kNotOpen);
    } else {
      shortfalls_of(lanes, tried[c], best, best_sizes, &row.amounts[at], &row.regimes[at], &row.apart[at]);
    }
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
  const Chords chords{.from_left = static_cast<float>(kSteeper * width / (accounts_[left] - accounts_[before])),
                      .from_right = static_cast<float>(kSteeper * width / (accounts_[after] - accounts_[right])),
                      .negligible = static_cast<float>(negligible / width)};
  dipping_.resize(choices_ + 1);
  std::size_t count = 0;
  const auto tie = static_cast<float>(kTie * accounts_[right]);
  Suspects kept = 0;
  // No branch turns on the shortfalls, since none could be predicted.
  for (Suspects rest = suspects; rest != 0; rest &= rest - 1) {
    for (std::size_t c = std::countr_zero(rest); c < choices_; c += kBits) {
      const float* amounts = rows_[c].amounts.data();
      const float start = amounts[left];
      const float end = amounts[right];
      const auto loses =
          static_cast<Suspects>(std::min(start, end) > tie) & static_cast<Suspects>(std::max(start, end) < kNotOpen);
      const auto dips = static_cast<Suspects>(chords.from_left * (amounts[before] - start) > start) |
                        static_cast<Suspects>(chords.from_right * (amounts[after] - end) > end);
      kept |= (dips | (loses ^ 1U)) << (c % kBits);
      dipping_[count] = &rows_[c];
      count += dips & loses;
    }
  }
  suspects = kept;
  Stretch widest;
  for (std::size_t first = 0; first < count; first += kOctet) {
    std::array<Shortfalls, 4> at;
    for (std::size_t j = 0; j < kOctet; ++j) {
      const Row& row = *dipping_[std::min(first + j, count - 1)];
      for (std::size_t k = 0; k < at.size(); ++k) {
        at[k].amounts[j] = row.amounts[entries[k]];
        at[k].apart[j] = row.apart[entries[k]];
      }
      at[1].regimes[j] = row.regimes[left];
      at[2].regimes[j] = row.regimes[right];
    }
    const Stretch own = widest_window(at, chords, leaps);
    if (own.width() > widest.width()) widest = own;
  }
  return {.from = accounts_[left] + widest.from * width, .to = accounts_[left] + widest.to * width};
}

}  // namespace vacore
