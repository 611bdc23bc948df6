"""The steps of a fund that is not lognormal, and the sub-steps that its paths take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask

MOST_SUB_STEPS = 384  # a year


@dataclass(frozen=True, kw_only=True)
class Skewed:
    """The law of shocks that are not lognormal, as the core's `SkewSteps` has it."""

    skew: _core.Skew
    times: Floats
    variance: Floats
    rate: _core.ShortRate | None
    sub_steps: Floats | None  # the least number in each period, unless a path's steps are exact

    def dynamics(
        self, steps: Floats | None = None, draws: Floats | float = 1.0, mirror: Floats | float = 1.0
    ) -> _core.Dynamics:
        steps = self.steps if steps is None else steps
        keys = {"skew": self.skew, "times": self.times.tolist(), "variance": self.variance, "rate": self.rate}
        return _core.with_skew(_core.SkewSteps(**keys, steps=steps, draws=draws, mirror=mirror))

    @property
    def steps(self) -> Floats:
        """1, 2 or a multiple of 4, so that a coarser path can have the same draws."""
        least = np.ones(1) if self.sub_steps is None else np.maximum(self.sub_steps, 1.0)
        return np.where(least > 2, 4 * np.ceil(least / 4), least)

    def probes(self) -> list[_core.Dynamics]:
        """Fine sub-steps, the same with the draws of each coarse one in reverse, and coarse ones, if any.

        The mean of the first two is as close to the third as their draws allow (Giles and Szpruch, 2014).
        """
        if self.sub_steps is None:
            return []
        fine = np.maximum(self.steps, 2.0)
        run = np.minimum(fine, 4.0)
        return [self.dynamics(fine), self.dynamics(fine, mirror=run), self.dynamics(fine / run, draws=run)]

    def biases(self, probed: Sequence[Floats]) -> Floats:
        """Replicates of the most that figures' biases can be, from those of the figures under each probe.

        A bias falls about as the square of the step, and this allows for a power as low as 1.4.
        """
        share = {1.0: 1.6, 2.0: 0.6}.get(float(self.steps.max()), 1 / 6)
        return np.asarray(share * ((probed[0] + probed[1]) / 2 - probed[2]))

    def finer(self) -> "Skewed | None":
        """With twice the sub-steps, if it has any and may have more."""
        if self.sub_steps is None or 2 * self.steps.sum() > MOST_SUB_STEPS * max(self.times[-1], 1.0):
            return None
        return replace(self, sub_steps=2 * self.steps)

    def merged(self, takes_risk: Mask, run_ends: Mask) -> "Skewed":
        """One period of each run takes the whole of its step."""
        runs = np.cumsum(takes_risk)
        totals = np.append(0.0, np.add.reduceat(self.variance, np.append(0, np.flatnonzero(run_ends)[:-1] + 1)))
        times = self.times[np.append(True, run_ends)]
        return replace(self, times=np.append(0.0, times[runs]), variance=totals[runs] * takes_risk)
