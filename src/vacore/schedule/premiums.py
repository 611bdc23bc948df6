"""Premiums after the first."""

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rises import Rises
from vacore.schedule.timeline import date_number


def later_premiums(draft: Draft) -> dict[int, float]:
    """By the number of their dates from issue, in units of the first. Those that are past are here too."""
    found: dict[int, float] = {}
    for k, (time, amount) in enumerate(draft.contract.later_premiums):
        date = date_number(f"contract.later_premiums[{k}][0]", time, draft.timeline.frequency, "dates")
        found[date] = found.get(date, 0.0) + amount / draft.contract.premium
    return {date: amount for date, amount in found.items() if amount > 0}


def premiums_due(draft: Draft) -> Floats:
    """On each date that is left."""
    if not (by_date := later_premiums(draft)):
        return np.zeros(draft.timeline.periods)
    return np.array([by_date.get(date, 0.0) for date in draft.timeline.dates.tolist()])


def pay_premiums(draft: Draft, bases: Bases, rises: Rises, tax_base: int) -> None:
    amounts, program, contract = premiums_due(draft), draft.program, draft.contract
    if not (when := amounts > 0).any():
        return
    unit, phase = bases.unit(when), program.after_choice

    def pay(slot: int, times: Floats | float = 1.0, *, lost_at_zero: bool = False) -> _core.PayPremium:
        booked, expense = slot == ACCOUNT, contract.later_premium_expense
        return _core.PayPremium(
            balance=slot,
            amount=amounts * times,
            unit=unit,
            lost_at_zero=lost_at_zero,
            premiums=program.column("later_premiums") if booked else NONE,
            expense=expense,
            expenses=program.column("expenses") if booked and expense else NONE,
        )

    # A deferral guarantee multiplies the first policy year's premiums, and counts later ones once.
    multiples = {f"{name}.deferral_base": each.deferral_guarantee for name, each in contract.riders.items()}
    highest = {base.highest for base in bases.slots}  # 0 until there is a value to raise
    for base, slot in list(bases.slots.items()):
        if multiple := multiples.get(base.apart or ""):
            first_year = draft.timeline.withdrawal_years == 1
            phase.add(pay(slot, np.where(first_year, multiple, 1.0), lost_at_zero=True), when)
        elif base.role != "fixed":
            phase.add(pay(slot, lost_at_zero=base in highest), when)
            rises.cap(base, phase, when, None)
    if tax_base != NONE:
        phase.add(pay(tax_base), when)
    phase.add(pay(ACCOUNT), when, "premium")
