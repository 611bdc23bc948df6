"""Heston's paths, and the optimal GLWB under jumps, regimes and Heston."""

import os
import runpy
from collections.abc import Iterator
from typing import Any

from cases import MONTHLY
from peers import numba_heston, quantlib_heston
from timing import HERE, Row, best_time

import vacore as va

PEER = "VACORE_BENCH_GLWB_PEER"  # names the file of a lattice solver, which is not a part of the project
HESTON: dict[str, Any] = {
    "rate": 0.04,
    "volatility": 0.16,
    "long_run_volatility": 0.03**0.5,
    "variance_reversion": 1.5,
    "vol_of_vol": 0.3,
    "variance_correlation": -0.7,
}
OPTIMAL = va.load(HERE / "contracts/glwb-optimal.toml").updated({"numerics.threads": 1})


def heston_paths() -> Iterator[Row]:
    """All take one step a month for ten years. vacore's time includes what it spends to measure that step's bias."""
    count, fewer, case = 2**17, 2**13, MONTHLY.updated({"market": va.Heston(**HESTON)})
    terms = HESTON | {"term": 10, "frequency": 12, "fee": 0.01}
    numba, (cost, error) = best_time(lambda: numba_heston.static_gmwb(count, 0, withdrawal_rate=0.1, **terms))
    quantlib, (put, put_error) = best_time(lambda: quantlib_heston.put(fewer, 0, **terms))
    as_put = case.updated({"contract.gmwb": None, "contract.gmab": va.GMAB(fee=0.01), "behavior": None})
    peers = {
        "QE in numba with Generator, on a GMWB": (case, numba / count, cost, error),
        "QuantLib's QE, on a put": (as_put, quantlib / fewer, put, 2 * put_error),
    }
    for sampler in ("philox", "sobol"):
        for beside, (same, theirs, their_cost, their_error) in peers.items():
            simulated = same.updated({"numerics.paths": count, "numerics.sampler": sampler})
            ours, result = best_time(lambda simulated=simulated: va.value(simulated))
            assert abs(result.guarantee_cost - their_cost) <= their_error + result.errors.guarantee_cost
            yield f"Path and month under Heston, {sampler} (ns)", beside, theirs * 1e9 / 120, ours / count * 1e9 / 120


def _optimal(market: Any) -> tuple[float, va.Valuation]:
    case = OPTIMAL.updated({"market": market})
    seconds, result = best_time(lambda: va.value(case))
    assert result.converged
    return seconds, result


def skewed_glwb() -> Iterator[Row]:
    markets = {
        "jumps": va.BlackScholes(rate=0.04, volatility=0.14, jump_intensity=0.2, jump_mean=-0.2, jump_volatility=0.15),
        "regimes": va.RegimeSwitching(rate=0.04, volatilities=[0.12, 0.27], switch_chances=[0.04, 0.21], regime=1),
    }
    lognormal, _ = _optimal(OPTIMAL.market)
    for name, market in markets.items():
        yield f"Optimal GLWB under {name} (s)", "vacore under Black-Scholes", lognormal, _optimal(market)[0]


def heston_glwb() -> Iterator[Row]:
    """Beside the peer if one is named, and else beside vacore under Black-Scholes."""
    job, (ours, result) = "Optimal GLWB under Heston (s)", _optimal(va.Heston(**HESTON))
    if PEER not in os.environ:
        yield job, "vacore under Black-Scholes", _optimal(OPTIMAL.market)[0], ours
        return
    peer = runpy.run_path(os.environ[PEER])
    rate, today, long_run, reversion, *noise = HESTON.values()
    market = peer["Heston"](rate, today**2, reversion, long_run**2, *noise, below=10)
    theirs, figures = best_time(lambda: peer["value"](peer["Terms"](), market, step=0.005))
    # The peer states no error. Its cost, which jumps where a choice flips, is less sure than the holder's value.
    for name, within in (("benefits", 2e-4), ("guarantee_cost", 1e-3)):
        assert abs(getattr(result, name) / OPTIMAL.contract.premium - figures[name]) <= within
    yield job, "NumPy lattice with FFTs", theirs, ours
