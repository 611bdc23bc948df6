#include "saving.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "vacore/model/utility.hpp"

namespace vacore {
namespace {

constexpr float kSettled = 0.03F;  // a change of share this small is made by a parabola, with no new integral
constexpr float kFurthest = 0.6F;  // of the way to a bracket's end
constexpr int kMostSteps = 8;
constexpr auto kLeast = static_cast<float>(kLeastWealth);

// The trapezoid rule, reaching further into the losses, which a risk-averse holder weighs more.
Quadrature trapezoid_rule(double step, double aversion, double stdev, int level) {
  Quadrature rule;
  const double low = -4.3 - 0.5 * std::min(aversion * stdev, 2.0) - 0.15 * level;
  for (int k = 0; low + k * step < 4.6 + stdev + 0.15 * level; ++k) {
    rule.nodes.push_back(low + k * step);
    rule.weights.push_back(std::exp(-0.5 * rule.nodes.back() * rule.nodes.back()));
  }
  return rule;
}

}  // namespace

Saving::Saving(const LifeCycle& holder, int period, const WealthAxes& axes, const Quadrature& given_rule, int level,
               std::span<const double> accounts, std::span<const double> savings)
    : utility_(holder.risk_aversion),
      shape_(axes.wealth),
      income_(holder.income[period]),
      aversion_(static_cast<float>(holder.risk_aversion)),
      patience_(static_cast<float>(holder.patience)),
      per_worth_(static_cast<float>(1.0 / holder.worth[period])),
      safe_(static_cast<float>(holder.safe[period])),
      tax_(static_cast<float>(holder.gains_tax[period])),
      to_heirs_(static_cast<float>(holder.bequest_rate[period])),
      dead_(static_cast<float>(holder.deaths[period] * holder.bequest)),
      alive_(static_cast<float>((1.0 - holder.deaths[period]) * holder.worth[period + 1])),
      heirs_reach_(std::cbrt(utility_.widest())),
      count_(static_cast<int>(savings.size())),
      amounts_(octets_for(savings.size())),
      shares_(accounts.size() * amounts_.size()),
      solved_(accounts.size()) {
  if (count_ < 2) throw std::invalid_argument("the saving problem needs two or more amounts");
  const double stdev = holder.market.stdev[period];
  const double step = 0.65 * std::pow(1.25, -level);
  const bool given = !given_rule.nodes.empty();
  const Quadrature rule = given ? given_rule : trapezoid_rule(step, holder.risk_aversion, stdev, level);
  spacing_ = given ? 0.0F : static_cast<float>(step * stdev);
  likeliest_ = std::ranges::max_element(rule.weights) - rule.weights.begin();

  std::vector<double> shocks;
  shocks.reserve(rule.nodes.size());
  for (const double score : rule.nodes) shocks.push_back(std::exp(stdev * score));
  const double total = std::accumulate(rule.weights.begin(), rule.weights.end(), 0.0);
  const double mean = std::inner_product(shocks.begin(), shocks.end(), rule.weights.begin(), 0.0) / total;
  outcomes_.resize(shocks.size());
  curves_.resize(shocks.size() * shape_.size());
  for (std::size_t k = 0; k < shocks.size(); ++k) {
    shocks[k] /= given ? std::exp(0.5 * stdev * stdev) : mean;
    outcomes_[k].chance = static_cast<float>(rule.weights[k] / total);
    outcomes_[k].excess = static_cast<float>(holder.real_fund[period] * shocks[k] - holder.safe[period]);
  }

  for (const double account : accounts) {
    for (const double shock : shocks) {
      const WealthAxes::Around around = axes.around(account * std::lerp(1.0, shock, holder.market.at_risk[period]));
      Blend& blend = blends_.emplace_back();
      for (int k = 0; k <= kCubic; ++k) {
        blend.rows[k] = static_cast<int>(around.first_row) + std::min(k, around.rows - 1);
        blend.weights[k] = static_cast<float>(around.weights[k]);
      }
    }
  }
  for (std::size_t side = 0; side < amounts_.size(); ++side) {
    Octet& saved = amounts_[side].saved;
    for (int j = 0; j < kOctet; ++j)
      saved[j] = static_cast<float>(savings[std::min(side * kOctet + j, savings.size() - 1)]);
    for (const Outcome& outcome : outcomes_) {
      const float least = 0.97F * std::min({safe_ + outcome.excess, safe_, 1.0F});
      const float most = 1.03F * std::max(safe_ + outcome.excess, safe_);
      ranges_.push_back({.first = axes.piece(least * saved[0]), .last = axes.piece(most * saved[kOctet - 1])});
    }
  }
}

void Saving::restart() {
  for (Amounts& amounts : amounts_) amounts.share = all(0.7F);
  std::ranges::fill(solved_, 0);
}

// What the survivor and the heirs consume after each outcome.
VACORE_INLINE void Saving::grow(const Amounts& amounts, const PieceRange* ranges) {
  const Octet width = greater(spacing_ * (1.0F - (1.0F - amounts.share) * safe_), all(1e-9F));
  const Octet per_width = 1.0F / width;
  const Cubics* curve = curves_.data();
  for (Outcome& outcome : outcomes_) {
    // Beside the tax's kink the gain is adjusted, so that the trapezoid rule gets its mean right.
    const Octet gain = (safe_ - 1.0F) + amounts.share * outcome.excess;
    const Octet steps = gain * per_width;
    const Octet near = greater(1.0F - magnitude(steps), Octet{});
    const Octet taxed = greater(gain, Octet{}) + width * near * (near * near * (1.0F / 6) - 1.0F / 12);
    outcome.net = greater(1.0F + (gain - tax_ * taxed), Octet{});
    outcome.net_by_share = outcome.excess * (1.0F - tax_ * within(0.5F + steps, 0.0F, 1.0F));
    outcome.kink = tax_ * outcome.excess * outcome.excess * near * per_width;
  }
  for (Outcome& outcome : outcomes_) {
    const Octet wealth = amounts.saved * outcome.net;
    outcome.piece = shape_.find(curve, wealth, *ranges++, outcome.along);
    outcome.heirs.amount = to_heirs_ * (wealth + outcome.estate);
    curve += shape_.size();
  }
  for (Outcome& outcome : outcomes_) {
    const Cubics& piece = outcome.piece;
    const Octet t = outcome.along;
    const Octet top = 3.0F * t * piece.cube;
    const Octet half_bend = piece.square + top;
    outcome.own.amount = piece.at(t);
    outcome.slope = greater(piece.slope + t * (piece.square + half_bend), all(1e-9F));
    outcome.bend = lesser(half_bend + half_bend, Octet{});
  }
}

// Each stage has a loop of its own, short enough for a processor to overlap several outcomes.
VACORE_INLINE bool Saving::improve_shares(Amounts& amounts) {
  const RelativeUtility utility = utility_;
  const Outcome& typical = outcomes_[likeliest_];
  const Octet usual =
      dead_ > 0.0F ? lesser(typical.own.amount, heirs_reach_ * typical.heirs.amount) : typical.own.amount;
  const Octet unit = greater(usual, all(kLeast));
  const Octet per_unit = 1.0F / unit;
  for (const auto whose : {&Outcome::own, &Outcome::heirs}) {
    for (Outcome& outcome : outcomes_) {
      Enjoyed& enjoyed = outcome.*whose;
      enjoyed.amount = utility.clamped(enjoyed.amount * per_unit);
      enjoyed.inverse = 1.0F / enjoyed.amount;
      enjoyed.utility = utility.begun(enjoyed.amount, enjoyed.inverse);
    }
    if (utility.whole()) continue;
    for (Outcome& outcome : outcomes_) (outcome.*whose).utility = utility.finished((outcome.*whose).utility);
  }
  // The expected utility, and its derivatives. Those in the share leave out a factor of the amount for each time.
  Octet level{};
  Octet by_saving{};
  Octet by_share{};
  Octet by_share_twice{};
  Octet by_both{};
  Octet at_kink{};  // what the tax's kink adds to the bend
  for (const Outcome& outcome : outcomes_) {
    const float on_own = outcome.chance * alive_;
    const float on_heirs = outcome.chance * dead_;
    const Octet living = on_own * utility.marginal(outcome.own.utility, outcome.own.inverse);
    const Octet leaving = on_heirs * to_heirs_ * utility.marginal(outcome.heirs.utility, outcome.heirs.inverse);
    const Octet own_once = living * outcome.slope;
    const Octet once = own_once + leaving;
    const Octet falling = own_once * outcome.slope * outcome.own.inverse + leaving * to_heirs_ * outcome.heirs.inverse;
    const Octet twice = (living * outcome.bend * unit - aversion_ * falling) * outcome.net_by_share;
    level += on_own * outcome.own.utility + on_heirs * outcome.heirs.utility;
    by_saving += once * outcome.net;
    by_share += once * outcome.net_by_share;
    by_share_twice += twice * outcome.net_by_share;
    by_both += twice * outcome.net;
    at_kink += once * outcome.kink;
  }
  // A Newton step on the equity share. The sums are then extrapolated to the new share.
  const Octet saved = amounts.saved * per_unit;
  const Octet bend = lesser(saved * by_share_twice - at_kink, -1e-12F * by_saving - 1e-37F);
  // With little saved only the tax bends the utility, and a plain step could leap from end to end for ever.
  amounts.least_share = by_share > 0.0F ? amounts.share : amounts.least_share;
  amounts.most_share = by_share < 0.0F ? amounts.share : amounts.most_share;
  const Octet step = lesser(greater(-by_share / bend, kFurthest * (amounts.least_share - amounts.share)),
                            kFurthest * (amounts.most_share - amounts.share));
  const Octet share = within(amounts.share + step, 0.0F, 1.0F);
  const Octet move = share - amounts.share;
  amounts.share = share;
  amounts.unit = unit;
  amounts.utility = level + saved * move * (by_share + 0.5F * move * bend);
  amounts.marginal = greater(by_saving + move * (by_share + saved * by_both), 0.5F * by_saving);
  const Integers far = magnitude(move) > kSettled;
  const auto halves = __builtin_bit_cast(std::array<std::uint64_t, 4>, far);
  return (halves[0] | halves[1] | halves[2] | halves[3]) == 0;
}

// The consumption that goes with each amount saved, by the Euler equation.
VACORE_INLINE void Saving::consume(Amounts& amounts) const {
  const Octet marginal = within(patience_ * amounts.marginal, 1e-37F, 1e37F);
  const Octet consumed = utility_.clamped(exponential(within(logarithm(marginal) / -aversion_, -30.0F, 30.0F)));
  const Octet now = utility_.of(consumed);
  const Octet whole = per_worth_ * (now + patience_ * amounts.utility);
  const Octet equivalent = utility_.equivalent(whole);
  amounts.consumed = amounts.unit * consumed;
  amounts.equivalent = amounts.unit * equivalent;
  amounts.slope = per_worth_ * utility_.marginal(now, equivalent / consumed) / utility_.marginal(whole, all(1.0F));
}

// Where the borrowing constraint binds, and all cash is consumed. Returns how many of the wealths that covers.
VACORE_INLINE std::size_t Saving::consume_all(std::span<const double> wealths, Spending best) const {
  const Amounts& least = amounts_.front();
  std::size_t count = 0;
  while (count < wealths.size() && wealths[count] + income_ <= double{least.saved[0]} + least.consumed[0]) ++count;
  for (std::size_t first = 0; first < count; first += kOctet) {
    Octet cash{};
    for (int j = 0; j < kOctet; ++j) cash[j] = static_cast<float>(wealths[std::min(first + j, count - 1)] + income_);
    const Octet ratio = cash / least.unit[0];
    const Octet clamped = utility_.clamped(ratio);
    const Octet whole = per_worth_ * (utility_.of(clamped) + patience_ * least.utility[0]);
    Octet equivalents = least.unit[0] * utility_.equivalent(whole);
    // Where so little is consumed that nothing else matters, the equivalent is proportional to it.
    if (aversion_ > 1.0F) equivalents *= lesser(ratio / clamped, all(1.0F));
    for (std::size_t node = first; node < std::min(first + kOctet, count); ++node) {
      best.equivalents[node] = equivalents[node - first];
      best.shares[2 * node] = 1.0F;
      best.shares[2 * node + 1] = least.share[0];
    }
  }
  return count;
}

// Each amount saved is optimal for one amount of cash on hand. Where those do not increase, this takes the upper
// envelope.
VACORE_INLINE void Saving::fill_envelope(std::span<const double> wealths, Spending best) const {
  struct Point {
    double wealth;
    double consumed;
    double equivalent;
    double slope;
    double share;
  };
  const auto point = [this](unsigned index) __attribute__((always_inline)) {
    const Amounts& from = amounts_[index / kOctet];
    const unsigned j = index % kOctet;
    return Point{.wealth = double{from.saved[j]} + from.consumed[j] - income_,
                 .consumed = from.consumed[j],
                 .equivalent = from.equivalent[j],
                 .slope = from.slope[j],
                 .share = from.share[j]};
  };
  const std::size_t nodes = wealths.size();
  std::size_t node = consume_all(wealths, best);
  std::fill(best.equivalents + node, best.equivalents + nodes, -1.0F);
  Point high = point(0);
  for (int j = 1; j < count_; ++j) {
    const Point low = std::exchange(high, point(j));
    const double span = high.wealth - low.wealth;
    const bool last = j + 1 == count_;
    if (!(span > 0.0) && !last) continue;
    while (node > 0 && wealths[node - 1] >= low.wealth) --node;
    for (; node < nodes && (last || wealths[node] <= high.wealth); ++node) {
      const double t = span > 0.0 ? (wealths[node] - low.wealth) / span : 1.0;
      if (t < 0.0) continue;
      const double rise = high.equivalent - low.equivalent;
      const double bulge = (1.0 - t) * (span * low.slope - rise) - t * (span * high.slope - rise);
      const double level = t < 1.0 ? low.equivalent + t * (rise + (1.0 - t) * bulge)
                                   : high.equivalent + high.slope * (wealths[node] - high.wealth);
      if (!(level > best.equivalents[node])) continue;
      const double spent = low.consumed + t * (high.consumed - low.consumed);
      best.equivalents[node] = static_cast<float>(level);
      best.shares[2 * node] = static_cast<float>(lesser(spent / (wealths[node] + income_), 1.0));
      best.shares[2 * node + 1] = static_cast<float>(low.share + lesser(t, 1.0) * (high.share - low.share));
    }
  }
}

VACORE_CLONES void Saving::solve(const Ending& ending, std::size_t account, std::span<const double> wealths,
                                 Spending best) {
  const std::size_t size = shape_.size();
  const Blend* blend = &blends_[account * outcomes_.size()];
  std::size_t curve = 0;
  for (Outcome& outcome : outcomes_) {
    float estate = 0.0F;
    for (int k = 0; k <= kCubic; ++k) estate += blend->weights[k] * ending.estates[blend->rows[k]];
    outcome.estate = std::max(estate, 0.0F);
    for (std::size_t part = 0; part < size; ++part) {
      Cubics sum{};
      for (int k = 0; k <= kCubic; ++k) sum.add(blend->weights[k], ending.curves[blend->rows[k] * size + part]);
      curves_[curve++] = sum;
    }
    ++blend;
  }
  const PieceRange* ranges = ranges_.data();
  std::size_t at = account * amounts_.size();
  for (Amounts& amounts : amounts_) {
    if (solved_[account] != 0) amounts.share = shares_[at].last;
    amounts.least_share = all(-2.0F);
    amounts.most_share = all(3.0F);
    for (int step = 0; step < kMostSteps; ++step) {
      grow(amounts, ranges);
      if (improve_shares(amounts)) break;
    }
    ranges += outcomes_.size();
    shares_[at++].last = amounts.share;
  }
  solved_[account] = 1;
  for (Amounts& amounts : amounts_) consume(amounts);
  fill_envelope(wealths, best);
}

}  // namespace vacore
