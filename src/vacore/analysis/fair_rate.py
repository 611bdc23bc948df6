"""The withdrawal rate that a given fee pays for."""

from functools import cache

import numpy as np

from vacore._support.progress import Progress, warn
from vacore._support.roots import bracket_rising, narrow
from vacore._support.validation import one_of, refuse
from vacore.analysis.fair_fee import TARGETS
from vacore.analysis.value import check_question, make_valuation
from vacore.case.case import Case
from vacore.engines.budget import with_share_of_time
from vacore.engines.job import Estimate, Job
from vacore.engines.selection import choose_engine
from vacore.errors import InputError, NoFairFee
from vacore.results import FairRate

_LEAST_RATE = 1e-3
_SLOPE_STEP = 0.02  # of the rate
_USUAL_TRIALS = 10


def fair_rate(case: Case, *, target: str = "insurer_npv", progress: Progress | None = None) -> FairRate:
    """The guaranteed withdrawal rate of a GMWB or GLWB at which the contract breaks even at its given fee.

    The search starts from the case's own rate. Steps and age bands keep their shape.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        target: The figure that is to be 0: "insurer_npv" or "liability".
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.

    Raises:
        NoFairFee: If the fee does not pay for even a rate of 0.1%.
    """
    check_question(case, progress)
    target, rider = one_of(*TARGETS)("target", target), case.contract._withdrawal_rider
    if rider is None:
        problem = "contract has no withdrawal rate to solve for"
        raise InputError(problem, "add a gmwb or a glwb", "missing", key="contract")
    for key in ("amount", "locked_rate"):
        if (given := case.inforce and getattr(case.inforce._of(rider.name), key)) is not None:
            problem = "it fixes the guaranteed withdrawal amount, so there is no rate to solve for"
            refuse(f"inforce.{rider.name}.{key}", given, f"{problem}; use 'fair-fee' instead")
    highest = max(rate for _, rate in rider._rate_steps)
    if highest == 0:
        refuse(f"contract.{rider.name}.rate", rider.rate, "the search starts from it; give a first guess above 0")

    def rates(rate: float) -> float | tuple[tuple[float, float], ...]:
        if not isinstance(rider.rate, tuple):
            return rate
        return tuple((start, min(each * rate / highest, 1.0)) for start, each in rider.rate)

    # A rate moves the grid's kinks and can move the contract's end, so each trial is a case of its own.
    @cache
    def valued(rate: float) -> tuple[Job, Estimate]:
        try:
            trial = case.updated({f"contract.{rider.name}.rate": rates(rate)})
        except InputError as error:
            raise NoFairFee(
                f"the search for the break-even withdrawal rate reached {rate:.3g}, where {error}"
            ) from None
        job = Job(with_share_of_time(trial, 1 / _USUAL_TRIALS), progress=progress)
        return job, choose_engine(job).estimate(job.trial, job.tolerances())

    def loss(above_least: float) -> float:
        job, estimate = valued(min(_LEAST_RATE + above_least, 1.0))
        return (-1 if target == "insurer_npv" else 1) * float(estimate.values[job.names.index(target)]) - 1e-12

    start = max(highest - _LEAST_RATE, 0.0)
    bracket = bracket_rising(loss, start, 5.0, 1 - _LEAST_RATE)
    if bracket == (0.0, 0.0):
        raise NoFairFee(
            f"the {rider.name} fee of {rider.fee:g} does not pay for even a withdrawal rate of {_LEAST_RATE:g}: "
            f"{target} misses 0 by {loss(0.0) * case.contract.premium:,.6g}; raise the fee"
        )
    accuracy = valued(_LEAST_RATE + start)[0].accuracy
    found, status, error = 1 - _LEAST_RATE, "covered", 0.0
    if bracket is not None:
        crossing = narrow(loss, *bracket, width=accuracy / 10, height=accuracy / 100)
        found = crossing.at - crossing.width  # the side on which the contract breaks even
        step = _SLOPE_STEP * (found + _LEAST_RATE) * (1 if found < 0.5 else -1)
        slope = abs((loss(found + step) - loss(found)) / step)
        job, estimate = valued(min(_LEAST_RATE + found, 1.0))
        noise = float(estimate.errors[job.names.index(target)])
        status = "jump" if abs(loss(found)) > 3 * noise + accuracy else "root"
        error = crossing.width if status == "jump" else min((noise + abs(loss(found))) / np.maximum(slope, 1e-12), 1.0)

    rate = min(_LEAST_RATE + found, 1.0)
    job, estimate = valued(rate)
    valuation = make_valuation(job, job.trial, estimate)
    warn(valuation.warnings)
    return FairRate(
        rate=rates(rate),
        scale=rate / highest,
        error=float(error),
        status=status,
        rider=rider.name,
        target=target,
        valuation=valuation,
        converged=valuation.converged,
        warnings=valuation.warnings,
    )
