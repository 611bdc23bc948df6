"""Holders who follow a rule, beside simulations."""

from collections.abc import Iterator
from typing import Any

from cases import EXAMPLES, LIFETIME, MONTHLY, death_rates
from peers import numba_glwb, numba_monte_carlo
from timing import Row, best_time, in_process

import vacore as va

MONTHLY_TERMS: dict[str, Any] = {
    "term": 10,
    "frequency": 12,
    "withdrawal_rate": 0.1,
    "fee": 0.01,
    "rate": 0.05,
    "volatility": 0.2,
}
LIFETIME_TERMS: dict[str, Any] = {"withdrawal_rate": 0.05, "fee": 0.01, "lapse": 0.05, "rate": 0.04, "volatility": 0.2}


def static() -> Iterator[Row]:
    ours, result = best_time(lambda: va.value(MONTHLY))
    theirs, (cost, error, _) = best_time(lambda: numba_monte_carlo.static_gmwb_to(1e-4, 0, **MONTHLY_TERMS))
    assert result.errors.guarantee_cost <= 1e-4
    assert abs(result.guarantee_cost - cost) < 2 * error
    yield "Static monthly GMWB, to 1e-4 (s)", "numba Monte Carlo", theirs, ours


def paths() -> Iterator[Row]:
    count, per_step = 2**17, 1e9 / 2**17 / 120
    theirs, _ = best_time(lambda: numba_monte_carlo.static_gmwb(count, 0, **MONTHLY_TERMS))
    for sampler in ("philox", "sobol"):
        case = MONTHLY.updated({"numerics.paths": count, "numerics.sampler": sampler})
        ours, _ = best_time(lambda case=case: va.value(case))
        yield f"Path and month, {sampler} (ns)", "numba with Generator", theirs * per_step, ours * per_step


_LIFELIB_CONTRACTS = """
import time, vacore as va
from peers.lifelib_terms import cases
def run():
    start = time.perf_counter()
    [va.value(case) for case in cases()]
    return time.perf_counter() - start
seconds = min(run() for _ in range(5))
"""


def lifelib() -> Iterator[Row]:
    theirs = in_process("from peers.lifelib_gmab import guarantee_costs as run\nseconds = min(run()[0], run()[0])")
    ours = in_process(_LIFELIB_CONTRACTS)
    yield "lifelib's 9 GMABs, 10,000 paths (s)", "lifelib", theirs[0], ours[0]
    yield "The same, peak memory (MB)", "lifelib", theirs[1], ours[1]


def index_linked() -> Iterator[Row]:
    case = va.load(EXAMPLES / "rila.toml").updated({"contract.gmdb": None, "market.drift": None, "numerics.threads": 1})
    ours, exact = best_time(lambda: va.value(case))
    theirs, simulated = best_time(lambda: va.value(case.updated({"numerics.engine": "monte_carlo"})))
    assert exact.engine == "analytic"
    assert abs(exact.benefits - simulated.benefits) < 2 * simulated.errors.benefits
    yield "Monthly RILA with deaths and lapses, closed form (s)", "a simulation to 1e-4", theirs, ours


def glwb() -> Iterator[Row]:
    count, rates = 500_000, death_rates(LIFETIME)
    ours, result = best_time(lambda: va.value(LIFETIME))
    sample, (cost, error) = best_time(lambda: numba_glwb.guarantee_cost(count, 0, death_rates=rates, **LIFETIME_TERMS))
    assert result.errors.guarantee_cost <= 1e-4
    assert abs(result.guarantee_cost - cost) <= error + result.errors.guarantee_cost
    scale = (error / 1e-4) ** 2
    beside = f"numba Monte Carlo, {count:,} paths timed and scaled by their variance to {count * scale / 1e6:.1f}e6"
    yield "Monthly GLWB for life, to 1e-4 (s)", beside, sample * scale, ours
