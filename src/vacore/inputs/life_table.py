"""Yearly death rates by age, and the chance of being alive at any time."""

import difflib
import math
import os
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from pathlib import Path

import numpy as np

from vacore._support.units import ROUNDING, Floats
from vacore.errors import InputError, blaming
from vacore.io.mortality.choice import MAX_AGE, Choice, sex_in
from vacore.io.tables.given_table import is_columns, is_rows, is_soa_number, open_table
from vacore.io.tables.sources import Source

BUILT_IN: tuple[str, ...] = tuple(
    f"{table}-{sex}"
    for table in ("ssa-2006", "ssa-2007", "iam-2012-basic", "iam-2012-period")
    for sex in ("male", "female")
)

SCALES = ("g2-male", "g2-female")

CLOSE = "close it with limiting_age, as in limiting_age = 120"

_KEY = "policyholder.mortality"
_CLOSING_AGE = 110  # so few outlive a table that gets this far that it may be closed


@dataclass(frozen=True)
class LifeTable:
    """`rates[k]` is the chance that someone aged exactly `first_age + k` dies within a year."""

    first_age: int
    rates: tuple[float, ...]
    source: str  # names the table in messages
    notes: tuple[str, ...] = ()
    sex: str | None = None  # "men" or "women", and
    age_basis: str | None = None  # which birthday its ages go by, where the table says
    select: bool = False

    @property
    def ending(self) -> str:
        """For a message about a table whose rates never reach 1."""
        return f"{self.source} stops at age {self.first_age + len(self.rates) - 1}, with a rate of {self.rates[-1]:.3g}"

    def closed_at(self, limiting_age: int) -> "LifeTable":
        """With a rate of 1 at that age. The last rate holds on until then."""
        count = limiting_age - self.first_age
        return replace(self, rates=(*self.rates[:count], *self.rates[-1:] * (count - len(self.rates)), 1.0))

    def years_left(self, age: float) -> float | None:
        """Years from `age` until everybody is dead, or None if the rates from there on never reach 1."""
        rates = self._rates_from(age)
        return len(rates) - age % 1.0 if rates[-1] == 1 else None

    def survival(self, age: float, times: Floats) -> Floats:
        """The chance of living from `age` to `age + t` for each time, with deaths uniform within a year of age."""
        rates = self._rates_from(age)
        birthdays = np.arange(len(rates) + 1) - age % 1.0
        if rates[-1] < 1 and (needed := np.max(times, initial=0.0)) > birthdays[-1] + ROUNDING:
            covered = f"{self.source} covers {birthdays[-1]:.10g} years from age {age:.10g}"
            cure = f"add rates for the later ages, or end with a rate of 1, or {CLOSE}"
            raise InputError(f"{covered}, but the contract needs {needed:.10g}", cure, "conflict", key=_KEY)
        alive = np.empty(len(rates) + 1)
        np.cumprod(1 - np.array(rates, dtype=np.float64), out=alive[1:])
        # Uniform deaths make the number alive linear between birthdays. Starting at `age` makes time 0 exactly 1.
        birthdays[0], alive[0] = 0, 1 - age % 1.0 * rates[0]
        return np.asarray(np.interp(times, birthdays, alive / alive[0]), dtype=np.float64)

    def _rates_from(self, age: float) -> tuple[float, ...]:
        """The rates from this year of age on, as far as the first that leaves nobody alive."""
        end = self.first_age + len(self.rates)
        if not self.first_age <= age < end:
            problem = f"{age:.10g} is outside {self.source}, which has ages {self.first_age} to {end - 1}"
            cure = "give an age in that range, or other mortality"
            raise InputError(problem, cure, "conflict", key="policyholder.age")
        rates = self.rates[math.floor(age) - self.first_age :]
        return rates[: rates.index(1) + 1] if 1 in rates else rates


@blaming(_KEY)
def life_table(
    mortality: object,
    age: float,
    choice: Choice | None = None,
    sheet: str | None = None,
    *,
    cells: str | None = None,
    limiting_age: int | None = None,
) -> LifeTable:
    """The table for a holder of this age, from a built-in name, a file, a table, or the rates from floor(age) on."""
    if not _is_number_in(age, 0, MAX_AGE):
        cure = f"give an age in years, from 0 to {MAX_AGE}"
        raise InputError(f"{_brief(age)} is not an age", cure, key="policyholder.age")
    choice = replace(choice or Choice(), age=math.floor(age))
    if isinstance(mortality, str) and mortality in BUILT_IN:
        table = _built_in(mortality, closes=limiting_age is None)
        _refuse_choice(choice, sheet, cells, table.source)
    elif isinstance(mortality, str | os.PathLike) or is_columns(mortality) or is_rows(mortality):
        name = _name(mortality)
        table = _read(open_table(mortality, sheet).within(cells), choice, name, closes=limiting_age is None)
    elif isinstance(mortality, list | tuple) or (isinstance(mortality, np.ndarray) and mortality.ndim == 1):
        table = _from_list(list(mortality), math.floor(age))
        _refuse_choice(choice, sheet, cells, table.source)
    else:
        cure = f"give a built-in name such as {BUILT_IN[0]!r}, a file, a DataFrame, or a flat list"
        raise InputError(f"{_brief(mortality)} is not a mortality table", f"{cure} of yearly death rates", key=_KEY)
    if limiting_age is not None:
        table = table.closed_at(max(limiting_age, table.first_age))
    table._rates_from(age)  # refuses an age outside the table
    earlier = table.rates[: math.floor(age) - table.first_age]
    if 1 in earlier:
        limiting_age = table.first_age + earlier.index(1)
        problem = f"nobody lives to {age:.10g} in {table.source}, whose rate at age {limiting_age} is 1"
        cure = f"give an age below {limiting_age + 1}, or other mortality"
        raise InputError(problem, cure, "conflict", key="policyholder.age")
    return table


@cache
def _built_in(name: str, *, closes: bool) -> LifeTable:
    return _read(open_table(data_file(name)), Choice(), f"table {name}", closes=closes)


@cache
def built_in_scale(name: str) -> tuple[tuple[float, float], ...]:
    """Each age with its yearly improvement. The last holds on."""
    from vacore.io.mortality.improvement import read_scale

    scale = read_scale(open_table(data_file(name)))
    return tuple((float(age), rate) for age, (rate,) in enumerate(scale.rates, start=scale.first_age))


def data_file(name: str) -> Path:
    return Path(__file__).with_name("data") / f"{name}.csv"


def _name(mortality: object) -> str:
    """How messages name a table that is not built in."""
    if not isinstance(mortality, str | os.PathLike):
        return "the table"
    if is_soa_number(mortality):
        return f"table {mortality}"
    path = Path(os.fsdecode(mortality))
    # A misspelt name may arrive as a path, already joined to the case file's folder.
    if not path.suffix and not os.path.lexists(path):
        nearest = difflib.get_close_matches(path.name.lower(), BUILT_IN, n=1)
        hint = f"did you mean {nearest[0]!r}?" if nearest else f"the built-in tables are {', '.join(BUILT_IN)}"
        raise InputError(f"{str(path)!r} is neither a built-in table nor a file", hint, "unknown", key=_KEY)
    return f"file {path}"


def _refuse_choice(choice: Choice, sheet: str | None, cells: str | None, source: str) -> None:
    choice.refuse_years(source)
    choice.refuse_column(source)
    for key, value in (("sheet", sheet), ("cells", cells), ("quantity", choice.quantity)):
        Choice(column=value).refuse_column(source, key)


def _read(given: Source, choice: Choice, source: str, *, closes: bool) -> LifeTable:
    from vacore.io.mortality.death_rates import death_rates  # a case without a table need not load the readers

    found = death_rates(given, choice)
    table = LifeTable(
        found.first_age, found.rates, source, found.doubts, sex_in(found.title), found.age_basis, found.select
    )
    end = table.first_age + len(table.rates)
    return table.closed_at(end) if closes and end > _CLOSING_AGE and table.rates[-1] < 1 else table


def _from_list(rates: list[float], first_age: int) -> LifeTable:
    if not rates:
        raise InputError("the list is empty", f"give a death rate for each year from age {first_age} on", key=_KEY)
    for index, rate in enumerate(rates):
        if not _is_number_in(rate, 0, 1):
            problem = f"rate {index + 1} of the list (age {first_age + index}) is {_brief(rate)}"
            raise InputError(problem, "give a number from 0 to 1", key=_KEY)
    return LifeTable(first_age, tuple(map(float, rates)), "the list of rates")


def _is_number_in(value: object, lowest: float, highest: float) -> bool:
    # Compared without float(), which overflows on a huge integer. NaN fails the first test.
    return isinstance(value, Real) and not isinstance(value, bool) and value <= highest and not value < lowest


def _brief(value: object) -> str:
    text = " ".join(repr(value.item() if isinstance(value, np.generic) else value).split())
    return text if len(text) <= 60 else text[:60] + "..."
