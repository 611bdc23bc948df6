"""A break-even fee in three parts: the base contract, the guarantee, and policyholder behaviour."""

from dataclasses import replace

from vacore._support.progress import Progress, warn
from vacore._support.validation import POSITIVE_SHARE, given_keys
from vacore.analysis.fair_fee import chosen_rider, solve_fee
from vacore.analysis.value import check_question
from vacore.behaviors.rules import Hold
from vacore.case.case import Case
from vacore.engines.budget import with_share_of_time
from vacore.inputs.contract import CONTINUOUS
from vacore.inputs.rider import RIDERS
from vacore.inputs.settings import Numerics
from vacore.results import FeeBreakdown, Figures


def _without_riders(passive: Case) -> Case:
    contract, line = passive.contract, passive._timeline
    changes: dict[str, object] = {f"contract.{name}": None for name in RIDERS}
    changes |= {"behavior": Hold(), "market.drift": None, "tax": None, "contract.rmd_age": None}
    # Its engine is left to choose, as the one named may be no use without riders.
    kept = {k: v for k, v in given_keys(passive.numerics).items() if k in ("accuracy", "threads", "effort", "seconds")}
    changes["numerics"] = Numerics(**kept)
    if passive._runs_off:  # it then lasts as long as the contract with them
        changes["contract.term"] = float(line.times[-1])
    if contract.frequency == CONTINUOUS:
        changes["contract.frequency"] = 365
    if not contract.flat_fee:
        changes["contract.fee_frequency"] = None
    if passive.inforce is not None:
        changes |= {f"inforce.{name}": None for name in RIDERS}
    return passive.updated(changes)


def fee_breakdown(
    case: Case, *, rider: str | None = None, max_fee: float = 1.0, progress: Progress | None = None
) -> FeeBreakdown:
    """The break-even fee in three parts: for the base contract, the guarantee and policyholder behaviour.

    `base` is the `charge` at which the held contract breaks even without riders, and takes the place of the case's.
    `guarantee` is the rider's fee on top of that for a passive policyholder, and `behavior` is what the case's
    policyholder adds.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        rider: The rider whose fee is sought, such as "gmwb". It is needed when the contract has several.
        max_fee: The highest yearly fee to try, as a decimal.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    rider, max_fee = chosen_rider(case, rider), POSITIVE_SHARE("max_fee", max_fee)
    same = case._holder == case._passive_holder
    # Only the case's own valuation is returned, and a simulation of a fixed rule takes no quadrature.
    dropped = dict.fromkeys(("market.drift", "tax", "numerics.quadrature", "numerics.axes"))
    passive = case if same else case.updated({"behavior": case._passive_holder, **dropped})

    def charged(each: Case, charge: float, share: float) -> Case:
        return with_share_of_time(replace(each, contract=replace(each.contract, charge=charge)), share)

    base = solve_fee(with_share_of_time(_without_riders(passive), 0.1), "charge", "insurer_npv", max_fee, progress)
    guarantee = solve_fee(charged(passive, base.fee, 0.9 if same else 0.2), rider, "insurer_npv", max_fee, progress)
    whole = guarantee if same else solve_fee(charged(case, base.fee, 0.7), rider, "insurer_npv", max_fee, progress)
    messages = tuple(dict.fromkeys(base.warnings + guarantee.warnings + whole.warnings))
    warn(messages)
    errors = {
        "base": base.error,
        "guarantee": guarantee.error + base.error,
        "behavior": 0.0 if same else whole.error + guarantee.error + base.error,
        "total": whole.error + base.error,
    }
    return FeeBreakdown(
        base=base.fee,
        guarantee=guarantee.fee,
        behavior=whole.fee - guarantee.fee,
        total=base.fee + whole.fee,
        errors=Figures(errors),
        status=whole.status,
        other_roots=tuple(base.fee + root for root in whole.other_roots),
        rider=rider,
        valuation=whole.valuation,
        converged=not messages,
        warnings=messages,
    )
