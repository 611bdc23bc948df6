"""Reads a mortality improvement scale, by age or by age and calendar year."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vacore.errors import InputError
from vacore.io.mortality import age_table
from vacore.io.mortality.age_table import AGE, MAX_LINES, SEX, YEAR, Headed
from vacore.io.mortality.choice import Choice, span
from vacore.io.mortality.quantities import is_quantity
from vacore.io.mortality.rate_grid import Cell, Grid, SoaFile
from vacore.io.mortality.soa_file import parse_soa
from vacore.io.mortality.soa_rates import is_scale, pick_grid, second_axis
from vacore.io.mortality.stacked_headings import with_one_header
from vacore.io.tables.faults import line_error, shown
from vacore.io.tables.sources import Source
from vacore.io.tables.table import Column

MAX_IMPROVEMENT = 0.2
KEY = "improvement_column"
IMPROVEMENT = Column("improvement", rf".*(improvement|scale).*|({SEX.spelling})?(mi|aa|bb|g2)[xy]?({SEX.spelling})?")
_RATE = Column("improvement", rf"{IMPROVEMENT.spelling}|(annual|yearly)?rates?")
_DEATHS = Column("", r".*(qx|lx).*|[qlm]y|q|(mort|mortality|death)(rates?)?")
_OTHER_FORMULA = re.compile(r"lamb?da|trend factor|factoring out", re.IGNORECASE)


@dataclass(frozen=True)
class Scale:
    """`rates[i][j]` lowers the death rate at age `first_age + i` from year `first_year + j - 1` to the next."""

    first_age: int
    first_year: int | None  # None for a scale by age alone
    rates: tuple[tuple[float, ...], ...]
    source: str
    title: str = ""  # words that say whose it is

    def factors(self, ages: NDArray[np.int64], years: NDArray[np.int64], table_year: int) -> NDArray[np.float64]:
        """What takes the death rate of each age from `table_year` to its year. The last age and year hold on."""
        if ages[0] < self.first_age:
            problem = f"{self.source} starts at age {self.first_age}, above {ages[0]}"
            raise InputError(problem, "add the younger ages", "conflict")
        kept = 1 - np.array(self.rates)[np.minimum(ages - self.first_age, len(self.rates) - 1)]
        if self.first_year is None:
            return np.asarray(kept[:, 0] ** (years - table_year))
        start, end = min(table_year, int(years[0])), max(table_year, int(years[-1]))
        if start + 1 < self.first_year:
            raise InputError(
                f"{self.source} starts in {self.first_year}, but improving from {start} needs the rates of {start + 1}",
                "check table_year and issue_year, or add the earlier years",
                "conflict",
            )
        columns = np.minimum(np.arange(start + 1, end + 1) - self.first_year, kept.shape[1] - 1)
        levels = np.cumprod(np.column_stack([np.ones(len(ages)), kept[:, columns]]), axis=1)
        return np.asarray(levels[np.arange(len(ages)), years - start] / levels[:, table_year - start])


def read_scale(source: Source, column: str | None = None) -> Scale:
    choice = Choice(column=column)
    if (file := parse_soa(source)) is not None:
        return replace(_scale(*_soa_grid(file, choice, source.name), source.name), title=column or file.name)
    if (wide := age_table.find_year_grid(source)) is not None:
        choice.refuse_column(source.name, KEY)
        return _scale(wide[0], True, source.name)
    source, wanted = with_one_header(source, lambda cell: IMPROVEMENT.is_named(cell) or is_quantity(cell), column, KEY)
    grid, by_year = _plain_grid(source, wanted)
    return replace(_scale(grid, by_year, source.name), title=column or grid.description)


def _soa_grid(file: SoaFile, choice: Choice, source: str) -> tuple[Grid, bool]:
    if not is_scale(file):
        problem = f"Content Type is {shown(file.content.text)}"
        raise line_error(source, file.content.line, problem, "use a Projection Scale")
    file.check(source)
    if _OTHER_FORMULA.search(file.name):
        problem = f"{source}: {shown(file.name)} has a formula of its own"
        raise InputError(problem, "give yearly rates of improvement", "unsupported")
    grid = file.grids[pick_grid(file, choice, source, KEY)]
    if (axis := second_axis(grid, source)) == "duration":
        raise line_error(source, grid.line, "this scale goes by duration", "use one by age, or by age and year")
    return grid, axis == "year"


def _plain_grid(source: Source, wanted: str | None) -> tuple[Grid, bool]:
    header = age_table.find_header(source)
    heading = picked = age_table.named_heading(header, wanted, source.name, KEY)
    if header is not None and heading is None:
        headings = age_table.value_headings(header)
        found = [each for each in headings if IMPROVEMENT.is_named(each)]
        found = found or [each for each in headings if _RATE.is_named(each) or SEX.is_named(each)]
        if len(found) > 1:
            raise age_table.several_columns(header, found, source.name, KEY)
        heading = found[0] if found else None
    if header is not None and heading and _DEATHS.is_named(heading) and not IMPROVEMENT.is_named(heading):
        problem = f"{shown(heading)} is a column of death rates"
        raise line_error(source.name, header.line, problem, "use a column of improvements")
    column = _RATE if heading is None else Headed("improvement", heading)
    table = age_table.pick_group(source.table((AGE, column), max_lines=MAX_LINES), None if picked else wanted, KEY)
    if not any(number.suffix for number in table.numbers(column)):
        age_table.check_unscaled(table, column, notes_too=True)
    index = age_table.key_index(table, YEAR)
    if index is None:
        first_age, table = age_table.in_order_of_age(table)
        rows = {(age, 1): row for age, row in enumerate(table.rows, first_age)}
    else:
        rows = age_table.rows_by_year(table, index)
    cells = {key: Cell(table.cell(row, column), row.line) for key, row in rows.items()}
    return Grid(table.layout.start, heading or "", cells=cells), index is not None


def _scale(grid: Grid, by_year: bool, source: str) -> Scale:
    grid.check_ages(source)
    ages, years = grid.rows, grid.columns
    if years[-1] - years[0] >= len(years):
        raise line_error(source, grid.line, f"the years ({span(years)}) have gaps", "give a rate for every year")
    rates = tuple(
        tuple(_rate(grid, age, year, f"age {age}" + f" in {year}" * by_year, source) for year in years) for age in ages
    )
    # Australia's factors, for one, are changes in mortality: the opposite sign.
    if max(map(max, rates)) <= 0 and min(map(min, rates)) < 0:
        problem = f"{source} has no rate above 0, so it seems to give improvement as a negative change"
        cure = "reverse the signs, or if mortality is meant to rise, give the rates as steps [[from_age, rate], ...]"
        raise InputError(problem, cure, "malformed")
    return Scale(ages[0], years[0] if by_year else None, rates, source)


def _rate(grid: Grid, age: int, year: int, where: str, source: str) -> float:
    cell = grid.cells.get((age, year))
    if cell is None:
        raise InputError(f"{source} has no improvement for {where}", "give one for every age and year", "malformed")
    rate = cell.number(f"the improvement at {where}", source)
    if abs(rate) > MAX_IMPROVEMENT:
        problem = f"the improvement at {where} is {shown(cell.text)}, beyond {MAX_IMPROVEMENT:.0%} a year"
        cure = "give yearly rates as decimals or with a % sign, not death rates or cumulative factors"
        raise line_error(source, cell.line, problem, cure)
    return rate
