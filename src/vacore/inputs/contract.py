"""The terms of a single-premium variable annuity."""

from typing import Any

from vacore._support.validation import (
    AMOUNT,
    CHARGE,
    MONEY,
    SHARE,
    field,
    flag,
    instance,
    missing,
    number,
    one_or_list,
    refuse,
    table,
    whole,
)
from vacore.errors import InputError
from vacore.inputs.crediting import Crediting
from vacore.inputs.rider import RIDERS, Rider, WithdrawalRider

CONTINUOUS = "continuous"
_DATES_A_YEAR = whole(1, 365)


def _frequency(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return _DATES_A_YEAR(key, value)
    if value != CONTINUOUS:
        refuse(key, value, "give a number of dates a year, such as 12 for monthly, or 'continuous'")
    return value


@table("contract")
class ContractTerms:
    """All but the fields for the riders, which `Contract` adds."""

    premium: float = field(MONEY)
    term: float | None = field(number(0, 150, ends="(]"), default=None)
    frequency: int | str = field(_frequency, default=1)
    withdrawal_frequency: int | None = field(_DATES_A_YEAR, default=None)
    fee_frequency: int | None = field(_DATES_A_YEAR, default=None)
    charge: float = field(CHARGE, default=0.0)
    fund_fee: float = field(CHARGE, default=0.0)
    flat_fee: float = field(AMOUNT, default=0.0)
    equity_share: float = field(SHARE, default=1.0)
    surrender_charge: float | tuple[float, ...] = field(one_or_list(CHARGE), default=0.0)
    surrender_charge_at_maturity: bool = field(flag, default=False)
    free_withdrawal: float = field(SHARE, default=0.0)
    initial_expense: float = field(CHARGE, default=0.0)
    annual_expense: float = field(CHARGE, default=0.0)
    reentry_expense: float | None = field(CHARGE, default=None)
    crediting: Crediting | None = field(instance(Crediting), default=None)

    @property
    def riders(self) -> dict[str, Rider]:
        """The riders that this contract has, by name."""
        return {name: rider for name in RIDERS if (rider := vars(self).get(name)) is not None}

    @property
    def _withdrawal_rider(self) -> WithdrawalRider | None:
        return next(iter(self._withdrawal_riders), None)

    @property
    def _withdrawal_riders(self) -> list[WithdrawalRider]:
        return [rider for rider in vars(self).values() if isinstance(rider, WithdrawalRider)]

    @property
    def _reentry_expense(self) -> float:
        return self.initial_expense if self.reentry_expense is None else self.reentry_expense

    @property
    def _has_dated_fees(self) -> bool:
        """Whether a fee falls on dates, whatever the account holds."""
        return bool(self.flat_fee) or any(rider.fee_basis == "base" for rider in self.riders.values())

    def __post_init__(self) -> None:
        if len(paying := [f"contract.{rider.name}" for rider in self._withdrawal_riders]) > 1:
            cure = "a contract has one allowance, so keep one"
            raise InputError(f"{paying[0]} is given too", cure, "conflict", key=paying[1])
        if self.flat_fee >= self.premium:
            refuse("contract.flat_fee", self.flat_fee, f"give an amount a year below the premium of {self.premium:g}")
        self._check_frequencies()
        self._check_bases()
        for rider in self.riders.values():
            if self.term is None and rider._needs_term:
                missing("contract.term", f"a {rider.name} pays at the term, so give one")
            rider._check_beside(self.riders, self.term)

    def _check_frequencies(self) -> None:
        for key in ("withdrawal_frequency", "fee_frequency"):
            if (dates := getattr(self, key)) is None:
                continue
            if isinstance(self.frequency, str):
                cure = "the frequency is continuous; give it as a number, or leave this out"
                refuse(f"contract.{key}", dates, cure, "unused")
            if self.frequency % dates != 0:
                cure = f"it must divide contract.frequency, which is {self.frequency}"
                refuse(f"contract.{key}", dates, cure, "conflict")
        if self.fee_frequency is not None and not self._has_dated_fees:
            cure = "it dates only a flat_fee and fees with fee_basis = 'base', and there are none; leave it out"
            refuse("contract.fee_frequency", self.fee_frequency, cure, "unused")
        if self.frequency == CONTINUOUS and (rider := self._withdrawal_rider) and rider.allowance_period == "year":
            cure = "continuous withdrawals are spread evenly; leave it out"
            refuse(f"contract.{rider.name}.allowance_period", "year", cure, "unused")

    def _check_bases(self) -> None:
        riders = self.riders
        for key in ("step_up", "fee_waiver"):
            if len(names := [name for name, rider in riders.items() if getattr(rider, key)]) > 1:
                cure = f"contract.{names[0]} has one too, and a contract takes one; remove either"
                refuse(f"contract.{names[1]}.{key}", getattr(riders[names[1]], key), cure, "conflict")
        for name, rider in riders.items():
            if rider.initial_base is not None and not 1e-4 <= rider.initial_base / self.premium <= 1e3:
                cure = f"give an amount of money, from 1e-4 to 1,000 times the premium of {self.premium:g}"
                refuse(f"contract.{name}.initial_base", rider.initial_base, cure)
            if rider.shares_base is None:
                continue
            if rider.shares_base not in riders or riders[rider.shares_base].shares_base is not None:
                cure = "name another rider of this contract, one that has a base of its own"
                refuse(f"contract.{name}.shares_base", rider.shares_base, cure)
