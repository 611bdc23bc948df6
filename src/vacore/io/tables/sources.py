"""One door for every table: a text file, a workbook, a Parquet file, or data already in memory."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path

from vacore._support.validation import refuse
from vacore.errors import InputError
from vacore.io.tables.cells import is_number
from vacore.io.tables.cut_off import cut_off_notes
from vacore.io.tables.dates import EXCEL_EPOCH
from vacore.io.tables.frames import frame_rows
from vacore.io.tables.header import Column
from vacore.io.tables.rows import OPENING_ROWS, SPACES, WIDE_GAPS, Row, sniff_separator, split_rows
from vacore.io.tables.table import Table, check_not_markup, parse_table, table_in_rows
from vacore.io.tables.text import MAX_BYTES, decode, read_bytes

_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,6})?:([A-Z]{1,3})([1-9]\d{0,6})?")


def cell_range(key: str, value: object) -> str:
    """Checks a key that says where a table lies, as a spreadsheet would."""
    found = _RANGE.fullmatch(value.upper().replace("$", "").strip()) if isinstance(value, str) else None
    if found is None or _index(found[1]) > _index(found[3]) or int(found[2] or 0) > int(found[4] or 10**7):
        refuse(key, value, "give the table's corners with its headings, as in 'A6:F107', or its columns, as in 'H:M'")
    return found[0]


def _is_data(row: Row) -> bool:
    return len(row.filled) > 1 and is_number(row.filled[-1])


def _titles(rows: Iterable[Row], line: int, *, spaced: bool) -> list[Row]:
    """The file's own, and those between this line and any table above it."""
    top: list[Row] = []
    own = top
    for row in takewhile(lambda row: row.line < line, rows):
        if _is_data(row):
            own = []
        elif (spaced or len(row.filled) == 1) and " " in (words := " ".join(row.filled)):
            own.append(Row(row.line, (words,)))  # not one word, such as a sex, which heads only some columns
    return top + own


def _index(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


@dataclass(frozen=True)
class Source:
    """Cells are text whatever they came from, so that one set of rules reads them all."""

    name: str  # opens each message
    text: str | None = None  # of a text file
    grid: tuple[Row, ...] = ()  # of anything else
    path: Path | None = None
    sheet: str | None = None  # as the user named it
    cells: str | None = None  # the range that it was cut to
    title: str = ""  # of the sheet
    titles: tuple[str, ...] = ()  # of all the workbook's sheets
    epoch: date = EXCEL_EPOCH  # of dates that are counts of days
    notes: tuple[str, ...] = ()  # doubts about the file as a whole

    def within(self, cells: str | None) -> "Source":
        """Only a `cell_range`, if one is given, and the titles that may say what it holds. Lines keep their numbers."""
        if cells is None or (found := _RANGE.fullmatch(cells)) is None:
            return self
        lines = range(int(found[2] or 1), int(found[4] or 10**7) + 1)
        columns = slice(_index(found[1]), _index(found[3]) + 1)
        rows = [Row(row.line, row.cells[columns]) for row in self.rows() if row.line in lines]
        kept = {row.line: row for row in rows if any(row.cells)}
        first = next((line for line, row in kept.items() if _is_data(row)), 0)
        spaced = self.text is not None and sniff_separator(self.text, self.name) in (SPACES, WIDE_GAPS)
        titles = {row.line: row for row in _titles(self.rows(), first, spaced=spaced)}
        grid = tuple(row for _, row in sorted((titles | kept).items())) if kept else ()
        return replace(self, name=f"{self.name}, cells {cells}", text=None, grid=grid, cells=cells)

    def opening(self, separator: str | None) -> list[Row]:
        """The first rows, which several readers look at in turn."""
        if separator not in self._openings:
            self._openings[separator] = list(islice(self.rows(separator), OPENING_ROWS))
        return self._openings[separator]

    @cached_property
    def _openings(self) -> dict[str | None, list[Row]]:
        return {}

    def table(self, columns: Sequence[Column], *, max_lines: int) -> Table:
        """A row is data when the first of `columns` holds a number in it."""
        if self.text is None:
            return table_in_rows(self.grid, columns, self.name, max_lines=max_lines)
        return parse_table(self.text, columns, self.name, max_lines=max_lines)

    def rows(self, separator: str | None = None) -> Iterator[Row]:
        """The rows that are not empty. Only text has a separator."""
        if self.text is None:
            return iter(self.grid)
        check_not_markup(self.text, self.name)
        text = self.text.rstrip(",;\t\n ")
        return split_rows(text, separator or sniff_separator(text, self.name), self.name)


def open_source(
    given: object, what: str, *, sheet: str | None = None, sheet_key: str = "sheet", max_bytes: int = MAX_BYTES
) -> Source:
    """From a path, a pandas or polars DataFrame, a dict of columns or a 2-D array. `what` opens each message.

    Files are told apart by what they hold, since their names often lie. `sheet_key` is where the user gives `sheet`.
    """
    if not isinstance(given, str | os.PathLike):
        _check_no_sheet(sheet, what)
        return Source(what, grid=frame_rows(given, what))
    path = Path(os.fsdecode(given))
    name = f"{what} {path}"
    content = read_bytes(path, name, max_bytes)
    if content.startswith(b"PK\x03\x04"):
        from vacore.io.tables.workbook import read_sheet

        title, grid, titles, epoch, may_be_stale = read_sheet(content, name, sheet, sheet_key)
        name = f"{name}, sheet {title!r}"
        stale = (
            f"{name} was saved without calculating its formulas, so they may be out of date; recalculate and save it"
        )
        notes = (stale,) * may_be_stale
        return Source(name, grid=grid, path=path, sheet=sheet, title=title, titles=titles, epoch=epoch, notes=notes)
    _check_no_sheet(sheet, name)
    if content.startswith(b"PAR1"):
        from vacore.io.tables.parquet import parquet_rows

        return Source(name, grid=parquet_rows(content, name), path=path)
    text = decode(content, name)
    return Source(name, text=text, path=path, notes=cut_off_notes(text, name))


def _check_no_sheet(sheet: str | None, name: str) -> None:
    if sheet is not None:
        problem = f"{name} is not an xlsx workbook, so it has no sheet {sheet!r}"
        raise InputError(problem, "leave the sheet out", "conflict")
