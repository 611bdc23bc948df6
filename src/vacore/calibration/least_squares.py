"""Levenberg-Marquardt within bounds, for a few parameters whose natural steps are all about 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vacore._support.units import Floats

# At a point: the residuals, and a way to get their Jacobian, which a step that is turned down does not need.
Problem = Callable[[Floats], tuple[Floats, Callable[[], Floats]]]

_LONGEST_STEP = 1.5
_CLOSE = 0.25
_EXACT = 1e-7  # a root-mean-square residual that is as good as none


@dataclass(frozen=True)
class Minimum:
    point: Floats
    squares: float
    jacobian: Floats  # there, or one short step before
    converged: bool

    def is_near(self, point: Floats) -> bool:
        return bool(np.abs(point - self.point).max() < _CLOSE)


def minimize(
    problem: Problem,
    start: Floats,
    low: Floats,
    high: Floats,
    *,
    tolerance: float,
    steps: int,
    known: Minimum | None = None,
) -> Minimum:
    """The last step is the one that promises to lower the sum of squares by less than the share `tolerance`.

    A search that comes close to a `known` minimum, and is no better, gives that.
    """
    point, damping = np.clip(start, low, high), 1e-3
    residuals, slopes = problem(point)
    squares = float(residuals @ residuals)
    for _ in range(steps):
        enough = tolerance * squares + len(residuals) * _EXACT**2
        jacobian = slopes()
        gradient = residuals @ jacobian
        free = ~(((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0)))
        left, sizes, right = np.linalg.svd(jacobian[:, free], full_matrices=False)
        parts, scale = (residuals @ left) * sizes, sizes.max(initial=1e-30) ** 2
        is_last = (parts**2 / (sizes**2 + 1e-12 * scale)).sum() <= enough
        while True:
            step = np.zeros(len(point))
            step[free] = -(parts / (sizes**2 + damping * scale)) @ right
            if np.abs(step).max() <= _LONGEST_STEP:
                trial = np.clip(point + step, low, high)
                new, new_slopes = problem(trial)
                if new @ new < squares:
                    break
                if is_last or damping > 1e3:  # not even a short step downhill helps
                    return Minimum(point, squares, jacobian, True)
            damping *= 5
        predicted = residuals + jacobian @ (trial - point)
        gain, promised = squares - float(new @ new), squares - float(predicted @ predicted)
        damping = max(damping * (0.1 if gain > 0.6 * promised else 1 if gain > 0.25 * promised else 3), 1e-13)
        point, residuals, slopes, squares = trial, new, new_slopes, float(new @ new)
        if known is not None and squares >= known.squares and known.is_near(point):
            return known
        if is_last:
            return Minimum(point, squares, jacobian, True)
    return Minimum(point, squares, jacobian, False)
