"""What the engines share: the case in hand, its limits, and the form of an answer."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from vacore import _core
from vacore._support.progress import Progress
from vacore._support.threads import thread_count
from vacore._support.units import Floats
from vacore.case.case import Case
from vacore.engines.budget import Budget
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import CERTAINTY_EQUIVALENT, figure_weights
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.resolve import Model

TAXED_ACCURACY = 3e-4  # and under utility


@dataclass(frozen=True)
class Estimate:
    """Figures as shares of the premium, in the order of `Job.names`."""

    values: Floats
    errors: Floats
    engine: str
    level: int = 0
    converged: bool = True
    policies: tuple[_core.Policy, ...] = field(default=())  # the finest last
    start: tuple[float, float] | None = None  # a start date that was picked, and how far off the best may be
    tallies: dict[str, float] | None = None  # exact real-world counts, by column
    statistics: dict[str, tuple[float, float]] = field(default_factory=dict)  # the engine's own, with their errors
    # The grid's own real-world sums of a model's columns, with their errors, where that is cheap.
    tally: Callable[[Model], tuple[Floats, Floats]] | None = None
    costly: str = ""  # the features that make the grid large
    failure: str | None = None  # why refinement had to stop, if a finer level failed
    parts: tuple["Estimate", ...] = ()  # of a blend

    def __post_init__(self) -> None:
        object.__setattr__(self, "converged", self.converged and self.failure is None)

    @property
    def policy(self) -> _core.Policy | None:
        return self.policies[-1] if self.policies else None


class Engine(Protocol):
    @property
    def name(self) -> str: ...

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        """The figures at fixed settings, and so a smooth function of the trial wherever the true ones are.

        They are indexed by a factor on the opening account, an independent replicate, and the figure. A grid has a
        second, `staggered` mesh at each level.
        """

    def work(self, level: int) -> float:
        """Infinite for a level that cannot be solved."""

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        """The figures, refined until no error is above its tolerance or the work is too great."""


def sample(engine: Engine, trial: Trial, level: int) -> Floats:
    return np.asarray(engine.replicates(trial, level)[0].mean(axis=0))


class Job:
    def __init__(
        self,
        case: Case,
        trial: Trial = AS_GIVEN,
        progress: Progress | None = None,
        refinement: int = 0,
        budget: Budget | None = None,
        only: Collection[str] = (),
        valuations: float = 1.0,
    ) -> None:
        """Later trials must replace the same riders' fees as `trial` does. A part of a job shares its `budget`.

        The ledger keeps `only` the columns named, if any are. The question needs about so many `valuations`.
        """
        self.budget = budget or Budget(case.numerics)
        self.case, self.trial, self.progress, self.refinement = case, trial, progress, refinement
        # Threads would only queue for the interpreter.
        self.threads = 1 if case._holder._calls_python else thread_count(case.numerics.threads)
        taxed = case._holder._has_utility or not (case.tax is None or case.tax._is_zero)
        self.accuracy: float = case.numerics.accuracy or (TAXED_ACCURACY if taxed else DEFAULT_ACCURACY)
        self._only, self.valuations = only, valuations
        shared = budget or (self.budget if case.numerics.seconds else None)  # else each part has its usual work
        self.parts: list[tuple[float, Job]] = [
            (weight, Job(part, trial, progress, refinement, shared, only, valuations))
            for weight, part in case._parts.values()
        ]
        if self.parts:  # a blend has no model, so a question sees that of its most demanding part
            self.accuracy = max(each.accuracy for each in self.holders)
            models: list[Model] = [each.base_model for each in self.holders]
            self.base_model: Model = max(models, key=lambda model: model.chooses)
            columns = {name: 0 for model in models for name in model.program.columns if name != "utility"}
        else:
            self.base_model = resolve(case, trial, refinement=refinement, only=only)
            columns = self.base_model.program.columns
        self._last = (trial, self.base_model)
        self.names, self.weights = figure_weights(columns, case.contract.riders)
        self.can_be_nonzero: Floats = np.asarray(self.weights.any(axis=1), dtype=float)
        self.only_on_grid = np.array(self.names) == CERTAINTY_EQUIVALENT

    @property
    def holders(self) -> list["Job"]:
        """The jobs of a blend's parts, or else itself."""
        return [part for _, part in self.parts] or [self]

    def model(self, trial: Trial, account: float = 1.0, merged: int = 1, only: Collection[str] = ()) -> Model:
        resolved = partial(resolve, self.case, trial, refinement=self.refinement, only=only or self._only)
        if account != 1 or merged != 1 or only:
            return resolved(account=account, merged=merged)
        if trial == self.trial:
            return self.base_model
        if trial != self._last[0]:
            self._last = (trial, resolved())
        return self._last[1]

    def tolerances(self) -> Floats:
        # Tax moves between dates with every near-tie and changes no price, so it is held less tightly.
        return np.where(np.array(self.names) == "taxes", 3 * self.accuracy, self.accuracy)

    def reporter(self, what: str) -> Callable[[float], object] | None:
        return None if self.progress is None else partial(self.progress, what)

    def worth_trying(self, next_work: float, final_work: float) -> bool:
        """Whether to refine once more, given the work of that step and of the one that should meet the accuracy."""
        return self.budget.allows(next_work, final_work)


def shortfall(errors: Floats, tolerances: Floats) -> float:
    """How many times too large the worst error is."""
    return float((errors / np.maximum(tolerances, 1e-300)).max())
