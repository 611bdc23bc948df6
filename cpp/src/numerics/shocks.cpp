#include "vacore/numerics/shocks.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <utility>

namespace vacore {
namespace {

VACORE_CLONES void scale_row(float* row, float factor) {
#pragma omp simd
  for (int lane = 0; lane < kLanes; ++lane) row[lane] *= factor;
}

VACORE_CLONES void split_row(float* left, float* right, const float* normals, float share, float stdev, int lanes) {
#pragma omp simd
  for (int lane = 0; lane < lanes; ++lane) {
    const float part = share * left[lane] + stdev * normals[lane];
    right[lane] = left[lane] - part;
    left[lane] = part;
  }
}

VACORE_CLONES void mix_rows(const float* rows, const float* weights, int count, float* sum) {
  using Eight = float __attribute__((vector_size(32)));
  constexpr std::size_t kHeld = 8;  // sums that stay in registers
  for (std::size_t first = 0; first < kLanes; first += 8 * kHeld) {
    std::array<Eight, kHeld> sums{};
    const float* own = rows + first;
    for (int k = 0; k < count; ++k, own += kLanes) {
#pragma GCC unroll 8
      for (std::size_t held = 0; held < kHeld; ++held) {
        Eight scores;
        std::memcpy(&scores, own + 8 * held, sizeof scores);
        sums[held] += weights[k] * scores;
      }
    }
    std::memcpy(sum + first, sums.data(), sizeof sums);
  }
}

}  // namespace

int Thinning::halvings(int period) const {
  return static_cast<int>(std::ranges::count_if(periods, [period](int from) { return from <= period; }));
}

PathBlock Thinning::left_in(int period, PathBlock paths) const {
  const std::int64_t start = std::bit_floor(paths.first);  // of this doubling
  const std::int64_t end = start + (std::max<std::int64_t>(start, kLanes) >> halvings(period));
  paths.lanes = static_cast<int>(std::clamp<std::int64_t>(end - paths.first, 0, paths.lanes));
  return paths;
}

Shocks::Shocks(Sampler sampler, std::span<const double> stdevs, int factor, int factors, const Components& components)
    : sampler_(sampler),
      factor_(factor),
      factors_(factors),
      sobol_dimensions_((components.ends.empty() ? kBridgeDimensions : kSobolDimensions) / factors / 4 * 4),
      stdevs_(stdevs.begin(), stdevs.end()),
      increments_(row(static_cast<int>(stdevs.size()) + 3)) {
  if (sampler != Sampler::kSobol) return;
  const auto periods = static_cast<int>(stdevs.size());
  const auto& [ends, loadings] =
      components.ends.empty() ? Components{.ends = {periods}, .loadings = {1.0F}} : components;
  if (ends.front() < 1 || ends.back() != periods ||
      std::ranges::adjacent_find(ends, std::greater_equal{}) != ends.end() ||
      loadings.size() != ends.size() * ends.size())
    throw std::invalid_argument("the components do not fit the periods");
  std::vector<double> variance{0.0};
  for (const double stdev : stdevs) variance.push_back(variance.back() + stdev * stdev);
  int first = 0;
  for (const int end : ends) {
    add_splits(first, end, variance);
    const auto stdev = static_cast<float>(std::sqrt(variance[end] - variance[first]));
    for (std::size_t k = 0; k < ends.size(); ++k) loadings_.push_back(stdev * loadings[loadings_.size()]);
    runs_.push_back({.first = first, .last_split = splits_.size()});
    first = end;
  }
  scores_.resize(row(static_cast<int>(ends.size())));
}

// Longest first, so that the earlier dimensions carry most of the variance.
void Shocks::add_splits(int first, int end, const std::vector<double>& variance) {
  std::vector<std::pair<int, int>> parts{{first, end}};
  for (std::size_t next = 0; next < parts.size(); ++next) {
    const auto [from, to] = parts[next];
    if (to - from < 2) continue;
    const int middle = (from + to) / 2;
    const double whole = variance[to] - variance[from];
    const double share = whole > 0.0 ? (variance[middle] - variance[from]) / whole : 0.0;
    splits_.push_back({.left = from,
                       .right = middle,
                       .share = static_cast<float>(share),
                       .stdev = static_cast<float>(std::sqrt(whole * share * (1.0 - share)))});
    parts.emplace_back(from, middle);
    parts.emplace_back(middle, to);
  }
}

void Shocks::draw(const PathBlock& paths, const Thinning& thinning) {
  if (sampler_ == Sampler::kPhilox) {
    draw_in_order(paths, thinning);
  } else if (sampler_ == Sampler::kSobol) {
    draw_by_bridge(paths, thinning);
  } else {
    spell_out(paths);
  }
}

void Shocks::spell_out(const PathBlock& paths) {
  for (int period = 0; std::cmp_less(period, stdevs_.size()); ++period) {
    for (unsigned lane = 0; lane < kLanes; ++lane) {
      const bool up = period < 32 && ((paths.first + lane) >> period) % 2 == 1;
      increments_[row(period) + lane] = up ? 1.0F : -1.0F;
    }
  }
}

void Shocks::draw_in_order(const PathBlock& paths, const Thinning& thinning) {
  for (int period = 0; std::cmp_less(period, stdevs_.size()); ++period) {
    if (period % 4 == 0) {
      const PathBlock left = thinning.left_in(period, paths);
      if (left.lanes == 0) return;
      philox_normals(left, own(period / 4), &increments_[row(period)]);
    }
    scale_row(&increments_[row(period)], stdevs_[period]);
  }
}

// Dimensions must be asked for in turn, since those beyond Sobol's come four to a `group`.
const float* Shocks::normals(const PathBlock& paths, int dimension, float* group) const {
  float* drawn = group + row(dimension % 4);
  if (dimension < sobol_dimensions_) {
    sobol_normals(paths, own(dimension), drawn);
  } else if (dimension % 4 == 0) {
    philox_normals(paths, own(dimension / 4), drawn);
  }
  return drawn;
}

void Shocks::draw_by_bridge(const PathBlock& paths, const Thinning& thinning) {
  alignas(64) std::array<float, std::size_t{4} * kLanes> group{};
  const auto count = static_cast<int>(runs_.size());
  int dimension = 0;
  for (; dimension < count; ++dimension)
    std::copy_n(normals(paths, dimension, group.data()), kLanes, &scores_[row(dimension)]);
  std::size_t next = 0;
  for (std::size_t k = 0; k < runs_.size(); ++k) {
    const PathBlock left = thinning.left_in(runs_[k].first, paths);
    if (left.lanes == 0) return;
    mix_rows(scores_.data(), &loadings_[k * count], count, &increments_[row(runs_[k].first)]);
    for (; next < runs_[k].last_split; ++next) {
      const Split& split = splits_[next];
      split_row(&increments_[row(split.left)], &increments_[row(split.right)], normals(left, dimension++, group.data()),
                split.share, split.stdev, left.whole_vectors());
    }
  }
}

}  // namespace vacore
