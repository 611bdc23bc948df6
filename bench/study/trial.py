"""One contract: a question asked at the default settings, and how many stated errors its answer is from the truth."""

import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from study import pricing
from study.families import FAMILIES, tables_of

import vacore as va
from vacore._support.progress import Progress
from vacore.analysis.differences import Differences
from vacore.case.case import build_case
from vacore.case.mix import make_mix
from vacore.case.support import unsupported
from vacore.engines.analytic import why_no_closed_form
from vacore.engines.grid import Grid
from vacore.engines.job import Engine, Job
from vacore.engines.running_out import running_out
from vacore.engines.sampling_error import spread_error
from vacore.engines.selection import choose_engine, for_liability, solve_policy
from vacore.schedule.ledger import CASH_FLOWS
from vacore.schedule.rates import Trial

Figures = Mapping[str, tuple[float, float]]  # each with its error

# The finer run is up to this many levels finer, as far as its work allows. Each level cuts the error about fivefold.
_FINER_LEVELS = 4
_FINER_WORK = (5e8, 2e10)  # it gets twelve times the default's work, within these limits
_OTHER_ENGINE = {"numerics.accuracy": 1e-3, "numerics.effort": 0.01, "numerics.seed": 2024}
_HIGH_FEES = (0.02, 0.05, 0.1, 0.3, 0.99)
_ROUNDING = 1e-5  # in currency
_GREEKS = ("liability", "delta", "gamma", "vega", "rho")
_VEGA_TENORS = (2.0, 5.0, 10.0)


class TooSlow(Exception):
    pass


@dataclass(frozen=True)
class Outcome:
    family: str
    number: int
    slow: bool = False  # the default ran out of time, so a looser accuracy was judged in its place
    converged: bool = False
    miss: float | None = None  # of the worst figure, in stated errors; None if there is no answer to judge
    figure: str = ""
    crash: str | None = None


def _time_limit(seconds: float) -> Progress:
    end = time.process_time() + seconds

    def check(_what: str, _share: float) -> None:
        if time.process_time() > end:
            raise TooSlow

    return check


def _figures(result: Any) -> Figures:
    found = {key: (getattr(result, key), result.errors[key]) for key in (*CASH_FLOWS, "insurer_npv", "liability")}
    return found | {"policyholder_value": (result.policyholder_value, result.errors.policyholder_value)}


def _misses(found: Figures, truth: Figures) -> dict[str, float]:
    """A finer run has an error only if it is simulated, and that is independent of the default's."""
    return {
        key: abs(value - truth[key][0]) / (np.hypot(error, truth[key][1]) + _ROUNDING)
        for key, (value, error) in found.items()
        if key in truth
    }


def _finer_level(level: int, engine: Engine, solves: int = 1) -> int:
    most = np.clip(12 * solves * engine.work(level), *_FINER_WORK) / solves
    return max([level + 1, *(each for each in range(level, level + _FINER_LEVELS + 1) if engine.work(each) <= most)])


def _finer(case: va.Case, level: int, engine: Engine, job: Job) -> Figures:
    runs = engine.replicates(job.trial, _finer_level(level, engine))[0] * case.contract.premium
    return dict(zip(job.names, zip(runs.mean(axis=0), spread_error(runs), strict=True), strict=True))


def _truth(case: va.Case) -> Figures:
    """From far finer settings than the default's own."""
    job = Job(case.updated({"numerics.seed": case.numerics.seed + 1, "numerics.effort": 0.02}))
    engine = choose_engine(job, keep_policy=False)
    return _finer(case, engine.estimate(job.trial, job.tolerances()).level, engine, job)


def _beside_other_engine(case: va.Case, engine: str, found: Figures) -> dict[str, float]:
    """The other engine is rougher, so only what lies beyond twice its error is put down to the default."""
    other = {"numerics.engine": "grid"} if engine == "monte_carlo" else {"numerics.paths": 2**14}
    theirs = _figures(va.value(case.updated(_OTHER_ENGINE | other)))
    return {
        f"{key}, beside the other engine": (abs(found[key][0] - value) - 2 * error) / (found[key][1] + _ROUNDING)
        for key, (value, error) in theirs.items()
    }


def value(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    # As vacore.value does it, but for the level at which it stops.
    job = Job(case, progress=limit)
    engine = choose_engine(job, keep_policy=False)
    estimate = engine.estimate(job.trial, job.tolerances())
    money = zip(*(case.contract.premium * each for each in (estimate.values, estimate.errors)), strict=True)
    found = dict(zip(job.names, money, strict=True))
    job.progress = None
    if estimate.engine == "monte_carlo" or job.base_model.household is not None:  # the finer run needs paths of its own
        job.case = case.updated({"numerics.seed": case.numerics.seed + 1})
    misses = _misses(found, _finer(case, estimate.level, engine, job))
    if job.base_model.household is None:  # which has one engine
        misses |= {} if unsupported("grid", case) else _beside_other_engine(case, estimate.engine, found)
    elif "deferral" in job.base_model.program.columns:  # a lower bound, which a fixed level does not give
        del misses["policyholder_value"]
    return estimate.converged, misses


def beside_grid(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """A simulation, against the closed form or else the grid, at a fifth of its accuracy."""
    found = va.value(case, progress=limit)
    closed = why_no_closed_form(Job(case)) is None
    other = {"numerics.engine": "analytic" if closed else "grid", "numerics.accuracy": case.numerics.accuracy / 5}
    return found.converged, _misses(_figures(found), _figures(va.value(case.updated(other))))


def greeks(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    # As vacore.greeks does it, but for the level at which it stops.
    job, engine = for_liability(Job(case, progress=limit))
    differences = Differences(job, engine)
    differences.refine()
    job.progress, job.case = None, case.updated({"numerics.seed": 1})
    level = _finer_level(differences.level, engine, solves=5)
    runs = differences.at_level(level)  # over the same steps, which the errors refer to

    def named(values: Any, errors: Any) -> Figures:
        return dict(zip(_GREEKS, case.contract.premium * np.column_stack([values, errors]), strict=True))

    finer = named(runs.mean(axis=0), spread_error(runs))
    found = named(differences.values, differences.errors)
    return differences.excess <= 1, _misses(found, {**finer, "liability": _truth(case)["liability"]})


def vegas(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """All the Greeks. More paths would have the same bias from their sub-steps, so the grid judges a simulation."""
    job, engine = for_liability(Job(case, Trial(paces=((1.0, 1.0),)), progress=limit, valuations=11))
    found = Differences(job, engine, vega_tenors=_VEGA_TENORS)
    found.refine()
    job.progress, solves = None, 2 * len(found.values)
    if engine.name == "monte_carlo":
        found.engine = Grid(job, keep_policy=False)
        level = _finer_level(1, found.engine, solves)
        rough, truth = (found.at_level(each)[0] for each in (level - 1, level))
        doubt = np.abs(truth - rough) / 2
    else:
        truth, doubt = found.at_level(_finer_level(found.level, engine, solves))[0], 0 * found.errors
    names = [*_GREEKS, *["long_run_vega"] * (case.market.kind == "heston"), *(f"vega at {t:g}" for t in _VEGA_TENORS)]

    def named(*columns: Any) -> Figures:
        return dict(zip(names, case.contract.premium * np.column_stack(columns), strict=True))

    return found.excess <= 1, _misses(named(found.values, found.errors), named(truth, doubt))


def fair_fee(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """Its valuation must be that of the fee found, and the true NPV must change sign within the fee's error."""
    (rider,) = case.contract.riders
    try:
        fair = va.fair_fee(case, progress=limit)
    except va.NoFairFee:
        best = max(_truth(case.updated({f"contract.{rider}.fee": fee}))["insurer_npv"][0] for fee in _HIGH_FEES)
        return True, {"the NPV, where no fee was found,": max(best, 0.0) / (1e-4 * case.contract.premium)}
    step = max(fair.error, 1e-6)
    at, above = (_truth(case.updated({f"contract.{fair.rider}.fee": fee})) for fee in (fair.fee, fair.fee + step))
    misses = _misses(_figures(fair.valuation), at)
    npv, rise = at["insurer_npv"][0], abs(above["insurer_npv"][0] - at["insurer_npv"][0])
    misses["fee"] = (abs(npv) if fair.status == "root" else max(-npv, 0.0)) / (rise + _ROUNDING)
    return fair.converged, misses


def _crossing_miss(gap: Callable[[float], tuple[float, float]], found: float, error: float) -> float:
    """How many errors a value is from where a true gap is 0, beyond what any simulation of that leaves in doubt."""
    (at, doubt), (beside, _) = gap(found), gap(found + error + 1e-12)
    return max(abs(at) - doubt - _ROUNDING, 0.0) / (abs(beside - at) + _ROUNDING)


def solve(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """The amount is one that the figure is known to take."""
    key, target, answer = pricing.unknown(case)
    amount = _truth(case.updated({key: answer}))[target][0]
    found = va.solve(case, key, target=target, amount=amount, progress=limit)

    def gap(value: float) -> tuple[float, float]:
        figure, error = _truth(case.updated({key: value}))[target]
        return figure - amount, error

    if found.status == "flat":  # its range is then wide, and must hold a solution
        ends = (found.value - found.error, found.value + found.error)
        # A figure that turns takes the amount more than once, and any such value is a solution.
        with suppress(ValueError):  # the true gap has one sign at both ends, or an end is no valid value
            if not ends[0] <= answer <= ends[1]:
                answer = brentq(lambda value: gap(value)[0], *ends, xtol=found.error / 100)
        return False, {key: abs(found.value - answer) / found.error}

    misses = _misses(_figures(found.valuation), _truth(case.updated({key: found.value})))
    return found.converged, misses | {key: _crossing_miss(gap, found.value, found.error)}


def mixed_fee(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """One fee for a sales mix, at which a rider's fees meet its own claims."""
    rider, cells = next(iter(case.contract.riders)), pricing.sales_mix(case)
    mix = make_mix(case, cells)
    weights = np.array([cell.weight for cell in mix.cells])

    def gap(fee: float) -> tuple[float, float]:
        truths = [_truth(cell.case) for cell in mix.updated({f"contract.{rider}.fee": fee}).cells]
        fees, cost = (weights @ [each[f"riders.{rider}.{part}"] for each in truths] for part in ("fees", "cost"))
        return fees[0] - cost[0], fees[1] + cost[1]

    try:
        fair = va.fair_fee(case, rider=rider, target="rider_liability", mix=cells, progress=limit)
    except va.NoFairFee:
        best = max(gap(fee)[0] for fee in _HIGH_FEES)
        return True, {"the gap, where no fee was found,": max(best, 0.0) / (1e-4 * case.contract.premium)}
    if fair.status == "covered":
        return fair.converged, {"the gap with no fee": max(-gap(0.0)[0], 0.0) / fair.valuation.errors.guarantee_cost}
    return fair.converged, {"fee": _crossing_miss(gap, fair.fee, fair.error)}


def runs_out(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    """Beside many more paths, which follow a closer policy."""
    valuation = va.value(case, progress=limit)
    job = Job(case.updated({"numerics.seed": case.numerics.seed + 1, "numerics.effort": 0.1}))
    truth = running_out(job, job.case, job.trial, solve_policy(job, 0.1), 2**17).statistics
    found = {name: valuation._figure(f"statistics.{name}") for name in truth if name in valuation.statistics}
    return valuation.converged, _misses(found, truth)


def cash_flows(case: va.Case, limit: Progress) -> tuple[bool, dict[str, float]]:
    flows = va.cash_flows(case, progress=limit)
    sums = {key: (flows.present_values[key].sum(), flows.errors.present_values[key].sum()) for key in CASH_FLOWS}
    return flows.converged, _misses(sums, _truth(case))


def portfolio(case: va.Case, _limit: Progress) -> tuple[bool, dict[str, float]]:
    """A block of one policy, beside its closed form."""
    contract, state = case.contract, case.inforce
    cells = {
        "id": "a",
        "product": "P",
        "issue_date": f"{2025 - round(state.elapsed)}-01-01",
        "term": contract.term,
        "fund_values": state.account,
        "base": state.gmab.base,
    }
    basis = {
        "portfolio": {"valuation_date": "2025-01-01"},
        "columns": {key: key for key in cells},
        "products": {"P": {"gmab": {"fee": contract.gmab.fee}}},
        "market": {"rate": case.market.rate, "volatility": case.market.volatility},
        "numerics": {"seed": case.numerics.seed, "threads": 1},
    }
    block = va.portfolio({key: [cell] for key, cell in cells.items()}, basis=basis)
    found = {
        key: (block.total[key], block.total[f"{key}_error"]) for key in ("liability", "guarantee_cost", "rider_fees")
    }
    return block.converged, _misses(found, _figures(va.value(case)))


QUESTIONS: dict[str, Callable[[va.Case, Progress], tuple[bool, dict[str, float]]]] = {
    each.__name__: each
    for each in (value, beside_grid, greeks, vegas, fair_fee, solve, mixed_fee, runs_out, cash_flows, portfolio)
}


def case_of(family: str, number: int) -> va.Case:
    return build_case(tables_of(family, number), Path()).updated({"numerics.threads": 1})


def run(family: str, number: int, seconds: float) -> Outcome:
    """`seconds` is the processor time that an answer may take."""
    warnings.simplefilter("ignore", va.AccuracyWarning)
    outcome = Outcome(family, number)
    for changes, limit in (({}, seconds), ({"numerics.accuracy": 1e-3, "numerics.effort": 0.01}, 4 * seconds)):
        try:
            case = case_of(family, number).updated(changes)
            converged, misses = QUESTIONS[FAMILIES[family].question](case, _time_limit(limit))
        except TooSlow:
            outcome = replace(outcome, slow=True)
            continue
        except Exception as error:  # every case that is drawn is valid, so a refusal counts too
            outcome = replace(outcome, crash=f"{type(error).__name__}: {error}")
        else:
            worst = max(misses, key=lambda key: np.nan_to_num(misses[key], nan=np.inf))
            outcome = replace(
                outcome, converged=converged, miss=float(np.nan_to_num(misses[worst], nan=np.inf)), figure=worst
            )
        break
    return outcome
