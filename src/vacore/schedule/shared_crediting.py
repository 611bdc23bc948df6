"""Index-linked crediting in a block: what `Segments` works out for one contract, as formulas for every policy."""

from dataclasses import asdict
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.formulas import entries, from_laws, normal
from vacore._support.units import ROUNDING
from vacore.inputs.crediting import Crediting, IndexOption
from vacore.schedule.crediting import SegmentRules
from vacore.schedule.draft import Draft
from vacore.schedule.index_law import index_law
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.shared import MONTHS, ScenarioRules, SharedTimeline, Table

_LEAST = 1e-100


class _ForwardMarket:
    """The market from a month over so many more. Unless it is `moved`, it is as given whatever the bump."""

    def __init__(self, segments: "SharedSegments", month: Any, left: Any, *, moved: bool = True) -> None:
        inputs, self._law = segments.inputs, segments.law
        self._from_now, self._left = np.maximum(month - inputs.elapsed, 0), left
        many = moved and len(self._law.stdev) > 1
        self._set = np.take(inputs.tracer.table(Table.SCENARIOS), 0) if many else 0
        curve = inputs.tracer.table(Table.INTEREST if moved else Table.UNMOVED_INTEREST)
        extra, self.loading = segments.market.bonds(month / 12, left / 12)
        self.interest = np.take(curve, self._from_now + left) - np.take(curve, self._from_now) + extra
        self.discount, self.carry = np.exp(-self.interest), np.exp(-segments.dividend_yield / 12 * left)
        self.stdev = self._by_month(self._law.stdev, left)
        self.table = self._by_month(self._law.numbers, left) if self._law.tables else None

    def _by_month(self, table: Any, last: Any) -> Any:
        _, months, width = table.shape
        return entries(table.ravel(), (self._set * months + np.minimum(self._from_now, months - 1)) * width + last)

    def _tails(self, log_strike: Any) -> tuple[Any, Any]:
        """A put's mean payoff over its strike, and the chance of ending above that."""
        if self.table is None:  # Black's formula. A forward that is on a strike but for rounding counts as above it
            stdev = np.maximum(self.stdev, ROUNDING**2)
            score = (log_strike - ROUNDING * (stdev < ROUNDING)) / stdev + stdev / 2
            below = normal(score)
            return below - np.exp(-log_strike) * normal(score - stdev), 1 - below
        put, chance, expected = 0.0, 0.0, self._law.expected
        for k in range(expected.shape[2]):
            state, weight = (self._by_month(expected[:, :, k], part) for part in (0, 1))
            own = from_laws(self._law.tables, self.table, state, log_strike)
            put, chance = put + weight * own[0], chance + weight * own[1]
        return put, chance

    def options(self, options: list[IndexOption], ratio: Any = 1.0) -> tuple[Any, Any]:
        """Their value, net and gross."""
        forward, net, gross = ratio * self.carry / self.discount, 0.0, 0.0
        for strike, call, quantity, cash in options:
            put, above = self._tails(np.log(np.maximum(strike, _LEAST) / np.maximum(forward, _LEAST)))
            put = np.maximum(strike * put, strike - forward)
            plain, chance = (put + forward - strike, above) if call else (put, 1 - above)
            net, gross = net + quantity * plain + cash * chance, gross + abs(quantity) * plain + abs(cash) * chance
        return self.discount * net, self.discount * gross


class SharedSegments(SegmentRules):
    """It comes before any other op. Times are in months from issue, and each policy is `under_way` in a segment or not.

    The account opens at the segment's base, times any bump of the index, and the first op makes it the interim value.
    """

    def __init__(self, draft: Draft, crediting: Crediting, line: SharedTimeline) -> None:
        super().__init__(draft, crediting)
        assert isinstance(draft.market, ScenarioRules)
        self.inputs, self.market, program, dates = line.inputs, draft.market, draft.program, self._dates
        tracer, now = self.inputs.tracer, self.inputs.elapsed
        number = int(tracer.input("index"))
        index = self.market.market.indices[number]
        self.dividend_yield = index.market._dividend_yield
        self.law = index_law(index, dates, digital=crediting.method != "cap")
        if self.law.factor is not None and self.market.factor == NONE:
            self.market.factor = program.slot(**asdict(self.law.factor))
        self.under_way = now % dates > 0
        budget, start_yield = self._as_it_starts(now, moved=False)
        self._budget = np.where(self.under_way, tracer.input("inforce.option_budget"), budget)
        self._start_yield = np.where(self.under_way, tracer.input("inforce.start_yield"), start_yield)

        move = np.take(tracer.table(Table.INDEX_MOVES), number)
        ratio, left = move * np.where(self.under_way, tracer.input("inforce.index_ratio"), 1.0), dates - now % dates
        outlook = _ForwardMarket(self, now, left)
        bond = self._bond_on(now, left, outlook, self._budget, self._start_yield)
        unit_value = self._open(0.0, ratio, bond, *outlook.options(crediting._options, ratio), self.under_way)
        self._first = tracer.dated(line.dates) == now + 1
        program.opening.add(_core.BumpAccount(factor=unit_value / move), self._first)
        # The spread is measured from the base.
        program.opening.add(_core.PayExpense(share=1 / unit_value - 1, expenses=self._spread, of=ACCOUNT), self._first)

    @property
    def months(self) -> int:
        return self._dates

    @property
    def states(self) -> tuple[str, ...]:
        """The keys of `inforce` that a segment which is under way needs."""
        return ("index_ratio", "option_budget", *["start_yield"] * self.terms.market_value_adjustment)

    def _spread_on(self, month: Any) -> Any:
        spread = self.terms.yield_spread
        return entries(self._yield_spread(np.arange(MONTHS + 1) / 12), month) if isinstance(spread, tuple) else spread

    def _as_it_starts(self, month: Any, *, moved: bool = True) -> tuple[Any, Any]:
        """A segment's budget and yield."""
        outlook = _ForwardMarket(self, month, self._dates, moved=moved)
        return outlook.options(self.terms._options)[0], outlook.interest / self._years + self._spread_on(month)

    def _bond_on(self, month: Any, left: Any, outlook: _ForwardMarket, budget: Any, start_yield: Any) -> Any:
        yields = 12 * outlook.interest / np.maximum(left, 1) + self._spread_on(month)
        return self._bond_value(budget, left / 12, start_yield - yields)

    def add_ops(self) -> None:
        """They go around the market step, so all other ops must be there."""
        dated, numbers = self.inputs.tracer.dated, self._draft.timeline.dates
        month, left, start = (
            dated(numbers),
            dated(-numbers % self._dates),
            dated(numbers - 1 - (numbers - 1) % self._dates),
        )
        outlook, later = _ForwardMarket(self, month, left), start > self.inputs.elapsed
        budget, start_yield = self._as_it_starts(start)
        budget, start_yield = np.where(later, budget, self._budget), np.where(later, start_yield, self._start_yield)
        skewed = _core.SkewedPrices()
        if outlook.table is not None:
            tables = [*self.law.tables, None]
            skewed = _core.SkewedPrices(factor=self.market.factor, rest=tables, offset=outlook.table - (month - 1))
        self._write_ops(
            renews=later & (start == month - 1),
            carry=np.exp(-self.dividend_yield / 12),
            unheld=0.0,
            loading=outlook.loading,
            bond=self._bond_on(month, left, outlook, budget, start_yield),
            trading_cost=(left > 0) * self.terms.trading_cost,
            discount=outlook.discount,
            carry_ahead=outlook.carry,
            stdev=outlook.stdev,
            next_budget=0.0,  # which only the options' gain needs
            skewed=skewed,
        )
