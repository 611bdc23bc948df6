"""A rider's break-even fee, and the insurer's NPV at each of many fees."""

from collections.abc import Sequence

import numpy as np

from vacore._support.progress import Progress, warn
from vacore._support.validation import CHARGE, POSITIVE_SHARE, is_list, list_of, missing, one_of, refuse
from vacore.analysis.bounds import check_annuity
from vacore.analysis.fee_search import FIRST_FEE, FeeSearch, NotFound
from vacore.analysis.value import check_question, make_valuation, tabulate, valuation_of
from vacore.case.case import Case
from vacore.case.mix import Mix, make_mix
from vacore.engines.budget import with_share_of_time
from vacore.engines.job import Job
from vacore.engines.mixed import Mixed
from vacore.engines.selection import choose_engine
from vacore.errors import InputError, NoFairFee
from vacore.results import FairFee, Table
from vacore.schedule.rates import Trial

TARGETS = ("insurer_npv", "liability")
FEE_TARGETS = (*TARGETS, "rider_liability")
_MOST_FEES = 2_000
_SEARCH_SHARE = 0.7  # of a mix's time; the rest values its cells at the fee


def chosen_rider(case: Case, rider: str | None) -> str:
    names = list(case.contract.riders)
    if not names:
        problem = "contract has no rider, and this question is about a rider"
        raise InputError(problem, "add one, such as a gmwb", "missing", key="contract")
    if rider is None and len(names) > 1:
        missing("rider", f"the contract has {' and '.join(names)}, so name one with --rider")
    if rider is not None and (not isinstance(rider, str) or rider not in names):
        refuse("rider", rider, f"the contract has no such rider; it has {' and '.join(names)}")
    return rider or names[0]


def fair_fee(
    case: Case,
    *,
    rider: str | None = None,
    target: str = "insurer_npv",
    max_fee: float = 1.0,
    mix: object = None,
    progress: Progress | None = None,
) -> FairFee:
    """The break-even fee of a rider, which is the smallest that meets the target, and the valuation at that fee.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        rider: The rider whose fee is sought, such as "gmwb". It is needed when the contract has several.
        target: What breaks even: "insurer_npv" >= 0, "liability" <= 0, or "rider_liability" <= 0, which is this rider's
            cost less its own fees.
        max_fee: The highest yearly fee to try, as a decimal.
        mix: A sales mix, as for `value`. One fee then serves all its cells.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.

    Raises:
        NoFairFee: If no fee up to `max_fee` meets the target.
    """
    check_question(case, progress)
    cells = None if mix is None else make_mix(case, mix)
    rider = chosen_rider(case if cells is None else cells.cells[0].case, rider)
    target, max_fee = one_of(*FEE_TARGETS)("target", target), POSITIVE_SHARE("max_fee", max_fee)
    result = solve_fee(cells or case, rider, target, max_fee, progress)
    warn(result.warnings)
    return result


def npv_curve(
    case: Case, *, fees: Sequence[float] | None = None, rider: str | None = None, progress: Progress | None = None
) -> Table:
    """The insurer's NPV, the liability and other figures at each of a range of rider fees.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        fees: The yearly fees, as decimals. By default they run from 0 to 5% in steps of 10 bp.
        rider: The rider whose fee varies, such as "gmwb". It is needed when the contract has several.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    rider = chosen_rider(case, rider)
    if fees is not None and is_list(fees) and len(fees) > _MOST_FEES:
        raise InputError(f"fees has {len(fees):,} entries", f"give at most {_MOST_FEES:,}", "too_large", key="fees")
    tried = np.arange(51) / 1000 if fees is None else np.array(list_of(CHARGE)("fees", fees))
    job = Job(case, Trial(fees={rider: FIRST_FEE}), progress, valuations=len(tried))
    engine = choose_engine(job, keep_policy=False)
    estimates = []
    for fee in tried.tolist():
        estimates.append(last := engine.estimate(Trial(fees={rider: fee}), job.tolerances()))
        # A grid that had to refine has settled which axes matter, and at another fee others may.
        if (engine.name == "grid" or job.base_model.needs_policy) and (last.level > 1 or not last.converged):
            engine = choose_engine(job, keep_policy=False)
    return tabulate(job, "fee", tried, estimates)


def _as_one(mix: Mix, rider: str, trial: Trial, progress: Progress | None) -> Mixed:
    mix.check_leaves(f"contract.{rider}.fee")
    sold = [cell for cell in mix.cells if cell.weight]
    # They take turns, so each has the whole of the search's time on its clock.
    jobs = [Job(with_share_of_time(cell.case, _SEARCH_SHARE), trial, progress, valuations=3) for cell in sold]
    return Mixed(jobs, [cell.weight for cell in sold])


def solve_fee(subject: Case | Mix, rider: str, target: str, max_fee: float, progress: Progress | None) -> FairFee:
    """`rider` may also be "charge". The caller has checked the arguments, and raises the warnings."""
    first = Trial(fees={rider: min(FIRST_FEE, max_fee)})
    if isinstance(subject, Mix):
        mixed = _as_one(subject, rider, first, progress)
        job, premium, search = mixed.lead, mixed.premium, FeeSearch(mixed, rider, target, max_fee)
    else:
        if target == "insurer_npv":
            check_annuity(subject)
        job, premium = Job(subject, first, progress, valuations=3), subject.contract.premium
        search = FeeSearch(job, rider, target, max_fee)
    found = search.run()
    if isinstance(found, NotFound):
        what = rider if rider == "charge" else f"{rider} fee"
        cure = "make the guarantee smaller" + (", or raise max_fee" if max_fee < 1 else "")
        raise NoFairFee(
            f"no {what} up to {max_fee:g} breaks even: at best, with a fee of {found.best_fee:.4g}, {target} still "
            f"misses 0 by {-found.best_gap * premium:,.6g}; {cure}"
        )
    if isinstance(subject, Mix):
        at_fee = subject.updated({f"contract.{rider}.fee": found.fee})
        valuation = valuation_of(at_fee, progress, share=1 - _SEARCH_SHARE)
    else:
        valuation = make_valuation(job, Trial(fees={rider: found.fee}), found.estimate)
    warnings, numerics = valuation.warnings, job.case.numerics
    if found.error > search.accuracy and numerics.paths is None:
        if found.error > 100 * search.accuracy and valuation.converged:
            cure = f"{target} barely moves with the fee there, so there may be no true break-even fee"
        else:
            cure = f"accept a larger numerics.accuracy, or raise {numerics._work_key}"
        warnings += (
            f"the fee's accuracy of {search.accuracy:g} was out of reach: its error is {found.error:.2g}; {cure}",
        )
    return FairFee(
        fee=found.fee,
        error=found.error,
        status=found.status,
        other_roots=search.other_roots(found),
        rider=rider,
        target=target,
        valuation=valuation,
        converged=not warnings,
        warnings=warnings,
    )
