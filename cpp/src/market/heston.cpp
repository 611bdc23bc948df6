#include "vacore/market/heston.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "heston_kernel.hpp"

namespace vacore {
namespace {

constexpr float kWidestQuadratic = 1.5F;  // the next variance's own variance, over the square of its mean

// log(1 + z) / z.
Complex log_ratio(Complex z) {
  if (std::norm(z) < 1e-8) return 1.0 - z * (0.5 - z * (1.0 / 3 - 0.25 * z));
  return Complex(0.5 * std::log1p(2.0 * z.real() + std::norm(z)), std::atan2(z.imag(), 1.0 + z.real())) / z;
}

// In the form that crosses no branch cut (Albrecher and others, 2007), and that does not divide by the vol of vol.
Complex transform_at(const Heston& terms, double variance, double years, Complex u) {
  const double square = terms.vol_of_vol * terms.vol_of_vol;
  const Complex size = u * (1.0 - u);
  const Complex speed = terms.reversion - terms.correlation * terms.vol_of_vol * u;
  const Complex root = std::sqrt(speed * speed + square * size);
  const Complex limit = -size / (speed + root);
  const Complex duration = (1.0 - std::exp(-root * years)) / root;
  const Complex lag = 0.5 * square * limit * duration;
  return std::exp(terms.reversion * terms.level * limit * (years - duration * log_ratio(lag)) -
                  0.5 * variance * size * duration / (1.0 + lag));
}

// Andersen's (2008) quadratic-exponential step. Pairs are a constant and a slope in the variance as the step starts.
//
// The variance's integral is taken as its mean given both ends, for a process with this reversion, and the fund keeps
// the rest of its correlated noise. So its variance is exact at any length of step, which the trapezoid rule's is not.
struct QuadraticExponential {
  QuadraticExponential(const Heston& terms, double years) {
    const double speed = terms.reversion;
    const double noise = std::max(terms.vol_of_vol, 1e-7);
    const double duration = -std::expm1(-speed * years) / speed;
    const double decay = 1.0 - speed * duration;
    const double ends = duration / (1.0 + decay);
    const double common = terms.correlation * terms.correlation;
    const double carried = 1.0 + speed * ends;
    const std::array spread{0.5 * terms.level * speed * duration * duration, decay * duration};
    const auto floats = [](double a, double b) { return std::array{static_cast<float>(a), static_cast<float>(b)}; };
    mean = floats(terms.level * speed * duration, decay);
    variance = floats(noise * noise * spread[0], noise * noise * spread[1]);
    own = floats(terms.level * ((1.0 - common) * (years - 2.0 * ends) + common * (years - duration)) -
                     common * carried * carried * spread[0],
                 (1.0 - common) * ends + common * (duration - carried * carried * spread[1]));
    own_by_next = static_cast<float>((1.0 - common) * ends);
    lean = static_cast<float>(terms.correlation * carried / noise - 0.5 * common * ends);
    reaches_zero = noise * noise >= 2.0 * kWidestQuadratic * speed * terms.level;
  }

  std::array<float, 2> mean;      // of the next variance
  std::array<float, 2> variance;  // likewise
  std::array<float, 2> own;       // the variance of the fund's noise beside it
  float own_by_next;
  float lean;  // what the next variance adds to the log of the fund's mean
  bool reaches_zero;
};

// The fund moves by the next variance's surprise, less the log of what that adds on average: the martingale correction.
VACORE_INLINE void take_step(const QuadraticExponential& step, const float* draws, int lanes, FloatLanes& variances,
                             Given& given) {
  FloatLanes means;
  FloatLanes ratios;
  FloatLanes surprises;
  FloatLanes corrections;
  const float lean = step.lean;
  FOR_EACH_BELOW(i, lanes) {
    means[i] = step.mean[0] + step.mean[1] * variances[i] + 1e-18F;
    ratios[i] = (step.variance[0] + step.variance[1] * variances[i]) / (means[i] * means[i]);
    const float ratio = ratios[i] < kWidestQuadratic ? ratios[i] : kWidestQuadratic;
    // The next variance is (shift + scale x the draw)^2.
    const float central = std::sqrt(1.0F - 0.5F * ratio);
    const float square = means[i] * 0.5F * ratio / (1.0F + central);
    const float product = std::sqrt(square * means[i] * central);
    surprises[i] = 2.0F * product * draws[i] + square * (draws[i] * draws[i] - 1.0F);
    const float left = 1.0F - 2.0F * lean * square;
    corrections[i] = 2.0F * (lean * product) * (lean * product) / left - 0.5F * logarithm(left) - lean * square;
  }
  if (step.reaches_zero) {
    FloatLanes tails;
    upper_tails(draws, lanes, tails);
    FOR_EACH_BELOW(i, lanes) {
      const bool wide = ratios[i] >= kWidestQuadratic;
      const float per_chance = wide ? 0.5F * (ratios[i] + 1.0F) : 1.0F;  // of being above 0
      const float scale = means[i] * per_chance;
      const float next = -scale * logarithm(tails[i] * per_chance);
      const float correction = logarithm(1.0F + lean * means[i] / (1.0F - lean * scale)) - lean * means[i];
      surprises[i] = wide ? (next > 0.0F ? next : 0.0F) - means[i] : surprises[i];
      corrections[i] = wide ? correction : corrections[i];
    }
  }
  FOR_EACH_BELOW(i, lanes) {
    const float sum = means[i] + surprises[i];
    const float next = sum > 0.0F ? sum : 0.0F;
    given.log_mean[i] += lean * surprises[i] - corrections[i];
    given.variance[i] += step.own[0] + step.own[1] * variances[i] + step.own_by_next * next;
    variances[i] = next;
  }
}

VACORE_CLONES void take_steps(const QuadraticExponential& step, Span span, const float* draws, int lanes, double* slot,
                              Given& given) {
  FloatLanes variances;
  FOR_EACH_BELOW(i, lanes) variances[i] = static_cast<float>(slot[i]);
  const float share = 1.0F / std::sqrt(static_cast<float>(span.draws));
  for (int k = 0; k < span.steps; ++k) {
    FloatLanes sums;
    FOR_EACH_BELOW(i, lanes) sums[i] = share * draws[i];
    draws += kLanes;
    for (int row = 1; row < span.draws; ++row, draws += kLanes) {
      FOR_EACH_BELOW(i, lanes) sums[i] += share * draws[i];
    }
    take_step(step, sums.data(), lanes, variances, given);
  }
  FOR_EACH_BELOW(i, lanes) slot[i] = variances[i];
}

class HestonVolatility final : public Volatility {
 public:
  HestonVolatility(const Heston& terms, Slot slot, Clock clock, VarianceRange range)
      : terms_(terms), slot_(slot), clock_(std::move(clock)), range_(range) {}

  [[nodiscard]] Factor factor() const override {
    return {.slot = slot_,
            .loading = {},
            .low = std::pow(range_.lowest(3.0), 2),
            .high = std::pow(range_.highest(3.0), 2),
            .axis = [range = range_](Mesh mesh) { return range.axis(mesh); }};
  }

  [[nodiscard]] Transform transform(Span span, double state) const override {
    return [terms = terms_, variance = span.from == 0.0 ? terms_.variance : state, years = length(span)](Complex u) {
      return transform_at(terms, variance, years, u);
    };
  }

  [[nodiscard]] Kernel kernel(Span span, const Elements& axis) const override {
    return heston_kernel(terms_, length(span), span.from == 0.0, axis);
  }

  [[nodiscard]] bool same_kernel(Span span, Span other) const override {
    return (span.from == 0.0) == (other.from == 0.0) && std::abs(length(span) - length(other)) < 1e-12;
  }

  [[nodiscard]] double likelihood(double state) const override {
    const double beyond = positive_part(std::sqrt(state) - range_.highest(0.0)) / (range_.spread + 1e-9);
    return std::max(std::exp(-0.5 * beyond * beyond), 1e-4);
  }

  [[nodiscard]] bool moves_fund() const override { return true; }
  [[nodiscard]] int rows_of_draws(Span span) const override { return span.steps * span.draws; }

  void step(Span span, const float* draws, Block& block, Given& given) const override {
    if (span.from == 0.0) block.fill(block.slot(slot_), terms_.variance);
    take_steps({terms_, length(span) / span.steps}, span, draws, block.lanes, block.slot(slot_), given);
  }

 private:
  [[nodiscard]] double length(Span span) const { return clock_.between(span.from, span.to); }

  Heston terms_;
  Slot slot_;
  Clock clock_;
  VarianceRange range_;
};

}  // namespace

std::shared_ptr<Volatility> heston(const Heston& terms, Slot slot, Clock clock, const Heston& usual, double years) {
  return std::make_shared<HestonVolatility>(terms, slot, std::move(clock), VarianceRange(usual, years));
}

}  // namespace vacore
