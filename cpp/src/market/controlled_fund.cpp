#include "vacore/market/controlled_fund.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

// A period so far, on each path.
struct Progress {
  Lanes fund = kOnes;  // its growth beyond cash. It stops at or below 0, where the fund has lost all that it had
  Lanes discount = kOnes;
  FloatLanes log_likelihood{};  // of the tilted measure over the plain one
};

VACORE_CLONES void add_scaled(const float* row, float factor, int lanes, FloatLanes& sums) {
  FOR_EACH_BELOW(i, lanes) sums[i] += factor * row[i];
}

// The variance that sets today's weight. The greatest estimate joins the end of the queue.
VACORE_CLONES void next_variance(const ControlledFund& fund, Block& block, FloatLanes& variances) {
  Lanes greatest;
  FOR_EACH_LANE(i, block) greatest[i] = 1e-30;
  for (const VarianceEstimate& each : fund.estimates) {
    const double* estimate = block.slot(each.slot);
    FOR_EACH_LANE(i, block) greatest[i] = greater(greatest[i], estimate[i]);
  }
  for (std::size_t k = fund.waiting.size(); k-- > 0;) {
    double* waiting = block.slot(fund.waiting[k]);
    FOR_EACH_LANE(i, block) {
      const double older = waiting[i];
      waiting[i] = greatest[i];
      greatest[i] = older;
    }
  }
  FOR_EACH_LANE(i, block) variances[i] = static_cast<float>(greater(greatest[i], 1e-30));
}

// Sets the weights, and starts the asset and the discount factor at 1.
VACORE_CLONES void open_day(const ControlledFund& fund, const FloatLanes& variances, Block& block,
                            FloatLanes& weights) {
  const auto target = static_cast<float>(fund.target);
  const auto cap = static_cast<float>(fund.cap);
  FOR_EACH_LANE(i, block) {
    const float wanted = target / std::sqrt(std::abs(variances[i]));
    weights[i] = wanted < cap ? wanted : cap;
  }
  double* asset = block.account();
  FOR_EACH_LANE(i, block) asset[i] = block.weight[i] = 1.0;
}

// Importance sampling. Any change of drift that is known as the day opens is valid, and the best is the account's own
// standard deviation over the day.
VACORE_CLONES void tilt(float scale, bool tilted, const FloatLanes& weights, const FloatLanes& variances, int lanes,
                        FloatLanes& scores, FloatLanes& log_likelihood) {
  const float moves = tilted ? 1.0F : 0.0F;
  FOR_EACH_BELOW(i, lanes) {
    const float spread = scale * weights[i] * std::sqrt(std::abs(variances[i]));
    scores[i] += moves * spread;
    log_likelihood[i] += spread * (scores[i] - 0.5F * spread);
  }
}

// The block's account holds the asset's growth over the day, and its weight the day's discount factor.
VACORE_CLONES void close_day(const ControlledFund& fund, const FloatLanes& weights, Block& block, Progress& progress) {
  const double* asset = block.account();
  FloatLanes squares;
  FOR_EACH_LANE(i, block) {
    const double held = positive_part(progress.fund[i]) * weights[i];
    progress.fund[i] += held * (asset[i] * block.weight[i] - 1.0);
    progress.discount[i] *= block.weight[i];
    squares[i] = static_cast<float>(asset[i]);
  }
  FOR_EACH_LANE(i, block) {
    const float log_return = logarithm(squares[i]);
    squares[i] = log_return * log_return;
  }
  for (const auto& [slot, decays] : fund.estimates) {
    const double decay = decays[block.period];
    const double news = (1.0 - decay) / fund.lengths[block.period];
    double* estimate = block.slot(slot);
    FOR_EACH_LANE(i, block) estimate[i] = decay * estimate[i] + news * squares[i];
  }
}

class WithControl final : public Dynamics {
 public:
  explicit WithControl(ControlledFund fund) : fund_(std::move(fund)), asset_(dynamics_of(fund_.days)) {
    const std::vector<int>& starts = fund_.starts;
    if (starts.size() < 2 || starts[0] != 0 || std::ranges::adjacent_find(starts, std::greater_equal{}) != starts.end())
      throw std::invalid_argument("each period needs a day");
    daily_ = asset_.sources();
    if (const auto own = asset_.factor()) factor_slot_ = own->slot;
    for (std::size_t period = 0; period + 1 < starts.size(); ++period) {
      double years = 0.0;
      for (int day = starts[period]; day < starts[period + 1]; ++day) years += fund_.lengths[day];
      for (int day = starts[period]; day < starts[period + 1]; ++day)
        parts_.push_back(static_cast<float>(std::sqrt(fund_.lengths[day] / years)));
    }
  }

  [[nodiscard]] std::optional<Factor> factor() const override {
    std::optional<Factor> own = asset_.factor();
    if (own) own->loading = fund_.loading;
    return own;
  }

  // The asset's own sources, and then the noise that shares a period's draw out among its days.
  [[nodiscard]] std::vector<Noise> sources() const override {
    std::vector<Noise> sources = daily_;
    sources.push_back({.independent = true});
    for (Noise& source : sources) {
      std::vector<int> rows(fund_.starts.size() - 1);
      for (std::size_t period = 0; period < rows.size(); ++period) {
        for (int day = fund_.starts[period]; day < fund_.starts[period + 1]; ++day) rows[period] += source.rows_in(day);
      }
      source.rows = std::move(rows);
    }
    return sources;
  }

  void step(const Market& market, const Draws& draws, PathState& paths, Block& block) const override {
    const int period = block.period;
    double* account = block.account();
    const Lanes weights = block.weight;
    Lanes before;
    std::copy_n(account, block.lanes, before.data());
    Lanes bond;
    bond.fill(market.growth[period] * (1.0 - market.at_risk[period]));
    if (const double loading = fund_.loading[period]; loading != 0.0 && factor_slot_ != kNone) {
      FOR_EACH_LANE(i, block) bond[i] *= exponential(loading * block.slot(factor_slot_)[i]);
    }
    const Progress progress = run_days(market.stdev[period], draws, paths.measure, block);
    FOR_EACH_LANE(i, block) block.weight[i] = weights[i] * (fund_.discounts ? progress.discount[i] : 1.0);
    if (paths.measure != Measure::kPlain) {
      FOR_EACH_LANE(i, block)
      block.weight[i] *= paths.reweigh(i, exponential(std::clamp<double>(progress.log_likelihood[i], -70.0, 70.0)));
    }
    FOR_EACH_LANE(i, block) {
      const double fund = fund_.share * progress.fund[i] / progress.discount[i];
      account[i] = before[i] * (bond[i] + positive_part(fund));
      // A loss beyond all that the fund has is its lender's. It stays in the gain, whose mean must be 0.
      paths.gain[i] += before[i] * (block.weight[i] * (bond[i] + fund) - weights[i]);
    }
  }

  [[nodiscard]] std::unique_ptr<Transition> transition(const Market& /*market*/, int /*period*/,
                                                       const Rows& /*rows*/) const override {
    throw std::invalid_argument("the grid has no axes for estimates of volatility");
  }

 private:
  // A Brownian bridge: the days' scores are independent normals whose weighted sum is the period's own draw, which has
  // the best Sobol dimensions. The asset steps on the block's own account and weight, which the caller must put back.
  Progress run_days(double stdev, const Draws& draws, Measure measure, Block& block) const {
    const int period = block.period;
    const int lanes = block.lanes;
    const int first = fund_.starts.at(period);
    const int end = fund_.starts.at(period + 1);
    const auto noise = [&](int day) { return draws.own.back() + static_cast<std::ptrdiff_t>(day - first) * kLanes; };
    FloatLanes missing{};
    add_scaled(draws.fund, static_cast<float>(1.0 / stdev), lanes, missing);
    for (int day = first; day < end; ++day) add_scaled(noise(day), -parts_[day], lanes, missing);
    std::vector<const float*> own(draws.own.begin(), draws.own.end() - 1);
    Progress progress;
    PathState plain;
    for (int day = first; day < end; ++day) {
      block.period = day;
      FloatLanes variances;
      FloatLanes weights;
      next_variance(fund_, block, variances);
      open_day(fund_, variances, block, weights);
      FloatLanes scores;
      std::copy_n(noise(day), kLanes, scores.data());
      add_scaled(missing.data(), parts_[day], lanes, scores);
      if (measure != Measure::kPlain) {
        tilt(static_cast<float>(fund_.share * std::sqrt(fund_.lengths[day])), measure == Measure::kTiltedOfPair,
             weights, variances, lanes, scores, progress.log_likelihood);
      }
      FloatLanes increments{};
      add_scaled(scores.data(), static_cast<float>(fund_.days.stdev[day]), lanes, increments);
      asset_.step(fund_.days, {.fund = increments.data(), .own = own}, plain, block);
      close_day(fund_, weights, block, progress);
      for (std::size_t k = 0; k < own.size(); ++k)
        own[k] += static_cast<std::ptrdiff_t>(daily_[k].rows_in(day)) * kLanes;
    }
    block.period = period;
    return progress;
  }

  ControlledFund fund_;
  const Dynamics& asset_;
  std::vector<Noise> daily_;  // the asset's sources
  Slot factor_slot_ = kNone;
  std::vector<float> parts_;  // each day's loading on its period's score
};

}  // namespace

std::shared_ptr<Dynamics> controlled_fund(ControlledFund fund) {
  return std::make_shared<WithControl>(std::move(fund));
}

}  // namespace vacore
