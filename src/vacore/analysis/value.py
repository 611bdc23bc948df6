"""What a contract's cash flows are worth."""

from collections.abc import Sequence

import numpy as np

from vacore._support.progress import Progress, check_progress, warn
from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore._support.version import __version__
from vacore.analysis.mean_valuation import mean_valuation
from vacore.case.case import Case
from vacore.case.mix import Mix, make_mix, within
from vacore.engines.blend import blended_statistics
from vacore.engines.budget import with_share_of_time
from vacore.engines.job import Estimate, Job
from vacore.engines.real_world import real_world_statistics
from vacore.engines.selection import choose_engine
from vacore.engines.utility import utility_statistics
from vacore.errors import InputError
from vacore.results import Figures, Table, Valuation
from vacore.schedule.ledger import CERTAINTY_EQUIVALENT
from vacore.schedule.rates import Trial


def value(case: Case, *, mix: object = None, progress: Progress | None = None) -> Valuation:
    """The risk-neutral present values of a contract's benefits, fees and guarantees, each with its error.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        mix: A sales mix, which makes the values those of its mean policy. It is a list of cells, each a dict of a
            "weight" and changes to dotted keys, or a file or DataFrame with those columns.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    valuation = valuation_of(case if mix is None else make_mix(case, mix), progress)
    warn(valuation.warnings)
    return valuation


def valuation_of(
    subject: Case | Mix, progress: Progress | None, *, share: float = 1.0, statistics: bool = True
) -> Valuation:
    """It takes a `share` of any limit in seconds, and leaves its warnings to the caller."""
    if isinstance(subject, Mix):
        parts = []
        for cell in subject.cells:
            with within(cell.place):
                parts.append(valuation_of(cell.case, progress, share=share / len(subject.cells), statistics=statistics))
        return mean_valuation(subject, parts)
    job = Job(subject if share == 1 else with_share_of_time(subject, share), progress=progress)
    estimate = choose_engine(job, keep_policy=statistics).estimate(job.trial, job.tolerances())
    return make_valuation(job, job.trial, estimate, real_world=statistics)


def check_question(case: object, progress: object) -> None:
    if not isinstance(case, Case):
        refuse("case", case, "give a Case, such as vacore.load(path) returns")
    check_progress(progress)


def accuracy_warnings(job: Job, estimate: Estimate | None) -> tuple[str, ...]:
    if estimate is None or estimate.converged:
        return ()
    worst = int(estimate.errors.argmax())
    numerics = job.case.numerics
    cure = f"raise {numerics._work_key}" if numerics.quadrature == "exact" else "use a finer numerics.quadrature"
    if numerics.axes is not None:
        cure = "use finer numerics.axes"
    if estimate.failure is not None:
        return (
            f"{estimate.failure}, so these figures come from a coarser grid: the error of {job.names[worst]} is "
            f"{estimate.errors[worst]:.2g} of the premium; accept a larger numerics.accuracy",
        )
    return (
        f"the accuracy of {job.accuracy:g} was out of reach: the error of {job.names[worst]} is "
        f"{estimate.errors[worst]:.2g} of the premium; accept a larger numerics.accuracy, or {cure}"
        + _size_from(estimate.costly),
    )


def _size_from(costly: str | None) -> str:
    return f"; the grid's size comes from {costly}" if costly else ""


def shortfall_warnings(
    job: Job, whose: str, excess: float, failure: str | None = None, costly: str | None = None
) -> tuple[str, ...]:
    """`excess` is how many times too large the worst error is, and `failure` says why if a level failed."""
    cure = "accept a larger numerics.accuracy"
    if failure is not None:
        return (f"{failure}, so {whose} figures come from a coarser grid; {cure}",)
    if excess <= 1:
        return ()
    cure += f", or raise {job.case.numerics._work_key}{_size_from(costly)}"
    return (f"{whose} accuracy was out of reach: the worst error is {excess:.2g} times too large; {cure}",)


def make_valuation(job: Job, trial: Trial, estimate: Estimate, *, real_world: bool = True) -> Valuation:
    premium = job.case.contract.premium
    if not (np.abs([estimate.values, estimate.errors]) < 1e250).all():
        cure = "lower contract.term, a roll_up, or the size of market.rate"
        raise InputError("the values of this case overflow", cure, "too_large")

    money = zip(job.names, (estimate.values * premium).tolist(), (estimate.errors * premium).tolist(), strict=True)
    found = {name: (amount, error) for name, amount, error in money}
    statistics = dict(estimate.statistics)
    if real_world and job.parts:
        statistics = blended_statistics(job, estimate, lambda part, own: real_world_statistics(part, trial, own))
    elif real_world:
        statistics = real_world_statistics(job, trial, estimate) | statistics
    if CERTAINTY_EQUIVALENT in found and (holder := job.base_model.proceeds.preferences) is not None:
        statistics |= utility_statistics(job, holder, *found.pop(CERTAINTY_EQUIVALENT))

    def part(table: dict[str, tuple[float, float]], index: int) -> dict[str, object]:
        return {name: pair[index] for name, pair in table.items()}

    return Valuation(
        **Figures({"riders": {}, **part(found, 0)}),
        errors=Figures({"riders": {}, **part(found, 1), "statistics": part(statistics, 1)}),
        statistics=Figures(part(statistics, 0)),
        behavior=job.case._holder.kind,
        engine=estimate.engine,
        version=__version__,
        converged=estimate.converged,
        warnings=accuracy_warnings(job, estimate),
        notes=job.case.notes,
    )


def tabulate(job: Job, name: str, keys: Floats, estimates: Sequence[Estimate]) -> Table:
    """The main figures of several valuations of one case, a row for each."""
    premium = job.case.contract.premium
    shown = ("insurer_npv", "liability", "guarantee_cost", "rider_fees", "policyholder_value")
    values, errors = (np.array([getattr(each, part) for each in estimates]) * premium for part in ("values", "errors"))
    warnings = tuple(
        f"at {name} {key:g}, {message}"
        for key, each in zip(keys, estimates, strict=True)
        for message in accuracy_warnings(job, each)
    )
    warn(warnings)
    return Table(
        columns=Figures({name: keys} | {figure: values[:, job.names.index(figure)] for figure in shown}),
        errors=Figures({figure: errors[:, job.names.index(figure)] for figure in shown}),
        behavior=job.case._holder.kind,
        version=__version__,
        converged=not warnings,
        warnings=warnings,
    )
