"""The chance and the age of an account running out, against a closed form and a plain simulation."""

import math

import numpy as np
import pytest
from reference_models.plain_pricing import glwb_running_out
from scipy.special import ndtr

import vacore as va

DEATHS = [0.01 * 1.12**year for year in range(30)]
GLWB = va.Case(
    contract=va.Contract(premium=100, term=30, glwb=va.GLWB(rate=0.05, fee=0.012, fee_basis="base", ratchet=1)),
    policyholder=va.Policyholder(age=65, mortality=[*DEATHS, 1]),
    market=va.BlackScholes(rate=0.04, volatility=0.18, drift=0.06),
    numerics=va.Numerics(accuracy=1e-3),
)
CERTAIN = GLWB.updated({"market.volatility": 0, "market.drift": 0, "contract.glwb.fee": 0})


def assert_within(result, name, expected, slack=0.0):
    assert abs(result.statistics[name] - expected) <= result.errors.statistics[name] + slack


@pytest.mark.parametrize(("start", "lapse", "fee"), [(1, 0, 0.012), (8, 0.03, 0.012), (30, 0.02, 0.05)])
def test_against_a_plain_simulation(start, lapse, fee):
    case = GLWB.updated({"behavior.start": start, "behavior.lapse": lapse, "contract.glwb.fee": fee})
    terms = {"frequency": 1, "rate": 0.05, "drift": 0.06, "volatility": 0.18}
    chances = glwb_running_out(DEATHS[:-1], start=start, lapse=lapse, fee=fee, **terms)
    paths = va.simulate(case, paths=16_384)
    for result in (va.value(case), paths):
        assert_within(result, "runs_out", chances.sum(), slack=0.002)
        assert_within(result, "run_out_age", np.average(66 + np.arange(29), weights=chances), slack=0.05)
        assert result.errors.statistics.runs_out < 0.02
    assert np.all(np.abs(paths.by_year.runs_out - [*chances, 0]) <= 1.5 * paths.errors.runs_out + 0.001)
    assert paths.by_year.runs_out.sum() == pytest.approx(paths.statistics.runs_out)


def test_one_date_has_a_closed_form_and_with_no_life_a_time():
    case = va.Case(contract=va.Contract(premium=100, term=2, gmwb=va.GMWB(rate=0.9)), market=GLWB.market)
    result = va.simulate(case)
    assert_within(result, "runs_out", ndtr((math.log(0.9) - 0.06) / 0.18 + 0.09))
    assert result.statistics.run_out_time == pytest.approx(1)
    assert "runs_out" not in va.value(case).statistics


def test_the_age_is_that_of_the_date_and_only_the_living_count():
    result = va.value(CERTAIN.updated({"contract.frequency": 4, "contract.glwb.rate": 0.11}))
    assert result.statistics.run_out_age == pytest.approx(65 + 37 / 4)
    alive = np.prod(1 - np.array(DEATHS[:9])) * (1 - DEATHS[9]) ** 0.25
    assert result.statistics.runs_out == pytest.approx(alive, rel=1e-3)


def test_continuous_withdrawals():
    contract = va.Contract(premium=100, frequency="continuous", gmwb=va.GMWB(rate=0.1, fee=0.03))
    result = va.simulate(va.Case(contract=contract, market=CERTAIN.market), paths=32)
    assert_within(result, "run_out_time", math.log(1.3) / 0.03, slack=1 / 48)
    assert result.statistics.runs_out == pytest.approx(1)


def test_an_account_that_is_topped_up_runs_out_only_once():
    changes = {"contract.glwb": None, "contract.gmab": {"fee": 0.4, "fee_basis": "base", "renewal": 5}}
    result = va.simulate(CERTAIN.updated(changes | {"policyholder": None}), paths=32)
    assert dict(result.statistics) == pytest.approx({"runs_out": 1, "run_out_time": 3})


@pytest.mark.parametrize("actions", [["allowance", "surrender"], ["withdraw"]])
def test_a_surrender_is_not_running_out(actions):
    changes = {"contract.glwb": {"rate": 0.01, "fee": 0.05}, "behavior": {"kind": "optimal"}, "contract.term": 8}
    result = va.value(GLWB.updated(changes | {"behavior.actions": actions}))
    assert result.statistics.surrenders > 0.95
    assert result.statistics.runs_out == pytest.approx(0, abs=1e-9)
    assert "run_out_age" not in result.statistics


def test_a_holder_who_chooses_to_draw_at_once_runs_out_like_a_static_one():
    static = GLWB.updated(
        {"contract.glwb": {"rate": 0.09}, "policyholder.mortality": [*DEATHS[:20], 1], "contract.term": None}
    )
    chosen, fixed = (
        va.value(static.updated({"behavior": {"kind": "optimal", "actions": ["allowance"]}})),
        va.value(static),
    )
    for name in ("runs_out", "run_out_age"):
        assert_within(chosen, name, fixed.statistics[name], slack=fixed.errors.statistics[name])


@pytest.mark.parametrize(
    "behavior",
    [
        {"kind": "utility", "risk_aversion": 0.5, "actions": ["allowance"]},
        {"kind": "life_cycle", "risk_aversion": 3, "outside_wealth": 200, "income": 20, "discount_rate": 0.03},
    ],
)
def test_a_holder_with_utility(behavior):
    changes = {"behavior": behavior, "contract.term": 3, "contract.glwb": {"rate": 0.5}, "numerics.accuracy": 0.01}
    static = va.value(GLWB.updated(changes | {"behavior": None}))
    assert_within(va.value(GLWB.updated(changes)), "runs_out", static.statistics.runs_out, slack=0.02)


def test_it_is_left_out_where_nothing_drains_the_account():
    held = GLWB.updated({"behavior.kind": "hold", "contract.glwb.fee_basis": "account"})
    assert "runs_out" not in va.value(held).statistics
    assert va.simulate(held, paths=32).statistics is None
