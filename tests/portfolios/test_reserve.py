"""A block's stochastic reserve, against a plain model that finds it another way."""

import csv
import json

import numpy as np
import pytest
from reference_models import plain_reserve as plain
from scipy.stats import norm
from support.reserve_blocks import POLICIES, basis_on, extract, made_up
from support.small_blocks import COLUMNS, basis_of, joined, row

import vacore as va
from vacore.cli import main
from vacore.portfolios import running

FLOOR = 2 * (90e3 - 0.06 * 81e3) + 50e3 - 0.06 * 43e3  # a tenth of the first is free, and the second's allowance


def by_scenario(result, name):
    return result.scenarios[name][np.argsort(result.scenarios.scenario)]


def test_three_scenarios_and_two_policies_tie_out():
    growth = np.ones((2, 3, 120)) * np.array([1.01, 1.0, 0.99])[:, None]
    rates = np.ones((3, 120)) * np.array([0.05, 0.03, 0.01])[:, None]
    result = va.reserve(extract(), basis=basis_on(growth, rates))
    rising, level, falling = plain.scenario_reserves(POLICIES, growth, rates)
    assert rising < FLOOR < level < falling
    assert result.cash_surrender_value == pytest.approx(FLOOR)
    assert result.scenarios.scenario.tolist() == [3, 2, 1]
    assert result.scenarios.unfloored == pytest.approx([falling, level, rising], rel=3e-5)
    assert result.scenarios.reserve == pytest.approx([falling, level, FLOOR], rel=3e-5)
    assert result.reserve == pytest.approx(falling, rel=3e-5)
    assert result.controls.account_value == 230e3


@pytest.mark.parametrize("drift", [0.0, 0.2])
def test_it_is_the_plain_models_on_random_scenarios(drift):
    growth, rates = made_up(150, drift=drift)
    result = va.reserve(extract(), basis=basis_on(growth, rates))
    expected = plain.scenario_reserves(POLICIES, growth, rates)
    assert by_scenario(result, "unfloored") == pytest.approx(expected, rel=5e-5)
    worst = np.sort(expected)[::-1]
    assert result.cte.unfloored == pytest.approx([worst[:45].mean(), worst[:3].mean()], rel=5e-5)
    assert result.cte.amount == pytest.approx([np.maximum(worst[:k], FLOOR).mean() for k in (45, 3)], rel=5e-5)


def test_a_deficiency_that_later_fees_repay_still_counts():
    policies = [POLICIES[0] | {"term": 35, "base": 400e3}, POLICIES[1]]
    growth, rates = made_up(20, drift=0.55)
    result = va.reserve(extract(policies), basis=basis_on(growth, rates))
    assert {1, 10} <= set(result.scenarios.worst_year)
    assert by_scenario(result, "unfloored") == pytest.approx(plain.scenario_reserves(policies, growth, rates), rel=5e-5)


def test_the_error_is_the_spread_between_sets_of_scenarios():
    growth, rates = made_up(8000)
    sets = np.maximum(plain.scenario_reserves(POLICIES, growth, rates), FLOOR).reshape(40, 200)
    spread = np.sort(sets)[:, -60:].mean(axis=1).std(ddof=1)
    assert 1.6 < va.reserve(extract(), basis=basis_on(growth[:, :200], rates[:200])).reserve_error / spread < 4


def cash_value(product, **cells):
    scenarios = {"files": made_up(4)[0][:1], "kind": "growth"}
    market = {"rate": 0.03} | ({"volatility": 0.18} if "crediting" in product else {})
    basis = basis_of(product, scenarios=scenarios, market=market, numerics={})
    return va.reserve(row(**cells), basis=basis).cash_surrender_value


@pytest.mark.parametrize(("elapsed", "rate"), [(0, 0.07), (11, 0.07), (12, 0.05), (23, 0.05), (24, 0.0)])
@pytest.mark.parametrize("lapse", [0, 0.05])
def test_the_charge_is_todays_even_if_nobody_lapses(elapsed, rate, lapse):
    product = {"surrender_charge": [0.07, 0.05], "withdrawal_frequency": 1, "gmdb": {}}
    found = cash_value(product | {"behavior": {"kind": "hold", "lapse": lapse}}, elapsed=elapsed)
    assert found == pytest.approx(90e3 * (1 - rate))


@pytest.mark.parametrize("elapsed", [24, 30])
def test_each_premium_has_its_own_charge(elapsed):
    product = {"surrender_charge": [0.07, 0.06, 0.05], "surrender_charge_basis": "premium", "gmdb": {}}
    product |= {"later_premiums": [[2, 20e3]], "inforce": {"remaining_premium": 70e3}}
    assert cash_value(product, elapsed=elapsed) == pytest.approx(90e3 - 0.05 * 50e3 - 0.07 * 20e3)


def test_an_index_linked_policy_surrenders_at_its_interim_value():
    forward, stdev = 0.9 * np.exp(0.015), 0.18 * 0.5**0.5

    def call(strike):
        score = np.log(forward / strike) / stdev + stdev / 2
        return np.exp(-0.015) * (forward * norm.cdf(score) - strike * norm.cdf(score - stdev))

    product = {"crediting": {"years": 1, "method": "cap", "cap": 0.15, "buffer": 0.1}, "surrender_charge": 0.04}
    product |= {"inforce": {"index_ratio": 0.9, "option_budget": 0.02}}
    options = call(1) - call(1.15) - (call(0.9) - 0.9 + 0.9 * np.exp(-0.015))
    assert cash_value(product, elapsed=18) == pytest.approx(0.96 * 90e3 * (1 - 0.01 + options), rel=1e-6)


def test_an_index_linked_reserve_pays_for_the_credit():
    """One segment, from issue, to an index that ends 10% up or 30% down."""
    product = {"crediting": {"years": 1, "method": "cap", "cap": 0.15, "buffer": 0.1}}
    scenarios = {"files": np.ones((1, 2, 12)) * np.array([[1.1], [0.7]]) ** (1 / 12), "kind": "growth"}
    basis = basis_of(product, scenarios=scenarios, numerics={}, mortality=None)
    result = va.reserve(row(0, 12), basis=basis)
    assert result.scenarios.unfloored == pytest.approx(90e3 * np.exp(-0.03) * np.array([1.1, 0.8]), rel=1e-5)


@pytest.fixture
def files(tmp_path):
    growth, rates = made_up(40)
    np.save(tmp_path / "growth.npy", growth[:1])
    np.save(tmp_path / "rates.npy", rates)
    rows = joined(row(), row(id="b", account=150e3), row(id="c", account=-1))
    with (tmp_path / "block.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows, *zip(*rows.values(), strict=True)])
    columns = "\n".join(f"{key} = '{heading}'" for key, heading in COLUMNS.items())
    (tmp_path / "basis.toml").write_text(f"""
        portfolio.valuation_date = 2025-01-01
        market.rate = 0.03
        hedge = {{ volatility = 0.18, error_factor = 0.2, trading_cost = 0.001 }}
        products.P = {{ charge = 0.01, annual_expense = 0.002, gmab.fee = 0.01 }}
        [scenarios]
        files = "growth.npy"
        kind = "growth"
        rates = "rates.npy"
        compounding = "annual"
        rates_at = "end"
        [columns]
        {columns}
    """)
    return ["reserve", str(tmp_path / "block.csv"), "--basis", str(tmp_path / "basis.toml")]


@pytest.mark.parametrize("hedge", [[], ["--hedge"]])
def test_an_auditor_gets_each_reserve_from_the_file(files, hedge, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert main([*files, *hedge, "--out", str(tmp_path / "r.csv")]) == 5
    text, summary = capsys.readouterr().out, json.loads((tmp_path / "r.csv.summary.json").read_text())
    assert "iability" not in text
    assert "reinsurance" in text
    assert ("[hedge]" in text) != bool(hedge)
    assert max(len(line) for line in text.splitlines() if "r.csv" not in line) <= 80
    assert summary["controls"]["unvalued_count"] == 1
    assert (tmp_path / "r.csv.bad-rows.csv").exists()

    flows = np.genfromtxt(tmp_path / "r.csv", delimiter=",", names=True).reshape(40, -1)
    net = flows["fees"] + flows["surrender_charges"] - flows["guarantee_cost"] - flows["expenses"]
    general = flows["general_account"][:, :1] + np.cumsum(net + flows["interest"], axis=1)
    assets = flows["account_value"] + general + (flows["hedge_account"] if hedge else 0)
    present = -(flows["discount"] * assets)[:, 1:]
    order = np.array(summary["scenarios"]["scenario"]) - 1
    assert summary["scenarios"]["unfloored"] == pytest.approx((assets[:, 0] + present.max(axis=1))[order])
    assert summary["scenarios"]["worst_year"] == (present.argmax(axis=1) + 1)[order].tolist()
    # The interest is a year's on the opening balance, and at most as much on the year's cash.
    rates = flows["discount"][:, :-1] / flows["discount"][:, 1:] - 1
    cash = (flows["fees"] + flows["guarantee_cost"])[:, 1:]
    assert (np.abs(flows["interest"][:, 1:] - rates * general[:, :-1]) <= (np.abs(rates) + 0.01) * cash + 1).all()


def test_chunks_and_a_stopped_run_change_nothing(tmp_path, monkeypatch):
    asked = {"basis": basis_on(*made_up(20), hedge={"volatility": [0.18, 0.05], "error_factor": 0.1}), "hedge": True}
    whole = va.reserve(extract(), **asked)
    with monkeypatch.context() as patch:
        patch.setattr(running.Checkpoints, "clear", lambda _self: None)
        va.reserve(extract(), **asked, out=tmp_path / "r.csv", chunk_size=1)
    again = va.reserve(extract(), **asked, out=tmp_path / "r.csv", chunk_size=1)
    assert again.resumed == 2
    assert not (tmp_path / "r.csv.resume").exists()
    for name, column in whole.cash_flows.items():
        assert again.cash_flows[name] == pytest.approx(column, rel=1e-9, abs=1e-6)
    assert again.policies.cash_surrender_value.tolist() == whole.policies.cash_surrender_value.tolist()


def test_generated_scenarios_are_refused():
    with pytest.raises(va.InputError, match=r"scenarios is missing.*real-world"):
        va.reserve(row(), basis=basis_of({"gmdb": {}}))


@pytest.mark.parametrize(
    ("terms", "state"),
    [({"surrender_charge_basis": "premium"}, "remaining_premium"), ({"free_withdrawal": 0.1}, "withdrawn_this_year")],
)
def test_a_valuation_accepts_the_states_that_only_a_reserve_needs(terms, state):
    product = {"surrender_charge": [0.07, 0.06, 0.05], "gmdb": {}, "behavior": {"kind": "hold"}} | terms
    given = product | {"inforce": {state: 5e3}}
    with pytest.raises(va.InputError, match=f"inforce.{state} is missing"):
        cash_value(product, elapsed=18)
    assert cash_value(given, elapsed=18) < 90e3
    plain, with_state = (va.portfolio(row(elapsed=18), basis=basis_of(each)).total for each in (product, given))
    assert with_state.liability == plain.liability
    with pytest.raises(va.InputError, match=f"inforce.{state}"):
        va.portfolio(row(elapsed=18), basis=basis_of({"gmdb": {}, "inforce": {state: 5e3}}))


def test_tables_that_a_run_does_not_use_are_accepted_with_a_note():
    others = {"hedge": {"volatility": 0.2, "error_factor": 0.1}, "cells": {"effort": 2}, "mrb": {}}
    basis = basis_on(*made_up(8))
    for run in (va.reserve, va.portfolio):
        notes = " ".join(run(extract(), basis=basis | others).notes)
        assert "the basis's [hedge] affects no figure" in notes
        assert "the basis's [mrb] affects no figure" in notes
        with pytest.raises(va.InputError, match="no strategies to solve"):
            run(extract(), basis=basis | {"cells": others["cells"]})


def test_a_report_says_that_a_reserve_has_no_page(tmp_path, capsys):
    va.reserve(extract(), basis=basis_on(*made_up(8)), out=tmp_path / "flows.csv")
    assert main(["report", str(tmp_path / "flows.csv.summary.json"), "--out", str(tmp_path / "page.html")]) == 2
    assert "it is the summary of a reserve" in capsys.readouterr().err
