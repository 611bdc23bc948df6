"""The insurer's own credit, which discounts a benefit's cash flows and leaves the funds' growth alone."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from vacore._support.units import Floats
from vacore.portfolios.basis_mrb import Spread
from vacore.portfolios.batches import Batch
from vacore.portfolios.scenarios import aligned_ones
from vacore.portfolios.shared import Shared


def spread_interest(spread: Spread, years: Floats) -> Floats:
    """To each time. The spread is linear between its tenors, and flat beyond them."""
    tenors, rates = np.transpose(spread)
    return np.asarray(years * np.interp(years, tenors, rates))


def _discounted(shared: Shared, spread: Spread) -> Shared:
    old = shared.scenarios
    factors = np.exp(-spread_interest(spread, np.maximum(np.arange(1, old.months + 1) - shared.lead, 0) / 12))
    deflators = None
    if old.deflators is not None:
        deflators = aligned_ones(*old.deflators.shape)
        np.multiply(old.deflators, factors[:, None].astype(np.float32), out=deflators)
    return replace(shared, sets=(replace(old, discounts=old.discounts * factors, deflators=deflators),))


def _some(batch: Batch, spread_number: int) -> Iterator[Batch]:
    assert batch.work.attribution is not None
    if (rows := np.flatnonzero(batch.work.attribution.spread_numbers == spread_number)).size:
        units = None if batch.units is None else batch.units[rows]
        yield replace(batch, rows=batch.rows[rows], work=batch.work.some(rows), units=units)


def by_spread(runs: Iterable[list[Batch]], shared: Shared) -> Iterator[tuple[list[Batch], Shared]]:
    """Each run in parts that share their discounting. Policyholders have already chosen, with no regard to it."""
    for batches in runs:
        if (attribution := batches[0].work.attribution) is None:
            yield batches, shared
            continue
        for number, spread in enumerate(attribution.spreads):
            if own := [part for batch in batches for part in _some(batch, number)]:
                yield own, _discounted(shared, spread)
