"""Where a simulation spends its best Sobol dimensions and its paths, judged from a small pilot run.

Neither changes the mean of any figure, so a poor plan can cost time but never adds a bias.
"""

from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Job
from vacore.schedule.crediting import Segments
from vacore.schedule.program import ACCOUNT
from vacore.schedule.resolve import Model

_LONG = 100  # periods. A shorter contract is too quick for a pilot to repay
_PILOT_SEED = 0x9E3779B97F4A7C15  # flips the seed's bits, so that the pilot shares no draw with the paths it plans
_PILOT_REPLICATES = 16
_PILOT_PATHS = 128  # in each
_MOST_RUNS = 48
_DRAINS_TO = 0.5  # an account that keeps more than this to its last year is best served by a plain bridge
_NEGLIGIBLE = 1e-3
# The paths are halved once the flows still to come have this share of the whole's error, again at half of that, and so
# on. In all, that adds about a tenth to the variance.
_THIN_AT = 0.1
_MOST_HALVINGS = 4


@dataclass(frozen=True)
class PathPlan:
    """The core's `Components` and `Thinning`."""

    ends: tuple[int, ...] = ()
    loadings: tuple[float, ...] = ()
    thinning: tuple[int, ...] = ()
    share_run: float = 1.0  # of all the paths' periods


def principal_components(exposures: Floats, stdevs: Floats) -> Floats:
    """Each run's loadings on the dimensions, given the account that is exposed to it and the spread of its shock.

    A plain Brownian bridge gives the first dimensions to the whole term, of which a lifetime contract's account sees
    only the start. Here each date counts by the money that leaves on it, which has felt every shock until then.
    """
    vectors = np.linalg.eigh(np.minimum.outer(exposures, exposures) * np.outer(stdevs, stdevs))[1][:, ::-1]
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))]
    return np.asarray(vectors * np.sign(largest))


def _exposures(model: Model, sampling: _core.Sampling, year_ends: list[int]) -> Floats:
    """The present value of the account that is in force as each year opens, as a share of the first."""
    pilot = _core.record_paths(model.schedule, sampling, _PILOT_PATHS, year_ends, None)
    held = (pilot.in_force * pilot.slots[:, ACCOUNT]).mean(axis=1) / model.program.opening_account
    return np.minimum.accumulate(np.append(1.0, held[:-1]))


def _plan(model: Model, exposures: Floats, year_ends: list[int], thinning: tuple[int, ...] = ()) -> PathPlan:
    periods = model.timeline.periods
    share_run = float(np.mean(0.5 ** np.searchsorted(thinning, np.arange(periods), side="right")))
    if exposures[-1] > _DRAINS_TO:
        return PathPlan(thinning=thinning, share_run=share_run)
    # Each year is a run while the account matters. After that, a run starts only where fewer paths need drawing.
    starts = np.append(0, np.add(year_ends[:-1], 1))
    years = np.arange(len(starts))
    kept = (years <= min(int(np.count_nonzero(exposures > _NEGLIGIBLE)), _MOST_RUNS)) | np.isin(starts, thinning)
    stdevs = np.array([np.linalg.norm(run) for run in np.split(model.steps.stdev, starts[kept][1:])])
    # A slight slope keeps the components apart, so that rounding cannot mix them.
    loadings = principal_components((exposures + 1e-6 / (1 + years))[kept], stdevs)
    return PathPlan((*starts[kept][1:].tolist(), periods), tuple(loadings.ravel().tolist()), thinning, share_run)


def _thinning(sums: _core.Sums, weights: Floats, year_ends: list[int]) -> tuple[int, ...]:
    figures = np.dstack([sums.ledger, sums.in_force, sums.gain]) @ weights.T
    whole = max(float(figures[:, -1].std(axis=0).max()), 1e-300)
    to_come = (figures[:, -1:] - figures[:, :-1]).std(axis=0).max(axis=1) / whole
    # A claim too rare for the paths that are left must be worth no more than one too rare for them all.
    needed = np.maximum(0.5 * to_come / _THIN_AT, sums.in_force[:, :-1].mean(axis=0) / _PILOT_PATHS)
    needed = np.maximum.accumulate(needed[::-1])[::-1]  # the share of the paths, after each year
    enough = (needed <= 0.5**halvings for halvings in range(1, _MOST_HALVINGS + 1))
    return tuple(year_ends[years.argmax()] + 1 for years in enough if years.any())


def by_segment(segments: Segments) -> PathPlan:
    """An index-linked account depends on each segment's return and not on their sum, so each gets a dimension."""
    ends = (np.flatnonzero(segments.ends[:-1]) + 1).tolist()[:_MOST_RUNS]
    return PathPlan((*ends, len(segments.ends)), tuple(np.eye(len(ends) + 1).ravel().tolist()))


def plan_paths(job: Job, weights: Floats, *, tilt: bool) -> PathPlan:
    """For a fixed rule, whose figures have these weights on the ledger, the share in force and the market's gain."""
    model, numerics = job.base_model, job.case.numerics
    line = model.timeline
    if model.segments is not None:  # `by_segment` needs no pilot
        return PathPlan()
    if numerics.sampler != "sobol" or line.periods < _LONG or model.all_paths or not model.program.opening_account > 0:
        return PathPlan()
    year_ends = np.flatnonzero(line.anniversaries() | line.last).tolist()
    sampling = _core.Sampling(_core.Sampler.sobol, numerics.seed ^ _PILOT_SEED, job.threads, None)
    exposures = _exposures(model, sampling, year_ends)
    plan = _plan(model, exposures, year_ends)
    if numerics.paths is not None or np.prod(1 - line.deaths[:-1]) > 0.5:
        return plan
    sampling, paths = sampling.planned(plan.ends, plan.loadings, ()), [_PILOT_PATHS] * _PILOT_REPLICATES
    sums = _core.sum_paths(model.schedule, sampling, tilt, 0, paths, year_ends, job.reporter("pilot"))
    return _plan(model, exposures, year_ends, _thinning(sums, weights, year_ends))
