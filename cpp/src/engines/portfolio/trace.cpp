#include <cmath>
#include <optional>
#include <stdexcept>

#include "../recorder.hpp"
#include "course.hpp"
#include "vacore/engines/monte_carlo.hpp"
#include "vacore/engines/portfolio_trace.hpp"
#include "vacore/engines/strategy.hpp"

namespace vacore {
namespace {

// One path's entry in an array by block of paths, month from 1, row and lane.
double entry(std::span<const float> array, const Scenarios& scenarios, int path, int month, std::size_t row) {
  const std::size_t blocks = (scenarios.paths + kLanes - 1) / kLanes;
  const std::size_t size = array.size() / blocks / scenarios.months;
  const std::size_t block = path / kLanes;
  return array[(block * scenarios.months + month - 1) * size + row * kLanes + path % kLanes];
}

void add_market(const Policies& policies, const Scenarios& scenarios, int path, const portfolio::Course& course,
                PolicyPath& found) {
  // What is paid into an empty account goes to its first fund.
  const std::span<const double> holdings = course.empty ? std::span(kOnes).first<1>() : policies.holdings;
  double last = 0.0;
  for (const double holding : holdings) last += holding;
  found.discounts = {1.0};
  for (int month = 1; month <= course.terms.months; ++month) {
    double now = 0.0;
    for (std::size_t k = 0; k < holdings.size(); ++k) {
      now += holdings[k] * entry(scenarios.prices, scenarios, path, month, policies.funds[k]) *
             std::exp(-policies.fund_fees[k] * month / 12);
    }
    found.growth.push_back(now / last);
    last = now;
    found.discounts.push_back(scenarios.deflators.empty() ? scenarios.discounts[month - 1]
                                                          : entry(scenarios.deflators, scenarios, path, month, 0));
  }
}

std::vector<double> by_period(const portfolio::Fitted& fitted, int formula) {
  const Evaluator& evaluator = fitted.evaluator();
  const std::span<const double> entries = evaluator.entries(formula);
  std::vector<double> found(evaluator.first_entry(formula), entries.front());
  found.insert(found.end(), entries.begin(), entries.end());
  found.resize(fitted.schedule.periods, entries.back());
  return found;
}

}  // namespace

PolicyPath trace_policy(const Product& product, const Policies& policies, const Scenarios& scenarios,
                        const Bump& unchanged, int path, std::span<const int> formulas) {
  if (policies.terms.size() != 1 || path < 0 || path >= scenarios.paths || policies.terms[0].months > scenarios.months)
    throw std::invalid_argument("a trace needs one policy, and a scenario that lasts as long");
  portfolio::Fitted fitted(product);
  portfolio::Course course;
  fitted.plan(policies, 0, 0, std::span(&unchanged, 1), course);
  const Schedule& schedule = fitted.schedule;

  PolicyPath found;
  add_market(policies, scenarios, path, course, found);
  for (const int formula : formulas) found.formulas.push_back(by_period(fitted, formula));
  Block block = schedule.block();
  schedule.start(block, 1);
  block.account()[0] = 0.0;
  for (const double holding : policies.holdings) block.account()[0] += holding;
  for (Slot slot = 0; slot < block.slots(); ++slot) found.opening.push_back(*block.slot(slot));

  std::optional<Follower> follower;
  if (const Strategy* strategy = schedule.choice ? policies.strategies.front().at(0) : nullptr)
    follower.emplace(*strategy, policies.units.front(), static_cast<int>(course.terms.elapsed));
  Recorder recorder{.block = block, .rows = found.rows};
  for (int month = 1; month <= course.terms.months; ++month) {
    const auto set = [&](Slot slot, std::int64_t factor) {
      if (slot != kNone && factor != kNone)
        *block.slot(slot) = entry(scenarios.factors, scenarios, path, month, factor);
    };
    int number = 0;
    block.period = static_cast<int>(course.terms.elapsed) + month - 1;
    recorder.follow(schedule.opening, number);
    block.account()[0] *= found.growth[month - 1];
    set(product.rate_score, scenarios.rate_factor);
    set(product.volatility, course.terms.volatility);
    recorder.note(kMarketStep);
    recorder.follow(schedule.before_choice, number);
    if (follower && schedule.chooses(block.period)) follower->choose(block);
    recorder.follow(schedule.after_choice, number);
  }
  return found;
}

}  // namespace vacore
