// The Monte Carlo engine: blocks of paths, with deaths and lapses as weights.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vacore/engines/policy.hpp"
#include "vacore/numerics/shocks.hpp"

namespace vacore {

struct Sampling {
  Sampler sampler = Sampler::kSobol;
  std::uint64_t seed = 0;
  int threads = 0;
  const Policy* policy = nullptr;  // needed if the schedule has a choice
  Components components{};         // of the fund's paths
  Thinning thinning{};             // only for sums of paths that follow no policy
};

// Sums over the paths numbered from `first`, a multiple of kLanes, up to ends[r] in each replicate r. A replicate has a
// row for the end of each of the increasing `periods`. It holds the ledger's columns so far, the weight, and the
// account's discounted gain from the market, whose mean is 0 under the pricing measure.
//
// It has those rows for each of the `accounts` in turn, which are factors on the opening account and share the draws.
//
// With `tilt` (importance sampling), each path also runs with the fund as numeraire and the two are weighted together.
// That bounds every weighted account value, where a plain sample would miss the rare paths that carry its mean.
[[nodiscard]] std::vector<double> sum_paths(const Schedule& schedule, const Sampling& sampling, bool tilt,
                                            std::int64_t first, std::span<const std::int64_t> ends,
                                            std::span<const int> periods, Monitor& monitor,
                                            const std::vector<double>& accounts = {1.0});

// A row of `record_paths` or `trace_path` is the weight, each slot, and each column of the ledger so far.
[[nodiscard]] inline int record_size(const Schedule& schedule) {
  return 1 + static_cast<int>(schedule.initial.size()) + schedule.columns;
}

// Fills records[k][field][path] at the end of each of the increasing `periods`.
void record_paths(const Schedule& schedule, const Sampling& sampling, std::int64_t paths, std::span<const int> periods,
                  double* records, Monitor& monitor);

// A market along one path, by period.
struct MarketPath {
  std::vector<double> account;  // growth factors
  std::vector<double> fund;     // the fund's own, for a life-cycle holder
  std::vector<double> factor;   // the market's factors as each period ends. Empty leaves them as they start
};

// One of the paths that `record_paths` runs.
[[nodiscard]] MarketPath market_path(const Schedule& schedule, const Sampling& sampling, std::int64_t path);

inline constexpr int kMarketStep = -1;
inline constexpr int kConsumption = -2;

// One path, event by event. Each row is the period, the step, and then a record. Steps are
// numbered through the opening, before-choice and after-choice lists in turn.
[[nodiscard]] std::vector<double> trace_path(const Schedule& schedule, const Policy* policy, const MarketPath& path);

}  // namespace vacore
