#include <cmath>

#include "vacore/model/rules.hpp"
#include "vacore/numerics/elementary.hpp"
#include "vacore/numerics/tail_table.hpp"

namespace vacore {
namespace {

constexpr double kLeastUnit = 1e-30;  // as for a grid's scale that is used up
constexpr double kLeastBase = 1e-13;  // of the unit. A grid's first node stands for a base that is nearly used up
constexpr double kLeastForward = 1e-100;
constexpr double kFarthestScore = 36.0;

// The chance that an option ends in the money, and the mean of its plain payoff.
struct Payoff {
  double chance;
  double plain;
};

// Rounding must not put a return that is exactly on a strike below it.
VACORE_INLINE Payoff certain_payoff(const IndexOption& option, double forward) {
  const double chance = at_most(option.strike, forward) == option.call ? 1.0 : 0.0;
  return {.chance = chance, .plain = chance * std::abs(forward - option.strike)};
}

// Black's formula. The forward times the density at d1 is the strike times that at d2, so one exponential does.
VACORE_INLINE Payoff lognormal_payoff(double side, double strike, double forward, double moneyness, double stdev) {
  const double d2 = side * (moneyness / stdev - 0.5 * stdev);
  const double far = lesser(std::abs(d2), kFarthestScore);
  const double d1 = d2 + side * stdev;
  const double density = exponential(-0.5 * far * far);
  const double tail = density * scaled_normal_tail(far);
  const double index_tail = strike * density * scaled_normal_tail(lesser(std::abs(d1), kFarthestScore));
  const double chance = d2 > 0.0 ? 1.0 - tail : tail;
  return {.chance = chance, .plain = side * ((d1 > 0.0 ? forward - index_tail : index_tail) - strike * chance)};
}

VACORE_INLINE void add_payoff(const IndexOption& option, Payoff payoff, double& net, double& gross) {
  net += option.quantity * payoff.plain + option.cash * payoff.chance;
  gross += std::abs(option.quantity) * payoff.plain + std::abs(option.cash) * payoff.chance;
}

VACORE_INLINE void add_payoffs(const std::vector<IndexOption>& options, const Lanes& forward, double stdev,
                               Block& block, Lanes& net, Lanes& gross) {
  Lanes log_forward;
  if (stdev > 0.0) {
    FOR_EACH_LANE(i, block) log_forward[i] = logarithm(greater(forward[i], kLeastForward));
  }
  block.fill(net.data(), 0.0);
  block.fill(gross.data(), 0.0);
  for (const IndexOption option : options) {
    const auto add = [&](int lane, Payoff payoff)
                         __attribute__((always_inline)) { add_payoff(option, payoff, net[lane], gross[lane]); };
    if (stdev > 0.0) {
      const double side = option.call ? 1.0 : -1.0;
      const double log_strike = std::log(option.strike);
      FOR_EACH_LANE(i, block) {
        add(i, lognormal_payoff(side, option.strike, forward[i], log_forward[i] - log_strike, stdev));
      }
    } else {
      FOR_EACH_LANE(i, block) {
        add(i, certain_payoff(option, forward[i]));
        block.mark(i, at_most(option.strike, forward[i]));
      }
    }
  }
}

// The same from a table of puts. Calls follow by parity, so the table's error does not grow with the index.
VACORE_CLONES void add_tabled_payoffs(const std::vector<IndexOption>& options, const Lanes& forward,
                                      const TailTable& table, Slot factor, const Block& block, Lanes& net,
                                      Lanes& gross) {
  TailTable::Rows rows;
  table.locate(block.slot_or(factor, kOnes), block.lanes, rows);
  Lanes log_forward;
  FOR_EACH_LANE(i, block) log_forward[i] = logarithm(greater(forward[i], kLeastForward));
  block.fill(net.data(), 0.0);
  block.fill(gross.data(), 0.0);
  Lanes log_strikes;
  Lanes puts;
  Lanes above{};
  for (const IndexOption option : options) {
    const double log_strike = std::log(greater(option.strike, kLeastForward));
    FOR_EACH_LANE(i, block) log_strikes[i] = log_strike - log_forward[i];
    table.read(rows, log_strikes.data(), puts.data(), option.cash != 0.0 ? above.data() : nullptr);
    const double call = option.call ? 1.0 : 0.0;
    FOR_EACH_LANE(i, block) {
      const double put = greater(option.strike * puts[i], option.strike - forward[i]);
      const Payoff payoff{.chance = call * above[i] + (1.0 - call) * (1.0 - above[i]),
                          .plain = put + call * (forward[i] - option.strike)};
      add_payoff(option, payoff, net[i], gross[i]);
    }
  }
}

const TailTable* table_in(const std::vector<std::shared_ptr<TailTable>>& tables, int period) {
  return tables.empty() ? nullptr : tables[period].get();
}

// The next segment's options at the volatility then, from which their gain is measured. It need not equal the option
// budget.
void value_next_options(const ValueSegment& op, const TailTable& table, Block& block) {
  const double discount = op.skewed.next_discount[block.period];
  Lanes forward;
  block.fill(forward.data(), op.skewed.next_carry[block.period] / discount);
  Lanes net;
  Lanes gross;
  add_tabled_payoffs(op.options, forward, table, op.skewed.factor, block, net, gross);
  double* options = block.slot(op.segment.options);
  FOR_EACH_LANE(i, block) options[i] = discount * net[i];
}

}  // namespace

OptionValues expected_payoff(const std::vector<IndexOption>& options, double forward, double stdev) {
  Block block(1, 0);
  block.reset(1);
  Lanes net{};
  Lanes gross{};
  add_payoffs(options, {{forward}}, stdev, block, net, gross);
  return {.net = net[0], .gross = gross[0]};
}

VACORE_CLONES void apply(const FollowIndex& op, Block& block) {
  const Segment& segment = op.segment;
  const double carry = op.carry[block.period];
  const double unheld = op.unheld[block.period];
  const double* ratio = op.renews[block.period] != 0.0 ? kOnes.data() : block.slot(segment.ratio);
  const double* unit_value = block.slot(segment.unit_value);
  const double* options = block.slot(segment.options);
  double* account = block.account();
  double* base = block.slot(segment.base);
  double* spread = block.column(segment.spread);
  double* gain = block.column(segment.gain);
  FOR_EACH_LANE(i, block) {
    base[i] = account[i] / unit_value[i];
    spread[i] += block.weight[i] * (account[i] + unheld);
    gain[i] -= block.weight[i] * base[i] * options[i];
  }
  const double* unit = block.slot_or(segment.unit, kOnes);  // which may be the base
  FOR_EACH_LANE(i, block) {
    const double index = ratio[i] * carry * greater(unit[i], kLeastUnit);
    account[i] = account[i] > 0.0 ? index : 0.0;
  }
}

VACORE_CLONES void apply(const ValueSegment& op, Block& block) {
  const Segment& segment = op.segment;
  const int period = block.period;
  double* account = block.account();
  double* ratio = block.slot(segment.ratio);
  Lanes discount;
  Lanes bond;
  block.fill(discount.data(), op.discount[period]);
  block.fill(bond.data(), op.bond[period]);
  if (op.score != kNone) {
    const double* score = block.slot(op.score);
    const double loading = op.loading[period];
    const double bond_loading = op.bond_loading[period];
    FOR_EACH_LANE(i, block) {
      discount[i] *= exponential(-loading * score[i]);
      bond[i] *= exponential(-bond_loading * score[i]);
    }
  }
  Lanes held;
  Lanes forward;
  const double* base = block.slot(segment.base);
  const double* units = block.slot_or(segment.unit, kOnes);
  const double carry = op.carry[period];
  FOR_EACH_LANE(i, block) {
    const double unit = greater(units[i], kLeastUnit);
    const double own = greater(base[i], kLeastBase * unit);
    held[i] = account[i] > 0.0 ? own : 0.0;
    ratio[i] = account[i] / unit;
    forward[i] = ratio[i] * carry / discount[i];
  }
  Lanes net;
  Lanes gross;
  if (!op.skewed.means.empty()) {
    block.fill(net.data(), op.skewed.means[period].net);
    block.fill(gross.data(), op.skewed.means[period].gross);
  } else if (const TailTable* table = table_in(op.skewed.rest, period + static_cast<int>(op.skewed.offset[period]))) {
    add_tabled_payoffs(op.options, forward, *table, op.skewed.factor, block, net, gross);
  } else {
    add_payoffs(op.options, forward, op.stdev[period], block, net, gross);
  }

  const double trading_cost = op.trading_cost[period];
  double* unit_value = block.slot(segment.unit_value);
  double* options = block.slot(segment.options);
  double* spread = block.column(segment.spread);
  double* gain = block.column(segment.gain);
  FOR_EACH_LANE(i, block) {
    options[i] = discount[i] * net[i];
    const double value = bond[i] + options[i] - trading_cost * discount[i] * gross[i];
    unit_value[i] = block.mark(i, value > kLeastUnitValue) ? value : kLeastUnitValue;
    account[i] = held[i] * unit_value[i];
    spread[i] -= block.weight[i] * account[i];
    gain[i] += block.weight[i] * held[i] * options[i];
  }
  if (op.ends[period] == 0.0) return;
  block.fill(unit_value, 1.0);
  block.fill(options, op.next_budget[period]);
  if (const TailTable* table = table_in(op.skewed.next, period)) value_next_options(op, *table, block);
}

}  // namespace vacore
