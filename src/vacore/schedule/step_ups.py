"""The step-up that a holder may elect, and the fee waiver that it ends."""

import math

from vacore import _core
from vacore._support.units import DAY, ROUNDING, Mask
from vacore._support.validation import refuse
from vacore.inputs.rider import Rider
from vacore.schedule.draft import Draft
from vacore.schedule.program import NONE
from vacore.schedule.timeline import date_number


def _last_step_up(draft: Draft, why: str) -> float | None:
    time = draft.opening.time("last_step_up", why)
    if not isinstance(time, float):
        return None
    year = date_number("inforce.last_step_up", time, 1, "anniversaries")
    if year > draft.timeline.elapsed + DAY:
        cure = f"only {draft.timeline.elapsed:g} years have elapsed; give the years from issue to that step-up"
        refuse("inforce.last_step_up", time, cure)
    return float(year)


class Waiver:
    """A rider's fee stops after so many years if nothing was withdrawn in them, until a step-up."""

    def __init__(self, draft: Draft, rider: Rider, years: int) -> None:
        self._draft, line = draft, draft.timeline
        self.waivable: Mask = line.times > years + ROUNDING
        self.ended_by_step_up: Mask = line.times > years - ROUNDING
        first = draft.opening.first_withdrawal("an early withdrawal forfeits the fee waiver")
        owner = draft.contract.riders[rider._base_owner]
        stepped = None
        if owner.step_up and line.elapsed > years - DAY:
            stepped = _last_step_up(draft, "a step-up ends the fee waiver")
        forfeited = (first is not None and first <= years + DAY) or (stepped or 0.0) >= years
        self.owner, self.due = owner.name, draft.program.slot(float(forfeited), money=False, name="waiver_forfeited")


def _opening_clock(draft: Draft, rider: Rider) -> float:
    """The anniversaries still to be sat out, or -1 if the wait has not begun."""
    waits_from = _last_step_up(draft, "the waiting period for the next step-up runs from it")
    if waits_from is None and rider.first_step_up == "before_withdrawal":
        waits_from = draft.opening.first_withdrawal("the waiting period for a step-up runs from it")
        if waits_from is None:
            return -1.0
    opens = math.ceil((waits_from or 0.0) + (rider.step_up or 0) - DAY)
    return float(max(opens - math.floor(draft.timeline.elapsed + ROUNDING) - 1, 0))


def step_up(draft: Draft, taken: int, raised: list[int], waivers: list[Waiver], withdraws: Mask) -> None:
    rider, line = next(each for each in draft.contract.riders.values() if each.step_up), draft.timeline
    wait = float(rider.step_up or 0)
    on_reentry = -1.0 if rider.first_step_up == "before_withdrawal" else wait - 1
    waiver = next((each for each in waivers if each.owner == rider.name), None)
    op = _core.StepUp(
        taken=taken,
        clock=draft.program.slot(_opening_clock(draft, rider), money=False, on_reentry=on_reentry, name="step_up_wait"),
        wait=wait,
        anniversary=line.anniversaries(),
        bases=raised,
        fee_due=NONE if waiver is None else waiver.due,
        ends_waiver=0.0 if waiver is None else waiver.ended_by_step_up,
    )
    draft.program.after_choice.add(op, (withdraws | line.anniversaries()) & line.before_term, "step_up")
