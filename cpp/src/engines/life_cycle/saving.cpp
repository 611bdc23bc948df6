#include "saving.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "vacore/model/utility.hpp"

namespace vacore {
namespace {

constexpr double kSettled = 0.03;  // a change of share this small is made by a parabola, with no new integral
constexpr int kMostSteps = 8;

}  // namespace

Saving::Saving(const LifeCycle& holder, int period, const WealthAxes& axes, const Quadrature& rule, int level,
               std::span<const double> savings)
    : holder_(holder), period_(period), axes_(axes), count_(static_cast<int>(savings.size())) {
  if (count_ < 2 || count_ > kLanes) throw std::invalid_argument("the saving problem needs 2 to 128 amounts");
  savings_.fill(savings.back());
  std::ranges::copy(savings, savings_.begin());
  const double stdev = holder.market.stdev[period];
  Quadrature used = rule;
  if (rule.nodes.empty()) {
    const double step = 0.65 * std::pow(1.25, -level);
    const double low = -4.3 - 0.5 * std::min(holder.risk_aversion * stdev, 2.0) - 0.15 * level;
    for (int k = 0; low + k * step < 4.6 + stdev + 0.15 * level; ++k) {
      used.nodes.push_back(low + k * step);
      used.weights.push_back(std::exp(-0.5 * used.nodes.back() * used.nodes.back()));
    }
    spacing_ = step * stdev;
  }
  double total = 0.0;
  double mean = 0.0;
  for (std::size_t k = 0; k < used.nodes.size(); ++k) {
    total += used.weights[k];
    mean += used.weights[k] * std::exp(stdev * used.nodes[k]);
  }
  const double at_risk = holder.market.at_risk[period];
  for (std::size_t k = 0; k < used.nodes.size(); ++k) {
    const double shock =
        std::exp(stdev * used.nodes[k]) * (rule.nodes.empty() ? total / mean : std::exp(-0.5 * stdev * stdev));
    outcomes_.push_back({.chance = used.weights[k] / total,
                         .fund = holder.real_fund[period] * shock,
                         .account = 1.0 - at_risk + at_risk * shock});
  }
  curves_.resize(outcomes_.size() * axes.curve_size());
  estates_.resize(outcomes_.size());
  for (int first = 0; first < count_; first += kSide) {
    for (const Outcome& outcome : outcomes_) {
      const double least = 0.97 * std::min({outcome.fund, holder.safe[period], 1.0});
      const double most = 1.03 * std::max(outcome.fund, holder.safe[period]);
      pieces_.push_back({axes.piece(least * savings_[first]), axes.piece(most * savings_[first + kSide - 1])});
    }
  }
}

void Saving::restart() { shares_.fill(0.7); }

VACORE_CLONES double Saving::improve_shares(int first) {
  const Crra crra(holder_.risk_aversion);
  const double aversion = holder_.risk_aversion;
  const double safe = holder_.safe[period_];
  const double tax = holder_.gains_tax[period_];
  const double to_heirs = holder_.bequest_rate[period_];
  const double dead = holder_.deaths[period_] * holder_.bequest;
  const double alive = (1.0 - holder_.deaths[period_]) * holder_.worth[period_ + 1];
  const double* starts = axes_.wealth.edges().nodes().data();
  const std::size_t size = axes_.curve_size();
  Side savings;
  Side shares;
  Side width;
  Side per_width;
  FOR_EACH_BELOW(j, kSide) {
    savings[j] = savings_[first + j];
    shares[j] = shares_[first + j];
    width[j] = greater(spacing_ * (1.0 - (1.0 - shares[j]) * safe), 1e-9);
    per_width[j] = 1.0 / width[j];
  }
  // The expected utility, and its derivatives. Those in the share leave out a factor of the amount for each time.
  Side level{};
  Side by_saving{};
  Side by_share{};
  Side by_share_twice{};
  Side by_both{};
  Side at_kink{};  // what the tax's kink adds to the bend
  for (std::size_t k = 0; k < outcomes_.size(); ++k) {
    const double excess = outcomes_[k].fund - safe;
    const double estate = estates_[k];
    Side net;
    Side net_by_share;
    Side wealth;
    Side left;
    Side kink;
    FOR_EACH_BELOW(j, kSide) {
      // Beside the tax's kink the gain is adjusted, so that the trapezoid rule gets its mean right.
      const double gain = safe + shares[j] * excess - 1.0;
      const double near = positive_part(1.0 - std::abs(gain) * per_width[j]);
      net[j] = 1.0 + gain - tax * (positive_part(gain) + width[j] * near * (near * near * (1.0 / 6) - 1.0 / 12));
      net_by_share[j] = excess * (1.0 - tax * lesser(positive_part(0.5 + gain * per_width[j]), 1.0));
      kink[j] = tax * excess * excess * near * per_width[j];
      wealth[j] = savings[j] * net[j];
      left[j] = greater(to_heirs * (wealth[j] + estate), kLeastWealth);
    }
    // Each amount picks its piece by comparing, which vectorises where looking it up would not.
    Side along{};
    Side own{};
    Side slope{};
    Side bend{};
    Side cubic{};
    const auto [lowest, highest] = pieces_[first / kSide * outcomes_.size() + k];
    for (int piece = lowest; piece <= highest; ++piece) {
      const double start = starts[piece];
      const double from = piece == lowest ? -1.0 : start;
      const Quad terms = load_quad(&curves_[k * size + std::size_t{4} * piece]);
      const auto take = [&](Side& row, double value) __attribute__((always_inline)) {
        FOR_EACH_BELOW(j, kSide) {
          const double old = row[j];
          row[j] = wealth[j] >= from ? value : old;
        }
      };
      take(along, start);
      take(own, terms[0]);
      take(slope, terms[1]);
      take(bend, terms[2]);
      take(cubic, terms[3]);
    }
    FOR_EACH_BELOW(j, kSide) {
      const double t = wealth[j] - along[j];
      const double top = t * cubic[j];
      own[j] = greater(own[j] + t * (slope[j] + t * (bend[j] + top)), kLeastWealth);
      slope[j] = greater(slope[j] + t * (2.0 * bend[j] + 3.0 * top), 1e-9);
      bend[j] = lesser(2.0 * bend[j] + 6.0 * top, 0.0);
    }
    Marginal<Side> of_own;
    Marginal<Side> of_left;
    crra.with_marginal(own, kSide, of_own);
    crra.with_marginal(dead > 0.0 ? left : own, kSide, of_left);
    const double on_own = outcomes_[k].chance * alive;
    const double on_left = outcomes_[k].chance * dead;
    FOR_EACH_BELOW(j, kSide) {
      const double living = on_own * of_own.marginal[j];
      const double leaving = on_left * of_left.marginal[j] * to_heirs;
      const double once = living * slope[j] + leaving;
      const double twice = living * (bend[j] - aversion * slope[j] * slope[j] * of_own.inverse[j]) -
                           leaving * aversion * to_heirs * of_left.inverse[j];
      level[j] += on_own * of_own.utility[j] + on_left * of_left.utility[j];
      by_saving[j] += once * net[j];
      by_share[j] += once * net_by_share[j];
      by_share_twice[j] += twice * net_by_share[j] * net_by_share[j];
      at_kink[j] += once * kink[j];
      by_both[j] += twice * net_by_share[j] * net[j];
    }
  }
  // The sums are carried along the step.
  Side moves;
  FOR_EACH_BELOW(j, kSide) {
    const double bend = lesser(savings[j] * by_share_twice[j] - at_kink[j], -1e-12 * by_saving[j]);
    const double share = lesser(positive_part(shares[j] - by_share[j] / bend), 1.0);
    const double move = share - shares[j];
    level_[first + j] = level[j] + savings[j] * move * (by_share[j] + 0.5 * move * bend);
    marginal_[first + j] = greater(by_saving[j] + move * (by_share[j] + savings[j] * by_both[j]), 0.5 * by_saving[j]);
    shares_[first + j] = share;
    moves[j] = std::abs(move);
  }
  return std::ranges::max(moves);
}

// Each amount saved is the best for one amount of cash, by the Euler equation. Where those fold back, the highest wins.
VACORE_CLONES void Saving::fill_envelope(std::span<const double> wealths, Spending* best) {
  const int count = count_;
  const Crra crra(holder_.risk_aversion);
  const double patience = holder_.patience;
  const double per_worth = 1.0 / holder_.worth[period_];
  const double exponent = -1.0 / holder_.risk_aversion;
  Lanes consumed;
  Lanes cash;
  Lanes equivalent;
  FOR_EACH_BELOW(j, count) consumed[j] = exponent * logarithm(greater(patience * marginal_[j], 1e-300));
  FOR_EACH_BELOW(j, count) consumed[j] = exponential(lesser(greater(consumed[j], -30.0), 30.0));
  Marginal<Lanes> now;
  crra.with_marginal(consumed, count, now);
  FOR_EACH_BELOW(j, count) {
    cash[j] = savings_[j] + consumed[j];
    equivalent[j] = per_worth * (now.utility[j] + patience * level_[j]);
  }
  crra.to_wealth(equivalent.data(), count);
  Marginal<Lanes> whole;
  crra.with_marginal(equivalent, count, whole);
  Lanes slope;
  FOR_EACH_BELOW(j, count) slope[j] = per_worth * now.marginal[j] / whole.marginal[j];

  const double income = holder_.income[period_];
  const std::size_t nodes = wealths.size();
  std::size_t node = 0;
  for (; node < nodes && wealths[node] + income <= cash[0]; ++node) {  // all is consumed
    double level = wealths[node] + income;
    crra.to_utility(&level, 1);
    level = per_worth * (level + patience * level_[0]);
    crra.to_wealth(&level, 1);
    best[node] = {.equivalent = level, .consumed_share = 1.0, .equity_share = shares_[0]};
  }
  std::fill(best + node, best + nodes, Spending{.equivalent = -1.0, .consumed_share = 1.0, .equity_share = 0.0});
  for (int j = 0; j + 1 < count; ++j) {
    const double span = cash[j + 1] - cash[j];
    const bool last = j + 2 == count;
    if (!(span > 0.0) && !last) continue;
    while (node > 0 && wealths[node - 1] + income >= cash[j]) --node;
    for (; node < nodes && (last || wealths[node] + income <= cash[j + 1]); ++node) {
      const double amount = wealths[node] + income;
      const double t = span > 0.0 ? (amount - cash[j]) / span : 1.0;
      if (t < 0.0) continue;
      const double rise = equivalent[j + 1] - equivalent[j];
      const double bulge = (1.0 - t) * (span * slope[j] - rise) - t * (span * slope[j + 1] - rise);
      const double level = t < 1.0 ? equivalent[j] + t * (rise + (1.0 - t) * bulge)
                                   : equivalent[j + 1] + slope[j + 1] * (amount - cash[j + 1]);
      if (!(level > best[node].equivalent)) continue;
      const double spent = consumed[j] + t * (consumed[j + 1] - consumed[j]);
      best[node] = {.equivalent = level,
                    .consumed_share = lesser(spent / amount, 1.0),
                    .equity_share = shares_[j] + lesser(t, 1.0) * (shares_[j + 1] - shares_[j])};
    }
  }
}

VACORE_CLONES void Saving::solve(const Ending& ending, double account, std::span<const double> wealths,
                                 Spending* best) {
  const std::size_t size = axes_.curve_size();
  for (std::size_t k = 0; k < outcomes_.size(); ++k) {
    const WealthAxes::Around around = axes_.around(account * outcomes_[k].account);
    double estate = 0.0;
    for (int row = 0; row < around.rows; ++row) estate += around.weights[row] * ending.estates[around.first_row + row];
    estates_[k] = positive_part(estate);
    for (std::size_t at = 0; at < size; at += kQuad) {
      Quad sum{};
      for (int row = 0; row < around.rows; ++row)
        sum += around.weights[row] * load_quad(ending.curves + (around.first_row + row) * size + at);
      store_quad(&curves_[k * size + at], sum);
    }
  }
  for (int first = 0; first < count_; first += kSide) {
    for (int step = 0; step < kMostSteps; ++step) {
      if (improve_shares(first) <= kSettled) break;
    }
  }
  fill_envelope(wealths, best);
}

}  // namespace vacore
