#include "shock_lattice.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "vacore/numerics/legendre.hpp"

namespace vacore {
namespace {

constexpr double kFarthest = 40.0;  // log shock
constexpr double kMargin = 12.0;    // steps, for what the filter spreads

// The matrix's infinity norm, with each row weighted by its likelihood.
double largest(const ComplexMatrix& kernel, const std::vector<double>& likelihoods) {
  double most = 0.0;
  for (int row = 0; row < kernel.size(); ++row) {
    double sum = 0.0;
    for (int column = 0; column < kernel.size(); ++column)
      sum += std::abs(kernel.at(row, column).real()) + std::abs(kernel.at(row, column).imag());
    most = std::isnan(sum) ? HUGE_VAL : std::max(most, likelihoods[row] * sum);
  }
  return most;
}

// A fraction of the narrowest cell, so that it shrinks from level to level and its error is seen with theirs.
double step_for(const StepLaw& law, const Elements& elements) {
  const std::vector<double>& edges = elements.edges().nodes();
  double step = std::max(law.stdev, 1e-6) / 3.0;
  for (std::size_t k = 2; k < edges.size(); ++k)
    step = std::min(step, std::log(edges[k] / edges[k - 1]) / std::max(4.0 * law.at_risk, 1e-9));
  return step;
}

}  // namespace

double reach(const StepLaw& law, double side) {
  double best = HUGE_VAL;
  for (int k = -4; k < 30; ++k) {
    const double power = std::pow(2.0, k);
    const double u = side > 0.0 ? 1.0 + power : -power;
    const double bound = std::log(largest(law.kernel(u), law.likelihoods) * law.rest(u).real() / kNegligible) / power;
    if (!(bound < best)) break;
    best = bound;
    if (bound < law.stdev) break;
  }
  return side * std::clamp(best, 0.0, kFarthest);
}

ShockLattice::ShockLattice(const StepLaw& law, const Elements& elements)
    : elements_(elements), at_risk_(law.at_risk), states_(law.likelihoods.size()), lowest_(reach(law, -1.0)) {
  const double range = reach(law, 1.0) - lowest_;
  step_ = std::max(step_for(law, elements), range / (kMostSplines - 2.0 * kMargin - 1.0));
  splines_ = static_cast<std::size_t>(range / step_ + 2.0 * kMargin + 1.0);
  period_ = std::bit_ceil(splines_);
  lowest_ -= kMargin * step_;
  for (std::size_t k = 0; 2 * k < period_; ++k) {
    const double share = 2.0 * static_cast<double>(k) / static_cast<double>(period_);  // of the highest frequency
    const Complex u(0.5, share * std::numbers::pi / step_);
    kernels_.push_back(law.kernel(u));
    // Frequencies that the lattice cannot hold fade out, which keeps the law's moments and makes it no wider.
    const double filter = 0.5 * std::erfc((share - 0.62) / 0.11);
    const Complex box = 0.5 * step_ * u / std::sinh(0.5 * step_ * u);
    factors_.push_back(law.rest(u) * (box * box) * (box * box) *
                       std::polar((k == 0 ? 1.0 : 2.0) * filter / static_cast<double>(period_), -u.imag() * lowest_));
    if (filter * largest(kernels_.back(), law.likelihoods) < kNegligible) break;
  }
  shocks_.resize(splines_);
  for (std::size_t k = 0; k < splines_; ++k) {
    for (std::size_t q = 0; q < kPieceNodes.size(); ++q)
      shocks_[k][q] = std::exp(lowest_ + step_ * (static_cast<double>(k) + kPieceNodes[q]));
  }
}

std::vector<double> ShockLattice::chances(std::size_t first, std::size_t count) const {
  const std::size_t columns = states_ * count;
  std::vector<double> real(period_ * columns);
  std::vector<double> imaginary(real.size());
  for (std::size_t k = 0; k < kernels_.size(); ++k) {
    for (std::size_t from = first; from < std::min(first + count, states_); ++from) {
      for (std::size_t to = 0; to < states_; ++to) {
        const Complex term = factors_[k] * kernels_[k].at(static_cast<int>(from), static_cast<int>(to));
        real[k * columns + to * count + from - first] = term.real();
        imaginary[k * columns + to * count + from - first] = term.imag();
      }
    }
  }
  fourier_sums(period_, columns, real.data(), imaginary.data());
  real.resize(splines_ * columns);
  for (std::size_t k = 0; k < splines_; ++k) {
    const double undamped = std::exp(-0.5 * (lowest_ + step_ * static_cast<double>(k)));
    for (std::size_t column = 0; column < columns; ++column) real[k * columns + column] *= undamped;
  }
  return real;
}

// Adds a part of the interval after a spline's middle, where four splines overlap, to the row's last piece.
VACORE_INLINE void ShockLattice::add_interval(double account, std::size_t interval, double from, double to,
                                              Row& row) const {
  const Piece& piece = row.pieces.back();
  Basis* weights = &row.weights[row.weights.size() - piece.count + (interval - 1 - piece.first)];
  for (std::size_t q = 0; q < kPieceNodes.size(); ++q) {
    const double t = from + (to - from) * kPieceNodes[q];
    const double shock =
        to - from == 1.0 ? shocks_[interval][q] : exponential(lowest_ + step_ * (static_cast<double>(interval) + t));
    const Basis basis =
        elements_.basis(elements_.edges().fraction(piece.cell, account * (1.0 - at_risk_ + at_risk_ * shock)));
    const Quad nodes = (to - from) * kPieceWeights[q] / 6.0 * Quad{basis[0], basis[1], basis[2], basis[3]};
    const double s = 1.0 - t;
    const Basis splines{s * s * s, 4.0 - t * t * (6.0 - 3.0 * t), 4.0 - s * s * (6.0 - 3.0 * s), t * t * t};
    for (std::size_t k = 0; k < splines.size(); ++k)
      store_quad(weights[k].data(), load_quad(weights[k].data()) + splines[k] * nodes);
  }
}

ShockLattice::Row ShockLattice::row(double account) const {
  const Axis& edges = elements_.edges();
  const auto last = static_cast<double>(splines_ - 2);
  Row row;
  row.weights.reserve(splines_ + std::size_t{4} * edges.cells());
  double from = 1.0;  // in steps from the first spline's middle
  for (int cell = edges.cell(account * (1.0 - at_risk_ + at_risk_ * std::exp(lowest_ + step_))); from < last; ++cell) {
    const double shock = (edges.nodes()[cell + 1] / account - 1.0) / std::max(at_risk_, 1e-100) + 1.0;
    const double edge = (std::log(std::max(shock, 1e-100)) - lowest_) / step_;
    const double to = cell + 1 == edges.cells() ? last : std::clamp(edge, from, last);
    const auto first = static_cast<std::size_t>(from);
    const auto end = std::max(static_cast<std::size_t>(std::ceil(to)), first + 1);
    row.pieces.push_back({.cell = cell, .first = first - 1, .count = end - first + 3});
    row.weights.resize(row.weights.size() + row.pieces.back().count);
    for (std::size_t interval = first; interval < end; ++interval) {
      const auto start = static_cast<double>(interval);
      add_interval(account, interval, greater(from - start, 0.0), lesser(to - start, 1.0), row);
    }
    from = to;
  }
  return row;
}

}  // namespace vacore
