"""From a table of quotes to implied volatilities by term and forward moneyness, without those that say nothing."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vacore._support.units import DAY, Floats, Mask
from vacore._support.validation import missing
from vacore.calibration import black
from vacore.calibration.forwards import forwards_at, interest_to, pairs_by_term
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.io.market_data.carry import Carry
from vacore.io.market_data.options import OptionTable, Quoted
from vacore.io.tables.faults import line_error, listed

# Why a quote is left out. It is counted under the first reason that holds.
REASONS = {
    "expired": "expire within a day",
    "outside": "are outside the terms or strikes asked for",
    "no_bid": "have no bid, or one above the ask",
    "in_the_money": "are in the money where the other side is quoted too",
    "arbitrage": "break the no-arbitrage bounds",
    "uninformative": "say too little about the volatility",
    "far_term": "have a term with no strike near the money",
}
_FURTHEST = 4.5  # standard deviations from the forward
_MOST_FROM_TICK, _MOST_FROM_SPREAD = 0.01, 0.05  # of doubt about a volatility
_TICKS = (0.25, 0.125, 0.1, 0.05, 0.025, 0.01, 0.005, 0.001, 0.0001)

Range = tuple[float, float]


@dataclass(frozen=True)
class Surface:
    """In order of term and then strike."""

    lines: NDArray[np.int64]
    terms: Floats
    strikes: Floats  # in money, or as a share if the table has no money in it
    log_strikes: Floats  # over the forward
    volatilities: Floats
    left_out: dict[str, int]
    read: str
    dividend_yield: float | None  # to the longest term, if the spot is known

    def at(self, places: ArrayLike) -> "Surface":
        names = ("lines", "terms", "strikes", "log_strikes", "volatilities")
        return replace(self, **{name: getattr(self, name)[places] for name in names})

    @property
    def slices(self) -> list[slice]:
        """One for each term."""
        starts = [0, *(np.flatnonzero(np.diff(self.terms)) + 1).tolist(), len(self.terms)]
        return list(map(slice, starts, starts[1:]))


def _with_unit(table: OptionTable, carry: Carry, notes: list[str]) -> OptionTable:
    """Strikes that are nowhere near the spot may be shares of it."""
    if table.strike_unit is not None or np.isnan(table.strikes).all():
        return table
    level = carry.spot if carry.forwards is None else float(np.median(carry.forwards[1]))
    middle = float(np.nanmedian(table.strikes))
    if (level is None and table.prices is not None) or (level is not None and 0.25 < middle / level < 4):
        return table
    if 0.5 < middle < 2 or (level is not None and 50 < middle < 200):
        scale, share = (1, "shares") if middle < 2 else (100, "percentages")
        notes.append(f"the strikes are near {scale}, so they are read as {share} of the spot")
        return replace(table, strikes=table.strikes / scale, strike_unit="spot")
    if level is None:
        missing("spot", f"{table.name} has no spot or forward, so give it; it is 100 if the strikes are percentages")
    problem = f"{table.name}: the strikes are near {middle:g}, but the spot or the forward is {level:g}"
    raise InputError(problem, "give them in the same units", "conflict")


def _need_spot(table: OptionTable) -> None:
    missing("spot", f"{table.name} gives no way to find the forward price, so give the index's level today")


def _tick(prices: Floats) -> float:
    """The step that all the prices are rounded to."""
    return next((tick for tick in _TICKS if np.abs(prices / tick - (prices / tick).round()).max() < 1e-6), 0.0)


class _Screen:
    def __init__(self, count: int) -> None:
        self.kept, self.counts = np.ones(count, bool), dict.fromkeys(REASONS, 0)

    def drop(self, reason: str, where: Mask) -> None:
        self.counts[reason] += int((self.kept & where).sum())
        self.kept &= ~where


def _has_other_side(terms: Floats, log_strikes: Floats, others: Mask) -> Mask:
    places = terms + 1j * log_strikes
    return np.isin(places, places[others])


def _from_prices(quoted: Quoted, terms: Floats, log_strikes: Floats, unit: Floats, screen: _Screen) -> Floats:
    """Implied volatilities. `unit` is the discounted forward, in the prices' own money."""
    intrinsic = np.maximum(-quoted.sides * np.expm1(log_strikes), 0)
    prices = quoted.values / unit - intrinsic
    screen.drop("arbitrage", (prices <= 0) | (prices >= 0.999 * np.exp(np.minimum(log_strikes, 0))))
    kept, root = screen.kept.copy(), np.sqrt(terms)
    deviations = np.ones(len(terms))
    guesses = np.abs(log_strikes[kept]) / 2 + 2.5 * prices[kept]
    deviations[kept] = black.implied_deviation(log_strikes[kept], prices[kept], guesses)
    vegas = unit * root * black.vega(log_strikes, deviations)
    is_vague = (_tick(quoted.values) > _MOST_FROM_TICK * vegas) | (quoted.half_spreads > _MOST_FROM_SPREAD * vegas)
    screen.drop("uninformative", is_vague)
    return np.asarray(deviations / root)


def _choose(table: OptionTable, notes: list[str]) -> Quoted:
    quoted = table.volatilities or table.prices
    assert quoted is not None
    if table.volatilities and table.prices:
        cure = f"to fit the prices, give {table.prices.headings[0]!r} as the column"
        notes.append(f"the table has volatilities and prices, and the volatilities are fitted; {cure}")
    return quoted


def build_surface(
    table: OptionTable, carry: Carry, market: Market | None, *, terms: Range, strikes: Range, notes: list[str]
) -> Surface:
    """Only quotes within `terms`, and within `strikes` over the forward, are kept. `market` is the case's."""
    table = _with_unit(table, carry, notes)
    quoted, has_spot = _choose(table, notes), carry.spot is not None
    is_relative = table.prices is None or table.prices.in_percent or table.volatilities is not None
    if table.strike_unit == "spot" and not has_spot:
        if carry.forwards is not None or not is_relative:
            _need_spot(table)
        carry.spot = 1.0
        table = replace(table, prices=table.prices if table.prices and table.prices.in_percent else None)
    if table.prices is not None and table.prices.in_percent and carry.spot is None:
        _need_spot(table)
    spot = carry.spot or np.nan
    scale = spot if table.prices is not None and table.prices.in_percent else 1.0
    money = table.strikes * {None: 1.0, "spot": spot, "forward": np.nan}[table.strike_unit]
    distinct, group = np.unique(np.where(table.terms > 0, table.terms, DAY), return_inverse=True)
    pairs = pairs_by_term(table, money, scale)
    interest = interest_to(distinct, carry, pairs, market, notes)
    needs_forward = table.strike_unit != "forward" or table.volatilities is None
    own_yield = 0.0 if market is None else market._dividend_yield
    forwards = forwards_at(distinct, interest, carry, pairs, own_yield, notes if needs_forward else [])
    if forwards is None and needs_forward:
        _need_spot(table)
    each = np.ones(len(group)) if forwards is None else forwards[group]
    money = table.strikes * each if table.strike_unit == "forward" else money
    money = np.where(np.isnan(money), np.where(table.at_forward | np.isnan(spot), each, spot), money)
    rows = quoted.rows
    found = Surface(
        table.lines[rows],
        table.terms[rows],
        money[rows],
        np.log(money / each)[rows],
        quoted.values,
        {},
        f"{'implied volatilities' if table.volatilities else 'prices'} under {listed(quoted.headings)}",
        None if forwards is None or np.isnan(spot) else float((interest - np.log(forwards / spot))[-1] / distinct[-1]),
    )
    units = None if table.volatilities else (each * np.exp(-interest[group]) / scale)[rows]
    surface = _screened(found, quoted, units, terms, strikes)
    _check(surface, table.name, notes)
    return surface


def _screened(found: Surface, quoted: Quoted, units: Floats | None, terms: Range, strikes: Range) -> Surface:
    """`units` are the discounted forwards, if the quotes are prices."""
    screen, years, logs = _Screen(len(found.terms)), np.maximum(found.terms, 1e-9), found.log_strikes
    screen.drop("expired", years < 0.99 * DAY)
    for values, (low, high) in ((years, terms), (np.exp(logs), strikes)):
        screen.drop("outside", (values < low - 1e-9) | (values > high + 1e-9))
    screen.drop("no_bid", (quoted.half_spreads < 0) | ((quoted.values <= quoted.half_spreads) & (quoted.values >= 0)))
    in_the_money = quoted.sides == np.where(logs < 0, 1, -1)
    screen.drop("in_the_money", in_the_money & _has_other_side(years, logs, ~in_the_money))
    if units is None:
        volatilities = quoted.values
        screen.drop("arbitrage", volatilities < 0)
        screen.drop("uninformative", quoted.half_spreads > _MOST_FROM_SPREAD)
    else:
        volatilities = _from_prices(quoted, years, logs, units, screen)
    deviations = volatilities * np.sqrt(years)
    screen.drop("uninformative", (np.abs(logs) > deviations * (_FURTHEST + deviations / 2)) | (volatilities < 0.005))
    screen.drop("uninformative", deviations > 2 * _FURTHEST)
    order = np.flatnonzero(screen.kept)
    order = order[np.lexsort((logs[order], years[order]))]
    left_out = {reason: count for reason, count in screen.counts.items() if count}
    return replace(found, volatilities=volatilities, left_out=left_out).at(order)


def _check(surface: Surface, name: str, notes: list[str]) -> None:
    """Weekly and monthly options can share a term and a strike, but then their volatilities nearly agree."""
    if not len(surface.terms):
        problem = f"{name} has no quote to fit, only {why_left_out(surface.left_out)}"
        raise InputError(problem, "check its units, the spot, and any range of terms or strikes", "malformed")
    repeats = np.flatnonzero((np.diff(surface.terms) == 0) & (np.diff(surface.log_strikes) == 0))
    if not len(repeats):
        return
    gaps = np.abs(np.diff(surface.volatilities))[repeats]
    if np.median(gaps) > _MOST_FROM_TICK:
        first, second = surface.lines[repeats[gaps.argmax()] :][:2]
        problem = f"this term and strike have a quite different quote on line {first}"
        raise line_error(name, second, problem, "keep the quotes of one underlying at one time")
    notes.append(f"{len(repeats):,} of the quotes share a term and a strike with another, and both are fitted")


def why_left_out(counts: dict[str, int]) -> str:
    return ", ".join(f"{count:,} that {REASONS[reason]}" for reason, count in counts.items())
