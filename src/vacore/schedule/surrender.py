"""The surrender charge on each date: by a clock that restarts on reentry, or by one for each premium."""

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.units import ROUNDING, Floats, Mask
from vacore._support.validation import refuse
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.premiums import later_premiums
from vacore.schedule.program import NONE, Phase
from vacore.schedule.timeline import date_number


class SurrenderCharges:
    def __init__(self, draft: Draft, bases: Bases, *, restarts: bool) -> None:
        self._draft, self._bases, line, charge = draft, bases, draft.timeline, draft.contract.surrender_charge
        self._by_year = by_year = np.array([*charge, 0.0]) if isinstance(charge, tuple) else np.atleast_1d(charge)
        restarts = restarts and len(by_year) > 1 and bool(by_year.any())
        periods = line.dates - self._bought_on(needed=restarts)
        self.clock = self._premium = NONE
        if restarts:
            self._last = (len(by_year) - 1) * round(line.frequency)
            self.clock = draft.program.slot(
                float(min(periods[0] - 1, self._last)), money=False, on_reentry=0.0, name="surrender_clock"
            )
            periods = np.arange(self._last + 1)
        self._rates = self._rates_after(periods)
        # The dates on which some holder can be charged.
        self.possible: Mask = np.full(line.periods, True) if restarts else self._rates > 0
        self._on_premium = draft.contract.surrender_charge_basis == "premium"
        self._layers: list[_core.ChargedPremium] = []
        if self._on_premium and len(by_year) > 1:
            self._add_layers()

    def _rates_after(self, periods: NDArray[np.int64]) -> Floats:
        years = (periods / self._draft.timeline.frequency + ROUNDING).astype(int)
        rates: Floats = self._by_year[np.clip(years, 0, len(self._by_year) - 1)]
        return rates

    def _add_layers(self) -> None:
        """A premium is paid last on its date, so it can first be charged on the next."""
        dates = self._draft.timeline.dates
        self._layers, self._blends = [_core.ChargedPremium(amount=1.0, rate=self._rates)], np.zeros(len(dates), bool)
        for date, amount in later_premiums(self._draft).items():
            paid, rates = dates > date, self._rates_after(dates - date)
            self._layers.insert(0, _core.ChargedPremium(amount=amount * paid, rate=rates))
            self._blends |= paid
            self.possible = self.possible | (paid & (rates > 0))
            self._rates = np.where(paid, rates, self._rates)  # a user's rule is shown the newest premium's
        self._blends &= self.possible

    def _check_remaining(self, remaining: float) -> None:
        """A premium that the contract does not list would be charged by the first one's years."""
        paid = 1 + sum(x for date, x in later_premiums(self._draft).items() if date < self._draft.timeline.dates[0])
        if self._layers and remaining > paid * (1 + 1e-6):
            total = paid * self._draft.contract.premium
            cure = f"the premiums so far come to {total:,.2f}; list the others in contract.later_premiums"
            refuse("inforce.remaining_premium", self._draft.opening.given("remaining_premium"), cure, "conflict")

    def _bought_on(self, *, needed: bool) -> int:
        opening, line = self._draft.opening, self._draft.timeline
        time = opening.time("last_reentry", "the surrender charge period runs from it" if needed else None)
        if not isinstance(time, float) or time == 0:
            return 0
        date = date_number("inforce.last_reentry", time, line.frequency, "dates")
        if date >= line.dates[0]:
            cure = f"only {line.elapsed:g} years have elapsed; give the years from issue to that reentry"
            refuse("inforce.last_reentry", time, cure)
        return date

    def set_for(self, dates: Mask, free_share: float, drawn: int) -> None:
        draft, phase = self._draft, self._draft.program.before_choice
        if self.clock != NONE:
            phase.add(_core.AdvanceClock(clock=self.clock, last=self._last))
        if self._on_premium:
            initial = draft.opening.money("remaining_premium", 1.0, "the surrender charge is a share of it")
            self._check_remaining(initial)
            reduction = "earnings_first" if self._bases.withdraws else None
            self._premium = self._bases.shown("remaining_premium", Base(initial, reduction, apart="left", role="aside"))
            draft.program.matters_until(self._premium, self.possible)
        op = _core.SetSurrenderCharge(
            rate=self._rates, clock=self.clock, free_share=free_share, withdrawn=drawn, premium=self._premium
        )
        phase.add(op, dates)

    def blend(self, phase: Phase, when: Mask, *, of_withdrawal: bool = False) -> None:
        """Just before each op that takes a charge."""
        if self._premium != NONE and len(self._layers) > 1:
            phase.add(self._blend(when := when & self._blends, of_withdrawal=of_withdrawal), when)

    def keep_blend(self) -> None:
        """As a step that no date runs, for a block's cash surrender value today."""
        if self._premium != NONE and len(self._layers) > 1:
            phase, never = self._draft.program.before_choice, np.zeros_like(self._blends)
            phase.insert(len(phase.steps), self._blend(never, of_withdrawal=False), never)

    def _blend(self, when: Mask, *, of_withdrawal: bool) -> _core.BlendCharges:
        unit = self._bases.unit(when)
        return _core.BlendCharges(premium=self._premium, unit=unit, premiums=self._layers, of_withdrawal=of_withdrawal)
