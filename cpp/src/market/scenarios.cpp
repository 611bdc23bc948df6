#include "vacore/market/scenarios.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "vacore/market/dynamics.hpp"

namespace vacore {
namespace {

// Draws every group's paths of one source of noise, into rows by period.
void draw_normals(Shocks shocks, std::uint64_t seed, int periods, int paths, float* normals) {
  for (int group = 0; group < kGroups; ++group) {
    const int size = (paths + kGroups - 1 - group) / kGroups;
    for (int first = 0; first < size; first += kLanes) {
      const int lanes = std::min(kLanes, size - first);
      shocks.draw({.seed = seed,
                   .replicate = static_cast<std::uint32_t>(group),
                   .first = static_cast<std::uint32_t>(first),
                   .lanes = lanes});
      for (int period = 0; period < periods; ++period) {
        float* row = normals + static_cast<std::ptrdiff_t>(period) * paths;
        for (int i = 0; i < lanes; ++i) row[(first + i) * kGroups + group] = shocks.increments(period)[i];
      }
    }
  }
}

// Turns an index's draws into its growth factors, in place. `own` has a table of the same shape for each own draw.
void step_index(const Market& market, int periods, int paths, std::span<const float> own, float* table) {
  const Dynamics& dynamics = dynamics_of(market);
  const std::optional<Factor> factor = dynamics.factor();
  Block block(factor ? factor->slot + 1 : 1, 0);
  PathState state;
  std::vector<const float*> rows(dynamics.sources().size());
  for (int first = 0; first < paths; first += kLanes) {
    block.reset(std::min(kLanes, paths - first));
    if (factor) block.fill(block.slot(factor->slot), 0.0);
    for (block.period = 0; block.period < periods; ++block.period) {
      const std::size_t at = static_cast<std::size_t>(block.period) * paths + first;
      for (std::size_t k = 0; k < rows.size(); ++k) rows[k] = &own[k * periods * paths + at];
      block.fill(block.account(), 1.0);
      dynamics.step(market, {.fund = table + at, .own = rows}, state, block);
      for (int i = 0; i < block.lanes; ++i) table[at + i] = static_cast<float>(block.account()[i]);
    }
  }
}

}  // namespace

void index_paths(std::span<const Market> indices, std::span<const float> loadings, Sampler sampler, std::uint64_t seed,
                 int periods, int paths, float* growth) {
  const auto count = static_cast<int>(indices.size());
  int sources = count;
  for (const Market& index : indices) {
    const std::vector<Noise> own = dynamics_of(index).sources();
    if (std::ranges::any_of(own, [](const Noise& source) { return std::ranges::max(source.rows) > 1; }))
      throw std::invalid_argument("an index takes one step a period");
    sources = std::max(sources, count + static_cast<int>(own.size()));
  }
  if (sources > kBridgeDimensions / 4) throw std::invalid_argument("too many indices");
  if (loadings.size() != indices.size() * count) throw std::invalid_argument("the loadings do not fit the indices");
  const std::size_t size = static_cast<std::size_t>(periods) * paths;
  const auto draw = [&](int source, float* normals) {
    draw_normals({sampler, std::vector<double>(periods, 1.0), source, sources}, seed, periods, paths, normals);
  };
  std::vector<float> normals(std::max(sources - count, 1) * size);
  std::fill_n(growth, count * size, 0.0F);
  for (int source = 0; source < count; ++source) {
    draw(source, normals.data());
    for (int index = 0; index < count; ++index) {
      const float loading = loadings[index * count + source];
      for (std::size_t k = 0; k < size; ++k) growth[index * size + k] += loading * normals[k];
    }
  }
  for (int source = count; source < sources; ++source) draw(source, &normals[(source - count) * size]);
  for (int index = 0; index < count; ++index)
    step_index(indices[index], periods, paths, normals, growth + index * size);
}

}  // namespace vacore
