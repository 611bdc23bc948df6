// One period's continuation values: the expectation, over its market step, of all that follows.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "vacore/engines/grid/slices.hpp"
#include "vacore/numerics/aligned.hpp"

namespace vacore {

// A node holds all the ledger's columns side by side, padded to whole vectors.
inline int ledger_width(int columns) { return (columns + kQuad - 1) / kQuad * kQuad; }

// The account's axis, which every period shares.
struct AccountAxis {
  explicit AccountAxis(Elements cubics);
  Elements elements;
  // The same cells, with one before them for the empty account and one after for all beyond the top.
  Axis pieces;
};

// A layer is one period of the grid. For each slice it has a line: the values at the account's nodes, and then at the
// empty account, which is a point mass.
class Layer : public Slices {
 public:
  // Scores are the continuation values of the holder's objective. Given `scores`, this is a saved policy's layer, and
  // has no ledger. Otherwise its ledger takes over the memory of `room`.
  Layer(const Schedule& schedule, int period, std::vector<SlotAxis> axes, Slot scale,
        std::shared_ptr<const AccountAxis> account, std::optional<Aligned> scores = std::nullopt, Aligned room = {});

  [[nodiscard]] int period() const { return period_; }
  [[nodiscard]] const Elements& account() const { return account_->elements; }
  [[nodiscard]] const Aligned& scores() const { return scores_; }
  [[nodiscard]] int width() const { return width_; }
  [[nodiscard]] std::size_t line_size() const { return static_cast<std::size_t>(account().size() + 1) * width_; }
  [[nodiscard]] std::span<double> line(std::size_t slice) { return {&ledger_[slice * line_size()], line_size()}; }

  // Derives a finished line's scores, if the period before this one needs them. `objective` is as wide as the ledger.
  void set_scores(std::size_t slice, std::span<const double> objective);
  // A policy needs the scores, and in place of the ledger at most a few `figures` for each node.
  void replace_ledger(Aligned figures, int width) {
    ledger_ = std::move(figures);
    width_ = width;
  }

  // Fresh memory costs a page fault for every few lines, so a later layer can have this one's.
  [[nodiscard]] Aligned vacate() { return std::move(ledger_); }

  // For a settled block: adds each lane's weight x the present value of what follows, to a row of `width` in `rows`.
  void add_ledger(const Block& block, double* rows) const;
  // The same for the holder's objective alone. Lanes of weight 0 cost nothing.
  void add_scores(const Block& block, Lanes& scores) const;

 private:
  [[nodiscard]] std::size_t scores_size() const { return static_cast<std::size_t>(account_->pieces.cells()) * 4; }

  int period_;
  std::shared_ptr<const AccountAxis> account_;
  Drift ledger_drift_;
  Drift scores_drift_;
  int width_;
  Aligned ledger_;
  // For each slice, a cubic's coefficients for each piece, in powers of the distance from its start.
  Aligned scores_;
};

}  // namespace vacore
