"""How far the cells' strategies fall short of solving each policy alone, from a sample of the block's policies."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.portfolios.batches import Batch, Progress, Work
from vacore.portfolios.bumps import Bumps
from vacore.portfolios.reader import Chunk
from vacore.portfolios.scenarios import group_means, stated_error, student_t
from vacore.portfolios.shared import Shared
from vacore.portfolios.states import UNIT
from vacore.portfolios.strategies import with_strategies
from vacore.portfolios.strategy_cells import CellGrouping
from vacore.portfolios.work import batches_of, run
from vacore.schedule.ledger import aim_of

_MOST_SHORTFALL = 1e-3
_USUAL_SIZE, _LEAST_SIZE = 8, 2
_USUAL_WORK = 2e10  # once its solves have cost this, a sample of no given size stops growing


def _choosing(work: Work, shared: Shared) -> list[Batch]:
    return [batch for batch in batches_of(work, shared) if batch.part.program.choice is not None]


def _without_moves(shared: Shared) -> Shared:
    return shared if len(shared.bumps.moves) == 1 else replace(shared, sets=shared.sets[:1], bumps=Bumps())


class Sample:
    """The policies whose ids have the smallest hashes, so that the order of the rows does not matter."""

    def __init__(self, shared: Shared) -> None:
        self._shared, self._count = shared, 0
        self._plain = _without_moves(shared)
        self._cells: set[int] = set()
        self._drawn: list[tuple[bytes, Work]] = []
        self._coarse: set[str] = set()  # products whose policies get a coarse grid even alone

    def add(self, chunk: Chunk) -> None:
        if chunk.work is None or not any(product.chooses for product in self._shared.products):
            return
        rows: set[int] = set()
        for batch in _choosing(chunk.work, self._shared):
            cells = CellGrouping(batch, self._shared).cells()
            self._cells |= {hash((int(batch.work.products[0]), batch.number, cell)) for cell, _ in cells}
            rows |= set(batch.rows[batch.work.weights > 0].tolist())
        self._count += len(rows)
        size = _USUAL_SIZE if self._shared.cells.sample is None else self._shared.cells.sample
        hashes = sorted((hashlib.sha256(chunk.ids[row].encode(errors="replace")).digest(), row) for row in rows)
        self._drawn += [(key, chunk.work.some(np.array([row]))) for key, row in hashes[:size]]
        self._drawn = sorted(self._drawn, key=lambda each: each[0])[:size]

    def _gains(self, work: Work, threads: int, progress: Progress) -> tuple[Floats, float]:
        """What solving it alone adds to the objective and to the liability, by group of paths; and the work."""
        shared, gains, spent = self._plain, np.zeros((2, _core.GROUPS)), 0.0
        for batch in _choosing(replace(work, weights=np.ones(1)), shared):
            both = [next(with_strategies(batch, shared, threads, progress, alone=alone)) for alone in (True, False)]
            alone, in_cell = run(both, shared, threads, progress).figures.reshape(2, -1, _core.GROUPS)
            spent += both[0].solved.work
            if both[0].solved.coarse:
                self._coarse.add(shared.products[int(work.products[0])].name)
            aim, sign = aim_of(batch.part.draft.behavior)
            gains += (alone - in_cell)[[shared.sums.index(aim), shared.sums.index("liability")]] * [[sign], [1.0]]
        return np.asarray(gains * UNIT / max(float(work.holdings.sum()), float(work.bases[0]), 1e-200)), spent

    def figures(self, threads: int, progress: Progress = None) -> dict[str, float] | None:
        """As shares of the greater of each policy's account value and benefit base. None if nobody chooses."""
        if not self._cells:
            return None
        sampled, spent = list[Floats](), 0.0
        for _, work in self._drawn:
            if self._shared.cells.sample is None and spent > _USUAL_WORK and len(sampled) >= _LEAST_SIZE:
                break
            own, more = self._gains(work, threads, progress)
            sampled, spent = [*sampled, own], spent + more
        gains, size = np.array(sampled), len(sampled)
        found: dict[str, float] = {"cells": len(self._cells), "sample": size}
        if not size:
            return found
        paths = self._shared.scenarios.paths
        means, noise = group_means(gains.mean(axis=0), paths)
        each, unsampled = gains.sum(axis=-1) / paths, 1 - size / self._count
        spread = student_t(size - 1) * each.std(axis=0, ddof=1) if size > 1 else np.abs(each[0])
        errors = stated_error(noise, spread * math.sqrt(unsampled / size))
        return found | {
            "shortfall": float(means[0]),
            "shortfall_error": float(errors[0]),
            "worst_shortfall": float(each[:, 0].max()),
            "liability_change": float(means[1]),
            "liability_change_error": float(errors[1]),
        }

    def warnings(self, found: dict[str, float] | None) -> Iterable[str]:
        """Of its `figures`. A shortfall counts only if chance cannot explain it."""
        if found and found["sample"] and found["shortfall"] > max(_MOST_SHORTFALL, found["shortfall_error"]):
            problem = f"the cells' strategies fall {found['shortfall']:.2%} short of solving each policy alone"
            yield f"{problem}; raise cells.effort, or lower cells.age, cells.years, cells.volatility or cells.fee"
        if self._coarse:
            yield (
                f"policies of {', '.join(sorted(self._coarse))} get a coarse grid even when solved alone, so their "
                "strategies may fall short by more than the sample shows; raise cells.effort"
            )


def strategy_notes(found: dict[str, float] | None) -> Iterable[str]:
    if found is None:
        return
    solved = f"policyholders who choose follow strategies that were solved for {found['cells']:,} cells of policies"
    if not found["sample"]:
        yield f"{solved}; the errors leave out the effect of sharing them, and with cells.sample = 0 it is not measured"
        return
    yield (
        f"{solved}; in a sample of {found['sample']:,}, solving each alone adds {found['shortfall']:.3%} "
        f"± {found['shortfall_error']:.3%} to the policyholder's objective and {found['liability_change']:.3%} "
        f"± {found['liability_change_error']:.3%} to the liability, which the errors leave out"
    )
