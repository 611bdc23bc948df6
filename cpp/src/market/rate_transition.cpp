#include "rate_transition.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "vacore/numerics/aligned.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {
namespace {

constexpr double kReach = 5.0;

// The weights are those of one line and then whole cells.
VACORE_CLONES void blend(const Weights& weights, const double* lines, std::size_t size, double* blended) {
  lines += weights.first * size;
  const double first = weights.values[0];
#pragma omp simd
  for (std::size_t k = 0; k < size; ++k) blended[k] = first * lines[k];
  for (std::size_t j = 1; j < weights.values.size(); j += kCubic) {
    const std::array own{weights.values[j], weights.values[j + 1], weights.values[j + 2]};
    const double* cell = lines + j * size;
#pragma omp simd
    for (std::size_t k = 0; k < size; ++k)
      blended[k] += own[0] * cell[k] + own[1] * cell[size + k] + own[2] * cell[2 * size + k];
  }
}

// The spacing of the common shock's quadrature nodes. The greater the correlation, the less independent noise is left
// to smooth the integrand, so the closer they are.
double move_step(double correlation, int level) {
  const double common = std::abs(correlation);
  return 1.2 * std::max(std::sqrt((1.0 - common) / (1.0 + common)), 0.08) / (1.0 + 0.08 * level);
}

VACORE_CLONES void add_share(double share, const double* values, std::size_t size, double* sums) {
#pragma omp simd
  for (std::size_t k = 0; k < size; ++k) sums[k] += share * values[k];
}

}  // namespace

Elements rate_axis(Mesh mesh) {
  const auto cells =
      static_cast<int>(std::max(std::lround(4.0 * std::pow(1.4, mesh.level)), 1L)) + static_cast<int>(mesh.staggered);
  std::vector<double> edges;
  for (int k = 0; k <= cells; ++k) {
    const double along = 2.0 * k / cells - 1.0;
    edges.push_back((kReach + 0.25 * std::min(mesh.level, 8)) * along * (0.55 + 0.45 * along * along));
  }
  return {std::move(edges), kCubic};
}

int rate_moves(double correlation, int level) {
  return 1 + 2 * static_cast<int>((kReach + 0.25 * level) / move_step(correlation, level));
}

RateTransition::RateTransition(const Market& market, const ShortRate& rate, int period, const Rows& rows)
    : rate_(rate),
      common_(std::abs(rate.correlation[period])),
      axis_(rate_axis(rows.mesh)),
      nodes_(rows.elements.size() + 1),
      rows_(rows.accounts.size()) {
  const auto& [elements, accounts, rule, mesh] = rows;
  const double correlation = rate.correlation[period];
  const double at_risk = market.at_risk[period];
  const double with_rate = market.stdev[period] * std::copysign(std::sqrt(common_), correlation);
  const double own = market.stdev[period] * std::sqrt(1.0 - common_);
  if (at_risk == 1.0 && rows_ == nodes_) shared_.emplace(elements, accounts, 1.0, own, rule);

  // The trapezoid rule, which for a smooth function against a normal density is nearly as good as Gauss's.
  const int level = mesh.level + (rows_ == nodes_ ? 0 : 4);
  const int count = rate_moves(correlation, level) + static_cast<int>(mesh.staggered);
  const double step = move_step(correlation, level);
  const auto score_of = [&](int k) { return step * (k - 0.5 * (count - 1)); };
  double total = 0.0;
  double growth = 0.0;
  for (int k = 0; k < count; ++k) {
    total += std::exp(-0.5 * score_of(k) * score_of(k));
    growth += std::exp(score_of(k) * (with_rate - 0.5 * score_of(k)));
  }
  for (int k = 0; k < count; ++k) {
    const double risky = at_risk * std::exp(with_rate * score_of(k)) * total / growth;
    std::vector<double> moved(accounts.begin(), accounts.end());
    for (double& account : moved) account *= 1.0 - at_risk + risky;
    moves_.push_back({.score = score_of(k),
                      .chance = std::exp(-0.5 * score_of(k) * score_of(k)) / total,
                      .fund = {elements, moved, risky / (1.0 - at_risk + risky), shared_ ? 0.0 : own, rule},
                      .rate = std::vector<Weights>(axis_.size())});
  }
  move_to(period);
}

void RateTransition::move_to(int period) {
  for (Move& move : moves_) {
    for (int i = 0; i < axis_.size(); ++i) {
      const double mean =
          rate_.decay[period] * axis_.nodes()[i] + rate_.noise[period] * std::sqrt(common_) * move.score;
      normal_weights(axis_, mean, rate_.noise[period] * std::sqrt(1.0 - common_), move.rate[i]);
    }
  }
}

void RateTransition::apply(const double* lines, int /*count*/, std::size_t width, double* expected) const {
  const std::size_t line_size = nodes_ * width;
  const std::size_t run_size = rows_ * width;
  Aligned smoothed;
  if (shared_) {
    smoothed.resize(axis_.size() * line_size);
    share_out(axis_.size(),
              [&](int j, int /*hand*/) { shared_->apply(lines + j * line_size, 1, width, &smoothed[j * line_size]); });
    lines = smoothed.data();
  }
  share_out(axis_.size(), [&](int i, int /*hand*/) {
    Aligned blended(line_size);
    Aligned rows(run_size);
    std::fill_n(expected + i * run_size, run_size, 0.0);
    for (const Move& move : moves_) {
      blend(move.rate[i], lines, line_size, blended.data());
      move.fund.apply(blended.data(), 1, width, rows.data());
      add_share(move.chance, rows.data(), run_size, expected + i * run_size);
    }
  });
}

}  // namespace vacore
