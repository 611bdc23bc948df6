"""The hedger's model, solved for the liability at every state on every trading date."""

import math
from collections.abc import Callable

import numpy as np

from vacore import _core
from vacore._support.memory import fits
from vacore._support.validation import refuse
from vacore.engines.budget import MOST_WORK
from vacore.engines.grid import Grid
from vacore.engines.grid_plan import SMALLER
from vacore.engines.job import Job
from vacore.engines.ladder import ACCOUNT, TIME, Levels, resolution, states_of
from vacore.hedging.steps import SteppedMarket

_CELL = 1.5  # the widest cell on a trading date, in standard deviations of the return up to the next
_MOST_EXTRA_LEVELS = 8
_CHEAP_WORK = 3e8
_SPARE_LEVELS = 2  # by which a long contract's mesh between its dates may fall short of that cell
_NODE_WORK = 100.0  # for each step between them


class GreeksGrid(Grid):
    _entries: _core.Entries | None = None

    def __init__(self, job: Job) -> None:
        super().__init__(job, keep_policy=True)

    def cover(self, reached: Callable[[list[_core.SlotAxis]], _core.Entries]) -> None:
        """Widens the plan to states that the model's own holder would never reach, given the axes."""
        self._entries = reached(self._plan.slot_axes(0, _core.Resolution(0)))
        self._make_plan(all_range=self._all_range)

    def _make_plan(self, *, all_range: bool) -> None:
        if self._entries is None:
            super()._make_plan(all_range=all_range)
            return
        layout, self._all_range = self._layout(all_range=all_range), all_range
        self._plan = _core.GridPlan(self._job.base_model.schedule, layout, math.inf, self._entries)

    def _cure(self) -> str:
        return (
            f"a hedge's deltas need a grid, whose size comes from {states_of(self._job) or 'its dates'}, so {SMALLER}"
        )

    def _size(self, levels: Levels) -> _core.GridSize:
        return self._guarded(0, lambda: self._plan.size(self._job.base_model.schedule, resolution(levels)))

    def _meshes(self, level: int, wanted: int) -> list[Levels]:
        """The last two that the liability needed. A slope needs the account's `wanted` level, where that is cheap."""
        meshes = [self._ladder[max(level, 1) - 1], self._ladder[max(level, 1)]]
        rise = max(meshes[0][ACCOUNT] + 1 - meshes[1][ACCOUNT], 0)
        meshes[0] = (meshes[0][ACCOUNT] - rise, *meshes[0][1:])
        while meshes[1][ACCOUNT] < wanted:
            finer = [(each[ACCOUNT] + 1, *each[TIME:]) for each in meshes]
            if self._size(finer[1]).work > _CHEAP_WORK:
                break
            meshes = finer
        return meshes

    def values(self, level: int, market: SteppedMarket, rebalance: float) -> list[_core.Values]:
        """On a coarser mesh and then on a finer one. `level` is that at which the liability was found."""
        job, model, line = self._job, self._job.base_model, market.line
        # A kink is only as wide as the return until its date, and the last trade before that date must see it.
        spread = math.sqrt(model.variance / line.years[-1] / max(rebalance, model.timeline.frequency))
        wanted = math.ceil(math.log(model.layout.cell_width / (_CELL * spread), _core.REFINEMENT))
        meshes = self._meshes(level, max(wanted, 1) if rebalance <= model.timeline.frequency else 1)
        between = self._level_between(meshes[1], wanted, line.periods / model.timeline.periods, rebalance)
        kept = line.trades | (np.arange(line.periods) == 1)
        stepped = market.for_core(real_world=False)

        def solve(levels: Levels, finer: int) -> _core.Values:
            steps = _core.Subdivision(
                market=stepped,
                starts=line.starts.tolist(),
                wanted=kept,
                level=finer,
                factor_shift=market.score_shifts(model.market),
            )
            return _core.Values(
                model.schedule,
                self._plan,
                resolution(levels),
                weights=job.weights[job.names.index("liability")].tolist(),
                threads=job.threads,
                keep_policy=model.chooses and finer == between,
                subdivision=steps,
                progress=job.reporter("deltas"),
            )

        return self._on_plan(level, lambda: [solve(meshes[0], between - 1), solve(meshes[1], between)])

    def _level_between(self, levels: Levels, wanted: int, steps_a_period: float, rebalance: float) -> int:
        """Of the account, between the contract's dates. It refuses a hedge that would cost too much."""
        size, own = self._size(levels), levels[ACCOUNT]
        wanted = min(wanted, own + _MOST_EXTRA_LEVELS)
        for between in (max(wanted - spare, own) for spare in range(_SPARE_LEVELS + 1)):
            nodes = size.slices * self._size((between, *levels[TIME:])).rows
            if (work := _NODE_WORK * nodes * steps_a_period) < _CHEAP_WORK:
                break
        memory, work = 16 * nodes * rebalance / self._job.base_model.timeline.frequency, work + 2 * size.work
        if fits(memory) and work <= 5 * MOST_WORK * max(self._job.case.numerics.effort, 1.0):
            return between
        need = f"{memory / 1e9:,.1f} GB of memory" if not fits(memory) else f"about {work / 3e10:,.0f} minutes"
        cure = "rebalance less often, or accept a larger numerics.accuracy" + ", or raise numerics.effort" * fits(
            memory
        )
        refuse("rebalance", rebalance, f"this contract's deltas would take {need}; {cure}", "too_large")
