"""The revaluations that lead from the opening liability to the closing one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.errors import InputError
from vacore.portfolios.attribution import mixed_bases
from vacore.portfolios.attribution.decrements import as_happened
from vacore.portfolios.attribution.extract import Extract, Piece, saying
from vacore.portfolios.attribution.fund_returns import actual_period, holds_funds
from vacore.portfolios.attribution.levels import Level, Valuer
from vacore.portfolios.attribution.rolling import Period, differ_only_in_rates, forward_curve, on_curve, with_lead
from vacore.portfolios.basis import Basis
from vacore.portfolios.date_cells import month_number
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import Shared

_DAYS_OFF = 3  # from a whole number of months, as between the ends of January and February


class Steps:
    """`fee_ratios` are those of the opening run, which a policy that was new then must keep."""

    def __init__(self, opening: Extract, closing: Extract) -> None:
        if closing.date < opening.date:
            problem = f"the closing date, {closing.date}, is before the opening one, {opening.date}"
            raise InputError(problem, "give the earlier extract and its basis first", "conflict")
        self._opening, self._closing = opening, closing
        self._exact_months = month_number(closing.date) - month_number(opening.date)
        self.expected = Period.expected(opening.basis, opening.shared, self._checked_months())
        self._matches = closing.find(list(opening.places))
        # A row that is bad at one end is neither a lapse nor new business.
        self._gone_bad, self._was_bad = opening.among(closing.bad_ids), closing.among(opening.bad_ids)
        self._new = (opening.find(list(closing.places)) < 0) & ~self._was_bad
        self.notes = [*self._notes_on_dates(), *self._notes_on_rows()]
        self.fee_ratios: Floats | None = None
        with saying("the opening policies, in the closing market"):
            made, self._in_closing_market = mixed_bases.closing_market(opening.basis, closing.basis)
            self._closing_market = prepare(made, Request())

    def _checked_months(self) -> int:
        if (months := round(self._exact_months)) > self._opening.shared.scenarios.months:
            problem = f"the dates {self._opening.date} and {self._closing.date} are further apart than the horizon"
            raise InputError(problem, "check them, or give a longer portfolio.horizon", "conflict")
        return months

    def _notes_on_dates(self) -> Iterator[str]:
        months, stays = self.expected.months, self._matches >= 0
        if abs(self._exact_months - months) * 31 > _DAYS_OFF + 0.5:
            yield f"the dates are {self._exact_months:.2f} months apart, which the step of time takes as {months}"
        if (off := stays & (self._closing.elapsed[self._matches] - self._opening.elapsed != months)).any():
            yield (
                f"in whole months, the time since issue of {off.sum():,} policies, such as {self._opening.example(off)}, "
                f"did not grow by {months}; the difference is in behavior"
            )

    def _notes_on_rows(self) -> Iterator[str]:
        opening, closing, stays = self._opening, self._closing, self._matches >= 0
        left = np.count_nonzero(~stays & ~self._gone_bad)
        yield f"by their ids, {stays.sum():,} policies continue, {left:,} have left and {self._new.sum():,} are new"
        if not stays.any():
            yield "no id is in both extracts; check that they are of one block, and write their ids alike"
        elif (old := self._new & (closing.elapsed > self.expected.months)).any():
            yield f"{old.sum():,} of the new policies, such as {closing.example(old)}, were issued before the opening date"
        for end, rows, other in ((opening, self._gone_bad, "closing"), (closing, self._was_bad, "opening")):
            if rows.any():
                yield (
                    f"{rows.sum():,} policies, such as {end.example(rows)}, are bad rows only at the {other}, so their "
                    "value is in the residual"
                )
        for end, other, name, step in (
            (opening, closing, "opening", "new_business"),
            (closing, opening, "closing", "decrements"),
        ):
            if count := sum(
                each not in other.places and (not each or each not in other.bad_ids) for each in end.bad_ids
            ):
                yield (
                    f"{count:,} bad rows at the {name} have no id of the other extract; if an id is itself damaged, "
                    f"its policy is in {step}"
                )

    def _rolled(self, basis: Basis, shared: Shared, period: Period, wanted: Mask | None = None) -> Iterator[Piece]:
        """The opening policies, for scenarios that lead with the period."""
        for places, read in self._opening.pieces(basis, shared, wanted):
            work = read
            if not period.months:  # no month can carry the funds' growth
                follows = holds_funds(work, shared)[:, None] > 0
                work = replace(work, holdings=work.holdings * np.where(follows, period.growth[work.funds], 1.0))
            if self.fee_ratios is not None:
                work = replace(work, fee_ratios=self.fee_ratios[places])
            yield places, work

    def _markets(self) -> Iterator[tuple[str, Basis, Shared, Period]]:
        opening, months, closing_market = self._opening, self.expected.months, self._closing_market
        forward = on_curve(opening.shared, forward_curve(opening.basis, months))
        yield "time", opening.basis, (led := with_lead(forward, self.expected)), self.expected
        actual, notes = actual_period(
            opening,
            self._closing,
            self._matches,
            lambda: opening.pieces(opening.basis, led, self._matches >= 0),
            self.expected,
        )
        self.notes += notes
        yield "equity", opening.basis, with_lead(forward, actual), actual
        if not differ_only_in_rates(opening.shared.scenarios, closing_market.scenarios):
            yield "rates", opening.basis, with_lead(on_curve(opening.shared, closing_market.interest), actual), actual
            yield "volatility", self._in_closing_market, with_lead(closing_market, actual), actual
            return
        same = closing_market.digest() == forward.digest()
        basis, led = (
            (opening.basis, with_lead(forward, actual))
            if same
            else (self._in_closing_market, with_lead(closing_market, actual))
        )
        yield "rates", basis, led, actual
        yield "volatility", basis, led, actual

    def levels(self, valuer: Valuer) -> dict[str, Level]:
        """After each step but the residual."""
        opening, closing, found = self._opening, self._closing, {}
        for step, basis, shared, period in self._markets():
            with saying(f"the opening policies, in the step of {step}"):
                found[step], in_force = valuer.value(step, self._rolled(basis, shared, period), shared, len(opening))
            if (lost := np.isnan(in_force)).any():
                problem = f"policy {opening.example(lost)} outlasts the scenarios or its mortality table in the step of {step}"
                raise InputError(problem, "give both bases a portfolio.horizon that their scenarios cover", "conflict")

        def survivors(wanted: Mask) -> Level:
            pieces = (
                (places, as_happened(work, closing, self._matches[places], in_force[places], period.months))
                for places, work in self._rolled(basis, shared, period, wanted)
            )
            return valuer.value("decrements", pieces, shared, len(opening))[0]

        found["decrements"], aside = survivors((self._matches >= 0) | self._gone_bad), survivors(self._gone_bad)
        with saying("the closing policies, on the opening assumptions; both extracts need the columns that those use"):
            made, read = mixed_bases.opening_assumptions(opening, closing)
            before = prepare(made, Request())
            whole, valued = valuer.value("behavior", closing.pieces(read, before, ~self._was_bad), before, len(closing))
            new = valuer.value("new_business", closing.pieces(read, before, self._new), before, len(closing))[0]
        if (waits := np.isnan(valued) & ~self._was_bad).any():
            self.notes.append(
                f"the opening assumptions cannot value {waits.sum():,} closing policies, such as "
                f"{closing.example(waits)}, so their behavior or new business is in assumptions"
            )
        found["behavior"] = whole - new + aside + survivors((self._matches >= 0) & waits[self._matches])
        found["new_business"] = found["behavior"] + new
        drawn = mixed_bases.on_opening_draws(opening.basis, closing.basis)
        after = closing.shared if drawn is closing.basis else prepare(drawn, Request())
        pieces = closing.pieces(closing.basis, after, ~self._was_bad)
        found["assumptions"] = valuer.value("assumptions", pieces, after, len(closing))[0] + aside
        if drawn is not closing.basis:
            self.notes.append("the steps are on the opening seed, paths and sampler; their change is in the residual")
        return found
