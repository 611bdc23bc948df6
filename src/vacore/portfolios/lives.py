"""The chance of being alive by month, for each sex, age at issue and year of issue that the block has."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.case.parsing import made_life
from vacore.errors import InputError
from vacore.inputs.life_table import LifeTable
from vacore.inputs.policyholder import Policyholder, age_basis_notes, age_on_basis
from vacore.portfolios.basis import Basis
from vacore.portfolios.sheet import Rows

_SEXES = {"male": ("m", "male", "man"), "female": ("f", "female", "w", "woman")}
_PROBE_AGES = (65, 45, 80, 25, 0)


class Lives:
    def __init__(self, basis: Basis) -> None:
        self._basis = basis
        self.tables = list(basis.mortality)
        self.by_year = any("table_year" in life or "improvement" in life for life in basis.mortality.values())
        self.by_sex = bool(self.tables) and "unisex" not in self.tables
        self._read: dict[int, LifeTable] = {}
        self._used: dict[int, bool] = {}  # for each table, whether all its lives have been of whole ages at issue
        self.alive = cache(self._alive)
        for index in range(len(self.tables)):  # a table that serves no age is the basis's fault, and not a row's
            found = (self.alive(index, age, year) for age in _PROBE_AGES for year in (2020, 2000, 2040))
            if isinstance(first := next(found), InputError) and all(isinstance(each, InputError) for each in found):
                raise first

    def entry_ages(self, tables: Rows, issue_ages: Rows, exact_ages: Floats, good: Mask) -> Rows:
        """In months: the age at issue at which each row enters its table."""
        ages = issue_ages.copy()
        for index, life in enumerate(self._basis.mortality.values()):
            own = tables == index
            if life.get("age_basis") not in (None, "exact"):
                ages[own] = 12 * age_on_basis(exact_ages[own], life["age_basis"])
            if (own & good).any():
                self._used[index] = self._used.get(index, True) and not (ages[own & good] % 12).any()
        return ages

    def notes(self) -> Iterator[str]:
        """On the tables that have been used."""
        for index in sorted(self._used.keys() & self._read.keys()):
            table, sex = self._read[index], self.tables[index]
            yield from table.notes
            if table.sex is not None and sex == {"men": "female", "women": "male"}[table.sex]:
                yield f"mortality.{sex} is {table.source}, which is for {table.sex}"
            if self._basis.mortality[sex].get("age_basis") is None:
                yield from age_basis_notes(table, f"mortality.{sex}", whole_ages=self._used[index])

    def table_of(self, sex: str) -> int:
        """-1 for a word that is not known."""
        return next((k for k, name in enumerate(self.tables) if sex.strip().casefold() in _SEXES.get(name, ())), -1)

    def _alive(self, index: int, age: int, year: int) -> Floats | InputError:
        """From that birthday on, as far as the table goes; or why there is no such life."""
        sex = self.tables[index]
        keys = {**self._basis.mortality[sex], "age": age}
        keys |= {"age": max(age - 0.5, 0)} if keys.get("age_basis") == "next" else {}  # which enters the table there
        keys |= {"issue_year": year} if "improvement" in keys else {}
        try:
            life = made_life(Policyholder, "policyholder", keys, self._basis.folder)
            table = self._read[index] = life._table
            years = table.years_left(age) or table.first_age + len(table.rates) - age
            return np.asarray(table.survival(age, np.arange(round(12 * years) + 1) / 12))
        except InputError as error:
            return error._moved("policyholder.mortality", f"mortality.{sex}")._moved("policyholder", f"mortality.{sex}")
