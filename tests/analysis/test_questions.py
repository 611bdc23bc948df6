"""Fair rates, cash flows and traces, their commands, and bad input for policies in force."""

import csv
import io
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import vacore as va
from vacore.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
FILE = str(EXAMPLES / "glwb-in-force.toml")
GLWB, GMWB, GMAB = (va.load(EXAMPLES / f"{name}.toml") for name in ("glwb-in-force", "gmwb", "gmab"))
FLOWS = ("benefits", "fees", "rider_fees", "surrender_charges", "expenses", "fund_fees", "guarantee_cost")
STATIC = GMWB.updated({"behavior": va.Static()})
CASES = {
    "in force": GLWB,
    "between dates": GLWB.updated({"inforce.elapsed": 4.37, "contract.annual_expense": 0.002}),
    "empty": GLWB.updated({"inforce.account": 0, "inforce.first_withdrawal": 2, "behavior.start_age": None}),
    "optimal": GMWB,
    "volatile": GMAB.updated({"market.volatility": 0.5, "contract.initial_expense": 0.05, "contract.flat_fee": 50}),
    "continuous": STATIC.updated({"contract.frequency": "continuous", "contract.term": 5}),
    "gmib": STATIC.updated({"contract.gmib.annuity_factor": 12, "contract.gmdb.ratchet": 1, "behavior.lapse": 0.03}),
}


@pytest.fixture
def run(capsys):
    def run(command, *options):
        return main([command, FILE, *options]), *capsys.readouterr()

    return run


def read_csv(text):
    names, *rows = csv.reader(io.StringIO(text))
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return {name: np.array(cells, dtype=str if name == "event" else float) for name, cells in columns}


@pytest.mark.parametrize("target", ["insurer_npv", "liability"])
@pytest.mark.parametrize(("case", "rider"), [(GLWB, "glwb"), (STATIC, "gmwb"), (GMWB, "gmwb")])
def test_the_fair_rate_breaks_even(case, rider, target):
    case = case.updated({"market.drift": None})
    found = va.fair_rate(case, target=target)
    assert (found.status, found.rider, found.target) == ("root", rider, target)
    there = va.value(case.updated({f"contract.{rider}.rate": found.rate}))
    assert getattr(there, target) == pytest.approx(0, abs=10)


def test_the_fair_rate_undoes_the_fair_fee_from_any_first_guess():
    fair = STATIC.updated({"contract.gmwb.fee": va.fair_fee(STATIC).fee})
    for guess in (0.001, 0.05, 1.0):
        found = va.fair_rate(fair.updated({"contract.gmwb.rate": guess}))
        assert found.rate == pytest.approx(STATIC.contract.gmwb.rate, abs=max(found.error, 1e-4))


def test_age_bands_keep_their_shape():
    found = va.fair_rate(GLWB)
    assert np.array(found.rate) == pytest.approx(np.array(GLWB.contract.glwb.rate) * [1, found.scale])


def test_rates_that_cannot_be_solved_for():
    with pytest.raises(va.NoFairFee):
        va.fair_rate(CASES["empty"])
    with pytest.raises(va.InputError, match="no withdrawal rate"):
        va.fair_rate(GMAB)
    with pytest.raises(va.InputError, match=r"inforce\.glwb\.amount"):
        va.fair_rate(GLWB.updated({"inforce.glwb.amount": 8030}))


@pytest.mark.parametrize("name", CASES)
def test_cash_flows_sum_to_the_valuation(name):
    case = CASES[name].updated({"market.drift": None, "numerics.accuracy": 5e-4})
    flows, value = va.cash_flows(case), va.value(case)
    for key in FLOWS:
        error = value.errors[key] + flows.errors.present_values[key].sum()
        assert flows.present_values[key].sum() == pytest.approx(getattr(value, key), abs=error + 1e-6), key
    assert (np.diff(flows.by_year.in_force) <= 1e-9).all()
    assert flows.by_year.in_force[-1] == pytest.approx(0, abs=1e-9)


def test_cash_flows_by_hand():
    case = STATIC.updated({"policyholder": va.Policyholder(age=60, mortality=[0.1] * 15)}).updated(
        {"inforce": va.InForce(elapsed=11.5, account=0, gmwb=va.RiderState(base=17_000, amount=7000))}
    )
    flows, alive = va.cash_flows(case), 0.9 ** np.arange(1, 5) / 0.95
    paid = alive * [7000, 7000, 3000, 0]
    assert flows.by_year.year.tolist() == [1, 2, 3, 4]
    assert flows.by_year.guarantee_cost == pytest.approx(paid)
    assert flows.present_values.benefits == pytest.approx(paid * case.market.discount(np.arange(4) + 0.5))
    assert flows.by_year.in_force == pytest.approx([*alive[:3], 0])


def test_a_trace_ties_out_row_by_row(run):
    returns = np.random.default_rng(3).normal(-0.002, 0.05, 400)
    returns[:8] = 0.07
    status, out, _ = run("trace", "--csv", "--returns=" + ",".join(map(str, returns)))
    table = read_csv(out)
    assert status == 0
    assert set(table["event"]) >= {"bonus", "ratchet", "withdrawal", "surrender", "death", "base_fees"}
    assert table["account"][-1] == 0
    for name in ("account", "glwb_base", "glwb_amount"):
        assert table[name] == pytest.approx(table[name][0] + np.cumsum(table[f"{name}_change"]), abs=1e-6)

    # The balances and rates from here on are the terms of examples/glwb-in-force.toml.
    account, base, month = 128_000.0, 146_000.0, 0
    for cells in list(zip(*table.values(), strict=True))[1:]:
        row = dict(zip(table, cells, strict=True))
        match row["event"]:
            case "account_fees":
                taken = account * -math.expm1(-0.022 / 12)
                assert [row["fees"], row["fund_fees"]] == pytest.approx([taken * 13 / 22, taken * 9 / 22], abs=1e-4)
                account -= taken
            case "growth":
                before, after = GLWB.market.discount([month / 12, (month + 1) / 12])
                account *= 0.6 * (1 + returns[month]) + 0.4 * before / after
                month += 1
            case "death" | "surrender":
                assert row["benefits"] == pytest.approx(account, abs=1e-3)
            case "base_fees":
                assert row["rider_fees"] == pytest.approx(min(account, 0.0125 / 4 * base))
                account -= row["rider_fees"]
            case "withdrawal":
                amount = 0.0575 * base / 12
                assert row["time"] >= 10
                assert [row["benefits"], row["guarantee_cost"]] == pytest.approx([amount, max(amount - account, 0)])
                account = max(account - amount, 0)
            case "bonus":
                assert row["time"] in (8, 9)
                base *= 1.05
            case "ratchet":
                base = max(base, account)
        assert [row["account"], row["glwb_base"]] == pytest.approx([account, base], abs=1e-6), row


def test_a_trace_pays_the_account_on_each_death_to_the_end_of_the_table():
    events = va.trace(GLWB.updated({"contract.glwb.rate": 0.001}), returns=[0.01] * 630).events
    deaths = events.event == "death"
    assert events.benefits[deaths] == pytest.approx(events.account[deaths], rel=1e-6)


def test_a_trace_at_the_risk_free_rate_sums_to_the_riskless_value():
    case = CASES["gmib"].updated({"market.volatility": 0, "market.rate": 0.01})
    events, value = va.trace(case, returns=[math.expm1(0.01)] * 15).events, va.value(case)
    for key in FLOWS:
        assert events[key] * events.chance @ np.exp(-0.01 * events.time) == pytest.approx(getattr(value, key)), key


def test_a_simulated_trace_is_that_path_of_simulate():
    assert va.trace(GMWB, path=3).events.account == pytest.approx(va.simulate(GMWB, paths=64, trace=3).trace.account)


@pytest.mark.parametrize(
    "text", ["period,return\n1,0.02\n2,-0.035\n", "\ufeffMonth;Return\r\n1;2%\r\n2;-3,5%\r\n", "1 0.02\n2 -0.035\n"]
)
def test_returns_from_a_file(tmp_path, run, text):
    (tmp_path / "r.csv").write_bytes(text.encode())
    assert run("trace", "--csv", "--returns", str(tmp_path / "r.csv")) == run("trace", "--csv", "--returns=0.02,-0.035")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "period,return\n",
        "period,return\n1,0.02\n3,0.01\n",
        "period,return\n1,0.02\n2,\n",
        "period,return\n1,1.02\n",
        "period,return (%)\n1,0.5\n",
        "period,log return\n1,0.02\n",
        "year,return\n1,0.08\n2,0.05\n",  # the contract's periods are months
        "period,return (percent)\n1,0.5\n2,-0.3\n",
        "Returns in percent\nperiod,return\n1,0.5\n2,-0.3\n",
    ],
)
def test_bad_returns_files_are_refused(tmp_path, text):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(va.InputError, match=r"r\.csv"):
        va.trace(GLWB, returns=tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("line", "ask"),
    [
        ("greeks --key-rates 2,10", lambda: va.greeks(GLWB, key_rates=[2, 10])),
        ("fair-rate --target liability", lambda: va.fair_rate(GLWB, target="liability")),
        ("cash-flows --set numerics.paths=256", lambda: va.cash_flows(GLWB.updated({"numerics.paths": 256}))),
        ("trace --path 2", lambda: va.trace(GLWB, path=2)),
    ],
)
def test_commands_print_what_the_functions_give(run, line, ask):
    status, out, _ = run(*line.split(), "--json")
    assert (status, json.loads(out)) == (0, ask().to_dict())
    status, out, _ = run(*line.split())
    assert status == 0
    assert not re.search(r"\b(nan|inf)\b", out)


def test_cash_flows_as_csv(run):
    table = read_csv(run("cash-flows", "--csv", "--set", "numerics.paths=256")[1])
    flows = va.cash_flows(GLWB.updated({"numerics.paths": 256}))
    assert table["benefits"].tolist() == flows.by_year.benefits.tolist()
    assert table["pv_fees"].tolist() == flows.present_values.fees.tolist()


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("greeks --key-rates 1y,5y", "key-rates"),
        ("greeks --key-rates 5,1", "key_rates"),
        ("greeks --csv", "--csv"),
        ("fair-rate --target profit", "--target"),
        ("cash-flows --csv --json", "--json"),
        ("cash-flows --set numerics.engine=grid", "numerics.engine"),
        ("trace --path -1", "path"),
        ("trace --path 1.5", "--path"),
        ("trace --path 1 --returns 0.1", "path"),
        ("trace --returns 5", "returns"),
        ("trace --returns nan", "returns"),
        ("trace --returns=", "returns"),
        ("trace --returns missing.csv", "missing.csv"),
        pytest.param("trace --returns " + ",".join("0" * 700), "periods", id="too many returns"),
    ],
)
def test_bad_flags(run, line, named):
    status, out, err = run(*line.split())
    assert (status, out) == (2, "")
    assert named in err


BAD = {
    "contract.flat_fee": [-1, 1e6, "30"],
    "contract.free_withdrawal": [-0.1, 10],
    "contract.glwb.rate": [5, [], [[65, 0.05], [60, 0.04]], [[65]], [[65, 5]], None],
    "contract.glwb.bonus": [-0.1, 5],
    "contract.glwb.bonus_years": [0, 1.5],
    "contract.glwb.allowance_period": ["month"],
    "contract.glwb.roll_up_kind": ["simple", "linear"],
    "contract.glwb.roll_up_cap": [2, 0.5, 200],
    "contract.glwb.roll_up_stop_age": [80, -1],
    "contract.glwb.ratchet_stop_age": [-1, math.nan],
    "contract.glwb.greater_of": [True, 1],
    "contract.gmib.annuity_factor": [0.05, "x"],
    "policyholder.multiplier": [0, 75, True],
    "policyholder.improvement": [1.5, "g3", [[70, 0.01], [60, 0.01]]],
    "policyholder.table_year": [12, 2012.5, None],
    "policyholder.issue_year": [19, None],
    "policyholder.mortality": [{"b": 0, "c": 1.1}, {"b": 1e-5, "c": 1}, {"b": 1e-5}, {"a": -1, "b": 1e-5, "c": 1.1}],
    "policyholder.spouse": [60, {"age": 60}, {"age": 60, "mortality": "none"}, {"age": 60, "mortality": [0.1] * 3}],
    "behavior.lapse": [5, -0.1, [], [0.1, "x"]],
    "behavior.dynamic_lapse": ["yes", 1, {"lower": 2}, {"slope": -1}, {"upper": 100}, {"threshold": 110}],
    "behavior.start_age": [-1, "70"],
    "behavior.utilization": [0, 90],
    "inforce.elapsed": [-1, 70, None],
    "inforce.account": [-1, math.inf, 1e12, None],
    "inforce.glwb.base": [-1, None],
    "inforce.glwb.amount": [-1, 5000],
    "inforce.glwb.principal": [100_000],
    "inforce.glwb.rolled_up": [100_000],
    "inforce.glwb.fee_due": [True],
    "inforce.gmdb": [{"base": 100_000}],
    "inforce.first_withdrawal": [0, 9, "no", False, None],
    "inforce.withdrawn_this_year": [-1, 500, None],
}


@pytest.mark.parametrize(("key", "value"), [(key, value) for key in BAD for value in BAD[key]], ids=str)
def test_bad_values_are_refused_by_name(key, value):
    with pytest.raises(va.InputError, match=re.escape(key)):
        GLWB.updated({key: value})


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        # 6% of the base, which is the band from 75, at age 67.
        ({"inforce.first_withdrawal": None, "inforce.glwb.amount": 8760}, "amount|first_withdrawal"),
        # The first withdrawal fell in this policy year, so something was withdrawn in it.
        ({"inforce.first_withdrawal": 7.25, "behavior.start_age": None}, "withdrawn_this_year"),
    ],
)
def test_states_that_cannot_be_are_refused(changes, named):
    with pytest.raises(va.InputError, match=named):
        GLWB.updated(changes)


@pytest.mark.parametrize("elapsed", [10, 9.999, 11])
def test_a_time_at_or_past_the_term_is_refused(elapsed):
    with pytest.raises(va.InputError, match=r"inforce\.elapsed"):
        GMAB.updated({"inforce": va.InForce(elapsed=elapsed, account=1e5, gmab=va.RiderState(base=1e5))})
