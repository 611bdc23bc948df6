// The scenarios that a block of policies shares.
#pragma once

#include <cstdint>
#include <span>

#include "vacore/numerics/shocks.hpp"

namespace vacore {

// Scenario s belongs to group s modulo this. The groups are independent, so their spread gives an error.
inline constexpr int kGroups = 32;

struct Scenarios {
  int paths = 0;
  int months = 0;
  int funds = 0;
  std::span<const float> prices;      // by block of kLanes paths, month from 1, fund and lane; all start at 1
  std::span<const double> discounts;  // from now to each month's end
};

// Writes standard normals by period and path, for one of several factors. Each group is a replicate.
void normal_paths(Sampler sampler, std::uint64_t seed, int periods, int paths, int factor, int factors, float* normals);

}  // namespace vacore
