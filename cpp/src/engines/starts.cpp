#include "vacore/engines/starts.hpp"

#include <algorithm>
#include <functional>
#include <iterator>
#include <limits>
#include <map>
#include <memory>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

// Shows the layer of each of `periods` to `visit`, with the period's place in that list.
GridResult solve_visiting(const Schedule& schedule, const GridPlan& plan, GridOptions options, Monitor& monitor,
                          std::span<const int> periods, const std::function<void(std::size_t, Layer&)>& visit) {
  std::size_t visits = 0;
  options.visit = [&](int period, Layer& layer) {
    const auto found = std::ranges::find(periods, period);
    if (found == periods.end()) return;
    visit(found - periods.begin(), layer);
    ++visits;
  };
  GridResult result = solve_grid(schedule, plan, options, monitor);
  if (visits != periods.size()) throw std::invalid_argument("a start has no layer of the grid");
  return result;
}

// Each start is given the ledger of the last.
std::vector<double> repeated(std::span<const double> ledger, std::size_t columns, std::size_t starts) {
  std::vector<double> rows;
  for (; !ledger.empty(); ledger = ledger.subspan(columns)) {
    for (std::size_t k = 0; k < starts; ++k) std::ranges::copy(ledger.first(columns), std::back_inserter(rows));
  }
  return rows;
}

// A start that is some periods before the last is worth what the last is worth, from the same state, that much later.
std::vector<double> by_time_to_wait(const Starts& starts, const Schedule& schedule, const GridPlan& plan,
                                    const GridOptions& options, Monitor& monitor) {
  const std::size_t count = starts.periods.size();
  const std::size_t columns = schedule.columns;
  std::vector<int> later(count - 1);
  for (std::size_t k = 0; k + 1 < count; ++k) later[k] = starts.periods.back() - starts.periods[k];
  std::vector<double> rows(options.accounts.size() * count * columns);
  Block block = schedule.block();
  const GridResult last = solve_visiting(schedule, plan, options, monitor, later, [&](std::size_t k, Layer& layer) {
    for (std::size_t a = 0; a < options.accounts.size(); ++a) {
      schedule.start(block, 1);
      run(schedule.opening, block);
      apply(BumpAccount{.factor = options.accounts[a]}, block);
      std::vector<double> row(layer.width());
      layer.add_ledger(block, row.data());
      for (Column c = 0; c < schedule.columns; ++c) rows[(a * count + k) * columns + c] = block.column(c)[0] + row[c];
    }
  });
  for (std::size_t a = 0; a < options.accounts.size(); ++a)
    std::copy_n(&last.ledger[a * columns], columns, &rows[((a + 1) * count - 1) * columns]);
  return rows;
}

// Fills `gains` with what `all` holds for a holder who has started, less what it holds for one who still waits.
void tabulate_gains(const Schedule& schedule, int period, Slot started, const Layer& all, Layer& gains) {
  // The plan has nobody who has started if a first withdrawal is also the last.
  if (std::ranges::none_of(all.axes(), [&](const SlotAxis& axis) { return axis.slot == started && axis.size() > 1; }))
    throw std::invalid_argument("the plan does not cover a start");
  std::vector<double> nodes = gains.account().nodes();
  nodes.front() = std::max(nodes.front(), kNearlyEmpty);
  nodes.push_back(0.0);
  const Drift drift{.growth = schedule.market.growth[period], .discount = schedule.market.discount[period]};
  Block block = schedule.block();
  Stencil unit;
  for (std::size_t slice = 0; slice < gains.slices(); ++slice) {
    for (std::size_t first = 0; first < nodes.size(); first += kLanes) {
      schedule.start(block, static_cast<int>(std::min<std::size_t>(kLanes, nodes.size() - first)));
      gains.set_state(slice, block, 0, block.lanes);
      // A layer's accounts are grown and its values are not yet discounted, which these lanes must undo.
      block.fill(block.account(), 1.0);
      gains.locate(block, drift, unit);
      for (int i = 0; i < block.lanes; ++i) block.account()[i] = nodes[first + i] / unit.account[i];
      for (const bool has_started : {true, false}) {
        block.fill(block.slot(started), has_started ? 1.0 : 0.0);
        block.fill(block.weight.data(), (has_started ? 1.0 : -1.0) / unit.factor[0]);
        all.add_ledger(block, &gains.line(slice)[first * gains.width()]);
      }
    }
  }
}

// One pass values every state that any start leads to. A second, over the states of a holder who waits, takes what
// each start gains on the last back to today, in columns of its own.
std::vector<double> by_gains(const Starts& starts, const Schedule& schedule, const GridPlan& plan,
                             const GridOptions& options, Monitor& monitor) {
  const std::size_t count = starts.periods.size();
  const std::size_t columns = schedule.columns;
  const auto earlier = std::span(starts.periods).first(count - 1);
  const GridPlan waiting(schedule, plan.layout(), std::numeric_limits<double>::infinity(), monitor);
  const auto account = std::make_shared<const AccountAxis>(waiting.account_axis(options.resolution.mesh));
  std::map<std::size_t, Layer> gains;
  const GridResult last = solve_visiting(schedule, plan, options, monitor, earlier, [&](std::size_t k, Layer& all) {
    Layer gain(schedule, earlier[k], waiting.slot_axes(earlier[k], options.resolution), plan.layout().scale, account);
    tabulate_gains(schedule, earlier[k], starts.started, all, gain);
    gains.emplace(k, std::move(gain));
  });

  // The ops add their cash to the first columns, which nobody reads.
  Schedule wide = schedule;
  wide.periods = earlier.back() + 1;
  wide.columns *= static_cast<int>(count);
  const GridResult gained = solve_visiting(wide, waiting, options, monitor, earlier, [&](std::size_t k, Layer& layer) {
    Layer& gain = gains.at(k);
    if (gain.slices() != layer.slices() || gain.account().nodes() != layer.account().nodes())
      throw std::invalid_argument("a start's gains are not on the grid's nodes");
    for (std::size_t slice = 0; slice < layer.slices(); ++slice) {
      for (std::ptrdiff_t node = 0; node <= layer.account().size(); ++node)
        std::copy_n(&gain.line(slice)[node * gain.width()], columns,
                    &layer.line(slice)[node * layer.width() + (k + 1) * columns]);
    }
  });

  std::vector<double> rows = repeated(last.ledger, columns, count);
  for (std::size_t first = 0; first < rows.size(); first += count * columns) {
    for (std::size_t c = first; c < first + earlier.size() * columns; ++c) rows[c] += gained.ledger[c + columns];
  }
  return rows;
}

}  // namespace

GridResult solve_starts(const Starts& starts, Schedule schedule, const GridPlan& plan, const GridOptions& options,
                        Monitor& monitor) {
  if (starts.periods.size() < 2 || !std::ranges::is_sorted(starts.periods) || starts.periods.front() < 0 ||
      starts.periods.back() >= schedule.periods || starts.started < kNone ||
      starts.started >= std::ssize(schedule.initial))
    throw std::invalid_argument("the starts do not fit the contract");
  if (schedule.outside_tax || schedule.utility) throw std::invalid_argument("starts share work only if values add up");
  schedule.choice.reset();
  const auto solve = starts.started == kNone ? by_time_to_wait : by_gains;
  return {.ledger = solve(starts, schedule, plan, options, monitor), .policy = nullptr};
}

}  // namespace vacore
