"""One chunk of rows, read column by column. Each fault is noted against its row, which is then not valued."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats, Mask
from vacore.io.tables.cells import RECALCULATE, UNCALCULATED
from vacore.io.tables.dates import EXCEL_EPOCH
from vacore.io.tables.faults import shown
from vacore.portfolios.cells import numbers
from vacore.portfolios.date_cells import YEARS, month_number
from vacore.portfolios.records import Record

MOST_MONEY = 1e15
_FLAGS = dict.fromkeys(("0", "n", "no", "false"), 0) | dict.fromkeys(("1", "y", "yes", "true"), 1)
Fault = tuple[int, str, str, str]  # a line, the policy's id, a column and a reason
Rows = NDArray[np.int64]


def fault_text(fault: Fault) -> str:
    line, _, column, reason = fault
    return f"line {line}, column {column}: {reason}" if column else f"line {line}: {reason}"


@dataclass(frozen=True, eq=False)
class RowFormat:
    """How a file's rows are written."""

    indices: dict[str, int]  # of the headings that are needed
    width: int  # of the header
    cell_count: int | None = None  # a line of text with another has lost or gained a separator, so cells have moved
    decimal: str | None = None
    date_order: str = "day_first"
    epoch: datetime.date = EXCEL_EPOCH


class Sheet:
    def __init__(self, records: list[Record], form: RowFormat) -> None:
        self._form, width = form, form.width
        self.lines = [line for line, _ in records]
        self.good = np.ones(len(records), dtype=bool)
        self.faults: dict[int, tuple[str, str]] = {}
        self._numbers: dict[str, Floats] = {}
        for row, (_, cells) in enumerate(records):
            if (count := len(cells)) != (form.cell_count or count):
                which = "missing" if count < (form.cell_count or 0) else "stray"
                self.refuse([row], "", f"it has {count} cells, and not {form.cell_count}; look for a {which} separator")
            elif any(map(str.strip, cells[width:])):
                self.refuse([row], "", f"it has {count} cells under {width} headings; look for a stray separator")
            cells += [""] * (width - len(cells))
        self._columns = list(zip(*(cells for _, cells in records), strict=False))

    def cells(self, heading: str) -> tuple[str, ...]:
        return self._columns[self._form.indices[heading]]

    def refuse(self, rows: Any, heading: str, reason: str | Callable[[int], str]) -> None:
        """`rows` is a mask or a list. A row keeps its first fault."""
        rows = np.asarray(rows)
        for row in (np.flatnonzero(rows & self.good) if rows.dtype == bool else rows[self.good[rows]]).tolist():
            self.faults[row], self.good[row] = (heading, reason if isinstance(reason, str) else reason(row)), False

    def refuse_cells(self, rows: Mask, heading: str, cure: str) -> None:
        def reason(row: int) -> str:
            cell = self.cells(heading)[row].strip()
            return f"{shown(cell) if cell else 'it is blank'}: {RECALCULATE if cell == UNCALCULATED else cure}"

        self.refuse(rows, heading, reason)

    def numbers(self, heading: str, low: float, high: float, where: Mask | bool = True) -> Floats:
        """`low` stands in for each cell that is refused or not needed."""
        if heading not in self._numbers:
            self._numbers[heading] = numbers(self.cells(heading), self._form.decimal)
        found = self._numbers[heading]
        advice = "" if self._form.decimal else ", and set portfolio.decimal if its comma or point could mark thousands"
        self.refuse_cells(np.isnan(found) & where, heading, f"give a plain number{advice}")
        within = (found >= low) & (found <= high)
        self.refuse_cells(~within & where, heading, f"give a number from {low:g} to {high:g}")
        return np.where(within & where, found, low)

    def amounts(self, heading: str, where: Mask | bool = True, high: float = MOST_MONEY) -> Floats:
        """Money, counts or years, which are never in percent."""
        if "%" in "".join(cells := self.cells(heading)):
            self.refuse_cells(
                np.array(["%" in cell for cell in cells]) & where, heading, "give an amount with no % sign"
            )
        return self.numbers(heading, 0, high, where)

    def months(self, heading: str, where: Mask | bool = True) -> Floats:
        known = {cell: month_number(cell, self._form.date_order, self._form.epoch) for cell in set(self.cells(heading))}
        found = np.array([known[cell] for cell in self.cells(heading)])
        cure = f"give a date such as 2014-06-01, with a year of four digits from {YEARS[0]} to {YEARS[-1]}"
        cure += ", or for counts of days from 1960 or 1970, set portfolio.epoch" * (self._form.epoch.year < 1960)
        self.refuse_cells(np.isnan(found) & where, heading, cure)
        return np.asarray(np.nan_to_num(found))

    def codes(self, heading: str, code_of: Callable[[str], int], cure: str, where: Mask | bool = True) -> Rows:
        """`code_of` gives -1 for a word that it does not know."""
        known = {cell: code_of(cell) for cell in set(self.cells(heading))}
        found = np.array([known[cell] for cell in self.cells(heading)])
        self.refuse_cells((found < 0) & where, heading, cure)
        return np.asarray(np.maximum(found, 0))

    def filled(self, heading: str) -> Mask:
        """SAS writes a missing value as a point."""
        return np.array([cell.strip() not in ("", ".") for cell in self.cells(heading)])

    def flags(self, heading: str, where: Mask | bool = True) -> Mask:
        def code(cell: str) -> int:
            return _FLAGS.get(re.sub(r"[.,]0*$", "", cell.strip().casefold()), -1)

        return self.codes(heading, code, "give 1 or 0, or yes or no", where) > 0

    def epoch_cure(self, heading: str) -> str:
        """More words for a date that makes no sense, if the column may count days from another epoch."""
        counts = self._form.epoch.year < 1960 and any(cell.strip().isdigit() for cell in self.cells(heading))
        return "; if its days count from 1960 or 1970, set portfolio.epoch" * counts

    def groups(self, keys: list[Any], where: Mask | bool = True) -> list[tuple[tuple[Any, ...], Rows]]:
        """The good rows, by their values of some arrays."""
        rows = np.flatnonzero(self.good & where)
        values, which = np.unique(np.array(keys, dtype=float).T[rows], axis=0, return_inverse=True)
        order = np.argsort(which.ravel(), kind="stable")
        parts = np.split(rows[order], np.flatnonzero(np.diff(which.ravel()[order])) + 1)
        return list(zip(map(tuple, values.tolist()), parts, strict=False))
