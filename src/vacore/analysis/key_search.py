"""Where a function of one key crosses 0, when it is known only within errors, and may jump, turn or lie flat."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from vacore._support.roots import bracket_first, narrow
from vacore.analysis.key_range import KeyRange
from vacore.errors import InputError

_PAST = 1.25  # a step goes this far beyond where a chord points, so that it should cross
_GROWTH = 3.0
_LOOKS = 12
_CLOSE = 0.25  # of the error: a gap this small is not worth closing
_FINEST = 1e-13  # of the key's size
_JUMP = 3.0  # a gap of this many errors, across the narrowest bracket, is a jump


@dataclass(frozen=True)
class Root:
    at: float
    slope: float  # of a chord nearby
    width: float = 0.0  # of the bracket, if the function jumps in it


class KeySearch:
    def __init__(self, function: Callable[[float], tuple[float, float]], values: KeyRange) -> None:
        """`function` gives a gap and its error."""
        self._function, self._values = function, values
        self.tried: dict[float, tuple[float, float]] = {}
        self.stopped: list[str] = []  # why a valid value could not be valued

    def gap(self, at: float) -> float:
        if (at := self._values.snapped(at)) not in self.tried:
            self.tried[at] = self._function(at)
        return self.tried[at][0]

    def error(self, at: float) -> float:
        self.gap(at)
        return self.tried[self._values.snapped(at)][1]

    def _step(self, here: float, step: float) -> float:
        """To a value that has been tried, which is `here` at an end of the range."""
        there = self._values.toward(here, step)
        try:
            self.gap(there)
        except InputError as error:  # such as an overflow, far from any real contract
            self.stopped.append(f"at {there:g}, {error}")
            return self._values.end_at(here, step)
        return there

    def _bracket(self, start: float) -> tuple[float, float] | None:
        pairs = itertools.pairwise(sorted(self.tried))
        crossed = [(a, b) for a, b in pairs if (self.gap(a) >= 0) != (self.gap(b) >= 0)]
        return min(crossed, key=lambda pair: abs(sum(pair) / 2 - start), default=None)

    def _widen(self) -> bool:
        """One step outward: where the gap is closing, if it is, and else by turns. False once both ends are reached."""
        points, steps = sorted(self.tried), []
        for end, inner, limit in (
            (points[-1], points[-2], self._values.high),
            (points[0], points[1], self._values.low),
        ):
            if (limit - end) * (end - inner) <= 0:
                continue
            closed = abs(self.gap(inner)) - abs(self.gap(end))
            closing = closed > self.error(end) / 10  # the errors of neighbours are much alike
            most = (_GROWTH if closing else 1.0) * max(points[-1] - points[0], self._values.size * closing)
            reach = min(_PAST * abs(self.gap(end) * (end - inner)) / closed, most) if closing else most
            reach = max(reach, abs(end - inner))  # so that a curve that flattens is not crept along
            steps.append((not closing, abs(end - self._values.start), end, math.copysign(reach, end - inner)))
        if steps:
            self._step(*min(steps)[2:])
        return bool(steps)

    def _look_between(self, start: float) -> None:
        """For a peak that crosses between the values tried: in the widest stretch, and beside the best, by turns."""
        for turn in range(_LOOKS):
            best = self.nearest().at
            pairs = [pair for pair in itertools.pairwise(sorted(self.tried)) if turn % 2 == 0 or best in pair]
            self.gap(sum(max(pairs, key=lambda pair: pair[1] - pair[0])) / 2)
            if self._bracket(start):
                return
        sign, width = -math.copysign(1.0, self.gap(start)), max(1e-3 * self._values.size, self._values.unit)
        bracket_first(lambda at: sign * self.gap(at), sorted(self.tried), width=width)

    def find(self, start: float, step: float) -> Root | None:
        """The crossing that is met first on the way out from `start`."""
        self.gap(start)
        if self._step(start, step) == start and self._step(start, -step) == start:
            return None
        while (bracket := self._bracket(start)) is None and self._widen():
            pass
        if bracket is None:
            with suppress(InputError):  # a key's valid values can have gaps
                self._look_between(start)
        return None if (bracket := self._bracket(start)) is None else self._narrowed(*bracket)

    def _narrowed(self, low: float, high: float) -> Root:
        values, noise = self._values, min(self.error(low), self.error(high))
        slope = (self.gap(high) - self.gap(low)) / (high - low)
        width = max(_CLOSE * noise / abs(slope), _FINEST * values.size, values.unit / 2)
        at = values.snapped(narrow(self.gap, low, high, width=width, height=_CLOSE * noise).at)
        low, high = self._bracket(at) or (low, high)
        nearer = min(low, high, at, key=lambda each: abs(self.gap(each)))
        if abs(self.gap(nearer)) > _JUMP * self.error(nearer) or (values.unit and self.gap(nearer)):
            # A steep stretch is no jump: it goes on rising as fast beside the bracket.
            beside = self._step(high, high - low)
            if values.unit or abs(self.gap(beside) - self.gap(high)) < abs(self.gap(high) - self.gap(low)) / 10:
                return Root(high if self.gap(high) >= 0 else low, slope, high - low)
        far = [each for each in self.tried if abs(self.gap(each) - self.gap(nearer)) > noise]
        other = min(far, key=lambda each: abs(each - nearer), default=None)
        return Root(nearer, slope if other is None else (self.gap(other) - self.gap(nearer)) / (other - nearer))

    def nearest(self) -> Root:
        """The value tried whose gap is least, in errors."""
        at = min(self.tried, key=lambda each: (abs(self.gap(each)) - self.error(each), abs(each - self._values.start)))
        return Root(at, 0.0)

    def error_interval(self, root: Root) -> tuple[float, float]:
        """The nearest values on each side at which the gap's sign is beyond its error, or else the range's ends."""
        unknown = abs(self.gap(root.at)) + self.error(root.at)
        first = root.width or (_PAST * unknown / abs(root.slope) if root.slope else 1e-6 * self._values.size)
        ends = []
        for side in (-1.0, 1.0):
            here, step = root.at, side * max(first, _FINEST * self._values.size)
            # Where the slope is known, the sign must be the one that lies on this side of a crossing.
            while (math.copysign(1.0, side * root.slope) * self.gap(here) if root.slope else abs(self.gap(here))) <= (
                self.error(here)
            ):
                if (there := self._step(here, step)) == here:
                    break
                here, step = there, side * abs(there - root.at) * (1 if abs(there - root.at) < 8 * first else _GROWTH)
            ends.append(here)
        return ends[0], ends[1]
