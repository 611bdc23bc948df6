"""The Monte Carlo engine. It follows the grid's policy where the holder has one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from vacore._support.units import Floats
from vacore.engines.grid import Grid
from vacore.engines.job import Estimate, Job, shortfall
from vacore.engines.path_plan import PathPlan, plan_paths
from vacore.engines.replicates import FIRST_PATHS, Replicates, figure_weights_on_paths, needs_tilt, path_work
from vacore.schedule.rates import AS_GIVEN, Trial

_KEPT_RUNS = 192  # enough for the Greeks' bumps, with many key rates
_FEWER = 8  # a change is worth simulating only on this many times fewer paths than the value itself


def _level_of(paths: int) -> int:
    return max(0, math.ceil(math.log2(max(paths, 1) / FIRST_PATHS)))


class MonteCarlo:
    name = "monte_carlo"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._grid = Grid(job, keep_policy=True, for_value=True) if job.base_model.needs_policy else None
        self._weights = figure_weights_on_paths(job)
        self._runs: dict[str, Replicates] = {}
        self._anchor: tuple[Trial, Replicates] | None = None  # the last estimate that took many paths

    @cached_property
    def _plan(self) -> PathPlan:
        return plan_paths(self._job, self._weights, tilt=needs_tilt(self._job.base_model))

    def _run(self, trial: Trial, paths: int, accounts: Sequence[float] = (1.0,)) -> list[Replicates]:
        """One for each account. It goes on from the paths of an earlier call, where it can."""
        job, found = self._job, []
        for account in accounts:
            key = repr((trial, account, job.case.numerics.seed))
            runs = self._runs.pop(key, None)
            if runs is None or runs.paths > paths or runs.restarted:
                runs = Replicates(job, job.model(trial), None, what="simulation", plan=self._plan, account=account)
            self._runs = dict([*self._runs.items(), (key, runs)][-_KEPT_RUNS:])
            found.append(runs)
        for done in sorted({runs.paths for runs in found} - {paths}):
            first, *others = dict.fromkeys(runs for runs in found if runs.paths == done)
            first.extend(paths, *others)
        return found

    def _paths(self, level: int) -> int:
        return min(FIRST_PATHS << level, self._job.case.numerics.paths or 10**10)

    def work(self, level: int) -> float:
        if self._grid is not None:
            return self._grid.work(level)
        return (
            path_work(self._job.base_model) * self._paths(level)
            if self._paths(max(level - 1, 0)) < self._paths(level) or level < 2
            else math.inf
        )

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        if self._grid is not None:  # a search needs a smooth function, which a replay is not
            return self._grid.replicates(trial, level, accounts, staggered=staggered)
        return np.array([runs.means(self._weights) for runs in self._run(trial, self._paths(level), accounts)])

    def missed(self, level: int) -> Floats:
        """For each figure, the most that the paths which are too rare for this level add."""
        if self._job.base_model.steps.skewed is None:
            return np.zeros(len(self._weights))
        runs = self._run(AS_GIVEN, self._paths(level))[0]
        return np.zeros(len(self._weights)) + runs.missed(self._weights)

    def _from_anchor(self, trial: Trial, tolerances: Floats) -> Estimate | None:
        """A search asks next about a trial close by. The change from the last one needs far fewer paths than either."""
        if self._anchor is None or shortfall(self._anchor[1].figures(self._weights)[1], tolerances) > 1:
            return None
        (near, anchor), paths = self._anchor, FIRST_PATHS
        while paths * _FEWER <= anchor.paths:
            here, there = (self._run(each, paths)[0].means(self._weights) for each in (trial, near))
            values, errors = anchor.figures(self._weights, here - there)
            if shortfall(errors, tolerances) <= 1:
                return Estimate(values, errors, self.name, _level_of(anchor.paths))
            paths *= 2
        return None

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        if (found := self._from_anchor(trial, tolerances)) is not None:
            return found
        # A replay values the grid's policy, not the best one, so the grid's own error is added to its noise.
        solved = None if self._grid is None else self._grid.estimate(trial, tolerances / 3)
        if solved is None:
            replicates, policy_errors = self._run(trial, self._paths(0))[0], np.zeros_like(tolerances)
        else:
            policy_errors = solved.errors
            replicates = Replicates(self._job, self._job.model(trial), solved.policy, what="simulation")
        if (paths := self._job.case.numerics.paths) is not None:
            replicates.extend(paths)
        else:
            room = np.where(policy_errors < 0.8 * tolerances, tolerances - policy_errors, policy_errors / 2)
            replicates.refine(self._weights, lambda _: room)
            if solved is None and replicates.paths >= _FEWER * FIRST_PATHS:
                self._anchor = (trial, replicates)
        values, errors = replicates.figures(self._weights)
        errors = errors + policy_errors
        converged = shortfall(policy_errors if paths is not None else errors, tolerances) <= 1
        if solved is not None:
            values = np.where(self._job.only_on_grid, solved.values, values)
            return replace(solved, values=values, errors=errors, engine=self.name, converged=converged)
        return Estimate(values, errors, self.name, _level_of(replicates.paths), converged)
