"""Rogers and Shi's lower bound and Thompson's upper bound, on a static GMWB and on its fair fee."""

import math
from functools import cache

from vacore._support.roots import bracket_rising, narrow
from vacore._support.validation import POSITIVE_SHARE, refuse
from vacore._support.version import __version__
from vacore.analysis.value import check_question
from vacore.case.case import Case
from vacore.engines.static_gmwb import Withdrawals, why_not_covered, withdrawals
from vacore.errors import InputError, NoFairFee
from vacore.results import Bounds, FeeBounds
from vacore.schedule.rates import AS_GIVEN, Trial

_CLOSE = 1e-9


def _static_withdrawals(case: Case, instead: str) -> Withdrawals:
    check_question(case, None)
    if (reason := why_not_covered(case)) is not None:
        raise InputError(
            f"the bounds do not cover {reason}: they need a static GMWB whose withdrawals are known today and whose "
            "fees are a share of the account value",
            f"use '{instead}', which states its error",
            "unsupported",
        )
    return withdrawals(case)


def _bounds(static: Withdrawals, trial: Trial) -> Bounds:
    annuity, put = static.put(trial, static.account)
    found = put.bounds()
    premium, after_fees = static.case.contract.premium, math.exp(-sum(static.fee_rates(trial).values()) * static.end)
    lower, upper = static.account * found.lower, static.account * found.upper
    return Bounds(
        lower=premium * (annuity + after_fees * lower),
        upper=premium * (annuity + after_fees * upper),
        annuity=premium * annuity,
        put_lower=lower,
        put_upper=upper,
        beta=found.beta,
        version=__version__,
    )


def bounds(case: Case) -> Bounds:
    """Lower and upper bounds on the `benefits` of a static GMWB, which need no simulation.

    Neither bound is the value; `value` gives that.

    Args:
        case: A GMWB with static withdrawals, of a kind that `docs/bounds.md` covers.
    """
    return _bounds(_static_withdrawals(case, "value"), AS_GIVEN)


def _available(static: Withdrawals) -> float:
    """What the insurer has to pay benefits from."""
    return static.account * static.case.contract.premium * (1 - static.case._initial_expense)


def check_annuity(case: Case) -> None:
    """Raises `NoFairFee` if the withdrawals alone cost all that there is."""
    if why_not_covered(case) is not None:
        return
    static = withdrawals(case)
    annuity, available = static.put(AS_GIVEN, 1.0)[0] * case.contract.premium, _available(static)
    # With any risk the account has a chance of outlasting the withdrawals, so even a tie leaves the insurer short.
    at_risk = static.account > 0 and (bool(case.market._volatility) or case.market._random_rates)
    if annuity > available * (1 - 1e-9 if at_risk else 1 + 1e-9):
        source = "premium" if case.inforce is None else "account value"
        raise NoFairFee(
            f"no fee breaks even: the guaranteed withdrawals alone are worth {annuity:,.6g}, and the {source}"
            f"{' less expenses' * bool(case._initial_expense)} is {available:,.6g}; make the guarantee smaller"
        )


def fee_bounds(case: Case, *, max_fee: float = 1.0) -> FeeBounds:
    """Lower and upper bounds on the break-even fee of a static GMWB, at which `insurer_npv` is 0.

    Args:
        case: A GMWB with static withdrawals, of a kind that `docs/bounds.md` covers.
        max_fee: The highest yearly fee to try, as a decimal. `upper` is None if that bound is not met by this fee.

    Raises:
        NoFairFee: If no fee up to `max_fee` breaks even, even by the lower bound.
    """
    static, max_fee = _static_withdrawals(case, "fair-fee"), POSITIVE_SHARE("max_fee", max_fee)
    for key in ("fund_fee", "annual_expense"):
        if rate := getattr(case.contract, key):
            problem = "with this cost, bounds on the benefits do not bound the break-even fee"
            refuse(f"contract.{key}", rate, f"{problem}; use 'fair-fee'")
    check_annuity(case)
    at = cache(lambda fee: _bounds(static, Trial(fees={"gmwb": fee})))

    def root(side: str) -> float | None:
        def npv(fee: float) -> float:
            return float(_available(static) - getattr(at(fee), side)) / case.contract.premium + 1e-12

        bracket = bracket_rising(npv, min(0.01, max_fee), static.end / 4, max_fee)
        if bracket is None or bracket[1] == 0:
            return None if bracket is None else 0.0
        return narrow(npv, *bracket, width=_CLOSE, height=_CLOSE).at

    if (lower := root("lower")) is None:
        raise NoFairFee(
            f"no gmwb fee up to {max_fee:g} breaks even, not even by the lower bound; make the guarantee smaller"
        )
    upper = root("upper")
    return FeeBounds(lower=lower, upper=None if upper is None else max(upper, lower), version=__version__)
