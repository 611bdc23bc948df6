"""A holder who is static from the date that is worst for the insurer."""

import math
from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import DAY, ROUNDING, Mask
from vacore._support.validation import field, flag, number, refuse, table
from vacore.behaviors.rules import Hold, Static
from vacore.inputs.behavior import Behavior
from vacore.inputs.contract import ContractTerms
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.schedule.draft import check_in_case
from vacore.schedule.holder import Holder, holder_for
from vacore.schedule.program import NONE
from vacore.schedule.timeline import Timeline


@table("behavior")
class EfficientStart(Behavior):
    """Static withdrawals that start on the date in (0, `window`] that is worst for the insurer's NPV.

    The date is fixed at issue or, if `adaptive`, decided as the market unfolds.
    """

    kind: ClassVar[str] = "efficient_start"
    _withdraws_by_rule = _needs_allowance = _runs_off = _against_insurer = True
    _start_key = "window"
    _wording = Wording(
        "The policyholder takes each guaranteed withdrawal amount, from the date that is worst for the insurer.",
        {
            "window": "That date is within {years} of issue.",
            "adaptive": "It is chosen as the market unfolds.",
            "adaptive=false": "It is chosen once, in advance.",
        },
    )

    window: float = field(number(0, 150, ends="(]"))
    adaptive: bool = field(flag, default=False)

    @property
    def _adapts(self) -> bool:
        return self.adaptive

    @property
    def _picks_start(self) -> bool:
        return not self.adaptive

    def _start(self, contract: ContractTerms, age: float | None) -> float | None:
        dates = contract.withdrawal_frequency or contract.frequency  # a year
        return None if isinstance(dates, str) else math.floor((self.window + DAY / 2) * dates) / dates

    def _from(self, start: float | None) -> Behavior:
        return Static(start=start)

    def _without(self, actions: set[str], *, guarantee_left: bool) -> Behavior:
        return Hold() if "allowance" in actions else self


@check_in_case.register
def _check(holder: EfficientStart, terms: Terms, line: Timeline) -> None:
    if (terms._start or 0.0) <= (terms.inforce.elapsed + DAY if terms.inforce else 0.0):
        refuse("behavior.window", holder.window, "no withdrawal date from now on lies within it; give a longer window")


def window_dates(terms: Terms, line: Timeline) -> Mask:
    """The dates on which the holder may start."""
    return line.every(line.withdrawal_step) & (line.times <= (terms._start or 0.0) + ROUNDING)


@holder_for.register(EfficientStart)
class StartHolder(Holder):
    """Unless it adapts, its schedule is that of the latest start, and the engine values each start as `Static`."""

    def _start_choices(self) -> tuple[Mask, Mask]:
        """The dates on which the holder may start or wait, and the last of the window, when waiting ends."""
        window = window_dates(self._draft.case, self._draft.timeline)
        last = window & (np.cumsum(window) == window.sum())
        return window & ~last & ~self._draft.timeline.last, last

    def _choice_dates(self) -> Mask:
        return self._start_choices()[0] & self._draft.behavior._adapts

    def decide(self) -> None:
        program = self._program
        if not self._draft.behavior._adapts:
            program.before_choice.add(_core.TakeAllowance(base=NONE, share=1.0, started=NONE), self.withdraws)
            return
        starts, started = program.signal(), program.slot(0.0, money=False)
        may_wait, must_start = self._start_choices()
        if self._draft.timeline.shared:  # a policy's window may have passed
            must_start = self.withdraws & ~may_wait
        program.switches, program.started = {"start": starts}, started
        program.after_choice.add(_core.Ratchet(base=started, to=starts), may_wait)
        program.after_choice.add(_core.SetSlot(slot=started, value=1.0), must_start)
        program.after_choice.add(_core.TakeAllowance(base=NONE, share=1.0, started=started), self.withdraws)
        self.acts_from = len(program.after_choice.steps)
