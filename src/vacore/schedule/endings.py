"""The ways in which a contract ends without the holder choosing to: death, the term, and a base that is used up."""

import math
from typing import Any

from vacore import _core
from vacore._support.units import Mask
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import NONE
from vacore.schedule.rider_rules import AllowanceRules, RiderRules


def charges_at_end(draft: Draft, riders: list[RiderRules]) -> bool:
    """Whether a surrender charge, if it has not expired, falls on any final payment."""
    if draft.timeline.matures:
        return draft.contract.surrender_charge_at_maturity or any(rider.charged_at_term for rider in riders)
    return draft.contract.surrender_charge_at_maturity and draft.case._runs_off


def pay_deaths(draft: Draft, riders: list[RiderRules], proceeds: Proceeds) -> None:
    program, deaths = draft.program, draft.timeline.deaths
    paid: dict[str, Any] = {"benefits": program.column("benefits"), "base": NONE, "cost": NONE}
    paid |= {"earnings_share": 0.0, "earnings_cap": math.inf, "ends_when_empty": False}
    paid |= {"alternative": NONE, "alternative_cost": NONE}
    for rider in riders:
        paid |= rider.on_death()
    program.before_choice.add(_core.Die(chance=deaths, **paid), deaths > 0, "death")
    proceeds.of_ending(program.before_choice, deaths > 0, died=True)


def mature(draft: Draft, riders: list[RiderRules], proceeds: Proceeds, charged: bool) -> None:
    if not draft.timeline.matures:
        return
    contract, program = draft.contract, draft.program
    guarantees = [offered for rider in riders if (offered := rider.at_term()) is not None]
    op = _core.Mature(
        guarantees=guarantees,
        account_charged=charged and contract.surrender_charge_at_maturity,
        benefits=program.column("benefits"),
        charges=program.column("surrender_charges") if charged else NONE,
    )
    program.before_choice.add(op, draft.timeline.last, "maturity")
    proceeds.of_ending(program.before_choice, draft.timeline.last)


def end_when_used_up(
    draft: Draft, rider: AllowanceRules | None, proceeds: Proceeds, dates: Mask, charged: bool
) -> None:
    if rider is None or not draft.case._runs_off:
        return
    program = draft.program
    leaving = program.signal()
    program.after_choice.add(_core.LeaveWhenUsedUp(base=rider.base, leaving=leaving), dates)
    op = _core.Surrender(
        leaving=leaving,
        charged=charged,
        after_withdrawal=True,
        benefits=program.column("benefits"),
        charges=program.column("surrender_charges") if charged else NONE,
    )
    program.after_choice.add(op, dates, "payout")
    proceeds.of_ending(program.after_choice, dates)
