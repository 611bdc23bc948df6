#include "course.hpp"

#include <algorithm>
#include <cmath>
#include <variant>

namespace vacore::portfolio {
namespace {

constexpr int kFirstMarketTable = 1;

// Whether all that it does is in proportion to the account and the weight, and the same in every lane.
bool only_scales(const Op& op) {
  if (const auto* taken = std::get_if<TakeAccountFees>(&op))
    return std::ranges::all_of(taken->fees, [](const Fee& fee) { return fee.due == kNone; });
  if (const auto* die = std::get_if<Die>(&op)) return die->base == kNone && die->alternative == kNone;
  const auto* expense = std::get_if<PayExpense>(&op);
  return expense != nullptr && expense->of == kAccount;
}

void list_holdings(const Policies& policies, std::size_t policy, Course& course) {
  const std::size_t width = policies.funds.size() / policies.terms.size();
  const std::span<const double> values = policies.holdings.subspan(policy * width, width);
  course.empty = std::ranges::none_of(values, [](double value) { return value > 0.0; });
  course.holdings.clear();
  std::vector<double> monthly;
  // What is paid into an empty account goes to its first fund.
  for (std::size_t k = 0; k < (course.empty ? 1 : width); ++k) {
    if (!course.empty && !(values[k] > 0.0)) continue;
    course.holdings.push_back({.fund = static_cast<std::size_t>(policies.funds[policy * width + k]),
                               .value = course.empty ? 1.0 : values[k]});
    monthly.push_back(std::exp(-policies.fund_fees[policy * width + k] / 12));
  }
  const std::size_t count = monthly.size();
  course.kept.resize(count * (course.terms.months + 1));
  for (std::size_t k = 0; k < count; ++k) {
    double kept = 1.0;
    for (std::size_t at = k; at < course.kept.size(); at += count, kept *= monthly[k])
      course.kept[at] = static_cast<float>(kept);
  }
}

}  // namespace

int year_rows(const Scenarios& scenarios, int months) {
  return (scenarios.lead > 0 ? 1 : 0) + (std::max(months - scenarios.lead, 0) + 11) / 12;
}

class Fitted::Planner {
 public:
  Planner(Fitted& fitted, Course& course) : fitted_(fitted), course_(course), unit_(fitted.unit_) {
    course.strides.clear();
    course.flows.clear();
    course.events.clear();
    restart(0);
  }

  void add_months(int lead, int rebalancing) {
    const Schedule& schedule = fitted_.schedule;
    const auto months = static_cast<int>(course_.terms.months);
    int row = 0;
    for (int month = 0; month < months; ++month) {
      unit_.period = static_cast<int>(course_.terms.elapsed) + month;
      number_ = 0;
      add(schedule.opening, month);
      if (has_events()) close(month, kNone);
      add(schedule.before_choice, month + 1);
      if (schedule.chooses(unit_.period)) course_.events.push_back({.step = nullptr, .period = unit_.period});
      add(schedule.after_choice, month + 1);
      const bool ends_year = month + 1 == months || (month + 1 >= lead && (month + 1 - lead) % 12 == 0);
      const bool rebalances = rebalancing > 0 && (month + 1) % rebalancing == 0 && month + 1 < months;
      if (ends_year || rebalances || has_events()) close(month + 1, ends_year ? row++ : kNone);
      if (rebalances) course_.strides.back().rebalances = true;
    }
    // The spans are set last, since the vectors could reallocate until now.
    for (std::size_t k = 0; k < ends_.size() - 1; ++k) {
      course_.strides[k].flows = std::span(course_.flows).subspan(ends_[k].first, ends_[k + 1].first - ends_[k].first);
      course_.strides[k].events =
          std::span(course_.events).subspan(ends_[k].second, ends_[k + 1].second - ends_[k].second);
    }
  }

 private:
  [[nodiscard]] bool has_events() const { return course_.events.size() > ends_.back().second; }

  void restart(int month) {
    from_ = month;
    unit_.account()[0] = unit_.weight[0] = 1.0;
    ends_.emplace_back(course_.flows.size(), course_.events.size());
  }

  void close(int month, int row) {
    course_.strides.push_back({.from = from_,
                               .to = month,
                               .account = unit_.account()[0],
                               .weight = unit_.weight[0],
                               .flows = {},
                               .events = {},
                               .closes = row});
    restart(month);
  }

  void add(const Steps& steps, int month) {
    for (const Step& step : steps) {
      const bool scales = fitted_.scales_[number_++];
      if (step.when[unit_.period] == 0.0) continue;
      if (scales && !has_events()) {
        glide(step, month);
      } else {
        course_.events.push_back({.step = &step, .period = unit_.period});
      }
    }
  }

  // Runs the op on one unit of account value and weight, to find its factors and cash flows.
  void glide(const Step& step, int month) {
    run(step, unit_);
    for (int k = 0; k < std::ssize(fitted_.counted); ++k) {
      double& cash = *unit_.column(fitted_.counted[k].column);
      if (cash != 0.0) course_.flows.push_back({.month = month, .counted = k, .share = cash});
      cash = 0.0;
    }
  }

  Fitted& fitted_;
  Course& course_;
  Block& unit_;
  std::vector<std::pair<std::size_t, std::size_t>> ends_;  // of each stride's flows and events
  std::size_t number_ = 0;                                 // of the next step
  int from_ = 0;
};

Fitted::Fitted(const Product& of)
    : product(of), schedule(of.schedule), evaluator_(of.formulas, kFirstMarketTable), unit_(schedule.block()) {
  for (const Place& place : find_places(schedule, of.formulas))
    (evaluator_.follows_market(place.formula) ? market_places_ : own_places_).push_back(place);
  for (Steps* steps : {&schedule.opening, &schedule.before_choice, &schedule.after_choice}) {
    for (Step& step : *steps) {
      scales_.push_back(only_scales(step.op));
      if (const auto when = std::ranges::find(own_places_, step.when.values.data(), &Place::entries);
          when != own_places_.end()) {
        date_places_.push_back(*when);
        own_places_.erase(when);
      }
      auto* table = std::get_if<LapseByTable>(&step.op);
      if (table == nullptr || of.deaths == kNone) continue;
      for (Claim& claim : table->claims) claims_.push_back(&claim);
    }
  }
  for (Column c = 0; c < schedule.columns; ++c) {
    Counted each{.column = c, .weights = {}};
    for (std::size_t at = c; at < of.figures.size(); at += schedule.columns) each.weights.push_back(of.figures[at]);
    if (std::ranges::any_of(each.weights, [](double weight) { return weight != 0.0; })) counted.push_back(each);
  }
  const auto others =
      std::ranges::stable_partition(counted, [](const Counted& each) { return each.weights[0] != 0.0; });
  of_liability = counted.size() - others.size();
  for (const Step& step : schedule.before_choice) {
    if (const auto* die = std::get_if<Die>(&step.op))
      counts_benefits = std::ranges::count(counted, die->benefits, &Counted::column) > 0;
  }
  unit_.watched = false;
  unit_.reset(1);
}

void Fitted::plan(const Policies& policies, std::size_t policy, int lead, std::span<const Bump> bumps, Course& course,
                  int rebalancing) {
  course.terms = policies.terms[policy];
  course.weight = policies.weights[policy];
  list_holdings(policies, policy, course);
  const std::size_t width = policies.inputs.size() / policies.terms.size();
  const auto first = static_cast<int>(course.terms.elapsed);
  course.by_bump.resize(follows_market() ? bumps.size() : 1);
  for (std::size_t bump = 0; bump < course.by_bump.size(); ++bump) {
    course.by_bump[bump].clear();
    if (bump > 0 && bumps[bump].tables.empty()) continue;
    Tables tables{policies.lives};
    tables.insert(tables.end(), bumps[bump].tables.begin(), bumps[bump].tables.end());
    if (bump == 0) {
      evaluator_.evaluate(policies.inputs.subspan(policy * width, width), tables, first,
                          first + static_cast<int>(course.terms.months));
    } else {
      evaluator_.evaluate_market(tables);
    }
    keep(market_places_, course.by_bump[bump]);
    if (bump > 0 && course.by_bump[bump] == course.by_bump[0]) course.by_bump[bump].clear();
  }
  for (const Place& place : date_places_)
    std::ranges::copy(evaluator_.entries(place.formula), place.entries + evaluator_.first_entry(place.formula));
  course.own.clear();
  keep(own_places_, course.own);
  put(own_places_, course, course.own.data());
  value_claims(course);
  load_market(course, 0);
  Planner(*this, course).add_months(lead, rebalancing);
}

void Fitted::value_claims(Course& course) {
  const auto first = static_cast<int>(course.terms.elapsed);
  const auto months = static_cast<int>(course.terms.months);
  for (Claim* claim : claims_) {
    claim->worth.values.resize(schedule.periods, 1.0);
    value_claim(*claim, evaluator_.entries(product.deaths).subspan(first), first, first + months - 1);
    const auto worth = claim->worth.values.begin() + first;
    course.own.insert(course.own.end(), worth, worth + months);
  }
}

void Fitted::keep(std::span<const Place> places, std::vector<double>& entries) const {
  for (const Place& place : places) {
    const std::span<const double> own = evaluator_.entries(place.formula);
    entries.insert(entries.end(), own.begin(), own.end());
  }
}

void Fitted::put(std::span<const Place> places, const Course& course, const double* entries) const {
  for (const Place& place : places) {
    const Formula& formula = product.formulas[place.formula];
    const std::int64_t count = formula.dated ? course.terms.months : formula.size;
    std::copy_n(entries, count, place.entries + (formula.dated ? course.terms.elapsed : 0));
    entries += count;
  }
}

void Fitted::load(const Course& course) {
  put(own_places_, course, course.own.data());
  auto worth = course.own.end() - std::ssize(claims_) * course.terms.months;
  for (Claim* claim : claims_) {
    std::copy_n(worth, course.terms.months, claim->worth.values.begin() + course.terms.elapsed);
    worth += course.terms.months;
  }
}

void Fitted::load_market(const Course& course, std::size_t bump) {
  if (follows_market()) put(market_places_, course, course.by_bump[course.by_bump[bump].empty() ? 0 : bump].data());
}

}  // namespace vacore::portfolio
