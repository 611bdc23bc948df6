#include "decider.hpp"

#include <algorithm>

#include "corners.hpp"

namespace vacore {
namespace {

// Above the rounding of single precision, so that a tie is not taken for a reason to act.
constexpr float kLeastGain = 1.0F + 3e-7F;

}  // namespace

Decider::Decider(const Schedule& schedule, const WealthAxes& axes, int level)
    : schedule_(schedule),
      holder_(life_cycle_of(schedule)),
      axes_(axes),
      shape_(axes.wealth),
      block_(schedule.block()),
      wealths_(axes.wealth.nodes().begin(), axes.wealth.nodes().end()),
      candidates_(kLanes * shape_.size()) {
  if (schedule.choice) chooser_ = std::make_unique<Chooser>(schedule, *schedule.choice, level);
  const int degree = axes.wealth.degree();
  for (int node = 0; node < axes.wealth.size(); ++node) {
    if (node % kOctet == 0) pieces_.push_back(node / degree);
    bits_.push_back(std::uint64_t{1} << std::min(node / degree, 63) | std::uint64_t{1}
                                                                          << std::clamp((node - 1) / degree, 0, 63));
  }
  wealths_.resize(pieces_.size() * kOctet, wealths_.back());
  idle_.resize(kLanes * wealths_.size());
  best_.resize(idle_.size());
}

VACORE_CLONES void Decider::score(Sequel next, const Block& trial, Lanes& scores) {
  const bool idle = tried_++ == kNothing;
  Stencil stencil;
  if (!next.layer->locate(trial, next.layer->drift(), stencil)) return;
  const AccountRows rows(axes_, trial, stencil);
  const std::size_t size = shape_.size();
  const std::size_t slice_size = size * axes_.rows();
  for (int i = 0; i < trial.lanes; ++i) {
    if (trial.weight[i] == 0.0) continue;
    for (std::size_t part = 0; part < size; ++part) {
      Cubics sum{};
      for_corners(stencil, i, [&](std::size_t slice, double share) __attribute__((always_inline)) {
        const auto weight = static_cast<float>(share);
        const Cubics* curves = next.curves + slice * slice_size + part;
        for (int k = 0; k <= kCubic; ++k) sum.add(weight * rows.weights[k][i], curves[rows.index[k][i] * size]);
      });
      candidates_[i * size + part] = sum;
    }
  }
  const double* cash = trial.slot(holder_.wealth);
  const auto most_cash = static_cast<float>(*std::max_element(cash, cash + trial.lanes));
  for (std::size_t side = 0; side < pieces_.size(); ++side) {
    const Octet wealths = load_octet(&wealths_[side * kOctet]);
    const PieceRange range{.first = pieces_[side], .last = axes_.piece(1.001 * (wealths[kOctet - 1] + most_cash))};
    float* best = &best_[side * kOctet];
    for (int i = 0; i < trial.lanes; ++i, best += wealths_.size()) {
      if (trial.weight[i] == 0.0) continue;
      Octet along;
      const Cubics piece = shape_.find(&candidates_[i * size], wealths + static_cast<float>(cash[i]), range, along);
      const Octet values = piece.at(along);
      // The search for an amount is refined for a holder with little outside wealth, who alone wants amounts between
      // the usual ones.
      if (side == 0) scores[i] += values[1];
      store_octet(best, idle ? values : greater(values, load_octet(best)));
    }
  }
  if (idle) idle_ = best_;
}

void Decider::annuitise() {
  const double* payment = block_.slot(holder_.wealth);
  std::size_t at = 0;
  for (int i = 0; i < block_.lanes; ++i) {
    for (const float wealth : wealths_) best_[at++] = static_cast<float>(holder_.annuity_rate * (wealth + payment[i]));
  }
}

VACORE_CLONES void Decider::fit(Cubics* curves) const {
  for (int i = 0; i < block_.lanes; ++i) shape_.fit(&best_[i * wealths_.size()], curves + i * shape_.size());
}

VACORE_CLONES void Decider::note_acts(std::uint64_t* acts) const {
  for (int i = 0; i < block_.lanes; ++i) {
    const float* best = &best_[i * wealths_.size()];
    const float* idle = &idle_[i * wealths_.size()];
    std::uint64_t bits = 0;
    for (std::size_t node = 0; node < bits_.size(); ++node)
      bits |= bits_[node] & -static_cast<std::uint64_t>(best[node] > idle[node] * kLeastGain);
    acts[i] = bits;
  }
}

void Decider::decide(int period, WealthLayer& layer, Sequel next, std::size_t first, std::size_t count) {
  const std::size_t rows = axes_.rows();
  curves_.resize(count * rows * shape_.size());
  estates_.resize(count * rows);
  for (std::size_t from = 0; from < count * rows; from += kLanes) {
    schedule_.start(block_, static_cast<int>(std::min<std::size_t>(kLanes, count * rows - from)));
    block_.period = period;
    block_.fill(block_.slot(holder_.wealth), 0.0);
    for (int i = 0; i < block_.lanes;) {
      const std::size_t row = (from + i) % rows;
      const int run = std::min(static_cast<int>(rows - row), block_.lanes - i);
      layer.set_state(first + (from + i) / rows, block_, i, run);
      for (int k = 0; k < run; ++k) block_.account()[i++] = axes_.account_of(row + k);
    }
    run(schedule_.before_choice, block_);
    const double* estates = block_.slot(holder_.estate);
    for (int i = 0; i < block_.lanes; ++i) estates_[from + i] = static_cast<float>(estates[i]);
    if (next.layer == nullptr) {
      annuitise();
    } else if (chooser_) {
      tried_ = 0;
      chooser_->choose(block_, *next.layer, [&](Block& trial, Lanes& scores) { score(next, trial, scores); });
      note_acts(&layer.tables().acts[first * rows + from]);
    }
    fit(&curves_[from * shape_.size()]);
  }
}

}  // namespace vacore
