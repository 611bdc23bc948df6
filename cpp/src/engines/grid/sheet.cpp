#include "vacore/engines/grid/sheet.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace vacore {
namespace {

// Each round of the search for a break tries this many points at once.
constexpr int kTries = 15;

VACORE_CLONES void add_lines(double share, const double* lines, std::size_t size, double* sums) {
#pragma omp simd
  for (std::size_t k = 0; k < size; ++k) sums[k] += share * lines[k];
}

}  // namespace

int sheet_axis(const Schedule& schedule, const Slices& layer, const Layer* next) {
  const std::vector<SlotAxis>& axes = layer.axes();
  if (dynamics_of(schedule.market).factor()) return static_cast<int>(axes.size()) - 1;
  if (!chooses_before(schedule, next) || !has_density(schedule.market)) return kNone;
  // Among several ranges a break seldom runs along just one, and its place in each line varies enough to average out.
  if (std::ranges::count_if(axes, [](const SlotAxis& axis) { return axis.continuous && axis.elements; }) > 1)
    return kNone;
  const Slot drawn_on = schedule.choice && schedule.choice->any_amount ? schedule.choice->any_amount->base : kNone;
  if (std::ranges::any_of(axes, [&](const SlotAxis& axis) { return axis.slot == drawn_on && axis.continuous; }))
    return kNone;
  const auto found = std::ranges::find_if(axes, [](const SlotAxis& axis) {
    return axis.continuous && axis.above == kNone && axis.elements && axis.elements->degree() == kCubic &&
           std::cmp_equal(axis.kinks.size(), axis.size());
  });
  return found == axes.end() ? kNone : static_cast<int>(found - axes.begin());
}

std::span<const double> SheetSampler::sample(const Layer& layer, const Layer* next, std::span<const Site> sites,
                                             int axis) {
  sampler_.begin(layer, next);
  const std::span<const double> lines = sampler_.sample(sites);
  if (axis == kNone || !chooses_before(schedule_, next)) return lines;
  const SlotAxis& along = layer.axes()[axis];
  find_breaks(layer, along);
  if (breaks_.empty() || !along.elements) return lines;
  at_nodes_.assign(lines.begin(), lines.end());
  lines_ = at_nodes_;
  const Site site{.slice = sites.front().slice, .slot = along.slot};
  narrow_breaks(site);
  match_moments(layer, along.elements->edges(), site);
  return lines_;
}

// A break that crosses the lines at a fair angle changes the action at only a few nodes from one line to the next.
void SheetSampler::find_breaks(const Layer& layer, const SlotAxis& axis) {
  const std::vector<double>& accounts = layer.account().nodes();
  const int nodes = layer.account().size();
  const double few = kCubic * std::pow(kRefinement, level_);
  breaks_.clear();
  for (int line = 0; line + 1 < axis.size(); ++line) {
    const double low = axis.node(line);
    const double high = axis.node(line + 1);
    if (factor_ && (!factor_->continuous || low > factor_->high || high < factor_->low)) continue;
    const std::span<const int> own = sampler_.actions(line);
    const std::span<const int> other = sampler_.actions(line + 1);
    const auto add = [&](int node, double account) {
      breaks_.push_back({.cell = line / kCubic,
                         .account = account,
                         .low = {.at = low, .action = own[node]},
                         .high = {.at = high, .action = other[node]}});
    };
    for (int from = 0, to = 0; from < nodes; from = to) {
      while (to < nodes && own[to] == own[from] && other[to] == other[from]) ++to;
      if (own[from] != other[from] && to - from > few) add((from + to) / 2, accounts[(from + to) / 2]);
    }
    if (own[nodes] != other[nodes]) add(nodes, 0.0);  // the empty account is a point mass
  }
}

void SheetSampler::narrow_breaks(Site site) {
  std::vector<Site> sites;
  std::vector<double> accounts;
  for (int round = 0; round < std::max(3 + level_ / 2, 2); ++round) {
    sites.clear();
    accounts.clear();
    for (const Break& each : breaks_) {
      for (int k = 1; k <= kTries; ++k) {
        site.value = std::lerp(each.low.at, each.high.at, k / (kTries + 1.0));
        sites.push_back(site);
        accounts.push_back(each.account);
      }
    }
    const std::span<const int> actions = sampler_.actions_at(sites, accounts);
    std::size_t k = 0;
    for (const Break& whole : std::exchange(breaks_, {})) {
      Break part = whole;
      // A third action may lie between the two. Any more changes than that come from rounding at a tie.
      for (int step = 0, room = round == 0 ? 2 : 1; step <= kTries; ++step) {
        part.high = step < kTries ? End{.at = sites[k + step].value, .action = actions[k + step]} : whole.high;
        if (part.low.action != part.high.action && room-- > 0) breaks_.push_back(part);
        part.low = part.high;
      }
      k += kTries;
    }
  }
}

// Moment matching: integrates each broken cell by Gauss's rule on the pieces between its breaks, and adds the residual
// of the cubic through its lines to those lines.
void SheetSampler::match_moments(const Layer& layer, const Axis& edges, Site site) {
  std::ranges::sort(breaks_, {}, [](const Break& each) { return each.low.at + each.high.at; });
  std::vector<Site> sites;
  std::vector<std::pair<int, double>> shares;
  const auto add_piece = [&](int cell, double from, double to) {
    for (std::size_t k = 0; to > from && k < kPieceNodes.size(); ++k) {
      site.value = std::lerp(from, to, kPieceNodes[k]);
      sites.push_back(site);
      shares.emplace_back(cell, (to - from) * kPieceWeights[k]);
    }
  };
  for (auto each = breaks_.begin(); each != breaks_.end();) {
    const int cell = each->cell;
    double from = edges.nodes()[cell];
    for (; each != breaks_.end() && each->cell == cell; ++each) {
      const double at = 0.5 * (each->low.at + each->high.at);
      add_piece(cell, std::exchange(from, at), at);
    }
    add_piece(cell, from, edges.nodes()[cell + 1]);
  }
  const std::size_t size = layer.line_size();
  const std::span<const double> lines = sampler_.sample(sites);
  Aligned missed;
  for (std::size_t k = 0; k < sites.size(); ++k) {
    const auto [cell, weight] = shares[k];
    const double along = edges.fraction(cell, sites[k].value);
    const Basis basis = cubic_basis(along);
    const Basis masses = node_masses(edges, cell);
    const std::size_t start = size * cell * kCubic;
    missed.assign(&lines[k * size], &lines[k * size] + size);
    for (std::size_t j = 0; j <= kCubic; ++j) add_lines(-basis[j], &at_nodes_[start + j * size], size, missed.data());
    // A benefit base has point masses on some edges, so only the inner lines are adjusted, for the integral and the
    // first moment.
    const double second = (along - kInnerNode) / (1.0 - 2.0 * kInnerNode);
    const Basis parts = factor_ ? basis : Basis{0.0, 1.0 - second, second, 0.0};
    for (std::size_t j = 0; j <= kCubic; ++j)
      add_lines(weight * parts[j] / masses[j], missed.data(), size, &lines_[start + j * size]);
  }
}

}  // namespace vacore
