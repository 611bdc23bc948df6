// Rogers and Shi's lower bound and Thompson's upper bound on the put.
#include "vacore/engines/drawdown.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "vacore/numerics/elementary.hpp"
#include "vacore/numerics/legendre.hpp"

namespace vacore {
namespace {

constexpr double kReach = 12.0;
constexpr double kInnerReach = 6.4;
constexpr double kInnerStep = 0.4;
constexpr double kFinestStep = 0.002;

double lagrange(int node, double t) {
  double value = 1.0;
  for (int k = 0; k < kPanel; ++k) {
    if (k != node) value *= (t - kLegendreNodes[k]) / (kLegendreNodes[node] - kLegendreNodes[k]);
  }
  return value;
}

// A panel's integral split at one of its nodes: where each point lies, and what each node's weight gives to it.
struct SplitPoint {
  double along;
  std::array<double, kPanel> shares;
};
using SplitRule = std::array<SplitPoint, std::size_t{2} * kPanel>;

const std::array<SplitRule, kPanel>& split_rules() {
  static const auto rules = [] {
    std::array<SplitRule, kPanel> made{};
    for (int node = 0; node < kPanel; ++node) {
      for (int k = 0; k < 2 * kPanel; ++k) {
        const double from = k < kPanel ? 0.0 : kLegendreNodes[node];
        const double width = k < kPanel ? kLegendreNodes[node] : 1.0 - from;
        SplitPoint& point = made[node][k];
        point.along = from + width * kLegendreNodes[k % kPanel];
        for (int j = 0; j < kPanel; ++j)
          point.shares[j] = width * kLegendreWeights[k % kPanel] * lagrange(j, point.along) / kLegendreWeights[j];
      }
    }
    return made;
  }();
  return rules;
}

// log E[A | Z = score], and its slope.
VACORE_CLONES std::array<double, 2> log_mean(std::span<const double> worth, std::span<const double> loadings,
                                             double score) {
  double sum = 1e-300;
  double slope = 0.0;
  std::array<double, kLanes> terms;
  for (std::size_t first = 0; first < loadings.size(); first += kLanes) {
    const std::size_t count = std::min<std::size_t>(kLanes, loadings.size() - first);
#pragma omp simd
    for (std::size_t k = 0; k < count; ++k) {
      const double loading = loadings[first + k];
      terms[k] = worth[first + k] * exponential(greater(loading * (score - 0.5 * loading), -690.0));
    }
    for (std::size_t k = 0; k < count; ++k) {
      sum += terms[k];
      slope += terms[k] * loadings[first + k];
    }
  }
  return {std::log(sum), slope / sum};
}

double rogers_shi(std::span<const double> worth, std::span<const double> loadings, double stdev) {
  if (!(stdev > 0.0)) return positive_part(1.0 - std::accumulate(worth.begin(), worth.end(), 0.0));
  const Scores scores = scores_in_the_money(worth, loadings);
  double put = scores.chance(0.0);
  for (std::size_t j = 0; j < loadings.size(); ++j) put -= worth[j] * scores.chance(loadings[j]);
  return positive_part(put);
}

// One date's part of Thompson's bound: E[(level + slope Z - median e^(stdev Z) + noise Z')+], for independent normals.
struct Piece {
  double level;
  double slope;
  double median;
  double stdev;
  double noise;
};

VACORE_CLONES double trapezoid(const Piece& piece, double step) {
  const auto count = static_cast<int>(2.0 * kInnerReach / step) + 1;
  const double noise = greater(piece.noise, 1e-300);
  const double per_noise = 1.0 / noise;
  constexpr int kBatch = 16;
  std::array<double, kBatch> terms;
  double sum = 0.0;
  for (int first = 0; first < count; first += kBatch) {
#pragma omp simd
    for (int k = 0; k < kBatch; ++k) {
      const double z = lesser(step * (first + k + 0.5) - kInnerReach, 20.0);
      const double mean = piece.level + piece.slope * z - piece.median * exponential<11>(piece.stdev * z);
      const double loss = normal_loss(lesser(std::abs(mean) * per_noise, 30.0));
      terms[k] = exponential<11>(-0.5 * z * z) * (positive_part(mean) + noise * loss);
    }
    sum = std::accumulate(terms.begin(), terms.end(), sum);
  }
  return sum * step * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

// The noise rounds off the positive part's kink, and the step must be no wider than that.
double closely_integrated(const Piece& piece) {
  double steepest = 1e-300;
  double before = 0.0;
  const double rise = std::exp(piece.stdev * kInnerStep);
  double grown = piece.median * std::exp(-piece.stdev * (kInnerReach + kInnerStep));
  for (int k = 0; k * kInnerStep < 2.0 * kInnerReach; ++k) {
    const double z = k * kInnerStep - kInnerReach;
    grown *= rise;
    const double mean = piece.level + piece.slope * z - grown;
    const double slope = std::abs(piece.slope - piece.stdev * grown);
    if (std::abs(mean) < 4.0 * piece.noise + kInnerStep * std::abs(piece.slope) || mean * before < 0.0)
      steepest = std::max({steepest, slope, std::abs(mean - before) / kInnerStep * static_cast<double>(k > 0)});
    before = mean;
  }
  const double step = std::min(0.9 * piece.noise / steepest, kInnerStep);
  if (step >= kFinestStep) return trapezoid(piece, step);
  return trapezoid(piece, kFinestStep) + 0.1 * kFinestStep * kFinestStep * steepest;
}

// Any beta gives a bound, and the bound is flat near the best, so a parabola through three finds it well enough.
template <typename Function>
std::array<double, 2> least_near(Function function, double start) {
  constexpr double kRatio = 1.2;
  std::array at{start / kRatio, start, start * kRatio};
  std::array values{function(at[0]), function(at[1]), function(at[2])};
  for (int step = 0; step < 12 && std::min(values[0], values[2]) < values[1] - 1e-9; ++step) {
    if (values[0] < values[2]) {
      at = {at[0] / kRatio, at[0], at[1]};
      values = {function(at[0]), values[0], values[1]};
    } else {
      at = {at[1], at[2], at[2] * kRatio};
      values = {values[1], values[2], function(at[2])};
    }
  }
  const double left = (values[1] - values[0]) / (at[1] - at[0]);
  const double right = (values[2] - values[1]) / (at[2] - at[1]);
  if (!(left < 0.0 && right > 0.0)) return {at[1], values[1]};
  const double beta = 0.5 * (at[0] + at[1] - (at[2] - at[0]) * left / (right - left));
  const double value = function(beta);
  return value < values[1] ? std::array{beta, value} : std::array{at[1], values[1]};
}

}  // namespace

double Scores::chance(double mean) const {
  if (!(low < high)) return 0.0;
  return (high < kReach ? normal_below(high - mean) : 1.0) - (low > -kReach ? normal_below(low - mean) : 0.0);
}

// The log is convex, so Newton's method closes in on each root from outside.
Scores scores_in_the_money(std::span<const double> worth, std::span<const double> loadings) {
  std::array ends{-kReach, kReach};
  for (double& score : ends) {
    const double side = score;
    for (int step = 0; step < 100; ++step) {
      const auto [value, slope] = log_mean(worth, loadings, score);
      if (value < 1e-9) break;
      score -= value / slope;
      if (!(slope * side > 0.0) || std::abs(score) > kReach) return {.low = -kReach, .high = -kReach};
    }
  }
  return {.low = ends[0], .high = ends[1]};
}

Drawdown::Drawdown(const Diffusion& market, std::vector<double> times, std::vector<double> amounts,
                   std::vector<double> worth, std::span<const double> edges)
    : market_(market), times_(std::move(times)), amounts_(std::move(amounts)), worth_(std::move(worth)) {
  if (amounts_.size() != times_.size() || worth_.size() != times_.size() ||
      (!edges.empty() && (edges.size() - 1) * kPanel != times_.size()))
    throw std::invalid_argument("a drawdown's arrays do not match");
  for (std::size_t j = 0; j < times_.size(); ++j) {
    moments_.push_back(market_.at(times_[j]));
    durations_.push_back(market_.duration(times_[j] - (j > 0 ? times_[j - 1] : 0.0)));
  }
  kinks_.resize(edges.empty() ? 0 : times_.size() * kPanel);
  for (std::size_t j = 0; j < kinks_.size() / kPanel; ++j) {
    const std::size_t panel = j / kPanel;
    const auto covariance = [&](double time) {
      return market_.covariance(time < times_[j] ? market_.at(time) : moments_[j], std::abs(time - times_[j]));
    };
    double* own = &kinks_[j * kPanel];
    for (const SplitPoint& point : split_rules()[j % kPanel]) {
      const double value = covariance(std::lerp(edges[panel], edges[panel + 1], point.along));
      for (int k = 0; k < kPanel; ++k) own[k] += point.shares[k] * value;
    }
    for (int k = 0; k < kPanel; ++k) own[k] -= covariance(times_[panel * kPanel + k]);
  }
}

// The covariance separates, so one pass each way sums it against the weights.
Drawdown::Conditioning Drawdown::condition_on(std::span<const double> weights) const {
  const std::size_t count = weights.size();
  const double total = std::max(std::accumulate(weights.begin(), weights.end(), 0.0), 1e-300);
  Conditioning on{.shares = {weights.begin(), weights.end()}, .loadings = std::vector<double>(count)};
  for (double& share : on.shares) share /= total;
  double earlier = 0.0;
  double pull = 0.0;
  for (std::size_t j = 0; j < count; ++j) {
    earlier += durations_[j] * pull + on.shares[j] * moments_[j].variance;
    pull = (1.0 - market_.speed * durations_[j]) * pull + on.shares[j] * moments_[j].with_rate;
    on.loadings[j] = earlier;
  }
  double later = 0.0;
  double later_duration = 0.0;
  double variance = 0.0;
  for (std::size_t j = count; j-- > 0;) {
    on.loadings[j] += later * moments_[j].variance + later_duration * moments_[j].with_rate;
    for (std::size_t k = 0; k < kPanel && !kinks_.empty(); ++k)
      on.loadings[j] += kinks_[j * kPanel + k] * on.shares[j / kPanel * kPanel + k];
    variance += on.shares[j] * on.loadings[j];
    later += on.shares[j];
    later_duration = durations_[j] * later + (1.0 - market_.speed * durations_[j]) * later_duration;
  }
  on.stdev = std::sqrt(positive_part(variance));
  for (double& loading : on.loadings) loading = on.stdev > 0.0 ? loading / on.stdev : 0.0;
  return on;
}

// The bound is at its best where the weights are the terms' means at the score that takes their sum to 1. To first
// order the sum then has no other risk there. Those means depend on the weights, but little.
Drawdown::Conditioning Drawdown::tightest(std::span<const double> worth) const {
  constexpr int kRounds = 2;
  Conditioning on = condition_on(worth);
  double bound = rogers_shi(worth, on.loadings, on.stdev);
  std::vector<double> weights(worth.size());
  for (int round = 0; round < kRounds; ++round) {
    const double score = scores_in_the_money(worth, on.loadings).high;
    for (std::size_t j = 0; j < worth.size(); ++j)
      weights[j] = worth[j] * std::exp(on.loadings[j] * (score - 0.5 * on.loadings[j]));
    Conditioning next = condition_on(weights);
    const double next_bound = rogers_shi(worth, next.loadings, next.stdev);
    if (!(next_bound > bound)) break;
    on = std::move(next);
    bound = next_bound;
  }
  return on;
}

double Drawdown::lower(int count) const {
  if (count < 0 || std::cmp_greater(count, times_.size()) || (!kinks_.empty() && count % kPanel != 0))
    throw std::invalid_argument("a drawdown has no such count of withdrawals");
  const auto worth = std::span(worth_).first(count);
  const Conditioning on = tightest(worth);
  return rogers_shi(worth, on.loadings, on.stdev);
}

// The strike of 1 is shared among the dates as level + beta x share x (Y - the weighted mean of Y). The levels give
// each date's put the same chance of paying, in a linear approximation.
double Drawdown::upper(const Conditioning& on, double beta) const {
  std::vector<Piece> pieces;
  double medians = 0.0;
  double spreads = 1e-300;
  for (std::size_t j = 0; j < times_.size(); ++j) {
    if (worth_[j] == 0.0) continue;
    const double stdev = std::sqrt(moments_[j].variance);
    const double correlation = stdev > 0.0 ? std::clamp(on.loadings[j] / stdev, -1.0, 1.0) : 0.0;
    const double size = beta * on.shares[j];
    Piece piece{.level = 0.0,
                .slope = size * (stdev - on.stdev * correlation),
                .median = worth_[j] * std::exp(-0.5 * stdev * stdev),
                .stdev = stdev,
                .noise = size * on.stdev * std::sqrt(1.0 - correlation * correlation)};
    piece.level = std::hypot(piece.median * stdev - piece.slope, piece.noise);
    medians += piece.median;
    spreads += piece.level;
    pieces.push_back(piece);
  }
  double sum = 0.0;
  for (Piece& piece : pieces) {
    piece.level = piece.median + (1.0 - medians) * (piece.level / spreads);
    sum += closely_integrated(piece);
  }
  return sum;
}

PutBounds Drawdown::bounds() const {
  std::vector<double> medians = worth_;
  for (std::size_t j = 0; j < medians.size(); ++j) medians[j] *= std::exp(-0.5 * moments_[j].variance);
  PutBounds best{.lower = 0.0, .upper = 1.0, .beta = 0.0};
  const Conditioning even = condition_on(amounts_);
  best.lower = rogers_shi(worth_, even.loadings, even.stdev);
  Conditioning best_below;
  for (const std::span<const double> weights : std::array<std::span<const double>, 2>{worth_, medians}) {
    Conditioning on = condition_on(weights);
    const double lower = rogers_shi(worth_, on.loadings, on.stdev);
    if (lower > best.lower) best_below = std::move(on);
    best.lower = std::max(best.lower, lower);
  }
  const double start = 1.15 * std::clamp(std::accumulate(medians.begin(), medians.end(), 0.0), 0.05, 1.0);
  for (const Conditioning* on : std::array<const Conditioning*, 2>{&even, &best_below}) {
    if (!(on->stdev > 1e-12)) continue;
    const auto [beta, found] = least_near([&](double tried) { return upper(*on, tried); }, start);
    if (found < best.upper) best = {.lower = best.lower, .upper = found, .beta = beta};
  }
  const bool certain =
      std::ranges::all_of(medians, [](double each) { return each == 0.0; }) || !(moments_.back().variance > 1e-22);
  best.upper = certain ? best.lower : std::max(best.upper, best.lower);
  return best;
}

}  // namespace vacore
