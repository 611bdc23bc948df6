"""From delimited text to rows of cells that remember their line."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import line_error

# Columns lined up with spaces. Wide gaps are tried first, so that a heading may hold a single space.
WIDE_GAPS = "  "
SPACES = " "
SEPARATORS = (",", ";", "\t", "|", WIDE_GAPS, SPACES)

_DECLARATION = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?:\n|$)', re.IGNORECASE)
_LINE_OF_NUMBERS = re.compile(r'\n[ "]*\d[\d.]{0,20}[+ "]{0,3}[,;\t| ][ "]*[\d.]')

# A table's start is looked for only this far, since each separator is tried in turn.
OPENING_ROWS = 200
_OPENING_CHARACTERS = 200_000


@dataclass(frozen=True)
class Row:
    """A row that holds something. Cells are trimmed; `line` counts from 1."""

    line: int
    cells: tuple[str, ...]

    def cell(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""

    def with_cell(self, index: int, cell: str) -> "Row":
        return Row(self.line, (*self.cells[:index], cell, *self.cells[index + 1 :]))

    @property
    def filled(self) -> tuple[str, ...]:
        return tuple(cell for cell in self.cells if cell)

    @property
    def width(self) -> int:
        """The number of cells up to the last that is filled."""
        return 1 + max(index for index, cell in enumerate(self.cells) if cell)

    @property
    def text(self) -> str:
        return ", ".join(self.filled)


def possible_separators(text: str) -> tuple[str, ...]:
    """The separator that a first line such as `sep=;` declares to Excel, or else all the usual ones."""
    declared = _DECLARATION.match(text)
    return (declared[1],) if declared else SEPARATORS


def openings(text: str, source: str) -> dict[str, list[Row]]:
    """The first rows, as each possible separator splits them."""
    return {
        separator: list(islice(split_rows(text[:_OPENING_CHARACTERS], separator, source), OPENING_ROWS))
        for separator in possible_separators(text)
    }


def sniff_separator(text: str, source: str) -> str:
    """The separator that leaves the most rows with a number and no piece of another separator."""
    split = openings(text, source)

    def score(separator: str) -> tuple[int, int]:
        rows = [row for row in split[separator] if len(row.cells) > 1 and any(map(is_number, row.cells))]
        whole = [row for row in rows if not re.search(r"[;\t|]|\d +[-\d]+[.,]?\d*$", "".join(row.cells[:1]))]
        return len(whole), sum(len(row.cells) > 1 for row in split[separator]) * (separator != SPACES)

    return max(split, key=score)


def split_rows(text: str, separator: str, source: str) -> Iterator[Row]:
    """The rows that are not empty. They come one by one, so that trying a separator is cheap."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == WIDE_GAPS:
        lines = (re.sub(r"\s{2,}", "\t", line.strip()) + "\n" for line in lines)
        separator = "\t"
    elif separator == SPACES:
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            row = Row(line, tuple(cell.strip() for cell in cells))
            if any(row.cells) and not (line == 1 and _DECLARATION.match(text)):
                yield row
            line = reader.line_num + 1
    except csv.Error:
        cure = "look for a quotation mark that is not closed"
        raise line_error(source, line, "a cell is far too long", cure) from None


def check_quotes(row: Row, source: str) -> None:
    """Refuse a cell that has swallowed rows of data, which would otherwise vanish without a word."""
    if any(_LINE_OF_NUMBERS.search(cell) for cell in row.cells):
        raise line_error(source, row.line, "a quotation mark is not closed on this line", "close it or remove it")
