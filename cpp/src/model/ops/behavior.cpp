#include <array>
#include <cmath>
#include <iomanip>
#include <limits>
#include <sstream>
#include <string>
#include <utility>

#include "vacore/model/rules.hpp"
#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

VACORE_INLINE Lanes greatest(const std::vector<Slot>& bases, const Block& block) {
  Lanes found{};
  for (const Slot slot : bases) {
    const double* base = block.slot(slot);
    FOR_EACH_LANE(i, block) found[i] = greater(found[i], base[i]);
  }
  return found;
}

// Turns yearly lapse rates into the shares that lapse over `years`. Nobody lapses an empty account.
VACORE_INLINE void set_leaving(const Lanes& yearly, double years, double* leaving, Block& block) {
  const double* account = block.account();
  Lanes staying;
  FOR_EACH_LANE(i, block) {
    staying[i] = block.mark(i, yearly[i] < 1.0) ? 1.0 - yearly[i] : 1.0;
    leaving[i] = yearly[i] < 1.0 ? 0.0 : 1.0;
  }
  FOR_EACH_LANE(i, block) staying[i] = years * logarithm(staying[i]);
  FOR_EACH_LANE(i, block) {
    const double share = leaving[i] + (1.0 - exponential(staying[i]));
    leaving[i] = block.mark(i, account[i] > 0.0) ? share : 0.0;
  }
}

// For yearly rates this close to a middle one, as a share of those who stay at it, the series below is exact to 1e-13.
constexpr double kNearRates = 0.045;

// The share that lapses in at most a year, as a Taylor series in the yearly rate about `middle`. It costs far less than
// a power.
VACORE_INLINE std::array<double, 9> leaving_series(double middle, double years) {
  const double per_staying = 1.0 / (1.0 - middle);
  const double leaving = 1.0 - std::pow(1.0 - middle, years);
  std::array<double, 9> series{leaving, (1.0 - leaving) * years * per_staying};
#pragma GCC unroll 9
  for (std::size_t k = 2; k < series.size(); ++k) {
    const auto n = static_cast<double>(k);
    series[k] = series[k - 1] * ((n - 1.0 - years) * (1.0 / n) * per_staying);
  }
  return series;
}

template <bool kWatched>
VACORE_INLINE void lapse_dynamically(const Lapse& op, Block& block) {
  const double* account = block.account();
  double* leaving = block.slot(op.leaving);
  const double rate = op.rate[block.period];
  const double years = op.years[block.period];
  Lanes of_several;
  if (op.bases.size() > 1) of_several = greatest(op.bases, block);
  const double* guarantee = op.bases.size() > 1 ? of_several.data() : block.slot(op.bases[0]);
  const double upper = op.upper;
  const double lower = op.lower;
  const double slope = op.slope;
  const double threshold = op.threshold;
  Lanes yearly;
  FOR_EACH_LANE(i, block) {
    const double multiplier = 1.0 - slope * (guarantee[i] / greater(account[i], 1e-100) - threshold);
    block.mark<kWatched>(i, multiplier < lower);
    block.mark<kWatched>(i, multiplier > upper);
    yearly[i] = rate * lesser(upper, greater(lower, multiplier));
  }
  const double middle = 0.5 * rate * (lower + upper);
  if (rate * upper - middle >= kNearRates * (1.0 - middle) || years > 1.0) {
    set_leaving(yearly, years, leaving, block);
    return;
  }
  const auto series = leaving_series(middle, years);
  FOR_EACH_LANE(i, block) {
    const double share = polynomial(series, yearly[i] - middle);
    leaving[i] = block.mark<kWatched>(i, account[i] > 0.0) ? positive_part(share) : 0.0;
  }
}

VACORE_INLINE void claim_values(const Claim& claim, const Block& block, Lanes& values) {
  const double* base = block.slot(claim.base);
  const double rate = claim.rate[block.period];
  const double worth = claim.factor * claim.worth[block.period];
  if (claim.level == kNone) {
    const double* fixed_rate = block.slot_or(claim.fixed_rate, kZeros);
    FOR_EACH_LANE(i, block) values[i] = worth * rate_in_force(fixed_rate[i], rate) * base[i];
    return;
  }
  // An annuity certain, with a last payment that is only partial.
  const double* level = block.slot(claim.level);
  const double interest = -claim.step * std::log(claim.discount);
  const double per_loss = -1.0 / std::expm1(-interest);
  FOR_EACH_LANE(i, block) {
    const double amount = rate * level[i];
    const double whole = std::floor(base[i] / greater(amount, 1e-100));
    const double last = exponential(-lesser(greater(interest * whole, -200.0), 200.0));
    values[i] = worth * (amount * (1.0 - last) * per_loss + last * (base[i] - whole * amount));
  }
}

// Looks up the lapse rate for the moneyness of `values`, and keeps it and its band where it is the lowest so far.
// Adjacent bands with the same rate count as one.
VACORE_INLINE void look_up(const LapseByTable& op, const Lanes& values, Block& block, Lanes& yearly, Lanes& bands) {
  const std::vector<double>& rates = op.rates[static_cast<std::size_t>(op.column[block.period])];
  const double* account = block.account();
  Lanes own;
  Lanes band{};
  block.fill(own.data(), rates[0]);
  for (std::size_t k = 1; k < rates.size(); ++k) {
    if (rates[k] == rates[k - 1]) continue;
    const double edge = op.edges[k - 1];
    const double rate = rates[k];
    const auto number = static_cast<double>(k);
    FOR_EACH_LANE(i, block) {
      const bool reached = at_most(edge * account[i], values[i]);
      own[i] = reached ? rate : own[i];
      band[i] = reached ? number : band[i];
    }
  }
  FOR_EACH_LANE(i, block) {
    bands[i] = own[i] < yearly[i] ? band[i] : bands[i];
    yearly[i] = lesser(own[i], yearly[i]);
  }
}

// A user's rule gets copies, so that it cannot change the contract.
struct Question {
  Lanes account;
  Lanes guarantee;
  Lanes allowance;
  Lanes started;
  Lanes interest;
  Lanes lapse;
  Lanes utilization;
  Lanes excess;
};

VACORE_INLINE bool is_share(double value) { return value >= 0.0 && value <= 1.0; }

VACORE_CLONES void ask(const FollowRule& op, Block& block, Question& question) {
  const double unit = op.unit;
  const double* account = block.account();
  const Lanes& allowance = block.terms().allowance;
  const Lanes guarantee = greatest(op.bases, block);
  const double* started = block.slot(op.started);
  const double* score = block.slot_or(op.score, kZeros);
  const double interest = op.interest[block.period];
  const double loading = op.loading[block.period];
  FOR_EACH_LANE(i, block) {
    question.account[i] = unit * account[i];
    question.guarantee[i] = unit * guarantee[i];
    question.allowance[i] = unit * allowance[i];
    question.started[i] = started[i];
    question.interest[i] = interest + loading * score[i];
    question.lapse[i] = 0.0;
    question.utilization[i] = 1.0;
    question.excess[i] = 0.0;
  }
}

double most_excess(const FollowRule& op) { return op.limit == kNone ? 0.0 : std::numeric_limits<double>::infinity(); }

// Returns whether every answer is in its range, and only then acts on them.
VACORE_CLONES bool follow(const FollowRule& op, Question& question, Block& block) {
  const double most = most_excess(op);
  double faults = 0.0;
#pragma omp simd reduction(+ : faults)
  for (int i = 0; i < block.lanes; ++i) {
    const double lapse = question.lapse[i];
    const double utilization = question.utilization[i];
    faults += (lapse * (1.0 - lapse) >= 0.0 ? 0.0 : 1.0) + (utilization * (1.0 - utilization) >= 0.0 ? 0.0 : 1.0) +
              (question.excess[i] >= 0.0 ? 0.0 : 1.0) + (question.excess[i] <= most ? 0.0 : 1.0);
  }
  if (faults > 0.0) return false;
  const Lanes& allowance = block.terms().allowance;
  const double* limit = block.slot_or(op.limit, kZeros);
  double* started = block.slot(op.started);
  const double per_unit = 1.0 / op.unit;
  const double multiplier = op.multiplier;
  FOR_EACH_LANE(i, block) {
    const double asked = question.utilization[i] * allowance[i] + per_unit * question.excess[i];
    block.withdrawal[i] = lesser(asked, greater(limit[i], allowance[i]));
    started[i] = block.withdrawal[i] > 0.0 ? 1.0 : started[i];
    question.lapse[i] *= multiplier;
  }
  set_leaving(question.lapse, op.years, block.slot(op.leaving), block);
  return true;
}

// Names the first answer that is out of its range.
std::string fault_in(const FollowRule& op, const Question& question, double time) {
  const auto may_exceed = [&](int lane) {
    return question.excess[lane] >= 0.0 && question.excess[lane] <= most_excess(op);
  };
  int lane = 0;
  while (is_share(question.lapse[lane]) && is_share(question.utilization[lane]) && may_exceed(lane)) ++lane;
  std::pair<const char*, double> answer{"excess", question.excess[lane]};
  const char* cure = answer.second > 0.0 ? "set behavior.takes_excess to allow it" : "give an amount of at least 0";
  if (may_exceed(lane)) {
    answer = is_share(question.lapse[lane]) ? std::pair{"utilization", question.utilization[lane]}
                                            : std::pair{"lapse", question.lapse[lane]};
    cure = "give a number from 0 to 1";
  }
  const int digits = answer.second > 1.0 && answer.second < 1.00001 ? 17 : 6;  // or it would read as 1
  std::ostringstream message;
  message << "behavior.rule gave " << answer.first << " = " << std::setprecision(digits) << answer.second
          << std::setprecision(6) << " at time " << time << ", for an account value of " << question.account[lane]
          << "; " << cure;
  return message.str();
}

}  // namespace

VACORE_CLONES void apply(const TakeAllowance& op, Block& block) {
  const Terms& terms = block.terms();
  const double share = op.share;
  const double* started = block.slot_or(op.started, kOnes);
  if (op.base == kNone) {
    FOR_EACH_LANE(i, block) block.withdrawal[i] = share * started[i] * terms.allowance[i];
    return;
  }
  const double* account = block.account();
  const double* base = block.slot(op.base);
  FOR_EACH_LANE(i, block) {
    const double amount = share * started[i] * terms.allowance[i];
    block.withdrawal[i] = block.mark(i, at_most(account[i], base[i])) ? amount : 0.0;
  }
}

VACORE_CLONES void apply(const Lapse& op, Block& block) {
  if (!op.bases.empty()) {
    block.watched ? lapse_dynamically<true>(op, block) : lapse_dynamically<false>(op, block);
    return;
  }
  const double* account = block.account();
  double* leaving = block.slot(op.leaving);
  const double share = 1.0 - std::pow(1.0 - op.rate[block.period], op.years[block.period]);
  FOR_EACH_LANE(i, block) leaving[i] = block.mark(i, account[i] > 0.0) ? share : 0.0;
}

VACORE_CLONES void apply(const LapseByTable& op, Block& block) {
  Lanes values{};
  Lanes bands{};
  Lanes yearly;
  block.fill(yearly.data(), std::numeric_limits<double>::max());
  if (op.claims.empty()) look_up(op, values, block, yearly, bands);
  for (const Claim& claim : op.claims) {
    claim_values(claim, block, values);
    look_up(op, values, block, yearly, bands);
  }
  const double* drawn = block.slot_or(op.drawn, kZeros);
  const double factor = op.when_withdrawing;
  const auto count = static_cast<double>(op.edges.size() + 1);
  FOR_EACH_LANE(i, block) {
    block.regime[i] = block.regime[i] * count + bands[i];  // a mark with a side for each band
    yearly[i] *= block.withdrawal[i] + drawn[i] > 0.0 ? factor : 1.0;
  }
  set_leaving(yearly, op.years[block.period], block.slot(op.leaving), block);
}

VACORE_CLONES void apply(const MassLapse& op, Block& block) {
  const double* account = block.account();
  double* pending = block.slot(op.pending);
  double* leaving = block.slot(op.leaving);
  FOR_EACH_LANE(i, block) {
    leaving[i] += (account[i] > 0.0 ? pending[i] : 0.0) * (1.0 - leaving[i]);
    pending[i] = 0.0;
  }
}

// Not VACORE_CLONES, since it throws.
void apply(const FollowRule& op, Block& block) {
  Question question;
  ask(op, block, question);
  const vacore_rule_state lanes{.version = op.version,
                                .count = block.lanes,
                                .time = op.time[block.period],
                                .age = op.age[block.period],
                                .surrender_charge = block.terms().charge_rate[0],
                                .account = question.account.data(),
                                .guarantee = question.guarantee.data(),
                                .allowance = question.allowance.data(),
                                .parameters = op.parameters.data(),
                                .parameter_count = std::ssize(op.parameters),
                                .lapse = question.lapse.data(),
                                .utilization = question.utilization.data(),
                                .started = question.started.data(),
                                .interest = question.interest.data(),
                                .excess = question.excess.data()};
  const int status = op.decide(&lanes);
  if (status != 0) {
    std::ostringstream message;
    message << "behavior.rule returned " << status << " at time " << lanes.time
            << ", where 0 means success; check the rule and behavior.parameters";
    throw BadRule(message.str());
  }
  if (!follow(op, question, block)) throw BadRule(fault_in(op, question, lanes.time));
}

VACORE_CLONES void apply(const LeaveWhenUsedUp& op, Block& block) {
  const double* base = block.slot(op.base);
  double* leaving = block.slot(op.leaving);
  FOR_EACH_LANE(i, block) leaving[i] = base[i] > 0.0 ? 0.0 : 1.0;
}

VACORE_CLONES void apply(const CountActions& op, Block& block) {
  const double time = op.time[block.period];
  const double* reentering = block.slot_or(op.reentering, kZeros);
  double* first_times = block.column(op.first_times);
  double* reentries = block.column(op.reentries);
  const double* account = block.account();
  const double* leaving = block.slot_or(op.leaving, kZeros);
  double* has_withdrawn = block.slot(op.has_withdrawn);
  double* withdrawn = block.column(op.withdrawn);
  double* first_withdrawals = block.column(op.first_withdrawals);
  double* surrenders = block.column(op.surrenders);
  const Terms& terms = block.terms();
  const double* stepping_up = block.slot_or(op.stepping_up, kZeros);
  double* excess = block.column(op.excess);
  double* step_ups = block.column(op.step_ups);
  FOR_EACH_LANE(i, block) {
    const double withdrawal = block.withdrawal[i];
    const double takes = withdrawal > 0.0 ? 1.0 : 0.0;
    const double allowance = terms.allowance[i];
    withdrawn[i] += block.weight[i] * (leaving[i] * account[i] + (1.0 - leaving[i]) * withdrawal);
    excess[i] += block.weight[i] * (leaving[i] * positive_part(account[i] - allowance) +
                                    (1.0 - leaving[i]) * positive_part(withdrawal - allowance));
    const double beyond = at_most(withdrawal, allowance) ? 0.0 : 1.0;
    const double empties = account[i] > 0.0 ? (withdrawal >= account[i] ? beyond : 0.0) : 0.0;
    step_ups[i] += block.weight[i] * stepping_up[i];
    const double first = block.weight[i] * (1.0 - has_withdrawn[i]) * greater(takes, leaving[i]);
    first_withdrawals[i] += first;
    first_times[i] += first * time;
    reentries[i] += block.weight[i] * reentering[i];
    surrenders[i] += block.weight[i] * greater(leaving[i], empties);
    has_withdrawn[i] = greater(has_withdrawn[i], takes);
  }
}

void apply(const CountState& op, Block& block) {
  const double* slot = block.slot(op.slot);
  for (int i = 0; i < block.lanes; ++i) {
    block.column(op.sum)[i] += block.weight[i] * slot[i];
    block.column(op.any)[i] += slot[i] > kRounding * op.whole ? block.weight[i] : 0.0;
    block.column(op.all)[i] += at_most(op.whole, slot[i]) ? block.weight[i] : 0.0;
  }
}

}  // namespace vacore
