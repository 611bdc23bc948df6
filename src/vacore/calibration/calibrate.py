"""The question itself: checks its options, reads the table, and makes the market."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from vacore._support.progress import warn
from vacore._support.toml_text import table_lines
from vacore._support.units import TIMES_A_YEAR, continuous
from vacore._support.validation import INTEREST, MONEY, Check, is_list, label, number, one_of, refuse, whole
from vacore.calibration.fitted_market import MODELS, REGIMES, kept_keys, market_of, rate_notes
from vacore.calibration.from_quotes import fit_quotes, quote_fields
from vacore.calibration.result import Calibration
from vacore.calibration.surface import Range, build_surface
from vacore.case.case import Case
from vacore.errors import InputError
from vacore.inputs.market import DIVIDEND_YIELD
from vacore.io.market_data.carry import Carry
from vacore.io.market_data.history import find_history, read_history
from vacore.io.market_data.layouts import find_carry, find_quotes
from vacore.io.market_data.options import add_carry, read_options
from vacore.io.tables.sources import cell_range, open_source
from vacore.markets.on_curve import calendar_day
from vacore.results import Figures

_MOST_REGIMES = 4  # a century of months hardly determines more
_QUOTES = "give its columns the headings term, strike and volatility, or term, strike, call and put"
_HISTORY = "use the headings date and price, or date and return"


def _checked(check: Check, key: str, value: object) -> Any:
    return None if value is None else check(key, value)


def _range(key: str, given: object) -> Range:
    if given is None:
        return 0.0, np.inf
    ends: Any = given
    if not is_list(ends) or len(ends) != 2:
        refuse(key, given, "give the lowest and the highest, such as 0.5 and 1.5")
    low, high = (number(0, 1000)(key, each) for each in ends)
    if low > high or (key == "strikes" and low > 5):
        refuse(
            key,
            given,
            "give the lowest first" if low > high else "give them as ratios to the forward price, such as 0.7 and 1.2",
        )
    return low, high


def _given_carry(spot: object, rate: object, dividend_yield: object, compounding: str | None) -> Carry:
    carry, year = Carry(), np.ones(1)
    if spot is not None:
        carry.give("spot", MONEY("spot", spot), "the option spot")
    if rate is not None:
        carry.give("interest", (year, continuous(year * INTEREST("rate", rate), compounding)), "the option rate")
    if dividend_yield is not None:
        dividends = year * DIVIDEND_YIELD("dividend_yield", dividend_yield)
        carry.give("dividends", (year, dividends), "the option dividend_yield")
    return carry


def _refuse_unused(why: str, **given: object) -> None:
    for key, value in given.items():
        if value is not None:
            raise InputError(why, "leave it out", "unused", key=key)


def _add_rates(
    carry: Carry, rates: object, day: datetime.date | None, compounding: str | None, notes: list[str]
) -> None:
    source = open_source(rates, "rates")
    if (found := find_carry(source)) is None:
        cure = "use the headings term and zero rate, discount factor, dividend yield or forward; or give a case instead"
        raise InputError(f"{source.name} has no rates by term", cure, "malformed", key="rates")
    notes += [*source.notes, *found.notes]
    add_carry(carry, found.columns, day, compounding, notes)


def calibrate(
    table: object,
    /,
    *,
    model: str | None = None,
    case: Case | None = None,
    fixed: Mapping[str, float] | None = None,
    terms: Sequence[float] | None = None,
    strikes: Sequence[float] | None = None,
    regimes: int | None = None,
    spot: float | None = None,
    rate: float | None = None,
    rates: object = None,
    compounding: str | None = None,
    dividend_yield: float | None = None,
    date: datetime.date | str | None = None,
    column: str | None = None,
    sheet: str | None = None,
    cells: str | None = None,
) -> Calibration:
    """Fits a market model to option quotes, or a regime-switching model to a fund's history.

    See `docs/calibration.md` for the layouts of the table.

    Args:
        table: The quotes or the history: a file, a DataFrame or a dict of columns.
        model: For quotes, "heston" (the default), "bates", "merton", "term_structure" or "black_scholes". For a
            history, "regime_switching".
        case: A case whose interest rates the fitted market keeps. The result then has this case with that market.
        fixed: Parameters to hold at given values, by their keys, such as `{"variance_reversion": 1.5}`.
        terms: The shortest and longest option term to fit, in years.
        strikes: The lowest and highest strike to fit, as a ratio to the forward price.
        regimes: The number of regimes to fit to a history, from 2, the default, to 4.
        spot: The index's level today, if the table lacks it.
        rate: One interest rate for all terms, if the table lacks rates.
        rates: A second table, of interest rates or forward prices by term.
        compounding: How those interest rates compound. The default is continuously.
        dividend_yield: The index's continuous dividend yield, if the table lacks it.
        date: The date of the quotes. It also picks one of several dates in the table.
        column: The column to fit, if there are several.
        sheet: The name of the sheet that holds the table, in a workbook.
        cells: The range of cells that holds the table and its headings, such as "A6:F107".
    """
    if case is not None and not isinstance(case, Case):
        refuse("case", case, "give a Case, such as vacore.load returns")
    if fixed is not None and not isinstance(fixed, Mapping):
        refuse("fixed", fixed, "give a dict, as in {'variance_reversion': 1.5}")
    model = _checked(one_of(*MODELS), "model", model)
    compounding = _checked(one_of(*TIMES_A_YEAR), "compounding", compounding)
    day = _checked(calendar_day, "date", date)
    column, sheet = _checked(label, "column", column), _checked(label, "sheet", sheet)
    cells = _checked(cell_range, "cells", cells)
    carry, own = _given_carry(spot, rate, dividend_yield, compounding), None if case is None else case.market
    source = open_source(table, "table", sheet=sheet).within(cells)
    notes = [*source.notes, *(() if case is None else case.notes)]
    if model != REGIMES and (quotes := find_quotes(source)) is not None:
        _refuse_unused("it is for a history, and these are option quotes", regimes=regimes)
        model = model or "heston"
        options = read_options(quotes, carry, today=day, column=column, compounding=compounding, notes=notes)
        if rates is not None:
            _add_rates(carry, rates, options.today, compounding, notes)
        limits = {"terms": _range("terms", terms), "strikes": _range("strikes", strikes)}
        surface = build_surface(options, carry, own, notes=notes, **limits)
        kept = kept_keys(model, own, carry)
        fields = quote_fields(fit_quotes(surface, model, kept, fixed or {}), model, case)
        notes += [] if own is None else rate_notes(own, carry)
    elif (found := find_history(source)) is not None:
        from vacore.calibration.from_history import history_fields  # SciPy's optimiser is slow to import

        if model not in (None, REGIMES):
            refuse(
                "model", model, f"{source.name} is a history, so give {REGIMES}; or for quotes, {_QUOTES}", "conflict"
            )
        unused = {
            "fixed": fixed or None,
            "terms": terms,
            "strikes": strikes,
            "spot": spot,
            "rates": rates,
            "date": date,
        }
        _refuse_unused("it is for option quotes, and this is a history", **unused)
        _refuse_unused("the case gives the interest rates", rate=None if case is None else rate)
        history, model = read_history(*found, column, notes), REGIMES
        count = 2 if regimes is None else whole(2, _MOST_REGIMES)("regimes", regimes)
        kept = kept_keys(model, own, carry)
        fields = history_fields(history, count, dividend_yield, source.name, notes)
        notes += [f"the fitted drift replaces the case's drift of {kept['drift']:g}"] if "drift" in kept else []
    else:
        what, cure = (
            ("history", _HISTORY) if model == REGIMES else ("option quotes", f"{_QUOTES}; for a history, {_HISTORY}")
        )
        raise InputError(f"{source.name} holds no {what} that vacore recognizes", cure, "malformed")
    result = _result(model, kept, fields, case, notes)
    warn(result.warnings)
    return result


def _result(
    model: str, kept: dict[str, Any], fields: dict[str, Any], case: Case | None, notes: list[str]
) -> Calibration:
    keys = kept | fields["parameters"]
    market, warnings = market_of(keys), fields.pop("warnings")
    if not fields["converged"]:
        warnings.append("the fit stopped before it had converged; fix a parameter, or try a simpler model")
    fields |= {name: Figures(fields[name]) for name in ("parameters", "standard_errors", "fit")}
    return Calibration(
        model=model,
        market=market,
        case=None if case is None else case.updated({"market": market}),
        case_lines=tuple(table_lines("market", keys)),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(warnings),
        **fields,
    )
