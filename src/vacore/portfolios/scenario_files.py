"""The user's scenarios, from files or arrays, as growth factors."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats, Mask
from vacore._support.validation import refuse
from vacore.errors import InputError
from vacore.io.tables.plain_numbers import plain_numbers
from vacore.io.tables.rows import OPENING_ROWS, Row
from vacore.io.tables.sources import open_source
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_market import ScenarioFiles
from vacore.portfolios.cells import number_table, squeezed
from vacore.portfolios.pairing import index_places

LEAST_GROWTH, MOST_GROWTH = 0.01, 5.0  # in a month
_LARGEST_FILE = 2**29
_MOST_INCOME = 0.0125  # in a month
_SCENARIO = re.compile(r"(scenario|scen|trial|path|simulation|sim)(id|no|num|number)?")
_MONTH = re.compile(r"months?|time|timestep|t|period|step")
_PART = re.compile(r"(.*?)[\W_]*(price|income|dividend)([\W_]*return)?", re.IGNORECASE)


def _key_columns(row: Row) -> list[int] | None:
    """Those of the scenario and the month, if this is a header that has them."""
    names = list(map(squeezed, row.cells[:OPENING_ROWS]))
    scenario, month = ([k for k, name in enumerate(names) if key.fullmatch(name)] for key in (_SCENARIO, _MONTH))
    return [scenario[0], min(month, key=lambda k: names[k] != "month")] if scenario and month else None


def _series(header: Row, keys: list[int], indices: tuple[str, ...]) -> dict[int, tuple[str, list[int]]]:
    """Each with its name and its columns, by the first of those. A return may come as a price's and an income's."""
    plain = {k: (heading, [k]) for k, heading in enumerate(header.cells) if heading and k not in keys}
    named = set(map(squeezed, indices))
    parts: dict[str, dict[bool, list[int]]] = {}
    for k, (heading, _) in plain.items():
        if found := _PART.fullmatch(heading):
            parts.setdefault(found[1], {}).setdefault(found[2].lower() == "price", []).append(k)
    totals = {
        own[True][0]: (name, [*own[True], *own[False]])
        for name, own in parts.items()
        if list(map(len, own.values())) == [1, 1]
    }
    if not totals or named <= {squeezed(heading) for heading, _ in plain.values()}:
        return plain
    own_names = {squeezed(name) for name, _ in totals.values()}
    return dict(
        sorted((totals | {k: each for k, each in plain.items() if squeezed(each[0]) in named - own_names}).items())
    )


def _in_order(scenarios: Floats, months: Floats) -> bool:
    same = scenarios[1:] == scenarios[:-1]
    return bool(np.where(same, months[1:] >= months[:-1], scenarios[1:] > scenarios[:-1]).all())


@dataclass(frozen=True)
class _LongFile:
    """A row for each scenario and month."""

    header: Row
    keys: list[int]
    rows: list[Row]
    numbers: Sequence[NDArray[Any]] = ()  # by column, in place of the rows, if every cell is a plain number

    def _cells(self, used: list[int], name: str, *, may_skip_opening: bool) -> Floats:
        keys, rows = self.keys, self.rows
        if len(self.numbers):
            return np.array([self.numbers[k] for k in (*keys, *used)], dtype=float).T
        if may_skip_opening:
            rows = [row for row in rows if row.cell(keys[1]) != "0" or any(map(row.cell, used))]
        if not rows:
            raise InputError(
                f"{name} has no rows below its header", "give one for each scenario and month", "malformed"
            )
        return number_table(rows, name, [*keys, *used], self.header.width)

    def table(self, used: list[int], name: str, *, may_skip_opening: bool = True) -> tuple[Floats, Floats]:
        """The keys and these columns, in order; and the months, without a month 0 that is blank."""
        table = self._cells(used, name, may_skip_opening=may_skip_opening)
        if not _in_order(table[:, 0], table[:, 1]):
            table = table[np.lexsort((table[:, 1], table[:, 0]))]
        months = min(table[:, 1].min(), 1) + np.arange(len(np.unique(table[:, 1])), dtype=float)
        for own in np.split(table[:, :2], np.flatnonzero(np.diff(table[:, 0])) + 1):
            if months[0] not in (0, 1) or not np.array_equal(own[:, 1], months):
                problem = (
                    f"{name}: scenario {own[0, 0]:g} has {len(own)} rows, for months {own[0, 1]:g} to {own[-1, 1]:g}"
                )
                raise InputError(problem, "give every scenario the same months, each once, from 0 or 1 on", "malformed")
        return table, months

    def column(self, place: int, name: str) -> Floats:
        """By scenario and month."""
        table, months = self.table([place], name)
        return table[:, 2].reshape(-1, len(months)).copy()

    def places(self, headings: Iterable[Any]) -> dict[str, int]:
        """Of those that it has."""
        own = list(map(squeezed, self.header.cells))
        names = [each for each in headings if isinstance(each, str) and squeezed(each)]
        return {each: own.index(squeezed(each)) for each in names if own.count(squeezed(each)) == 1}


def _long_table(
    file: _LongFile, others: Iterable[int], name: str, basis: Basis, kind: str, notes: list[str]
) -> tuple[Floats, bool]:
    """The indices, which are in none of the `others` columns. Also whether the first month only opens."""
    header, keys = file.header, file.keys
    series = list(_series(header, [*keys, *others], basis.indices).values())
    chosen = [series[place][1] for place in index_places([each for each, _ in series], basis.indices, name, notes)]
    if kind != "returns" and max(map(len, chosen)) > 1:
        problem = f"{name} has columns of price and of income, which add up only as returns"
        raise InputError(problem, "use scenarios.kind = 'returns', or give one column for each index", "conflict")
    used = [k for columns in chosen for k in columns]
    table, months = file.table(used, name, may_skip_opening=kind != "cumulative")
    if not squeezed(header.cells[keys[1]]).startswith("month"):
        notes.append(f"the column {header.cells[keys[1]]!r} of {name} was read as months")
    for price, income in (columns for columns in chosen if len(columns) > 1):
        pair = f"{header.cells[price]!r} and {header.cells[income]!r}"
        if (usual := np.median(table[:, 2 + used.index(income)])) > _MOST_INCOME:
            problem = f"{name} has {pair}, but an income of {usual:g} is too large for one month"
            raise InputError(problem, "give each month's own income as a decimal, or one total return", "malformed")
        notes.append(f"the columns {pair} of {name} were added, as one month's returns")
    values = np.add.reduceat(table[:, 2:], np.cumsum([0, *map(len, chosen[:-1])]), axis=1)
    found = values.reshape(-1, len(months), len(chosen)).transpose(2, 0, 1)
    if kind == "cumulative":
        return np.asarray(found), True
    if months[0] != 0:
        return np.asarray(found), False
    first = found[..., 0]
    still = not first.any() or (first == (kind == "growth")).all()
    opens = bool(still or (not np.ptp(first, axis=1).any() and np.ptp(found[..., 1:2], axis=1).any()))
    if not still:
        how = "is the same in every scenario, and was left out" if opens else "has returns, and was read as the first"
        notes.append(f"month 0 of {name} {how}; to have every row count as a month, number them from 1")
    if opens:
        found[..., 0] = kind == "growth"
    return np.asarray(found), opens


def _array(given: Any, name: str, count: int) -> Floats:
    """By index, scenario and month."""
    table = np.asarray(given)
    if table.dtype.kind not in "fiu" or table.ndim not in (2, 3) or not table.size:
        problem = f"{name} is an array of {table.dtype} with the shape {table.shape}"
        raise InputError(problem, "give numbers by scenario and month, or by index, scenario and month", "malformed")
    if table.ndim == 3 and (table.shape[0] == count) == (table.shape[2] == count):
        problem = (
            f"{name} has the shape {table.shape}, but exactly one of its first and last axes must have length {count}"
        )
        raise InputError(problem, "give a list with an array for each index, by scenario and month", "malformed")
    if not np.isfinite(table).all():
        raise InputError(f"{name} holds NaN or infinity", "give a number for each scenario and month", "malformed")
    table = table[None] if table.ndim == 2 else table if table.shape[0] == count else table.transpose(2, 0, 1)
    return table.astype(float)


def _opened(given: Any, name: str, basis: Basis, notes: list[str]) -> tuple[NDArray[Any] | _LongFile, str]:
    """An array as it was given, or a file's rows; and its name."""
    if isinstance(given, str) and given.lower().endswith(".npy") and os.path.isfile(path := basis.folder / given):
        name = f"scenario file {path}"
        try:
            given = np.load(path, mmap_mode="r", allow_pickle=False)
        except (OSError, ValueError, EOFError):
            raise InputError(f"{name} is damaged, or holds objects", "save an array of numbers", "malformed") from None
    if isinstance(given, np.ndarray):
        return given, name
    is_path = isinstance(given, str)
    if is_path and (plain := plain_numbers(basis.folder / given, own := f"scenario file {basis.folder / given}")):
        notes += plain.notes
        if plain.header is None:
            return np.asarray(plain.columns).T, own
        if keys := _key_columns(plain.header):
            return _LongFile(plain.header, keys, [], plain.columns), own
    source = open_source(
        basis.folder / given if is_path else given, "scenario file" if is_path else name, max_bytes=_LARGEST_FILE
    )
    rows, name = list(source.rows()), source.name
    notes += source.notes
    if not rows:
        raise InputError(f"{name} is empty", "give a row for each scenario, with a value for each month", "malformed")
    for k, row in enumerate(rows[:OPENING_ROWS]):
        if row.filled[0][-1].isdigit() and row.filled[-1][0].isdigit():
            continue
        if keys := _key_columns(row):
            return _LongFile(row, keys, rows[k + 1 :]), name
    return number_table(rows, name, range(rows[0].width), rows[0].width), name


def read_series(given: Any, name: str, basis: Basis, notes: list[str]) -> Floats:
    """One number for each scenario and month, as it is written."""
    found, name = _opened(given, name, basis, notes)
    if not isinstance(found, _LongFile):
        if found.ndim != 2:
            raise InputError(f"{name} has the shape {found.shape}", "give numbers by scenario and month", "malformed")
        return np.asarray(_array(found, name, 1)[0])
    others = [k for k, heading in enumerate(found.header.cells) if heading and k not in found.keys]
    if len(others) != 1:
        problem = f"{name} has {len(others)} columns besides the scenario and the month"
        raise InputError(problem, "give it just one, or name a column of scenarios.files", "malformed")
    return found.column(others[0], name)


def _spreading(table: Floats) -> float:
    """How much further from 1 the last months lie than the first. Wealth drifts away, and growth factors do not."""
    count = max(table.shape[-1] // 12, 1)
    first, last = (float(np.abs(np.log(part)).mean()) for part in (table[..., :count], table[..., -count:]))
    # The factors of cash move away too as interest rises, but never as far as even cash's wealth goes.
    return (last + 1e-12) / (first + 1e-12) if last > min(2e-4 * table.shape[-1], 0.02) else 1.0


def _growth(table: Floats, opens: bool | None, name: str, kind: str, notes: list[str]) -> Floats:
    def refuse_first(odd: Mask, rule: str) -> None:
        if odd.any():
            index, scenario, month = np.unravel_index(odd.argmax(), odd.shape)
            found = f"value {month + 1} of scenario {scenario + 1} is {table[index, scenario, month]:g}"
            cure = "check scenarios.kind, give decimals, and remove any header or column of scenario numbers"
            raise InputError(f"{name}: {found}, but {rule}", cure, "malformed")

    growth = table + (kind == "returns")
    if opens is None:
        opens = kind == "cumulative" or bool((growth[..., 0] == 1).all() and growth.std() > 0)
    if kind == "cumulative":
        refuse_first(table[..., :1] != 1, "cumulative wealth starts at 1")
        refuse_first(table <= 0, "cumulative wealth stays above 0")
        growth = table / np.concatenate([table[..., :1], table[..., :-1]], axis=-1)
    elif opens and kind == "growth" and table.shape[-1] > 2 and (table > 0).all() and _spreading(table[..., 1:]) > 2:
        problem = f"{name} starts every scenario at 1 and then drifts away from it, as cumulative wealth does"
        cure = "use scenarios.kind = 'cumulative', or if each value is one month's growth, remove the leading 1"
        raise InputError(problem, cure, "malformed")
    refuse_first((growth <= LEAST_GROWTH) | (growth >= MOST_GROWTH), "no index loses 99% or gains 400% in a month")
    growth = growth[..., int(opens) :]
    if not growth.size:
        raise InputError(f"{name} has only the opening wealth", "give a value for each month too", "malformed")
    if abs(usual := np.median(growth) - 1) >= 0.1:
        problem = f"{name} has a median return of {usual:.0%} a month"
        raise InputError(problem, "check scenarios.kind, and give decimals", "malformed")
    if growth.shape[-1] >= 12 and growth.std() > 0:
        spreading = _spreading(table[..., 1:] if kind == "cumulative" else growth)
        if kind == "cumulative" and spreading < 1.5 and abs(np.median(table) - 1) < 0.1:
            notes.append(f"{name} stays near 1, as growth factors do; if it holds those, use scenarios.kind = 'growth'")
        elif kind != "cumulative" and spreading > 3:
            notes.append(f"{name} drifts as cumulative wealth does, but each value was read as one month's {kind}")
    return np.asarray(growth)


def read_scenarios(basis: Basis, given: ScenarioFiles, notes: list[str]) -> tuple[Floats, dict[str, Floats]]:
    """Growth factors by index, scenario and month; and any columns of rates that are named. It adds to the `notes`."""
    tables: list[Floats] = []
    columns: dict[str, Floats] = {}
    for place, file in enumerate(given.files):
        written, name = _opened(file, f"scenarios.files[{place}]", basis, notes)
        opens: bool | None = None
        if isinstance(written, _LongFile):
            rates = written.places([given.rates, given.long_yields])
            table, opens = _long_table(written, rates.values(), name, basis, given.kind, notes)
            columns |= {heading: written.column(k, name) for heading, k in rates.items()}
        elif len(table := _array(written, name, len(basis.indices))) > 1:
            index_places([""] * len(table), basis.indices, name, notes)
        del written  # a large file's cells, which the checks need the room of
        found = _growth(table, opens, name, given.kind, notes)
        if found.shape[1] < 2 or (tables and found.shape[1:] != tables[0].shape):
            problem = f"{name} has {found.shape[1]} scenarios of {found.shape[2]} months"
            raise InputError(problem, "give every file the same months and the same two or more scenarios", "malformed")
        tables += list(found)
    if len(tables) != len(basis.indices):
        refuse("scenarios.files", given.files, f"give one for each of the {len(basis.indices)} market.indices")
    if len(given.files) > 1:
        stems = [Path(file).stem if isinstance(file, str) else "" for file in given.files]
        tables = [tables[k] for k in index_places(stems, basis.indices, "scenarios.files", notes)]
    return np.array(tables), columns
