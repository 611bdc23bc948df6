"""Interest and tax rates by period, on the case's curve or a shifted one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vacore._support.units import Floats, by_age
from vacore.inputs.terms import Terms
from vacore.schedule.timeline import Timeline


@dataclass(frozen=True)
class Trial:
    """Changes to a case that leave its ops and states as they are, so that one plan of the grid serves them all."""

    fees: Mapping[str, float] = field(default_factory=dict)  # in place of riders' own, and of "charge"
    volatility: float | None = None  # in place of the market's `_volatility`
    long_run_volatility: float | None = None
    # Variance, but for that of jumps, accrues at these paces: (until, pace), and at the last from then on.
    paces: tuple[tuple[float, float], ...] = ()
    # Added to the continuous zero rates: (tenor, amount), straight between tenors and level beyond them.
    shift: tuple[tuple[float, float], ...] = ()
    index: float = 1.0  # a factor on today's level of the index that a contract is credited by
    averaged: bool = False  # whether that index keeps to its forward, and each account value is the mean of all
    probe: int | None = None  # paths take the sub-steps of this one of `Skewed.probes`


AS_GIVEN = Trial()


def interest_to(case: Terms, trial: Trial, times: Floats) -> Floats:
    """Minus the log of the discount factor, at years from now."""
    interest = case.market._interest_to(times)
    if trial.shift:
        tenors, amounts = zip(*trial.shift, strict=True)
        interest = interest + times * np.interp(times, tenors, amounts)
    return interest


def period_interest(case: Terms, trial: Trial, timeline: Timeline) -> Floats:
    return np.diff(interest_to(case, trial, timeline.times_from_now))


def safe_growth(case: Terms, trial: Trial, timeline: Timeline) -> Floats:
    return np.exp(period_interest(case, trial, timeline))


def tax_rates(case: Terms, timeline: Timeline, key: str) -> Floats:
    """On each date, by the policyholder's own age."""
    if case.tax is None:
        return np.zeros(timeline.periods)
    ages = timeline.times + (0.0 if case.policyholder is None else case.policyholder.age)
    return by_age(f"tax.{key}", getattr(case.tax, key), ages, "rate")


def growth_to_term(case: Terms, trial: Trial, timeline: Timeline) -> Floats:
    """What 1 paid on each date grows to in bonds whose interest bears income tax."""
    safe = safe_growth(case, trial, timeline)
    net = safe - tax_rates(case, timeline, "income") * np.maximum(safe - 1, 0.0)
    return np.append(np.cumprod(net[:0:-1])[::-1], 1.0)
