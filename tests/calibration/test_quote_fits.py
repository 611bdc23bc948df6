"""Fits to option quotes, against QuantLib's prices and against the values that the fitted market then gives."""

import itertools
import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm, poisson

import vacore as va
from vacore.calibration import black
from vacore.calibration.models import PARAMETERS

RATE, DAYS = 0.03, (73, 365, 1095, 3650)
HESTON = {
    "volatility": 0.16,
    "long_run_volatility": 0.24,
    "variance_reversion": 1.3,
    "vol_of_vol": 0.8,  # far from the Feller condition
    "variance_correlation": -0.65,
}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.2, "jump_volatility": 0.15}
HULL_WHITE = {"mean_reversion": 0.05, "rate_volatility": 0.015}
quietly = pytest.mark.filterwarnings("ignore::vacore.AccuracyWarning")


def black_put(strike, forward, deviation):
    score = math.log(strike / forward) / deviation + deviation / 2
    return strike * norm.cdf(score) - forward * norm.cdf(score - deviation)


def quantlib_put(keys):
    today = ql.Settings.instance().evaluationDate
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (RATE, 0.0)]
    near, far, speed, noise, correlation = (keys[name] for name in HESTON)
    terms = *curves, ql.QuoteHandle(ql.SimpleQuote(100)), near**2, speed, far**2, noise, correlation
    if "jump_mean" in keys:
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*terms, *(keys[name] for name in JUMPS))), 1e-10, 10**6)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-10, 10**6)

    def put(days, strike):
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days))
        option.setPricingEngine(engine)
        return option.NPV()

    return put


def merton_put(days, strike):
    years, (intensity, mean, volatility) = days / 365, JUMPS.values()
    rise = mean + volatility**2 / 2
    forward = 100 * math.exp((RATE - intensity * math.expm1(rise)) * years)
    puts = [
        black_put(strike, forward * math.exp(n * rise), (0.15**2 * years + n * volatility**2) ** 0.5) for n in range(25)
    ]
    return math.exp(-RATE * years) * poisson.pmf(range(25), intensity * years) @ puts


def prices(put):
    rows = [(days, 100 * math.exp(0.2 * z * (days / 365) ** 0.5)) for days in DAYS for z in (-2, -1.2, -0.5, 0, 0.5, 1)]
    days, strikes = zip(*rows, strict=True)
    return {"days": days, "strike": strikes, "put": list(itertools.starmap(put, rows))}


def fit(table, **options):
    return va.calibrate(table, spot=100, rate=RATE, **options)


def smile(terms=(1, 3, 10)):
    rows = [(t, k, 0.2 + 0.004 * t - 0.12 * math.log(k / 100) / t**0.4) for t in terms for k in (80, 90, 100, 115, 140)]
    return dict(zip(("years", "strike", "vol"), zip(*rows, strict=True), strict=True))


def gmab(market, term=10):
    return va.Case(contract=va.Contract(premium=100, term=term, gmab=va.GMAB()), market=market)


@pytest.mark.parametrize(
    ("model", "keys"), [("heston", HESTON), ("bates", HESTON | JUMPS), ("merton", {"volatility": 0.15} | JUMPS)]
)
def test_it_finds_the_model_that_made_the_prices(model, keys):
    result = fit(prices(merton_put if model == "merton" else quantlib_put(keys)), model=model)
    assert dict(result.parameters) == pytest.approx(keys, rel=1e-3)
    assert result.rms_error < 2e-6
    assert result.converged
    assert {key: getattr(result.market, key) for key in keys} == dict(result.parameters)


@quietly
@pytest.mark.parametrize("seed", range(8))
def test_no_local_minimum_holds_it(seed):
    low, high = [0.12, 0.15, 0.3, 0.2, -0.85], [0.4, 0.35, 8, 1.8, 0.4]
    keys = dict(zip(HESTON, np.random.default_rng(seed).uniform(low, high), strict=True))
    assert dict(fit(prices(quantlib_put(keys))).parameters) == pytest.approx(keys, rel=5e-3)


@quietly
def test_standard_errors_are_the_spread_of_fits_to_noisy_quotes():
    exact, rng = fit(prices(quantlib_put(HESTON))).fit, np.random.default_rng(0)
    table = {"years": exact.term, "strike": exact.strike}
    results = [fit(table | {"vol": rng.normal(exact.quoted, 0.003)}) for _ in range(40)]
    for key, true in HESTON.items():
        scores = [(each.parameters[key] - true) / each.standard_errors[key] for each in results]
        assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4, key


@quietly
@pytest.mark.parametrize(
    ("model", "market"),
    [
        *(
            (model, va.BlackScholes(rate=RATE, volatility=0.1, **JUMPS))
            for model in ("heston", "merton", "black_scholes")
        ),
        ("heston", va.HullWhite(rate=RATE, volatility=0.1, **HULL_WHITE)),
        ("bates", va.Heston(rate=RATE, **HESTON)),
        ("black_scholes", va.Heston(rate=RATE, **HESTON, **HULL_WHITE)),
        ("term_structure", va.HullWhite(rate=RATE, volatility=0.1, rate_correlation=-0.4, **HULL_WHITE)),
        (
            "term_structure",
            va.Vasicek(rate=0.02, long_run_rate=0.05, volatility=0.1, rate_correlation=0.3, **HULL_WHITE),
        ),
        ("heston", va.Binomial(rate=RATE, up=1.2, down=0.8)),
    ],
)
def test_the_fitted_case_values_a_put_at_the_fitted_volatility(model, market):
    result = va.calibrate(smile(), spot=100, model=model, case=gmab(market))
    row = np.flatnonzero((result.fit.term == 10) & ((result.fit.strike == 100) | (model == "term_structure")))[0]
    discount = market.discount([10])[0]
    put = discount * black_put(100, 100 / discount, result.fit.fitted[row] * 10**0.5)
    value = va.value(result.case.updated({"numerics.accuracy": 5e-4}))
    assert value.guarantee_cost == pytest.approx(put, abs=2 * value.errors.guarantee_cost + 1e-5)
    assert result.market._random_rates == market._random_rates
    assert model != "term_structure" or result.rms_error < 1e-7


def test_one_volatility_is_the_mean():
    with pytest.warns(va.AccuracyWarning, match="fits these quotes poorly"):
        result = fit(smile(), model="black_scholes")
    volatilities = np.array(smile()["vol"])
    assert result.market.volatility == pytest.approx(volatilities.mean(), rel=1e-5)
    assert result.standard_errors.volatility == pytest.approx(volatilities.std(ddof=1) / 15**0.5, rel=1e-3)


def test_a_term_structure_is_at_the_forward():
    pairs = fit(smile(), model="term_structure").market.implied_volatility
    assert np.array(pairs) == pytest.approx(np.array([(t, 0.2 + 0.004 * t - 0.12 * RATE * t**0.6) for t in (1, 3, 10)]))


def test_a_falling_total_variance_is_pooled_and_told():
    with pytest.warns(va.AccuracyWarning, match="total variance falls from 1 to 2 years"):
        result = fit({"years": [1, 2, 5], "vol": [0.3, 0.2, 0.22]}, model="term_structure")
    deviation = (0.3 + 0.2 / 2**0.5) / (1 + 1 / 2)  # the least squares with one total variance for both
    assert result.fit.fitted == pytest.approx([deviation, deviation / 2**0.5, 0.22], abs=1e-4)


def test_a_fixed_parameter_is_held():
    table = prices(quantlib_put(HESTON))
    assert dict(fit(table, fixed={"vol_of_vol": 0.8}).parameters) == pytest.approx(HESTON, rel=1e-3)
    result = fit(table, fixed={"variance_reversion": 2})
    assert result.market.variance_reversion == 2
    assert result.rms_error > 1e-3
    assert "variance_reversion" not in result.standard_errors


@quietly
def test_it_says_what_the_quotes_leave_open():
    assert "do not determine" in " ".join(fit(smile(terms=[1]), model="heston").warnings)
    steep = smile() | {"vol": [0.2 - 0.3 * math.log(strike / 100) for strike in smile()["strike"]]}
    assert "on a bound" in " ".join(fit(steep).warnings)
    stray = fit(prices(quantlib_put(HESTON))).fit
    table = {"years": stray.term, "strike": stray.strike, "vol": stray.quoted + 0.15 * (stray.line == 16)}
    assert "the worst quote is on line 16" in " ".join(fit(table).warnings)


def test_it_warns_when_the_contract_outlasts_the_quotes():
    market = va.BlackScholes(rate=0.05, volatility=0.2)
    assert not fit(smile(), model="term_structure", case=gmab(market)).warnings
    with pytest.warns(va.AccuracyWarning, match="can last 15 more years, but the quotes reach only 10"):
        result = fit(smile(), model="term_structure", case=gmab(market, 15))
    assert result.market.rate == 0.05
    assert "5.00% to 1 years where the quotes have 3.00%" in result.notes[-1]
    assert pickle.loads(pickle.dumps(result)).case == result.case


def test_every_bound_is_one_that_a_market_accepts():
    for key, parameter in PARAMETERS.items():
        for value in (parameter.low, parameter.high):
            assert getattr(va.Heston(rate=0, **HESTON | JUMPS | {key: value}), key) == value


def test_black_s_formula_is_inverted_from_any_guess():
    rng = np.random.default_rng(0)
    deviations = np.exp(rng.uniform(-5, 1.5, 2000))
    logs = deviations * rng.uniform(-6, 6, 2000)
    found = black.implied_deviation(logs, black.price(logs, deviations), deviations * np.exp(rng.uniform(-4, 4, 2000)))
    assert found == pytest.approx(deviations, rel=1e-8)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"model": "sabr"}, "model = 'sabr'"),
        ({"fixed": {"kappa": 1}}, "fixed.kappa: there is no such key"),
        ({"fixed": {"variance_correlation": -70}}, "fixed.variance_correlation = -70"),
        ({"fixed": HESTON}, "nothing to fit"),
        ({"fixed": {"volatility": 0.2}, "model": "black_scholes"}, "leave it out"),
        ({"regimes": 3}, "regimes: it is for a history"),
        ({"strikes": (80, 120)}, "ratios to the forward"),
        ({"terms": (20, 30)}, "no quote to fit, only 15 that are outside"),
        ({"terms": (1, 1), "strikes": (0.8, 1)}, "2 quotes cannot determine the 5"),
        ({"case": "case.toml"}, "give a Case"),
        ({"case": gmab(va.HullWhite(rate=0, volatility=0.1, rate_correlation=0.2, **HULL_WHITE))}, "rate_correlation"),
        ({"case": gmab(va.HullWhite(rate=0, volatility=0.1, **HULL_WHITE)), "model": "merton"}, "or fit bates"),
    ],
)
def test_bad_options_are_refused_by_name(options, told):
    with pytest.raises(va.InputError, match=told):
        fit(smile(), **options)
