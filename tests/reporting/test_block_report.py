"""What a reader is shown of a block, and of why it moved."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.made_blocks import block, explanation, table

import vacore as va
from vacore.cli import main
from vacore.cli.block_text import explanation_text, portfolio_text
from vacore.results.rounding import to_error

pytest.importorskip("matplotlib")


@given(st.floats(-1e12, 1e12), st.floats(1e-3, 1e10))
def test_rounding_never_shrinks_an_error_and_moves_a_figure_little(amount, error):
    shown, spread = (float(each.replace(",", "")) for each in to_error(amount, error, 6))
    assert error * (1 - 1e-12) <= spread <= 1.101 * error
    assert abs(shown - amount) <= 0.051 * error + 1e-15 * abs(amount)


def test_figures_are_rounded_and_controls_are_not():
    assert to_error(1_234_567, 12_345, 2) == ("1,235,000", "13,000")
    text = portfolio_text(block(), None)
    assert re.search(r"in thousands\n(.*\n){3}Liability +412,300 +1,300\n", text)
    assert "18,765,432,109.87" in text


def test_an_explanations_file_gives_the_page_that_it_does(tmp_path):
    result = explanation({"equity": 4e7, "new_cause": -1e7, "residual": 1e3})
    (tmp_path / "e.json").write_text(json.dumps({"format": 1, "kind": "explanation", **result.to_dict()}))
    assert main(["report", str(tmp_path / "e.json"), "--out", str(tmp_path / "read.html")]) == 0
    va.report(result, out=tmp_path / "direct.html")
    page = (tmp_path / "read.html").read_text(encoding="utf-8")
    assert page == (tmp_path / "direct.html").read_text(encoding="utf-8")
    order = (
        "2026-12-31",
        "Exposure",
        "in this order: equity, new cause.",
        "Shocks",
        "by rider",
        "Greeks",
        "Cash flows",
    )
    assert sorted(order, key=page.index) == list(order)


def test_a_real_world_mean_is_never_called_a_liability(tmp_path):
    result = explanation(seed=None, martingale=table(passed=[True, False]))
    va.report(result, out=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in (page, explanation_text(result, None), portfolio_text(result.closing, None)):
        assert "liabilit" not in text.lower()
        assert "mean present value of net claims" in text.lower()
