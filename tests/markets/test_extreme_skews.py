"""Allowed markets in which an engine does badly. Its errors must say so, or `auto` must take another."""

import numpy as np
import pytest

import vacore as va

pytestmark = pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")


def heston(volatility, long_run, reversion, vol_of_vol, correlation, rate=0.03):
    keys = {"variance_reversion": reversion, "vol_of_vol": vol_of_vol, "variance_correlation": correlation}
    return va.Heston(rate=rate, volatility=volatility, long_run_volatility=long_run, **keys)


def gmab(market, term, **numerics):
    contract = va.Contract(premium=100, term=term, gmab=va.GMAB(fee=0.01))
    return va.Case(contract=contract, market=market, numerics=va.Numerics(threads=1, **numerics))


def assert_covers(found, exact, names=("guarantee_cost", "rider_fees", "benefits")):
    for name in names:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), abs=found.errors[name]), name


RARE_PATHS_CARRY_THE_MEAN = {
    "positive correlation": (heston(0.2, 0.2, 0.3, 1, 0.7), 40),
    "short and wild": (heston(0.2, 0.2, 0.5, 3, 0.9), 5),
    "upward jumps": (va.BlackScholes(rate=0.03, volatility=0.15, jump_intensity=1, jump_mean=1, jump_volatility=1), 10),
}


@pytest.mark.parametrize("name", RARE_PATHS_CARRY_THE_MEAN)
def test_a_simulations_errors_cover_the_paths_that_it_never_meets(name):
    market, term = RARE_PATHS_CARRY_THE_MEAN[name]
    closed, simulated = gmab(market, term), gmab(market, term, paths=8192)
    exact = va.value(closed)
    assert_covers(va.value(simulated), exact)
    assert_covers(va.greeks(simulated), va.greeks(closed), ("liability", "delta"))
    flows = va.cash_flows(simulated)
    assert not flows.converged
    for figure in ("benefits", "rider_fees"):
        error = np.sum(flows.errors.present_values[figure])
        assert np.sum(flows.present_values[figure]) == pytest.approx(getattr(exact, figure), abs=error)


def test_an_ordinary_skew_gets_no_such_allowance():
    assert va.value(gmab(heston(0.2, 0.2, 1.5, 0.5, -0.7), 10, accuracy=2e-3, engine="monte_carlo")).converged


@pytest.mark.parametrize(
    ("market", "term"),
    [(heston(0.125, 0.183, 0.005, 0.679, -0.51), 15), (heston(0.345, 0.27, 0.039, 1.457, -0.55, 0.05), 3)],
)
def test_the_grids_errors_cover_a_variance_that_stays_at_0(market, term):
    found = va.value(gmab(market, term, engine="grid", accuracy=1e-3, effort=0.02))
    assert_covers(found, va.value(gmab(market, term)))


@pytest.mark.parametrize("market", [heston(0.2, 0.2, 0.5, 2, -1), heston(0.2, 0.2, 0.5, 1, 1)])
def test_auto_leaves_a_closed_form_whose_integrals_do_not_settle(market):
    found = va.value(gmab(market, 2, accuracy=2e-3))
    assert found.converged
    assert_covers(found, va.value(gmab(market, 2, engine="analytic")), ("guarantee_cost",))
