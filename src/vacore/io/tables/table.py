"""Reads a table of numbers as people save it, and refuses whatever it would have to guess.

The steps stand apart, so that another format replaces only the first ones: `text` decodes bytes, `rows` splits text,
`header` finds the columns, this module tells data from notes, and `cells` reads numbers. What the numbers mean is the
caller's business.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from vacore.errors import InputError
from vacore.io.tables.cells import COMMA_IN_DOUBT, Number, is_number, not_a_number, parse_number
from vacore.io.tables.faults import check_size, line_error, shown
from vacore.io.tables.header import Column, Layout, find_layout, is_header
from vacore.io.tables.rows import OPENING_ROWS, SPACES, WIDE_GAPS, Row, check_quotes, openings, split_rows

__all__ = ["Column", "Table", "parse_table"]

_WORD = re.compile(r"[^\W\d_]{2,}")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean|count)\W*", re.IGNORECASE)
_MISSING_VALUE = re.compile(r"#(n/a|[a-z/0]+[!?])|#{3,}|n/?a|nan|null", re.IGNORECASE)
_ENDS_IN_FRACTION = re.compile(r"\d[.,]\d+\W{0,3}$")


@dataclass(frozen=True)
class Table:
    """Rows of data, and the words around them."""

    source: str
    columns: tuple[Column, ...]
    layout: Layout
    rows: tuple[Row, ...]
    notes: tuple[Row, ...]  # titles, units and footnotes

    def cell(self, row: Row, column: Column) -> str:
        return row.cell(self.layout.indices[self.columns.index(column)])

    def numbers(self, column: Column) -> list[Number]:
        """One number for each row. A blank is an error, never 0."""
        numbers = []
        for row in self.rows:
            cell = self.cell(row, column)
            number = parse_number(cell)
            if number is None:
                problem = f"is {shown(cell)}, not a number" if cell else f"is blank in {shown(row.text)}"
                raise self.error(row, f"{column.name} {problem}", not_a_number(cell))
            numbers.append(number)
        decimal_commas = any(number.has_comma and not number.may_be_thousands for number in numbers)
        scale = next((number.suffix for number in numbers if number.suffix in ("%", "‰")), None)
        for row, number in zip(self.rows, numbers, strict=True):
            if number.may_be_thousands and not decimal_commas:
                problem, cure = COMMA_IN_DOUBT
            elif scale and number.suffix != scale and number.value != 0:
                problem, cure = f"while other rows have a {scale} sign", "write them all the same way"
            else:
                continue
            raise self.error(row, f"{column.name} is {shown(self.cell(row, column))}, {problem}", cure)
        return numbers

    def error(self, row: Row, problem: str, hint: str) -> InputError:
        return line_error(self.source, row.line, problem, hint)


def parse_table(text: str, columns: Sequence[Column], source: str, *, max_lines: int) -> Table:
    """The table in delimited text. A row is data when the first of `columns` holds a number in it."""
    check_not_markup(text, source)
    text = text.rstrip(",;\t\n ")  # a spreadsheet may export a million empty rows
    check_size(text.count("\n") + 1, max_lines, "lines", source)
    layout = find_layout(openings(text, source), columns, source)
    return collect_table(split_rows(text, layout.separator, source), columns, layout, source)


def table_in_rows(rows: Sequence[Row], columns: Sequence[Column], source: str, *, max_lines: int) -> Table:
    """The table in cells that are already apart, as a sheet's are."""
    check_size(len(rows), max_lines, "lines", source)
    return collect_table(rows, columns, find_layout({"\t": rows[:OPENING_ROWS]}, columns, source), source)


def is_markup(text: str) -> bool:
    return re.match(r"\s*<[?!A-Za-z]", text) is not None


def check_not_markup(text: str, source: str) -> None:
    if is_markup(text):
        raise InputError(f"{source} is XML or HTML, not a table in plain text", "save the table as CSV", "malformed")


def collect_table(rows: Iterable[Row], columns: Sequence[Column], layout: Layout, source: str) -> Table:
    """Sort rows into data and notes. A row that is clearly neither is refused."""
    data: list[Row] = []
    notes: list[Row] = []
    header = layout.header
    for row in rows:
        check_quotes(row, source)
        if header is not None and row.cells == header.cells:  # printed tables repeat it on each page
            continue
        if row.line < layout.start:
            if header is None and _looks_like_data(row, layout):
                raise _damaged(row, columns, source)
            if all(is_number(row.cell(index)) for index in layout.indices):
                problem = f"{shown(row.text)} is above the header"
                raise line_error(source, row.line, problem, "move the header to the top")
            notes.append(row)
        elif is_number(row.cell(layout.indices[0])):
            _check_alignment(row, layout, source)
            data.append(row)
        elif is_number(key := columns[0].as_number(row.cell(layout.indices[0]))):
            _check_alignment(row, layout, source)
            data.append(row.with_cell(layout.indices[0], key))
        elif is_header(row, columns) and layout.separator != SPACES:  # between spaces, any sentence has "headings"
            raise line_error(source, row.line, f"{shown(row.text)} starts a second table", "keep one table in the file")
        elif _looks_like_data(row, layout):
            raise _damaged(row, columns, source)
        else:
            notes.append(row)
    if not data:
        raise line_error(source, layout.start - 1, "there are no rows of numbers below the header", "add them")
    return Table(source, tuple(columns), layout, tuple(data), tuple(notes))


def _check_alignment(row: Row, layout: Layout, source: str) -> None:
    """Refuse a row whose cells may have slipped into other columns."""
    header = layout.header
    width = header.width if header else 1 + max(layout.indices)
    if layout.separator == "," and any(_is_split_number(row, index, width) for index in layout.indices[1:]):
        problem = "a decimal comma seems to have split a number"
        cure = "use decimal points, or semicolons between columns"
    elif layout.separator in (SPACES, WIDE_GAPS) and len(row.cells) != width:
        problem = f"expected {width} values, found {len(row.cells)}"
        cure = "fill in every column, or put commas between them"
    elif any(is_number(cell) or cell in ("%", "‰") for cell in row.cells[width:]):
        problem, cure = "there are more values than columns", "give each column a heading, or remove the extra value"
    else:
        return
    raise line_error(source, row.line, f"in {shown(row.text)}, {problem}", cure)


def _is_split_number(row: Row, index: int, width: int) -> bool:
    whole, fraction = row.cell(index), row.cell(index + 1)
    leading_zero = len(fraction) > 1 and fraction[0] == "0"
    return whole.isdigit() and fraction.isdigit() and (len(row.cells) > width or leading_zero)


def _looks_like_data(row: Row, layout: Layout) -> bool:
    """Whether a row without a readable key is damaged data. Skipping it as a note could cut the table short."""
    key, *values = (row.cell(index) for index in layout.indices)
    if _SUMMARY.fullmatch(row.filled[0]):
        return False
    if _MISSING_VALUE.fullmatch(key):
        return True
    text = row.text[:200]
    words = len(_WORD.findall(text))
    ends_in_fraction = _ENDS_IN_FRACTION.search(text) is not None
    if re.match(r"\W{0,3}\d", text) and (words == 0 or ends_in_fraction or (words == 1 and text[-1].isdigit())):
        return True
    if layout.separator == SPACES and len(row.cells) > len((layout.header or row).cells) + 1:
        return False  # a sentence, some of whose words are numbers
    # After a word, a year or a count belongs to a note, as in "Source: SOA, 2012".
    return any(is_number(value) and not (_WORD.search(key) and value.isdigit() and len(value) > 1) for value in values)


def _damaged(row: Row, columns: Sequence[Column], source: str) -> InputError:
    names = " and ".join(column.name for column in columns)
    problem = f"{shown(row.text)} looks like data, but cannot be read as {names}"
    return line_error(source, row.line, problem, "correct the row or remove it")
