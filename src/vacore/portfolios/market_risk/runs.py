"""A block's claims and fees on one basis, kept by policy and group of paths so that any sum of them has an error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.progress import Progress
from vacore._support.units import Floats, Mask
from vacore.errors import InputError
from vacore.portfolios.cluster import on_workers
from vacore.portfolios.fee_attribution import FeeAttribution
from vacore.portfolios.reader import Chunk, Reader
from vacore.portfolios.running import Checkpoints, answers
from vacore.portfolios.scenarios import group_means, stated_error
from vacore.portfolios.shared import Shared


@dataclass(frozen=True, eq=False)
class Amounts:
    """One for each policy."""

    sums: Floats  # by group of paths
    rare_allowance: Floats  # the allowance for claims that no path has met
    paths: int

    @property
    def means(self) -> Floats:
        return np.asarray(self.sums.sum(axis=1) / self.paths)

    @property
    def errors(self) -> Floats:
        return stated_error(group_means(self.sums, self.paths)[1], self.rare_allowance)

    def total(self, rows: Mask) -> tuple[float, float]:
        """With its error."""
        mean, spread = group_means(self.sums[rows].sum(axis=0), self.paths)
        return float(mean), float(stated_error(spread, self.rare_allowance[rows].sum()))


@dataclass(frozen=True, eq=False)
class Run:
    benefits: Amounts
    claims: Floats
    fees: Floats

    def since(self, before: "Run") -> Amounts:
        """Common paths miss the same rare claims, so their allowance counts as far as the claims or fees have moved."""
        own, other = self.benefits, before.benefits
        moved = [
            np.abs(a - b) / np.maximum(np.maximum(a, b), 1e-200)
            for a, b in ((self.claims, before.claims), (self.fees, before.fees))
        ]
        rare_allowance = np.maximum(
            np.abs(own.rare_allowance - other.rare_allowance), np.maximum(*moved) * own.rare_allowance
        )
        return Amounts(own.sums - other.sums, rare_allowance, own.paths)


@dataclass(frozen=True, eq=False, kw_only=True)
class Runner:
    places: dict[str, int]  # of the policies that the block's own run has valued, by id
    size: int  # of a chunk
    threads: int
    scheduler: Any
    progress: Progress | None

    def read(self, reader: Reader, shared: Shared, wanted: Mask) -> Iterator[Chunk]:
        for chunk in reader.reread(self.size, shared.scenarios, set(compress(self.places, wanted))):
            for line, name, _, reason in chunk.faults:
                raise InputError(f"policy {name[:60]!r}, on line {line}, cannot be valued: {reason}", code="conflict")
            yield chunk

    def value(self, stage: str, reader: Reader, shared: Shared, attribution: FeeAttribution, wanted: Mask) -> Run:
        """It has only the policies that are `wanted`, in their order."""
        count, paths, done = np.count_nonzero(wanted), shared.scenarios.paths, 0
        sums, (claims, fees, rare_allowance) = np.zeros((count, _core.GROUPS)), np.zeros((3, count))

        def attributed(chunk: Chunk) -> Chunk:
            assert chunk.work is not None
            own = attribution.some(np.array([self.places[name] for name in chunk.ids]))
            return replace(chunk, work=replace(chunk.work, attribution=own))

        chunks = map(attributed, self.read(reader, shared, wanted))
        with on_workers(shared, self.threads, self.scheduler) as pool:
            for chunk, answer in answers(chunks, *pool, Checkpoints(None, shared)):
                assert answer is not None
                rows, done = slice(done, done + len(chunk.ids)), done + len(chunk.ids)
                sums[rows], rare_allowance[rows] = answer["benefits"], answer["benefit_allowances"]
                claims[rows], fees[rows] = (
                    answer["policies"][:, 2 + shared.figures.index(name)] for name in ("guarantee_cost", "fees")
                )
                if self.progress is not None:
                    self.progress(stage, done / count)
        if not np.isfinite(sums).all():
            problem = f"the values overflow in the run for the {stage}"
            raise InputError(problem, "lower the volatility or the interest rates", "too_large")
        return Run(Amounts(sums, rare_allowance, paths), claims, fees)
