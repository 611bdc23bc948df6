"""How an in-force file is laid out: its columns and products, and what only the whole file shows."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vacore._support.validation import missing, refuse
from vacore.errors import Code, InputError
from vacore.inputs.rider import RIDERS
from vacore.io.tables.faults import listed
from vacore.portfolios import gan_valdez
from vacore.portfolios.basis import Basis, Columns
from vacore.portfolios.cells import DecimalMark, label, squeezed
from vacore.portfolios.date_cells import EPOCHS, DateOrder, epoch_notes, month_number
from vacore.portfolios.key_checks import one_date
from vacore.portfolios.lives import Lives
from vacore.portfolios.pairing import misplaced, position_notes
from vacore.portfolios.products import Product
from vacore.portfolios.records import Records
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.sheet import RowFormat, Sheet

_SURVEY_ROWS = 4096


def _funds_of(columns: Columns, scenarios: Scenarios, notes: list[str]) -> list[int]:
    """The fund of each column of values, where no other column names it: by heading if all are funds, else in order."""
    headings, funds = columns.fund_values, scenarios.funds
    if len(set(map(squeezed, headings))) < len(headings):
        cure = "a column is listed twice, so its account value would count twice; keep one"
        refuse("columns.fund_values", headings, cure, "conflict")
    named = [scenarios.labels.get(label(heading), -1) for heading in headings]
    if columns.funds is not None or min(named) >= 0:
        return named
    if len(headings) != len(funds):
        cure = f"give the columns that name the funds, or one of fund_values for each of the {len(funds)} funds"
        missing("columns.funds", cure)
    exact = next(((place, fund) for place, fund in enumerate(named) if fund not in (-1, place)), None)
    if found := exact or misplaced(headings, funds):
        cure = f"{headings[found[0]]!r} is in the place of fund {funds[found[0]]!r}; move it to position {found[1] + 1}"
        refuse(
            "columns.fund_values", headings, f"{cure}, as the funds are {listed(funds)}, or give them the same names"
        )
    notes += position_notes(headings, funds, "columns.fund_values and the funds")
    return list(range(len(funds)))


def _cell_count(header: list[str], lengths: Counter[int]) -> int:
    """That of a sound line of text. Some programs end each line, or only the header, with more separators."""
    headed = max(k + 1 for k, heading in enumerate(header) if heading)
    sound = [length for length in lengths if length >= headed] or [headed]
    return max(sound, key=lambda length: (lengths[length], -abs(length - len(header))))


class Layout:
    def __init__(
        self, given: object, basis: Basis, products: Sequence[Product], lives: Lives, scenarios: Scenarios, *, mrb: bool
    ) -> None:
        self.settings = basis.settings
        self.columns = columns = basis.columns or gan_valdez.COLUMNS
        unknown = "it is not in the Gan-Valdez layout, so give the basis [columns] and [products]"
        cure = "check columns.id" if basis.columns else unknown
        self.records = records = Records(given, columns.id, basis.settings.sheet, cure)
        if basis.columns is None and "feeratio" in map(squeezed, records.header):
            self.columns = columns = replace(columns, fee_ratio="feeRatio")
        self.products, self.names = products, [product.name for product in products]
        # Every Gan-Valdez product matures, so a blank there is not a contract for life.
        self.matures = [
            each.needs_term or (each.name in gan_valdez.PRODUCTS and not basis.columns) for each in products
        ]
        self.notes = list(records.notes)
        self.funds = _funds_of(columns, scenarios, self.notes)
        self._check_needs(lives)
        needed = (
            (key, each) for key, given in vars(columns).items() if given for each in np.atleast_1d(given).tolist()
        )
        wanted = {heading: f"columns.{key}" if basis.columns else "the Gan-Valdez layout" for key, heading in needed}
        for product in self.products:
            wanted |= dict.fromkeys((*product.columns.values(), *product.state_columns), product.key)
        wanted |= dict.fromkeys(basis.mrb.premium if mrb and basis.mrb else (), "mrb.premium")
        self._survey({heading: records.index(heading, key) for heading, key in wanted.items()})

    def _check_needs(self, lives: Lives) -> None:
        columns, settings = self.columns, self.settings
        if (columns.valuation_date is None) == (settings.valuation_date is None):
            cure = "give either this key or a column of dates in columns.valuation_date, but not both"
            code: Code = "conflict" if columns.valuation_date else "missing"
            raise InputError("", cure, code, key="portfolio.valuation_date")
        if settings.valuation_date is not None:
            one_date("portfolio.valuation_date", settings.valuation_date)
        by_age = lives.tables or any(product.goes_by_age for product in self.products)
        if by_age and not (columns.birth_date or columns.issue_age):
            missing("columns.birth_date", "mortality or a product depends on age, so give it or columns.issue_age")
        if lives.by_sex and columns.sex is None:
            missing("columns.sex", "give it, or one table in mortality.unisex")
        if columns.spouse and not lives.tables:
            missing("mortality", "joint lives need it; give it, or leave the spouse out of [columns]")
        if columns.spouse and lives.by_sex and columns.spouse_sex is None:
            missing("columns.spouse_sex", "give it, or one table in mortality.unisex")
        if not lives.tables and any(RIDERS[name]._needs_life for product in self.products for name in product.riders):
            missing("mortality", "a gmdb, gmib or glwb depends on a life, so give the basis [mortality]")

    def _survey(self, indices: dict[str, int]) -> None:
        """A first pass, for what only the whole file shows: repeated ids, and the `RowFormat` of its rows."""
        columns, records = self.columns, self.records
        dated = [heading for key, heading in vars(columns).items() if key.endswith("_date") and heading]
        words = {
            columns.id,
            columns.sex,
            columns.spouse_sex,
            columns.survivor,
            *columns.product,
            *(columns.funds or ()),
        }
        numeric = indices.keys() - {*dated, *words}
        records.needed = {records.header[index] for index in indices.values()}
        epoch = records.epoch if self.settings.epoch is None else EPOCHS[self.settings.epoch]
        form = RowFormat(indices, len(records.header), epoch=epoch)
        order, mark, lengths = DateOrder(records.name, epoch), DecimalMark(), Counter[int]()
        first_lines, valued_on = dict[str, int](), set[str]()
        self.repeated: dict[str, list[int]] = {}
        for chunk in records.chunks(_SURVEY_ROWS):
            lengths.update(len(cells) for _, cells in chunk)
            sheet = Sheet(chunk, form)
            for line, name in zip(sheet.lines, map(str.strip, sheet.cells(columns.id)), strict=True):
                if first_lines.setdefault(name, line) != line:
                    self.repeated.setdefault(name, [first_lines[name]]).append(line)
            for heading in dated:
                order.see(heading, sheet.cells(heading))
            mark.see(cell for heading in numeric for cell in set(sheet.cells(heading)))
            valued_on.update(sheet.cells(columns.valuation_date) if columns.valuation_date else ())
        self.count = lengths.total()
        if not self.count:
            raise InputError(f"{records.name} has no rows below its header", "add a policy", "malformed")
        date_order, notes = order.settle(self.settings.date_order)
        self.notes += notes + (epoch_notes(order.cells, epoch) if self.settings.epoch is None else [])
        cell_count = _cell_count(records.header, lengths) if records.separator else None
        self.form = replace(form, cell_count=cell_count, decimal=self._decimal(mark), date_order=date_order)
        days = np.array([month_number(cell, date_order, epoch) for cell in valued_on])
        if (count := len(np.unique(days[~np.isnan(days)]))) > 1:
            self.notes.append(
                f"the file has {count:,} valuation dates; each policy is valued as if its own were today, so "
                "the totals mix those dates"
            )

    def _decimal(self, mark: DecimalMark) -> str | None:
        given, separator = self.settings.decimal, self.records.separator
        # A file with commas between its columns rarely has decimal commas.
        found = mark.settle("point" if separator in ("", ",") else None)
        if not separator and (given or found) == "comma":  # its stored numbers come with points regardless
            return "point" if found == "point" else None
        if given and mark.seen and given not in mark.seen:
            cure = f"the numbers of {self.records.name} have a decimal {mark.seen.pop()}; leave it out"
            refuse("portfolio.decimal", given, cure, "conflict")
        return given or found
