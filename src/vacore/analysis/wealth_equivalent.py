"""What a contract, and each of its riders, is worth to a life-cycle holder in money."""

import numpy as np

from vacore._support.progress import Progress, warn
from vacore._support.validation import refuse
from vacore._support.version import __version__
from vacore.analysis.rider_value import without_rider
from vacore.analysis.value import check_question
from vacore.behaviors.life_cycle import LifeCycle
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.level_error import oscillating_errors
from vacore.engines.life_cycle import CHEAP_WORK, LifeCycleGrid
from vacore.results import Figures, WealthEquivalent

_LOOSER = 3.0  # than a value's accuracy, since it is a small difference of two lifetimes' utilities
_STEPS = np.geomspace(1e-4, 1e3, 400)


def _without_contract(case: Case, outside_wealth: float) -> Case:
    """One in force is given up for its account, with no charge or tax."""
    for name in case.contract.riders:
        case = without_rider(case, name)
    if case.inforce is None:
        return case.updated({"behavior.buys_contract": False})
    wealth = outside_wealth + case.inforce.account
    return case.updated({"inforce.account": 0, "behavior.outside_wealth": wealth})


def _extra_wealth(grid: LifeCycleGrid, job: Job, level: int, equivalent: float) -> float:
    """What must be added to the opening wealth to reach a certainty equivalent. No more can be taken than there is."""
    opening = grid.opening_wealth
    wealths = np.concatenate([np.linspace(0, opening, 400), opening + _STEPS])
    equivalents = grid.solve(job.trial, level, wealths=wealths.tolist()).equivalents
    return float(np.interp(equivalent, equivalents, wealths)) - opening


def wealth_equivalent(case: Case, *, progress: Progress | None = None) -> WealthEquivalent:
    """What the contract, and each of its riders, is worth to a life-cycle policyholder.

    That is the extra outside wealth with which the policyholder would be as well off without it. It is negative for one
    that the policyholder would be better off without.

    Args:
        case: A case whose behaviour is `life_cycle`.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if not isinstance(holder := case._holder, LifeCycle):
        refuse(
            "behavior.kind",
            holder.kind,
            "a wealth equivalent needs a policyholder with outside wealth; use kind 'life_cycle'",
        )
    if not holder.buys_contract:
        refuse("behavior.buys_contract", False, "there is then no contract to put a price on; leave it out")
    if case.numerics.axes is not None or case.numerics.quadrature != "exact":
        key = "quadrature" if case.numerics.axes is None else "axes"
        refuse(f"numerics.{key}", getattr(case.numerics, key), "a wealth equivalent chooses its own grid; leave it out")
    others = {"contract": _without_contract(case, holder.outside_wealth)}
    others |= {f"riders.{name}": without_rider(case, name) for name in case.contract.riders}
    job, jobs = Job(case, progress=progress), [Job(other, progress=progress) for other in others.values()]
    own, grids = LifeCycleGrid(job), [LifeCycleGrid(each) for each in jobs]

    def at(level: int) -> list[float]:
        equivalent = float(own.solve(job.trial, level).equivalents[0])
        return [_extra_wealth(grid, each, level, equivalent) for grid, each in zip(grids, jobs, strict=True)]

    history, tolerance = [np.array(at(0))], _LOOSER * job.accuracy
    while True:
        level = len(history)
        history.append(values := np.array(at(level)))
        errors = np.maximum(oscillating_errors(history), 3e-5 * (1 + own.opening_wealth) / level)
        if level == 1 and own.work(2) < CHEAP_WORK:
            continue
        if not all(grid.worth_refining(level, float(errors.max()) / tolerance, 3.0) for grid in (own, *grids)):
            break
    warnings = [
        f"without the {name.removeprefix('riders.')}, the policyholder is better off even with no outside wealth "
        "at all, so its wealth equivalent is only an upper bound"
        for name, value, grid in zip(others, values, grids, strict=True)
        if value <= -grid.opening_wealth
    ]
    if errors.max() > tolerance:
        warnings.append(
            f"the accuracy of {tolerance:g} was out of reach: the worst error is {errors.max():.2g} of the premium; "
            f"accept a larger numerics.accuracy, or raise {case.numerics._work_key}"
        )
    warn(warnings)
    money, money_errors = (
        Figures({"riders": {}} | dict(zip(others, (each * case.contract.premium).tolist(), strict=True)))
        for each in (values, errors)
    )
    return WealthEquivalent(
        **money, errors=money_errors, version=__version__, converged=not warnings, warnings=tuple(warnings)
    )
