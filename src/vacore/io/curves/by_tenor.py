"""Curves with a row for each tenor: EIOPA's spot rates, and plain tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

from vacore._support.validation import missing
from vacore.errors import Code, InputError
from vacore.io.curves.by_date import DATE, dates_of, pick_date
from vacore.io.curves.quotes import (
    KINDS,
    Choice,
    Quote,
    Quotes,
    kind_in,
    labelled_tenor,
    may_be_months,
    unit_a_year,
    words_of,
)
from vacore.io.tables.cells import is_number, parse_number
from vacore.io.tables.dates import readings
from vacore.io.tables.faults import line_error, listed, shown
from vacore.io.tables.header import Column, Layout
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import Source
from vacore.io.tables.table import collect_table

_UNIT = r"years?|yrs?|y|months?|mos?|mths?|m|weeks?|days?"
_TENOR = re.compile(
    rf"(tenors?|terms?|((time|years|months) to )?maturity|maturities|time|t)( ?(in )?({_UNIT}))?|{_UNIT}"
)
_RATE = re.compile(rf"(({'|'.join(KINDS.values())}|rates?|yields?|interest|coupon|curve|in|percent|pct) ?)+")
_NOT_RATES = re.compile(r"\b(factors?|df|prices?|vol|volatility|returns?|qx|age|spreads?|bps?|basis points)\b")
_PERCENT = re.compile(r"%|per ?cent|\bpct\b", re.IGNORECASE)
_PERCENT_IN_NOTE = re.compile(r"\b(in|units?:?,?) (%|per ?cent)|\(%\)|^%$", re.IGNORECASE)
_EIOPA_PARAMETERS = ("coupon freq", "llp", "convergence", "ufr", "alpha", "cra", "va")
_EIOPA_CODE = re.compile(r"[A-Z]{2,3}_\d+_\d+_\d{4}_")  # under each country in the workbook
_COLUMNS = (Column("tenor", "tenor|term|maturity"), Column("rate", "rate"))


def is_header(row: Row) -> bool:
    return len(row.filled) > 1 and (_is_eiopa(row) or any(_TENOR.fullmatch(words_of(cell)) for cell in row.filled))


def is_data(row: Row) -> bool:
    return len(row.filled) > 1 and all(is_number(cell) or labelled_tenor(cell) for cell in row.filled[:2])


def _is_eiopa(header: Row) -> bool:
    names = {words_of(cell).removesuffix(" values") for cell in header.filled}
    return "euro" in names and bool(names & {"country", "main menu"} or names >= {"austria", "belgium"})


def read(header: Row | None, separator: str, source: Source, choice: Choice) -> Quotes:
    """Without a header, the two columns are tenor and rate. A column of dates may tell several curves apart."""
    rows, cells = list(source.rows(separator)), header.cells if header else ()
    if header is not None and _is_eiopa(header):
        return _eiopa(header, rows, separator, source, choice)
    key = next((index for index, cell in enumerate(cells) if DATE.fullmatch(words_of(cell))), None)
    dated = [] if key is None else [row for row in rows if any(readings(row.cell(key)))]
    tenor = next((index for index, cell in enumerate(cells) if _TENOR.fullmatch(words_of(cell))), 0)
    # Dates that differ on every row are those of the maturities.
    if key is None or not dated or (choice.day is None and len({row.cell(tenor) for row in dated}) == len(dated)):
        return _plain(header, rows, separator, source.name, choice)
    days, doubts = dates_of(dated, key, source, daily=False)
    wanted, holds = pick_date(set(days), source.name, choice)
    others = {row.line for row, day in zip(dated, days, strict=True) if day != wanted}
    found = _plain(header, [row for row in rows if row.line not in others], separator, source.name, choice)
    return replace(found, day=wanted, holds=f"{holds}; {found.holds}", doubts=doubts)


def _plain(header: Row | None, rows: Sequence[Row], separator: str, source: str, choice: Choice) -> Quotes:
    if header is None:
        first = next(filter(is_data, rows))
        indices = tuple(index for index, cell in enumerate(first.cells) if cell)
        quotes, remarks = _quotes(rows, Layout(separator, None, first.line, indices), source, None)
        return Quotes("a table of tenor and rate", quotes, units=_units("", remarks))
    keys = [index for index, cell in enumerate(header.cells) if _TENOR.fullmatch(words_of(cell))]
    first = next((row for row in rows if row.line > header.line and len(row.filled) > 1), header)
    key = next((index for index in keys if labelled_tenor(first.cell(index))), keys[0])
    others = [
        index
        for index, cell in enumerate(header.cells)
        if cell and index not in keys and not DATE.fullmatch(words_of(cell))
    ]
    named = [index for index in others if _RATE.fullmatch(words_of(header.cells[index]))]
    index = _pick(header, others if choice.column or len(named) != 1 else named, source, choice)
    heading = header.cells[index]
    if _NOT_RATES.search(words_of(heading)):
        problem = f"{shown(heading)} is not a column of interest rates in percent or as decimals"
        raise line_error(source, header.line, problem, "give one that is")
    unit = next(filter(None, map(unit_a_year, words_of(header.cells[key]).split())), None)
    quotes, remarks = _quotes(rows, Layout(separator, header, header.line + 1, (key, index)), source, unit)
    return Quotes(
        "a table of tenor and rate",
        quotes,
        kind=kind_in(heading),
        units=_units(heading, remarks),
        compounding="continuous" if "continuous" in heading.lower() else None,
        column=heading,
        holds=f"columns {_headings(header, others)}",
    )


def _units(heading: str, remarks: list[str]) -> str | None:
    return "percent" if _PERCENT.search(heading) or any(map(_PERCENT_IN_NOTE.search, remarks)) else None


def _eiopa(header: Row, rows: Sequence[Row], separator: str, whole: Source, choice: Choice) -> Quotes:
    names, source = [words_of(cell) for cell in header.cells], whole.name
    if "euro values" in names:
        problem = "these are EIOPA's Smith-Wilson parameters, not rates"
        raise line_error(source, header.line, problem, "use its spot curves, such as RFR_spot_no_VA")
    key = names.index("country") if "country" in names else names.index("euro") - 1
    if key < 0:
        raise line_error(source, header.line, "there is no column of maturities before 'Euro'", "put it back")
    countries = [index for index, name in enumerate(names) if name and index != key and name != "main menu"]
    index = _pick(header, countries, source, choice)
    kept = [
        row
        for row in rows
        if words_of(row.cell(key)) not in _EIOPA_PARAMETERS and not _EIOPA_CODE.match(row.cell(index))
    ]
    quotes, _ = _quotes(kept, Layout(separator, header, header.line + 1, (key, index)), source, 1)
    # Its other sheets have the same layout. That of the volatility adjustment repeats the adjustment at each tenor.
    spots = [title for title in whole.titles if "spot" in title.casefold()]
    adjustment = next((parse_number(row.cell(index)) for row in rows if words_of(row.cell(key)) == "va"), None)
    first = [parse_number(quote.cell) for quote in quotes[:3]]
    is_spread = adjustment and all(each and abs(each.value - adjustment.value / 1e4) < 2e-5 for each in first)
    if is_spread or (spots and whole.title not in spots) or words_of(whole.title) in ("va", "shocks"):
        cure = f"use a sheet of spot rates: {listed(spots or ['RFR_spot_no_VA', 'RFR_spot_with_VA'])}"
        raise line_error(source, header.line, "these are not EIOPA's spot rates, but its spreads or shocks", cure)
    holds = f"columns {_headings(header, countries)}"
    return Quotes("EIOPA's spot rates", quotes, "zeros", "decimal", "annual", column=header.cells[index], holds=holds)


def _headings(header: Row, indices: list[int]) -> str:
    return listed([header.cells[index] for index in indices], most=60)


def _pick(header: Row, indices: list[int], source: str, choice: Choice) -> int:
    if not indices:
        raise line_error(source, header.line, f"{shown(header.text)} has no column of rates", "add one, headed rate")
    names = _headings(header, indices)
    if choice.column is None:
        if len(indices) > 1 and not choice.preview:
            missing("market.curve_column", f"{source} has several curves, so pick one of {names}")
        return indices[0]
    # Punctuation is kept, since it may be all that tells "+1%" from "-1%".
    found = [index for index in indices if header.cells[index].casefold().split() == choice.column.casefold().split()]
    if len(found) != 1:
        problem, cure = ("that heading twice", "keep one") if found else ("no such column", f"pick one of {names}")
        code: Code = "malformed" if found else "unknown"
        raise InputError(f"{source} has {problem}", cure, code, key="market.curve_column", value=choice.column)
    return found[0]


def _quotes(rows: Sequence[Row], layout: Layout, source: str, unit: float | None) -> tuple[list[Quote], list[str]]:
    """Also the words around the table. `unit` is how many of a bare tenor make a year, if the heading says."""
    key, index = layout.indices
    labelled = {row.line: years for row in rows if row.line >= layout.start and (years := _labelled(row, layout))}
    # The shared rules tell data from notes by a number in the first column.
    numbered = (row.with_cell(key, repr(labelled[row.line])) if row.line in labelled else row for row in rows)
    table = collect_table(numbered, _COLUMNS, layout, source)
    remarks = [row.text for row in table.notes]
    quotes, bare = [], []
    for row in table.rows:
        tenor = parse_number(row.cell(key))
        if tenor is None or tenor.suffix:
            raise table.error(row, f"the tenor is {shown(row.cell(key))}", "give years, or a unit as in 6M")
        # A cell that is left out moves the next curve's rate into this column.
        is_short = any(map(is_number, table.rows[0].cells[len(row.cells) :]))
        if is_short and len(row.cells) > index and layout.separator in ",;|":
            raise table.error(row, f"{shown(row.text)} has too few values", "give one for each column")
        if row.line not in labelled:
            bare.append(tenor.value)
        quotes.append(Quote(row.line, labelled.get(row.line, tenor.value / (unit or 1)), row.cell(index)))
    if unit is None and bare and may_be_months(bare, remarks):
        raise table.error(table.rows[-1], "the tenors may be in months", "head their column 'months' or 'years'")
    return quotes, remarks


def _labelled(row: Row, layout: Layout) -> float | None:
    """The unit may stand in the tenor's cell, or in one of its own."""
    cell = row.cell(layout.indices[0])
    return labelled_tenor(cell) or labelled_tenor(cell + next(filter(unit_a_year, row.filled[:8]), ""))
