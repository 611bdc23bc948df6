"""The penalty as US law has it: on the taxable part alone, on top of income tax, and at the term too."""

import math

import pytest
from reference_models.plain_taxes import assert_matches, on_a_tree, tree
from support.agreement import assert_agree
from support.random_cases import random_case

import vacore as va

CASE = va.Case(
    contract=va.Contract(premium=100, term=2, gmwb=va.GMWB(rate=0.3)),
    policyholder=va.Policyholder(age=50, mortality=[0, 0.25, 0.5, 1]),
    market=va.BlackScholes(rate=math.log(1.1), volatility=0),
    tax=va.Tax(income=0.3, penalty_basis="earnings"),
    numerics=va.Numerics(threads=1),
)


@pytest.mark.parametrize("income", [0, 0.3])
def test_by_hand(income):
    # The first 30 holds earnings of 10 and leaves a tax base of 80. The last 88 holds 8, and heirs pay no penalty.
    wanted = (income + 0.1) * 10 / 1.1 + (income + 0.75 * 0.1) * 8 / 1.21
    assert va.value(CASE.updated({"tax.income": income})).taxes == pytest.approx(wanted)


@pytest.mark.parametrize("seed", range(12))
def test_against_a_plain_tree(seed):
    case = random_case(
        seed, behaviors=["optimal", "static"], periods=3, most_bases=1, riders=["gmwb", "gmdb"], needs_term=True
    )
    case = on_a_tree(case, seed).updated({"market.drift": None, "contract.gmwb.on_exhaustion": None})
    changes = {"tax.penalty_basis": "earnings", "tax.penalty_age": case.policyholder.age + 2 + seed % 3}
    changes |= {"behavior.actions": ["allowance", "surrender"]} if case.behavior.kind == "optimal" else {}
    case = case.updated(changes)
    assert_matches(va.value(case), tree(case), case.contract.premium, ["policyholder_value"])


HOLDERS = {
    "closed form": {"behavior": va.Hold()},
    "grid": {"behavior": va.Optimal(), "tax.capital_gains": 0.15},
    "paths": {"behavior": va.Static(lapse=0.1), "numerics.paths": 4096},
    "utility": {"behavior": va.Utility(risk_aversion=2, actions=["surrender"])},
}


@pytest.mark.parametrize("name", HOLDERS)
def test_for_one_who_stays_young_and_alive_it_is_more_income_tax(name):
    changes = {"market.volatility": 0.2, "market.drift": 0.08, "policyholder.mortality": [0, 0, 1]}
    case = CASE.updated(changes | HOLDERS[name])
    other = case.updated({"tax.income": 0.4, "tax.penalty": 0})
    assert_agree(va.value(case), va.value(other), ("taxes", "policyholder_value"), widen=1)


def test_a_life_cycle_holder_pays_it_on_earnings_but_heirs_do_not():
    holder = va.LifeCycle(outside_wealth=100, income=20, risk_aversion=3, discount_rate=0.03)
    changes = {"behavior": holder, "contract.term": 1, "market.volatility": 0.2, "market.drift": 0.12}
    changes |= {"policyholder.mortality": [0.25, 0.5, 1], "tax.qualified": True, "numerics.accuracy": 1e-3}
    found = va.value(CASE.updated(changes))
    assert found.taxes == pytest.approx((0.3 + 0.75 * 0.1) * 100, abs=found.errors.taxes + 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tax.penalty_basis": "earning"}, "did you mean 'earnings'"),
        ({"tax.income": 0.95}, "tax.penalty = 0.1: .*over 100% of earnings"),
        ({"policyholder": None, "behavior": va.Hold()}, "tax.penalty depends on age"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(va.InputError, match=message):
        CASE.updated(changes)
