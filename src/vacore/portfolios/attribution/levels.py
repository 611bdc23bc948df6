"""A block's value after some of the steps, kept so that the difference of two has its own error."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.progress import Progress
from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.portfolios.attribution.extract import Piece
from vacore.portfolios.batches import Work
from vacore.portfolios.cluster import on_workers
from vacore.portfolios.scenarios import group_sizes, stated_error, student_t
from vacore.portfolios.shared import FIGURES, Shared
from vacore.portfolios.sheet import Rows
from vacore.portfolios.work import Answer

KEPT = (*FIGURES, "market_risk_benefit")
_COST = KEPT.index("guarantee_cost")
_ROUNDING = 1e-12  # of sums in another order, as a share of the block's costs and fees


@dataclass(frozen=True, eq=False)
class Level:
    """Its arrays are by product and figure of KEPT. They are all linear in the policies."""

    means: Floats
    deviations: Floats  # of each group of paths, scaled so that their squares sum to the variance of the mean
    rare_allowance: Floats  # the allowance for claims that no path has met
    lead_cash: Floats  # in the months before the date of valuation, by figure of FIGURES
    fingerprints: Floats  # by product: a sum of hashes of its chunks, which shows a change that no path has felt
    groups: int = _core.GROUPS

    def __add__(self, other: "Level") -> "Level":
        return self._plus(other, 1.0)

    def __sub__(self, other: "Level") -> "Level":
        return self._plus(other, -1.0)

    def _plus(self, other: "Level", sign: float) -> "Level":
        arrays = {name: own + sign * vars(other)[name] for name, own in vars(self).items() if name != "groups"}
        return Level(**arrays, groups=min(self.groups, other.groups))

    def total(self, figure: str) -> float:
        return float(self.means[:, KEPT.index(figure)].sum())

    def since(self, before: "Level", figure: str) -> tuple[Floats, float]:
        """The change in a figure by product, and the error of its total."""
        change, own = self - before, KEPT.index(figure)
        size = np.maximum(np.abs(self.means), np.abs(before.means))
        moved = (np.abs(change.means) > _ROUNDING * size.sum()).any(axis=1)
        # Common paths miss the same rare claims before and after, so that allowance counts as far as claims moved.
        costs = size[:, _COST]
        moved |= (costs == 0) & (change.fingerprints != 0)
        share = np.divide(np.abs(change.means[:, _COST]), costs, out=np.ones_like(costs), where=costs > 0)
        rare_allowance = np.maximum(
            np.abs(change.rare_allowance[:, own]),
            share * np.maximum(self.rare_allowance, before.rare_allowance)[:, own],
        )
        spread = student_t(change.groups - 1) * np.linalg.norm(change.deviations[moved, own].sum(axis=0))
        return np.where(moved, change.means[:, own], 0.0), float(
            stated_error(np.asarray(spread), rare_allowance[moved].sum())
        )


@dataclass(eq=False)
class Valuer:
    """It remembers each chunk's sums by all that they depend on, so a step that changes nothing is not run."""

    products: list[str]  # of both ends
    threads: int
    scheduler: Any = None
    progress: Progress | None = None
    _known: dict[str, tuple[Level, Floats]] = field(default_factory=dict)

    def nothing(self) -> Level:
        shape = (len(self.products), len(KEPT))
        return Level(*map(np.zeros, (shape, (*shape, _core.GROUPS), shape, len(FIGURES), shape[0])))  # type: ignore[arg-type]

    def _keep(self, key: str, shared: Shared, answer: Answer) -> Level:
        paths, own = shared.scenarios.paths, [shared.figures.index(name) for name in KEPT]
        groups, rows = min(_core.GROUPS, paths), [self.products.index(each.name) for each in shared.products]
        sums, sizes = answer["by_product"][:, own, :groups], group_sizes(paths)[:groups]
        means, found = sums.sum(axis=-1) / paths, self.nothing()
        found.means[rows], found.rare_allowance[rows] = means, answer["rare_allowances"][:, own]
        found.deviations[rows, :, :groups] = (sums - means[..., None] * sizes) / np.sqrt(sizes * paths * (groups - 1))
        found.lead_cash[:] = answer["by_year"][0, own[: len(FIGURES)]] * (shared.lead > 0)
        found.fingerprints[:] = int(key[:8], 16) * found.rare_allowance.any(axis=1)
        self._known[key] = (replace(found, groups=groups), answer["in_force"])
        return self._known[key][0]

    def watcher(self, plain: Shared, levels: list[Level]) -> Callable[[Shared, Work, Answer], None]:
        """For an ordinary run, whose chunks it adds to `levels`. `plain` is that run's without Greeks or shocks."""
        digest = plain.digest()

        def watch(shared: Shared, work: Work, answer: Answer) -> None:
            levels.append(self._keep(work.digest(digest), shared, answer))

        return watch

    def value(self, stage: str, pieces: Iterable[Piece], shared: Shared, count: int) -> tuple[Level, Floats]:
        """Also the weight after any lead of each of an extract's `count` policies, or NaN for one that is left out."""
        total, in_force, digest = self.nothing(), np.full(count, np.nan), shared.digest()
        waiting: deque[tuple[Rows, str, Callable[[], Answer] | None]] = deque()

        def finish() -> Level:
            places, key, wait = waiting.popleft()
            if wait is not None:
                if not np.isfinite((answer := wait())["by_product"]).all():
                    cure = "check that the opening and closing extracts and bases describe the same block"
                    raise InputError(f"the values overflow in the {stage} step", cure, "too_large")
                self._keep(key, shared, answer)
            level, in_force[places] = self._known[key]
            if self.progress is not None:
                self.progress(stage, (places[-1] + 1) / count)
            return level

        with ExitStack() as stack:
            runner = on_workers(shared, self.threads, self.scheduler)
            started = cache(lambda: stack.enter_context(runner))  # only if there is something to run
            for places, work in pieces:
                key = work.digest(digest)
                waiting.append((places, key, None if key in self._known else started()[0](work)))
                while waiting and (waiting[0][2] is None or len(waiting) >= started()[1]()):
                    total += finish()
            while waiting:
                total += finish()
        return total, in_force
