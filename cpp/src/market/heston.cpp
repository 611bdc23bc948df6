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
  QuadraticExponential() = default;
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

// A step's next variance less its mean, and the log of what that adds to the fund on average: the martingale
// correction.
struct Surprises {
  FloatLanes means;
  FloatLanes spreads;  // the next variance's own variance
  FloatLanes sizes;
  FloatLanes corrections;
};

// The next variance is (shift + scale x the draw)^2. In loops of their own, many lanes' divisions overlap.
VACORE_INLINE void quadratic(float lean, const float* draws, int lanes, Surprises& found) {
  FloatLanes shifts;  // squared, as are the scales
  FloatLanes scales;
  FOR_EACH_BELOW(i, lanes) {
    const float mean = found.means[i];
    const float most = kWidestQuadratic * mean * mean;
    const float half = 0.5F * (found.spreads[i] < most ? found.spreads[i] : most);
    shifts[i] = std::sqrt(mean * mean - half);
    scales[i] = half / (mean + shifts[i]);
  }
  FOR_EACH_BELOW(i, lanes) {
    const float product = shifts[i] * scales[i];
    found.sizes[i] = 2.0F * std::sqrt(product) * draws[i] + scales[i] * (draws[i] * draws[i] - 1.0F);
    found.corrections[i] = 2.0F * lean * lean * product / (1.0F - 2.0F * lean * scales[i]) - lean * scales[i];
  }
  FOR_EACH_BELOW(i, lanes) found.corrections[i] -= 0.5F * logarithm(1.0F - 2.0F * lean * scales[i]);
}

// Where its spread is too wide for that, it is 0 or else exponential.
VACORE_INLINE void exponential_where_wide(float lean, const float* draws, int lanes, Surprises& found) {
  FloatLanes tails;
  upper_tails(draws, lanes, tails);
  FloatLanes per_chance;  // of being above 0, or 1 for a lane that is not wide
  FloatLanes factors;
  FOR_EACH_BELOW(i, lanes) {
    const float mean = found.means[i];
    const float ratio = found.spreads[i] / (mean * mean);
    per_chance[i] = ratio >= kWidestQuadratic ? 0.5F * (ratio + 1.0F) : 1.0F;
    factors[i] = 1.0F + lean * mean / (1.0F - lean * mean * per_chance[i]);
  }
  FOR_EACH_BELOW(i, lanes) {
    const float mean = found.means[i];
    const float next = -mean * per_chance[i] * logarithm(tails[i] * per_chance[i]);
    found.sizes[i] = per_chance[i] > 1.0F ? (next > 0.0F ? next : 0.0F) - mean : found.sizes[i];
  }
  FOR_EACH_BELOW(i, lanes) {
    const float correction = logarithm(factors[i]) - lean * found.means[i];
    found.corrections[i] = per_chance[i] > 1.0F ? correction : found.corrections[i];
  }
}

VACORE_INLINE void take_step(const QuadraticExponential& step, const float* draws, int lanes, FloatLanes& variances,
                             Given& given) {
  Surprises found;
  FOR_EACH_BELOW(i, lanes) {
    found.means[i] = step.mean[0] + step.mean[1] * variances[i] + 1e-15F;
    found.spreads[i] = step.variance[0] + step.variance[1] * variances[i];
  }
  quadratic(step.lean, draws, lanes, found);
  if (step.reaches_zero) exponential_where_wide(step.lean, draws, lanes, found);
  FOR_EACH_BELOW(i, lanes) {
    const float sum = found.means[i] + found.sizes[i];
    const float next = sum > 0.0F ? sum : 0.0F;
    given.log_mean[i] += step.lean * found.sizes[i] - found.corrections[i];
    given.variance[i] += step.own[0] + step.own[1] * variances[i] + step.own_by_next * next;
    variances[i] = next;
  }
}

VACORE_CLONES void take_steps(const QuadraticExponential step, const Span& span, const float* draws, int lanes,
                              double* slot, Given& given) {
  FloatLanes variances;
  FOR_EACH_BELOW(i, lanes) variances[i] = static_cast<float>(slot[i]);
  const auto row = [&](int number) { return draws + std::ptrdiff_t{number ^ (span.mirror - 1)} * kLanes; };
  for (int k = 0; k < span.steps; ++k) {
    FloatLanes sums;
    if (span.draws > 1) {
      const float share = 1.0F / std::sqrt(static_cast<float>(span.draws));
      sums.fill(0.0F);
      for (int number = k * span.draws; number < (k + 1) * span.draws; ++number) {
        const float* own = row(number);
        FOR_EACH_BELOW(i, lanes) sums[i] += share * own[i];
      }
    }
    take_step(step, span.draws > 1 ? sums.data() : row(k), lanes, variances, given);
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
    // Most periods have the same step, but for rounding.
    const auto years = static_cast<float>(length(span) / span.steps);
    thread_local Heston last_terms{};
    thread_local float last_years = 0.0F;
    thread_local QuadraticExponential last{};
    if (years != last_years || terms_ != last_terms) {
      last_terms = terms_;
      last_years = years;
      last = QuadraticExponential(terms_, years);
    }
    take_steps(last, span, draws, block.lanes, block.slot(slot_), given);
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
