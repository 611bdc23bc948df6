"""Reads option quotes: implied volatilities or prices, by term and strike."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats, Mask
from vacore._support.validation import missing, refuse
from vacore.errors import InputError
from vacore.io.market_data.carry import LARGEST_DECIMAL, Carry, read_carry
from vacore.io.market_data.columns import Cells, is_blank
from vacore.io.market_data.headings import STRIKES, is_quoted, role_of, squeezed
from vacore.io.market_data.layouts import AT_THE_MONEY, PRICES_IN_ROWS, Columns, Found
from vacore.io.tables.cells import is_number
from vacore.io.tables.faults import line_error, listed, shown

CALL, EITHER, PUT = 1, 0, -1
_SIDES = {"c": CALL, "call": CALL, "calls": CALL, "p": PUT, "put": PUT, "puts": PUT}
_BOTH_EDGES = "give both a bid and an ask, or head it as a price or a volatility"


@dataclass(frozen=True)
class Quoted:
    """One kind of quote. Each array has an entry for each quote, and a row may hold a call and a put."""

    rows: NDArray[np.intp]
    sides: NDArray[np.int64]
    values: Floats  # the middle, where there are a bid and an ask
    half_spreads: Floats  # 0 without them
    headings: tuple[str, ...]
    in_percent: bool


@dataclass(frozen=True)
class OptionTable:
    """The arrays have an entry for each row."""

    name: str
    lines: NDArray[np.int64]
    terms: Floats
    strikes: Floats  # NaN at the money
    strike_unit: str | None  # "spot" or "forward", or None if they are written as strikes
    at_forward: Mask  # whether a quote at the money is at the forward, and not at the spot
    volatilities: Quoted | None
    prices: Quoted | None
    today: date | None


def on_one_day(columns: Columns, today: date | None) -> tuple[Columns, date | None]:
    """The rows of the day that is asked for, or of the only one."""
    if "date" not in columns:
        return columns, today
    name, days = columns["date"].source.name, columns["date"].dates()
    span = f"{min(days)} to {max(days)}" if len(set(days)) > 1 else str(days[0])
    if today is None and len(set(days)) > 1:
        missing("date", f"{name} has quotes of several days, {span}, so pick one")
    if today is not None and today not in days:
        refuse("date", str(today), f"{name} has quotes of {span} and none of that day; pick another", "conflict")
    kept = [k for k, day in enumerate(days) if day == (today or days[0])]
    return {role: cells.at(kept) for role, cells in columns.items()}, today or days[0]


def add_carry(carry: Carry, columns: Columns, today: date | None, compounding: str | None, notes: list[str]) -> None:
    """From a table that holds no quotes."""
    columns, today = on_one_day(columns, today)
    terms = columns["term"].terms(today, notes) if "term" in columns else np.zeros(0)
    read_carry(carry, columns, terms, compounding, notes)


def read_options(
    found: Found, carry: Carry, *, today: date | None, column: str | None, compounding: str | None, notes: list[str]
) -> OptionTable:
    """Also adds to `carry` what the table says of it. `column` picks volatilities or prices, if there are both."""
    columns, today = on_one_day(found.columns, today)
    name = columns["term"].source.name
    notes += found.notes
    if (
        "underlying" in columns
        and len(names := sorted(set(columns["underlying"].texts))) > 1
        and not is_number(names[0])
    ):
        raise InputError(f"{name} has quotes on {listed(names, 4)}", "keep those of one underlying", "malformed")
    terms = columns["term"].terms(today, notes)
    strikes, unit, at_forward = _strikes(columns, terms, notes)
    read_carry(carry, columns, terms, compounding, notes)
    for other in found.others:
        add_carry(carry, other, today, compounding, notes)
    columns = _without_volumes(columns, notes)
    wanted = _wanted(columns, column)
    volatilities = prices = None
    if kind := next((kind for kind in ("volatility", "variance") if kind in wanted), None):
        volatilities = _quoted(columns, kind, terms, notes)
        notes += _decimals_among_percent(columns)
    if priced := next((kind for kind in ("price", "last") if kind in wanted), None):
        prices = _quoted(columns, priced, terms, notes)
    if volatilities is None and (prices is None or (prices.sides == EITHER).any()):
        problem = "it does not say which prices are of calls and which of puts" if prices else "it holds no quotes"
        cure = "head them call and put, or add a column headed type" if prices else "fill them in"
        raise InputError(f"{name}: {problem}", cure, "malformed")
    lines = np.array(columns["term"].lines)
    if volatilities is not None:  # a grid's terms may all be on its first line
        lines = np.array(next(cells for role, cells in columns.items() if is_quoted(role)).lines)
    return OptionTable(name, lines, terms, strikes, unit, at_forward, volatilities, prices, today)


def _decimals_among_percent(columns: Columns) -> list[str]:
    """Beside volatilities in percent, a rate of 0.1 may mean 0.1%."""
    volatilities = [cells for role, cells in columns.items() if role.startswith("volatility")]
    if not any(cells.in_percent or np.nanmax(cells.numbers(), initial=0) > 3 for cells in volatilities):
        return []
    rates = [cells for role, cells in columns.items() if role in ("rate", "dividend") and not cells.in_percent]
    sizes = {cells.heading: np.nanmax(np.abs(cells.numbers()), initial=0) for cells in rates}
    return [
        f"under {shown(heading)}, {size:g} is read as {100 * size:g}%; if it is in percent, end the heading with (%)"
        for heading, size in sizes.items()
        if 0 < size <= LARGEST_DECIMAL
    ]


def _without_volumes(columns: Columns, notes: list[str]) -> Columns:
    """Beside prices, exchanges head the number of contracts traded "Vol"."""
    if not any(role.startswith(("price", "last")) for role in columns):
        return columns
    short = {role: cells for role, cells in columns.items() if squeezed(cells.heading) in ("vol", "callvol", "putvol")}
    counts = [role for role, cells in short.items() if all(text.isdigit() or is_blank(text) for text in cells.texts)]
    notes += [f"the whole numbers under {shown(short[role].heading)} are read as trading volumes" for role in counts]
    return {role: cells for role, cells in columns.items() if role not in counts}


def _wanted(columns: Columns, column: str | None) -> set[str]:
    quoted = {cells.heading: role.split()[0] for role, cells in columns.items() if is_quoted(role)}
    if column is None:
        return set(quoted.values())
    picked = {kind for heading, kind in quoted.items() if heading.casefold() == column.casefold()}
    if not picked:
        refuse("column", column, f"the columns of quotes are {listed(list(quoted))}; pick one", "unknown")
    return picked


def _strikes(columns: Columns, terms: Floats, notes: list[str]) -> tuple[Floats, str | None, Mask]:
    role = next((role for role in STRIKES if role in columns), None)
    if role is None:
        first = np.zeros(len(terms), bool)
        first[np.unique(terms, return_index=True)[1]] = True
        columns["term"].require(
            first, "as on an earlier line", "add a column of strikes, or keep one row for each term"
        )
        notes.append("there is no column of strikes, so each quote is taken to be at the forward")
        return np.full(len(terms), np.nan), "forward", first
    given = columns[role]
    labels = [AT_THE_MONEY.fullmatch(text) for text in given.texts]
    numbered = [k for k, label in enumerate(labels) if label is None]
    cells, strikes = given.at(numbered), np.full(len(terms), np.nan)
    values = np.exp(np.clip(cells.numbers(), -50, 50)) if role == "log moneyness" else cells.numbers()
    cells.require(values > 0, "which is not above 0", "give the strike, or the strike over the spot")
    unit = None
    if role != "strike" or cells.in_percent:
        words = given.heading.lower()
        unit = "forward" if any(word in words for word in ("forward", "fwd", "/f", "kf")) else "spot"
        if role == "moneyness" and not cells.in_percent:
            values = cells.decimals(lambda each: float(np.median(each)), 3, 30, notes)
        if unit == "spot" and not any(word in words for word in ("spot", "/s", "ks")):
            cure = "if they are over the forward, head them 'forward moneyness'"
            notes.append(f"the strikes under {shown(given.heading)} are read as strike over spot; {cure}")
    strikes[numbered] = values
    return strikes, unit, np.array([bool(label and (label[1] or unit == "forward")) for label in labels])


def _volatilities(cells: Cells, terms: Floats, notes: list[str]) -> Floats:
    if str(role_of(cells.heading)).startswith("variance"):
        return np.asarray(np.sqrt(np.maximum(cells.numbers(), 0) / np.maximum(terms, 1e-9)))
    values = cells.decimals(lambda each: float(np.median(each)), 1.5, 3, notes)
    if 0 < np.nanmedian(values) < 0.01:
        raise cells.error(int(np.nanargmax(values)), "and most are below 1%", "write 20% as 0.2, or as 20 under (%)")
    return values


def _sides(cells: Cells) -> NDArray[np.int64]:
    cells.require([text.lower() in _SIDES for text in cells.texts], "not call or put", "write call, put, C or P")
    return np.array([_SIDES[text.lower()] for text in cells.texts])


def _quoted(columns: Columns, kind: str, terms: Floats, notes: list[str]) -> Quoted:
    parts, used = [], []
    is_price = kind in ("price", "last")
    for role, side in ((f"{kind} call", CALL), (f"{kind} put", PUT), (kind, EITHER)):
        edges = [columns[each] for each in (f"{role} bid", f"{role} ask") if each in columns]
        if len(edges) == 1 and role not in columns:
            raise line_error(edges[0].source.name, edges[0].lines[0], f"{edges[0].heading} stands alone", _BOTH_EDGES)
        if not (own := edges if len(edges) == 2 else [columns[role]] if role in columns else []):
            continue
        numbers = [cells.numbers() if is_price else _volatilities(cells, terms, notes) for cells in own]
        bid, ask = numbers[0], numbers[-1]
        rows = np.flatnonzero(~(np.isnan(bid) & np.isnan(ask)))
        sides = _sides(columns["type"]) if side == EITHER and "type" in columns else np.full(len(terms), side)
        bid, ask = np.nan_to_num(bid), np.nan_to_num(ask)
        parts.append((rows, sides[rows], ((bid + ask) / 2)[rows], ((ask - bid) / 2)[rows]))
        used += own
    rows, sides, values, half_spreads = map(np.concatenate, zip(*parts, strict=True))
    if not is_price and len(set(used[0].lines)) < len(used[0].lines):
        _check_not_prices(used[0], terms[rows], values)
    headings = tuple(cells.heading for cells in used)
    return Quoted(rows, sides, values, half_spreads, headings, is_price and any(cells.in_percent for cells in used))


def _check_not_prices(cells: Cells, terms: Floats, values: Floats) -> None:
    """Nothing names what a grid holds, but no smile spans a factor of 8, as prices do."""
    for term in np.unique(terms):
        own = values[(terms == term) & (values > 0)]
        if len(own) and own.max() > 8 * own.min():
            at = int(np.argmax(values == own.max()))
            raise cells.error(at, "over 8 times another of its term, as a price would be", PRICES_IN_ROWS)
