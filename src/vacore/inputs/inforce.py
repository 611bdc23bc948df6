"""The state of a contract that is already in force."""

from typing import Any

from vacore._support.validation import AMOUNT, INTEREST, YEARS, field, flag, number, one_of, table

NEVER = "never"


def _time_or_never(key: str, value: Any) -> Any:
    return one_of(NEVER)(key, value) if isinstance(value, str) else YEARS(key, value)


@table("inforce.rider")
class RiderState:
    """One rider's balances. `docs/inforce.md` says which a contract needs."""

    base: float | None = field(AMOUNT, default=None)
    amount: float | None = field(AMOUNT, default=None)
    principal: float | None = field(AMOUNT, default=None)
    rolled_up: float | None = field(AMOUNT, default=None)
    fee_due: bool | None = field(flag, default=None)


@table("inforce")
class InForceState:
    """All but the fields for the riders, which `InForce` adds."""

    elapsed: float = field(YEARS)
    account: float = field(AMOUNT)
    tax_base: float | None = field(AMOUNT, default=None)
    withdrawn_this_year: float | None = field(AMOUNT, default=None)
    first_withdrawal: float | str | None = field(_time_or_never, default=None)
    last_reentry: float | str | None = field(_time_or_never, default=None)
    last_step_up: float | str | None = field(_time_or_never, default=None)
    index_ratio: float | None = field(number(0.01, 20, decimal=True), default=None)
    option_budget: float | None = field(INTEREST, default=None)
    start_yield: float | None = field(INTEREST, default=None)

    def _of(self, rider: str) -> RiderState:
        return vars(self).get(rider) or RiderState()
