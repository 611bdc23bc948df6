"""Fixed rules: a holder who holds, is static or withdraws in the money, and who may lapse."""

from dataclasses import fields, replace
from typing import Any, ClassVar

import numpy as np

from vacore import _core
from vacore._support.validation import (
    POSITIVE_SHARE,
    SHARE,
    YEARS,
    field,
    instance,
    missing,
    number,
    one_or_list,
    refuse,
    table,
)
from vacore.behaviors.lapse_table import LapseTable, lapse_by_table
from vacore.inputs.behavior import Behavior
from vacore.inputs.contract import ContractTerms
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.schedule.draft import check_in_case
from vacore.schedule.holder import Holder, holder_for
from vacore.schedule.program import NONE, Op
from vacore.schedule.timeline import Timeline, date_number


@table("behavior.dynamic_lapse")
class DynamicLapse:
    """Multiplies lapse rates by min(upper, max(lower, 1 - slope x (guarantee / account - threshold))).

    The defaults are those of VM-21's Alternative Methodology, which is only for contracts with no living benefit.
    """

    upper: float = field(number(0, 10, decimal=True), default=1.0)
    lower: float = field(number(0, 10, decimal=True), default=0.5)
    slope: float = field(number(0, 100), default=1.25)
    threshold: float = field(number(0, 10, decimal=True), default=1.1)

    def __post_init__(self) -> None:
        if self.lower > self.upper:
            cure = f"it is above upper, which is {self.upper:g}; lower it, or raise upper"
            refuse("behavior.dynamic_lapse.lower", self.lower, cure)


def _dynamic_lapse(key: str, value: Any) -> Any:
    if not isinstance(value, bool | np.bool_ | DynamicLapse):
        cure = "give true for VM-21's multiplier for death benefits, or a table of upper, lower, slope and threshold"
        refuse(key, value, cure)
    return value if isinstance(value, DynamicLapse) else bool(value)


@table("behavior")
class AnyRule(Behavior):
    """A built-in rule or a user's own.

    `lapse_multiplier` scales its yearly lapse rates, up to 1. On the first withdrawal date to come, the share
    `mass_lapse` of those who would have stayed leaves too.
    """

    _is_rule = True
    _wording = Wording(
        "",
        {
            "lapse_multiplier": "Lapse rates are multiplied by {n}.",
            "mass_lapse": "On the first withdrawal date to come, {p} of those who would have stayed lapse too.",
        },
    )

    lapse_multiplier: float = field(number(0, 10, decimal=True), default=1.0)
    mass_lapse: float = field(SHARE, default=0.0)


@table("behavior")
class Rule(AnyRule):
    """A built-in rule. `lapse` is a yearly rate, or one for each policy year, of which the last continues.

    `dynamic_lapse` scales that by the guarantee's moneyness. A `lapse_table` takes the place of both.
    """

    _wording = Wording(
        "",
        {
            "lapse": "The yearly lapse rate is {p}.",
            "lapse[]": "Lapse rates by policy year are {p}; the last applies from then on.",
            "dynamic_lapse": (
                "Lapse rates move with the guarantee's moneyness, by the multiplier that VM-21 has for contracts with "
                "only a death benefit."
            ),
            "lapse_table": "",  # which has a wording of its own
            "utilization": "The policyholder takes {p} of each guaranteed withdrawal amount.",
        },
    )

    lapse: float | tuple[float, ...] = field(one_or_list(SHARE), default=0.0)
    dynamic_lapse: bool | DynamicLapse = field(_dynamic_lapse, default=False)
    lapse_table: LapseTable | None = field(instance(LapseTable), default=None)

    def __post_init__(self) -> None:
        for key in ("lapse", "dynamic_lapse"):
            if self.lapse_table is not None and np.any(getattr(self, key)):
                cure = "behavior.lapse_table gives the rates; keep one of them"
                refuse(f"behavior.{key}", getattr(self, key), cure, "conflict")
        if self.lapse_multiplier != 1 and not self._has_rates:
            cure = "there are no lapse rates to multiply; set behavior.lapse or a lapse_table, or leave this out"
            refuse("behavior.lapse_multiplier", self.lapse_multiplier, cure, "unused")
        if self.dynamic_lapse and not np.any(self.lapse):
            cure = "it multiplies behavior.lapse, which is 0; set that, or leave this out"
            refuse("behavior.dynamic_lapse", True, cure, "unused")

    @property
    def _lapses_by_bands(self) -> bool:
        return self.lapse_table is not None

    @property
    def _has_rates(self) -> bool:
        return self._lapses_by_bands or bool(np.any(self.lapse))

    def _without(self, actions: set[str], *, guarantee_left: bool) -> Behavior:
        lapses = {each.name: getattr(self, each.name) for each in fields(Hold)}
        kept = Hold(**lapses) if "allowance" in actions else self
        return kept if guarantee_left else replace(kept, dynamic_lapse=False)


@table("behavior")
class Hold(Rule):
    """A policyholder who never withdraws."""

    kind: ClassVar[str] = "hold"
    _wording = Wording("The policyholder makes no withdrawals.")


@table("behavior")
class Static(Rule):
    """Static withdrawals: a fixed share of each guaranteed withdrawal amount.

    The share is `utilization`, and withdrawals begin at the time `start` or the age `start_age`.
    """

    kind: ClassVar[str] = "static"
    _withdraws_by_rule = _needs_allowance = _runs_off = True
    _wording = Wording(
        "The policyholder takes each guaranteed withdrawal amount, whatever the market does.",
        {"start": "Withdrawals start {years} after issue.", "start_age": "Withdrawals start at age {n}."},
    )

    start: float | None = field(YEARS, default=None)
    start_age: float | None = field(YEARS, default=None)
    utilization: float = field(POSITIVE_SHARE, default=1.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start is not None and self.start_age is not None:
            refuse("behavior.start_age", self.start_age, "behavior.start is given too; keep one of them", "conflict")

    @property
    def _start_key(self) -> str | None:
        return "start" if self.start_age is None else "start_age"

    def _start(self, contract: ContractTerms, age: float | None) -> float | None:
        return self.start if self.start_age is None or age is None else max(self.start_age - age, 0.0)


@table("behavior")
class InTheMoney(Rule):
    """A policyholder who withdraws only while the guarantee is in the money.

    That is when the account value is at most the withdrawal rider's benefit base. The withdrawal is the share
    `utilization` of the guaranteed withdrawal amount.
    """

    kind: ClassVar[str] = "in_the_money"
    _withdraws_by_rule = _needs_allowance = True
    _wording = Wording(
        "The policyholder takes the guaranteed withdrawal amount when the account value is at most the benefit base."
    )

    utilization: float = field(POSITIVE_SHARE, default=1.0)


@check_in_case.register
def _check_rule(rule: Rule, terms: Terms, line: Timeline) -> None:
    if rule.dynamic_lapse and not terms.contract.riders:
        cure = "the contract has no guarantee to compare the account value with; leave it out"
        refuse("behavior.dynamic_lapse", True, cure, "unused")
    rider = terms.contract._withdrawal_rider
    if rule._utilization < 1 and rider is not None and rider.allowance_period == "year":
        cure = (
            "with allowance_period = 'year', later dates would withdraw the rest of the year's amount; use "
            "allowance_period = 'date', or leave this out"
        )
        refuse("behavior.utilization", rule._utilization, cure, "conflict")


@check_in_case.register
def _check_static(static: Static, terms: Terms, line: Timeline) -> None:
    _check_rule(static, terms, line)
    if static.start is not None and not line.continuous:
        date_number("behavior.start", static.start, line.frequency // line.withdrawal_step, "withdrawal dates")
    if static.start_age is None:
        return
    if (person := terms.policyholder) is None:
        missing("policyholder", "behavior.start_age needs one, so give an age and a mortality table")
    if (left := person._years_left(0.0)) is not None and static.start_age >= (last := person._contract_age + left):
        refuse("behavior.start_age", static.start_age, f"nobody lives past {last:g}; give a younger age")


class AnyRuleHolder(Holder):
    def _add_mass_lapse(self, share: float) -> None:
        """A slot holds it until it has happened, since each policy of a block has its own first date."""
        if share:
            op = _core.MassLapse(pending=self._program.slot(share, money=False), leaving=self._leaving)
            self._program.before_choice.add(op, self.leaves)


@holder_for.register(Rule)
class RuleHolder(AnyRuleHolder):
    def __init__(self, rule: Rule, *parts: Any) -> None:
        self._rule, self.lapses = rule, rule._has_rates or rule.mass_lapse > 0
        super().__init__(rule, *parts)

    def decide(self) -> None:
        rule, phase = self._rule, self._program.before_choice
        if self.rider is not None:
            at_most = self.rider.base if isinstance(rule, InTheMoney) else NONE  # what the account must not exceed
            phase.add(_core.TakeAllowance(base=at_most, share=rule._utilization, started=NONE), self.withdraws)
        phase.add(self._lapse(), self.leaves)
        self._add_mass_lapse(rule.mass_lapse)

    def _lapse(self) -> Op:
        rule, line = self._rule, self._draft.timeline
        years = line.lengths if line.continuous else line.withdrawal_step / line.frequency
        if rule.lapse_table is not None:
            drawn = self.drawn if self.rider is not None and self.rider.by_year else NONE
            parts = (self._draft, self._bases, self._riders)
            return lapse_by_table(
                rule.lapse_table, rule.lapse_multiplier, *parts, drawn=drawn, years=years, leaving=self._leaving
            )
        by_year = np.minimum(rule.lapse_multiplier * np.atleast_1d(rule.lapse), np.inf if rule.dynamic_lapse else 1.0)
        dynamic = rule.dynamic_lapse if isinstance(rule.dynamic_lapse, DynamicLapse) else DynamicLapse()
        return _core.Lapse(
            rate=by_year[np.minimum(line.policy_years - 1, len(by_year) - 1)],
            years=years,
            bases=self._guarantees() if rule.dynamic_lapse else [],
            upper=dynamic.upper,
            lower=dynamic.lower,
            slope=dynamic.slope,
            threshold=dynamic.threshold,
            leaving=self._leaving,
        )
