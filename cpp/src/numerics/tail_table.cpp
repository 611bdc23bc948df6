#include "vacore/numerics/tail_table.hpp"

#include <algorithm>
#include <cmath>

#include "vacore/numerics/elementary.hpp"

namespace vacore {
namespace {

constexpr double kWidth = 0.8;  // in standard deviations
constexpr double kMostReach = 8.0;
constexpr double kFourierShare = 0.05;  // of the tolerance
// A cubic errs by 1/43 of the fourth difference in its middle cell, and by 1/24 in an outer one.
constexpr double kErrorPerDifference = 1.0 / 20;
constexpr int kLeastRows = 6;
constexpr int kMostRows = 160;
constexpr int kLeastColumns = 48;
constexpr int kMostEntries = 1 << 16;
constexpr int kMostColumns = 1 << 13;
constexpr int kMostRounds = 5;

// Roughly the variance of the shock's log. It is exact for a lognormal shock.
double variance_of(const Transform& transform) {
  return greater(-8.0 * std::log(greater(transform(0.5).real(), 1e-300)), 1e-14);
}

double put_over_strike(const Tails& tails, std::size_t k, double log_strike) {
  return 1.0 - tails.chances[k] - (1.0 - tails.means[k]) * std::exp(-log_strike);
}

double weight_at(double log_strike) { return std::exp(0.5 * std::min(log_strike, 0.0)); }

// What a table leaves out if it stops at this strike.
double beyond(const Tails& tails, std::size_t k, double log_strike) {
  return log_strike < 0.0 ? (1.0 - tails.chances[k]) * weight_at(log_strike) : tails.means[k] * std::exp(-log_strike);
}

// How far the strikes must go for the options beyond them to be worth next to nothing.
double reach_of(const StateLaw& law, double tolerance) {
  std::vector<double> log_strikes;
  for (int k = 0; k < 24; ++k)
    log_strikes.insert(log_strikes.end(), {-kMostReach * std::pow(0.8, k), kMostReach * std::pow(0.8, k)});
  double reach = log_strikes.back();
  for (auto state = law.continuous ? 0 : static_cast<int>(law.most) - 1; state >= 0; --state) {
    const Tails tails = law.tails(law.most - state, log_strikes, 0.1 * tolerance);
    for (std::size_t k = 0; k < log_strikes.size(); ++k) {
      if (beyond(tails, k, log_strikes[k]) > tolerance) reach = std::max(reach, std::abs(log_strikes[k]) / 0.8);
    }
  }
  return std::min(reach, kMostReach);
}

// Draws in the ends of a span of log strikes, as far as the options beyond them are worth next to nothing.
void narrow(std::array<double, 2>& span, const Tails& tails, const std::vector<double>& log_strikes, double tolerance) {
  const auto slight = [&](std::size_t k) { return beyond(tails, k, log_strikes[k]) < tolerance; };
  for (std::size_t k = 0; k < log_strikes.size() && log_strikes[k] < 0.0 && slight(k); ++k) span[0] = log_strikes[k];
  for (std::size_t k = log_strikes.size(); k > 0 && log_strikes[k - 1] > 0.0 && slight(k - 1); --k)
    span[1] = log_strikes[k - 1];
}

// The count of nodes at which an error that falls as the fourth power should be just within its tolerance.
int count_for(int count, double excess, int least, int most) {
  return std::clamp(static_cast<int>(1.1 * count * std::clamp(std::pow(excess, 0.25), 0.5, 4.0)) + 1, least, most);
}

VACORE_INLINE double inverse_sinh(double x) {
  const double size = logarithm(std::abs(x) + std::sqrt(1.0 + x * x));
  return x < 0.0 ? -size : size;
}

// Lagrange's weights on four nodes in a row, among `count` at 0, 1, 2, ... Returns the first of them.
VACORE_INLINE int cubic_weights(double position, int count, int lane,
                                std::array<std::array<double, kLanes>, kQuad>& weights) {
  const double within = lesser(greater(position, 0.0), count - 1.0);
  const int first = static_cast<int>(lesser(greater(within - 1.0, 0.0), count - 4.0));
  const double t = within - first;
  weights[0][lane] = (1.0 - t) * (t - 2.0) * (t - 3.0) * (1.0 / 6);
  weights[1][lane] = t * (t - 2.0) * (t - 3.0) * 0.5;
  weights[2][lane] = t * (1.0 - t) * (t - 3.0) * 0.5;
  weights[3][lane] = t * (t - 1.0) * (t - 2.0) * (1.0 / 6);
  return first;
}

}  // namespace

// The frequency at which the transform has fallen gives the width, and its phase there gives the centre.
TailTable::Peak TailTable::peak_of(const Transform& transform) {
  const double stdev = std::sqrt(variance_of(transform));
  const double fallen = transform(0.5).real() * std::exp(-2.0);
  double frequency = 2.0 / stdev;
  while (std::abs(transform({0.5, frequency})) > fallen && frequency * stdev < 1e3) frequency *= 1.1;
  const double step = 1e-3 / stdev;
  const Complex turn = transform({0.5, frequency + step}) * std::conj(transform({0.5, frequency}));
  return {.centre = std::arg(turn) / step, .width = kWidth * 2.0 / frequency};
}

// A sharp peak grows in proportion to the variance, until it is as wide as a normal law's.
VACORE_INLINE TailTable::Peak TailTable::peak_at(double rise) const {
  const double slowing = 1.0 + (rise - 1.0) * sharpness_;
  return {.centre = least_.centre * rise / slowing, .width = least_.width * rise / std::sqrt(slowing)};
}

TailTable::TailTable(const StateLaw& law, TailErrors tolerance, const TailTable* like)
    : continuous_(law.continuous),
      most_(law.most),
      least_(peak_of(law.transform(0.0))),
      sharpness_(std::pow(least_.width / kWidth, 2) / variance_of(law.transform(0.0))),
      slope_(greater(variance_of(law.transform(most_)) / variance_of(law.transform(0.0)) - 1.0, 1e-9) / most_),
      reach_(reach_of(law, kFourierShare * tolerance.put)),
      rows_(continuous_ ? 2 * kLeastRows : static_cast<int>(most_)),
      columns_(2 * kLeastColumns) {
  next_rows_ = like == nullptr ? rows_ : like->next_rows_;
  next_columns_ = like == nullptr ? columns_ : like->next_columns_;
  for (int round = 0; round < kMostRounds; ++round) {
    rows_ = next_rows_;
    columns_ = next_columns_;
    fill(law, kFourierShare * tolerance.put);
    // No more nodes can mend what the Fourier integrals leave.
    const auto excess = [&](TailErrors found) {
      return greater(found.put / greater(0.45 * tolerance.put, errors_.put),
                     found.chance / greater(0.45 * tolerance.chance, errors_.chance));
    };
    const auto [by_strike, by_state] = roughness();
    if (continuous_) next_rows_ = count_for(rows_, excess(by_state), kLeastRows, kMostRows);
    next_columns_ =
        count_for(columns_, excess(by_strike), kLeastColumns, std::min(kMostEntries / next_rows_, kMostColumns));
    const bool helps =
        (excess(by_state) > 1.0 && next_rows_ > rows_) || (excess(by_strike) > 1.0 && next_columns_ > columns_);
    errors_.put += by_strike.put + by_state.put + kFourierShare * tolerance.put;
    errors_.chance += by_strike.chance + by_state.chance + kFourierShare * tolerance.put;
    if (!helps) break;
  }
}

double TailTable::state_of(int row) const {
  return continuous_ ? std::expm1(std::log1p(slope_ * most_) * row / (rows_ - 1)) / slope_ : row + 1.0;
}

double TailTable::log_strike(int row, int column) const {
  const auto [centre, width] = peaks_[row];
  return centre + width * std::sinh(std::asinh(reach_ / width) * (2.0 * column / (columns_ - 1) - 1.0));
}

// A sharp law takes many frequencies, and far strikes need them close together. But a lower variance has shorter tails,
// so each row is worked out only where the one above it was not yet certain.
void TailTable::fill(const StateLaw& law, double tolerance) {
  peaks_.resize(rows_);
  puts_.resize(static_cast<std::size_t>(rows_) * columns_);
  chances_.resize(puts_.size());
  errors_ = {};
  std::array span{-HUGE_VAL, HUGE_VAL};
  for (int row = rows_ - 1; row >= 0; --row) {
    const double state = state_of(row);
    peaks_[row] = continuous_ ? peak_at(1.0 + slope_ * state) : peak_of(law.transform(state));
    const std::size_t start = static_cast<std::size_t>(row) * columns_;
    std::size_t first = start;
    std::vector<double> log_strikes;
    for (int column = 0; column < columns_; ++column) {
      const double x = log_strike(row, column);
      puts_[start + column] = positive_part(-std::expm1(-x));
      chances_[start + column] = x < 0.0 ? 1.0 : 0.0;
      if (x < span[0]) ++first;
      if (x >= span[0] && x <= span[1]) log_strikes.push_back(x);
    }
    const Tails tails = law.tails(state, log_strikes, tolerance);
    for (std::size_t k = 0; k < log_strikes.size(); ++k) {
      puts_[first + k] = put_over_strike(tails, k, log_strikes[k]);
      chances_[first + k] = tails.chances[k];
    }
    errors_ = {.put = greater(errors_.put, tails.option_error), .chance = greater(errors_.chance, tails.error)};
    if (continuous_) narrow(span, tails, log_strikes, tolerance);
  }
}

TailTable::Roughness TailTable::roughness() const {
  Roughness found;
  for (int row = 0; row < rows_; ++row) {
    for (int column = 0; column < columns_; ++column) {
      const double weight = kErrorPerDifference * weight_at(log_strike(row, column));
      const auto note = [&](TailErrors& errors, std::ptrdiff_t apart) {
        const auto size = [&](const std::vector<double>& table) {
          const double* at = &table[static_cast<std::size_t>(row) * columns_ + column];
          return weight * std::abs(at[-2 * apart] + at[2 * apart] - 4.0 * (at[-apart] + at[apart]) + 6.0 * at[0]);
        };
        errors = {.put = greater(errors.put, size(puts_)), .chance = greater(errors.chance, size(chances_))};
      };
      if (column >= 2 && column + 2 < columns_) note(found.by_strike, 1);
      if (continuous_ && row >= 2 && row + 2 < rows_) note(found.by_state, columns_);
    }
  }
  return found;
}

VACORE_CLONES void TailTable::locate(const double* states, int lanes, Rows& rows) const {
  rows.lanes = lanes;
  if (continuous_) {
    const double per_row = (rows_ - 1) / std::log1p(slope_ * most_);
    FOR_EACH_BELOW(i, lanes) {
      const double rise = 1.0 + slope_ * lesser(positive_part(states[i]), most_);
      rows.first[i] = cubic_weights(logarithm(rise) * per_row, rows_, i, rows.weights);
      rows.centres[i] = peak_at(rise).centre;
      rows.per_width[i] = 1.0 / peak_at(rise).width;
    }
  } else {
    for (int i = 0; i < lanes; ++i) {
      rows.first[i] = static_cast<int>(lesser(greater(states[i] - 0.5, 0.0), most_ - 1.0));
      rows.centres[i] = peaks_[rows.first[i]].centre;
      rows.per_width[i] = 1.0 / peaks_[rows.first[i]].width;
    }
  }
  FOR_EACH_BELOW(i, lanes) rows.per_step[i] = 0.5 * (columns_ - 1) / inverse_sinh(reach_ * rows.per_width[i]);
}

VACORE_CLONES void TailTable::read(const Rows& rows, const double* log_strikes, double* puts, double* chances) const {
  std::array<int, kLanes> starts;
  std::array<std::array<double, kLanes>, kQuad> weights;
  const int columns = columns_;
  FOR_EACH_BELOW(i, rows.lanes) {
    const double widths = (log_strikes[i] - rows.centres[i]) * rows.per_width[i];
    const double position = 0.5 * (columns - 1) + inverse_sinh(widths) * rows.per_step[i];
    starts[i] = rows.first[i] * columns + cubic_weights(position, columns, i, weights);
  }
  const auto interpolate = [&](const std::vector<double>& table, double* values) __attribute__((always_inline)) {
    const std::ptrdiff_t apart = columns;
    for (int i = 0; i < rows.lanes; ++i) {
      const double* at = &table[starts[i]];
      Quad line = load_quad(at);
      if (continuous_) {
        line = rows.weights[0][i] * line + rows.weights[1][i] * load_quad(at + apart) +
               rows.weights[2][i] * load_quad(at + 2 * apart) + rows.weights[3][i] * load_quad(at + 3 * apart);
      }
      values[i] = weights[0][i] * line[0] + weights[1][i] * line[1] + weights[2][i] * line[2] + weights[3][i] * line[3];
    }
  };
  interpolate(puts_, puts);
  if (chances != nullptr) interpolate(chances_, chances);
}

}  // namespace vacore
