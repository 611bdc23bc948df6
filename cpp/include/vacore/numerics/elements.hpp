// Continuous piecewise polynomials: each cell of an axis holds the Gauss-Lobatto nodes of its degree.
//
// Kinks can sit on cell edges at no cost in accuracy, and the error within a cell averages to nothing against a smooth
// density, so expectations converge faster than the interpolant itself.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "vacore/numerics/axis.hpp"
#include "vacore/numerics/lognormal.hpp"

namespace vacore {

inline constexpr int kCubic = 3;
using Basis = std::array<double, kCubic + 1>;

// The two inner nodes of a cubic cell lie this far from its ends.
inline constexpr double kInnerNode = 0.27639320225002103;
// An inner node's basis function is this times t (1 - t) and the distance from the other inner node.
inline constexpr double kBulge = 11.180339887498949;

// The weight of each of a cubic cell's nodes at a fraction t along it.
VACORE_INLINE Basis cubic_basis(double t) {
  const double rest = 1.0 - t;
  const double first = t - kInnerNode;
  const double second = rest - kInnerNode;
  const double ends = 5.0 * first * second;
  const double middles = kBulge * t * rest;
  return {-ends * rest, middles * second, middles * first, -ends * t};
}

// The monomial coefficients of the cubic through values at a cell's four nodes.
inline Quad cubic_through(double start, double first, double second, double end) {
  const double rise = end - start;
  const double first_bulge = kBulge * (first - start - kInnerNode * rise);
  const double second_bulge = kBulge * (second - end + kInnerNode * rise);
  // The cubic is its chord plus t (1 - t) (constant + slope t).
  const double constant = (1.0 - kInnerNode) * first_bulge - kInnerNode * second_bulge;
  const double slope = second_bulge - first_bulge;
  return Quad{start, rise + constant, slope - constant, -slope};
}

// The Gauss-Lobatto weights of a cubic cell's nodes. Those on its edges include the neighbouring cells' parts.
inline Basis node_masses(const Axis& axis, int cell) {
  const std::vector<double>& edges = axis.nodes();
  const double inner = 5.0 / 12 * (edges[cell + 1] - edges[cell]);
  return {(edges[cell + 1] - edges[std::max(cell - 1, 0)]) / 12, inner, inner,
          (edges[std::min(cell + 2, axis.cells())] - edges[cell]) / 12};
}

class Elements {
 public:
  // `degree` is 1, 2 or 3.
  Elements(std::vector<double> edges, int degree);

  [[nodiscard]] const Axis& edges() const { return edges_; }
  [[nodiscard]] int degree() const { return degree_; }
  // Cell c holds nodes c x degree to (c + 1) x degree.
  [[nodiscard]] const std::vector<double>& nodes() const { return nodes_; }
  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }

  // The weight of each of a cell's nodes at a fraction t along it. Outside the cell they continue its chord.
  [[nodiscard]] VACORE_INLINE Basis basis(double t) const {
    if (degree_ == 1 || t < 0.0 || t > 1.0) {
      Basis chord{1.0 - t};
      chord[degree_] = t;
      return chord;
    }
    if (degree_ == 2) return {(1.0 - t) * (1.0 - 2.0 * t), 4.0 * t * (1.0 - t), t * (2.0 * t - 1.0)};
    return cubic_basis(t);
  }

 private:
  Axis edges_;
  int degree_;
  std::vector<double> nodes_;
};

// Standard normal scores and their weights.
struct Quadrature {
  std::vector<double> nodes;
  std::vector<double> weights;
};

// The weights that give E[f(X)] from f at the nodes of cubic elements: `linear_weights` on the edges, plus each cell's
// curvature. The integral is exact if `rule` is empty, and otherwise uses that quadrature.
void expectation_weights(const Elements& elements, const Lognormal& law, const Quadrature& rule, Weights& weights);

// The same exact integral for a normal X.
void normal_weights(const Elements& elements, double mean, double stdev, Weights& weights);

}  // namespace vacore
