"""The error of a grid's figures, from how they change as it is refined."""

import numpy as np

from vacore import _core
from vacore._support.units import Floats

ROUNDING = 1e-11


def slow_convergence(change: Floats, earlier: Floats) -> float:
    """The factor on an error, which rises from 1 to 2 as the changes from level to level are seen to shrink less."""
    return float(np.interp(change.max() / max(earlier.max(), ROUNDING), (0.4, 0.9), (1.0, 2.0)))


def oscillating_errors(history: list[Floats]) -> Floats:
    """For figures that oscillate as they converge, and have no staggered mesh to check them."""
    changes = np.abs(np.diff(history[-3:], axis=0))
    return np.asarray(1.5 * (2 * changes[0] if len(changes) == 1 else np.maximum(changes[1], 0.5 * changes[0])))


def level_errors(
    history: list[Floats], other: Floats | None, *, oscillates: bool, floor: float | None = None, trust: float = 1.0
) -> Floats:
    """The error of the last of several levels' figures. `other` is from the staggered mesh of the level before it.

    Each level is several times better than the one before, so their difference is a safe error unless it is small by
    chance. The staggered mesh, the other figures' differences and the difference one level earlier guard against that.
    A figure that `oscillates` as it converges needs more of a guard, and so does one whose changes shrink slowly.
    """
    coarser = [*history[-2:-1], *([] if other is None else [other])]
    change = np.abs(history[-1] - np.array(coarser)).max(axis=0)
    errors = np.maximum(change, 0.3 * change.max())
    if len(history) > 2:
        earlier = np.abs(history[-2] - history[-3])
        errors = np.maximum(errors, trust * (0.5 if oscillates else 0.25) * earlier)
        before_that = np.abs(history[-3] - history[max(len(history) - 4, 0)])  # as `earlier` can be small by chance
        errors *= slow_convergence(change, np.maximum(earlier, 0.25 * before_that))
    # Meshes that agree more closely than an ordinary contract's error do so by chance.
    errors = np.maximum(1.5 * errors, floor or _core.LEAST_ERROR / 4 ** (len(history) - 1))
    return np.asarray(errors + ROUNDING * max(1.0, np.abs(history[-1]).max()))
