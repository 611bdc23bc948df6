"""Columns of text as dates. Whether the day or the month comes first is settled by the whole file, or refused."""

import datetime
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache

from vacore.errors import InputError
from vacore.io.tables.dates import EXCEL_EPOCH, ORDERS, Readings, date_order, half_converted, readings

YEARS = range(1850, 2301)
EPOCHS = {1900: EXCEL_EPOCH} | {year: datetime.date(year, 1, 1) for year in (1904, 1960, 1970)}
_DAY_COUNT = re.compile(r"(-?\d{1,5})([.,]0+)?")
_CURE = "set portfolio.date_order to 'day_first' or 'month_first' in the basis"


@lru_cache(maxsize=2**16)
def _readings(cell: str, epoch: datetime.date = EXCEL_EPOCH) -> Readings:
    """Births go back too far for a year of two digits, or for the day numbers that suit a curve."""
    if match := _DAY_COUNT.fullmatch(cell.strip()):
        count = int(match[1])
        # From a spreadsheet's epoch, a small count is more likely an age or a year.
        is_day = epoch.year >= 1960 or (count >= 100 and not 1800 <= count <= YEARS[-1])
        day = epoch + datetime.timedelta(count)
        return (day, day) if is_day and day.year in YEARS else (None, None)
    one, other = (
        day if day and day.year in YEARS and str(day.year) in cell else None for day in readings(cell.strip())
    )
    return one, other


def month_number(cell: str, order: str = "day_first", epoch: datetime.date = EXCEL_EPOCH) -> float:
    """Months since the year 0, with the day as the same fraction in every month; NaN for what is no date."""
    date = _readings(cell, epoch)[ORDERS.index(order)]
    return math.nan if date is None else 12 * date.year + date.month - 1 + (date.day - 1) / 31


def epoch_notes(cells: Iterable[str], epoch: datetime.date) -> list[str]:
    """For an epoch that the user did not give, if any of these dates rests on it."""
    for cell in sorted(cells):
        if _DAY_COUNT.fullmatch(cell.strip()) and (day := _readings(cell, epoch)[0]):
            read = (
                f"dates such as {cell} were read as a spreadsheet's days from {max(epoch.year, 1900)}, making it {day}"
            )
            return [f"{read}; set portfolio.epoch to confirm that, or to 1960 for dates from SAS or 1970 for R"]
    return []


def _fall_on_firsts(dates: Sequence[datetime.date | None]) -> bool:
    return all(date and date.day == 1 for date in dates) and len({date.month for date in dates if date}) > 3


class DateOrder:
    """Evidence on whether dates such as 1/06/2014 have the day or the month first."""

    def __init__(self, name: str, epoch: datetime.date) -> None:
        self._name, self._epoch, self._cells = name, epoch, defaultdict[str, set[str]](set)

    @property
    def cells(self) -> set[str]:
        return set().union(*self._cells.values())

    def see(self, heading: str, cells: Iterable[str]) -> None:
        self._cells[heading].update(cell for cell in set(cells) if any(_readings(cell, self._epoch)))

    def settle(self, given: str | None) -> tuple[str, list[str]]:
        """The order, and notes on what rests on anything short of proof."""
        for heading, cells in self._cells.items():
            self._check_not_half_converted(heading, sorted(cells))
        pairs = {cell: _readings(cell, self._epoch) for cell in sorted(self.cells)}
        order, notes = (given, []) if given else self._order(pairs)
        dates = [date for pair in pairs.values() if (date := pair[ORDERS.index(order)])]
        swapped = [date.replace(month=date.day, day=date.month) for date in dates if date.day <= 12]
        if len(swapped) == len(dates) and len({date.year for date in dates}) > 1 and _fall_on_firsts(swapped):
            notes.append("every date falls on 1 to 12 January, so days and months may have been swapped")
        return order, notes

    def _order(self, pairs: dict[str, Readings]) -> tuple[str, list[str]]:
        numeric = [pair for cell, pair in pairs.items() if all(pair) and re.match(r"\s*\d\d?[-/.] ?\d", cell)]
        k, doubt, places = date_order(list(pairs.values()), lambda k: _fall_on_firsts([pair[k] for pair in numeric]))
        if not doubt:
            return ORDERS[k], []
        one, other, how = list(pairs)[places[0]], list(pairs)[places[-1]], ORDERS[k].replace("_", " ")
        if doubt == "guess":
            note = f"dates such as {one} were read {how}, as all then fall on the 1st of a month"
            return ORDERS[k], [f"{note}; if that is wrong, {_CURE}"]
        problem = {
            "mixed": f"dates with the day first ({one}) and with the month first ({other})",
            "slip": f"a date that can only be read {how} ({one}), which would put dates such as {other} all in January",
            "open": f"dates such as {one}, which may have the day or the month first",
        }[doubt]
        raise InputError(f"{self._name} has {problem}", "correct it, or " * (doubt == "slip") + _CURE, "malformed")

    def _check_not_half_converted(self, heading: str, cells: list[str]) -> None:
        if places := half_converted([_readings(cell, self._epoch) for cell in cells]):
            found = f"{self._name}, column {heading}: {cells[places[0]]} is a date while {cells[places[1]]} is text"
            cure = "export the file again, with dates like 2014-06-01"
            raise InputError(f"{found}, so a spreadsheet may have swapped days and months", cure, "malformed")
