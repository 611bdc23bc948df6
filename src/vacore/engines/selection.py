"""Which engine answers a question."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from vacore._support.units import Floats
from vacore.case.support import unsupported
from vacore.engines.analytic import Analytic, fourier_converges, why_no_closed_form
from vacore.engines.blend import Blended
from vacore.engines.budget import MOST_WORK
from vacore.engines.conditional_mc import ConditionalMonteCarlo, suits
from vacore.engines.grid import LEDGER_WIDTH, Grid
from vacore.engines.grid_plan import LevelFailed
from vacore.engines.job import Engine, Estimate, Job, shortfall
from vacore.engines.life_cycle import LifeCycleGrid
from vacore.engines.monte_carlo import MonteCarlo
from vacore.engines.replicates import path_work
from vacore.engines.starts import WorstStart
from vacore.engines.tree import Tree, tree_nodes
from vacore.schedule.ledger import aim_weights
from vacore.schedule.proceeds import HOLDER_VALUE
from vacore.schedule.rates import Trial

_USUAL_PATHS = 2**19  # for an accuracy of 1e-4
_SKEWED_PATHS = 16  # times as many, since Sobol points gain less where there are jumps or a random volatility
_FINEST_REFINEMENT = 5
_DIFFERENCED = 5  # valuations, as for the Greeks, from which even a grid that converges slowly beats noisy paths


def choose_engine(job: Job, *, keep_policy: bool = True) -> Engine:
    """`keep_policy` says whether statistics may be wanted."""
    if job.parts:
        return Blended(job, partial(choose_engine, keep_policy=keep_policy))
    if job.base_model.household is not None:
        return LifeCycleGrid(job)
    if job.case._holder._picks_start:
        return worst_start(job)
    numerics = job.case.numerics
    if numerics.engine == "auto" and numerics.paths is None and numerics.quadrature == "exact" and suits(job):
        return ConditionalMonteCarlo(job)
    return Continuous(job) if job.base_model.timeline.continuous else _on_dates(job, keep_policy)


def is_one_grid(engine: Engine) -> bool:
    """Unlike the engines that combine several grids, or that only share their name."""
    return isinstance(engine, Grid | Fastest) and engine.name == Grid.name


def for_liability(job: Job) -> tuple[Job, Engine]:
    """A grid's time goes largely on its ledger, so it keeps only the riders' columns and those that a holder weighs."""
    engine, model = choose_engine(job, keep_policy=False), job.base_model
    aims = aim_weights(job.case._holder, model.program.columns, job.case.contract.riders)
    weighed = {*HOLDER_VALUE, "utility", *(name for name in aims if aims[name])} if model.needs_policy else set()
    kept = [name for name in model.program.columns if name.startswith("riders.") or name in weighed]
    plain_grid = is_one_grid(engine) and model.has_density
    if not (plain_grid and model.variance > 0 and 0 < len(kept) < len(model.program.columns) > LEDGER_WIDTH):
        return job, engine
    lean = Job(job.case, job.trial, job.progress, budget=job.budget, only=kept, valuations=job.valuations)
    return lean, Grid(lean, keep_policy=False) if isinstance(engine, Grid) else Fastest(lean)


def solve_policy(job: Job, closeness: float = 1.0) -> Estimate | None:
    """For paths to follow, or None for a fixed rule. `closeness` scales the accuracy where that is cheap."""
    if job.base_model.household is not None:
        return LifeCycleGrid(job).estimate(job.trial, job.tolerances())
    if not job.base_model.chooses:
        return None
    solved = Grid(job, keep_policy=True).estimate(job.trial, job.tolerances() * closeness)
    return replace(solved, converged=shortfall(solved.errors, job.tolerances()) <= 1)


def worst_start(job: Job) -> WorstStart:
    return WorstStart(job, _on_dates)


def _on_dates(job: Job, keep_policy: bool = False) -> Engine:
    numerics = job.case.numerics
    if numerics._asks_for_paths or unsupported("grid", job.case):
        return MonteCarlo(job)
    if numerics.engine != "grid" and tree_nodes(job.base_model) < np.inf:
        return Tree(job)
    if (
        numerics.engine == "grid"
        or numerics.quadrature != "exact"
        or (numerics.engine == "auto" and job.base_model.needs_policy)
    ):
        return Grid(job, keep_policy=keep_policy and job.case.market.drift is not None)
    if numerics.engine == "analytic" or (why_no_closed_form(job) is None and fourier_converges(job)):
        return Analytic(job)
    return Fastest(job) if job.base_model.has_density else MonteCarlo(job)


class Fastest:
    """For a fixed rule: the grid for as long as it costs less than a simulation should, and then the simulation."""

    def __init__(self, job: Job) -> None:
        self._job = job
        simulation = path_work(job.base_model) * _USUAL_PATHS * (1e-4 / max(job.accuracy, 1e-12)) ** 1.3
        simulation *= 1 if job.base_model.steps.skewed is None else _SKEWED_PATHS
        grid = Grid(job, keep_policy=False, most_work=min(simulation, MOST_WORK))
        suits_grid = grid.feasible and not (
            grid.is_sketch(1) or (grid.has_point_masses and job.valuations < _DIFFERENCED)
        )
        self._engine: Engine = grid if suits_grid else MonteCarlo(job)

    @property
    def name(self) -> str:
        return self._engine.name

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        level = level if self.name == Grid.name else max(level, 0)  # only a grid has a rougher one
        return self._engine.replicates(trial, level, accounts, staggered=staggered)

    def work(self, level: int) -> float:
        return self._engine.work(level)

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        try:
            first = self._engine.estimate(trial, tolerances)
        except LevelFailed:
            self._engine = MonteCarlo(self._job)
            first = self._engine.estimate(trial, tolerances)
        if first.converged or not isinstance(self._engine, Grid):
            return first
        other = MonteCarlo(self._job)
        second = other.estimate(trial, tolerances)
        if shortfall(second.errors, tolerances) >= shortfall(first.errors, tolerances):
            return first
        self._engine = other
        return second


class Continuous:
    """Continuous withdrawals, as the limit of ever closer dates. The gap to that limit halves as they double."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._engine = cache(lambda k: _on_dates(Job(job.case, job.trial, job.progress, k, job.budget) if k else job))

    @property
    def name(self) -> str:
        return self._engine(0).name

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        coarse = min(level, 2)
        fine, rough = (
            self._engine(k).replicates(trial, level, accounts, staggered=staggered) for k in (coarse + 1, coarse)
        )
        return 2 * fine - rough

    def work(self, level: int) -> float:
        return 1.5 * self._engine(min(level, 2) + 1).work(level)

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        runs = [self._engine(k).estimate(trial, tolerances / 5) for k in range(2)]
        for refinement in range(2, _FINEST_REFINEMENT + 1):
            runs.append(self._engine(refinement).estimate(trial, tolerances / 5))
            coarse, middle, fine = runs[-3:]
            values = 2 * fine.values - middle.values
            change = np.abs(values - (2 * middle.values - coarse.values))
            limit = np.maximum(change, 0.3 * change.max()) * self._job.can_be_nonzero
            errors = limit + 2 * fine.errors + middle.errors
            fixed_paths = self._job.case.numerics.paths is not None
            if (converged := fixed_paths or shortfall(errors, tolerances) <= 1) or not fine.converged:
                break
        return replace(fine, values=values, errors=errors, converged=converged)
