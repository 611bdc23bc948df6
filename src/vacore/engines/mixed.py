"""Several cases with the same riders, weighted and valued as one."""

from collections.abc import Sequence

import numpy as np

from vacore._support.units import Floats
from vacore.engines.blend import joined_names
from vacore.engines.budget import MOST_WORK
from vacore.engines.job import Estimate, Job
from vacore.engines.selection import choose_engine, is_one_grid
from vacore.schedule.rates import Trial


class Mixed:
    """Its figures are those of the `lead`, as shares of the mean premium. A job adds 0 to one that it lacks."""

    def __init__(self, jobs: Sequence[Job], weights: Sequence[float]) -> None:
        self.jobs, self.lead = jobs, min(jobs, key=lambda job: len(job.names))
        premiums = np.array([job.case.contract.premium for job in jobs]) * weights
        self.premium, self._shares = float(premiums.sum()), premiums / premiums.sum()
        self._engines = [choose_engine(job, keep_policy=False) for job in jobs]

    def _as_lead(self, job: Job, figures: Floats) -> Floats:
        rows = np.array([job.names.index(name) if name in job.names else -1 for name in self.lead.names])
        return np.where(rows >= 0, figures[..., rows], 0.0)

    @property
    def name(self) -> str:
        return joined_names(engine.name for engine in self._engines)

    @property
    def on_grids(self) -> bool:
        return all(map(is_one_grid, self._engines))

    def _levels(self, level: int) -> list[int]:
        """A simulation has many more levels than a grid, which stops at the last that it can afford."""
        most = MOST_WORK * max(self.lead.case.numerics.effort, 1.0)
        return [next((k for k in range(level) if each.work(k + 1) > most), level) for each in self._engines]

    def work(self, level: int) -> float:
        if level not in (levels := self._levels(level)):
            return np.inf
        return sum(engine.work(own) for engine, own in zip(self._engines, levels, strict=True))

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        each = [
            self._as_lead(job, engine.replicates(trial, own, accounts, staggered=staggered))
            for job, engine, own in zip(self.jobs, self._engines, self._levels(level), strict=True)
        ]
        return np.tensordot(self._shares, np.broadcast_arrays(*each), 1)

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        """Errors are summed, since cases so alike, on the same draws, err together."""
        values, errors, parts = np.zeros(len(tolerances)), np.zeros(len(tolerances)), []
        asked = dict(zip(self.lead.names, tolerances, strict=True))
        for job, engine, share in zip(self.jobs, self._engines, self._shares, strict=True):
            parts.append(part := engine.estimate(trial, np.array([asked.get(name, np.inf) for name in job.names])))
            values += share * self._as_lead(job, part.values)
            errors += share * self._as_lead(job, part.errors)
        level, converged = max(part.level for part in parts), all(part.converged for part in parts)
        return Estimate(values, errors, self.name, level, converged)
