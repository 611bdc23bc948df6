#include "vacore/engines/scenarios.hpp"

#include <algorithm>
#include <cstddef>
#include <stdexcept>
#include <vector>

namespace vacore {

void normal_paths(Sampler sampler, std::uint64_t seed, int periods, int paths, int factor, int factors,
                  float* normals) {
  if (factors > kSobolDimensions / 4 || factor >= factors) throw std::invalid_argument("too many factors");
  Shocks shocks(sampler, std::vector<double>(periods, 1.0), factor, factors);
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

}  // namespace vacore
