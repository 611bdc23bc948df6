#include "heston_kernel.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "vacore/market/diffusion.hpp"
#include "vacore/numerics/legendre.hpp"

namespace vacore {
namespace {

constexpr double kReach = 3.6;
constexpr double kBumpRoom = 0.02;  // in the root
constexpr double kMostRoot = 6.0;
constexpr double kCell = 0.6;  // at level 0, in the inverse sinh of the root over its usual size

constexpr int kPanels = 8;  // of each cell's integrals
// In the log of the weight, from the variance's level to the ends of the axis, and to today's variance.
constexpr double kMostFall = 12.0;
constexpr double kMostFallToday = 2.0;

using Rule = std::array<double, kLegendreNodes.size()>;

// Weights at the Legendre nodes that are exact for t^power times a polynomial of degree 7.
Rule singular_rule(double power) {
  Rule rule{};
  for (std::size_t k = 0; k < rule.size(); ++k) {
    const double x = 2.0 * kLegendreNodes[k] - 1.0;
    double moment = 1.0 / (power + 1.0);
    double before = 0.0;
    double legendre = 1.0;
    for (int n = 0; std::cmp_less(n, rule.size()); ++n) {
      rule[k] += kLegendreWeights[k] * (2 * n + 1) * legendre * moment;
      before = std::exchange(legendre, ((2 * n + 1) * x * legendre - n * before) / (n + 1));
      moment *= (power - n) / (power + n + 2.0);
    }
  }
  return rule;
}

Basis cubic_slopes(double t) {
  Basis slopes;
  for (int j = 0; j <= kCubic; ++j) {
    Basis unit{};
    unit[j] = 1.0;
    const Quad terms = cubic_through(unit[0], unit[1], unit[2], unit[3]);
    slopes[j] = terms[1] + t * (2.0 * terms[2] + 3.0 * t * terms[3]);
  }
  return slopes;
}

// The weight of the Galerkin inner product, v^power x e^(-decay v). Ideally it is the variance's stationary density:
// the generator is then symmetric, and a boundary at 0 needs no condition. It is flattened where that would leave a
// part of the axis with too little weight.
struct Weight {
  Weight(const Heston& terms, const Axis& axis) : level(terms.level) {
    const double diffusion = 0.5 * std::pow(std::max(terms.vol_of_vol, 1e-6), 2);
    decay = terms.reversion / diffusion;
    power = std::max(decay * terms.level, 1e-9) - 1.0;
    const auto fall = [&](double v) { return decay * (v - level) - positive_part(power) * std::log(v / level); };
    const double bottom = std::max(axis.nodes().front(), 0.1 * axis.nodes()[1]);
    const double share = 1.0 / std::max({1.0, fall(bottom) / kMostFall, fall(axis.nodes().back()) / kMostFall,
                                         fall(std::max(terms.variance, bottom)) / kMostFallToday});
    decay *= share;
    power = std::min(power, share * power);
  }

  // The power is taken of `base`, which is v unless the quadrature rule already holds that singularity.
  [[nodiscard]] double at(double v, double base) const {
    return std::exp(power * std::log(base / level) - decay * (v - level));
  }

  double level;
  double power;
  double decay;
};

// The generator is entry[0] + u entry[1] + u (u - 1) entry[2]. Until `entry[3]`, the mass, has been divided out, it is
// in its weak form.
class Generator {
 public:
  Generator(const Heston& terms, const Elements& axis) : size_(axis.size()), entries_(size_ * size_) {
    const Weight weight(terms, axis.edges());
    const std::vector<double>& edges = axis.edges().nodes();
    for (int cell = 0; cell < axis.edges().cells(); ++cell) {
      const double width = edges[cell + 1] - edges[cell];
      for (int panel = 0; panel < kPanels; ++panel) {
        const bool pole = panel == 0 && edges[cell] == 0.0 && weight.power < 2.0;
        const Rule rule = pole ? singular_rule(weight.power) : kLegendreWeights;
        for (std::size_t k = 0; k < rule.size(); ++k) {
          const double t = (panel + kLegendreNodes[k]) / kPanels;
          const double v = edges[cell] + width * t;
          add(terms, weight, cell, t, v, width, rule[k] * width * weight.at(v, pole ? width / kPanels : v));
        }
      }
    }
    divide_by_mass();
  }

  [[nodiscard]] ComplexMatrix at(Complex u, double years) const {
    ComplexMatrix matrix(static_cast<int>(size_));
    const Complex square = u * (u - 1.0);
    for (std::size_t k = 0; k < entries_.size(); ++k) {
      matrix.set(static_cast<int>(k / size_), static_cast<int>(k % size_),
                 years * (entries_[k][0] + u * entries_[k][1] + square * entries_[k][2]));
    }
    return matrix;
  }

 private:
  Basis& entry(std::size_t row, std::size_t column) { return entries_[row * size_ + column]; }

  // One point of the integrals, which is `t` along a cell.
  void add(const Heston& terms, const Weight& weight, int cell, double t, double v, double width, double share) {
    const double diffusion = 0.5 * terms.vol_of_vol * terms.vol_of_vol;
    const double drift = terms.reversion * (terms.level - v) - diffusion * (1.0 + weight.power - weight.decay * v);
    // A positive correlation can carry the variance up without end, with the fund as numeraire. It fades in the last
    // cell.
    const bool last = std::cmp_equal((cell + 1) * kCubic + 1, size_);
    const double correlation = terms.correlation - (last ? positive_part(terms.correlation) * t : 0.0);
    const Basis values = cubic_basis(t);
    const Basis slopes = cubic_slopes(t);
    for (int row = 0; row <= kCubic; ++row) {
      for (int column = 0; column <= kCubic; ++column) {
        const double slope = slopes[column] / width;
        const Quad parts{(drift * values[row] - diffusion * v * slopes[row] / width) * slope,
                         correlation * terms.vol_of_vol * v * values[row] * slope,
                         0.5 * v * values[row] * values[column], values[row] * values[column]};
        double* own = entry(cell * kCubic + row, cell * kCubic + column).data();
        store_quad(own, load_quad(own) + share * parts);
      }
    }
  }

  // By Gauss and Jordan's elimination. The mass is positive definite, so it needs no pivoting.
  void divide_by_mass() {
    for (std::size_t pivot = 0; pivot < size_; ++pivot) {
      const double per_pivot = 1.0 / entry(pivot, pivot)[3];
      for (std::size_t k = 0; k < size_; ++k)
        store_quad(entry(pivot, k).data(), per_pivot * load_quad(entry(pivot, k).data()));
      for (std::size_t row = 0; row < size_; ++row) {
        const double factor = row == pivot ? 0.0 : entry(row, pivot)[3];
        for (std::size_t k = 0; factor != 0.0 && k < size_; ++k)
          store_quad(entry(row, k).data(),
                     load_quad(entry(row, k).data()) - factor * load_quad(entry(pivot, k).data()));
      }
    }
  }

  std::size_t size_;
  std::vector<Basis> entries_;
};

}  // namespace

// With the fund as numeraire, which is what weighs large accounts, a positive correlation slows the reversion.
// High variances then matter more, so the axis is both longer and finer.
VarianceRange::VarianceRange(const Heston& terms, double years)
    : low(std::sqrt(std::min(terms.variance, terms.level))),
      high(std::sqrt(std::max(terms.variance, terms.level))),
      cell(kCell / (1.0 + positive_part(terms.correlation))) {
  const double speed = terms.reversion - std::max(terms.correlation, 0.0) * terms.vol_of_vol;
  spread = 0.5 * terms.vol_of_vol * std::sqrt(reversion(std::max(speed, 0.25 * terms.reversion), years).duration);
}

double VarianceRange::lowest(double deviations) const {
  const double root = low - deviations * spread - kBumpRoom;
  return root < 0.3 * low ? 0.0 : root;
}

double VarianceRange::highest(double deviations) const {
  return high + std::min(deviations * spread, deviations / kReach * kMostRoot) + kBumpRoom;
}

// Cells are even in the root of the variance up to its usual size, and in its log beyond. Each level reaches further.
Elements VarianceRange::axis(Mesh mesh) const {
  const double usual = std::max(0.5 * (low + high), kBumpRoom);
  const double reach = kReach + 0.25 * std::clamp(mesh.level, -2, 8);
  const double first = std::asinh(lowest(reach) / usual);
  const double last = std::asinh(highest(reach) / usual);
  const double range = std::asinh(highest(kReach) / usual) - std::asinh(lowest(kReach) / usual);
  const double coarsest = std::max(std::round(range / cell), 2.0);
  const double more = mesh.level > 0 ? coarsest + mesh.level : 1.0;
  const int cells = static_cast<int>(std::max(std::round(coarsest * std::pow(1.4, mesh.level)), more)) +
                    static_cast<int>(mesh.staggered);
  std::vector<double> edges;
  for (int k = 0; k <= cells; ++k)
    edges.push_back(std::pow(usual * std::sinh(std::lerp(first, last, 1.0 * k / cells)), 2));
  return {std::move(edges), kCubic};
}

Kernel heston_kernel(const Heston& terms, double years, bool from_today, const Elements& axis) {
  ComplexMatrix today(axis.size());
  const int cell = axis.edges().cell(terms.variance);
  const Basis basis = axis.basis(axis.edges().fraction(cell, terms.variance));
  for (int row = 0; row < axis.size(); ++row) {
    for (int j = 0; j <= kCubic; ++j) today.set(row, cell * kCubic + j, basis[j]);
  }
  return [generator = Generator(terms, axis), today, years, from_today](Complex u) {
    const ComplexMatrix moves = generator.at(u, years).exponential();
    return from_today ? today * moves : moves;
  };
}

}  // namespace vacore
