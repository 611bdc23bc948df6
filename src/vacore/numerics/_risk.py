"""Summaries of equally likely outcomes."""

import numpy as np
from numpy.typing import ArrayLike

from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.numerics._checks import first_where, number, vector


def _outcomes(name: str, given: ArrayLike) -> Floats:
    outcomes = vector(name, given)
    if not outcomes.size:
        raise InputError(f"{name} is empty", "give at least one outcome", key=name)
    return outcomes


def conditional_tail_expectation(losses: ArrayLike, *, level: float) -> float:
    """The conditional tail expectation (CTE): the mean of the worst share 1 - `level` of the losses.

    Args:
        losses: Equally likely losses. The one on the boundary of the tail counts in part.
        level: A decimal in [0, 1), such as 0.7 for CTE 70.
    """
    worst_first, level = np.sort(_outcomes("losses", losses))[::-1], number("level", level)
    if not 0 <= level < 1:
        cure = "give a decimal, such as 0.7 for CTE 70"
        raise InputError(f"level = {level:g} is not in [0, 1)", cure, key="level", value=level)
    weights = np.clip((1 - level) * worst_first.size - np.arange(worst_first.size), 0.0, 1.0)
    return float(weights @ worst_first / weights.sum())


def certainty_equivalent(amounts: ArrayLike, *, risk_aversion: float) -> float:
    """The sure amount with the same expected power (CRRA) utility as the given outcomes.

    Args:
        amounts: Equally likely outcomes, each above 0.
        risk_aversion: The coefficient of relative risk aversion, 0 or more. The result is continuous through 1.
    """
    outcomes, power = _outcomes("amounts", amounts), 1 - number("risk_aversion", risk_aversion)
    if (outcomes <= 0).any():
        problem = f"{first_where('amounts', outcomes, outcomes <= 0)} is not above 0"
        raise InputError(problem, "give amounts above 0, since utility is defined only there", key="amounts")
    if power > 1:
        problem = f"risk_aversion = {1 - power:g} is negative"
        raise InputError(problem, "give 0 or more", key="risk_aversion", value=risk_aversion)
    # Measured from the outcome that dominates, so that no power overflows.
    anchor = outcomes.max() if power > 0 else outcomes.min()
    logs = np.log(outcomes) - np.log(anchor)
    return float(anchor * np.exp(logs.mean() if power == 0 else np.log1p(np.expm1(power * logs).mean()) / power))
