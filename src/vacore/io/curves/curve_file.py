"""Recognises a curve's format, and settles its conventions from the format and from what the user states."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import islice, pairwise

from vacore._support.units import TIMES_A_YEAR
from vacore._support.validation import refuse
from vacore.errors import InputError
from vacore.io.curves import by_date, by_tenor, series
from vacore.io.curves.quotes import Choice, Quotes, rates_of, words_of
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import check_size, line_error, shown
from vacore.io.tables.rows import OPENING_ROWS, SPACES, Row, openings, sniff_separator, split_rows
from vacore.io.tables.sources import Source
from vacore.io.tables.table import check_not_markup

MAX_BYTES = 64 * 2**20  # the Federal Reserve's file is over 16 MiB, and grows daily
MAX_LINES = 200_000
MAX_TENORS = 5_000
_OTHER_SHEET = re.compile(r"(\w+ )?(spreads?|shocks?|volatility|volatilities|vols?|discount factors?)")
WORDS = {"curve_kind": ("zeros", "forwards", "par"), "curve_units": ("percent", "decimal"), "compounding": TIMES_A_YEAR}


@dataclass(frozen=True)
class Rates:
    """A curve as a case file would give it inline: years, and decimals."""

    kind: str
    tenors: tuple[float, ...]
    rates: tuple[float, ...]
    compounding: str
    notes: tuple[str, ...] = ()


def read_curve(source: Source, choice: Choice, stated: dict[str, str | None]) -> Rates:
    """`stated` has the user's word, or None, for each key of `WORDS`."""
    found = find_quotes(source, choice)
    if found is None:
        first = next(source.rows(), None)
        if first is None:
            raise InputError(f"{source.name} is empty", "it needs the columns tenor and rate", "malformed")
        if header := next(filter(by_tenor.is_header, islice(source.rows(), OPENING_ROWS)), None):
            raise line_error(source.name, header.line, f"there are no rates below {shown(header.text)}", "add them")
        cure = "head the columns tenor and rate, or give a column headed Date and one for each tenor"
        raise line_error(source.name, first.line, f"found {shown(first.text)} and no tenors with rates", cure)
    settled, notes = {}, (*source.notes, *found.doubts)
    if found.guessed and stated["curve_kind"] is not None and stated["curve_kind"] != found.kind:
        found = replace(found, kind=None, units=None, compounding=None)
    elif found.guessed and stated["curve_kind"] is None:
        notes += (
            f"{source.name} was read as {found.format}, because of its headings; set market.curve_kind "
            "to confirm or correct that",
        )
    for key, known in conventions(found).items():
        if known and stated[key] not in (None, known):
            cure = "leave this out, or if that is wrong, use plain headings such as tenor and rate"
            problem = f"{source.name} is read as {found.format}, given as {known!r}"
            raise InputError(problem, cure, "conflict", key=f"market.{key}", value=stated[key])
        settled[key] = known or stated[key] or ""
    if missing := [f"market.{key} ({', '.join(WORDS[key])})" for key, word in settled.items() if not word]:
        problem = f"{source.name} does not say how its rates are quoted"
        raise InputError(problem, f"add {' and '.join(missing)}", "missing")
    rates = decimals(found, settled["curve_units"], source.name)
    return Rates(settled["curve_kind"], tuple(q.tenor for q in found.quotes), rates, settled["compounding"], notes)


def conventions(found: Quotes) -> dict[str, str | None]:
    return {"curve_kind": found.kind, "curve_units": found.units, "compounding": found.compounding}


def decimals(found: Quotes, units: str, source: str) -> tuple[float, ...]:
    rates = []
    for quote, number in zip(found.quotes, rates_of(found.quotes, source), strict=True):
        # Moving the point makes 1.1 the very same float as 0.011, which dividing does not.
        scaled = units == "percent" and not number.suffix
        rates.append(float(Decimal(repr(number.value)).scaleb(-2)) if scaled else number.value)
        if not -1 < rates[-1] < 1:
            cure = "correct it" if found.units else "correct it, or check market.curve_units"
            problem = f"the {quote.tenor:g}-year rate {shown(quote.cell)} would be {rates[-1]:.0%} a year"
            raise line_error(source, quote.line, problem, cure)
    return tuple(rates)


def find_quotes(source: Source, choice: Choice) -> Quotes | None:
    """The chosen curve, by increasing tenor. None if the source holds nothing like a curve."""
    found = _read(source, choice)
    if found is None:
        return None
    adjustments = source.title == "VA" and any(title.startswith("RFR_spot") for title in source.titles)  # EIOPA's
    if (adjustments or _OTHER_SHEET.fullmatch(words_of(source.title))) and found.kind is None:
        problem = f"{source.name} is named for something other than interest rates"
        raise InputError(problem, "use a sheet of rates, or if these are rates, rename it", "malformed")
    if choice.day and found.day is None:
        cure = f"{source.name} has no row for each date; leave this out"
        refuse("market.curve_date", str(choice.day), cure, "unused")
    if choice.column and found.column is None:
        cure = f"{source.name} has no named curves to pick from; leave this out"
        refuse("market.curve_column", choice.column, cure, "unused")
    check_size(len(found.quotes), MAX_TENORS, "tenors", source.name, "keep one curve, with at most one tenor a month")
    found = replace(found, quotes=sorted(found.quotes, key=lambda quote: quote.tenor))
    if any(rate.suffix for rate in rates_of(found.quotes, source.name)):
        found = replace(found, units="percent")
    for one, another in pairwise(found.quotes):
        if one.tenor == another.tenor:
            problem = f"tenor {one.tenor:g} is also on line {one.line}"
            raise line_error(source.name, another.line, problem, "keep one rate for each tenor")
    found = _without_tenor_zero(found, source.name)
    for quote in found.quotes:
        if not 1e-3 <= quote.tenor <= 200:
            cure = "give 0.001 to 200 years, or name the unit as in 6M"
            raise line_error(source.name, quote.line, f"the tenor is {quote.tenor:g} years", cure)
    return found


def _without_tenor_zero(found: Quotes, source: str) -> Quotes:
    """A rate over no time has no effect, unless each tenor is really the start of its period."""
    first, *rest = found.quotes
    if first.tenor != 0 or not rest:
        return found
    rates = [rate.value for rate in rates_of(found.quotes, source)]
    if rates[0] != 0 and len(set(rates)) > 1:
        problem = "a rate at tenor 0 may mean that periods are counted from 0"
        raise line_error(source, first.line, problem, "give the time at which each ends, or remove this row")
    return replace(found, quotes=rest, notes=[*found.notes, "The row at tenor 0 has no effect."])


def _read(source: Source, choice: Choice) -> Quotes | None:
    name, text = source.name, source.text
    lines = len(source.grid) if text is None else text.rstrip(",;\t\n ").count("\n")
    check_size(lines, MAX_LINES, "lines", name, "keep only the dates wanted")
    if text is not None:
        check_not_markup(text, name)
    starts = {"\t": source.grid[:OPENING_ROWS]} if text is None else openings(text, name)
    for separator, start in starts.items():
        rows: Iterable[Row] = source.grid if text is None else split_rows(text, separator, name)
        if header := next(filter(series.long_columns, start[:20]), None):
            start = rows = series.by_date(header, rows, name)
        if header := by_date.find_header(start):
            return by_date.read(header, [row for row in start if row.line < header.line], rows, source, choice)
    for separator, start in starts.items():
        if header := _tenor_header(start, separator):
            return by_tenor.read(header, separator, source, choice)
    separator = "\t" if text is None else sniff_separator(text, name)
    for row in islice(source.rows(separator), OPENING_ROWS):
        if len(row.filled) == 2 and by_tenor.is_data(row):
            return by_tenor.read(None, separator, source, choice)
        if len(row.filled) > 1 and not row.text.startswith("#"):
            break  # headings that are not ours say that the numbers are something else
    return None


def _tenor_header(rows: Sequence[Row], separator: str) -> Row | None:
    """The last one before the first row of numbers, since a title may hold the same words."""
    header = None
    for row in rows:
        if by_tenor.is_header(row) and not any(map(is_number, row.filled[:2])):
            header = row
        elif header and len(row.filled) > 1 and any(map(is_number, row.filled)):
            # Between spaces, any sentence has "headings".
            return header if separator != SPACES or len(row.cells) == len(header.cells) else None
    return None
