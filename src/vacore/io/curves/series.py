"""The codes by which central banks name the rates of a curve, and tables with a row for each date and code."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from vacore.io.curves.quotes import labelled_tenor, words_of
from vacore.io.tables.faults import check_size, line_error, shown
from vacore.io.tables.rows import Row

_MOST_SERIES = 5_000


class Family(NamedTuple):
    """Its rates are in percent. The pattern's `curve` tells several of one family apart."""

    name: str
    pattern: str  # found in a heading
    kind: str | None  # None for rates that are no use
    compounding: str = ""


class Series(NamedTuple):
    family: Family
    tenor: float
    curve: str


_TREASURY = "the Treasury's constant-maturity yields"
_ECB = r"((?P<curve>G_N_[AC])\.\w+\.|\b){}_(?=\d)((?P<years>\d+)Y)?((?P<months>\d+)M)?\b"
_FAMILIES = (
    Family("the Federal Reserve's fitted zero curve", r"^SVENY(?P<years>\d\d)$", "zeros", "continuous"),
    Family(f"{_TREASURY} at FRED", r"^(?P<curve>[DW]?GS)((?P<months>\d)MO|(?P<years>\d\d?))$", "par", "semiannual"),
    Family(f"{_TREASURY} in H.15", r"RIFLGFC(M(?P<months>\d\d)|Y(?P<years>\d\d))_N\b", "par", "semiannual"),
    Family("the European Central Bank's spot rates", _ECB.format("SR"), "zeros", "continuous"),
    Family("real (TIPS) yields", r"^[DW]?FII(?P<years>\d\d?)$|RIFLGFCY\d\d_XII|^TIPSY\d\d$", None),
    Family("the European Central Bank's par yields or instantaneous forwards", _ECB.format("(PY|IF)"), None),
)


def series_of(heading: str) -> Series | None:
    for family in _FAMILIES:
        if found := re.search(family.pattern, heading[-200:], re.IGNORECASE):
            parts = found.groupdict()
            tenor = int(parts.get("years") or 0) + int(parts.get("months") or 0) / 12
            return Series(family, tenor, (parts.get("curve") or "").upper())
    return None


def long_columns(header: Row) -> tuple[int, int, int] | None:
    """Those of the date, the code and the rate, in the statistical offices' layout (SDMX)."""
    names = [words_of(cell) for cell in header.cells[:100]]
    code = next((names.index(name) for name in ("key", "series key", "data type fm", "tenor") if name in names), None)
    if code is None or not {"time period", "obs value"} <= set(names):
        return None
    return names.index("time period"), code, names.index("obs value")


def by_date(header: Row, rows: Iterable[Row], source: str) -> list[Row]:
    """The same rates with a row for each date and a column for each code, under a header of their own."""
    day, code, rate = long_columns(header) or (0, 0, 0)
    days: dict[str, tuple[int, dict[str, str]]] = {}
    usable: dict[str, bool] = {}
    for row in rows:
        if row.line <= header.line or row.cells == header.cells:
            continue
        if (name := row.cell(code)) not in usable:
            usable[name] = bool(series_of(name) or labelled_tenor(name))
            check_size(len(usable), _MOST_SERIES, "series", source, "keep only the curve wanted")
        if len(row.cells) < header.width and row.cells[rate + 1 :] == () and rate < header.width - 1:
            raise line_error(source, row.line, f"{shown(row.text)} has too few values", "download it again")
        rates = days.setdefault(row.cell(day), (row.line, {}))[1]
        if usable[name] and rates.setdefault(name, row.cell(rate)) != row.cell(rate):
            problem = f"{shown(name)} has a second rate on {row.cell(day)}"
            raise line_error(source, row.line, problem, "keep one curve, or the KEY column that tells them apart")
    names = [name for name, used in usable.items() if used]
    check_size(len(names) * len(days), 5_000_000, "cells", source, "keep only the dates wanted")
    dated = (Row(line, (each, *(rates.get(name, "") for name in names))) for each, (line, rates) in days.items())
    return [Row(header.line, ("Date", *names)), *dated]
