"""A trace as one table whose rows stay whole, however narrow the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vacore._support.terminal import aligned, width
from vacore.results.display import decimals_for, rounded

_ROWS_A_PAGE = 50
_WORDS = ("part", "date", "event")
# A row's cash is the first of these sums that is not 0.
_CASH = (("benefits",), ("later_premiums",), ("fees", "fund_fees"), ("surrender_charges",), ("expenses",), ("taxes",))
_FLOWS = {name for names in _CASH for name in names} | {"rider_fees", "guarantee_cost", "crediting_spread"}
_SPARE = ("growth", "chance", "present_value", "in_force", "discount")  # shown in this order, while there is room
_LEGEND = "cash is what an event pays the policyholder, or else the premium, fees or costs that it takes."

Cells = dict[str, list[str]]  # by heading


def _cells(events: Mapping[str, Any], premium: float, *, cents: bool = True) -> Cells:
    def decimals(name: str) -> int:
        is_large = name not in ("time", *_SPARE) and np.abs(events[name]).max() >= 1000
        return 0 if is_large and not cents else decimals_for(premium, name)

    def shown(name: str) -> list[str]:
        if name in _WORDS:
            return list(map(str, events[name]))
        places = decimals(name)
        return [rounded(value, places) for value in events[name]]

    return {name: shown(name) for name in events}


def _fits(cells: Cells) -> bool:
    return sum(max(len(name), *map(len, column)) + 2 for name, column in cells.items()) - 2 <= width()


def _paged(cells: Cells) -> str:
    """The headings come again on each page."""
    event = list(cells).index("event")
    head, *lines = aligned([list(cells), *zip(*cells.values(), strict=True)], left=[event], keys=event + 1).split("\n")
    return "\n\n".join("\n".join([head, *lines[k : k + _ROWS_A_PAGE]]) for k in range(0, len(lines), _ROWS_A_PAGE))


def _compact(events: dict[str, Any], premium: float) -> str:
    keys = ["part"] * ("part" in events) + ["date" if "date" in events else "time", "event"]
    states = [name for name in events if name not in {"time", *_WORDS, *_FLOWS, *_SPARE}]
    steady = [name for name in states if name != "account" and not np.ptp(events[name])]
    moving = [name for name in states if name not in steady]
    sums = [sum((events.get(name, 0.0) for name in names), np.zeros(len(events["event"]))) for names in _CASH]
    flows = {"cash": np.select([each != 0 for each in sums], sums)}
    if "guarantee_cost" in events:
        flows["claim"] = events["guarantee_cost"]
    needed, spare = [*keys, *moving, *flows], [name for name in _SPARE if name in events]
    exact = cells = _cells(events | flows, premium)
    if not _fits({name: cells[name] for name in needed}):
        cells = _cells(events | flows, premium, cents=False)
    chosen: set[str] = set()
    for name in dict.fromkeys([*keys, *moving[:1], *flows, *moving, *spare]):
        if _fits({each: cells[each] for each in (*chosen, name)}):
            chosen.add(name)
    left_out = [name for name in (*moving, *spare) if name not in chosen]
    remarks = [_LEGEND + " claim is the guarantee's part of a payment." * ("claim" in flows)]
    if steady:
        remarks.append(f"These never change: {'; '.join(f'{name} {exact[name][0]}' for name in steady)}.")
    remarks += [f"There is no room for {', '.join(left_out)}."] * bool(left_out)
    remarks += [f"{'--json and --out' if 'date' in events else '--csv and --json'} have every column."]
    return f"{_paged({name: cells[name] for name in (*needed, *spare) if name in chosen})}\n\n" + "\n".join(remarks)


def trace_text(events: Mapping[str, Any], premium: float) -> str:
    """Every column that is used, if they fit. Otherwise the cash is merged, and the least needed are left out."""
    used = {
        name: column
        for name, column in events.items()
        if name in ("time", *_WORDS) or (any(column) and not name.endswith("_change"))
    }
    return _paged(cells) if _fits(cells := _cells(used, premium)) else _compact(used, premium)
