"""What it takes for two results, two engines, or a trace and the plain model to agree."""

import warnings

import numpy as np
import pytest
from reference_models.plain_model import CASH_FLOWS, Rules, figures, run
from scipy.stats import binom
from support.random_lifetimes import times_left

import vacore as va

ROUNDING = 1e-10  # of the premium
ENGINES = {
    "grid": {"engine": "grid", "accuracy": 1e-3},
    "sobol": {"engine": "monte_carlo", "sampler": "sobol", "paths": 2**13},
    "philox": {"engine": "monte_carlo", "sampler": "philox", "paths": 2**13},
}


def assert_agree(one, other, names, *, widen=1.5, rounding=1e-6):
    """Each named figure of two results, within `widen` times the sum of their errors."""
    for name in names:
        within = widen * (one.errors[name] + other.errors[name]) + rounding
        assert getattr(one, name) == pytest.approx(getattr(other, name), abs=within), name


def valued(case, **numerics):
    return va.value(case.updated({"market.drift": None} | {f"numerics.{key}": x for key, x in numerics.items()}))


def quick_value(case, seed=0, engine="grid"):
    """With the effort capped, a hard case may miss the accuracy. Its stated errors must hold all the same."""
    with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        return valued(case, seed=seed, effort=0.002, **ENGINES[engine])


def misses(found, truth, errors, premium):
    """Each gap as a multiple of its stated error. Figures that are zero on both sides prove nothing."""
    return {
        key: abs(found[key] - truth[key]) / (errors[key] + ROUNDING * premium)
        for key in truth
        if found[key] or truth[key]
    }


def assert_covered(trials):
    """Each figure is within its error 19 times in 20, and never far outside it.

    The figures of one trial move together, so each is counted alone, over the independent trials. An honest error
    breaks the limit on one count less than once in 1,000 runs.
    """
    for key in {key for trial in trials.values() for key in trial}:
        gaps = {name: trial[key] for name, trial in trials.items() if key in trial}
        outside = {name: gap for name, gap in gaps.items() if gap > 1}
        assert len(outside) <= binom.ppf(0.999, len(gaps), 0.05), (key, outside)
        assert max(gaps.values()) < 3, (key, outside)


def assert_engines_agree(cases):
    """With each other, and each with the rule that the insurer gains what nobody else gets."""
    trials = {}
    for seed, case in cases.items():
        premium = case.contract.premium
        grid, simulated = quick_value(case, seed, "grid"), quick_value(case, seed, "sobol")
        assert (grid.engine, simulated.engine) == ("grid", "monte_carlo")
        errors = {key: error + figures(simulated.errors)[key] for key, error in figures(grid.errors).items()}
        trials[seed] = misses(figures(grid), figures(simulated), errors, premium)
        for result in (grid, simulated):
            earned = result.fees + result.surrender_charges - result.guarantee_cost - result.expenses
            assert result.insurer_npv == pytest.approx(earned, abs=ROUNDING * premium), seed
            opening = case.inforce.account if case.inforce else premium
            left = opening + figures(result)["later_premiums"] - result.benefits - result.expenses - result.fund_fees
            error = sum(result.errors[key] for key in ("insurer_npv", "benefits", "expenses", "fund_fees"))
            error += figures(result.errors)["later_premiums"]
            key = f"identity of {result.engine}"
            trials[seed] |= misses({key: result.insurer_npv}, {key: left}, {key: error}, premium)
    assert_covered(trials)


def assert_trace_is_plain(case, returns, state=None):
    rules, rounding, times = Rules(case), 1e-9 * case.contract.premium, times_left(case)
    periods = case._timeline.periods  # a contract that ends with its base may have fewer than the lives do
    returns, times = returns[:, :periods], times[: periods + 1]
    trace, plain = va.trace(case, returns=(returns[0] - 1).tolist()).events, run(case, returns, state=state)
    grows = trace.event == "growth"
    grown = plain.grown[: grows.sum()]  # a trace stops once everybody has lapsed
    assert (trace.in_force[-1], plain.in_force[0]) == pytest.approx((0, 0), abs=1e-12)
    assert trace.time[grows] == pytest.approx(times[1 : len(grown) + 1])
    for name in case.contract.riders:
        expected = [rules.base(each, name)[0] for each in grown]
        assert trace[f"{name}_base"][grows] == pytest.approx(expected, abs=rounding), name
    assert trace.account[grows] == pytest.approx([each.account[0] for each in grown], abs=rounding)
    dates = np.searchsorted(times, trace.time - 1e-9)
    for key in (*CASH_FLOWS, *["later_premiums"] * ("later_premiums" in trace)):
        by_date = np.bincount(dates, trace[key] * trace.chance, len(times))
        assert by_date == pytest.approx(plain.cash[key][0], abs=rounding), key
