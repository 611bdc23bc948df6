"""Curves with a row for each date and a column for each tenor, as treasuries and central banks publish them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from vacore._support.validation import missing
from vacore.errors import InputError
from vacore.io.curves.quotes import Choice, Quote, Quotes, kind_in, labelled_tenor, may_be_months, unit_a_year, words_of
from vacore.io.curves.series import series_of
from vacore.io.tables.cells import is_number, parse_number
from vacore.io.tables.dates import EXCEL_EPOCH, read_dates, readings
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.rows import Row, check_quotes
from vacore.io.tables.sources import Source

DATE = re.compile(r"((as of|curve|valuation|observation) )?date|time period")
_TREASURY = re.compile(r"[\d.,]+ (Mo|Month|Yr)")
_TREASURY_RETYPED = re.compile(r"[\d.,]+[\s_]?(mo|month|yr)", re.IGNORECASE)
_TREASURY_MONTHS = {1, 1.5, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360}
_ALWAYS_QUOTED = {3, 6, 12, 24, 36, 60, 84, 120}  # since 1990
_OTHER_RATES = re.compile(  # in a title, over the same headings
    r"\b(zero|spot|forward|swap|real|spread|inflation|breakeven|corporate|sofr|ois|libor)s?\b", re.IGNORECASE
)
_NO_USE = re.compile(r"\b(instantaneous|real|inflation|spreads?)\b")
_REAL_TENORS = ([5, 7, 10], [5, 7, 10, 20], [5, 7, 10, 20, 30])
_NO_QUOTE = re.compile(r"|#?n/?a|nd|nan|null|none|\.|-", re.IGNORECASE)
_LOWEST_PERCENT = 0.2  # every US curve has had a rate above this; one that has none was probably divided by 100


def find_header(rows: Sequence[Row]) -> Row | None:
    """A row of bare tenors counts only with a date below it. Of several, the last: it may repeat months as years."""
    bare = None
    for row in rows:
        if _names_tenors(row):
            return row
        if _bare_tenors(row):
            bare = row
        elif bare is not None and any(readings(row.cell(_date_column(bare)))):
            return bare
    return None


def _names_tenors(row: Row) -> bool:
    return any(DATE.fullmatch(words_of(cell)) for cell in row.cells) and any(
        labelled_tenor(cell) or series_of(cell) for cell in row.filled
    )


def _bare_tenors(row: Row) -> dict[int, float]:
    """In the units that the first cell may name."""
    first = words_of(row.filled[0])
    if len(row.filled) < 3 or not (unit_a_year(first) or DATE.fullmatch(first) or first in ("maturity", "tenor")):
        return {}
    numbers = {index: parse_number(cell) for index, cell in enumerate(row.cells) if cell and cell != row.filled[0]}
    tenors = {index: number.value for index, number in numbers.items() if number and not number.suffix}
    return tenors if len(tenors) == len(numbers) else {}


def _date_column(header: Row) -> int:
    found = (index for index, cell in enumerate(header.cells) if DATE.fullmatch(words_of(cell)))
    return next(found, header.cells.index(header.filled[0]))


def read(header: Row, titles: Sequence[Row], rows: Iterable[Row], source: Source, choice: Choice) -> Quotes:
    name = source.name
    tenors, found = _format(header, titles, source, choice)
    key = _date_column(header)
    data = _data(header, rows, key, name)
    days, notes = dates_of(data, key, source, daily=found.kind is not None)
    quoted = [
        (day, row)
        for day, row in zip(days, data, strict=True)
        if not all(_NO_QUOTE.fullmatch(row.cell(index)) for index in tenors)
    ]
    if not quoted:
        raise line_error(name, header.line, "there are no dated rows of rates below the header", "add them")
    wanted, holds = pick_date({day for day, _ in quoted}, name, choice)
    row = _row_of(wanted, quoted, tenors, name)
    if any(row.cells[header.width :]) or (source.text is not None and len(row.cells) < header.width):
        problem = f"there are {len(row.cells)} values for {header.width} headings"
        raise line_error(name, row.line, problem, "give one cell for each")

    absent = [index for index in tenors if _NO_QUOTE.fullmatch(row.cell(index))]
    quotes = [Quote(row.line, tenor, row.cell(index)) for index, tenor in tenors.items() if index not in absent]
    gaps = [f"No rate on {wanted} for {', '.join(header.cells[index] for index in absent)}."] if absent else []
    largest = max((abs(rate.value) for quote in quotes if (rate := parse_number(quote.cell))), default=0)
    units = found.units if largest >= _LOWEST_PERCENT else None
    return replace(found, quotes=quotes, units=units, day=wanted, holds=holds, notes=gaps, doubts=found.doubts + notes)


def dates_of(rows: Sequence[Row], key: int, source: Source, *, daily: bool) -> tuple[list[date], tuple[str, ...]]:
    """Also a note if they are counts of days, and nothing says from when."""
    days = read_dates([(row.line, row.cell(key)) for row in rows], source.name, daily=daily, epoch=source.epoch)
    if source.title or not rows or not re.fullmatch(r"\d{5}([.,]0+)?", cell := rows[0].cell(key)):
        return days, ()
    return days, (f"{source.name} has dates such as {cell}, read as days from {EXCEL_EPOCH}: {days[0]}",)


def pick_date(dates: set[date], source: str, choice: Choice) -> tuple[date, str]:
    """Also words for those that there are."""
    holds = f"{len(dates):,} date{'s' * (len(dates) > 1)} from {min(dates)} to {max(dates)}"
    if choice.day is None and len(dates) > 1 and not choice.preview:
        missing("market.curve_date", f"{source} has {holds}, so pick one")
    wanted = choice.day or max(dates)
    if wanted not in dates:
        before = max((day for day in dates if day < wanted), default=None)
        after = min((day for day in dates if day > wanted), default=None)
        near = " or ".join(str(day) for day in (before, after) if day)
        problem = f"market.curve_date = {wanted}: {source} has no rates on that date"
        raise InputError(problem, f"the nearest is {near}", "unknown", key="market.curve_date", value=wanted)
    return wanted, holds


def _format(header: Row, titles: Sequence[Row], source: Source, choice: Choice) -> tuple[dict[int, float], Quotes]:
    """The tenor of each column, and what is known of the rates."""
    if any(map(series_of, header.filled)):
        return _coded(header, titles, source.name, choice)
    words = " ".join([source.title, *(row.text for row in titles)])
    plain = Quotes("a table of rates by date and tenor", ())
    if bare := _bare_tenors(header):
        if no_use := _NO_USE.search(words.casefold()):
            problem = f"the title says {no_use[0]!r}, so these are not nominal zero, par or period forward rates"
            raise line_error(source.name, header.line, problem, "use the nominal spot curve")
        unit = unit_a_year(words_of(header.filled[0]))
        if unit is None and may_be_months(list(bare.values()), [words]):
            raise line_error(source.name, header.line, "the tenors may be in months", "write them like 6M or 10Y")
        return {index: tenor / (unit or 1) for index, tenor in bare.items()}, replace(plain, kind=kind_in(words))
    tenors = {index: tenor for index, cell in enumerate(header.cells) if (tenor := labelled_tenor(cell))}
    for index, cell in enumerate(header.cells):
        if index not in tenors and cell[:1].isdigit():
            problem = f"heading {shown(cell)} is not a tenor"
            raise line_error(source.name, header.line, problem, "write it like 6M or 10Y")
    headings, months = [header.cells[index] for index in tenors], {round(12 * each, 6) for each in tenors.values()}
    if _OTHER_RATES.search(words) or not all(map(_TREASURY_RETYPED.fullmatch, headings)):
        return tenors, plain
    if list(tenors.values()) in _REAL_TENORS and all(heading.endswith("YR") for heading in headings):
        problem = "these are the tenors of the Treasury's real (TIPS) yields"
        raise line_error(source.name, header.line, problem, "use its nominal par yield curve")
    whole, exact = months >= _ALWAYS_QUOTED, all(map(_TREASURY.fullmatch, headings))
    if not (months <= _TREASURY_MONTHS and (whole or exact)):
        return tenors, plain
    named = " ".join([words, words_of(source.path.stem.replace("_", " ")) if source.path else ""])
    sure = "treasury" in named.casefold() or (whole and exact and not _OTHER_RATES.search(named))
    found = Quotes("the Treasury's daily par yields", (), "par", "percent", "semiannual")
    return tenors, replace(found, guessed=not sure)


def _coded(header: Row, titles: Sequence[Row], source: str, choice: Choice) -> tuple[dict[int, float], Quotes]:
    """Columns of other series are passed over."""
    series = {index: named for index, cell in enumerate(header.cells) if (named := series_of(cell))}
    curves = list(dict.fromkeys(each.curve for each in series.values() if each.family.kind))
    if not curves:
        problem = f"these are {next(iter(series.values())).family.name}"
        raise line_error(source, header.line, problem, "use the nominal yields or spot rates")
    curve = curves[0] if choice.column is None or not curves[0] else choice.column.upper()
    if curve not in curves or (len(curves) > 1 and choice.column is None and not choice.preview):
        missing("market.curve_column", f"{source} has the curves {listed(curves)}, so pick one")
    own = {index: each for index, each in series.items() if each.curve == curve and each.family.kind}
    for row in titles:
        if words_of(row.filled[0]) == "multiplier" and {row.cell(index) for index in own} != {"1"}:
            raise line_error(source, row.line, "a multiplier is not 1", "download the rates in percent")
    family = next(iter(own.values())).family
    found = Quotes(family.name, (), family.kind, "percent", family.compounding, column=curve or None)
    return {index: each.tenor for index, each in own.items()}, found


def _data(header: Row, rows: Iterable[Row], key: int, source: str) -> list[Row]:
    data = []
    for row in rows:
        if row.line <= header.line or row.filled == header.filled:
            continue
        if any(readings(row.cell(key))):
            data.append(row)
        elif _names_tenors(row) or _bare_tenors(row):
            raise line_error(source, row.line, "a second table with other tenors starts here", "keep one in the file")
        elif sum(map(is_number, row.filled)) > len(row.filled) / 2 and not row.filled[0].isalpha():
            raise line_error(source, row.line, f"the date is {shown(row.cell(key))}", "write it like 2023-10-31")
        else:
            check_quotes(row, source)
    return data


def _row_of(wanted: date, quoted: list[tuple[date, Row]], tenors: dict[int, float], source: str) -> Row:
    rows = [row for day, row in quoted if day == wanted]
    for row in rows[1:]:
        if any(row.cell(index) != rows[0].cell(index) for index in tenors):
            raise line_error(source, row.line, f"{wanted} is also on line {rows[0].line}, with other rates", "keep one")
    return rows[0]
