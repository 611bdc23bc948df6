"""What index-linked policies need of a basis and of their rows."""

import numpy as np

from vacore._support.units import Floats, Mask
from vacore._support.validation import refuse
from vacore.portfolios.basis import Basis, Columns
from vacore.portfolios.bumps import Shifts
from vacore.portfolios.index_risk import shifted_level
from vacore.portfolios.scenarios import DEFAULT_YEARS
from vacore.portfolios.sheet import Rows, Sheet
from vacore.schedule.index_law import Index


def option_markets(basis: Basis, *, vega: Shifts) -> tuple[Index, ...]:
    """Also at the volatility of each set of scenarios that `vega` has."""
    months = 12 * (basis.settings.horizon or DEFAULT_YEARS)
    return tuple(Index(each, (None, *(shifted_level(each, x) for x in vega)), months) for each in basis.markets)


def refuse_option_volatility(basis: Basis) -> None:
    """For scenario files, and products that have no options."""
    for market in basis.markets:
        for key in ("implied_volatility", "volatility"):
            if given := vars(market).get(key):
                cure = "scenario files are used as given, and no product has index-linked crediting; leave it out"
                refuse(f"market.{key}", given, cure, "unused")


def held_index(
    sheet: Sheet, columns: Columns, fund_map: Floats, funds: Rows, holdings: Floats, fees: Floats, linked: Mask
) -> Floats:
    """The number of each policy's index. It refuses those that are `linked` and do not hold just one."""
    held, main = holdings > 0, holdings.argmax(axis=1)
    shares = fund_map[funds[np.arange(len(funds)), main]]
    for k, heading in enumerate(columns.fund_values):
        cure = "an index-linked policy holds one fund; give a row for each segment"
        sheet.refuse_cells(linked & held[:, k] & held[:, :k].any(axis=1), heading, cure)
        problem = "its fund is a mix of indices, but an index-linked policy follows one; give a single-index fund"
        mixed = linked & (main == k) & (np.count_nonzero(shares, axis=1) > 1)
        sheet.refuse(mixed, columns.funds[k] if columns.funds else heading, problem)
    for k, heading in enumerate(columns.fund_fees or ()):
        cure = "an index has no fund fees; give 0, and put any fee on the account value in the product's fund_fee"
        sheet.refuse_cells(linked & (fees[:, k] > 0), heading, cure)
    return np.asarray(shares.argmax(axis=1), dtype=float)
