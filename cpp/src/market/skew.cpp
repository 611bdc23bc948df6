#include "vacore/market/skew.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "growth.hpp"
#include "shock_lattice.hpp"

namespace vacore {
namespace {

constexpr double kClosedFormTolerance = 1e-11;

VACORE_CLONES void start(float variance, Given& given) {
  FOR_EACH_BELOW(i, kLanes) {
    given.log_mean[i] = 0.0F;
    given.variance[i] = variance;
  }
}

// Draws the number of jumps by inverting the Poisson distribution.
VACORE_CLONES void add_jumps(const Jumps& jumps, double years, const float* draws, int lanes, Given& given) {
  FloatLanes uniforms;
  upper_tails(draws, lanes, uniforms);
  float least = 1.0F;
#pragma omp simd reduction(min : least)
  for (int i = 0; i < lanes; ++i) least = uniforms[i] < least ? uniforms[i] : least;
  const double expected = jumps.intensity * years;
  FloatLanes counts{};
  double chance = std::exp(-expected);
  double tail = -std::expm1(-expected);
  for (int count = 1; tail > greater(least, 1e-12); ++count) {
    const auto within = static_cast<float>(tail);
    FOR_EACH_BELOW(i, lanes) counts[i] += uniforms[i] < within ? 1.0F : 0.0F;
    chance *= expected / count;
    tail -= chance;
  }
  const double rise = jumps.mean + 0.5 * jumps.volatility * jumps.volatility;
  const auto compensation = static_cast<float>(expected * std::expm1(rise));
  const auto variance = static_cast<float>(jumps.volatility * jumps.volatility);
  FOR_EACH_BELOW(i, lanes) {
    given.log_mean[i] += counts[i] * static_cast<float>(rise) - compensation;
    given.variance[i] += counts[i] * variance;
  }
}

// Takes the step, and leaves the fund's standard draws in `scores`. Only the lognormal part is tilted.
VACORE_CLONES void grow_given(const Market& market, const Given& given, const float* increments, PathState& paths,
                              Block& block, FloatLanes& scores) {
  const auto per_stdev = static_cast<float>(1.0 / market.stdev[block.period]);
  const auto at_risk = static_cast<float>(market.at_risk[block.period]);
  const float tilt = paths.measure == Measure::kTiltedOfPair ? at_risk : 0.0F;
  const auto bounded = [](float x) __attribute__((always_inline)) {
    return x < -70.0F ? -70.0F : x > 70.0F ? 70.0F : x;
  };
  FloatLanes stdevs;
  FloatLanes shocks;
  FOR_EACH_LANE(i, block) {
    stdevs[i] = std::sqrt(std::abs(given.variance[i]));
    scores[i] = increments[i] * per_stdev + tilt * stdevs[i];
    shocks[i] = bounded(given.log_mean[i] + stdevs[i] * (scores[i] - 0.5F * stdevs[i]));
  }
  FOR_EACH_LANE(i, block) shocks[i] = exponential(shocks[i]);
  grow_by(market, shocks, paths, block);
  if (paths.measure == Measure::kPlain) return;
  const double* account = block.account();
  FloatLanes likelihoods;
  FOR_EACH_LANE(i, block)
  likelihoods[i] = exponential(bounded(at_risk * stdevs[i] * (scores[i] - 0.5F * at_risk * stdevs[i])));
  FOR_EACH_LANE(i, block) {
    const double factor = paths.reweigh(i, likelihoods[i]);
    paths.gain[i] += (factor - 1.0) * block.weight[i] * account[i];
    block.weight[i] *= factor;
  }
}

// The rate is correlated only with its own part of the fund's variance.
VACORE_CLONES void rate_draws(double covariance, const Given& given, const FloatLanes& scores, const float* own,
                              int lanes, Lanes& draws) {
  FOR_EACH_BELOW(i, lanes) {
    const double correlation = covariance / std::sqrt(greater(given.variance[i], covariance * covariance + 1e-100));
    draws[i] = correlation * scores[i] + std::sqrt(positive_part(1.0 - correlation * correlation)) * own[i];
  }
}

class WithSkew final : public Dynamics {
 public:
  explicit WithSkew(SkewSteps steps)
      : steps_(std::move(steps)), jumps_(steps_.skew.jumps), volatility_(steps_.skew.volatility.get()) {}

  [[nodiscard]] std::optional<Factor> factor() const override {
    if (steps_.rate) return factor_of(*steps_.rate);
    return volatility_ != nullptr ? std::optional(volatility_->factor()) : std::nullopt;
  }

  [[nodiscard]] std::vector<Slot> factor_slots() const override {
    std::vector<Slot> slots = Dynamics::factor_slots();
    if (steps_.rate && volatility_ != nullptr) slots.push_back(volatility_->factor().slot);
    return slots;
  }

  [[nodiscard]] bool moves(int period) const override { return span(period).to > span(period).from; }

  [[nodiscard]] std::vector<Noise> sources() const override {
    std::vector<Noise> sources;
    if (volatility_ != nullptr) {
      sources.push_back({.rows = {}, .moves_fund = volatility_->moves_fund()});
      for (int period = 0; period + 1 < std::ssize(steps_.times); ++period)
        sources.back().rows.push_back(volatility_->rows_of_draws(span(period)));
    }
    sources.resize(sources.size() + (jumps_.intensity > 0.0 ? 1 : 0) + (steps_.rate ? 1 : 0));
    return sources;
  }

  void step(const Market& market, const Draws& draws, PathState& paths, Block& block) const override {
    const int period = block.period;
    const Span own = span(period);
    Given given;
    start(static_cast<float>(steps_.variance[period]), given);
    auto source = draws.own.begin();
    if (volatility_ != nullptr) volatility_->step(own, *source++, block, given);
    if (jumps_.intensity > 0.0) add_jumps(jumps_, own.to - own.from, *source++, block.lanes, given);
    Lanes before;
    if (steps_.rate) std::copy_n(block.account(), block.lanes, before.data());
    FloatLanes scores;
    grow_given(market, given, draws.fund, paths, block, scores);
    if (const auto& rate = steps_.rate) {
      Lanes moves;
      rate_draws(rate->correlation[period] * std::sqrt(steps_.variance[period]), given, scores, *source, block.lanes,
                 moves);
      move_rate(market, *rate, moves, before, block);
    }
  }

  [[nodiscard]] Inverse tails_to(int period) const override {
    double variance = 0.0;
    for (int earlier = 0; earlier <= period; ++earlier) variance += steps_.variance[earlier];
    return [this, variance, whole = Span{.from = 0.0, .to = span(period).to}](std::span<const double> log_strikes) {
      return steps_.skew.tails(whole, variance, log_strikes, kClosedFormTolerance);
    };
  }

  [[nodiscard]] std::unique_ptr<Transition> transition(const Market& market, int period,
                                                       const Rows& rows) const override {
    if (steps_.rate) throw std::invalid_argument("the grid has an axis for only one factor");
    return std::make_unique<SkewTransition>(law_of(period, rows.mesh, market.at_risk[period], market.stdev[period]),
                                            rows);
  }

  [[nodiscard]] bool same_shape(int period, int other) const override {
    const Span first = span(period);
    const Span second = span(other);
    return std::abs((first.to - first.from) - (second.to - second.from)) < 1e-12 &&
           std::abs(steps_.variance[period] - steps_.variance[other]) < 1e-14 &&
           (volatility_ == nullptr || volatility_->same_kernel(first, second));
  }

  // Tails are long, and each line of the factor leads to most of the others.
  [[nodiscard]] double row_work(const Market& /*market*/, int /*level*/, int factor_level, double band,
                                double line) const override {
    return std::min(2.5 * band, line) * (1.0 + 0.6 * states(factor_level));
  }

  [[nodiscard]] double making_work(int period, int level, double rows, double cell) const override {
    const StepLaw law = law_of(period, {.level = std::min(level, 0)}, 1.0, cell);
    const double size = states(level);
    const double splines = std::min(4.0 * (reach(law, 1.0) - reach(law, -1.0)) / cell, kMostSplines);
    return splines * (20.0 * rows + size * size * (3.0 * size + (period == 0 ? 0.0 : 15.0 + 0.4 * rows)));
  }

 private:
  [[nodiscard]] StepLaw law_of(int period, Mesh mesh, double at_risk, double stdev) const {
    const Span own = span(period);
    Kernel kernel = [](Complex) { return ComplexMatrix(1, 1.0); };
    std::vector<double> likelihoods{1.0};
    if (volatility_ != nullptr) {
      const Elements axis = volatility_->factor().axis(mesh);
      kernel = volatility_->kernel(own, axis);
      likelihoods = axis.nodes();
      for (double& each : likelihoods) each = own.from == 0.0 ? 1.0 : volatility_->likelihood(each);
    }
    if (const double variance = steps_.variance[period]; variance > 0.0) {
      kernel = [variance, plain = std::move(kernel)](Complex u) {
        ComplexMatrix moves = plain(u);
        moves *= std::exp(0.5 * variance * u * (u - 1.0));
        return moves;
      };
    }
    return {.kernel = std::move(kernel),
            .rest = [this, own](Complex u) { return jumps_.transform(u, own.to - own.from); },
            .likelihoods = std::move(likelihoods),
            .rows_alike = own.from == 0.0,
            .at_risk = at_risk,
            .stdev = stdev};
  }

  [[nodiscard]] double states(int level) const {
    return volatility_ == nullptr ? 1.0 : volatility_->factor().axis({.level = level}).size();
  }

  [[nodiscard]] Span span(int period) const {
    return {.from = steps_.times.at(period),
            .to = steps_.times.at(period + 1),
            .steps = static_cast<int>(steps_.steps[period]),
            .draws = static_cast<int>(steps_.draws[period]),
            .mirror = static_cast<int>(steps_.mirror[period])};
  }

  SkewSteps steps_;
  Jumps jumps_;
  const Volatility* volatility_;  // or null
};

}  // namespace

double Clock::between(double from, double to) const {
  if (paces.empty()) return to - from;
  double sum = 0.0;
  for (std::size_t k = 0; k < paces.size() && from < to; ++k) {
    const double end = k + 1 == paces.size() ? to : std::clamp(ends.at(k), from, to);
    sum += paces[k] * (end - from);
    from = end;
  }
  return sum;
}

Complex Jumps::transform(Complex u, double years) const {
  if (intensity == 0.0) return 1.0;
  const double half = 0.5 * volatility * volatility;
  return std::exp(intensity * years * (std::exp(u * (mean + half * u)) - 1.0 - u * std::expm1(mean + half)));
}

Transform Skew::without_jumps(Span span, double variance, double state) const {
  Transform smooth = volatility ? volatility->transform(span, state) : [](Complex) { return Complex(1.0); };
  if (variance > 0.0)
    smooth = [variance, plain = std::move(smooth)](Complex u) {
      return plain(u) * std::exp(0.5 * variance * u * (u - 1.0));
    };
  return smooth;
}

Tails Skew::tails(Span span, double variance, std::span<const double> log_strikes, double tolerance,
                  double state) const {
  Transform rest;
  if (jumps.intensity > 0.0) rest = [&](Complex u) { return jumps.transform(u, span.to - span.from); };
  return invert(without_jumps(span, variance, state), rest, log_strikes, tolerance);
}

std::shared_ptr<Dynamics> with_skew(SkewSteps steps) { return std::make_shared<WithSkew>(std::move(steps)); }

}  // namespace vacore
