"""Gives policyholders who choose the strategies of their cells, and caches the latest for the next chunk."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vacore import _core
from vacore.markets.short_rate import ShortRateRules
from vacore.portfolios.batches import Batch, Progress, Solved
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.bumps import Move
from vacore.portfolios.cell_model import CellModel
from vacore.portfolios.shared import Shared
from vacore.portfolios.states import UNIT
from vacore.portfolios.strategy_cells import Cell, CellGrouping
from vacore.schedule.ledger import aim_weights
from vacore.schedule.program import NONE, Program

_MOST_KEPT = 2.5e8  # bytes
_OVERHEAD = 1500.0  # bytes in each period of a strategy, beside its values


class _LruCache:
    """Solved cells, up to a limit on their bytes."""

    def __init__(self) -> None:
        self._found, self._size, self._lock = OrderedDict[Any, Solved](), 0.0, threading.Lock()

    def get(self, key: Any) -> Solved | None:
        with self._lock:
            if key in self._found:
                self._found.move_to_end(key)
            return self._found.get(key)

    def put(self, key: Any, solved: Solved) -> None:
        with self._lock:
            self._size += solved.size * (key not in self._found)
            self._found[key] = solved
            while self._size > _MOST_KEPT:
                self._size -= self._found.popitem(last=False)[1].size


_caches = weakref.WeakKeyDictionary[Shared, _LruCache]()


def cache_for(shared: Shared) -> _LruCache:
    return _caches.setdefault(shared, _LruCache())


def _linked_slots(program: Program) -> dict[str, int]:
    """All that lasts until a choice and is read after it."""
    found = program.named_slots() | program.labelled_slots()
    found |= {f"{name}.limit": slot for name, slot in program.limits.items()}
    return found | ({} if program.started == NONE else {"started": program.started})


def links_of(own: Program, factor: int, model: CellModel) -> list[_core.Link]:
    """`factor` is the policy's slot for a random volatility."""
    program, market, cell = model.model.program, model.model.market, model.cell
    slots = _linked_slots(own) | {"variance": factor, "regime": factor}
    factors: dict[str, Any] = {"premium": cell.premium / UNIT, "variance": cell.risk**2}
    if isinstance(market, ShortRateRules):
        factors["rate_score"] = 1 / Bonds.of(market).stdev[1:]
    names = {slot: name for name, slot in _linked_slots(program).items()}
    if ("premium", 1.0, 1.0) in cell.balances:  # then every policy is taken to be of the cell's size
        names = {slot: name for slot, name in names.items() if name != "premium"}
    return [
        _core.Link(
            own=slots[name],
            cell=slot,
            money=program.slots[slot].money or name.endswith(".limit"),
            factor=factors.get(name, 1.0),
        )
        for slot, name in names.items()
    ]


def _solved(cell: Cell, batch: Batch, shared: Shared, moves: list[Move], threads: int, progress: Progress) -> Solved:
    draft, own = batch.part.draft, batch.part.program
    aim = aim_weights(draft.behavior, [*own.columns, "fund_fees"], draft.contract.riders)
    product = shared.products[int(batch.work.products[0])]
    model = CellModel(cell, product, batch.number, shared, [name for name, weight in aim.items() if weight])
    if not model.model.chooses:
        return Solved((None,) * len(moves), _OVERHEAD)
    model.plan(progress)
    links = links_of(own, draft.market.factor, model)
    # A move of the indices only changes the state that a policyholder is in.
    markets = [Move(shift=move.shift, scenarios=move.scenarios, volatility=move.volatility) for move in moves]
    found = {}
    for market in dict.fromkeys(markets):
        policy = model.solve(market, threads, progress).policy
        assert policy is not None
        found[market] = _core.Strategy(
            policy=policy,
            start=cell.start,
            links=links,
            switches=[own.switches[action] for action in model.model.program.switches],
            rate_score=draft.market.rate_score,
            rate_stdev=shared.scenarios.bonds.stdev,
            least_scale=model.least_scale,
        )
    size = len(found) * (model.size.policy_bytes + _OVERHEAD * model.model.timeline.periods)
    return Solved(tuple(found[market] for market in markets), size, len(found) * model.size.work, model.coarse)


def with_strategies(
    batch: Batch, shared: Shared, threads: int = 1, progress: Progress = None, *, alone: bool = False
) -> Iterator[Batch]:
    """The batch in parts, one for each cell, which is solved only when its part is asked for.

    With `alone`, each policy is a cell. A batch whose policyholders follow a rule comes back as it is.
    """
    if batch.part.program.choice is None:
        yield batch
        return
    cache, moves = cache_for(shared), shared.bumps.moves
    # Key rates need cells that know today's date. The other moves keep theirs, and so their figures.
    apart = [move.bends_curve and not (alone or shared.has_term_structure) for move in moves]

    def in_cells(whole: Batch, *, dated: bool) -> Iterator[Batch]:
        grouping = CellGrouping(whole, shared, alone=alone, dated=dated)
        own = [move for move, is_apart in zip(moves, apart, strict=True) if is_apart == dated]
        for cell, rows in grouping.cells():
            if progress is not None:  # each solve may be too short to ask whether to stop
                progress(0.0)
            key = (batch.compiled, batch.number, cell, dated)
            if (solved := cache.get(key)) is None:
                cache.put(key, solved := _solved(cell, batch, shared, own, threads, progress))
            units = np.asarray(grouping.units[rows])
            yield replace(whole, rows=whole.rows[rows], work=whole.work.some(rows), solved=solved, units=units)

    for wide in in_cells(batch, dated=False):
        if not any(apart):
            yield wide
            continue
        for narrow in in_cells(wide, dated=True):
            both = (iter(wide.solved.strategies), iter(narrow.solved.strategies))
            strategies = tuple(next(both[is_apart]) for is_apart in apart)
            yield replace(narrow, solved=Solved(strategies, wide.solved.size + narrow.solved.size))
