"""Gives policies the grids of their cells, from which a hedge reads their deltas."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore.portfolios.batches import Batch, Progress, Solved
from vacore.portfolios.cell_model import CellModel
from vacore.portfolios.shared import Shared
from vacore.portfolios.strategies import cache_for, links_of
from vacore.portfolios.strategy_cells import Cell, CellGrouping
from vacore.schedule.ledger import aim_weights, figure_weights


def _solved(cell: Cell, batch: Batch, shared: Shared, threads: int, progress: Progress) -> Solved:
    draft, own = batch.part.draft, batch.part.program
    names, rows = figure_weights(own.columns, draft.contract.riders)
    liability = dict(zip(own.columns, rows[names.index("liability")].tolist(), strict=True))
    aim = {} if own.choice is None else aim_weights(draft.behavior, [*own.columns, "fund_fees"], draft.contract.riders)
    only = [name for weights in (liability, aim) for name, weight in weights.items() if weight]
    model = CellModel(cell, shared.products[int(batch.work.products[0])], batch.number, shared, only, monthly=True)
    model.plan(progress)
    values = model.values([liability.get(name, 0.0) for name in model.model.program.columns], threads, progress)
    hedge = _core.CellHedge(
        values=values,
        schedule=model.schedule,
        start=cell.start,
        links=links_of(own, draft.market.factor, model),
        scale=model.model.layout.scale,
        least_scale=model.least_scale,
    )
    return Solved(size=model.size.policy_bytes, coarse=model.coarse, hedge=hedge)


def with_hedges(batch: Batch, shared: Shared, threads: int, progress: Progress) -> Iterator[Batch]:
    """The batch in parts, one for each cell. It comes back as it is if there is no hedge, or no rider to hedge."""
    if shared.hedging is None or not batch.compiled.contract.riders:
        yield batch
        return
    grouping, cache = CellGrouping(batch, shared.for_hedger), cache_for(shared.for_hedger)
    for cell, rows in grouping.cells():
        if progress is not None:  # each solve may be too short to ask whether to stop
            progress(0.0)
        if (found := cache.get(key := (batch.compiled, batch.number, cell))) is None:
            cache.put(key, found := _solved(cell, batch, shared.for_hedger, threads, progress))
        solved = replace(batch.solved, hedge=found.hedge, coarse=found.coarse, size=batch.solved.size + found.size)
        units = np.asarray(grouping.units[rows])
        yield replace(batch, rows=batch.rows[rows], work=batch.work.some(rows), solved=solved, units=units)
