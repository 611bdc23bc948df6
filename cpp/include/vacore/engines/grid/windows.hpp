// Windows of decisions: ranges of the account value, between two samples, in which a choice is optimal that is optimal
// at neither sample.
//
// The samples' decisions do not show one, but their scores do. The amount by which a choice falls short of the best
// dips toward the window, whether it opens at a kink of that choice's score or at a smooth peak.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <span>
#include <vector>

#include "vacore/engines/grid/chooser.hpp"
#include "vacore/numerics/octet.hpp"

namespace vacore {

inline constexpr float kNotOpen = 1e30F;  // the shortfall of a choice that the holder does not have

struct Stretch {
  double from = 0.0;
  double to = 0.0;
  [[nodiscard]] double width() const { return to - from; }
};

// The choices that may yet win within a gap. Choice c has bit c modulo 32.
using Suspects = std::uint32_t;
struct Dip {
  int entry;
  Suspects suspects;
};

// Eight choices at one account.
struct alignas(32) Shortfalls {
  std::array<float, kOctet> amounts;
  std::array<float, kOctet> apart;  // the choice's size less that of the best
  std::array<float, kOctet> regimes;
};

// The shortfalls of many samples, with the choices side by side, so that a gap is judged for eight at once.
class ShortfallTable {
 public:
  void clear() { accounts_.clear(); }
  // Adds entries to be set, and returns the first.
  int extend(std::size_t count);
  // An entry for each lane, from `first`. Threads may set different entries at once.
  void set(int first, int lanes, const Lanes& accounts, std::span<const Tried> tried, const Lanes& best,
           const Lanes& best_sizes);
  // The entries after which a window may lie, if they and their neighbours are in order along one line.
  [[nodiscard]] std::span<const Dip> dips();
  // From four entries in order: the widest stretch between the middle two in which a suspect may yet win, or one of no
  // width. A stretch is left out if its width times how far the choice is from the best is within `negligible`.
  // `leaps` says that the best choice differs at the two, and that no other between them will be tried. It also clears
  // the suspects that cannot win in any part of the gap.
  [[nodiscard]] Stretch window(const std::array<int, 4>& entries, Suspects& suspects, double negligible, bool leaps);

 private:
  std::mutex setting_;
  std::vector<double> accounts_;
  std::vector<Shortfalls> shortfalls_;  // each entry's in turn
  std::size_t octets_ = 0;              // in an entry
  std::vector<Dip> dips_;
};

}  // namespace vacore
