"""Required minimum distributions, which raise the guaranteed withdrawal amount and so are never an excess."""

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.formulas import entries
from vacore._support.units import ROUNDING, Floats, Mask
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.program import ACCOUNT

# The Uniform Lifetime Table of 26 CFR 1.401(a)(9)-9(c), in force from 2022: divisors for ages 72 to 120 and over.
_FIRST_AGE = 72
_DIVISORS = np.array([
    27.4, 26.5, 25.5, 24.6, 23.7, 22.9, 22.0, 21.1, 20.2, 19.4, 18.5, 17.7, 16.8, 16.0, 15.2, 14.4, 13.7,
    12.9, 12.2, 11.5, 10.8, 10.1, 9.5, 8.9, 8.4, 7.8, 7.3, 6.8, 6.4, 6.0, 5.6, 5.2, 4.9, 4.6,
    4.3, 4.1, 3.9, 3.7, 3.5, 3.4, 3.3, 3.1, 3.0, 2.9, 2.8, 2.7, 2.5, 2.3, 2.0,
])  # fmt: skip


class Distributions:
    """The policy year stands in for the calendar year."""

    def __init__(self, draft: Draft, bases: Bases) -> None:
        self._draft, line = draft, draft.timeline
        years, dates = line.withdrawal_years, line.every(line.withdrawal_step) | (line.last & line.matures)
        self._rates = self._rate_in(years)
        to_come = (dates & (years == line.policy_years[0]) & (self._rates > 0)).any()
        why = "this year's required distribution is a share of the account value at the start of the policy year"
        initial = draft.opening.money("anniversary_account", 1.0, why) if to_come else 0.0
        self._slot = bases.shown("anniversary_account", Base(initial, apart="anniversary_account", role="fixed"))
        bases.yearly_copies.append(
            (self._slot, ACCOUNT, line.anniversaries() & (self._rate_in(line.policy_years + 1) > 0))
        )
        # A withdrawal that starts its year needs only the account as it stands.
        read_later = self._rate_in(line.policy_years) > 0
        if line.anniversary_first:
            read_later &= (line.dates - 1) % round(line.frequency) < round(line.frequency) - line.withdrawal_step
        draft.program.slots[self._slot].matters = read_later

    def _rate_in(self, years: NDArray[np.int64]) -> Floats:
        """By the owner's age on the last day that counts in each policy year."""
        case, line = self._draft.case, self._draft.timeline
        assert case.policyholder is not None
        ages = np.floor(case.policyholder.age + years + (-ROUNDING if line.anniversary_first else ROUNDING))
        divisors = entries(_DIVISORS, ages - _FIRST_AGE)
        return np.where(ages >= (case.contract.rmd_age or 0), 1 / divisors, 0.0)

    def allow(self, when: Mask, share: float, drawn: int) -> None:
        """`share` of the year's amount belongs to each date, less what is `drawn`."""
        op = _core.AllowDistribution(rate=share * self._rates, of=self._slot, withdrawn=drawn)
        self._draft.program.before_choice.add(op, when & (self._rates > 0))
