"""The static valuations of many start dates, on one grid."""

from copy import copy
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.behaviors.efficient_start import EfficientStart
from vacore.case.support import unsupported
from vacore.engines.grid import Grid
from vacore.engines.grid_plan import LevelFailed
from vacore.engines.job import Estimate, Job
from vacore.schedule.rates import Trial

_COLUMN_WORK = 0.1  # what one more column of the ledger adds to a pass, as a share of its work


class SharedStarts(Grid):
    """Its figures are those of each start from the `first` on, one start after another.

    If only the start depends on the date, an earlier one is the last with less time to wait, and one pass has them all.
    Otherwise the plan is that of an adaptive start, which covers every state that any start but the first leads to.
    """

    def __init__(self, job: Job, periods: list[int], most_work: float) -> None:
        """`periods` end on the starts, and the job's schedule is that of the last."""
        timeless = unsupported("timeless", job.case) is None and not job.trial.paces
        self.first = 0 if timeless else 1
        self._count, self._names = len(periods) - self.first, job.names
        self._waiting_share = periods[-1] / job.base_model.timeline.periods
        self._waiting = None if timeless else Grid(job, keep_policy=False, most_work=most_work)
        if timeless:
            job = copy(job)
        else:
            holder = job.case._holder
            assert isinstance(holder, EfficientStart)
            job = Job(
                replace(job.case, behavior=replace(holder, adaptive=True)), job.trial, job.progress, budget=job.budget
            )
        model = job.base_model
        self._starts = _core.Starts(periods=periods[self.first :], started=model.program.started)
        if job.case._runs_off:  # the earliest start ends soonest, so the market smooths its kinks least
            shortest = max(model.timeline.periods - 1 - (periods[-1] - periods[0]), 0)
            job.base_model = replace(model, variance=float(model.steps.variances[shortest]))
        job.names = job.names * self._count
        job.can_be_nonzero, job.only_on_grid = (
            np.tile(each, self._count) for each in (job.can_be_nonzero, job.only_on_grid)
        )
        super().__init__(job, keep_policy=False, most_work=most_work)

    def _cost(self, level: int) -> tuple[float, float]:
        work, size = super()._cost(level)
        if self._waiting is None:
            return work, size
        # The second pass covers only a holder who waits, but has columns for every start.
        narrow_work, narrow_size = self._waiting._cost(level)
        columns = self._count * len(self._job.base_model.program.columns)
        return work + narrow_work * self._waiting_share * columns * _COLUMN_WORK, size + narrow_size * columns / 2

    def estimates(self, trial: Trial, tolerances: Floats, wanted: list[int]) -> dict[int, Estimate]:
        """Of those `wanted` starts that it covers and can bring within the tolerances."""
        rows = [k - self.first for k in wanted if k >= self.first]
        limits = np.full((self._count, len(tolerances)), np.inf)
        limits[rows] = tolerances
        try:
            found = self.estimate(trial, limits.ravel())
        except LevelFailed:
            return {}
        values, errors = found.values.reshape(limits.shape), found.errors.reshape(limits.shape)
        npv, expenses = (self._names.index(name) for name in ("insurer_npv", "expenses"))
        errors[:, npv] = np.maximum(errors[:, npv], errors[:, expenses])
        met = np.asarray((errors <= limits).all(axis=1) & (found.failure is None))
        return {k + self.first: Estimate(values[k], errors[k], self.name, found.level) for k in rows if met[k]}
