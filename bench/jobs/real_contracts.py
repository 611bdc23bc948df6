"""Questions that users ask of the papers' contracts and of those that are sold, on one thread and on two."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from cases import CLASSIC, EXAMPLES
from study.families import FAMILIES
from study.trial import case_of
from timing import HERE, Row, best_time, in_process

import vacore as va

GLWB, BOTH = HERE / "contracts/glwb-optimal.toml", HERE / "contracts/glwb-gmdb.toml"
ROUGH = {"numerics.accuracy": 1e-3}
HULL_WHITE = {"kind": "hull_white", "mean_reversion": 0.05, "rate_volatility": 0.01, "rate_correlation": 0.1}
YEARLY_CHOICE = {"contract.withdrawal_frequency": 1, "behavior": va.Optimal(actions=["allowance", "surrender"])}

AS_SOLD = {
    "contract.gmdb.ends_when_empty": True,
    "contract.glwb.bonus_kind": "simple",
    "contract.glwb.bonus_restart_age": 80,
}

# Each has a case or its file, changes to it, and the question.
JOBS: dict[str, tuple[Any, dict[str, Any], str]] = {
    "Greeks of an optimal GLWB": (GLWB, {}, "greeks"),
    "Optimal GLWB under Hull-White": (GLWB, {f"market.{key}": x for key, x in HULL_WHITE.items()}, "value"),
    "Optimal GLWB and GMDB, taxed": (
        GLWB,
        {"contract.gmdb.fee": 0.002, "tax.income": 0.25, "tax.capital_gains": 0.15},
        "value",
    ),
    "Optimal GLWB, roll-up GMDB and flat fee, to 1e-3": (
        BOTH,
        YEARLY_CHOICE | ROUGH | {"contract.flat_fee": 35},
        "value",
    ),
    "Static GLWB with a simple bonus that restarts, and a GMDB": (BOTH, AS_SOLD, "value"),
    "The same with a policyholder who chooses each year, to 1e-3": (BOTH, AS_SOLD | YEARLY_CHOICE | ROUGH, "value"),
    "Taxed ratchet GMWB with reentry, to 1e-3": (HERE / "contracts/gmwb-ratchet-taxed.toml", ROUGH, "value"),
    "Greater-of GMAB under Hull-White, optimal surrender": (
        HERE / "contracts/gmab-greater-of-hull-white.toml",
        {},
        "value",
    ),
    "Quarterly roll-up GMWB and GMDB, any amount, to 1e-3": (
        HERE / "contracts/gmwb-gmdb-quarterly.toml",
        ROUGH,
        "value",
    ),
    "Break-even fee of a monthly GLWB and roll-up GMDB": (BOTH, {"market.rate": 0.045}, "fair_fee"),
    "Greeks of a monthly GLWB and roll-up GMDB": (BOTH, {}, "greeks"),
    "Break-even fee of a static GMWB, the rate against the fund": (
        HERE / "contracts/gmwb-opposed-rates.toml",
        {},
        "fair_fee",
    ),
    "The README's break-even fee, with statistics": (EXAMPLES / "gmwb.toml", {}, "fair_fee"),
    "Break-even fee with reentry, with statistics": (EXAMPLES / "gmdb-reentry.toml", {}, "fair_fee"),
    "84 start months": (EXAMPLES / "efficient-start.toml", {}, "start_costs"),
    "Break-even fee of an optimal GMWB, 24 dates a year": (CLASSIC, {"contract.frequency": 24}, "fair_fee"),
}


def ask(name: str, threads: int) -> None:
    source, changes, question = JOBS[name]
    case = source if isinstance(source, va.Case) else va.load(source)
    rider = {"rider": "glwb"} if question == "fair_fee" and case.contract.glwb else {}
    assert getattr(va, question)(case.updated(changes | {"numerics.threads": threads}), **rider).converged


def real_contracts() -> Iterator[Row]:
    most = 0.0
    for name in JOBS:
        code = f"import time, jobs.real_contracts as r\nstart = time.perf_counter()\nr.ask({name!r}, 1)"
        one, memory = in_process(f"{code}\nseconds = time.perf_counter() - start")
        most = max(most, memory)
        if one < 1:  # where warming up would show
            one = best_time(lambda name=name: ask(name, 1), 1.0)[0]
        start = time.perf_counter()
        ask(name, 2)
        first = time.perf_counter() - start
        two = best_time(lambda name=name: ask(name, 2), 1.0)[0] if first < 1 else first
        yield f"{name}, two threads (s)", "one thread", one, two
    yield "The most memory that any of those takes (MB)", "the target", 1000, most


def optimal_holders() -> Iterator[Row]:
    """Those of the coverage study. One that does not converge counts as never ending."""
    times, converged = [], []
    for family in (name for name, each in FAMILIES.items() if each.question == "value"):
        for case in (case_of(family, number).updated(ROUGH) for number in range(FAMILIES[family].count)):
            if case.behavior.kind == "optimal":
                start = time.process_time()
                with warnings.catch_warnings(action="ignore", category=va.AccuracyWarning):
                    converged.append(va.value(case).converged)
                times.append(time.process_time() - start)
    ranked = np.sort(np.where(converged, times, np.inf))
    job = f"The coverage study's {len(times):,} optimal policyholders, to 1e-3"
    yield f"{job}: 95 in 100 converge within (s)", "the target", 10, ranked[int(0.95 * len(ranked))]
    yield "The same: the slowest (s)", "the target", 60, max(times)
