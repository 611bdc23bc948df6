"""Tables written as CSV, xlsx or Parquet, and summaries as JSON, whole or not at all."""

import csv
import io
import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from vacore.errors import InputError
from vacore.io.tables.frames import library
from vacore.io.tables.writing import check_writable, replacing

_NEEDS = {".csv": None, ".xlsx": "openpyxl", ".parquet": "pyarrow"}
_MOST_SHEET_ROWS = 1_048_575
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\d.]+$)")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def check_table_path(path: str | os.PathLike[str], what: str, inputs: list[Path], rows: int = 0) -> Path:
    check_writable(path, what, inputs=inputs)
    file = Path(os.fsdecode(path))
    if file.suffix.lower() not in _NEEDS:
        raise InputError(f"{what} {file} has the wrong ending", "end its name with .csv, .xlsx or .parquet")
    if needed := _NEEDS[file.suffix.lower()]:
        library(needed, f"{what} {file}")
    if file.suffix.lower() == ".xlsx" and rows > _MOST_SHEET_ROWS:
        raise InputError(f"{what} {file}: a sheet cannot hold {rows:,} rows", "use .csv or .parquet", "too_large")
    return file


def csv_cell(value: Any) -> Any:
    """An apostrophe is how spreadsheets are told that text is not a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _rows(table: Mapping[str, Any]) -> Iterator[tuple[Any, ...]]:
    yield tuple(table)
    for first in range(0, len(next(iter(table.values()))), 4096):
        yield from zip(*(np.asarray(column[first : first + 4096]).tolist() for column in table.values()), strict=True)


def write_json(path: Path, content: Mapping[str, Any], what: str) -> None:
    with replacing(path, what) as file:
        file.write(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")


def write_table(path: Path, table: Mapping[str, Any], what: str) -> None:
    suffix = path.suffix.lower()
    with replacing(path, what) as file:
        if suffix == ".parquet":
            arrow = library("pyarrow", what)
            library("pyarrow.parquet", what).write_table(
                arrow.table({k: arrow.array(v) for k, v in table.items()}), file
            )
        elif suffix == ".xlsx":
            book = library("openpyxl", what).Workbook(write_only=True)
            sheet, make = book.create_sheet("results"), library("openpyxl.cell", what).WriteOnlyCell

            def as_text(value: str) -> Any:
                cell = make(sheet, _NOT_IN_XML.sub(" ", value))
                cell.data_type = "s"  # or one that starts with = is a formula
                return cell

            # On a full disk, openpyxl's parts would each complain again as they are collected.
            packed = io.BytesIO()
            try:
                for row in _rows(table):
                    sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
                sheet.close()
            except OSError:
                for _ in range(2):
                    with suppress(Exception):
                        sheet.close()
                raise
            book.save(packed)
            file.write(packed.getbuffer())
        else:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in _rows(table))
            text.detach()
