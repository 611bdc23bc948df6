"""Paths of an index, cut from its history."""

from typing import Any

import numpy as np

from vacore._support.units import ROUNDING, Floats
from vacore._support.validation import refuse
from vacore.errors import InputError, blaming
from vacore.hedging.steps import HedgeLine
from vacore.io.market_data.history import find_history, read_history
from vacore.io.tables.sources import open_source

_LEAST_MONTHS = 12
_MOST_PATHS = 2400


def index_growth(given: Any, column: str | None, line: HedgeLine, steps_a_year: float, notes: list[str]) -> Floats:
    """By step and then by path. A path starts in each month that leaves room for the whole contract."""
    with blaming("history"):
        source = open_source(given, "history")
        if (found := find_history(source)) is None:
            cure = "give a column of dates, and one of an index's prices or returns"
            raise InputError(f"{source.name} has no dated prices or returns", cure, "malformed")
        notes += source.notes
        history = read_history(*found, column, notes)
        if (months := len(history.log_returns)) < _LEAST_MONTHS:
            raise InputError(f"{source.name} has {months} whole months", f"give at least {_LEAST_MONTHS}", "malformed")
    times, levels = history.daily or (np.arange(months + 1) / 12, np.append(0.0, np.cumsum(history.log_returns)))
    span, a_year = float(times[-1]), (len(times) - 1) / times[-1]
    if steps_a_year > 1.1 * a_year:
        problem = f"it has about {a_year:.0f} dates a year, and the hedge or the contract has {steps_a_year:g}"
        refuse("history", source.name, f"{problem}; give a finer history, or lower rebalance and contract.frequency")

    term = float(line.years[-1])
    if repeats := term > span + ROUNDING:
        notes.append(
            f"the history has {span:.3g} years and the contract can last {term:.3g}, so each path continues from the "
            "history's start when it reaches its end"
        )
    count = int(12 * span + ROUNDING) if repeats else int(12 * (span - term) + ROUNDING) + 1
    rounds, within = np.divmod(line.years[:, None] + np.arange(count)[-_MOST_PATHS:] / 12, span)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, within)
    notes.append(f"the index follows the {history.read} in {source.name}, and interest follows the case's curve")
    notes += ["if that history leaves out dividends, it understates the fund's return"] * history.may_lack_dividends
    return np.asarray(np.exp(np.diff(levels[nearest] + rounds * (levels[-1] - levels[0]), axis=0)))
