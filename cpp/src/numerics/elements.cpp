#include "vacore/numerics/elements.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <stdexcept>
#include <utility>

#include "vacore/numerics/elementary.hpp"
#include "vacore/numerics/legendre.hpp"

namespace vacore {
namespace {

// Beyond this many standard deviations lies a chance of 1e-10, and even there straight lines are integrated exactly.
constexpr double kReach = 6.4;

// The integrals of t (1 - t) and t^2 (1 - t) against the law, over a panel of scores within one cell.
VACORE_CLONES void add_bulges(const Lognormal& law, double start, double width, double from, double span,
                              std::array<double, 2>& bulges) {
  std::array<double, kLegendreNodes.size()> even;
  std::array<double, kLegendreNodes.size()> odd;
#pragma omp simd
  for (std::size_t k = 0; k < kLegendreNodes.size(); ++k) {
    const double score = from + span * kLegendreNodes[k];
    const double t = (law.floor + law.mean * exponential(law.stdev * (score - 0.5 * law.stdev)) - start) / width;
    even[k] = kLegendreWeights[k] * exponential<10>(-0.5 * score * score) * t * (1.0 - t);
    odd[k] = even[k] * t;
  }
  const double scale = span * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
  for (std::size_t k = 0; k < kLegendreNodes.size(); ++k) {
    bulges[0] += scale * even[k];
    bulges[1] += scale * odd[k];
  }
}

// Adds what a cubic has beyond its chord. An inner node's basis function is a bulge, and the chord's value at that
// node comes off the two ends.
void add_curvature(const std::array<double, 2>& bulges, double* weights) {
  const double first = kBulge * ((1.0 - kInnerNode) * bulges[0] - bulges[1]);
  const double second = kBulge * (bulges[1] - kInnerNode * bulges[0]);
  weights[0] -= first * (1.0 - kInnerNode) + second * kInnerNode;
  weights[1] += first;
  weights[2] += second;
  weights[3] -= first * kInnerNode + second * (1.0 - kInnerNode);
}

void exact_weights(const Elements& elements, const Lognormal& law, Weights& weights) {
  linear_weights(elements.edges(), law, kReach, weights);
  const int first = weights.first;
  const int cells = static_cast<int>(weights.values.size()) - 1;
  weights.first *= kCubic;
  weights.values.resize(cells * kCubic + 1);
  for (std::size_t edge = cells; edge > 0; --edge)
    weights.values[edge * kCubic] = std::exchange(weights.values[edge], 0);

  const std::vector<double>& edges = elements.edges().nodes();
  const double widest_panel = std::min(3.0, 1.5 / law.stdev);
  double low = std::max(law.score(edges[first]), -kReach);
  for (int cell = first; cell < first + cells; ++cell) {
    const double high = std::clamp(law.score(edges[cell + 1]), -kReach, kReach + law.stdev);
    const int panels = high > low ? static_cast<int>(std::ceil((high - low) / widest_panel)) : 0;
    std::array<double, 2> bulges{};
    for (int panel = 0; panel < panels; ++panel) {
      const double span = (high - low) / panels;
      add_bulges(law, edges[cell], edges[cell + 1] - edges[cell], low + panel * span, span, bulges);
    }
    add_curvature(bulges, &weights.values[static_cast<std::size_t>(cell - first) * kCubic]);
    low = high;
  }
}

void rule_weights(const Elements& elements, const Lognormal& law, const Quadrature& rule, Weights& weights) {
  const Axis& edges = elements.edges();
  const auto [lowest, highest] = std::ranges::minmax(rule.nodes);
  const int first = edges.cell(law.at(lowest));
  const int last = edges.cell(law.at(highest));
  weights.first = first * kCubic;
  weights.values.assign((last - first + 1) * kCubic + 1, 0.0);
  for (std::size_t k = 0; k < rule.nodes.size(); ++k) {
    const double x = law.at(rule.nodes[k]);
    const int cell = std::clamp(edges.cell(x), first, last);
    const Basis basis = elements.basis(edges.fraction(cell, x));
    for (int j = 0; j <= kCubic; ++j) weights.values[(cell - first) * kCubic + j] += rule.weights[k] * basis[j];
  }
}

// The integrals of 1, z, z^2 and z^3 against the standard normal density, up to a score.
Basis normal_moments_below(double score) {
  const double chance = normal_below(score);
  const double density = std::exp(-0.5 * score * score) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
  return {chance, -density, chance - score * density, -(score * score + 2.0) * density};
}

}  // namespace

Elements::Elements(std::vector<double> edges, int degree) : edges_(std::move(edges)), degree_(degree) {
  if (degree < 1 || degree > kCubic) throw std::invalid_argument("elements have a degree of 1, 2 or 3");
  const std::vector<double>& at = edges_.nodes();
  nodes_.reserve(edges_.cells() * degree + 1);
  for (int cell = 0; cell < edges_.cells(); ++cell) {
    const double width = at[cell + 1] - at[cell];
    nodes_.push_back(at[cell]);
    if (degree == 2) nodes_.push_back(at[cell] + 0.5 * width);
    if (degree == kCubic)
      nodes_.insert(nodes_.end(), {at[cell] + kInnerNode * width, at[cell + 1] - kInnerNode * width});
  }
  nodes_.push_back(at.back());
}

void expectation_weights(const Elements& elements, const Lognormal& law, const Quadrature& rule, Weights& weights) {
  if (law.certain()) {
    rule_weights(elements, {.mean = law.mean, .floor = law.floor}, {.nodes = {0.0}, .weights = {1.0}}, weights);
  } else if (rule.nodes.empty()) {
    exact_weights(elements, law, weights);
  } else {
    rule_weights(elements, law, rule, weights);
  }
}

void normal_weights(const Elements& elements, double mean, double stdev, Weights& weights) {
  const Axis& axis = elements.edges();
  const int first = axis.cell(mean - kReach * stdev);
  const int last = axis.cell(mean + kReach * stdev);
  weights.first = first * kCubic;
  weights.values.assign((last - first + 1) * kCubic + 1, 0.0);
  const auto below = [&](int edge) {
    return normal_moments_below(std::clamp((axis.nodes()[edge] - mean) / std::max(stdev, 1e-200), -40.0, 40.0));
  };
  Basis low = below(first);
  for (int cell = first; cell <= last; ++cell) {
    const Basis high = below(cell + 1);
    // The fraction along the cell is t = a + b z. The outer cells' chords reach on without limit.
    const double a = axis.fraction(cell, mean);
    const double b = stdev * axis.inverse_width(cell);
    const double chance = (cell == last ? 1.0 : high[0]) - (cell == first ? 0.0 : low[0]);
    const double along = a * chance + b * ((cell == last ? 0.0 : high[1]) - (cell == first ? 0.0 : low[1]));
    const Basis z{high[0] - low[0], high[1] - low[1], high[2] - low[2], high[3] - low[3]};
    const double t = a * z[0] + b * z[1];
    const double square = a * a * z[0] + b * (2.0 * a * z[1] + b * z[2]);
    const double cube = a * a * a * z[0] + b * (3.0 * a * a * z[1] + b * (3.0 * a * z[2] + b * z[3]));
    double* own = &weights.values[static_cast<std::size_t>(cell - first) * kCubic];
    own[0] += chance - along;
    own[kCubic] += along;
    add_curvature({t - square, square - cube}, own);
    low = high;
  }
}

}  // namespace vacore
