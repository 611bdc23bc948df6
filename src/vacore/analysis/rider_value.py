"""What one rider adds to a contract."""

import warnings
from typing import Any

from vacore._support.progress import Progress, warn
from vacore._support.validation import given_keys, missing, refuse
from vacore.analysis.fair_fee import chosen_rider
from vacore.analysis.value import check_question, value
from vacore.case.case import Case
from vacore.engines.budget import with_share_of_time
from vacore.engines.starts import starting_at
from vacore.errors import AccuracyWarning
from vacore.inputs.contract import CONTINUOUS
from vacore.inputs.rider import BASE_KEYS, Rider
from vacore.results import Figures, RiderValue
from vacore.schedule.ledger import money_keys


def _transfer_of_base(case: Case, gone: Rider) -> dict[str, Any]:
    """The first rider that shared the base now owns it, with the same rules and state."""
    sharers = [name for name, each in case.contract.riders.items() if each.shares_base == gone.name]
    if not sharers:
        return {}
    owner, *others = sorted(sharers, key=lambda name: case.contract.riders[name] is not case.contract._withdrawal_rider)
    keys = {key: given for key, given in given_keys(gone).items() if key in BASE_KEYS}
    if not gone._base_rises:
        keys = {key: given for key, given in keys.items() if key in ("initial_base", "base_cap")}
    keys |= {"shares_base": None, "reduction": gone._reduction}
    if case.contract.riders[owner] is case.contract._withdrawal_rider and gone.dollar_limit:
        cure = f"the shared benefit base has the dollar_limit of the {gone.name}, so that rider cannot be removed"
        refuse(f"contract.{owner}.shares_base", gone.name, f"{cure}; give the {owner} its own benefit base", "conflict")
    if not case.contract.riders[owner]._allowance_lowers_base and keys["reduction"] != "pro_rata":
        cure = (
            "guaranteed withdrawals lower the shared benefit base, but would not lower this rider's own, so the "
            f"{gone.name} cannot be removed"
        )
        refuse(f"contract.{owner}.shares_base", gone.name, f"{cure}; give the {owner} its own benefit base", "conflict")
    changes = {f"contract.{owner}.{key}": given for key, given in keys.items()}
    changes |= {f"contract.{name}.shares_base": owner for name in others}
    if (state := getattr(case.inforce, gone.name, None)) is not None:
        kept = ("base", "principal", "rolled_up", "highest", "deferral_base") if gone._base_rises else ("base",)
        changes |= {f"inforce.{owner}.{key}": getattr(state, key) for key in kept}
    return changes


def without_rider(case: Case, name: str) -> Case:
    """The holder keeps as much of the behaviour as still makes sense."""
    contract, holder, gone = case.contract, case._holder, case.contract.riders[name]
    changes: dict[str, Any] = {f"contract.{name}": None} | _transfer_of_base(case, gone)
    if case.inforce is not None:
        changes[f"inforce.{name}"] = None
    left = [each for each in contract.riders.values() if each is not gone]
    if not (contract.flat_fee or any(each._has_dated_fee for each in left)):
        changes["contract.fee_frequency"] = None
    lost = {"allowance"} if gone is contract._withdrawal_rider else set()
    if lost:
        changes["contract.rmd_age"] = None
    if gone.step_up and not any(key.endswith(".step_up") for key in changes):
        lost.add("step_up")
    if (kept := holder._without(lost, guarantee_left=bool(left))) != holder:
        changes["behavior"] = kept
    if "allowance" in lost and case._runs_off:  # it then lasts as long as the contract with the rider
        changes["contract.term"] = float(case._timeline.times[-1])
    if "allowance" in lost and contract.frequency == CONTINUOUS:
        changes["contract.frequency"] = 365
    return case.updated(changes)


def rider_value(case: Case, *, rider: str | None = None, progress: Progress | None = None) -> RiderValue:
    """The valuation with a rider and without it, and what the rider `adds` to each figure.

    The policyholder decides afresh in each.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        rider: The rider to take away, such as "gmdb". It is needed when the contract has several.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    rider = chosen_rider(case, rider)
    if any(part._runs_off for _, part in case._parts.values()):
        missing("contract.term", "without it, the parts of this blend would end on different dates, so give a term")
    case = with_share_of_time(case, 0.5)
    bare = without_rider(case, rider)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        both = {"with": value(case, progress=progress)}
        if case._holder._picks_start and case._runs_off:  # the start that was picked sets how long the contract lasts
            bare = without_rider(starting_at(case, both["with"].statistics.start), rider)
        both["without"] = value(bare, progress=progress)
    messages = tuple(f"{word} the {rider}, {message}" for word, each in both.items() for message in each.warnings)
    warn(messages)
    keys = [key for key in money_keys(both["with"].errors) if key in both["without"].errors]
    return RiderValue(
        rider=rider,
        adds=Figures({key: getattr(both["with"], key) - getattr(both["without"], key) for key in keys}),
        errors=Figures({key: both["with"].errors[key] + both["without"].errors[key] for key in keys}),
        with_rider=both["with"],
        without_rider=both["without"],
        converged=not messages,
        warnings=messages,
    )
