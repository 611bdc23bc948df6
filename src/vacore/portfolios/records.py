"""An in-force file's rows, read afresh on each pass so that memory does not grow with the file."""

import codecs
import csv
import hashlib
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.validation import nearest, refuse
from vacore.errors import InputError
from vacore.io.tables.cut_off import TAIL, cut_off_notes
from vacore.io.tables.dates import EXCEL_EPOCH
from vacore.io.tables.faults import line_error
from vacore.io.tables.frames import column_rows, is_frame, library
from vacore.io.tables.parquet import column_values, spaced_indices
from vacore.io.tables.sources import open_source
from vacore.io.tables.text import decode, encodings_of, not_text
from vacore.portfolios.cells import squeezed

Record = tuple[int, list[str]]  # a line and its cells

_SEPARATORS = (",", ";", "\t", "|")
_HEADER_WITHIN = 200
_BATCH = 512
_MAX_BYTES = 2**28  # of a workbook


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _encoding(path: Path, name: str) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
        decode(start.split(b"\n")[0][:200] if len(encodings_of(start)) > 1 else b"", name)  # refuses what is not text
        for encoding in encodings_of(start):
            file.seek(0)
            try:
                for _ in codecs.iterdecode(iter(partial(file.read, 2**20), b""), encoding):
                    pass
            except UnicodeError:
                continue
            return "utf-8-sig" if encoding == "utf-8" else encoding
    raise not_text(name)


def _tail(path: Path, encoding: str) -> str:
    with path.open("rb") as file:
        start = file.read(4)  # for any byte-order mark
        file.seek(max(path.stat().st_size - TAIL, 4) // 4 * 4)
        return (start + file.read()).decode(encoding, errors="replace").rstrip("\x1a")


def _text_records(path: Path, name: str, encoding: str, separator: str) -> Iterator[Record]:
    with path.open(encoding=encoding, newline="") as file:
        lines = (line.rstrip("\x1a") for line in file)  # Windows's copy command ends a joined file with Ctrl-Z
        reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"), 1
        try:
            for cells in reader:
                if reader.line_num > line and any(cell.count(separator) > 3 and "\n" in cell for cell in cells):
                    raise csv.Error  # it has swallowed other rows
                if any(cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise line_error(name, line, "a quotation mark is not closed", "close it or remove it") from None


def _batched_records(batches: Callable[[], Iterator[Mapping[Any, Any]]], name: str) -> Iterator[Record]:
    """Numbered as the lines of their CSV would be."""
    done = 0
    for batch in batches():
        for row in column_rows(list(batch), list(batch.values()), name)[bool(done) :]:
            yield row.line + done, list(row.cells)
        done += len(next(iter(batch.values()), ()))


def _memory_batches(given: Any) -> Iterator[Mapping[Any, Any]]:
    if hasattr(given, "iloc") and any(given.index.names):
        given = given.reset_index([name for name in given.index.names if name and name not in given.columns])
    names = list(given if isinstance(given, Mapping) else given.columns)
    if len(set(names)) < len(names) or not all(hasattr(given[name], "__len__") for name in names):
        raise InputError("", "give columns of equal length, each with a heading of its own", key="policies")
    columns = {name: getattr(given[name], "iloc", given[name]) for name in names}
    for first in range(0, max([1, *(len(given[name]) for name in names)]), _BATCH):
        yield {name: column[first : first + _BATCH] for name, column in columns.items()}


def _parquet_batches(path: Path, name: str, needed: Callable[[], set[str]]) -> Iterator[Mapping[Any, Any]]:
    """Columns that are not `needed` are never read, and come as blanks."""
    arrow, parquet = library("pyarrow", name), library("pyarrow.parquet", name)
    try:
        with parquet.ParquetFile(path) as file:
            spaced = {heading: iter(steps) for heading, steps in spaced_indices(file).items()}
            headings = file.schema_arrow.names
            read = [heading for heading in headings if heading.strip() in needed()]
            if not read:
                yield {heading: [] for heading in (*spaced, *headings)}
            for batch in file.iter_batches(_BATCH, columns=read) if read else ():
                columns = {key: list(itertools.islice(ids, len(batch))) for key, ids in spaced.items()}
                blank = np.full(len(batch), "")
                yield columns | {each: column_values(batch[each]) if each in read else blank for each in headings}
    except (arrow.ArrowException, OSError, ValueError, KeyError, OverflowError):
        raise InputError(f"{name} is cut off or damaged", "copy it again, or save it anew", "malformed") from None


class Records:
    def __init__(self, given: object, key_heading: str, sheet: str | None, cure: str) -> None:
        """The header is the first row that has `key_heading`."""
        self.path = Path(os.fsdecode(given)) if isinstance(given, str | os.PathLike) else None
        self.name = "policies" if self.path is None else f"in-force file {self.path}"
        self.separator = ""  # of a text file
        self.needed: set[str] = set()  # the headings whose cells will be used
        self.epoch, self.notes = EXCEL_EPOCH, tuple[str, ...]()
        for separator, read in self._readers(given, sheet):
            for line, cells in itertools.islice(read(), _HEADER_WITHIN):
                if len(cells) > 1 and squeezed(key_heading) in map(squeezed, cells):
                    self._read, self._start, self.separator = read, line, separator
                    self.header = [cell.strip() for cell in cells]
                    return
        raise InputError(f"{self.name} has no column headed {key_heading!r}", cure, "missing")

    def _readers(self, given: Any, sheet: str | None) -> Iterator[tuple[str, Callable[[], Iterator[Record]]]]:
        path, name = self.path, self.name
        if path is None:
            if not (isinstance(given, Mapping) or is_frame(given)):
                refuse("policies", given, "give the name of an in-force file, a DataFrame or a dict of columns")
            if sheet is not None:
                refuse("portfolio.sheet", sheet, "the policies are not in a workbook; leave it out", "unused")
            yield "", partial(_batched_records, partial(_memory_batches, given), name)
            return
        mark = b""
        if os.path.isfile(path):
            with suppress(OSError), path.open("rb") as file:
                mark = file.read(4)
        if mark in (b"", b"PK\x03\x04") or sheet is not None:  # the one reader also says what is wrong with a path
            source = open_source(path, "in-force file", sheet=sheet, sheet_key="portfolio.sheet", max_bytes=_MAX_BYTES)
            self.epoch, self.notes = source.epoch, source.notes
            yield "", lambda: ((row.line, list(row.cells)) for row in source.grid)
        elif mark == b"PAR1":
            yield "", partial(_batched_records, partial(_parquet_batches, path, name, lambda: self.needed), name)
        else:
            encoding = _encoding(path, name)
            self.notes = cut_off_notes(_tail(path, encoding), name)
            for separator in _SEPARATORS:
                yield separator, partial(_text_records, path, name, encoding, separator)

    def index(self, heading: str, key: str) -> int:
        """`key` is where the basis asks for it."""
        found = [k for k, each in enumerate(self.header) if each == heading]
        found = found or [k for k, each in enumerate(self.header) if squeezed(each) == squeezed(heading)]
        if len(found) > 1:
            raise line_error(self.name, self._start, f"several columns are headed {heading!r}", "keep one")
        if not found:
            problem = f"{self.name} has no column {heading!r}, which {key} needs"
            raise InputError(problem, nearest(heading, self.header), "missing")
        return found[0]

    def chunks(self, size: int) -> Iterator[list[Record]]:
        rows = (row for row in self._read() if row[0] > self._start and any(map(str.strip, row[1])))
        while chunk := list(itertools.islice(rows, size)):
            yield chunk
