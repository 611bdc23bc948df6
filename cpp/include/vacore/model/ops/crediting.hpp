// Index-linked crediting. The account value is a function of an index's return since its segment began.
//
// Between the two ops, and so during a market step, the account's slot holds the index in place of the account value.
// Every other op sees an account value, and whatever it takes lowers the segment's base in proportion.
#pragma once

#include <memory>
#include <variant>
#include <vector>

#include "vacore/model/block.hpp"

namespace vacore {

// European options on the index ratio, at one strike. A sum of them is any piecewise-linear credit, jumps included.
struct IndexOption {
  double strike;
  bool call;        // in the money at the strike and above; a put is so only below it
  double quantity;  // of the plain option; below 0 if it is sold
  double cash;      // paid as well if it ends in the money
};

// The options' expected payoff: net, and gross, in which those that are sold count like those that are bought.
struct OptionValues {
  double net;
  double gross;
};
// For a lognormal index ratio with this mean and this standard deviation of its log.
[[nodiscard]] OptionValues expected_payoff(const std::vector<IndexOption>& options, double forward, double stdev);

struct Segment {
  Slot base;  // the amount that is credited. Of these slots, only this one lasts through a market step
  // The index is held as a multiple of this money, so that a grid which scales by it has the index ratio for an axis.
  Slot unit;        // kNone for 1
  Slot ratio;       // the index now over the index at the segment's start
  Slot unit_value;  // the account value for each unit of the base
  Slot options;     // the options' part of that
  Column spread;    // what the insurer gains by holding the account and crediting it; it can be below 0
  Column gain;      // the options' discounted gain, whose mean is 0 under the pricing measure
};

// The last op before a market step: the account value becomes a base and an index. An empty account stays at 0.
struct FollowIndex {
  Segment segment;
  Series renews;  // 1 where a new segment starts
  Series carry;   // the price index's growth over that of the fund, which reinvests its dividends
  Series unheld;  // money that counts toward the spread and is not in the account value
};

class TailTable;

// The options' prices where the index is not lognormal. Each list is by period, or else is empty.
struct SkewedPrices {
  Slot factor = kNone;                           // of a random volatility
  std::vector<std::shared_ptr<TailTable>> rest;  // the law of what is left of the segment, or null as it ends
  // The law of the next segment as one ends, and its discount and carry, if the factor moves its options' value.
  std::vector<std::shared_ptr<TailTable>> next;
  Series next_discount;
  Series next_carry;
  std::vector<OptionValues> means;  // for a closed form: what they are expected today to pay, whatever the index
  // Added to the period to index `rest`, so that policies with different dates can share the tables.
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let initialisers leave it out
  Series offset{};
};

// The first op after it: account value = base x (bond + options - trading cost x the options' gross value). With no
// time left the options are worth what they pay, so this is the segment's credit as well as its interim value.
struct ValueSegment {
  Segment segment;
  std::vector<IndexOption> options;
  Series bond;
  Series trading_cost;
  // Each runs from the date to the segment's end.
  Series discount;
  Series carry;
  Series stdev;
  Slot score;           // of a random short rate; kNone for none
  Series loading;       // the interest that each unit of the score adds
  Series bond_loading;  // the same for the bond, if it moves with interest rates
  Series ends;          // 1 where the credit is made, and becomes part of the base
  Series next_budget;   // the value then of the next segment's options
  // NOLINTNEXTLINE(readability-redundant-member-init): the braces let initialisers leave it out
  SkewedPrices skewed{};
};

// An interim value is never less than this share of the base, so that the base can be told from it again.
inline constexpr double kLeastUnitValue = 1e-9;

using CreditingOp = std::variant<FollowIndex, ValueSegment>;

void apply(const FollowIndex& op, Block& block);
void apply(const ValueSegment& op, Block& block);

}  // namespace vacore
