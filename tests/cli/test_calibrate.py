"""`vacore calibrate`: what it prints loads, and what it writes is the case with the fitted market."""

import json
import ntpath
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import vacore as va
from vacore.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"
QUOTES = str(EXAMPLES / "option-quotes.csv")
CONTRACT = "[contract]\npremium = 100\nterm = 10\n[contract.gmab]\n"


@pytest.fixture
def history(tmp_path):
    returns = np.random.default_rng(0).normal(0.005, np.tile([0.025] * 30 + [0.09] * 10, 5))
    (path := tmp_path / "history.csv").write_text(
        "month,return\n" + "".join(f"{k},{x}\n" for k, x in enumerate(returns))
    )
    return str(path)


@pytest.mark.parametrize("model", ["heston", "merton", "term_structure", "black_scholes", "regime_switching"])
def test_the_printed_lines_are_the_market(model, history, tmp_path, capsys):
    command = ["calibrate", *([history, "--rate=0.03"] if model == "regime_switching" else [QUOTES]), "--model", model]
    assert main([*command, "--plot", str(tmp_path / "fit.svg")]) == 0
    printed = capsys.readouterr().out
    (tmp_path / "case.toml").write_text(CONTRACT + printed[printed.index("[market]") : printed.index("Wrote")])
    case = va.load(tmp_path / "case.toml")
    assert main([*command, "--json"]) == 0
    assert case == case.updated({"market": json.loads(capsys.readouterr().out)["market"]})
    assert "<svg" in (tmp_path / "fit.svg").read_text()


@pytest.mark.parametrize("name", ["glwb-in-force.toml", "vm21-lapses.toml", "life-cycle.toml", "rila.toml"])
def test_the_written_case_differs_only_in_its_market(name, tmp_path, capsys):
    options = ["--model=black_scholes", "--case", str(EXAMPLES / name), "--set", "numerics.accuracy=0.01"]
    assert main(["calibrate", QUOTES, *options, "--out", str(tmp_path / name)]) == 0
    written = va.load(tmp_path / name)
    changes = {"numerics.accuracy": 0.01, "market.volatility": written.market.volatility}
    assert written == va.load(EXAMPLES / name).updated(changes)
    assert f"volatility = {written.market.volatility}\n" in capsys.readouterr().out


@pytest.mark.parametrize("on_another_drive", [False, True])
def test_a_case_written_elsewhere_still_finds_its_files(tmp_path, capsys, monkeypatch, on_another_drive):
    if on_another_drive:
        monkeypatch.setattr("os.path.relpath", lambda *_, relpath=ntpath.relpath: relpath("C:/q.csv", "D:/out"))
    (tmp_path / "out").mkdir()
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(60, 90)))
    life = '[policyholder]\nage = 60\nmortality = "q.csv"\n[market]\nrate = 0.03\nvolatility = 0.2\n'
    (tmp_path / "case.toml").write_text(CONTRACT.replace("term = 10", "term = 20") + life)
    assert (
        main(["calibrate", QUOTES, "--case", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out/c.toml")]) == 0
    )
    assert "warning: the contract can last 20 more years" in capsys.readouterr().err
    assert va.load(tmp_path / "out/c.toml").market.kind == "heston"


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (["--dividend-yield=2"], "--dividend-yield = 2"),
        (["--fixed", "kappa=2"], "--fixed kappa: there is no such key"),
        (["--fixed", "vol_of_vol"], "write KEY=VALUE, as in variance_reversion"),
        (["--set", "market.rate=0"], "add --case"),
        (["--plot", "fit.doc"], ".png, .svg, .pdf"),
        (["--out", QUOTES], "is one of the inputs"),
    ],
)
def test_a_fault_names_the_flag(options, told, capsys):
    assert main(["calibrate", QUOTES, *options]) == 2
    assert told in capsys.readouterr().err


def test_the_picture_and_the_tables_hold_each_quote():
    result = va.calibrate(QUOTES)
    lines = va.plots.calibration(result, ax=Figure().subplots()).lines
    assert np.concatenate([line.get_ydata() for line in lines[::2]]).tolist() == result.fit.quoted.tolist()
    assert np.concatenate([line.get_ydata() for line in lines[1::2]]).tolist() == result.fit.fitted.tolist()
    assert len(result.to_frame(table="fit")) == result.to_csv().count("\n") - 1 == 36
    assert result.to_frame().loc["vol_of_vol", "value"] == result.market.vol_of_vol
    assert "vol_of_vol" in result._repr_html_()
