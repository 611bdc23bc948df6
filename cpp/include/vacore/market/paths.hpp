// A market's steps on a block of simulated paths.
#pragma once

#include <vector>

#include "vacore/market/dynamics.hpp"
#include "vacore/numerics/shocks.hpp"

namespace vacore {

class MarketPaths {
 public:
  MarketPaths(const Market& market, int periods, Sampler sampler, const Components& components = {});

  void draw(const PathBlock& paths, const Thinning& thinning = {});
  // Starts the paths that were drawn, or starts them again.
  void start(Measure measure);
  // Grows the account, discounts the weight and moves any factor, over the block's period.
  void step(Block& block);

  // The fund's own growth factors on plain lognormal paths, given their mean.
  [[nodiscard]] Lanes fund(int period, const Series& mean) const;
  [[nodiscard]] const Lanes& gain() const { return state_.gain; }

 private:
  struct OwnDraws {
    std::vector<int> starts;  // each period's first row, and then the end
    Shocks shocks;
  };

  const Market& market_;
  const Dynamics& dynamics_;
  Sampler sampler_;
  std::vector<const float*> own_rows_;
  Shocks shocks_;
  std::vector<OwnDraws> own_;
  PathState state_;
};

}  // namespace vacore
