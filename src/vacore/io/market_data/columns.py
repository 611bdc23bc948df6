"""One column of market data, as numbers, decimals, dates or terms."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from vacore._support.units import DAY, Floats
from vacore._support.validation import missing
from vacore.errors import InputError
from vacore.io.curves.quotes import labelled_tenor, may_be_months
from vacore.io.market_data.headings import says_percent, terms_a_year
from vacore.io.tables.cells import Number, is_number
from vacore.io.tables.dates import read_dates, readings
from vacore.io.tables.faults import check_size, line_error, shown
from vacore.io.tables.header import Column, Layout
from vacore.io.tables.rows import Row, sniff_separator
from vacore.io.tables.sources import Source
from vacore.io.tables.table import Table, collect_table

_NO_UNITS = Row(0, ())
_MOST_ROWS = 200_000
_NO_VALUE = re.compile(r"|[-–—.]+|#?n/?a|nan|null|none", re.IGNORECASE)  # noqa: RUF001
_LONGEST_BARE_TERM = 30  # years; a larger number may well count days


def is_blank(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def is_date(cell: str) -> bool:
    return any(readings(cell))


@dataclass(frozen=True)
class Cells:
    """Each distinct text is read once, since terms, strikes and rates repeat down a table."""

    source: Source
    heading: str
    lines: Sequence[int]
    texts: Sequence[str]

    def at(self, places: Sequence[int]) -> "Cells":
        return replace(self, lines=[self.lines[k] for k in places], texts=[self.texts[k] for k in places])

    def error(self, place: int, problem: str, cure: str) -> InputError:
        cell = shown(self.texts[place]) if self.texts[place] else "blank"
        return line_error(self.source.name, self.lines[place], f"{self.heading} is {cell}, {problem}", cure)

    def require(self, good: ArrayLike, problem: str, cure: str) -> None:
        if not np.all(good):
            raise self.error(int(np.argmin(good)), problem, cure)

    @cached_property
    def _distinct(self) -> dict[str, int]:
        """The first line of each."""
        first: dict[str, int] = {}
        for line, text in zip(self.lines, self.texts, strict=True):
            first.setdefault(text, line)
        return {text: line for text, line in first.items() if not is_blank(text)}

    @cached_property
    def _parsed(self) -> dict[str, Number]:
        column, rows = Column(self.heading, ""), tuple(Row(line, (text,)) for text, line in self._distinct.items())
        numbers = Table(self.source.name, (column,), Layout("\t", None, 0, (0,)), rows, ()).numbers(column)
        return dict(zip(self._distinct, numbers, strict=True))

    def _spread(self, by_text: dict[str, float]) -> Floats:
        return np.array([by_text.get(text, np.nan) for text in self.texts], dtype=float)

    @property
    def is_empty(self) -> bool:
        return not self._distinct

    @property
    def has_signs(self) -> bool:
        return any(number.suffix == "%" for number in self._parsed.values())

    @property
    def in_percent(self) -> bool:
        return self.has_signs or says_percent(self.heading)

    def numbers(self) -> Floats:
        """NaN for a blank. Percent is applied, whether the cells or the heading say so."""
        values = self._spread({text: number.value for text, number in self._parsed.items()})
        return values / 100 if says_percent(self.heading) and not self.has_signs else values

    def decimals(self, size: Callable[[Floats], float], most: float, least: float, notes: list[str]) -> Floats:
        """Unmarked numbers are decimals up to a `size` of `most`, and percent from one of `least`."""
        values = self.numbers()
        known = values[~np.isnan(values)]
        if self.in_percent or "decimal" in self.heading.lower() or not len(known) or size(known) <= most:
            return values
        if size(known) < least:
            cure = "end the heading with (%) or (decimal)"
            raise self.error(int(np.nanargmax(np.abs(values))), "which may be in percent or a decimal", cure)
        notes.append(f"the numbers under {shown(self.heading)} are read as percent, because of their size")
        return values / 100

    def dates(self, *, daily: bool = False) -> list[date]:
        known = set(filter(is_date, self._distinct))
        self.require([text in known for text in self.texts], "which is not a date", "write it as 2023-10-31")
        cells = [(line, text) for text, line in self._distinct.items()]
        days = read_dates(cells, self.source.name, daily=daily, epoch=self.source.epoch)
        return list(map(dict(zip(self._distinct, days, strict=True)).__getitem__, self.texts))

    def terms(self, today: date | None, notes: list[str]) -> Floats:
        """In years, from numbers, labels such as 6M, or dates."""
        labelled = {text: term for text in self._distinct if (term := labelled_tenor(text)) is not None}
        rest = [k for k, text in enumerate(self.texts) if text not in labelled]
        years, others = self._spread(labelled), self.at(rest)
        if rest and is_date(others.texts[0]) and terms_a_year(self.heading) is None:
            if today is None:
                missing("date", f"{self.source.name} gives expiries as dates, so say on which day it was quoted")
            years[rest] = [(day - today).days * DAY for day in others.dates()]
        elif rest:
            years[rest] = others._bare_terms(notes)
        self.require((years >= 0) & (years <= 150), "which is not 0 to 150 years ahead", "correct or remove the row")
        return years

    def _bare_terms(self, notes: list[str]) -> Floats:
        values, unit = self.numbers(), terms_a_year(self.heading)
        if unit == 365:
            notes.append(f"the terms under {shown(self.heading)} are read as calendar days, 365 to a year")
        if unit is not None:
            return values / unit
        if values.max() > _LONGEST_BARE_TERM or may_be_months(sorted(set(values.tolist())), []):
            cure = "name the unit in the heading, as in 'term (days)', or in each term, as in 6M"
            raise self.error(int(values.argmax()), "which may count days, months or years", cure)
        notes.append(f"the terms under {shown(self.heading)} are read as years")
        return values


@dataclass(frozen=True)
class Body:
    """The rows of data below a header, and the words around them."""

    source: Source
    header: Row
    rows: Sequence[Row]
    remarks: Sequence[str]
    units: Row = _NO_UNITS  # a row of them below the header

    def column(self, index: int) -> Cells:
        lines, texts = [row.line for row in self.rows], [row.cell(index) for row in self.rows]
        heading, unit = self.header.cell(index) or f"column {index + 1}", self.units.cell(index).strip("()[]")
        is_known = says_percent(unit) or terms_a_year(unit)
        return Cells(self.source, f"{heading} ({unit})" if is_known else heading, lines, texts)


def headers_and_first_rows(rows: Sequence[Row]) -> Iterator[tuple[Row, Row]]:
    """Each row with the next, and then with the one after if a row of units may stand between them."""
    yield from pairwise(rows)
    for header, units, first in zip(rows, rows[1:], rows[2:], strict=False):
        if not any(map(is_number, units.cells)):
            yield header, first


def separator_of(source: Source) -> str:
    return "\t" if source.text is None else sniff_separator(source.text, source.name)


def body_of(source: Source, separator: str, header: Row, indices: Sequence[int], is_key: Callable[[str], bool]) -> Body:
    """A row is data if its cell at the first of `indices` is a number or `is_key`. The others hold its values."""
    rows = {row.line: row for row in source.rows(separator)}
    check_size(len(rows), _MOST_ROWS, "lines", source.name)
    key = indices[0]
    cells = {row.cell(key) for row in rows.values()}
    labels = {cell for cell in cells if not is_number(cell) and is_key(cell)}
    # The shared rules tell data from notes by a number in the first column.
    numbered = [
        row.with_cell(key, "0") if row.line > header.line and row.cell(key) in labels else row for row in rows.values()
    ]
    columns = [Column(header.cell(index) or "a key", "(?!)") for index in indices[:2]]
    table = collect_table(numbered, columns, Layout(separator, header, header.line + 1, tuple(indices)), source.name)
    units = next((row for row in table.notes if header.line < row.line < table.rows[0].line), _NO_UNITS)
    titles = [row.text for row in table.notes if row is not units]
    return Body(source, header, [rows[row.line] for row in table.rows], titles, units)
