// Conditional Monte Carlo for the gap between the put and its lower bound. That is small and smooth, so it needs few
// paths.
#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "vacore/engines/drawdown.hpp"
#include "vacore/model/block.hpp"
#include "vacore/numerics/elementary.hpp"
#include "vacore/numerics/random.hpp"

namespace vacore {
namespace {

constexpr double kFarthest = 9.0;      // no score of the conditioning variable beyond this matters
constexpr double kCloseEnough = 3e-3;  // after a Newton step this short, the put is off by about its fourth power
constexpr int kMostSteps = 30;
constexpr double kMostControlled = 0.45;

// What the conditioning variable Z leaves of the withdrawals' risk. On a path of that, their sum is a convex function
// of Z: the sum of term x exp(loading x Z - loading^2 / 2), where each term's mean is its worth.
struct Residual {
  std::vector<double> medians;  // of the terms
  std::vector<double> loadings;
  std::vector<std::vector<double>> factors;  // a row of the log terms' loadings on each normal
  // The lower bound takes the put to pay for the same scores on every path. It is then chance - terms . chances.
  double chance = 0.0;
  std::vector<double> chances;
  std::vector<double> shares;  // the control's weights on the terms
};

// The order of a Brownian bridge: the last date, and then the middles of ever shorter runs, so that the first normals
// carry most of the variance.
std::vector<int> by_halves(int count) {
  std::vector<int> order{count - 1};
  std::vector<std::pair<int, int>> runs{{0, count - 1}};
  for (std::size_t next = 0; next < runs.size(); ++next) {
    const auto [from, to] = runs[next];
    if (from == to) continue;
    order.push_back((from + to) / 2);
    runs.emplace_back(from, order.back());
    runs.emplace_back(order.back() + 1, to);
  }
  return order;
}

// Cholesky's method, leaving out the directions that have no variance.
std::vector<std::vector<double>> factorise(std::vector<std::vector<double>> covariance, double scale) {
  std::vector<std::vector<double>> factors;
  for (const int pivot : by_halves(static_cast<int>(covariance.size()))) {
    if (!(covariance[pivot][pivot] > 1e-11 * scale)) continue;
    std::vector<double> factor = covariance[pivot];
    for (double& entry : factor) entry /= std::sqrt(covariance[pivot][pivot]);
    for (std::size_t j = 0; j < factor.size(); ++j) {
      for (std::size_t k = 0; k < factor.size(); ++k) covariance[j][k] -= factor[j] * factor[k];
    }
    factors.push_back(std::move(factor));
  }
  return factors;
}

// The lowest or the highest score at which each path's put pays, or the other end of all scores if it never does. The
// log of the sum is convex, so Newton's method closes in from outside.
VACORE_INLINE void find_ends(const Residual& residual, const std::vector<Lanes>& terms, int lanes, double side,
                             Lanes& scores) {
  scores.fill(side * kFarthest);
  for (int step = 0; step < kMostSteps; ++step) {
    Lanes sum{};
    Lanes slope{};
    for (std::size_t j = 0; j < terms.size(); ++j) {
      const double loading = residual.loadings[j];
      FOR_EACH_BELOW(i, lanes) {
        const double term = terms[j][i] * exponential<9>(loading * (scores[i] - 0.5 * loading));
        sum[i] += term;
        slope[i] += side * loading * term;
      }
    }
    Lanes moves;
    FOR_EACH_BELOW(i, lanes) {
      const double newton = positive_part(logarithm(sum[i] + 1e-300)) * sum[i] / greater(slope[i], 1e-100);
      moves[i] = lesser(newton, kFarthest + side * scores[i]);
      scores[i] -= side * moves[i];
    }
    if (*std::max_element(moves.begin(), moves.begin() + lanes) < kCloseEnough) return;
  }
}

VACORE_INLINE double chance_below(double score) {
  const double tail = normal_tail(std::abs(score));
  return score < 0.0 ? tail : 1.0 - tail;
}

// Adds `sign` x E[1 - sum; Z < score].
VACORE_INLINE void add_put_below(const Residual& residual, const std::vector<Lanes>& terms, int lanes, double sign,
                                 const Lanes& scores, Lanes& puts) {
  FOR_EACH_BELOW(i, lanes) puts[i] += sign * chance_below(scores[i]);
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const double loading = residual.loadings[j];
    FOR_EACH_BELOW(i, lanes) puts[i] -= sign * terms[j][i] * chance_below(scores[i] - loading);
  }
}

// Control variate: the gap is nearly proportional to the square of the sum less 1, whose mean is known.
struct Sums {
  double gap = 0.0;
  double control = 0.0;
  double product = 0.0;
  double square = 0.0;
};

// On each path the put pays between scores of its own, and the gap is what it gains by that.
VACORE_CLONES void add_gaps(const Residual& residual, const PathBlock& paths, std::vector<Lanes>& terms, Sums& sums) {
  const int lanes = paths.lanes;
  for (Lanes& row : terms) row.fill(0.0);
  alignas(64) std::array<float, kLanes> normals;
  for (std::size_t k = 0; k < residual.factors.size(); ++k) {
    sobol_normals(paths, static_cast<int>(k), normals.data());
    for (std::size_t j = 0; j < terms.size(); ++j) {
      const double loading = residual.factors[k][j];
#pragma omp simd
      for (int i = 0; i < lanes; ++i) terms[j][i] += loading * normals[i];
    }
  }
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const double median = residual.medians[j];
#pragma omp simd
    for (int i = 0; i < lanes; ++i) terms[j][i] = median * exponential<9>(terms[j][i]);
  }
  Lanes high;
  Lanes puts{};
  find_ends(residual, terms, lanes, 1.0, high);
  add_put_below(residual, terms, lanes, 1.0, high, puts);
  Lanes low;
  low.fill(-kFarthest);
  if (std::ranges::min(residual.loadings) < 0.0) {  // the sum can then pass 1 at a low score too
    find_ends(residual, terms, lanes, -1.0, low);
    add_put_below(residual, terms, lanes, -1.0, low, puts);
  }
  Lanes misses{};
  FOR_EACH_BELOW(i, lanes) puts[i] = (low[i] < high[i] ? puts[i] : 0.0) - residual.chance;
  for (std::size_t j = 0; j < terms.size(); ++j) {
    const double chance = residual.chances[j];
    const double share = residual.shares[j];
    FOR_EACH_BELOW(i, lanes) {
      puts[i] += chance * terms[j][i];
      misses[i] += share * terms[j][i];
    }
  }
  for (int i = 0; i < lanes; ++i) {
    const double gap = puts[i];
    const double control = (misses[i] - 1.0) * (misses[i] - 1.0);
    sums.gap += gap;
    sums.control += control;
    sums.product += gap * control;
    sums.square += control * control;
  }
}

}  // namespace

// Merges the first `count` withdrawals into at most `nodes` groups of equal amounts, each at its mean time.
Drawdown Drawdown::merged(int count, int nodes) const {
  const auto drawn = std::count_if(amounts_.begin(), amounts_.begin() + count, [](double each) { return each > 0.0; });
  const bool as_they_are = kinks_.empty() && drawn <= nodes;
  const double each = std::accumulate(amounts_.begin(), amounts_.begin() + count, 0.0) / nodes;
  std::vector<double> times;
  std::vector<double> worth;
  double room = 0.0;
  for (int j = 0; j < count; ++j) {
    for (double left = amounts_[j]; left > 1e-9 * each;) {
      if (as_they_are || (room <= 1e-9 * each && std::cmp_less(times.size(), nodes))) {
        times.push_back(0.0);
        worth.push_back(0.0);
        room = as_they_are ? left : each;
      }
      const double part = std::cmp_less(times.size(), nodes) ? std::min(left, room) : left;
      worth.back() += worth_[j] * part / amounts_[j];
      times.back() += worth_[j] * part / amounts_[j] * times_[j];
      left -= part;
      room -= part;
    }
  }
  for (std::size_t k = 0; k < times.size(); ++k) times[k] /= worth[k];
  return {market_, std::move(times), worth, worth, {}};
}

std::vector<double> Drawdown::gap(int count, int nodes, std::uint64_t seed, int replicates, std::int64_t paths,
                                  int threads, Monitor& monitor) const {
  if (count < 0 || std::cmp_greater(count, times_.size()) || nodes < 1 || nodes > kSobolDimensions)
    throw std::invalid_argument("a drawdown's gap needs a count of its withdrawals, and few nodes");
  std::vector<double> gaps(replicates);
  const Drawdown few = merged(count, nodes);
  const Conditioning on = few.tightest(few.worth_);
  const std::size_t size = few.times_.size();
  if (size < 2 || !(on.stdev > 0.0)) return gaps;

  const Scores scores = scores_in_the_money(few.worth_, on.loadings);
  Residual residual{.medians = few.worth_,
                    .loadings = on.loadings,
                    .factors = {},
                    .chance = scores.chance(0.0),
                    .chances = {},
                    .shares = {}};
  std::vector<std::vector<double>> covariance(size, std::vector<double>(size));
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t k = j; k < size; ++k) {
      covariance[j][k] = covariance[k][j] =
          market_.covariance(few.moments_[j], few.times_[k] - few.times_[j]) - on.loadings[j] * on.loadings[k];
    }
    residual.medians[j] *= std::exp(-0.5 * covariance[j][j]);
    residual.chances.push_back(scores.chance(on.loadings[j]));
    residual.shares.push_back(std::exp(on.loadings[j] * (scores.high - 0.5 * on.loadings[j])));
  }
  const double mean_sum = std::inner_product(few.worth_.begin(), few.worth_.end(), residual.shares.begin(), 0.0);
  for (double& share : residual.shares) share /= mean_sum;
  double mean_control = 0.0;
  for (std::size_t j = 0; j < size; ++j) {
    for (std::size_t k = 0; k < size; ++k) {
      mean_control +=
          few.worth_[j] * residual.shares[j] * few.worth_[k] * residual.shares[k] * std::expm1(covariance[j][k]);
    }
  }
  // With much variance left, rare paths carry the control's mean, and it would do harm.
  bool controls = true;
  for (std::size_t j = 0; j < size; ++j) controls = controls && covariance[j][j] < kMostControlled;
  residual.factors = factorise(std::move(covariance), few.moments_.back().variance);

  std::vector<Sums> sums(replicates);
  parallel_for(replicates, threads, monitor, [&](std::int64_t replicate, int /*thread*/) {
    std::vector<Lanes> terms(size);
    for (std::int64_t first = 0; first < paths; first += kLanes) {
      const PathBlock block{.seed = seed,
                            .replicate = static_cast<std::uint32_t>(replicate),
                            .first = static_cast<std::uint32_t>(first),
                            .lanes = static_cast<int>(std::min<std::int64_t>(kLanes, paths - first))};
      add_gaps(residual, block, terms, sums[replicate]);
    }
  });
  double product = 0.0;
  double square = 1e-300;
  for (const Sums& each : sums) {
    product += controls ? each.product : 0.0;
    square += each.square;
  }
  const auto count_of = static_cast<double>(paths);
  for (int k = 0; k < replicates; ++k)
    gaps[k] = sums[k].gap / count_of - product / square * (sums[k].control / count_of - mean_control);
  return gaps;
}

}  // namespace vacore
