#include "vacore/engines/values.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#include "vacore/engines/grid/continuation.hpp"
#include "vacore/engines/grid/sheet.hpp"

namespace vacore {
namespace {

constexpr std::size_t kGroup = 8;         // slices that are sampled together
constexpr std::size_t kKeptSteps = 16;    // weeks that do not fit into months leave steps of a dozen lengths
constexpr double kFactorNudge = 1e-3;     // of the length of the factor's axis
constexpr std::size_t kLeastShared = 64;  // slices that are worth sharing among threads

// Clamps each state to its axis, since a cubic extrapolates badly.
void keep_on_axes(const Slices& slices, Block& block) {
  for (const SlotAxis& axis : slices.axes()) {
    if (!axis.elements) continue;
    const double* unit = block.slot_or(axis.money ? slices.scale() : kNone, kOnes);
    const double* floor = block.slot_or(axis.above, kZeros);
    const double low = axis.node(0);
    const double high = axis.node(axis.size() - 1);
    double* values = block.slot(axis.slot);
    FOR_EACH_LANE(i, block) values[i] = floor[i] + lesser(greater(values[i] - floor[i], low * unit[i]), high * unit[i]);
  }
}

// A factor's axis is the last.
std::vector<SlotAxis> with_factor_moved(std::vector<SlotAxis> axes, double shift) {
  if (shift == 0.0) return axes;
  if (std::optional<Elements>& elements = axes.back().elements) {
    std::vector<double> edges = elements->edges().nodes();
    for (double& edge : edges) edge += shift;
    elements = Elements(std::move(edges), elements->degree());
  }
  return axes;
}

Subdivision undivided(const Schedule& schedule, int level) {
  std::vector<int> starts(schedule.periods + 1);
  std::iota(starts.begin(), starts.end(), 0);
  return {.market = schedule.market, .starts = std::move(starts), .wanted = {{1.0}}, .level = level};
}

}  // namespace

void Values::Table::read(const Block& block, Reading& reading) const {
  block.fill(reading.value.data(), 0.0);
  block.fill(reading.delta.data(), 0.0);
  Stencil stencil;
  if (!slices.locate(block, drift, stencil)) return;
  const Axis& edges = account->edges();
  const std::size_t size = account->size() + 1;
  stencil.with_sum(size, [&](auto sum_around) {
    for (int i = 0; i < block.lanes; ++i) {
      const double factor = stencil.factor[i];
      if (factor == 0.0) continue;
      const double held = stencil.account[i];
      const int cell = edges.cell(held);
      const std::size_t first = held <= 0.0 ? size - kQuad : static_cast<std::size_t>(cell) * kCubic;
      const Quad nodes = sum_around(i, &lines[first], [](const double* at) { return load_quad(at); });
      if (held <= 0.0) {
        reading.value[i] = factor * nodes[3];
        continue;
      }
      const double t = edges.fraction(cell, held);
      const Quad cubic = t > 1.0 ? Quad{nodes[0], nodes[3] - nodes[0], 0.0, 0.0}
                                 : cubic_through(nodes[0], nodes[1], nodes[2], nodes[3]);
      reading.value[i] = factor * (cubic[0] + t * (cubic[1] + t * (cubic[2] + t * cubic[3])));
      reading.delta[i] = factor * held * edges.inverse_width(cell) * (cubic[1] + t * (2 * cubic[2] + 3 * t * cubic[3]));
    }
  });
}

// The solver hands over only whole periods, and not the first. The rest are stepped back from the layer that follows.
class Values::Builder {
 public:
  Builder(const Schedule& schedule, const GridPlan& plan, const GridOptions& options, std::vector<double> weights,
          Subdivision steps, Monitor& monitor)
      : schedule_(schedule),
        plan_(plan),
        options_(options),
        weights_(std::move(weights)),
        steps_(std::move(steps)),
        monitor_(monitor),
        account_(std::make_shared<const AccountAxis>(plan.account_axis({.level = steps_.level}))),
        elements_(account_, &account_->elements),
        samplers_(thread_count(options.threads)) {
    if (std::ssize(weights_) != schedule.columns || std::ssize(steps_.starts) != schedule.periods + 1)
      throw std::invalid_argument("the weights or the steps do not fit the schedule");
    bare_.periods = steps_.starts.back();
    bare_.columns = 1;
    bare_.initial = schedule.initial;
    bare_.market = steps_.market;
    tables.resize(bare_.periods);
  }

  void keep(int period, Layer& layer) {
    const int step = steps_.starts[period];
    if (!is_whole(period) || steps_.wanted[step] == 0.0) return;
    if (!solvers_elements_) solvers_elements_ = std::make_shared<const Elements>(layer.account());
    Table table =
        empty_table(step, with_factor_moved(layer.axes(), -steps_.factor_shift[period - 1]), solvers_elements_);
    const std::size_t size = layer.account().size() + 1;
    for (std::size_t slice = 0; slice < layer.slices(); ++slice)
      weigh(layer.line(slice).data(), layer.width(), size, &table.lines[slice * size], 1);
    tables[step] = std::move(table);
  }

  // Fills the periods from `period` back to the nearest that has a layer. `next` follows them, and is null after the
  // last.
  void fill_before(int period, const Layer* next) {
    for (; period >= 0; --period) {
      if (!is_whole(period)) step_back(period, next);
      if (has_layer(schedule_, period)) return;
    }
  }

  std::vector<std::optional<Table>> tables;

 private:
  [[nodiscard]] bool is_whole(int period) const {
    return period > 0 && has_layer(schedule_, period) && steps_.starts[period + 1] == steps_.starts[period] + 1;
  }

  [[nodiscard]] Table empty_table(int step, std::vector<SlotAxis> axes,
                                  const std::shared_ptr<const Elements>& account) const {
    Slices slices(bare_, step, std::move(axes), plan_.layout().scale);
    std::vector<double> lines(slices.slices() * (account->size() + 1));
    return {.slices = std::move(slices),
            .account = account,
            .drift = {.growth = bare_.market.growth[step], .discount = bare_.market.discount[step]},
            .lines = std::move(lines)};
  }

  void weigh(const double* rows, std::size_t width, std::size_t count, double* sums, std::size_t stride) const {
    for (std::size_t k = 0; k < count; ++k)
      sums[k * stride] = std::inner_product(weights_.begin(), weights_.end(), rows + k * width, 0.0);
  }

  [[nodiscard]] std::size_t line_size() const { return elements_->size() + 1; }

  // The values as the period's last step ends, into the first column of `ends_`.
  void sample(const Layer& layer, const Layer* next) {
    ends_.assign(layer.slices() * line_size() * kQuad, 0.0);
    const int axis = sheet_axis(schedule_, layer, next);
    const std::size_t stride = axis == kNone ? 1 : layer.stride(axis);
    const std::size_t group = axis == kNone ? kGroup : layer.axes()[axis].size();
    const auto groups = static_cast<std::int64_t>((layer.slices() + group - 1) / group);
    parallel_for(groups, options_.threads, monitor_, [&](std::int64_t item, int thread) {
      const std::size_t first = item / stride * stride * group + item % stride;
      const std::vector<Site> sites = sites_from(first, stride, std::min(group, layer.slices() - first));
      std::unique_ptr<SheetSampler>& sampler = samplers_[thread];
      if (!sampler)
        sampler = std::make_unique<SheetSampler>(schedule_, options_.resolution.mesh.level, plan_.layout(),
                                                 options_.following ? &*options_.following : nullptr);
      const std::span<const double> lines = sampler->sample(layer, next, sites, axis);
      for (std::size_t k = 0; k < sites.size(); ++k)
        weigh(&lines[k * layer.line_size()], layer.width(), line_size(), &ends_[sites[k].slice * line_size() * kQuad],
              kQuad);
    });
  }

  // The same for the step before a table's.
  void sample(const Table& table) {
    const std::vector<double>& nodes = elements_->nodes();
    each_of(table.slices.slices(), [&](std::size_t slice) {
      Block block = bare_.block();
      Reading reading;
      for (std::size_t first = 0; first < line_size(); first += kLanes) {
        bare_.start(block, static_cast<int>(std::min<std::size_t>(kLanes, line_size() - first)));
        table.slices.set_state(slice, block, 0, block.lanes);
        for (int i = 0; i < block.lanes; ++i)
          block.account()[i] = first + i < nodes.size() ? std::max(nodes[first + i], kNearlyEmpty) : 0.0;
        table.read(block, reading);
        for (int i = 0; i < block.lanes; ++i) ends_[(slice * line_size() + first + i) * kQuad] = reading.value[i];
      }
    });
  }

  template <typename Body>
  void each_of(std::size_t count, Body body) {
    parallel_for(static_cast<std::int64_t>(count), count < kLeastShared ? 1 : options_.threads, monitor_,
                 [&](std::int64_t item, int /*thread*/) { body(item); });
  }

  void step_back(int period, const Layer* next) {
    const std::vector<SlotAxis> axes = plan_.slot_axes(period, options_.resolution);
    const Layer layer(schedule_, period, with_factor_moved(axes, steps_.factor_shift[period]), plan_.layout().scale,
                      account_);
    sample(layer, next);
    const int sheet = dynamics_of(bare_.market).factor() ? axes.back().size() : 1;
    const std::size_t size = sheet * line_size();
    const Mesh mesh = options_.resolution.along(plan_.layout().slots.size());
    Aligned expected(ends_.size());
    for (int step = steps_.starts[period + 1] - 1; step >= steps_.starts[period]; --step) {
      const Continuation& over = continuations_.get(bare_, step, *elements_, options_.rule, mesh);
      each_of(layer.slices() / sheet, [&](std::size_t k) {
        over.apply(&ends_[k * size * kQuad], sheet, &expected[k * size * kQuad], nullptr);
      });
      // The first step leads from all a factor's nodes alike, so one of them serves.
      Table table = empty_table(step, step > 0 ? axes : std::vector<SlotAxis>{}, elements_);
      for (std::size_t k = 0; k < table.lines.size(); ++k) table.lines[k] = expected[k * kQuad];
      if (step > steps_.starts[period]) sample(table);
      if (steps_.wanted[step] != 0.0) tables[step] = std::move(table);
    }
  }

  const Schedule& schedule_;
  const GridPlan& plan_;
  const GridOptions& options_;
  std::vector<double> weights_;
  Subdivision steps_;
  Monitor& monitor_;
  Schedule bare_;  // the steps' market, with no ops
  std::shared_ptr<const AccountAxis> account_;
  std::shared_ptr<const Elements> elements_;
  std::shared_ptr<const Elements> solvers_elements_;
  std::vector<std::unique_ptr<SheetSampler>> samplers_;
  ContinuationCache continuations_{kKeptSteps};
  Aligned ends_;  // a transition works on whole vectors, of which this uses the first column
};

Values::Values(const Schedule& schedule, const GridPlan& plan, GridOptions options, std::vector<double> weights,
               Monitor& monitor, const std::optional<Subdivision>& subdivision)
    : initial_(schedule.initial) {
  if (!plan.complete()) throw std::invalid_argument("the grid's plan is not complete");
  if (const std::optional<Factor> factor = dynamics_of(schedule.market).factor()) factor_ = factor->slot;
  Builder builder(schedule, plan, options, std::move(weights),
                  subdivision.value_or(undivided(schedule, options.resolution.mesh.level)), monitor);
  builder.fill_before(schedule.periods - 1, nullptr);
  options.visit = [&](int period, Layer& layer) {
    builder.keep(period, layer);
    builder.fill_before(period - 1, &layer);
  };
  solved_ = solve_grid(schedule, plan, options, monitor);
  tables_ = std::move(builder.tables);
}

const Values::Table& Values::table(int step) const {
  const std::optional<Table>& found = tables_.at(step);
  if (!found) throw std::invalid_argument("this step's values were not kept");
  return *found;
}

void Values::read(int step, Block& block, Reading& reading) const {
  keep_on_axes(table(step).slices, block);
  table(step).read(block, reading);
}

void Values::factor_slope(int step, Block& block, Lanes& slopes) const {
  const Table& own = table(step);
  block.fill(slopes.data(), 0.0);
  if (factor_ == kNone || step == 0 || !own.slices.axes().back().elements) return;
  keep_on_axes(own.slices, block);
  const SlotAxis& axis = own.slices.axes().back();
  const double nudge = kFactorNudge * (axis.node(axis.size() - 1) - axis.node(0));
  double* factor = block.slot(factor_);
  Lanes held;
  std::copy_n(factor, block.lanes, held.data());
  Reading reading;
  for (const double shift : {-nudge, nudge}) {
    FOR_EACH_LANE(i, block) factor[i] = held[i] + shift;
    own.read(block, reading);
    FOR_EACH_LANE(i, block) slopes[i] += reading.value[i] / (2.0 * shift);
  }
  std::copy_n(held.data(), block.lanes, factor);
}

}  // namespace vacore
