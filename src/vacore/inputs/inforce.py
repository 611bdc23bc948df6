"""The state of a contract that is already in force."""

from typing import Any

from vacore._support.validation import (
    AMOUNT,
    INTEREST,
    POSITIVE_SHARE,
    YEARS,
    field,
    flag,
    number,
    refuse,
    table,
    whole,
)

NEVER = "never"


def _time_or_never(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return YEARS(key, value)
    if value != NEVER:
        refuse(key, value, f"give the years from issue as a number, or the word {NEVER}", "unknown")
    return NEVER


@table("inforce.rider")
class RiderState:
    """One rider's balances. `docs/inforce.md` says which a contract needs."""

    base: float | None = field(AMOUNT, default=None)
    amount: float | None = field(AMOUNT, default=None)
    principal: float | None = field(AMOUNT, default=None)
    rolled_up: float | None = field(AMOUNT, default=None)
    fee_due: bool | None = field(flag, default=None)
    highest: float | None = field(AMOUNT, default=None)
    deferral_base: float | None = field(AMOUNT, default=None)
    anniversary_base: float | None = field(AMOUNT, default=None)
    bonus_base: float | None = field(AMOUNT, default=None)
    bonus_years_left: int | None = field(whole(0, 150), default=None)
    locked_rate: float | None = field(POSITIVE_SHARE, default=None)


@table("inforce")
class InForceState:
    """All but the fields for the riders, which `InForce` adds."""

    elapsed: float = field(YEARS)
    account: float = field(AMOUNT)
    tax_base: float | None = field(AMOUNT, default=None)
    withdrawn_this_year: float | None = field(AMOUNT, default=None)
    remaining_premium: float | None = field(AMOUNT, default=None)
    anniversary_account: float | None = field(AMOUNT, default=None)
    first_withdrawal: float | str | None = field(_time_or_never, default=None)
    last_reentry: float | str | None = field(_time_or_never, default=None)
    last_step_up: float | str | None = field(_time_or_never, default=None)
    index_ratio: float | None = field(number(0.01, 20, decimal=True), default=None)
    option_budget: float | None = field(INTEREST, default=None)
    start_yield: float | None = field(INTEREST, default=None)

    @property
    def _has_withdrawn(self) -> bool:
        locked = any(isinstance(each, RiderState) and each.locked_rate for each in vars(self).values())
        return bool(isinstance(self.first_withdrawal, float) or self.withdrawn_this_year or locked)

    def _of(self, rider: str) -> RiderState:
        return vars(self).get(rider) or RiderState()
