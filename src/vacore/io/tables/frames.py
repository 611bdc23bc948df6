"""From DataFrames, dicts of columns and arrays to rows of text, numbered as the lines of their CSV would be."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from vacore._support import optional
from vacore._support.validation import is_list, refuse
from vacore.errors import InputError, shown
from vacore.io.tables.faults import check_size
from vacore.io.tables.rows import Row

_FLOATS = (float, np.floating)
MAX_CELLS = 5_000_000
MAX_UNPACKED = 256 * 2**20  # bytes in a workbook or a Parquet file


def is_frame(given: object) -> bool:
    """Whether it is a pandas or polars DataFrame, found without importing either."""
    return hasattr(given, "columns") and hasattr(given, "to_numpy")


def frame_rows(given: Any, name: str) -> tuple[Row, ...]:
    if isinstance(given, Mapping):
        return column_rows(list(given), list(given.values()), name)
    if hasattr(given, "to_frame") and hasattr(given, "iloc"):  # a pandas Series
        given = given.to_frame()
    if is_frame(given):
        check_cells(given.shape[0] * given.shape[1], name)
        if hasattr(given, "iloc"):
            return _pandas_rows(given, name)
        return column_rows(given.columns, [column.to_list() for column in given.get_columns()], name)
    if isinstance(given, np.ndarray) and given.dtype.names and given.ndim == 1:
        return column_rows(given.dtype.names, [given[key] for key in given.dtype.names], name)
    if not is_list(given) or not all(map(is_list, given)):
        refuse(name, given, "give a file, a DataFrame, a dict of columns or a 2-D array")
    check_cells(sum(map(len, given)), name)
    return _numbered(tuple(map(cell_text, row)) for row in given)


def column_rows(headings: Sequence[Any], columns: Sequence[Any], name: str) -> tuple[Row, ...]:
    lists: list[Any] = []
    for heading, column in zip(headings, columns, strict=True):
        values = column.to_list() if hasattr(column, "to_list") else column
        if not is_list(values) or (lists and len(values) != len(lists[0])):
            problem = f"{name}: column {shown(heading)} is {shown(values)}"
            raise InputError(problem, "give lists of equal length", "malformed")
        lists.append(values)
    check_cells(sum(map(len, lists)), name)
    rows = list(zip(*map(_column_text, lists), strict=True))
    return _numbered(rows if are_unnamed(headings) else [tuple(map(cell_text, headings)), *rows])


def are_unnamed(headings: Sequence[Any]) -> bool:
    """Such columns are numbered from 0, which would pass for a row of data."""
    numberings = ([f"{prefix}{index}" for index in range(len(headings))] for prefix in ("", "column_"))
    return [str(heading) for heading in headings] in numberings


def _column_text(values: Any) -> Iterable[str]:
    if type(values) is not np.ndarray or values.ndim > 1 or not (values.dtype == float or values.dtype.kind in "iuU"):
        return map(cell_text, values)
    plain = values.tolist()
    return map({value: cell_text(value) for value in set(plain)}.__getitem__, plain)


def _pandas_rows(frame: Any, name: str) -> tuple[Row, ...]:
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An index without a name only counts rows, unless it holds dates.
    kept = [level for level in levels if level.name is not None or level.dtype.kind == "M"]
    headings = ["date" if level.name is None else level.name for level in kept] + list(frame.columns)
    return column_rows(headings, kept + [frame.iloc[:, index] for index in range(frame.shape[1])], name)


def _numbered(rows: Iterable[tuple[str, ...]]) -> tuple[Row, ...]:
    return tuple(Row(line, cells) for line, cells in enumerate(rows, 1) if any(cells))


def cell_text(value: object) -> str:
    """Text that reads back as the same value. A missing one is blank."""
    if isinstance(value, _FLOATS):
        return "" if value != value else str(value).removesuffix(".0")
    if value is None or value is np.ma.masked or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, np.datetime64):
        return cell_text(value.astype("datetime64[s]").item())
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if isinstance(value, bytes):  # as databases export ids
        decoded = value.decode(errors="replace").strip()
        return decoded if decoded.isprintable() and "\ufffd" not in decoded else value.hex()
    text = str(value).strip()
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()  # no file holds a surrogate


def check_cells(count: int, name: str) -> None:
    check_size(count, MAX_CELLS, "cells", name)


def check_unpacked(size: int, name: str) -> None:
    if size > MAX_UNPACKED:
        problem = f"{name} unpacks to more than {MAX_UNPACKED // 2**20} MiB"
        raise InputError(problem, "keep only the table wanted", "too_large")


def library(module: str, name: str) -> Any:
    return optional.library(module, name, "use CSV")
