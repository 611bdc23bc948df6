"""The walk through one month-end runs as written, prints what it shows, and ties out as it says."""

import contextlib
import io
import math
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import vacore as va
from vacore.cli import main

ROOT = Path(__file__).parents[1]
EXAMPLE = ROOT / "examples" / "month-end"
PAGE = (ROOT / "docs" / "month-end.md").read_text(encoding="utf-8")
BLOCK = re.compile(r"^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.\d+)?")


def words_and_numbers(line):
    return NUMBER.sub("#", line).split(), [float(each.replace(",", "")) for each in NUMBER.findall(line)]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder, and for each command what it printed and the lines that the page shows."""
    # Wine lacks the call behind the default copy.
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("walk") / "month-end", copy_function=shutil.copyfile)
    steps = {}
    for block in BLOCK.findall(PAGE):
        if block.startswith("vacore "):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
                assert main(shlex.split(block)[1:]) == 0, block
            steps[block] = output.getvalue(), (shown := [])
        else:
            shown += filter(None, block.splitlines())
    return folder, steps


def test_each_command_prints_what_the_page_shows(run):
    assert len(run[1]) == 7
    for printed, shown in run[1].values():
        found = [words_and_numbers(line) for line in printed.splitlines()]
        for line in shown:
            words, numbers = words_and_numbers(line)
            # Another compiler may round a last digit the other way.
            assert (words, pytest.approx(numbers, rel=0.005)) in found, f"{line}\n{printed}"


def test_the_prose_quotes_only_amounts_that_are_shown():
    amounts = re.compile(r"\d+,\d[\d,]*\d(?:\.\d+)?")
    assert set() < set(amounts.findall(BLOCK.sub("", PAGE))) <= set(amounts.findall("".join(BLOCK.findall(PAGE))))


def test_the_figures_tie_out_by_hand(run):
    july, flows = pd.read_csv(EXAMPLE / "july.csv"), pd.read_csv(run[0] / "cash-flows.csv")
    accounts = july.equity + july.bonds
    assert f"{accounts.sum():,.2f}" in PAGE
    assert f"{(july['benefit base'] - accounts).clip(lower=0).sum():,.2f}" in PAGE
    claim, chance, cost = re.search(r"maturity +\S+ +\S+ +(\S+) +\S+ +(\S+)\s+guarantee_cost +(\S+)", PAGE).groups()
    by_hand = float(claim.replace(",", "")) * float(chance) * math.exp(-0.038 * 27 / 12)
    assert by_hand == pytest.approx(float(cost.replace(",", "")), rel=1e-4)
    _, scenario, reserve, _ = words_and_numbers(re.search(r"Worst year\n(.*)", PAGE)[1])[1]
    own = flows[(flows.scenario == scenario) & (flows.year > 0)]
    assert accounts.sum() + (own.discount * own.deficiency).max() == pytest.approx(1000 * reserve, abs=1000)


def test_the_locked_ratios_are_those_found_from_the_premiums():
    june = pd.read_csv(EXAMPLE / "june.csv").iloc[:4]
    found = va.portfolio(june.assign(**{"fee ratio": None}), basis=EXAMPLE / "june.toml", mrb=True).policies
    assert found.fee_ratio == pytest.approx(june["fee ratio"].to_numpy(), abs=1e-4)


def test_the_reserves_basis_has_the_tables_that_are_printed_for_it(run):
    (printed,) = (printed for command, (printed, _) in run[1].items() if " scenarios " in command)
    tables = tomllib.loads(printed[printed.index("[market]") :])
    tables["scenarios"]["files"] = Path(tables["scenarios"]["files"]).name
    basis = tomllib.loads((EXAMPLE / "reserve.toml").read_text(encoding="utf-8"))
    assert tables == {name: basis[name] for name in ("market", "scenarios")}


def test_the_report_has_what_the_page_says(run):
    report = (run[0] / "july.html").read_text(encoding="utf-8")
    for title in ("Exposure", "Why the liability moved", "Shocks", "Roll-forward", "Net liability", "SHA-256"):
        assert title in report


def test_a_benefit_on_real_world_scenarios_is_not_called_a_liability(run, capsys):
    command = "portfolio two.csv --basis reserve.toml --mrb --set portfolio.horizon=10 --set columns.fee_ratio=ratio"
    pd.read_csv(run[0] / "july.csv").iloc[:2].assign(ratio=0.5).to_csv(run[0] / "two.csv")
    with contextlib.chdir(run[0]):
        assert main([*command.split(), "--set", "mrb.premium=premium"]) == 0
    printed = capsys.readouterr().out
    assert "Market risk benefit by product" in printed
    assert "liabilit" not in printed.lower()
