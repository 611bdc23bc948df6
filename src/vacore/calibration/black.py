"""Black's formula for the option that is out of the money, undiscounted and for a forward of 1.

A log strike is that of strike over forward, and a deviation is the volatility times the root of the term.
"""

import math

import numpy as np
from scipy.special import ndtr

from vacore._support.units import Floats

_MOST_STEPS = 60


def price(log_strikes: Floats, deviations: Floats) -> Floats:
    distance = np.abs(log_strikes)
    upper = deviations / 2 - distance / deviations
    return np.asarray(np.exp(np.minimum(log_strikes, 0)) * (ndtr(upper) - np.exp(distance) * ndtr(upper - deviations)))


def vega(log_strikes: Floats, deviations: Floats) -> Floats:
    """For each unit of deviation."""
    return np.asarray(np.exp(-0.5 * (deviations / 2 - log_strikes / deviations) ** 2) / math.sqrt(2 * math.pi))


def implied_deviation(log_strikes: Floats, prices: Floats, guesses: Floats) -> Floats:
    """By Halley's method on the log of the price, which is nearly straight where the price itself is not."""
    deviations, wanted = guesses, np.log(prices)
    for _ in range(_MOST_STEPS):
        found = np.maximum(price(log_strikes, deviations), 1e-300)
        slope = np.maximum(vega(log_strikes, deviations), 1e-300) / found
        step = (wanted - np.log(found)) / slope
        bend = log_strikes**2 / deviations**3 - deviations / 4 - slope
        step /= np.minimum(np.maximum(1 + step * bend / 2, 0.5), 2)
        deviations = np.minimum(np.maximum(deviations + step, deviations / 3), 3 * deviations)
        if np.abs(step / deviations).max(initial=0) < 1e-4:  # which leaves about its cube
            break
    return deviations
