"""Simulated paths, added until the spread of independent replicates is small enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Job, shortfall
from vacore.engines.path_plan import PathPlan, by_segment
from vacore.engines.sampling_error import rare_event_allowance, spread_error
from vacore.inputs.settings import REPLICATES
from vacore.schedule.ledger import OPTIONS_GAIN, SPREAD
from vacore.schedule.program import ACCOUNT
from vacore.schedule.resolve import Model
from vacore.schedule.skewed import Skewed

FIRST_PATHS = 4096
_DRAW_PRECISION = 2e-7
_SUB_STEP_WORK = 5.0
_TILT_FROM_VARIANCE = 2.0
_PROBED = 8  # the bias of sub-steps is measured on at least so many times fewer paths
_PROBE_NOISE = 0.75  # of the figures' own
_BIAS_ROOM = 0.4  # of a tolerance
_PLAINLY_SHORT = 0.8  # of the replicates, which is so by chance 3 times in 10,000
_MOSTLY_BIAS = 6.0  # more paths cannot mend an error that is this many times its noise


def path_work(model: Model) -> float:
    work = 250.0 if model.program.searches_amounts else 40.0 if model.chooses else 6.0
    work += 150.0 * model.market.terms._holder._calls_python
    work *= 3 if model.chooses and "tax_base" in model.program.balances else 1
    if (skewed := model.steps.skewed) is not None:
        work += _SUB_STEP_WORK * float(skewed.steps.mean())
    return model.timeline.periods * work + model.steps.work


def needs_tilt(model: Model) -> bool:
    """Whether to use importance sampling, because rare paths carry the account value's mean."""
    variance = model.variance if model.segments is None else min(model.variance, model.segments.most_variance)
    return variance > _TILT_FROM_VARIANCE and model.has_density and model.household is None


def _held(model: Model) -> list[str]:
    """The ledger's columns, the weight still in force, and the market's gain."""
    return [*model.program.columns, "in_force", "gain"]


def picking(model: Model, names: Sequence[str]) -> Floats:
    """The weights that pick out each of these sums."""
    sums = _held(model)
    return np.array([[held == name for held in sums] for name in names], dtype=float)


def _with_law(model: Model, dynamics: _core.Dynamics, skewed: Skewed | None) -> Model:
    return replace(model, schedule=model.schedule.with_dynamics(dynamics), steps=replace(model.steps, skewed=skewed))


class Replicates:
    """Running sums over independent replicates of the same paths, at the end of `periods` or only of the last."""

    def __init__(
        self,
        job: Job,
        model: Model,
        policy: _core.Policy | None,
        *,
        what: str,
        tilt: bool = True,
        periods: Sequence[int] = (),
        plan: PathPlan | None = None,
        account: float = 1.0,
    ) -> None:
        """`account` is a factor on the opening account."""
        numerics = job.case.numerics
        sampler = "every_path" if model.all_paths and not model.has_density else numerics.sampler
        self._sampling = _core.Sampling(getattr(_core.Sampler, sampler), numerics.seed, job.threads, policy)
        if model.segments is not None:
            plan = by_segment(model.segments)
        if plan is not None:
            self._sampling = self._sampling.planned(plan.ends, plan.loadings, plan.thinning)
        self._job, self._what, self._account = job, what, account
        self.tilted = tilt and needs_tilt(job.base_model)  # alike for every trial, or differences would be noisy
        self._share_run = (1 + self.tilted) * (1.0 if plan is None else plan.share_run)
        self._periods = periods or [model.timeline.periods - 1]
        self._bias_run = partial(
            Replicates, job, policy=policy, what="sub-steps", tilt=tilt, periods=periods, plan=plan, account=account
        )
        self.restarted = False  # with finer sub-steps than the model's
        self._start(model)

    def _start(self, model: Model) -> None:
        self._model, self._work = model, path_work(model) * self._share_run
        self._sums = np.zeros((REPLICATES, len(self._periods) * len(_held(model))))
        self._counts = np.zeros(REPLICATES)
        self.paths = 0
        self._bias_runs: list[Replicates] = []  # with finer and coarser sub-steps, where those leave a bias
        if model.steps.skewed is not None:
            self._bias_runs = [self._bias_run(_with_law(model, law, None)) for law in model.steps.skewed.probes()]

    def extend(self, paths: int, *others: "Replicates") -> None:
        """Goes on to this many paths in all. Only the last extension may leave a block of lanes part full.

        Any `others` differ from this only in their `account`, and go on with it on the same draws.
        """
        if paths == self.paths:
            return
        ends = [(paths + index) // REPLICATES for index in range(REPLICATES)]
        if self._model.all_paths is not None:  # then one replicate is exact
            if self.paths:
                return
            ends = [self._model.all_paths]
        report = self._job.reporter(f"{self._what}, {paths:,} paths")
        first, accounts = self.paths // REPLICATES, [runs._account for runs in (self, *others)]
        self._job.budget.spent += self._work * (sum(ends) - self.paths) * len(accounts)
        sums = _core.sum_paths(
            self._model.schedule, self._sampling, self.tilted, first, ends, self._periods, report, accounts
        )
        added = np.dstack([sums.ledger, sums.in_force, sums.gain]).reshape(len(ends), len(accounts), -1)
        for index, runs in enumerate((self, *others)):
            runs._sums += added[:, index]
            runs._counts, runs.paths = np.array(ends, dtype=float), paths

    def means(self, weights: Floats) -> Floats:
        """Each replicate's means of weighted sums of what is held."""
        return np.asarray((self._sums / self._counts[:, None]) @ weights.T)

    def by_period(self, weights: Floats) -> Floats:
        """Each replicate's mean of one weighted sum of what is held, at the end of each of the `periods`."""
        return np.asarray((self._sums / self._counts[:, None]).reshape(REPLICATES, -1, len(weights)) @ weights)

    def _bias(self, weights: Floats) -> tuple[Floats, Floats]:
        """The most that sub-steps add to each figure, and the noise in that, which is kept below the figures' own."""
        if (skewed := self._model.steps.skewed) is None or not self._bias_runs:
            return np.zeros(len(weights)), np.zeros(len(weights))
        paths, room = max(self._bias_runs[0].paths, FIRST_PATHS), _PROBE_NOISE * spread_error(self.means(weights)).max()
        while True:
            for run in self._bias_runs:
                run.extend(paths)
            biases = skewed.biases([run.means(weights) for run in self._bias_runs])
            noise, paths = spread_error(biases), 2 * paths
            if noise.max() <= room or paths * _PROBED > self.paths:
                return np.abs(biases.mean(axis=0)), noise

    def _cuts_bias(self, weights: Floats, tolerances: Floats) -> bool:
        """Starts again with finer sub-steps if theirs is plainly much of the tolerance, and says whether it did."""
        finer = self._model.steps.skewed.finer() if self._bias_runs and self._model.steps.skewed else None
        if finer is None:
            return False
        bias = np.subtract(*self._bias(weights))
        paths, work = self.paths, 2 * self.paths * self._work
        if shortfall(bias, tolerances) < _BIAS_ROOM or not self._job.worth_trying(work, work):
            return False
        self._start(_with_law(self._model, finer.dynamics(), finer))
        self.restarted = True
        self.extend(paths)
        return True

    def share_missed(self) -> float:
        """What discounted pricing paths plainly miss of the account's mean, as a share of the part that they find.

        The tilt reaches only a lognormal part. Under a skew, paths too rare to be met can carry much of the mean, and
        the spread of the others does not show it. But the market's gain should have a mean of 0.
        """
        model = self._model
        if model.steps.skewed is None or model.segments is not None:
            return 0.0
        losses = -self.by_period(picking(model, ["gain"])[0])[:, -1]
        if np.count_nonzero(losses > _DRAW_PRECISION * model.timeline.periods) < _PLAINLY_SHORT * REPLICATES:
            return 0.0
        usual = float(np.median(losses))  # one huge path can mend their mean, and yet not mend a figure's
        return usual / max(model.program.opening_account - usual, 0.01 * usual)

    def missed(self, weights: Floats) -> Floats | float:
        """The most that those paths add to figures with the gain as a control, which restores the account itself."""
        if not weights[:, -1].any() or not (share := self.share_missed()):
            return 0.0
        held = np.abs(self.means(picking(self._model, list(self._model.program.columns))).mean(axis=0))
        benefits = self._model.program.columns["benefits"]
        held[benefits] = held.sum() - held[benefits]
        return np.asarray(share * np.abs(weights[:, : len(held)]) @ held)

    def figures(self, weights: Floats, change: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The values and their errors, with any `change` added to each replicate's means."""
        model, means, possible = self._model, self.means(weights) + change, weights.any(axis=1)
        if model.all_paths is not None:
            return means.mean(axis=0), np.where(possible, 1e-12, 0.0)
        largest = max(
            [1.0, *(slot.initial for slot in model.program.slots[ACCOUNT + 1 :] if slot.money and slot.state)]
        )
        unseen = largest * rare_event_allowance(model.variance, self.paths)
        bias, its_noise = self._bias(weights)
        noise = np.hypot(np.hypot(spread_error(means), its_noise), unseen * possible)
        noise += model.price_error * possible + self.missed(weights)
        return means.mean(axis=0), noise + _DRAW_PRECISION * possible + bias

    def refine(self, weights: Floats, tolerances: Callable[[Floats], Floats], most_paths: float = 1e10) -> None:
        """Adds paths until the figures meet their tolerances, which may depend on them, or the work is too great."""
        sobol = self._job.case.numerics.sampler == "sobol"
        if not self.paths:
            self.extend(FIRST_PATHS)
        while True:
            values, errors = self.figures(weights)
            excess = min(shortfall(errors, tolerances(values)), 1e30)
            noise = shortfall(spread_error(self.means(weights)), tolerances(values))
            if not excess > 1 or (
                self._bias_runs and self.paths > _PROBED * FIRST_PATHS and noise < excess / _MOSTLY_BIAS
            ):
                return
            if self._cuts_bias(weights, tolerances(values)):
                continue
            needed = self.paths * excess ** (1.3 if sobol else 2.0)
            # Sobol points are even only in powers of two. Independent ones may stop at any whole block.
            paths = (
                2 * self.paths if sobol else min(8 * self.paths, FIRST_PATHS * math.ceil(1.1 * needed / FIRST_PATHS))
            )
            work = self._work
            if paths > most_paths or self._model.all_paths or not self._job.worth_trying(paths * work, needed * work):
                return
            self.extend(paths)


def figure_weights_on_paths(job: Job) -> Floats:
    """Control variate: subtract the discounted fund gain, which has a mean of 0 and most of the benefits' noise."""
    columns, weights = job.base_model.program.columns, job.weights * ~job.only_on_grid[:, None]
    control = -weights[:, [columns["benefits"]]]
    if "deferral" in columns:  # which has a better control of its own
        control += weights[:, [columns["deferral"]]]
    if SPREAD in columns:  # then the account gains what its options do, at the cost of the insurer's spread
        if OPTIONS_GAIN in columns:
            weights[:, columns[OPTIONS_GAIN]] = control[:, 0] + weights[:, columns[SPREAD]]
        control = 0 * control
    return np.hstack([weights, 0 * control, control])
