// Where the nodes go at each level of refinement, and what a level costs.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>
#include <utility>

#include "vacore/engines/grid/chooser.hpp"
#include "vacore/engines/grid/layer.hpp"
#include "vacore/engines/grid/plan.hpp"

namespace vacore {
namespace {

// A cubic in x cannot follow a function of log x over a cell much wider than this, in log.
constexpr double kWidestCell = 0.9;
constexpr double kMostFirstCells = 4096.0;
constexpr double kFadePerLevel = 0.15;  // a period that matters this much less is a level coarser
constexpr double kSliver = 0.4;         // a stretch that is less of a cell than this is not split
constexpr double kCalmCell = 0.2;       // only a calm market's cells along a base are narrower
constexpr int kCoarsest = -4;

// Edges closer than this would make a cell too narrow to hold nodes of its own.
bool nearly_coincide(double low, double high) { return high - low <= 1e-8 * std::max(high, 1.0); }

// Edges from `from` to exactly `to`.
std::vector<double> spaced_edges(const Spacing& spacing, double from, double to, Mesh mesh) {
  const double finer = std::pow(kRefinement, -mesh.level);
  // A proportional withdrawal makes a small copy of the contract, kinks and all, so cells near 0 shrink faster.
  const double shift = spacing.shift * std::min(1.0, kRefinement * finer);
  const double low = std::log(spacing.low + shift);
  const double high = std::log(spacing.high + shift);
  const double start = std::log(from + shift);
  const double end = std::log(to + shift);
  std::vector<double> steps{start};
  while (steps.back() < end || steps.size() < 2) {
    const double outside = std::max({0.0, low - steps.back() - spacing.width, steps.back() - high}) / spacing.spread;
    steps.push_back(steps.back() + finer * std::min(kWidestCell, spacing.width * (1.0 + outside * outside)));
  }
  // The cells share the range evenly, and each level has more of them. Were one the same at two levels, they would
  // agree however wrong it was.
  const double count = static_cast<double>(steps.size() - 1) - (steps.back() - end) / (steps.back() - steps.end()[-2]);
  // A stretch can be one cell at two levels in a row, so the staggered mesh splits all but the narrowest.
  if (count < (mesh.staggered ? kSliver / 4.0 : kSliver)) return {from, to};
  const double coarsest = std::max(std::round(count * finer), 1.0);
  const auto cells = static_cast<int>(std::max({std::round(count), mesh.level > 0 ? coarsest + mesh.level : 1.0}));
  std::vector<double> edges{from};
  // Half a cell's shift needs one more cell, which is too dear where there are only two or three.
  const double shift_by = !mesh.staggered ? 0.0 : cells == 2 || cells == 3 ? 0.3 : 0.5;
  for (int edge = 1; edge < cells + (shift_by == 0.5 ? 1 : 0); ++edge) {
    const double along = (edge - shift_by) * count / cells;
    const auto step = static_cast<std::size_t>(along);
    edges.push_back(std::exp(std::lerp(steps[step], steps[step + 1], along - static_cast<double>(step))) - shift);
  }
  edges.push_back(to);
  return edges;
}

// Edges over a range, with one on each landmark that lies within it.
std::vector<double> edges_through(std::vector<double> landmarks, const Spacing& spacing, const Reach& reach,
                                  Mesh mesh) {
  std::ranges::sort(landmarks);
  std::erase_if(landmarks, [&](double landmark) { return nearly_coincide(landmark, reach.high); });
  landmarks.push_back(reach.high);
  std::vector<double> edges{reach.low};
  for (const double landmark : landmarks) {
    if (nearly_coincide(edges.back(), landmark)) continue;
    const std::vector<double> stretch = spaced_edges(spacing, edges.back(), landmark, mesh);
    edges.insert(edges.end(), stretch.begin() + 1, stretch.end());
  }
  return edges;
}

// The bases, during a period's market step, that the next one, two, ... allowances would just use up.
std::vector<double> kinks_in(const Kinks& kinks, int period, double high) {
  const auto periods = static_cast<int>(kinks.allowance.values.size());
  std::vector<double> sums{0.0};
  double rise = 1.0;
  for (int date = period; date < period + 2 * periods && sums.back() < std::min(high, kinks.last); ++date) {
    if (date < periods) rise *= kinks.rise[date];
    if (kinks.allowance[date] > 0.0) sums.push_back(sums.back() + kinks.allowance[date] / rise);
  }
  return sums;
}

// Edges on the kinks and on the exact values. The degree rises first, since most decisions land on the edges anyway.
void place_on_kinks(const std::vector<double>& kinks, const Kinks& kind, const Reach& reach, const Spacing& spacing,
                    Mesh mesh, SlotAxis& axis) {
  const int level = mesh.level;
  std::vector<double> edges = reach.exact;
  edges.insert(edges.end(), {reach.low, reach.high});
  for (std::size_t k = 1; k < kinks.size(); ++k) {
    const auto close = [&](double exact) { return std::abs(exact - kinks[k]) < 0.5 * (kinks[k] - kinks[k - 1]); };
    if (kinks[k] > reach.low && kinks[k] < reach.high && !(kind.slight && std::ranges::any_of(reach.exact, close)))
      edges.push_back(kinks[k]);
  }
  const double last_kink = std::clamp(kinks.back(), reach.low, reach.high);
  if (reach.high > last_kink * (1.0 + 1e-6)) {
    const std::vector<double> beyond = spaced_edges(spacing, last_kink, reach.high, {});
    edges.insert(edges.end(), beyond.begin(), beyond.end());
  }
  std::ranges::sort(edges);
  edges.erase(std::ranges::unique(edges, nearly_coincide).begin(), edges.end());

  // Kinks far apart leave room for curvature between them, so wide cells are split from the start.
  const double finer = std::pow(kRefinement, std::max(0, level - 2));
  const int degree = std::clamp(level + 1, 1, kCubic);
  // Values curve most near 0, so cells shrink toward it. But an allowance that would have left the base on a node then
  // leaves it between two, and in a calm market the holder would seek out the cubic's overshoot there.
  const bool graded = kind.pro_rata || spacing.width >= kCalmCell;
  std::vector<double> split{edges.front()};
  axis.kinks = {0};
  for (std::size_t k = 1; k < edges.size(); ++k) {
    const double width = edges[k] - edges[k - 1];
    const double wide =
        std::min(width / (0.5 * spacing.width * std::max(1.0, edges[k])), edges[k] > last_kink ? 1 : 16.0);
    const auto parts = static_cast<int>(std::ceil(std::max(std::ceil(wide - 1e-9), 1.0) * finer - 1e-9));
    for (int step = level - 1; edges[k - 1] == 0.0 && graded && step > 0; --step) {
      split.push_back(width / parts * std::pow(0.6, step));
    }
    // The kinks must stay on edges, so a staggered mesh only moves those between them.
    const double offset = mesh.staggered && parts > 1 ? 0.5 : 1.0;
    for (int part = 0; part + offset < parts; ++part) {
      const double edge = edges[k - 1] + width * (part + offset) / parts;
      if (edge > split.back()) split.push_back(edge);
    }
    axis.kinks.push_back(static_cast<int>(split.size()) * degree);
    split.push_back(edges[k]);
  }
  axis.elements.emplace(std::move(split), degree);
}

// Where there are many kinks each is slight, so a coarse axis has an edge on only some, and cubics between them. The
// one that the guaranteed withdrawals reach at maturity is not slight, and keeps its edge.
void place_across_kinks(const std::vector<double>& kinks, std::size_t at_term, const Reach& reach,
                        const Spacing& spacing, Mesh mesh, SlotAxis& axis) {
  const auto stride = static_cast<std::size_t>(std::lround(kCubic * std::pow(kRefinement, -mesh.level)));
  const std::size_t anchor = std::min(at_term, kinks.size() - 1);
  std::vector landmarks{reach.idle, kinks[anchor]};
  for (std::size_t k = (anchor + (mesh.staggered ? stride / 2 : 0)) % stride; k < kinks.size(); k += stride) {
    if (k > stride / 3 && k + stride / 3 < kinks.size()) landmarks.push_back(kinks[k]);
  }
  // Where the kinks are too few for any to move, two levels and their staggered mesh could all be the same cubics.
  const auto moves = [&](double kink) { return kink > reach.low && kink < reach.high && kink != kinks[anchor]; };
  mesh.staggered = mesh.staggered && std::ranges::count_if(landmarks | std::views::drop(2), moves) < 2;
  axis.elements.emplace(edges_through(std::move(landmarks), spacing, reach, mesh), kCubic);
}

// The work for one sample: of choosing, and of interpolating in the next period.
double sample_work(const Schedule& schedule, const std::vector<SlotAxis>& axes, int level) {
  double corners = 1.0;
  for (const SlotAxis& axis : axes) {
    if (axis.continuous && axis.elements && axis.money)
      corners *= static_cast<int>(axis.kinks.size()) == axis.size() ? axis.elements->degree() + 1 : 1.5;
  }
  const double candidates = schedule.choice ? candidate_count(*schedule.choice, axes, level) : 0.0;
  // Amounts are searched in full only on the cells' edges, and most other samples repeat a neighbour's choice.
  const double searched = schedule.choice && schedule.choice->any_amount ? 0.3 : 0.6;
  const double per_candidate = searched * (12.0 + 2.0 * corners + (schedule.utility ? 10.0 : 0.0));
  const double outcomes =
      std::pow(kRefinement, level) * ((schedule.outside_tax ? 15.0 : 0.0) + (schedule.utility ? 30.0 : 0.0));
  return corners * (1.0 + 0.4 * ledger_width(schedule.columns)) + candidates * per_candidate + outcomes;
}

// About how many of the layers after the first need a market step that is not kept from a later one.
double steps_made(const Market& market, const std::vector<int>& layers) {
  const auto count = static_cast<int>(layers.size());
  const int stride = (count / 64) | 1;
  double made = 1.0;
  for (int layer = count - 2; layer > 0; layer -= stride) {
    const auto later = layers | std::views::drop(layer + 1) | std::views::take(2 * kept_steps(market));
    if (std::ranges::none_of(later, [&](int period) { return same_step(market, layers[layer], period); }))
      made += stride;
  }
  return made;
}

}  // namespace

int kept_steps(const Market& market) {
  const std::optional<Factor> factor = dynamics_of(market).factor();
  return factor && !factor->continuous ? 8 : 3;
}

bool has_layer(const Schedule& schedule, int period) {
  return period == 0 || schedule.market.stdev[period] > 0.0 || schedule.chooses(period - 1) || schedule.outside_tax ||
         schedule.utility || (schedule.market.dynamics && schedule.market.dynamics->moves(period)) ||
         std::ranges::max(schedule.market.stdev.values) == 0.0;
}

Elements GridPlan::account_axis(Mesh mesh) const {
  // Each level reaches further too, so that the comparison of two levels also sees what the top cuts off.
  const double top =
      std::ranges::max(layout_.top.values) * std::exp(0.25 * std::min(mesh.level, 6) * layout_.account.spread);
  return {spaced_edges(layout_.account, 0.0, top, mesh), kCubic};
}

// A step that starts from a known account, days before a date, may spread it over far less than a cell. The moments
// that a cell matches are then not all that the density sees, so the cells within reach are made to suit the step.
Elements GridPlan::first_account_axis(Mesh mesh, const std::vector<std::pair<double, double>>& reached) const {
  std::vector<double> edges = account_axis(mesh).edges().nodes();
  const double width = layout_.first_width * std::pow(kRefinement, -mesh.level);
  if (width == 0.0) return {std::move(edges), kCubic};
  for (const auto& [low, high] : reached) {
    if (low < kNearlyEmpty) continue;
    // They lie on one lattice, so that a bump of the account or of the market moves none of them.
    const double first = std::floor(std::log(low) / width) - (mesh.staggered ? 1.5 : 1.0);
    const double span = std::ceil(std::log(high) / width - first) + 1.0;
    const double stride = std::ceil(span / kMostFirstCells);
    const auto cells = static_cast<int>(std::ceil(span / stride));
    std::erase_if(edges, [&](double edge) {
      return edge > std::exp((first - 0.5) * width) && edge < std::exp((first + stride * cells + 0.5) * width);
    });
    for (int k = 0; k <= cells; ++k) edges.push_back(std::exp((first + stride * k) * width));
  }
  std::ranges::sort(edges);
  return {std::move(edges), kCubic};
}

std::vector<SlotAxis> GridPlan::slot_axes(int period, const Resolution& resolution) const {
  const auto fade = static_cast<int>(std::log(std::max(layout_.weight[period], 1e-9)) / std::log(kFadePerLevel));
  std::vector<SlotAxis> axes;
  for (std::size_t s = 0; s < layout_.slots.size(); ++s) {
    const Reach& reach = reach_[period][s];
    const StateSlot& state = layout_.slots[s];
    const Spacing spacing = state.spacing.value_or(layout_.bases);
    Mesh mesh = resolution.along(s);
    const bool thins = mesh.level < 0 && !resolution.levels.empty();
    // An axis on kinks has no level below 0, and two levels that faded to the same nodes would hide their error.
    if (thins || !state.kinks) mesh.level = std::max(mesh.level - fade, std::min(mesh.level, kCoarsest));
    SlotAxis axis{.slot = state.slot,
                  .money = state.money,
                  .above = state.above,
                  .elements = {},
                  .only_node = reach.low,
                  .most = state.most,
                  .continuous = reach.continuous,
                  .kinks = {}};
    if (reach.continuous && !state.nodes.empty()) {
      axis.elements.emplace(state.nodes, 1);
    } else if (!reach.continuous) {
      if (reach.exact.size() > 1) axis.elements.emplace(reach.exact, 1);
    } else if (nearly_coincide(reach.low, reach.high)) {
      axis.elements.reset();
    } else if (state.kinks) {
      const std::vector<double> kinks = kinks_in(*state.kinks, period, reach.high);
      if (thins) {
        const auto to_come = state.kinks->allowance.values | std::views::drop(period);
        const auto at_term = std::ranges::count_if(to_come, [](double allowance) { return allowance > 0.0; });
        place_across_kinks(kinks, at_term, reach, spacing, mesh, axis);
      } else {
        place_on_kinks(kinks, *state.kinks, reach, spacing, mesh, axis);
      }
    } else {
      // No market step smooths values along this axis, so point masses and kinks must lie on the edges of cells.
      std::vector landmarks{reach.idle};
      for (const Series& landmark : state.landmarks) landmarks.push_back(landmark[period]);
      axis.elements.emplace(edges_through(std::move(landmarks), spacing, reach, mesh), kCubic);
    }
    if (axis.kinks.empty()) {
      axis.kinks.resize(axis.size());
      std::iota(axis.kinks.begin(), axis.kinks.end(), 0);
    }
    axes.push_back(std::move(axis));
  }
  if (factor_) {
    Elements elements = factor_->axis(resolution.along(axes.size()));
    axes.push_back({.slot = factor_->slot,
                    .money = false,
                    .elements = std::move(elements),
                    .continuous = factor_->continuous,
                    .kinks = {0}});
  }
  return axes;
}

GridSize GridPlan::size(const Schedule& schedule, const Resolution& resolution) const {
  const int level = resolution.mesh.level;
  const Elements account = account_axis({.level = level});
  const double line = account.size() + 1.0;
  const double width = ledger_width(schedule.columns);
  const double stdev = std::ranges::max(schedule.market.stdev.values);
  const double band = std::min(line, 4.0 + 40.0 * stdev / (layout_.account.width * std::pow(kRefinement, -level)));
  GridSize size{.work = 100.0 * line * band, .bytes = 8.0 * line * band};
  const Dynamics& dynamics = dynamics_of(schedule.market);
  const int step_level = resolution.along(layout_.slots.size()).level;
  const double per_row = dynamics.row_work(schedule.market, level, step_level, band, line);
  const double finer = std::pow(kRefinement, -level);
  size.work += dynamics.making_work(0, step_level, 1.0,
                                    finer * (layout_.first_width > 0.0 ? layout_.first_width : layout_.account.width));
  // Long schedules are sampled, because building every axis would cost as much as a small solve.
  std::vector<int> layers;
  for (int period = 0; period < schedule.periods; ++period) {
    if (has_layer(schedule, period)) layers.push_back(period);
  }
  const auto count = static_cast<int>(layers.size());
  const double making =
      count > 1 ? dynamics.making_work(layers.back(), step_level, line, finer * layout_.account.width) : 0.0;
  if (making > 0.0) size.work += making * steps_made(schedule.market, layers);
  const int stride = (1 + count / 32) | 1;
  const double run = static_cast<double>(schedule.periods) / count;
  for (int layer = count - 1; layer >= 0; layer -= stride) {
    const std::vector<SlotAxis> axes = slot_axes(layers[layer], resolution);
    double slices = 1.0;
    for (const SlotAxis& axis : axes) slices *= axis.size();
    const double per_sample = 8.0 + 12.0 * run + sample_work(schedule, axes, level);
    const double samples = line + (schedule.choice ? 50.0 : 25.0);
    size.nodes = std::max(size.nodes, slices * line);
    size.work += stride * slices * (samples * per_sample + 0.15 * line * per_row * width);
    size.slices += stride * slices;
    size.rows = line;
    size.policy_bytes += stride * slices * line * 12.0;
  }
  size.bytes += 2.0 * size.nodes * (8.0 * width + 12.0);
  return size;
}

}  // namespace vacore
