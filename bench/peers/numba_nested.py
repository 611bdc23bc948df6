"""The inner simulation of a nested hedge of `numba_glwb`'s contract: its delta at one state, on one thread.

The account is moved up and down by 1% on the same draws. Deaths and lapses are weights, and a path stops when both
accounts are empty, since what is left is a life annuity. Money is per unit premium. An error is 1.96 standard errors.
"""

import math
from collections.abc import Callable, Sequence

import numba
import numpy as np
from peers.numba_glwb import LOWER, MONTHS, SLOPE, THRESHOLD, UPPER, Array

BUMP = 0.01


def delta_finder(
    paths: int,
    *,
    death_rates: Sequence[float],
    withdrawal_rate: float,
    fee: float,
    lapse: float,
    rate: float,
    volatility: float,
) -> Callable[[int, float, float], tuple[float, float]]:
    """From the months gone, the account and the base, to the liability's slope in the account's log, and its error."""
    alive = np.cumprod([1.0, *(1 - q for q in death_rates)])
    times = np.arange(MONTHS * len(death_rates) + 1) / MONTHS
    endowments = np.exp(-rate * times) * np.interp(times, np.arange(alive.size), alive)
    annuities = np.cumsum(endowments[::-1])[::-1]
    generator = np.random.default_rng(0)
    terms = (
        withdrawal_rate / MONTHS,
        fee / MONTHS,
        lapse,
        (rate - volatility**2 / 2) / MONTHS,
        volatility / MONTHS**0.5,
    )

    def delta(month: int, account: float, base: float) -> tuple[float, float]:
        slopes = _slopes(generator, paths, month, account, base, endowments, annuities, *terms) / endowments[month]
        return slopes.mean(), 1.96 * slopes.std() / math.sqrt(paths)

    return delta


@numba.njit(fastmath=True)
def _slopes(
    generator: np.random.Generator,
    paths: int,
    month: int,
    opening: float,
    opening_base: float,
    endowments: Array,
    annuities: Array,
    allowance: float,
    fee: float,
    lapse: float,
    drift: float,
    deviation: float,
) -> Array:
    stay_upper, stay_lower = (1 - lapse * UPPER) ** (1 / MONTHS), (1 - lapse * LOWER) ** (1 / MONTHS)
    slopes, growth = np.zeros(paths), np.empty(endowments.size)
    for path in range(paths):
        drawn = month
        for sign in (1.0, -1.0):
            account, base, in_force, liability = opening * (1 + sign * BUMP), opening_base, 1.0, 0.0
            for date in range(month + 1, endowments.size):
                if date > drawn:
                    growth[date], drawn = math.exp(drift + deviation * generator.standard_normal()), date
                account *= growth[date]
                paid = min(fee * base, account)
                account -= paid
                liability -= in_force * paid * endowments[date]
                if account > 0.0:
                    multiplier = 1 - SLOPE * (base / account - THRESHOLD)
                    if multiplier >= UPPER:
                        in_force *= stay_upper
                    elif multiplier <= LOWER:
                        in_force *= stay_lower
                    else:
                        in_force *= (1 - lapse * multiplier) ** (1 / MONTHS)
                if account <= allowance * base:
                    liability += in_force * (allowance * base * annuities[date] - account * endowments[date])
                    break
                account -= allowance * base
                if date % MONTHS == 0:
                    base = max(base, account)
            slopes[path] += sign * liability / (2 * BUMP)
    return slopes
