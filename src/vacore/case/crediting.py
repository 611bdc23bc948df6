"""What index-linked crediting needs of the rest of a case, and when it has a closed form."""

from typing import NoReturn

from vacore._support.validation import given_keys, refuse
from vacore.inputs.contract import CONTINUOUS
from vacore.inputs.crediting import Crediting
from vacore.inputs.terms import Terms
from vacore.schedule.crediting import segment_dates
from vacore.schedule.program import ACCOUNT
from vacore.schedule.resolve import Model
from vacore.schedule.timeline import Timeline

# The keys under which every cash flow is in proportion to the account value.
_PROPORTIONAL = (
    "premium term frequency withdrawal_frequency charge fund_fee surrender_charge surrender_charge_at_maturity "
    "free_withdrawal initial_expense annual_expense reentry_expense crediting"
)


def has_closed_form(terms: Terms, model: Model | None) -> bool:
    """Then each flow's mean is its share of the account's mean, which is that of a bond and some options."""
    if model is None or model.segments is None or not given_keys(terms.contract).keys() <= set(_PROPORTIONAL.split()):
        return False
    own, slots = (ACCOUNT, model.segments.base), enumerate(model.program.slots)
    alone = not any(slot.money and slot.initial for k, slot in slots if k not in own)
    return alone and model.segments.independent and model.segments.stays_above_zero


def check_crediting(case: Terms, line: Timeline) -> None:
    if (crediting := case.contract.crediting) is not None:
        dates = check_terms(case, crediting, line)
        if case.market._random_rates and dates > 1 and line.every(dates)[:-1].any():
            refuse_random_rates("market.rate_volatility", vars(case.market)["rate_volatility"], "set it to 0")
        return
    if dividend_yield := case.market._dividend_yield:
        cure = "a fund reinvests its dividends, so it applies only to an index; leave it out, or add contract.crediting"
        refuse("market.dividend_yield", dividend_yield, cure, "unused")
    for key in ("index_ratio", "option_budget", "start_yield"):
        if (value := getattr(case.inforce, key, None)) is not None:
            refuse(f"inforce.{key}", value, "only contract.crediting uses it; add that, or leave this out", "unused")


def _check_beside(case: Terms) -> None:
    contract = case.contract
    if contract.frequency == CONTINUOUS:
        cure = "contract.crediting needs contract dates; give a number of dates a year"
        refuse("contract.frequency", CONTINUOUS, cure, "unsupported")
    if contract.equity_share != 1:
        cure = "under contract.crediting the whole account value follows the index; leave it out"
        refuse("contract.equity_share", contract.equity_share, cure, "conflict")
    if case.market._volatility is None:
        cure = "contract.crediting needs a continuous distribution of index returns; use 'black_scholes'"
        refuse("market.kind", case.market.kind, cure, "unsupported")
    if case._holder._has_wealth:
        cure = "it cannot be combined with contract.crediting; use 'optimal' or 'utility'"
        refuse("behavior.kind", case._holder.kind, cure, "unsupported")


def check_terms(case: Terms, crediting: Crediting, line: Timeline) -> int:
    """What holds whatever the date of valuation. Returns how many dates a segment has."""
    _check_beside(case)
    dates = int(segment_dates(crediting, line))
    if case._reenters and line.withdrawal_step % dates:
        cure = "a reentry within a segment of contract.crediting would start a new one; drop 'reenter'"
        refuse("behavior.actions", case._actions, cure, "unsupported")
    cure = f"money can be paid in only at the end of a segment; give a multiple of {crediting.years:g} years"
    for name, rider in case.contract.riders.items():
        if rider._renewal * round(line.frequency) % dates:
            refuse(f"contract.{name}.renewal", rider._renewal, cure, "conflict")
    for k, (time, _) in enumerate(case.contract.later_premiums):
        if round(time * line.frequency) % dates:
            refuse(f"contract.later_premiums[{k}][0]", time, cure, "conflict")
    return dates


def refuse_random_rates(key: str, value: object, first_cure: str) -> NoReturn:
    cure = (
        f"a later segment's interim values would depend on the interest rates at its start; {first_cure}, end the "
        "contract with the current segment, or give each segment of contract.crediting one date"
    )
    refuse(key, value, cure, "unsupported")
