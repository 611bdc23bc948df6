#include "vacore/engines/grid/sampler.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <tuple>
#include <utility>

#include "vacore/engines/grid/continuation.hpp"

namespace vacore {
namespace {

constexpr int kMostHalvings = 40;
// A window beside a pinned threshold holds a jump of about a tenth of the account at most.
constexpr double kPinned = 10.0;

// The three-point Gauss-Legendre rule on [0, 1].
constexpr std::array kPieceNodes{0.1127016653792583, 0.5, 0.8872983346207417};
constexpr std::array kPieceWeights{5.0 / 18, 8.0 / 18, 5.0 / 18};

}  // namespace

LineSampler::LineSampler(const Schedule& schedule, int level)
    : schedule_(schedule),
      chooser_(schedule.choice ? std::make_unique<Chooser>(schedule, *schedule.choice, level) : nullptr),
      block_(schedule.block()),
      width_(ledger_width(schedule.columns)),
      // Misplaced breaks add up over the periods, mostly with mixed signs.
      tolerance_(4e-5 * std::pow(4.0, -level) / std::sqrt(schedule.periods)) {}

std::span<const double> LineSampler::sample(int period, const Layer& layer, const Layer* next, std::size_t first,
                                            int count) {
  period_ = period;
  layer_ = &layer;
  next_ = next;
  first_ = first;
  points_.clear();
  pending_.clear();
  for (int slice = 0; slice < count; ++slice) {
    for (const double node : layer.account().nodes()) add(slice, std::max(node, kNearlyEmpty));
    add(slice, 0.0);
  }
  if (chooser_ && chooser_->searches_amounts() && !schedule_.market.binomial()) {
    // The whole search is made only on the cells' edges, and the nodes between two of them try what lies between.
    std::vector<int> inner;
    std::erase_if(pending_, [&](int sample) {
      const int node = sample % (layer.account().size() + 1);
      if (node % kCubic == 0 || node == layer.account().size()) return false;
      points_[sample].left = sample - node % kCubic;
      points_[sample].right = points_[sample].left + kCubic;
      inner.push_back(sample);
      return true;
    });
    evaluate();
    pending_ = std::move(inner);
  }
  evaluate();
  lines_.assign(row(0), row(0) + count * layer.line_size());
  if (schedule_.market.binomial()) return lines_;  // it has no density for moments to matter to
  locate_breaks(count);
  cover_broken_cells();
  match_moments();
  return lines_;
}

int LineSampler::add(int slice, double account, int left, int right) {
  pending_.push_back(static_cast<int>(points_.size()));
  points_.push_back({.slice = slice, .account = account, .left = left, .right = right});
  return pending_.back();
}

void LineSampler::evaluate() {
  labels_.resize(points_.size());
  pins_.resize(points_.size());
  if (rows_.size() < points_.size() * width_) rows_.resize(2 * points_.size() * width_);
  for (std::size_t from = 0; from < pending_.size(); from += kLanes)
    evaluate_block(std::span(pending_).subspan(from, std::min<std::size_t>(kLanes, pending_.size() - from)));
  pending_.clear();
}

// A sample between two others need only try the amounts between theirs.
void LineSampler::choose(std::span<const int> samples) {
  if (!chooser_->searches_amounts()) {
    chooser_->choose(block_, *next_);
    return;
  }
  const bool between = points_[samples[0]].left != kNone;
  Neighbours neighbours;
  for (int i = 0; between && i < block_.lanes; ++i) {
    for (std::size_t ladder = 0; ladder < kLadders; ++ladder) {
      neighbours.left[ladder][i] = rungs_[points_[samples[i]].left][ladder];
      neighbours.right[ladder][i] = rungs_[points_[samples[i]].right][ladder];
    }
  }
  chooser_->choose(block_, *next_, between ? &neighbours : nullptr);
  if (rungs_.size() < points_.size()) rungs_.resize(2 * points_.size());
  for (int i = 0; i < block_.lanes; ++i) {
    for (std::size_t ladder = 0; ladder < kLadders; ++ladder)
      rungs_[samples[i]][ladder] = chooser_->best_rungs()[ladder][i];
  }
}

void LineSampler::evaluate_block(std::span<const int> samples) {
  const auto lanes = static_cast<int>(samples.size());
  schedule_.start(block_, lanes);
  block_.period = period_;
  for (int lane = 0, end = 0; lane < lanes; lane = end) {
    const int slice = points_[samples[lane]].slice;
    for (; end < lanes && points_[samples[end]].slice == slice; ++end)
      block_.account()[end] = points_[samples[end]].account;
    layer_->set_state(first_ + slice, block_, lane, end - lane);
  }
  run(schedule_.before_choice, block_);
  block_.fill(block_.pins.data(), 0.0);
  if (schedule_.chooses(period_) && next_ != nullptr) choose(samples);
  // A double holds only so many digits, so the regime is read off in two parts.
  for (int i = 0; i < lanes; ++i) {
    labels_[samples[i]] = std::bit_cast<std::uint64_t>(std::exchange(block_.regime[i], 0.0)) ^
                          std::rotl(std::bit_cast<std::uint64_t>(block_.pins[i]), 16);
    pins_[samples[i]] = block_.pins[i];
  }
  schedule_.settle(block_);

  block_rows_.resize(kLanes * width_);
  double* rows = block_rows_.data();
  for (std::size_t c = 0; c < width_; ++c) {
    const double* flows = std::cmp_less(c, schedule_.columns) ? block_.column(static_cast<Column>(c)) : kZeros.data();
    for (int i = 0; i < lanes; ++i) rows[i * width_ + c] = flows[i];
  }
  if (next_ != nullptr) next_->add_ledger(block_, rows);
  if (const auto& utility = schedule_.utility) {
    Lanes wealth;
    certainty_equivalents(*utility, block_, next_, utility->worth[period_], wealth);
    for (int i = 0; i < lanes; ++i) rows[i * width_ + utility->column] = wealth[i];
  }
  for (int i = 0; i < lanes; ++i) {
    labels_[samples[i]] ^= std::rotl(std::bit_cast<std::uint64_t>(block_.regime[i]), 32);
    for (std::size_t c = 0; c < width_; c += kQuad)
      store_quad(&rows_[samples[i] * width_ + c], load_quad(rows + i * width_ + c));
  }
}

// Halves every bracket at once, so that the samples of a round fill blocks.
void LineSampler::locate_breaks(int count) {
  const int nodes = layer_->account().size();
  open_.clear();
  breaks_.clear();
  for (int slice = 0; slice < count; ++slice) {
    for (int node = 0, at = slice * (nodes + 1); node + 1 < nodes; ++node, ++at) {
      if (labels_[at] != labels_[at + 1])
        open_.push_back({.cell = node / kCubic, .left = at, .right = at + 1, .middle = 0});
    }
  }
  for (int round = 1; !open_.empty(); ++round) {
    for (Bracket& bracket : open_) {
      const Point left = points_[bracket.left];
      bracket.middle =
          add(left.slice, 0.5 * (left.account + points_[bracket.right].account), bracket.left, bracket.right);
    }
    evaluate();
    halves_.clear();
    for (const Bracket& whole : open_) {
      if (round == kMostHalvings || small_enough(whole)) {
        breaks_.push_back(whole);
        continue;
      }
      for (const auto& [left, right] : {std::pair{whole.left, whole.middle}, std::pair{whole.middle, whole.right}}) {
        if (labels_[left] != labels_[right])
          halves_.push_back({.cell = whole.cell, .left = left, .right = right, .middle = 0});
      }
    }
    std::swap(open_, halves_);
  }
}

// The second difference is the size of a jump, or of a kink across the bracket. Simpson's rule misses a fraction of
// that times the bracket's width.
bool LineSampler::small_enough(const Bracket& bracket) const {
  double bend = 0.0;
  for (std::size_t c = 0; c < width_; ++c) {
    bend = std::max(bend, std::abs(row(bracket.left)[c] - 2.0 * row(bracket.middle)[c] + row(bracket.right)[c]));
  }
  const double account = points_[bracket.middle].account;
  const double width = points_[bracket.right].account - points_[bracket.left].account;
  const std::vector<double>& edges = layer_->account().edges().nodes();
  if (pins_[bracket.left] != pins_[bracket.right] && width > kPinned * tolerance_ * (account + edges[1])) return false;
  // The account's density is at most about 1 / account, and the first cell's width caps that near 0.
  return bend * width <= tolerance_ * (account + 4.0 * edges[1]) * (1.0 + account);
}

// Samples each broken cell: by Simpson's rule on its brackets, and by Gauss's on the smooth pieces between them.
void LineSampler::cover_broken_cells() {
  std::ranges::sort(breaks_, {}, [this](const Bracket& bracket) {
    return std::pair{points_[bracket.left].slice, points_[bracket.left].account};
  });
  shares_.clear();
  for (std::size_t k = 0; k < breaks_.size();) {
    const int slice = points_[breaks_[k].left].slice;
    const int cell = breaks_[k].cell;
    const int first_node = slice * (layer_->account().size() + 1) + cell * kCubic;
    int from = first_node;
    for (; k < breaks_.size() && breaks_[k].cell == cell && points_[breaks_[k].left].slice == slice; ++k) {
      const Bracket& bracket = breaks_[k];
      add_piece(cell, from, bracket.left);
      from = bracket.right;
      const double sixth = (points_[bracket.right].account - points_[bracket.left].account) / 6.0;
      shares_.push_back({.cell = cell, .sample = bracket.left, .weight = sixth});
      shares_.push_back({.cell = cell, .sample = bracket.middle, .weight = 4.0 * sixth});
      shares_.push_back({.cell = cell, .sample = bracket.right, .weight = sixth});
    }
    add_piece(cell, from, first_node + kCubic);
  }
  evaluate();
}

void LineSampler::add_piece(int cell, int left, int right) {
  if (left == right) return;
  const Point from = points_[left];
  const double width = points_[right].account - from.account;
  for (std::size_t k = 0; k < kPieceNodes.size(); ++k) {
    const int sample = add(from.slice, from.account + width * kPieceNodes[k], left, right);
    shares_.push_back({.cell = cell, .sample = sample, .weight = width * kPieceWeights[k]});
  }
}

// Hands what the cubic misses to the cell's nodes, each in inverse proportion to its Gauss-Lobatto weight. That
// restores the mean and the first two moments, which is all that a smooth density can see.
void LineSampler::match_moments() {
  const Axis& axis = layer_->account().edges();
  const std::vector<double>& edges = axis.nodes();
  for (const Share& share : shares_) {
    const Point& point = points_[share.sample];
    const int cell = share.cell;
    const Basis basis = cubic_basis(axis.fraction(cell, point.account));
    const double inner = 5.0 * (edges[cell + 1] - edges[cell]);
    const Basis twelve_masses{edges[cell + 1] - edges[std::max(cell - 1, 0)], inner, inner,
                              edges[std::min(cell + 2, axis.cells())] - edges[cell]};
    const std::size_t start = point.slice * layer_->line_size() + width_ * cell * kCubic;
    for (std::size_t c = 0; c < width_; c += kQuad) {
      Quad missed = load_quad(row(share.sample) + c);
      for (std::size_t j = 0; j <= kCubic; ++j) missed -= basis[j] * load_quad(&rows_[start + j * width_ + c]);
      for (std::size_t j = 0; j <= kCubic; ++j) {
        double* value = &lines_[start + j * width_ + c];
        store_quad(value, load_quad(value) + (12.0 * share.weight * basis[j] / twelve_masses[j]) * missed);
      }
    }
  }
}

}  // namespace vacore
