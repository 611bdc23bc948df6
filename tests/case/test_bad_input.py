"""Each kind of bad input gets one message that names the key, the value and the cure."""

import dataclasses
import math

import numpy as np
import pytest

import vacore as va

CASE = va.Case(
    contract=va.Contract(premium=100_000, term=10, gmwb=va.GMWB(rate=0.1), gmdb=va.GMDB(), gmab=va.GMAB()),
    policyholder=va.Policyholder(age=55, mortality="ssa-2007-male"),
    market=va.BlackScholes(rate=0.05, volatility=0.2, drift=0.08),
)
RATES = [
    *(f"contract.{key}" for key in ("charge", "fund_fee", "equity_share", "surrender_charge")),
    *(f"contract.{key}_expense" for key in ("initial", "annual")),
    *(f"contract.{key}" for key in ("gmwb.rate", "gmwb.fee", "gmab.roll_up", "gmdb.earnings_share")),
    *(f"market.{key}" for key in ("rate", "volatility", "drift")),
]
COUNTS = ["contract.frequency", "contract.withdrawal_frequency", "contract.gmab.renewal"]
COUNTS += ["numerics.paths", "numerics.seed", "numerics.threads"]
AMOUNTS = ["contract.premium", "contract.term", "contract.gmab.initial_base", "contract.gmab.fee_barrier"]
AMOUNTS += [f"contract.{key}" for key in ("policy_expense", "gmab.ratchet", "gmab.base_cap", "gmdb.dollar_limit")]
AMOUNTS += ["policyholder.age", "behavior.start", "numerics.accuracy", "numerics.effort", "numerics.seconds"]
WORDS = [f"contract.gmwb.{key}" for key in ("fee_basis", "reduction", "at_term", "on_exhaustion", "shares_base")]
WORDS += ["market.kind", "behavior.kind", "numerics.engine", "numerics.sampler", "numerics.quadrature"]


def refusal(function, *arguments, **keywords):
    with pytest.raises(va.InputError) as caught:
        function(*arguments, **keywords)
    assert isinstance(caught.value, ValueError)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("key", RATES + COUNTS + AMOUNTS)
def test_only_a_finite_number_in_range_is_a_number(key):
    for bad in (math.nan, math.inf, -math.inf, -3, 10**400, True, np.True_, "0.05", "5%", 1j, {"a": 1}, [], [[0.1]]):
        assert key in refusal(CASE.updated, {key: bad}), bad


@pytest.mark.parametrize("key", RATES)
def test_a_rate_in_percent_is_told_its_decimal(key):
    message = refusal(CASE.updated, {key: 5})
    assert message.startswith(f"{key} = 5:")
    assert "5% is 0.05" in message


@pytest.mark.parametrize("key", COUNTS)
def test_a_count_is_whole(key):
    assert refusal(CASE.updated, {key: 40.5}) == f"{key} = 40.5: give a whole number"


@pytest.mark.parametrize("seed", [2**53 + 1, 2**63 - 1])
def test_a_large_whole_number_is_whole(seed):
    assert va.Numerics(seed=seed).seed == seed


@pytest.mark.parametrize("key", WORDS)
def test_only_a_known_word_is_a_word(key):
    for bad in ("nonsense", "", 1, True, math.nan, ["base"], np.array([1, 2])):
        assert key in refusal(CASE.updated, {key: bad}), bad


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"market.volatilty": 0.2}, ["market.volatilty", "'volatility'"]),
        ({"contract.gmwb.Fee": 0.01}, ["contract.gmwb.Fee", "'fee'"]),
        ({"behaviour.kind": "hold"}, ["behaviour", "'behavior'"]),
        ({"behavior.kind": "optimum"}, ["behavior.kind", "optimum", "'optimal'"]),
        ({"contract.gmab.rate": 0.1}, ["contract.gmab.rate"]),
        ({"market.rate": None}, ["market.rate", "missing"]),
        ({"market": None}, ["market", "missing"]),
        ({"market": 0.05}, ["market = 0.05", "table"]),
        ({"market.rate.low": 1}, ["market.rate.low", "not a table"]),
        ({"market..rate": 1}, ["market..rate", "dotted"]),
        ({"policyholder": None}, ["policyholder", "gmdb"]),
        ({"contract.term": None}, ["contract.term", "gmab"]),
        ({"contract.term": 10.3}, ["contract.term = 10.3", "nearest is 10"]),
        ({"contract.term": 151}, ["contract.term = 151", "150"]),
        ({"contract.frequency": 366}, ["contract.frequency = 366", "365"]),
        ({"contract.frequency": "monthly"}, ["contract.frequency = 'monthly'", "number"]),
        ({"contract.frequency": 12, "contract.withdrawal_frequency": 5}, ["withdrawal_frequency = 5", "divide"]),
        ({"contract.frequency": "continuous", "behavior.kind": "optimal"}, ["contract.frequency", "static"]),
        ({"contract.fee_frequency": 1}, ["contract.fee_frequency = 1", "leave it out"]),
        ({"contract.surrender_charge": [0.07, 6]}, ["contract.surrender_charge[1] = 6", "0.06"]),
        ({"contract.surrender_charge_at_maturity": 1}, ["surrender_charge_at_maturity = 1", "true or false"]),
        ({"contract.gmwb.rate": [[5, 0.1], [2, 0.1]]}, ["contract.gmwb.rate", "increasing"]),
        ({"contract.gmwb.rate": [0.05, 0.07]}, ["contract.gmwb.rate[0]", "from_time"]),
        ({"contract.gmwb.roll_up": 0.05}, ["contract.gmwb.increase", "missing"]),
        ({"contract.gmwb.increase": "both"}, ["contract.gmwb.increase = 'both'", "leave it out"]),
        ({"contract.gmab.initial_base": 1.2}, ["contract.gmab.initial_base = 1.2", "money"]),
        ({"contract.gmab.shares_base": "gmab"}, ["contract.gmab.shares_base", "another rider"]),
        ({"contract.gmab.shares_base": "gmdb", "contract.gmab.ratchet": 1}, ["contract.gmab.ratchet = 1", "there"]),
        ({"contract.gmdb.earnings_cap": 0.5}, ["contract.gmdb.earnings_cap = 0.5", "earnings_share"]),
        ({"contract.gmwb": None, "behavior.kind": "static"}, ["behavior.kind = 'static'", "gmwb"]),
        ({"behavior.actions": ["surrender"]}, ["behavior.actions", "ignore", "optimal"]),
        ({"behavior.kind": "optimal", "behavior.start": 2}, ["behavior.start = 2", "ignore"]),
        ({"behavior.start": 11}, ["behavior.start = 11", "term"]),
        ({"behavior.start": 2.5}, ["behavior.start = 2.5", "nearest"]),
        ({"policyholder.mortality": [0.01, 0.02]}, ["policyholder.mortality"]),
        ({"numerics.engine": "grid", "numerics.paths": 1000}, ["numerics.paths = 1000", "monte_carlo"]),
        ({"numerics.engine": "monte_carlo", "numerics.quadrature": "gauss_hermite"}, ["numerics.quadrature"]),
        ({"numerics.engine": "analytic"}, ["numerics.engine = 'analytic'", "no closed form", "grid"]),
    ],
    ids=lambda each: ",".join(each) if isinstance(each, dict) else "",
)
def test_keys_that_are_unknown_missing_or_at_odds(changes, words):
    message = refusal(lambda: va.value(CASE.updated(changes)))
    assert [word for word in words if word not in message] == [], message


def test_objects_check_themselves():
    assert "contract.gmwb.rate = 7" in refusal(va.GMWB, rate=7)
    assert "contract.gmwb.rate is missing" in refusal(va.GMWB)
    assert "'premium'" in refusal(va.Contract, premum=1)
    assert "GMWB" in refusal(va.Contract, premium=1, term=1, gmwb=va.GMAB())
    assert "behavior" in refusal(va.Case, contract=CASE.contract, market=CASE.market, behavior=va.Optimal)
    assert "market.rate = 5" in refusal(dataclasses.replace, CASE.market, rate=5)
    assert "changes" in refusal(CASE.updated, "market.rate=0.03")
    with pytest.raises(dataclasses.FrozenInstanceError):
        CASE.market.rate = 0.01


def test_a_contract_that_might_never_end():
    contract = va.Contract(premium=1, gmwb=va.GMWB(rate=0))
    assert "contract.term" in refusal(va.Case, contract=contract, market=CASE.market)


@pytest.mark.parametrize("question", [va.value, va.fair_fee, va.simulate])
def test_a_question_needs_a_case_and_a_callable(question):
    assert "vacore.load" in refusal(question, "case.toml")
    assert "progress = true" in refusal(question, CASE, progress=True)


@pytest.mark.parametrize(
    ("question", "keywords", "words"),
    [
        (va.fair_fee, {}, "--rider"),
        (va.fair_fee, {"rider": "glwb"}, "rider = 'glwb'"),
        (va.fair_fee, {"rider": "gmwb", "target": "npv"}, "target = 'npv'"),
        (va.fair_fee, {"rider": "gmwb", "max_fee": 5}, "5% is 0.05"),
        (va.fair_fee, {"rider": "gmwb", "max_fee": 0}, "max_fee = 0"),
        (va.fair_fee, {"rider": "gmwb", "max_fee": math.nan}, "max_fee = nan"),
        (va.simulate, {"paths": 0}, "paths = 0"),
        (va.simulate, {"paths": 100, "trace": 100}, "trace = 100"),
    ],
)
def test_options_of_questions(question, keywords, words):
    assert words in refusal(question, CASE, **keywords)
