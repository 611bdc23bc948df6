"""Each policy's chances of death by month, and the worth of a life income at its term."""

import numpy as np

from vacore._support.units import LONGEST, Floats
from vacore.case.case import Case
from vacore.errors import InputError
from vacore.inputs.life_table import CLOSE
from vacore.portfolios.basis import Basis, Columns
from vacore.portfolios.bumps import Bumps
from vacore.portfolios.dates import Dates
from vacore.portfolios.lives import Lives
from vacore.portfolios.products import stand_in_annuity
from vacore.portfolios.sheet import Rows, Sheet


class Survival:
    def __init__(self, basis: Basis, columns: Columns, lives: Lives, months: int, bumps: Bumps) -> None:
        self._market, self._columns, self._lives = basis.market, columns, lives
        self._months, self._bumps = months, bumps

    def of_rows(
        self, sheet: Sheet, dates: Dates, left: Rows, cases: list[Case], which: Rows
    ) -> tuple[Floats, Rows, Floats]:
        """Monthly chances of death, where each row's start among them, and its annuities by shift of interest. It
        shortens `left` to the life.
        """
        lives, columns, months = self._lives, self._columns, self._months
        starts, annuities = np.zeros(len(left), dtype=np.int64), np.zeros((len(left), 1 + self._bumps.rhos, 2))
        if not lives.tables:
            return np.zeros(months), starts, annuities
        tables = starts.copy()
        if lives.by_sex and columns.sex:
            cure = f"give M or F, for a table among {' and '.join(lives.tables)}"
            tables = sheet.codes(columns.sex, lives.table_of, cure)
        heading, deaths, size = columns.birth_date or columns.issue_age or "", [np.zeros(1)], 1
        pays_income = np.array(
            [any(rider._pays_income for rider in case.contract.riders.values()) for case in cases] or [False]
        )[which]
        entry = lives.entry_ages(tables, dates.issue_age, dates.exact_age, sheet.good)
        for (table, age, year), rows in sheet.groups([tables, entry // 12, dates.issue_year * lives.by_year]):
            if isinstance(alive := lives.alive(int(table), int(age), int(year)), InputError):
                sheet.refuse(rows, heading, str(alive))
                continue
            now, last = entry[rows] % 12 + dates.elapsed[rows], np.count_nonzero(alive) - (alive[-1] > 0)
            cure = f"the mortality table ends before this holder's age, at {age + last / 12:g}"
            sheet.refuse(rows[now >= last], heading, cure)
            if alive[-1] > 0:
                short = (now + np.minimum(left[rows], months) > last) | pays_income[rows]
                cure = f"the mortality table stops at age {age + last / 12:g}; give rates that go on until one is 1"
                cure += f", or {CLOSE} in [mortality.{lives.tables[int(table)]}]"
                sheet.refuse(rows[short], heading, cure)
            left[rows], starts[rows] = np.minimum(left[rows], last - now), size + now
            deaths.append(1 - alive[1 : last + 1] / alive[:last])
            size += int(last)
            paid = rows[pays_income[rows] & sheet.good[rows]]
            for index in np.unique(which[paid]).tolist():
                own = paid[which[paid] == index]
                wait = np.minimum(left[own], months)
                annuities[own] = self._annuities(cases[index], alive, entry[own] % 12 + dates.elapsed[own] + wait, wait)
        return np.concatenate(deaths), starts, annuities

    def discounts(self, cases: list[Case]) -> Floats:
        """Over each month from now, as far as any heirs' installments could run."""
        needed = any(case.contract.gmwb and case.contract.gmwb.on_death == "installments" for case in cases)
        times = np.arange((self._months + 12 * LONGEST) * needed + 1) / 12
        return np.exp(-np.diff(self._market._interest_to(times) + self._bumps.extra_interest(times)))

    def _annuities(self, case: Case, alive: Floats, at: Rows, wait: Rows) -> Floats:
        """What each income guarantee's 1 a year is worth at the term, for the factor that the schedule already has."""
        contract, found = case.contract, np.zeros((len(at), 1 + self._bumps.rhos, 2))
        incomes: list[tuple[int, float | None]] = (
            [(12 // (contract.withdrawal_frequency or 12), None)] if contract.glwb else []
        )
        incomes += [(12, contract.gmib.annuity_rate)] if contract.gmib else []
        for k, (step, priced_at) in enumerate(incomes):
            later = np.arange(0, len(alive), step)
            chances = np.append(alive, 0.0)[np.minimum(at[:, None] + later, len(alive))] / np.maximum(
                alive[at, None], 1e-300
            )
            times = (wait[:, None] + later) / 12
            discounts = self._market.discount(times) * np.exp(-self._bumps.extra_interest(times))
            found[:, :, k] = (chances * discounts / discounts[..., :1]).sum(axis=-1).T * step / 12
            if priced_at is not None:
                found[:, :, k] *= stand_in_annuity(case, priced_at) / np.maximum(
                    (chances * np.exp(-priced_at * later / 12)).sum(axis=1, keepdims=True), 1e-300
                )
        return found
