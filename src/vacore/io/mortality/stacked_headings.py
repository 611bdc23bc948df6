"""Tables by age whose headings take several rows, as where the sexes stand side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from vacore.io.mortality.age_table import AGE, SEX, YEAR, cells_cure, openings
from vacore.io.mortality.choice import ChoiceNeeded
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.rows import SPACES, WIDE_GAPS, Row
from vacore.io.tables.sources import Source

_MOST_ROWS = 3


def with_one_header(
    source: Source, is_quantity: Callable[[str], bool], wanted: str | None, key: str
) -> tuple[Source, str | None]:
    """The group of columns that is `wanted`, under one row of headings, and what is left of that choice.

    A table with one row of headings comes back as it is. `key` is where the user gives `wanted`.
    """
    for separator, rows in openings(source):
        if separator in (SPACES, WIDE_GAPS):  # which do not keep a heading above its column
            break
        if block := _heading_rows(rows):
            named = max(reversed(block), key=lambda row: sum(map(is_quantity, row.filled)))
            repeats = len(set(named.filled)) < len(named.filled)
            if any(map(is_quantity, named.filled)) and (repeats or not any(map(AGE.is_named, named.filled))):
                return _flattened(source, separator, block, named, is_quantity, wanted, key)
            break
    return source, wanted


def _heading_rows(rows: Sequence[Row]) -> list[Row]:
    """Those just above the data, if one of them heads the ages."""
    age = None
    for place, row in enumerate(rows):
        if len(row.cells) > 1 and any(map(AGE.is_named, row.filled)):
            age = next(index for index, cell in enumerate(row.cells) if AGE.is_named(cell))
        elif age is not None and is_number(AGE.as_number(row.cell(age))):
            block: list[Row] = []
            for above in reversed(rows[max(place - _MOST_ROWS, 0) : place]):
                if len(above.filled) < 2 and not (SEX.is_named(above.filled[0]) or AGE.is_named(above.filled[0])):
                    break
                block.insert(0, above)
            return block if any(AGE.is_named(cell) for above in block for cell in above.filled) else []
    return []


def _spread(row: Row, width: int) -> list[str]:
    """A heading over several columns is written only above the first."""
    labels = [""]
    for cell in map(row.cell, range(width)):
        labels.append(labels[-1] if not cell or AGE.is_named(cell) else cell)
    return labels[1:]


def _flattened(
    source: Source,
    separator: str | None,
    block: list[Row],
    named: Row,
    is_quantity: Callable[[str], bool],
    wanted: str | None,
    key: str,
) -> tuple[Source, str | None]:
    width = max(row.width for row in block)
    ages, years = (
        [k for k in range(width) if any(each.is_named(row.cell(k)) for row in block)] for each in (AGE, YEAR)
    )
    others = [row for row in block if row is not named]
    by_sex = [row for row in others if any(map(SEX.is_named, row.filled))]
    repeats = len(set(named.filled)) < len(named.filled)
    grouping = next(reversed(by_sex or [row for row in others if row.line < named.line and repeats]), None)
    sexes_below = grouping is not None and grouping.line > named.line
    quantities = _spread(named, width) if sexes_below else list(map(named.cell, range(width)))
    groups = [""] * width
    if grouping is not None:
        groups = list(map(grouping.cell, range(width))) if sexes_below else _spread(grouping, width)
    columns = [k for k in range(width) if quantities[k] and k not in ages + years and (groups[k] or not sexes_below)]

    known = [(groups[k], quantities[k]) for k in columns if is_quantity(quantities[k])]
    if grouping is not None and (len(set(known)) < len(known) or not all(group for group, _ in known)):
        cure = cells_cure(key)
        raise line_error(
            source.name, grouping.line, f"it is not clear which columns {shown(grouping.text)} heads", cure
        )
    names = list(dict.fromkeys(group for group, _ in known if group))
    if names and (wanted is not None or len(names) > 1):
        asked = (wanted or "").casefold().removesuffix("s")
        chosen = [
            k
            for k in columns
            if asked in (groups[k].casefold().removesuffix("s"), f"{groups[k]} {quantities[k]}".casefold())
        ]
        if chosen and wanted is not None:
            columns, wanted = chosen, None
        elif len(names) > 1:
            given = "" if wanted is None else f", and none for {shown(wanted)}"
            problem = f"{source.name} has columns for {listed(names)}{given}"
            raise ChoiceNeeded(problem, f"set {key} to one of them", key, names)

    age = max((k for k in ages if k < columns[0]), default=ages[0])
    kept = [age, *years[:1], *columns]
    keys = [
        next(cell for row in block if each.is_named(cell := row.cell(k)))
        for k, each in zip(kept, (AGE, YEAR)[: len(kept) - len(columns)], strict=False)
    ]
    grid = []
    for row in source.rows(separator):
        if row.line == named.line:
            row = Row(row.line, (*keys, *(quantities[k] for k in columns)))
        elif row in block:  # units and descriptions stay, since they may say that the rates are scaled
            row = Row(row.line, () if row == grouping else ("",) * len(keys) + tuple(map(row.cell, columns)))
        elif row.line > named.line and len(row.filled) > 1:
            if any(map(is_number, row.cells[width:])):
                raise line_error(
                    source.name, row.line, "there are more values than columns", "look for a decimal comma"
                )
            row = Row(row.line, tuple(map(row.cell, kept)))
        grid.append(row)
    return replace(source, text=None, grid=tuple(row for row in grid if any(row.cells))), wanted
