"""Cases for the worst case, blends, lapse tables, stressed lapses and the penalty on earnings."""

from study import contracts as draw
from study.contracts import Dice, Tables

_RIDERS = ("gmwb", "gmwb", "glwb", "glwb", "gmdb", "gmab", "gmib")
_VM21 = {
    "moneyness": [0.5, 0.75, 1.0, 1.25, 1.5, 1.75, 2.0],
    "during_charge": [0.04, 0.03, 0.025, 0.025, 0.025, 0.025, 0.025, 0.025],
    "first_year_after": [0.25, 0.18, 0.12, 0.08, 0.06, 0.05, 0.045, 0.04],
    "later": [0.15, 0.10, 0.07, 0.045, 0.03, 0.025, 0.02, 0.02],
    "years_without_charge": 3,
    "gmdb_factor": 0.75,
    "gmab_factor": 1.5,
    "withdrawal_multiplier": 0.6,
}


def _worst(dice: Dice, tables: Tables) -> Tables:
    """It differs from the optimal holder only where money goes to somebody else."""
    tables["contract"]["fund_fee"] = dice.between(0.002, 0.012)
    draw.optimal(dice, tables)
    tables["behavior"]["kind"] = "worst_case"
    return tables


def _by_table(dice: Dice, tables: Tables) -> Tables:
    draw.fixed_rule(dice, tables)
    rule = {key: value for key, value in tables["behavior"].items() if "lapse" not in key}
    rule["lapse_table"] = _VM21 | dice.some(0.8, discount_rate=dice.between(0.01, 0.05))
    tables["behavior"] = rule | dice.some(0.3, lapse_multiplier=dice.between(0.5, 2), mass_lapse=dice.between(0.1, 0.4))
    return tables


def _maybe_in_force(dice: Dice, tables: Tables) -> Tables:
    if dice.chance(0.4):
        draw.in_force(dice, tables)
    return tables


def _blended(dice: Dice, tables: Tables) -> Tables:
    parts = []
    for weight in dice.choice([(0.7, 0.3), (0.5, 0.4, 0.1)]):
        dice.choice([draw.fixed_rule, _by_table, draw.optimal, _worst])(dice, tables)
        parts.append(tables["behavior"] | {"weight": weight})
    return tables | {"behavior": {"kind": "blend", "parts": parts}}


def worst_case(dice: Dice) -> Tables:
    return _maybe_in_force(dice, _worst(dice, draw.new_policy(dice, dice.choice(_RIDERS))))


def lapse_table(dice: Dice) -> Tables:
    rider = dice.choice(_RIDERS)
    second = rider != "gmdb" and dice.chance(0.2)
    tables = _by_table(dice, draw.new_policy(dice, rider, rises=not second))
    if second:
        tables["contract"]["gmdb"] = dice.choice([{"shares_base": rider}, {}]) | {"fee": dice.between(0.001, 0.006)}
    draw.more_dates(dice, tables, 1, 1, 4, 12)
    return _maybe_in_force(dice, tables)


def blend(dice: Dice) -> Tables:
    return _blended(dice, draw.new_policy(dice, dice.choice(_RIDERS), terms=(7, 14), rises=False))


def penalty_on_earnings(dice: Dice) -> Tables:
    tables = draw.new_policy(dice, dice.choice(["gmwb", "gmwb", "gmdb", "gmab"]), terms=(6, 10), rises=False)
    tables["policyholder"]["age"] = dice.randint(47, 57)
    dice.choice([draw.fixed_rule, draw.optimal, draw.optimal, _worst])(dice, tables)
    draw.tax(dice, tables)
    tables["tax"]["penalty_basis"] = "earnings"
    return _maybe_in_force(dice, tables)


def for_greeks(dice: Dice) -> Tables:
    return dice.choice([worst_case, lapse_table])(dice)


def for_a_fee(dice: Dice) -> Tables:
    tables = draw.new_policy(dice, dice.choice(["gmwb", "gmwb", "glwb", "gmdb", "gmab"]), terms=(7, 14), rises=False)
    tables["market"] = {"rate": dice.between(0.04, 0.06), "volatility": dice.between(0.1, 0.2)}
    return dice.choice([_worst, _by_table, _blended, _blended])(dice, tables)
