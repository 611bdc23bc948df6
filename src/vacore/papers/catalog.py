"""Reads what the papers print, and how each figure is computed, from `data/` and `cases/`.

A paper's file has a `[[table]]` for each table, figure or example. A table has a cell for each of its `lines` and
`columns`, and a line lists what is `printed` in each: "" if nothing is, and "-" if there is no such cell. The table,
the column and the line, in that order, may each give:

    case       a file in `cases/`
    variants   names of changes in the paper's `[variants]`
    changes    dotted keys and their values; `without` lists those to remove
    state      where a policy is asked for its decision, or numbers that a statistic of paths may name
    key        a formula (see `formula.py`)
    reason     a name in `errata.toml`, for a real difference. A line's `reasons` has one by column

A table's `claims` check what a paper says in words: each entry of `rising` is below the next. An entry is a number, or
a cell as "LINE | COLUMN" or "TABLE | LINE | COLUMN".

A `[[headline]]` is a main result, for the top of the validation page. Its `figures` name cells as "TABLE | LINE |
COLUMN", and its `claims` name claims as "TABLE | TEXT". The verdict is worked out from them.
"""

import tomllib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from vacore.case.case import Case, load

PAPERS = ("foster", "peng-leung-kwok", "moenig-zhu", "moenig-bauer", "moenig")
UNKNOWN = "unknown"
_FOLDER = Path(__file__).parent


@dataclass(frozen=True, kw_only=True)
class Reason:
    """`certainty` is "shown", "likely" or "unknown". A gap above `up_to` x the printed figure needs another reason."""

    title: str
    certainty: str
    text: str
    up_to: float = float("inf")


@dataclass(frozen=True, kw_only=True)
class Cell:
    line: str
    column: str
    printed: str
    case: str
    changes: Mapping[str, Any]
    state: Mapping[str, float]
    key: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class Claim:
    text: str
    rising: tuple[Cell | float, ...]
    reason: str


@dataclass(frozen=True, kw_only=True)
class Exhibit:
    """A table, a figure or a worked example."""

    name: str
    title: str
    note: str
    cells: tuple[Cell, ...]
    claims: tuple[Claim, ...]


@dataclass(frozen=True, kw_only=True)
class Headline:
    text: str
    figures: Sequence[str]
    claims: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Paper:
    name: str
    authors: str
    title: str
    headlines: tuple[Headline, ...]
    variants: Mapping[str, Mapping[str, Any]]
    exhibits: tuple[Exhibit, ...]


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((_FOLDER / "data" / f"{name}.toml").read_text(encoding="utf-8"))


def _changes(given: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no None, which is what removes a key."""
    return {key: value for key, value in given.items() if key != "without"} | dict.fromkeys(given.get("without", ()))


def _cells(table: Mapping[str, Any], paper: Mapping[str, Any]) -> Iterator[Cell]:
    columns = paper["columns"][table["columns"]] if isinstance(table["columns"], str) else table["columns"]
    for line in table["lines"]:
        for column, printed in zip(columns, line.get("printed", [""] * len(columns)), strict=True):
            if printed == "-":
                continue
            changes: dict[str, Any] = {}
            state: dict[str, float] = {}
            for layer in (table, column, line):
                variants = [paper["variants"][name] for name in layer.get("variants", ())]
                for given in (*variants, layer.get("changes", {})):
                    changes |= _changes(given)
                state |= layer.get("state", {})
            merged = {**table, **column, **line}
            yield Cell(
                line=line["label"],
                column=column["label"],
                printed=printed,
                case=merged["case"],
                changes=changes,
                state=state,
                key=merged["key"],
                reason=line.get("reasons", {}).get(column["label"], merged.get("reason", UNKNOWN)),
            )


@cache
def read_paper(name: str) -> Paper:
    paper = _read(name)
    cells = {table["name"]: tuple(_cells(table, paper)) for table in paper["table"]}
    named = {f"{table} | {cell.line} | {cell.column}": cell for table, each in cells.items() for cell in each}

    def claim(table: str, text: str, rising: list[str | float], reason: str = UNKNOWN) -> Claim:
        entries = ((named.get(at) or named[f"{table} | {at}"]) if isinstance(at, str) else at for at in rising)
        return Claim(text=text, rising=tuple(entries), reason=reason)

    def exhibit(name: str, title: str, note: str = "", claims: Iterable[Any] = (), **_: Any) -> Exhibit:
        made = tuple(claim(name, **each) for each in claims)
        return Exhibit(name=name, title=title, note=note, cells=cells[name], claims=made)

    exhibits = (exhibit(**table) for table in paper["table"])
    variants = {key: _changes(given) for key, given in paper.get("variants", {}).items()}
    return Paper(
        name=name,
        authors=paper["authors"],
        title=paper["title"],
        headlines=tuple(Headline(**each) for each in paper["headline"]),
        variants=variants,
        exhibits=tuple(exhibits),
    )


@cache
def read_reasons() -> Mapping[str, Reason]:
    return {name: Reason(**entry) for name, entry in _read("errata").items()}


def read_case(name: str, changes: Mapping[str, Any]) -> Case:
    return load(_FOLDER / "cases" / f"{name}.toml").updated(changes)
