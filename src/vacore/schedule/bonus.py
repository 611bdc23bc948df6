"""A bonus on a base for each policy year with no withdrawal."""

from collections.abc import Iterator
from contextlib import contextmanager

from vacore import _core
from vacore._support.formulas import ever
from vacore._support.units import LONGEST, Mask
from vacore._support.validation import refuse
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import NO_CAP, NONE, Phase
from vacore.schedule.rises import Rises


class Bonus:
    def __init__(
        self,
        draft: Draft,
        bases: Bases,
        rider: str,
        *,
        rate: float,
        years: int | None,
        simple: bool,
        restart_age: float | None,
    ) -> None:
        self._draft, self._bases, self._base, self._rate = draft, bases, bases.by_rider[rider], rate
        self._years, line, program = years or LONGEST, draft.timeline, draft.program
        drawn = draft.opening.withdrawn_this_year("a bonus needs a year with no withdrawal")
        self._withdrew = program.slot(float(drawn > 0), money=False, on_reentry=0.0, name="withdrew_this_year")
        self._clock = self._bonus_base = NONE
        self._restarts = line.anniversaries() & draft.up_to_age(restart_age) & (restart_age is not None)
        self._dates = line.anniversaries() & (line.policy_years <= self._years)  # on which any holder can have one
        if restart_age is not None:
            key = f"{rider}.bonus_years_left"
            left = self._years_left(key)
            self._clock = program.slot(float(left), money=False, on_reentry=self._years, name=key)
            starts = line.policy_years[ever(self._restarts) | draft.case._reenters]
            last = max(line.policy_years[0] - 1 + left, starts.max(initial=-LONGEST) + self._years)
            # A block's policies share this schedule, each with a clock of its own.
            self._dates = line.anniversaries()
            program.matters_until(self._clock, self._dates & (line.policy_years <= last))
        if simple:
            key = f"{rider}.bonus_base"
            initial = draft.opening.money(key, self._base.initial, "a simple bonus is a share of this balance")
            self._bonus_base = bases.shown(key, Base(initial, ceiling=self._base.ceiling, apart="bonus", role="aside"))
            clock_matters = None if self._clock == NONE else program.slots[self._clock].matters
            program.matters_until(self._bonus_base, self._dates if clock_matters is None else clock_matters)

    def _years_left(self, key: str) -> int:
        if self._draft.opening.at_issue:
            return self._years
        left: int = self._draft.opening.needed(key, "a ratchet may have restarted the bonus")
        if left > self._years:
            refuse(f"inforce.{key}", left, f"give the number of bonus years left, at most {self._years}")
        return left

    @property
    def restarts_on_ratchet(self) -> bool:
        return self._clock != NONE or self._bonus_base != NONE

    def note_withdrawal(self, when: Mask) -> None:
        """After the base has been lowered."""
        phase = self._draft.program.after_choice
        phase.add(_core.OnFirstWithdrawal(slot=self._withdrew, value=1.0), when)
        if self._bonus_base != NONE and self._draft.case._can_exceed:
            base = self._bases.slots[self._base]
            phase.add(_core.CapBase(base=self._bonus_base, by=base, factor=1.0, on_excess=True), when)

    def add(self, rises: Rises) -> None:
        line, phase = self._draft.timeline, rises.phase
        bonus = _core.RollUp(
            base=self._bases.slots[self._base],
            rate=self._rate,
            principal=self._bonus_base,
            simple=self._bonus_base != NONE,
            cap=NO_CAP,
            unless=self._withdrew,
            only_while=self._clock,
        )
        when = self._dates & rises.open
        phase.add(bonus, when, None if self._base.ceiling else "bonus")
        rises.risen(self._base, phase, when, "bonus")
        phase.add(_core.SetSlot(slot=self._withdrew, value=0.0), line.anniversaries())
        if self._clock != NONE:
            phase.add(_core.CountDown(clock=self._clock), line.anniversaries())

    @contextmanager
    def restarting(self, phase: Phase, when: Mask) -> Iterator[None]:
        if not (self.restarts_on_ratchet and when.any()):
            yield
            return
        base, was = self._bases.slots[self._base], self._draft.program.signal()
        phase.add(_core.CopySlot(slot=was, source=base), when)
        yield
        years = self._years * self._restarts
        op = _core.RestartBonus(base=base, was=was, bonus_base=self._bonus_base, clock=self._clock, years=years)
        phase.add(op, when, "ratchet")
