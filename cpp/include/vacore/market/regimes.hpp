// A volatility that switches among a few regimes at each month's end (Hardy, 2001). Months are counted from today.
#pragma once

#include <memory>
#include <vector>

#include "vacore/market/volatility.hpp"

namespace vacore {

struct Regimes {
  std::vector<double> variances;
  std::vector<std::vector<double>> switches;  // from each regime, the chance of each in the next month
  std::vector<double> first;                  // the chance of each in the first month
  std::vector<double> drifts;                 // what each adds to the fund's growth, on real-world paths
};

// The slot holds the number of the coming month's regime, from 1.
[[nodiscard]] std::shared_ptr<Volatility> regimes(Regimes terms, Slot slot, Clock clock);

}  // namespace vacore
