"""Generated scenarios, from their arrays, against single cases and closed forms."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest

import vacore as va
from vacore import _core
from vacore.case.parsing import made_market
from vacore.portfolios.basis import load_basis
from vacore.portfolios.index_risk import scaled, with_volatility_shift
from vacore.portfolios.scenarios import group_means, make_scenarios

CURVE = {"zeros": [0.02, 0.035], "tenors": [1, 10], "compounding": "continuous"}
RATES = {"mean_reversion": 0.08, "rate_volatility": 0.015}
HESTON = {
    "kind": "heston",
    "volatility": 0.25,
    "long_run_volatility": 0.18,
    "variance_reversion": 1.5,
    "vol_of_vol": 0.6,
    "variance_correlation": -0.7,
}
JUMPS = {"jump_intensity": 0.5, "jump_mean": -0.15, "jump_volatility": 0.1}
REGIMES = {"kind": "regime_switching", "volatilities": [0.12, 0.3], "switch_chances": [0.04, 0.2]}
MARKETS = {
    "implied": CURVE | {"implied_volatility": [[1, 0.3], [4, 0.2]]},
    "jumps": CURVE | JUMPS | {"volatility": 0.12},
    "hull_white": CURVE | RATES | {"kind": "hull_white", "volatility": 0.15, "rate_correlation": -0.6},
    "vasicek": RATES
    | {"kind": "vasicek", "rate": 0.01, "long_run_rate": 0.05, "volatility": 0.1, "rate_correlation": 0.5},
    "bates": CURVE | HESTON | JUMPS,
    "heston_rates": CURVE | HESTON | RATES,
    "regimes": CURVE | REGIMES,
}
MIXED = MARKETS["heston_rates"] | {
    "indices": ["large", "small", "bonds"],
    "volatility": [0.25, 0.3, 0.05],
    "long_run_volatility": [0.18, 0.25, 0.05],
    "vol_of_vol": [0.6, 0.3, 0],
    "variance_correlation": [-0.7, -0.5, 0],
    "rate_correlation": [0, 0, -0.8],
    "correlation": [[1, 0.8, 0.2], [0.8, 1, 0.1], [0.2, 0.1, 1]],
}


def basis_of(market, years=5, paths=8192, fund_map=None, **numerics):
    settings = {"horizon": years, "fund_map": fund_map}
    return load_basis({"portfolio": settings, "market": market, "numerics": {"paths": paths, **numerics}})


def by_path(blocks, paths):
    """With the block and the lane joined, as the last axis."""
    return np.concatenate(list(blocks), axis=-1)[..., :paths].astype(float)


def prices_of(scenarios):
    return by_path(scenarios.prices, scenarios.paths)


def deflators_of(scenarios):
    if scenarios.deflators is None:
        return scenarios.discounts[:, None]
    return by_path(scenarios.deflators, scenarios.paths)


def log_returns(scenarios):
    return np.diff(np.log(prices_of(scenarios)), axis=0, prepend=0.0)


def assert_mean(values, expected, error=0.0):
    sums = np.array([values[group :: _core.GROUPS].sum() for group in range(_core.GROUPS)])
    mean, half_width = group_means(sums, len(values))
    assert abs(mean - expected) <= 2 * np.hypot(half_width, error) + 1e-6
    assert half_width < 0.05 * abs(expected)


def assert_puts(scenarios, row, market, terms=(1, 5), strikes=(0.9, 1.2), **contract):
    prices, deflators = prices_of(scenarios), deflators_of(scenarios)
    simulated = contract or (market._skewed and market._random_rates)
    for years in terms:
        for strike in strikes:
            terms_of = va.Contract(premium=1, term=years, gmab=va.GMAB(initial_base=strike), **contract)
            numerics = va.Numerics(threads=1, **({"paths": 2**14} if simulated else {}))
            single = va.value(va.Case(contract=terms_of, market=market, numerics=numerics))
            payoffs = deflators[12 * years - 1] * np.maximum(strike - prices[12 * years - 1, row], 0)
            assert_mean(payoffs, single.liability, single.errors.liability)


@pytest.mark.parametrize("name", MARKETS)
def test_an_index_has_the_law_of_a_single_case(name, tmp_path):
    scenarios = make_scenarios(basis_of(MARKETS[name], paths=2**15))
    assert scenarios.martingale["passed"].all()
    assert_puts(scenarios, 0, made_market(MARKETS[name], tmp_path))


def test_each_of_several_indices_has_its_own_law():
    basis = basis_of(MIXED, paths=2**15)
    scenarios = make_scenarios(basis)
    assert basis.markets[2] == va.HullWhite(**CURVE, **RATES, volatility=0.05, rate_correlation=-0.8)
    assert (scenarios.rate_factor, scenarios.index_factors) == (0, (1, 2, -1))
    assert scenarios.martingale["passed"].all()
    assert "zero-coupon bond" in scenarios.martingale["index"]
    for row, market in enumerate(basis.markets):
        assert_puts(scenarios, row, market, strikes=(1.05,))
    variances = by_path(scenarios.factors, scenarios.paths)[11, 1]
    assert_mean(variances, 0.18**2 + (0.25**2 - 0.18**2) * np.exp(-1.5))
    for array in (scenarios.deflators, scenarios.factors):
        assert array.flags.c_contiguous
        assert array.ctypes.data % 64 == 0


def test_correlations_are_the_total_ones():
    calm = MIXED | {"vol_of_vol": [0.1, 0.1, 0]}  # so that a month is nearly an instant
    scenarios = make_scenarios(basis_of(calm, years=1, paths=2**15))
    first = np.vstack([log_returns(scenarios)[0], by_path(scenarios.factors, scenarios.paths)[0, :2]])
    found = np.corrcoef(first)
    assert found[:3, :3] == pytest.approx(np.array(MIXED["correlation"]), abs=0.015)
    assert found[:3, 3] == pytest.approx([0, 0, -0.8], abs=0.015)
    assert found[:3, 4] == pytest.approx([-0.7, -0.5, 0], abs=0.015)


@pytest.mark.parametrize("name", ["hull_white", "vasicek", "heston_rates"])
def test_bonds_reprice_the_curve_and_options_on_them(name):
    basis = basis_of(MARKETS[name], years=10)
    scenarios = make_scenarios(basis)
    bonds, month, left = pickle.loads(pickle.dumps(scenarios.bonds)), 120, 240
    near, far = basis.market.discount([10, 30])
    duration, score = bonds.duration[left], by_path(scenarios.factors, scenarios.paths)[month - 1, 0]
    extra = bonds.mean[month] + duration * bonds.variance[month] / 2 + bonds.stdev[month] * score
    prices, deflators = far / near * np.exp(-duration * extra), deflators_of(scenarios)[month - 1]
    assert_mean(deflators, near)
    assert_mean(deflators * prices, far)
    # Jamshidian's (1989) price of a call at the forward price.
    speed = RATES["mean_reversion"]
    spread = RATES["rate_volatility"] * -np.expm1(-20 * speed) / speed * np.sqrt(-np.expm1(-20 * speed) / (2 * speed))
    assert_mean(deflators * np.maximum(prices - far / near, 0), far * math.erf(spread / math.sqrt(8)))


def test_indices_share_regimes_and_jumps():
    two = {"indices": ["a", "b", "cash"], "correlation": np.eye(3).tolist()}
    regimes = make_scenarios(
        basis_of(CURVE | REGIMES | two | {"volatilities": [[0.1, 0.3], [0.2, 0.25], [0, 0]]}, paths=256)
    )
    states = by_path(regimes.factors, 256)
    assert regimes.index_factors == (0, 1, -1)
    assert set(states.ravel()) == {1, 2}
    assert (states[:, 0] == states[:, 1]).all()
    assert prices_of(regimes)[-1, 2] == pytest.approx(1 / regimes.discounts[-1], rel=1e-5)
    jumps = {"volatility": 0.02, "jump_intensity": [1, 1, 0], "jump_mean": [-0.3, -0.2, 0]}
    scenarios = make_scenarios(basis_of(CURVE | two | jumps, years=10, paths=2048))
    returns = log_returns(scenarios).swapaxes(0, 1).reshape(3, -1)
    assert ((returns[0] < -0.1) == (returns[1] < -0.1)).all()
    assert 12 * np.cov(returns) == pytest.approx(scenarios.covariance, abs=2e-3)


def test_kinds_share_their_draws():
    """With independent samples, so do horizons."""
    plain = log_returns(make_scenarios(basis_of(CURVE | {"volatility": 0.15}, paths=256)))
    rates = make_scenarios(
        basis_of(MARKETS["hull_white"] | {"rate_volatility": 1e-6, "rate_correlation": 0}, paths=256)
    )
    assert log_returns(rates) == pytest.approx(plain, abs=1e-5)
    short, long = (make_scenarios(basis_of(MIXED, years, 64, sampler="philox")) for years in (1, 3))
    assert prices_of(long)[:12, 2] == pytest.approx(prices_of(short)[:, 2], rel=1e-6)


@pytest.mark.parametrize("name", ["implied", "hull_white", "bates", "regimes"])
def test_a_shift_of_volatility_is_a_single_cases_vega(name):
    basis = basis_of(MARKETS[name], years=1, paths=8192)
    down, up = (make_scenarios(basis, volatility_shift=amount) for amount in (-0.005, 0.005))
    payoffs = [deflators_of(each)[-1] * np.maximum(1 - prices_of(each)[-1, 0], 0) for each in (down, up)]
    case = va.Case(contract=va.Contract(premium=1, term=1, gmab=va.GMAB()), market=basis.market)
    vega = va.greeks(case).vega
    assert_mean(payoffs[1] - payoffs[0], vega)
    low, high = (va.value(case.updated({"market": with_volatility_shift(basis.market, x)})) for x in (-0.005, 0.005))
    assert high.liability - low.liability == pytest.approx(vega, rel=5e-3)


def test_an_index_with_no_volatility_only_gains_some():
    basis = basis_of(CURVE | {"indices": ["a", "b"], "volatility": [0.2, 0], "correlation": [[1, 0.5], [0.5, 1]]})
    assert make_scenarios(basis, volatility_shift=-0.01).volatilities == pytest.approx([0.19, 0])
    returns = log_returns(make_scenarios(basis, volatility_shift=0.01))[0]
    assert np.sqrt(12) * returns.std(axis=1) == pytest.approx([0.21, 0.01], rel=0.03)
    assert np.corrcoef(returns)[0, 1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("name", ["implied", "jumps", "bates", "regimes"])
def test_a_scaled_market_has_scaled_returns(name):
    basis = basis_of(MARKETS[name], years=2, paths=64)
    whole, half = make_scenarios(basis), make_scenarios(replace(basis, markets=(scaled(basis.market, 0.5),)))
    returns = [each - each.mean(axis=-1, keepdims=True) for each in map(log_returns, (whole, half))]
    assert returns[1] == pytest.approx(returns[0] / 2, abs=0.01)
    assert half.volatilities == pytest.approx(whole.volatilities / 2)
    assert half.factors == pytest.approx(
        np.where(np.arange(128) < 64, whole.factors / (4 if name == "bates" else 1), 1), abs=1e-4
    )
    assert scaled(basis.market, 0.0).discount(7) == basis.market.discount(7)


@pytest.mark.parametrize("name", ["jumps", "vasicek", "heston_rates", "regimes"])
def test_a_controlled_fund_has_the_law_of_a_single_cases(name):
    basis, control = basis_of(MARKETS[name], years=2, paths=4096), va.VolatilityControl(target=0.08, max_weight=1.5)
    scenarios = make_scenarios(basis, controls=[control])
    (row,) = scenarios.controlled[control]
    assert_mean(deflators_of(scenarios)[-1] * prices_of(scenarios)[-1, row], 1)
    assert_puts(scenarios, row, basis.market, terms=(2,), strikes=(1.05,), volatility_control=control)


def test_controls_follow_their_indices_and_change_no_other_price():
    basis = basis_of(MIXED, 2, 256, {"a": [1, 0, 0], "mix": [0.5, 0, 0.5], "b": [0, 0, 1]})
    idle = va.VolatilityControl(target=2)  # always wholly invested
    scenarios = make_scenarios(basis, controls=[idle])
    assert scenarios.controlled[idle].tolist() == [3, -1, 4]
    assert (scenarios.fund_map[3:] == scenarios.fund_map[[0, 2]]).all()
    assert len(scenarios.volatilities) == 5
    assert (scenarios.prices[:, :, :3] == make_scenarios(basis).prices).all()
    returns = log_returns(scenarios)
    assert returns[:, 4] == pytest.approx(returns[:, 2], abs=1e-5)
    assert np.corrcoef(returns[:, 3].ravel(), returns[:, 0].ravel())[0, 1] > 0.97


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"correlation": [[1, 0.8, 0.5], [0.8, 1, 0.1], [0.5, 0.1, 1]]}, r"\[0\]\[2\].*only -0.4284 to 0.4284"),
        ({"correlation": [[1, 0.8, 0.4], [0.8, 1, -0.1], [0.4, -0.1, 1]]}, "is inconsistent with"),
        ({"vol_of_vol": [0.6, 30, 0]}, r"market.vol_of_vol\[1\] = 30"),
        ({"vol_of_vol": [0.6, 0.3]}, "one for each"),
        ({"vol_of_vol": np.zeros((3, 2))}, "one for each"),
        ({"rate_correlation": 0.2}, "index of constant volatility"),
        ({"long_run_volatility": 0.2, "rate_correlation": 0}, "would still drift"),
        ({"rate_volatility": [0.01, 0.01, 0.02]}, "market.rate_volatility.*one number"),
        ({"kind": "binomial"}, "market.kind"),
        ({"drift": 0.05}, "risk-neutral"),
        ({"mean_reversion": 0}, "100 years.*shorter portfolio.horizon"),
    ],
)
def test_bad_markets_are_refused(changes, told):
    with pytest.raises(va.InputError, match=told):
        make_scenarios(basis_of(MIXED | changes, years=None, paths=64))
