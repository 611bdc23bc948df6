"""From an in-force file's rows to chunks of policies that the core can value, and the rows that it cannot."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vacore._support.units import LONGEST, Floats, Mask
from vacore.case.case import Case
from vacore.errors import InputError
from vacore.io.tables.cells import UNCALCULATED
from vacore.portfolios.basis import Basis
from vacore.portfolios.cells import label, numbers
from vacore.portfolios.dates import Dates, months_left, read_dates
from vacore.portfolios.layout import Layout
from vacore.portfolios.lives import Lives
from vacore.portfolios.products import UNIT, Product, State, amount_rates, model_of
from vacore.portfolios.sheet import MOST_MONEY, Fault, Rows, Sheet
from vacore.portfolios.survival import Survival
from vacore.portfolios.work import Shared, Work
from vacore.schedule.program import NONE

_MOST_SLOTS = 32


@dataclass(frozen=True, eq=False)
class Chunk:
    ids: list[str]
    products: list[str]
    work: Work | None
    faults: list[Fault]
    at_horizon: int  # how many are still running when the scenarios end
    without_base: int  # how many are new, with a base of 0


def _started(sheet: Sheet, product: Product, own: Mask) -> Mask:
    """Who has begun to withdraw: as the file says, or else as a fixed rate or a withdrawal this year shows."""
    none = np.zeros(len(own), dtype=bool)
    if not product.defers and product.own_rule is None:
        return none
    signs = {
        key: none | ((sheet.numbers(sign, 0, MOST_MONEY, own) if isinstance(sign, str) else sign) > 0)
        for key, sign in product.signs_of_start.items()
    }
    if (given := product.started) is None:
        return np.asarray(np.any([none, *signs.values()], axis=0))
    started = sheet.flags(given, own) if isinstance(given, str) else none | bool(given)
    problem = "it has not started, but inforce.glwb.rate is above 0, which only a first withdrawal fixes"
    cure = "give a rate of 0 until then, or 1 for started"
    sheet.refuse(
        own & ~started & signs.get("glwb.rate", signs.get("glwb.locked_rate", none)), str(given), f"{problem}; {cure}"
    )
    return started


def _opening(sheet: Sheet, state: State, case: Case, elapsed: Rows, where: Mask) -> Floats:
    """A slot's opening values in the rows `where`, in the schedule's own units."""
    is_rate = state.name == "glwb.locked_rate"
    if not isinstance(state.source, str):
        given = np.full(len(where), state.source)
    elif set(state.only) == {0, 1}:
        given = sheet.flags(state.source, where).astype(float)
    elif state.only or is_rate:
        given = sheet.numbers(state.source, 0, max([1.0, *state.only]), where)
        sheet.refuse_cells(~state.allows(given) & where, state.source, state.cure)
    else:
        given = sheet.amounts(state.source, where)
    heading, riders = state.source if isinstance(state.source, str) else "", case.contract.riders
    if (rider := riders.get(state.name.removesuffix(".base"))) and (
        cap := riders[rider.shares_base or rider.name].base_cap
    ):
        sheet.refuse((given > cap * (1 + 1e-9)) & where, heading, f"it is above the base_cap of {cap:g}; check both")
    if state.name == "gmwb.amount":
        rates = amount_rates(case)[np.minimum(elapsed, 12 * LONGEST - 1)]
        sheet.refuse((given > 0) & (rates == 0) & where, heading, "it has a yearly amount, so give a gmwb.rate above 0")
        given = given / np.maximum(rates, 1e-9)
    return np.asarray(given[where] / (1.0 if state.only or is_rate else UNIT))


def _income_bases(case: Case, states: Floats) -> Floats:
    """From a glwb's yearly amounts. Until the first withdrawal has fixed one, the rate applies to the base."""
    program = model_of(case).program
    (level, rates), fixed = program.balances["glwb.amount"], program.fixed_rates["glwb.amount"]
    rate = np.max(rates) if fixed == NONE else states[:, fixed]
    from_amount = states[:, level] / np.maximum(rate, 1e-300)
    return np.where(states[:, level] * rate > 0, from_amount, states[:, program.balances["glwb.base"][0]])


class Reader:
    def __init__(self, given: object, basis: Basis, shared: Shared, *, mrb: bool) -> None:
        self._scenarios, self._mrb, lives = shared.scenarios, mrb, Lives(basis)
        self.lives = lives
        self.taken_to_wait: set[str] = set()  # products whose holders in force cannot show that they have started
        self.layout = layout = Layout(given, basis, lives, self._scenarios)
        self._columns, self._names, self._products = layout.columns, layout.names, layout.products
        self._anyone_dies = bool(lives.tables)
        self._survival = Survival(basis, layout.columns, lives, self._scenarios.months, shared.bumps)

    def _holdings(self, sheet: Sheet) -> tuple[Rows, Floats, Floats]:
        columns, labels = self._columns, self._scenarios.labels
        values = np.array([sheet.amounts(heading) for heading in columns.fund_values]).T
        held = (values > 0) | (np.arange(values.shape[1]) == 0) & ~values.any(axis=1, keepdims=True)
        funds, fees = np.tile(self.layout.funds, (len(values), 1)), np.zeros_like(values)
        for k, heading in enumerate(columns.funds or ()):
            cure = f"there is no such fund; portfolio.fund_map or market.indices has {', '.join(list(labels)[:12])}"
            funds[:, k] = sheet.codes(heading, lambda cell: labels.get(label(cell), -1), cure, held[:, k])
        for k, heading in enumerate(columns.fund_fees or ()):
            fees[:, k] = sheet.numbers(heading, 0, 0.1, held[:, k])
        return funds, values / UNIT, fees

    def _which_products(self, sheet: Sheet) -> Rows:
        names = [
            "/".join(map(str.strip, parts)) for parts in zip(*map(sheet.cells, self._columns.product), strict=True)
        ]
        known = {name.casefold(): k for k, name in enumerate(self._names)}
        known |= {name: k for k, name in enumerate(self._names)}
        found = np.array([known.get(name, known.get(name.casefold(), -1)) for name in names])

        def reason(row: int) -> str:
            close = difflib.get_close_matches(names[row][:100], self._names, n=1)
            cure = f"did you mean {close[0]!r}?" if close else "define it in [products]"
            return f"{names[row][:60]!r}: the basis has no such product; {cure}"

        sheet.refuse(found < 0, self._columns.product[0], reason)
        return found

    def _schedules(self, sheet: Sheet, products: Rows, dates: Dates, left: Rows) -> tuple[list[Case], Rows, Floats]:
        """The distinct sets of terms, which one each row has, and its opening state."""
        cases: list[Case] = []
        which, states = np.zeros(len(products), dtype=np.int64), np.zeros((len(products), _MOST_SLOTS))
        last_ages = (dates.issue_age + dates.elapsed + np.minimum(left, self._scenarios.months)) / 12
        for index in np.unique(products[sheet.good]).tolist():
            product, own = self._products[index], products == index
            values = [sheet.numbers(heading, -1e15, 1e15, own) for heading in product.columns.values()]
            reached = np.searchsorted(product.band_ages, last_ages + 1e-9, side="right")
            ages = dates.issue_age * (product.goes_by_age or product.own_rule is not None)
            started = _started(sheet, product, own)
            waiting = own & sheet.good & ~started & (dates.elapsed > 0)
            if product.defers and not product.knows_starts and waiting.any():
                self.taken_to_wait.add(self._names[index])
            keys = [dates.term * product.renews_each_term, ages, reached, started, *values]
            for (term, age, bands, draws, *terms), rows in sheet.groups(keys, own):
                try:
                    case = product.case(tuple(terms), term / 12, age / 12, int(bands), bool(draws))
                    needed = product.states(case)
                except InputError as error:
                    key, ends = product.own_key(error), self._columns.maturity_date or self._columns.term
                    usual = ends if ends and key == "gmab.renewal" else self._columns.product[0]
                    sheet.refuse(rows, product.columns.get(key, usual), str(error))
                    continue
                slots, where = model_of(case).program.slots, np.isin(np.arange(len(own)), rows)
                which[rows], states[rows, : len(slots)] = len(cases), [slot.initial for slot in slots]
                if product.own_rule is not None:
                    states[rows, model_of(case).program.started] = draws
                for state in needed:
                    states[where, state.slot] = _opening(sheet, state, case, dates.elapsed, where)
                for state in (each for each in needed if each.name == "glwb.amount"):
                    states[where, state.slot] = _income_bases(case, states[where])
                cases.append(case)
        return cases, which, states[:, : max((len(model_of(case).program.slots) for case in cases), default=1)]

    def _chunk(self, sheet: Sheet) -> Chunk:
        columns, months = self._columns, self._scenarios.months
        ids = [cell.strip() for cell in sheet.cells(columns.id)]
        sheet.refuse(~sheet.filled(columns.id), columns.id, "it is blank: give each policy an id")
        sheet.refuse_cells(np.array(ids) == UNCALCULATED, columns.id, "")

        def twice(row: int) -> str:
            lines = ", ".join(map(str, self.layout.repeated[ids[row]][:10]))
            return f"{ids[row][:60]!r} is on lines {lines}; give each policy an id of its own"

        sheet.refuse([name in self.layout.repeated for name in ids], columns.id, twice)
        products, dates = self._which_products(sheet), read_dates(sheet, self.layout)
        weights = sheet.amounts(columns.weight) if columns.weight else np.ones(len(ids))
        funds, holdings, fund_fees = self._holdings(sheet)
        cure = "the policy is new and its account is empty; give the premium as its fund value"
        sheet.refuse((dates.elapsed == 0) & ~holdings.any(axis=1), columns.fund_values[0], cure)
        left = months_left(sheet, self.layout, products, dates, anyone_dies=self._anyone_dies)
        cases, which, states = self._schedules(sheet, products, dates, left)
        deaths, starts, annuities = self._survival.of_rows(sheet, dates, left, cases, which)
        if self.layout.settings.horizon is None:
            cure = f"it outlasts the {months} months of scenarios; set portfolio.horizon to end it early"
            sheet.refuse(left > months, "", cure)
        cure = f"the contract would run for over {LONGEST} years; check its dates"
        sheet.refuse(dates.elapsed + np.minimum(left, months) >= 12 * LONGEST, columns.issue_date, cure)
        ratios = np.full(len(ids), np.nan)
        if self._mrb and columns.fee_ratio:
            given = sheet.filled(columns.fee_ratio) | (dates.elapsed > 0)
            ratios = np.where(given, sheet.numbers(columns.fee_ratio, 0, 1, given), np.nan)
        elif self._mrb:
            cure = "give it in a column, named in columns.fee_ratio or headed feeRatio"
            sheet.refuse(dates.elapsed > 0, "", f"its attributed fee ratio was fixed at issue; {cure}")

        good = np.flatnonzero(sheet.good)
        no_base = numbers(sheet.cells(columns.base), self.layout.form.decimal) == 0 if columns.base else False
        terms = np.stack([which, dates.elapsed, np.minimum(left, months), starts], axis=1)
        arrays: dict[str, Any] = {"terms": terms, "weights": weights, "states": states}
        arrays |= {"funds": funds, "holdings": holdings, "fund_fees": fund_fees}
        kept = {name: each[good] for name, each in arrays.items()} | {"deaths": deaths}
        discounts = self._survival.discounts(cases)
        work = Work(tuple(cases), kept, annuities[good], products[good], len(self._names), ratios[good], discounts)
        return Chunk(
            ids=[ids[row] for row in good.tolist()],
            products=[self._names[k] for k in products[good].tolist()],
            work=work if good.size else None,
            faults=[(sheet.lines[row], ids[row], *sheet.faults[row]) for row in sorted(sheet.faults)],
            at_horizon=int(np.count_nonzero(left[good] > months)),
            without_base=int(np.count_nonzero(sheet.good & (dates.elapsed == 0) & no_base)),
        )

    def chunks(self, size: int) -> Iterator[Chunk]:
        return (self._chunk(Sheet(records, self.layout.form)) for records in self.layout.records.chunks(size))
