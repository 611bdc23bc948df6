"""Reads a fund's history of prices or returns, and gives its log return in each calendar month."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import missing, refuse
from vacore.io.market_data.columns import Body, Cells, body_of, headers_and_first_rows, is_date, separator_of
from vacore.io.market_data.headings import role_of, squeezed, title_says_percent
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import listed, shown
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import Source

_KEY = re.compile(r"(observation|trade|cal)?(dates?|dt)|datetime|timestamp|(year)?months?|monthend|period|yyyymm(dd)?")
# The first that a table has is used. A total return comes before a price, which may leave out dividends.
_SERIES = (
    ("excess", r"(mkt|market)rf|mktexcess"),
    ("log", r"(monthly|daily)?(log|ln)(returns?|ret)"),
    ("return", r"(monthly|daily)?(total|fund|equity|index|market|simple)?(returns?|ret)"),
    ("price", r"adj(usted)?close|totalreturnindex"),
    ("price", r"close|closelast|closingprice|(px)?last|prices?|(index)?(level|value)|index|nav"),
)
_MONTH = re.compile(r"((?:18|19|20)\d\d)[-/.m ]?(0[1-9]|1[0-2])|(\d{4})[-/m]([1-9])", re.IGNORECASE)
_MONTH_FIRST = re.compile(r"(\d\d?|[a-z]{3,9})[-/. ]+(\d{4})", re.IGNORECASE)
_SLACK = 4  # days by which a month's last trading day may precede its end
_LONGEST_GAP = 10  # days, in a daily or weekly history


@dataclass(frozen=True)
class History:
    months: list[str]  # as 1999-02, or counted from 1
    log_returns: Floats
    read: str  # what was read, as a phrase
    may_lack_dividends: bool
    daily: tuple[Floats, Floats] | None = None  # each date in years and the log of its level, if finer than monthly


def _as_day(cell: str) -> str:
    """A month as its first day. Anything else is left as it is."""
    if found := _MONTH.fullmatch(cell.removesuffix(".0")):
        return f"{found[1] or found[3]}-{found[2] or found[4]}-01"
    if found := _MONTH_FIRST.fullmatch(cell):
        return f"{found[2]}-{found[1]}-01" if found[1].isdigit() else f"1 {found[1]} {found[2]}"
    return cell


def _is_day(cell: str) -> bool:
    return is_date(_as_day(cell))


def _key(header: Row, below: Row) -> int | None:
    """The column of dates, if this is the header of a history. Publishers often leave it without a heading."""
    if any(is_number(cell) or _is_day(cell) or role_of(cell) == "strike" for cell in header.filled):
        return None
    named = [index for index, cell in enumerate(header.cells) if _KEY.fullmatch(squeezed(cell))]
    key = next((index for index in named if _is_day(below.cell(index))), named[0] if named else 0)
    is_counted = bool(named) and "month" in header.cell(key).lower() and below.cell(key).isdigit()
    is_dated = _is_day(below.cell(key)) and (bool(named) or not header.cell(key) or not is_number(below.cell(key)))
    return key if (is_dated or is_counted) and len(below.cells) > 1 and len(header.cells) > 1 else None


def find_history(source: Source) -> tuple[Body, int] | None:
    """Its rows and its column of dates, or None if nothing in it looks like a history."""
    separator = separator_of(source)
    opening = source.opening(separator)
    for header, below in headers_and_first_rows(opening):
        if (key := _key(header, below)) is not None:
            others = [index for index, cell in enumerate(header.cells) if cell and index != key]
            return (body_of(source, separator, header, [key, *others], _is_day), key) if others else None
    return None


def _series(body: Body, key: int, column: str | None, notes: list[str]) -> tuple[str, Cells]:
    headings = {index: cell for index, cell in enumerate(body.header.cells) if cell and index != key}
    names = listed(list(headings.values()))
    if column is not None:
        headings = {index: cell for index, cell in headings.items() if cell.casefold() == column.casefold()}
        if not headings:
            refuse("column", column, f"{body.source.name} has no such column; pick one of {names}", "unknown")
    for kind, pattern in _SERIES:
        found = [index for index, cell in headings.items() if re.fullmatch(pattern, squeezed(cell))]
        if len(found) == 1:
            return kind, body.column(found[0])
        if found:
            break
    if len(headings) > 1:
        missing("column", f"{body.source.name} has several columns that may be the fund, so pick one of {names}")
    cells = body.column(next(iter(headings)))
    kind = "return" if (cells.numbers() <= 0).any() else "price"
    notes.append(f"the numbers under {shown(cells.heading)} are read as {kind}s, because of their signs")
    return kind, cells


def _log_returns(body: Body, kind: str, cells: Cells, a_year: float, notes: list[str]) -> tuple[Floats, str]:
    """`a_year` is about how many there are in one. No fund's volatility is 150%, so such returns are in percent."""
    if any(map(title_says_percent, body.remarks)) and not cells.in_percent:
        cells = replace(cells, heading=f"{cells.heading} (%)")
    written, name = cells.numbers(), shown(cells.heading)
    cells.require(~np.isnan(written), "so a return is missing", "fill it in, or cut the history there")
    cells.require(written.min() < 0, "and none is below 0", "give returns such as -0.02, not growth factors or prices")
    returns = cells.decimals(lambda values: float(values.std() * np.sqrt(a_year)), 1.0, 2.0, notes)
    if kind == "excess":
        index = next((k for k, cell in enumerate(body.header.cells) if squeezed(cell) == "rf"), None)
        cells.require(index is not None, "which is an excess return", "add the risk-free return in a column headed RF")
        safe = body.column(index or 0)
        safe.require(~np.isnan(safe.numbers()), "so a return is missing", "fill it in")
        is_scaled = not safe.in_percent and not cells.has_signs and (cells.in_percent or (returns != written).any())
        returns = returns + safe.numbers() / (100 if is_scaled else 1)
        name = f"{name} plus {shown(safe.heading)}"
    cells.require((returns > -0.9) & (returns < 2), "which is too extreme for a return", "correct it")
    return (returns if kind == "log" else np.log1p(returns)), name


def _days(cells: Cells) -> tuple[list[date], bool]:
    """Also whether the months are only counted, and so are given made-up dates."""
    if not _is_day(cells.texts[0]):
        counts = cells.numbers()
        cells.require(
            (counts == counts.round()) & (counts >= 0) & (counts < 9000), "not a month", "number them 1, 2, 3"
        )
        return [date(1 + int(count) // 12, 1 + int(count) % 12, 1) for count in counts], True
    return replace(cells, texts=list(map(_as_day, cells.texts))).dates(daily=True), False


def _days_left(day: date) -> int:
    return calendar.monthrange(day.year, day.month)[1] - day.day


def read_history(body: Body, key: int, column: str | None, notes: list[str]) -> History:
    kind, cells = _series(body, key, column, notes)
    dated = body.column(key)
    days, is_counted = _days(dated)
    gaps = np.diff(sorted(day.toordinal() for day in days))
    spacing = float(np.median(gaps)) if len(gaps) else 30.0
    if kind == "price":
        prices, name = cells.numbers(), shown(cells.heading)
        cells.require(~(prices <= 0), "which is not above 0", "correct it, or head the column 'return'")
        values = np.log(prices)
    else:
        values, name = _log_returns(body, kind, cells, 365 / max(spacing, 1), notes)
    order = sorted(np.flatnonzero(~np.isnan(values)).tolist(), key=days.__getitem__)
    cells.require(len(order) > 1, "and the history has fewer than two values", "give several years of history")
    if blanks := len(days) - len(order):
        notes.append(f"{blanks:,} of the dates have no price, and are left out")
    days, dated, values = [days[k] for k in order], dated.at(order), values[order]
    is_monthly = spacing > _LONGEST_GAP
    ends = _month_ends(days, dated, is_monthly=is_monthly)
    levels = values[ends] if kind == "price" else np.cumsum(values)[ends]
    if kind != "price" and (is_monthly or days[0].day <= _SLACK):  # then the first month is whole
        returns = np.diff(levels, prepend=0.0)
    else:
        returns, ends = np.diff(levels), ends[1:]
    if kind == "price" and len(returns):
        jump = "so the price has more than tripled or lost two thirds in a month"
        cells.at(order).at(ends).require(np.abs(returns) < np.log(3), jump, "correct it, or adjust for a split")
    months = [dated.texts[k] if is_counted else days[k].isoformat()[:7] for k in ends]
    every = "monthly" if is_monthly else "daily" if spacing < 5 else "weekly"
    if every == "weekly":
        notes.append("each month is taken to end with its last weekly date, so that it has four weeks or five")
    read = f"{every} {'prices' if kind == 'price' else 'log returns' if kind == 'log' else 'returns'} under {name}"
    years = np.array([(day - days[0]).days for day in days]) / 365.25
    daily = None if is_monthly else (years, values if kind == "price" else np.cumsum(values))
    return History(months, returns, read, kind != "excess" and "total" not in cells.heading.lower(), daily)


def _month_ends(days: Sequence[date], cells: Cells, *, is_monthly: bool) -> list[int]:
    """The place of each month's last date. A last month that is not whole is left out."""
    months = np.array([12 * day.year + day.month for day in days])
    ordinals = np.array([day.toordinal() for day in days])
    steps = np.diff(months if is_monthly else ordinals, prepend=(months if is_monthly else ordinals)[0] - 1)
    again = "in the same month as another" if is_monthly else "as on another line"
    cells.require(steps > 0, again, "keep one fund, and one row for each date")
    cure = "give every month, or every trading day, or cut the history there"
    cells.require(steps <= (1 if is_monthly else _LONGEST_GAP), "after a gap in the dates", cure)
    ends: list[int] = np.flatnonzero(np.diff(months, append=0)).tolist()
    return ends if is_monthly or _days_left(days[-1]) <= _SLACK else ends[:-1]
