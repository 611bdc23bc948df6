"""Lapse tables, the lapse multiplier and the mass lapse: against the plain model, across engines, and in a block."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from reference_models import plain_model
from reference_models.plain_lapses import LapseRules
from support.agreement import assert_agree, assert_engines_agree, assert_trace_is_plain
from support.random_cases import random_case
from support.small_blocks import BANDS, MARKET, TABLE, assert_same, basis_of, joined, row

import vacore as va

EXAMPLE = va.load(Path(__file__).parents[2] / "examples" / "vm21-lapses.toml")
VM21 = EXAMPLE.behavior.lapse_table
# Narrow bands, so that a slightly wrong present value gives a wrong rate.
EDGES = np.geomspace(0.011, 3.1, 60)
FINE = va.LapseTable(
    moneyness=EDGES,
    during_charge=np.linspace(0.1, 0.01, 61),
    first_year_after=np.linspace(0.5, 0.1, 61),
    later=np.linspace(0.2, 0.02, 61),
    years_without_charge=2,
    discount_rate=0.05,
    gmdb_factor=1.7,
    gmab_factor=0.9,
    withdrawal_multiplier=0.6,
)
GMAB = va.Case(
    contract=va.Contract(premium=100, term=5, surrender_charge=[0.05, 0.04], gmab=va.GMAB(fee=0.02)),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
)
FIGURES = ("benefits", "fees", "surrender_charges", "guarantee_cost")


def lapsing(case, seed, table=FINE):
    dice = np.random.default_rng(seed)
    rates = {"lapse_table": replace(table, discount_rate=dice.choice([None, 0.0, -0.01, 0.03, 0.03, 0.07]))}
    rates = {"lapse": [0.1, 0.5], "dynamic_lapse": bool(case.contract.riders)} if seed % 8 == 7 else rates
    stress = {"lapse_multiplier": dice.choice([1, 0.5, 1.9]), "mass_lapse": dice.choice([0, 0.3])}
    return case.updated({f"behavior.{key}": value for key, value in (rates | stress).items()})


def assert_plain(case, seed, monkeypatch):
    monkeypatch.setattr(plain_model, "Rules", LapseRules)
    spread = 0.15 / np.sqrt(case.contract.frequency)
    assert_trace_is_plain(case, np.exp(np.random.default_rng(seed).normal(0, spread, (1, case._timeline.periods))))


@pytest.mark.parametrize("seed", range(48))
def test_a_trace_is_the_plain_model_s(seed, monkeypatch):
    case = random_case(seed, needs_term=True)
    case = case if case.policyholder else case.updated({"policyholder": {"age": 60, "mortality": TABLE}})
    assert_plain(lapsing(case, seed), seed, monkeypatch)


INCOMES = {
    "for life": {"glwb": {"rate": BANDS, "roll_up": 0.04, "roll_up_stop_age": 62}},
    "to a term": {"term": 14, "frequency": 4, "withdrawal_frequency": 2, "glwb": {"rate": BANDS, "ratchet": 1}},
    "by the year": {"term": 9, "frequency": 2, "glwb": {"rate": 0.05, "allowance_period": "year"}, "gmdb": {}},
    "at a factor": {"term": 9, "frequency": 2, "gmib": {"annuity_factor": 17, "roll_up": 0.05}},
}


@pytest.mark.parametrize("name", INCOMES)
def test_a_life_income_s_moneyness_is_the_plain_model_s(name, monkeypatch):
    holder = va.Static(start=3, lapse_table=FINE) if "glwb" in INCOMES[name] else va.Hold(lapse_table=FINE)
    changes = {"contract": {"premium": 100} | INCOMES[name], "behavior": holder, "policyholder.age": 55}
    changes |= {"policyholder.mortality": [*np.linspace(0.01, 0.2, 25), 1]}
    assert_plain(EXAMPLE.updated(changes), 1, monkeypatch)


def test_the_engines_agree():
    assert_engines_agree(
        {seed: lapsing(random_case(seed, most_periods=8, most_bases=1), seed, VM21) for seed in range(8)}
    )


def test_a_table_with_one_rate_in_each_period_is_a_list_by_year():
    table = va.LapseTable(moneyness=[1], during_charge=0.02, first_year_after=0.3, later=0.1)
    by_table, by_year = (
        va.value(GMAB.updated({"behavior": holder}))
        for holder in (va.Hold(lapse_table=table), va.Hold(lapse=[0.02, 0.02, 0.3, 0.1]))
    )
    assert (by_table.engine, by_year.engine) == ("grid", "analytic")
    assert_agree(by_table, by_year, FIGURES, widen=1)


def test_stresses_in_closed_form_are_other_rates_by_year():
    stressed, by_year = (
        va.value(GMAB.updated({"behavior": holder}))
        for holder in (va.Hold(lapse=[0.1, 0.2, 0.6], lapse_multiplier=2, mass_lapse=0.5), va.Hold(lapse=[0.6, 0.4, 1]))
    )
    assert stressed.engine == "analytic"
    assert_agree(stressed, by_year, FIGURES, rounding=1e-9)


def test_a_mass_lapse_is_not_lost_on_the_method_for_a_static_gmwb():
    case = GMAB.updated(
        {"contract.gmab": None, "contract.gmwb": {"rate": 0.2, "fee": 0.01}, "behavior.mass_lapse": 0.4}
    )
    assert_agree(va.value(case), va.value(case.updated({"behavior": va.Static(lapse=[0.4, 0])})), FIGURES)
    with pytest.raises(va.InputError, match="mass_lapse"):
        va.bounds(case)


# A contract, the block's state, the single case's state, and the months from issue to the term.
BASE = {"base": 110e3}
IN_A_BLOCK = {
    "glwb": (
        {"glwb": {"rate": BANDS, "fee": 0.01}},
        {"glwb": {"rate": 0.04}},
        {"glwb": BASE, "first_withdrawal": 1},
        0,
    ),
    "gmwb": ({"gmwb": {"rate": 0.07, "fee": 0.01}}, {"gmwb": {"amount": 7e3}}, {"gmwb": BASE | {"amount": 7e3}}, 120),
    "gmdb": ({"gmdb": {"roll_up": 0.05, "fee": 0.01}, "withdrawal_frequency": 1}, {}, {"gmdb": BASE}, 0),
    "gmab": ({"gmab": {"renewal": 4, "fee": 0.01}, "surrender_charge": [0.05] * 5}, {}, {"gmab": BASE}, 120),
    "gmib": ({"gmib": {"annuity_rate": 0.02, "roll_up": 0.03, "fee": 0.01}}, {}, {"gmib": BASE}, 120),
}


@pytest.mark.parametrize("name", IN_A_BLOCK)
def test_each_policy_of_a_block_has_its_own_moneyness_and_mass_lapse(name):
    contract, state, inforce, term = IN_A_BLOCK[name]
    holder, market = {"lapse_table": FINE, "mass_lapse": 0.25, "lapse_multiplier": 0.8}, MARKET | {"volatility": 0.0}
    basis = basis_of(contract | {"behavior": holder, "inforce": state}, market=market)
    other = row(id="b", elapsed=17, age=850, term=term and 200)
    block = va.portfolio(joined(row(term=term), other), basis=basis)
    assert block.policies.liability[1] == va.portfolio(other, basis=basis).policies.liability[0]
    alone = {
        "contract": {"premium": 1e5, "term": term / 12 or None, "frequency": 12} | contract,
        "policyholder": {"age": 60.5, "mortality": TABLE},
        "inforce": {"elapsed": 40 / 12, "account": 90e3} | inforce,
    }
    assert_same(block, va.value(GMAB.updated(alone | {"market": market, "behavior": holder})), 0.0)


def test_a_rider_s_value_keeps_the_lapses_and_a_case_pickles():
    case = EXAMPLE.updated({"contract.gmdb": None, "contract.term": 8, "behavior.mass_lapse": 0.2})
    bare = case.updated({"contract.glwb": None, "behavior": va.Hold(lapse=[0.232, *[0.04] * 6, 0.25])})
    assert_agree(va.rider_value(pickle.loads(pickle.dumps(case))).without_rider, va.value(bare), FIGURES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lapse_table.moneyness": [1, 0.5]}, "moneyness = .*increasing"),
        ({"lapse_table.moneyness": [50, 75]}, "moneyness.*decimals"),
        ({"lapse_table.later": [0.1, 0.2]}, "later = .*8 bands"),
        ({"lapse_table.later": None}, "lapse_table.later is missing"),
        ({"lapse": 0.05}, "behavior.lapse = 0.05: .*keep one"),
        ({"dynamic_lapse": {"slope": 1}}, "behavior.dynamic_lapse = .*keep one"),
        ({"lapse_table": None, "lapse_multiplier": 2}, "lapse_multiplier = 2: .*no lapse rates"),
        ({"mass_lapse": 40}, "mass_lapse = 40: .*decimals"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(va.InputError, match=message):
        EXAMPLE.updated({f"behavior.{key}": value for key, value in changes.items()})
