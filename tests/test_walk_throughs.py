"""The walk-throughs of one GLWB quote what their commands give. `test_docs.py` runs those commands as written."""

import contextlib
import io
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from vacore.cli import main

ROOT = Path(__file__).parents[1]


class Page:
    def __init__(self, name):
        self.text = (ROOT / "docs" / name).read_text(encoding="utf-8")

    def blocks(self, language):
        return re.findall(rf"^```{language}\n(.*?)^```", self.text, re.MULTILINE | re.DOTALL)

    def results(self):
        """The JSON of each command, in the page's order."""
        for command in "".join(self.blocks("sh")).splitlines():
            with contextlib.chdir(ROOT), contextlib.redirect_stdout(io.StringIO()) as output:
                assert main([*shlex.split(command)[1:], "--json"]) == 0, command
            yield json.loads(output.getvalue())

    def quotes(self, phrase, *figures, unit=10):
        """Each # of the phrase is a figure rounded to the unit, which another compiler may round the other way."""
        pattern = r"(-?\d+(?:[,.]\d+)*)".join(map(re.escape, phrase.split("#")))
        found = re.search(pattern, " ".join(self.text.split()))
        assert found, phrase
        quoted = [float(each.replace(",", "")) for each in found.groups()]
        assert quoted == pytest.approx(figures, abs=0.7 * unit), phrase


def test_price_a_glwb():
    page = Page("price-a-glwb.md")
    assert page.blocks("toml")[0] in (ROOT / "examples" / "glwb.toml").read_text(encoding="utf-8")
    _, value, whole, rider, rate, greeks, compared = page.results()
    page.quotes("The guarantee cost is #.", value["guarantee_cost"])
    page.quotes(
        "worth #, so the liability, which is the cost less those fees, is #.", value["rider_fees"], value["liability"]
    )
    page.quotes("the expenses, and it is #.", value["insurer_npv"])
    assert max(value["errors"][key] for key in ("guarantee_cost", "rider_fees", "liability", "insurer_npv")) < 10
    page.quotes("breaks even at # basis points", 1e4 * whole["fee"], unit=1)
    page.quotes("alone needs # bp", 1e4 * rider["fee"], unit=1)
    assert rider["valuation"]["guarantee_cost"] > value["guarantee_cost"]
    page.quotes("rate of #% from age 65", 100 * dict(rate["rate"])[65], unit=0.01)
    page.quotes("Delta is #,", greeks["delta"])
    page.quotes("volatility adds #,", greeks["vega"])
    page.quotes("interest rates adds #.", -greeks["rho"], unit=1)
    for label, row in zip(("the file", "not 4%", "not 18%", "the table"), compared["rows"], strict=True):
        page.quotes(f"{label} | # |", 1e4 * row["result"]["fee"], unit=1)


def test_the_report_has_the_pictures_that_the_page_names(tmp_path, monkeypatch):
    (tmp_path / "examples").mkdir()
    shutil.copy(ROOT / "examples" / "glwb.toml", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(Page("price-a-glwb.md").blocks("text")[0])[1:]) == 0
    headings = re.findall(r"<h2[^>]*>(.*?)</h2>", (tmp_path / "glwb.html").read_text(encoding="utf-8"))
    for words in ("each dollar of premium", "Cash flows by year", "NPV against", "Sensitivities"):
        assert any(words in heading for heading in headings), words


def test_study_behavior(monkeypatch, capsys):
    page = Page("study-behavior.md")
    monkeypatch.chdir(ROOT)
    exec(page.blocks("python")[0], {})
    rows = [line.replace(",", "").rsplit(maxsplit=3) for line in capsys.readouterr().out.splitlines()]
    assert len(rows) == 6
    for name, cost, npv, fee in rows:
        page.quotes(f"| {name} | # | # | {fee} |", float(cost), float(npv))
    starts, boundary = (result["columns"] for result in page.results())
    ranked = [start for _, start in sorted(zip(starts["insurer_npv"], starts["start"], strict=True))]
    page.quotes("The worst start is in year #,", ranked[0], unit=1)
    page.quotes("The next worst is in year #,", ranked[1], unit=1)
    lowest = dict(zip(boundary["year"], boundary["low"], strict=True))
    assert min(lowest) == 5
    page.quotes("is above # of the benefit base", lowest[5], unit=0.01)
    page.quotes("has fallen to #,", lowest[20], unit=0.01)


def test_hedge_a_glwb():
    page = Page("hedge-a-glwb.md")
    results = list(page.results())
    monthly, costly, wrong = results[0], results[1:4], results[4:]

    def risk(figures):
        return figures["deviation"], figures["cte98"]

    page.quotes("deviation of #, and the mean loss on the worst 2% of paths (CTE 98) is #.", *risk(monthly["unhedged"]))
    page.quotes("cuts those to # and #.", *risk(monthly["hedged"]))
    for label, result in zip(("Quarterly", "Monthly", "Weekly"), costly, strict=True):
        page.quotes(f"{label} | # | # | # |", result["trading_costs"], *risk(result["hedged"]))
    labels = ("is right", "not 18%", "on average", "not 65", "a year")
    for label, result in zip(labels, [monthly, *wrong], strict=True):
        page.quotes(f"{label} | # | # | # |", result["hedged"]["mean"], *risk(result["hedged"]))
    for result in (monthly, wrong[-1]):
        assert abs(result["hedged"]["mean"]) < result["errors"]["hedged"]["mean"]
