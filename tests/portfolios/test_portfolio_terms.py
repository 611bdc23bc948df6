"""The terms of contracts as they are sold, in a block: each policy equals the single case."""

import random

import numpy as np
import pytest
from reference_models.plain_model import Rules, run
from support.random_lifetimes import in_force, wild_returns
from support.small_blocks import BANDS, TABLE, assert_same, basis_of, joined, row

import vacore as va
from vacore.case.case import build_case
from vacore.inputs.rider import RIDERS

MARKET = {"zeros": [0.01, 0.05], "tenors": [1, 10], "compounding": "continuous", "volatility": 0}


def some(dice, chance=0.4, **choices):
    return {key: dice.choice(values) for key, values in choices.items() if dice.random() < chance}


def random_rider(dice, name):
    keys = {"fee": 0.008, "fee_basis": dice.choice(["account", "base", "anniversary_base"])}
    keys |= some(dice, roll_up=[0.04], base_cap=[125e3, 160e3]) | some(dice, 0.7, ratchet=[0.25, 1, 1])
    keys |= some(dice, 0.5 * ("roll_up" in keys), roll_up_timing=["each_date"], roll_up_kind=["simple"])
    keys |= some(dice, 0.6 * (keys.get("ratchet") == 1), lookback_interval=[0.25])
    keys |= dice.choice([{}, {"deferral_guarantee": 1.5, "deferral_years": dice.randint(2, 6)}])
    if name == "gmwb":
        rises = {"roll_up", "ratchet", "deferral_years"} & set(keys)
        keys |= {"rate": dice.choice([0.03, 0.09])} | some(dice, bool(rises), increase=["base", "both", "amount"])
        return keys | some(dice, 0.5, on_death=["installments"], allowance_period=["year"])
    if name == "glwb":
        keys |= {"rate": dice.choice([0.03, BANDS]), "bonus": 0.05, "bonus_years": 3}
        keys |= some(dice, 0.6 * ("ratchet" in keys), bonus_restart_age=[76])
        return keys | some(dice, 0.5, bonus_kind=["simple"], allowance_lowers_base=[True], allowance_period=["year"])
    return keys | some(dice, ends_when_empty=[True], dollar_limit=[0.04])


def random_product(dice):
    names = [dice.choice(["gmwb", "glwb", "glwb"]), *dice.sample(["gmdb", "gmab"], dice.randint(0, 2))]
    contract = {name: random_rider(dice, name) for name in names}
    contract |= {"charge": dice.choice([0.0, 0.01, 0.09]), "withdrawal_frequency": dice.choice([1, 4, 12])}
    contract |= some(dice, 0.5, order=["anniversary_first"], rmd_age=[73], later_premiums=[[[1, 2e4], [4.5, 3e4]]])
    contract |= dice.choice([{}, {"flat_fee": 900, "flat_fee_threshold": 1e5, "flat_fee_frequency": 2}])
    if dice.random() < 0.6:
        contract |= {"surrender_charge": [0.09 - 0.01 * year for year in range(9)], "surrender_charge_basis": "premium"}
        contract |= some(dice, 0.5, free_withdrawal=[0.1], surrender_charge_at_maturity=[True])
    return contract, {"kind": "static", "start_age": dice.choice([70, 73, 75])} | some(dice, lapse=[0.05])


def columns_for(case, state, time):
    """The plain model's state, under the names of a product's `inforce`."""
    rules, started = Rules(case), bool(state.first_withdrawal[0] < np.inf)
    known = {f"{name}.highest": 0 for name in case.contract.riders} | {"glwb.amount": 0}
    known |= rules.balances(state, time)
    known |= {"started": int(started), "withdrew_this_year": int(known["withdrawn_this_year"] > 0)}
    if rules.glwb:
        known["glwb.rate"] = float(started * rules.lifetime_rate(state, rules.date(time))[0])
    return known


def block_of(policy, known, product, **keys):
    """Gives each state that is asked for, as a column."""
    states = {"started": "started"} | {key: key for key in known if key == "glwb.locked_rate"}
    states |= {f"{name}.base": f"{name}.base" for name in RIDERS if name in product}
    policy = policy | {name: [value] for name, value in known.items() if name != "account"}
    while True:
        basis = basis_of(product | {"inforce": states}, market=MARKET, numerics={"paths": 64, "threads": 1})
        basis["portfolio"]["horizon"] = 14
        try:
            return va.portfolio(policy, basis=basis, **keys)
        except va.InputError as error:
            name = error.key.removeprefix("products.P.inforce.")
            if error.code != "missing" or name in states:
                raise
            states[name] = name


def single_and_block(seed, folder, **keys):
    dice = random.Random(seed)
    contract, holder = random_product(dice)
    elapsed, age = dice.randint(1, 70), dice.randint(69 * 12, 73 * 12)
    term = max(elapsed + dice.randint(1, 90), 76 * 12 - age, 56)
    tables = {
        "contract": contract | {"premium": 1e5, "term": term / 12, "frequency": 12},
        "policyholder": {"age": age / 12, "mortality": TABLE},
        "market": {"rate": 0.03, "volatility": 0},
        "behavior": holder,
        "numerics": {"threads": 1},
    }
    case, time = build_case(tables, folder), elapsed / 12
    state = run(case, wild_returns(seed, np.arange(elapsed + 1) / 12), until=time).state
    if "glwb" in contract and state.first_withdrawal[0] < np.inf and dice.random() < 0.5:
        state.locked_rate = state.locked_rate + 0.0615
    single = in_force(case, state, time).updated({"market": va.BlackScholes(**MARKET)})
    policy = row(elapsed, term, age, account=state.account[0])
    return single, block_of(policy, columns_for(case, state, time), contract | {"behavior": holder}, **keys)


@pytest.mark.parametrize("seed", [*range(24), 136])  # the last has a locked rate above the product's, by the year
def test_a_policy_in_a_block_equals_the_single_case(seed, tmp_path):
    single, block = single_and_block(seed, tmp_path)
    assert_same(block, va.value(single), 0.0)


def test_rho_shifts_the_value_of_installments_to_heirs():
    gmwb = {"rate": 0.05, "on_death": "installments", "fee": 0.01}
    basis = basis_of({"gmwb": gmwb, "withdrawal_frequency": 4, "inforce": {"gmwb.amount": 6000}}, market=MARKET)
    block = va.portfolio(row(40, 100, 80 * 12, account=30e3), basis=basis, greeks=True).policies
    single = va.Case(
        contract=va.Contract(premium=1e5, term=100 / 12, frequency=12, withdrawal_frequency=4, gmwb=va.GMWB(**gmwb)),
        policyholder=va.Policyholder(age=80, mortality=TABLE),
        market=va.BlackScholes(**MARKET),
        inforce=va.InForce(elapsed=40 / 12, account=30e3, gmwb=va.RiderState(base=110e3, amount=6000)),
    )
    up, down = (va.value(single.updated({"market.zeros": [0.01 + x, 0.05 + x]})).liability for x in (1e-4, -1e-4))
    assert block.liability[0] == pytest.approx((up + down) / 2, rel=1e-4)
    assert block.rho[0] == pytest.approx((up - down) / 2, rel=5e-3)


def test_a_base_above_its_cap_is_a_bad_row():
    policies = joined(row(), row(id="b", base=130e3))
    with pytest.warns(va.BadRowsWarning):
        block = va.portfolio(policies, basis=basis_of({"gmab": {"ratchet": 1, "base_cap": 120e3}}))
    assert (block.valued, list(block.bad_rows.id)) == (1, ["b"])
    assert "base_cap of 120000" in block.bad_rows.reason[0]


def test_a_product_has_the_note_on_its_death_benefit():
    product = {"glwb": {"rate": 0.05}, "gmdb": {"reduction": "dollar"}}
    notes = va.portfolio(row(), basis=basis_of(product)).notes
    assert any(note.startswith("in product P, the gmdb goes on paying") for note in notes)
