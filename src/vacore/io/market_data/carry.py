"""What a table says of the spot, interest, dividends and forwards."""

from dataclasses import dataclass, field

import numpy as np

from vacore._support.units import Floats, continuous
from vacore.errors import InputError
from vacore.io.market_data.columns import Cells
from vacore.io.market_data.layouts import Columns
from vacore.io.tables.faults import shown

ByTerm = tuple[Floats, Floats]  # increasing terms, and a value at each
LARGEST_DECIMAL = 0.15  # of rates that nothing marks as percent or as decimals
_ONE_DAY = "keep the quotes of one underlying at one time"


@dataclass
class Carry:
    """Any may be unknown. `origins` says, by name, where each of the others came from."""

    spot: float | None = None
    interest: ByTerm | None = None  # minus the log of the discount factor
    dividends: ByTerm | None = None  # in the same form
    forwards: ByTerm | None = None
    origins: dict[str, str] = field(default_factory=dict)

    def give(self, name: str, value: float | ByTerm, origin: str) -> None:
        if name in self.origins and not (name == "spot" and value == self.spot):
            raise InputError(f"both {self.origins[name]} and {origin} give the {name}", "keep one of them", "conflict")
        setattr(self, name, value)
        self.origins[name] = origin


def _by_term(cells: Cells, terms: Floats, values: Floats, slack: float) -> ByTerm:
    """A value may be repeated on each row of its term, or stand on just one."""
    known = ~np.isnan(values) & (terms > 0)
    cells.require(known.any(), "and no term above 0 has a value", "fill in the column, or remove it")
    distinct, group = np.unique(terms[known], return_inverse=True)
    means = np.bincount(group, values[known]) / np.bincount(group)
    agrees = np.ones(len(values), bool)
    agrees[known] = np.abs(values[known] - means[group]) <= slack
    cells.require(agrees, "but other rows of that term differ", _ONE_DAY)
    return distinct, means


def _positive(cells: Cells) -> Floats:
    values = cells.numbers()
    cells.require(~(values <= 0), "which is not above 0", "correct it")
    return values


def _interest(
    columns: Columns, roles: tuple[str, str], terms: Floats, compounding: str | None, notes: list[str]
) -> ByTerm:
    """From a column of factors if there is one, since those leave no doubt, and else from one of rates."""
    factor, rate = roles
    if factor in columns:
        cells = columns[factor]
        rates = -np.log(_positive(cells)) / np.maximum(terms, 1e-9)
        cells.require(
            ~(np.abs(rates) * terms > 0.5 * terms + 0.01), "which is not a discount factor", "give one such as 0.97"
        )
    else:
        cells = columns[rate]
        rates = cells.decimals(lambda values: np.abs(values).max(), LARGEST_DECIMAL, 0.5, notes)
        cells.require(~(np.abs(rates) > 0.5), "which is not a yearly rate", "give one such as 0.03 or 3%")
        rates = continuous(rates, compounding)
    distinct, means = _by_term(cells, terms, rates, 1e-3)
    if count := len(np.unique(terms[terms > 0])) - len(distinct):
        notes.append(
            f"{shown(cells.heading)} is blank for {count} of the terms, so their values were inferred from the others"
        )
    return distinct, means * distinct


def read_carry(carry: Carry, columns: Columns, terms: Floats, compounding: str | None, notes: list[str]) -> None:
    """Adds what these columns hold. `compounding` is that of a column of interest rates."""

    def origin(*roles: str) -> str:
        cells = next(columns[role] for role in roles if role in columns)
        return f"{shown(cells.heading)} in {cells.source.name}"

    if "spot" in columns:
        spots = _positive(columns["spot"])
        spot = float(np.nanmedian(spots))
        columns["spot"].require(~(np.abs(spots / spot - 1) > 0.005), f"but other rows have {spot:g}", _ONE_DAY)
        carry.give("spot", spot, origin("spot"))
    if "forward" in columns:
        distinct, logs = _by_term(columns["forward"], terms, np.log(_positive(columns["forward"])), 0.005)
        carry.give("forwards", (distinct, np.exp(logs)), origin("forward"))
    for name, roles, how in (
        ("interest", ("discount", "rate"), compounding),
        ("dividends", ("dividend factor", "dividend"), None),
    ):
        if any(role in columns for role in roles):
            carry.give(name, _interest(columns, roles, terms, how, notes), origin(*roles))
    heading = columns["rate"].heading if "rate" in columns and "discount" not in columns else None
    if heading and compounding is None and "continuous" not in heading.lower():
        notes.append(f"{shown(heading)} is read as continuously compounded zero rates; if not, give the compounding")
