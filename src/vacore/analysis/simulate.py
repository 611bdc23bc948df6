"""Real-world paths of a contract under its holder's behaviour."""

import math

import numpy as np

from vacore import _core
from vacore._support.memory import fits, usable_memory
from vacore._support.progress import Progress, warn
from vacore._support.units import Floats
from vacore._support.validation import missing, refuse, whole
from vacore.analysis.start_costs import with_fixed_start
from vacore.analysis.trace import trace_table
from vacore.analysis.value import accuracy_warnings, check_question
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.running_out import can_run_out, running_out
from vacore.engines.selection import solve_policy
from vacore.errors import InputError
from vacore.inputs.settings import PATHS
from vacore.results import Figures, Simulation
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import cash_flows_in, figure_weights
from vacore.schedule.resolve import Model
from vacore.schedule.timeline import last_periods

DEFAULT_PATHS = 20_000
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
NORMAL_95 = 1.96


class _Paths:
    """Each path's weight, slots and ledger so far, at the end of chosen periods."""

    def __init__(self, job: Job, model: Model, sampling: _core.Sampling, paths: int, periods: list[int]) -> None:
        self._job, self._program = job, model.program
        records = _core.record_paths(model.schedule, sampling, paths, periods, job.reporter("real-world paths"))
        self.in_force, self._slots, self._ledger = records.in_force, records.slots, records.ledger

    def balance_as_years_start(self, name: str, periods: list[int]) -> Floats:
        initial = np.array([slot.initial for slot in self._program.slots])
        starts = [np.broadcast_to(initial[:, None], self._slots[0].shape), *self._slots[:-1]]
        rows = [self._program.balance(name, each, np.array(at)) for each, at in zip(starts, periods, strict=True)]
        return np.array(rows) * self._job.case.contract.premium

    def tally(self, name: str) -> Floats:
        return self._ledger[:, self._program.columns[name]]

    def figure(self, name: str) -> Floats:
        names, weights = figure_weights(self._program.columns, self._job.case.contract.riders)
        total: Floats = np.einsum("c,kcp->kp", weights[names.index(name)], self._ledger)
        return total * self._job.case.contract.premium


def _mean(samples: Floats) -> tuple[Floats, Floats]:
    return samples.mean(axis=1), NORMAL_95 * samples.std(axis=1, ddof=1) / math.sqrt(samples.shape[1])


def _weighted_mean(samples: Floats, weights: Floats) -> tuple[Floats, Floats]:
    total = np.maximum(weights.mean(axis=1), 1e-300)
    mean = (samples * weights).mean(axis=1) / total
    return mean, _mean((samples - mean[:, None]) * weights)[1] / total


def _weighted_quantiles(samples: Floats, weights: Floats) -> Floats:
    order = np.argsort(samples)
    below = np.cumsum(weights[order])
    return np.asarray(samples[order][np.searchsorted(below, np.array(_QUANTILES) * below[-1])] * (below[-1] > 0))


def _by_year(case: Case, model: Model, paths: _Paths, year_ends: list[int]) -> dict[str, tuple[Floats, Floats]]:
    """Means and errors: of the state as each year starts, and of what happens during it."""

    def during(so_far: Floats) -> tuple[Floats, Floats]:
        mean, error = _mean(np.diff(so_far, axis=0, prepend=0.0))
        # Where dates stand in for continuous time, a flow can be out by one of them.
        return mean, error + np.abs(mean) / model.timeline.frequency * model.timeline.continuous

    premium = case.contract.premium
    in_force = np.vstack([np.ones(paths.in_force.shape[1]), paths.in_force[:-1]])
    table = {"in_force": _mean(in_force)}
    for name in model.program.balances:
        table[name.replace(".", "_")] = _weighted_mean(paths.balance_as_years_start(name, year_ends), in_force)
    table["withdrawn"] = during(paths.tally("withdrawn") * premium)
    table["excess_withdrawn"] = during(paths.tally("excess_withdrawn") * premium)
    if model.household is not None:  # of those who are alive, as each year starts
        for name, unit in (("consumption", premium), ("equity_share", 1.0)):
            sums = np.diff(paths.tally(name), axis=0, prepend=0.0)
            table[name] = _weighted_mean(unit * sums / np.maximum(in_force, 1e-300), in_force)
    table["first_withdrawals"] = during(paths.tally("any_withdrawal"))
    table |= {name: during(paths.tally(name)) for name in ("surrenders", "reentries", "step_ups")}
    return table | {name: during(paths.figure(name)) for name in cash_flows_in(model.program.columns)}


def simulate(case: Case, *, paths: int | None = None, trace: int = 0, progress: Progress | None = None) -> Simulation:
    """Projects the contract along real-world paths: means by policy year, distributions, and one path's events.

    Args:
        case: A case whose market has a `drift`, which is the fund's expected growth.
        paths: The number of paths. The default is `numerics.paths`, or else 20,000.
        trace: The number of the path whose events are kept, from 0.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if case.market.drift is None:
        missing("market.drift", "real-world paths need the fund's expected growth, such as 0.07")
    paths = PATHS("paths", paths) if paths is not None else case.numerics.paths or DEFAULT_PATHS
    trace = whole(0, paths - 1)("trace", trace)
    kind, case = case._holder.kind, with_fixed_start(case, progress)
    job = Job(case, progress=progress)
    model = resolve(case, refinement=2, real_world=True, discounted=False)
    years = model.timeline.policy_years
    year_ends = last_periods(years)
    size = 8.0 * paths * (len(year_ends) + 1) * (6 + len(model.program.slots) + len(model.program.columns))
    if not fits(size) or paths >= 2**32:
        most = min(paths * usable_memory() / size, 4e9)
        refuse("paths", paths, f"these paths need {size / 1e9:,.1f} GB of memory; give at most {most:,.0f}")

    solved = solve_policy(job)
    policy = None if solved is None else solved.policy
    # Independent paths, since distributions are wanted and not only means.
    sampling = _core.Sampling(_core.Sampler.philox, case.numerics.seed, job.threads, policy)
    yearly = _Paths(job, model, sampling, paths, year_ends)
    present = _Paths(job, resolve(case, refinement=2, real_world=True), sampling, paths, year_ends[-1:])

    by_year = _by_year(case, model, yearly, year_ends)
    statistics = {}
    if can_run_out(model):
        emptied = running_out(job, case, job.trial, solved, paths)
        by_year["runs_out"], statistics = emptied.by_year, emptied.statistics
    in_force = [np.ones(paths), *yearly.in_force[:-1]]
    accounts = yearly.balance_as_years_start("account", year_ends)
    fan = np.array([_weighted_quantiles(*year) for year in zip(accounts, in_force, strict=True)])
    totals = {name: present.figure(name)[0] for name in ("benefits", "fees", "guarantee_cost", "insurer_npv")}
    totals["withdrawn"] = yearly.tally("withdrawn")[-1] * case.contract.premium
    totals["reentries"] = yearly.tally("reentries")[-1]
    if not all(np.isfinite(column).all() for column in (*totals.values(), *by_year.values())):
        cure = "lower contract.term, market.volatility or market.drift"
        raise InputError("the paths of this case overflow", cure, "too_large")

    warnings = accuracy_warnings(job, solved)
    warn(warnings)
    means = {name: mean for name, (mean, _) in by_year.items()}
    errors = {name: error for name, (_, error) in by_year.items()}
    account_quantiles = {f"account_p{round(100 * share):02d}": fan[:, k] for k, share in enumerate(_QUANTILES)}
    distributions = {name: np.quantile(total, _QUANTILES) for name, total in totals.items()}
    return Simulation(
        paths=paths,
        by_year=Figures({"year": years[year_ends]} | means | account_quantiles),
        errors=Figures(errors | {f"statistics.{name}": error for name, (_, error) in statistics.items()}),
        statistics=Figures({name: mean for name, (mean, _) in statistics.items()}) or None,
        distributions=Figures({"quantile": np.array(_QUANTILES)} | distributions),
        trace=trace_table(case, model, policy, _core.market_path(model.schedule, sampling, trace)),
        behavior=kind,
        converged=not warnings,
        warnings=warnings,
    )
