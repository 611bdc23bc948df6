"""A grid's plan, what each of its levels would cost, and the refusal of one that is too large."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from vacore import _core
from vacore._support.memory import fits, usable_memory
from vacore.engines.budget import MOST_WORK, QUICK_WORK
from vacore.engines.job import Job
from vacore.engines.ladder import costly_features
from vacore.errors import InputError
from vacore.schedule.rates import Trial

T = TypeVar("T")

LAST_LEVEL = 14
_WIDER_CELL = 0.04
SMALLER = (
    "lower contract.withdrawal_frequency or contract.frequency, give the riders one benefit base (shares_base), "
    "leave out features that need a balance of their own, or list fewer behavior.actions"
)


class LevelFailed(InputError):
    """One level of a grid could not be solved. It reaches a user only if no coarser level has given an answer."""

    def __init__(self, level: int, cause: str, cure: str) -> None:
        self.reason = f"level {level + 1} of the grid failed: {cause}"
        super().__init__(self.reason, cure, "too_large")


class PlannedGrid:
    name = "grid"

    def __init__(self, job: Job, most_work: float | None) -> None:
        """With `most_work`, no level costs more than that, and a grid that cannot start is merely not `feasible`."""
        self._job, self._plan_trial = job, job.trial
        usual = self._most_first_work() * max(job.case.numerics.effort, 1.0)
        self._most_work = most_work or max(usual, job.budget.left)  # which a long limit in seconds makes the greater
        self.feasible = False
        try:
            self._make_plan(all_range=False)
            # A calm market's narrow cells are given up on a large grid, whose error then says what that costs.
            layout = job.base_model.layout
            if layout.cell_width < 2.5 * _WIDER_CELL and self._plan.complete and self.work(1) > QUICK_WORK / 4:
                layout.narrowest_cell = _WIDER_CELL
                self._make_plan(all_range=False)
        except LevelFailed:
            if most_work is None:
                raise
        if not self.feasible and most_work is None:
            raise InputError(*self._too_large(1), "too_large")

    def _most_first_work(self) -> float:
        """Beyond this for its second level, a grid is refused."""
        return 25 * MOST_WORK

    def _layout(self, *, all_range: bool) -> _core.Layout:
        raise NotImplementedError

    def _cost(self, level: int) -> tuple[float, float]:
        """The work and the bytes."""
        raise NotImplementedError

    def _cure(self) -> str:
        raise NotImplementedError

    def _planned(self) -> None:
        """Called with each new plan."""

    def _make_plan(self, *, all_range: bool) -> None:
        schedule = self._job.model(self._plan_trial).schedule
        self._plan = _core.GridPlan(schedule, self._layout(all_range=all_range), self._most_work / 3)
        self._all_range = all_range
        if self._plan.complete:
            self._planned()
        self.feasible = self._plan.complete and self._affordable(1)

    def _plan_for(self, trial: Trial) -> None:
        """Fees lower a segment's base, which has an axis, so under index-linked crediting they need their own plan."""
        job = self._job
        if job.base_model.segments is None:
            return
        # The market moves today's interim value, which only a fee barrier passes on to the base.
        if not any(rider.fee_barrier for rider in job.case.contract.riders.values()):
            trial = replace(job.trial, fees=trial.fees)
        if trial != self._plan_trial:
            self._plan_trial = trial
            self._plan = _core.GridPlan(job.model(trial).schedule, self._layout(all_range=self._all_range), math.inf)

    def costly(self) -> str:
        """Empty for a plan that was given up, which has no axes in its later periods."""
        return costly_features(self._job, self._plan) if self._plan.complete else ""

    def _affordable(self, level: int) -> bool:
        return level <= LAST_LEVEL and self._cost(level)[0] <= self._most_work and fits(self._cost(level)[1])

    def _too_large(self, level: int) -> tuple[str, str]:
        """What is wrong, and the cure."""
        work, size = self._cost(level) if self._plan.complete else (math.inf, 0.0)
        if not fits(size):
            need = f"{size / 1e9:,.1f} GB of memory, and {usable_memory() / 1e9:,.1f} GB can be used"
            return f"the grid for this contract needs {need}", self._cure()
        hours = f"about {work / 3e10:,.0f} minutes" if self._plan.complete else "hours"
        cure = f"{self._cure()}, or raise numerics.effort"
        return f"the grid for this contract is too large: it would take {hours}", cure

    def work(self, level: int) -> float:
        try:
            return self._cost(level)[0] if self._affordable(level) else math.inf
        except LevelFailed:
            return math.inf

    def worth_refining(self, level: int, excess: float, gain: float) -> bool:
        """`gain` is an optimistic figure for how much a level cuts the error."""
        if not excess > 1 or not self._affordable(level + 1):
            return False
        work, next_work = self._cost(level)[0], self._cost(level + 1)[0]
        levels_left = min(math.ceil(math.log(min(excess, 1e30)) / math.log(gain)), 40)
        return self._job.worth_trying(next_work, work * (next_work / work) ** levels_left)

    def _guarded(self, level: int, work: Callable[[], T]) -> T:
        try:
            return work()
        except _core.GridFault as fault:
            raise LevelFailed(level, str(fault), self._cure()) from None

    def _on_plan(self, level: int, solve: Callable[[], T]) -> T:
        """If a state falls between values that the plan took to be the only ones, it plans again with ranges."""
        try:
            return self._guarded(level, solve)
        except _core.StrayState as fault:
            if self._all_range:
                raise LevelFailed(level, str(fault), self._cure()) from None
        self._make_plan(all_range=True)
        if not self._plan.complete or not fits(self._cost(level)[1]):
            raise LevelFailed(level, *self._too_large(level))
        return self._on_plan(level, solve)
