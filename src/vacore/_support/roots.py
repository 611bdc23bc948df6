"""Where a function first reaches 0 from below, when it may jump and may do so more than once.

SciPy's root finders would serve for the smooth part, but importing them takes longer than most searches.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

Function = Callable[[float], float]

_GOLDEN = 0.381966


@dataclass(frozen=True)
class Crossing:
    at: float  # the function is within its tolerance of 0 here, or else has just jumped over it
    width: float  # of the last bracket, where it jumped; otherwise 0


def narrow(function: Function, low: float, high: float, *, width: float, height: float) -> Crossing:
    """Chandrupatla's method, on ends of opposite signs. It stops within `height` of 0, or at a bracket of `width`."""
    a, b = high, low
    at_a, at_b = function(a), function(b)
    share = at_a / (at_a - at_b)
    while min(abs(at_a), abs(at_b)) > height:
        if abs(b - a) <= width:
            return Crossing(max(a, b), max(a, b) - min(a, b))
        edge = 0.25 * width / abs(b - a)
        new = a + min(max(share, edge), 1 - edge) * (b - a)
        at_new = function(new)
        if (at_new >= 0) == (at_a >= 0):
            c, at_c = a, at_a
        else:
            c, at_c, b, at_b = b, at_b, a, at_a
        a, at_a = new, at_new
        along, up = (a - b) / (c - b), (at_a - at_b) / (at_c - at_b)
        share = 0.5
        if up**2 < along and (1 - up) ** 2 < 1 - along:  # an inverse parabola through the three is monotone
            share = at_a / (at_b - at_a) * at_c / (at_b - at_c)
            share += (c - a) / (b - a) * at_a / (at_c - at_a) * at_b / (at_c - at_b)
    return Crossing(a if abs(at_a) < abs(at_b) else b, 0.0)


def secant(function: Function, start: float, limit: float, close: float) -> float | None:
    """A point within about `close` of the root, for a function on (0, limit) that rises with a slope near 1.

    None as soon as it proves not to be so well behaved.
    """
    here, value = start, function(start)
    step, shrink = -value, 1.0
    while 0.1 * here < here + step < min(4 * here, limit) and step:
        here, before, value = here + step, value, function(here + step)
        if not abs(value) < shrink * abs(before):
            return None
        step, shrink = step * value / (before - value), 0.5
        if abs(step) <= close:
            return here
    return None


def bracket_rising(function: Function, start: float, slope: float, limit: float) -> tuple[float, float] | None:
    """For a rising function on [0, limit]: steps toward its root, each time a little past where the secant points.

    `slope` is a guess for the first step. The bracket is (0, 0) where the function starts at or above 0.
    """
    here = start
    while True:
        value = function(here)
        if value >= 0 and here == 0:
            return 0.0, 0.0
        if value < 0 and here >= limit:
            return None
        reach = max(1.25 * abs(value) / slope, 0.02 * here) if slope > 0 else limit
        there = max(here - reach, 0.0) if value >= 0 else min(here + reach, 4 * here + 0.01 * limit, limit)
        if (function(there) >= 0) != (value >= 0):
            return min(here, there), max(here, there)
        slope = (function(there) - value) / (there - here)
        here = there


def bracket_first(function: Function, points: Iterable[float], *, width: float) -> tuple[float, float] | None:
    """Walks increasing points, the first of them negative. It climbs each peak that might reach 0 between them."""
    seen: list[float] = []
    for point in points:
        if seen and function(point) >= 0:
            return seen[-1], point
        seen.append(point)
        if len(seen) > 2 and (found := _climb(function, seen[-3], seen[-2], point, width)):
            return found
    return None


def _climb(function: Function, left: float, peak: float, right: float, width: float) -> tuple[float, float] | None:
    def could_reach() -> bool:
        # The function may go on at the slope of either side for the whole of the other before it turns or drops.
        from_left = (function(peak) - function(left)) / (peak - left) * (right - peak)
        from_right = (function(peak) - function(right)) / (right - peak) * (peak - left)
        return min(from_left, from_right) > 0 and function(peak) + 1.5 * max(from_left, from_right) >= 0

    while right - left > width and could_reach():
        new = peak + _GOLDEN * ((right if right - peak > peak - left else left) - peak)
        if function(new) >= 0:
            return (peak if new > peak else left), new
        inner = sorted((peak, new))
        peak = new if function(new) > function(peak) else peak
        left, right = (left, inner[1]) if peak == inner[0] else (inner[0], right)
    return None
