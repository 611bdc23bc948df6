"""What raises a benefit base: roll-ups, ratchets, renewals and the deferral guarantee, each held to the base's cap."""

from functools import reduce

import numpy as np

from vacore import _core
from vacore._support.formulas import as_float
from vacore._support.units import Floats, Mask
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import ACCOUNT, NO_CAP, NONE, Phase


class Rises:
    def __init__(self, draft: Draft, bases: Bases) -> None:
        self._draft, self._bases, self._line = draft, bases, draft.timeline
        first, program = draft.timeline.anniversary_first, draft.program
        # Where a bonus or a ratchet goes. After the holder has acted, nobody is left on the last date to have one.
        self.phase = program.before_choice if first else program.after_choice
        self.open: Mask = self._line.before_term | first

    def roll_up_dates(self, base: Base) -> Mask:
        track = base.rolled_up or base
        dates = self._line.anniversaries() | track.each_date
        return dates & self._draft.up_to_age(track.roll_up_stop_age) & (track.roll_up > 0)

    def roll_up_rate(self, base: Base) -> float:
        """On each of those dates."""
        track, frequency = base.rolled_up or base, self._line.frequency
        if not track.each_date:
            return track.roll_up
        return track.roll_up / frequency if track.simple else as_float((1 + track.roll_up) ** (1 / frequency) - 1)

    def factors(self, base: Base) -> Floats:
        """About what the roll-up multiplies the base by on each date."""
        return 1 + self.roll_up_rate(base) * self.roll_up_dates(base)

    def ratchet_dates(self, base: Base) -> Mask:
        on_dates = self._line.anniversaries(base.ratchet or 1) & self.open
        return on_dates & self._draft.up_to_age(base.ratchet_stop_age) & (base.ratchet > 0)

    @property
    def all_ratchet_dates(self) -> Mask:
        """With the last date, on which nothing comes of it."""
        ratchets = (self.ratchet_dates(base) for base in self._bases.slots if base.ratchet)
        return reduce(np.logical_or, ratchets, self._line.last)

    def cap(self, base: Base, phase: Phase, when: Mask, event: str | None) -> None:
        if base.ceiling is not None:
            unit = self._bases.unit()
            phase.add(
                _core.CapBase(base=self._bases.slots[base], by=unit, factor=base.ceiling, on_excess=False), when, event
            )

    def risen(self, base: Base, phase: Phase, when: Mask, event: str | None) -> None:
        """What comes after any rise of a base."""
        self.cap(base, phase, when, event)
        for other, slot in self._bases.slots.items():
            if other.follows == base:
                phase.add(_core.Ratchet(base=slot, to=self._bases.slots[base]), when, event)

    def _raise(self, base: Base, to: int, phase: Phase, when: Mask, event: str) -> None:
        phase.add(_core.Ratchet(base=self._bases.slots[base], to=to), when, None if base.ceiling else event)
        self.risen(base, phase, when, event)

    def roll_up(self, *, each_date: bool) -> None:
        """Those that are added on each date, or the others."""
        phase, slots = self._draft.program.before_choice, self._bases.slots
        for base, slot in list(slots.items()):
            track = base.rolled_up or base
            if not track.roll_up or track.each_date != each_date:
                continue
            when = self.roll_up_dates(base)
            if base.rolled_up is not None:
                self._raise(base, slots[base.rolled_up], phase, when, "roll_up")
                continue
            op = _core.RollUp(
                base=slot,
                rate=self.roll_up_rate(base),
                principal=NONE if base.principal is None else slots[base.principal],
                simple=base.simple,
                cap=NO_CAP if base.cap is None else base.cap,
                unless=NONE,
                only_while=NONE,
            )
            phase.add(op, when, None if base.ceiling else "roll_up")
            self.risen(base, phase, when, "roll_up")

    def renew(self) -> None:
        line, program = self._line, self._draft.program
        for base, slot in list(self._bases.slots.items()):
            if base.renewed_by is not None:
                dates = line.anniversaries(base.renewal) & line.before_term
                op = _core.TopUp(
                    base=slot,
                    cost=program.column(f"riders.{base.renewed_by}.cost"),
                    ends_when_empty=self._draft.contract.riders[base.renewed_by].ends_when_empty,
                )
                program.after_choice.add(op, dates, "renewal")
                self._raise(base, ACCOUNT, program.after_choice, dates, "ratchet")

    def ratchet(self) -> None:
        for base in [base for base in self._bases.slots if base.ratchet]:  # a base's parts come before it
            to, when = ACCOUNT if base.highest is None else self._bases.slots[base.highest], self.ratchet_dates(base)
            self._raise(base, to, self.phase, when, "ratchet")
            if base.highest is not None:
                self.phase.add(_core.SetSlot(slot=to, value=0.0), self._line.anniversaries(base.ratchet), "ratchet")

    def guarantee_deferral(self) -> None:
        line = self._line
        for base in list(self._bases.slots):
            if base.guaranteed is not None:
                to, when = self._bases.slots[base.guaranteed], line.anniversaries() & self.open
                when &= line.policy_years == base.deferral_years
                self._raise(base, to, self.phase, when, "deferral_guarantee")
                self.phase.add(_core.SetSlot(slot=to, value=0.0), when, "deferral_guarantee")

    def start_year(self) -> None:
        for slot, source, when in self._bases.yearly_copies:
            self.phase.add(_core.CopySlot(slot=slot, source=source), when & self.open, "new_year")

    def cap_step_up(self) -> None:
        """Before a bonus looks at whether the base rose."""
        dates = self._line.anniversaries() & self._line.before_term
        for base in list(self._bases.slots):
            if (base.follows or base).steps_up:
                self.cap(base, self._draft.program.after_choice, dates, "step_up")

    def after_step_up(self) -> None:
        """A step-up or a reentry is the holder's act, so it can follow the copies that start the year."""
        phase, dates = self._draft.program.after_choice, self._line.anniversaries() & self._line.before_term
        for base, slot in list(self._bases.slots.items()):
            if self._draft.case._reenters:
                self.cap(base, phase, self._line.before_term, "reentry")
            for copy, source, _ in self._bases.yearly_copies if self._line.anniversary_first else ():
                if source == slot and (base.steps_up or base.renewal):
                    phase.add(_core.Ratchet(base=copy, to=slot), dates, "new_year")
