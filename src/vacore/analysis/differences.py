"""The liability's central differences over fixed steps, each refined until its own error is small enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.analysis.volatility_bumps import TenorBumps, room_below
from vacore.engines.analytic import Analytic
from vacore.engines.grid import SKETCH_ERROR, Grid
from vacore.engines.grid_plan import LevelFailed
from vacore.engines.job import Engine, Job, shortfall
from vacore.engines.level_error import slow_convergence
from vacore.engines.monte_carlo import MonteCarlo
from vacore.engines.replicates import FIRST_PATHS
from vacore.engines.sampling_error import GREEK_SIZES, rare_event_allowance, spread_error
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.resolve import Model

# Each error may be the accuracy times the Greek's usual size, or this many times the accuracy of the Greek itself.
_RELATIVE = 30.0
_LIABILITY, _DELTA, _GAMMA, _VEGA, _RHO = range(5)  # and then the key rates, any vega to the long run, and the tenors
_EVERY_PATH = 40  # a level beyond any given number of paths
_WIDER_STEPS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1)  # for a simulated gamma
_GAMMA_WORK = 1e9  # its step widens rather than take more than this at the default accuracy
_PATHS_ORDER = 1.5  # the power of an error's excess by which the paths have to grow
_PROBE_LEVELS = 3  # the bias of sub-steps is measured so many levels lower
_IRREDUCIBLE = 1.2  # refinement stops at an error that is within this many times the part that it cannot mend
_LEAST_VOLATILITY_STEP = 1e-4


@dataclass(frozen=True)
class Bumps:
    """How far each input moves, up and down."""

    account: float  # as a share of it
    account_for_gamma: float
    volatility: float
    rate: float
    long_run_volatility: float | None = None


def _round_steps(usual: float, most: float, least: float) -> list[float]:
    """Of the usual step, a half, a fifth, a tenth of it and so on, those within `most`; and then the `least`."""
    steps = (usual / (digit * 10**power) for power in range(3) for digit in (1, 2, 5))
    return [*(step for step in steps if least < step <= most * (1 + 1e-6)), least]


def bumps_for(model: Model, by_tenor: TenorBumps | None) -> Bumps:
    """A desk's usual steps, or smaller ones where those would not be small beside the market's own spread."""
    spread, years = math.sqrt(model.variance), model.timeline.times[-1] - model.timeline.elapsed
    account, market = _round_steps(0.01, 0.1 * spread, 1e-3)[0], model.market.market
    volatility, long_run = market._volatility or 0.0, getattr(market, "long_run_volatility", None)
    if volatility:
        steps = _round_steps(0.01, min(0.1 * volatility, 0.5 * room_below(market)), _LEAST_VOLATILITY_STEP)
    else:
        steps = _round_steps(1e-3, 1e-3, _LEAST_VOLATILITY_STEP)
    return Bumps(
        account=account,
        account_for_gamma=account,
        volatility=steps[0] if by_tenor is None else by_tenor.step(steps),
        rate=_round_steps(0.001, 0.1 * spread / years, 1e-5)[0],
        long_run_volatility=long_run and _round_steps(0.01, 0.1 * long_run, _LEAST_VOLATILITY_STEP)[0],
    )


class Differences:
    """Once `refine` has run, it holds the Greeks, their errors, and the finest level that any of them needed."""

    def __init__(
        self,
        job: Job,
        engine: Engine,
        key_rates: tuple[float, ...] = (),
        vega_tenors: tuple[float, ...] = (),
        figure: str = "liability",
    ) -> None:
        """With `vega_tenors`, the job's trial must have paces, so that the engine is one that can take them."""
        self._job, self.engine, self._figure, self._key_rates = job, engine, figure, key_rates
        at_risk = vega_tenors and job.case.contract.equity_share > 0
        self._by_tenor = TenorBumps(job.base_model, vega_tenors) if at_risk else None
        self.bumps = bumps_for(job.base_model, self._by_tenor)
        self._long_run = _RHO + 1 + len(key_rates)
        self._first_tenor = self._long_run + (self.bumps.long_run_volatility is not None)
        vegas = [GREEK_SIZES["vega"]] * (self._first_tenor - self._long_run + len(vega_tenors))
        self._sizes = np.array([*GREEK_SIZES.values(), *[GREEK_SIZES["rho"]] * len(key_rates), *vegas])
        self.values, self.errors = np.zeros_like(self._sizes), np.zeros_like(self._sizes)
        self._irreducible = np.zeros_like(self._sizes)  # the part of each error that no refinement can mend
        self.level, self.excess = 0, 0.0
        self.failure: str | None = None

    def named(self, row: Floats) -> dict[str, Any]:
        """As the result has them, in money."""
        money = (row * self._job.case.contract.premium).tolist()
        named = dict(zip(GREEK_SIZES, money, strict=False)) | {"key_rate_rho": tuple(money[_RHO + 1 : self._long_run])}
        if self._first_tenor > self._long_run:
            named["long_run_vega"] = money[self._long_run]
        return named | {"vega_by_tenor": tuple(money[self._first_tenor :])}

    def _account_moves(self, wanted: Mask) -> list[float]:
        delta, gamma = self.bumps.account, self.bumps.account_for_gamma
        needs = {_LIABILITY: (0.0,), _DELTA: (-delta, delta), _GAMMA: (-gamma, 0.0, gamma)}
        return sorted({move for greek, moves in needs.items() if wanted[greek] for move in moves})

    def _scale(self, level: int) -> float:
        """A closed form has little noise for small steps to magnify, so they shrink toward the true derivative."""
        return 0.1 / _core.REFINEMENT**level if self.engine.name == Analytic.name else 1.0

    def at_level(
        self, level: int, wanted: Mask | None = None, *, staggered: bool = False, probe: int | None = None
    ) -> Floats:
        """A row for each replicate, with 0 for any Greek that is not `wanted`. `probe` is as in a `Trial`."""
        liability, bumps = self._job.names.index(self._figure), self.bumps
        wanted = self._sizes > 0 if wanted is None else wanted
        scale = self._scale(level)

        def at(trial: Trial, accounts: Sequence[float] = (1.0,)) -> Floats:
            trial = replace(trial, probe=probe)
            return self.engine.replicates(trial, level, accounts, staggered=staggered)[..., liability]

        found = self._vegas(lambda trial: at(trial)[0], scale, wanted)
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

        @cache
        def rho_up_to(keys: int) -> Floats:
            """Of the curve as far as so many key rates. Its rises sum to rho even where the liability jumps."""
            tenors, step = self._key_rates[: keys + 1], scale * bumps.rate
            shape = [(t, float(k < keys)) for k, t in enumerate(tenors)] or [(0.0, 1.0)]
            up, down = (at(Trial(shift=tuple((t, sign * step * x) for t, x in shape)))[0] for sign in (1, -1))
            return np.asarray(1e-4 * (up - down) / (2 * step))

        if wanted[_RHO]:
            found[_RHO] = rho_up_to(len(self._key_rates))
        for key in np.flatnonzero(wanted[_RHO + 1 : self._long_run]).tolist():
            found[_RHO + 1 + key] = rho_up_to(key + 1) - (rho_up_to(key) if key else 0.0)
        return np.column_stack(np.broadcast_arrays(*(found.get(greek, 0.0) for greek in range(len(wanted)))))

    def _vegas(self, at: Callable[[Trial], Floats], scale: float, wanted: Mask) -> dict[int, Floats]:
        market, step = self._job.case.market, scale * self.bumps.volatility
        found: dict[int, Floats] = {}

        def slope(moved: Callable[[float], Trial], up: float, down: float) -> Floats:
            return 0.01 * (at(moved(up)) - at(moved(-down))) / (up + down)

        def parallel(move: float) -> Trial:
            return Trial(volatility=(market._volatility or 0.0) + move)

        if wanted[_VEGA]:
            down = min(step, room_below(market))
            found[_VEGA] = slope(parallel, step, down)
            if down < step and self.engine.name == Analytic.name:  # a lopsided difference is only of the first order
                found[_VEGA] += (found[_VEGA] - slope(parallel, 2 * step, down)) * (step - down) / step
        if self.bumps.long_run_volatility is not None and wanted[self._long_run]:
            level, own = vars(market)["long_run_volatility"], scale * self.bumps.long_run_volatility
            found[self._long_run] = slope(lambda move: Trial(long_run_volatility=level + move), own, own)
        if (by_tenor := self._by_tenor) is not None:  # as for key rates, the rises sum to the whole
            up_to = cache(lambda keys: slope(partial(by_tenor.trial, keys), step, step) if keys else np.zeros(1))
            for key in np.flatnonzero(wanted[self._first_tenor :][: by_tenor.count]).tolist():
                found[self._first_tenor + key] = up_to(key + 1) - up_to(key)
        return found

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

    def _record(self, greeks: Mask, values: Floats, errors: Floats, irreducible: Floats) -> Mask:
        """Returns the Greeks whose errors are too large, and not mostly the part that is `irreducible`."""
        self.values[greeks], self.errors[greeks] = values[greeks], errors[greeks]
        self._irreducible[greeks] = irreducible[greeks]
        tolerances = self._job.accuracy * self._scales(self.values)
        self.excess = shortfall(self.errors, tolerances)
        return np.asarray(self.errors > np.maximum(tolerances, _IRREDUCIBLE * self._irreducible))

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
        missed = float(isinstance(self.engine, MonteCarlo))  # it is sought again only while there is any
        while True:
            replicates = self.at_level(self.level, unsettled)
            if missed and isinstance(self.engine, MonteCarlo):
                missed = self.engine.missed(self.level)[self._job.names.index(self._figure)]
            unseen = rare_event_allowance(self._job.base_model.variance, paths or FIRST_PATHS << self.level)
            errors = np.hypot(spread_error(replicates), (unseen + missed + 1e-8) * self._sizes)
            bias, irreducible = self._sub_step_bias(unsettled, paths or FIRST_PATHS << self.level)
            unsettled = self._record(unsettled, replicates.mean(axis=0), errors + bias, irreducible)
            if paths or not self._worth_refining(unsettled, _PATHS_ORDER):
                break
            self.level += 1
        if paths:
            self.excess = 0.0

    def _sub_step_bias(self, greeks: Mask, paths: int) -> tuple[Floats, Floats]:
        """The most that it can be, and the part of that which is no noise."""
        if (skewed := self._job.base_model.steps.skewed) is None or not (probes := skewed.probes()):
            return 0 * self._sizes, 0 * self._sizes
        level = max((paths // FIRST_PATHS).bit_length() - 1 - _PROBE_LEVELS, 0)
        gaps = skewed.biases([self.at_level(level, greeks, probe=k) for k in range(len(probes))])
        mean, noise = np.abs(gaps.mean(axis=0)), spread_error(gaps)
        return np.hypot(mean, noise), np.maximum(mean - noise, 0.0)

    @cached_property
    def _fourier_error(self) -> float:
        """Of one value in closed form, with room for a bumped one's to be greater."""
        if self.engine.name != Analytic.name or not self._job.case.market._skewed:
            return 0.0
        return 2 * float(
            self.engine.estimate(AS_GIVEN, self._job.tolerances()).errors[self._job.names.index(self._figure)]
        )

    def _magnified(self) -> Floats:
        """What the Fourier integrals' errors can add to each Greek, over this level's steps."""
        bumps, scale = self.bumps, self._scale(self.level)
        vega, rho = 0.01 / (scale * bumps.volatility), 1e-4 / (scale * bumps.rate)
        by_account = [1.0, 1 / (scale * bumps.account), 4 / (scale * bumps.account_for_gamma) ** 2]
        factors = np.full_like(self._sizes, 2 * vega)
        factors[: self._long_run] = [*by_account, vega, rho, *[2 * rho] * len(self._key_rates)]
        if bumps.long_run_volatility is not None:
            factors[self._long_run] = 0.01 / (scale * bumps.long_run_volatility)
        return np.asarray(self._fourier_error * factors)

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
            unsettled = self._record(solved, history[-1], self._level_errors(history, solved), self._magnified())
            # Only a Greek that stops here is checked on a staggered mesh, which may show that it needs another level.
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
        return self._record(greeks, history[-1], self._level_errors(history, solved, other), self._magnified())

    def _level_errors(self, history: list[Floats], solved: Mask, other: Floats | None = None) -> Floats:
        """As for a value: the last change, guarded against being small by chance, with the Greeks on one scale."""
        on_grid, scale = self.engine.name == Grid.name, solved / self._sizes
        coarser = np.array([history[max(self.level - 1, 0)], *([] if other is None else [other])])
        change = np.abs(history[-1] - coarser).max(axis=0) * scale * (1 if self.level else 4)
        if on_grid:
            change = np.maximum(change, max(0.2 * change.max(), _core.LEAST_ERROR / 1.5 / 4**self.level))
        if self.level > 1:
            earlier = np.abs(history[-2] - history[-3]) * scale
            change = np.maximum(change, 0.25 * earlier) * (slow_convergence(change, earlier) if on_grid else 1.0)
        own = self.engine if isinstance(self.engine, Grid) else None
        if own.is_sketch(self.level) if own else on_grid and self._job.budget.sketched:
            change = np.maximum(4 * change, SKETCH_ERROR)
        return np.asarray((1.5 * change + 1e-8) * self._sizes + self._magnified())
