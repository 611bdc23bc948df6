"""Statistics that need each path's events, with their errors.

A sample is an array by date, policy and path. The solved policy comes first. That of the grid's level before takes
its place on a share of the paths, and the gap between the two, scaled up to all paths, is added to the sampling error.

A statistic's argument is a formula in these names, for a contract that is in force as a date's decision is due:

    year                 the time since issue
    account, tax_base, outside_wealth, NAME_base    balances, before any withdrawal or the payment at the term
    withdrawn, reentries                            what the holder then does
    guarantee_paid       what a gmwb then pays beyond the account
    income, consumption  a life-cycle holder's, for the year that follows. Other holders have no such affairs, and 0
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.analysis.simulate import DEFAULT_PATHS, NORMAL_95
from vacore.analysis.start_costs import with_fixed_start
from vacore.analysis.strategy.policy import Policy
from vacore.analysis.value import accuracy_warnings, make_valuation
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.selection import solve_policy
from vacore.results import Valuation
from vacore.schedule.horizon import resolve
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.resolve import Model

Sample = Any  # an array of numbers or truths, or one that broadcasts to it

_BATCH = 10_000  # paths whose full records are held at once
_COMPARED = 0.25  # of the paths. On the same paths a difference needs fewer than a mean does
_BINS = 4096  # in the search for a quantile
_DIGITS = 10  # of the premium. Sums that are taken apart again must not decide a tie


def _ratio(above: Sample, below: Sample) -> Floats:
    return np.asarray(above / np.where(below > 0, below, np.inf))


def _during(so_far: Sample) -> Floats:
    return np.asarray(np.diff(so_far, axis=0, prepend=0.0))


# Of the dates up to and including each one. A mean over no dates is 0.
HISTORIES: dict[str, Callable[..., Sample]] = {
    "sum_so_far": lambda sample: np.cumsum(sample, axis=0),
    "most_so_far": lambda sample: np.maximum.accumulate(sample, axis=0),
    "mean_so_far": lambda sample, when: _ratio(np.cumsum(sample * when, axis=0), np.cumsum(when, axis=0)),
}


def _watched(case: Case, *, real_world: bool) -> Model:
    """The case's own schedule, which also tallies the balances on every date."""
    model = resolve(case, real_world=real_world, tallied=True, discounted=False)
    program, phase, always = model.program, model.program.before_choice, np.ones(model.timeline.periods, dtype=bool)
    at = phase.events.index("maturity") if "maturity" in phase.events else len(phase.steps)
    for name, (slot, _) in program.balances.items():
        # Every account is at least 0, so that tally is the chance of being in force.
        in_force = program.column("seen.in_force") if slot == ACCOUNT else NONE
        op = _core.CountState(slot=slot, whole=0.0, sum=program.column(f"seen.{name}"), any=NONE, all=in_force)
        phase.insert(at, op, always)
    expected = resolve(case, real_world=True, discounted=False).steps
    life_cycle = model.proceeds.life_cycle(model.steps, expected, tallied=real_world)
    schedule = replace(program, before_choice=phase).for_core(
        model.timeline.periods, model.steps.for_core(discounted=False), life_cycle=life_cycle
    )
    return replace(model, schedule=schedule)


def _samples(model: Model, records: _core.Records, premium: float, only: Collection[str]) -> dict[str, Floats]:
    """By date and path, from the core's records. Sums of money are `only` those named, if any are."""
    program = model.program

    def tally(name: str) -> Floats:
        if name not in program.columns:
            return np.zeros_like(records.in_force)
        return _during(records.ledger[:, program.columns[name]])

    def each(name: str, weights: Floats) -> Floats:
        return np.round(_ratio(tally(name), weights), _DIGITS)

    in_force = tally("seen.in_force")
    opening = np.vstack([np.ones_like(in_force[:1]), records.in_force[:-1]])
    balances = {"outside_wealth", *(name for name in program.balances if not name.endswith(".amount"))}
    tallies = {name.replace(".", "_"): f"seen.{name}" for name in balances}
    tallies |= {"withdrawn": "withdrawn", "guarantee_paid": "riders.gmwb.cost"}
    money = {name: each(tallied, in_force) for name, tallied in tallies.items() if not only or name in only}
    if not only or "consumption" in only:
        money["consumption"] = np.vstack([each("consumption", opening)[1:], np.zeros_like(opening[:1])])
    chances = {"in_force": in_force, "deaths": opening - in_force, "reentries": each("reentries", in_force)}
    return {name: premium * sample for name, sample in money.items()} | chances


def _figure(values: Floats, noise: float) -> tuple[float, float]:
    """`values` has one for each policy."""
    return float(values[0]), noise + float(abs(values[0] - values[-1])) / _COMPARED


def _mean(sums: Floats) -> tuple[float, float]:
    """`sums` is by policy and path."""
    return _figure(sums.mean(axis=1), float(NORMAL_95 * sums[0].std(ddof=1) / math.sqrt(sums.shape[1])))


def _ranked(sample: Floats, weights: Floats) -> Callable[[float], float]:
    """The quantile at any share of the weight. Sorting millions is slow, so only the bin that holds it is sorted."""
    sample, weights = sample[weights > 0], weights[weights > 0]
    bins = ((sample - sample.min()) * (_BINS / (np.ptp(sample) or 1.0))).astype(np.intp)
    before = np.append(0.0, np.cumsum(np.bincount(bins, weights)))

    def at(share: float) -> float:
        wanted = np.clip(share, 0, 1) * before[-1]
        found = np.searchsorted(before[1:], wanted)
        inside = np.flatnonzero(bins == found)
        inside = inside[np.argsort(sample[inside], kind="stable")]
        return float(sample[inside[np.searchsorted(np.cumsum(weights[inside[:-1]]), wanted - before[found])]])

    return at


def _quantile(sample: Floats, weights: Floats, share: float) -> tuple[float, float]:
    """Its sampling error is how far it moves over the error of the share that lies below it."""
    at = [_ranked(sample[:, policy], weights[:, policy]) for policy in range(sample.shape[1])]
    found = np.array([each(share) for each in at])
    _, doubt = _mean(np.sum(weights[:, :1] * (sample[:, :1] <= found[0]), axis=0))
    return _figure(found, max(abs(at[0](moved) - float(found[0])) for moved in (share - doubt, share + doubt)))


class Paths:
    """Each statistic returns a value and its error. Deaths are weights, not draws."""

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        self.samples, self._in_force = samples, samples["in_force"]

    def total(self, sample: Sample) -> tuple[float, float]:
        """The mean sum over a holder's dates."""
        return _mean(np.sum(self._in_force * sample, axis=0))

    def last(self, sample: Sample) -> tuple[float, float]:
        """The mean on the last date that a holder reaches, with 0 for one who reaches none."""
        return self.total(_during(sample))

    def at_end(self, sample: Sample, quantile: float | None = None) -> tuple[float, float]:
        """The mean or a quantile of a balance at the term, or at death if that is sooner. A surrender leaves 0."""
        weights = self.samples["deaths"].copy()
        weights[-1] += self._in_force[-1]
        if quantile is None:
            return _mean(np.sum(sample * weights, axis=0))
        surrendered = np.maximum(1 - weights.sum(axis=0, keepdims=True), 0.0)
        return _quantile(np.vstack([np.zeros_like(surrendered), sample]), np.vstack([surrendered, weights]), quantile)


class Replays:
    """Solves a case once. Paths are large, so only the latest are kept."""

    def __init__(self, case: Case) -> None:
        self._job = Job(with_fixed_start(case, None))
        self._solved = solved = solve_policy(self._job)
        self._policies = [None] if solved is None else [solved.policy, *solved.policies[-2:-1]]
        self.warnings = () if solved is None else accuracy_warnings(self._job, solved)
        self._latest: dict[tuple[int, bool], Paths] = {}

    def value(self) -> Valuation:
        assert self._solved is not None
        return make_valuation(self._job, self._job.trial, self._solved)

    def policy(self) -> Policy:
        assert self._policies[0] is not None
        return Policy(self._job.case, self._policies[0], self.warnings)

    def paths(self, count: int = DEFAULT_PATHS, *, real_world: bool = True, only: Collection[str] = ()) -> Paths:
        if (count, real_world) not in self._latest:
            self._latest = {(count, real_world): self._replay(count, real_world, only)}
        return self._latest[count, real_world]

    def _replay(self, count: int, real_world: bool, only: Collection[str]) -> Paths:
        case = self._job.case
        model, premium = _watched(case, real_world=real_world), case.contract.premium
        periods = list(range(model.timeline.periods))
        samples: dict[str, Sample] = {}
        for k, (policy, paths) in enumerate(zip(self._policies, (count, math.ceil(_COMPARED * count)), strict=False)):
            for first in range(0, paths, _BATCH):
                sampling = _core.Sampling(_core.Sampler.philox, case.numerics.seed + first, self._job.threads, policy)
                records = _core.record_paths(model.schedule, sampling, min(_BATCH, paths - first), periods, None)
                for name, sample in _samples(model, records, premium, only).items():
                    if name not in samples:
                        samples[name] = np.empty((len(periods), len(self._policies), count))
                    samples[name][:, k:, first : first + sample.shape[1]] = sample[:, None]
        income = np.zeros(len(periods)) if model.household is None else np.append(model.household.income[1:], 0.0)
        by_date = {"year": model.timeline.times, "income": premium * income}
        return Paths(samples | {name: column[:, None, None] for name, column in by_date.items()})
