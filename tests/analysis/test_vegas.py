"""Vega under each model: to today's volatility, to the long run and by term."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql

import vacore as va
from vacore.analysis.differences import Differences
from vacore.analysis.volatility_bumps import TenorBumps
from vacore.case.case import build_case
from vacore.cli import main
from vacore.engines.job import Job
from vacore.engines.monte_carlo import MonteCarlo
from vacore.markets.heston import HestonRules
from vacore.reporting import numbers
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import AS_GIVEN

FLAT = {"rate": 0.03, "volatility": 0.2}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.15, "jump_volatility": 0.1}
HESTON = {"kind": "heston", "rate": 0.03, "volatility": 0.15, "long_run_volatility": 0.22}
HESTON |= {"variance_reversion": 1.2, "vol_of_vol": 0.5, "variance_correlation": -0.7}
REGIMES = {"kind": "regime_switching", "rate": 0.03, "volatilities": [0.12, 0.28], "switch_chances": [0.04, 0.2]}
QUOTES = [[1, 0.25], [2, 0.22], [5, 0.2]]
TERMS = {"rate": 0.03, "implied_volatility": QUOTES}
RATES = {"kind": "hull_white", "mean_reversion": 0.1, "rate_volatility": 0.01, "rate_correlation": 0.3}
MARKETS = {"flat": FLAT, "terms": TERMS, "jumps": FLAT | JUMPS, "heston": HESTON, "regimes": REGIMES}
WITHDRAWALS = {"gmab": None, "gmwb": {"rate": 0.2, "fee": 0.01}}


def case_of(market, numerics=None, behavior=None, **contract):
    contract = {
        key: value for key, value in ({"premium": 100, "term": 5, "gmab": {}} | contract).items() if value is not None
    }
    tables = {"contract": contract, "market": market, "numerics": numerics or {}}
    return build_case(tables | ({"behavior": behavior} if behavior else {}), Path())


def quantlib_put(market, spot=100.0):
    today = ql.Settings.instance().evaluationDate
    rate, none = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (market["rate"], 0)
    )
    terms = [rate, none, ql.QuoteHandle(ql.SimpleQuote(spot)), market["volatility"] ** 2, market["variance_reversion"]]
    terms += [market["long_run_volatility"] ** 2, market["vol_of_vol"], market["variance_correlation"]]
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(today + 5 * 365))
    if "jump_intensity" in market:
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*terms, *(market[key] for key in JUMPS))), 1e-13, 10**6)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-13, 10**6)
    option.setPricingEngine(engine)
    return option.NPV()


def slope(value, step):
    return 0.01 * (value(step) - value(-step)) / (2 * step)


def revalued(case, changes, step):
    """The slope for `changes`, which is a function of the move, and its error."""
    up, down = (va.value(case.updated(changes(move))) for move in (step, -step))
    return 0.005 / step * (up.liability - down.liability), 0.005 / step * (up.errors.liability + down.errors.liability)


def agree(found, error, other, other_error=0.0):
    return np.all(np.abs(np.subtract(found, other)) <= np.add(error, other_error))


@pytest.mark.parametrize("market", [HESTON, HESTON | JUMPS], ids=["heston", "bates"])
@pytest.mark.parametrize("numerics", [{}, {"engine": "grid"}, {"paths": 2**14}], ids=str)
def test_the_greeks_of_a_put_are_differences_of_quantlibs_prices(market, numerics):
    found = va.greeks(case_of(market, numerics))
    steps = found.steps or dict.fromkeys(["account", "account_for_gamma", "volatility", "long_run_volatility"], 2e-4)

    def moving(key):
        return lambda move: quantlib_put(market | {key: market[key] + move})

    def by_account(move):
        return quantlib_put(market, 100 * (1 + move))

    wide = steps["account_for_gamma"]
    expected = {
        "delta": 100 * slope(by_account, steps["account"]),
        "gamma": (by_account(wide) - 2 * by_account(0) + by_account(-wide)) / wide**2,
        "vega": slope(moving("volatility"), steps["volatility"]),
        "long_run_vega": slope(moving("long_run_volatility"), steps["long_run_volatility"]),
        "rho": 0.01 * slope(moving("rate"), steps.get("rate", 1e-5)),
    }
    for name, value in expected.items():
        assert agree(getattr(found, name), found.errors[name], value), name
        assert found.errors[name] < (0.3 if "paths" in numerics else 0.03) * abs(value), name


@pytest.mark.parametrize("name", MARKETS)
def test_a_put_has_vega_only_at_its_own_term(name):
    found = va.greeks(case_of(MARKETS[name]), vega_tenors=[1, 2, 5, 10])
    own = found.vega_by_tenor[2]
    assert (found.engine, found.converged, found.long_run_vega is None) == ("analytic", True, name != "heston")
    # Under regimes the paces also weigh the months anew, which changes the variance's spread a little.
    assert agree(found.vega_by_tenor, found.errors.vega_by_tenor, [0, 0, own, 0], 0.01 * own * (name == "regimes"))
    assert own > 0.5


def test_under_regimes_a_tenor_scales_every_volatility():
    root = math.sqrt((5 * 0.12**2 + 0.28**2) / 6)
    case = case_of(REGIMES)
    found = va.greeks(case, vega_tenors=[5])
    moved = revalued(case, lambda move: {"market.volatilities": np.array([0.12, 0.28]) * (1 + move / root)}, 1e-5)
    assert agree(found.vega_by_tenor, found.errors.vega_by_tenor, *moved)


def test_under_heston_a_tenor_moves_by_a_change_of_clock():
    """A faster clock is a Heston model with each variance and speed multiplied alike."""

    def put(move):
        def variance(years):
            return 0.22**2 * years + (0.15**2 - 0.22**2) * -math.expm1(-1.2 * years) / 1.2

        paces = np.linspace(0.99, 1.01, 2001)
        pace = np.interp(
            math.sqrt(variance(5) / 5) + move, [math.sqrt(variance(5 * each) / 5) for each in paces], paces
        )
        powers = {"volatility": 0.5, "long_run_volatility": 0.5, "variance_reversion": 1, "vol_of_vol": 1}
        return quantlib_put(HESTON | {key: HESTON[key] * pace**power for key, power in powers.items()})

    found = va.greeks(case_of(HESTON), vega_tenors=[5])
    assert agree(found.vega_by_tenor, found.errors.vega_by_tenor, slope(put, 1e-4), 1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_each_bump_moves_its_own_tenors_by_the_step_and_leaves_the_rest(seed):
    rng = np.random.default_rng(seed)
    market = [FLAT, HESTON, HESTON | {"volatility": 0}, HESTON | {"volatility": 0.6}, REGIMES | {"regime": 2}][seed % 5]
    tenors = np.cumsum(rng.integers(1, 4, 4)).astype(float)
    model = resolve(case_of(market, term=12))
    bumps, keys = TenorBumps(model, tuple(tenors)), int(rng.integers(1, 5))
    trial = bumps.trial(keys, 0.002)

    def roots(trial):
        """The expected variance is minus twice the mean of the log, which the law's tails give."""
        steps, logs = model.market.steps(trial, real_world=False), np.linspace(-30, 8, 7601)
        if steps.skewed is None:
            return np.sqrt(steps.variances[tenors.astype(int) - 1] / tenors)
        above = [steps.skewed.skew.tails(0, tenor, 0.0, logs, 1e-9)[0] for tenor in tenors]
        return np.sqrt(-2 * (logs[0] + 0.005 * (np.sum(above, axis=1) - 0.5)) / tenors)

    assert roots(trial) - roots(AS_GIVEN) == pytest.approx(0.002 * (np.arange(4) < keys), abs=2e-6)


@pytest.mark.parametrize(
    ("market", "behavior", "contract"),
    [
        (TERMS, {"kind": "optimal", "actions": ["surrender"]}, {"gmab": {"fee": 0.03}}),
        (TERMS | JUMPS, {"kind": "static"}, WITHDRAWALS),
        (
            TERMS,
            None,
            {"gmab": None, "gmdb": None, "crediting": {"years": 1, "method": "cap", "buffer": 0.1, "cap": 0.1}},
        ),
    ],
    ids=["optimal", "withdrawals", "crediting"],
)
def test_vega_at_a_quote_is_that_of_revaluing_with_the_quote_changed(market, behavior, contract):
    case = case_of(market, behavior=behavior, **contract)
    found, figure = va.greeks(case, vega_tenors=[1, 2, 5]), "liability"
    errors = found.errors
    if found.crediting_spread is not None:
        found, errors, figure = found.crediting_spread, errors.crediting_spread, "crediting_spread"
    step = 1e-5 if figure != "liability" else found.steps.volatility
    assert sum(found.vega_by_tenor) == pytest.approx(found.vega, abs=errors.vega + sum(errors.vega_by_tenor))
    for keys in (1, 2, 3):

        def value(move, keys=keys):
            quotes = [[term, each + move * (k < keys)] for k, (term, each) in enumerate(QUOTES)]
            return getattr(
                va.value(case.updated({"market.implied_volatility": quotes, "numerics.accuracy": 1e-7})), figure
            )

        assert agree(sum(found.vega_by_tenor[:keys]), sum(errors.vega_by_tenor[:keys]), slope(value, step), 1e-7)


@pytest.mark.parametrize("market", [FLAT, TERMS, TERMS | RATES, FLAT | RATES], ids=str)
def test_under_a_lognormal_fund_the_tenors_sum_to_vega(market):
    """The last market's static GMWB would otherwise go to a method that takes only one volatility."""
    case = case_of(market, {"accuracy": 1e-3}, {"kind": "static"}, **WITHDRAWALS)
    found = va.greeks(case, vega_tenors=[0.5, 1.5, 3])
    assert sum(found.vega_by_tenor) == pytest.approx(found.vega, abs=found.errors.vega)
    assert all(
        vega > error for vega, error in zip(found.vega_by_tenor[1:], found.errors.vega_by_tenor[1:], strict=True)
    )


def test_vega_under_regimes_moves_them_all():
    case = case_of(REGIMES, behavior={"kind": "static"}, **WITHDRAWALS)
    found, close = va.greeks(case), case.updated({"numerics.accuracy": 1e-6})
    moved = revalued(close, lambda move: {"market.volatilities": [0.12 + move, 0.28 + move]}, found.steps.volatility)
    assert agree(found.vega, found.errors.vega, *moved)


@pytest.mark.parametrize("name", ["heston", "regimes"])
def test_the_grid_and_a_simulation_agree_by_tenor(name):
    case = case_of(MARKETS[name], {"accuracy": 1e-3}, {"kind": "static"}, **WITHDRAWALS)
    grid, paths = (va.greeks(case.updated({"numerics.engine": e}), vega_tenors=[2, 5]) for e in ("grid", "monte_carlo"))
    assert agree(grid.vega_by_tenor, grid.errors.vega_by_tenor, paths.vega_by_tenor, paths.errors.vega_by_tenor)
    assert min(grid.vega_by_tenor) > 2 * max(paths.errors.vega_by_tenor)


@pytest.mark.parametrize("second", [0.15, 0.1501, 0.155])
@pytest.mark.parametrize("engine", ["analytic", "grid"])
def test_vega_stays_parallel_where_a_fall_would_make_a_forward_variance_negative(second, engine):
    case = case_of({"rate": 0.03, "implied_volatility": [[1, 0.3], [4, second]]}, {"engine": engine}, term=4)
    found, flat = va.greeks(case), va.greeks(case_of(FLAT | {"volatility": second}, term=4))
    assert agree(found.vega, found.errors.vega, flat.vega, flat.errors.vega if engine == "analytic" else 1e-4)


def test_a_simulated_greek_has_the_bias_of_sub_steps_in_its_error(monkeypatch):
    monkeypatch.setattr(HestonRules, "sub_steps", lambda _, lengths: np.ones_like(lengths))
    wild = HESTON | {"vol_of_vol": 0.6, "variance_correlation": -0.9}
    case = case_of(wild, {"paths": 2**18}, term=2)
    job, exact = Job(case), va.greeks(case_of(wild, term=2))
    found = Differences(job, MonteCarlo(job))
    found.refine()
    miss = abs(found.named(found.values)["long_run_vega"] - exact.long_run_vega)
    noise = 3 * 100 * found.at_level(found.level)[:, -1].std() / math.sqrt(32)
    assert 2 * noise < miss < found.named(found.errors)["long_run_vega"]


def test_a_controlled_fund_has_little_vega_at_any_tenor():
    case = case_of(FLAT, {"paths": 4096}, term=2, volatility_control={"target": 0.1, "estimate": 0.2})
    found = va.greeks(case, vega_tenors=[1, 2])
    moved, _ = revalued(case, lambda move: {"market.volatility": 0.2 + move}, found.steps.volatility)
    assert [sum(found.vega_by_tenor), found.vega] == pytest.approx([moved] * 2, abs=1e-4)


def test_a_blend_weighs_them_and_every_view_shows_them(tmp_path, capsys):
    parts = [{"kind": "hold", "weight": 0.25}, {"kind": "hold", "lapse": 0.1, "weight": 0.75}]
    case = case_of(HESTON, behavior={"kind": "blend", "parts": parts})
    found, whole = (va.greeks(each, vega_tenors=[2, 5]) for each in (case, case_of(HESTON)))
    share = 0.25 + 0.75 * 0.9**4
    assert (found.long_run_vega, *found.vega_by_tenor) == pytest.approx(
        share * np.array([whole.long_run_vega, *whole.vega_by_tenor]), abs=1e-5
    )
    assert "per point of long-run volatility" in numbers.greeks(found, 100)
    assert pickle.loads(pickle.dumps(found)) == found
    assert found.to_frame(table="vega_tenors").vega.tolist() == list(found.vega_by_tenor)
    assert found.to_frame().loc["long_run_vega", "error"] == found.errors.long_run_vega
    market = "\n".join(f"{key} = {value!r}" for key, value in HESTON.items())
    (path := tmp_path / "put.toml").write_text(
        f"[contract]\npremium = 100\nterm = 5\n[contract.gmab]\n[market]\n{market}"
    )
    assert main(["greeks", str(path), "--vega-tenors", "2,5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["vega_by_tenor"] == list(whole.vega_by_tenor)
    assert main(["greeks", str(path), "--vega-tenors"]) == 0
    printed = capsys.readouterr().out
    assert "of long-run volatility" in printed
    assert "Vega at 30 years" in printed


@pytest.mark.parametrize(
    ("market", "tenors", "message"),
    [
        (FLAT, [5, 1], "increasing"),
        (FLAT, 5, "a list"),
        (FLAT, [3, 3.0001], "further apart"),
        (FLAT | {"volatility": 0}, [1], "no volatility from"),
        ({"rate": 0.03, "implied_volatility": [[1, 0.3], [4, 0.15]]}, [2, 5], "no volatility from 1 to 2 years"),
    ],
)
def test_tenors_that_cannot_be_moved_are_refused(market, tenors, message):
    with pytest.raises(va.InputError, match=f"vega_tenors.*{message}"):
        va.greeks(case_of(market), vega_tenors=tenors)
