// The scenarios that a block of policies shares.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vacore/model/schedule.hpp"
#include "vacore/numerics/shocks.hpp"

namespace vacore {

// Scenario s belongs to group s modulo this. The groups are independent, so their spread gives an error.
inline constexpr int kGroups = 32;

// One of several funds that are driven by the same draws.
struct SharedFund {
  Market market;
  std::vector<double> slots;  // as they start
  Slot factor;                // the one that is reported, if any
  // The stream of each of the dynamics' own sources, but for an `independent` one. The first fund that uses a stream
  // sets its rows, and a later one with more gets a finer division of the same draws.
  std::vector<int> streams;
};

// Streams are sources of noise that all funds share. The first has one row a period, and may be in any fund's draw.
inline constexpr int kStreams = 4;

// Writes each fund's growth factors, and each reported factor, by period and path. By fund and period, `loadings` make
// the fund's draw from so many independent standard normals, then the first stream's, and then a 1.
void index_paths(std::span<const SharedFund> funds, std::span<const float> loadings, int normals, Sampler sampler,
                 std::uint64_t seed, int periods, int paths, float* growth, float* factors);

}  // namespace vacore
