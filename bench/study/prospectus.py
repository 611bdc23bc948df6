"""Terms as prospectuses have them, added to a contract that has been drawn."""

from collections.abc import Callable

from study import contracts as draw
from study.contracts import PREMIUM, Dice, Tables

Term = Callable[[Dice, Tables, Tables], object]  # takes the contract and its main rider


def _raises(rider: Tables, contract: Tables, **keys: object) -> None:
    rider |= keys
    if rider is contract.get("gmwb"):
        rider.setdefault("increase", "both")


def _death_benefit(dice: Dice, contract: Tables) -> Tables:
    gmdb: Tables = contract.setdefault("gmdb", {"fee": dice.between(0.002, 0.009)})
    return gmdb


def _ends_when_empty(dice: Dice, contract: Tables, rider: Tables) -> None:
    if "renewal" not in rider:
        own = dice.choice([{"reduction": "excess_pro_rata"}, {"roll_up": dice.between(0.03, 0.06)}])
        _death_benefit(dice, contract).update(own, ends_when_empty=True)


def _dollar_limit(dice: Dice, contract: Tables, rider: Tables) -> None:
    rate = dice.between(0.04, 0.06)
    _death_benefit(dice, contract).update(roll_up=rate, dollar_limit=rate, reduction="excess_pro_rata")


def _quarterly(dice: Dice, contract: Tables, rider: Tables) -> None:
    contract |= {"frequency": 4, "withdrawal_frequency": 1}
    roll_up = {"roll_up": dice.between(0.02, 0.05), "roll_up_timing": "each_date"}
    if not {"lookback_interval", "step_up"} & rider.keys():
        _raises(rider, contract, **dice.choice([{"ratchet": 0.25}, {"ratchet": 1, "lookback_interval": 0.25}, roll_up]))


def _bonus(dice: Dice, contract: Tables, rider: Tables) -> None:
    rider |= {
        "bonus": dice.between(0.04, 0.07),
        "bonus_years": dice.choice([5, 10]),
        "ratchet": rider.get("ratchet", 1),
    }
    rider |= dice.choice([{"bonus_kind": "simple"}, {"bonus_restart_age": 80}]) | dice.some(0.2, bonus_kind="simple")


def _later_premiums(dice: Dice, contract: Tables, rider: Tables) -> None:
    years = sorted(dice.sample(range(1, 6), dice.randint(1, 3)))
    contract["later_premiums"] = [[year, round(PREMIUM * dice.between(0.05, 0.5))] for year in years]
    contract |= dice.some(0.3, later_premium_expense=0.05)


def _charge_on_premium(dice: Dice, contract: Tables, rider: Tables) -> None:
    rider.pop("withdrawal_limit", None)
    contract |= {"surrender_charge": [0.085, 0.075, 0.065, 0.055, 0.05], "surrender_charge_basis": "premium"}
    if dice.chance(0.3):
        _later_premiums(dice, contract, rider)


def _fixed_amounts(dice: Dice, contract: Tables, rider: Tables) -> None:
    flat_fee = {"flat_fee": dice.choice([35, 50, 300]), "flat_fee_threshold": dice.choice([50_000, 100_000])}
    contract |= dice.choice([flat_fee, {"policy_expense": dice.between(50, 200), "expense_inflation": 0.025}])


_ANY: list[Term] = [
    _ends_when_empty,
    _dollar_limit,
    _quarterly,
    _later_premiums,
    _charge_on_premium,
    _fixed_amounts,
    lambda _, contract, __: contract.update(order="anniversary_first"),
    lambda _, __, rider: rider.update(fee_basis="anniversary_base"),
    lambda dice, _, rider: rider.update(base_cap=round(PREMIUM * dice.between(1.1, 2.5))),
    lambda dice, contract, rider: _raises(
        rider, contract, deferral_guarantee=dice.between(1.05, 2), deferral_years=dice.randint(3, 6)
    ),
]
_RMD: Term = lambda dice, contract, _: contract.update(rmd_age=dice.choice([73, 75]))  # noqa: E731
_OWN: dict[str, list[Term]] = {
    "glwb": [_bonus, _bonus, _RMD, lambda _, __, rider: rider.update(allowance_lowers_base=True)],
    "gmwb": [_RMD, lambda _, __, rider: rider.update(on_death="installments")],
}


def _in_force(dice: Dice, tables: Tables) -> None:
    draw.in_force(dice, tables)
    contract, state = tables["contract"], tables["inforce"]
    if contract.get("order") and state.get("first_withdrawal") == int(state["elapsed"]):
        state["withdrawn_this_year"] = 1000
    state |= (
        {"remaining_premium": round(PREMIUM * dice.between(0.6, 1))} if "surrender_charge_basis" in contract else {}
    )
    state |= {"anniversary_account": round(state["account"] * dice.between(0.8, 1.2))} if "rmd_age" in contract else {}
    withdrew = state.get("first_withdrawal", "never") != "never"
    for name, rider in contract.items():
        if not isinstance(rider, dict):
            continue
        own = state[name]
        own["base"] = base = min(own["base"], rider.get("base_cap", own["base"]))
        own |= {"rolled_up": min(own["rolled_up"], base)} if "rolled_up" in own else {}
        balances = {
            "lookback_interval": ("highest", round(state["account"] * dice.between(0.9, 1.2))),
            "deferral_guarantee": ("deferral_base", 0 if withdrew else PREMIUM * rider.get("deferral_guarantee", 1)),
            "bonus_kind": ("bonus_base", round(base * dice.between(0.7, 1))),
            "bonus_restart_age": ("bonus_years_left", dice.randint(0, rider.get("bonus_years", 0))),
        }
        own |= dict(balances[key] for key in balances if key in rider)
        own |= {"anniversary_base": base} if rider.get("fee_basis") == "anniversary_base" else {}
        if name == "glwb" and withdrew:
            own["locked_rate"] = rate = dice.between(0.04, 0.06)
            own |= {"amount": round(rate * base * dice.between(1, 1.3))} if "allowance_lowers_base" in rider else {}


def as_sold(dice: Dice, *, optimal: bool) -> Tables:
    """One or two such terms for a holder who chooses, and up to four for a fixed rule."""
    name = dice.choice(["glwb", "glwb", "glwb", "gmwb", "gmwb", "gmdb", "gmab", "gmib"])
    tables = draw.new_policy(dice, name, terms=(7, 12), rises=False)
    contract = tables["contract"]
    (draw.optimal if optimal else draw.fixed_rule)(dice, tables)
    if "reenter" in tables["behavior"].get("actions", ()):
        tables["behavior"] = {"kind": "optimal", "actions": ["surrender"]}
    if not optimal:
        draw.more_dates(dice, tables, 1, 1, 4, 12)
    for term in dice.sample(_ANY + 2 * _OWN.get(name, []), dice.choice([1, 1, 2] if optimal else [1, 2, 3, 4])):
        term(dice, contract, contract[name])
    if dice.chance(0.3):
        _in_force(dice, tables)
    return tables
