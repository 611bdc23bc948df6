#include "adjoint.hpp"

#include <algorithm>
#include <type_traits>
#include <variant>

namespace vacore::portfolio {
namespace {

constexpr double kNudge = 1e-7;  // well above what the rules take for rounding

template <typename Kind, typename... Kinds>
constexpr bool kAmong = (std::is_same_v<Kind, Kinds> || ...);

// An account that `empties` does so with a chance that the market moves, and some rules change when it has.
template <typename Kind>
bool is_smooth(const Kind& op, bool empties) {
  if constexpr (kAmong<Kind, Lapse, MassLapse, PayPremium>) {
    return !empties;
  } else if constexpr (kAmong<Kind, Die, TopUp>) {
    return !(empties && op.ends_when_empty);
  } else if constexpr (kAmong<Kind, Mature>) {
    // Under a surrender charge, the guarantee that pays the holder most need not be the one that costs most.
    return std::ranges::none_of(op.guarantees, [&](const Guarantee& each) {
      return (empties && each.ends_when_empty) || each.payout == Payout::kChargedBase;
    });
  } else if constexpr (kAmong<Kind, TakeAllowance>) {
    return op.base == kNone;
  } else if constexpr (kAmong<Kind, ReduceBase>) {
    return op.limit == kNone;
  } else {
    return kAmong<Kind, PayExpense, TakeAccountFees, TakeBaseFees, SetSlot, CopySlot, CapBase, RollUp, Ratchet,
                  SetAllowance, AllowDistribution, BlendCharges, SetSurrenderCharge, OnFirstWithdrawal, Withdraw,
                  AddWithdrawal, Surrender>;
  }
}

VACORE_CLONES void set_difference(const double* now, const double* before, double factor, FloatLanes& out) {
  FOR_EACH_BELOW(i, kLanes) out[i] = static_cast<float>((now[i] - before[i]) * factor);
}

// The change in the log, for each unit of the nudge.
VACORE_CLONES void set_elasticity(const double* now, const double* before, const double* size, FloatLanes& out) {
  FOR_EACH_BELOW(i, kLanes) {
    const auto change = static_cast<float>((now[i] - before[i]) * (1.0 / kNudge));
    const auto whole = static_cast<float>(size[i]);
    out[i] = whole > 1e-30F ? change / (whole > 1e-30F ? whole : 1.0F) : 0.0F;
  }
}

VACORE_CLONES void add_product(const float* left, const float* right, float factor, FloatLanes& sum) {
  FOR_EACH_BELOW(i, kLanes) sum[i] += factor * (left[i] * right[i]);
}

VACORE_CLONES void add_row_to(const FloatLanes& row, float factor, FloatLanes& sum) {
  FOR_EACH_BELOW(i, kLanes) sum[i] += factor * row[i];
}

VACORE_CLONES void divide(const FloatLanes& row, const float* by, FloatLanes& out) {
  FOR_EACH_BELOW(i, kLanes) out[i] = row[i] / by[i];
}

VACORE_CLONES void set_held(const Block& block, const FloatLanes& funds, FloatLanes& out) {
  const double* account = block.slot(kAccount);
  FOR_EACH_BELOW(i, kLanes) out[i] = static_cast<float>(block.weight[i] * account[i]) / funds[i];
}

VACORE_CLONES void copy_nudged(const double* from, double factor, double* to) {
  FOR_EACH_BELOW(i, kLanes) to[i] = factor * from[i];
}

VACORE_CLONES void add_groups(const FloatLanes& row, double factor, double* sums) {
  FOR_EACH_BELOW(g, kGroups)
  sums[g] += factor * ((row[g] + row[g + kGroups]) + (row[g + 2 * kGroups] + row[g + 3 * kGroups]));
}

VACORE_CLONES void add_interest(std::span<const Stride> strides, const Groups* slopes, const double* interest,
                                double* sums) {
  Groups total{};
  for (std::size_t k = 0; k < strides.size(); ++k) {
    const double own = interest[strides[k].to];
    FOR_EACH_BELOW(g, kGroups) total[g] += own * slopes[k][g];
  }
  FOR_EACH_BELOW(g, kGroups) sums[g] += total[g];
}

// A stride's first rows. Then each nudged balance has one for the cash, one for the weight and one for each balance.
enum Row : std::uint8_t { kHeld, kGlideCash, kFunds, kStepCash, kFixedRows };

}  // namespace

bool is_smooth(const Schedule& schedule) {
  const auto all = [&](auto test) {
    const auto passes = [&](const Step& step) { return std::visit(test, step.op); };
    return std::ranges::all_of(schedule.opening, passes) && std::ranges::all_of(schedule.before_choice, passes) &&
           std::ranges::all_of(schedule.after_choice, passes);
  };
  const bool empties = !all([]<typename Kind>(const Kind&) { return !kAmong<Kind, Withdraw, TakeBaseFees>; });
  return !schedule.choice && all([empties](const auto& op) { return is_smooth(op, empties); });
}

Adjoint::Adjoint(Walker& walker)
    : walker_(walker), trials_(walker.fitted.product.balances.size(), walker.block), before_term_(walker.block) {}

FloatLanes& Adjoint::add_row() { return rows_[used_++]; }

// The nudges are cumulative: each trial keeps those before it. So where balances are tied by a rule, as after a
// ratchet, the slope of their maximum is counted once.
void Adjoint::run_nudged(const Stride& stride, const Block& from, std::size_t count, Block& trial) {
  const Fitted& fitted = walker_.fitted;
  const auto nudged = std::span(moving_).first(count);
  trial.lanes = from.lanes;
  trial.insurer_only = true;
  trial.weight = from.weight;
  trial.withdrawal = from.withdrawal;
  for (Slot slot = 0; slot < from.slots(); ++slot)
    copy_nudged(from.slot(slot), std::ranges::count(nudged, slot) > 0 ? 1.0 + kNudge : 1.0, trial.slot(slot));
  for (std::size_t k = 0; k < fitted.of_liability; ++k)
    std::fill_n(trial.column(fitted.counted[k].column), kLanes, 0.0);
  walker_.act(stride, trial);
}

void Adjoint::forward(const Stride& stride, bool last) {
  Block& block = walker_.block;
  const Fitted& fitted = walker_.fitted;
  const std::vector<Slot>& balances = fitted.product.balances;
  const auto take_cash = [&](Lanes& cash, FloatLanes& row) {
    walker_.take_liability(cash);
    set_difference(cash.data(), kZeros.data(), 1.0, row);
  };
  rows_.resize(std::max(rows_.size(), used_ + kFixedRows + moving_.size() * (2 + balances.size())));
  Record record{.rows = used_, .nudged = stride.events.empty() ? 0 : moving_.size(), .moved = 0};
  set_held(block, walker_.funds(), add_row());
  walker_.glide(stride);
  Lanes cash;
  take_cash(cash, add_row());
  add_row() = walker_.funds();
  if (last) before_term_ = block;
  for (std::size_t k = 0; k < record.nudged; ++k) run_nudged(stride, block, k + 1, trials_[k]);
  walker_.act(stride, block);
  take_cash(cash, add_row());
  if (last) at_term_ = cash;

  for (const Slot slot : balances) {
    const auto differs = [&](const Block& trial) {
      return !std::equal(trial.slot(slot), trial.slot(slot) + block.lanes, block.slot(slot));
    };
    if (std::ranges::count(moving_, slot) == 0 && std::ranges::any_of(std::span(trials_).first(record.nudged), differs))
      moving_.push_back(slot);
  }
  record.moved = moving_.size();
  for (std::size_t k = 0; k < record.nudged; ++k) {
    const Block& before = k == 0 ? block : trials_[k - 1];
    Lanes nudged_cash;
    walker_.liabilities(trials_[k], nudged_cash);
    set_difference(nudged_cash.data(), cash.data(), 1.0 / kNudge, add_row());
    cash = nudged_cash;
    set_elasticity(trials_[k].weight.data(), before.weight.data(), block.weight.data(), add_row());
    for (const Slot slot : moving_)
      set_elasticity(trials_[k].slot(slot), before.slot(slot), block.slot(slot), add_row());
  }
  records_.push_back(record);
}

void Adjoint::add_to_funds(const Course& course, int month, const FloatLanes& weights) {
  for (std::size_t k = 0; k < course.holdings.size(); ++k)
    add_product(weights.data(), walker_.prices(k, month), walker_.share(k, month), by_holding_[k]);
}

// Slopes are in the logs of the balances. The account's changes only where steps add to it or take from it, and that
// change is the liability's slope in the funds' price on that date.
void Adjoint::backward(const Course& course) {
  const Fitted& fitted = walker_.fitted;
  std::vector<FloatLanes> slopes(moving_.size(), FloatLanes{});
  std::vector<FloatLanes> earlier = slopes;
  FloatLanes to_come{};
  FloatLanes weights;
  for (std::size_t number = records_.size(); number-- > 0;) {
    const Record& record = records_[number];
    const Stride& stride = course.strides[number];
    const FloatLanes* fixed = &rows_[record.rows];
    const FloatLanes* row = fixed + kFixedRows;
    for (std::size_t k = 0; k < record.nudged; ++k, row += 2 + record.moved) {
      earlier[k] = row[0];
      add_product(row[1].data(), to_come.data(), 1.0F, earlier[k]);
      for (std::size_t j = 0; j < record.moved; ++j) add_product(row[2 + j].data(), slopes[j].data(), 1.0F, earlier[k]);
    }
    if (record.nudged > 0) {
      FloatLanes in_price = earlier[0];
      add_row_to(slopes[0], -1.0F, in_price);
      std::swap(slopes, earlier);
      // Interest raises the price, and discounts the steps' cash. In a glide's cash the two cancel.
      add_groups(in_price, 1.0, by_interest_[number].data());
      add_groups(fixed[kStepCash], -1.0, by_interest_[number].data());
      divide(in_price, fixed[kFunds].data(), weights);
      add_to_funds(course, stride.to, weights);
      add_row_to(fixed[kStepCash], 1.0F, to_come);
    }
    for (const Flow& flow : stride.flows) {
      const double share = flow.share * fitted.counted[flow.counted].weights[0];
      if (share == 0.0) continue;
      weights = FloatLanes{};
      const auto factor = static_cast<float>(share * walker_.discount(stride, flow.month));
      if (const float* deflators = walker_.deflators(flow.month)) {
        add_product(fixed[kHeld].data(), deflators, factor, weights);
        divide(weights, walker_.deflators(stride.from), weights);
      } else {
        add_row_to(fixed[kHeld], factor, weights);
      }
      add_to_funds(course, flow.month, weights);
    }
    add_row_to(fixed[kGlideCash], 1.0F, slopes[0]);
    add_row_to(fixed[kGlideCash], 1.0F, to_come);
  }
}

void Adjoint::differentiate(const Course& course) {
  moving_.assign(1, kAccount);
  records_.clear();
  used_ = 0;
  for (const Stride& stride : course.strides) forward(stride, &stride == &course.strides.back());
  by_holding_.assign(course.holdings.size(), FloatLanes{});
  by_interest_.assign(course.strides.size(), Groups{});
  backward(course);
}

void Adjoint::add_change(const Course& course, const Outlook& outlook, double* by_group) {
  for (std::size_t k = 0; k < course.holdings.size(); ++k)
    add_groups(by_holding_[k], outlook.bump.funds[course.holdings[k].fund] - 1.0, by_group);
  if (outlook.bump.interest.empty()) return;
  add_interest(course.strides, by_interest_.data(), outlook.interest.data(), by_group);
  if (!walker_.fitted.follows_market()) return;
  Lanes cash;
  FloatLanes change;
  run_nudged(course.strides.back(), before_term_, 0, trials_[0]);
  walker_.liabilities(trials_[0], cash);
  set_difference(cash.data(), at_term_.data(), 1.0, change);
  add_groups(change, 1.0, by_group);
}

}  // namespace vacore::portfolio
