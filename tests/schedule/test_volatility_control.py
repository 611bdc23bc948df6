"""Volatility-controlled funds: beside a plain daily model, in their limits, and with the rest of a case."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from reference_models.plain_fund import controlled, daily_markets

import vacore as va
from vacore import _core
from vacore.case.case import build_case
from vacore.engines.job import Job
from vacore.engines.replicates import Replicates, picking
from vacore.reporting.terms import in_words
from vacore.schedule.horizon import resolve

FLAT = {"rate": 0.03, "volatility": 0.2}
HESTON = {"kind": "heston", "long_run_volatility": 0.22, "variance_reversion": 2, "vol_of_vol": 0.5}
HESTON |= FLAT | {"variance_correlation": -0.7}
RATES = {"mean_reversion": 0.2, "rate_volatility": 0.04}
MARKETS = {
    "flat": FLAT,
    "term structure": {"rate": 0.03, "implied_volatility": [[0.5, 0.06], [1, 0.2]]},
    "jumps": FLAT | {"jump_intensity": 1, "jump_mean": -0.15, "jump_volatility": 0.1},
    "heston": HESTON,
    "regimes": {"kind": "regime_switching", "rate": 0.03, "volatilities": [0.08, 0.35], "regime": 1}
    | {"switch_chances": [0.2, 0.3]},
    "vasicek": FLAT | RATES | {"kind": "vasicek", "long_run_rate": 0.05, "rate_correlation": 0.5},
}
EVERY_MARKET = MARKETS | {"heston and rates": HESTON | RATES}
CONTROL = {"target": 0.12, "max_weight": 1.5, "decay": [0.9, 0.97], "lag": 2, "estimate": [0.15, 0.1]}
NO_CONTROL = {"target": 2, "decay": 0.999}


def put(market=FLAT, control=CONTROL, paths=2**13, **contract):
    contract = {"premium": 1, "term": 1, "gmab": {}, "volatility_control": control} | contract
    return build_case({"contract": contract, "market": market, "numerics": {"paths": paths}}, Path())


def plain(case, **changes):
    return case.updated({"contract.volatility_control": None, "numerics.paths": None} | changes)


def assert_agree(first, second, slack=0.0):
    for name in ("guarantee_cost", "rider_fees", "benefits"):
        gap = abs(getattr(first, name) - getattr(second, name))
        assert gap <= first.errors[name] + second.errors[name] + slack, name


def accounts(case, paths=2**12):
    """In the real world, at the end of each period but the last."""
    model = resolve(case, real_world=True, discounted=False)
    sampling = _core.Sampling(_core.Sampler.sobol, 0, 1, None)
    return _core.record_paths(model.schedule, sampling, paths, range(model.timeline.periods - 1), None).slots[:, 0]


@pytest.mark.parametrize("name", MARKETS)
def test_a_put_is_that_of_the_plain_daily_model(name):
    found = va.value(put(MARKETS[name], frequency=4))
    fund, discount = controlled(daily_markets(MARKETS[name], 1, 40_000, seed=1), **CONTROL)
    claims = discount * (np.maximum(1 - fund, 0) + 0.4 * fund) - 0.4  # with the discounted fund as a control variate
    error = 3 * claims.std() / math.sqrt(len(claims))
    assert found.engine == "monte_carlo"
    assert found.guarantee_cost == pytest.approx(claims.mean(), abs=math.hypot(error, found.errors.guarantee_cost))
    assert error < 0.025 * claims.mean()


@pytest.mark.parametrize("seed", range(6))
def test_the_estimates_the_lag_and_the_cap_follow_the_plain_model_on_a_riskless_path(seed):
    rng = np.random.default_rng(seed)
    control = {
        "target": 0.1,
        "max_weight": rng.uniform(0.8, 3),
        "lag": 2 * seed,
        "decay": rng.uniform(0.85, 0.99, 2).tolist(),
    }
    control["estimate"] = rng.uniform(0.1, 0.4, 2).tolist()
    market = {"rate": 0.02, "volatility": 0, "drift": 0.6}
    case = put(market, control, term=2, frequency=[1, 12, 252][seed % 3])
    fund, _ = controlled(daily_markets(market, 1, 1, 0, real_world=True), **control)
    assert accounts(case, 1)[case.contract.frequency - 1] == pytest.approx(fund, rel=2e-5)  # single precision


@pytest.mark.parametrize("name", EVERY_MARKET)
@pytest.mark.parametrize("frequency", [1, 12])
def test_the_discounted_account_is_a_martingale(name, frequency):
    job = Job(put(EVERY_MARKET[name], term=2, frequency=frequency, equity_share=0.8))
    runs = Replicates(job, job.base_model, None, what="")
    runs.extend(4096)
    (paid, cost, gain), errors = runs.figures(picking(job.base_model, ["benefits", "riders.gmab.cost", "gain"]))
    assert paid - cost == pytest.approx(1 + gain, abs=1e-9)
    assert abs(gain) < errors[2] < 0.01


@pytest.mark.parametrize("name", EVERY_MARKET)
def test_a_cap_of_one_and_a_huge_target_give_the_plain_fund(name):
    case = put(EVERY_MARKET[name], NO_CONTROL, term=2, frequency=2, equity_share=0.7, gmab={"fee": 0.02})
    case = case.updated({"inforce": {"elapsed": 0.71, "account": 0.95, "gmab": {"base": 1}}})
    assert_agree(va.value(case), va.value(plain(case, **{"numerics.accuracy": 2e-4})))


def test_income_after_the_term_is_valued_at_the_rates_then():
    income = {"policyholder": {"age": 65, "mortality": "iam-2012-basic-male"}, "contract.gmib.annuity_rate": 0.05}
    case = put(MARKETS["vasicek"], NO_CONTROL, term=2).updated(income | {"contract.gmab": None})
    assert_agree(va.value(case), va.value(plain(case)))


@pytest.mark.parametrize("target", [0.1, 0.3])
def test_with_the_true_variance_and_no_cap_it_is_black_scholes_at_the_target(target):
    case = put(control={"target": target, "max_weight": 5, "decay": 1}, term=3)
    # Daily rebalancing is not quite continuous.
    assert_agree(va.value(case), va.value(plain(case, **{"market.volatility": target})), slack=2e-5)


def test_tilted_paths_find_the_mean_of_a_wild_fund():
    case = put(FLAT | {"volatility": 0.8}, {"target": 1.6, "max_weight": 5, "decay": 1}, term=3, paths=4096)
    job = Job(case)
    runs = Replicates(job, job.base_model, None, what="")
    runs.extend(4096)
    (gain,), (error,) = runs.figures(picking(job.base_model, ["gain"]))
    assert runs.tilted
    assert abs(gain) < error < 0.01
    assert_agree(va.value(case), va.value(plain(case, **{"market.volatility": 1.6})), slack=1e-3)


@pytest.mark.parametrize("name", ["flat", "heston"])
def test_the_realised_volatility_is_near_the_target(name):
    case = put(MARKETS[name] | {"drift": 0.07}, {"target": 0.08, "max_weight": 2}, term=2, frequency=12)
    realised = np.diff(np.log(accounts(case)), axis=0).std() * math.sqrt(12)
    assert 0.08 < realised < 0.088  # a noisy estimate raises the mean of the weight's square


def test_a_jump_takes_a_levered_fund_to_zero_and_no_further():
    market = FLAT | {"jump_intensity": 0.5, "jump_mean": -1.0, "jump_volatility": 0.1, "drift": 0.03}
    control = {"target": 0.6, "max_weight": 3, "estimate": 0.2}
    held = accounts(put(market, control, term=2))
    assert held.min() == 0
    fund, discount = controlled(daily_markets(market, 1, 20_000, seed=2), **control)
    assert (held == 0).mean() == pytest.approx((fund == 0).mean(), abs=0.025)
    paid, found = discount * np.maximum(fund, 1), va.value(put(market, control))
    assert found.benefits == pytest.approx(paid.mean(), abs=3 * paid.std() / 20_000**0.5 + found.errors.benefits)
    assert found.benefits - found.guarantee_cost > 1.2  # what the fund's lender loses


def test_the_bias_of_sub_steps_is_measured_on_the_fund():
    job = Job(put(HESTON))
    runs = Replicates(job, job.base_model, None, what="")
    runs.extend(4096)
    weights = picking(job.base_model, ["riders.gmab.cost"])
    (cost,), (error,) = runs.figures(weights)
    assert 0 < runs._bias(weights)[0][0] < error / 2
    assert [run.means(weights).mean() for run in runs._bias_runs] == pytest.approx([cost] * 3, abs=2 * error)


def test_it_answers_the_other_questions_and_repeats_on_any_threads():
    case = put(FLAT | {"drift": 0.06}, paths=4096, term=2, gmab={"fee": 0.01})
    value = va.value(case)
    assert va.value(pickle.loads(pickle.dumps(case)).updated({"numerics.threads": 3})).liability == value.liability
    flows = va.cash_flows(case).present_values.guarantee_cost.sum()
    assert flows == pytest.approx(value.guarantee_cost, abs=value.errors.guarantee_cost)
    fair = va.fair_fee(case)
    assert abs(fair.valuation.liability) <= fair.valuation.errors.liability
    greeks = va.greeks(case)
    assert 0 < greeks.vega < va.greeks(plain(case)).vega / 4
    assert va.simulate(case, paths=256, trace=3).trace.growth.tolist() == va.trace(case, path=3).events.growth.tolist()
    assert "It aims at a volatility of 12%." in in_words(case)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"contract.volatility_control.target": 10}, "target = 10: .*10% is 0.1"),
        ({"contract.volatility_control.max_weight": 150}, "max_weight = 150: .*150% is 1.5"),
        ({"contract.volatility_control.decay": 0.06}, r"decay = 0.06: .*\[0.5, 1\]"),
        ({"contract.volatility_control.decay": 0.9}, "estimate = .*one for each decay"),
        ({"contract.volatility_control.lag": 1.5}, "lag = 1.5: .*whole"),
        ({"behavior.kind": "optimal"}, "behavior.kind = .*leave out contract.volatility_control"),
        ({"numerics.engine": "grid"}, "numerics.engine = .*volatility-controlled"),
        ({"numerics.engine": "analytic"}, "numerics.engine = .*volatility-controlled"),
        ({"tax": {"income": 0.3, "capital_gains": 0.2, "penalty": 0}}, "capital_gains = .*volatility-controlled"),
        ({"contract.crediting": {"years": 1, "method": "cap", "buffer": 0.1}}, "crediting: .*volatility-controlled"),
        ({"market": va.Binomial(rate=0.03, up=1.2, down=0.8)}, "market.kind = .*no daily returns"),
        (
            {"contract.gmab": None, "contract.gmwb.rate": 0.5, "contract.frequency": "continuous"},
            "frequency = .*number of dates",
        ),
    ],
)
def test_what_cannot_go_with_it_is_refused_by_name(changes, message):
    with pytest.raises(va.InputError, match=message):
        put(paths=None).updated(changes)


def test_the_bounds_refuse_it():
    with pytest.raises(va.InputError, match="volatility-controlled"):
        va.bounds(put(gmab=None, gmwb={"rate": 0.5}, term=2, paths=None))
