"""The papers' data is sound, and the quick tables agree with print or say why not."""

import csv
import dataclasses
import functools
import io
import json
import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtri

import vacore as va
from vacore.cli import main
from vacore.papers import runner
from vacore.papers.catalog import PAPERS, read_case, read_paper, read_reasons
from vacore.papers.formula import Estimate, evaluate
from vacore.papers.listing import ours_and_error
from vacore.papers.pages import errata_page, gap_size, headline_verdict, paper_page, validation_page
from vacore.papers.paths import Replays
from vacore.papers.result import Row
from vacore.papers.verdict import judge_claim, judge_figure
from vacore.results import Figures

DOCS = Path(__file__).parents[2] / "docs"
EXHIBITS = [exhibit for name in PAPERS for exhibit in read_paper(name).exhibits]
QUICK = [("foster", None), ("peng-leung-kwok", None), ("moenig", "section-2.2"), ("moenig-zhu", "footnote-13")]
reproduced = functools.cache(lambda paper, table: va.reproduce(paper, table=table))


@pytest.mark.parametrize("name", [name for name in PAPERS if (name, None) not in QUICK])
def test_every_case_loads_and_every_key_exists(name, monkeypatch):
    """A short, rough case of the same shape stands in, since its answer has the same keys. Quick papers run whole."""
    answers = {}
    real = runner.answer

    def rough(question, case, keywords):
        if case.market.kind != "black_scholes":
            return real(question, case, keywords)
        if question == "policy":  # a short case lacks the dates
            return SimpleNamespace(warnings=(), decide=lambda **state: decisions(state))
        if question == "paths":
            return rough_paths(case.updated({"contract.term": 2, "numerics.accuracy": 0.03}))
        shape = (question, case.behavior.kind, tuple(case.contract.riders), case.tax is None)
        if shape not in answers:
            short = case.updated({"contract.term": 2, "numerics.accuracy": 0.03})
            answers[shape] = padded(real(question, short, {}))
        return answers[shape]

    def rough_paths(short):
        shape = ("paths", short.behavior.kind, tuple(short.contract.riders), short.tax and short.tax.income > 0)
        if shape not in answers:
            answers[shape] = Replays(short).paths(64)
        others = {question: functools.partial(rough, question, short, {}) for question in ("value", "policy")}
        return SimpleNamespace(warnings=(), paths=lambda **_: answers[shape], **others)

    def decisions(state):
        ones = np.ones_like(state["account"], dtype=float)
        return va.Decisions(action=ones, withdrawal=ones, value=ones, measure="", consumption=ones, equity_share=ones)

    def padded(result):
        def longer(table):
            return Figures({k: longer(v) if isinstance(v, Figures) else np.resize(v, 30) for k, v in table.items()})

        tables = [each for each in ("by_year", "present_values", "errors") if hasattr(result, each)]
        by_year = hasattr(result, "by_year")
        return dataclasses.replace(result, **{each: longer(getattr(result, each)) for each in tables if by_year})

    monkeypatch.setattr(runner, "answer", rough)
    paper = read_paper(name)
    shared = {}
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
        for cell in (cell for exhibit in paper.exhibits for cell in exhibit.cells):
            assert len(runner._Calculator(paper, [cell], 1, shared).all()) == 1


def test_every_reason_is_used_and_defined():
    assert {each.reason for exhibit in EXHIBITS for each in (*exhibit.cells, *exhibit.claims)} == set(read_reasons())
    assert {reason.certainty for reason in read_reasons().values()} == {"shown", "likely", "unknown"}


def test_no_two_cells_share_a_name():
    for exhibit in EXHIBITS:
        assert len({(cell.line, cell.column) for cell in exhibit.cells}) == len(exhibit.cells)


@pytest.mark.parametrize(("paper", "table"), QUICK)
def test_quick_tables_agree_or_have_a_reason(paper, table):
    result = reproduced(paper, table)
    assert result.converged
    for row in result.rows:
        assert (row.reason is not None) == (row.status in ("differs", "fails")), row
        assert row.reason != "unknown", row
        assert row.reason is None or row.reason in result.reasons


def test_figures_from_independent_programs():
    price = reproduced("foster", None).rows[0]
    # Foster (2009) prints 121.632. The converged price is from a backward pass, and an integral for each start month.
    assert (price.printed, price.status, price.certainty) == ("121.632", "differs", "likely")
    assert price.ours == pytest.approx(118.38999, abs=price.error + 1e-3)
    put = next(row for row in reproduced("peng-leung-kwok", None).rows if row.column == "Put")
    # The first row of Peng, Leung and Kwok's Table 1, which prints 0.2404. The true put is from a simulation of its gap
    # to the lower bound.
    assert put.ours == pytest.approx(0.240253, abs=put.error + 5e-6)


@pytest.mark.parametrize(
    ("printed", "ours", "reason", "verdict"),
    [
        ("1.23", Estimate(1.2349), "unknown", ("agrees", None)),
        ("1.23", Estimate(1.2351), "unknown", ("differs", "unknown")),
        ("1.23", Estimate(1.24, 0.006), "unknown", ("agrees", None)),
        ("58,150~10", Estimate(58_154), "unknown", ("agrees", None)),
        ("58,150", Estimate(58_154), "zhu-grid", ("differs", "zhu-grid")),
        ("58,150", Estimate(30_000), "zhu-grid", ("differs", "unknown")),
        ("", Estimate(1), "zhu-grid", ("not printed", None)),
    ],
)
def test_a_difference_is_real_beyond_the_error_and_the_rounding(printed, ours, reason, verdict):
    assert judge_figure(dataclasses.replace(EXHIBITS[0].cells[0], printed=printed, reason=reason), ours) == verdict


@pytest.mark.parametrize(("second", "status"), [(2, "holds"), (1.05, "undecided"), (0.95, "undecided"), (0, "fails")])
def test_a_claim_must_clear_the_errors(second, status):
    assert judge_claim([Estimate(1), Estimate(second, 0.1)]) == status


def test_errors_add_through_a_formula():
    answer = Figures({"a": 5.0, "b": 3.0, "errors.a": 0.1, "errors.b": 0.2})
    assert evaluate("10 * (value().a - value().b)", lambda *_: answer) == pytest.approx((20, 3))
    with pytest.raises(ValueError, match="cannot hold"):
        evaluate("2 ** 3", lambda *_: answer)


def on_paths(case):
    replays = Replays(case)
    return lambda key: evaluate(key, lambda question, variants, keywords: replays.paths(**keywords))


def test_paths_give_a_lognormal_quantile_within_its_error():
    market = va.BlackScholes(rate=0.03, volatility=0.2, drift=0.07)
    figure = on_paths(va.Case(contract=va.Contract(premium=100, term=4, gmab=va.GMAB(fee=0.01)), market=market))
    for keywords, growth in (("", 0.04), ("real_world=False", 0.0)):
        found = figure(f"paths({keywords}).at_end(account, 0.95)")
        assert found.value == pytest.approx(100 * np.exp(4 * growth + 0.4 * ndtri(0.95)), abs=1.5 * found.error)
        assert 0.008 < found.error / found.value < 0.016  # the asymptotic error is 1.2%
    with pytest.raises(ValueError, match="cannot hold"):
        figure("paths().total(account ** 2)")


def test_paths_weigh_each_history_by_the_chance_of_living_it():
    case = read_case("life-cycle-2011", {"behavior": {"kind": "static"}, "tax.capital_gains": 0})
    figure, alive = on_paths(case), va.simulate(case, paths=100).by_year.in_force
    withdrawn = 20_000 * alive[6:11].sum()  # by those who live to the end of years 6 to 10
    assert figure("paths().total(withdrawn)").value == pytest.approx(withdrawn)
    assert figure("paths().at_end(gmwb_base)").value == pytest.approx(100_000 - withdrawn)
    assert figure("paths().last(most_so_far(withdrawn))").value == pytest.approx(20_000 * alive[6])
    assert figure("paths().last(sum_so_far(withdrawn > 0) >= 3)").value == pytest.approx(alive[8])
    mean = figure("paths().last(mean_so_far(withdrawn, year > 9 and year < 12))")
    assert mean.value == pytest.approx(20_000 * alive[10] - 10_000 * alive[11])


def test_paths_see_outside_wealth_before_the_payment_at_the_term():
    """A fund that grows at the rate is not worth its risk, so savings earn just that."""
    changes = {"contract.term": 3, "market.drift": 0.04, "tax.capital_gains": 0, "numerics.accuracy": 0.03}
    samples = Replays(read_case("life-cycle-2011", changes)).paths(64).samples
    saved = samples["outside_wealth"] + samples["income"] - samples["consumption"]
    assert samples["outside_wealth"][1:] == pytest.approx(np.exp(0.04) * saved[:-1], rel=0.01)


def test_paths_count_a_surrender_as_leaving_nothing():
    case = read_case("gmdb-reentry", {"behavior": {"kind": "hold", "lapse": 0.2}, "market.drift": 0.08})
    assert on_paths(case)("paths(count=500).at_end(account, 0.9)").value == 0


@pytest.mark.parametrize(
    ("printed", "ours", "error", "text"),
    [("170", 368.82, 0.0066, ("368.8", "0.007")), ("0", 0.0, 1e-6, ("0", "0.0001")), ("5", 5.0, 1e-12, ("5.00", ""))],
)
def test_a_small_error_is_shown(printed, ours, error, text):
    assert ours_and_error(Row(paper="", table="", line="", status="", printed=printed, ours=ours, error=error)) == text


def figure(printed, ours, status="differs", reason="zhu-grid"):
    why = {"reason": reason, "certainty": read_reasons()[reason].certainty} if status in ("differs", "fails") else {}
    return Row(paper="", table="", line="", status=status, printed=printed, ours=ours, **why)


@pytest.mark.parametrize(
    ("row", "size"),
    [
        (figure("1,000", 1009), "within 1%"),
        (figure("-1,000", -989), "1% to 5%"),
        (figure("1,000", 1049), "1% to 5%"),
        (figure("1,000", 949), "beyond 5%"),
        (figure("1,000", -1000), "beyond 5%"),
        (figure("0.00", 0.01), "beyond 5%"),
        (figure("19", 8, "agrees"), "agrees"),
    ],
)
def test_a_gap_is_sized_against_the_printed_figure(row, size):
    assert gap_size(row) == size


@pytest.mark.parametrize(
    ("figures", "claims", "verdict"),
    [
        ([figure("5", 5, "agrees")], ["holds"], "**holds**; figures agree"),
        ([figure("100", 101), figure("10", 12, reason="lower-root")], [], "gap of 20% [≠][lower-root]"),
        ([figure("1,000", 1000.3)], ["fails"], "**fails** [≈][zhu-grid]; gap of 0.03%"),
        ([figure(None, 1, "not printed")], ["holds", "fails"], "**holds in 1 of 2 tests** [≈][zhu-grid]"),
        ([figure("0", 1)], [], "differs from a printed 0 [≈][zhu-grid]"),
    ],
)
def test_a_headline_is_judged_by_its_claims_and_its_widest_gap(figures, claims, verdict):
    assert headline_verdict(figures, [figure(None, None, status) for status in claims]) == verdict


@pytest.mark.parametrize("paper", [read_paper(name) for name in PAPERS], ids=PAPERS)
def test_every_headline_names_cells_and_claims_that_exist(paper):
    cells = {f"{each.name} | {cell.line} | {cell.column}" for each in paper.exhibits for cell in each.cells}
    claims = {f"{each.name} | {claim.text}" for each in paper.exhibits for claim in each.claims}
    for headline in paper.headlines:
        assert cells >= set(headline.figures)
        assert claims >= set(headline.claims)


def test_the_pages_are_current():
    assert (DOCS / "errata.md").read_text(encoding="utf-8") == errata_page() + "\n"
    summary = (DOCS / "validation.md").read_text(encoding="utf-8")
    pages = {name: (DOCS / "papers" / f"{name}.md").read_text(encoding="utf-8") for name in PAPERS}
    for paper in map(read_paper, PAPERS):
        assert all(f"| {headline.text} |" in summary for headline in paper.headlines)
        assert all(f"## {exhibit.title} (`{exhibit.name}`)" in pages[paper.name] for exhibit in paper.exhibits)
    two_periods = paper_page(read_paper("moenig"), reproduced("moenig", "section-2.2").rows)
    assert two_periods[two_periods.index("## ") : two_periods.rindex("\n\n")] in pages["moenig"]


def test_one_document_has_the_headlines_of_the_tables_computed():
    page = validation_page(reproduced("moenig", "section-2.2"))
    assert "| 0.48 | 0.480 | **holds**; figures agree |" in page
    assert "| `moenig` | 34 | 1 | 1 | 0 | 1 |" in page  # 4.68 against 4.675, and -32 against -32.73
    assert "### Section 2.2" in page
    assert "ASL II" not in page


def test_the_command_writes_the_pages(tmp_path, monkeypatch, capsys):
    quick = reproduced("foster", None)
    monkeypatch.setattr(runner, "reproduce", lambda **_: quick)
    assert main(["reproduce", "--pages", str(tmp_path / "new")]) == 0
    assert "validation.md" in capsys.readouterr().out
    assert "(papers/foster.md)" in (tmp_path / "new" / "validation.md").read_text(encoding="utf-8")
    assert (tmp_path / "new" / "errata.md").read_text(encoding="utf-8") == errata_page() + "\n"
    page = (tmp_path / "new" / "papers" / "foster.md").read_text(encoding="utf-8")
    assert "121.632 / 118.39" in page
    assert "[foster-noise]: ../errata.md#foster-noise" in page


def test_a_bad_folder_is_refused_before_the_work(tmp_path, monkeypatch, capsys):
    monkeypatch.delattr(runner, "reproduce")
    (tmp_path / "file").touch()
    assert main(["reproduce", "--pages", str(tmp_path / "file")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_the_command(capsys):
    def printed(*flags):
        assert main(["reproduce", "moenig", "--table", "section-2.2", *flags]) == 0
        return capsys.readouterr().out

    assert "109.49" in printed()  # the value with the withdrawal, in Moenig (2012), section 2.2.1
    assert len(json.loads(printed("--json"))["rows"]) == len(list(csv.DictReader(io.StringIO(printed("--csv")))))
    assert printed("--markdown").startswith("# Validation")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fostr"], "foster"),
        (["--table", "table-2"], "paper"),
        (["foster", "--table", "x"], "starts"),
        (["foster", "--pages", "unused"], "--markdown"),
    ],
)
def test_refusals_say_what_to_give(arguments, words, capsys):
    assert main(["reproduce", *arguments]) == 2
    assert words in capsys.readouterr().err


def test_a_plain_case_does_not_load_the_papers():
    code = "import sys, vacore.cli; vacore.cli.make_parser(); sys.exit('vacore.papers' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
