"""The revaluations that lead from the opening liability to the closing one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.errors import InputError, in_context
from vacore.portfolios.attribution import mixed_bases
from vacore.portfolios.attribution.decrements import with_actual_decrements
from vacore.portfolios.attribution.extract import Extract, Piece
from vacore.portfolios.attribution.fund_returns import actual_period, holds_funds
from vacore.portfolios.attribution.levels import Level, Valuer
from vacore.portfolios.attribution.pairs import Pairs
from vacore.portfolios.attribution.rolling import Period, differ_only_in_rates, forward_curve, on_curve, with_lead
from vacore.portfolios.basis import Basis
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import Shared


@dataclass(frozen=True, eq=False)
class Market:
    """As it stands on the closing date after some of the steps, and how it got there."""

    basis: Basis  # on which the opening extract is read
    shared: Shared
    period: Period


class Steps:
    def __init__(self, opening: Extract, closing: Extract, valuer: Valuer) -> None:
        self._opening, self._closing, self._valuer = opening, closing, valuer
        self._pairs = Pairs(opening, closing)
        self.expected = Period.expected(opening.shared, self._pairs.months)
        self.notes = list(self._pairs.notes())

    def _markets(self) -> Iterator[tuple[str, Market]]:
        opening = self._opening
        forward = on_curve(opening.shared, forward_curve(opening.basis, self.expected.months))
        yield "time", Market(opening.basis, forward, self.expected)
        actual, notes = actual_period(self._pairs, self.expected)
        self.notes += notes
        yield "equity", Market(opening.basis, forward, actual)
        with in_context("for the opening policies in the closing market"):
            made, read = mixed_bases.closing_market(opening.basis, self._closing.basis)
            closing = Market(read, prepare(made, Request(), mixed=True), actual)
        if differ_only_in_rates(opening.shared.scenarios, closing.shared.scenarios):
            yield "rates", closing
        else:
            yield "rates", Market(opening.basis, on_curve(opening.shared, closing.shared.interest), actual)
        yield "volatility", closing

    def _pieces(self, market: Market, led: Shared, rows: Mask, in_force: Floats | None) -> Iterator[Piece]:
        pairs = self._pairs
        for places, read in self._opening.pieces(market.basis, led, rows):
            work = read
            if not led.lead:  # no month can carry the funds' growth
                growth = np.where(holds_funds(work, led)[:, None], market.period.growth[work.funds], 1.0)
                work = replace(work, holdings=work.holdings * growth)
            if in_force is not None:
                work = with_actual_decrements(work, pairs.closing, pairs.later[places], in_force[places], led.lead)
            yield places, work

    def _rolled(self, step: str, market: Market, wanted: Mask, expected: Floats | None = None) -> tuple[Level, Floats]:
        """Some opening policies at the closing date, and their weights. Given those, they take the actual ones."""
        total, in_force = self._valuer.nothing(), np.zeros(len(wanted))
        for months, rows in self._pairs.by_months(wanted):
            led = with_lead(market.shared, replace(market.period, months=months))
            with in_context(f"for the opening policies in the {step} step"):
                level, weights = self._valuer.value(step, self._pieces(market, led, rows, expected), led, len(rows))
            if (lost := rows & np.isnan(weights)).any():
                problem = f"in the {step} step, the scenarios do not cover {self._opening.counted(lost)}"
                raise InputError(problem, "give both bases a portfolio.horizon that their scenarios cover", "conflict")
            total, in_force[rows] = total + level, weights[rows]
        return total, in_force

    def _closing_rows(self, step: str, basis: Basis, shared: Shared, wanted: Mask) -> tuple[Level, Floats]:
        return self._valuer.value(step, self._closing.pieces(basis, shared, wanted), shared, len(wanted))

    def _on_opening_assumptions(self) -> tuple[Level, Level, Mask]:
        """The continuing policies of the closing extract, the new ones, and which could not be valued so."""
        pairs = self._pairs
        with in_context("for the closing policies on the opening assumptions, whose columns both extracts need"):
            made, read = mixed_bases.opening_assumptions(self._opening, self._closing)
            shared = prepare(made, Request(), mixed=True)
            # All at once, since that is the closing run itself unless an assumption has changed.
            whole, weights = self._closing_rows("behavior", read, shared, ~pairs.was_bad)
            new = self._closing_rows("new_business", read, shared, pairs.new)[0]
        if (unvalued := np.isnan(weights) & ~pairs.was_bad).any():
            self.notes.append(
                "the opening assumptions cannot value some closing rows, so their behavior and new business are in the "
                f"assumptions step: {self._closing.counted(unvalued)}"
            )
        return whole - new, new, unvalued

    def _on_closing_assumptions(self) -> Level:
        closing = self._closing
        drawn, shared = mixed_bases.on_opening_draws(self._opening.basis, closing.basis), closing.shared
        if drawn is not closing.basis:
            shared = prepare(drawn, Request())
            self.notes.append(
                "the steps use the opening seed, paths and sampler, and the effect of changing those is in the residual"
            )
        return self._closing_rows("assumptions", closing.basis, shared, ~self._pairs.was_bad)[0]

    def levels(self) -> dict[str, Level]:
        """After each step but the residual."""
        pairs, found = self._pairs, {}
        for step, market in self._markets():
            found[step], in_force = self._rolled(step, market, np.ones_like(pairs.stays))

        def survivors(wanted: Mask) -> Level:
            return self._rolled("decrements", market, wanted, in_force)[0]

        # What a later step cannot value keeps its last value until one can.
        found["decrements"], gone_bad = survivors(pairs.stays | pairs.gone_bad), survivors(pairs.gone_bad)
        continuing, new, unvalued = self._on_opening_assumptions()
        found["behavior"] = continuing + gone_bad + survivors(pairs.stays & unvalued[pairs.later])
        found["new_business"] = found["behavior"] + new
        found["assumptions"] = self._on_closing_assumptions() + gone_bad
        return found
