"""Whose lives the contract depends on."""

import math
import os
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats, step_values
from vacore._support.validation import (
    field,
    instance,
    is_list,
    label,
    missing,
    nearest,
    number,
    one_of,
    refuse,
    steps,
    table,
    whole,
)
from vacore.errors import blaming, renaming
from vacore.inputs.life_table import SCALES, LifeTable, built_in_scale, life_table
from vacore.io.mortality.choice import QUANTITIES, YEARS, Choice, sex_in
from vacore.io.tables.given_table import frozen_rows, is_columns, is_rows, is_soa_number, open_table
from vacore.io.tables.sources import cell_range

TableLike = Any  # a DataFrame, a dict of columns or rows; kept as rows of text

_OLDEST = 150
_ROUNDED_UP_BY = {"last": 0.0, "nearest": 0.5, "next": 1.0}
_IMPROVEMENT = number(-0.2, 0.2, decimal=True)
_YEAR = whole(1800, 2300)
_YEAR_IN_FILE = whole(YEARS[0], YEARS[-1])


@table("policyholder.mortality")
class Makeham:
    """The Gompertz-Makeham law: a force of mortality of a + b x c^age."""

    a: float = field(number(0, 1, decimal=True), default=0.0)
    b: float = field(number(0, 1, ends="(]"))
    c: float = field(number(1, 2, ends="(]"))

    def _rates(self, first_age: int) -> list[float]:
        force = self.a + self.b * self.c ** np.arange(first_age, _OLDEST) * (self.c - 1) / math.log(self.c)
        return [*(-np.expm1(-force)).tolist(), 1.0]


def _mortality(key: str, value: Any) -> Any:
    if is_columns(value) or is_rows(value):
        with blaming(key):
            return frozen_rows(value)
    # `life_table` checks it, once the age is known too.
    return os.fsdecode(value) if isinstance(value, os.PathLike) else tuple(value) if is_list(value) else value


def _improvement(key: str, value: Any) -> Any:
    if is_columns(value) or _is_rows_of_text(value):
        with blaming(key):
            return frozen_rows(value)
    if not isinstance(value, str | os.PathLike):
        return steps("from_age", _IMPROVEMENT)(key, value)
    name = os.fsdecode(value)
    # A misspelt name may arrive as a path, already joined to the case file's folder.
    if not (name in SCALES or is_soa_number(name) or os.path.splitext(name)[1] or os.path.lexists(name)):
        cure = f"this is neither a built-in scale nor a file; {nearest(os.path.basename(name), SCALES)}"
        refuse(key, name, cure, "unknown")
    return name


def _is_rows_of_text(value: Any) -> bool:
    """Tells a table, which starts with its headings, from steps."""
    return is_rows(value) and all(isinstance(cell, str) for cell in value[0])


def age_on_basis(age: Any, basis: str | None) -> Any:
    """The age at issue, or an array of them, at which a table is entered."""
    return age if basis in (None, "exact") else np.floor(age + _ROUNDED_UP_BY[basis or ""] + 1e-9)


def age_basis_notes(table: LifeTable, key: str, *, whole_ages: bool) -> list[str]:
    """For lives with no `age_basis`, where reading the table by exact age is likely to be wrong."""
    basis = repr(table.age_basis) if table.age_basis else "'nearest' or 'last', as the table has it,"
    cure = f"set {key}.age_basis to {basis} to read it by issue age and policy year, or to 'exact' to keep this"
    if table.select and not whole_ages:
        return [
            f"{table.source} is a select table, but was read by exact age, so its rates change on birthdays; {cure}"
        ]
    if table.age_basis in ("last", "next"):
        return [f"{table.source} is by age {table.age_basis} birthday, but was read by exact age; {cure}"]
    return []


@table("life")
class Life:
    """`age` is at issue. `mortality` is a name, a file, "soa:NUMBER", a table, rates from `age` on, or a law."""

    _key: ClassVar[str]

    age: float = field(number(0, _OLDEST))
    mortality: str | os.PathLike[str] | tuple[float, ...] | Makeham | TableLike = field(_mortality)
    year: int | None = field(_YEAR_IN_FILE, default=None)
    cohort: int | None = field(_YEAR_IN_FILE, default=None)
    column: str | None = field(label, default=None)
    sheet: str | None = field(label, default=None)
    multiplier: float = field(number(0, 20, ends="(]", decimal=True), default=1.0)
    improvement: str | float | tuple[tuple[float, float], ...] | TableLike | None = field(_improvement, default=None)
    improvement_column: str | None = field(label, default=None)
    improvement_sheet: str | None = field(label, default=None)
    table_year: int | None = field(_YEAR, default=None)
    issue_year: int | None = field(_YEAR, default=None)
    cells: str | None = field(cell_range, default=None)
    improvement_cells: str | None = field(cell_range, default=None)
    quantity: str | None = field(one_of(*QUANTITIES), default=None)
    age_basis: str | None = field(one_of("exact", *_ROUNDED_UP_BY), default=None)
    limiting_age: int | None = field(whole(1, _OLDEST), default=None)

    def __post_init__(self) -> None:
        for key in ("table_year", "issue_year"):
            if self.improvement is None and getattr(self, key) is not None:
                cure = "only mortality improvement uses it; set improvement, or leave this out"
                refuse(f"{self._key}.{key}", getattr(self, key), cure, "unused")
            if self.improvement is not None and getattr(self, key) is None:
                cure = "mortality improvement needs both table_year and issue_year, so give both"
                missing(f"{self._key}.{key}", cure)
        for key in ("improvement_column", "improvement_sheet", "improvement_cells"):
            if getattr(self, key) is not None and not self._reads_scale:
                cure = "only an improvement file uses it; leave this out"
                refuse(f"{self._key}.{key}", getattr(self, key), cure, "unused")
        if self.cohort is not None and self.year is not None:
            refuse(f"{self._key}.cohort", self.cohort, "year is given too; give one or the other", "conflict")
        if self.cohort is not None and self.improvement is not None:
            cure = "a cohort's rates already include improvement; use year in its place, or leave out improvement"
            refuse(f"{self._key}.cohort", self.cohort, cure, "conflict")
        if self.year is not None and self.table_year not in (None, self.year):
            cure = f"the rates are those of year = {self.year}; give the same year here"
            refuse(f"{self._key}.table_year", self.table_year, cure, "conflict")
        if self.limiting_age is not None and self.limiting_age < math.floor(self._table_age):
            cure = f"give an age of at least {self.age:g}, the age at issue"
            refuse(f"{self._key}.limiting_age", self.limiting_age, cure, "conflict")
        stated = self._table.age_basis  # read now, so that a bad file fails here and a pickle holds the rates
        if stated is not None and self.age_basis not in (None, "exact", stated):
            cure = f"{self._table.source} is by age {stated} birthday; give {stated!r}"
            refuse(f"{self._key}.age_basis", self.age_basis, cure, "conflict")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": tuple(vars(self._table).values())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        rates = state["_table"]
        vars(self).update(state, _table=LifeTable(*rates) if isinstance(rates, tuple) else rates)

    @property
    def _table_age(self) -> float:
        return float(age_on_basis(self.age, self.age_basis))

    @property
    def _notes(self) -> list[str]:
        on_basis = [] if self.age_basis else age_basis_notes(self._table, self._key, whole_ages=self.age % 1 == 0)
        return [*self._table.notes, *on_basis]

    @cached_property
    def _table(self) -> LifeTable:
        first_age = math.floor(self._table_age)
        given = self.mortality._rates(first_age) if isinstance(self.mortality, Makeham) else self.mortality
        choice = Choice(None, self.year, self.cohort, self.column, self.quantity)
        with renaming("policyholder", self._key):
            base = life_table(
                given, self._table_age, choice, self.sheet, cells=self.cells, limiting_age=self.limiting_age
            )
        if self.improvement is None and self.multiplier == 1:
            return base
        rates = np.array(base.rates[first_age - base.first_age :])
        years = np.arange(len(rates))
        factors, title, notes = self._improved(first_age + years, (self.issue_year or 0) + years)
        if base.sex is not None and sex_in(title) not in (None, base.sex):
            notes += (f"{base.source} is for {base.sex}, but its improvement scale is for {sex_in(title)}",)
        # A rate of 1 ends the table, and must still end it.
        adjusted = np.where(rates < 1, np.minimum(rates * factors * self.multiplier, 1.0), 1.0)
        return replace(base, first_age=first_age, rates=tuple(adjusted.tolist()), notes=base.notes + notes)

    @property
    def _reads_scale(self) -> bool:
        """Whether the improvement is a file or a table."""
        scale = self.improvement
        return scale not in SCALES if isinstance(scale, str) else _is_rows_of_text(scale)

    def _improved(self, ages: NDArray[np.int64], years: NDArray[np.int64]) -> tuple[Floats, str, tuple[str, ...]]:
        """The factor on the table's rate at each age, in the year when it is reached; the scale's title, and notes."""
        if not self._reads_scale:
            scale = built_in_scale(self.improvement) if isinstance(self.improvement, str) else self.improvement or 0.0
            rates = step_values(scale if isinstance(scale, tuple) else ((0.0, scale),), ages)
            title = self.improvement if isinstance(self.improvement, str) else ""
            return np.asarray((1 - rates) ** (years - (self.table_year or 0))), title, ()
        from vacore.io.mortality.improvement import read_scale

        with blaming(f"{self._key}.improvement"):
            source = open_table(self.improvement, self.improvement_sheet, sheet_key="improvement_sheet")
            read = read_scale(source.within(self.improvement_cells), self.improvement_column)
            return read.factors(ages, years, self.table_year or 0), read.title, source.notes


@table("policyholder.spouse")
class Spouse(Life):
    """A second, independent life. The contract goes on until both have died."""

    _key: ClassVar[str] = "policyholder.spouse"


@table("policyholder")
class Policyholder(Life):
    """The life that the contract is on. `docs/mortality.md` describes each key."""

    _key: ClassVar[str] = "policyholder"

    spouse: Spouse | None = field(instance(Spouse), default=None)

    @property
    def _lives(self) -> list[Life]:
        return [self] if self.spouse is None else [self, self.spouse]

    @property
    def _contract_age(self) -> float:
        """The age at issue that age bands and stop ages go by."""
        return min(life.age for life in self._lives)

    def _years_left(self, elapsed: float) -> float | None:
        """Until everybody is dead, for lives that have lasted `elapsed` years since issue."""
        for life in self._lives:
            table, age = life._table, life._table_age
            covered = table.years_left(age) or table.first_age + len(table.rates) - age
            if elapsed >= covered:
                cure = f"{life._key}.mortality ends {covered:g} years after issue; give fewer years than that"
                refuse("inforce.elapsed", elapsed, cure, "conflict")
        each = [life._table.years_left(life._table_age + elapsed) for life in self._lives]
        return None if None in each else max(years or 0.0 for years in each)

    def _survival(self, elapsed: float, times: Floats) -> Floats:
        """The chance that anybody is alive at each time from then on."""
        alive = np.zeros_like(times)
        for life in self._lives:
            alive = alive + (1 - alive) * life._table.survival(life._table_age + elapsed, times)
        return alive
