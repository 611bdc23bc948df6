#include "vacore/numerics/fourier.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

constexpr double kMostPoints = 1 << 18;

// Sums of the integrands at each strike. What is inverted is the gap to a lognormal shock's transform, which is 0 where
// the integrands would have poles. So the trapezoid rule errs only by the gap's tails, a whole period away.
class Inversion {
 public:
  Inversion(const Transform& smooth, const Transform& rest, std::span<const double> log_strikes)
      : smooth_(smooth),
        rest_(rest),
        log_strikes_(log_strikes),
        variance_(std::max(-8.0 * std::log(std::max(at(0.5).real(), 1e-100)), 1e-20)),
        sums_(2 * log_strikes.size()) {}

  [[nodiscard]] double stdev() const { return std::sqrt(variance_); }
  [[nodiscard]] const std::vector<double>& sums() const { return sums_; }
  [[nodiscard]] double size_at(double frequency) const {
    return std::abs(smooth_({0.5, frequency})) + lognormal(frequency);
  }

  // At first, first + step, and so on below `limit`.
  void add(double first, double step, double limit) {
    terms_.clear();
    for (int k = 0; first + k * step < limit; ++k) {
      const double frequency = first + k * step;
      const Complex gap = (at({0.5, frequency}) - lognormal(frequency)) * (frequency == 0.0 ? 0.5 : 1.0);
      const Complex scaled = gap / (0.25 + frequency * frequency);
      terms_.push_back({.over_u = scaled * Complex(0.5, -frequency), .over_less = scaled * Complex(-0.5, -frequency)});
    }
    for (std::size_t from = 0; from < log_strikes_.size(); from += kQuad) add_strikes(from, first, step);
  }

 private:
  struct Term {
    Complex over_u;
    Complex over_less;  // over u - 1
  };

  [[nodiscard]] Complex at(Complex u) const { return rest_ ? smooth_(u) * rest_(u) : smooth_(u); }
  [[nodiscard]] double lognormal(double frequency) const {
    return std::exp(-0.5 * variance_ * (0.25 + frequency * frequency));
  }

  void add_strikes(std::size_t from, double first, double step) {
    const std::size_t count = std::min<std::size_t>(kQuad, log_strikes_.size() - from);
    Quad cosine{};
    Quad sine{};
    Quad turn_cosine{};
    Quad turn_sine{};
    for (std::size_t k = 0; k < count; ++k) {
      cosine[k] = std::cos(first * log_strikes_[from + k]);
      sine[k] = std::sin(first * log_strikes_[from + k]);
      turn_cosine[k] = std::cos(step * log_strikes_[from + k]);
      turn_sine[k] = std::sin(step * log_strikes_[from + k]);
    }
    Quad chances{};
    Quad means{};
    for (const auto& [over_u, over_less] : terms_) {
      chances += over_u.real() * cosine + over_u.imag() * sine;
      means += over_less.real() * cosine + over_less.imag() * sine;
      const Quad turned = cosine * turn_cosine - sine * turn_sine;
      sine = sine * turn_cosine + cosine * turn_sine;
      cosine = turned;
    }
    for (std::size_t k = 0; k < count; ++k) {
      sums_[2 * (from + k)] += chances[k];
      sums_[2 * (from + k) + 1] += means[k];
    }
  }

  const Transform& smooth_;
  const Transform& rest_;
  std::span<const double> log_strikes_;
  double variance_;
  std::vector<double> sums_;  // for each strike, the chance's and the mean's
  std::vector<Term> terms_;
};

VACORE_CLONES void butterflies(std::size_t rows, std::size_t columns, const Complex* turns, double* real,
                               double* imaginary) {
  for (std::size_t half = 1; half < rows; half *= 2) {
    for (std::size_t row = 0; row < rows; row += ((row + 1) & half) != 0 ? half + 1 : 1) {
      const Complex turn = turns[(row & (half - 1)) * (rows / 2 / half)];
      const double cosine = turn.real();
      const double sine = turn.imag();
      const std::size_t apart = half * columns;
#pragma omp simd
      for (std::size_t k = row * columns; k < (row + 1) * columns; ++k) {
        const double x = cosine * real[k + apart] - sine * imaginary[k + apart];
        const double y = cosine * imaginary[k + apart] + sine * real[k + apart];
        real[k + apart] = real[k] - x;
        imaginary[k + apart] = imaginary[k] - y;
        real[k] += x;
        imaginary[k] += y;
      }
    }
  }
}

}  // namespace

Tails invert(const Transform& smooth, const Transform& rest, std::span<const double> log_strikes, double tolerance) {
  if (log_strikes.empty()) return {};
  Inversion inversion(smooth, rest, log_strikes);
  const double stdev = inversion.stdev();
  const auto [lowest, highest] = std::ranges::minmax(log_strikes);
  double step = 2.0 * std::numbers::pi / (std::max(-lowest, highest) + 8.0 * stdev);
  double limit = 4.0 / stdev;
  while (inversion.size_at(limit) > tolerance && limit < step * kMostPoints / 64) limit *= 1.25;

  // Each round doubles the period, on the points so far and those between them.
  inversion.add(0.0, step, limit);
  double change = 0.0;
  for (bool more = true; more;) {
    const std::vector<double> before = inversion.sums();
    inversion.add(0.5 * step, step, limit);
    step *= 0.5;
    change = 0.0;
    for (std::size_t k = 0; k < before.size(); ++k)
      change = std::max(change, std::abs(inversion.sums()[k] - 2.0 * before[k]) * step / std::numbers::pi);
    // Rare jumps can lie many periods away, and so look alike in two rounds until the period is long.
    more = (change > tolerance || (rest && step > 2.0)) && 2.0 * limit < step * kMostPoints;
  }

  Tails tails{.chances = {}, .means = {}, .error = change + inversion.size_at(limit)};
  tails.option_error = 2.0 * change + inversion.size_at(limit) / limit;
  for (std::size_t k = 0; k < log_strikes.size(); ++k) {
    const double root = std::exp(0.5 * log_strikes[k]);
    const double score = -log_strikes[k] / stdev;
    tails.chances.push_back(normal_below(score - 0.5 * stdev) +
                            inversion.sums()[2 * k] * step / std::numbers::pi / root);
    tails.means.push_back(normal_below(score + 0.5 * stdev) +
                          inversion.sums()[2 * k + 1] * step / std::numbers::pi * root);
  }
  return tails;
}

// The radix-2 FFT of Cooley and Tukey.
void fourier_sums(std::size_t rows, std::size_t columns, double* real, double* imaginary) {
  for (std::size_t row = 1, reversed = 0; row < rows; ++row) {
    std::size_t bit = rows / 2;
    for (; (reversed & bit) != 0; bit /= 2) reversed ^= bit;
    reversed ^= bit;
    if (row >= reversed) continue;
    for (double* part : {real, imaginary})
      std::swap_ranges(part + row * columns, part + (row + 1) * columns, part + reversed * columns);
  }
  std::vector<Complex> turns(rows / 2);
  for (std::size_t k = 0; k < turns.size(); ++k)
    turns[k] = std::polar(1.0, -2.0 * std::numbers::pi * static_cast<double>(k) / static_cast<double>(rows));
  butterflies(rows, columns, turns.data(), real, imaginary);
}

}  // namespace vacore
