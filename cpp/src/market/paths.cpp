#include "vacore/market/paths.hpp"

#include <algorithm>
#include <utility>

namespace vacore {
namespace {

std::vector<double> stdevs_of(const Market& market, int periods) {
  std::vector<double> stdevs(periods);
  for (int period = 0; period < periods; ++period) stdevs[period] = market.stdev[period];
  return stdevs;
}

}  // namespace

MarketPaths::MarketPaths(const Market& market, int periods, Sampler sampler, const Components& components)
    : market_(market),
      dynamics_(dynamics_of(market)),
      sampler_(sampler),
      own_rows_(dynamics_.sources().size()),
      shocks_(sampler, stdevs_of(market, periods), 0, 1 + static_cast<int>(own_rows_.size()), components) {
  for (const Noise& source : dynamics_.sources()) {
    std::vector<int> starts{0};
    for (std::size_t period = 0; std::cmp_less(period, periods); ++period)
      starts.push_back(starts.back() + source.rows_in(period));
    Components shapes = source.moves_fund ? components : Components{};
    for (int& end : shapes.ends) end = starts.at(end);
    Shocks shocks(source.independent ? Sampler::kPhilox : sampler, std::vector<double>(std::max(starts.back(), 1), 1.0),
                  1 + static_cast<int>(own_.size()), 1 + static_cast<int>(own_rows_.size()), shapes);
    own_.push_back({.starts = std::move(starts), .shocks = std::move(shocks)});
  }
}

void MarketPaths::draw(const PathBlock& paths, const Thinning& thinning) {
  shocks_.draw(paths, thinning);
  for (auto& [starts, shocks] : own_) {
    Thinning by_row = thinning;
    for (int& period : by_row.periods) period = starts.at(period);
    shocks.draw(paths, by_row);
  }
}

void MarketPaths::start(Measure measure) {
  state_.measure = measure;
  state_.gain.fill(0.0);
  state_.plain.fill(0.5);
  state_.tilted.fill(0.5);
}

void MarketPaths::step(Block& block) {
  std::ranges::transform(own_, own_rows_.begin(),
                         [&](const OwnDraws& own) { return own.shocks.increments(own.starts[block.period]); });
  const Draws draws{
      .fund = shocks_.increments(block.period), .own = own_rows_, .every_path = sampler_ == Sampler::kEveryPath};
  dynamics_.step(market_, draws, state_, block);
}

Lanes MarketPaths::fund(int period, const Series& mean) const {
  Lanes growth;
  for (int i = 0; i < kLanes; ++i)
    growth[i] = mean[period] * shock_of(shocks_.increments(period)[i], market_.stdev[period]);
  return growth;
}

}  // namespace vacore
