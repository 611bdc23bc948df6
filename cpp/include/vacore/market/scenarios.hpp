// The scenarios that a block of policies shares.
#pragma once

#include <cstdint>
#include <span>

#include "vacore/model/schedule.hpp"
#include "vacore/numerics/shocks.hpp"

namespace vacore {

// Scenario s belongs to group s modulo this. The groups are independent, so their spread gives an error.
inline constexpr int kGroups = 32;

// Writes each index's growth factors by period and path. `loadings` has a row for each, which makes its draw from as
// many independent standard normals as there are indices. Any draws of the dynamics' own are shared by all.
void index_paths(std::span<const Market> indices, std::span<const float> loadings, Sampler sampler, std::uint64_t seed,
                 int periods, int paths, float* growth);

}  // namespace vacore
