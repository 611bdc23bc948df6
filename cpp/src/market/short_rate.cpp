#include "vacore/market/short_rate.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "rate_transition.hpp"
#include "vacore/numerics/elementary.hpp"

namespace vacore {

// Defined first, since Clang needs a cloned function's definition before any call to it.
VACORE_CLONES void move_rate(const Market& market, const ShortRate& rate, const Lanes& draws, const Lanes& before,
                             Block& block) {
  const int period = block.period;
  double* score = block.slot(rate.slot);
  double* account = block.account();
  const double loading = rate.loading[period];
  alignas(64) std::array<float, kLanes> extra;
  FOR_EACH_LANE(i, block) extra[i] = exponential(static_cast<float>(loading * score[i]));
  if (rate.moves_fund) {
    FOR_EACH_LANE(i, block) account[i] *= extra[i];
  } else {
    const double safe = market.growth[period] * (1.0 - market.at_risk[period]);
    FOR_EACH_LANE(i, block) account[i] += before[i] * safe * (extra[i] - 1.0);
  }
  if (rate.discounts) {
    FOR_EACH_LANE(i, block) block.weight[i] /= extra[i];
  }
  const double decay = rate.decay[period];
  const double noise = rate.noise[period];
  FOR_EACH_LANE(i, block) score[i] = decay * score[i] + noise * draws[i];
}

namespace {

VACORE_CLONES void correlate(double correlation, double stdev, double drift, const Draws& draws, int lanes,
                             Lanes& moves) {
  const double on_fund = correlation == 0.0 ? 0.0 : correlation / stdev;
  const double on_own = std::sqrt(1.0 - correlation * correlation);
  const float* fund = draws.fund;
  const float* own = draws.own[0];
  FOR_EACH_BELOW(i, lanes) moves[i] = on_fund * (fund[i] + drift) + on_own * own[i];
}

class WithShortRate final : public Dynamics {
 public:
  explicit WithShortRate(ShortRate rate) : rate_(std::move(rate)) {}

  [[nodiscard]] std::optional<Factor> factor() const override { return factor_of(rate_); }

  [[nodiscard]] std::vector<Noise> sources() const override { return {Noise{}}; }

  void step(const Market& market, const Draws& draws, PathState& paths, Block& block) const override {
    Lanes before;
    if (!rate_.moves_fund) std::copy_n(block.account(), block.lanes, before.data());
    Dynamics::step(market, draws, paths, block);
    const int period = block.period;
    Lanes moves;
    correlate(rate_.correlation[period], market.stdev[period], paths.drift(market, period), draws, block.lanes, moves);
    move_rate(market, rate_, moves, before, block);
  }

  [[nodiscard]] std::unique_ptr<Transition> transition(const Market& market, int period,
                                                       const Rows& rows) const override {
    return std::make_unique<RateTransition>(market, rate_, period, rows);
  }

  [[nodiscard]] bool same_shape(int period, int other) const override {
    return std::abs(rate_.correlation[period] - rate_.correlation[other]) <= 1e-12;
  }

  [[nodiscard]] double row_work(const Market& market, int level, int /*factor_level*/, double band,
                                double /*line*/) const override {
    return band + rate_moves(rate_.correlation.values.back(), level) * (market.at_risk[0] == 1.0 ? 20.0 : 16.0 + band);
  }

 private:
  ShortRate rate_;
};

}  // namespace

Factor factor_of(const ShortRate& rate) {
  return {.slot = rate.slot, .loading = rate.loading, .low = -4.0, .high = 4.0, .axis = rate_axis};
}

std::shared_ptr<Dynamics> with_short_rate(ShortRate rate) { return std::make_shared<WithShortRate>(std::move(rate)); }

}  // namespace vacore
