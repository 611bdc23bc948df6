"""A block's greeks, tails, market risk benefits and errors follow their definitions."""

import numpy as np
import pytest
from support.small_blocks import COLUMNS, basis_of, joined, row

import vacore as va
from vacore.portfolios.tally import cte_table


def on_files(folder, growth, product, names=("fund",), rate=0.0, **tables):
    """`growth` is by index, scenario and month."""
    for name, own in zip(names, growth, strict=True):
        np.savetxt(folder / f"{name}.csv", own, delimiter=",")
    scenarios = {"files": [str(folder / f"{name}.csv") for name in names], "kind": "growth"}
    return (
        basis_of(product, market={"rate": rate, "indices": names}, scenarios=scenarios, mortality=None, numerics={})
        | tables
    )


def test_several_funds_and_their_greeks_against_numpy(tmp_path):
    growth = np.exp(np.random.default_rng(1).normal(0, [[[0.05]], [[0.02]]], (2, 300, 60)))
    mix, values, fees = np.array([[1, 0], [0.4, 0.6], [0, 1]]), np.array([3e4, 5e4, 2e4]), np.array([0.01, 0.005, 0])

    def plain(bumps=(0, 0), shift=0.0):
        funds, liability = np.outer(values * (1 + mix @ bumps), np.ones(300)), 0.0
        for month in range(60):
            liability -= funds.sum(axis=0) * -np.expm1(-0.01 / 12) * np.exp(-(0.03 + shift) * month / 12)
            funds = funds * (mix @ growth[..., month]) * np.exp((shift - 0.01 - fees[:, None]) / 12)
        return 2 * np.mean(liability + np.maximum(110e3 - funds.sum(axis=0), 0) * np.exp(-(0.03 + shift) * 5))

    basis = on_files(tmp_path, growth, {"gmab": {"fee": 0.01}}, ("shares", "bonds"), 0.03)
    basis["portfolio"]["fund_map"] = dict(zip("xyz", mix.tolist(), strict=True))
    basis["columns"] = COLUMNS | {"fund_values": ["x", "y", "z"], "fund_fees": ["fx", "fy", "fz"], "weight": "n"}
    policy = row(elapsed=60, n=2, **dict(zip(["x", "y", "z", "fx", "fy", "fz"], [*values, *fees], strict=True)))
    found = va.portfolio(policy, basis=basis, greeks=True).policies
    assert found.liability[0] == pytest.approx(plain(), rel=1e-5)
    for name, step in zip(("delta_shares", "delta_bonds"), 1e-3 * np.eye(2), strict=True):
        assert found[name][0] == pytest.approx((plain(step) - plain(-step)) / 2e-3, rel=5e-3)
    assert found.rho[0] == pytest.approx((plain(shift=1e-4) - plain(shift=-1e-4)) / 2, rel=5e-3)

    basis["scenarios"]["files"].reverse()  # they are known by their names
    assert va.portfolio(policy, basis=basis).policies.liability[0] == found.liability[0]
    with pytest.raises(va.InputError, match="'bonds' in the place of 'equity'"):
        va.portfolio(policy, basis=basis, changes={"market.indices": ["equity", "bonds"]})


def test_cte_takes_the_greatest_deficiency_of_the_sum(tmp_path):
    # Net outflows of 10, 20 and -25.
    basis = on_files(tmp_path, np.ones((1, 2, 36)), {"gmab": {}})
    basis["products"]["fee"] = {"gmab": {"fee": 0.025, "fee_basis": "base"}, "fee_frequency": 1}
    block = joined(
        row(12, 24, account=100, base=135),
        row(12, 36, id="b", account=100, base=145),
        row(12, 48, id="c", plan="fee", account=5000, base=1000),
    )
    result = va.portfolio(block, basis=basis, cte=[0.7])
    assert result.cash_flows.guarantee_cost - result.cash_flows.rider_fees == pytest.approx([10, 20, -25])
    assert (result.cte.amount[0], result.total.liability) == pytest.approx((30, 5))


def test_cte_weighs_the_boundary_and_the_error_comes_from_totals(tmp_path):
    growth = np.ones((1, 5, 12))
    growth[0, :, 0] = 1 - np.arange(5) / 100  # losses of 0 to 4
    basis = on_files(tmp_path, growth, {"gmab": {}})
    one = row(12, 24, account=100, base=100)
    assert va.portfolio(one, basis=basis, cte=[0.75]).cte.amount[0] == pytest.approx(3.8, rel=1e-4)
    twins = va.portfolio(joined(one, one | {"id": ["b"]}), basis=basis)
    assert twins.total.liability_error == pytest.approx(2 * twins.policies.error[0])


def test_the_error_of_a_cte_covers_the_true_tail_mean():
    # An exponential has no memory, so its CTE is its quantile plus 1.
    runs = [cte_table(np.random.default_rng(seed).exponential(size=(1, 1000)), [0.7, 0.95]) for seed in range(400)]
    covered = np.mean([abs(run["amount"] - 1 + np.log(1 - run["level"])) <= run["error"] for run in runs], axis=0)
    assert covered == pytest.approx([0.95, 0.95], abs=0.03)


def test_market_risk_benefit(tmp_path):
    basis = on_files(tmp_path, np.ones((1, 2, 12)), {"gmab": {}, "flat_fee": {"column": "fee"}})
    basis["columns"] = COLUMNS | {"fee_ratio": "ratio"}
    block = joined(
        row(0, 12, account=100, base=94, fee=10, ratio=""),
        row(12, 24, id="later", account=100, base=101, fee=8, ratio=0.4),
        row(0, 12, id="capped", account=100, base=120, fee=10, ratio=""),
        row(12, 24, id="unknown", account=100, base=101, fee=8, ratio=""),
    )
    with pytest.warns(va.BadRowsWarning, match="line 5, column ratio"):
        found = va.portfolio(block, basis=basis, mrb=True).policies
    assert found.guarantee_cost == pytest.approx([4, 9, 30])
    assert found.fee_ratio == pytest.approx([0.4, 0.4, 1])
    assert found.market_risk_benefit == pytest.approx([0, 5.8, 20], abs=1e-6)


def test_every_form_of_scenario_file_gives_the_same(tmp_path):
    growth = np.exp(np.random.default_rng(2).normal(0.02, 0.03, (1, 40, 80)))
    basis, policy = on_files(tmp_path, growth, {"gmab": {"fee": 0.01}}), row(base=5e5)
    expected = va.portfolio(policy, basis=basis)
    assert not expected.martingale.passed.any()
    assert "real-world" in expected.notes[0]
    long = [(s + 1, m + 1, growth[0, s, m]) for m in range(80) for s in range(40)]
    wealth = np.column_stack([np.ones(40), growth[0].cumprod(axis=1)])
    for kind, table, header in (
        ("growth", long, "scenario,month,fund"),
        ("returns", growth[0] - 1, ""),
        ("cumulative", wealth, ""),
    ):
        np.savetxt(tmp_path / "fund.csv", table, delimiter=",", header=header, comments="")
        found = va.portfolio(policy, basis=basis, changes={"scenarios.kind": kind})
        assert found.total.liability == pytest.approx(expected.total.liability, rel=1e-6)
    with pytest.raises(va.InputError, match=r"scenarios\.kind"):
        va.portfolio(policy, basis=basis)


def test_each_total_has_an_error_that_matches_its_spread_over_seeds():
    basis = basis_of({"gmab": {"fee": 0.01}, "charge": 0.01}, columns=COLUMNS | {"fee_ratio": "ratio"})
    totals = [
        va.portfolio(row(ratio=0.4), basis=basis | {"numerics": {"paths": 512, "seed": seed}}, mrb=True).total
        for seed in range(30)
    ]
    for name in ("liability", "guarantee_cost", "rider_fees", "fees", "market_risk_benefit"):
        spread = np.std([total[name] for total in totals], ddof=1)
        assert np.mean([total[f"{name}_error"] for total in totals]) == pytest.approx(3 * spread, rel=0.3)
