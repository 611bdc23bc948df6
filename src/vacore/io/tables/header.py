"""Finds which separator a table uses, where its header is, and which columns are the wanted ones."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from vacore.errors import InputError
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.rows import SPACES, WIDE_GAPS, Row, check_quotes

_MAX_HEADING = 100


@dataclass(frozen=True)
class Column:
    """A wanted column. The patterns see a heading as lower-case letters and digits alone: "q(x)" is "qx"."""

    name: str
    spelling: str  # matches the whole heading
    rival: str | None = None  # found in the heading of another column that might be the one meant

    def is_named(self, heading: str) -> bool:
        return re.fullmatch(self.spelling, _squeezed(heading)) is not None

    def as_number(self, cell: str) -> str:
        """For a key whose values may be labels: the number that a label stands for, or else the cell itself."""
        return cell

    def is_candidate(self, heading: str) -> bool:
        return self.is_named(heading) or bool(self.rival and re.search(self.rival, _squeezed(heading)))


@dataclass(frozen=True)
class Layout:
    separator: str
    header: Row | None
    start: int  # the first line that may hold data
    indices: tuple[int, ...]  # of the wanted columns, in the order they were asked for


def find_layout(openings: Mapping[str, Sequence[Row]], columns: Sequence[Column], source: str) -> Layout:
    """The layout, given the file's first rows as each possible separator splits them."""
    headers = [(separator, _find_header(rows, columns)) for separator, rows in openings.items()]
    # A title can pass for a header under the wrong separator, but then no numbers stand below it.
    for separator, (header, has_data) in sorted(headers, key=lambda found: not found[1][1]):
        if header is None or (separator == SPACES and not has_data and len(header.cells) > len(columns)):
            continue
        if has_data or not any(map(_first_numbers, openings.values())):
            indices = tuple(_index(header, column, source) for column in columns)
            return Layout(separator, header, header.line + 1, indices)
    starts = [(row, separator) for separator, rows in openings.items() if (row := _first_numbers(rows))]
    if starts:
        first, separator = min(starts, key=lambda start: start[0].line)
        above = [row for row in openings[separator] if row.line < first.line]
        return _without_header(separator, first, above, columns, source)
    rows = next(iter(openings.values()))
    if not rows:
        raise InputError(f"{source} is empty", f"it needs the columns {_names(columns)}", "malformed")
    for row in rows:
        check_quotes(row, source)
    problem = f"found {shown(rows[0].text)} and no table of {_names(columns)}"
    raise line_error(source, rows[0].line, problem, "give each a column with that heading")


def is_header(row: Row, columns: Sequence[Column]) -> bool:
    return all(any(map(column.is_named, row.filled)) for column in columns)


def _find_header(rows: Sequence[Row], columns: Sequence[Column]) -> tuple[Row | None, bool]:
    """The last header before the data, and whether there are data."""
    header, key = None, 0
    for row in rows:
        if is_header(row, columns):
            header = row
            key = next(index for index, heading in enumerate(row.cells) if columns[0].is_named(heading))
        elif header is not None and len(row.cells) > 1 and is_number(columns[0].as_number(row.cell(key))):
            return header, True
    return header, False


def _first_numbers(rows: Sequence[Row]) -> Row | None:
    """The first row that is mostly numbers, and at least two."""
    return next((row for row in rows if sum(map(is_number, row.filled)) > max(1, len(row.filled) / 2)), None)


def _index(header: Row, column: Column, source: str) -> int:
    found = [index for index, heading in enumerate(header.cells) if column.is_candidate(heading)]
    if len(found) > 1:
        headings = listed([header.cells[index] for index in found], most=4)
        raise line_error(source, header.line, f"several columns could be {column.name} ({headings})", "keep only one")
    return found[0]


def _without_header(separator: str, first: Row, above: Sequence[Row], columns: Sequence[Column], source: str) -> Layout:
    for row in above:
        check_quotes(row, source)
    # Headings that are not ours, as in "age,px", say that the numbers are something else.
    headings = [row for row in above if _may_be_headings(row, separator, columns[0])]
    if headings:
        row = max(reversed(headings), key=lambda row: sum(any(map(c.is_named, row.filled)) for c in columns))
        missing = [column for column in columns if not any(map(column.is_named, row.filled))]
        if not missing or is_header(Row(row.line, tuple(re.split(r"[,;|\t]", row.text))), columns):
            problem = f"{shown(first.text)} does not fit the header on line {row.line}"
            raise line_error(source, first.line, problem, "match its columns and separator")
        problem = f"{shown(row.text)} has no heading for {_names(missing)}"
        raise line_error(source, row.line, problem, f"head one column each {_names(columns)}")
    if len(first.filled) != len(columns):
        problem = f"{shown(first.text)} has {len(first.filled)} values and no header"
        raise line_error(source, first.line, problem, f"head the columns {_names(columns)}")
    return Layout(separator, None, first.line, tuple(index for index, cell in enumerate(first.cells) if cell))


def _may_be_headings(row: Row, separator: str, key: Column) -> bool:
    words = re.split(r"[\s,;|]+", row.text.lstrip("# ,"))
    if key.is_named(words[0]):
        return True
    return len(words if separator == WIDE_GAPS else row.filled) > 1 and not row.text.startswith("#")


def _names(columns: Sequence[Column]) -> str:
    return " and ".join(column.name for column in columns)


def _squeezed(heading: str) -> str:
    if len(heading) > _MAX_HEADING:
        return ""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", heading).casefold()))
