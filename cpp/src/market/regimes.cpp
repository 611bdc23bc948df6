#include "vacore/market/regimes.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

constexpr double kMonths = 12.0;
constexpr double kRounding = 1e-9;  // of a month

// Calls use(from, to, switches) for each part of a span that lies within one month.
template <typename Use>
void by_month(Span span, Use use) {
  double from = span.from;
  for (auto month = static_cast<int>(from * kMonths + kRounding) + 1; month < span.to * kMonths + kRounding; ++month) {
    use(from, month / kMonths, true);
    from = month / kMonths;
  }
  if ((span.to - from) * kMonths > kRounding) use(from, span.to, false);
}

// For the lanes in regime `from`, adds 1 to `next` for each regime beyond the first that their draws reach.
VACORE_CLONES void switch_from(float from, const std::vector<double>& chances, const FloatLanes& regimes,
                               const FloatLanes& uniforms, int lanes, FloatLanes& next) {
  double beyond = 0.0;
  for (std::size_t to = chances.size() - 1; to > 0; --to) {
    beyond += chances[to];
    const float chance = beyond < 1.0 - 1e-12 ? static_cast<float>(beyond) : 2.0F;
    FOR_EACH_BELOW(i, lanes) next[i] += (regimes[i] == from ? 1.0F : 0.0F) * (uniforms[i] < chance ? 1.0F : 0.0F);
  }
}

VACORE_CLONES void accrue(float regime, float drift, float variance, const FloatLanes& regimes, int lanes,
                          Given& given) {
  FOR_EACH_BELOW(i, lanes) {
    given.log_mean[i] += regimes[i] == regime ? drift : 0.0F;
    given.variance[i] += regimes[i] == regime ? variance : 0.0F;
  }
}

class RegimeVolatility final : public Volatility {
 public:
  RegimeVolatility(Regimes terms, Slot slot, Clock clock)
      : terms_(std::move(terms)),
        count_(static_cast<int>(terms_.variances.size())),
        slot_(slot),
        clock_(std::move(clock)) {
    const auto fits = [&](const auto& list) { return std::ssize(list) == count_; };
    if (count_ < 2 || !fits(terms_.first) || !fits(terms_.drifts) || !fits(terms_.switches) ||
        !std::ranges::all_of(terms_.switches, fits))
      throw std::invalid_argument("the lists do not fit the regimes");
  }

  [[nodiscard]] Factor factor() const override {
    std::vector<double> numbers(count_);
    std::iota(numbers.begin(), numbers.end(), 1.0);
    return {.slot = slot_,
            .loading = {},
            .low = 1.0,
            .high = numbers.back(),
            .axis = [numbers](Mesh) { return Elements(numbers, 1); },
            .continuous = false};
  }

  [[nodiscard]] Transform transform(Span span, double state) const override {
    const int row = std::clamp(static_cast<int>(std::lround(state)), 1, count_) - 1;
    return [this, row, own = kernel(span)](Complex u) {
      const ComplexMatrix moves = own(u);
      Complex sum = 0.0;
      for (int to = 0; to < count_; ++to) sum += moves.at(row, to);
      return sum;
    };
  }

  [[nodiscard]] Kernel kernel(Span span, const Elements& /*axis*/) const override { return kernel(span); }

  [[nodiscard]] bool same_kernel(Span span, Span other) const override {
    return (span.from == 0.0) == (other.from == 0.0) &&
           std::ranges::equal(runs(span), runs(other), [](Run a, Run b) { return a.like(b) && a.count == b.count; });
  }

  [[nodiscard]] int rows_of_draws(Span span) const override {
    int rows = span.from == 0.0 ? 1 : 0;
    by_month(span, [&](double, double, bool switches) { rows += switches ? 1 : 0; });
    return rows;
  }

  void step(Span span, const float* draws, Block& block, Given& given) const override {
    const int lanes = block.lanes;
    double* slot = block.slot(slot_);
    FloatLanes regimes;
    for (int i = 0; i < lanes; ++i) regimes[i] = span.from == 0.0 ? 1.0F : static_cast<float>(slot[i]);
    const auto draw = [&](std::span<const std::vector<double>> chances) {
      FloatLanes uniforms;
      upper_tails(std::exchange(draws, draws + kLanes), lanes, uniforms);
      FloatLanes next;
      next.fill(1.0F);
      for (std::size_t from = 0; from < chances.size(); ++from)
        switch_from(static_cast<float>(from + 1), chances[from], regimes, uniforms, lanes, next);
      regimes = next;
    };
    if (span.from == 0.0) draw({&terms_.first, 1});
    by_month(span, [&](double from, double to, bool switches) {
      for (int k = 0; k < count_; ++k) {
        accrue(static_cast<float>(k + 1), static_cast<float>(terms_.drifts[k] * (to - from)),
               static_cast<float>(terms_.variances[k] * clock_.between(from, to)), regimes, lanes, given);
      }
      if (switches) draw(terms_.switches);
    });
    std::copy_n(regimes.begin(), lanes, slot);
  }

 private:
  // Months, or a part of one, that are alike.
  struct Run {
    double length;
    bool switches;
    int count;

    [[nodiscard]] bool like(const Run& other) const {
      return std::abs(length - other.length) < 1e-12 && switches == other.switches;
    }
  };

  [[nodiscard]] std::vector<Run> runs(Span span) const {
    std::vector<Run> found;
    by_month(span, [&](double from, double to, bool switches) {
      const Run run{.length = clock_.between(from, to), .switches = switches, .count = 0};
      if (found.empty() || !found.back().like(run)) found.push_back(run);
      ++found.back().count;
    });
    return found;
  }

  [[nodiscard]] Kernel kernel(Span span) const {
    ComplexMatrix start(count_, 1.0);
    for (int k = 0; span.from == 0.0 && k < count_ * count_; ++k)
      start.set(k / count_, k % count_, terms_.first[k % count_]);
    return [this, start, own = runs(span)](Complex u) {
      ComplexMatrix moves = start;
      for (const Run& run : own) {
        ComplexMatrix month(count_);
        for (int from = 0; from < count_; ++from) {
          const Complex shock = std::exp(0.5 * terms_.variances[from] * run.length * u * (u - 1.0));
          month.set(from, from, shock);
          for (int to = 0; run.switches && to < count_; ++to) month.set(from, to, shock * terms_.switches[from][to]);
        }
        moves = moves * month.power(run.count);
      }
      return moves;
    };
  }

  Regimes terms_;
  int count_;
  Slot slot_;
  Clock clock_;
};

}  // namespace

std::shared_ptr<Volatility> regimes(Regimes terms, Slot slot, Clock clock) {
  return std::make_shared<RegimeVolatility>(std::move(terms), slot, std::move(clock));
}

}  // namespace vacore
