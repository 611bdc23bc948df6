"""The bounds on a static GMWB and on its fee, against plain formulas, plain simulation and the engines."""

import json
import math
import random

import numpy as np
import pytest
from reference_models.plain_rates import Continuous, Model, dated_lower, static_benefits

import vacore as va
from vacore.cli import main

RATES = {"mean_reversion": 0.0349, "rate_volatility": 0.01, "rate_correlation": -0.2}
CASE = va.Case(
    contract=va.Contract(premium=100, term=10, frequency="continuous", gmwb=va.GMWB(rate=0.1, fee=0.006)),
    market=va.Vasicek(rate=0.05, long_run_rate=0.05, volatility=0.2, **RATES),
    numerics=va.Numerics(threads=1),
)
DATED = CASE.updated({"contract.frequency": 1})
TEXT = """\
[contract]
premium = 100
term = 10
frequency = "continuous"
[contract.gmwb]
rate = 0.1
fee = 0.006
[market]
kind = "vasicek"
rate = 0.05
long_run_rate = 0.05
mean_reversion = 0.0349
rate_volatility = 0.01
rate_correlation = -0.2
volatility = 0.2
[numerics]
threads = 1
"""


def random_market(dice):
    calm = dice.random() < 0.3  # the rate then carries most of the risk
    keys = {
        "volatility": dice.uniform(0.005, 0.05) if calm else dice.uniform(0.1, 0.45),
        "rate_volatility": dice.uniform(0.02, 0.04) if calm else dice.uniform(0.001, 0.025),
        "rate_correlation": dice.choice([-1, 1, dice.uniform(-1, 1), dice.uniform(-1, 1)]),
        "mean_reversion": dice.choice([0, dice.uniform(0, 0.2), dice.uniform(0, 1)]),
    }
    if dice.random() < 0.5:
        return va.Vasicek(rate=dice.uniform(-0.01, 0.08), long_run_rate=dice.uniform(0.01, 0.07), **keys)
    zeros = [0.02 + dice.uniform(0, 0.02) for _ in range(3)]
    return va.HullWhite(zeros=zeros, tenors=[1.5, 4, 9], compounding="continuous", **keys)


def random_gmwb(seed, *, continuous=False):
    """A case, and its withdrawals as shares of the premium: yearly amounts by period, and the periods' ends."""
    dice = random.Random(seed)
    years, frequency = dice.randint(4, 12), 4 if continuous else dice.choice([1, 1, 2, 4])
    first = later = dice.uniform(0.8, 1.3) / years
    step, start, elapsed, owed, changes = dice.randint(2, years - 1), 0, 0, 1.0, {}
    if dice.random() < 0.5:
        first *= dice.uniform(0.2, 1.5)
    changes["contract.gmwb"] = va.GMWB(
        rate=first if first == later else [[0, first], [step, later]], fee=dice.uniform(0, 0.03)
    )
    if dice.random() < 0.3:
        changes["behavior"] = va.Static(start=(start := dice.randint(1, 3)))
    if dice.random() < 0.3:
        elapsed, owed = 1, dice.uniform(0.7, 1)
        state = {"elapsed": 1, "account": dice.uniform(50, 140), "gmwb.base": 100 * owed, "gmwb.amount": 100 * first}
        changes |= {f"inforce.{key}": x for key, x in state.items()}
    term = years if dice.random() < 0.7 else None
    changes |= {"contract.frequency": "continuous" if continuous else frequency, "contract.term": term}
    case = CASE.updated(changes | {"contract.charge": dice.choice([0, 0.01]), "market": random_market(dice)})

    dates = np.arange(elapsed * frequency + 1, (term or 40) * frequency + 1) / frequency
    due = np.where(dates >= step, later, first) * (dates >= start) / frequency
    amounts = np.diff(np.minimum(np.cumsum(due), owed), prepend=0.0)
    count = len(dates) if term else np.flatnonzero(amounts)[-1] + 1
    return case, dates[:count] - elapsed, amounts[:count]


def assert_within(found, value, error):
    assert found.lower - error - 1e-7 <= value <= found.upper + error + 1e-7


@pytest.mark.parametrize("seed", range(40))
def test_dated_bounds_and_value_hold_against_a_plain_simulation(seed):
    case, times, amounts = random_gmwb(seed)
    model, found = Model(case.market), va.bounds(case)
    fee, account = case.contract.charge + case.contract.gmwb.fee, case.inforce.account / 100 if case.inforce else 1
    true, error = 100 * np.array(static_benefits(model, times, amounts, fee, account, paths=2**13))
    assert found.annuity == pytest.approx(100 * amounts @ model.discount(times), rel=1e-10)
    assert found.put_lower >= dated_lower(model, times, amounts, fee, account) - 1e-8
    assert found.lower == pytest.approx(found.annuity + 100 * math.exp(-fee * times[-1]) * found.put_lower)
    assert_within(found, true, error)
    result = va.value(case.updated({"numerics.accuracy": 3e-4}))
    assert_within(found, result.benefits, 2 * result.errors.benefits)
    assert result.benefits == pytest.approx(true, abs=error + 2 * result.errors.benefits + 1e-6)


@pytest.mark.parametrize("seed", range(100, 112))
def test_continuous_bounds_hold_against_the_general_simulation(seed):
    case = random_gmwb(seed, continuous=True)[0].updated({"numerics.accuracy": 1e-3})
    general, result = va.value(case.updated({"numerics.engine": "monte_carlo"})), va.value(case)
    for each in (general, result):
        assert_within(va.bounds(case), each.benefits, 2 * each.errors.benefits)
    for key in ("benefits", "fees", "rider_fees", "guarantee_cost"):
        assert getattr(result, key) == pytest.approx(
            getattr(general, key), abs=2 * (result.errors[key] + general.errors[key])
        )


@pytest.mark.parametrize("seed", range(12))
def test_the_bounds_are_as_tight_as_the_published_formulas(seed):
    dice = random.Random(seed)
    market, term = random_market(dice), dice.choice([5, 10, 16])
    if market.kind == "hull_white":  # the plain quadrature is for a smooth curve
        market = va.BlackScholes(rate=0.04, volatility=market.volatility)
    found = va.bounds(CASE.updated({"market": market, "contract.term": term, "contract.gmwb.rate": 1 / term}))
    plain = Continuous(Model(market), term, 0.006)
    assert plain.lower() - 1e-6 <= found.put_lower <= found.put_upper <= plain.upper() + 1e-5


def test_the_first_row_of_peng_leung_and_kwoks_table_1():
    plain, found = Continuous(Model(CASE.market), 10, 0.006), va.bounds(CASE)
    # The table prints a beta of 0.8741, and bounds of 0.2401 and 0.2418.
    assert (plain.lower(), plain.upper_at(0.8741)) == pytest.approx((0.2401, 0.2418), abs=6e-5)
    # 0.240253 is the true put, from an independent simulation of its gap to the lower bound; the table prints 0.2404.
    # The ends are the plain model's bounds, 0.24013 and (at the best beta) 0.24172, the upper with about 1e-4 of slack.
    assert 0.24013 <= found.put_lower <= 0.240253 <= found.put_upper <= 0.24183


@pytest.mark.parametrize("case", [CASE, DATED], ids=["continuous", "dated"])
def test_the_limits_of_the_rate_model(case):
    def at(changes):
        found = va.bounds(case.updated(changes))
        return found.lower, found.upper

    known = at({"market": va.BlackScholes(rate=0.05, volatility=0.2)})
    assert at({"market.rate_volatility": 0}) == pytest.approx(known, abs=1e-8)
    assert at({"market.mean_reversion": 1e-8}) == pytest.approx(at({"market.mean_reversion": 0}), abs=1e-5)
    present = np.exp(-0.05 * np.arange(1, 11)).sum() if case is DATED else -math.expm1(-0.5) / 0.05
    grown = np.exp(-0.044 * np.arange(1, 11)).sum() if case is DATED else -math.expm1(-0.44) / 0.044
    certain = 10 * present + math.exp(-0.06) * (100 - 10 * grown)
    assert at({"market.rate_volatility": 0, "market.volatility": 0}) == pytest.approx((certain, certain), abs=1e-6)


def test_with_one_withdrawal_the_lower_bound_is_the_value():
    case = DATED.updated({"contract.gmwb.rate": 1.0, "behavior": va.Static(start=9)})
    true = 100 * math.exp(-0.006) * Model(case.market).put(1, 1, 0.006, 9.0)
    true += 100 * (math.exp(-0.06) - math.expm1(-0.006) * Model(case.market).discount(9.0))
    assert va.bounds(case).lower == pytest.approx(true, abs=1e-6)
    assert va.bounds(case).upper >= true - 1e-6


@pytest.mark.parametrize("frequency", [1, "continuous"])
def test_without_a_term_the_account_is_paid_out_when_the_base_is_used_up(frequency):
    state = {"inforce.elapsed": 1, "inforce.account": 100, "inforce.gmwb.base": 70, "inforce.gmwb.amount": 5}
    changes = {"contract.frequency": frequency, "contract.gmwb": va.GMWB(rate=[[0, 0.05], [5, 0.2]], fee=0.02)}
    case = CASE.updated(state | changes | {"contract.term": None, "numerics.accuracy": 1e-3})
    general = va.value(case.updated({"numerics.engine": "monte_carlo"}))
    assert_within(va.bounds(case), general.benefits, 2 * general.errors.benefits)
    assert va.value(case).benefits == pytest.approx(general.benefits, abs=0.2)


def test_an_empty_account_leaves_the_annuity():
    state = {"inforce.elapsed": 3, "inforce.account": 0, "inforce.gmwb.base": 70, "inforce.gmwb.amount": 10}
    found, annuity = va.bounds(DATED.updated(state)), 10 * Model(CASE.market).discount(np.arange(1, 8)).sum()
    assert (found.lower, found.upper, found.annuity) == pytest.approx((annuity,) * 3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"contract.frequency": 1, "numerics.engine": "grid", "contract.term": 5, "contract.gmwb.rate": 0.2},
        {"contract.frequency": 2, "contract.gmwb.rate": [[0, 0.05], [5, 0.15]], "market.rate_correlation": 1},
        {"contract.frequency": 1, "contract.initial_expense": 0.03, "contract.charge": 0.002, "contract.term": None},
    ],
    ids=str,
)
def test_the_fee_bracket_holds_the_fair_fee(changes):
    case = CASE.updated(changes)
    bracket, fair = va.fee_bounds(case), va.fair_fee(case)
    assert 0 < bracket.lower < bracket.upper < 1.3 * bracket.lower
    assert_within(bracket, fair.fee, fair.error)
    for side in ("lower", "upper"):
        found = va.bounds(case.updated({"contract.gmwb.fee": getattr(bracket, side)}))
        assert getattr(found, side) == pytest.approx(100 * (1 - case.contract.initial_expense), abs=1e-5)


OPPOSED = CASE.updated(
    {"contract.term": 20, "contract.gmwb.rate": 0.05, "market.rate": 0.02, "market.long_run_rate": 0.03}
    | {"market.rate_volatility": 0.024, "market.mean_reversion": 0.07, "market.rate_correlation": -0.88}
)


@pytest.mark.parametrize(("volatility", "correlation"), [(0.12, -0.88), (0.08, -1), (0.12, -1), (0.04, -0.95)])
@pytest.mark.parametrize("early", [0.05, 0.25])
def test_a_rate_that_offsets_the_fund_holds_against_a_plain_simulation(volatility, correlation, early):
    changes = {"market.volatility": volatility, "market.rate_correlation": correlation, "contract.frequency": 1}
    later = (1 - 3 * early) / 17
    case = OPPOSED.updated(changes | {"contract.gmwb.rate": [[0, early], [4, later]]})
    times = np.arange(1.0, 21)
    true, error = 100 * np.array(static_benefits(Model(case.market), times, np.where(times < 4, early, later), 0.006))
    result = va.value(case)
    assert (result.engine, result.converged) == ("monte_carlo", True)
    assert result.benefits == pytest.approx(true, abs=error + result.errors.benefits)
    assert_within(va.bounds(case), result.benefits, result.errors.benefits)


def test_the_continuous_fair_fee_where_the_rate_offsets_the_fund():
    case = OPPOSED.updated({"market.volatility": 0.12})
    fair = va.fair_fee(case)
    assert fair.converged
    assert_within(va.fee_bounds(case), fair.fee, fair.error)


@pytest.mark.parametrize(
    "changes", [{}, {"contract.frequency": 4, "market.volatility": 0.4, "contract.gmwb.fee": 0.03}], ids=str
)
def test_stated_errors_hold_over_seeds(changes):
    case = CASE.updated(changes)
    fine = va.value(case.updated({"numerics.accuracy": 3e-6, "numerics.seed": 99}))
    runs = [va.value(case.updated({"numerics.seed": seed})) for seed in range(20)]
    for key in ("benefits", "fees", "guarantee_cost"):
        misses = [abs(getattr(run, key) - getattr(fine, key)) > run.errors[key] + fine.errors[key] for run in runs]
        assert sum(misses) <= 3, key


@pytest.mark.parametrize("question", [va.bounds, va.fee_bounds])
@pytest.mark.parametrize(
    ("changes", "why"),
    [
        ({"behavior": va.Optimal()}, "optimal"),
        ({"behavior": va.Static(lapse=0.02)}, "lapse"),
        ({"policyholder": va.Policyholder(age=60, mortality="ssa-2007-male")}, "deaths"),
        ({"contract.gmab": va.GMAB()}, "any rider but a gmwb"),
        ({"contract.gmwb": None}, "no gmwb"),
        ({"contract.equity_share": 0.6}, "equity_share"),
        ({"contract.gmwb.fee_basis": "base"}, "fee_basis"),
        ({"contract.gmwb.ratchet": 1, "contract.gmwb.increase": "both"}, "ratchet"),
        ({"contract.gmwb.on_exhaustion": "lump_sum"}, "on_exhaustion"),
        ({"market": va.Binomial(rate=0.05, up=1.3, down=0.8)}, "binomial"),
    ],
)
def test_a_refusal_says_why_and_what_to_use(question, changes, why):
    case = DATED.updated(changes)
    with pytest.raises(va.InputError, match=f"{why}.*use '{'value' if question is va.bounds else 'fair-fee'}'"):
        question(case)


@pytest.mark.parametrize("max_fee", [0, -1, 2, math.nan, True, "high"])
def test_a_bad_max_fee_is_refused(max_fee):
    with pytest.raises(va.InputError, match="max_fee"):
        va.fee_bounds(CASE, max_fee=max_fee)


@pytest.fixture
def run(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(TEXT)

    def run(line):
        command, *options = line.split()
        return main([command, str(tmp_path / "case.toml"), *options]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(("command", "question"), [("bounds", va.bounds), ("bounds --fair-fee", va.fee_bounds)])
def test_the_command(run, command, question):
    status, out, _ = run(f"{command} --json")
    assert (status, json.loads(out)) == (0, question(CASE).to_dict())
    assert ("between" if question is va.fee_bounds else "Neither bound is the value") in run(command)[1]
    status, out, err = run(f"{command} --set contract.equity_share=0.5")
    assert (status, out) == (2, "")
    assert "equity_share" in err


@pytest.mark.parametrize("command", ["fair-fee", "bounds --fair-fee"])
@pytest.mark.parametrize(
    "market",
    [
        "--set market.rate=-0.01 --set market.long_run_rate=-0.01",
        "--set market.rate=0 --set market.long_run_rate=0",
        "--set market.rate=0 --set market.long_run_rate=0 --set market.rate_volatility=0",
    ],
    ids=["negative rates", "convexity", "exactly the premium"],
)
def test_no_fee_is_fair_once_the_annuity_is_worth_the_premium(run, command, market):
    status, out, err = run(f"{command} {market} --set contract.frequency=1")
    assert (status, out) == (3, "")
    assert "guaranteed withdrawals alone" in err
    assert "premium" in err


def test_within_a_day_of_issue_the_fee_bounds_count_the_initial_expense():
    new = DATED.updated({"contract.initial_expense": 0.03})
    state = va.InForce(elapsed=0.001, account=100, gmwb=va.RiderState(base=100, amount=10))
    case = new.updated({"inforce": state})
    fees = va.fee_bounds(case)
    assert fees.lower == pytest.approx(va.fee_bounds(new).lower)
    assert fees.lower < va.fair_fee(case).fee < fees.upper
