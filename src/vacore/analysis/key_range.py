"""The values that one numeric key of a case can take. The case's own checks are the judge, so no key is listed here."""

import math
from collections.abc import Callable
from functools import cache

from vacore._support.validation import is_list, number, refuse
from vacore.case.case import Case
from vacore.case.parsing import opened_table, part_number
from vacore.errors import InputError, shown

_ANY_NUMBER = number(-1e30, 1e30)
_OFF_A_DATE = (0.0137, -0.0137, 0.0421, -0.0421)  # years; no frequency but a very high one has dates at them all
_FARTHEST = 1_000  # times the key's usual size, where its checks set no nearer end
_HALVINGS = 16


def _held(case: Case, key: str) -> object:
    """What the case has for a key, or None."""
    held: object = case
    for name in key.split("."):
        if opened_table(held) is None:
            if key.startswith("contract."):
                refuse("key", key, "the contract has no such table; add it, or name another key")
            return None
        if (index := part_number(name)) is not None:
            held = dict(enumerate(part for _, part in case._holder._parts)).get(index)
        else:
            held = case._holder if held is case and name == "behavior" else getattr(held, name, None)
    return held


class KeyRange:
    """`low` and `high` close in as values beyond them are refused. `unit` is 0 unless the key moves in steps."""

    def __init__(self, case: Case, key: str, between: object, updated: Callable[[float], object]) -> None:
        """`updated` raises an `InputError` for a value that the key cannot take."""
        if not isinstance(key, str) or key.partition(".")[0] == "numerics":
            refuse("key", key, "give the dotted name of a term or an assumption, as in market.rate")
        self._key, self._updated, self._refusal = key, updated, cache(self._refused)
        self.low, self.high = -math.inf, math.inf
        if between is not None:
            self.low, self.high = self._ends(between)
        self.start = self._first_guess(case)
        self._is_whole = isinstance(_held(case.updated({key: self.start}), key), int)
        self.unit = 1.0 if self._is_whole else 0.0
        if not self.unit and all(self._refusal(self.start + each) for each in _OFF_A_DATE) and self.start > 0.05:
            self.unit = self._date_step(case._timeline.frequency)
        self.start = self.snapped(self.start)
        premium = case.contract.premium
        self.size = abs(self.start) or (0.01 if self._refusal(premium / 2) else premium / 100)
        if between is None:
            self.high = _FARTHEST * max(self.size, 1.0)
            self.low = -self.high

    def _refused(self, value: float) -> InputError | None:
        try:
            self._updated(value)
        except InputError as error:
            return error
        return None

    def _date_step(self, frequency: float) -> float:
        """For a time that must be a date, or one of every few."""
        steps = (dates / frequency for dates in range(1, math.ceil(frequency)))
        return next((s for s in steps if not (self._refusal(self.start + s) and self._refusal(self.start - s))), 1.0)

    def _ends(self, between: object) -> tuple[float, float]:
        ends = [_ANY_NUMBER("between", each) for each in between] if is_list(between) else []  # type: ignore[attr-defined]
        if len(ends) != 2 or ends[0] >= ends[1]:
            refuse("between", between, "give two values of the key, the lower first")
        for end in ends:
            self._updated(end)
        return ends[0], ends[1]

    def _first_guess(self, case: Case) -> float:
        held = _held(case, self._key)
        if isinstance(held, int | float) and not isinstance(held, bool):
            return min(max(held, self.low), self.high)
        if held is not None and not is_list(held):
            refuse("key", self._key, "it holds no number; name a key that does, such as market.rate", "unsupported")
        if held is not None:
            can_be_one = (refusal := self._refusal(0.0)) is None or "list" not in refusal.hint
            cure = f"solve varies one number, so {'set it to one first' if can_be_one else 'name another key'}"
            refuse(self._key, held, cure + ", or use fair-rate" * self._key.endswith("wb.rate"), "unsupported")
        age = 0.0 if case.policyholder is None else case.policyholder._contract_age
        guesses = [self.low] if math.isfinite(self.low) else [0.05, 1.0, case.contract.premium]
        if self._key.endswith("_age"):
            guesses.insert(0, min(max(age + 5, self.low), self.high))
        elif self._key.endswith("_base"):
            guesses.insert(0, min(max(case.contract.premium, self.low), self.high))
        if (guess := next((each for each in guesses if not self._refusal(each)), None)) is None:
            error = self._refusal(guesses[0])
            assert error is not None
            tried = f" (the case has no value for it, so {shown(guesses[0])} was tried)"
            raise error._changed(hint=error.hint + tried * (error.code != "unknown"))
        return guess

    def snapped(self, value: float) -> float:
        if not self.unit:
            return value
        return round(value) if self._is_whole else round(value / self.unit) * self.unit

    def toward(self, here: float, step: float) -> float:
        """A step from a valid value, of at least a unit, or as much of it as is valid."""
        there = self.snapped(min(max(here + math.copysign(max(abs(step), self.unit), step), self.low), self.high))
        if there == here:
            return self.end_at(here, step)
        if not self._refusal(there):
            return there
        for _ in range(_HALVINGS):
            middle = self.snapped((here + there) / 2)
            here, there = (here, middle) if self._refusal(middle) else (middle, there)
        # An end that is allowed is nearly always a round number.
        rounded = (self.snapped(round(here, digits) + 0.0) for digits in range(-6, 9))
        near = (each for each in rounded if abs(each - here) <= 1e-4 * abs(step) and not self._refusal(each))
        return self.end_at(next(near, here), step)

    def end_at(self, value: float, side: float) -> float:
        self.low, self.high = (self.low, value) if side > 0 else (value, self.high)
        return value
