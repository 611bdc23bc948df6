"""Comparisons and fee breakdowns, in Python and at the command line."""

import csv
import json
import math
import pickle
from pathlib import Path

import pytest

import vacore as va
from vacore.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
GMAB, GMWB, REENTRY, START = (
    str(EXAMPLES / f"{name}.toml") for name in ("gmab", "gmwb", "gmdb-reentry", "efficient-start")
)
HOLDER = va.Policyholder(age=75, mortality="ssa-2007-male")
PLAIN = va.Case(
    contract=va.Contract(premium=100, term=8, initial_expense=0.05, gmab=va.GMAB(fee=0.01)),
    market=va.BlackScholes(rate=0.04, volatility=0.15),
)
DRAWN = PLAIN.updated({"contract.gmab": None, "contract.gmwb": va.GMWB(rate=0.125)})
STATE = va.InForce(elapsed=2.5, account=110, gmab=va.RiderState(base=100))
REENTERS = va.Optimal(actions=["reenter"], search_cost=0.02)
AWKWARD = {
    "held": PLAIN,
    "a charge that is replaced": PLAIN.updated({"contract.charge": 0.03}),
    "analytic": PLAIN.updated({"numerics.engine": "analytic"}),
    "grid": PLAIN.updated({"numerics.engine": "grid", "numerics.quadrature": "gauss_hermite"}),
    "simulated": PLAIN.updated({"numerics.engine": "monte_carlo"}),
    "paths": PLAIN.updated({"numerics.paths": 4096, "behavior": va.Hold(lapse=0.03)}),
    "reentry": PLAIN.updated({"behavior": REENTERS, "contract.reentry_expense": 0.005}),
    "in force": PLAIN.updated({"inforce": STATE}),
    "in force, reentered": PLAIN.updated(
        {"inforce": STATE, "inforce.last_reentry": 2, "contract.surrender_charge": [0.03, 0.02], "behavior": REENTERS}
    ).updated({"contract.reentry_expense": 0}),
    "no term": DRAWN.updated({"contract.term": None}),
    "no term, late start": DRAWN.updated({"contract.term": None, "behavior": va.Static(start=3)}),
    "efficient start": DRAWN.updated({"contract.term": None, "behavior": va.EfficientStart(window=3)}),
    "continuous": DRAWN.updated({"contract.frequency": "continuous"}),
    "continuous, no term": DRAWN.updated({"contract.frequency": "continuous", "contract.term": None}),
    "optimal": DRAWN.updated({"behavior": va.Optimal(actions=["allowance"]), "contract.surrender_charge": 0.05}),
    "fee on a base": DRAWN.updated(
        {"contract.frequency": 4, "contract.fee_frequency": 1, "contract.gmwb.fee_basis": "base"}
    ),
}


def assert_breaks_even(case, parts, rider):
    def npv(each, fee):
        return va.value(each.updated({"contract.charge": parts.base, f"contract.{rider}.fee": fee}))

    assert parts.total == pytest.approx(parts.base + parts.guarantee + parts.behavior)
    for each, fee in ((case, parts.total - parts.base), (case.updated({"behavior": None}), parts.guarantee)):
        result = npv(each, fee)
        assert result.insurer_npv == pytest.approx(0, abs=2 * result.errors.insurer_npv + 0.01)


@pytest.mark.parametrize("name", AWKWARD)
def test_each_part_breaks_even(name):
    case = AWKWARD[name]
    parts = va.fee_breakdown(case)
    # Eight years of the charge pay for the initial expense, which a contract in force has behind it.
    assert parts.base == pytest.approx(0 if case.inforce else -math.log(0.95) / 8, abs=parts.errors.base + 1e-9)
    assert_breaks_even(case, parts, parts.rider)


def test_a_breakdown_for_life():
    case = PLAIN.updated(
        {"contract.term": None, "contract.gmab": None, "contract.glwb": va.GLWB(rate=0.06), "policyholder": HOLDER}
    )
    parts = va.fee_breakdown(case)
    bare = va.value(case.updated({"contract.glwb": None, "contract.charge": parts.base}))
    assert bare.insurer_npv == pytest.approx(0, abs=0.01)
    assert_breaks_even(case, parts, "glwb")


def test_a_breakdown_with_several_riders():
    case = PLAIN.updated({"policyholder": HOLDER, "contract.gmdb.fee": 0.002})
    with pytest.raises(va.InputError, match="rider"):
        va.fee_breakdown(case)
    assert_breaks_even(case, va.fee_breakdown(case, rider="gmab"), "gmab")
    with pytest.raises(va.NoFairFee):
        va.fee_breakdown(case, rider="gmab", max_fee=0.001)


def test_rows_are_every_mix_or_one_change_each():
    vary = {"market.rate": [0.02, 0.05], "contract.term": [5, 10]}
    every, apart = va.compare(PLAIN, vary=vary), va.compare(PLAIN, vary=vary, separately=True)
    assert [[value for _, value in row.changes] for row in every.rows] == [[0.02, 5], [0.02, 10], [0.05, 5], [0.05, 10]]
    assert [[value for _, value in row.changes] for row in apart.rows] == [[], [0.02], [0.05], [5], [10]]
    for row in (*every.rows, *apart.rows):
        assert row.result.insurer_npv == va.value(PLAIN.updated(dict(row.changes))).insurer_npv
    assert pickle.loads(pickle.dumps(every)).to_dict() == every.to_dict()


def test_a_variant_that_fails_is_a_row():
    found = va.compare({"mine": PLAIN}, vary={"market.rate": [0.04, -0.05, 7, math.nan]}, question="fair_fee")
    table = found.to_table()
    assert table["fee"] == [va.fair_fee(PLAIN).fee, None, None, None]
    assert table["reason"][0] is None
    assert "fee" in table["reason"][1]
    assert "market.rate" in table["reason"][2]
    json.dumps(found.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("cases", "options", "named"),
    [
        ([], {}, "cases"),
        ({}, {}, "cases"),
        (3, {}, "cases"),
        ([GMAB, GMAB], {}, "cases"),
        (PLAIN, {"question": "greeks"}, "question"),
        (PLAIN, {"rider": "gmab"}, "rider"),
        (PLAIN, {"vary": ["market.rate"]}, "vary"),
        (PLAIN, {"vary": {"market.rate": 0.03}}, "vary"),
        (PLAIN, {"vary": {"market.rate": []}}, "vary"),
        (PLAIN, {"vary": {"market.rat": [0.03]}}, "rate"),
        (PLAIN, {"vary": {"market.rate": [0.03] * 101, "contract.term": [5] * 101}}, "rows"),
        (PLAIN, {"vary": {"market.rate": [0.03]}, "separately": "no"}, "separately"),
        (PLAIN, {"vary": {3: [0.03]}}, "3"),
        (PLAIN, {"progress": 3}, "progress"),
    ],
)
def test_bad_arguments(cases, options, named):
    with pytest.raises(va.InputError, match=named):
        va.compare(cases, **options)


@pytest.fixture
def run(capsys):
    def output(*words):
        assert main(list(words)) == 0
        return capsys.readouterr().out

    return output


def test_the_three_forms_hold_the_same_figures(run):
    words = ("compare", GMAB, "missing.toml", "--fair-fee", "--vary", "contract.surrender_charge=0,[0.02,0.01]")
    fee = va.fair_fee(va.load(GMAB)).fee
    rows = list(csv.DictReader(run(*words, "--csv").splitlines()))
    assert [row["contract.surrender_charge"] for row in rows] == ["0", "[0.02, 0.01]"] * 2
    assert float(rows[0]["fee"]) == fee
    assert (rows[2]["fee"], "missing.toml" in rows[2]["reason"]) == ("", True)
    assert json.loads(run(*words, "--json"))["rows"][0]["result"]["fee"] == fee
    text = run(*words)
    assert f"{1e4 * fee:.2f}" in text
    assert text.count("failed: ") == 2


def test_each_behavior(run):
    rows = json.loads(run("compare", GMWB, "--behaviors", "--set", "contract.term=5", "--json"))["rows"]
    assert [row["result"]["behavior"] for row in rows] == ["hold", "static", "in_the_money", "optimal"]
    values = [row["result"]["policyholder_value"] for row in rows]
    assert values[-1] >= max(values) - 10
    rows = json.loads(run("compare", REENTRY, "--behaviors", "--json"))["rows"]
    assert [row["reason"] is None for row in rows] == [True, False, False, True]
    assert rows[-1]["result"]["statistics"]["reentries"] > 6


def test_the_breakdown_command(run):
    # The base case of Moenig and Zhu (2015), Table 2, which prints a total of 329.8 bp and a base charge of 73.7 bp.
    # These are the converged values from an independent program, as in behaviors/test_reentry.py.
    assert json.loads(run("fair-fee", REENTRY, "--breakdown", "--json"))["total"] == pytest.approx(0.0328795, abs=1e-5)
    assert "73.68" in run("fair-fee", REENTRY, "--breakdown")


@pytest.mark.parametrize(
    ("words", "column", "wanted"),
    [
        (("npv-curve", GMAB, "--fees", "0,0.01"), "fee", [0, 0.01]),
        (("start-costs", START, "--set", "behavior.window=0.25"), "start", [1 / 12, 2 / 12, 3 / 12]),
        (("lapse-boundary", REENTRY, "--set", "contract.term=3"), "year", [1, 2]),
        (("lapse-boundary", REENTRY, "--set", "contract.gmdb.ratchet=1"), "year", []),
    ],
)
def test_the_table_commands(run, words, column, wanted):
    assert json.loads(run(*words, "--json"))["columns"][column] == pytest.approx(wanted)
    assert [float(row[column]) for row in csv.DictReader(run(*words, "--csv").splitlines())] == pytest.approx(wanted)
    assert (column if wanted else "no rows") in run(*words)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        *(
            (("compare", GMAB, "--vary", bad), "--vary")
            for bad in ("market.rate", "market.rate=", "=1", "market.rate=0.1,,0.2", "market.rate=[0.1")
        ),
        (("compare", GMAB, GMAB), "twice"),
        (("compare", GMAB, "--behaviors", "--vary", "behavior.kind=hold"), "twice"),
        (("compare", GMAB, "--fair-fee", "--breakdown"), "--breakdown"),
        (("compare", GMAB, "--csv", "--json"), "--csv"),
        (("compare", GMAB, "--fair-fee", "--rider", "gmwb"), "gmwb"),
        (("compare", "missing.toml"), "missing.toml"),
        (("compare", GMAB, "--separately", "--vary", "market.rate="), "--vary"),
        (("fair-fee", GMAB, "--breakdown", "--target", "liability"), "--target"),
        (("fair-fee", GMAB, "--breakdown", "--max-fee", "0"), "max"),
        *((("npv-curve", GMAB, f"--fees={bad}"), "fees") for bad in ("", "x", "-0.01", "1", "nan")),
        (("start-costs", GMAB), "behavior.kind"),
        (("lapse-boundary", GMAB), "behavior.kind"),
        (("lapse-boundary", REENTRY, "--set", "numerics.paths=64"), "paths"),
        *(
            (("value", REENTRY, "--set", f"{key}={bad}"), key)
            for key in ("behavior.search_cost", "contract.reentry_expense")
            for bad in ("-0.1", "1", "true", "nan")
        ),
        (("value", GMWB, "--set", "behavior.search_cost=0.01"), "search_cost"),
    ],
)
def test_bad_commands(words, named, capsys):
    assert main(list(words)) == 2
    output = capsys.readouterr()
    assert named in output.err
    assert not output.out


def test_whole_behaviours_keep_their_column_beside_a_breakdowns_figure_of_that_name(capsys):
    holders = [{"kind": "hold"}, {"kind": "hold", "lapse": 0.05}]
    result = va.compare(GMAB, vary={"behavior": holders}, question="fee_breakdown")
    assert result.to_table()["[behavior]"] == [str(each) for each in holders]
    added = result.rows[1].result.behavior
    assert result.to_table()["behavior"] == [0, added]
    assert main(["compare", GMAB, "--breakdown", "--vary", 'behavior={kind="hold"},{kind="hold",lapse=0.05}']) == 0
    assert f" {1e4 * added:.2f} " in capsys.readouterr().out
