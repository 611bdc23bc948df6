"""Array types, units of time, and values that change in steps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from vacore._support.formulas import Formula
from vacore._support.validation import refuse

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
StepList = tuple[tuple[float, float], ...]

DAY = 1 / 365
LONGEST = 150  # years
ROUNDING = 1e-9
TIMES_A_YEAR = {"continuous": None, "annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def step_values(steps: StepList, points: ArrayLike) -> Floats:
    """At each point, the value of the last [start, value] that has started, or 0 before the first."""
    reached, found = np.add(points, ROUNDING), np.zeros(())
    if not isinstance(reached, Formula) and not any(isinstance(value, Formula) for _, value in steps):
        starts, values = np.array([(-1.0, 0.0), *steps]).T
        return np.asarray(values[np.searchsorted(starts, reached, side="right") - 1])
    for start, value in steps:
        found = np.where(reached >= start, value, found)
    return found


def by_age(key: str, given: float | StepList, ages: Floats, what: str) -> Floats:
    """One value for all ages, or steps that must have started by the first."""
    if not isinstance(given, tuple):
        return np.full(len(ages), given)
    if given[0][0] > ages[0] + ROUNDING:
        refuse(key, given, f"it gives no {what} at age {ages[0]:g}; start the first step at or before that age")
    return step_values(given, ages)


def continuous(rates: ArrayLike, compounding: str | None) -> Floats:
    """The same rates, compounded continuously. With no `compounding` they are so already."""
    given, times = np.array(rates), TIMES_A_YEAR[compounding or "continuous"]
    return given if times is None else np.asarray(times * np.log1p(given / times))
