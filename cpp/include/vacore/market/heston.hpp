// Heston's (1993) variance: dv = reversion x (level - v) dt + vol_of_vol x sqrt(v) dW. It may reach 0.
#pragma once

#include <memory>

#include "vacore/market/volatility.hpp"

namespace vacore {

struct Heston {
  double variance;  // today's
  double level;
  double reversion;
  double vol_of_vol;
  double correlation;  // of W with the fund

  bool operator==(const Heston&) const = default;
};

// The grid's axis covers the range of the variance over `years` under the `usual` parameters, so that bumping `terms`
// moves no node.
[[nodiscard]] std::shared_ptr<Volatility> heston(const Heston& terms, Slot slot, Clock clock, const Heston& usual,
                                                 double years);

}  // namespace vacore
