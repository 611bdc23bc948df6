"""Contracts under each skew: limits, martingales, the real world, plain models, and the engines against each other."""

import dataclasses
import functools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from reference_models import plain_model, plain_skew
from reference_models.plain_rates import mean_and_error
from support.agreement import assert_agree, assert_covered, assert_engines_agree, misses, quick_value, valued
from support.random_cases import random_case
from support.random_lifetimes import grid_case, lifetime_case, random_in_force, times_left
from support.random_markets import JUMPS, MARKETS, RATES, TWO_FACTORS, VARIANCE, random_market

import vacore as va

MONEY = ("benefits", "fees", "guarantee_cost", "surrender_charges")
ENGINES = ("grid", "monte_carlo")
SURRENDERS = va.Optimal(actions=["surrender"])
PERSON = va.Policyholder(age=70, mortality="ssa-2007-male")
EXAMPLES = Path(__file__).parents[2] / "examples"
ALL = MARKETS | {"two factors": TWO_FACTORS}
each_market = pytest.mark.parametrize("name", MARKETS)


def make(market, behavior=None, engine="auto", accuracy=1e-3, **terms):
    return va.Case(
        contract=va.Contract(**{"premium": 100, "term": 4} | terms),
        market=market,
        behavior=behavior,
        numerics=va.Numerics(engine=engine, accuracy=accuracy, threads=1),
    )


def gmwb(market, behavior=None, engine="auto"):
    return make(market, behavior, engine, term=3, surrender_charge=0.02, gmwb=va.GMWB(rate=1 / 3, fee=0.03))


def ratchet(market, behavior=None, engine="grid", accuracy=2e-4):
    return make(market, behavior, engine, accuracy, surrender_charge=0.01, gmab=va.GMAB(fee=0.16, ratchet=1))


FLAT = {"volatility": 0.2, "long_run_volatility": 0.2}
LOGNORMAL = {
    "no vol of vol": va.Heston(rate=0.03, **VARIANCE | FLAT | {"vol_of_vol": 0}),
    "hardly any vol of vol": va.Heston(rate=0.03, **VARIANCE | FLAT | {"vol_of_vol": 1e-8}),
    "no jumps": va.BlackScholes(rate=0.03, volatility=0.2, **JUMPS | {"jump_intensity": 0}),
    "hardly any jumps": va.BlackScholes(rate=0.03, volatility=0.2, **JUMPS | {"jump_intensity": 1e-9}),
    "equal regimes": va.RegimeSwitching(rate=0.03, volatilities=[0.2] * 3, switch_chances=[0.1, 0.2, 0.3]),
    "one regime for ever": va.RegimeSwitching(rate=0.03, volatilities=[0.4, 0.2], switch_chances=[0.5, 0], regime=2),
    "flat terms": va.BlackScholes(rate=0.03, implied_volatility=[[0.7, 0.2], [2, 0.2]]),
}
LIMITS = {
    "closed form": lambda market: make(market, engine="analytic", gmab=va.GMAB(fee=0.01)),
    "grid": lambda market: gmwb(market, engine="grid"),
    "simulation": lambda market: gmwb(market, engine="monte_carlo"),
    "optimal": lambda market: gmwb(market, va.Optimal()),
}


@pytest.mark.parametrize("way", LIMITS)
@pytest.mark.parametrize("name", LOGNORMAL)
def test_a_market_with_no_skew_is_black_scholes(name, way):
    known = LIMITS[way](va.BlackScholes(rate=0.03, volatility=0.2))
    assert_agree(va.value(LIMITS[way](LOGNORMAL[name])), valued(known, accuracy=1e-4), MONEY)


@pytest.mark.parametrize("way", LIMITS)
def test_a_variance_that_reverts_with_no_noise_is_a_term_structure(way):
    market = va.Heston(rate=0.03, **VARIANCE | {"volatility": 0.4, "vol_of_vol": 0})
    quotes = [[t, math.sqrt(0.22**2 - (0.4**2 - 0.22**2) * math.expm1(-1.5 * t) / (1.5 * t))] for t in (1, 2, 3, 4)]
    known = va.BlackScholes(rate=0.03, implied_volatility=quotes)
    assert_agree(va.value(LIMITS[way](market)), va.value(LIMITS[way](known)), MONEY)


@pytest.mark.parametrize(
    "terms",
    [
        {"gmib": va.GMIB(fee=0.01, roll_up=0.04, annuity_factor=9)},
        {"glwb": va.GLWB(rate=0.07, fee=0.01, ratchet=1), "equity_share": 0.6},
        {"gmwb": va.GMWB(rate=0.08, fee=0.01, at_term="installments"), "frequency": 4},
    ],
    ids=["gmib", "glwb", "gmwb"],
)
def test_two_factors_with_no_vol_of_vol_are_hull_white(terms):
    markets = dataclasses.replace(TWO_FACTORS, vol_of_vol=0, **FLAT), va.HullWhite(rate=0.03, volatility=0.2, **RATES)
    case = make(markets[0]).updated({"policyholder": PERSON} | {f"contract.{key}": each for key, each in terms.items()})
    assert_agree(*(va.value(case.updated({"market": market})) for market in markets), MONEY)


WILD = va.Heston(rate=0.03, **VARIANCE | {"variance_reversion": 0.5, "vol_of_vol": 1, "variance_correlation": -0.9})


@pytest.mark.parametrize("frequency", [1, 12])
@pytest.mark.parametrize("name", [*ALL, "wild"])
def test_discounted_prices_are_martingales(name, frequency):
    # A charge is a share of the account, so each year's shows the account's mean discounted value.
    case = make(ALL.get(name, WILD), term=6, frequency=frequency, charge=0.02).updated({"numerics.paths": 2**15})
    flows = va.cash_flows(case)
    gaps = flows.present_values.fees + 100 * np.diff(np.exp(-0.02 * np.arange(7)))
    assert np.all(np.abs(gaps) <= 1.5 * flows.errors.present_values.fees + 1e-6)


def assert_mean_accounts(case, true):
    result = va.simulate(case, paths=2**14)
    assert np.all(np.abs(result.by_year.account - true) <= 2 * result.errors.account + 1e-9)


@pytest.mark.parametrize(("frequency", "share"), [(1, 1), (12, 1), (1, 0.5)])
@pytest.mark.parametrize("name", [*MARKETS, "wild"])
def test_in_the_real_world_the_fund_grows_at_its_drift(name, frequency, share):
    case = make(ALL.get(name, WILD), frequency=frequency, equity_share=share).updated({"market.drift": 0.09})
    assert_mean_accounts(case, 100 * (share * math.exp(0.09) + (1 - share) * math.exp(0.03)) ** np.arange(4))


def test_in_the_real_world_a_random_rate_does_not_move_the_fund():
    assert_mean_accounts(make(TWO_FACTORS).updated({"market.drift": 0.09}), 100 * np.exp(0.09 * np.arange(4)))


@pytest.mark.parametrize(("frequency", "regime"), [(1, "stationary"), (12, 1), (4, 2)])
def test_each_regime_adds_its_excess_drift_in_the_real_world_alone(frequency, regime):
    market = dataclasses.replace(MARKETS["regimes"], regime=regime, drift=0.08, excess_drifts=[0.05, -0.4])
    first, moves = plain_skew.chain(market)
    month = np.exp((0.08 + np.array([[0.05], [-0.4]])) / 12) * moves
    means = [100 * (first @ np.linalg.matrix_power(month, 12 * year)).sum() for year in range(5)]
    case = make(market, frequency=frequency, gmab=va.GMAB())
    assert_mean_accounts(case, means[:4])
    for engine in ENGINES:
        # Only a holder who can act has statistics, and this one never gains by it.
        result = va.value(
            case.updated({"behavior": SURRENDERS, "numerics.engine": engine, "contract.surrender_charge": 0.5})
        )
        error = result.errors.statistics.final_account
        assert result.statistics.final_account == pytest.approx(means[4], abs=1.5 * error + 1e-6)
        cost = plain_skew.hardy_put(market, 100, 100, 4)
        assert result.guarantee_cost == pytest.approx(cost, abs=1.5 * result.errors.guarantee_cost + 1e-6)


@functools.cache
def lattice(name):
    return plain_skew.Lattice(MARKETS[name])


@pytest.mark.parametrize(("engine", "accuracy"), [("grid", 3e-4), ("monte_carlo", 2e-3)])
@pytest.mark.parametrize("behavior", [None, SURRENDERS], ids=["held", "optimal"])
@each_market
def test_a_ratchet_against_the_plain_lattice(name, behavior, engine, accuracy):
    (held, _), (best, _) = (lattice(name).benefits(4, 0.16, charge) for charge in (None, 0.01))
    assert best > held + 2e-3
    result = va.value(ratchet(MARKETS[name], behavior, engine, accuracy))
    assert result.benefits == pytest.approx(100 * (best if behavior else held), abs=1.5 * result.errors.benefits + 1e-3)


@pytest.mark.parametrize(("name", "state"), [("heston", "variance"), ("regimes", "regime")])
def test_a_saved_policy_decides_by_the_state_as_the_plain_lattice_does(name, state, tmp_path):
    va.policy(ratchet(MARKETS[name], SURRENDERS)).save(tmp_path / "holder.npz")
    policy, plain = va.load_policy(tmp_path / "holder.npz"), lattice(name)
    usual, nodes = plain.states < (0.15 if state == "variance" else 3), np.arange(1900, 2100, 9)
    accounts, true = 100 * np.exp(plain.logs[nodes]), 100 * plain.benefits(4, 0.16, 0.01)[1][2][usual][:, nodes]
    answer = policy.decide(time=2, account=accounts, gmab_base=100, **{state: plain.states[usual, None]})
    assert answer.value == pytest.approx(true, abs=0.03)
    assert np.all(answer.action[true > 0.99 * accounts + 0.05] == "none")
    assert (answer.action[0] == "surrender").sum() > (answer.action[-1] == "surrender").sum()


@pytest.mark.parametrize("name", ["merton", "regimes"])
def test_the_lapse_boundary_is_the_plain_lattices(name):
    found, plain = va.lapse_boundary(ratchet(MARKETS[name], SURRENDERS)), lattice(name)
    accounts, by_year = np.exp(plain.logs), plain.benefits(4, 0.16, 0.01)[1]
    leaves = [(by_year[year][0] == 0.99 * accounts) & (accounts > 0.05) for year in (1, 2, 3)]
    assert found.columns.low == pytest.approx([accounts[each.argmax()] for each in leaves if each.any()], abs=5e-3)


def in_random_market(case, seed):
    return case.updated({"market": random_market(seed, case.market), "numerics.threads": 1})


@pytest.mark.parametrize("seed", range(15))
def test_random_contracts_against_the_plain_simulation(seed):
    case, state = lifetime_case(seed, most_periods=8, most_bases=2), None
    if seed % 3 == 0:
        case, state = random_in_force(case, seed, between=True)
    case = in_random_market(case, seed)
    times = times_left(case)[: case._timeline.periods + 1]
    plain = plain_model.run(case, plain_skew.simulate(case.market, times - times[0]), state=state).values
    result = quick_value(case, seed, "sobol")
    for key in MONEY:
        true, error = mean_and_error(plain[key])
        within = 1.5 * result.errors[key] + error + 1e-5 * case.contract.premium
        assert getattr(result, key) == pytest.approx(true, abs=within), key


def test_the_engines_agree_on_random_contracts():
    cases = {seed: random_case(seed, most_periods=6, most_bases=1) for seed in range(20)}
    assert_engines_agree({seed: in_random_market(case, seed) for seed, case in cases.items()})


def test_the_engines_agree_on_random_contracts_in_force_between_dates():
    cases = {seed: random_in_force(grid_case(seed, most_periods=5), seed, between=True)[0] for seed in range(20, 35)}
    assert_engines_agree({seed: in_random_market(case, seed) for seed, case in cases.items()})


def test_the_replay_agrees_with_the_grid_for_random_optimal_holders():
    cases = {seed: random_case(seed, behaviors=["optimal"], most_periods=4, most_bases=1) for seed in range(40, 50)}
    assert_engines_agree({seed: in_random_market(case, seed) for seed, case in cases.items()})


def test_the_closed_form_agrees_with_both_engines_on_random_contracts():
    trials = {}
    for seed in range(60, 80):
        case = random_case(seed, behaviors=["hold"], riders=["gmab", "gmdb"], most_periods=8, most_bases=1)
        plain = {
            f"contract.{name}.{key}": None
            for name in ("gmab", "gmdb")
            for key in ("ratchet", "fee_basis", "fee_barrier")
        }
        case = in_random_market(
            case.updated(plain | {"contract.equity_share": 1, "contract.fee_frequency": None}), seed
        )
        exact = plain_model.figures(valued(case, engine="analytic", accuracy=1e-7))
        found = quick_value(case, seed, ("grid", "sobol")[seed % 2])
        errors = {key: error + 1e-7 * case.contract.premium for key, error in plain_model.figures(found.errors).items()}
        trials[seed] = misses(plain_model.figures(found), exact, errors, case.contract.premium)
    assert_covered(trials)


HOLDERS = {
    "dynamic lapses": {"behavior": va.Static(lapse=0.1, dynamic_lapse=True)},
    "lapse table": {"behavior": va.load(EXAMPLES / "vm21-lapses.toml").behavior, "policyholder": PERSON},
    "in the money": {"behavior": va.InTheMoney()},
    "worst case": {"behavior": va.WorstCase(actions=["allowance", "surrender"]), "contract.fund_fee": 0.01},
    "efficient start": {"behavior": va.EfficientStart(window=2)},
    "adaptive start": {"behavior": va.EfficientStart(window=2, adaptive=True)},
    "blend": {"behavior": va.Blend(parts=[(0.4, va.Static()), (0.6, SURRENDERS)])},
    "income tax": {"behavior": va.Optimal(actions=["allowance"]), "tax": va.Tax(income=0.3, penalty=0)},
    "mixed fund": {"behavior": va.Optimal(actions=["allowance", "surrender"]), "contract.equity_share": 0.6},
}


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("name", ["merton", "heston", "regimes"])
def test_the_engines_agree_for_each_holder(name, holder):
    grid, simulated = (va.value(gmwb(MARKETS[name], engine=engine).updated(HOLDERS[holder])) for engine in ENGINES)
    assert_agree(grid, simulated, (*MONEY, "taxes", "policyholder_value"))


@pytest.mark.parametrize(
    "changes",
    [
        {"behavior": va.Utility(risk_aversion=3), "market.drift": 0.07},
        {"behavior": va.Optimal(actions=["allowance"]), "tax": va.Tax(income=0.3, capital_gains=0.2, penalty=0)},
    ],
    ids=["utility", "tax on gains"],
)
def test_a_term_structure_goes_with_the_holders_that_a_skew_refuses(changes):
    grid, replay = (va.value(gmwb(MARKETS["terms"], engine=engine).updated(changes)) for engine in ENGINES)
    assert_agree(grid, replay, (*MONEY, "policyholder_value"))


@pytest.mark.parametrize("name", ["terms", "merton", "regimes"])
def test_the_efficient_start_is_the_worst_although_the_market_changes_with_time(name):
    case = gmwb(MARKETS[name], engine="grid").updated({"contract.term": None, "contract.gmwb.fee": 0.01})
    starts = [va.value(case.updated({"behavior": va.Static(start=start)})) for start in (1, 2, 3)]
    found = va.value(case.updated({"behavior": va.EfficientStart(window=3)}))
    assert_agree(found, min(starts, key=lambda each: each.insurer_npv), MONEY)


@pytest.mark.parametrize("name", ["terms", "merton", "regimes"])
def test_continuous_withdrawals_are_the_limit_of_frequent_ones(name):
    case = gmwb(MARKETS[name], engine="grid").updated({"numerics.accuracy": 3e-4})
    coarse, fine, limit = (va.value(case.updated({"contract.frequency": each})) for each in (4, 12, "continuous"))
    assert limit.benefits == pytest.approx(1.5 * fine.benefits - 0.5 * coarse.benefits, abs=0.05)


@pytest.mark.parametrize("name", ["terms", "merton", "heston", "regimes"])
def test_the_fair_fee_and_the_fair_rate_break_even_by_the_other_engine(name):
    case = gmwb(MARKETS[name], engine="grid").updated({"contract.gmwb.rate": 0.25})
    for key, found in (("fee", va.fair_fee(case).fee), ("rate", va.fair_rate(case).rate)):
        there = valued(case.updated({f"contract.gmwb.{key}": found}), engine="monte_carlo")
        assert there.insurer_npv == pytest.approx(0, abs=1.5 * there.errors.insurer_npv + 0.02)


@pytest.mark.parametrize("name", ALL)
def test_a_users_rule_sees_the_rate_and_not_the_variance_or_the_regime(name):
    seen = []

    def rule(state):
        seen.append(np.mean(state.interest))
        return 0.1

    own, built_in = (va.value(gmwb(ALL[name], each)) for each in (va.Custom(rule=rule), va.Static(lapse=0.1)))
    assert_agree(own, built_in, MONEY)
    assert np.mean(seen) == pytest.approx(0.03, abs=2e-3)


@pytest.mark.parametrize("way", ["closed form", "simulation", "optimal"])
@pytest.mark.parametrize("name", ["bates", "regimes"])
def test_threads_do_not_change_a_bit(name, way):
    case = LIMITS[way](MARKETS[name])
    assert va.value(case).to_dict() == va.value(case.updated({"numerics.threads": 3})).to_dict()


@pytest.mark.parametrize("name", ALL)
def test_a_case_pickles_and_its_trace_is_the_simulated_path(name):
    case = gmwb(ALL[name]).updated({"market.drift": 0.07})
    copy = pickle.loads(pickle.dumps(case))
    assert copy == case
    assert va.trace(copy, path=5).events.account == pytest.approx(va.simulate(case, paths=32, trace=5).trace.account)
