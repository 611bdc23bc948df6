#include "walker.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace vacore::portfolio {
namespace {

constexpr FloatLanes kFloatOnes = [] {
  FloatLanes ones{};
  ones.fill(1.0F);
  return ones;
}();

// `ahead` leads from these prices to the next that are needed, which are fetched meanwhile.
VACORE_CLONES void add_up(std::span<const float> shares, const float* const* prices, std::ptrdiff_t ahead,
                          FloatLanes& sum) {
  // Two funds to a pass, since passes are what the time goes on.
  std::size_t k = shares.size() % 2;
  if (k == 1) {
    const float share = shares[0];
    const float* own = prices[0];
    FOR_EACH_BELOW(i, kLanes) sum[i] = share * own[i];
  }
  for (; k < shares.size(); k += 2) {
    const float share = shares[k];
    const float other_share = shares[k + 1];
    const float* own = prices[k];
    const float* other = prices[k + 1];
    if (k == 0) {
      FOR_EACH_BELOW(i, kLanes) sum[i] = share * own[i] + other_share * other[i];
    } else {
      FOR_EACH_BELOW(i, kLanes) sum[i] += share * own[i] + other_share * other[i];
    }
  }
  for (k = 0; k < shares.size(); ++k) {
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; i += 16) __builtin_prefetch(prices[k] + ahead + i);
  }
}

VACORE_CLONES void add_scaled(float factor, const float* row, bool first, FloatLanes& sum) {
  if (first) {
    FOR_EACH_BELOW(i, kLanes) sum[i] = factor * row[i];
  } else {
    FOR_EACH_BELOW(i, kLanes) sum[i] += factor * row[i];
  }
}

VACORE_CLONES void multiply_and_divide(const float* row, const float* times, const float* over, FloatLanes& result) {
  FOR_EACH_BELOW(i, kLanes) result[i] = row[i] * (times[i] / over[i]);
}

VACORE_CLONES void set_inverses(double discount, const float* deflators, Lanes& inverses) {
  const double inverse = 1.0 / discount;
  if (deflators == nullptr) {
    FOR_EACH_BELOW(i, kLanes) inverses[i] = inverse;
  } else {
    FOR_EACH_BELOW(i, kLanes) inverses[i] = inverse * (1.0F / deflators[i]);
  }
}

struct Paid {
  double at_once;
  const float* present_value;  // of what follows, for each unit of the funds as the glide starts; or null
  const float* cash;
  const float* funds;
};

VACORE_CLONES void pay(const Paid& paid, const Block& block, double* column) {
  const double* account = block.slot(kAccount);
  const double at_once = paid.at_once;
  if (paid.present_value == nullptr) {
    FOR_EACH_BELOW(i, kLanes) column[i] += block.weight[i] * account[i] * at_once;
    return;
  }
  FloatLanes later;
  FOR_EACH_BELOW(i, kLanes) later[i] = paid.present_value[i] / paid.funds[i];
  FOR_EACH_BELOW(i, kLanes) column[i] += block.weight[i] * account[i] * (at_once + later[i]);
}

// It keeps `cash` + `column` x the inverse of the discount factor at the cash so far, as the date moves on.
VACORE_CLONES void pay_with_cash(const Paid& paid, const Block& block, const Lanes& before, const Lanes& after,
                                 double* column, Lanes& cash) {
  const double* account = block.slot(kAccount);
  const double at_once = paid.at_once;
  if (paid.present_value == nullptr && at_once == 0.0) {
    FOR_EACH_BELOW(i, kLanes) cash[i] += column[i] * (before[i] - after[i]);
  } else if (paid.present_value == nullptr) {
    FOR_EACH_BELOW(i, kLanes) {
      column[i] += block.weight[i] * account[i] * at_once;
      cash[i] += column[i] * (before[i] - after[i]);
    }
  } else {
    FloatLanes later;
    FloatLanes later_cash;
    FOR_EACH_BELOW(i, kLanes) {
      const float per_fund = 1.0F / paid.funds[i];
      later[i] = paid.present_value[i] * per_fund;
      later_cash[i] = paid.cash[i] * per_fund;
    }
    FOR_EACH_BELOW(i, kLanes) {
      const double held = block.weight[i] * account[i];
      const double so_far = column[i] + held * at_once;
      column[i] = so_far + held * later[i];
      cash[i] += (so_far + held * later_cash[i]) * before[i] - column[i] * after[i];
    }
  }
}

// `discounts` are each path's own, or null.
VACORE_CLONES void grow(const FloatLanes& now, FloatLanes& last, double kept, double staying, const float* discounts,
                        Block& block) {
  double* account = block.account();
  FOR_EACH_BELOW(i, kLanes) {
    account[i] *= kept * (now[i] / last[i]);
    last[i] = now[i];
    block.weight[i] *= staying;
  }
  if (discounts != nullptr) FOR_EACH_BELOW(i, kLanes) block.weight[i] *= discounts[i];
}

VACORE_CLONES void move_out(double* column, const Lanes& per_discount, Lanes& excess, Lanes& present_value,
                            Lanes& cash) {
  FOR_EACH_BELOW(i, kLanes) {
    present_value[i] = column[i];
    cash[i] = excess[i] + column[i] * per_discount[i];
    column[i] = excess[i] = 0.0;
  }
}

VACORE_CLONES void add_column(const double* column, double weight, Lanes& sums) {
  FOR_EACH_BELOW(i, kLanes) sums[i] += weight * column[i];
}

}  // namespace

Outlook::Outlook(const Scenarios& of, const Bump& changed)
    : scenarios(of), bump(changed), interest{0.0}, growth{1.0}, discounts{1.0} {
  for (int month = 0; month < of.months; ++month) {
    interest.push_back(changed.interest.empty() ? 0.0 : changed.interest[month]);
    growth.push_back(std::exp(interest.back()));
    discounts.push_back((of.deflators.empty() ? of.discounts[month] : 1.0) / growth.back());
  }
}

Walker::Walker(Fitted& of)
    : fitted(of), block(of.schedule.block()), sums_(of.counted.size()), cash_(of.counted.size()) {
  block.watched = false;
}

void Walker::start(const Course& course, const Outlook& outlook, int path, bool every_column) {
  course_ = &course;
  outlook_ = &outlook;
  paths_ = path / kLanes;
  every_column_ = every_column;
  const int lanes = std::min(kLanes, outlook.scenarios.paths - path);
  if (lanes < kLanes) fitted.schedule.start(block, kLanes);  // the spare lanes then hold nothing
  block.weight = kZeros;
  fitted.schedule.start(block, lanes);
  block.fill(block.weight.data(), course.weight);
  block.insurer_only = !every_column || !fitted.counts_benefits;

  opening_shares_.clear();
  double account = 0.0;
  for (const Holding& holding : course.holdings)
    account += opening_shares_.emplace_back(holding.value * outlook.bump.funds[holding.fund]);
  for (double& share : opening_shares_) share /= account;
  block.fill(block.account(), course.empty ? 0.0 : account);
  shares_.resize(opening_shares_.size());
  rows_.resize(opening_shares_.size());
  last_ = kFloatOnes;
  if (every_column) per_discounts_[reached_] = kOnes;
}

float Walker::share(std::size_t holding, int month) const {
  return static_cast<float>(opening_shares_[holding] * outlook_->growth[month]) *
         course_->kept[month * opening_shares_.size() + holding];
}

const float* Walker::prices(std::size_t holding, int month) const {
  const Scenarios& scenarios = outlook_->scenarios;
  if (month == 0) return kFloatOnes.data();
  return &scenarios
              .prices[((paths_ * scenarios.months + month - 1) * scenarios.funds + course_->holdings[holding].fund) *
                      kLanes];
}

double Walker::discount(const Stride& stride, int month) const {
  return outlook_->discounts[month] / outlook_->discounts[stride.from];
}

const float* Walker::deflators(int month) const {
  const Scenarios& scenarios = outlook_->scenarios;
  if (scenarios.deflators.empty()) return nullptr;
  return month == 0 ? kFloatOnes.data() : &scenarios.deflators[(paths_ * scenarios.months + month - 1) * kLanes];
}

void Walker::add_funds(int month, int next, FloatLanes& sum) {
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    shares_[k] = share(k, month);
    rows_[k] = prices(k, month);
  }
  const Scenarios& scenarios = outlook_->scenarios;
  add_up(shares_, rows_.data(), std::ptrdiff_t{std::min(next, scenarios.months) - month} * scenarios.funds * kLanes,
         sum);
}

// Leaves the funds at the glide's end in `now`.
void Walker::sum_flows(const Stride& stride, FloatLanes& now) {
  const std::size_t columns = every_column_ ? sums_.size() : fitted.of_liability;
  for (std::size_t k = 0; k < columns; ++k) {
    sums_[k].at_once = 0.0;
    sums_[k].later = false;
  }
  int reached = stride.from;
  FloatLanes deflated;
  const bool random = deflators(0) != nullptr;
  for (const Flow& flow : stride.flows) {
    if (std::cmp_greater_equal(flow.counted, columns)) continue;
    Sums& sums = sums_[flow.counted];
    if (flow.month == stride.from) {
      sums.at_once += flow.share;
      continue;
    }
    if (flow.month != reached) {
      add_funds(reached = flow.month, flow.month + 1, now);
      if (random) multiply_and_divide(now.data(), deflators(reached), deflators(stride.from), deflated);
    }
    add_scaled(static_cast<float>(flow.share * discount(stride, reached)), (random ? deflated : now).data(),
               !sums.later, sums.present_value);
    if (every_column_) add_scaled(static_cast<float>(flow.share), now.data(), !sums.later, sums.cash);
    sums.later = true;
  }
  if (stride.to == stride.from) now = last_;
  if (reached != stride.to)
    add_funds(stride.to, stride.to + (reached > stride.from ? 1 : stride.to - stride.from), now);
}

void Walker::glide(const Stride& stride) {
  FloatLanes now;
  sum_flows(stride, now);
  Lanes& per_discount = per_discounts_[1 - reached_];
  if (every_column_) set_inverses(outlook_->discounts[stride.to], deflators(stride.to), per_discount);
  for (std::size_t k = 0; k < (every_column_ ? sums_.size() : fitted.of_liability); ++k) {
    const Sums& sums = sums_[k];
    const Paid paid{.at_once = sums.at_once,
                    .present_value = sums.later ? sums.present_value.data() : nullptr,
                    .cash = sums.cash.data(),
                    .funds = last_.data()};
    double* column = block.column(fitted.counted[k].column);
    if (every_column_) {
      pay_with_cash(paid, block, per_discounts_[reached_], per_discount, column, cash_[k]);
    } else if (sums.later || sums.at_once != 0.0) {
      pay(paid, block, column);
    }
  }
  reached_ = 1 - reached_;
  FloatLanes discounts;
  const bool random = deflators(0) != nullptr;
  if (random) multiply_and_divide(kFloatOnes.data(), deflators(stride.to), deflators(stride.from), discounts);
  grow(now, last_, stride.account, stride.weight * discount(stride, stride.to), random ? discounts.data() : nullptr,
       block);
  if (stride.to > stride.from && !outlook_->scenarios.factors.empty()) set_factors(stride.to);
}

void Walker::set_factors(int month) {
  const Scenarios& scenarios = outlook_->scenarios;
  const auto set = [&](Slot slot, std::int64_t factor) {
    if (slot == kNone || factor == kNone) return;
    const std::size_t blocks = (scenarios.paths + kLanes - 1) / kLanes;
    const std::size_t size = scenarios.factors.size() / blocks / scenarios.months;
    std::copy_n(&scenarios.factors[(paths_ * scenarios.months + month - 1) * size + factor * kLanes], block.lanes,
                block.slot(slot));
  };
  set(fitted.product.rate_score, scenarios.rate_factor);
  set(fitted.product.volatility, course_->terms.volatility);
}

void Walker::act(const Stride& stride, Block& on) {
  for (const Event& event : stride.events) {
    on.period = event.period;
    if (event.step == nullptr) throw std::invalid_argument("a holder who chooses needs a strategy");
    run(*event.step, on);
  }
}

void Walker::collect(std::size_t counted, Lanes& present_value, Lanes& cash) {
  move_out(block.column(fitted.counted[counted].column), per_discounts_[reached_], cash_[counted], present_value, cash);
}

void Walker::liabilities(const Block& of, Lanes& sums) const {
  sums = kZeros;
  for (std::size_t k = 0; k < fitted.of_liability; ++k)
    add_column(of.column(fitted.counted[k].column), fitted.counted[k].weights[0], sums);
}

}  // namespace vacore::portfolio
