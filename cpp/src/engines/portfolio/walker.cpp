#include "walker.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <utility>

#include "vacore/engines/strategy.hpp"

namespace vacore::portfolio {
namespace {

// Entry `i` of a row that is `kWidth` wide, from its lanes.
template <int kWidth, typename Lane>
VACORE_INLINE auto folded(int i, Lane lane) {
  if constexpr (kWidth == kLanes) {
    return lane(i);
  } else {
    static_assert(4 * kWidth == kLanes);
    return (lane(i) + lane(i + kWidth)) + (lane(i + 2 * kWidth) + lane(i + 3 * kWidth));
  }
}

VACORE_INLINE bool holds_money(const Block& block) {
  const double* account = block.slot(kAccount);
  if (account[0] > 0.0) return true;
  std::uint64_t any = 0;
  for (int i = 0; i < block.lanes; ++i) any |= std::bit_cast<std::uint64_t>(account[i]);
  return any != 0;
}

template <int kWidth>
VACORE_INLINE void move_out(double* column, Lanes& glided, double weight, Lanes& sums) {
  FOR_EACH_BELOW(i, kWidth) {
    sums[i] += weight * (glided[i] + folded<kWidth>(i, [column](int k) { return column[k]; }));
    glided[i] = 0.0;
  }
  FOR_EACH_BELOW(i, kLanes) column[i] = 0.0;
}

VACORE_CLONES void move_out(bool by_path, double* column, Lanes& glided, double weight, Lanes& sums) {
  by_path ? move_out<kLanes>(column, glided, weight, sums) : move_out<kGroups>(column, glided, weight, sums);
}

// Adds a column's sum as if it were all paid on one date. The paths' own discount factors may be null.
template <int kWidth>
VACORE_INLINE void add_as_cash(const double* column, double per_discount, const float* deflators, Lanes& cash) {
  if (deflators == nullptr) {
    FOR_EACH_BELOW(i, kWidth) cash[i] += per_discount * folded<kWidth>(i, [column](int k) { return column[k]; });
    return;
  }
  FloatLanes inverses;
  FOR_EACH_BELOW(i, kLanes) inverses[i] = 1.0F / deflators[i];
  FOR_EACH_BELOW(i, kWidth) cash[i] += per_discount * folded<kWidth>(i, [&](int k) { return column[k] * inverses[k]; });
}

VACORE_CLONES void move_cash(bool by_path, const double* column, double per_discount, const float* deflators,
                             Lanes& from, Lanes& to) {
  by_path ? add_as_cash<kLanes>(column, per_discount, deflators, from)
          : add_as_cash<kGroups>(column, per_discount, deflators, from);
  FOR_EACH_BELOW(i, by_path ? kLanes : kGroups) {
    to[i] = from[i];
    from[i] = 0.0;
  }
}

VACORE_CLONES void add_column(const double* column, double weight, Lanes& sums) {
  FOR_EACH_BELOW(i, kLanes) sums[i] += weight * column[i];
}

}  // namespace

Outlook::Outlook(const Scenarios& of, const Bump& changed)
    : scenarios(of), bump(changed), interest{0.0}, growth{1.0}, discounts{1.0}, per_discounts{1.0} {
  for (int month = 0; month < of.months; ++month) {
    interest.push_back(changed.interest.empty() ? 0.0 : changed.interest[month]);
    growth.push_back(std::exp(interest.back()));
    discounts.push_back((of.deflators.empty() ? of.discounts[month] : 1.0) / growth.back());
    per_discounts.push_back(1.0 / discounts.back());
  }
  if (changed.scenarios == 0 && std::ranges::all_of(changed.funds, [](double factor) { return factor == 1.0; }))
    same_until =
        static_cast<int>(std::ranges::find_if(interest, [](double x) { return x != 0.0; }) - interest.begin()) - 1;
}

Walker::Walker(Fitted& of)
    : fitted(of), block(of.schedule.block()), glided_(of.counted.size()), cash_(of.counted.size()) {
  block.watched = false;
}

void Walker::save(State& state) const {
  state.slots.resize(block.slots());
  for (Slot slot = 0; slot < block.slots(); ++slot) std::copy_n(block.slot(slot), kLanes, state.slots[slot].begin());
  state.weight = block.weight;
  state.withdrawal = block.withdrawal;
  state.funds = last_;
  state.month = month_;
  state.priced = priced_;
}

void Walker::restore(const State& state) {
  for (Slot slot = 0; slot < block.slots(); ++slot) std::ranges::copy(state.slots[slot], block.slot(slot));
  block.weight = state.weight;
  block.withdrawal = state.withdrawal;
  last_ = state.funds;
  month_ = state.month;
  priced_ = state.priced;
}

void Walker::start(const Course& course, const Outlook& outlook, int path, Detail detail) {
  const Scenarios& scenarios = outlook.scenarios;
  course_ = &course;
  outlook_ = &outlook;
  detail_ = detail;
  columns_ = detail.every_column ? fitted.counted.size() : fitted.of_liability;
  paths_ = path / kLanes;
  month_ = priced_ = 0;
  const int lanes = std::min(kLanes, scenarios.paths - path);
  if (lanes < kLanes) {  // the spare lanes then hold nothing
    fitted.schedule.start(block, kLanes);
    block.weight = kZeros;
  }
  fitted.schedule.start(block, lanes);
  block.insurer_only = !detail.every_column || !fitted.counts_benefits;

  shares_.clear();
  prices_.clear();
  month_size_ = std::ptrdiff_t{scenarios.funds} * kLanes;
  double account = 0.0;
  for (const Holding& holding : course.holdings) {
    account += shares_.emplace_back(holding.value * outlook.bump.funds[holding.fund]);
    prices_.push_back(&scenarios.prices[paths_ * scenarios.months * month_size_ + holding.fund * kLanes]);
  }
  for (double& share : shares_) share /= account;
  block.fill(block.account(), course.empty ? 0.0 : account);
  deflators_ = scenarios.deflators.empty() ? nullptr : &scenarios.deflators[paths_ * scenarios.months * kLanes];
  last_ = kFloatOnes;
}

// Two funds to a pass over the lanes, since the passes take most of the time. The `next` month's prices are prefetched.
VACORE_INLINE void Walker::add_funds(int month, int next, FloatLanes& sum) const {
  const std::ptrdiff_t ahead = (std::min(next, outlook_->scenarios.months) - month) * month_size_;
  const auto fetch = [ahead](const float* row) __attribute__((always_inline)) {
#pragma GCC unroll 8
    for (int i = 0; i < kLanes; i += 16) __builtin_prefetch(row + ahead + i);
  };
  std::size_t k = shares_.size() % 2;
  if (k == 1) {
    const float own_share = share(0, month);
    const float* own = prices(0, month);
    FOR_EACH_BELOW(i, kLanes) sum[i] = own_share * own[i];
    fetch(own);
  }
  for (; k < shares_.size(); k += 2) {
    const float own_share = share(k, month);
    const float other_share = share(k + 1, month);
    const float* own = prices(k, month);
    const float* other = prices(k + 1, month);
    if (k == 0) {  // NOLINT(bugprone-branch-clone): the check cannot see into these loops
      FOR_EACH_BELOW(i, kLanes) sum[i] = own_share * own[i] + other_share * other[i];
    } else {
      FOR_EACH_BELOW(i, kLanes) sum[i] += own_share * own[i] + other_share * other[i];
    }
    fetch(own);
    fetch(other);
  }
}

// Returns the month whose funds it has left in `now`, if that is not the glide's first.
template <int kWidth>
VACORE_INLINE int Walker::pay_flows(const Stride& stride, FloatLanes& now) {
  const double* account = block.account();
  FloatLanes units;  // of the funds, weighted and discounted as the glide starts
  std::array<float, kWidth> held;
  std::array<float, kWidth> deflated;
  int reached = kNone;
  for (const Flow& flow : stride.flows) {
    if (std::cmp_greater_equal(flow.counted, columns_)) continue;
    if (reached == kNone) {
      FOR_EACH_BELOW(i, kLanes) units[i] = static_cast<float>(block.weight[i] * account[i]) / last_[i];
      if (const float* own = deflators(stride.from)) FOR_EACH_BELOW(i, kLanes) units[i] /= own[i];
    }
    if (flow.month != reached) {
      reached = flow.month;
      if (reached > stride.from) add_funds(reached, reached + 1, now);
      const float* funds = (reached > stride.from ? now : last_).data();
      FOR_EACH_BELOW(i, kWidth) held[i] = folded<kWidth>(i, [&](int k) { return units[k] * funds[k]; });
      if (const float* own = deflators(reached))
        FOR_EACH_BELOW(i, kWidth) deflated[i] = folded<kWidth>(i, [&](int k) { return units[k] * funds[k] * own[k]; });
    }
    const float* valued = deflators_ == nullptr ? held.data() : deflated.data();
    const double present = flow.share * discount(stride, reached);
    const double undiscounted = flow.share * outlook_->per_discounts[stride.from];
    Lanes& glided = glided_[flow.counted];
    Lanes& cash = cash_[flow.counted];
    FOR_EACH_BELOW(i, kWidth) glided[i] += present * valued[i];
    if (detail_.every_column) FOR_EACH_BELOW(i, kWidth) cash[i] += undiscounted * held[i];
  }
  return std::max(reached, stride.from);
}

template <int kWidth>
VACORE_INLINE void Walker::glide_as(const Stride& stride) {
  // Late in a lifetime every account has run out, and the funds no longer matter. The adjoint still reads them.
  const bool invested = kWidth == kLanes || holds_money(block);
  FloatLanes now;
  if (invested) {
    if (priced_ != stride.from) add_funds(stride.from, stride.from + 1, last_);
    const int reached = pay_flows<kWidth>(stride, now);
    if (stride.to == stride.from) now = last_;
    if (reached < stride.to)
      add_funds(stride.to, stride.to + (reached > stride.from ? 1 : stride.to - stride.from), now);
    priced_ = stride.to;
  }
  // What steps have paid so far was cash on the date that is being left.
  for (std::size_t k = 0; detail_.every_column && k < columns_; ++k) {
    const double* column = block.column(fitted.counted[k].column);
    const double before = outlook_->per_discounts[stride.from];
    const double after = outlook_->per_discounts[stride.to];
    add_as_cash<kWidth>(column, deflators_ == nullptr ? before - after : before, deflators(stride.from), cash_[k]);
    if (deflators_ != nullptr) add_as_cash<kWidth>(column, -after, deflators(stride.to), cash_[k]);
  }
  double* account = block.account();
  const double kept = stride.account;
  const double staying = stride.weight * discount(stride, stride.to);
  if (invested) {
    FOR_EACH_BELOW(i, kLanes) {
      account[i] *= kept * (now[i] / last_[i]);
      last_[i] = now[i];
    }
  }
  FOR_EACH_BELOW(i, kLanes) block.weight[i] *= staying;
  if (deflators_ == nullptr) return;
  const float* before = deflators(stride.from);
  const float* after = deflators(stride.to);
  FOR_EACH_BELOW(i, kLanes) block.weight[i] *= after[i] / before[i];
}

VACORE_CLONES void Walker::glide(const Stride& stride) {
  detail_.by_path ? glide_as<kLanes>(stride) : glide_as<kGroups>(stride);
  if (stride.to > stride.from && !outlook_->scenarios.factors.empty()) set_factors(stride.to);
  month_ = stride.to;
}

void Walker::set_factors(int month) {
  const Scenarios& scenarios = outlook_->scenarios;
  const auto set = [&](Slot slot, std::int64_t factor) {
    if (slot == kNone || factor == kNone) return;
    const std::size_t size = scenarios.factors.size() * scenarios.funds / scenarios.prices.size() * kLanes;
    std::copy_n(&scenarios.factors[(paths_ * scenarios.months + month - 1) * size + factor * kLanes], block.lanes,
                block.slot(slot));
  };
  set(fitted.product.rate_score, scenarios.rate_factor);
  set(fitted.product.volatility, course_->terms.volatility);
}

void Walker::act(const Stride& stride, Block& on) const {
  for (const Event& event : stride.events) {
    on.period = event.period;
    if (event.step != nullptr) {
      run(*event.step, on);
    } else if (follower != nullptr) {
      follower->choose(on);
    }
  }
}

void Walker::take_column(std::size_t counted, Lanes& present_value, Lanes& cash) {
  double* column = block.column(fitted.counted[counted].column);
  move_cash(detail_.by_path, column, outlook_->per_discounts[month_], deflators(month_), cash_[counted], cash);
  std::fill_n(present_value.begin(), detail_.by_path ? kLanes : kGroups, 0.0);
  move_out(detail_.by_path, column, glided_[counted], 1.0, present_value);
}

void Walker::take_liability(Lanes& present_value) {
  present_value = kZeros;
  for (std::size_t k = 0; k < fitted.of_liability; ++k) {
    const Counted& each = fitted.counted[k];
    move_out(detail_.by_path, block.column(each.column), glided_[k], each.weights[0], present_value);
  }
}

VACORE_CLONES void Walker::add_by_index(const Lanes& amounts, std::span<const double> shares, double* rows) const {
  const std::size_t indices = shares.size() / outlook_->scenarios.funds;
  Lanes units;
  FOR_EACH_LANE(i, block) units[i] = amounts[i] / last_[i];
  for (std::size_t k = 0; k < shares_.size(); ++k) {
    const float* own = prices(k, month_);
    for (std::size_t index = 0; index < indices; ++index) {
      const double part = share(k, month_) * shares[course_->holdings[k].fund * indices + index];
      double* row = rows + index * outlook_->scenarios.paths;
      if (part != 0.0) FOR_EACH_LANE(i, block) row[i] += part * units[i] * own[i];
    }
  }
}

void Walker::liabilities(const Block& of, Lanes& sums) const {
  sums = kZeros;
  for (std::size_t k = 0; k < fitted.of_liability; ++k)
    add_column(of.column(fitted.counted[k].column), fitted.counted[k].weights[0], sums);
}

}  // namespace vacore::portfolio
