"""A short binomial market, solved exactly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Estimate, Job
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import Trial
from vacore.schedule.resolve import Model

_MOST_NODES = 3e6
_WORK_PER_NODE = 400.0
_ROUNDING = 1e-11


def tree_nodes(model: Model) -> float:
    """Infinite where the tree does not apply, or is too large."""
    if len(model.steps.outcomes()) != 2 or model.program.searches_amounts or model.timeline.periods > 30:
        return np.inf
    nodes = float(np.prod(2.0 * model.program.branches))
    return nodes if nodes <= _MOST_NODES else np.inf


class Tree:
    name = "analytic"

    def __init__(self, job: Job) -> None:
        self._job = job

    def _solve(self, trial: Trial, model: Model) -> Floats:
        job = self._job
        real_world = model.market.steps(trial, real_world=True).for_core()
        return np.array(_core.solve_tree(model.schedule, real_world, job.weights.shape[1], job.reporter("tree")))

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        ledgers = [[self._solve(trial, self._job.model(trial, each))] for each in accounts]
        return np.asarray(np.array(ledgers) @ self._job.weights.T)

    def work(self, level: int) -> float:
        return _WORK_PER_NODE * tree_nodes(self._job.base_model) if level < 16 else np.inf

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        job, priced = self._job, self._job.weights.shape[1]
        model = resolve(job.case, trial, tallied=True)
        ledger = self._solve(trial, model)
        values = job.weights @ ledger[:priced]
        errors = _ROUNDING * max(1.0, float(np.abs(values).max())) * job.can_be_nonzero
        estimate = Estimate(values, errors, self.name, converged=bool((errors <= tolerances).all()))
        return replace(estimate, tallies=dict(zip(model.program.columns, ledger.tolist(), strict=True)))
