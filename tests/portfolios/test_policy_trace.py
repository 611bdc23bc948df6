"""One policy on one scenario. The trace runs every step plainly, so it also checks the engine's short cuts."""

import csv
import json

import numpy as np
import pytest
from support.random_blocks import random_pair, with_two_funds
from support.small_blocks import TABLE, basis_of, joined, row

import vacore as va
from vacore.cli import main

PATHS = 4
RETURNS = np.random.default_rng(3).normal(0.002, 0.06, (PATHS, 204))
GMWB = {"gmwb": {"rate": 0.07, "fee": 0.01, "ratchet": 1, "increase": "both"}, "withdrawal_frequency": 4}


def on_files(basis, *files, **keys):
    scenarios = {"files": list(files or [RETURNS]), "kind": "returns"} | keys
    market = {"rate": 0.03} | {key: each for key, each in basis["market"].items() if key == "indices"}
    return basis | {"scenarios": scenarios, "market": market, "numerics": {"threads": 1}}


def assert_ties(policy, basis, paths):
    """The traces' means are the run's figures, and their events add up to its cash flows by year."""
    run = va.portfolio(policy, basis=basis, profit=True)
    traces = [va.trace_policy(policy, basis=basis, id="a", scenario=k + 1) for k in range(paths)]
    for name in traces[0].present_values:
        mean = np.mean([each.present_values[name] for each in traces])
        assert mean == pytest.approx(run.policies[name][0], rel=1e-5, abs=0.3), name
    for each in traces:
        assert each.events.present_value.sum() == pytest.approx(each.present_values.liability, abs=1e-4)
    for name in ("guarantee_cost", "rider_fees", "benefits", "expenses"):
        by_year = np.zeros(len(run.cash_flows.year) + 30)
        for events in (each.events for each in traces):
            months = np.rint(12 * (events.time - events.time[0])).astype(int)
            opens = np.isin(events.event, ["start", "account_fees", "expenses"])
            opens &= (events.event != "expenses") | (np.roll(events.event, 1) != "growth")  # not a policy_expense
            np.add.at(by_year, (months - 1 + opens) // 12, events[name] * events.chance * traces[0].weight / paths)
        assert by_year[:-30] == pytest.approx(run.cash_flows[name], rel=1e-5, abs=0.3), name
    return traces


@pytest.mark.parametrize("seed", range(8))
def test_the_traces_of_a_random_policy_tie_to_its_run(seed):
    policy, basis = with_two_funds(random_pair(seed))
    rates = {"rates": 0.03 + np.cumsum(RETURNS, axis=1) / 50, "compounding": "continuous", "rates_at": "start"}
    basis = on_files(basis, RETURNS, RETURNS[::-1] / 3, **(rates if seed % 2 else {}))
    assert_ties(policy | {"count": [2.5]}, basis | {"columns": basis["columns"] | {"weight": "count"}}, PATHS)


def test_a_holder_who_chooses_does_so_as_in_the_run():
    holder = {"kind": "optimal", "actions": ["surrender"]}
    basis = on_files(basis_of({"gmab": {"fee": 0.03}, "withdrawal_frequency": 1, "behavior": holder}))
    traces = assert_ties(row(term=84, account=130e3), basis | {"cells": {"sample": 0}}, PATHS)
    assert 0 < sum("surrender" in each.events.event for each in traces) < PATHS


def test_it_is_the_trace_of_the_single_case_on_that_scenarios_returns():
    basis = on_files(basis_of(GMWB | {"inforce": {"gmwb.amount": 8000}}))
    found = va.trace_policy(joined(row(id="b", account=5), row()), basis=basis, id="a", scenario=3)
    case = va.Case(
        contract=va.Contract(premium=1e5, term=10, frequency=12, **GMWB | {"gmwb": va.GMWB(**GMWB["gmwb"])}),
        policyholder=va.Policyholder(age=60.5, mortality=TABLE),
        market=va.BlackScholes(rate=0.03, volatility=0.2),
        inforce=va.InForce(elapsed=40 / 12, account=90e3, gmwb=va.RiderState(base=110e3, amount=8000)),
    )
    single = va.trace(case, returns=RETURNS[2, :80].tolist()).events
    assert found.events.event.tolist() == single.event.tolist()
    for name in single.keys() - {"event"}:
        assert found.events[name] == pytest.approx(single[name], rel=1e-5, abs=0.1 * (single[name].max() > 20)), name
    assert found.events.discount == pytest.approx(np.exp(-0.03 * (single.time - 40 / 12)))
    assert (found.valuation_date, found.events.date[0], found.events.date[-1]) == ("2025-01-01",) * 2 + ("2031-09-01",)


def test_an_index_linked_policy_is_traced_as_the_single_case_is():
    crediting, state = (
        {"method": "cap", "years": 3, "cap": 0.4, "buffer": 0.1},
        {"index_ratio": 1.05, "option_budget": 0.03},
    )
    market = {"rate": 0.03, "volatility": 0.18, "dividend_yield": 0.02}
    basis = basis_of({"crediting": crediting, "gmdb": {}, "inforce": state}, market=market, numerics={"paths": 64})
    basis["portfolio"]["horizon"] = 3
    found = assert_ties(row(term=72), basis, 64)[5].events
    case = va.Case(
        contract=va.Contract(premium=1e5, term=6, frequency=12, crediting=va.Crediting(**crediting), gmdb=va.GMDB()),
        policyholder=va.Policyholder(age=60.5, mortality=TABLE),
        market=va.BlackScholes(**market),
        inforce=va.InForce(elapsed=40 / 12, account=90e3, gmdb=va.RiderState(base=110e3), **state),
    )
    single = va.trace(case, returns=(found.growth[found.event == "growth"] - 1).tolist()).events
    for name in ("account", "segment_base", "index_ratio", "guarantee_cost"):
        assert found[name] == pytest.approx(single[name], rel=1e-6), name


def test_an_amount_by_age_band_follows_the_policys_own_age():
    product = {"glwb": {"rate": [[60, 0.04], [65, 0.05]]}, "inforce": {"glwb.rate": 0}}
    parts = [{"weight": 0.25, "kind": "static"}, {"weight": 0.75, "kind": "static", "start_age": 66}]
    basis = on_files(basis_of(product | {"behavior": {"kind": "blend", "parts": parts}}))
    events = va.trace_policy(row(), basis=basis, id="a").events
    early, late = (events.part == k for k in range(2))
    assert (events.in_force[early][0], events.in_force[late][0]) == (0.25, 0.75)
    assert events.glwb_amount[early] == pytest.approx(4400)
    assert events.glwb_amount[late & (events.time < 4.4)] == pytest.approx(4400)
    assert events.glwb_amount[late & (events.time > 4.6)] == pytest.approx(5500)


@pytest.mark.parametrize(("today", "then"), [("2025-01-30", "2025-03-30"), ("2024-11-30", "2025-01-31")])
def test_dates_keep_their_day_or_the_months_end(today, then):
    basis = on_files(basis_of({"gmdb": {}}, portfolio={"valuation_date": today}))
    dates = np.unique(va.trace_policy(row(), basis=basis, id="a").events.date).tolist()
    assert (dates[0], dates[2]) == (today, then)
    assert "2025-02-28" in dates


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id": "z"}, "has no policy with the id 'z'"),
        ({"id": "bad"}, "'bad' cannot be valued, at line 3, column account: '-1'"),
        ({"id": "twice"}, "is on lines 4, 5"),
        ({"id": None}, "give a policy's id"),
        ({"id": "a", "scenario": 0}, "scenario = 0"),
        ({"id": "a", "scenario": PATHS + 1}, "scenario = 5"),
        ({"id": "a", "out": "trace.txt"}, "wrong ending"),
    ],
)
def test_what_cannot_be_traced_is_refused(options, message):
    policies = joined(row(), row(id="bad", account=-1), row(id="twice"), row(id="twice"))
    with pytest.raises(va.InputError, match=message):
        va.trace_policy(policies, basis=on_files(basis_of({"gmdb": {}})), **options)


def test_the_command(tmp_path, capsys):
    policies, out = str(tmp_path / "policies.csv"), tmp_path / "trace.csv"
    assert main(["synthetic", "20", "--out", policies]) == 0
    basis = tmp_path / "basis.toml"
    basis.write_text(
        f'portfolio.horizon = 15\nmortality.unisex = "{TABLE}"\nnumerics.paths = 64\n'
        "portfolio.fund_map = { " + ", ".join(f"{k} = [1]" for k in range(1, 11)) + " }\n"
        "market = { rate = 0.03, volatility = 0.2 }"
    )
    run = ["portfolio", policies, "--basis", str(basis)]
    capsys.readouterr()
    assert main([*run, "--trace", "14", "--scenario", "64", "--json", "--out", str(out)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found == va.trace_policy(policies, basis=basis, id=14, scenario=64).to_dict()
    written = [float(each["present_value"]) for each in csv.DictReader(out.read_text().splitlines())]
    assert sum(written) == pytest.approx(found["present_values"]["liability"])
    assert main([*run, "--trace", "14"]) == 0
    assert "at 2025-01-01, on scenario 1 of 64" in capsys.readouterr().out
    for wrong, named in ((["--scenario", "2"], "--trace ID"), (["--trace", "14", "--greeks"], "--greeks")):
        assert main([*run, *wrong]) == 2
        assert named in capsys.readouterr().err
