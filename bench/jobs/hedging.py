"""A hedge's projection."""

import time
from collections.abc import Iterator

import numpy as np
from cases import LIFETIME, death_rates
from jobs.fixed_rules import LIFETIME_TERMS
from peers import numba_nested
from timing import Row, best_time

import vacore as va

PATHS, INNER_PATHS = 10_000, 1000
SAMPLED_PATHS, SAMPLED_MONTHS = 24, 20  # the peer is timed on every so many months of so many paths


def hedge() -> Iterator[Row]:
    ours, _ = best_time(lambda: va.hedge(LIFETIME, rebalance=12, paths=PATHS))
    delta = numba_nested.delta_finder(INNER_PATHS, death_rates=death_rates(LIFETIME), **LIFETIME_TERMS)
    delta(0, 1.0, 1.0)
    seconds, misses = 0.0, []
    for path in range(SAMPLED_PATHS):
        ledger = va.hedge(LIFETIME, rebalance=12, paths=1000, trace=path).ledger
        bases = np.maximum.accumulate(ledger.account[::12]).repeat(12)
        # An empty account needs no inner paths.
        for month in np.flatnonzero((ledger.account > 0) & (ledger.in_force > 0))[
            path % SAMPLED_MONTHS :: SAMPLED_MONTHS
        ]:
            start = time.perf_counter()
            nested, error = delta(month, ledger.account[month], bases[month])
            seconds += time.perf_counter() - start
            misses.append(abs(nested - ledger.futures[month] / ledger.in_force[month]) > error + 1e-3)
    assert np.mean(misses) < 0.1
    beside = f"nested simulation in numba with {INNER_PATHS:,} inner paths, timed on {len(misses)} states and scaled"
    theirs = seconds * SAMPLED_MONTHS * PATHS / SAMPLED_PATHS
    yield f"A lifetime GLWB hedged monthly on {PATHS:,} paths (s)", beside, theirs, ours
