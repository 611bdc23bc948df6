#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "crowding.hpp"
#include "decider.hpp"
#include "saving.hpp"
#include "vacore/engines/life_cycle.hpp"

namespace vacore {
namespace {

constexpr std::size_t kGroup = 7;  // slices whose rows fill blocks together
constexpr std::size_t kOpeningSavings = 128;
constexpr int kOpeningLevels = 7;  // finer, for the expectation: no earlier one averages out its error at a kink

// `curves` is the slice's own, for the period before to read.
VACORE_CLONES void fill_slice(Saving& saving, const Curves& shape, const Ending& ending, WealthLayer& layer,
                              std::size_t slice, float* equivalents, Cubics* curves) {
  const WealthAxes& axes = layer.shared();
  WealthLayer::Tables& tables = layer.tables();
  for (std::size_t turn = 0; turn < axes.rows(); ++turn) {
    const std::size_t row = (turn == 0 ? axes.rows() : turn) - 1;  // the empty account first, beside its neighbours
    const std::size_t at = slice * axes.rows() + row;
    saving.solve(ending, row, axes.wealth.nodes(),
                 {.equivalents = equivalents, .shares = &tables.spending[2 * at * axes.wealth.size()]});
    shape.fit(equivalents, curves + row * shape.size());
    shape.list(curves + row * shape.size(), &tables.curves[at * axes.curve_size()]);
  }
}

// The start is one known state, so it can afford many more amounts saved and returns.
LifeCycleResult at_start(const Schedule& schedule, const LifeCycle& holder, const WealthAxes& axes,
                         const LifeCycleOptions& options, const Ending& ending) {
  const std::size_t parts = std::max<std::size_t>((kOpeningSavings - 1) / (options.savings.size() - 1), 1);
  std::vector<double> savings{options.savings.front()};
  for (std::size_t k = 0; k < parts * (options.savings.size() - 1); ++k) {
    const double along = static_cast<double>(k % parts + 1) / static_cast<double>(parts);
    savings.push_back(std::lerp(options.savings[k / parts], options.savings[k / parts + 1], along));
  }
  Block block = schedule.block();
  schedule.start(block, 1);
  run(schedule.opening, block);
  const double account = block.account()[0] * holder.market.growth[0];
  Saving saving(holder, 0, axes, options.rule, options.resolution.mesh.level + kOpeningLevels, {&account, 1}, savings);
  saving.restart();
  const std::vector<double>& wealths = options.opening_wealths;
  std::vector<float> equivalents(wealths.size());
  std::vector<float> shares(2 * wealths.size());
  for (int pass = 0; pass < 3; ++pass)
    saving.solve(ending, 0, wealths, {.equivalents = equivalents.data(), .shares = shares.data()});
  LifeCycleResult result;
  for (std::size_t k = 0; k < wealths.size(); ++k) {
    result.equivalents.push_back(equivalents[k]);
    result.consumption.push_back(shares[2 * k] * (wealths[k] + holder.income[0]));
    result.equity_shares.push_back(shares[2 * k + 1]);
  }
  return result;
}

}  // namespace

LifeCycleResult solve_life_cycle(const Schedule& schedule, const GridPlan& plan, const LifeCycleOptions& options,
                                 Monitor& monitor) {
  if (!schedule.life_cycle || !plan.complete() || plan.layout().scale != kNone)
    throw std::invalid_argument("a life-cycle holder needs a complete plan with no scale");
  const LifeCycle& holder = *schedule.life_cycle;
  const auto axes = std::make_shared<const WealthAxes>(
      WealthAxes{.account = options.account.value_or(crowded_account_axis(schedule, plan, options.resolution.mesh)),
                 .wealth = options.wealth});
  std::vector<double> accounts(axes->rows());
  for (std::size_t row = 0; row < axes->rows(); ++row) accounts[row] = axes->account_of(row);
  const Curves shape(axes->wealth);
  const std::size_t slice_size = axes->rows() * shape.size();
  std::vector<std::unique_ptr<Decider>> deciders(thread_count(options.threads));
  for (auto& decider : deciders) decider = std::make_unique<Decider>(schedule, *axes, options.search_level);

  LifeCycleResult result;
  std::vector<WealthLayer> layers;
  LargeTable<Cubics> curves;
  LargeTable<Cubics> next_curves;
  const double periods = schedule.periods;
  for (int period = schedule.periods - 1; period >= 0; --period) {
    monitor.stage(1.0 - (period + 1) / periods, 1.0 - period / periods);
    WealthLayer layer(schedule, period, crowded_slot_axes(schedule, plan, period, options.resolution), axes, {});
    std::swap(curves, next_curves);
    curves.clear();
    curves.resize(layer.slices() * slice_size);
    const Sequel next{.layer = layers.empty() ? nullptr : &layers.back(), .curves = next_curves.data()};
    std::vector<std::optional<Saving>> savings(deciders.size());
    const auto groups = static_cast<std::int64_t>((layer.slices() + kGroup - 1) / kGroup);
    parallel_for(groups, options.threads, monitor, [&](std::int64_t item, int thread) {
      const std::size_t first = item * kGroup;
      const std::size_t count = std::min(kGroup, layer.slices() - first);
      Decider& decider = *deciders[thread];
      decider.decide(period, layer, next, first, count);
      std::optional<Saving>& saving = savings[thread];
      if (!saving)
        saving.emplace(holder, period, *axes, options.rule, options.resolution.mesh.level, accounts, options.savings);
      saving->restart();
      std::vector<float> equivalents(axes->wealth.size());
      for (std::size_t k = 0; k < count; ++k) {
        fill_slice(*saving, shape, decider.ending(k), layer, first + k, equivalents.data(),
                   &curves[(first + k) * slice_size]);
      }
      if (period == 0) result = at_start(schedule, holder, *axes, options, decider.ending(0));
    });
    if (next.layer != nullptr && next.layer->strayed()) throw StrayState();
    layers.push_back(std::move(layer));
  }
  std::ranges::reverse(layers);
  result.policy = std::make_shared<Policy>(options.hedges != nullptr ? *options.hedges : Policy{});
  result.policy->schedule = schedule;
  result.policy->level = options.search_level;
  result.policy->with_wealth = std::move(layers);
  return result;
}

}  // namespace vacore
