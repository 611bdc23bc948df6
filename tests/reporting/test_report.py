"""Pictures, and the page that holds them."""

import dataclasses
import html
import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from support.made_blocks import block

import vacore as va
from vacore.cli import main
from vacore.inputs.behavior import BEHAVIORS
from vacore.inputs.market import MARKETS
from vacore.inputs.rider import RIDERS
from vacore.papers.catalog import read_case
from vacore.reporting.phrases import phrases
from vacore.reporting.terms import in_words
from vacore.results.rounding import headline

Figure = pytest.importorskip("matplotlib.figure").Figure

EXAMPLES = Path(__file__).parents[2] / "examples"
CHANGES = {"contract.term": 6, "contract.initial_expense": 0.01, "behavior.search_cost": 0.002}
CASE = va.load(EXAMPLES / "gmdb-reentry.toml").updated(CHANGES)
BARE = va.load(EXAMPLES / "gmab.toml").updated({"contract.gmab": None, "contract.charge": 0.01})
ODD = '<b id="x">$\\a$ & 年'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data + "\n"


def new_axes():
    return Figure().subplots()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A case's report, and a portfolio's with odd names and a bad row, and one of billions."""
    made = tmp_path_factory.mktemp("reports")
    assert va.report(CASE, out=made / "case.html", title=ODD + "x" * 200).converged
    policies = {name: list(column) for name, column in va.synthetic_policies(8).items()}
    policies["gender"][0] = ODD
    with pytest.warns(va.BadRowsWarning):
        block = va.portfolio(
            policies, basis=EXAMPLES / "portfolio-basis.toml", changes={"numerics.paths": 256}, out=made / "r.csv"
        )
    with pytest.warns(va.BadRowsWarning, match="not valued"):
        va.report(block, out=made / "direct.html")
    summary = json.loads((made / "r.csv.summary.json").read_text())
    summary["by_product"]["product"][:2] = [ODD, "\0" + "long" * 50]
    (made / "odd.json").write_text(json.dumps(summary))
    assert main(["report", str(made / "odd.json"), "--out", str(made / "block.html")]) == 0
    large = {"contract.premium": 2.5e10, "contract.initial_expense": 0.05, "market.drift": 0.06}
    va.report(va.load(EXAMPLES / "gmab.toml").updated(large), out=made / "large.html")
    return made


def test_a_case_has_every_section_and_the_true_values(folder):
    page, result = Page(folder / "case.html"), va.value(CASE)
    assert "Not shown" not in page.text
    assert sum(tag == "svg" for tag, _ in page.tags) == 7
    shown, error = (
        float(each.replace(",", "")) for each in re.search("Guarantee cost\n(.+)\n([^±\n]+)\n", page.text).groups()
    )
    assert result.errors.guarantee_cost <= error <= 1.1 * result.errors.guarantee_cost + 0.01
    assert shown == pytest.approx(result.guarantee_cost, abs=max(error / 20, 0.005))
    assert "Its fee is 3.3% of the account value a year." in page.text


@pytest.mark.parametrize("name", ["case.html", "block.html"])
def test_a_page_stands_alone_and_text_stays_text(folder, name):
    page = Page(folder / name)
    ids = [attributes["id"] for _, attributes in page.tags if "id" in attributes]
    assert len(ids) == len(set(ids))
    assert "x" not in ids
    assert page.text.count(ODD) >= 2
    for tag, attributes in page.tags:
        assert tag not in ("script", "img", "image", "iframe")
        assert tag != "svg" or attributes["aria-label"]
        for target in filter(None, (attributes.get("href"), attributes.get("clip-path"))):
            assert target == "data:," or target.removeprefix("url(").strip("#)") in ids


def test_a_summary_gives_the_page_that_the_result_does(folder):
    assert main(["report", str(folder / "r.csv.summary.json"), "--out", str(folder / "read.html")]) == 0
    page = Page(folder / "read.html")
    assert page.text == Page(folder / "direct.html").text
    assert "1 of 8 rows were not valued" in page.text


@pytest.mark.parametrize(
    "change", [{"format": 2}, {"total": {}}, {"by_product": None}, {"row_count": "8"}, {"cte": {}}]
)
def test_a_damaged_summary_is_refused(folder, tmp_path, capsys, change):
    (tmp_path / "s.json").write_text(json.dumps(json.loads((folder / "odd.json").read_text()) | change))
    assert main(["report", str(tmp_path / "s.json"), "--out", str(tmp_path / "r.html")]) == 2
    assert "s.json cannot be read" in capsys.readouterr().err


def test_sections_that_do_not_apply_say_why(tmp_path):
    va.report(BARE.updated({"numerics.paths": 256}), out=tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    assert all(each in text for each in ("market.drift is missing", "has no rider", "no choices", "paths fixes"))


def test_running_out_of_time_shows(tmp_path, capsys):
    out = tmp_path / "r.html"
    settings = ["--set", "numerics.accuracy=1e-7", "--seconds", "1e-6"]
    assert main(["report", str(EXAMPLES / "gmdb-reentry.toml"), "--out", str(out), *settings]) == 4
    assert "was not reached" in capsys.readouterr().err
    assert all(each in Page(out).text for each in ("Not converged", "did not fit", "numerics.accuracy=1e-7"))


def test_inputs_are_never_replaced(tmp_path):
    case, table = tmp_path / "case.html", tmp_path / "table.html"
    shutil.copy(EXAMPLES / "gmab.toml", case)
    assert main(["report", str(case), "--out", str(case)]) == 2
    table.write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(50, 70)))
    with pytest.raises(va.InputError, match="one of the inputs"):
        va.report(CASE.updated({"policyholder.mortality": table}), out=table)
    with pytest.raises(va.InputError, match=r"end its name with \.html"):
        va.report(CASE, out=tmp_path / "case.toml")
    assert case.read_text() == (EXAMPLES / "gmab.toml").read_text()


def test_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    for ask in (lambda: va.report(BARE, out=tmp_path / "r.html"), lambda: va.plots.premium_split(BARE, va.value(BARE))):
        with pytest.raises(va.InputError, match="pip install matplotlib"):
            ask()


def test_a_plain_case_imports_none_of_it():
    code = "import sys, vacore.cli; assert not {'matplotlib', 'vacore.plots', 'vacore.reporting'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("path", [p for p in EXAMPLES.glob("*.toml") if "basis" not in p.name], ids=lambda p: p.stem)
def test_each_example_has_words(path):
    words = in_words(va.load(path))
    assert "A single premium of" in words
    assert " = " not in words


@pytest.mark.parametrize(
    ("table", "classes"),
    [
        *((f"contract.{each.name}", [each]) for each in RIDERS.values()),
        ("policyholder", [va.Spouse]),
        ("market", MARKETS.values()),
        ("behavior", BEHAVIORS.values()),
        ("tax", [va.Tax]),
        ("inforce.gmwb", [va.RiderState]),
    ],
)
def test_every_term_has_a_phrase(table, classes):
    for each in classes:
        named = {re.split(r"[=\[]", name)[0] for name in phrases(table, each)}
        assert {field.name for field in dataclasses.fields(each)} <= named


def own_lapse(_state):
    return 0.1


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "A reentry costs the insurer 1% of the account value."),
        ({"contract.gmdb.earnings_share": 0.4}, "It also pays 40% of any account value above the benefit base."),
        ({"contract.gmdb.fee_basis": "base"}, "3.3% of the benefit base"),
        ({"contract.gmwb.rate": 0.1}, "A withdrawal lowers the benefit base in proportion to the account value."),
        ({"market.compounding": "annual"}, "quoted with annual compounding"),
        ({"behavior": va.Custom(rule=own_lapse)}, "The rule is the function own_lapse."),
        ({"behavior": va.Hold(lapse=0.1, dynamic_lapse=va.DynamicLapse(slope=2))}, "1 - 2 x (guarantee / account"),
        ({"behavior.actions": [], "behavior.search_cost": 0}, "The policyholder may do nothing."),
        ({"tax.income": [[0, 0.3], [65, 0.2]], "tax.penalty": 0}, "at 30% from age 0, 20% from age 65."),
        ({"tax.income": 0.2, "tax.penalty_age": 55}, "A penalty of 10% falls on withdrawals before age 55."),
        ({"policyholder.mortality": [0.01] * 20}, "0.01, 0.01 and 8 more."),
        ({"policyholder.mortality": [0, 1]}, "from that age on: 0, 1."),
        ({"policyholder.mortality": va.Makeham(b=1e-5, c=1.1)}, "a force of 0 + 1e-05 x 1.1^age"),
        ({"policyholder.mortality": {"age": list(range(50, 70)), "qx": [0.01] * 20}}, "Mortality: given in Python."),
        ({"policyholder.spouse": va.Spouse(age=51, mortality="ssa-2007-female")}, "died.</li><li>Aged 51 at issue."),
        ({"numerics.seed": 12345}, "seed = 12345"),
    ],
)
def test_the_terms_say_what_the_case_holds(changes, words):
    said = in_words(CASE.updated(changes))
    assert words in said
    assert ("continuous" in said) == ("market.compounding" not in changes)


def test_the_headlines_sum_to_the_npv(folder):
    lines = Page(folder / "case.html").text.split("\n")
    labels = ("Guarantee cost", "All fees", "The insurer's expenses", "The insurer's NPV")
    cost, fees, expenses, npv = (float(lines[lines.index(label) + 1].replace(",", "")) for label in labels)
    rounding = sum(0.5 * 10 ** -len(lines[lines.index(label) + 1].partition(".")[2]) for label in labels)
    assert fees - cost - expenses == pytest.approx(npv, abs=rounding)


def test_the_npv_curve_reaches_the_fair_fee(tmp_path, monkeypatch):
    case, curves = va.load(EXAMPLES / "gmab.toml").updated({"contract.gmab.fee": 0, "market.volatility": 0.35}), []
    monkeypatch.setattr(va.plots, "npv_by_fee", lambda curve, **_: curves.append(curve.columns))
    va.report(case, out=tmp_path / "r.html")
    assert curves[0].fee[-1] > va.fair_fee(case).fee > 0.02
    assert curves[0].insurer_npv[-1] > 0


def test_losses_above_the_fair_fee_are_named(tmp_path):
    """In the dissertation's two periods, a fee from 519 to 643 bp brings on a withdrawal and a loss."""
    # The exact recursion `plain_taxes.tree` puts the ends at 518.3 and 642.8 bp. 598 bp is the one point of the
    # report's own curve between them: 7/12 of twice the case's fee of 513 bp.
    va.report(read_case("two-periods", {"contract.gmdb.reduction": "pro_rata"}), out=tmp_path / "r.html")
    assert "loses money again at 598 bp" in Page(tmp_path / "r.html").text


def test_a_portfolios_totals_are_named(tmp_path):
    summary = json.loads((Path(__file__).parents[1] / "saved" / "results.csv.summary.json").read_text())
    summary["total"]["liability_error"] = 5.1  # which sets the table's unit
    for name in ("market_risk_benefit", "delta_S_P", "rho_2.5"):
        summary["total"] |= {name: 1234.4, f"{name}_error": 51.1}
    (tmp_path / "s.json").write_text(json.dumps(summary))
    assert main(["report", str(tmp_path / "s.json"), "--out", str(tmp_path / "r.html")]) == 0
    for label in ("Market risk benefit", "Delta, S_P", "Rho at 2.5 years"):
        assert f"{label}\n1,234\n52\n" in Page(tmp_path / "r.html").text


def test_the_split_sums_to_a_dollar_of_its_own_case():
    case = BARE.updated({"contract.fund_fee": 0.02, "tax.income": 0.25, "tax.penalty": 0})
    ax = new_axes()
    assert va.plots.premium_split(case, va.value(case), ax=ax) is ax
    cents = {label.get_text(): bar.get_width() for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)}
    assert sum(cents.values()) == pytest.approx(100, abs=0.05)
    assert cents["Fund manager"] == pytest.approx(100 * (1 - np.exp(-0.3)) * 2 / 3, abs=0.05)
    with pytest.raises(va.InputError, match="parts sum to"):
        va.plots.premium_split(case.updated({"contract.premium": 5e4}), va.value(case), ax=ax)


def test_the_map_agrees_with_the_lapse_boundary():
    ax, edges = va.plots.decisions(va.policy(CASE), ax=new_axes()), va.lapse_boundary(CASE).columns
    (boxes,) = (each.get_paths() for each in ax.collections if each.get_label() == "Reenters")
    drawn = {round(box.vertices[:4, 0].mean()): box.vertices[:, 1].min() for box in boxes}
    assert drawn
    for year, low in drawn.items():
        assert low == pytest.approx(edges.low[edges.year == year].min(), abs=0.011)


def test_the_net_line_is_the_insurers_cash():
    flows = va.cash_flows(CASE)
    table, net = flows.by_year, va.plots.cash_flows(flows, ax=new_axes()).lines[0].get_ydata()
    assert net == pytest.approx(table.fees + table.surrender_charges - table.guarantee_cost - table.expenses)


@pytest.mark.parametrize(("premium", "tick"), [(1e5, "-10,000"), (1e8, "-10m"), (1e11, "-10bn")])
def test_large_amounts_have_short_ticks(premium, tick):
    case = va.load(EXAMPLES / "gmab.toml").updated({"contract.premium": premium, "numerics.accuracy": 1e-3})
    axis = va.plots.cash_flows(va.cash_flows(case), ax=new_axes()).yaxis
    assert axis.get_major_formatter()(-premium / 10, 0) == tick


def test_a_picture_refuses_another_result():
    with pytest.raises(va.InputError, match=r"vacore\.simulate"):
        va.plots.account_fan(va.value(BARE))


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium")
def test_in_a_browser_nothing_overflows_or_loads(folder, tmp_path):
    # A page's own policy blocks every request, and reports each that was tried. The last page must fail both.
    listen = "<script>tried = 0; addEventListener('securitypolicyviolation', () => tried++)</script>"
    pages = [(folder / name).read_text(encoding="utf-8") for name in ("case.html", "block.html", "large.html")]
    pages.append(pages[1].replace("<main>", '<main><img src="missing.png"><p style="width:2000px">wide</p>'))
    frames = "".join(
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(page.replace("<head>", "<head>" + listen))}">'
        "</iframe>"
        for page in pages
        for width in (375, 1400)
    )
    measure = """<script>onload = () => setTimeout(() => {
        document.body.textContent = JSON.stringify(Array.from(window, frame => {
            const root = frame.document.documentElement;
            const requests = frame.tried + frame.performance.getEntriesByType('resource').length;
            const all = query => Array.from(root.querySelectorAll(query));
            const broken = all('.tiles b').some(each => each.offsetHeight > 40 || each.scrollWidth > each.clientWidth);
            const clipped = all('svg text').some(text => {
                const own = text.getBoundingClientRect(), picture = text.ownerSVGElement.getBoundingClientRect();
                return own.right > picture.right + 2 || own.left < picture.left - 2;
            });
            return [root.scrollWidth > root.clientWidth || broken || clipped, requests > 0];
        }));
    }, 200)</script>"""
    (tmp_path / "frames.html").write_text(f'<!DOCTYPE html><meta charset="utf-8">{measure}{frames}', encoding="utf-8")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    command = [CHROMIUM, *options, "--virtual-time-budget=3000", "--dump-dom", (tmp_path / "frames.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    assert json.loads(re.search(r"<body>(.*)</body>", shown)[1]) == [[False, False]] * 6 + [[True, True]] * 2


def test_a_summary_of_format_1_still_opens(tmp_path):
    saved = Path(__file__).parents[1] / "saved" / "results.csv.summary.json"
    assert main(["report", str(saved), "--out", str(tmp_path / "r.html")]) == 0
    total = json.loads(saved.read_text())["total"]
    assert headline(total["liability"], total["liability_error"], 0)[0] in Page(tmp_path / "r.html").text


def test_a_blocks_chart_has_the_net_claims_of_its_table():
    result = block()
    line = va.plots.cash_flows(result, ax=new_axes()).lines[0]
    assert line.get_label() == "Net claims"
    assert line.get_ydata() == pytest.approx(result.cash_flows.guarantee_cost - result.cash_flows.rider_fees)
