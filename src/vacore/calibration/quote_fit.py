"""What any fit to option quotes gives."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore.calibration.surface import Surface

_LEAST_NOISE = 0.001  # of volatility: no quote is known better, however well a model happens to fit


@dataclass(frozen=True)
class QuoteFit:
    surface: Surface  # the quotes that were fitted
    parameters: dict[str, Any]  # by the market's keys
    fitted: Floats
    converged: bool
    errors: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def rounded(value: float, digits: int = 6) -> float:
    """For a line of a case file."""
    return float(f"{value:.{digits}g}")


def parameter_errors(misses: Floats, jacobian: Floats) -> Floats:
    """Standard errors, as if the misses were independent noise. What the quotes say nothing of gets a huge one."""
    count, free = jacobian.shape
    noise = max(math.sqrt(misses @ misses / max(count - free, 1)), _LEAST_NOISE)
    _, sizes, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.asarray(noise * np.sqrt(np.maximum(sizes, 1e-9) ** -2 @ directions**2))
