"""From one sheet of an xlsx workbook to rows of text, each number in full and in the units that the sheet shows."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from vacore.errors import InputError
from vacore.io.tables.cells import UNCALCULATED
from vacore.io.tables.faults import check_size, listed
from vacore.io.tables.frames import cell_text, check_cells, check_unpacked, library
from vacore.io.tables.rows import Row

_LAST_ROW = 2**20  # Excel's
_LITERAL = re.compile(r'"[^"]*"|\\.')
_PADDING = re.compile(r"[_*].|\[[^\]]*\]")
_PLACEHOLDERS = re.compile(rb'fullCalcOnLoad="(1|true)"|calcCompleted="(0|false)"')
_NOT_ON_SAVING = re.compile(rb'calcOnSave="(0|false)"')
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class Sheet(NamedTuple):
    title: str
    rows: tuple[Row, ...]
    titles: tuple[str, ...]  # of all the workbook's sheets
    epoch: date  # from which the workbook counts days
    may_be_stale: bool  # whether it has formulas that were not worked out again when it was saved


def read_sheet(content: bytes, name: str, sheet: str | None, key: str) -> Sheet:
    """It need not be named if no other visible sheet holds anything."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not touch the values
            return _read(content, name, sheet, key)
    except InputError:
        raise
    except Exception as error:  # damage surfaces as almost any kind of error
        problem = f"{name} is a damaged workbook or zip archive ({type(error).__name__})"
        raise InputError(problem, "save it again", "malformed") from None


def _read(content: bytes, name: str, sheet: str | None, key: str) -> Sheet:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()), name)
        if "xl/workbook.xml" not in archive.namelist():
            problem = f"{name} is a zip archive, not an xlsx workbook"
            raise InputError(problem, "unpack it, or save it as xlsx or CSV", "malformed")
        settings = archive.read("xl/workbook.xml")
        has_formulas = any(_FORMULA.search(archive.read(part)) for part in archive.namelist() if part.endswith(".xml"))
    openpyxl = library("openpyxl", name)

    def opened(*, data_only: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only, keep_links=False)

    book = opened(data_only=True)
    chosen = _choose(book.worksheets, sheet, name, key)
    # Programs that cannot calculate store a placeholder for each formula, and ask Excel to work them out on opening.
    placeholders = _PLACEHOLDERS.search(settings) is not None
    by_hand = b'calcMode="manual"' in settings and _NOT_ON_SAVING.search(settings) is not None

    def text(cell: Any, is_formula: bool) -> str:
        unknown = (cell.value is None and cell.data_type == "n") or placeholders or (by_hand and not cell.value)
        return UNCALCULATED if is_formula and unknown else _text(cell)

    formulas = set()
    if has_formulas:
        for line, cells in _cells(opened(data_only=False)[chosen.title], name):
            formulas |= {(line, index) for index, cell in enumerate(cells) if cell.data_type == "f"}
    rows = (
        Row(line, tuple(text(cell, (line, index) in formulas) for index, cell in enumerate(cells)))
        for line, cells in _cells(chosen, name)
    )
    filled = tuple(row for row in rows if any(row.cells))
    return Sheet(chosen.title, filled, tuple(book.sheetnames), book.epoch.date(), by_hand and bool(formulas))


def _choose(sheets: list[Any], wanted: str | None, name: str, key: str) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise InputError(f"{name} has no sheet {wanted!r}", f"name one of {_titles(sheets)}", "unknown")
    filled = [
        sheet
        for sheet in sheets
        if sheet.sheet_state == "visible" and any(c.value is not None for _, row in _cells(sheet, name) for c in row)
    ]
    if len(filled) > 1:
        raise InputError(f"{name} has several sheets", f"set {key} to one of {_titles(filled)}", "missing")
    return (filled or sheets)[0]


def _titles(sheets: list[Any]) -> str:
    return listed([sheet.title for sheet in sheets], most=30)


def _cells(sheet: Any, name: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # some programs state too small a size, which would cut the table short
    count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells)
        check_cells(count, name)
        check_size(line, _LAST_ROW, "rows", name, "save it again from a spreadsheet")
        if cells:
            yield line, cells


def _text(cell: Any) -> str:
    value = cell.value
    if type(value) not in (int, float):
        return cell_text(value)
    style = _PADDING.sub("", cell.number_format or "")
    if "%" in _LITERAL.sub("", style):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    # A sign in quotes is only printed after the number, so 4.25 shows as 4.25%.
    return cell_text(value) + next((sign for sign in "%‰" if sign in style), "")
