"""Rates by age and by one more axis, as a file lays them out and before they have a meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from vacore.errors import InputError
from vacore.io.mortality.choice import MAX_AGE
from vacore.io.tables.cells import COMMA_IN_DOUBT, parse_number
from vacore.io.tables.faults import check_size, line_error, shown
from vacore.io.tables.rows import Row

MAX_CELLS = 200_000  # the largest published tables have about 15,000


class Cell(NamedTuple):
    text: str
    line: int

    def number(self, what: str, source: str) -> float:
        """Read only when needed, since published tables leave blank what does not apply."""
        number = parse_number(self.text)
        if number is None or number.suffix == "+":
            problem = f"is {shown(self.text)}, not a number" if self.text else "is blank"
            raise line_error(source, self.line, f"{what} {problem}", "fill it in, or use a table that has it")
        if number.may_be_thousands and number.value != 1:
            problem, cure = COMMA_IN_DOUBT
            raise line_error(source, self.line, f"{what} is {shown(self.text)}, {problem}", cure)
        return number.value


@dataclass
class Grid:
    """One table. With a single axis, each cell's second key is 1."""

    line: int
    description: str = ""
    scaling: str = "0"
    axes: list[str] = field(default_factory=list)
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)

    def add(self, row: int, column: int, cell: Cell, source: str) -> None:
        if (row, column) in self.cells:
            first = self.cells[row, column].line
            raise line_error(source, cell.line, f"the entry for {row} is also on line {first}", "keep one")
        check_size(len(self.cells) + 1, MAX_CELLS, "rates in a table", source, "keep only those wanted")
        self.cells[row, column] = cell

    def add_row(self, key: int, row: Row, columns: Mapping[int, int], source: str, width: int = 0) -> None:
        """`columns` maps each index in the row to its heading. `width` allows for other columns after those."""
        last = max(columns)
        is_split = all(row.cell(k).isdigit() for k in (last, last + 1)) and row.cell(last + 1) != str(key)
        if is_split or any(row.cells[max(width, last + 1) :]):
            cure = "look for a decimal comma, or remove the extra value"
            raise line_error(source, row.line, f"in {shown(row.text)}, there are more values than columns", cure)
        for index, heading in columns.items():
            self.add(key, heading, Cell(row.cell(index), row.line), source)

    def check_ages(self, source: str) -> None:
        check_ages({age: cell.line for age, cell in self.by_age.items()}, source)

    @property
    def rows(self) -> list[int]:
        return sorted({row for row, _ in self.cells})

    @property
    def columns(self) -> list[int]:
        return sorted({column for _, column in self.cells})

    @property
    def by_age(self) -> dict[int, Cell]:
        return {row: cell for (row, _), cell in self.cells.items()}


@dataclass
class SoaFile:
    """What the Society of Actuaries publishes under one number, as XTbML or as CSV."""

    name: str = ""
    content: Cell = field(default_factory=lambda: Cell("", 1))
    grids: list[Grid] = field(default_factory=list)

    def check(self, source: str) -> None:
        if not self.grids:
            raise InputError(f"{source} has no rates", "download the table again", "malformed")
        for grid in self.grids:
            if not grid.cells:
                raise line_error(source, grid.line, "this table has no rates", "download it again")
            scaling = parse_number(grid.scaling or "0")
            if scaling is None or scaling.value != 0:
                problem = f"Scaling Factor is {shown(grid.scaling)}"
                raise line_error(source, grid.line, problem, "use a table without scaling")


def whole_number(text: str, line: int, source: str) -> int:
    number = parse_number(text.strip())
    if number is None or not number.value.is_integer() or not 0 <= number.value < 10_000 or number.has_comma:
        raise line_error(source, line, f"{shown(text)} should be an age, a duration or a year", "give a whole number")
    return int(number.value)


def check_ages(lines: Mapping[int, int], source: str) -> None:
    """Refuse a gap in the ages, given the line of each."""
    if (oldest := max(lines)) > MAX_AGE:
        raise line_error(source, lines[oldest], f"age is {oldest}", f"give ages from 0 to {MAX_AGE}")
    for younger, older in pairwise(sorted(lines)):
        if older > younger + 1:
            missing = f"age {younger + 1} is" if older == younger + 2 else f"ages {younger + 1} to {older - 1} are"
            hint = "" if older == younger + 2 else ", as in an abridged table"
            problem = f"{missing} missing before age {older}{hint}"
            raise line_error(source, lines[older], problem, "give a rate for every year of age")


def death_rate(cell: Cell, what: str, source: str) -> float:
    rate = cell.number(what, source)
    if not 0 <= rate <= 1:
        problem = f"{what} is {shown(cell.text)}, not a number from 0 to 1"
        raise line_error(source, cell.line, problem, "give the probability of dying within the year")
    return abs(rate)


def rates_from_survivors(survivors: Sequence[float], lines: Sequence[int], source: str) -> tuple[float, ...]:
    """qx = 1 - l(x + 1) / l(x), while anybody is alive. The last age has no rate."""
    for (before, after), line in zip(pairwise(survivors), lines[1:], strict=True):
        if not 0 <= after <= before:
            cure = "give the number alive, which falls toward 0, without marks between thousands"
            raise line_error(source, line, f"lx goes from {before:.10g} to {after:.10g}", cure)
    rates = tuple((before - after) / before for before, after in pairwise(survivors) if before > 0)
    if not rates:
        raise line_error(source, lines[0], "lx gives no death rate", "give at least two ages, the first above 0")
    return rates
