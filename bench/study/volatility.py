"""Volatility-controlled funds, and the Greeks of each model of the fund's volatility."""

from study import contracts as draw
from study.contracts import Dice, Tables

_MODELS = ("terms", "jumps", "heston", "heston", "bates", "regimes")


def _model(dice: Dice, tables: Tables, kind: str) -> None:
    """Changes a Black-Scholes market, on the same curve."""
    market = tables["market"]
    if kind in ("jumps", "bates"):
        market["jump_intensity"] = dice.between(0.1, 0.8)
        market |= {"jump_mean": dice.between(-0.2, -0.03), "jump_volatility": dice.between(0.03, 0.15)}
    if kind in ("heston", "bates"):
        market |= {
            "kind": "heston",
            "long_run_volatility": dice.between(0.15, 0.25),
            "variance_reversion": dice.between(0.7, 4),
            "vol_of_vol": dice.between(0.2, 0.9),
            "variance_correlation": dice.between(-0.85, -0.3),
        }
    elif kind == "regimes":
        calm = round(0.7 * market.pop("volatility"), 4)
        market |= {"kind": "regime_switching", "volatilities": [calm, round(calm * dice.between(1.5, 2.5), 4)]}
        market["switch_chances"] = [dice.between(0.02, 0.06), dice.between(0.1, 0.4)]
        market["regime"] = dice.choice([1, 2, "stationary"])
    elif kind == "terms":
        short, long = market.pop("volatility"), dice.between(0.18, 0.26)
        market["implied_volatility"] = [[1, short], [4, round((short + long) / 2, 4)], [12, long]]
    elif kind == "rates":
        draw.random_rates(dice, tables)


def controlled_fund(dice: Dice) -> Tables:
    """At a looser accuracy than the default, since each path takes a step for each trading day."""
    tables = draw.new_policy(dice, dice.choice(["gmwb", "gmdb", "gmab", "gmab", "gmib"]), terms=(5, 8))
    draw.fixed_rule(dice, tables)
    draw.more_dates(dice, tables, 1, 1, 4, 12)
    if dice.chance(0.4):
        draw.in_force(dice, tables)
    _model(dice, tables, dice.choice(["flat", "flat", "rates", *_MODELS]))
    control = {"target": dice.between(0.05, 0.15), "cap": dice.choice([1, 1.5, 2]), "lag": dice.randint(0, 3)}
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
    _model(dice, tables, dice.choice(_MODELS))
    return tables
