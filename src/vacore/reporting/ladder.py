"""The time that a report may take, and a case valued at as many accuracies as that allows."""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from vacore._support.progress import Progress
from vacore.analysis.value import value
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.errors import AccuracyWarning, InputError
from vacore.results import Valuation
from vacore.schedule.ledger import MONEY_KEYS

Answer = TypeVar("Answer")


class OutOfTime(Exception):
    pass


class TimeBudget:
    def __init__(self, seconds: float, progress: Progress | None) -> None:
        self.seconds, self._progress, self._end = seconds, progress, time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def ask(
        self, question: Callable[..., Answer], case: Case, share: float | None, least: float = 0.0, **options: Any
    ) -> Answer:
        """Gives up after `share` of the time left, or at once if that is below the `least` that it is known to need."""
        allowed = float("inf") if share is None else share * self.left
        if allowed <= least:
            raise OutOfTime
        deadline = time.monotonic() + allowed

        def watch(what: str, done: float) -> None:
            if time.monotonic() > deadline:
                raise OutOfTime
            if self._progress is not None:
                self._progress(what, done)

        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # the page shows the answer's own
            return question(case, progress=watch, **options)


_ROUGH = 1e-2  # the accuracy of the first valuation, which also shows how slow the case is
_FOR_PICTURES = 1e-3
_SLOW = 3.0  # seconds for that valuation


class Ladder:
    """`best` is the page's valuation, and `rungs` are all of them by accuracy. `cost` is the first one's seconds."""

    def __init__(self, case: Case, time: TimeBudget) -> None:
        self._case, self._time = case, time
        self.accuracy, self._fixed_paths = Job(case).accuracy, case.numerics.paths is not None
        first = self.accuracy if self._fixed_paths else max(self.accuracy, _ROUGH)
        self.rungs = {first: time.ask(value, self.at(first), None)}
        self.cost = time.seconds - time.left  # no question takes much less
        self.best = self._best(first)
        self.for_pictures = first if self.cost > _SLOW else max(self.accuracy, _FOR_PICTURES)

    def at(self, accuracy: float) -> Case:
        if self._fixed_paths or accuracy == self.accuracy:
            return self._case
        return replace(self._case, numerics=replace(self._case.numerics, accuracy=accuracy))

    def _best(self, first: float) -> Valuation:
        rough = self.rungs[first]
        worst = max(rough.errors[key] for key in MONEY_KEYS) / self._case.contract.premium
        if first == self.accuracy or (self.cost > _SLOW and worst <= self.accuracy):
            return rough
        try:
            self.rungs[self.accuracy] = self._time.ask(value, self._case, 0.5, self.cost)
        except OutOfTime:
            if worst <= self.accuracy:
                return rough
            late = (
                f"the accuracy of {self.accuracy:g} was not reached in the report's {self._time.seconds:g} seconds: "
                f"errors are up to {worst:.2g} of the premium; allow more seconds"
            )
            return replace(rough, converged=False, warnings=(*rough.warnings, late))
        return self.rungs[self.accuracy]

    def extend(self) -> list[float]:
        """Adds a rung on either side of the case's accuracy, and returns those that were too costly."""
        if self._fixed_paths:
            raise InputError("numerics.paths fixes the work, so there is no accuracy to vary", code="unsupported")
        sides = (float(f"{factor * self.accuracy:.6g}") for factor in (10, 0.1))
        wanted = [each for each in sides if each < _ROUGH and each not in self.rungs]
        for accuracy in wanted:
            share = min(0.5, (2 + 20 * self.cost) / max(self._time.left, 1e-9))
            with suppress(OutOfTime, InputError):
                self.rungs[accuracy] = self._time.ask(value, self.at(accuracy), share, self.cost)
        return [each for each in wanted if each not in self.rungs]
