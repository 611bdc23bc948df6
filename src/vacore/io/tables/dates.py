"""Reads a column of dates, as publishers write them and as spreadsheets save them again."""

import re
from collections.abc import Callable, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

from vacore.io.tables.faults import line_error, shown

_MONTHS = "january february march april may june july august september october november december"
_TIME = re.compile(r"[T :]\s*\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([AP]M|Z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
EXCEL_EPOCH = date(1899, 12, 30)
_SERIALS = range(20_000, 80_000)  # Excel's day numbers, 1954 to 2119
_FIRST_YEAR = 1961  # for two-digit years: the Federal Reserve's curve starts then
_LONGEST_BREAK = 5  # days between two trading days

Readings = tuple[date | None, date | None]  # month first, and day first
ORDERS = ("month_first", "day_first")  # as in `Readings`
# "mixed": some dates prove each order. "slip": a few prove one, against the pattern of the rest.
# "open": nothing tells. "guess": only the pattern does.
Doubt = Literal["", "mixed", "slip", "open", "guess"]


def readings(cell: str, epoch: date = EXCEL_EPOCH) -> Readings:
    """Both are None if it is no date, and they are equal if the order is not in question."""
    text = _TIME.sub("", cell[:60]).strip().lower()
    day = None
    if match := re.fullmatch(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)", text):
        return _day(match[3], match[1], match[2]), _day(match[3], match[2], match[1])
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)", text) or re.fullmatch(r"(\d{4})(\d\d)(\d\d)", text):
        day = _day(*match.groups())
    elif re.fullmatch(r"\d{5}([.,]0+)?", text) and int(text[:5]) in _SERIALS:
        day = epoch + timedelta(int(text[:5]))
    elif match := re.fullmatch(r"(\d\d?)[-/. ]*([a-z]{3,9})[-/., ]*(\d{4}|\d\d)", text):
        day = _day(match[3], _month(match[2]), match[1])
    elif match := re.fullmatch(r"([a-z]{3,9})[-. ]*(\d\d?)[-, ]+(\d{4}|\d\d)", text):
        day = _day(match[3], _month(match[1]), match[2])
    return day, day


def _month(word: str) -> int:
    return next((number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)), 0)


def _day(year: str, month: str | int, day: str) -> date | None:
    try:
        return date(int(year) if year[2:] else _FIRST_YEAR + (int(year) - _FIRST_YEAR) % 100, int(month), int(day))
    except ValueError:
        return None


def date_order(both: Sequence[Readings], fits: Callable[[int], bool]) -> tuple[int, Doubt, list[int]]:
    """Which of `ORDERS` some dates have, any doubt about that, and the places of the dates that raise it.

    `fits` says whether an order gives them the pattern that their kind of file usually has.
    """
    proofs = [[k for k, pair in enumerate(both) if not pair[1 - order]] for order in (0, 1)]
    if all(proofs):
        return 1, "mixed", [proofs[1][0], proofs[0][0]]
    order = 0 if proofs[0] else 1
    either = [k for k, pair in enumerate(both) if all(pair) and pair[0] != pair[1]]
    if not either:
        return order, "", []
    likely = list(filter(fits, (0, 1)))
    if not proofs[order]:
        return (likely[0], "guess", either[:1]) if len(likely) == 1 else (order, "open", either[:1])
    if 1 - order in likely and len(either) > 4 * len(proofs[order]):  # one slip would move every date
        return order, "slip", [proofs[order][0], either[0]]
    return order, "", []


def read_dates(cells: Sequence[tuple[int, str]], source: str, *, daily: bool, epoch: date = EXCEL_EPOCH) -> list[date]:
    """From lines and cells that each hold a date. The whole column settles whether the day or the month comes first.

    So does `daily`, which says that the format has a row for each trading day.
    """
    both = [readings(cell, epoch) for _, cell in cells]
    order, doubt, at = date_order(both, lambda order: daily and _is_daily([pair[order] for pair in both]))
    if doubt == "mixed":
        (line, cell), (other, other_cell) = cells[at[0]], cells[at[1]]
        problem = f"{shown(cell)} has the day first, but {shown(other_cell)} on line {other} has the month first"
        raise line_error(source, line, problem, "write all dates as 2023-10-31")
    if places := half_converted(both):
        line, cell = cells[places[0]]
        problem = f"{shown(cell)} is a date while others are text, so a spreadsheet may have swapped day and month"
        raise line_error(source, line, problem, "use the file as it was published")
    if doubt == "open":
        (line, cell), (one, another) = cells[at[0]], both[at[0]]
        raise line_error(source, line, f"{shown(cell)} is ambiguous: {one} or {another}", "write dates in that form")
    return [day for pair in both if (day := pair[order])]


def _is_daily(days: list[date | None]) -> bool:
    gaps = ((later - earlier).days for earlier, later in pairwise(sorted(filter(None, days))))
    return all(days) and max(gaps, default=0) <= _LONGEST_BREAK


def half_converted(both: Sequence[Readings]) -> tuple[int, int] | None:
    """A day-first spreadsheet turns 10/06 into 10 June, and leaves 10/13 as text. Gives the place of one of each."""
    dates = {k: one for k, (one, another) in enumerate(both) if one and one == another and one.day != one.month}
    texts = [k for k, (one, another) in enumerate(both) if one != another]
    if dates and texts and all(None in both[k] for k in texts) and all(day.day <= 12 for day in dates.values()):
        return next(iter(dates)), texts[0]
    return None
