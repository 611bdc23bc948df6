"""The terms of contracts as they are sold, mixed at random with the others, against the plain model."""

import itertools
import warnings

import numpy as np
import pytest
from reference_models.plain_model import figures, run
from reference_models.plain_taxes import MONEY, assert_matches, tree
from support.agreement import ENGINES, assert_covered, assert_engines_agree, assert_trace_is_plain, misses, valued
from support.random_lifetimes import certain_returns, in_force, later_time, times_left, times_until, wild_returns
from support.random_terms import balances_in, sold_case, sold_in_force, tree_case

import vacore as va

WHEN = pytest.mark.parametrize("between", [False, True], ids=["on a date", "between dates"])


def small(cases, count, most_balances=3):
    """The first of those whose grids are quick, by seed."""
    return dict(itertools.islice(((seed, case) for seed, case in cases if balances_in(case) <= most_balances), count))


def on_the_grid(case):
    with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        return va.value(case.updated({"numerics.effort": 0.002}))


@pytest.mark.parametrize("seed", [*range(100), 182, 184, 381])  # the last have a shared dollar limit, and capped highs
def test_a_traced_path_follows_the_plain_model(seed):
    case = sold_case(seed, runs_off=True)
    for drift in (0.1, -0.4):
        assert_trace_is_plain(case, wild_returns(seed, times_left(case), drift))


@WHEN
@pytest.mark.parametrize("seed", range(1000, 1050))
def test_a_traced_path_in_force_follows_the_plain_model(seed, between):
    case, state = sold_in_force(sold_case(seed), seed, between=between)
    assert_trace_is_plain(case, wild_returns(seed + 1, times_left(case)), state)


@WHEN
@pytest.mark.parametrize("seed", range(2000, 2015))
def test_without_volatility_the_value_at_issue_is_the_flows_until_later_and_the_value_then(seed, between):
    case = sold_case(seed, joint=False).updated({"market.volatility": 0, "policyholder.spouse": None})
    time = later_time(case, seed, between)
    past = run(case, certain_returns(case, times_until(case, time)), until=time)
    later = in_force(case, past.state, time)
    dead = run(later, certain_returns(later, times_left(later)[:2]), state=past.state, all_die=True).values
    expected = {
        key: past.values[key][0] + case.market.discount(time) * (past.in_force[0] * x + past.unpaid[0] * dead[key][0])
        for key, x in figures(va.value(later)).items()
    }
    assert figures(va.value(case)) == pytest.approx(expected, abs=1e-9 * case.contract.premium)


def plain_misses(case, result, seed, paths=10_000):
    times, volatility = times_left(case), case.market.volatility
    spreads = volatility * np.sqrt(np.diff(times))
    shocks = np.exp(spreads * np.random.default_rng(seed).standard_normal((paths, len(spreads))) - spreads**2 / 2)
    plain = run(case, certain_returns(case, times) * shocks).values
    errors = {key: e + 1.96 * plain[key].std() / paths**0.5 for key, e in figures(result.errors).items()}
    return misses(figures(result), {key: plain[key].mean() for key in errors}, errors, case.contract.premium)


def test_simulation_agrees_with_the_plain_model_on_its_own_paths():
    cases = {seed: sold_case(seed, most_periods=8) for seed in range(3000, 3020)}
    assert_covered({k: plain_misses(case, valued(case, seed=k, **ENGINES["sobol"]), k) for k, case in cases.items()})


def test_closed_forms_agree_with_the_plain_model():
    held = va.Case(
        contract=va.Contract(premium=100, term=3, frequency=2, gmab=va.GMAB(fee=0.01, roll_up=0.05), gmdb=va.GMDB()),
        policyholder=va.Policyholder(age=70, mortality=[0.1, 0.2, 0.3, 0.5, 1]),
        market=va.BlackScholes(rate=0.04, volatility=0.18),
        behavior=va.Hold(lapse=0.1),
    )
    terms = [
        {"gmdb.roll_up": 0.1, "gmdb.roll_up_timing": "each_date", "gmdb.dollar_limit": 0.1},
        {"gmab.base_cap": 108, "gmdb.deferral_guarantee": 1.4, "gmdb.deferral_years": 2},
        {"policy_expense": 0.5, "expense_inflation": 0.1},
        {"surrender_charge": [0.07, 0.06, 0.05], "surrender_charge_basis": "premium", "free_withdrawal": 0.1},
        {"gmwb": va.GMWB(rate=0.2, initial_base=150, on_death="installments")},
        {"glwb": va.GLWB(rate=0.6, bonus=0.2, bonus_kind="simple", allowance_lowers_base=True)},
    ]
    cases = [held.updated({f"contract.{key}": x for key, x in each.items()}) for each in terms]
    assert_covered({k: plain_misses(case, valued(case, engine="analytic"), k, 50_000) for k, case in enumerate(cases)})


@pytest.mark.parametrize("behaviors", [("hold", "static", "in_the_money"), ("optimal",)], ids=["rules", "optimal"])
def test_the_grid_and_simulation_agree(behaviors):
    def drawn(seed):
        case = sold_case(seed, chance=0.3, behaviors=behaviors, most_periods=4, most_bases=1)
        return seed, case if seed % 3 else sold_in_force(case, seed, between=seed % 2)[0]

    assert_engines_agree(small(map(drawn, itertools.count(4000)), 30))


@pytest.mark.parametrize("seed", range(30))
def test_a_taxed_rule_on_a_tree(seed):
    case = tree_case(seed, taxed=True)
    names = (*MONEY, "policyholder_value", *["later_premiums"] * bool(case.contract.later_premiums))
    assert_matches(on_the_grid(case), tree(case), case.contract.premium, names)


@pytest.mark.parametrize("other", ["surrender", "step_up", "reenter"])
@pytest.mark.parametrize("seed", range(5000, 5020))
def test_a_holder_who_chooses_on_a_tree(seed, other):
    case = tree_case(seed, ["allowance", other], taxed=seed % 3 == 0)
    assert_matches(on_the_grid(case), tree(case), case.contract.premium, ["policyholder_value"])


def test_a_holder_who_takes_any_amount_loses_nothing_against_a_dense_search():
    """The grid's value is that of its policy on every path, so it may well beat the search by a little."""
    cases = small(((seed, tree_case(seed, ["withdraw"], periods=3)) for seed in itertools.count(6000)), 8, 2)
    for seed, case in cases.items():
        result, searched = on_the_grid(case), tree(case, shares=40)["policyholder_value"]
        gain, premium = result.policyholder_value - searched, case.contract.premium
        assert -result.errors.policyholder_value - 1e-8 * premium <= gain < 3e-3 * premium, seed


def test_the_cap_holds_a_yearly_amount_that_follows_a_step_up():
    glwb = va.GLWB(rate=0.4, step_up=1, base_cap=120, allowance_lowers_base=True)
    case = va.Case(
        contract=va.Contract(premium=100, term=3, glwb=glwb),
        policyholder=va.Policyholder(age=70, mortality=[0.05] * 7 + [1]),
        market=va.Binomial(rate=0.02, up=1.7, down=0.7),
        behavior=va.Optimal(actions=["allowance", "step_up"]),
    )
    assert_matches(va.value(case), tree(case), 100, ["policyholder_value"])
