"""A holder's state as a user gives it, by name and in currency, and as a solved policy takes it, by slot."""

import numpy as np
from numpy.typing import ArrayLike

from vacore import _core
from vacore._support.units import DAY, Floats
from vacore._support.validation import YEARS, check_names, missing, refuse
from vacore.case.case import Case
from vacore.errors import InputError
from vacore.numerics._checks import finite
from vacore.schedule.horizon import resolve
from vacore.schedule.program import ACCOUNT, NONE

_SAME = 1e-7


class StateSpace:
    def __init__(self, case: Case) -> None:
        self._case, self.model = case, resolve(case)
        self._slots = {name.replace(".", "_"): slot for name, slot in self.model.program.named_slots().items()}
        if self.model.segments is not None:  # as a date's events begin, the account's slot holds the index
            self._slots["index_ratio"] = self._slots.pop("account")
        self.names = tuple(self._slots)

    def idle(self, time: float) -> dict[str, float]:
        """The state of a holder who has not acted, and whose account has stood still."""
        period = self.period(time)
        slots = _core.idle_state(self.model.schedule, period)
        state = {name: slots[slot] * self._unit(name, period) for name, slot in self._slots.items()}
        if (household := self.model.household) is not None:
            state["outside_wealth"] = household.outside_wealth
        return state

    def period(self, time: float) -> int:
        gaps = np.abs(self.model.timeline.times - YEARS("time", time)) + 1e3 * ~self.model.program.choice_dates
        if gaps.min() > DAY:
            nearest = self.model.timeline.times[gaps.argmin()]
            cure = f"the policyholder makes no decision then; the nearest date that has a decision is {nearest:g}"
            refuse("time", time, cure)
        return int(gaps.argmin())

    def _unit(self, name: str, period: int) -> float:
        """What a slot's 1 is in the user's terms."""
        program, slot = self.model.program, self._slots[name]
        by_name = (factors for key, (_, factors) in program.balances.items() if key.replace(".", "_") == name)
        factors = np.atleast_1d(next(by_name, 1.0))
        factor = factors[min(period, len(factors) - 1)] or factors.max() or 1.0
        return (
            float(factor * self._case.contract.premium) if program.slots[slot].money and name != "index_ratio" else 1.0
        )

    def given(self, period: int, state: dict[str, ArrayLike]) -> tuple[dict[int, Floats], tuple[int, ...]]:
        check_names("", state, self.names)
        arrays = {name: finite(name, values) / self._unit(name, period) for name, values in state.items()}
        try:
            shape = np.broadcast_shapes(*(each.shape for each in arrays.values()))
        except ValueError:
            shapes = ", ".join(f"{name} {each.shape}" for name, each in arrays.items())
            problem = f"the shapes do not broadcast together: {shapes}"
            raise InputError(problem, "give arrays of one shape, or numbers", "conflict") from None
        given: dict[int, Floats] = {}
        for name, values in arrays.items():
            slot, flat = self._slots[name], np.broadcast_to(values, shape).ravel()
            if self.model.program.slots[slot].money and not ((flat >= 0) & (flat < 1e12)).all():
                refuse(name, state[name], "give amounts of money from 0 up, in the premium's currency")
            if name == "variance" and (flat < 0).any():
                refuse(name, state[name], "give the square of the fund's volatility then, such as 0.04 for 20%")
            if name == "regime" and not np.isin(flat, regimes := self._regimes()).all():
                refuse(name, state[name], f"give the coming month's regime, as a whole number from 1 to {regimes[-1]}")
            if not np.allclose(given.setdefault(slot, flat), flat):
                refuse(name, state[name], f"it is the same balance as {self._name(slot)}; give one of them")
        return given, shape

    def _regimes(self) -> range:
        return range(1, len(vars(self._case.market)["volatilities"]) + 1)

    def _name(self, slot: int) -> str:
        return next(name for name, each in self._slots.items() if each == slot)

    def _needed(self, slot: int, given: dict[int, Floats], time: float) -> Floats:
        if slot not in given:
            missing(self._name(slot), f"the decision at {time:g} years depends on it, so give it")
        return given[slot]

    def rows(self, solved: _core.Policy, period: int, given: dict[int, Floats]) -> Floats:
        """A row of every slot for each lane. What was not given must have only one value by then."""
        model, time = self.model, float(self.model.timeline.times[period])
        idle = _core.idle_state(model.schedule, period)
        states = np.tile(idle, (len(self._needed(ACCOUNT, given, time)), 1))
        scale = solved.scale() if period else NONE
        for slot in (ACCOUNT, scale, NONE if model.household is None else model.household.wealth):
            if slot != NONE:
                states[:, slot] = self._needed(slot, given, time)
        axes = solved.axes(period or 1)
        for axis in axes:
            if (matters := model.program.slots[axis.slot].matters) is not None and not matters[period]:
                states[:, axis.slot] = given.get(axis.slot, states[:, axis.slot])
                continue
            random = not model.program.slots[axis.slot].state
            scaled = scale != NONE and model.program.slots[axis.slot].money
            unit = np.maximum(states[:, scale], 1e-30) if scaled else 1.0
            floor = states[:, axis.above] if axis.above != NONE and period else 0.0
            edges = np.array([axis.only_node] if axis.elements is None else axis.elements.edges)
            edges = edges if period or random else np.array([idle[axis.slot]])
            if len(edges) == 1 and axis.slot not in given:
                states[:, axis.slot] = floor + unit * edges[0]
                continue
            states[:, axis.slot] = self._needed(axis.slot, given, time)
            along = np.minimum((states[:, axis.slot] - floor) / unit, axis.most)
            nearest = np.clip(along, edges[0], edges[-1])
            if self._name(axis.slot) == "withdrawn_this_year":  # the axis ends where more makes no difference
                states[:, axis.slot] = np.minimum(states[:, axis.slot], unit * edges[-1])
                along = np.minimum(along, edges[-1])
            if not axis.continuous:
                nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, along)]
            if (off := np.abs(along - nearest) > _SAME * (1 + np.abs(nearest))).any():
                name, lane = self._name(axis.slot), int(off.argmax())
                reached = (floor + unit * nearest)[lane] * self._unit(name, period)
                cure = f"this contract cannot reach it at {time:g} years; the nearest possible value is {reached:.10g}"
                if random:
                    cure = f"the market so seldom reaches it that the strategy was solved only as far as {reached:.10g}"
                refuse(name, states[lane, axis.slot] * self._unit(name, period), cure)
            states[:, axis.slot] += unit * (nearest - along)
        if not period and solved.scale() in given:
            slot = solved.scale()
            if not np.allclose(given[slot], idle[slot]):
                name = self._name(slot)
                only = idle[slot] * self._unit(name, period)
                raise InputError(f"at {time:g} years it can only be {only:.10g}", key=name)
        if (segments := model.segments) is not None:
            unit = 1.0 if segments.unit == NONE else states[:, segments.unit]
            states[:, ACCOUNT] *= unit * (states[:, segments.base] > 0)
        return states
