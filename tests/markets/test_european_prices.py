"""A GMAB is a put: its cost under each skew and a term structure, against QuantLib and Hardy's mixture."""

import math

import numpy as np
import pytest
import QuantLib as ql
from reference_models.plain_skew import hardy_put, put_under_rates
from support.random_markets import JUMPS, MARKETS, QUOTES, RATES, TWO_FACTORS, VARIANCE

import vacore as va

FEE = 0.01
ENGINES = {"analytic": 1e-6, "grid": 5e-4, "monte_carlo": 1e-3}  # and the accuracy asked of each
each_engine = pytest.mark.parametrize("engine", ENGINES)


def gmab(market, engine, term, strike, **terms):
    contract = va.Contract(premium=100, term=term, gmab=va.GMAB(fee=FEE, initial_base=strike), **terms)
    return va.Case(
        contract=contract, market=market, numerics=va.Numerics(engine=engine, accuracy=ENGINES[engine], threads=1)
    )


def assert_costs(case, true):
    result = va.value(case)
    assert (result.engine, result.converged) == (case.numerics.engine, True)
    assert result.guarantee_cost == pytest.approx(true, abs=1.5 * result.errors.guarantee_cost + 1e-7)


def quantlib_put(market, years, strike):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual360()
    rate, fee = (ql.YieldTermStructureHandle(ql.FlatForward(today, each, days)) for each in (market.rate, FEE))
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    if market.kind == "heston":
        variance = market.volatility**2, market.variance_reversion, market.long_run_volatility**2
        terms = rate, fee, spot, *variance, market.vol_of_vol, market.variance_correlation
    elif market.jump_intensity:  # QuantLib's Python has Merton's model only as Bates's, with a variance that stays put
        terms = rate, fee, spot, market.volatility**2, 1.0, market.volatility**2, 1e-4, 0.0
    else:
        dates = [today + round(360 * term) for term, _ in market.implied_volatility]
        curve = ql.BlackVarianceCurve(today, dates, [each for _, each in market.implied_volatility], days)
        engine = ql.AnalyticEuropeanEngine(
            ql.BlackScholesMertonProcess(spot, fee, rate, ql.BlackVolTermStructureHandle(curve))
        )
    if market.jump_intensity:
        process = ql.BatesProcess(*terms, market.jump_intensity, market.jump_mean, market.jump_volatility)
        engine = ql.BatesEngine(ql.BatesModel(process), 1e-11, 100_000)
    elif market.kind == "heston":
        model = ql.HestonModel(ql.HestonProcess(*terms))
        engine = ql.AnalyticHestonEngine(model, 1e-11, 100_000)
        if market.rate_volatility:
            rates = ql.HullWhite(rate, market.mean_reversion, market.rate_volatility)
            engine = ql.AnalyticHestonHullWhiteEngine(model, rates, 1e-11, 100_000)
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + round(360 * years))
    )
    put.setPricingEngine(engine)
    return put.NPV()


def heston(**changes):
    return va.Heston(rate=0.03, **VARIANCE | changes)


PUTS = {  # the market, the term and the strike
    "feller holds": (heston(vol_of_vol=0.3), 5, 100),
    "feller fails": (heston(variance_reversion=0.5, vol_of_vol=1, variance_correlation=-0.9), 3, 100),
    "forty years": (heston(), 40, 150),
    "positive correlation": (heston(vol_of_vol=0.6, variance_correlation=0.6), 6, 120),
    "no variance today": (heston(volatility=1e-6), 1, 90),
    "bates": (MARKETS["bates"], 4, 80),
    "merton": (MARKETS["merton"], 7, 110),
    "rare crashes": (va.BlackScholes(rate=0.03, volatility=0.1, **JUMPS | {"jump_mean": -0.9}), 1, 60),
    "between terms": (MARKETS["terms"], 2, 100),
    "at the last term": (MARKETS["terms"], 3, 100),
}


@each_engine
@pytest.mark.parametrize("name", PUTS)
def test_a_put_is_quantlibs(name, engine):
    market, term, strike = PUTS[name]
    assert_costs(gmab(market, engine, term, strike), quantlib_put(market, term, strike))


@each_engine
@pytest.mark.parametrize("name", ["terms", "merton", "bates"])
def test_monthly_dates_do_not_change_a_put(name, engine):
    assert_costs(gmab(MARKETS[name], engine, 1.25, 105, frequency=12), quantlib_put(MARKETS[name], 1.25, 105))


@pytest.mark.parametrize(
    ("values", "term", "strike"),
    [
        ((0.23, 0.11, 5.5, 1.25, -0.1), 1, 100),
        ((0.6, 0.3, 100, 1, -0.99), 3, 140),
        ((0.02, 0.23, 1.3, 1.5, 0.6), 1, 100),
    ],
    ids=["fast reversion", "reversion within days", "little variance today"],
)
def test_the_error_of_a_simulation_covers_the_bias_of_its_steps(values, term, strike):
    market = heston(**dict(zip(VARIANCE, values, strict=True)))
    assert_costs(gmab(market, "monte_carlo", term, strike), quantlib_put(market, term, strike))


@pytest.mark.parametrize(("term", "frequency"), [(10, 1), (2.5, 4)])
def test_a_put_under_heston_and_hull_white_is_quantlibs(term, frequency):
    case = gmab(TWO_FACTORS, "monte_carlo", term, 110, frequency=frequency)
    assert_costs(case, quantlib_put(TWO_FACTORS, term, 110))


@each_engine
def test_a_gmdb_is_a_put_for_each_year_of_death(engine):
    person, market = va.Policyholder(age=60, mortality=[0.1] * 4), MARKETS["bates"]
    changes = {"contract.gmab": None, "contract.gmdb": va.GMDB(fee=FEE, initial_base=110), "policyholder": person}
    true = sum(0.1 * 0.9 ** (year - 1) * quantlib_put(market, year, 110) for year in range(1, 5))
    assert_costs(gmab(market, engine, 4, 100).updated(changes), true)


THREE = {"volatilities": [0.2, 0.08, 0.45]}
MATRIX = [[0.9, 0.07, 0.03], [0.0, 0.95, 0.05], [0.3, 0.1, 0.6]]
REGIMES = {  # the changes to two regimes, the term, the dates a year, and the years elapsed
    "stationary": ({}, 10, 1, 0),
    "calm": ({"regime": 1}, 2, 12, 0),
    "volatile": ({"regime": 2}, 2, 1, 0),
    "always switching": ({"regime": 2, "switch_chances": [1, 1]}, 0.25, 12, 0),
    "never left": ({"regime": 1, "switch_chances": [0.05, 0]}, 3, 1, 0),
    "three": (THREE | {"switch_chances": [0.1, 0.02, 0.4]}, 2, 2, 0),
    "matrix": (THREE | {"switch_chances": MATRIX}, 2, 1, 0),
    **{f"matrix from {k}": (THREE | {"switch_chances": MATRIX, "regime": k}, 1, 4, 0) for k in (1, 2, 3)},
    "between month ends": ({"regime": 2}, 3, 1, 0.63),
    "monthly between month ends": ({"regime": 1}, 2, 12, 0.7),
    "within a month": ({}, 1, 1, 0.95),
}


@each_engine
@pytest.mark.parametrize("name", REGIMES)
def test_a_put_under_regimes_is_hardys_mixture(name, engine):
    changes, term, frequency, elapsed = REGIMES[name]
    case = gmab(MARKETS["regimes"], engine, term, 105, frequency=frequency)
    changes = {f"market.{key}": each for key, each in changes.items()}
    if elapsed:
        changes |= {"inforce.elapsed": elapsed, "inforce.account": 100, "inforce.gmab.base": 105}
    case, years = case.updated(changes), term - elapsed
    assert_costs(case, hardy_put(case.market, 100 * math.exp(-FEE * years), 105, years))


@pytest.mark.parametrize("engine", ["grid", "monte_carlo"])
@pytest.mark.parametrize(("kind", "correlation"), [("hull_white", -0.8), ("vasicek", 0.6), ("hull_white", 1)])
def test_a_term_structure_under_correlated_rates_is_the_plain_models(kind, correlation, engine):
    keys = {"rate": 0.03, "implied_volatility": QUOTES, "rate_correlation": correlation, **RATES}
    market = va.Vasicek(long_run_rate=0.05, **keys) if kind == "vasicek" else va.HullWhite(**keys)
    assert_costs(gmab(market, engine, 5, 110), put_under_rates(market, 100 * np.exp(-5 * FEE), 110, 5.0))
