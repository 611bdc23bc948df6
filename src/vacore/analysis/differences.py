"""The liability's central differences over fixed steps, each refined until its own error is small enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.engines.analytic import Analytic
from vacore.engines.grid import SKETCH_ERROR, Grid, slowness
from vacore.engines.grid_plan import LevelFailed
from vacore.engines.job import Engine, Job, shortfall
from vacore.engines.monte_carlo import MonteCarlo
from vacore.engines.replicates import FIRST_PATHS
from vacore.engines.sampling_error import GREEK_SIZES, rare_event_allowance, spread_error
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.resolve import Model

# Each error may be the accuracy times the Greek's usual size, or this many times the accuracy of the Greek itself.
_RELATIVE = 30.0
_LIABILITY, _DELTA, _GAMMA, _VEGA, _RHO = range(5)  # and then the key rates
_EVERY_PATH = 40  # a level beyond any given number of paths
_WIDER_STEPS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1)  # for a simulated gamma
_GAMMA_WORK = 1e9  # its step widens rather than take more than this at the default accuracy
_PATHS_ORDER = 1.5  # the power of an error's excess by which the paths have to grow


@dataclass(frozen=True)
class Bumps:
    """How far each input moves, up and down."""

    account: float  # as a share of it
    account_for_gamma: float
    volatility: float
    rate: float


def _round_step(usual: float, most: float, least: float) -> float:
    """The usual step, or the largest of a half, a fifth, a tenth and so on of it that is within `most`."""
    steps = (usual / (digit * 10**power) for power in range(3) for digit in (1, 2, 5))
    return next((step for step in steps if least < step <= most * (1 + 1e-6)), least)


def bumps_for(model: Model, volatility: float) -> Bumps:
    """A desk's usual steps, or smaller ones where those would not be small beside the market's own spread."""
    spread, years = math.sqrt(model.variance), model.timeline.times[-1] - model.timeline.elapsed
    account = _round_step(0.01, 0.1 * spread, 1e-3)
    return Bumps(
        account=account,
        account_for_gamma=account,
        volatility=_round_step(0.01, 0.1 * volatility, 1e-4) if volatility else 1e-3,
        rate=_round_step(0.001, 0.1 * spread / years, 1e-5),
    )


class Differences:
    """Once `refine` has run, it holds the Greeks, their errors, and the finest level that any of them needed."""

    def __init__(
        self, job: Job, engine: Engine, key_rates: tuple[float, ...], volatility: float, figure: str = "liability"
    ) -> None:
        self._job, self.engine, self._volatility, self._figure = job, engine, volatility, figure
        self.bumps = bumps_for(job.base_model, volatility)
        self._key_rates = key_rates
        self._sizes = np.array([*GREEK_SIZES.values(), *[GREEK_SIZES["rho"]] * len(key_rates)])
        self.values, self.errors = np.zeros_like(self._sizes), np.zeros_like(self._sizes)
        self.level, self.excess = 0, 0.0
        self.failure: str | None = None

    def _account_moves(self, wanted: Mask) -> list[float]:
        delta, gamma = self.bumps.account, self.bumps.account_for_gamma
        needs = {_LIABILITY: (0.0,), _DELTA: (-delta, delta), _GAMMA: (-gamma, 0.0, gamma)}
        return sorted({move for greek, moves in needs.items() if wanted[greek] for move in moves})

    def at_level(self, level: int, wanted: Mask | None = None, *, staggered: bool = False) -> Floats:
        """A row for each replicate, with 0 for any Greek that is not `wanted`."""
        liability, bumps = self._job.names.index(self._figure), self.bumps
        wanted = self._sizes > 0 if wanted is None else wanted
        # A closed form has no noise for a small step to magnify, so its steps shrink toward the true derivative.
        scale = 0.1 / _core.REFINEMENT**level if self.engine.name == Analytic.name else 1.0

        def at(trial: Trial, accounts: Sequence[float] = (1.0,)) -> Floats:
            return self.engine.replicates(trial, level, accounts, staggered=staggered)[..., liability]

        found: dict[int, Floats] = {}
        if moves := self._account_moves(wanted):
            factors = [1 + scale * move for move in moves]
            by_index = self._job.base_model.segments is not None  # then it moves, and the segment's base stays
            values = [at(Trial(index=each))[0] for each in factors] if by_index else at(AS_GIVEN, factors)
            moved = dict(zip(moves, values, strict=True))
            if wanted[_LIABILITY]:
                found[_LIABILITY] = moved[0.0]
            if wanted[_DELTA]:
                found[_DELTA] = (moved[bumps.account] - moved[-bumps.account]) / (2 * scale * bumps.account)
            if wanted[_GAMMA]:
                step = bumps.account_for_gamma
                found[_GAMMA] = (moved[step] - 2 * moved[0.0] + moved[-step]) / (scale * step) ** 2
        if wanted[_VEGA]:
            low, high = (max(self._volatility + sign * scale * bumps.volatility, 0.0) for sign in (-1, 1))
            found[_VEGA] = 0.01 * (at(Trial(volatility=high))[0] - at(Trial(volatility=low))[0]) / (high - low)

        @cache
        def rho_up_to(keys: int) -> Floats:
            """Of the curve as far as so many key rates. Its rises sum to rho even where the liability jumps."""
            tenors, step = self._key_rates[: keys + 1], scale * bumps.rate
            shape = [(t, float(k < keys)) for k, t in enumerate(tenors)] or [(0.0, 1.0)]
            up, down = (at(Trial(shift=tuple((t, sign * step * x) for t, x in shape)))[0] for sign in (1, -1))
            return np.asarray(1e-4 * (up - down) / (2 * step))

        if wanted[_RHO]:
            found[_RHO] = rho_up_to(len(self._key_rates))
        for key in np.flatnonzero(wanted[_RHO + 1 :]).tolist():
            found[_RHO + 1 + key] = rho_up_to(key + 1) - (rho_up_to(key) if key else 0.0)
        return np.column_stack(np.broadcast_arrays(*(found.get(greek, 0.0) for greek in range(len(wanted)))))

    def refine(self) -> None:
        if self.engine.name == MonteCarlo.name:
            self._widen_gamma()
            self._add_paths()
        else:
            self._add_levels()

    def _scales(self, values: Floats) -> Floats:
        """What the accuracy is a share of."""
        relative = _RELATIVE * np.abs(values) * (np.arange(len(values)) != _LIABILITY)
        return np.asarray(np.maximum(self._sizes, relative))

    def _record(self, greeks: Mask, values: Floats, errors: Floats) -> Mask:
        """Returns the Greeks whose errors are too large."""
        self.values[greeks], self.errors[greeks] = values[greeks], errors[greeks]
        tolerances = self._job.accuracy * self._scales(self.values)
        self.excess = shortfall(self.errors, tolerances)
        return self.errors > tolerances

    def _worth_refining(self, greeks: Mask, order: float) -> bool:
        """`order` is the power of the excess by which the work should have to grow."""
        if self.failure is not None or not greeks.any():
            return False
        moves = len(self._account_moves(greeks))  # which one solve of a grid gives together
        work = (
            (min(moves, 1) if self.engine.name == Grid.name else moves) + 2 * int(greeks[_VEGA:].sum())
        ) * self.engine.work(self.level + 1)
        return work < math.inf and self._job.worth_trying(work, work * min(max(self.excess, 1.0), 1e6) ** order)

    def _widen_gamma(self) -> None:
        """A second difference magnifies each path's kinks and jumps. The step does not depend on the accuracy asked."""
        most, gamma = 0.2 * math.sqrt(self._job.base_model.variance), np.arange(len(self._sizes)) == _GAMMA
        for step in [each for each in _WIDER_STEPS if self.bumps.account < each <= most]:
            replicates = self.at_level(0, gamma)
            excess = shortfall(spread_error(replicates), DEFAULT_ACCURACY * self._scales(replicates.mean(axis=0)))
            if 3 * self.engine.work(0) * excess**_PATHS_ORDER <= _GAMMA_WORK or excess <= 1:
                return
            self.bumps = replace(self.bumps, account_for_gamma=step)

    def _add_paths(self) -> None:
        """Every bump runs on the same random numbers, so a replicate's difference is a replicate of the Greek."""
        paths, unsettled = self._job.case.numerics.paths, self._sizes > 0
        self.level = _EVERY_PATH if paths else 0
        while True:
            replicates = self.at_level(self.level, unsettled)
            unseen = rare_event_allowance(self._job.base_model.variance, paths or FIRST_PATHS << self.level)
            errors = np.hypot(spread_error(replicates), (unseen + 1e-8) * self._sizes)
            unsettled = self._record(unsettled, replicates.mean(axis=0), errors)
            if paths or not self._worth_refining(unsettled, _PATHS_ORDER):
                break
            self.level += 1
        if paths:
            self.excess = 0.0

    def _add_levels(self) -> None:
        model, on_grid = self._job.base_model, self.engine.name == Grid.name
        # Where the market hardly smooths over a cell, two levels agree by chance too often.
        calm = model.layout.cell_width > min(0.5 * math.sqrt(model.variance), 4 * float(model.steps.stdev[0]))
        least = 3 if on_grid and calm else 1
        history, solved = [self.at_level(0)[0]], self._sizes > 0
        while True:
            try:
                history.append(self.at_level(len(history), solved)[0])
            except LevelFailed as failed:
                self.failure = failed.reason
            self.level = len(history) - 1
            if self.level < least and self._worth_refining(solved, 0.0):
                continue
            unsettled = self._record(solved, history[-1], self._level_errors(history, solved))
            # Only a Greek that stops here needs a second opinion, and that may yet send it on.
            ending = solved & ~unsettled if self._worth_refining(unsettled, 0.6) else solved
            if on_grid and ending.any():
                unsettled = self._check(history, solved, ending)
                if (solved & ~ending).any() and not self._worth_refining(unsettled, 0.6):
                    self._check(history, solved, solved & ~ending)
                    return
            if not self._worth_refining(unsettled, 0.6):
                return
            solved = unsettled

    def _check(self, history: list[Floats], solved: Mask, greeks: Mask) -> Mask:
        """Holds some Greeks against the staggered mesh of the level before the last, and returns those unsettled."""
        other = None
        try:
            staggered = self.at_level(max(self.level - 1, 0), greeks, staggered=True)[0]
            other = np.where(greeks, staggered, history[-1])
        except LevelFailed as failed:
            if not self.level:
                raise
            self.failure = failed.reason
        return self._record(greeks, history[-1], self._level_errors(history, solved, other))

    def _level_errors(self, history: list[Floats], solved: Mask, other: Floats | None = None) -> Floats:
        """As for a value: the last change, guarded against being small by chance, with the Greeks on one scale."""
        on_grid, scale = self.engine.name == Grid.name, solved / self._sizes
        coarser = np.array([history[max(self.level - 1, 0)], *([] if other is None else [other])])
        change = np.abs(history[-1] - coarser).max(axis=0) * scale * (1 if self.level else 4)
        if on_grid:
            change = np.maximum(change, max(0.2 * change.max(), _core.LEAST_ERROR / 1.5 / 4**self.level))
        if self.level > 1:
            earlier = np.abs(history[-2] - history[-3]) * scale
            change = np.maximum(change, 0.25 * earlier) * (slowness(change, earlier) if on_grid else 1.0)
        own = self.engine if isinstance(self.engine, Grid) else None
        if own.is_sketch(self.level) if own else on_grid and self._job.budget.sketched:
            change = np.maximum(4 * change, SKETCH_ERROR)
        return np.asarray((1.5 * change + 1e-8) * self._sizes)
