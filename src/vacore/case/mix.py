"""A sales mix: weighted variants of one case."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from vacore._support.validation import AMOUNT, missing, refuse
from vacore.case.case import Case
from vacore.case.parsing import parse_value
from vacore.errors import InputError, blaming


@dataclass(frozen=True)
class Cell:
    place: str  # where it was given
    weight: float  # its share of the policies
    changes: Mapping[str, Any]
    case: Case


@dataclass(frozen=True)
class Mix:
    cells: tuple[Cell, ...]
    notes: tuple[str, ...] = ()  # on how its table was read

    def updated(self, changes: Mapping[str, Any]) -> "Mix":
        """With the same changes made to every cell's case."""
        cells = []
        for cell in self.cells:
            with within(cell.place):
                cells.append(replace(cell, case=cell.case.updated(changes)))
        return replace(self, cells=tuple(cells))

    def check_leaves(self, key: str) -> None:
        """That no cell sets a key which a search is to move."""
        for cell in self.cells:
            if key in cell.changes:
                with within(cell.place):
                    cure = "the search finds one value of it for all cells; leave it out of the mix"
                    refuse(key, cell.changes[key], cure, "conflict")


@contextmanager
def within(place: str) -> Iterator[None]:
    """Says which cell is at fault."""
    try:
        yield
    except InputError as error:
        problem = "there is none" if error._is_absent else error.problem
        raise error._changed(problem=f"{problem} in {place}".strip()) from None


def _given(mix: object) -> tuple[list[tuple[str, Any, dict[str, Any]]], tuple[str, ...]]:
    from vacore.io.tables.given_table import is_columns  # a plain case does not wait for the readers
    from vacore.io.tables.sales_mix import MOST_CELLS, read_mix

    if isinstance(mix, str | os.PathLike) or is_columns(mix):
        with blaming("mix"):
            rows, notes = read_mix(mix)
        return [
            (place, weight, {key: parse_value(v, place) if isinstance(v, str) else v for key, v in changes.items()})
            for place, weight, changes in rows
        ], notes
    if not (isinstance(mix, list | tuple) and 0 < len(mix) <= MOST_CELLS and all(isinstance(c, Mapping) for c in mix)):
        example = "[{'weight': 2, 'policyholder.age': 60}, ...]"
        refuse("mix", mix, f"give a file, a DataFrame, or a list of up to {MOST_CELLS:,} cells, as in {example}")
    return [
        (f"mix[{k}]", cell.get("weight"), {key: value for key, value in cell.items() if key != "weight"})
        for k, cell in enumerate(mix)
    ], ()


def make_mix(case: Case, mix: object) -> Mix:
    """From a table or a list of cells. The weights are scaled to sum to 1."""
    given, notes = _given(mix)
    cells: list[Cell] = []
    for place, weight, changes in given:
        with within(place):
            if weight is None:
                missing("weight", "give the cell's share of the policies")
            cells.append(Cell(place, AMOUNT("weight", weight), changes, case.updated(changes)))
            if (riders := list(cells[-1].case.contract.riders)) != list(cells[0].case.contract.riders):
                problem = f"its riders are {' and '.join(riders) or 'none'}"
                raise InputError(problem, "give every cell the same riders", "conflict", key="contract")
            if (cells[-1].case.contract.crediting is None) != (cells[0].case.contract.crediting is None):
                cure = "give it in every cell, or in none"
                raise InputError("only some cells have it", cure, "conflict", key="contract.crediting")
    if not (total := sum(cell.weight for cell in cells)):
        missing("weight", "every cell of the mix has a weight of 0; give at least one a weight above 0")
    return Mix(tuple(replace(cell, weight=cell.weight / total) for cell in cells), notes)
