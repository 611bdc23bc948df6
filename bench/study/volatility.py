"""Volatility-controlled funds, and the Greeks of each model of the fund's volatility."""

from study import contracts as draw
from study import markets
from study.contracts import Dice, Tables


def controlled_fund(dice: Dice) -> Tables:
    """At a looser accuracy than the default, since each path takes a step for each trading day."""
    tables = draw.new_policy(dice, dice.choice(["gmwb", "gmdb", "gmab", "gmab", "gmib"]), terms=(5, 8))
    draw.fixed_rule(dice, tables)
    draw.more_dates(dice, tables, 1, 1, 4, 12)
    if dice.chance(0.4):
        draw.in_force(dice, tables)
    if dice.chance(2 / 3):
        tables = markets.with_fund(tables, markets.any_model(dice))
    elif dice.chance(1 / 3):
        draw.random_rates(dice, tables)
    control = {"target": dice.between(0.05, 0.15), "max_weight": dice.choice([1, 1.5, 2]), "lag": dice.randint(0, 3)}
    control |= dice.some(0.5, decay=[0.94, 0.97], estimate=dice.between(0.08, 0.4))
    tables["contract"]["volatility_control"] = control
    return tables | {"numerics": {"accuracy": 2e-3, "seed": dice.randrange(1000)}}


def for_greeks(dice: Dice) -> Tables:
    """A third have a holder who chooses, and a third of the rest are simulated."""
    tables = draw.new_policy(dice, dice.choice(["gmwb", "gmdb", "gmab", "gmab", "gmib"]), terms=(5, 10), rises=False)
    if dice.chance(1 / 3):
        actions = ["allowance", "surrender"] if draw.withdrawal_rider(tables) else ["surrender"]
        tables["behavior"] = {"kind": "optimal", "actions": actions}
    else:
        draw.fixed_rule(dice, tables)
        tables |= dice.some(1 / 3, numerics={"paths": 2**15, "seed": dice.randrange(1000)})
    if dice.chance(0.4):
        draw.in_force(dice, tables)
    return markets.with_fund(tables, markets.any_model(dice))
