"""Markets with a skew, from mild ones to those that short-dated options imply, under any contract."""

import math
from collections.abc import Callable

from study.contracts import Dice, Tables

Draw = Callable[[Dice], Tables]


def term_structure(dice: Dice) -> Tables:
    quotes, total, before = [], 0.0, 0.0
    for term in sorted(dice.sample([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15], dice.randint(2, 5))):
        total, before = total + (term - before) * dice.between(0.08, 0.3) ** 2, term
        quotes.append([term, round(math.sqrt(total / term), 5)])
    return {"implied_volatility": quotes}


def _jumps(dice: Dice) -> Tables:
    intensity, size = dice.choice([(0.05, 0.6), (0.2, 0.25), (1.0, 0.1), (5.0, 0.03)])
    return {
        "jump_intensity": round(intensity * dice.between(0.5, 1.5), 4),
        "jump_mean": round(size * dice.between(-1.3, 0.2), 4),
        "jump_volatility": round(size * dice.between(0, 0.9), 4),
    }


def jumps(dice: Dice) -> Tables:
    return {"volatility": dice.between(0.08, 0.22)} | _jumps(dice)


def regimes(dice: Dice) -> Tables:
    count = dice.choice([2, 2, 2, 3])
    volatilities = [dice.between(0.08, 0.14), dice.between(0.2, 0.35), dice.between(0.35, 0.6)]
    chances = [dice.between(0.01, 0.06), dice.between(0.08, 0.4), dice.between(0.2, 0.5)]
    first = dice.choice(["stationary", dice.randint(1, count)])
    keys = {"volatilities": volatilities[:count], "switch_chances": chances[:count], "regime": first}
    return {"kind": "regime_switching"} | keys


def heston(dice: Dice) -> Tables:
    """Two in three break the Feller condition, and one in five has jumps."""
    level, speed = dice.between(0.14, 0.26), round(math.exp(dice.uniform(-0.7, 1.8)), 3)
    return {
        "kind": "heston",
        "volatility": dice.between(0.09, 0.35),
        "long_run_volatility": level,
        "variance_reversion": speed,
        "vol_of_vol": round(level * math.sqrt(2 * speed) * dice.between(0.3, 2.4), 4),
        "variance_correlation": dice.choice([dice.between(-0.9, -0.4)] * 4 + [dice.between(-0.4, 0.3)]),
    } | (_jumps(dice) if dice.chance(0.2) else {})


def heston_with_rates(dice: Dice) -> Tables:
    return heston(dice) | {"mean_reversion": dice.between(0.03, 0.3), "rate_volatility": dice.between(0.004, 0.015)}


def any_skew(dice: Dice) -> Tables:
    return dice.choice([jumps, regimes, heston, heston])(dice)


def any_model(dice: Dice) -> Tables:
    return dice.choice([term_structure, jumps, regimes, heston, heston, heston])(dice)


def with_fund(tables: Tables, fund: Tables) -> Tables:
    """The same contract and rates, with another law for the fund."""
    return tables | {"market": {key: value for key, value in tables["market"].items() if key != "volatility"} | fund}


def under(fund: Draw, contract: Draw) -> Draw:
    return lambda dice: with_fund(contract(dice), fund(dice))
