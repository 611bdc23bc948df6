"""Holders who choose, beside other backward schemes."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from cases import CLASSIC, EXAMPLES, death_rates
from peers import dissertation_taxed, numpy_gmwb, numpy_reentry, numpy_starts, paper_reentry, textbook_gmwb
from timing import Row, best_time, in_process

import vacore as va


def fair_fee() -> Iterator[Row]:
    ours, result = best_time(lambda: va.fair_fee(CLASSIC))
    for name, peer in (("textbook scheme in numba", textbook_gmwb), ("tuned NumPy scheme", numpy_gmwb)):
        theirs, (fee, error) = best_time(peer.fair_fee)
        assert max(error, result.error) <= 1e-5
        assert abs(fee - result.fee) <= error + result.error
        yield "Optimal break-even fee, to 0.1 bp (s)", name, theirs, ours


def reentry() -> Iterator[Row]:
    case = va.load(EXAMPLES / "gmdb-reentry.toml").updated({"market.drift": None, "numerics.threads": 1})
    rates = death_rates(case)[: round(case.contract.term)]
    ours, result = best_time(lambda: va.fair_fee(case))
    for name, peer in (("the paper's scheme in numba", paper_reentry), ("tuned NumPy scheme", numpy_reentry)):
        theirs, (fee, error) = best_time(lambda peer=peer: peer.fair_fee(rates))
        assert max(error, result.error) <= 1e-5
        assert abs(fee - result.fee) <= error + result.error
        yield "Break-even fee with reentry, to 0.1 bp (s)", name, theirs, ours


def starts() -> Iterator[Row]:
    case = va.load(EXAMPLES / "efficient-start.toml").updated({"numerics.accuracy": 1e-4, "numerics.threads": 1})
    adaptive = case.updated({"behavior.adaptive": True})
    ours, (table, result) = best_time(lambda: (va.start_costs(case), va.value(adaptive)))
    theirs, (their_costs, their_errors) = best_time(numpy_starts.start_costs)
    costs = np.append(table.columns.guarantee_cost, result.guarantee_cost) / case.contract.premium
    errors = np.append(table.errors.guarantee_cost, result.errors.guarantee_cost) / case.contract.premium
    assert max(errors.max(), their_errors.max()) <= 1e-4
    assert np.all(np.abs(costs - their_costs) <= errors + their_errors)
    yield "84 start months and the adaptive start, to 1e-4 (s)", "tuned NumPy scheme", theirs, ours


def _example_in_process(name: str) -> tuple[float, float]:
    """The time and peak memory of one value of an example, on one thread."""
    return in_process(f"""
import time, vacore as va
case = va.load('../examples/{name}').updated({{'numerics.threads': 1}})
start = time.perf_counter()
assert va.value(case).converged
seconds = time.perf_counter() - start
""")


def taxed() -> Iterator[Row]:
    case, accuracy = va.load(EXAMPLES / "gmwb-taxed.toml").updated({"numerics.threads": 1}), 3e-4
    rates, keys = death_rates(case), ("policyholder_value", "fees", "guarantee_cost")
    ours, result = best_time(lambda: va.value(case))
    two, _ = best_time(lambda: va.value(case.updated({"numerics.threads": 2})))
    assert max(result.errors[key] for key in keys) <= accuracy * case.contract.premium

    def close(figures: Any) -> bool:
        return np.allclose(figures, [getattr(result, key) / case.contract.premium for key in keys], 0, accuracy)

    # The peer is told which grid is enough. vacore's time includes finding that out, and stating its error.
    steps = next(count for count in range(32, 257, 8) if close(dissertation_taxed.figures(rates, count, 1)))
    theirs, _ = best_time(lambda: dissertation_taxed.figures(rates, steps, 1))
    job, beside = "Taxed optimal GMWB, to 3e-4 (s)", "the dissertation's scheme in numba, one grid"
    yield job, f"{beside}, 30 bases on the kinks", theirs, ours
    # Steps of 1% are the widest even ones that divide both the premium and the allowance. They are slow, so run once.
    start = time.perf_counter()
    assert close(dissertation_taxed.figures(rates, steps, 7))
    yield job, f"{beside}, 101 even bases", time.perf_counter() - start, ours
    yield job, "a plain C++ scheme (quoted, not measured here)", 2.3, ours
    yield "The same, two threads (s)", "one thread", ours, two
    yield "The same, peak memory (MB)", "the target", 200, _example_in_process("gmwb-taxed.toml")[1]


def asl() -> Iterator[Row]:
    seconds, memory = _example_in_process("asl-ii.toml")
    yield "ASL II with its GMWB (s)", "a plain C++ scheme (quoted, not measured here)", 27, seconds
    yield "The same, peak memory (MB)", "the target", 2000, memory
