"""The manual's examples run as written."""

import re
import shlex
from pathlib import Path

import pytest

import vacore as va
from vacore.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


COMMANDS = [
    command.strip()
    for page in PAGES
    for block in blocks(page, "sh")
    for command in re.split(r"\n|&&", block)
    if command.strip().startswith("vacore ")
]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_python_examples(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("command", COMMANDS)
def test_commands(command, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    assert main(shlex.split(command)[1:]) == 0
    assert capsys.readouterr().out


def test_the_fee_that_the_readme_quotes():
    fee = va.fair_fee(va.load(ROOT / "examples" / "gmwb.toml")).fee
    assert f"({1e4 * fee:.1f} bp)" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_first_page_shows_the_example_and_what_it_prints(capsys):
    page, example = ROOT / "docs" / "start.md", ROOT / "examples" / "gmwb.toml"
    assert blocks(page, "toml")[0] in example.read_text(encoding="utf-8")
    assert main(["value", str(example)]) == 0
    quoted, printed = (
        {label: float(amount.replace(",", "")) for label, amount in re.findall(r"  (.+?)  +(\S+)  +[\d.]+\n", text)}
        for text in (blocks(page, "text")[0], capsys.readouterr().out)
    )
    assert len(quoted) == 12
    assert quoted == pytest.approx({label: printed[label] for label in quoted}, abs=1)
