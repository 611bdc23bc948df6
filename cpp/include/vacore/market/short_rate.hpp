// A lognormal fund beside a Gaussian short rate.
#pragma once

#include <memory>

#include "vacore/market/dynamics.hpp"

namespace vacore {

// Its slot holds the rate's score, which is 0 at the start and has a variance of 1 from then on. The market's growth
// and discount are for a score of 0; each unit adds `loading` to the period's interest.
struct ShortRate {
  Slot slot;
  Series loading;
  Series decay;  // the next score is decay x this one + noise x a standard normal
  Series noise;
  Series correlation;  // of that normal with the fund's shock
  bool moves_fund;     // false in the real world, where only the safe part of the account earns the rate
  bool discounts;
};

[[nodiscard]] Factor factor_of(const ShortRate& rate);
// The fund's step, from the account values `before`, assumed a rate score of 0. This corrects the growth and the
// discount for the true score, and then moves the score by these standard normal draws.
void move_rate(const Market& market, const ShortRate& rate, const Lanes& draws, const Lanes& before, Block& block);

[[nodiscard]] std::shared_ptr<Dynamics> with_short_rate(ShortRate rate);

}  // namespace vacore
