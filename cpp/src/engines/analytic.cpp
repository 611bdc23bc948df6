#include "vacore/engines/analytic.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "vacore/market/dynamics.hpp"
#include "vacore/numerics/lognormal.hpp"

namespace vacore {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kReach = 9.0;
// Under long tails, strikes are looked for as far out as under a lognormal law with a standard deviation between these.
constexpr double kLeastSearch = 1.5;
constexpr double kWidestSearch = 3.0;

// The strikes come from the ops' own regimes, so no rule is written here a second time.
class DateIntegral {
 public:
  explicit DateIntegral(const Schedule& schedule) : schedule_(schedule), trial_(schedule.block()) {}

  // Adds the date's expected cash flows to `ledger`, for contracts that stand as `state` does, with this account.
  // Where it is not lognormal, `tails` gives its law over its mean.
  void add(Block& state, const Lognormal& account, const Inverse& tails, std::vector<double>& ledger) {
    state_ = &state;
    account_ = account;
    if (tails) account_.stdev = std::max(std::min(2.0 * account.stdev, kWidestSearch), kLeastSearch);
    cuts_.assign({-kInfinity});
    find_cuts(-kReach, kReach + account_.stdev);
    cuts_.push_back(kInfinity);
    for (const Moments& piece : pieces(tails)) {
      if (!(piece.probability > 0.0)) continue;
      // A straight line's mean over a piece is its value at the piece's own mean.
      prepare(1);
      trial_.account()[0] = piece.mean / piece.probability;
      run_date();
      for (Column c = 0; c < schedule_.columns; ++c)
        ledger[c] += state.weight[0] * piece.probability * trial_.column(c)[0];
    }
  }

  [[nodiscard]] double error() const { return error_; }

 private:
  static constexpr int kParts = 15;

  std::vector<Moments> pieces(const Inverse& invert) {
    std::vector<Moments> found;
    if (!invert) {
      for (std::size_t k = 0; k + 1 < cuts_.size(); ++k)
        found.push_back(moments_between(account_, cuts_[k], cuts_[k + 1]));
      return found;
    }
    std::vector<double> log_strikes(cuts_.begin() + 1, cuts_.end() - 1);
    for (double& cut : log_strikes) cut = account_.stdev * (cut - 0.5 * account_.stdev);
    Tails tails = invert(log_strikes);
    for (const double strike : log_strikes) error_ = std::max(error_, tails.error * std::exp(0.5 * std::abs(strike)));
    tails.chances.push_back(0.0);
    tails.means.push_back(0.0);
    Moments above{.probability = 1.0, .mean = 1.0};
    for (std::size_t k = 0; k < tails.chances.size(); ++k) {
      const double chance = above.probability - tails.chances[k];
      // Rounding must not take a slight piece's mean outside it.
      const double mean =
          std::min(std::max(account_.mean * (above.mean - tails.means[k]), chance * account_.at(cuts_[k])),
                   chance * account_.at(cuts_[k + 1]));
      found.push_back({.probability = chance, .mean = mean});
      above = {.probability = tails.chances[k], .mean = tails.means[k]};
    }
    return found;
  }

  void prepare(int lanes) {
    trial_.reset(lanes);
    trial_.period = state_->period;
    for (Slot slot = 0; slot < trial_.slots(); ++slot) trial_.fill(trial_.slot(slot), state_->slot(slot)[0]);
  }

  void run_date() {
    run(schedule_.before_choice, trial_);
    run(schedule_.after_choice, trial_);
  }

  // Appends, in order, the scores between these two at which the regime changes.
  void find_cuts(double low, double high) {
    std::vector<std::pair<double, double>> open{{low, high}};
    while (!open.empty()) {
      // Not a structured binding, which Clang cannot capture when it compiles OpenMP.
      const auto from = open.back().first;
      const auto to = open.back().second;
      open.pop_back();
      if (to - from < 1e-11) {
        cuts_.push_back(from);
        continue;
      }
      const auto score = [&](int k) { return k == kParts ? to : from + (to - from) * k / kParts; };
      prepare(kParts + 1);
      for (int k = 0; k <= kParts; ++k) trial_.account()[k] = account_.at(score(k));
      run_date();
      for (int k = kParts; k > 0; --k) {
        if (trial_.regime[k - 1] != trial_.regime[k]) open.emplace_back(score(k - 1), score(k));
      }
    }
  }

  const Schedule& schedule_;
  Block trial_;
  Block* state_ = nullptr;
  Lognormal account_;
  std::vector<double> cuts_;
  double error_ = 0.0;
};

}  // namespace

std::vector<double> solve_analytic(const Schedule& schedule, Monitor& monitor, double* error) {
  // One lane follows the expected account. Only the dates' own cash flows need more than that.
  Block expected = schedule.block();
  schedule.start(expected, 1);
  DateIntegral integral(schedule);
  std::vector<double> ledger(schedule.columns);
  const auto empty_ledger = [&](double share) {
    for (Column c = 0; c < schedule.columns; ++c) ledger[c] += share * std::exchange(expected.column(c)[0], 0.0);
  };
  const Market& market = schedule.market;
  double variance = 0.0;
  for (int& period = expected.period; period < schedule.periods; ++period) {
    monitor.poll(static_cast<double>(period) / schedule.periods);
    run(schedule.opening, expected);
    empty_ledger(1.0);
    expected.account()[0] *= market.growth[period];
    expected.weight[0] *= market.discount[period];
    variance += market.at_risk[period] * market.stdev[period] * market.stdev[period];
    const Lognormal account{.mean = expected.account()[0], .stdev = std::sqrt(variance)};
    if (!account.certain()) integral.add(expected, account, dynamics_of(market).tails_to(period), ledger);
    run(schedule.before_choice, expected);
    run(schedule.after_choice, expected);
    empty_ledger(account.certain() ? 1.0 : 0.0);
  }
  if (error != nullptr) *error = integral.error();
  return ledger;
}

}  // namespace vacore
