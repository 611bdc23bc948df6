"""From an in-force file's rows to chunks of policies that the core can value, and the rows that it cannot."""

import copy
import difflib
import itertools
from collections.abc import Container, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import LONGEST, Floats, Mask
from vacore._support.validation import missing
from vacore.errors import InputError
from vacore.inputs.rider import RIDERS
from vacore.io.tables.cells import UNCALCULATED
from vacore.portfolios.basis import Basis
from vacore.portfolios.batches import Work
from vacore.portfolios.cells import label, numbers
from vacore.portfolios.cohorts import read_cohorts
from vacore.portfolios.dates import Dates, months_left, read_dates
from vacore.portfolios.layout import Layout
from vacore.portfolios.linked import held_index
from vacore.portfolios.lives import Lives
from vacore.portfolios.products import Product
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import MOST_MONEY, Fault, Rows, Sheet
from vacore.portfolios.states import State
from vacore.portfolios.survival import Survival
from vacore.schedule.shared import MONTHS


@dataclass(frozen=True, eq=False, kw_only=True)
class Chunk:
    ids: list[str]
    today: NDArray[np.datetime64]
    work: Work | None
    faults: list[Fault]
    unvalued_account: float  # of the bad rows, as far as it can be read
    at_horizon: int  # how many are still in force when the scenarios end
    without_base: int  # how many are new, with a benefit base of 0


class Reader:
    def __init__(self, given: object, basis: Basis, shared: Shared, *, mrb: bool) -> None:
        self._scenarios, self._mrb, self.lives = shared.scenarios, mrb, Lives(basis)
        self._in_cells = shared.hedging is not None or any(each.chooses for each in shared.products)
        self.assumed_deferring: set[str] = (
            set()
        )  # products whose policyholders in force cannot show that they have started
        self.layout = layout = Layout(given, basis, shared.products, self.lives, self._scenarios, mrb=mrb)
        self._benefit = basis.mrb if mrb else None
        self._columns, self._names, self._products = layout.columns, layout.names, layout.products

    def _holdings(self, sheet: Sheet, products: Rows) -> tuple[Rows, Floats, Floats]:
        columns, labels = self._columns, self._scenarios.labels
        values = np.array([sheet.amounts(heading) for heading in columns.fund_values]).T
        held = (values > 0) | (np.arange(values.shape[1]) == 0) & ~values.any(axis=1, keepdims=True)
        funds, fees = np.tile(self.layout.funds, (len(values), 1)), np.zeros_like(values)
        for k, heading in enumerate(columns.funds or ()):
            cure = f"there is no such fund; portfolio.fund_map or market.indices has {', '.join(list(labels)[:12])}"
            funds[:, k] = sheet.codes(heading, lambda cell: labels.get(label(cell), -1), cure, held[:, k])
        for k, heading in enumerate(columns.fund_fees or ()):
            fees[:, k] = sheet.numbers(heading, 0, 0.1, held[:, k])
        for index, product in enumerate(self._products):
            if product.control is not None:
                own = (products == index) & sheet.good
                controlled = self._scenarios.controlled[product.control][funds[own]]
                if ((controlled < 0) & held[own]).any():
                    why = "it needs generated scenarios, and funds that each hold one index"
                    cure = f"{why}; leave it out, and give the controlled fund's own returns as an index"
                    raise InputError("", cure, "unsupported", key=f"{product.key}.volatility_control")
                funds[own] = np.maximum(controlled, 0)
        return funds, values, fees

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

    def _dates(self, sheet: Sheet) -> Dates:
        return read_dates(sheet, self.layout)

    def _started(self, sheet: Sheet, product: Product, own: Mask) -> Mask:
        """Who has begun to withdraw: as the file says, or else as a fixed rate or a withdrawal this year shows."""
        none = np.zeros(len(own), dtype=bool)
        if not product.defers and not product.own_rules:
            return none
        signs = {
            key: none | ((sheet.numbers(sign, 0, MOST_MONEY, own) if isinstance(sign, str) else sign) > 0)
            for key, sign in product.signs_of_start.items()
        }
        if (given := product.started) is None:
            return np.asarray(np.any([none, *signs.values()], axis=0))
        started = sheet.flags(given, own) if isinstance(given, str) else none | bool(given)
        problem = "withdrawals have not started, but inforce.glwb.rate is above 0, and only a first withdrawal fixes it"
        cure = "give a rate of 0 until then, or 1 for started"
        sheet.refuse(
            own & ~started & signs.get("glwb.rate", signs.get("glwb.locked_rate", none)),
            str(given),
            f"{problem}; {cure}",
        )
        return started

    def _state(self, state: State, sheet: Sheet, inputs: dict[str, Floats], where: Mask) -> Floats:
        return state.read(sheet, inputs, where)

    def _add_terms(self, sheet: Sheet, product: Product, own: Mask, inputs: dict[str, Floats]) -> None:
        """A product's own inputs, in its rows: terms from columns, and then the states that those call for."""

        def put(name: str, values: Floats | Mask, where: Mask) -> None:
            inputs[name] = np.where(where, values, inputs.get(name, 0.0))

        for key, heading in product.columns.items():
            put(key, sheet.numbers(heading, -1e15, 1e15, own), own)
        put("started", started := self._started(sheet, product, own), own)
        put("start", np.zeros(len(own)), own)  # any will do, until the worst has been found
        if (
            product.defers
            and not product.knows_starts
            and (own & sheet.good & ~started & (inputs["elapsed"] > 0)).any()
        ):
            self.assumed_deferring.add(product.name)
        for compiled, rows in product.variants.sort_out(inputs, np.flatnonzero(own & sheet.good)):
            if isinstance(compiled, InputError):
                if compiled.code == "missing":  # only the basis can give it
                    raise compiled
                key, ends = product.own_key(compiled), self._columns.maturity_date or self._columns.term
                usual = ends if ends and key == "gmab.renewal" else self._columns.product[0]
                sheet.refuse(
                    rows, product.columns.get(key.partition("[0]")[0], product.columns.get(key, usual)), str(compiled)
                )
                continue
            where = np.zeros_like(own)
            where[rows] = True
            for state in compiled.states:
                put(state.input, self._state(state, sheet, inputs, where), where)

    def _lives_and_term(self, sheet: Sheet, products: Rows, dates: Dates) -> tuple[Survival, Rows]:
        """Also the months that each policy has left, whatever the horizon."""
        columns, months = self._columns, self._scenarios.months
        left = months_left(sheet, self.layout, products, dates, anyone_dies=bool(self.lives.tables))
        pays_income = np.array([any(RIDERS[name]._pays_income for name in each.riders) for each in self._products])
        needed = np.where(pays_income[products], 2 * MONTHS, np.minimum(left, months))
        survival = Survival(sheet, columns, self.lives, dates, needed, self._in_cells)
        left = np.minimum(left, survival.months_left)
        if self.layout.settings.horizon is None:
            problem, cure = f"outlasts the {months} months of scenarios", "set portfolio.horizon to end it early"
            # Only a row with a term of its own can be at fault.
            if (for_life := np.flatnonzero((left > months) & (dates.term == 0) & sheet.good)).size:
                raise InputError(
                    f"the policy on line {sheet.lines[for_life[0]]} {problem}", cure, "missing", key="portfolio.horizon"
                )
            sheet.refuse(left > months, "", f"it {problem}; {cure}")
        cure = f"the contract would run for over {LONGEST} years; check its dates"
        sheet.refuse(dates.elapsed + np.minimum(left, months) >= MONTHS, columns.issue_date, cure)
        return survival, left

    def _fee_ratios(self, sheet: Sheet, dates: Dates) -> Floats:
        if self._mrb and (heading := self._columns.fee_ratio):
            given = sheet.filled(heading) | (dates.elapsed > 0)
            return np.where(given, sheet.numbers(heading, 0, 1, given), np.nan)
        if self._mrb and (sheet.good & (dates.elapsed > 0)).any():
            cure = "give it in a column, named in columns.fee_ratio or headed feeRatio, or add [mrb] to the basis"
            missing("columns.fee_ratio", f"a policy's attributed fee ratio was fixed at issue; {cure}")
        return np.full(len(dates.elapsed), np.nan)

    def _ids(self, sheet: Sheet) -> list[str]:
        heading = self._columns.id
        ids = [cell.strip() for cell in sheet.cells(heading)]
        sheet.refuse(~sheet.filled(heading), heading, "it is blank: give each policy an id")
        sheet.refuse_cells(np.array(ids) == UNCALCULATED, heading, "")

        def twice(row: int) -> str:
            lines = ", ".join(map(str, self.layout.repeated[ids[row]][:10]))
            return f"{ids[row][:60]!r} is on lines {lines}; give each policy an id of its own"

        sheet.refuse([name in self.layout.repeated for name in ids], heading, twice)
        return ids

    def _chunk(self, sheet: Sheet) -> Chunk:
        columns, months, ids = self._columns, self._scenarios.months, self._ids(sheet)
        products, dates = self._which_products(sheet), self._dates(sheet)
        weights = sheet.amounts(columns.weight) if columns.weight else np.ones(len(ids))
        funds, holdings, fund_fees = self._holdings(sheet, products)
        cure = "the policy is new and its account value is 0; give the premium as its fund value"
        sheet.refuse((dates.elapsed == 0) & ~holdings.any(axis=1), columns.fund_values[0], cure)
        survival, left = self._lives_and_term(sheet, products, dates)
        times = {"elapsed": dates.elapsed, "term": dates.term, "final": dates.elapsed + np.minimum(left, months)}
        inputs = survival.inputs | {name: each.astype(float) for name, each in times.items()}
        if (linked := np.array([each.credits for each in self._products])[products] & sheet.good).any():
            inputs["index"] = held_index(sheet, columns, self._scenarios.fund_map, funds, holdings, fund_fees, linked)
        for index in np.unique(products[sheet.good]).tolist():
            self._add_terms(sheet, self._products[index], products == index, inputs)
        bases = [inputs[name] for rider in RIDERS if (name := f"inforce.{rider}.base") in inputs]
        if self._benefit is None:
            ratios = self._fee_ratios(sheet, dates)
        else:
            inputs["cohort"], ratios = read_cohorts(sheet, columns, self._benefit, holdings, dates.elapsed > 0)
        work = Work(
            products=products,
            inputs=inputs,
            weights=weights,
            funds=funds,
            holdings=holdings,
            fund_fees=fund_fees,
            bases=np.max([np.zeros(len(ids)), *bases], axis=0),
            fee_ratios=ratios,
            lives=survival.table,
        )
        good = np.flatnonzero(sheet.good)
        no_base = numbers(sheet.cells(columns.base), self.layout.form.decimal) == 0 if columns.base else False
        return Chunk(
            ids=[ids[row] for row in good.tolist()],
            today=dates.today[good],
            work=work.some(good) if good.size else None,
            faults=[(sheet.lines[row], ids[row], *sheet.faults[row]) for row in sorted(sheet.faults)],
            unvalued_account=float((weights * holdings.sum(axis=1))[~sheet.good].sum()),
            at_horizon=int(np.count_nonzero(left[good] > months)),
            without_base=int(np.count_nonzero(sheet.good & (dates.elapsed == 0) & no_base)),
        )

    def chunks(self, size: int) -> Iterator[Chunk]:
        return (self._chunk(Sheet(records, self.layout.form)) for records in self.layout.records.chunks(size))

    def reread(self, size: int, scenarios: Scenarios, ids: Container[str] | None) -> Iterator[Chunk]:
        """For scenarios of another length, and only the rows with these `ids`, if any are given."""
        other, form = copy.copy(self), self.layout.form
        other._scenarios, at = scenarios, form.indices[self._columns.id]
        rows = itertools.chain.from_iterable(self.layout.records.chunks(size))
        kept = (row for row in rows if ids is None or "".join(row[1][at : at + 1]).strip() in ids)
        while records := list(itertools.islice(kept, size)):
            yield other._chunk(Sheet(records, form))
