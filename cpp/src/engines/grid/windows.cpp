#include "vacore/engines/grid/windows.hpp"

#include <algorithm>
#include <limits>

namespace vacore {
namespace {

// A convex shortfall stays above the chords that lead up to it. This much steeper allows for one that is not convex.
constexpr double kSteeper = 1.5;
// A choice that comes this close, as a share of the account, ties with the best or is the best under another name.
constexpr double kTie = 1e-9;
constexpr std::size_t kBits = std::numeric_limits<Suspects>::digits;
constexpr Integers kOwnBits{1, 2, 4, 8, 16, 32, 64, 128};

using Four = std::array<const Shortfalls*, 4>;
using Square = std::array<Octet, kOctet>;

VACORE_INLINE void transpose(Square& rows) {
  Square pairs;
  for (int k = 0; k < kOctet; k += 2) {
    pairs[k] = shuffled<0, 8, 1, 9, 4, 12, 5, 13>(rows[k], rows[k + 1]);
    pairs[k + 1] = shuffled<2, 10, 3, 11, 6, 14, 7, 15>(rows[k], rows[k + 1]);
  }
  Square fours;
  for (int k = 0; k < kOctet; k += 2) {
    const int from = k / 4 * 4 + k % 4 / 2;
    fours[k] = shuffled<0, 1, 8, 9, 4, 5, 12, 13>(pairs[from], pairs[from + 2]);
    fours[k + 1] = shuffled<2, 3, 10, 11, 6, 7, 14, 15>(pairs[from], pairs[from + 2]);
  }
  for (int k = 0; k < 4; ++k) {
    rows[k] = shuffled<0, 1, 2, 3, 8, 9, 10, 11>(fours[k], fours[k + 4]);
    rows[k + 4] = shuffled<4, 5, 6, 7, 12, 13, 14, 15>(fours[k], fours[k + 4]);
  }
}

// Of up to eight choices. Each lane's go `stride` after those of the lane before.
VACORE_CLONES void shortfalls_of(int lanes, std::span<const Tried> tried, const Lanes& best, const Lanes& best_sizes,
                                 Shortfalls* to, std::size_t stride) {
  using ByChoice = std::array<std::array<float, kLanes>, kOctet>;
  alignas(64) ByChoice amounts;
  alignas(64) ByChoice apart;
  alignas(64) ByChoice regimes;
  const auto whole = static_cast<int>(octets_for(lanes)) * kOctet;
  for (std::size_t c = 0; c < kOctet; ++c) {
    const int open = c < tried.size() && !tried[c].barred ? lanes : 0;
    FOR_EACH_BELOW(i, open) {
      amounts[c][i] = static_cast<float>(lesser(best[i] - tried[c].scores[i], kNotOpen));
      apart[c][i] = static_cast<float>(tried[c].size[i] - best_sizes[i]);
      regimes[c][i] = static_cast<float>(lesser(tried[c].regime[i], kNotOpen));
    }
    for (int i = open; i < whole; ++i) amounts[c][i] = apart[c][i] = regimes[c][i] = kNotOpen;
  }
  const auto turn = [&](const ByChoice& from, std::array<float, kOctet> Shortfalls::* part)
                        __attribute__((always_inline)) {
                          for (int first = 0; first < lanes; first += kOctet) {
                            Square square;
                            for (int c = 0; c < kOctet; ++c) square[c] = load_octet(&from[c][first]);
                            transpose(square);
                            for (int k = 0; k < kOctet; ++k) {
                              if (first + k < lanes) store_octet((to[(first + k) * stride].*part).data(), square[k]);
                            }
                          }
                        };
  turn(amounts, &Shortfalls::amounts);
  turn(apart, &Shortfalls::apart);
  turn(regimes, &Shortfalls::regimes);
}

// How far the chords from each side are carried across a gap, as shares of it, and the shortfall that is a tie.
struct Chords {
  float from_left;
  float from_right;
  float tie;
};

VACORE_INLINE Chords chords_through(double before, double left, double right, double after) {
  return {.from_left = static_cast<float>(kSteeper * (right - left) / (left - before)),
          .from_right = static_cast<float>(kSteeper * (right - left) / (after - right)),
          .tie = static_cast<float>(kTie * right)};
}

// Eight choices across a gap.
struct Course {
  Octet start;
  Octet end;
  Octet fall;  // of the chord from each side
  Octet rise;
  Integers dips;  // below 0, although it loses at both ends
  // A choice that is the best at one end, or not open there, stays a suspect for the parts that a probe would leave.
  Integers suspect;
};

VACORE_INLINE Course course_of(const Four& at, const Chords& chords) {
  const Octet start = load_octet(at[1]->amounts.data());
  const Octet end = load_octet(at[2]->amounts.data());
  const Octet fall = chords.from_left * (load_octet(at[0]->amounts.data()) - start);
  const Octet rise = chords.from_right * (load_octet(at[3]->amounts.data()) - end);
  const Integers loses = (lesser(start, end) > chords.tie) & (greater(start, end) < kNotOpen);
  const Integers dips = loses & ((fall > start) | (rise > end));
  const Integers suspect = dips | (~loses & (lesser(start, end) < kNotOpen));
  return {.start = start, .end = end, .fall = fall, .rise = rise, .dips = dips, .suspect = suspect};
}

VACORE_INLINE Integers bits_of(std::size_t octet) { return kOwnBits << static_cast<int>(octet * kOctet % kBits); }

VACORE_INLINE Suspects union_of(Integers bits) {
  bits |= shuffled<4, 5, 6, 7, 0, 1, 2, 3>(bits, bits);
  bits |= shuffled<2, 3, 0, 1, 6, 7, 4, 5>(bits, bits);
  return static_cast<Suspects>(bits[0] | bits[1]);
}

// Returns how many it has written to `dips`, which has room for all entries.
VACORE_CLONES std::size_t find_dips(std::span<const double> accounts, const Shortfalls* table, std::size_t octets,
                                    Dip* dips) {
  std::size_t count = 0;
  for (std::size_t k = 0; k + 3 < accounts.size(); ++k) {
    const double* at = &accounts[k];
    if (!(at[0] < at[1] && at[1] < at[2] && at[2] < at[3])) continue;
    const Chords chords = chords_through(at[0], at[1], at[2], at[3]);
    Integers any{};
    Integers suspects{};
    for (std::size_t octet = 0; octet < octets; ++octet) {
      const Shortfalls* own = table + k * octets + octet;
      const Course course = course_of({own, own + octets, own + 2 * octets, own + 3 * octets}, chords);
      any |= course.dips;
      suspects |= course.suspect & bits_of(octet);
    }
    dips[count] = {.entry = static_cast<int>(k + 1), .suspects = union_of(suspects)};
    count += union_of(any) & 1U;
  }
  return count;
}

// Whether a choice falls short by less at one end only because its amount is then nearer the best one's. The loss on
// each unit of the difference is then steady, and a window would need that loss to fall to 0.
VACORE_INLINE Integers draws_near(const Four& at) {
  struct Loss {
    Octet amount;
    Octet apart;
  };
  const auto loss = [&](int k) __attribute__((always_inline)) {
    return Loss{.amount = load_octet(at[k]->amounts.data()), .apart = magnitude(load_octet(at[k]->apart.data()))};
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

// In shares of the gap, as is `negligible`.
VACORE_CLONES Stretch widest_window(const Four& first, std::size_t octets, const Chords& chords, Suspects& suspects,
                                    float negligible, bool leaps) {
  const Integers leaping = ~Integers{} & -static_cast<std::int32_t>(leaps);
  Integers kept{};
  Octet widest{};
  Octet widest_from{};
  for (std::size_t octet = 0; octet < octets; ++octet) {
    const Four at{first[0] + octet, first[1] + octet, first[2] + octet, first[3] + octet};
    const Integers own = bits_of(octet) & static_cast<std::int32_t>(suspects);
    const Course course = course_of(at, chords);
    kept |= own & course.suspect;
    if (union_of(own & course.dips) == 0) continue;
    const Octet start_apart = load_octet(at[1]->apart.data());
    const Octet end_apart = load_octet(at[2]->apart.data());
    const Integers kinked = load_octet(at[1]->regimes.data()) != load_octet(at[2]->regimes.data());
    // A choice that passes through the best one ties with it there, or is met on the way from one best to the next.
    const Integers open =
        course.dips & (own != 0) & (leaping | ((start_apart * end_apart >= 0.0F) & (kinked | ~draws_near(at))));
    const auto consider = [&](Integers where, Octet from, Octet to) __attribute__((always_inline)) {
      const Octet apart = leaping != 0 ? greater(magnitude(start_apart), magnitude(end_apart))
                                       : magnitude(start_apart + 0.5F * (from + to) * (end_apart - start_apart));
      const Integers wider = open & where & (to - from > widest) & ((to - from) * apart > negligible);
      widest = wider ? to - from : widest;
      widest_from = wider ? from : widest_from;
    };
    const Octet from = course.start / greater(course.fall, course.start);
    const Octet to = 1.0F - course.end / greater(course.rise, course.end);
    consider(open, from, to);
    // Across a kink, a chord says nothing of the other side.
    consider(kinked & (load_octet(at[0]->amounts.data()) < kNotOpen), from, all(1.0F));
    consider(kinked & (load_octet(at[3]->amounts.data()) < kNotOpen), Octet{}, to);
  }
  suspects = union_of(kept);
  const auto keep_wider = [&](Octet other, Octet other_from) __attribute__((always_inline)) {
    widest_from = other > widest ? other_from : widest_from;
    widest = greater(other, widest);
  };
  keep_wider(shuffled<1, 0, 3, 2, 5, 4, 7, 6>(widest, widest),
             shuffled<1, 0, 3, 2, 5, 4, 7, 6>(widest_from, widest_from));
  keep_wider(shuffled<2, 3, 0, 1, 6, 7, 4, 5>(widest, widest),
             shuffled<2, 3, 0, 1, 6, 7, 4, 5>(widest_from, widest_from));
  keep_wider(shuffled<4, 5, 6, 7, 0, 1, 2, 3>(widest, widest),
             shuffled<4, 5, 6, 7, 0, 1, 2, 3>(widest_from, widest_from));
  return {.from = widest_from[0], .to = double{widest_from[0]} + widest[0]};
}

}  // namespace

int ShortfallTable::extend(std::size_t count) {
  accounts_.resize(accounts_.size() + count);
  return static_cast<int>(accounts_.size() - count);
}

void ShortfallTable::set(int first, int lanes, const Lanes& accounts, std::span<const Tried> tried, const Lanes& best,
                         const Lanes& best_sizes) {
  const std::scoped_lock lock(setting_);
  std::copy_n(accounts.data(), lanes, &accounts_[first]);
  octets_ = octets_for(tried.size());
  if (shortfalls_.size() < accounts_.size() * octets_) shortfalls_.resize(2 * accounts_.size() * octets_);
  for (std::size_t octet = 0; octet < octets_; ++octet)
    shortfalls_of(lanes, tried.subspan(octet * kOctet), best, best_sizes, &shortfalls_[first * octets_ + octet],
                  octets_);
}

std::span<const Dip> ShortfallTable::dips() {
  if (dips_.size() < accounts_.size()) dips_.resize(accounts_.size());
  return std::span(dips_).first(find_dips(accounts_, shortfalls_.data(), octets_, dips_.data()));
}

Stretch ShortfallTable::window(const std::array<int, 4>& entries, Suspects& suspects, double negligible, bool leaps) {
  const auto [before, left, right, after] = entries;
  const double from = accounts_[left];
  const double width = accounts_[right] - from;
  const auto at = [this](int entry) { return &shortfalls_[entry * octets_]; };
  const Chords chords = chords_through(accounts_[before], from, accounts_[right], accounts_[after]);
  const Stretch widest = widest_window({at(before), at(left), at(right), at(after)}, octets_, chords, suspects,
                                       static_cast<float>(negligible / width), leaps);
  return {.from = from + widest.from * width, .to = from + widest.to * width};
}

}  // namespace vacore
