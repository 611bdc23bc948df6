"""Reads a sales mix: a column of weights, and a column for each dotted key that its cells change."""

from os import PathLike

from vacore.io.tables.cells import COMMA_IN_DOUBT, parse_number
from vacore.io.tables.faults import shown
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import open_source
from vacore.io.tables.table import Column, Table

MOST_CELLS = 1_000
_WEIGHT = Column("weight", r"weights?")


def _keys(table: Table) -> dict[int, str]:
    """By column."""
    header = table.layout.header
    if header is None:
        raise table.error(table.rows[0], "there are no headings", "head the columns weight and keys of the case")
    keys = {index: key.lower() for index, key in enumerate(header.cells) if key and index not in table.layout.indices}
    if twice := [key for key in keys.values() if [*keys.values()].count(key) > 1]:
        raise table.error(header, f"two columns are headed {shown(twice[0])}", "keep only one")
    for row in table.notes:  # a row of words passes for a note, and here it can be a cell
        if row.line > header.line and len(row.filled) > 1 and any(map(row.cell, keys)):
            raise table.error(row, f"{shown(row.text)} has no weight", "give it one, or remove the row")
    return keys


def _changes(table: Table, row: Row, keys: dict[int, str]) -> dict[str, float | str]:
    changes: dict[str, float | str] = {}
    for index, text in enumerate(row.cells):
        if not text or index in table.layout.indices:
            continue
        if index not in keys:
            raise table.error(row, f"{shown(text)} is under no heading", "head its column, or put a list in quotes")
        if (number := parse_number(text)) is None or number.suffix == "+":
            changes[keys[index]] = text
        elif number.may_be_thousands:
            raise table.error(row, f"{keys[index]} is {shown(text)}, {COMMA_IN_DOUBT[0]}", COMMA_IN_DOUBT[1])
        else:
            changes[keys[index]] = int(number.value) if number.value.is_integer() else number.value
    if not changes:
        raise table.error(row, "the row has only a weight, as a total would", "remove the row, or fill in its keys")
    return changes


def read_mix(given: object) -> tuple[list[tuple[str, float, dict[str, float | str]]], tuple[str, ...]]:
    """Each cell's place, weight and changes, and any notes. A blank changes nothing."""
    source = open_source(given, "mix file" if isinstance(given, str | PathLike) else "mix")
    table = source.table((_WEIGHT,), max_lines=MOST_CELLS + 100)
    keys, weights = _keys(table), table.numbers(_WEIGHT)
    cells = [
        (f"{source.name}, line {row.line}", weight.value, _changes(table, row, keys))
        for row, weight in zip(table.rows, weights, strict=True)
    ]
    return cells, source.notes
