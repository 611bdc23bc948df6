"""What plain tables by age share: finding the headings, and picking a column, a sex or a grid of years."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from vacore.errors import InputError
from vacore.io.mortality.choice import MAX_AGE, YEARS, ChoiceNeeded
from vacore.io.mortality.rate_grid import Grid, check_ages, whole_number
from vacore.io.tables.cells import is_number, parse_number
from vacore.io.tables.faults import check_size, line_error, listed, shown
from vacore.io.tables.rows import SPACES, Row, check_quotes, possible_separators
from vacore.io.tables.sources import Source
from vacore.io.tables.table import Column, Table

MAX_LINES = 50_000
_AGE_LABEL = re.compile(
    r"(?P<least>≥ ?|>= ?)?(?P<age>\d{1,3})( ?(-|\u2013|\u2014|to) ?(?P<to>\d{1,3}))?( ?(years?|yrs?))?"
    r"(?P<over> ?\+| (and|or|&) (over|older|above|more|up))?( years)?[.*]*"
)


class _Age(Column):
    def as_number(self, cell: str) -> str:
        """ "97-98" is the year from 97 to 98. Were it two years, the age after it would be missing."""
        if re.fullmatch(r"(under|less than|<) ?1( years?)?", cell.lower()):
            return "0"
        found = _AGE_LABEL.fullmatch(cell.lower())
        if found is None or (found["to"] and int(found["to"]) != int(found["age"]) + 1):
            return cell
        return found["age"] + "+" * bool(found["least"] or found["over"])


AGE = _Age(
    "age",
    r"(attained|exact)?ages?(x|group|(in)?years|yrs|(nearest|last|next)birthday|a[nl]b)?|x|alter|edad|eta|leeftijd",
)
YEAR = Column("year", r"(calendar|birth)?year(ofbirth)?|cohort|period")
SEX = Column("sex", r"(males?|females?|men|women|m|f|unisex|persons|bothsexes)")
_GROUP = Column("sex", r"sex|gender|table")

_PER_MANY = r"‰|\bper[ -]?(mille|cent\b|hundred|thousand|1[,. ]?00)|promille|[x*/] ?1[,. ]?000|1[,. ]?000 ?[x*]? ?q"
_SCALE_IN_HEADING = re.compile(rf"%|percent|pct|100|\bbps?\b|{_PER_MANY}", re.IGNORECASE)
_SCALE_IN_NOTE = re.compile(
    rf"\b(in|as|are|units?:?,?) (a )?(%|percent)|\(%\)|^(%|percent)$|{_PER_MANY}", re.IGNORECASE
)


@dataclass(frozen=True)
class Headed(Column):
    """The column whose heading is exactly `spelling`, since lx is not Lx."""

    def is_named(self, heading: str) -> bool:
        return heading == self.spelling


def openings(source: Source) -> Iterator[tuple[str | None, list[Row]]]:
    separators: Sequence[str | None] = [None] if source.text is None else possible_separators(source.text)
    for separator in separators:
        yield separator, source.opening(separator)


def find_header(source: Source) -> Row | None:
    """The headings beside that of the age, so that the columns can be chosen before the table is read."""
    for _, rows in openings(source):
        header, key = None, 0
        for row in rows:
            if len(row.filled) > 1 and any(map(AGE.is_named, row.filled)):
                header, key = row, next(index for index, cell in enumerate(row.cells) if AGE.is_named(cell))
            elif header is not None and len(row.cells) > 1 and re.match(r"\d", row.cell(key)):
                _refuse_bands(rows, header, key, source.name)
                return header
    return None


def _refuse_bands(rows: Sequence[Row], header: Row, key: int, source: str) -> None:
    bands = [row for row in rows if row.line > header.line and re.fullmatch(r"\d+ ?[-\u2013] ?\d+", row.cell(key))]
    bands = [row for row in bands if not is_number(AGE.as_number(row.cell(key)))]
    if len(bands) > 1:
        problem = f"age is {shown(bands[0].cell(key))}, a band as in an abridged table"
        raise line_error(source, bands[0].line, problem, "give each single age its row")


def value_headings(header: Row | None) -> list[str]:
    keys = (AGE, YEAR, _GROUP)
    return [cell for cell in header.filled if not any(key.is_named(cell) for key in keys)] if header else []


def named_heading(header: Row | None, wanted: str | None, source: str, key: str) -> str | None:
    """None if no column is asked for, or if `wanted` may name a group of rows."""
    headings = value_headings(header)
    if wanted is None or wanted in headings:
        return wanted
    if len(alike := [cell for cell in headings if cell.casefold() == wanted.casefold()]) == 1:
        return alike[0]
    if header is not None and any(map(_GROUP.is_named, header.filled)):
        return None
    cure = f"set {key} to one of {listed(headings)}" if headings else f"head the columns, or leave out {key}"
    raise InputError(f"{source} has no column {shown(wanted)}", cure, "unknown")


def cells_cure(key: str) -> str:
    """`key` is the one for the column."""
    return f"set {key.replace('column', 'cells')} to the range of one table with its headings, as in 'A:F'"


def several_columns(header: Row, headings: Sequence[str], source: str, key: str) -> InputError:
    start = f"{source}, line {header.line}: several columns could be the rate ({listed(headings)})"
    if len(set(headings)) < len(headings):
        return InputError(
            start,
            f"give each its own heading, and set {key} to one of them; or {cells_cure(key)}",
            "malformed",
        )
    return ChoiceNeeded(start, f"set {key} to one of them", key, headings)


def key_index(table: Table, column: Column) -> int | None:
    header = table.layout.header
    found = [index for index, cell in enumerate(header.cells) if column.is_named(cell)] if header else []
    if header and len(found) > 1:
        raise table.error(header, f"several columns could be the {column.name}", "keep only one")
    return found[0] if found else None


def pick_group(table: Table, wanted: str | None, key: str) -> Table:
    """The rows of one sex, where a column says whose each row is."""
    index = key_index(table, _GROUP)
    if index is None:
        return table
    groups = list({row.cell(index).casefold(): row.cell(index) for row in table.rows}.values())
    if wanted is None and len(groups) == 1:
        return table
    for row in table.rows:
        if not row.cell(index):
            raise table.error(row, f"the sex or table is blank in {shown(row.text)}", "fill it in on every row")
    rows = tuple(row for row in table.rows if wanted is not None and row.cell(index).casefold() == wanted.casefold())
    if not rows:
        raise ChoiceNeeded(f"{table.source} has rows for {listed(groups)}", f"set {key} to one of them", key, groups)
    return replace(table, rows=rows)


def row_ages(table: Table) -> list[int]:
    ages = []
    for row, number in zip(table.rows, table.numbers(AGE), strict=True):
        if not number.value.is_integer() or not 0 <= number.value <= MAX_AGE or number.suffix not in ("", "+"):
            written = shown(table.cell(row, AGE))
            raise table.error(row, f"age is {written}", f"give a whole number of years from 0 to {MAX_AGE}")
        ages.append(int(number.value))
    return ages


def in_order_of_age(table: Table) -> tuple[int, Table]:
    """The first age, and the rows from it on. They may come in any order, but each once and without a gap."""
    ages = row_ages(table)
    oldest = max(ages)
    rows: dict[int, Row] = {}
    for row, age in zip(table.rows, ages, strict=True):
        if age in rows:
            cure = "keep one rate for each age (one year, one sex)"
            raise table.error(row, f"age {age} is also on line {rows[age].line}", cure)
        if is_open_ended(table, row) and age != oldest:
            written = shown(table.cell(row, AGE))
            raise table.error(row, f"age is {written}, but older ages are listed too", "remove the plus sign")
        rows[age] = row
    check_ages({age: row.line for age, row in rows.items()}, table.source)
    return min(ages), replace(table, rows=tuple(rows[age] for age in sorted(rows)))


def is_open_ended(table: Table, row: Row) -> bool:
    return table.cell(row, AGE).endswith(("+", "\uff0b"))


def rows_by_year(table: Table, index: int) -> dict[tuple[int, int], Row]:
    rows: dict[tuple[int, int], Row] = {}
    for row, age in zip(table.rows, row_ages(table), strict=True):
        if (year := _year(row.cell(index))) is None:
            raise table.error(row, f"year is {shown(row.cell(index))}", "give a single year, such as 2020")
        if (age, year) in rows:
            raise table.error(row, f"age {age} in {year} is also on line {rows[age, year].line}", "keep one")
        rows[age, year] = row
    return rows


def _year(cell: str) -> int | None:
    number = parse_number(cell)
    return int(number.value) if number and number.value.is_integer() and int(number.value) in YEARS else None


def find_year_grid(source: Source) -> tuple[Grid, list[Row]] | None:
    """A row for each age and a column for each year, with the rows of words around them."""
    for separator, rows in openings(source):
        for row in rows:
            years = {index: year for index, cell in enumerate(row.cells) if (year := _year(cell))}
            if len(years) > 1 and (key := _age_index(row, years, separator)) is not None:
                return _year_grid(source, separator, row, key, years)
            if sum(map(is_number, row.filled)) > 1:
                break
    return None


def _age_index(row: Row, years: dict[int, int], separator: str | None) -> int | None:
    """Where the ages stand, if this row is a header and not a title that mentions years."""
    others = [index for index, cell in enumerate(row.cells) if cell and index not in years]
    if not others:
        return min(years) - 1 if min(years) else None
    if any(is_number(row.cell(index)) for index in others) or (separator == SPACES and len(others) > 1):
        return None
    return next((k for k in others if AGE.is_named(re.sub(r"(?i)\W+year$", "", row.cell(k)))), None)


def _year_grid(
    source: Source, separator: str | None, header: Row, key: int, years: dict[int, int]
) -> tuple[Grid, list[Row]]:
    if len(set(years.values())) < len(years):
        raise line_error(source.name, header.line, "a year heads two columns", "keep one")
    grid, width = Grid(header.line), header.cells.index(header.filled[-1]) + 1
    notes: list[Row] = []
    for count, row in enumerate(source.rows(separator)):
        check_size(count + 1, MAX_LINES, "lines", source.name)
        check_quotes(row, source.name)
        age = AGE.as_number(row.cell(key)).lstrip("≤≥<= ")  # the SOA's workbooks start at "≤ 20"
        if row.cells == header.cells:
            if row.line > header.line and notes and notes[-1].line == row.line - 1:
                raise line_error(source.name, row.line, "a second table starts here", "keep one table in the file")
        elif row.line > header.line and (is_number(age) or sum(map(is_number, row.filled)) > 1):
            grid.add_row(whole_number(age, row.line, source.name), row, years, source.name, width)
        else:
            notes.append(row)
    if not grid.cells:
        raise line_error(source.name, header.line, "there are no rows of numbers below the header", "add them")
    grid.check_ages(source.name)
    signed = [cell.text.endswith(("%", "‰")) for cell in grid.cells.values()]
    if not any(signed):
        check_notes_unscaled(notes, source.name)
    for cell, has_sign in zip(grid.cells.values(), signed, strict=True) if any(signed) else ():
        if not has_sign and (number := parse_number(cell.text)) and number.value:
            problem = f"{shown(cell.text)} has no % or ‰ sign, while other rates do"
            raise line_error(source.name, cell.line, problem, "write them all the same way")
    return grid, notes


def check_unscaled(table: Table, column: Column, *, notes_too: bool) -> None:
    """Refuse rates said to be in percent or per thousand: the small ones lie below 1 and would pass."""
    header = table.layout.header
    first_line = min(row.line for row in table.rows)
    units = [row for row in table.notes if table.layout.start <= row.line < first_line]
    for row in [header, *units] if header else []:
        _check_words(row, table.cell(row, column), _SCALE_IN_HEADING, table.source)
    if notes_too:
        check_notes_unscaled(table.notes, table.source)


def check_notes_unscaled(notes: Sequence[Row], source: str) -> None:
    for row in notes:
        _check_words(row, " ".join(row.filled), _SCALE_IN_NOTE, source)


def _check_words(row: Row, words: str, pattern: re.Pattern[str], source: str) -> None:
    if pattern.search(words):
        cure = "write them as decimals and remove that remark, or give each its % or ‰ sign"
        raise line_error(source, row.line, f"{shown(words)} says that the rates are scaled", cure)
