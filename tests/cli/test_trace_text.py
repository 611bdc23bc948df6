"""A printed trace keeps each event on one line."""

from pathlib import Path

import numpy as np
import pytest

import vacore as va
from vacore.cli.trace_text import trace_text

CASE = Path(__file__).parents[2] / "examples" / "glwb-gmdb.toml"


@pytest.fixture(scope="module")
def events():
    return va.trace(va.load(CASE), returns=[0.02, -0.05, 0.04] * 10).events


def printed(events, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    pages = trace_text(events, 1e5).split("\n\n")
    tables = [page.splitlines() for page in pages if " event " in page.splitlines()[0][:30] and "  " in page]
    assert len({table[0] for table in tables}) == 1
    assert max(len(line) for table in tables for line in table) <= columns
    rows = [line.split() for table in tables for line in table[1:]]
    return dict(zip(tables[0][0].split(), zip(*rows, strict=True), strict=True)), pages[-1]


def amounts(cells):
    return np.array([float(cell.replace(",", "")) for cell in cells])


def test_a_narrow_trace_has_one_row_for_each_event_and_names_what_it_leaves_out(events, monkeypatch):
    shown, remarks = printed(events, monkeypatch, 80)
    assert list(shown["event"]) == list(events.event)
    assert amounts(shown["account"]) == pytest.approx(events.account, abs=0.5)
    assert amounts(shown["claim"]) == pytest.approx(events.guarantee_cost, abs=0.5)
    for event, flow in (("death", "benefits"), ("base_fees", "fees"), ("expenses", "expenses")):
        own = np.array(events.event) == event
        assert amounts(shown["cash"])[own] == pytest.approx(events[flow][own], abs=0.5)
    for name in (name for name in events if name.endswith(("_base", "_amount")) and any(events[name])):
        assert name in shown or name in remarks


def test_a_wide_terminal_has_every_column_that_is_used(events, monkeypatch):
    shown, _ = printed(events, monkeypatch, 400)
    assert list(shown) == [name for name in events if any(events[name]) and not name.endswith("_change")]


def test_a_blend_keeps_its_parts(events, monkeypatch):
    shown, _ = printed({"part": np.zeros(len(events.time), int), **events}, monkeypatch, 80)
    assert set(shown["part"]) == {"0"}
