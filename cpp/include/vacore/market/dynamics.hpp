// What a market gives the engines: paths, and a transition over the account and any factor. No engine names a model.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "vacore/market/transition.hpp"
#include "vacore/model/schedule.hpp"
#include "vacore/numerics/elementary.hpp"
#include "vacore/numerics/fourier.hpp"

namespace vacore {

// A state that moves with the fund, such as a short rate or a variance. It is the grid's last axis. The dynamics know
// its value today, so the first step leads from all its nodes alike.
struct Factor {
  Slot slot;
  Series loading;  // what each unit adds to a period's interest, in both the growth and the discount
  // The factor lies outside this range too seldom for a decision there to matter.
  double low;
  double high;
  std::function<Elements(Mesh)> axis;
  bool continuous = true;  // or else it is always on a node
};

// Importance sampling: a path may be weighted as one of a pair, of which one is drawn under the plain measure and the
// other with the fund as numeraire.
enum class Measure : std::uint8_t { kPlain, kPlainOfPair, kTiltedOfPair };

// What a block of paths carries beside its contracts.
struct PathState {
  Measure measure = Measure::kPlain;
  Lanes gain{};  // the account's discounted gain from the market, whose mean is 0 under the pricing measure
  // The chance, given a path so far, that it came from each measure of the pair.
  Lanes plain{};
  Lanes tilted{};

  // Takes the likelihood ratio of a lane's step, tilted over plain, and returns the factor on its weight.
  VACORE_INLINE double reweigh(int lane, double likelihood) {
    const double factor = 1.0 / (plain[lane] + tilted[lane] * likelihood);
    plain[lane] *= factor;
    tilted[lane] *= factor * likelihood;
    return factor;
  }

  // What the measure adds to the fund's draw.
  [[nodiscard]] double drift(const Market& market, int period) const {
    const double stdev = market.stdev[period];
    return measure == Measure::kTiltedOfPair ? market.at_risk[period] * stdev * stdev : 0.0;
  }
};

struct alignas(64) FloatLanes : std::array<float, kLanes> {};

// Standard normal draws beside the fund's.
struct Noise {
  std::vector<int> rows{1};  // in each period; the last applies from then on
  bool moves_fund = false;   // then the shapes of its path matter as those of the fund's do
  bool independent = false;  // its rows are too many and matter too little for Sobol points to help

  [[nodiscard]] int rows_in(std::size_t period) const { return rows[std::min(period, rows.size() - 1)]; }
};

// One period's normal draws for each lane.
struct Draws {
  const float* fund;                  // with the period's standard deviation
  std::span<const float* const> own;  // each source's first row, which its others follow kLanes apart
  bool every_path = false;            // then the sign picks one of two outcomes, and the weight takes its chance
};

// The chance of a standard normal above each draw, which is uniform.
void upper_tails(const float* draws, int lanes, FloatLanes& tails);

// The tails of a shock, at the logs of some strikes.
using Inverse = std::function<Tails(std::span<const double>)>;

struct Outcome {
  double shock;
  double chance;
};

// The returns on the account above `least`, with their chance and their part of the mean, which is 1.
struct Event {
  double least;
  double chance;
  double mean;
};
inline constexpr Event kEveryReturn{.least = -1.0, .chance = 1.0, .mean = 1.0};
inline constexpr Event kNoReturn{.least = 1e300, .chance = 0.0, .mean = 0.0};

// The law of a market's shocks. This class is the lognormal one, and any other overrides what differs.
class Dynamics {
 public:
  Dynamics() = default;
  Dynamics(const Dynamics&) = delete;
  Dynamics& operator=(const Dynamics&) = delete;
  virtual ~Dynamics() = default;

  [[nodiscard]] virtual std::optional<Factor> factor() const { return std::nullopt; }
  // The slots that a step moves beside the account. Paths can have more than the grid's one.
  [[nodiscard]] virtual std::vector<Slot> factor_slots() const {
    const std::optional<Factor> only = factor();
    return only ? std::vector{only->slot} : std::vector<Slot>{};
  }
  // The values that a period's shock can take, in increasing order. Empty where it has a density.
  [[nodiscard]] virtual std::vector<Outcome> outcomes(int /*period*/) const { return {}; }

  // Whether a period has a step even where its `stdev` is 0.
  [[nodiscard]] virtual bool moves(int /*period*/) const { return true; }
  // For a closed form: the law of all the shocks up to a period's end. Empty where it is lognormal.
  [[nodiscard]] virtual Inverse tails_to(int /*period*/) const { return {}; }

  [[nodiscard]] virtual std::vector<Noise> sources() const { return {}; }
  // Grows the account, discounts the weight and moves any factor, over the block's period.
  virtual void step(const Market& market, const Draws& draws, PathState& paths, Block& block) const;
  // The event that the fund's draw is above this many standard deviations, for a period with risk.
  [[nodiscard]] virtual Event event_above(const Market& market, int period, double score) const;

  [[nodiscard]] virtual std::unique_ptr<Transition> transition(const Market& market, int period,
                                                               const Rows& rows) const;
  // Whether one transition serves both periods, if their `at_risk` and `stdev` are the same.
  [[nodiscard]] virtual bool same_shape(int /*period*/, int /*other*/) const { return true; }
  // The multiplications in a row of the transition, where a lognormal one has `band` of the `line`'s nodes.
  [[nodiscard]] virtual double row_work(const Market& /*market*/, int /*level*/, int /*factor_level*/, double band,
                                        double /*line*/) const {
    return band;
  }
  // The cost of building a period's transition, in rough nanoseconds, where that is significant. `cell` is a cell's
  // width in the log of the account value.
  [[nodiscard]] virtual double making_work(int /*period*/, int /*level*/, double /*rows*/, double /*cell*/) const {
    return 0.0;
  }
};

[[nodiscard]] const Dynamics& dynamics_of(const Market& market);
[[nodiscard]] bool has_density(const Market& market);
// Whether two periods can share a transition. Rounding in a curve does not count as a difference, or every period would
// need its own.
[[nodiscard]] bool same_step(const Market& market, int period, int other);
// The rule that is `given`, or for a shock with no density its own outcomes, as scores of a lognormal one.
[[nodiscard]] Quadrature rule_for(const Market& market, int period, const Quadrature& given);

// A lognormal shock of mean 1.
VACORE_INLINE double shock_of(double increment, double stdev) {
  return exponential<9>(increment - 0.5 * stdev * stdev);
}

}  // namespace vacore
