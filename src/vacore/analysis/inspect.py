"""Shows what is understood of a table, before a case depends on it."""

import dataclasses
import datetime
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from vacore._support.terminal import wrapped
from vacore._support.validation import label, one_of
from vacore.errors import InputError
from vacore.inputs.life_table import BUILT_IN, SCALES, data_file
from vacore.io.mortality.choice import QUANTITIES, Choice
from vacore.io.tables.given_table import is_soa_number, table_path
from vacore.io.tables.sources import cell_range, open_source
from vacore.markets.on_curve import calendar_day
from vacore.results import Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class Inspection(Result):
    """The kind of table, its range and units, a few of its values, and the lines that put it in a case file."""

    kind: str
    range: str
    units: str
    values: dict[str, float]
    case_lines: list[str]
    notes: list[str]

    converged: ClassVar[bool] = True  # the command asks every result
    warnings: ClassVar[tuple[str, ...]] = ()

    def __str__(self) -> str:
        pad = max(map(len, self.values), default=0)
        values = [f"  {label:<{pad}}  {value:.10g}" for label, value in self.values.items()]
        head = [f"Kind   {self.kind}", f"Range  {self.range}", f"Units  {self.units}"]
        case = "\n".join(["In a case file, with the path relative to it:", *self.case_lines])
        return "\n\n".join([*(wrapped("\n".join(part)) for part in (head, values, self.notes) if part), case])


def inspect(
    table: object,
    /,
    *,
    sheet: str | None = None,
    date: datetime.date | str | None = None,
    column: str | None = None,
    cells: str | None = None,
    quantity: str | None = None,
) -> Inspection:
    """Reads a mortality table, an improvement scale or a yield curve, and says how vacore understands it.

    Args:
        table: A file, "soa:NUMBER", the name of a built-in table, a DataFrame or an array.
        sheet: The name of the sheet that holds the table, in a workbook.
        date: The date to read, if a curve has several. Without it, an example is shown.
        column: The column to read, if there are several. Without it, an example is shown.
        cells: The range of cells that holds the table and its headings, such as "A6:F107".
        quantity: What a mortality table holds, as the key `quantity` of a policyholder says it.
    """
    # Imported here, so that a plain case does not wait for the readers.
    from vacore.io.curves import curve_file, quotes
    from vacore.io.curves import describe as describe_curve
    from vacore.io.mortality import describe as describe_mortality

    day = None if date is None else calendar_day("date", date)
    sheet, column = (
        None if value is None else label(key, value) for key, value in (("sheet", sheet), ("column", column))
    )
    quantity = None if quantity is None else one_of(*QUANTITIES)("quantity", quantity)
    named = isinstance(table, str) and (is_soa_number(table) or table in (*BUILT_IN, *SCALES))
    path = table if not named else table_path(str(table)) if is_soa_number(table) else data_file(str(table))
    source = open_source(path, "table", sheet=sheet, max_bytes=curve_file.MAX_BYTES)
    source = source.within(None if cells is None else cell_range("cells", cells))
    if named:  # which the lines for a case file then repeat
        source = dataclasses.replace(source, path=Path(str(table)))
    of_lives = partial(describe_mortality.describe, choice=Choice(column=column, quantity=quantity))
    of_curves = partial(describe_curve.describe, choice=quotes.Choice(day, column, preview=True))
    readers: list[Callable[..., dict[str, Any] | None]] = [of_lives] * (day is None) + [of_curves] * (quantity is None)
    refusals = []
    for reader in readers:
        try:
            if (found := reader(source)) is not None:
                return Inspection(**found)
        except InputError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
    if day is not None:
        raise InputError(f"{source.name} is not a curve, and only a curve takes a date", "leave it out", "unused")
    problem = f"{source.name} was not recognized as a mortality table, an improvement scale or a yield curve"
    raise InputError(problem, "give its columns the headings age and qx, or tenor and rate", "malformed")
