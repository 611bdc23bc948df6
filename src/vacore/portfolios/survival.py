"""Each policy's lives: who is alive today, and where their chances of staying so are in a chunk's table."""

from dataclasses import dataclass

import numpy as np

from vacore._support.units import LONGEST, Floats, Mask
from vacore.errors import InputError
from vacore.inputs.life_table import CLOSE
from vacore.portfolios.basis import Columns
from vacore.portfolios.dates import Ages, Dates
from vacore.portfolios.lives import Lives
from vacore.portfolios.sheet import Rows, Sheet

_BOTH, _HOLDER, _SPOUSE = range(3)
_OLDER_AGES = 3  # so many ages of the older of two lives share a cell
_SURVIVORS = {"": _BOTH, ".": _BOTH, "both": _BOTH, "holder": _HOLDER, "spouse": _SPOUSE}


@dataclass(frozen=True, eq=False)
class _Life:
    first: Rows  # its entry in the table at issue
    last: Rows
    tables: Rows
    entry: Rows  # its age in months as it enters its mortality table


class Survival:
    """Of one chunk."""

    def __init__(
        self, sheet: Sheet, columns: Columns, lives: Lives, dates: Dates, needed: Rows, in_cells: bool
    ) -> None:
        """Each row's table must go on for the months `needed`, or else until nobody is left."""
        self._sheet, self._lives, self._dates, self._needed = sheet, lives, dates, needed
        self._curves: dict[tuple[float, ...], tuple[int, Floats]] = {}
        self._size = 1  # the first entry is for those who never die
        married = sheet.filled(columns.spouse) if columns.spouse else np.zeros(len(needed), dtype=bool)
        survivor = np.zeros_like(needed)
        if columns.survivor:
            cure = "give both, holder or spouse, for who is alive today"
            survivor = sheet.codes(columns.survivor, lambda cell: _SURVIVORS.get(cell.strip().casefold(), -1), cure)
            cure = f"the policy has no spouse; fill {columns.spouse!r}, or give holder"
            sheet.refuse_cells((survivor == _SPOUSE) & ~married, columns.survivor, cure)
        widowed, joint = survivor == _SPOUSE, married & (survivor == _BOTH)
        holder = self._life(dates.holder, columns.sex, columns.birth_date or columns.issue_age, ~widowed)
        spouse = self._life(dates.spouse, columns.spouse_sex, columns.spouse, widowed | joint)
        owner_age = np.where(widowed, dates.spouse.months, dates.holder.months) / 12
        found = {
            "joint": joint,
            "owner_age": owner_age,
            "age": np.where(joint, np.minimum(owner_age, dates.spouse.months / 12), owner_age),
            "life.first": np.where(widowed, spouse.first, holder.first),
            "life.last": np.where(widowed, spouse.last, holder.last),
            "spouse.first": spouse.first,
            "spouse.last": spouse.last,
        }
        if in_cells:
            older = dates.spouse.months > dates.holder.months
            of_holder, of_spouse = self._typical(holder, joint & ~older), self._typical(spouse, joint & older)
            for name, each in of_spouse.items():
                found |= {f"life.{name}": np.where(widowed, each, of_holder[name]), f"spouse.{name}": each}
        self.inputs = {name: each.astype(float) for name, each in found.items()}
        self.table = np.concatenate([[1.0], *(alive for _, alive in self._curves.values())])
        longest = np.maximum(holder.last - holder.first, spouse.last - spouse.first)
        self.months_left: Rows = longest - dates.elapsed if lives.tables else np.full_like(needed, 24 * LONGEST)

    def _life(self, ages: Ages, sex: str | None, heading: str | None, where: Mask) -> _Life:
        sheet, lives, dates = self._sheet, self._lives, self._dates
        tables, first, last = (np.zeros_like(self._needed) for _ in range(3))
        if not lives.tables or heading is None:
            return _Life(first, last, tables, tables)
        if lives.by_sex and sex:
            cure = f"give M or F, for a table among {' and '.join(lives.tables)}"
            tables = sheet.codes(sex, lives.table_of, cure, where)
        entry = lives.entry_ages(tables, ages.months, ages.exact, sheet.good & where)
        for key, rows in sheet.groups([tables, entry // 12, dates.issue_year * lives.by_year], where):
            table, age, year = map(int, key)
            if isinstance(alive := lives.alive(table, age, year), InputError):
                sheet.refuse(rows, heading, str(alive))
                continue
            now, end = entry[rows] % 12 + dates.elapsed[rows], np.count_nonzero(alive) - (alive[-1] > 0)
            cure = f"the mortality table ends at {age + end / 12:g}, before this life's age today; check the age"
            sheet.refuse(rows[now >= end], heading, cure)
            if alive[-1] > 0 and ((now + self._needed[rows] > end) & sheet.good[rows]).any():
                name, line = f"mortality.{lives.tables[table]}", sheet.lines[rows[np.argmax(now + self._needed[rows])]]
                problem = f"the mortality table stops at age {age + end / 12:g}, before the policy on line {line} ends"
                cure = f"extend the table to a death rate of 1, or {CLOSE} in [{name}]"
                raise InputError(problem, cure, "conflict", key=name)
            place = self._place(key, alive[: end + 1])
            first[rows], last[rows] = place + entry[rows] % 12, place + end
        return _Life(first, last, tables, entry)

    def _typical(self, life: _Life, older: Mask) -> dict[str, Rows]:
        """The life that stands for it in a cell of policies: from a birthday, in the middle of a decade of issue."""
        month, age = life.entry % 12, life.entry // 12
        first, last = life.first - month * (life.last > 0), life.last.copy()
        ages = np.where(older, age // _OLDER_AGES * _OLDER_AGES + _OLDER_AGES // 2, age)
        years = (self._dates.issue_year // 10 * 10 + 5) * self._lives.by_year
        for key, rows in self._sheet.groups([life.tables, ages, years], life.last > 0):
            if not isinstance(alive := self._lives.alive(*map(int, key)), InputError):
                end = np.count_nonzero(alive) - (alive[-1] > 0)
                first[rows] = self._place(key, alive[: end + 1])
                last[rows] = first[rows] + end
        return {"typical": first, "typical_last": last, "typical_month": np.where(older, 6, month)}

    def _place(self, key: tuple[float, ...], alive: Floats) -> int:
        if key not in self._curves:
            self._curves[key] = (self._size, alive)
            self._size += len(alive)
        return self._curves[key][0]
