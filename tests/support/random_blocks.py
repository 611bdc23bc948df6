"""Random policies, each as a block of one row and as the single case that it should equal."""

import random
import re
from dataclasses import dataclass
from pathlib import Path

from support.small_blocks import BANDS, COLUMNS, basis_of, day, row

import vacore as va
from vacore.case.case import build_case
from vacore.case.parsing import with_changes

TABLES = {"male": "iam-2012-basic-male", "female": "iam-2012-basic-female"}
CURVE = {"zeros": [0.01, 0.05], "tenors": [1, 10], "compounding": "continuous", "volatility": 0}
HULL_WHITE = {"kind": "hull_white", "mean_reversion": 0.05, "rate_volatility": 0.015}
STATES = {"base": 110e3, "principal": 95e3, "rolled_up": 105e3, "fee_due": 1, "withdrawn_this_year": 0, "amount": 7000}
STATES |= {"first_withdrawal": "never", "highest": 112e3, "deferral_base": 160e3, "anniversary_base": 104e3}
STATES |= {"bonus_base": 98e3, "bonus_years_left": 2, "remaining_premium": 80e3, "anniversary_account": 85e3}
_IDLE = ("highest", "deferral_base", "glwb.amount")  # 0 in a block, where a single case does not ask for them


def some(dice, chance=0.3, **choices):
    return {key: dice.choice(values) for key, values in choices.items() if dice.random() < chance}


def random_rider(dice, name, jumps):
    keys = {"fee": 0.008} | some(dice, 0.45, fee_basis=["base", "anniversary_base"], roll_up=[0.04], ratchet=[1, 0.25])
    keys |= some(dice, reduction=["dollar", "pro_rata", "lesser", "excess_pro_rata"])
    keys |= some(dice, 0.15, base_cap=[170e3], fee_waiver=[7]) | some(dice, jumps, fee_barrier=[1.0])
    if dice.random() < 0.1:
        keys |= {"deferral_guarantee": 1.6, "deferral_years": 7}
    if "roll_up" in keys:
        keys |= some(dice, roll_up_kind=["simple"], roll_up_cap=[1.3], roll_up_stop_age=[70.5])
        keys |= some(dice, roll_up_timing=["each_date"])
    if "ratchet" in keys:
        keys |= some(dice, ratchet_stop_age=[69]) | some(dice, 0.3 * (keys["ratchet"] == 1), lookback_interval=[0.25])
        keys |= some(dice, 0.5 * ("roll_up" in keys and name != "gmwb"), greater_of=[True])
    if name == "gmwb":
        keys |= {"rate": dice.choice([0.07, 0.15, [[2, 0.05], [6, 0.1]]])} | some(dice, allowance_period=["year"])
        keys |= some(dice, 0.6, at_term=["base", "installments"]) | some(dice, withdrawal_limit=["base"])
        keys |= some(dice, jumps, on_exhaustion=["lump_sum", "lump_sum_gross"], on_death=["installments"])
        rises = keys.keys() & {"roll_up", "ratchet", "deferral_guarantee"}
        return keys | ({"increase": dice.choice(["base", "both", "amount"])} if rises else {})
    if name == "glwb":
        keys |= {"rate": dice.choice([0.05, BANDS])}
        keys |= some(dice, bonus=[0.05], allowance_period=["year"], allowance_lowers_base=[True])
        return keys | some(dice, 0.4 * ("bonus" in keys), bonus_kind=["simple"], bonus_years=[8])
    keys |= some(dice, jumps, ends_when_empty=[True], dollar_limit=[0.04])
    if name == "gmib":
        return keys | dice.choice([{"annuity_factor": 13}, {"annuity_rate": 0.04}])
    return keys | (some(dice, earnings_share=[0.4]) if name == "gmdb" else some(dice, renewal=[3]))


def random_contract(dice, jumps):
    names = dice.choice([[], ["gmwb"], ["glwb"]])
    names += dice.sample(["gmdb", "gmab", "gmib"], dice.randint(not names, 2))
    contract = {name: random_rider(dice, name, jumps) for name in names} | {"charge": dice.choice([0.01, 0.06])}
    if names[0] != "gmdb" in names and dice.random() < 0.2:
        contract["gmdb"] = {"shares_base": names[0], "fee": 0.002}
    contract["withdrawal_frequency"] = dice.choice([1, 4, 12])
    contract |= some(dice, 0.25, flat_fee=[200], fund_fee=[0.01], order=["anniversary_first"])
    contract |= some(dice, 0.2, annual_expense=[0.003], policy_expense=[90], initial_expense=[0.05])
    contract |= some(dice, 0.15, later_premiums=[[[6, 2e4], [7, 1e4]]])
    contract |= some(dice, 0.2 * (names[0] in ("gmwb", "glwb")), rmd_age=[70])
    contract |= some(dice, jumps * ("flat_fee" in contract), flat_fee_threshold=[8e4])
    if "flat_fee" in contract or any("fee_basis" in contract[name] for name in names):
        contract["fee_frequency"] = dice.choice([1, 4, 12])
    if dice.random() < 0.5:
        contract["surrender_charge"] = [0.12 - 0.01 * year for year in range(12)]
        contract |= some(dice, free_withdrawal=[0.1], surrender_charge_at_maturity=[True])
        contract |= some(dice, surrender_charge_basis=["premium"])
    return contract


def follows_rates(state):
    lapse = (2 * state.interest + 0.05 * (state.account > state.guarantee)).clip(0, 1)
    return {"lapse": lapse, "utilization": float(state.age > 66.01)}


def random_holder(dice, withdraws, jumps):
    """`jumps` is the chance of each rule that can make a path's value jump."""
    holders = [{"kind": "hold"}]
    if withdraws:
        holders += [{"kind": "static"}, {"kind": "static"}, {"kind": "static", "start_age": 66}]
    if dice.random() < jumps:
        own = [{"kind": "in_the_money"}, {"kind": "efficient_start", "window": 7}] * withdraws
        holders = [*own, {"kind": "custom", "rule": follows_rates}]
    holder = dice.choice(holders)
    if holder["kind"] in ("efficient_start", "custom") or (withdraws and not jumps):
        return holder
    table = {"moneyness": [0.5, 0.9, 1.3], "during_charge": [0.05, 0.03, 0.02, 0.01], "first_year_after": 0.2}
    table |= {"later": [0.15, 0.1, 0.05, 0.02]} | some(dice, 0.7, discount_rate=[0.03], gmdb_factor=[0.75])
    lapses = [{}, {"lapse": [0.02, 0.04, 0.1]}, {"lapse": 0.06, "dynamic_lapse": True}]
    return holder | dice.choice(lapses + [{"lapse_table": table}] * 2 * bool(jumps)) | some(dice, mass_lapse=[0.2])


def _with_states(ask, tables, prefix, state_of):
    """Gives each state that is asked for by name. Also returns the tables, and those names."""
    given = []
    while True:
        try:
            return ask(tables), tables, given
        except va.InputError as error:
            if not (missing := re.search(r"inforce\.([\w.]+) is missing", str(error))):
                raise
            given.append(f"{missing[1]}.base" if missing[1] in ("gmwb", "glwb", "gmdb", "gmab", "gmib") else missing[1])
            tables = with_changes(tables, [(prefix + given[-1], state_of(given[-1]))])


@dataclass
class Pair:
    case: va.Case
    policy: dict
    basis: dict


def _lives(dice, age):
    """A single case's policyholder, and a row's cells."""
    spouse_age, survivor = age + dice.randint(-70, 40), dice.choice(["", "", "both", "both", "holder", "spouse"])
    holder, spouse = ({"age": x / 12, "mortality": TABLES[y]} for x, y in ((age, "male"), (spouse_age, "female")))
    life = {"both": holder | {"spouse": spouse}, "spouse": spouse}.get(survivor, holder)
    return life, spouse_age if survivor else None, survivor


def _try_pair(dice, market, jumps, for_life):
    contract = random_contract(dice, jumps)
    holders = [random_holder(dice, "gmwb" in contract or "glwb" in contract, jumps) for _ in range(2)]
    blend = {"kind": "blend", "parts": [{"weight": x} | y for x, y in zip((0.3, 0.7), holders, strict=True)]}
    holder = blend if dice.random() < 0.2 else holders[0]
    elapsed, age, account = dice.randint(1, 70), dice.randint(58 * 12, 70 * 12), dice.choice([2e4, 9e4, 15e4])
    term, (life, spouse_age, survivor) = dice.randint(97, 200), _lives(dice, age)
    if for_life:
        contract = {key: each for key, each in contract.items() if key not in ("gmwb", "gmab", "gmib")}
        term, elapsed = 0, dice.choice([0, elapsed])
    tables = {
        "contract": contract | {"premium": 1e5, "term": term / 12 or None, "frequency": 12},
        "policyholder": life,
        "market": market,
        "behavior": holder,
        "inforce": {"elapsed": elapsed / 12, "account": account},
        "numerics": {"threads": 1},
    }

    def checked(each):
        case = build_case(each, Path())
        va.value(case.updated({"market": va.BlackScholes(rate=0.03, volatility=0), "numerics.paths": 64}))
        return case

    def own_state(name):
        return True if name.endswith("fee_due") else STATES[name.rpartition(".")[2]]

    case, _, given = _with_states(checked, tables, "inforce.", own_state)
    columns = COLUMNS | {"sex": "sex", "spouse_birth_date": "spouse", "spouse_sex": "her", "survivor": "alive"}
    basis = basis_of(contract | {"behavior": holder}, market=market, columns=columns, mortality=TABLES)
    basis["portfolio"]["horizon"] = None if for_life else 17
    born = "" if spouse_age is None else day(-elapsed - spouse_age)
    policy = row(elapsed, term, age, account=account, sex="M", spouse=born, her="F", alive=survivor)

    def block_state(name):
        return 0 if name.endswith(_IDLE) and name not in given else STATES.get(name.rpartition(".")[2], 0)

    def read(each):
        return va.portfolio(policy, basis=each, changes={"numerics.paths": 64, "market": {"rate": 0, "volatility": 0}})

    return lambda: Pair(case, policy, _with_states(read, basis, "products.P.inforce.", block_state)[1])


def random_pair(seed, market=CURVE, jumps=0.25, *, for_life=False):
    """Terms that a single case refuses are drawn again. A block must accept all the rest."""
    dice = random.Random(seed)
    while True:
        try:
            finish = _try_pair(dice, market, jumps, for_life)
        except va.InputError:
            continue
        return finish()


def with_two_funds(pair, **rates):
    """The same policy in two indices, with fees on its funds."""
    account = pair.policy["account"][0]
    policy = pair.policy | {"a": [0.7 * account], "b": [0.3 * account], "fee a": [0.004], "fee b": [0.012]}
    market = {"rate": 0.03, "indices": ["a", "b"], "volatility": [0.22, 0.08], "correlation": [[1, 0.3], [0.3, 1]]}
    columns = pair.basis["columns"] | {"fund_values": ["a", "b"], "fund_fees": ["fee a", "fee b"]}
    return policy, pair.basis | {"market": market | rates, "columns": columns}


def with_terms_in_columns(pair):
    """The same policy, with each of its product's plain numbers that may differ by row taken from a column."""
    cells = {}

    def moved(table, prefix):
        found = dict(table)
        for key, value in table.items():
            if isinstance(value, dict) and key != "inforce":
                found[key] = moved(value, f"{prefix}{key}.")
            elif type(value) in (int, float):
                cells[prefix + key], found[key] = [value], {"column": prefix + key}
        return found

    products = {"P": moved(pair.basis["products"]["P"], "")}
    return Pair(pair.case, pair.policy | cells, pair.basis | {"products": products})
