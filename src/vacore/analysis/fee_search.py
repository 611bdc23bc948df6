"""The search for the break-even fee, which is the smallest at which the gap to the target is at least 0.

It is found on an engine's roughest setting and then corrected by one accurate valuation. Where that does not settle,
as at a jump, the search itself is repeated on finer settings. On a large grid a still coarser mesh says where to start.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from vacore._support.roots import Crossing, bracket_first, bracket_rising, narrow, secant
from vacore._support.units import Floats
from vacore.behaviors.optimal import WorstCase
from vacore.engines.grid import Grid
from vacore.engines.grid_plan import LevelFailed
from vacore.engines.job import Estimate, Job, sample, shortfall
from vacore.engines.ladder import GUESS, ROUGH
from vacore.engines.mixed import Mixed
from vacore.engines.selection import choose_engine, is_one_grid
from vacore.schedule.ledger import CASH_FLOWS
from vacore.schedule.rates import Trial

FIRST_FEE = 0.01
_SCAN_FROM = 2e-4
_SCAN_RATIO = 1.25
_FINE_SCAN_RATIO = 1.1  # under a fee barrier
_SLOPE_ERROR = 0.05  # of a slope taken on the roughest setting, as a share of it
_LARGEST_CORRECTION = 1e-4
_QUICK_SCAN = 1e8  # the work of a valuation that can be repeated a hundred times
_WORTH_A_GUESS = 2e7  # the least work of a rough valuation, of which a guess's may be a third
_CLOSENESS = {GUESS: 30.0, ROUGH: 6.0}  # to a level's own root, in multiples of the fee's accuracy
_OTHER_ROOTS_WITHIN = 12  # times the first
_STEEPEST = 200.0  # a rise of more premiums than this for each unit of fee is a jump
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Found:
    fee: float
    error: float
    status: str
    estimate: Estimate


@dataclass(frozen=True)
class NotFound:
    best_fee: float
    best_gap: float


def _gap_weights(job: Job, rider: str, target: str) -> Floats:
    """On the figures, for a sum that is at least 0 where the target is met."""
    weights = {"insurer_npv": 1.0} if target == "insurer_npv" else {"liability": -1.0}
    if target == "rider_liability" and len(job.case.contract.riders) > 1:
        weights = {f"riders.{rider}.fees": 1.0, f"riders.{rider}.cost": -1.0}
    return np.array([weights.get(name, 0.0) for name in job.names])


class FeeSearch:
    def __init__(self, subject: Job | Mixed, rider: str, target: str, max_fee: float) -> None:
        job, jobs = (subject, [subject]) if isinstance(subject, Job) else (subject.lead, subject.jobs)
        self._jobs = [holder for each in jobs for holder in each.holders]
        self._job, self._rider, self._max_fee = job, rider, max_fee
        self._engine = choose_engine(subject) if isinstance(subject, Job) else subject
        self._weights = _gap_weights(job, rider, target)
        self.accuracy = job.accuracy / 10
        self._samples: dict[tuple[float, int], Floats] = {}
        # The NPV is the account less what the holder gets and less outgoings, and a higher fee seldom helps the holder.
        # So the gap is scanned only for a holder whose choices also move those outgoings, or the other target, or who
        # weighs tax or risk. Where a fee brings on a lump sum or a rule's withdrawals, the gap falls again past one
        # broad peak, which a search from below meets on its rising side.
        models, cases = [each.base_model for each in self._jobs], [each.case for each in self._jobs]
        columns = {name for model in models for name in model.program.columns}
        self._tax_or_utility = bool({"taxes", "deferral", "utility"} & columns) or any(
            each.household for each in models
        )
        leaks = self._tax_or_utility or {"expenses", "fund_fees", "search_costs"} & columns
        optimal = any(each._holder._chooses and not each._holder._against_insurer for each in cases)
        self._by_npv = target == "insurer_npv"
        self._chooses = any(model.chooses for model in models)
        picks = self._chooses or any(each._holder._picks_start for each in cases)
        self._monotone = not picks or (self._by_npv and not (optimal and leaks))
        # Under a fee barrier the gap can swing several times, and narrow windows of lapses move it.
        self._oscillates = not self._monotone and any(
            r.fee_barrier for each in cases for r in each.contract.riders.values()
        )
        self._rough_root = 0.0
        self._expected_change: Floats | None = (
            None  # the change from the rough level to the first, as the guess's mesh has it
        )
        self._on_grid = subject.on_grids if isinstance(subject, Mixed) else is_one_grid(self._engine)
        self._rough = (
            1 if self._oscillates and self._engine.work(1) < _QUICK_SCAN else -(self._on_grid and self._monotone)
        )

    def _trial(self, fee: float) -> Trial:
        return Trial(fees={self._rider: fee})

    def _sample(self, fee: float, level: int) -> Floats:
        if (fee, level) not in self._samples:
            self._samples[fee, level] = sample(self._engine, self._trial(fee), level)
        return self._samples[fee, level]

    def _gap(self, figures: Floats) -> float:
        """At least 0 where the target is met."""
        return self._sum(figures) + _ROUNDING

    def _sum(self, figures: Floats) -> float:
        return float(self._weights @ figures)

    def _error(self, errors: Floats) -> float:
        """The gap's."""
        return float(np.abs(self._weights) @ errors)

    def _tolerances(self, slope: float) -> Floats:
        """At which the fee meets its accuracy."""
        each = min(self._job.accuracy, slope * self.accuracy / np.count_nonzero(self._weights))
        return np.where(self._weights, each, self._job.tolerances())

    def _scan(self, start: float, level: int | None = None) -> Iterator[float]:
        """With the `level` that they are tried on, a fee may double, up to halfway to where the gap points."""
        yield 0.0
        before, fee = 0.0, max(start, _SCAN_FROM)
        while fee < self._max_fee:
            yield fee
            ratio = _FINE_SCAN_RATIO if self._oscillates else _SCAN_RATIO
            if level is not None and not self._oscillates:
                old, new = (self._gap(self._sample(each, level)) for each in (before, fee))
                halfway = 0.5 * abs(new) / max(abs(new - old) / (fee - before), 1.0)
                ratio = min(max(ratio, 1 + halfway / fee), 2.0)
            before, fee = fee, max(fee * ratio, fee + _SCAN_FROM)
        yield self._max_fee

    def _lower_bound(self, level: int) -> float:
        """The NPV is at most the account less the holder's value and the initial expense, which rises with the fee."""
        if not self._by_npv or self._tax_or_utility:
            return 0.0
        kept = max(job.base_model.program.opening_account * (1 - job.case._initial_expense) for job in self._jobs)
        index = self._job.names.index("policyholder_value")

        def too_low(fee: float) -> bool:
            return fee < self._max_fee and bool(kept - self._sample(fee, level)[index] < -1e-3)

        fee = 32 * _SCAN_FROM  # among the usual fees, so that few steps are needed either way
        while too_low(fee):
            fee *= 2
        return next((lower for lower in (fee / 2, fee / 4) if too_low(lower)), 0.0)

    def other_roots(self, found: Found) -> tuple[float, ...]:
        """Higher fees at which the gap changes sign, among those tried, and among many more where it may swing."""
        if self._monotone:
            return ()
        level = self._rough
        fees = {fee for fee, at in self._samples if at == level}
        if self._oscillates or (self._tax_or_utility and self._engine.work(level) < _QUICK_SCAN):
            limit = max(_OTHER_ROOTS_WITHIN * found.fee, FIRST_FEE)
            fees |= set(itertools.takewhile(lambda fee: fee <= limit, self._scan(1.02 * found.fee)))

        def gap(fee: float) -> float:
            return self._gap(self._sample(fee, level))

        # Changes of sign beside the root are its own noise. The last fee there that is enough brackets the next fall.
        clear = max(found.fee, self._rough_root) + found.error + 10 * self.accuracy
        above = sorted(fee for fee in fees if fee <= clear and gap(fee) >= 0)[-1:]
        above += sorted(fee for fee in fees if fee > clear)
        brackets = [pair for pair in itertools.pairwise(above) if (gap(pair[0]) >= 0) != (gap(pair[1]) >= 0)]
        return tuple(narrow(gap, *pair, width=self.accuracy, height=0.1 * self.accuracy).at for pair in brackets)

    def _crossing(self, level: int, near: float | None = None) -> Crossing | None:
        def gap(fee: float) -> float:
            return self._gap(self._sample(fee, level))

        def income(fee: float) -> float:
            """For each unit of fee."""
            figure = "fees" if self._rider == "charge" else f"riders.{self._rider}.fees"
            return max(float(self._sample(fee, level)[self._job.names.index(figure)]), _ROUNDING) / fee

        width = self.accuracy * (_CLOSENESS[GUESS] if level == GUESS else 1 / 16 if near else 1 / 4)
        # A closed form is so quick and so smooth that its root is found outright.
        closeness = self.accuracy * (
            1e-5 if self._engine.name == "analytic" else 0.3 if near else _CLOSENESS.get(level, 2.0)
        )
        if self._monotone:
            start = min(near or FIRST_FEE, self._max_fee)
            # The gap, as a fee, is nearly a straight line.
            root = None if near else secant(lambda fee: gap(fee) / income(fee), start, self._max_fee, closeness)
            if root is not None:
                return Crossing(root, 0.0)
            # Each unit of fee brings in about as much as the ones before it, less what it adds to the claims.
            bracket = bracket_rising(gap, start, 0.8 * income(start), self._max_fee)
        elif gap(0.0) >= 0:
            bracket = (0.0, 0.0)
        else:
            fees = self._scan(0.7 * near if near else self._lower_bound(level), level)
            bracket = bracket_first(gap, fees, width=width)
        if bracket is None:
            return None
        if bracket[1] == 0:
            return Crossing(0.0, 0.0)
        slope = min((gap(bracket[1]) - gap(bracket[0])) / (bracket[1] - bracket[0]), 5.0)
        crossing = narrow(gap, *bracket, width=min(width, closeness), height=slope * closeness)
        rise = gap(crossing.at) - gap(crossing.at - crossing.width) if crossing.width else 0.0
        return crossing if rise > max(_STEEPEST * crossing.width, self.accuracy) else Crossing(crossing.at, 0.0)

    def _from_guess(self) -> Crossing | None:
        """The rough level's root in about two valuations, where a much cheaper mesh leads straight to it."""
        work = self._engine.work(ROUGH) if self._rough == ROUGH else 0.0
        if work < _WORTH_A_GUESS or self._engine.work(GUESS) > work / 3:
            return None
        try:
            if (guess := self._crossing(GUESS)) is None or guess.at == 0:
                return None
            figures = self._sample(guess.at, GUESS)
            finer = self._engine.finer_guess(self._trial(guess.at)) if isinstance(self._engine, Grid) else None
        except LevelFailed:
            return None
        tried = (fee for fee, at in self._samples if at == GUESS and fee != guess.at)
        other = min(tried, key=lambda fee: abs(fee - guess.at))
        if not (slope := self._sum(self._sample(other, GUESS) - figures) / (other - guess.at)) > 0:
            return None
        # Starting a little above the guess leaves two fees far enough apart to give the rough level's own slopes.
        start = min(1.02 * (guess.at - self._gap(figures) / slope), self._max_fee)
        close = _CLOSENESS[ROUGH] * self.accuracy
        root = (
            secant(lambda fee: self._gap(self._sample(fee, ROUGH)) / slope, start, self._max_fee, close)
            if start > 0
            else None
        )
        if root is None:
            return None
        self._expected_change = None if finer is None else finer - figures
        return Crossing(root, 0.0)

    def _slopes(self, fee: float, level: int) -> Floats:
        """Of every figure, from fees already tried if they lie far enough off for noise not to matter."""

        def chord(other: float) -> Floats:
            return (self._sample(other, level) - self._sample(fee, level)) / (other - fee)

        step = 1e-5 if self._oscillates else max(0.01 * fee, 5e-5)
        tried = [other for other, at in self._samples if at == level and abs(other - fee) >= 0.5 * step]
        near, far, *_ = [*sorted(tried, key=lambda each: abs(each - fee)), math.inf, math.inf]
        if abs(near - fee) <= 10 * step:
            return chord(near)
        if self._monotone and abs(near - fee) <= 30 * step and far < math.inf:
            bend = (chord(far) - chord(near)) * (near - fee) / (far - near)  # of the parabola through the three
            if np.abs(bend).max() < _SLOPE_ERROR * abs(self._sum(chord(near))):
                return chord(near) - bend
        return chord(fee + step)

    def _slope_errors(self, fee: float, slopes: Floats) -> Floats:
        """As a fee brings on lapses the gap's parts can turn, and then the nearest chords disagree."""
        tried = [other for other, at in self._samples if at == self._rough and abs(other - fee) > 2e-5]
        slope_errors = _SLOPE_ERROR * np.abs(slopes)
        for other in sorted(tried, key=lambda each: abs(each - fee))[:3] if self._chooses else ():
            chord = (self._sample(other, self._rough) - self._sample(fee, self._rough)) / (other - fee)
            slope_errors = np.where(chord * slopes < 0, np.maximum(slope_errors, np.abs(chord - slopes)), slope_errors)
        return slope_errors

    def _stepped_on_finer_levels(self, fee: float, slopes: Floats) -> tuple[float, Floats]:
        """While a grid's next level moves the root far, a step there spares a whole estimate at the wrong fee."""
        for level in range(1, 3):
            if self._monotone or self._oscillates or self._engine.work(level) > _QUICK_SCAN:
                break
            gap = self._gap(self._sample(fee, level))
            if abs(gap / self._sum(slopes)) <= max(_LARGEST_CORRECTION, self.accuracy):
                break
            own = self._slopes(fee, level)
            if not (slope := self._sum(own)) > 0 or not 0.5 * fee < fee - gap / slope < min(2 * fee, self._max_fee):
                break
            fee, slopes = fee - gap / slope, own
        return fee, slopes

    def _raises_levels(self, change: Floats, tolerances: Floats) -> bool:
        moved = isinstance(self._engine, Grid) and self._engine.expect(change, tolerances)
        if moved:
            self._samples = {key: figures for key, figures in self._samples.items() if key[1] < 0}
        return moved

    def _starting_fee(self, fee: float, slope: float, slope_errors: Floats) -> float:
        """A grid's estimate starts from its first level's figures at this fee, unless either is too far off."""
        tolerances, rough, change = self._tolerances(slope), self._sample(fee, self._rough), self._expected_change

        def stepped(step: float) -> float:
            return fee + step if 0 < fee + step < self._max_fee else fee

        early = False
        # Only the gap's change is trusted, since near-ties move its parts about on the guess's mesh.
        if change is not None and (early := self._raises_levels(change * (self._weights != 0), tolerances)):
            fee = stepped(-self._gap(rough + change) / slope)
        first = self._sample(fee, max(self._rough, 0))
        moved = not early and self._raises_levels(first - rough, tolerances)
        step = -self._gap(first) / slope
        return stepped(step) if moved or shortfall(slope_errors * abs(step), tolerances) > 0.2 else fee

    def _newton(self, fee: float) -> Found | None:
        """Newton steps on accurate values with the rough slope, or None if they do not settle."""
        slopes = self._slopes(fee, self._rough)
        slope = self._sum(slopes)
        if not slope > 0:
            return None
        tolerances, slope_errors = self._tolerances(slope), self._slope_errors(fee, slopes)
        rough_fee, rough, rough_slopes = fee, self._sample(fee, self._rough), slopes
        flows = np.isin(self._job.names, CASH_FLOWS)
        if self._on_grid:
            fee, slopes = self._stepped_on_finer_levels(self._starting_fee(fee, slope, slope_errors), slopes)
            tolerances = self._tolerances(slope := self._sum(slopes))
        for attempt in range(self._on_grid, 4):
            # The first estimate is the quickest there is. It often serves, and else brings the fee close.
            estimate = self._engine.estimate(self._trial(fee), tolerances * (0.85 if attempt else math.inf))
            gap, gap_error = self._gap(estimate.values), self._error(estimate.errors)
            step = max(-gap / slope, -fee)
            # A cash flow that the rough setting has far wrong may have any slope.
            expected = rough + rough_slopes * (fee - rough_fee)
            far_off = flows & (np.abs(expected - estimate.values) > 0.5 * estimate.values)
            errors = estimate.errors + np.maximum(
                slope_errors, np.where(far_off, 1, _SLOPE_ERROR) * np.abs(slopes)
            ) * abs(step)
            met = shortfall(errors, tolerances) <= 1
            settled = attempt > 0 and (not estimate.converged or self._job.case.numerics.paths is not None)
            if fee + step > self._max_fee:
                return None
            if abs(step) <= max(_LARGEST_CORRECTION, gap_error / slope) and (met or settled):
                covered = fee + step == 0
                error = max(gap_error - (gap + slope * step), 0.0) if covered else self._error(errors) + _ROUNDING
                estimate = replace(estimate, values=estimate.values + slopes * step, errors=errors)
                # The worst case keeps the NPV smooth while its choices, and so the NPV's parts, can swing.
                if any(each.case._holder.kind == WorstCase.kind for each in self._jobs):
                    estimate = self._engine.estimate(self._trial(fee + step), self._job.tolerances())
                return Found(fee + step, min(error / slope, self._max_fee), "covered" if covered else "root", estimate)
            fee += step
        return None

    def _search_again(self, near: float) -> Found | None:
        """Searches at the setting that values a nearby fee accurately. The setting before it gives the error."""
        clear = self._engine.estimate(self._trial(1.03 * near + 1e-4), self._job.tolerances())
        level = clear.level
        for _ in range(3):
            crossing = self._crossing(level, near)
            if crossing is None:
                return None
            coarser = self._crossing(max(level - 1, 0), near)
            error = (self._max_fee if coarser is None else 1.25 * abs(crossing.at - coarser.at)) + crossing.width
            # The valuation at a jump is of the side that is enough, so the fee must lie clear of it on any grid.
            beyond = max(error, 0.3 * self.accuracy) if crossing.width and coarser is not None else 0.0
            error = max(error, 2 * beyond)
            at_limit = level >= clear.level + 2 or self._engine.work(level + 1) == math.inf
            if error <= self.accuracy or not clear.converged or at_limit:
                break
            level += 1
        assert crossing is not None
        fee = min(crossing.at + beyond, self._max_fee)
        values = self._sample(fee, level)
        errors = clear.errors
        if coarser is not None:
            errors = np.maximum(errors, np.abs(values - self._sample(fee if beyond else coarser.at, max(level - 1, 0))))
        status = "covered" if crossing.at == 0 else "jump" if crossing.width else "root"
        if status == "root":
            slope = abs(self._sum(self._slopes(crossing.at, self._rough)))
            error = min(max(error, self._error(errors) / max(slope, 1e-9)) + 0.3 * self.accuracy, self._max_fee)
        met = shortfall(errors, self._job.tolerances()) <= 1
        converged = clear.converged and (met or self._job.case.numerics.paths is not None)
        return Found(fee, error, status, replace(clear, values=values, errors=errors, converged=converged))

    def _best_tried(self) -> NotFound:
        finest = max(level for _, level in self._samples)
        gaps = {fee: self._gap(figures) for (fee, level), figures in self._samples.items() if level == finest}
        best = max(gaps, key=gaps.__getitem__)
        return NotFound(best, gaps[best])

    def run(self) -> Found | NotFound:
        crossing = self._from_guess() or self._crossing(self._rough)
        if crossing is None:
            best = self._best_tried()
            # A near miss may be the rough setting's own error.
            quick = self._engine.estimate(self._trial(best.best_fee), self._job.tolerances() * math.inf)
            if self._gap(quick.values) + 2 * self._error(quick.errors) < 0:
                return NotFound(best.best_fee, self._gap(quick.values))
            return self._search_again(best.best_fee) or self._best_tried()
        self._rough_root = crossing.at
        if crossing.at == 0:
            estimate = self._engine.estimate(self._trial(0.0), self._job.tolerances())
            if self._gap(estimate.values) >= self._error(estimate.errors):
                return Found(0.0, 0.0, "covered", estimate)
        found = self._newton(crossing.at) if crossing.width == 0 else None
        return found or self._search_again(crossing.at) or self._best_tried()
