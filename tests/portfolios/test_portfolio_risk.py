"""A block's Greeks and shocks against plain reruns, fresh runs and the single case."""

import math
from functools import partial

import numpy as np
import pytest
from support.random_blocks import CURVE, HULL_WHITE, random_pair, with_two_funds
from support.small_blocks import basis_of, row

import vacore as va
from vacore import _core
from vacore.portfolios.bumps import Bumps

# An odd number of blocks of paths, so that each path takes every step both ways.
PATHS = {"numerics.paths": 3 * _core.LANES}


def smooth_policy(seed):
    policy, basis = with_two_funds(random_pair(seed, jumps=0), **({} if seed % 3 else HULL_WHITE))
    return policy | ({} if seed % 7 else {"a": [0], "b": [0]}), basis


def fresh(policy, basis, a=0.0, b=0.0, shift=0.0):
    moved = policy | {"a": [policy["a"][0] * (1 + a)], "b": [policy["b"][0] * (1 + b)]}
    return va.portfolio(moved, basis=basis, changes=PATHS | {"market.shift": shift}).total.liability


def without_derivatives(value, *arguments, **options):
    return value(*arguments, **options | {"derivatives": False})


@pytest.mark.parametrize("seed", [0, 2, 3, 5, 6, 7, 8, 9, 10, 12, 13, 15])
def test_the_adjoint_equals_plain_reruns(seed, monkeypatch):
    policy, basis = smooth_policy(seed)
    monkeypatch.setattr("vacore.portfolios.bumps._DELTA_STEP", 1e-3)
    monkeypatch.setattr("vacore.portfolios.bumps._RHO_STEP", 2e-4)
    run = partial(va.portfolio, policy, basis=basis, key_rates=[2, 10], changes=PATHS)
    found = run().total
    monkeypatch.setattr(_core, "value_portfolio", partial(without_derivatives, _core.value_portfolio))
    plain = run().total
    # A rerun rounds off any kink within its step, which moves one path's share of the delta.
    for name, least in (("delta_a", 30), ("delta_b", 30), ("rho", 0.1), ("rho_2", 0.1), ("rho_10", 0.1)):
        assert found[name] == pytest.approx(plain[name], rel=3e-3, abs=least), name


@pytest.mark.parametrize("seed", range(20, 26))
def test_greeks_and_shocks_equal_fresh_runs(seed):
    """Only the first index counts as equity. Half of these have rules that jump."""
    policy, basis = with_two_funds(random_pair(seed, jumps=0.5 * (seed % 2)), **({} if seed % 3 else HULL_WHITE))
    found = va.portfolio(policy, basis=basis, greeks=True, equity_shocks=[-0.2], rate_shocks=[0.01], changes=PATHS)
    total, value = found.total, partial(fresh, policy, basis)
    assert total.delta_b == pytest.approx((value(b=5e-3) - value(b=-5e-3)) / 0.01, rel=5e-3, abs=50)
    assert total.rho == pytest.approx((value(shift=2e-4) - value(shift=-2e-4)) / 4, rel=5e-3, abs=0.2)
    assert total.gamma == pytest.approx((value(0.025) + value(-0.025) - 2 * total.liability) / 0.025**2, abs=100)
    for equity, rates, liability in zip(found.shocks.equity, found.shocks.rates, found.shocks.liability, strict=True):
        assert liability == pytest.approx(value(equity, shift=rates), rel=1e-5, abs=0.3)


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
@pytest.mark.parametrize(("seed", "rates"), [(30, {}), (31, HULL_WHITE)])
def test_greeks_are_the_single_cases(seed, rates):
    pair = random_pair(seed, CURVE | rates | {"volatility": 0.2}, jumps=0)
    case = pair.case.updated({"numerics.paths": 2048, "numerics.engine": "monte_carlo"})
    single = va.greeks(case, key_rates=[2, 10])
    block = va.portfolio(pair.policy, basis=pair.basis, key_rates=[2, 10], changes={"numerics.paths": 2048}).total
    expected = {"delta_fund": (single.delta, single.errors.delta)}
    expected |= {name: (getattr(single, name), single.errors[name]) for name in ("gamma", "vega", "rho")}
    by_tenor = zip(single.key_rate_rho, single.errors.key_rate_rho, strict=True)
    expected |= dict(zip(("rho_2", "rho_10"), by_tenor, strict=True))
    for name, (value, error) in expected.items():
        assert block[name] == pytest.approx(value, abs=1.5 * math.hypot(error, block[f"{name}_error"])), name


LIFETIME = {
    "glwb": {"rate": 0.055, "fee": 0.01, "fee_basis": "base", "ratchet": 1},
    "withdrawal_frequency": 1,
    "behavior": {"kind": "static", "lapse": 0.04, "dynamic_lapse": True},
}


def lifetime_greeks(monkeypatch, *, thinned, **changes):
    monkeypatch.setattr("vacore.portfolios.request.Bumps", lambda **_: Bumps(thinned=thinned))
    return va.portfolio(row(term=0, age=800), basis=basis_of(LIFETIME), key_rates=[5, 20, 40], changes=changes).total


def test_a_run_that_starts_late_equals_one_from_today(monkeypatch):
    """A rule that sees interest rates always runs from today."""
    found = lifetime_greeks(monkeypatch, thinned=False)
    rule = {
        "kind": "custom",
        "rule": lambda state: 0.04 * np.clip(2.375 - 1.25 * state.guarantee / np.maximum(state.account, 1e-9), 0.5, 1),
    }
    from_today = lifetime_greeks(monkeypatch, thinned=False, **{"products.P.behavior": rule})
    for name in ("liability", "rho_5", "rho_20", "rho_40"):
        assert found[name] == pytest.approx(from_today[name], rel=1e-5), name


@pytest.mark.parametrize("volatility", [0.0, 0.18])
def test_thinning_a_lifetimes_tail_leaves_the_greeks_as_they_are(volatility, monkeypatch):
    changes = {"market.volatility": volatility, "numerics.paths": 2000}
    thinned, whole = (lifetime_greeks(monkeypatch, thinned=each, **changes) for each in (True, False))
    assert thinned.liability == whole.liability
    assert thinned.rho_40 != whole.rho_40 < 0
    for name in ("delta_fund", "rho", "rho_20", "rho_40"):
        assert thinned[name] == pytest.approx(whole[name], rel=1e-2, abs=thinned[f"{name}_error"] * bool(volatility)), (
            name
        )
