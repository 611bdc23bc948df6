"""A quick way into a large file in which every cell is a plain number. Any other file is left to `open_source`."""

import csv
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore._support.memory import fits, usable_memory
from vacore.errors import InputError
from vacore.io.tables.cut_off import TAIL, cut_off_notes
from vacore.io.tables.frames import are_unnamed, library
from vacore.io.tables.parquet import spaced_indices
from vacore.io.tables.rows import Row

_BYTES_A_CELL = 24  # a double, and the copies that are made as it is checked


@dataclass(frozen=True)
class PlainNumbers:
    header: Row | None
    columns: Sequence[NDArray[Any]]
    notes: tuple[str, ...] = ()


def _check_room(cells: float, name: str) -> None:
    if not fits(size := _BYTES_A_CELL * cells):
        problem = f"{name} needs about {size / 1e9:,.1f} GB of memory, and there is {usable_memory() / 1e9:,.1f}"
        raise InputError(problem, "give fewer rows or columns", "too_large")


def _parquet(path: Path, name: str) -> PlainNumbers | None:
    arrow, parquet = library("pyarrow", name), library("pyarrow.parquet", name)
    try:
        with parquet.ParquetFile(path, page_checksum_verification=True) as file:
            schema = file.schema_arrow
            numeric = all(arrow.types.is_integer(each) or arrow.types.is_floating(each) for each in schema.types)
            if not numeric or spaced_indices(file):
                return None
            _check_room(file.metadata.num_rows * len(schema), name)
            columns = [np.array(each) for each in file.read(use_threads=False).columns]
    except InputError:
        raise
    except Exception:  # damage surfaces as almost any kind of error, and the careful reader words it
        return None
    arrow.default_memory_pool().release_unused()
    return PlainNumbers(None if are_unnamed(schema.names) else Row(1, tuple(map(str.strip, schema.names))), columns)


def _text(path: Path, name: str, start: bytes, end: bytes) -> PlainNumbers | None:
    first = start.splitlines()[0].decode("utf-8-sig")
    cells = tuple(cell.strip() for cell in next(csv.reader([first], skipinitialspace=True)))
    header = Row(1, cells) if any(letter.isalpha() and letter not in "eE" for letter in first) else None
    if len(cells) < 2 or not all(cells):
        return None
    _check_room(path.stat().st_size * (end.count(b",") + end.count(b"\n")) / len(end), name)
    with warnings.catch_warnings(), path.open(encoding="utf-8-sig") as file:
        warnings.simplefilter("ignore")  # of a file with no rows
        table = np.loadtxt(file, delimiter=",", comments=None, skiprows=int(header is not None), ndmin=2)
    if table.shape[1] != len(cells):
        return None
    columns: Any = table.T
    return PlainNumbers(header, columns, cut_off_notes(end.decode(errors="replace"), name))


def plain_numbers(path: Path, name: str) -> PlainNumbers | None:
    """Parquet, or text with commas and at most one line of headings. `name` opens each message."""
    if not os.path.isfile(path):
        return None
    try:
        with path.open("rb") as file:
            start = file.read(TAIL)
            file.seek(max(path.stat().st_size - TAIL, 0))
            end = file.read(TAIL)
        found = _parquet(path, name) if start.startswith(b"PAR1") else _text(path, name, start, end)
    except InputError:
        raise
    except (OSError, ValueError, IndexError, StopIteration, csv.Error):
        return None
    if found is None or not len(found.columns):
        return None
    return found if all(len(each) and np.isfinite(each).all() for each in found.columns) else None
