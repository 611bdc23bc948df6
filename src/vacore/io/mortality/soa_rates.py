"""From the tables under one Society of Actuaries number to the death rates of one life."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from vacore.errors import InputError
from vacore.io.mortality.choice import MAX_AGE, YEARS, Choice, ChoiceNeeded, DeathRates, is_by_birth, pick_years, span
from vacore.io.mortality.rate_grid import Cell, Grid, SoaFile, check_ages, death_rate, rates_from_survivors
from vacore.io.tables.cells import parse_number
from vacore.io.tables.faults import line_error, shown

_DEATHS = re.compile(r".*mortality|cso ?/ ?cet|group life|life table|", re.IGNORECASE)
# A few tables are filed under mortality although their names say otherwise.
_NOT_DEATHS = re.compile(r"(adjustment|factoring out) factors|remarriage table", re.IGNORECASE)
# Some British select tables go by attained age, and say so only in this notation.
_BY_ATTAINED_AGE = re.compile(r"q\[x ?- ?t\] ?\+ ?t", re.IGNORECASE)


def is_scale(file: SoaFile) -> bool:
    return file.content.text.casefold() == "projection scale"


def second_axis(grid: Grid, source: str) -> str:
    """What a table goes by besides age: "duration", "year" or nothing."""
    axes = [axis.casefold().replace("duation", "duration") for axis in grid.axes]  # so misspelt in one SOA table
    if axes == ["age"] and len(grid.columns) > 1:
        problem = "there are several rates for each age, as in a select table, but no AxisName says so"
        raise line_error(source, grid.line, problem, "keep the lines above the header as they were exported")
    if axes not in (["age"], ["age", "duration"], ["age", "year"]):
        problem = f"this table goes by {shown(', '.join(grid.axes))}"
        raise line_error(source, grid.line, problem, "use one by age, age and duration, or age and year")
    if axes[-1] == "year" and not all(year in YEARS for year in grid.columns):
        cure = "head the columns with calendar years"
        raise line_error(source, grid.line, f"the years are {span(grid.columns)}", cure)
    if grid.rows[-1] > MAX_AGE:
        raise line_error(source, grid.line, f"the ages run to {grid.rows[-1]}", f"give ages from 0 to {MAX_AGE}")
    return "".join(axes[1:])


def soa_death_rates(file: SoaFile, choice: Choice, source: str) -> DeathRates:
    # The same format holds improvement scales and lapse rates, whose numbers look just like death rates.
    if not _DEATHS.fullmatch(file.content.text):
        cure = "give it in the key improvement, and for mortality use" if is_scale(file) else "use"
        problem = f"Content Type is {shown(file.content.text)}"
        raise line_error(source, file.content.line, problem, f"{cure} a table of death rates")
    if _NOT_DEATHS.search(file.name):
        problem = f"{source} is {shown(file.name)}, which holds no death rates"
        raise InputError(problem, "use a table of death rates", "malformed")
    file.check(source)
    axes = [second_axis(grid, source) for grid in file.grids]
    found = _select(file, choice, source) if axes[0] == "duration" else _aggregate(file, axes, choice, source)
    return replace(found, notes=(*filter(None, [file.name]), *found.notes))


def _aggregate(file: SoaFile, axes: list[str], choice: Choice, source: str) -> DeathRates:
    # All are checked, since the first part of an abridged table, ages 0 and 1, would pass on its own.
    for grid in file.grids:
        grid.check_ages(source)
    index = pick_grid(file, choice, source)
    grid = file.grids[index]
    if axes[index] == "duration":
        raise line_error(source, grid.line, "a select table follows another table", "put it before its ultimate table")
    if axes[index] == "year":
        return rates_by_year(grid, choice, source, by_birth=is_by_birth(f"{file.name} {grid.description}"))
    choice.refuse_years(source)
    cells = dict(sorted(grid.by_age.items()))
    if file.content.text.casefold() == "life table":
        survivors = [cell.number(f"lx at age {age}", source) for age, cell in cells.items()]
        if survivors[0] > 1:
            rates = rates_from_survivors(survivors, [cell.line for cell in cells.values()], source)
            return DeathRates(min(cells), rates, "mortality table of survivors (lx)")
    return DeathRates(*_by_age(cells, choice.age, source), "aggregate mortality table")


def rates_by_year(grid: Grid, choice: Choice, source: str, *, by_birth: bool) -> DeathRates:
    cells = pick_years(grid.cells, choice, source, by_birth=by_birth)
    kind = f"mortality table by age and {'year of birth' if by_birth else 'calendar year'}"
    first_age, values = _by_age(cells, choice.age, source)
    # The French generation tables hold survivors out of 1, and nothing in their headings says so.
    if len(values) > 10 and values[0] > 0.9 and values[-1] < values[0] / 2:
        lines = [cells[age].line for age in range(first_age, first_age + len(values))]
        if choice.cohort is not None and not by_birth:
            raise line_error(source, lines[0], "the values fall from near 1, as survivors do", "give qx, or use year")
        return DeathRates(first_age, rates_from_survivors(values, lines, source), f"{kind}, of survivors (lx)")
    return DeathRates(first_age, values, kind)


def pick_grid(file: SoaFile, choice: Choice, source: str, key: str = "column") -> int:
    """By its number from 1, or by words that only its description has."""
    if len(file.grids) == 1:
        choice.refuse_column(source, key)
        return 0
    numbers = [str(number) for number in range(1, len(file.grids) + 1)]
    if choice.column in numbers:
        return numbers.index(choice.column)
    if choice.column is not None:
        words = re.compile(rf"(?<!\w)(?<!non-){re.escape(choice.column)}(?!\w)", re.IGNORECASE)
        matches = [index for index, grid in enumerate(file.grids) if words.search(grid.description)]
        if len(matches) == 1:
            return matches[0]
    tables = ", ".join(f"{n} ({g.description[-100:]!r})" for n, g in zip(numbers[:12], file.grids, strict=False))
    given = "" if choice.column is None else f", and {shown(choice.column)} does not pick one"
    raise ChoiceNeeded(f"{source} holds several tables{given}", f"set {key} to one of {tables}", key, numbers)


def _by_age(cells: Mapping[int, Cell], age: int | None, source: str) -> tuple[int, tuple[float, ...]]:
    """Blanks are passed over only where nobody needs them: below the age, and after a rate of 1."""
    check_ages({each: cell.line for each, cell in cells.items()}, source)
    if age is None:
        age = min((each for each, cell in cells.items() if cell.text), default=0)
    unused = [each for each, cell in cells.items() if not cell.text and each < min(age, max(cells))]
    first = max(unused, default=min(cells) - 1) + 1
    rates: list[float] = []
    for each in range(first, max(cells) + 1):
        if not cells[each].text and 1 in rates:
            break
        rates.append(death_rate(cells[each], f"the rate at age {each}", source))
    return first, tuple(rates)


def _select(file: SoaFile, choice: Choice, source: str) -> DeathRates:
    choice.refuse_years(source)
    *parts, last = file.grids
    ultimate = last.by_age if parts and len(last.columns) == 1 else {}
    if not ultimate:
        parts.append(last)
    if len(parts) == 1 and _ultimate_by_issue_age(parts[0], ultimate):
        ultimate = {age + len(parts[0].columns): cell for age, cell in ultimate.items()}
    if ultimate and choice.column is not None and choice.column.casefold() == "ultimate":
        return DeathRates(*_by_age(ultimate, choice.age, source), "ultimate mortality table")
    if choice.column is not None:
        cure = "give 'ultimate' for the ultimate rates alone, or leave it out" if ultimate else "leave it out"
        raise InputError(f"{source} is a select table, which has no column = {shown(choice.column)}", cure, "unknown")
    select = _by_issue_age(parts, source)
    if choice.age is None or choice.age not in select.rows:
        problem = f"{source} is a select table for issue ages {span(select.rows)}"
        cure = "give one of them as age" + ", or set column = 'ultimate'" * bool(ultimate)
        ages = sorted({age for (age, k), cell in select.cells.items() if k == 0 and cell.text})
        raise ChoiceNeeded(problem, cure, "age", ages)
    period = select.columns[-1] + 1
    oldest = max(ultimate, default=choice.age + period - 1)
    rates: list[float] = []
    while 1 not in rates[-1:]:
        year, age = len(rates), choice.age + len(rates)
        cell = select.cells.get((choice.age, year)) if year < period else ultimate.get(age)
        if rates and age > oldest and not (cell and cell.text):
            break
        what = f"the rate for issue age {choice.age} in year {year + 1} (age {age})"
        if cell is None:
            line = select.line if year < period else last.line
            raise line_error(source, line, f"{what} is missing", "use a table that has every year")
        rates.append(death_rate(cell, what, source))
    note = f"Select for {period} years, for issue ages {span(select.rows)}"
    return DeathRates(
        choice.age, tuple(rates), f"select {'and ultimate ' * bool(ultimate)}mortality table", (note,), select=True
    )


def _ultimate_by_issue_age(select: Grid, ultimate: Mapping[int, Cell]) -> bool:
    """Whether the ultimate rates are the printed table's last column, so that each stands under its issue age.

    Only the numbers tell: each row's last select rate then leads on to the ultimate rate of the same row.
    """
    period, last = len(select.columns), select.columns[-1]
    if period < 5 or select.rows != sorted(ultimate):
        return False
    votes = []
    for age in select.rows:
        cells = (select.cells.get((age, last)), ultimate[age], ultimate.get(age + period))
        rates = [number.value for cell in cells if cell and (number := parse_number(cell.text)) and number.value > 0]
        if len(rates) == len(cells):
            before, same_row, attained = map(math.log, rates)
            votes.append(abs(same_row - before) < abs(attained - before))
    return sum(votes) > len(votes) / 2


def _by_issue_age(parts: list[Grid], source: str) -> Grid:
    """The select rates by issue age and completed years. Older tables come in several ranges of age."""
    select = Grid(parts[0].line)
    for part in parts:
        first = part.columns[0]
        if second_axis(part, source) != "duration" or first > 1 or part.columns != parts[0].columns:
            problem = "this is not a select table from the first year on, followed by one ultimate table"
            raise line_error(source, part.line, problem, "save the rates wanted under the headings age and qx")
        if part.columns[-1] - first >= len(part.columns):
            raise line_error(source, part.line, f"the durations ({span(part.columns)}) have gaps", "give every year")
        attained = _BY_ATTAINED_AGE.search(part.description) is not None
        for (age, duration), cell in part.cells.items():
            years = duration - first
            if (issue_age := age - years * attained) >= 0 and (issue_age, first) in part.cells:
                select.add(issue_age, years, cell, source)
    if not select.cells:
        raise line_error(source, select.line, "no issue age has a first year's rate", "download the table again")
    return select
