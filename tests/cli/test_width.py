"""No command's text is wider than a terminal."""

from pathlib import Path

import pytest
from support.made_blocks import block, explanation
from support.reserve_blocks import basis_on, extract, made_up

import vacore as va
from vacore._support.terminal import aligned, wrapped
from vacore.cli import main
from vacore.cli.block_text import explanation_text, portfolio_text
from vacore.cli.reserve import reserve_text

QUICK = "--set numerics.accuracy=0.01"
JUNE = "--basis month-end/june.toml --set numerics.paths=64"
JULY = "--closing-basis month-end/july.toml --closing-set numerics.paths=64"
FIGURES = "--key-rates 1,5,10,30 --shocks --profit"


@pytest.fixture(autouse=True)
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(Path(__file__).parents[2] / "examples")


@pytest.mark.parametrize(
    "command",
    [
        f"value gmwb.toml {QUICK} --set behavior.kind=static --mix sales-mix.csv",
        f"compare gmab.toml missing.toml {QUICK} --vary market.rate=0.04,0.05 --vary market.volatility=0.1,0.2",
        f"npv-curve gmab.toml {QUICK} --fees 0,0.01",
        f"rider-value gmab.toml {QUICK}",
        f"greeks gmab.toml {QUICK} --key-rates 5,10",
        f"cash-flows gmwb.toml {QUICK}",
        "trace glwb-in-force.toml --returns=0.01,0.02",
        f"simulate gmwb.toml {QUICK} --set market.drift=0.08 --paths 256",
        f"hedge gmab.toml {QUICK} --paths 1000 --trading-cost 0.001",
        f"hedge gmab.toml {QUICK} --paths 1000 --rebalance 1 --trace 0",
        "calibrate option-quotes.csv --model term_structure",
        "scenarios month-end/june.toml --years 20 --set market.drift=0.07",
        "inspect ssa-2007-female",
        "reproduce moenig --table section-2.2",
        f"portfolio month-end/june.csv {JUNE} {FIGURES}",
        f"portfolio month-end/june.csv {JUNE} --trace VA1002",
        f"explain month-end/june.csv month-end/july.csv {JUNE} {JULY} {FIGURES}",
    ],
)
def test_a_command_fits(command, capsys):
    assert main(command.split()) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80


def test_a_hedged_reserve_fits():
    basis = basis_on(*made_up(8), hedge={"volatility": 0.2, "error_factor": 0.1})
    text = reserve_text(va.reserve(extract(), basis=basis, hedge=True), "r.csv")
    assert all(len(line) <= 80 for line in text.splitlines() if "  " in line)
    assert max(map(len, wrapped(text).splitlines())) <= 80


def test_a_blocks_tables_fit_without_being_wrapped_as_prose():
    for text in (portfolio_text(block(), "r.csv"), explanation_text(explanation(), None)):
        assert all(len(line) <= 80 for line in text.splitlines() if "  " in line)
        assert max(map(len, wrapped(text).splitlines())) <= 80


@pytest.mark.parametrize(("columns", "groups"), [(40, 4), (80, 4), (300, 1)])
def test_a_wide_table_keeps_each_cell_beside_its_key(monkeypatch, columns, groups):
    monkeypatch.setenv("COLUMNS", str(columns))
    rows = [[f"key{row}", *(f"cell{row}-{k:04}" for k in range(20))] for row in range(3)]
    parts = [[line.split() for line in part.splitlines()] for part in aligned(rows).split("\n\n")]
    assert len(parts) == groups
    for k, (key, *cells) in enumerate(rows):
        assert {part[k][0] for part in parts} == {key}
        assert [cell for part in parts for cell in part[k][1:]] == cells
