#include "vacore/engines/grid/continuation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "vacore/model/utility.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {
namespace {

// Slices are worked on side by side, this many at a time.
constexpr int kSide = 8;
struct alignas(64) Side : std::array<double, kSide> {};

constexpr double kFirstStep = 0.45;  // between scores, at level 0
constexpr double kFarScore = 4.5;
constexpr int kMostNewtonSteps = 60;

// Without a rule, the trapezoid rule from `low` to `high`.
Outcomes outcomes_of(const Market& market, int period, const Elements& elements, std::span<const double> accounts,
                     const Quadrature& rule, double low, double high, Mesh mesh) {
  Outcomes made;
  const double stdev = market.stdev[period];
  const double at_risk = market.at_risk[period];
  made.even = rule.nodes.empty();
  if (made.even) {
    const double step = kFirstStep * std::pow(mesh.level < 0 ? 1.15 : kRefinement, -std::min(mesh.level, 8));
    if (mesh.staggered) low -= 0.5 * step;
    for (int k = 0; low + (k - 1) * step < high; ++k) {
      const double score = low + k * step;
      made.scores.push_back(score);
      made.chances.push_back(step * std::exp(-0.5 * score * score) * std::numbers::inv_sqrtpi / std::numbers::sqrt2);
    }
  } else {
    std::vector<std::size_t> order(rule.nodes.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&rule](std::size_t k) { return rule.nodes[k]; });
    for (const std::size_t k : order) {
      made.scores.push_back(rule.nodes[k]);
      made.chances.push_back(rule.weights[k]);
    }
  }
  for (const double score : made.scores)
    made.shocks.push_back(1.0 - at_risk + at_risk * std::exp(stdev * (score - 0.5 * stdev)));
  for (const double account : accounts) {
    for (const double shock : made.shocks) {
      if (account > 0.0) {
        const int cell = elements.edges().cell(account * shock);
        made.points.push_back({.first_node = static_cast<std::size_t>(cell) * kCubic,
                               .basis = elements.basis(elements.edges().fraction(cell, account * shock))});
      } else {
        made.points.push_back(
            {.first_node = static_cast<std::size_t>(elements.size()) - kCubic, .basis = {0.0, 0.0, 0.0, 1.0}});
      }
    }
  }
  return made;
}

// A weighted sum of the columns of `count` runs of rows, with the runs side by side. The last fills any spare side.
void gather(const double* runs, std::size_t rows, std::size_t width, int count, std::span<const double> weights,
            std::vector<Side>& sums) {
  sums.assign(rows, Side{});
  for (std::size_t c = 0; c < weights.size(); ++c) {
    if (weights[c] == 0.0) continue;
    for (int s = 0; s < kSide; ++s) {
      const double* column = runs + std::min(s, count - 1) * rows * width + c;
      for (std::size_t row = 0; row < rows; ++row) sums[row][s] += weights[c] * column[row * width];
    }
  }
}

VACORE_INLINE void values_at(const Outcomes& outcomes, std::size_t row, const Side* line, Side* values) {
  const Outcomes::Point* point = &outcomes.points[row * outcomes.scores.size()];
  for (std::size_t k = 0; k < outcomes.scores.size(); ++k, ++point) {
    const Side* at = line + point->first_node;
    const Basis basis = point->basis;
    FOR_EACH_BELOW(s, kSide) {
      values[k][s] = (basis[0] * at[0][s] + basis[1] * at[1][s]) + (basis[2] * at[2][s] + basis[3] * at[3][s]);
    }
  }
}

// The C that solves C / discount = E[Y] + gross_up E[(Y - C)+]. It is written with the shortfall (C - Y)+, which is
// bounded, so only that needs the outcomes and the mean keeps its exact integral. `ratio` is that of C to the mean: the
// row before's is a close start, and this row's takes its place.
VACORE_CLONES Side after_tax_root(const Outcomes& outcomes, std::size_t row, const Side* line, const Side& mean,
                                  double discount, double gross_up, Side* values, Side& ratio) {
  values_at(outcomes, row, line, values);
  const std::size_t count = outcomes.scores.size();
  Side root;
  Side slope;
  FOR_EACH_BELOW(s, kSide) root[s] = ratio[s] * mean[s];
  for (int step = 0; step < kMostNewtonSteps; ++step) {
    Side chance{};
    Side sum{};
    for (std::size_t k = 0; k < count; ++k) {
      const double own = outcomes.chances[k];
      FOR_EACH_BELOW(s, kSide) {
        const double below = values[k][s] < root[s] ? own : 0.0;
        chance[s] += below;
        sum[s] += below * values[k][s];
      }
    }
    const Side before = root;
    FOR_EACH_BELOW(s, kSide) {
      slope[s] = 1.0 / discount + gross_up * (1.0 - chance[s]);
      root[s] = (mean[s] + gross_up * (mean[s] - sum[s])) / slope[s];
    }
    if (root == before) break;
  }
  FOR_EACH_BELOW(s, kSide) ratio[s] = lesser(root[s] / greater(mean[s], kLeastWealth), 2.0 * discount);
  if (!outcomes.even) return root;
  // What the trapezoid rule misses at a kink, by the Euler-Maclaurin formula. Values rise with the account, so any but
  // the steepest crossing of the root is only a ripple.
  Side rise{};
  Side short_by{};
  Side chance_before{};
  Side chance_after{};
  for (std::size_t k = 0; k + 1 < count; ++k) {
    const double first = outcomes.chances[k];
    const double second = outcomes.chances[k + 1];
    FOR_EACH_BELOW(s, kSide) {
      const double left = values[k][s] - root[s];
      const double right = values[k + 1][s] - root[s];
      const double own = left * right < 0.0 ? std::abs(right - left) : 0.0;
      const double old_short_by = short_by[s];
      const double old_before = chance_before[s];
      const double old_after = chance_after[s];
      short_by[s] = own > rise[s] ? left : old_short_by;
      chance_before[s] = own > rise[s] ? first : old_before;
      chance_after[s] = own > rise[s] ? second : old_after;
      rise[s] = greater(own, rise[s]);
    }
  }
  FOR_EACH_BELOW(s, kSide) {
    const double along = std::abs(short_by[s]) / (rise[s] + 1e-300);
    const double chance = chance_before[s] + along * (chance_after[s] - chance_before[s]);
    root[s] += gross_up * chance * rise[s] * (1.0 / 12 - 0.5 * along * (1.0 - along)) / slope[s];
  }
  return root;
}

// For a replay's after-tax value: the best event of the form "score above a threshold", and the least-squares line
// through the values, which is its control variate.
void write_hedge(const Outcomes& outcomes, const Side* values, int side, double root, double mean, double* hedge) {
  const std::size_t count = outcomes.scores.size();
  double gains = 0.0;
  double most = 0.0;
  std::size_t first = count;
  double covariance = 0.0;
  double variance = 1e-30;
  for (std::size_t k = count; k-- > 0;) {
    gains += outcomes.chances[k] * (values[k][side] - root);
    if (gains >= most) first = k;
    most = std::max(most, gains);
    covariance += outcomes.chances[k] * (outcomes.shocks[k] - 1.0) * (values[k][side] - mean);
    variance += outcomes.chances[k] * (outcomes.shocks[k] - 1.0) * (outcomes.shocks[k] - 1.0);
  }
  double threshold = first == 0 ? -kFarScore : kFarScore;
  if (first > 0 && first < count) {
    const double left = values[first - 1][side] - root;
    const double along = left / std::min(left - (values[first][side] - root), -1e-300);
    threshold = count == 2 ? 0.0 : std::lerp(outcomes.scores[first - 1], outcomes.scores[first], along);
  }
  const double slope = variance > 1e-16 ? covariance / variance : 0.0;
  store_quad(hedge, Quad{threshold, mean - slope, slope, 1.0});
}

// The quadrature gives only the certainty equivalent's ratio to the exact mean, in which most of its error cancels.
VACORE_CLONES Side certainty_equivalent(const Outcomes& outcomes, std::size_t row, const Side* line, const Side& mean,
                                        const Crra& crra, Side* values) {
  values_at(outcomes, row, line, values);
  const std::size_t count = outcomes.scores.size();
  Side per_mean;
  Side sum{};
  FOR_EACH_BELOW(s, kSide) per_mean[s] = 1.0 / greater(mean[s], kLeastWealth);
  for (std::size_t k = 0; k < count; ++k) {
    // A cubic that dips to 0 beside an empty account would outweigh every other outcome, and spread from there.
    const double least = crra.power() > 0.0 ? kLeastWealth : 0.1 * lesser(outcomes.shocks[k], 1.0);
    const double chance = outcomes.chances[k];
    FOR_EACH_BELOW(s, kSide) {
      values[k][s] = greater(values[k][s] * per_mean[s], least);
      sum[s] += chance * values[k][s];
    }
  }
  crra.to_utility(values->data(), static_cast<int>(count) * kSide);
  Side wealth{};
  for (std::size_t k = 0; k < count; ++k) {
    const double chance = outcomes.chances[k];
    FOR_EACH_BELOW(s, kSide) wealth[s] += chance * values[k][s];
  }
  crra.to_wealth(wealth.data(), kSide);
  FOR_EACH_BELOW(s, kSide) wealth[s] *= positive_part(mean[s]) / sum[s];
  return wealth;
}

}  // namespace

Continuation::Continuation(const Schedule& schedule, int period, const Elements& elements,
                           std::span<const double> accounts, std::span<const double> real_accounts,
                           const Quadrature& rule, Mesh mesh)
    : schedule_(schedule),
      period_(period),
      nodes_(elements.size() + 1),
      rows_(accounts.size()),
      width_(ledger_width(schedule.columns)) {
  const Market& market = schedule.market;
  transition_ = dynamics_of(market).transition(
      market, period, {.elements = elements, .accounts = accounts, .rule = rule, .mesh = mesh});
  if (schedule.outside_tax) {
    outcomes_ = outcomes_of(market, period, elements, accounts, rule_for(market, period, rule), -kFarScore,
                            3.5 + market.stdev[period], mesh);
  }
  if (!schedule.utility) return;
  const Market& real = schedule.utility->market;
  const Quadrature real_rule = rule_for(real, period, rule);
  if (!has_density(real) || real.at_risk[period] != market.at_risk[period] ||
      !std::ranges::equal(accounts, real_accounts)) {
    real_transition_ = dynamics_of(real).transition(
        real, period, {.elements = elements, .accounts = real_accounts, .rule = rule, .mesh = mesh});
  }
  // A risk-averse holder weighs losses more, so the outcomes reach further into the lower tail.
  const double lean = std::max(schedule.utility->risk_aversion - 1.0, 0.0) * real.stdev[period];
  real_outcomes_ =
      outcomes_of(real, period, elements, real_accounts, real_rule, -5.5 - lean, 5.5 + real.stdev[period], mesh);
  const double total = std::accumulate(real_outcomes_.chances.begin(), real_outcomes_.chances.end(), 0.0);
  for (double& chance : real_outcomes_.chances) chance /= total;
}

bool Continuation::move_to(int period) {
  if (!same_step(schedule_.market, period, period_) ||
      (schedule_.utility && !same_step(schedule_.utility->market, period, period_)))
    return false;
  period_ = period;
  transition_->move_to(period);
  if (real_transition_) real_transition_->move_to(period);
  return true;
}

void Continuation::apply(const double* lines, int count, double* expected, double* hedges) const {
  const int together = dynamics_of(schedule_.market).factor() ? count : kSide;
  share_out((count + together - 1) / together, [&](int part, int /*hand*/) {
    const auto first = static_cast<std::size_t>(part) * together;
    const int own = std::min(together, count - part * together);
    const double* from = lines + first * nodes_ * width_;
    double* to = expected + first * rows_ * width_;
    transition_->apply(from, own, width_, to);
    if (schedule_.outside_tax)
      add_deferral(*schedule_.outside_tax, from, own, to,
                   hedges == nullptr ? nullptr : hedges + first * rows_ * kHedgeWidth);
    if (schedule_.utility) set_equivalents(*schedule_.utility, from, own, to);
  });
}

void Continuation::add_deferral(const OutsideTax& tax, const double* lines, int count, double* expected,
                                double* hedges) const {
  const std::size_t line_size = nodes_ * width_;
  const std::size_t run_size = rows_ * width_;
  const double discount = schedule_.market.discount[period_];
  std::vector<Side> line;
  std::vector<Side> means;
  std::vector<Side> values(outcomes_.scores.size());
  for (int first = 0; first < count; first += kSide) {
    const int sides = std::min(kSide, count - first);
    double* own = expected + first * run_size;
    gather(lines + first * line_size, nodes_, width_, sides, tax.value, line);
    gather(own, rows_, width_, sides, tax.value, means);
    Side ratio;
    ratio.fill(discount);
    for (std::size_t row = 0; row < rows_; ++row) {
      const Side root = after_tax_root(outcomes_, row, line.data(), means[row], discount, tax.gross_up[period_],
                                       values.data(), ratio);
      for (int s = 0; s < sides; ++s) {
        own[s * run_size + row * width_ + tax.deferral] += root[s] / discount - means[row][s];
        if (hedges == nullptr) continue;
        write_hedge(outcomes_, values.data(), s, root[s], means[row][s],
                    hedges + ((first + s) * rows_ + row) * kHedgeWidth);
      }
    }
  }
}

void Continuation::set_equivalents(const Utility& utility, const double* lines, int count, double* expected) const {
  const std::size_t line_size = nodes_ * width_;
  const std::size_t run_size = rows_ * width_;
  const std::vector<double> weights = only_column(utility.column);
  const Crra crra(utility.risk_aversion);
  std::vector<Side> line;
  std::vector<Side> means;
  std::vector<Side> values(real_outcomes_.scores.size());
  std::vector<double> real;
  for (int first = 0; first < count; first += kSide) {
    const int sides = std::min(kSide, count - first);
    const double* own_lines = lines + first * line_size;
    double* own = expected + first * run_size;
    gather(own_lines, nodes_, width_, sides, weights, line);
    if (real_transition_) {
      real.resize(sides * run_size);
      real_transition_->apply(own_lines, sides, width_, real.data());
    }
    gather(real_transition_ ? real.data() : own, rows_, width_, sides, weights, means);
    for (std::size_t row = 0; row < rows_; ++row) {
      const Side wealth = certainty_equivalent(real_outcomes_, row, line.data(), means[row], crra, values.data());
      for (int s = 0; s < sides; ++s) own[s * run_size + row * width_ + utility.column] = wealth[s];
    }
  }
}

const Continuation& ContinuationCache::get(const Schedule& schedule, int period, const Elements& account,
                                           const Quadrature& rule, Mesh mesh) {
  for (auto each = kept_.begin(); each != kept_.end(); ++each) {
    if (!each->move_to(period)) continue;
    kept_.splice(kept_.end(), kept_, each);
    return *each;
  }
  if (kept_.size() == capacity_) kept_.pop_front();
  std::vector<double> accounts = account.nodes();
  accounts.front() = kLeastScale;
  accounts.push_back(0.0);
  return kept_.emplace_back(schedule, period, account, accounts, accounts, rule, mesh);
}

VACORE_CLONES void certainty_equivalents(const Utility& utility, Block& block, const Layer* next, double worth,
                                         Lanes& wealth) {
  const Crra crra(utility.risk_aversion);
  block.fill(wealth.data(), 0.0);
  if (next != nullptr) {
    next->add_scores(block, wealth);
    const double* kept = block.slot_or(utility.kept, kOnes);
    FOR_EACH_LANE(i, block) wealth[i] *= kept[i] / greater(block.weight[i], 1e-300);
    crra.to_utility(wealth.data(), block.lanes);
    const double later = utility.worth[block.period];
    FOR_EACH_LANE(i, block) wealth[i] *= block.weight[i] * later;
  }
  double* so_far = block.column(utility.column);
  const double per_worth = 1.0 / greater(worth, 1e-300);
  FOR_EACH_LANE(i, block) {
    wealth[i] = (wealth[i] + so_far[i]) * per_worth;
    so_far[i] = 0.0;
  }
  crra.to_wealth(wealth.data(), block.lanes);
}

}  // namespace vacore
