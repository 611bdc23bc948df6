"""Where a schedule starts: at issue, or from `[inforce]`, which must give all that the contract needs and no more."""

import math
from typing import Any

from vacore._support.units import DAY, ROUNDING
from vacore._support.validation import given_keys, missing, refuse
from vacore.errors import InputError
from vacore.inputs.rider import RIDERS
from vacore.inputs.terms import Terms
from vacore.schedule.timeline import Timeline


class Opening:
    """Each op that needs a starting value asks for it here, so what is needed is never listed a second time."""

    def __init__(self, case: Terms, timeline: Timeline) -> None:
        self._inforce, self._premium, self._timeline = case.inforce, case.contract.premium, timeline
        self._used: set[str] = set()
        self._bought = case._holder._buys_contract

    @property
    def at_issue(self) -> bool:
        """Or else its balances are filled in later, as those of a shared schedule are."""
        return self._inforce is None or self._timeline.shared

    def given(self, key: str) -> Any:
        """The value at a dotted key of `[inforce]`, or None."""
        self._used.add(key)
        value: Any = self._inforce
        for name in key.split("."):
            value = getattr(value, name, None)
        return value

    def needed(self, key: str, why: str) -> Any:
        if (value := self.given(key)) is None:
            missing(f"inforce.{key}", f"{why}, so give its current value")
        return value

    def time(self, key: str, why: str | None) -> Any:
        """Of a past event. A contract in force must give it if there is a `why`."""
        is_needed = why and not self.at_issue
        return self.needed(key, f"{why} (a time from issue, or 'never')") if is_needed else self.given(key)

    def money(self, key: str, at_issue: float, why: str) -> float:
        """In units of the premium."""
        if self.at_issue:
            return at_issue if self._bought else 0.0
        value = self.needed(key, why)
        if value > 1e4 * self._premium:
            cure = f"it is over 10,000 times the premium of {self._premium:g}; give both in the same units"
            refuse(f"inforce.{key}", value, cure)
        return float(value) / self._premium

    def withdrawn_this_year(self, why: str) -> float:
        if self._timeline.drawn_on_this_year:
            return self.money("withdrawn_this_year", 0.0, why)
        if given := self.given("withdrawn_this_year"):
            cure = "no withdrawal date has passed in this policy year (an anniversary ends the year before); give 0"
            refuse("inforce.withdrawn_this_year", given, cure)
        return 0.0

    def first_withdrawal(self, why: str | None = None) -> float | None:
        time = self.time("first_withdrawal", why)
        if isinstance(time, float) and not 0 < time <= self._timeline.elapsed + DAY:
            cure = (
                f"give the years from issue to that withdrawal, above 0 and at most {self._timeline.elapsed:g} "
                "(inforce.elapsed), or 'never'"
            )
            refuse("inforce.first_withdrawal", time, cure)
        if isinstance(time, str) and (drawn := self.given("withdrawn_this_year")):
            refuse("inforce.withdrawn_this_year", drawn, "first_withdrawal is 'never'; correct one of the two")
        if not isinstance(time, float):
            return None
        if isinstance(bought := self.given("last_reentry"), float) and time <= bought + DAY:
            cure = f"it is not after last_reentry = {bought:g}; give the new contract's first withdrawal, or 'never'"
            refuse("inforce.first_withdrawal", time, cure)
        line = self._timeline
        date = round(time * line.frequency) / line.frequency
        time = date if abs(time - date) <= DAY else time
        year_starts = math.floor(line.elapsed + ROUNDING) + (-ROUNDING if line.anniversary_first else ROUNDING)
        if time > year_starts and self.given("withdrawn_this_year") == 0:
            cure = f"first_withdrawal = {time:g} is in this policy year; correct one of the two"
            refuse("inforce.withdrawn_this_year", 0, cure)
        return float(time)

    def check_all_used(self, case: Terms) -> None:
        self.first_withdrawal()
        for name in RIDERS:
            state = getattr(self._inforce, name, None)
            if state is not None and name not in case.contract.riders:
                raise InputError(
                    f"the contract has no {name}",
                    "add the rider, or remove this table",
                    "unused",
                    key=f"inforce.{name}",
                )
            for key, value in ({} if state is None else given_keys(state)).items():
                if f"{name}.{key}" not in self._used:
                    cure = "the terms of this rider make no use of it; leave it out"
                    refuse(f"inforce.{name}.{key}", value, cure, "unused")
