"""Extreme but valid cases are right within their errors, or say that they are not accurate."""

import math

import pytest
from scipy.special import ndtr

import vacore as va

GMAB = va.Case(
    contract=va.Contract(premium=1, term=10, gmab=va.GMAB(fee=0.01)), market=va.BlackScholes(rate=0.02, volatility=0.2)
)
GMWB = GMAB.updated({"contract.gmab": None, "contract.gmwb": va.GMWB(rate=0.1, fee=0.01)})


def put(case):
    contract, market = case.contract, case.market
    account = contract.premium * math.exp(-contract.gmab.fee * contract.term)
    base = (contract.gmab.initial_base or contract.premium) * math.exp(-market.rate * contract.term)
    spread = max(market.volatility * math.sqrt(contract.term), 1e-300)
    d = math.log(account / base) / spread + spread / 2
    return base * ndtr(spread - d) - account * ndtr(-d)


@pytest.mark.parametrize(
    "numerics", [{"engine": "analytic"}, {"engine": "grid"}, {"paths": 32}, {"paths": 4096}], ids=str
)
@pytest.mark.parametrize(
    "changes",
    [
        {"market.volatility": 0, "contract.gmab.fee": 0.05},
        {"market.volatility": 1e-200, "contract.gmab.fee": 0.02},
        {"market.volatility": 0.003, "contract.gmab.fee": 0.02},
        {"market.volatility": 2},
        {"market.volatility": 2, "contract.term": 150},
        {"market.rate": 0.99, "contract.term": 150},
        {"market.rate": -0.99},
        {"contract.gmab.fee": 0.99, "contract.term": 150},
        {"contract.frequency": 365},
        {"contract.frequency": 365, "contract.term": 1 / 365},
        {"contract.gmab.initial_base": 1e-4},
        {"contract.gmab.initial_base": 1e3},
        {"contract.premium": 1e-30},
        {"contract.premium": 1e30},
    ],
    ids=str,
)
def test_a_gmab_is_a_put(changes, numerics):
    case = GMAB.updated(changes | {"numerics": numerics})
    result = va.value(case)
    slack = 2 if "paths" in numerics else 1  # one run in twenty may miss its error
    fees = -case.contract.premium * math.expm1(-case.contract.gmab.fee * case.contract.term)
    assert abs(result.guarantee_cost - put(case)) <= slack * result.errors.guarantee_cost
    assert abs(result.fees - fees) <= slack * result.errors.fees


@pytest.mark.parametrize(
    "changes",
    [
        {"market.volatility": 0},
        {"market.volatility": 2},
        {"market.rate": 0.99},
        {"market.rate": -0.99},
        {"contract.gmwb.rate": 0},
        {"contract.gmwb.rate": 1},
        {"contract.gmwb.initial_base": 1e-4},
        {"contract.gmwb.initial_base": 1e3},
    ],
    ids=str,
)
def test_a_gmwb_agrees_across_engines_and_the_optimal_holder_gets_most(changes):
    case = GMWB.updated(changes)
    grid = va.value(case.updated({"numerics.engine": "grid"}))
    paths = va.value(case.updated({"numerics.paths": 2**15}))
    best = va.value(case.updated({"behavior.kind": "optimal"}))
    for key in ("benefits", "fees", "guarantee_cost"):
        assert abs(getattr(grid, key) - getattr(paths, key)) <= grid.errors[key] + 2 * paths.errors[key]
    assert best.benefits >= grid.benefits - best.errors.benefits - grid.errors.benefits
    assert abs(best.insurer_npv - (1 - best.benefits)) <= best.errors.insurer_npv + best.errors.benefits


@pytest.mark.parametrize("engine", ["auto", "grid", "monte_carlo"])
@pytest.mark.parametrize(("term", "rate"), [(10, 0.1), (None, 0.1), (None, 0.07)])
def test_continuous_withdrawals_that_run_dry_are_an_annuity(engine, term, rate):
    changes = {"contract.frequency": "continuous", "contract.term": term, "contract.gmwb.rate": rate}
    changes |= {"market.volatility": 0, "contract.gmwb.fee": 0.06, "numerics.engine": engine, "numerics.threads": 1}
    result = va.value(GMWB.updated(changes))
    assert abs(result.benefits + rate * math.expm1(-0.02 / rate) / 0.02) <= result.errors.benefits


def test_without_a_term_a_gmwb_ends_with_its_base():
    open_ended, fixed = va.value(GMWB.updated({"contract.term": None})), va.value(GMWB)
    assert abs(open_ended.benefits - fixed.benefits) <= open_ended.errors.benefits + fixed.errors.benefits


def test_an_accuracy_of_a_billionth():
    result = va.value(GMAB.updated({"numerics.engine": "grid", "numerics.accuracy": 1e-9}))
    assert abs(result.guarantee_cost - put(GMAB)) <= result.errors.guarantee_cost <= 1e-9


@pytest.mark.parametrize("engine", ["grid", "monte_carlo"])
def test_an_accuracy_out_of_reach_is_flagged_and_the_error_still_holds(engine):
    case = GMAB.updated({"numerics": {"engine": engine, "accuracy": 1e-13, "effort": 0.01}})
    with pytest.warns(va.AccuracyWarning, match="out of reach"):
        result = va.value(case)
    assert not result.converged
    assert abs(result.guarantee_cost - put(case)) <= result.errors.guarantee_cost


def test_a_huge_grid_is_refused_before_it_starts():
    changes = {"contract.frequency": 365, "contract.term": 60, "contract.gmab.ratchet": 1, "behavior.kind": "optimal"}
    changes |= {"contract.gmwb.ratchet": 2, "contract.gmwb.increase": "both"}
    with pytest.raises(va.InputError, match=r"the grid for this contract.*frequency"):
        va.value(GMWB.updated(changes), progress=lambda *_: pytest.fail("it started"))
