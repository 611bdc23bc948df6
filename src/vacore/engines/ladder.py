"""The meshes that a grid climbs through. Each axis has a level of its own, and rises only while its error matters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Job, shortfall
from vacore.schedule.program import NONE

Levels = tuple[int, ...]  # of the account, of time, and then of each of the plan's axes
ACCOUNT, TIME = 0, 1
ROUGH, GUESS = -1, -2  # the rungs below the first, for a search and for the point that it starts from
_EXACT_TIME = 1  # the level at which every period has a market step of its own
_SMALL_WORK = 1e7  # a grid whose usual second level is this cheap gains nothing from a coarser start
_LARGE_WORK = 6e8
_COARSE = -3  # the level of an axis whose kinks are thinned
_COARSEST = -7  # at which an axis is one cubic
_LEAST_STABLE = -1  # on a coarser account axis, a choice of amounts can compound the mesh's faults without bound
_MANY_KINKS = 30
_FEW_STATES = 4
_LEFT_BEHIND = 0.25  # the least share of the accuracy that the axes which stop rising may use between them
_IDLE_RISE = 0.07  # of the accuracy
_COSTS = {
    "tax_base": "tax.income",
    "withdrawn_this_year": "the amount withdrawn so far in the year",
}


@dataclass(frozen=True)
class _Axis:
    name: str  # of the feature that it is there for
    nodes: int  # at level 0
    continuous: bool
    slight: bool  # a tax base's gap above a base that is not owed, along which values hardly bend
    kinked: bool  # its first three levels have the same edges, and differ in degree


def _fixed_amounts(job: Job) -> str:
    """The keys that are amounts of money, and so keep the premium as a state."""
    contract = job.case.contract
    keys = [f"contract.{key}" for key in ("flat_fee", "policy_expense", "later_premiums") if getattr(contract, key)]
    return ", ".join(keys + [f"contract.{name}.base_cap" for name, each in contract.riders.items() if each.base_cap])


def _axes(job: Job, plan: _core.GridPlan) -> list[_Axis]:
    model, axes = job.base_model, []
    names = {slot: name for name, slot in model.program.named_slots().items()}
    names[model.market.factor] = model.market.factor_key
    usual, costs = _core.Resolution(0), _COSTS | {"premium": _fixed_amounts(job)}
    # Every period counts: a free amount's axis, for one, is there only in a few years, and never on an anniversary.
    for each in zip(*(plan.slot_axes(period, usual) for period in range(model.timeline.periods)), strict=True):
        spread = [(axis.continuous, elements) for axis in each if (elements := axis.elements)]
        cells = [(len(elements.edges) - 1, elements.degree) for _, elements in spread]
        ranges = [elements.degree for continuous, elements in spread if continuous]
        name = names.get(each[0].slot, "a rider's own state")
        slight = each[0].above != NONE and not model.program.searches_amounts
        nodes = max((count * degree + 1 for count, degree in cells), default=1)
        axes.append(_Axis(costs.get(name, name), nodes, bool(ranges), slight, 1 in ranges))
    return axes


def costly_features(job: Job, plan: _core.GridPlan) -> str:
    """Those that make the grid large, the worst first."""
    model = job.base_model
    axes = sorted((axis for axis in _axes(job, plan) if axis.nodes > 2), key=lambda axis: -axis.nodes)
    features = [axis.name for axis in axes] + ["withdrawals of any amount"] * model.program.searches_amounts
    return ", ".join(dict.fromkeys([*features, f"{model.timeline.periods} dates"]))


def states_of(job: Job) -> str:
    """The same for a grid too large to plan: all that it would have to remember, if that is much."""
    program, costs = job.base_model.program, _COSTS | {"premium": _fixed_amounts(job)}
    names = {slot: name for name, slot in program.named_slots().items() if name != "account"}
    return ", ".join(costs.get(name, name) for name in names.values()) if len(names) > _FEW_STATES else ""


def periods_merged(levels: Levels) -> int:
    """How many periods share one market step."""
    return 1 if levels[TIME] >= _EXACT_TIME else 3 * 2 ** -levels[TIME]


def resolution(levels: Levels, *, staggered: bool = False) -> _core.Resolution:
    return _core.Resolution(levels[ACCOUNT], list(levels[2:]), staggered)


class Ladder:
    def __init__(
        self, job: Job, plan: _core.GridPlan, work: Callable[[Levels], float], *, coarsens: bool, merges: bool
    ) -> None:
        """Unless it `coarsens`, the first rung is level 0 of every axis. Only if it `merges` may periods."""
        self._job, self._work, self._axes = job, work, _axes(job, plan)
        self._changes: dict[int, Floats] = {}  # what each axis's last rise did to the figures, where that is known
        self._merges = merges and job.base_model.merges
        self._on_nodes = self.coarse = False
        self._usual_first: Levels = ()  # once the first rung has been moved
        self._rungs = [self._first(0, 1)]
        if not coarsens or work(self[1]) < _SMALL_WORK:
            return
        self._on_nodes = job.base_model.program.lands_on_nodes
        self.coarse = True
        # Rungs that are far too coarse for the accuracy would only be climbed through, unless no others can be had.
        usual = 3 if job.accuracy >= 1e-3 else int(job.accuracy >= 3e-4)
        left = job.budget.left / job.valuations
        for drop in range(1, 1 - _COARSE):
            self._rungs = [self._first(drop, usual)]
            if work(self[1]) < min(_LARGE_WORK, left / 4):
                return
        for most in range(usual + 1, 2 - _COARSEST):
            if work(self[1]) > left / 3:
                self._rungs = [self._first(max(-_COARSE, most - 1), most)]
        job.budget.sketched |= self.is_sketch(0)

    def _first(self, drop: int, most: int) -> Levels:
        """The axes drop by so many levels, but by at `most`, and the account's half as far. Kinks go all at once."""

        def own(axis: _Axis) -> int:
            if not axis.kinked:
                return -min(drop, most + 2 * axis.slight) * axis.continuous
            thins = axis.nodes >= _MANY_KINKS or (most > 1 and not self._on_nodes)
            return min(_COARSE, -drop) if drop > 1 and thins else 0

        time = -min(drop - 1, 1 + (most > 1)) if drop and self._merges else _EXACT_TIME
        return -min(drop, most // 2), time, *map(own, self._axes)

    def _rising(self, levels: Levels) -> list[int]:
        """The axes that have a finer level."""
        others = [k for k, axis in enumerate(self._axes, 2) if axis.continuous]
        return [ACCOUNT, *[TIME] * (levels[TIME] < _EXACT_TIME), *others]

    def _waits(self, levels: Levels, axis: int) -> bool:
        """Nodes between the kinks that decisions land on add only amounts, and the staggered mesh tries those."""
        return (
            self._on_nodes
            and levels == self._rungs[0]
            and axis > TIME
            and self._axes[axis - 2].kinked
            and not levels[axis]
        )

    @staticmethod
    def _raised(levels: Levels, axes: list[int]) -> Levels:
        return tuple(level + (axis in axes) for axis, level in enumerate(levels))

    def __getitem__(self, rung: int) -> Levels:
        """Above the rungs that have been steered, every axis rises."""
        if rung == GUESS:
            account, time, *others = self[ROUGH]
            pairs = zip(self._axes, others, strict=True)
            return account, time, *(_COARSEST if axis.kinked else level for axis, level in pairs)
        if rung == ROUGH:
            account, time, *others = self._usual_first or self._rungs[0]
            drops = self.coarse and (account > _LEAST_STABLE or not self._job.base_model.program.searches_amounts)
            return account - drops, time, *(level - (_COARSE < level < 0) for level in others)
        levels = self._rungs[min(rung, len(self._rungs) - 1)]
        for _ in range(len(self._rungs), rung + 1):
            levels = self._raised(levels, [axis for axis in self._rising(levels) if not self._waits(levels, axis)])
        return levels

    def start_finer(self) -> None:
        """Along the account, where it is known that the usual first two rungs would only be climbed through."""
        self._usual_first = self._usual_first or self._rungs[0]
        self._rungs, self._changes = [self._raised(self._rungs[0], [ACCOUNT])], {}

    def staggered_levels(self, rung: int) -> Levels:
        """The levels of the staggered mesh that checks the rung above this one."""
        levels = self[rung]
        own = [1 if self._waits(levels, axis) else level for axis, level in enumerate(levels)]
        own[TIME] = self[rung + 1][TIME]  # or its error could cancel another axis's in both comparisons
        return tuple(own)

    def spans(self, name: str) -> bool:
        """Whether the grid has a range of values for this state."""
        return any(axis.continuous and axis.name == name for axis in self._axes)

    @property
    def thins(self) -> bool:
        """Whether its first rung has nodes on only some of an axis's kinks."""
        return any(axis.kinked and level < 0 for axis, level in zip(self._axes, self[0][2:], strict=True))

    def is_sketch(self, rung: int) -> bool:
        """Whether it was made so coarse, to fit the work allowed, that a whole axis may be one cubic."""
        return min(self[max(rung - 1, 0)]) < _COARSE

    def _risen(self, rung: int) -> list[int]:
        return [axis for axis, (old, new) in enumerate(zip(self[rung - 1], self[rung], strict=True)) if new > old]

    def left_behind(self, rung: int) -> Floats | float:
        """The last changes of the axes that did not rise to this rung, which its own change cannot show."""
        still = set(self._rising(self[rung])) - set(self._risen(rung)) if rung else set()
        return sum((self._changes[axis] for axis in sorted(still & self._changes.keys())), 0.0)

    def steer(self, rung: int, solve: Callable[[Levels], Floats], tolerances: Floats) -> None:
        """Finds what each axis added to this rung's change, and so picks those that rise to the next."""
        if rung + 1 < len(self._rungs):
            return
        levels, risen = self[rung], self._risen(rung)
        below = self[rung - 1]
        if len(risen) > 1:
            below = tuple(map(min, below, levels))  # less any rise that was taken back
        # From one rung to the other, an axis at a time and the costliest last.
        risen.sort(key=lambda axis: self._work(self._raised(below, [axis])))
        probes = [self._raised(below, risen[:count]) for count in range(1, len(risen))]
        work, next_work = sum(map(self._work, probes)), self._work(self[rung + 1])
        if not self._changes and (next_work < 10 * _SMALL_WORK or work > next_work / 2 or work > self._job.budget.left):
            return
        changes = np.abs(np.diff([solve(each) for each in (below, *probes, levels)], axis=0))
        # A small change after the largest may be chance, so that axis must rise again before it is left behind.
        largest = sorted(self._changes, key=lambda axis: shortfall(self._changes[axis], tolerances))[-1:]
        doubts = {axis: 0.35 * self._changes[axis] for axis in largest if axis in risen}
        self._changes |= dict(zip(risen, changes, strict=True))
        sizes = {
            axis: shortfall(np.maximum(change, doubts.get(axis, 0.0)), tolerances)
            for axis, change in self._changes.items()
        }
        worst, rising = max(sizes.values()), self._rising(levels)
        room = max(_LEFT_BEHIND, min(0.5 * worst, 0.5), 0.15 * worst)
        for axis in sorted(sizes.keys() & set(rising), key=sizes.__getitem__)[:-1]:
            if (room := room - sizes[axis]) > 0:
                rising.remove(axis)
        chosen = list(self._raised(levels, rising))
        for axis in set(risen) - set(rising):
            # A rise that cost much and changed next to nothing is taken back, and its change is then an error itself.
            if sizes[axis] < _IDLE_RISE and next_work > _LARGE_WORK and (axis > TIME or below[axis] > 0):
                chosen[axis], self._changes[axis] = below[axis], 2 * self._changes[axis]
        self._rungs = [*(self[each] for each in range(rung + 1)), tuple(chosen)]
