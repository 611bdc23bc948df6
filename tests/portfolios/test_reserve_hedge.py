"""A block's reserve with a hedge, whose deltas come from its cells."""

import numpy as np
import pytest
from scipy.stats import norm
from support.reserve_blocks import POLICIES, PRODUCTS, basis_on, extract, made_up

import vacore as va

HEDGE = {"volatility": [0.18, 0.05], "error_factor": 0.25, "indices": ["stocks", "bonds"]}


def last(result, name):
    """Its present value, by scenario."""
    return (result.cash_flows[name] * result.cash_flows.discount).reshape(result.paths, -1)[:, -1]


@pytest.mark.parametrize(("rebalance", "cost"), [(12, 0.0), (4, 0.01)])
def test_a_put_is_hedged_with_the_delta_of_black_and_scholes(rebalance, cost):
    growth, rates = made_up(30, 60)
    hedge = {"volatility": 0.25, "error_factor": 0.1, "rebalance": rebalance, "trading_cost": cost}
    basis = basis_on(growth[:1], rates, products={"Maturity": {"gmab": {}}}, mortality=None, hedge=hedge)
    policy = POLICIES[0] | {"elapsed": 12, "term": 72, "funds": [90e3]}
    result = va.reserve(extract([policy]), basis=basis, hedge=True)

    step = 12 // rebalance
    account, cash = (np.insert(x.cumprod(axis=1), 0, 1, axis=1)[:, ::step] for x in (growth[0], np.exp(rates / 12)))
    left = 5 - np.arange(5 * rebalance) / rebalance
    score = (np.log(90e3 * account[:, :-1] / 110e3) + (0.03 + 0.25**2 / 2) * left) / (0.25 * np.sqrt(left))
    units, price = -2 * 90e3 * norm.cdf(-score), account / cash
    trades = np.abs(np.diff(units, prepend=0, append=0)) * price
    expected = (units * np.diff(price)).sum(axis=1) - cost * trades.sum(axis=1)
    assert last(result, "hedge_account") == pytest.approx(expected, abs=400)
    assert expected.std() > 20e3


@pytest.mark.parametrize(
    "product",
    [
        # The hedge leaves the contract's own fees and expenses alone, so these have none.
        *({**each, "charge": 0, "annual_expense": 0} for each in PRODUCTS.values()),
        {"gmab": {"fee": 0.01, "ratchet": 1}},
        {"gmab": {"fee": 0.02}, "withdrawal_frequency": 1, "behavior": {"kind": "optimal", "actions": ["surrender"]}},
    ],
)
def test_the_right_model_narrows_the_spread_and_gains_nothing_on_average(product):
    policies = [POLICIES[0] | {"funds": [80e3, 10e3], "term": 96}, POLICIES[0] | {"elapsed": 0, "term": 96}]
    basis = basis_on(*made_up(500, 96, drift=None, rate_step=0), hedge=HEDGE, products={"Maturity": product})
    result = va.reserve(extract(policies), basis=basis, hedge=True)
    gains, flows = last(result, "hedge_account"), result.cash_flows
    assert abs(gains.mean()) < 3 * gains.std() / 500**0.5
    assert result.scenarios.unfloored.std() < 0.4 * result.scenarios.adjusted_unfloored.std()
    assert flows.hedge_gains.any()
    assert not flows.trading_costs.any()


@pytest.mark.parametrize("cost", [0.0, 0.05])
def test_the_reserve_blends_best_efforts_with_no_hedge(cost):
    basis = basis_on(*made_up(100), hedge=HEDGE | {"trading_cost": cost})
    hedged, bare = (va.reserve(extract(), basis=basis, hedge=each) for each in (True, False))
    best, adjusted = hedged.cte.best_efforts, hedged.cte.adjusted
    assert adjusted == pytest.approx(bare.cte.amount, rel=1e-5)
    assert best[0] == pytest.approx(hedged.scenarios.reserve[:30].mean())
    assert (best[0] > adjusted[0]) == bool(cost)
    assert hedged.cte.amount == pytest.approx(best + 0.25 * np.maximum(adjusted - best, 0))
    assert hedged.reserve == hedged.cte.amount[0]


def test_a_coarse_grid_is_warned_of():
    products = PRODUCTS | {"Income": PRODUCTS["Income"] | {"gmdb": {"ratchet": 1}}}
    basis = basis_on(*made_up(4), hedge=HEDGE, cells={"effort": 0.01}, products=products)
    with pytest.warns(va.AccuracyWarning, match="Income.* are coarse.*cells.effort"):
        assert not va.reserve(extract(), basis=basis, hedge=True).converged


@pytest.mark.parametrize(
    ("hedge", "told"),
    [
        (None, "hedge is missing"),
        ({"volatility": 0.2}, "hedge.error_factor is missing"),
        (HEDGE | {"error_factor": 0.01}, "hedge.error_factor = 0.01"),
        (HEDGE | {"rebalance": 5}, "hedge.rebalance = 5"),
        (HEDGE | {"volatility": [0.2]}, "one for each of the 2"),
        (HEDGE | {"indices": ["stock"]}, "hedge.indices.*stocks"),
    ],
)
def test_bad_settings_are_refused(hedge, told):
    with pytest.raises(va.InputError, match=told):
        va.reserve(extract(), basis=basis_on(*made_up(4), hedge=hedge), hedge=True)
