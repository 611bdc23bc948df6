"""What every rider has, and what each declares about itself."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from vacore._support.units import StepList
from vacore._support.validation import (
    CHARGE,
    MONEY,
    YEARS,
    field,
    flag,
    given_keys,
    number,
    one_of,
    refuse,
    table,
    whole,
)
from vacore.inputs.wording import Wording

RIDERS: dict[str, type["Rider"]] = {}  # every kind, by name
BASE_KEYS = (
    *("initial_base", "reduction", "ratchet", "ratchet_stop_age", "greater_of", "step_up", "first_step_up"),
    *("roll_up", "roll_up_kind", "roll_up_cap", "roll_up_stop_age", "roll_up_timing", "lookback_interval"),
    *("base_cap", "dollar_limit", "deferral_guarantee", "deferral_years"),
)


def _ratchet(key: str, value: Any) -> float:
    """Whole years, or a part of one."""
    years = YEARS(key, value)
    if years > 1 and years != int(years):
        refuse(key, value, "give a whole number of years, or a part of one year such as 0.25")
    return int(years) if years == int(years) else years


@table("contract.rider")
class Rider:
    """What every guarantee has: a fee, and a benefit base with the rules that move it.

    A rider is a subclass in `vacore.riders`. It declares here what it needs, and its ops in a `RiderRules`.
    """

    name: ClassVar[str]
    _default_reduction: ClassVar[str] = "pro_rata"
    _needs_life: ClassVar[bool] = False
    _needs_term: ClassVar[bool] = False  # at which it guarantees a payment
    _pays_heirs: ClassVar[bool] = False
    _pays_income: ClassVar[bool] = False  # for life, from the term
    _own_base_keys: ClassVar[tuple[str, ...]] = ()  # its own keys that move its base
    # Each key that only shapes others, with those.
    _needs: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "roll_up_kind": ("roll_up",),
        "roll_up_cap": ("roll_up",),
        "roll_up_stop_age": ("roll_up",),
        "roll_up_timing": ("roll_up",),
        "ratchet_stop_age": ("ratchet",),
        "lookback_interval": ("ratchet",),
        "deferral_guarantee": ("deferral_years",),
        "deferral_years": ("deferral_guarantee",),
        "greater_of": ("roll_up", "ratchet"),
        "first_step_up": ("step_up",),
    }
    _order: ClassVar[int]  # among the riders, in the schedule and in results
    _wording = Wording(
        "",
        {
            "fee": "Its fee is {p} of the {terms._fee_basis_in_words} a year.",
            "fee_basis": "",
            "fee_barrier": "The fee is due only while the account value is at most {p} of the benefit base.",
            "fee_waiver": "The fee stops after {years} if nothing has been withdrawn by then.",
            "initial_base": "The benefit base starts at {n}.",
            "shares_base": "It uses the benefit base of the {rider}.",
            "roll_up": "The benefit base rolls up by {p} a year.",
            "roll_up_kind=simple": "The roll-up is simple interest on the principal.",
            "roll_up_cap": "It rolls up to at most {p} of the principal.",
            "roll_up_stop_age": "The roll-up stops after age {n}.",
            "roll_up_timing=each_date": "The roll-up is added on every date.",
            "ratchet": "The benefit base ratchets up to the account value every {years}.",
            "ratchet=1": "The benefit base ratchets up to the account value every year.",
            "ratchet=0.25": "The benefit base ratchets up to the account value every quarter.",
            "lookback_interval": (
                "It ratchets to the highest account value since the last ratchet, measured every {years}."
            ),
            "lookback_interval=0.25": "It ratchets to the highest quarterly account value since the last ratchet.",
            "ratchet_stop_age": "Ratchets stop after age {n}.",
            "greater_of": "The roll-up runs on a balance of its own, and the benefit base is never below it.",
            "step_up": "The policyholder may step the benefit base up to the account value, at most once in {years}.",
            "first_step_up=before_withdrawal": "Until the first withdrawal, the first step-up has no waiting period.",
            "reduction=dollar": "A withdrawal lowers the benefit base dollar for dollar.",
            "reduction=pro_rata": "A withdrawal lowers the benefit base in proportion to the account value.",
            "reduction=lesser": (
                "A withdrawal lowers the benefit base dollar for dollar. One beyond the guaranteed withdrawal amount "
                "lowers it in proportion to the account value, if that is more."
            ),
            "reduction=excess_pro_rata": (
                "The guaranteed withdrawal amount lowers the benefit base dollar for dollar, and an excess "
                "withdrawal lowers it in proportion."
            ),
            "dollar_limit": "For that rule, {p} of this benefit base a year replaces the guaranteed withdrawal amount.",
            "base_cap": "The benefit base is never above {n}.",
            "deferral_guarantee": (
                "With no withdrawal in {terms.deferral_years} years, the benefit base rises to at least {p} of its "
                "initial value."
            ),
            "deferral_years": "",
            "ends_when_empty": "It ends once the account value reaches 0.",
            "allowance_period=year": "The year's guaranteed withdrawal amount may be taken on any of its dates.",
        },
    )

    fee: float = field(CHARGE, default=0.0)
    fee_basis: str = field(one_of("account", "base", "anniversary_base"), default="account")
    fee_barrier: float | None = field(number(0, 10, ends="(]", decimal=True), default=None)
    fee_waiver: int | None = field(whole(1, 150), default=None)
    initial_base: float | None = field(MONEY, default=None)
    shares_base: str | None = field(lambda key, value: one_of(*RIDERS)(key, value), default=None)
    roll_up: float = field(CHARGE, default=0.0)
    roll_up_kind: str = field(one_of("compound", "simple"), default="compound")
    roll_up_cap: float | None = field(number(1, 20, decimal=True), default=None)
    roll_up_stop_age: float | None = field(YEARS, default=None)
    roll_up_timing: str = field(one_of("anniversary", "each_date"), default="anniversary")
    ratchet: float = field(_ratchet, default=0)
    lookback_interval: float | None = field(number(0, 1, ends="(]"), default=None)
    ratchet_stop_age: float | None = field(YEARS, default=None)
    greater_of: bool = field(flag, default=False)
    step_up: int | None = field(whole(1, 150), default=None)
    first_step_up: str = field(one_of("after_wait", "before_withdrawal"), default="after_wait")
    reduction: str | None = field(one_of("dollar", "pro_rata", "lesser", "excess_pro_rata"), default=None)
    dollar_limit: float | None = field(number(0, 1, ends="()", decimal=True), default=None)
    base_cap: float | None = field(MONEY, default=None)
    deferral_guarantee: float | None = field(number(1, 20, decimal=True), default=None)
    deferral_years: int | None = field(whole(1, 150), default=None)
    ends_when_empty: bool = field(flag, default=False)

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            known = sorted({cls.name: cls, **RIDERS}.items(), key=lambda item: item[1]._order)
            RIDERS.clear()
            RIDERS.update(known)

    def __post_init__(self) -> None:
        if self.fee_waiver and self.fee_barrier is not None:
            cure = "the rider has a fee_barrier too; keep one of them"
            refuse(f"contract.{self.name}.fee_waiver", self.fee_waiver, cure, "conflict")
        for key, value in given_keys(self).items():
            if key in (*BASE_KEYS, *self._own_base_keys) and self.shares_base is not None:
                cure = f"this rider uses the benefit base of {self.shares_base} (shares_base), so set {key} there"
                refuse(f"contract.{self.name}.{key}", value, cure, "conflict")
            if not all(getattr(self, other) for other in self._needs.get(key, ())):
                needs = " and ".join(self._needs[key])
                cure = f"it does nothing without {needs}; set that, or leave it out"
                refuse(f"contract.{self.name}.{key}", value, cure, "unused")
        if self.dollar_limit and self._reduction in ("dollar", "pro_rata"):
            cure = f"reduction = {self._reduction!r} has no limit; use 'excess_pro_rata' or 'lesser', or leave this out"
            refuse(f"contract.{self.name}.dollar_limit", self.dollar_limit, cure, "unused")
        values = self.ratchet / (self.lookback_interval or 1.0)  # how many a ratchet looks back on
        if self.lookback_interval and (values < 1.5 or abs(values / round(values) - 1) > 0.01):
            cure = f"it must divide ratchet = {self.ratchet:g} into two or more equal parts; change it, or leave it out"
            refuse(f"contract.{self.name}.lookback_interval", self.lookback_interval, cure, "conflict")

    @property
    def _reduction(self) -> str:
        return self.reduction or ("excess_pro_rata" if self.dollar_limit else self._default_reduction)

    @property
    def _allowance_lowers_base(self) -> bool:
        return True

    @property
    def _has_dated_fee(self) -> bool:
        return self.fee_basis != "account"

    @property
    def _fee_basis_in_words(self) -> str:
        words = {"account": "account value", "base": "benefit base"}
        return words.get(self.fee_basis, "last anniversary's benefit base")

    @property
    def _base_owner(self) -> str:
        """The name of the rider whose benefit base it uses."""
        return self.shares_base or self.name

    @property
    def _has_rises(self) -> bool:
        return bool(self.roll_up or self.ratchet or self.step_up or self.deferral_guarantee)

    @property
    def _renewal(self) -> int:
        """The years between the dates on which it pays any shortfall into the account, or 0."""
        return 0

    @property
    def _base_rises(self) -> bool:
        """Whether its roll-up, ratchet and step-up act on its base."""
        return True

    @property
    def _moves_base(self) -> bool:
        """Whether its own ops move the base that it uses, which can then be merged with no other."""
        return False

    def _check_beside(self, riders: Mapping[str, "Rider"], term: float | None) -> None:
        """Checks it against the rest of its contract."""

    def _notes(self, riders: Mapping[str, "Rider"]) -> tuple[str, ...]:
        """On terms that real contracts seldom have, and that move the price."""
        return ()

    def _stated(self, *, has_term: bool) -> dict[str, Any]:
        """Its own keys that a report gives even at their defaults."""
        return {}


@table("contract.rider")
class WithdrawalRider(Rider):
    """A rider with a guaranteed withdrawal amount, which the code calls the allowance. A contract has at most one."""

    _ends_contract: ClassVar[bool] = False  # whether static withdrawals use it up, which ends a contract with no term

    if TYPE_CHECKING:
        rate: float | StepList
        allowance_period: str

    def __post_init__(self) -> None:
        if self.ends_when_empty:
            cure = "a withdrawal rider goes on paying after the account value reaches 0; leave it out"
            refuse(f"contract.{self.name}.ends_when_empty", True, cure, "conflict")
        if self.dollar_limit:
            cure = "this rider's guaranteed withdrawal amount is already its dollar-for-dollar limit; leave it out"
            refuse(f"contract.{self.name}.dollar_limit", self.dollar_limit, cure, "conflict")
        super().__post_init__()

    @property
    def _rate_steps(self) -> StepList:
        return self.rate if isinstance(self.rate, tuple) else ((0.0, self.rate),)

    def _slowest(self, owner: Rider) -> Self | None:
        """The terms under which an empty account is the last to use up the base of `owner`, if there are any."""
        return None
