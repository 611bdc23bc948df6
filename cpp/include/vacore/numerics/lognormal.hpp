// Exact expectations of piecewise-linear functions of a lognormal variable: Moenig and Bauer (2011), equation 17.
#pragma once

#include <vector>

#include "vacore/numerics/axis.hpp"

namespace vacore {

// X = floor + mean * exp(stdev * Z - stdev^2 / 2), with Z standard normal. A mean or a stdev of 0 makes X certain.
struct Lognormal {
  double mean = 1.0;
  double stdev = 0.0;
  double floor = 0.0;

  [[nodiscard]] bool certain() const { return !(mean > 0.0 && stdev > 0.0); }
  // The Z at which X = x; minus infinity at and below the floor.
  [[nodiscard]] double score(double x) const;
  [[nodiscard]] double at(double score) const;
};

// The chance of Z falling between two scores, and the part of E[X] that lies there.
struct Moments {
  double probability;
  double mean;
};
[[nodiscard]] Moments moments_between(const Lognormal& law, double low_score, double high_score);

// Weights on the nodes from `first` on.
struct Weights {
  int first = 0;
  std::vector<double> values;
};

// The weights that give E[f(X)] from f at the nodes, for f linear between nodes and continuing its end cells beyond
// them. Cells more than `reach` standard deviations out count as continuing the last one within reach, so the weights
// sum to 1 and give E[X] exactly at any reach.
void linear_weights(const Axis& axis, const Lognormal& law, double reach, Weights& weights);

}  // namespace vacore
