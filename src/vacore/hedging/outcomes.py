"""The figures of a distribution of results, each with its sampling error."""

import math

import numpy as np

from vacore._support.units import Floats
from vacore.numerics import conditional_tail_expectation

_WIDTH = 2.2  # standard errors. Results are skewed, so the normal 1.96 would hold less often than 19 times in 20
_CTE_LEVELS = (70, 98)
_VAR_LEVELS = (95, 99)
Figure = tuple[float, float]


def _error(influence: Floats) -> float:
    """From what each path adds to a figure."""
    return float(_WIDTH * influence.std() / math.sqrt(len(influence)))


def mean_of(results: Floats) -> Figure:
    return float(results.mean()), _error(results)


def distribution(results: Floats) -> dict[str, Figure]:
    """The tail figures are losses."""
    losses, deviation = -results, float(results.std())
    squares = (results - results.mean()) ** 2
    found = {"mean": mean_of(results), "deviation": (deviation, _error(squares) / (2 * deviation or 1.0))}
    for level in _VAR_LEVELS:
        share = level / 100
        reach = _WIDTH * math.sqrt(share * (1 - share) / len(losses))
        low, middle, high = np.quantile(losses, np.clip([share - reach, share, share + reach], 0, 1)).tolist()
        found[f"var{level}"] = middle, max(middle - low, high - middle)
    for level in _CTE_LEVELS:
        share = level / 100
        beyond = np.maximum(losses - np.quantile(losses, share), 0.0) / (1 - share)
        found[f"cte{level}"] = conditional_tail_expectation(losses, level=share), _error(beyond)
    return found


def effectiveness(hedged: Floats, unhedged: Floats) -> Figure:
    """The share of the variance that the hedge removes, or 0 if there is none."""
    left, whole = ((each - each.mean()) ** 2 for each in (hedged, unhedged))
    if whole.mean() <= 1e-24 * np.mean(unhedged**2):
        return 0.0, 0.0
    ratio = float(left.mean() / whole.mean())
    return 1 - ratio, _error((left - ratio * whole) / whole.mean())
