#include "vacore/engines/grid.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <stdexcept>
#include <utility>

#include "vacore/engines/grid/continuation.hpp"
#include "vacore/engines/grid/sheet.hpp"

namespace vacore {
namespace {

// Slices are sampled in groups, so that the few samples that each needs at its breaks fill a block together.
constexpr std::size_t kGroup = 40;
constexpr std::size_t kLeastShared = 400;  // nodes in a layer that is worth sharing among threads
// Standard deviations within which the first market step ends, as nearly as matters.
constexpr double kFirstReach = 5.5;

std::size_t group_size(const Layer& layer) {
  const std::size_t most = std::clamp<std::size_t>(4096 / layer.account().size(), 1, kGroup);
  const std::size_t groups = (layer.slices() + most - 1) / most;
  return (layer.slices() + groups - 1) / groups;
}

class Solver {
 public:
  Solver(const Schedule& schedule, const GridPlan& plan, const GridOptions& options, Monitor& monitor)
      : schedule_(schedule),
        plan_(plan),
        options_(options),
        monitor_(monitor),
        mesh_(options.resolution.mesh),
        account_(std::make_shared<const AccountAxis>(plan.account_axis(mesh_))),
        samplers_(thread_count(options.threads)),
        scratch_(samplers_.size()),
        continuations_(kept_steps(schedule.market)) {
    if (schedule.utility) {
      objective_ = only_column(schedule.utility->column);
    } else if (schedule.choice) {
      objective_ = schedule.choice->objective;
    }
    objective_.resize(ledger_width(schedule.columns));
  }

  GridResult solve() {
    std::vector<Layer> kept;
    std::optional<Layer> next;
    Aligned room;
    const double periods = schedule_.periods;
    for (int period = schedule_.periods - 1;; --period) {
      if (!has_layer(schedule_, period)) continue;
      monitor_.stage(1.0 - (period + 1) / periods, 1.0 - period / periods);
      Layer layer(schedule_, period, plan_.slot_axes(period, options_.resolution), plan_.layout().scale,
                  period > 0 ? account_ : first_axis(), std::nullopt, std::move(room));
      GridResult result;
      Aligned next_hedges = std::exchange(hedges_, {});
      const Layer* later = next ? &*next : nullptr;
      if (period > 0) {
        fill(period, layer, later);
        if (options_.visit) options_.visit(period, layer);
      } else {
        result.ledger = value_at_start(layer, later);
      }
      if (next && next->strayed()) throw StrayState();
      room = next ? next->vacate() : Aligned();
      if (options_.keep_policy) keep_after(period, next, std::move(next_hedges), kept);
      if (period > 0) {
        next = std::move(layer);
        continue;
      }
      result.policy = policy_of(std::move(kept));
      return result;
    }
  }

 private:
  // From layers that run backward in time.
  std::shared_ptr<Policy> policy_of(std::vector<Layer> kept) {
    if (!options_.keep_policy) return nullptr;
    std::ranges::reverse(kept);
    return std::make_shared<Policy>(Policy{.schedule = schedule_,
                                           .level = mesh_.level,
                                           .layers = std::move(kept),
                                           .first_hedge = {hedges_.begin(), hedges_.end()},
                                           .with_wealth = {}});
  }

  // A policy has a layer for every period but the first, so those that were skipped get empty ones.
  void keep_after(int period, std::optional<Layer>& next, Aligned hedges, std::vector<Layer>& kept) const {
    const int end = next ? next->period() : schedule_.periods;
    if (next) {
      next->replace_ledger(std::move(hedges), kHedgeWidth);
      kept.push_back(std::move(*next));
    }
    for (int skipped = end - 1; skipped > period; --skipped)
      kept.emplace_back(schedule_, skipped, std::vector<SlotAxis>{}, kNone, account_);
  }

  SheetSampler& sampler(int thread) {
    std::unique_ptr<SheetSampler>& own = samplers_[thread];
    if (!own)
      own = std::make_unique<SheetSampler>(schedule_, mesh_.level, plan_.layout(),
                                           options_.following ? &*options_.following : nullptr);
    return *own;
  }

  // A factor's level, or without one the account's.
  [[nodiscard]] Mesh step_mesh() const { return options_.resolution.along(plan_.layout().slots.size()); }

  void fill(int period, Layer& layer, const Layer* next) {
    const Continuation& step = continuations_.get(schedule_, period, account_->elements, options_.rule, step_mesh());
    const std::size_t hedges_size = layer.line_size() / layer.width() * kHedgeWidth;
    if (options_.keep_hedges) hedges_.resize(layer.slices() * hedges_size);
    // A group is a sheet if there are any. Results depend a little on the groups, so those must not depend on the
    // threads.
    const int axis = sheet_axis(schedule_, layer, next);
    const std::size_t stride = axis == kNone ? 1 : layer.stride(axis);
    const std::size_t group = axis == kNone ? group_size(layer) : layer.axes()[axis].size();
    const auto groups = static_cast<std::int64_t>((layer.slices() + group - 1) / group);
    if (step.sheets() > 1) {
      fill_together(step, layer, next, axis);
      return;
    }
    const auto fill_group = [&](std::int64_t item, int thread) {
      const std::size_t first = item / stride * stride * group + item % stride;
      const std::vector<Site> sites = sites_from(first, stride, std::min(group, layer.slices() - first));
      const std::span<const double> lines = sampler(thread).sample(layer, next, sites, axis);
      const auto count = static_cast<int>(sites.size());
      if (stride == 1) {
        step.apply(lines.data(), count, layer.line(first).data(),
                   options_.keep_hedges ? &hedges_[first * hedges_size] : nullptr);
      } else {
        Aligned& expected = scratch_[thread];
        expected.resize(count * (layer.line_size() + hedges_size));
        double* hedges = options_.keep_hedges ? &expected[count * layer.line_size()] : nullptr;
        step.apply(lines.data(), count, expected.data(), hedges);
        for (int k = 0; k < count; ++k) {
          std::copy_n(&expected[k * layer.line_size()], layer.line_size(), layer.line(sites[k].slice).data());
          if (hedges != nullptr)
            std::copy_n(hedges + k * hedges_size, hedges_size, &hedges_[sites[k].slice * hedges_size]);
        }
      }
      for (const Site& site : sites) layer.set_scores(site.slice, objective_);
    };
    parallel_for(groups, options_.threads, monitor_, fill_group,
                 layer.slices() * layer.account().size() >= kLeastShared);
  }

  // The same for a step that takes several of a factor's sheets at once. How many does not change a result.
  void fill_together(const Continuation& step, Layer& layer, const Layer* next, int axis) {
    const std::size_t group = layer.axes()[axis].size();
    const std::size_t sheets = layer.slices() / group;
    const std::size_t parts =
        std::max((sheets + step.sheets() - 1) / step.sheets(), std::min(sheets, samplers_.size()));
    const auto fill_part = [&](std::int64_t part, int thread) {
      const std::size_t first = sheets * part / parts * group;
      const std::size_t end = sheets * (part + 1) / parts * group;
      Aligned& lines = scratch_[thread];
      lines.resize((end - first) * layer.line_size());
      for (std::size_t slice = first; slice < end; slice += group)
        std::ranges::copy(sampler(thread).sample(layer, next, sites_from(slice, 1, group), axis),
                          &lines[(slice - first) * layer.line_size()]);
      step.apply(lines.data(), static_cast<int>(end - first), layer.line(first).data(), nullptr);
      for (std::size_t slice = first; slice < end; ++slice) layer.set_scores(slice, objective_);
    };
    parallel_for(static_cast<std::int64_t>(parts), options_.threads, monitor_, fill_part,
                 layer.slices() * layer.account().size() >= kLeastShared);
  }

  // Opens the contract with a factor on its account, and returns the scale.
  double open(Block& block, double factor) const {
    schedule_.start(block, 1);
    run(schedule_.opening, block);
    apply(BumpAccount{.factor = factor}, block);
    const Slot scale = plan_.layout().scale;
    return scale == kNone ? 1.0 : std::max(block.slot(scale)[0], kLeastScale);
  }

  [[nodiscard]] const Market& holders_market() const {
    return schedule_.utility ? schedule_.utility->market : schedule_.market;
  }

  [[nodiscard]] std::shared_ptr<const AccountAxis> first_axis() const {
    Block block = schedule_.block();
    std::vector<std::pair<double, double>> reached;
    for (const double factor : options_.accounts) {
      const double scale = open(block, factor);
      for (const Market* market : {&schedule_.market, &holders_market()}) {
        const double mean = block.account()[0] * market->growth[0] / scale;
        const Lognormal law{
            .mean = market->at_risk[0] * mean, .stdev = market->stdev[0], .floor = (1.0 - market->at_risk[0]) * mean};
        reached.emplace_back(law.at(-kFirstReach), law.at(kFirstReach));
      }
    }
    return std::make_shared<const AccountAxis>(plan_.first_account_axis(mesh_, reached));
  }

  // The first step starts from known states, so each needs one row of its own and no interpolation.
  std::vector<double> value_at_start(const Layer& layer, const Layer* next) {
    const auto slices = static_cast<int>(layer.slices());  // one, or the nodes of a factor that all start alike
    const std::span<const double> line =
        sampler(0).sample(layer, next, sites_from(0, 1, slices), sheet_axis(schedule_, layer, next));
    const Market& market = schedule_.market;
    Block block = schedule_.block();
    std::vector<double> expected(layer.slices() * layer.width());
    std::vector<double> ledger;
    for (const double factor : options_.accounts) {
      const double scale = open(block, factor);
      const std::array account{block.account()[0] * market.growth[0] / scale};
      const auto& utility = schedule_.utility;
      const std::array real_account{block.account()[0] * holders_market().growth[0] / scale};
      const Continuation step(schedule_, 0, layer.account(), account, real_account, options_.rule, step_mesh());
      hedges_.resize(options_.keep_hedges ? kHedgeWidth : 0);
      step.apply(line.data(), slices, expected.data(), options_.keep_hedges ? hedges_.data() : nullptr);
      for (double& figure : hedges_) figure *= market.discount[0] * scale;
      for (Column c = 0; c < schedule_.columns; ++c) {
        const double discount = utility && c == utility->column ? 1.0 : market.discount[0];
        const bool counts = options_.following && std::ranges::count(options_.following->counts, c) > 0;
        ledger.push_back(block.column(c)[0] + block.weight[0] * discount * (counts ? 1.0 : scale) * expected[c]);
      }
    }
    return ledger;
  }

  const Schedule& schedule_;
  const GridPlan& plan_;
  const GridOptions& options_;
  Monitor& monitor_;
  Mesh mesh_;
  std::shared_ptr<const AccountAxis> account_;
  std::vector<std::unique_ptr<SheetSampler>> samplers_;
  std::vector<Aligned> scratch_;  // for each thread
  std::vector<double> objective_;
  ContinuationCache continuations_;
  Aligned hedges_;  // of the period in hand
};

}  // namespace

GridResult solve_grid(const Schedule& schedule, const GridPlan& plan, const GridOptions& options, Monitor& monitor) {
  if (!plan.complete()) throw std::invalid_argument("the grid's plan is not complete");
  return Solver(schedule, plan, options, monitor).solve();
}

}  // namespace vacore
