"""Blocks of policies."""

import tempfile
import tomllib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from cases import EXAMPLES
from timing import Row, best_time, in_process

import vacore as va
from vacore.analysis.greeks import KEY_RATES
from vacore.portfolios.basis import load_basis
from vacore.portfolios.lives import Lives
from vacore.portfolios.output import write_table
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.work import value_work

BASIS = EXAMPLES / "portfolio-basis.toml"
ONE_THREAD = {"numerics.threads": 1}
COUNT = 3800  # one chunk, so that no reading goes on in a second thread


def _beside_numba() -> Iterator[Row]:
    from peers import numba_portfolio

    policies, basis = va.synthetic_policies(COUNT), load_basis(BASIS)
    shared, lives = prepare(basis, Request()), Lives(basis)
    scenarios = shared.scenarios
    prices = np.concatenate(scenarios.prices, axis=-1).transpose(2, 0, 1)[: scenarios.paths].astype(float)
    growth = np.ascontiguousarray(prices / np.concatenate([np.ones_like(prices[:, :1]), prices[:, :-1]], axis=1))
    rate = -12 * float(np.log(scenarios.discounts[0]))
    arguments = list(
        numba_portfolio.prepared(policies, growth, lambda sex, age: lives.alive(lives.table_of(sex), int(age), 0), rate)
    )
    steps = scenarios.paths * sum(len(arrays[-1]) for arrays, _, _ in arguments)

    theirs, expected = best_time(lambda: numba_portfolio.liabilities(arguments), seconds=30)
    (chunk,) = Reader(policies, basis, shared, mrb=False).chunks(COUNT)
    prepared = best_time(lambda: value_work(chunk.work, shared, 1), seconds=10)[0]
    ours, result = best_time(lambda: va.portfolio(policies, basis=BASIS, changes=ONE_THREAD), seconds=10)
    np.testing.assert_allclose(result.policies.liability, expected, rtol=1e-4, atol=1)
    for job, seconds in (
        (f"A mixed block of {COUNT:,}, per policy, path and month (ns)", prepared),
        ("The same, with vacore also reading it and making the scenarios (ns)", ours),
    ):
        yield job, "a numba loop", 1e9 * theirs / steps, 1e9 * seconds / steps
    with_greeks = best_time(lambda: va.portfolio(policies, basis=BASIS, changes=ONE_THREAD, greeks=True))[0]
    yield "The same block with five deltas, rho, gamma and vega (s)", "the value alone", ours, with_greeks
    by_key = best_time(lambda: va.portfolio(policies, basis=BASIS, changes=ONE_THREAD, key_rates=KEY_RATES))[0]
    yield "The same with eight key rates too (s)", "those Greeks alone", with_greeks, by_key


def _beside_lifelib() -> Iterator[Row]:
    """The same policies, months and count of scenarios. The assumptions differ, so the values are not compared."""
    from peers import lifelib_applied

    theirs, paths = min(lifelib_applied.projection_time() for _ in range(2))
    holder = {"kind": "hold", "lapse": 0.05, "dynamic_lapse": True}
    basis = {
        "portfolio": {"valuation_date": "2023-12-31", "horizon": 10},
        "columns": {
            "id": "point_id",
            "product": "product_id",
            "sex": "sex",
            "weight": "policy_count",
            "issue_date": "entry_date",
            "issue_age": "age_at_entry",
            "term": "policy_term",
            "fund_values": "av_pp_init",
            "funds": "fund_index",
            "base": "sum_assured",
        },
        "products": {
            "GMDB": {"gmdb": {"fee": 0.01}, "behavior": holder},
            "GMAB": {"gmab": {"fee": 0.01}, "gmdb": {"shares_base": "gmab"}, "behavior": holder},
        },
        "mortality": {"male": "iam-2012-basic-male", "female": "iam-2012-basic-female"},
        "market": {
            "rate": 0.03,
            "indices": ["FUND4", "FUND5", "FUND6"],
            "volatility": [0.1] * 3,
            "correlation": np.eye(3).tolist(),
        },
        "numerics": {"paths": paths, "threads": 1},
    }
    ours, result = best_time(lambda: va.portfolio(lifelib_applied.POLICIES, basis=basis))
    assert result.valued == result.row_count
    yield f"lifelib's in-force sample, {result.row_count} policies x {paths} paths (s)", "lifelib", theirs, ours


def _reserve() -> Iterator[Row]:
    """On made-up real-world scenarios with their own interest rates."""
    policies, draws = va.synthetic_policies(COUNT), np.random.default_rng(1).normal(size=(6, 1000, 360))
    growth = np.exp(0.005 + np.array([0.16, 0.21, 0.18, 0.05, 0.005])[:, None, None] * draws[:5] / 12**0.5)
    rates = {"rates": 0.04 + 0.001 * draws[5].cumsum(axis=1), "compounding": "continuous", "rates_at": "end"}
    basis = tomllib.loads(BASIS.read_text()) | {"numerics": {"threads": 1}}
    basis["market"] = {key: basis["market"][key] for key in ("rate", "indices")}
    basis["scenarios"] = {"files": growth, "kind": "growth", **rates}
    valued, reserved = (best_time(partial(job, policies, basis=basis))[0] for job in (va.portfolio, va.reserve))
    yield f"The VM-21 reserve of {COUNT:,} policies on 1,000 scenarios (s)", "their value on those", valued, reserved


def _from_file(count: int) -> tuple[float, float]:
    """Seconds and peak MB, from one CSV file to another, on two threads."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "policies.csv"), Path(folder, "results.csv")
        write_table(file, va.synthetic_policies(count), "in-force file")
        return in_process(f"""
import time, vacore as va
start = time.perf_counter()
result = va.portfolio({str(file)!r}, basis={str(BASIS)!r}, out={str(out)!r}, changes={{'numerics.threads': 2}})
seconds = time.perf_counter() - start
assert result.valued == {count}
""")


def portfolio() -> Iterator[Row]:
    yield from _beside_numba()
    yield from _reserve()
    yield from _beside_lifelib()


def block() -> Iterator[Row]:
    few, many = _from_file(19_000), _from_file(190_000)
    yield "190,000 policies x 1,000 paths, two threads (s)", "the target", 120, many[0]
    yield "The same, peak memory (MB)", "the target", 1000, many[1]
    yield "19,000 policies (s)", "ten times the policies", many[0], few[0]
    yield "The same, peak memory (MB)", "ten times the policies", many[1], few[1]
