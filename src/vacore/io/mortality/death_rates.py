"""Reads the yearly death rates of one life from a table, in whichever layout it comes."""

import re
from dataclasses import replace

from vacore.errors import InputError
from vacore.io.mortality import age_table
from vacore.io.mortality.age_table import AGE, MAX_LINES, SEX, YEAR, Headed
from vacore.io.mortality.choice import Choice, DeathRates, age_basis_in, is_by_birth, pick_years
from vacore.io.mortality.quantities import (
    RATE,
    SURVIVORS,
    chance_of_dying,
    doubts_about_chances,
    is_quantity,
    quantity_of,
    says_central,
)
from vacore.io.mortality.rate_grid import Cell, Grid, rates_from_survivors
from vacore.io.mortality.soa_file import parse_soa
from vacore.io.mortality.soa_rates import rates_by_year, soa_death_rates
from vacore.io.mortality.stacked_headings import with_one_header
from vacore.io.tables.cells import parse_number
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import Source
from vacore.io.tables.table import Column, Table

_SCALE_TITLE = re.compile(r"\W*(mortality )?(improvement (scale|rates|factors)|projection scale|scale (mp|aa|bb|g2))")
_OLD_AGE = 90  # a rate in percent or per thousand is far above 1 by then, and gives itself away
_MOST_CENTRAL = 6.0  # which a population's last survivor can have
_HOW = {
    "qx": (),
    "mx": ("The file has central death rates, and qx is mx / (1 + mx / 2)",),
    "px": ("The file has survival probabilities, and qx is 1 - px",),
    "lx": ("qx is 1 - l(x+1) / l(x), so rounded survivors give rough rates at the oldest ages",),
}


def death_rates(source: Source, choice: Choice) -> DeathRates:
    if (file := parse_soa(source)) is not None:
        if choice.quantity not in (None, "qx"):
            problem = f"{source.name} says what it holds, so quantity = {choice.quantity!r} would be ignored"
            raise InputError(problem, "leave it out", "conflict")
        found = soa_death_rates(file, choice, source.name)
        basis = age_basis_in(" ".join([file.name, *(grid.description for grid in file.grids)]))
        found = replace(found, title=file.name, age_basis=basis)
    elif (wide := age_table.find_year_grid(source)) is not None:
        found = _by_age_and_year(*wide, source, choice)
    else:
        source, column = with_one_header(source, is_quantity, choice.column, "column")
        found = _by_age(source, replace(choice, column=column))
    return replace(found, doubts=(*source.notes, *found.doubts), title=choice.column or found.title)


def _titled(source: Source, titles: list[str]) -> list[str]:
    """With the names of the sheet and the file, which may be all that says what it holds."""
    return [*titles, source.title, source.path.name if source.path else ""]


def _by_age_and_year(grid: Grid, notes: list[Row], source: Source, choice: Choice) -> DeathRates:
    _refuse_scale(notes, source.name)
    if negative := next((cell for cell in grid.cells.values() if re.match(r"-0?[.,]0*[1-9]", cell.text)), None):
        problem = f"{shown(negative.text)} is negative, as in an improvement scale"
        raise line_error(source.name, negative.line, problem, "give a scale in the key improvement")
    choice.refuse_column(source.name)
    titles = _titled(source, [row.text for row in notes if row.line < grid.line])
    quantity = choice.quantity or ("mx" if says_central(titles, titles[-1]) else "qx")
    if quantity == "lx":
        problem = f"{source.name} has a column for each year, and quantity = 'lx' is for a single column"
        raise InputError(problem, "leave it out, since survivors that start at 1 are recognised without it", "conflict")
    for place, cell in grid.cells.items() if quantity != "qx" else ():
        if (number := parse_number(cell.text)) and number.value <= _MOST_CENTRAL:
            grid.cells[place] = Cell(repr(chance_of_dying(number.value, quantity)), cell.line)
    found = rates_by_year(grid, choice, source.name, by_birth=_is_by_birth(notes, source))
    doubts = doubts_about_chances(titles, source.name) if quantity == "qx" and not choice.quantity else []
    title = " ".join(titles)
    return replace(found, notes=_HOW[quantity], doubts=tuple(doubts), title=title, age_basis=age_basis_in(title))


def _by_age(source: Source, choice: Choice) -> DeathRates:
    header = age_table.find_header(source)
    heading = age_table.named_heading(header, choice.column, source.name, "column")
    column = _value_column(header, heading, choice.quantity, source.name)
    table = source.table((AGE, column), max_lines=MAX_LINES)
    _refuse_scale(list(table.notes), source.name)
    header = table.layout.header
    titles = _titled(source, [row.text for row in table.notes if row.line < table.layout.start])
    own, age = (table.cell(header, each) if header else "" for each in (column, AGE))
    said = quantity_of(own)
    if choice.quantity is not None and said not in (None, choice.quantity) and header is not None:
        raise table.error(header, f"{shown(own)} is not quantity = {choice.quantity!r}", "leave that key out")
    quantity = choice.quantity or said or ("mx" if says_central(titles, titles[-1]) else "qx")
    table = age_table.pick_group(table, None if heading else choice.column, "column")
    table, years = _pick_years(table, choice, source)
    first_age, table = age_table.in_order_of_age(table)
    rates = _from_survivors(table, column) if quantity == "lx" else _rates(table, column, first_age, quantity)
    doubts = doubts_about_chances(titles, source.name) if quantity == "qx" and not (choice.quantity or said) else []
    if quantity == "qx" and not choice.quantity and header and header.filled[-4:] == ("Age", "Female", "Male", "Total"):
        doubts.append(
            f"{source.name} was read as death probabilities, but has the headings of the Human Mortality Database's "
            "central rates; set quantity to 'qx' or 'mx'"
        )
    kind = f"mortality table{' of survivors (lx)' * (quantity == 'lx')}{years}"
    title, basis = " ".join([own, *titles]), age_basis_in(" ".join([age, *titles]))
    return DeathRates(first_age, rates, kind, _HOW[quantity], tuple(doubts), title, basis)


def _value_column(header: Row | None, heading: str | None, quantity: str | None, source: str) -> Column:
    """qx is preferred to lx, which is printed rounded, and either to the rest."""
    if header is None:
        return RATE
    headings = age_table.value_headings(header)
    if heading is None:
        held = {each: [cell for cell in headings if quantity_of(cell) == each] for each in ("lx", "px", "mx")}
        rates = [each for each in headings if RATE.is_candidate(each) or SEX.is_named(each)]
        found = held.get(quantity or "") or rates or held["lx"] or held["px"] or held["mx"]
        found = found or [each for each in headings if SURVIVORS.is_named(each) or (quantity and len(headings) == 1)]
        if len(found) > 1:
            raise age_table.several_columns(header, found, source, "column")
        if not found and len(headings) > 1 and all(each.isdigit() for each in headings):
            raise line_error(
                source,
                header.line,
                f"the columns {listed(headings)} look like a select table's, with nothing to say whether the ages "
                "are at issue or attained",
                "use the SOA's XTbML or CSV export, or set column to one by attained age",
            )
        if not found or (found is rates and not SEX.is_named(found[0])):
            return RATE
        heading = found[0]
    if quantity_of(heading) == "other":
        problem = f"there is no heading for qx or lx, and {shown(heading)} is another quantity"
        raise line_error(source, header.line, problem, "use qx, or survivors lx")
    return Headed(quantity or quantity_of(heading) or "qx", heading)


def _refuse_scale(notes: list[Row], source: str) -> None:
    if notes and _SCALE_TITLE.match(notes[0].text.casefold()):
        problem = f"{shown(notes[0].text)} says that this is an improvement scale"
        raise line_error(source, notes[0].line, problem, "give it in the key improvement")


def _is_by_birth(words: list[Row], source: Source) -> bool:
    # The SSA's cohort files may differ from its period files only in name.
    named = "CohLifeTables" * (source.path is not None and "cohlifetables" in source.path.name.casefold())
    return is_by_birth(" ".join([named, *(row.text for row in words)]))


def _pick_years(table: Table, choice: Choice, source: Source) -> tuple[Table, str]:
    """The rows of the year or cohort chosen, and words for what the years are."""
    index, header = age_table.key_index(table, YEAR), table.layout.header
    if index is None or header is None:
        choice.refuse_years(table.source)
        return table, ""
    if choice.year is None and choice.cohort is None and len(set(age_table.row_ages(table))) == len(table.rows):
        return table, ""
    titles = [row for row in table.notes if row.line < header.line]
    by_birth = is_by_birth(header.cell(index)) or _is_by_birth(titles, source)
    rows = pick_years(age_table.rows_by_year(table, index), choice, table.source, by_birth=by_birth)
    return replace(table, rows=tuple(rows.values())), f" by age and {'year of birth' if by_birth else 'calendar year'}"


def _rates(table: Table, column: Column, first_age: int, quantity: str) -> tuple[float, ...]:
    if quantity == "mx":  # there is none once nobody is left to observe
        ends = (
            k for k, row in enumerate(table.rows) if k and first_age + k > _OLD_AGE and table.cell(row, column) == "."
        )
        table = replace(table, rows=table.rows[: next(ends, None)])
    rates, most = table.numbers(column), _MOST_CENTRAL if quantity == "mx" else 1
    for row, rate in zip(table.rows, rates, strict=True):
        if not 0 <= rate.value <= most or rate.suffix == "+":
            cure = "give the probability of dying within the year"
            if rate.value > 1 and not rate.suffix:
                cure = "divide rates per thousand by 1000, write percentages with a % sign, and head survivors lx"
                if max(each.value for each in rates) <= _MOST_CENTRAL and first_age + table.rows.index(row) > _OLD_AGE:
                    cure = "if these are central death rates, set quantity = 'mx'"
            problem = f"{quantity} is {shown(table.cell(row, column))}, not a number from 0 to {most:g}"
            raise table.error(row, problem, cure)
    oldest = first_age + len(rates) - 1
    if not any(rate.suffix for rate in rates):
        age_table.check_unscaled(table, column, notes_too=oldest < _OLD_AGE)
    # Under a heading that only names a sex, survivors out of 1 would pass for death rates.
    values = [abs(chance_of_dying(rate.value, quantity)) for rate in rates]
    heading = table.cell(table.layout.header, column) if table.layout.header else ""
    if not RATE.is_named(heading) and len(values) > 10 and values[0] > 0.9 and values[-1] < values[0]:
        raise table.error(table.rows[0], "the values fall from near 1, as survivors do", "head the column lx, px or qx")
    return tuple(values)


def _from_survivors(table: Table, column: Column) -> tuple[float, ...]:
    survivors = [number.value for number in table.numbers(column)]
    lines = [row.line for row in table.rows]
    if age_table.is_open_ended(table, table.rows[-1]):
        survivors, lines = [*survivors, 0.0], [*lines, lines[-1]]
    return rates_from_survivors(survivors, lines, table.source)
