"""Columns of text as names and numbers. What one cell leaves open is settled by the whole file, or refused."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vacore._support.units import Floats
from vacore.io.tables.cells import not_a_number, parse_number
from vacore.io.tables.faults import line_error, shown
from vacore.io.tables.rows import Row

_MARKS = {"point": ".", "comma": ","}
# A mark that cannot be one between thousands.
_CERTAIN = {
    name: re.compile(rf"\{mark}(\d{{1,2}}|\d{{4,}})(?![\d.,])|(?<![\d.,])(0|\d{{4,}})\{mark}\d")
    for name, mark in _MARKS.items()
}
_GROUPED = {
    name: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '\u00a0\u202f]\d{{3}})+(\{mark}\d*)?")
    for (name, mark), other in zip(_MARKS.items(), ",.", strict=True)
}
_EITHER = {name: re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}\{mark}\d{{3}}(?![\d.,])") for name, mark in _MARKS.items()}
_ENOUGH_PROOFS = 10


def squeezed(heading: str) -> str:
    return "".join(filter(str.isalnum, heading.casefold()))


def label(cell: str) -> str:
    """A fund's name, whatever its case and spacing. Signs and points count: fund -1 is not fund 1."""
    return re.sub(r"[\s_]|[.,]0+$", "", cell.strip().casefold())


class DecimalMark:
    """Evidence on whether numbers such as 1,234 and 1.234 have decimals or thousands."""

    def __init__(self) -> None:
        self._proofs, self._doubts = Counter[str](), Counter[str]()

    def see(self, cells: Iterable[str]) -> None:
        text = "|".join(cells)
        for name, mark in _MARKS.items():
            if self._proofs[name] < _ENOUGH_PROOFS and mark in text:
                self._proofs[name] += len(list(itertools.islice(_CERTAIN[name].finditer(text), _ENOUGH_PROOFS)))
                if self._proofs[name] < _ENOUGH_PROOFS:
                    self._doubts[name] += len(_EITHER[name].findall(text))

    @property
    def seen(self) -> set[str]:
        """The marks that some cell can only have as a decimal one."""
        return set(+self._proofs)

    def settle(self, usual: str | None) -> str | None:
        """None if it stays open. A few cells may be slips, so they do not settle how many others are read."""
        if self.seen <= {usual}:
            return usual
        name, *others = self.seen
        enough = self._proofs[name] >= min(self._doubts.total(), _ENOUGH_PROOFS)
        return name if enough and not others else None


def _number(cell: str, decimal: str | None) -> float:
    if decimal is None:
        readings = {each for mark in _MARKS if not math.isnan(each := _number(cell, mark))}
        return readings.pop() if len(readings) == 1 else math.nan
    cell = cell.strip().strip("$€£").strip()
    if _GROUPED[decimal].fullmatch(cell):
        return float(re.sub(rf"[^\d+\-{_MARKS[decimal]}]", "", cell).replace(",", "."))
    found = parse_number(cell)
    return math.nan if found is None or found.suffix == "+" else found.value


def numbers(cells: Sequence[str], decimal: str | None) -> Floats:
    """NaN where a cell is blank, ambiguous or no number."""
    if decimal == "point" or "." not in "".join(cells):
        try:
            plain = cells if decimal != "comma" else [cell.replace(",", ".") for cell in cells]
            found = np.array(list(map(float, plain)))
            return np.where(np.isfinite(found), found, np.nan)
        except ValueError:
            pass
    known = {cell: _number(cell, decimal) for cell in set(cells)}
    return np.array([known[cell] for cell in cells])


def number_table(rows: list[Row], name: str, columns: Sequence[int], width: int) -> Floats:
    for row in rows:
        if any(row.cells[width:]):
            cure = "give every row the same columns, and remove any title"
            raise line_error(name, row.line, f"it has {row.width} cells, where {width} are expected", cure)
    cells = [row.cell(column) for row in rows for column in columns]
    mark = DecimalMark()
    mark.see(cells)
    found = numbers(cells, "comma" if mark.seen == {"comma"} else "point")
    if np.isnan(found).any():
        place, column = divmod(at := int(np.isnan(found).argmax()), len(columns))
        problem = f"holds {shown(cells[at])}" if cells[at] else "is blank"
        raise line_error(name, rows[place].line, f"column {columns[column] + 1} {problem}", not_a_number(cells[at]))
    return found.reshape(len(rows), -1)
