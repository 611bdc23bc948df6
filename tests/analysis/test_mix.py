"""Sales mixes, and the fee at which a rider pays for itself, against closed forms and the cells on their own."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference_models.plain_pricing import gmab_and_gmdb
from scipy.optimize import brentq

import vacore as va
from vacore.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
YOUNG, OLD = [0.01] * 10, [0.08] * 10
BOTH = va.Case(
    contract=va.Contract(premium=100, term=10, gmab=va.GMAB(fee=0.01), gmdb=va.GMDB(fee=0.001)),
    policyholder=va.Policyholder(age=60, mortality=OLD),
    market=va.BlackScholes(rate=0.03, volatility=0.2),
)
CELLS = [{"weight": 3, "policyholder.mortality": YOUNG}, {"weight": 1, "contract.premium": 200}]
GMWB = va.load(EXAMPLES / "gmwb.toml").updated({"behavior.kind": "static", "market.drift": None})


def margin(deaths, fee, riders):
    figures = gmab_and_gmdb(deaths, 0.01, fee)
    return sum(figures[name][1] - figures[name][0] for name in riders)


@pytest.mark.parametrize("engine", ["analytic", "grid", "monte_carlo"])
def test_a_riders_fees_meet_its_own_claims(engine):
    found = va.fair_fee(BOTH.updated({"numerics.engine": engine}), rider="gmdb", target="rider_liability")
    root = brentq(lambda fee: margin(OLD, fee, ["gmdb"]), 0, 0.1, xtol=1e-15)
    assert abs(found.fee - root) <= found.error <= 1e-5
    own, errors = found.valuation.riders.gmdb, found.valuation.errors.riders.gmdb
    assert abs(own.fees - own.cost) <= errors.fees + errors.cost
    assert abs(found.valuation.liability) > 0.1


def test_a_lone_riders_liability_is_the_contracts():
    case = GMWB.updated({"contract.charge": 0.005})
    assert va.fair_fee(case, target="rider_liability").fee == va.fair_fee(case, target="liability").fee


@pytest.mark.parametrize("engines", [("analytic", "analytic"), ("grid", "grid"), ("monte_carlo", "grid")])
@pytest.mark.parametrize(("target", "riders"), [("insurer_npv", ["gmab", "gmdb"]), ("rider_liability", ["gmdb"])])
def test_one_fee_for_cells_weighted_by_policies_and_premium(target, riders, engines):
    cells = [cell | {"numerics.engine": engine} for cell, engine in zip(CELLS, engines, strict=True)]
    found = va.fair_fee(BOTH, rider="gmdb", target=target, mix=cells)
    root = brentq(lambda fee: 3 * margin(YOUNG, fee, riders) + 2 * margin(OLD, fee, riders), 0, 0.1, xtol=1e-15)
    assert abs(found.fee - root) <= found.error + 1e-12 <= 1e-5
    young, old = found.valuation.cells
    assert (young.weight, old.changes[0]) == (0.75, ("contract.premium", 200))
    expected = 200 * margin(OLD, found.fee, ["gmab", "gmdb"])
    assert abs(old.valuation.insurer_npv - expected) <= old.valuation.errors.insurer_npv


def test_solve_and_fair_fee_agree_on_cells_of_every_kind_of_holder():
    cells = [
        {"weight": 2, "behavior.start": 3},
        {"weight": 1, "behavior": {"kind": "optimal", "actions": ["allowance", "surrender"]}},
        {"weight": 1, "behavior": {"kind": "efficient_start", "window": 3}, "policyholder.age": 70},
        {"weight": 0, "market.volatility": 0.4},
    ]
    fair, found = va.fair_fee(GMWB, mix=cells), va.solve(GMWB, "contract.gmwb.fee", mix=cells)
    assert abs(fair.fee - found.value) <= fair.error + found.error < 3e-5
    assert fair.valuation.behavior == "efficient_start+optimal+static"
    assert fair.valuation.cells[3].valuation.insurer_npv < -1000


def test_the_mean_policy():
    case = va.load(EXAMPLES / "glwb-in-force.toml").updated({"contract.frequency": 4, "numerics.accuracy": 1e-3})
    mixed = va.value(case, mix=[{"weight": 1}, {"weight": 3, "inforce.account": 60_000}])
    rich, poor = (va.value(case.updated(changes)) for changes in ({}, {"inforce.account": 60_000}))
    assert [cell.valuation for cell in mixed.cells] == [rich, poor]
    assert mixed.riders.glwb.cost == pytest.approx(0.25 * rich.guarantee_cost + 0.75 * poor.guarantee_cost)
    assert mixed.errors.fees == pytest.approx(0.25 * rich.errors.fees + 0.75 * poor.errors.fees)
    chances = np.array([0.25 * rich.statistics.runs_out, 0.75 * poor.statistics.runs_out])
    assert mixed.statistics.runs_out == pytest.approx(chances.sum())
    ages = [rich.statistics.run_out_age, poor.statistics.run_out_age]
    assert mixed.statistics.run_out_age == pytest.approx(np.average(ages, weights=chances))
    assert mixed.to_frame(table="cells").liability.tolist() == [rich.liability, poor.liability]
    assert pickle.loads(pickle.dumps(mixed)) == mixed


@pytest.mark.parametrize(
    "text",
    [
        'weight,policyholder.age,behavior.lapse,contract.gmwb.fee_basis\n3,60,0.015,\n1,70,"[0.1, 0]",base\n',
        "Sales in 2025\nPolicyholder.Age;behavior.lapse;contract.gmwb.fee_basis;Weight\n"
        "60;1,5%;;75%\n70;[0.1, 0];base;25%",
    ],
)
def test_a_table_means_the_same_as_a_list(text, tmp_path):
    cells = [
        {"weight": 3, "policyholder.age": 60, "behavior.lapse": 0.015},
        {"weight": 1, "policyholder.age": 70, "behavior.lapse": [0.1, 0], "contract.gmwb.fee_basis": "base"},
    ]
    (file := tmp_path / "mix.csv").write_text(text + "\n")
    assert va.value(GMWB, mix=file) == va.value(GMWB, mix=cells) == va.value(GMWB, mix=pd.DataFrame(cells))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("share,policyholder.age\n1,60", "no heading for weight"),
        ("weight,age\n1,60", "age: there is no such key here in mix file .*, line 2"),
        ("weight,policyholder.age\n1,60\n1,-3", "policyholder.age = -3: in mix file .*, line 3"),
        ("weight,policyholder.age\n-1,60", "weight = -1"),
        ("weight,policyholder.age\n0,60", "every cell of the mix has a weight of 0"),
        ("weight,policyholder.age\n1,60\n,70", "line 3"),
        ("weight,policyholder.mortality,behavior.kind\n1,ssa-2007-male,hold\n,ssa-2007-female,hold", "has no weight"),
        ("weight,policyholder.age\n1,60\n1,70\n2,", "line 4: the row has only a weight"),
        ("weight,policyholder.age,policyholder.age\n1,60,70", "two columns"),
        ("weight,policyholder.age\n1,60,male", "under no heading"),
        ('weight,contract.premium\n1,"100,000"', "decimals or thousands"),
        ("weight,contract.gmwb.fee\n1,0.01", "one value of it for all cells"),
        ("weight,contract.gmdb.fee,policyholder.age\n1,,60\n1,0.01,70", "the same riders"),
    ],
)
def test_a_table_that_needs_a_guess_is_refused(text, message, tmp_path):
    (file := tmp_path / "mix.csv").write_text(text + "\n")
    with pytest.raises(va.InputError, match=message):
        va.fair_fee(GMWB, mix=file)


@pytest.mark.parametrize("mix", [[], 3, [0.5, 0.5], [{"policyholder.age": 60}], [{"weight": "1"}], {"weight": 1}])
def test_bad_cells(mix):
    with pytest.raises(va.InputError, match="mix"):
        va.value(GMWB, mix=mix)


def test_no_fee_is_enough_for_the_mix():
    with pytest.raises(va.NoFairFee):
        va.fair_fee(GMWB, max_fee=0.005, mix=[{"weight": 1}, {"weight": 1, "market.rate": 0.02}])


def test_the_command(capsys):
    command = ["fair-fee", str(EXAMPLES / "gmwb.toml"), "--set", "behavior.kind=static"]
    command += ["--mix", str(EXAMPLES / "sales-mix.csv")]
    assert main([*command, "--json"]) == 0
    cells = json.loads(capsys.readouterr().out)["valuation"]["cells"]
    assert sum(cell["weight"] * cell["valuation"]["insurer_npv"] for cell in cells) == pytest.approx(0, abs=10)
    assert main(command) == 0
    assert f" {cells[2]['valuation']['insurer_npv']:,.1f} " in capsys.readouterr().out
    assert main([*command, "--breakdown"]) == 2
