"""A holder who maximises expected utility, against exact trees and direct integration."""

import pytest
from reference_models.plain_taxes import assert_matches, held_utility, tree

import vacore as va

CASE = va.Case(
    contract=va.Contract(premium=100, term=4, initial_expense=0.05, gmdb=va.GMDB(fee=0.03)),
    policyholder=va.Policyholder(age=57, mortality=[0.05, 0.1, 0.15, 0.2]),
    market=va.BlackScholes(rate=0.03, volatility=0.2, drift=0.08),
    tax=va.Tax(income=0.3, capital_gains=0.2),
    behavior=va.Utility(risk_aversion=3, discount_rate=0.04, bequest=0.7, actions=["reenter"]),
    numerics=va.Numerics(threads=1),
)
TREE = CASE.updated({"market": va.Binomial(rate=0.03, up=1.3, down=0.8, drift=0.08)})
AVERSIONS = [0, 0.5, 1, 5, 20]
UTILITIES = ["certainty_equivalent", "expected_utility"]
GMWB = {"contract.gmdb": None, "contract.gmwb": va.GMWB(rate=0.3, fee=0.02), "contract.term": 3}
VARIANTS = {
    "reentry": {"contract.surrender_charge": [0.02, 0.01]},
    "fee_barrier": {"contract.gmdb.fee_barrier": 1.0},
    "search_cost": {"behavior.search_cost": 0.01},
    "surrender": {"behavior.actions": ["surrender"], "contract.surrender_charge": 0.02},
    "no_bequest": {"behavior.bequest": 0, "behavior.actions": ["surrender"], "tax": None},
    "by_age": {"tax.income": [[0, 0.4], [60, 0.1]], "tax.qualified": True, "behavior.actions": ["surrender"]},
    "allowance": GMWB | {"behavior.actions": ["allowance", "surrender"]},
}
FEWER = {"allowance": [1, 20], "fee_barrier": [20]}  # their grids are large


@pytest.mark.parametrize(
    ("variant", "aversion"),
    [(name, each) for name in VARIANTS for each in FEWER.get(name, AVERSIONS)],
)
def test_against_a_tree(variant, aversion):
    case = TREE.updated(VARIANTS[variant] | {"behavior.risk_aversion": aversion})
    result, wanted = va.value(case), tree(case)
    assert_matches(result, wanted, 100, UTILITIES)
    assert_matches(result, wanted, 100, ["fees", "guarantee_cost", "expenses", "taxes", "policyholder_value"])


@pytest.mark.parametrize("aversion", [0, 1, 5])
def test_any_amount_against_a_dense_search(aversion):
    changes = {"behavior.actions": ["withdraw"], "behavior.risk_aversion": aversion, "numerics.accuracy": 3e-3}
    case = TREE.updated(changes | {"contract.gmdb": None, "contract.term": 3, "tax": None})
    assert_matches(va.value(case), tree(case, shares=200), 100, UTILITIES)


@pytest.mark.parametrize("aversion", AVERSIONS)
def test_a_held_contract_and_the_fund_outside_against_direct_integration(aversion):
    case = CASE.updated({"behavior.actions": [], "behavior.risk_aversion": aversion})
    result, (inside, outside) = va.value(case), held_utility(case)
    within = result.errors.statistics.expected_utility + 1e-6 * abs(inside)
    assert result.statistics.expected_utility == pytest.approx(inside, abs=within)
    assert result.statistics.outside_utility == pytest.approx(outside, rel=1e-6, abs=0)


@pytest.mark.parametrize("step", [-1e-7, 1e-7])
def test_nothing_breaks_near_logarithmic_utility(step):
    at, near = (va.value(CASE.updated({"behavior.risk_aversion": each})) for each in (1, 1 + step))
    assert near.statistics.certainty_equivalent == pytest.approx(at.statistics.certainty_equivalent, abs=1e-4)
    assert near.insurer_npv == pytest.approx(at.insurer_npv, abs=1e-3)


def test_the_certainty_equivalent_falls_with_risk_aversion_and_rises_with_choice():
    def worth(aversion, actions):
        changes = {"behavior.risk_aversion": aversion, "behavior.actions": actions}
        return va.value(TREE.updated(changes)).statistics.certainty_equivalent

    free = [worth(aversion, ["reenter"]) for aversion in AVERSIONS]
    assert free == sorted(free, reverse=True)
    assert all(worth(aversion, []) < each for aversion, each in zip(AVERSIONS, free, strict=True))


@pytest.mark.parametrize("aversion", [1, 20])
def test_money_and_the_discount_rate_only_scale(aversion):
    case = TREE.updated({"behavior.risk_aversion": aversion})
    one, other = va.value(case), va.value(case.updated({"contract.premium": 1e6, "behavior.discount_rate": 0.2}))
    assert other.statistics.certainty_equivalent == pytest.approx(1e4 * one.statistics.certainty_equivalent)
    assert other.insurer_npv == pytest.approx(1e4 * one.insurer_npv)


def test_without_risk_aversion_or_a_risk_premium_the_holder_maximises_value():
    neutral = {"market.drift": 0.03, "tax": None, "behavior.risk_aversion": 0, "behavior.bequest": 1}
    one = va.value(CASE.updated(neutral))
    other = va.value(CASE.updated({"tax": None, "behavior": va.Optimal(actions=["reenter"])}))
    for name in ("policyholder_value", "insurer_npv"):
        assert getattr(one, name) == pytest.approx(getattr(other, name), abs=one.errors[name] + other.errors[name])


def test_a_replay_agrees_with_the_grid():
    grid, replay = va.value(CASE), va.value(CASE.updated({"numerics.engine": "monte_carlo", "numerics.paths": 2**15}))
    for name in ("insurer_npv", "policyholder_value", "taxes"):
        assert getattr(grid, name) == pytest.approx(getattr(replay, name), abs=grid.errors[name] + replay.errors[name])


def test_a_contract_in_force():
    state = {"inforce.elapsed": 1, "inforce.account": 120, "inforce.gmdb.base": 100, "inforce.tax_base": 70}
    case = TREE.updated(state)
    assert_matches(va.value(case), tree(case), 100, [*UTILITIES, "insurer_npv", "reentries"])


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"behavior.risk_aversion": -1}, "behavior.risk_aversion"),
        ({"behavior.risk_aversion": 21}, "behavior.risk_aversion"),
        ({"behavior.risk_aversion": None}, "behavior.risk_aversion"),
        ({"behavior.bequest": -1}, "behavior.bequest"),
        ({"behavior.discount_rate": 8}, "behavior.discount_rate"),
        ({"behavior.actions": ["surrender"], "behavior.search_cost": 0.01}, "behavior.search_cost"),
        ({"market.drift": None}, "market.drift"),
        ({"contract.term": None, "policyholder.mortality": [0.5, 1]}, "contract.term"),
        ({"contract.gmdb.fee_basis": "base"}, "behavior.risk_aversion"),
    ],
)
def test_bad_input(changes, key):
    with pytest.raises(va.InputError, match=key):
        va.value(CASE.updated(changes))
