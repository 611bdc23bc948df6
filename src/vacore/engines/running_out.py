"""The chance that an account runs out in the real world, and when, from a replay that counts nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.case.case import Case
from vacore.engines.grid import Grid
from vacore.engines.job import Estimate, Job
from vacore.engines.replicates import FIRST_PATHS, Replicates, path_work, picking
from vacore.engines.sampling_error import spread_error
from vacore.schedule.horizon import resolve
from vacore.schedule.rates import Trial
from vacore.schedule.resolve import Model
from vacore.schedule.tallies import RUNNING_OUT

Statistics = dict[str, tuple[float, float]]  # each with its error

_LOOSER = 100.0  # than the accuracy: by default, the chance to a point in a hundred
_MOST_WORK = 2e8
_UNSEEN_PATHS = 3.0  # one time in 20, no path meets an event that so many should
_ROUNDING = 1e-12


@dataclass(frozen=True)
class RunningOut:
    statistics: Statistics
    by_year: tuple[Floats, Floats]  # the chance in each policy year, and its error


def can_run_out(model: Model) -> bool:
    """Fees on the account only ever take a share of it."""
    return model.program.opening_account > 0 and (model.withdraws or model.market.terms.contract._has_dated_fees)


def _policies(job: Job, trial: Trial, model: Model, solved: Estimate | None) -> tuple[_core.Policy | None, ...]:
    """The last two levels', the finest first."""
    if not model.chooses and model.household is None:
        return (None,)
    if solved is None or not solved.policies:  # a tree keeps none
        solved = Grid(job, keep_policy=True).estimate(trial, job.tolerances())
    return solved.policies[:-3:-1]


def _by_date(job: Job, model: Model, policy: _core.Policy | None, paths: int | None) -> tuple[Floats, int]:
    """Each replicate's chance of running out on each date, and the number of paths."""
    periods = range(model.timeline.periods)
    replay = Replicates(job, model, policy, what="running out", tilt=False, periods=periods)
    so_far = np.array(list(RUNNING_OUT.values())) @ picking(model, list(RUNNING_OUT))
    if paths is None:
        most = min(_MOST_WORK * job.case.numerics.effort, job.budget.left) / path_work(model)
        in_all = np.kron(np.equal(periods, periods[-1]), so_far)[None]
        replay.refine(in_all, lambda _: np.array(_LOOSER * job.accuracy), most)
    else:
        replay.extend(paths)
    return np.diff(replay.by_period(so_far), prepend=0.0), replay.paths


def running_out(job: Job, case: Case, trial: Trial, solved: Estimate | None, paths: int | None = None) -> RunningOut:
    """`solved` has any policy to follow. With no number of `paths`, they are added until the chance is accurate."""
    # A schedule for a holder with utility cannot go without that column.
    counting = partial(resolve, case, trial, real_world=True, discounted=False, only=[*RUNNING_OUT, "utility"])
    model = counting(refinement=2)
    line, (policy, *coarser) = model.timeline, _policies(job, trial, model, solved)
    chances, paths = _by_date(job, model, policy, paths)
    # Near-ties cost no value but do move these figures, so the level before's policy adds to their errors.
    moved = np.zeros_like(chances)
    if coarser:  # on the same paths a difference needs few of them
        few = min(paths, FIRST_PATHS)
        moved = _by_date(job, model, coarser[0], few)[0]
        moved -= chances if few == paths else _by_date(job, model, policy, few)[0]
    if line.continuous:  # the gap to the limit halves as the dates double
        rough = counting(refinement=1)
        dates = np.searchsorted(line.times, rough.timeline.times - 1e-9).clip(max=line.periods - 1)
        np.add.at(moved.T, dates, _by_date(job, rough, policy, paths)[0].T)
        moved = 2 * (moved - chances)
    unseen = _ROUNDING if model.all_paths else _UNSEEN_PATHS / paths

    def summed(weights: Floats) -> tuple[Floats, Floats]:
        """`weights` has a column for each sum over the dates."""
        sums, rare = chances @ weights, unseen * np.abs(weights).max(axis=0)
        return sums.mean(axis=0), np.hypot(spread_error(sums), rare) + np.abs(moved.mean(axis=0) @ weights)

    (chance,), (error,) = summed(np.ones((line.periods, 1)))
    statistics = {"runs_out": (float(np.clip(chance, 0.0, 1.0)), float(error))}
    if chance > _ROUNDING:
        mean = float(chances.mean(axis=0) @ line.ages / chance)
        (error,) = summed(line.ages[:, None] - mean)[1] / chance
        name = "run_out_time" if case.policyholder is None else "run_out_age"
        statistics[name] = (mean, float(min(error, line.times[-1] - line.elapsed)))
    by_year, errors = summed(1.0 * np.equal.outer(line.policy_years, np.unique(line.policy_years)))
    return RunningOut(statistics, (np.where(by_year > _ROUNDING, by_year, 0.0), errors))


def mean_running_out(weights: Sequence[float], groups: Sequence[Statistics]) -> Statistics:
    """Across weighted groups of policies. One with no such figures never runs out."""
    if not any("runs_out" in group for group in groups):
        return {}
    (chances, chance_errors), (ages, age_errors) = (
        np.transpose([group.get(name, (0.0, 0.0)) for group in groups]) for name in ("runs_out", "run_out_age")
    )
    found = {"runs_out": (float(np.dot(weights, chances)), float(np.dot(weights, chance_errors)))}
    aged = np.multiply(weights, ages > 0)
    if (total := aged @ chances) > 0:  # the age is a mean among those who run out
        mean = aged @ (chances * ages) / total
        error = aged @ (chances * age_errors + chance_errors * np.abs(ages - mean)) / total
        found["run_out_age"] = (float(mean), float(error))
    return found
