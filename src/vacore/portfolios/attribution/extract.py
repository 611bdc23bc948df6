"""One end of a period: an in-force file on its basis, and the little about each policy that the other end needs."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from vacore._support.units import Mask
from vacore.errors import InputError
from vacore.portfolios.basis import Basis
from vacore.portfolios.batches import Work
from vacore.portfolios.fee_attribution import FeeAttribution
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import Rows, fault_text

Piece = tuple[Rows, Work]  # some policies' places in their extract, and their work


class Extract:
    """Its arrays have an entry for each policy that its own basis can value, in the file's order."""

    def __init__(self, policies: Any, basis: Basis, chunk_size: int, *, mrb: bool) -> None:
        self.policies, self.basis, self._chunk_size, self._mrb = policies, basis, chunk_size, mrb
        self.shared = prepare(basis, Request())
        reader = Reader(policies, basis, self.shared, mrb=mrb)
        self.name, self.path = reader.layout.records.name, reader.layout.records.path
        self._readers = {basis: reader}
        self.attribution: FeeAttribution | None = None  # for the steps of the market risk benefit
        self.places: dict[str, int] = {}
        self.bad_ids: list[str] = []
        days, parts, fault = set[str](), list[tuple[Any, ...]](), ""
        for chunk in reader.chunks(chunk_size):
            self.places |= {name: place for place, name in enumerate(chunk.ids, len(self.places))}
            self.bad_ids += [name for _, name, _, _ in chunk.faults]
            fault = fault or next(map(fault_text, chunk.faults), "")
            days.update(np.unique(chunk.today).astype(str).tolist())
            if (work := chunk.work) is not None:
                kept = [work.inputs[name] for name in ("elapsed", "joint", "spouse.first", "age", "owner_age")]
                parts.append((work.weights, work.funds.astype(np.int32), work.holdings, *kept))
        if not parts:
            problem = f"{self.name} has no row that can be valued; the first fault is on {fault}"
            raise InputError(problem, code="malformed")
        if len(days) > 1:
            problem = f"{self.name} has {len(days):,} valuation dates, from {min(days)} to {max(days)}"
            raise InputError(problem, "give an extract that has one valuation date", "unsupported")
        self.date = days.pop()
        self.weights, self.funds, self.holdings, self.elapsed, joint, spouse, self.ages, self.owner_ages = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self.joint: Mask = joint > 0
        self.widowed: Mask = ~self.joint & (spouse > 0)

    def __len__(self) -> int:
        return len(self.places)

    def on(self, basis: Basis) -> "Extract":
        """The same policies on other assumptions, which can value them all."""
        other = copy.copy(self)
        if basis is not self.basis:
            other.basis, other.shared = basis, prepare(basis, Request())
        return other

    def find(self, ids: Sequence[str]) -> Rows:
        """The place of each, or -1."""
        return np.array([self.places.get(name, -1) for name in ids], dtype=np.int64)

    def among(self, ids: Sequence[str]) -> Mask:
        return np.isin(np.arange(len(self)), self.find(ids))

    def counted(self, rows: Mask) -> str:
        count, first = np.count_nonzero(rows), repr(min(compress(self.places, rows))[:60])
        return f"policy {first}" if count == 1 else f"{count:,} policies, such as {first}"

    def pieces(self, basis: Basis, shared: Shared, wanted: Mask) -> Iterator[Piece]:
        """Read afresh, so that memory stays small. A row that this basis cannot value is left out."""
        if not wanted.any():
            return
        if basis not in self._readers:
            self._readers[basis] = Reader(self.policies, basis, shared, mrb=self._mrb)
        ids = None if wanted.all() else set(compress(self.places, wanted))
        for chunk in self._readers[basis].reread(self._chunk_size, shared.scenarios, ids):
            places = self.find(chunk.ids)
            if chunk.work is not None and (rows := np.flatnonzero(places >= 0)).size:
                attribution = self.attribution and self.attribution.some(places[rows])
                yield places[rows], replace(chunk.work.some(rows), attribution=attribution)
