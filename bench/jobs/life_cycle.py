"""The life-cycle holder, beside a nested search, on two threads, and on a larger grid."""

from collections.abc import Iterator

import numpy as np
from cases import EXAMPLES, death_rates
from peers import nested_search
from timing import Row, best_time, in_process

import vacore as va
from vacore.engines.job import Job
from vacore.engines.life_cycle import LifeCycleGrid

_SAMPLE = 3000
_TERM, _LEVELS = 8, (0, 2)  # whose grids differ about tenfold
_START = """
import time, vacore as va
from vacore.engines.job import Job
from vacore.engines.life_cycle import LifeCycleGrid
case = va.load('../examples/life-cycle.toml').updated({'numerics.threads': 1})
"""


def _whole_search(case: va.Case) -> float:
    """The seconds for every node and date, from a sample. The states that a holder often meets check its answers."""
    nodes, premium = nested_search.nodes(), case.contract.premium
    sample = nodes[np.sort(np.random.default_rng(0).choice(len(nodes), _SAMPLE, replace=False))]
    seconds, equivalents = nested_search.last_date(death_rates(case), sample)
    usual = (sample[:, 0] > 1) & (sample[:, 0] < 20) & (sample[:, 1] < 20) & (sample[:, 2] == 1)
    states = dict(zip(("outside_wealth", "account", "gmwb_base", "tax_base"), premium * sample[usual].T, strict=True))
    ours = va.policy(case).decide(time=nested_search.TERM - 1, **states).value
    assert usual.any()
    # Straight lines under a concave utility, and fewer amounts tried, can only leave the search short.
    shortfall = 1 - premium * equivalents[usual] / ours
    assert ((shortfall > -1e-4) & (shortfall < 5e-3)).all()
    return seconds / _SAMPLE * len(nodes) * (nested_search.TERM - 1)


def _one_level(case: va.Case, level: int) -> tuple[float, float, float]:
    """The nodes of all dates, the seconds, and the peak MB beyond those of a process that only plans the grid."""
    grid = LifeCycleGrid(Job(case.updated({"contract.term": _TERM})))
    solved = grid.solve(grid._job.trial, level).policy
    nodes = sum(len(solved.tables(period)[1]) // 2 for period in range(_TERM))
    plan = f"{_START}job = Job(case.updated({{'contract.term': {_TERM}}}))\ngrid = LifeCycleGrid(job)\nseconds = 0\n"
    solve = f"start = time.perf_counter()\ngrid.solve(job.trial, {level})\nseconds = time.perf_counter() - start"
    seconds, memory = min(in_process(plan + solve) for _ in range(2))
    return nodes, seconds, memory - in_process(plan)[1]


def life_cycle() -> Iterator[Row]:
    case = va.load(EXAMPLES / "life-cycle.toml").updated({"numerics.threads": 1})
    ours, result = best_time(lambda: va.value(case))
    assert result.converged
    beside = f"the papers' nested search in plain C++ (timed on {_SAMPLE:,} nodes, and scaled to its whole grid)"
    yield "Life-cycle policyholder, to 3e-4 (s)", beside, _whole_search(case), ours
    two, _ = best_time(lambda: va.value(case.updated({"numerics.threads": 2})))
    yield "The same, two threads (s)", "one thread", ours, two
    yield "The same, peak memory (MB)", "the target", 300, in_process(f"{_START}va.value(case)\nseconds = 0")[1]

    few, many = (_one_level(case, level) for level in _LEVELS)
    beside = f"{many[0]:,.0f} nodes, {many[0] / few[0]:.1f} times as many"
    yield f"One life-cycle grid of {few[0]:,.0f} nodes (s)", beside, many[1], few[1]
    yield "The same, memory added (MB)", beside, many[2], few[2]
