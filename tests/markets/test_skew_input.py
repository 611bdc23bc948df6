"""What makes no sense under a skew or a term structure is refused by name, with a cure that works."""

import math
import re

import pytest
from support.random_markets import MARKETS, TWO_FACTORS

import vacore as va

CASE = va.Case(
    contract=va.Contract(premium=100, term=2, surrender_charge=0.02, gmwb=va.GMWB(rate=0.5, fee=0.02)),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
    numerics=va.Numerics(accuracy=5e-3, threads=1),
)


def under(name, **keys):
    market = TWO_FACTORS if name == "two factors" else MARKETS[name]
    return CASE.updated({"market": market}).updated({f"market.{key}": each for key, each in keys.items()})


def refusal(call):
    with pytest.raises(va.InputError) as refused:
        call()
    return refused.value


SENSELESS = {
    "heston": {
        "volatility": [-0.1, 17, None, [0.1]],
        "long_run_volatility": [0, 22, None],
        "variance_reversion": [0, -1, math.inf],
        "vol_of_vol": [-0.1, 30, math.nan],
        "variance_correlation": [-70, 1.01, "low"],
        "rate_correlation": [0.3],
        "implied_volatility": [[[1, 0.2]]],
    },
    "merton": {
        "jump_intensity": [-1, 1000, True],
        "jump_mean": [-20, math.nan],
        "jump_volatility": [-0.1, 15],
        "volatility": [0],
        "vol_of_vol": [0.3],
    },
    "regimes": {
        "volatilities": [0.2, [0.2], [12, 30], [-0.1, 0.2]],
        "switch_chances": [0.1, [0.1], [4, 20], [[0.9, 0.1], 0.2], [[0.9, 0.2], [0.1, 0.9]], [[1.1, -0.1], [0, 1]]],
        "regime": [0, 3, 1.5, True, "calm"],
        "excess_drifts": [[0.1], [0.1, -0.1]],
        "volatility": [0.2],
        "jump_intensity": [0.1],
    },
    "terms": {
        "implied_volatility": [[], 0.2, [1, 0.2], [[1, 20]], [[0, 0.2]], [[2, 0.2], [1, 0.3]], [[1, 0.2], [1, 0.2]]],
        "volatility": [0.2],
    },
}


@pytest.mark.parametrize(
    ("name", "key", "bad"),
    [(name, key, bad) for name, keys in SENSELESS.items() for key, values in keys.items() for bad in values],
    ids=str,
)
def test_a_senseless_parameter_is_refused_by_name(name, key, bad):
    error = refusal(lambda: under(name, **{key: bad}))
    assert error.key.startswith(f"market.{key}")
    assert error.hint


def test_a_falling_total_variance_is_refused_with_the_least_volatility_that_would_do():
    error = refusal(lambda: under("terms", implied_volatility=[[1, 0.3], [2, 0.1]]))
    assert error.key == "market.implied_volatility[1][1]"
    least = float(re.search(r"at least ([\d.]+\d)", error.hint)[1])
    assert least == pytest.approx(0.3 / math.sqrt(2), abs=1e-6)
    assert va.value(under("terms", implied_volatility=[[1, 0.3], [2, least]])).converged


UTILITY = {"behavior": va.Utility(risk_aversion=3), "market.drift": 0.07}
GAINS = {"tax": va.Tax(income=0.2, capital_gains=0.1, penalty=0)}
LOGNORMAL = {"market": va.BlackScholes(rate=0.03, volatility=0.2, drift=0.07)}
SKEWS = ("merton", "heston", "regimes")
MIXES = [  # the market, the changes, the key that is refused, and the cure
    ("heston", {"market.rate_volatility": 0.01}, "market.mean_reversion", {"market.mean_reversion": 0.05}),
    ("heston", {"market.jump_intensity": 0.1}, "market.jump_intensity", {"market.jump_mean": -0.1}),
    ("regimes", {"market.switch_chances": [0, 0]}, "market.regime", {"market.regime": 2}),
    ("regimes", {"market.excess_drifts": [0, -0.1]}, "market.excess_drifts", {"market.drift": 0.07}),
    ("merton", UTILITY, "behavior.kind", {"market.jump_intensity": 0}),
    *((name, UTILITY, "behavior.kind", LOGNORMAL) for name in ("heston", "regimes")),
    *((name, GAINS, "tax.capital_gains", {"tax.capital_gains": 0}) for name in SKEWS),
    *(
        (name, {"numerics.quadrature": "gauss_hermite"}, "numerics.quadrature", {"numerics.quadrature": None})
        for name in SKEWS
    ),
    ("two factors", {"behavior": va.Optimal()}, "behavior.kind", {"market.rate_volatility": 0}),
    ("two factors", {"behavior": va.WorstCase()}, "behavior.kind", {"behavior": va.InTheMoney()}),
    ("two factors", {"numerics.engine": "grid"}, "numerics.engine", {"numerics.engine": None}),
]


@pytest.mark.parametrize(("name", "changes", "key", "cure"), MIXES)
def test_an_unsupported_mix_is_refused_and_its_cure_works(name, changes, key, cure):
    assert refusal(lambda: under(name).updated(changes)).key == key
    rest = {each: x for each, x in changes.items() if not (each.startswith("market.") and "market" in cure)}
    assert va.value(under(name).updated(rest | cure)).converged


@pytest.mark.parametrize("name", SKEWS)
def test_a_life_cycle_holder_is_refused(name):
    holder = va.LifeCycle(risk_aversion=3, discount_rate=0.03, outside_wealth=200)
    changes = {"behavior": holder, "policyholder": va.Policyholder(age=70, mortality="ssa-2007-male")}
    error = refusal(lambda: under(name, drift=0.07).updated(changes))
    assert (error.key, error.code) == ("behavior.kind", "unsupported")
    assert CASE.updated(changes | LOGNORMAL).behavior == holder


@pytest.mark.parametrize("question", [va.bounds, va.fee_bounds])
@pytest.mark.parametrize("name", MARKETS)
def test_the_bounds_are_refused(name, question):
    assert refusal(lambda: question(under(name))).code == "unsupported"


@pytest.mark.parametrize(
    ("name", "state", "refused"),
    [
        ("heston", "variance", {-0.01: "square of the fund's volatility", 20: "solved only as far as"}),
        ("regimes", "regime", dict.fromkeys((0, 1.5, 3), "whole number from 1 to 2")),
    ],
)
def test_a_policy_needs_the_markets_state_and_checks_it(name, state, refused):
    policy = va.policy(under(name).updated({"behavior": va.Optimal(actions=["surrender"])}))
    known = {"time": 1, "account": 100, "gmwb_base": 100}
    assert refusal(lambda: policy.decide(**known)).key == state
    for bad, cure in refused.items():
        error = refusal(lambda bad=bad: policy.decide(**known, **{state: bad}))
        assert error.key == state
        assert cure in error.hint
