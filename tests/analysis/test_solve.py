"""`solve`, against roots of closed forms, against `fair_fee`, and on made-up functions with known roots."""

import json
import math
import pickle
import random
from pathlib import Path

import pytest
from reference_models.plain_pricing import gmab_and_gmdb, gmab_npv, put
from scipy.optimize import brentq

import vacore as va
from vacore.analysis.key_range import KeyRange
from vacore.analysis.key_search import KeySearch
from vacore.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
GMAB = va.Case(
    contract=va.Contract(premium=100, term=10, gmab=va.GMAB(fee=0.015)),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
)
GMWB = GMAB.updated({"contract.gmab": None, "contract.gmwb": {"rate": 0.1, "fee": 0.005}, "market.rate": 0.05})


@pytest.mark.parametrize("engine", ["analytic", "grid", "monte_carlo"])
@pytest.mark.parametrize(
    ("key", "npv", "low", "high"),
    [
        ("contract.gmab.fee", lambda x: gmab_npv(fee=x), 0, 0.1),
        ("market.volatility", lambda x: gmab_npv(volatility=x), 0.01, 1),
        ("market.shift", lambda x: gmab_npv(rate=0.03 + x), -0.1, 0.1),
        ("contract.gmab.initial_base", lambda x: gmab_npv(base=x / 100), 10, 200),
    ],
)
def test_the_root_of_a_closed_form(key, npv, low, high, engine):
    found = va.solve(GMAB.updated({"numerics.engine": engine}), key, amount=2)
    root = brentq(lambda x: 100 * npv(x) - 2, low, high, xtol=1e-15)
    assert (found.status, found.converged) == ("root", True)
    assert abs(found.value - root) <= found.error < abs(root) * (1e-9 if engine == "analytic" else 1e-2)
    assert abs(found.valuation.insurer_npv - 2) <= found.valuation.errors.insurer_npv


def test_a_riders_own_figure():
    deaths = [0.05, 0.1, 0.2]
    case = GMAB.updated(
        {"contract.term": 3, "contract.gmdb.fee": 0.01, "policyholder": {"age": 80, "mortality": deaths}}
    )
    found = va.solve(case, "market.volatility", target="riders.gmdb.cost", amount=1)
    assert gmab_and_gmdb(deaths, 0.015, 0.01, volatility=found.value)["gmdb"][0] == pytest.approx(0.01, rel=1e-9)


@pytest.mark.parametrize("changes", [{}, {"behavior.kind": "optimal", "contract.surrender_charge": 0.1}])
def test_it_agrees_with_fair_fee_and_its_valuation_with_value(changes):
    case = GMWB.updated(changes | {"market.drift": 0.07})
    found, fair = va.solve(case, "contract.gmwb.fee"), va.fair_fee(case)
    assert abs(found.value - fair.fee) <= found.error + fair.error < 4e-5
    assert found.valuation == va.value(case.updated({"contract.gmwb.fee": found.value}))
    assert pickle.loads(pickle.dumps(found)) == found


def test_a_statistic():
    case = GMWB.updated({"market.drift": 0.07, "contract.term": 3})
    found = va.solve(case, "behavior.lapse", target="statistics.surrenders", amount=0.19)
    assert abs(found.value - 0.1) <= found.error < 1e-3  # two dates, on which no account is yet empty


def test_a_jump_is_given_on_the_side_that_is_enough():
    # With no risk he leaves after a year, and saves the insurer its later expenses, once nine years' fees exceed 5%.
    changes = {"market.volatility": 0, "contract.initial_expense": 0.03, "contract.annual_expense": 0.004}
    changes |= {"behavior": {"kind": "optimal", "actions": ["surrender"]}, "contract.surrender_charge": 0.05}
    found = va.solve(GMAB.updated(changes), "contract.gmab.fee")
    assert found.status == "jump"
    assert abs(found.value + math.log(0.95) / 9) <= found.error + 1e-9 < 1e-5
    assert found.valuation.insurer_npv > 1


@pytest.mark.parametrize("frequency", [1, 4])
def test_a_term_moves_from_date_to_date(frequency):
    found = va.solve(GMAB.updated({"contract.frequency": frequency}), "contract.term", amount=5)
    first = next(k / frequency for k in range(1, 200) if gmab_npv(term=k / frequency) >= 0.05)
    assert (found.value, found.error, found.status) == (first, 0, "jump")


def test_a_start_moves_among_the_withdrawal_dates_and_a_range_may_end_just_off_one():
    case = GMWB.updated({"contract.frequency": 4, "contract.withdrawal_frequency": 1, "behavior.start": 1})
    costs = [va.value(case.updated({"behavior.start": start})).guarantee_cost for start in (5, 6)]
    assert va.solve(case, "behavior.start", target="guarantee_cost", amount=sum(costs) / 2).value == 5
    with pytest.raises(va.NoSolution, match="from 5 to 10 "):
        va.solve(GMAB, "contract.term", between=[4.999, 10.001], amount=50)


def test_a_whole_number_and_the_side_of_a_liability():
    found = va.solve(
        GMAB.updated({"contract.gmab.fee_waiver": 2}), "contract.gmab.fee_waiver", target="liability", amount=5
    )

    def liability(years):
        return put(1, 10, 0.03, 0.2, 0.0015 * years) + math.expm1(-0.015 * years)

    assert found.value == next(years for years in range(1, 11) if liability(years) <= 0.05)
    assert isinstance(found.value, int)


def test_a_peak_between_the_values_tried_is_climbed():
    """Deaths first spare the insurer its claims, and at great ages its fees too."""
    case = GMWB.updated({"policyholder": {"age": 55, "mortality": "ssa-2007-male"}, "contract.gmwb.fee": 0.003})
    ages = {age: va.value(case.updated({"policyholder.age": age})).insurer_npv for age in (55, 92, 104, 118)}
    assert max(ages, key=ages.get) not in (55, 118)
    amount = max(ages.values()) - 0.02
    found = va.solve(case, "policyholder.age", amount=amount)
    assert found.valuation.insurer_npv == pytest.approx(amount, abs=0.01)


def test_a_flat_stretch_is_not_passed_off_as_a_root():
    with pytest.warns(va.AccuracyWarning, match="not well determined"):
        found = va.solve(GMAB, "contract.gmab.initial_base", target="guarantee_cost", amount=0)
    assert (found.status, found.converged) == ("flat", False)
    assert found.error > 1


def test_it_finds_its_way_off_a_flat_stretch():
    case = GMAB.updated({"contract.gmab.roll_up": 0.05, "contract.gmab.roll_up_cap": 9})
    found = va.solve(case, "contract.gmab.roll_up_cap", amount=100 * gmab_npv(base=1.3))
    assert abs(found.value - 1.3) <= found.error < 1e-9


def test_a_root_at_the_end_of_the_range():
    found = va.solve(GMAB, "contract.gmab.fee", target="rider_fees", amount=0)
    assert (found.value, found.status) == (0, "root")


def test_no_solution_says_what_was_tried():
    with pytest.raises(va.NoSolution, match=rf"from 0 to 2 .* is {-100 * math.expm1(-0.15):.6g} at 0 and -\d"):
        va.solve(GMAB, "market.volatility", amount=50)
    with pytest.raises(va.NoSolution, match=rf"from 0.05 to 0.1 .* is {100 * gmab_npv(fee=0.05):.6g} at 0.05"):
        va.solve(GMAB, "contract.gmab.fee", between=[0.05, 0.1])


@pytest.mark.parametrize("seed", range(40))
def test_the_error_holds_the_root_of_a_noisy_function(seed):
    """It is flat far away, may jump at its root, and is known only within a noise that is anything but smooth."""
    dice = random.Random(seed)
    root, steepness, noise = dice.uniform(0.001, 1.9), 10 ** dice.uniform(-0.5, 2), 10 ** dice.uniform(-9, -2)
    jump, sign = dice.choice([0, 0, 0.2]), dice.choice([-1, 1])

    def function(at):
        exact = math.tanh(steepness * (at - root)) + math.copysign(jump, at - root)
        return sign * exact + noise * random.Random(at).uniform(-1, 1), noise

    key = "market.volatility"
    search = KeySearch(function, KeyRange(GMAB, key, None, lambda at: GMAB.updated({key: at})))
    found = search.find(0.2, 0.02)
    low, high = search.error_interval(found)
    assert low <= root <= high < low + 30 * noise / min(steepness, 1)
    assert bool(found.width) == bool(jump)
    assert len(search.tried) < (60 if jump else 25)


@pytest.mark.parametrize(
    ("key", "options", "blamed"),
    [
        ("contract.gmab.fe", {}, "contract.gmab.fe"),
        ("contract.gmdb.fee", {}, "key"),
        ("contract.gmab.fee_basis", {}, "key"),
        ("contract.gmab.greater_of", {}, "key"),
        ("contract.surrender_charge", {}, "contract.surrender_charge"),
        ("numerics.accuracy", {}, "key"),
        (3, {}, "key"),
        ("market.rate", {"target": "npv"}, "target"),
        ("market.rate", {"target": "riders.gmdb.cost"}, "target"),
        ("market.rate", {"target": "statistics.withdrawn"}, "target"),
        ("market.rate", {"amount": math.nan}, "amount"),
        ("market.rate", {"between": [0.05, 0.01]}, "between"),
        ("market.rate", {"between": 0.05}, "between"),
        ("market.rate", {"between": [0, 5]}, "market.rate"),
    ],
)
def test_bad_input(key, options, blamed):
    with pytest.raises(va.InputError) as refused:
        va.solve(GMAB.updated({"contract.surrender_charge": [0.02, 0.01]}), key, **options)
    assert refused.value.key == blamed


def test_the_command(capsys):
    command = ["solve", str(EXAMPLES / "gmab.toml"), "--for", "market.shift", "--target"]
    assert main([*command, "liability=1000", "--between=-0.01,0", "--json"]) == 0
    assert gmab_npv(rate=0.03 + json.loads(capsys.readouterr().out)["value"]) == pytest.approx(-0.01)
    assert main([*command, "liability=1000"]) == 0
    assert "liability is 1,000 there" in capsys.readouterr().out
    assert main([*command, "liability=1000", "--between=0,0.01"]) == 3
    assert main([*command, "liability"]) == 2
