"""Regimes fitted to a history, against a plain Hamilton filter, and the many ways to write one history."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import vacore as va

VOLATILITIES, LEAVING, GROWTHS = np.array([0.11, 0.3]), np.array([0.04, 0.15]), np.array([0.15, -0.2])


@functools.cache
def history(months, seed=0):
    rng, regime, regimes = np.random.default_rng(seed), 0, []
    for _ in range(months):
        regimes.append(regime := regime ^ int(rng.random() < LEAVING[regime]))
    return rng.normal((GROWTHS - VOLATILITIES**2 / 2)[regimes] / 12, VOLATILITIES[regimes] / 12**0.5)


def fit(returns, **options):
    return va.calibrate({"month": range(1, len(returns) + 1), "log return": returns}, rate=0.03, **options)


def plain_filter(returns, volatilities, switch_chances, drift, excess_drifts):
    """The log-likelihood, and the chance of each regime in the month after."""
    switches, volatilities = np.array(switch_chances), np.array(volatilities)
    if switches.ndim == 1:
        switches = np.array([[1 - switches[0], switches[0]], [switches[1], 1 - switches[1]]])
    means = (drift + np.array(excess_drifts) - volatilities**2 / 2) / 12
    chances, total = np.linalg.matrix_power(switches, 4096)[0], 0.0
    for density in norm.pdf(returns[:, None], means, volatilities / 12**0.5):
        total += np.log(chances @ density)
        chances = chances * density / (chances @ density) @ switches
    return total, chances


def test_it_finds_the_regimes_that_made_the_history():
    result = fit(history(1200))
    drift = GROWTHS @ LEAVING[::-1] / LEAVING.sum()
    true = {"volatilities": VOLATILITIES, "switch_chances": LEAVING, "drift": drift, "excess_drifts": GROWTHS - drift}
    for key, values in true.items():
        assert (np.abs(result.parameters[key] - values) < 3 * np.array(result.standard_errors[key])).all(), key
    # Nearly as if each month's regime were known.
    assert 1 < result.standard_errors.volatilities[0] / (0.11 / (2 * 1200 * 0.79) ** 0.5) < 1.6
    assert result.log_likelihood > plain_filter(history(1200), **true)[0]
    assert isinstance(result.market, va.RegimeSwitching)


@pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")
@pytest.mark.parametrize("count", [2, 3])
def test_the_lines_are_the_maximum_of_a_plain_filter(count):
    result = fit(history(241), regimes=count)
    best, coming = plain_filter(history(241), **result.parameters)
    assert result.log_likelihood == pytest.approx(best, abs=1e-3)
    assert result.regime_chances == pytest.approx(coming, abs=1e-4)
    assert sorted(result.market.volatilities) == list(result.market.volatilities)
    for factor in (0.99, 1.01):
        moved = dict(result.parameters) | {"volatilities": factor * np.array(result.parameters.volatilities)}
        assert plain_filter(history(241), **moved)[0] < best


def test_a_crash_in_the_last_month_suggests_the_volatile_regime():
    assert fit(np.append(history(240), -0.2)).regime == 2
    assert fit(np.append(history(240), [0.01] * 6)).regime == 1


def test_a_dividend_yield_adds_to_the_drift():
    plain, paying = fit(history(240)), fit(history(240), dividend_yield=0.02)
    assert paying.market.drift == pytest.approx(plain.market.drift + 0.02, abs=1e-4)
    assert "include dividends" in plain.notes[0]
    assert not paying.notes


def test_it_warns_of_regimes_that_are_not_there():
    with pytest.warns(va.AccuracyWarning) as caught:
        fit(np.random.default_rng(0).normal(0.005, 0.04, 240))
    assert "mere chance" in str(caught[-1].message)


def tables():
    returns, ends = history(240), pd.date_range("1999-12-31", periods=241, freq="ME")
    prices, simple = 100 * np.exp(np.cumsum([0, *returns])), np.expm1(returns)
    days = pd.bdate_range("1999-12-20", "2020-01-15")
    daily = pd.Series(np.append(prices, 1.1 * prices[-1])[np.searchsorted(ends, days)], days, name="Adj Close")
    yield {"Date": ends.strftime("%d/%m/%Y"), "Open": prices[::-1], "Close": prices}
    yield {"observation_date": ends.strftime("%Y-%m-01")[::-1], "SP500": prices[::-1]}
    yield {"Month": ends.strftime("%b %Y")[1:], "Return": [f"{100 * each!s}%" for each in simple]}
    yield {"": ends.strftime("%Y%m")[1:], "Mkt-RF": 100 * simple - 0.25, "SMB": simple, "RF": [0.25] * 240}
    yield {"Month": ends.strftime("%Y-%m"), "Price": prices}
    yield daily.where(days != "2005-03-15")
    yield daily.pct_change().dropna().rename("return")


@pytest.mark.parametrize("table", list(tables()))
def test_each_way_to_write_a_history(table):
    found = va.calibrate(table, rate=0.03).fit
    assert found.log_return == pytest.approx(history(240), abs=1e-12)
    assert (found.month[0], found.month[-1]) == ("2000-01", "2019-12")


MONTHS = list(pd.date_range("2000-01-31", periods=60, freq="ME").strftime("%Y-%m"))
RETURNS = list(history(60))


@pytest.mark.parametrize(
    ("table", "options", "told"),
    [
        ({"date": MONTHS[:9] + MONTHS[10:], "return": RETURNS[1:]}, {}, "line 11: date is '2000-11', after a gap"),
        ({"date": [*MONTHS, MONTHS[3]], "return": [*RETURNS, 0]}, {}, "in the same month as another"),
        ({"date": MONTHS, "return": np.exp(RETURNS)}, {}, "not growth factors"),
        ({"date": MONTHS, "return": ["", *RETURNS[1:]]}, {}, "a return is missing"),
        ({"date": MONTHS, "price": [100] * 30 + [25] * 30}, {}, "adjust for a split"),
        ({"date": MONTHS, "price": [100] * 60}, {}, "unlike any equity fund"),
        ({"date": MONTHS, "US": RETURNS, "EU": RETURNS}, {}, "column is missing.*'US', 'EU'"),
        ({"date": MONTHS[:20], "return": RETURNS[:20]}, {}, "20 whole months, too few"),
        ({"date": MONTHS, "return": RETURNS}, {"model": "heston"}, "is a history"),
        ({"date": MONTHS, "return": RETURNS}, {"spot": 100}, "spot: it is for option quotes"),
        ({"date": MONTHS, "return": RETURNS}, {"rate": None}, "rate is missing"),
    ],
)
def test_a_doubtful_history_is_refused(table, options, told):
    with pytest.raises(va.InputError, match=told):
        va.calibrate(table, **{"rate": 0.03} | options)
