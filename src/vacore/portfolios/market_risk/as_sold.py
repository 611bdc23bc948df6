"""A reader that gives each policy as it was on its day of issue."""

from dataclasses import replace

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.portfolios.dates import Dates
from vacore.portfolios.products import Product
from vacore.portfolios.reader import Reader
from vacore.portfolios.sheet import Rows, Sheet
from vacore.portfolios.states import State


class AsSold(Reader):
    """Its premium is in its funds, its balances are the schedule's own, and both of any joint lives are alive."""

    def __init__(self, today: Reader, premium: tuple[str, ...]) -> None:
        vars(self).update(vars(today), assumed_deferring=set())
        self._premium, self._columns = premium, replace(today._columns, survivor=None, weight=None)
        if len(premium) == len(self._columns.fund_values):
            self._columns = replace(self._columns, fund_values=premium)

    def _premiums(self, sheet: Sheet) -> Floats:
        return np.asarray(np.sum([sheet.amounts(heading) for heading in self._premium], axis=0))

    def _holdings(self, sheet: Sheet, products: Rows) -> tuple[Rows, Floats, Floats]:
        funds, values, fees = super()._holdings(sheet, products)
        shares = values / np.maximum(values.sum(axis=1, keepdims=True), 1e-200)
        return funds, shares * self._premiums(sheet)[:, None], fees

    def _dates(self, sheet: Sheet) -> Dates:
        dates = super()._dates(sheet)
        return replace(dates, elapsed=np.zeros_like(dates.elapsed))

    def _started(self, sheet: Sheet, product: Product, own: Mask) -> Mask:
        return np.zeros_like(own)

    def _state(self, state: State, sheet: Sheet, inputs: dict[str, Floats], where: Mask) -> Floats:
        return state.as_sold(self._premiums(sheet), inputs)
