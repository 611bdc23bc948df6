"""Cases drawn from a seed with the terms of contracts as they are sold, on top of those of `lifetime_case`."""

import math

from reference_models.plain_model import Rules, run
from reference_models.plain_taxes import on_a_tree
from support.random_cases import _Dice
from support.random_lifetimes import in_force, later_time, lifetime_case, times_left, times_until, wild_returns

import vacore as va
from vacore.schedule.horizon import resolve


def sold_case(seed, *, chance=0.45, runs_off=False, **keys):
    """Each term has the given chance, where it can apply. With `runs_off`, a contract may end with its GMWB's base.

    `keys` are those of `lifetime_case`.
    """
    case, dice = lifetime_case(seed, **keys), _Dice(f"sold {seed}")
    changes = _contract_terms(dice, case, chance)
    for name, rider in case.contract.riders.items():
        terms = _rider_terms(dice, case, name, chance)
        if rider.shares_base is None:
            terms |= _base_terms(dice, case, name, chance)
        changes |= {f"{name}.{key}": x for key, x in terms.items()}
    if (gmwb := case.contract.gmwb) and gmwb.increase is None:
        owner = gmwb.shares_base or "gmwb"
        if {f"{owner}.{key}" for key in ("ratchet", "roll_up", "deferral_guarantee")} & set(changes):
            changes["gmwb.increase"] = dice.choice(["base", "both"] + ["amount"] * (owner == "gmwb"))
    if "gmab.renewal" in changes and any(key.endswith("ends_when_empty") for key in changes):
        changes["gmab.ends_when_empty"] = True
    if _can_run_off(case) and "surrender_charge_basis" not in changes and dice.random() < 0.4 and runs_off:
        changes |= {"term": None, "gmwb.at_term": None}
    return _older(case.updated({f"contract.{key}": x for key, x in changes.items()}))


def _can_run_off(case):
    contract, holder = case.contract, case.behavior
    return (
        contract.gmwb and not (contract.gmab or contract.gmib) and holder.kind == "static" and holder.utilization == 1
    )


def _older(case):
    """Required distributions begin at 72 at the soonest, so a life of about that age takes the older part."""
    person = case.policyholder
    if case.contract.rmd_age and person.age < 69:
        spouse = person.spouse or va.Spouse(age=person.age, mortality=person.mortality)
        return case.updated({"policyholder.age": 70 + person.age % 4, "policyholder.spouse": spouse})
    return case


def _divisors(count):
    return [d for d in range(1, count + 1) if count % d == 0]


def _contract_terms(dice, case, chance):
    contract, dates = case.contract, times_left(case)[1:-1].tolist()
    premium, keys = contract.premium, dice.some(chance, order="anniversary_first")
    if dates and dice.random() < chance:
        times = sorted(dice.sample(dates, min(len(dates), dice.randint(1, 3))))
        keys["later_premiums"] = [[time, premium * dice.between(0.05, 0.8)] for time in times]
        keys |= dice.some(0.5, later_premium_expense=dice.between(0.01, 0.07))
    if contract.surrender_charge and not (contract.gmwb and contract.gmwb.withdrawal_limit == "base"):
        keys |= dice.some(chance, surrender_charge_basis="premium")
    if contract.flat_fee:
        own_dates = dice.choice(_divisors(contract.frequency))
        keys |= dice.some(chance, flat_fee_threshold=premium * dice.between(0.6, 1.3))
        keys |= dice.some(chance * (contract.fee_frequency is None), flat_fee_frequency=own_dates)
    if dice.random() < chance:
        keys["policy_expense"] = premium * dice.between(0.001, 0.01)
        keys |= dice.some(0.6, expense_inflation=dice.between(-0.02, 0.1))
    if contract.gmwb or contract.glwb:
        keys |= dice.some(chance, rmd_age=dice.choice([72, 73, 75]))
    return keys


def _rider_terms(dice, case, name, chance):
    rider = case.contract.riders[name]
    keys = dice.some(0.6 * chance * bool(rider.fee), fee_basis="anniversary_base")
    if name == "gmwb":
        keys |= dice.some(chance, on_death="installments")
    elif name != "glwb":
        keys |= dice.some(chance, ends_when_empty=True)
    if name in ("gmwb", "glwb") and isinstance(rider.rate, float) and case.contract.term:
        keys |= dice.some(0.4 * chance, rate=dice.between(0.02, 0.04))  # which a required distribution exceeds
    return keys


def _base_terms(dice, case, name, chance):
    contract, rider, rules = case.contract, case.contract.riders[name], Rules(case)
    years, parts = math.ceil(times_left(case)[-1]), _divisors(contract.frequency)[1:]
    keys = dice.some(chance * bool(rider.roll_up), roll_up_timing="each_date")
    if dice.random() < chance:
        keys["ratchet"] = 1 / dice.choice([1, *parts])
    ratchet = keys.get("ratchet", rider.ratchet)
    if ratchet and (counts := _divisors(rules.date(ratchet))[1:]):
        spacings = [ratchet / count for count in counts if contract.frequency % rules.date(ratchet / count) == 0]
        keys |= dice.some(chance, lookback_interval=dice.choice(spacings))
    keys |= dice.some(0.6 * chance, base_cap=(rider.initial_base or contract.premium) * dice.between(1.01, 1.5))
    if dice.random() < 0.7 * chance:
        keys |= {"deferral_guarantee": dice.between(1.05, 1.8), "deferral_years": dice.randint(1, max(years // 2, 1))}
    if name not in ("gmwb", "glwb") and rider.reduction not in ("dollar", "pro_rata"):
        keys |= dice.some(chance, dollar_limit=dice.between(0.03, 0.3))
    if name == "gmab" and not any(each.shares_base == name for each in contract.riders.values()):
        keys |= dice.some(0.6 * chance, renewal=dice.randint(1, max(years // 2, 1)))
    if name == "glwb":
        keys |= dice.some(chance * (rider.reduction != "pro_rata"), allowance_lowers_base=True)
        keys |= dice.some(chance * bool(rider.bonus), bonus_kind="simple")
        if rider.bonus and ratchet and dice.random() < 1.3 * chance:
            limiting_age = math.floor(rules.age(0)) + dice.randint(1, years)
            keys |= {"bonus_years": dice.randint(1, 3), "bonus_restart_age": limiting_age}
    return keys


def sold_in_force(case, seed, *, between):
    """As `random_in_force`. A GLWB's rate, once fixed, may be from an older rate sheet."""
    time, dice = later_time(case, seed, between), _Dice(f"in force {seed}")
    passive = case.updated({"behavior": None}) if isinstance(case.behavior, va.Optimal) else case
    state = run(passive, wild_returns(seed, times_until(case, time)), until=time).state
    if case.contract.glwb and state.first_withdrawal[0] < math.inf and dice.random() < 0.4:
        state.locked_rate = state.locked_rate + dice.between(0.03, 0.2)
    if case.contract.glwb and state.first_withdrawal[0] == math.inf:  # `[inforce]` has no yearly amount until then
        state.level = Rules(case).base(state, "glwb")
    if dice.random() < 0.1:
        state.account = 0 * state.account
    return in_force(case, state, time), state


def tree_case(seed, actions=None, *, periods=4, chance=0.4, taxed=False):
    """A few dates of a binomial market. Without `actions` the holder follows a rule, and never lapses."""
    case, dice = sold_case(seed, chance=chance, most_periods=periods, most_bases=1), _Dice(f"tree {seed}")
    contract, end = case.contract, times_left(case)[-1]
    changes = {"market": va.BlackScholes(rate=dice.between(0, 0.06), volatility=case.market.volatility)}
    changes |= {"contract.term": end, "policyholder.mortality": [0.05, 0.15, 0.1, 0.2, 0.3, 0.4, 1]}
    if case.policyholder.spouse:
        changes["policyholder.spouse.mortality"] = changes["policyholder.mortality"]
    if actions is None:
        changes |= {"behavior.lapse": None, "behavior.dynamic_lapse": None}
    else:
        has_allowance = contract.gmwb or contract.glwb
        changes["behavior"] = va.Optimal(actions=[each for each in actions if has_allowance or each != "allowance"])
        (owner,) = Rules(case).owners
        if "step_up" in actions:
            changes[f"contract.{owner}.step_up"] = 1
            if contract.gmwb and not contract.gmwb.increase:
                changes["contract.gmwb.increase"] = "both"
        if "reenter" in actions:
            changes |= {f"contract.{owner}.{key}": None for key in ("deferral_guarantee", "deferral_years")}
            changes["contract.surrender_charge_basis"] = None
            rider = contract.riders[owner]
            if contract.gmwb and not (rider.roll_up or rider.ratchet):
                changes["contract.gmwb.increase"] = None
    return on_a_tree(case.updated(changes), seed, gains=not contract.later_premiums).updated(
        {} if taxed else {"tax": None}
    )


def balances_in(case):
    """How many amounts of money the grid must carry beside the account. Each multiplies its work."""
    return sum(slot.money and slot.state for slot in resolve(case).program.slots) - 1
