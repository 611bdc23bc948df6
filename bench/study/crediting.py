"""Index-linked annuities, with and without a rider."""

from study import contracts as draw
from study import markets
from study.contracts import Dice, Tables

_RIDERS = (None, "gmdb", "gmdb", "glwb", "glwb", "gmab", "gmwb")


def _crediting(dice: Dice, years: int) -> Tables:
    method = dice.choice(["cap", "cap", "cap", "trigger", "dual_direction", "dual_trigger"])
    terms: Tables = {"years": years, "method": method}
    protection = "floor" if not method.startswith("dual") and dice.chance(0.25) else "buffer"
    terms[protection] = dice.choice([0.1, 0.1, 0.15, 0.2, 0.3] + [0.0] * (protection == "floor"))
    if method.endswith("trigger"):
        terms["trigger"] = round(years * dice.between(0.05, 0.11), 4)
    else:
        terms |= dice.some(0.85, cap=round(years * dice.between(0.08, 0.2), 4))
        terms |= dice.some(0.3, participation=dice.between(0.7, 1.3))
    return terms | dice.some(0.3, trading_cost=dice.between(0.0005, 0.003), market_value_adjustment=True)


def _segment_under_way(dice: Dice, terms: Tables, elapsed: float) -> Tables:
    years = terms["years"]
    if abs(elapsed - years * round(elapsed / years)) <= 1 / 365:
        return {}
    state = {"index_ratio": dice.between(0.7, 1.35), "option_budget": years * dice.between(0, 0.03)}
    return state | ({"start_yield": dice.between(0.01, 0.06)} if "market_value_adjustment" in terms else {})


def _drop_rider(tables: Tables) -> None:
    del tables["contract"]["gmab"]
    tables.get("inforce", {}).pop("gmab", None)
    behavior = tables["behavior"]
    behavior.pop("dynamic_lapse", None)
    if "step_up" in behavior.get("actions", ()):
        behavior["actions"] = ["surrender"]


def _index_linked(dice: Dice, *, optimal: bool) -> Tables:
    rider = dice.choice(_RIDERS)
    tables = draw.new_policy(dice, rider or "gmab", terms=(6, 12))
    contract = tables["contract"]
    contract.pop("equity_share", None)
    contract[rider or "gmab"].pop("renewal", None)
    (draw.optimal if optimal else draw.fixed_rule)(dice, tables)
    if dice.chance(0.4):
        draw.more_dates(dice, tables, *((2, 4) if optimal else (4, 12)))
    terms = _crediting(dice, 1 if "reenter" in tables["behavior"].get("actions", ()) else dice.choice([1, 1, 2, 3, 6]))
    if dice.chance(0.35):
        draw.in_force(dice, tables, days_left=dice.choice([None, None, 3, 20]))
        tables["inforce"] |= _segment_under_way(dice, terms, tables["inforce"]["elapsed"])
    if rider is None:
        _drop_rider(tables)
    contract["crediting"] = terms
    tables["market"]["dividend_yield"] = dice.between(0, 0.025)
    return tables


def _skew(dice: Dice, tables: Tables) -> Tables:
    """Puts the contract in a market with a skew or a term structure, on the same curve."""
    fund = markets.any_model(dice)
    # Two factors are only simulated, and random rates allow no dates within a later segment.
    one_date = tables["contract"]["crediting"]["years"] * tables["contract"].get("frequency", 1) == 1
    if fund.get("kind") == "heston" and one_date and tables["behavior"].get("kind") != "optimal" and dice.chance(0.5):
        fund = markets.heston_with_rates(dice)
    return markets.with_fund(tables, fund)


def fixed_rules_under_a_skew(dice: Dice) -> Tables:
    return _skew(dice, _index_linked(dice, optimal=False))


def optimal_under_a_skew(dice: Dice) -> Tables:
    """At the accuracy that the manual advises, since the grid has up to three axes."""
    return _skew(dice, _index_linked(dice, optimal=True)) | {"numerics": {"accuracy": 1e-3}}


def fixed_rules(dice: Dice) -> Tables:
    return _index_linked(dice, optimal=False)


def optimal(dice: Dice) -> Tables:
    return _index_linked(dice, optimal=True)
