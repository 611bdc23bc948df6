#include "reruns.hpp"

#include <algorithm>
#include <utility>
#include <variant>

namespace vacore::portfolio {
namespace {

// The tail starts once no path's discounted chance of being in force is above this.
constexpr double kTailWeight = 0.1;
constexpr double kLastWeight = 1e-3;  // with more than this at the term, what is paid then belongs on every path
constexpr int kThinning = 4;

// Blocks are kept in pairs, since the even and the odd ones step opposite ways.
bool runs_tail(int path) { return path / (2 * kLanes) % kThinning == 0; }

double tail_factor(int paths) {
  int kept = 0;
  for (int path = 0; path < paths; path += kLanes) kept += runs_tail(path) ? std::min(kLanes, paths - path) : 0;
  return static_cast<double>(paths) / kept;
}

// Whether any event before maturity depends on forward interest rates.
bool looks_ahead(const Schedule& schedule) {
  return schedule.choice || std::ranges::any_of(schedule.before_choice, [](const Step& step) {
           return std::holds_alternative<ValueInstallments>(step.op) || std::holds_alternative<FollowRule>(step.op) ||
                  std::holds_alternative<ValueSegment>(step.op);
         });
}

}  // namespace

Reruns::Reruns(Walker& walker) : walker_(walker), looks_ahead_(looks_ahead(walker.fitted.schedule)) {}

void Reruns::note_year(const Course& course, const Stride& stride, const Groups& liability) {
  ends_.resize(std::max(ends_.size(), years_ + 1));
  YearEnd& end = ends_[years_++];
  end.strides = &stride - course.strides.data() + 1;
  end.month = stride.to;
  end.weight = std::ranges::max(walker_.block.weight);
  end.liability = liability;
  walker_.save(end.state);
}

std::size_t Reruns::tail(const Course& course) const {
  const auto ends = std::span(ends_).first(years_);
  if (years_ < 2 || ends[years_ - 2].weight > kLastWeight) return course.strides.size();
  return std::ranges::find_if(ends, [](const YearEnd& end) { return end.weight < kTailWeight; })->strides;
}

Groups Reruns::walk(std::span<const Stride> strides) {
  const auto pays = [this](const Stride& stride) {
    const auto counts = [this](const Flow& flow) { return std::cmp_less(flow.counted, walker_.fitted.of_liability); };
    return std::ranges::any_of(stride.flows, counts);
  };
  for (std::size_t k = 0; k < strides.size(); ++k) {
    Stride stride = strides[k];
    // One that only ends a year joins the next, unless the liability has cash in a glide.
    if (stride.events.empty() && k + 1 < strides.size() && !pays(stride) && !pays(strides[k + 1])) {
      const Stride& next = strides[++k];
      stride = {.from = stride.from,
                .to = next.to,
                .account = stride.account * next.account,
                .weight = stride.weight * next.weight,
                .flows = {},
                .events = next.events};
    }
    walker_.glide(stride);
    walker_.act(stride, walker_.block);
  }
  Lanes sums;
  walker_.take_liability(sums);
  Groups paid;
  std::copy_n(sums.begin(), kGroups, paid.begin());
  return paid;
}

Groups Reruns::liability(const Course& course, const Outlook& outlook, int path, std::size_t tail) {
  const auto ends = std::span(ends_).first(years_);
  walker_.start(course, outlook, path, {.every_column = false, .by_path = false});
  const YearEnd* start = nullptr;
  for (const YearEnd& end : ends.first(looks_ahead_ ? 0 : years_ - 1)) {
    if (end.month > outlook.same_until || end.strides > tail) break;
    start = &end;
  }
  if (start != nullptr) walker_.restore(start->state);
  const std::size_t first = start == nullptr ? 0 : start->strides;
  const std::span<const Stride> strides = course.strides;
  Groups found = walk(strides.subspan(first, tail - first));
  for (int g = 0; start != nullptr && g < kGroups; ++g) found[g] += start->liability[g];
  if (tail == strides.size()) return found;

  const Groups& before_tail = std::ranges::find(ends, tail, &YearEnd::strides)->liability;
  const double factor = runs_tail(path) ? tail_factor(outlook.scenarios.paths) : 0.0;
  const Groups bumped = factor > 0.0 ? walk(strides.subspan(tail)) : Groups{};
  for (int g = 0; g < kGroups; ++g) {
    const double unbumped = ends.back().liability[g] - before_tail[g];
    found[g] += unbumped + factor * (bumped[g] - unbumped);
  }
  return found;
}

}  // namespace vacore::portfolio
