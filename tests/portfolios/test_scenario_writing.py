"""`vacore scenarios`: files that read back unchanged, real-world laws, and the report."""

import tomllib
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from support.small_blocks import basis_of, row

import vacore as va
from vacore.case.parsing import made_market
from vacore.cli import main
from vacore.cli.block_text import portfolio_text
from vacore.io.tables.plain_numbers import plain_numbers
from vacore.portfolios import scenario_files
from vacore.portfolios.basis import load_basis

CURVE = {"zeros": [0.02, 0.035], "tenors": [1, 10], "compounding": "continuous"}
RATES = {"mean_reversion": 0.08, "rate_volatility": 0.015}
HESTON = {"kind": "heston", "volatility": 0.25, "long_run_volatility": 0.18, "variance_reversion": 1.5}
HESTON |= {"vol_of_vol": 0.6, "variance_correlation": -0.7}
REGIMES = {"kind": "regime_switching", "volatilities": [0.12, 0.3], "switch_chances": [0.04, 0.2]}
TWO = {"indices": ["stocks", "bonds"], "correlation": [[1, 0.2], [0.2, 1]]}
PLAIN = {"rate": 0.03, "volatility": 0.2}
MARKETS = {
    "jumps": CURVE | {"volatility": 0.12, "jump_intensity": 0.5, "jump_mean": -0.15, "jump_volatility": 0.1},
    "hull_white": CURVE | RATES | {"kind": "hull_white", "volatility": 0.15, "rate_correlation": -0.6},
    "vasicek": RATES | {"kind": "vasicek", "rate": 0.01, "long_run_rate": 0.05, "volatility": 0.1},
    "heston_rates": CURVE | HESTON | RATES,
    "regimes": CURVE | REGIMES,
}
POLICIES = {
    "id": [1, 2],
    "plan": ["income", "accumulation"],
    "sold": ["2024-03-01"] * 2,
    "born": ["1962-05-01"] * 2,
    "term": [6, 5],
    "stocks": [70.0, 40.0],
    "bonds": [20.0, 50.0],
    "base": [130.0, 100.0],
}
BLOCK = {
    "portfolio": {"valuation_date": "2025-03-01", "horizon": 6},
    "mortality": {"unisex": "iam-2012-basic-male"},
    "columns": {"id": "id", "product": "plan", "issue_date": "sold", "birth_date": "born", "term": "term"}
    | {"fund_values": ["stocks", "bonds"], "base": "base"},
    "products": {"income": {"gmib": {"fee": 0.01, "annuity_rate": 0.04}}, "accumulation": {"gmab": {"fee": 0.01}}},
}


def written(tmp_path, market, **options):
    """The file's columns, by scenario and month."""
    report = va.scenarios({"market": market}, out=tmp_path / "s.parquet", **options)
    file = plain_numbers(tmp_path / "s.parquet", "")
    return {name: own.reshape(report.paths, -1) for name, own in zip(file.header.cells, file.columns, strict=True)}


@pytest.mark.parametrize(("name", "ending"), list(zip(MARKETS, ["csv", "parquet"] * 3, strict=False)))
def test_a_block_on_the_file_has_the_values_of_the_generated_scenarios(name, ending, tmp_path):
    basis = BLOCK | {"market": MARKETS[name] | TWO, "numerics": {"paths": 256, "seed": 3, "threads": 1}}
    report = va.scenarios(basis, out=tmp_path / f"s.{ending}")
    generated, read = (va.portfolio(POLICIES, basis=each).policies for each in (basis, BLOCK | report.tables))
    assert generated.guarantee_cost.min() > 1
    for figure in ("guarantee_cost", "rider_fees"):
        assert read[figure] == pytest.approx(generated[figure], rel=3e-4 if name == "vasicek" else 3e-6)
    again = va.scenarios(report.tables)
    assert again.measure == "given"
    assert again.wealth_ratios.ratio == pytest.approx(report.wealth_ratios.ratio, rel=1e-6)


def test_lognormal_wealth_ratios_are_within_their_errors_of_the_closed_form():
    misses = []
    drifts, volatilities = {"stocks": 0.08, "bonds": 0.04}, {"stocks": 0.18, "bonds": 0.05}
    market = TWO | {"rate": 0.03, "drift": [0.08, 0.04], "volatility": [0.18, 0.05]}
    for seed in range(10):
        report = va.scenarios({"market": market}, paths=1000, years=20, seed=seed)
        for index, year, level, ratio, error in zip(*report.wealth_ratios.values(), strict=True):
            law = NormalDist((drifts[index] - volatilities[index] ** 2 / 2) * year, volatilities[index] * year**0.5)
            misses.append(abs(ratio - np.exp(law.inv_cdf(level))) / error)
        for index, year, mean, error in zip(*report.means.values(), strict=True):
            misses.append(abs(mean - np.exp(drifts[index] * year)) / error)
    assert (report.measure, report.sampler, report.converged, len(misses)) == ("real_world", "philox", True, 560)
    assert np.mean(np.array(misses) <= 1) >= 0.95
    assert 0.7 < max(misses) < 3
    assert not report.martingale.passed.all()


@pytest.mark.parametrize("name", ["jumps", "hull_white", "heston_rates", "regimes"])
def test_a_real_world_index_has_the_law_of_a_simulated_case(name):
    market = MARKETS[name] | {"drift": 0.08} | ({"excess_drifts": [0.06, -0.3]} if name == "regimes" else {})
    contract = va.Contract(premium=1, term=6, frequency=12)
    case = va.Case(contract=contract, market=made_market(market, Path()), numerics=va.Numerics(seed=9, threads=1))
    simulated, report = va.simulate(case, paths=8000).by_year, va.scenarios(case, paths=8000, years=5, seed=1)
    found = {row[1:3]: row[3:] for row in zip(*report.wealth_ratios.values(), strict=True)}
    for k, year in enumerate((1, 5)):
        assert report.means["mean"][k] == pytest.approx(simulated.account[year], abs=1.5 * report.means.error[k])
        for level, column in ((0.05, "account_p05"), (0.95, "account_p95")):
            assert found[year, level][0] == pytest.approx(simulated[column][year], abs=2 * found[year, level][1])


def test_real_world_rates_keep_their_law_and_their_correlation_with_an_index(tmp_path):
    found = written(tmp_path, MARKETS["hull_white"] | {"drift": 0.08}, paths=8000, years=5)
    rates, returns = found["short_rate"], np.log1p(found["fund"][:, 1:])
    assert rates[:, -1].std() == pytest.approx(0.015 * np.sqrt(-np.expm1(-0.8) / 0.16), rel=0.03)
    bond = va.HullWhite(**CURVE, **RATES, volatility=0.1).discount(np.array([5.0]))[0]
    assert np.exp(-rates[:, :-1].sum(axis=1) / 12).mean() == pytest.approx(bond, rel=0.003)
    assert np.corrcoef(np.diff(rates - rates.mean(axis=0)).ravel(), returns.ravel())[0, 1] == pytest.approx(
        -0.6, abs=0.01
    )
    assert abs(np.corrcoef(rates[:, -2], returns[:, -1])[0, 1]) < 0.04
    # Independent scenarios leave the means of groups as far apart as chance does, and Sobol's do not.
    totals = returns.sum(axis=1)
    assert 0.6 < totals.reshape(-1, 32).mean(axis=0).std() * np.sqrt(250) / totals.std() < 1.5


def test_each_index_has_its_own_drifts_in_the_regimes(tmp_path):
    own = {"volatilities": [[0.01, 0.01], [0, 0]], "excess_drifts": [[0.1, -0.5], [0, 0]], "drift": [0.08, 0.03]}
    found = written(tmp_path, CURVE | REGIMES | TWO | own | {"regime": 2}, paths=256, years=1)
    assert np.log1p(found["stocks"][:, 1].mean()) == pytest.approx(-0.42 / 12, abs=1e-3)
    assert np.log1p(found["bonds"][:, 1:]) == pytest.approx(0.03 / 12, abs=1e-6)


def test_the_printed_tables_read_the_file(tmp_path, capsys):
    case = tmp_path / "case.toml"
    case.write_text("[market]\n" + "".join(f"{key} = {value!r}\n" for key, value in MARKETS["vasicek"].items()))
    command = ["scenarios", str(case), "--years", "2", "--paths", "300", "--set", "market.drift=0.07"]
    assert main([*command, "--out", str(tmp_path / "a long name for a file of scenarios.csv")]) == 0
    first = capsys.readouterr().out
    case.write_text(first[first.index("\n[market]") :])
    assert tomllib.loads(case.read_text())["scenarios"]["mean_reversion"] == 0.08
    assert main(["scenarios", str(case)]) == 0
    assert capsys.readouterr().out.split("\n\n")[1:3] == first.split("\n\n")[1:3]


def test_a_drift_can_be_left_out():
    market = MARKETS["regimes"]
    drifting = {"market": market | {"drift": 0.08, "excess_drifts": [0.06, -0.3]}}
    found = va.scenarios(drifting, years=1, risk_neutral=True)
    assert found.to_dict() == va.scenarios({"market": market}, years=1).to_dict()


def test_quantiles_without_an_error_are_left_out():
    report = va.scenarios({"market": PLAIN}, paths=100, years=1)
    assert list(report.wealth_ratios["quantile"]) == [0.1, 0.9]
    assert "left out" in report.notes[0]
    assert len(va.scenarios({"market": PLAIN}, paths=250, years=1).wealth_ratios.ratio) == 6


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"changes": {"market.drift": 0.07, "numerics.sampler": "sobol"}}, "numerics.sampler"),
        ({"changes": {"market.drift": [0.07, 0.03]}}, "market.drift"),
        ({"changes": {"market.shift": 0.01}}, "market.shift"),
        ({"changes": {"market.indices": ["Short rate"]}}, "market.indices"),
        ({"changes": {"contract.term": 5}}, "contract.term"),
        ({"changes": {"numerics.accuracy": 0.01}}, "numerics.accuracy"),
        ({"changes": {"market.jump_intensity": 0.5, "market.jump_mean": -2.5}, "paths": 8000}, "month's return"),
        ({"changes": {"numerics.seed": 1}, "seed": 2}, "keep one"),
        ({"paths": 10**10}, "memory"),
        ({"changes": {"market.drift": 0.07}, "risk_neutral": True}, "keep one"),
        ({"years": 0}, "years"),
        ({"out": "s.npy"}, ".csv or .parquet"),
    ],
)
def test_a_refusal_leaves_the_old_file(options, named, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (old := tmp_path / "s.csv").write_text("old")
    with pytest.raises(va.InputError, match=named):
        va.scenarios({"market": PLAIN}, **{"out": old, "years": 1} | options)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_basis_for_valuation_still_refuses_a_drift():
    with pytest.raises(va.InputError, match=r"market\.drift.*vacore scenarios"):
        load_basis({"market": PLAIN | {"drift": 0.07}})


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_the_quick_reader_agrees_with_the_careful_one(ending, tmp_path, monkeypatch):
    report = va.scenarios({"market": MARKETS["hull_white"] | TWO}, out=tmp_path / f"s.{ending}", paths=32, years=2)
    basis = load_basis(report.tables)
    assert plain_numbers(tmp_path / f"s.{ending}", "") is not None
    growth, rates = scenario_files.read_scenarios(basis, basis.scenarios, [])
    monkeypatch.setattr(scenario_files, "plain_numbers", lambda *_: None)
    np.testing.assert_equal((growth, rates), scenario_files.read_scenarios(basis, basis.scenarios, []))


def test_a_real_world_mean_is_no_liability_even_where_the_martingale_test_passes(tmp_path):
    market = {"rate": 0.03, "volatility": 0.18, "drift": 0.04}
    report = va.scenarios({"market": market}, out=tmp_path / "few.csv", paths=128, years=8)
    basis = basis_of({"gmab": {"fee": 0.01}}, numerics={}, **report.tables)
    result = va.portfolio(row(), basis=basis)
    assert all(result.martingale.passed)
    assert "Liability" not in portfolio_text(result, None)
    assert "Liability" in portfolio_text(
        va.portfolio(row(), basis=basis, changes={"scenarios.real_world": False}), None
    )
