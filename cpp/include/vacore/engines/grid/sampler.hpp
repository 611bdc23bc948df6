// A date's values along the account, with their kinks and jumps accounted for.
//
// The policyholder's value only has a kink where a decision changes, but the insurer's ledger jumps there. Sampled at
// the nodes alone, it would be a step function of every input. So each break (a kink or a jump) is located, and the
// nodes of its cell are adjusted until the cubic through them has the moments of the true function.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "vacore/engines/grid.hpp"
#include "vacore/engines/grid/chooser.hpp"
#include "vacore/engines/grid/windows.hpp"
#include "vacore/numerics/aligned.hpp"
#include "vacore/numerics/legendre.hpp"

namespace vacore {

// The state of a line: a slice's, with one slot moved off its node unless that is kNone.
struct Site {
  std::size_t slice = 0;
  Slot slot = kNone;
  double value = 0.0;
};

inline std::vector<Site> sites_from(std::size_t first, std::size_t stride, std::size_t count) {
  std::vector<Site> sites(count);
  for (std::size_t k = 0; k < count; ++k) sites[k].slice = first + k * stride;
  return sites;
}

// Whether the holder chooses on the date just before a layer, which is null after the last period.
inline bool chooses_before(const Schedule& schedule, const Layer* next) {
  return next != nullptr && schedule.chooses(next->period() - 1);
}

class LineSampler {
 public:
  LineSampler(const Schedule& schedule, int level, const Layout& layout, const Following* following);

  // `next` is null in the last period.
  void begin(const Layer& layer, const Layer* next);
  // A line for each site, as it stands just after the period's market step. Results last until the next call.
  std::span<const double> sample(std::span<const Site> sites);
  // What the holder does at each node of one of those lines.
  [[nodiscard]] std::span<const int> actions(int line) const;
  // The same at one account for each site.
  std::span<const int> actions_at(std::span<const Site> sites, std::span<const double> accounts);

 private:
  struct Point {
    int slice;
    double account;
    int left;  // the samples on either side of it; kNone for a node
    int right;
  };
  // Two samples within one cell that have a break between them, and once it is small enough, a third at its middle.
  struct Bracket {
    int cell;
    int left;
    int right;
    int middle;
  };
  // Four samples in a row, each searched in full. A window of decisions may lie between the middle two.
  struct Gap {
    std::array<int, 4> samples;
    Suspects suspects;
    bool leaps = false;
    Stretch window{};
  };
  // A sample's part in the integral over a broken cell.
  struct Share {
    int cell;
    int sample;
    double weight;
  };

  // What a sample tries: every candidate, those that its two neighbours chose, or the one that both did.
  enum Search : std::uint8_t { kAll, kEither, kSame, kSearches };

  // One worker's scratch space for evaluating a block.
  struct Hand {
    std::unique_ptr<Chooser> chooser;  // null without a choice
    Block block;
    Aligned rows;
    Aligned later_rows;
  };
  // A block's worth of samples, and their first entry in the table of shortfalls if they are to have any.
  struct Batch {
    std::span<const int> samples;
    Search search;
    int entry;
  };

  [[nodiscard]] Hand& hand(int number);
  void start_on(std::span<const Site> sites);
  int add(int slice, double account, int left = kNone, int right = kNone);
  [[nodiscard]] Search search_for(int sample) const;
  [[nodiscard]] Search search_between(int left, int right) const;
  void choose(Hand& hand, const Batch& batch);
  void follow_neighbours(Hand& hand, const Batch& batch);
  void keep_shortfalls(const Chooser& chooser, const Batch& batch);
  void evaluate();
  void evaluate_block(Hand& hand, const Batch& batch);
  void add_tallies(Hand& hand) const;
  void search_for_windows(int stride);
  void fill_cells(int count);
  void open_brackets(int count);
  void locate_breaks();
  [[nodiscard]] double negligible_width(double account) const;
  [[nodiscard]] bool small_enough(const Bracket& bracket) const;
  void cover_broken_cells();
  void add_piece(int cell, int left, int right);
  void match_moments();
  [[nodiscard]] std::pair<int, double> place(int sample) const {
    return {points_[sample].slice, points_[sample].account};
  }
  [[nodiscard]] const double* row(std::size_t sample) const { return &rows_[sample * width_]; }

  const Schedule& schedule_;
  std::array<std::unique_ptr<Hand>, kMostHands> hands_;
  std::size_t width_;
  int level_;
  const Layout& layout_;
  const Following* following_;  // or null
  bool searches_amounts_;
  bool has_density_;  // of the market's shock. Without one, windows and moments do not matter

  int period_ = 0;
  int last_period_ = 0;  // of those whose events a sample runs
  bool chooses_ = false;
  double tolerance_ = 0.0;
  const Layer* layer_ = nullptr;
  const Layer* next_ = nullptr;
  const Layer* scores_ = nullptr;  // what the holder decides by
  std::vector<Slot> varied_;       // the slots in which sites differ
  std::vector<double> states_;     // their values at each site in turn

  std::vector<Point> points_;  // each slice's nodes, and then all other samples
  std::vector<int> pending_;
  std::vector<Batch> batches_;
  Aligned rows_;
  std::vector<std::uint64_t> labels_;
  std::vector<double> pins_;
  std::vector<int> actions_;
  std::vector<double> chosen_;  // the chooser's labels
  std::vector<std::array<double, kLadders>> rungs_;
  ShortfallTable shortfalls_;
  std::vector<int> searched_;  // the samples that have an entry there, in its order
  std::vector<int> entries_;   // and each one's entry
  std::array<std::vector<int>, kSearches> by_search_;
  std::vector<Gap> gaps_;
  std::vector<Gap> narrower_;
  std::vector<int> probes_;  // the samples that looked for windows, in order along each slice
  std::vector<Bracket> open_;
  std::vector<Bracket> halves_;
  std::vector<Bracket> breaks_;
  std::vector<Share> shares_;
  Aligned lines_;
};

}  // namespace vacore
