"""The terms of a variable annuity."""

from typing import Any

from vacore._support.units import DAY, StepList
from vacore._support.validation import (
    AMOUNT,
    CHARGE,
    INTEREST,
    MONEY,
    SHARE,
    field,
    flag,
    given_keys,
    instance,
    is_list,
    missing,
    number,
    one_of,
    one_or_list,
    refuse,
    steps,
    table,
    whole,
)
from vacore.errors import InputError
from vacore.inputs.crediting import Crediting
from vacore.inputs.rider import RIDERS, Rider, WithdrawalRider
from vacore.inputs.volatility_control import VolatilityControl

CONTINUOUS = "continuous"
_DATES_A_YEAR = whole(1, 365)
# Each key that only shapes another, with that one.
_NEEDS = {
    "later_premium_expense": "later_premiums",
    "flat_fee_threshold": "flat_fee",
    "flat_fee_frequency": "flat_fee",
    "expense_inflation": "policy_expense",
    "surrender_charge_basis": "surrender_charge",
}
# Keys of the contract or a rider that turn on what a date is, and so have no continuous limit.
_NEED_DATES = ("order", "later_premiums", "rmd_age", "surrender_charge_basis", "dollar_limit", "on_death")


def _frequency(key: str, value: Any) -> Any:
    if not isinstance(value, str):
        return _DATES_A_YEAR(key, value)
    if value != CONTINUOUS:
        refuse(key, value, "give a number of dates a year, such as 12 for monthly, or 'continuous'")
    return value


def _later_premiums(key: str, value: Any) -> Any:
    if not is_list(value):
        refuse(key, value, "give a list of [time, amount], such as [[1, 25000]]")
    return steps("time", AMOUNT, "amount")(key, value) if len(value) else ()


@table("contract")
class ContractTerms:
    """All but the fields for the riders, which `Contract` adds."""

    premium: float = field(MONEY)
    term: float | None = field(number(0, 150, ends="(]"), default=None)
    frequency: int | str = field(_frequency, default=1)
    withdrawal_frequency: int | None = field(_DATES_A_YEAR, default=None)
    fee_frequency: int | None = field(_DATES_A_YEAR, default=None)
    order: str = field(one_of("holder_first", "anniversary_first"), default="holder_first")
    later_premiums: StepList = field(_later_premiums, default=())
    charge: float = field(CHARGE, default=0.0)
    fund_fee: float = field(CHARGE, default=0.0)
    flat_fee: float = field(AMOUNT, default=0.0)
    flat_fee_frequency: int | None = field(_DATES_A_YEAR, default=None)
    flat_fee_threshold: float | None = field(MONEY, default=None)
    equity_share: float = field(SHARE, default=1.0)
    surrender_charge: float | tuple[float, ...] = field(one_or_list(CHARGE), default=0.0)
    surrender_charge_basis: str = field(one_of("account", "premium"), default="account")
    surrender_charge_at_maturity: bool = field(flag, default=False)
    free_withdrawal: float = field(SHARE, default=0.0)
    rmd_age: int | None = field(whole(72, 120), default=None)
    initial_expense: float = field(CHARGE, default=0.0)
    annual_expense: float = field(CHARGE, default=0.0)
    reentry_expense: float | None = field(CHARGE, default=None)
    later_premium_expense: float = field(CHARGE, default=0.0)
    policy_expense: float = field(AMOUNT, default=0.0)
    expense_inflation: float = field(INTEREST, default=0.0)
    crediting: Crediting | None = field(instance(Crediting), default=None)
    volatility_control: VolatilityControl | None = field(instance(VolatilityControl), default=None)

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
        return bool(self.flat_fee) or any(rider._has_dated_fee for rider in self.riders.values())

    @property
    def _notes(self) -> tuple[str, ...]:
        return tuple(note for rider in self.riders.values() for note in rider._notes(self.riders))

    @property
    def _first_or_single(self) -> str:
        return "first" if self.later_premiums else "single"

    @property
    def _anniversary_first(self) -> bool:
        return self.order == "anniversary_first"

    def __post_init__(self) -> None:
        if len(paying := [f"contract.{rider.name}" for rider in self._withdrawal_riders]) > 1:
            cure = "a contract can have only one withdrawal rider, so remove one of them"
            raise InputError(f"{paying[0]} is given too", cure, "conflict", key=paying[1])
        self._check_amounts()
        self._check_frequencies()
        self._check_rider_dates()
        self._check_bases()
        self._check_withdrawal_terms()
        for rider in self.riders.values():
            if self.term is None and rider._needs_term:
                missing("contract.term", f"a {rider.name} pays at maturity, so give the years from issue to maturity")
            rider._check_beside(self.riders, self.term)

    def _check_amounts(self) -> None:
        for key, value in given_keys(self).items():
            if key in _NEEDS and not getattr(self, _NEEDS[key]):
                cure = f"it does nothing without {_NEEDS[key]}; set that, or leave it out"
                refuse(f"contract.{key}", value, cure, "unused")
            if key in ("flat_fee", "policy_expense") and value >= self.premium:
                refuse(f"contract.{key}", value, f"give a yearly amount below the premium of {self.premium:g}")
        # It may be taken for years, as a rider's fee_waiver is.
        if self.flat_fee_threshold is not None and self.flat_fee_threshold <= self.flat_fee:
            cure = (
                f"give the account value from which the fee is waived, which is more than the fee of {self.flat_fee:g}"
            )
            refuse("contract.flat_fee_threshold", self.flat_fee_threshold, cure)
        if 0 < self.policy_expense < min(0.1, 1e-4 * self.premium):
            cure = "give an amount of money a year, such as 100, or put a share of the account value in annual_expense"
            refuse("contract.policy_expense", self.policy_expense, cure)
        for k, (time, amount) in enumerate(self.later_premiums):
            if time <= DAY:
                cure = "give a time after issue, or add the amount to contract.premium"
                refuse(f"contract.later_premiums[{k}][0]", time, cure)
            if isinstance(self.term, float) and time >= self.term - DAY:  # in a block, some policies end sooner
                refuse(f"contract.later_premiums[{k}][0]", time, f"give a time before maturity, at {self.term:g} years")
            if amount > 1e3 * self.premium:
                cure = f"it is over 1,000 times the premium of {self.premium:g}; give both in the same units"
                refuse(f"contract.later_premiums[{k}][1]", amount, cure)

    def _check_withdrawal_terms(self) -> None:
        rider = self._withdrawal_rider
        if self.rmd_age and rider is None:
            cure = "it raises a guaranteed withdrawal amount, and there is none; add a gmwb or a glwb, or leave it out"
            refuse("contract.rmd_age", self.rmd_age, cure, "unused")
        if self.surrender_charge_basis == "premium" and self.surrender_charge_at_maturity and self.term is None:
            cure = "with surrender_charge_basis = 'premium' it needs contract.term; give that, or leave this out"
            refuse("contract.surrender_charge_at_maturity", True, cure, "unsupported")
        if self.surrender_charge_basis == "premium" and getattr(rider, "withdrawal_limit", None) == "base":
            cure = (
                "a surrender charge on premium cannot apply to a withdrawal beyond the account value; set this or "
                "contract.surrender_charge_basis to 'account'"
            )
            refuse("contract.gmwb.withdrawal_limit", "base", cure, "conflict")

    def _check_rider_dates(self) -> None:
        dates = 12 if isinstance(self.frequency, str) else self.frequency  # what stands in is monthly or finer
        for name, rider in self.riders.items():
            for key in ("ratchet", "lookback_interval"):
                years = getattr(rider, key) or 1
                periods = max(round(years * dates), 1)
                if abs(years - periods / dates) > DAY / 2 or (years < 1 and dates % periods):
                    problem = f"it must divide a year evenly and fall on contract dates ({dates} a year)"
                    cure = "change it or contract.frequency (0.25 needs a frequency of 4 or 12)"
                    refuse(f"contract.{name}.{key}", years, f"{problem}; {cure}", "conflict")

    def _check_frequencies(self) -> None:
        tables = {"contract": self} | {f"contract.{name}": rider for name, rider in self.riders.items()}
        for path, each in tables.items() if self.frequency == CONTINUOUS else ():
            for key, value in given_keys(each).items():
                if key in _NEED_DATES:
                    cure = "it needs contract dates; give contract.frequency as a number, or leave this out"
                    refuse(f"{path}.{key}", value, cure, "unsupported")
        for key in ("withdrawal_frequency", "fee_frequency", "flat_fee_frequency"):
            if (dates := getattr(self, key)) is None:
                continue
            if isinstance(self.frequency, str):
                cure = "contract.frequency is 'continuous'; give that as a number, or leave this out"
                refuse(f"contract.{key}", dates, cure, "unused")
            if self.frequency % dates != 0:
                cure = f"it must divide contract.frequency, which is {self.frequency}; change one of the two"
                refuse(f"contract.{key}", dates, cure, "conflict")
        if self.fee_frequency is not None and not self._has_dated_fees:
            cure = "it applies only to a flat_fee or a fee on a benefit base, and there is neither; leave it out"
            refuse("contract.fee_frequency", self.fee_frequency, cure, "unused")
        if self.frequency == CONTINUOUS and (rider := self._withdrawal_rider) and rider.allowance_period == "year":
            cure = "continuous withdrawals are spread evenly over the year; leave it out"
            refuse(f"contract.{rider.name}.allowance_period", "year", cure, "unused")

    def _check_bases(self) -> None:
        riders = self.riders
        for key in ("step_up", "fee_waiver"):
            if len(names := [name for name, rider in riders.items() if getattr(rider, key)]) > 1:
                cure = f"contract.{names[0]} has one too, and only one rider may; remove one of them"
                refuse(f"contract.{names[1]}.{key}", getattr(riders[names[1]], key), cure, "conflict")
        for name, rider in riders.items():
            if rider.initial_base is not None and not 1e-4 <= rider.initial_base / self.premium <= 1e3:
                cure = f"give an amount of money, from 1e-4 to 1,000 times the premium of {self.premium:g}"
                refuse(f"contract.{name}.initial_base", rider.initial_base, cure)
            if rider.base_cap is not None and rider.base_cap < 1e-4 * self.premium:
                cure = f"give an amount of money, in the units of the premium of {self.premium:g}"
                refuse(f"contract.{name}.base_cap", rider.base_cap, cure)
            if rider.ends_when_empty and any(each._renewal and not each.ends_when_empty for each in riders.values()):
                cure = "a gmab renewal could refill an empty account; set it on the gmab too, or leave it out"
                refuse(f"contract.{name}.ends_when_empty", True, cure, "unsupported")
            if rider.shares_base is None:
                continue
            if rider.shares_base not in riders or riders[rider.shares_base].shares_base is not None:
                cure = "name another rider of this contract, one that has a benefit base of its own"
                refuse(f"contract.{name}.shares_base", rider.shares_base, cure)
