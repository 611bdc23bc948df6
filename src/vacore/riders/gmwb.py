"""The guaranteed minimum withdrawal benefit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from vacore import _core
from vacore._support.units import DAY, LONGEST, Floats, Mask
from vacore._support.validation import SHARE, field, missing, one_of, refuse, steps, table
from vacore.inputs.rider import Rider, WithdrawalRider
from vacore.inputs.wording import Wording
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rates import interest_to
from vacore.schedule.rider_rules import AllowanceRules, rules_for
from vacore.schedule.timeline import Timeline

_RISES = "a roll_up, a ratchet, a step_up or a deferral_guarantee"


@table("contract.gmwb")
class GMWB(WithdrawalRider):
    """A guaranteed minimum withdrawal benefit.

    The policyholder may withdraw the benefit base in yearly amounts, whatever becomes of the account value.
    """

    name: ClassVar[str] = "gmwb"
    _default_reduction = "lesser"
    _order = 1
    _ends_contract = True
    _wording = Wording(
        "The policyholder may withdraw the benefit base in yearly amounts, even after the account value reaches 0.",
        {
            "rate": "The guaranteed withdrawal amount is {p} of the initial benefit base a year.",
            "rate[]": "The yearly withdrawal rate on the initial benefit base is {by_year}.",
            "withdrawal_limit=base": "The whole benefit base may be withdrawn at once, whatever the account value.",
            "at_term=withdrawal": "At maturity, only one more withdrawal is guaranteed.",
            "at_term=base": "At maturity, the whole benefit base is guaranteed.",
            "at_term=installments": "At maturity, the remaining benefit base may be taken in yearly amounts.",
            "on_exhaustion=lump_sum": (
                "When a withdrawal empties the account, the insurer pays the benefit base, less the account value."
            ),
            "on_exhaustion=lump_sum_gross": (
                "When a withdrawal empties the account, the insurer pays the whole benefit base, with no credit for "
                "the account value."
            ),
            "on_death=installments": "On death, the heirs may take the remaining benefit base in yearly amounts.",
            "increase=base": "An increase raises the benefit base, but not the guaranteed withdrawal amount.",
            "increase=amount": "An increase raises the guaranteed withdrawal amount, but not the benefit base.",
            "increase=both": "An increase raises both the benefit base and the guaranteed withdrawal amount.",
        },
        heading="Withdrawal guarantee (GMWB)",
    )

    rate: float | tuple[tuple[float, float], ...] = field(steps("from_time", SHARE))
    withdrawal_limit: str = field(one_of("account", "base"), default="account")
    at_term: str = field(one_of("withdrawal", "base", "installments"), default="withdrawal")
    on_exhaustion: str = field(one_of("installments", "lump_sum", "lump_sum_gross"), default="installments")
    on_death: str = field(one_of("account", "installments"), default="account")
    increase: str | None = field(one_of("base", "amount", "both"), default=None)
    allowance_period: str = field(one_of("date", "year"), default="date")

    @property
    def _base_rises(self) -> bool:
        return self.increase != "amount"

    @property
    def _moves_base(self) -> bool:
        return self.on_exhaustion != "installments"

    def _check_beside(self, riders: Mapping[str, Rider], term: float | None) -> None:
        key, owner = "contract.gmwb.increase", riders[self._base_owner]
        if owner._renewal:
            cure = "a gmab renewal would reset the gmwb's benefit base; leave this out, so that the gmwb has its own"
            refuse("contract.gmwb.shares_base", owner.name, cure, "conflict")
        rises = owner._has_rises
        if rises and self.increase is None:
            missing(key, f"with {_RISES}, say what it raises: 'base', 'amount' or 'both'")
        if not rises and self.increase is not None:
            cure = f"nothing raises the benefit base; set {_RISES}, or leave it out"
            refuse(key, self.increase, cure, "unused")
        if owner is not self and self.increase == "amount":
            refuse(key, self.increase, "a shared benefit base rises for both riders; use 'base' or 'both'", "conflict")
        if term is None and self.at_term != "withdrawal":
            cure = "the contract has no term; give one, or leave this out"
            refuse("contract.gmwb.at_term", self.at_term, cure, "unused")

    def _stated(self, *, has_term: bool) -> dict[str, Any]:
        return {"at_term": self.at_term} if has_term else {}

    def _slowest(self, owner: Rider) -> Self | None:
        if owner._reduction == "pro_rata" or owner.dollar_limit or (owner.ratchet and self._base_rises):
            return None
        return replace(self, on_exhaustion="installments") if self._moves_base else self


def _yearly_rates(gmwb: GMWB, timeline: Timeline, start: float = 0.0) -> Floats:
    """Its rate on each date. In continuous time it is the mean over the part of the period after `start`."""
    rates = np.zeros(timeline.periods)
    start = max(start, timeline.elapsed)
    for time, rate in gmwb._rate_steps:
        if timeline.continuous:
            share = timeline.share_after(max(time, start)) / np.maximum(timeline.share_after(start), 1e-300)
        else:
            share = np.where(timeline.on_or_after(time), 1.0, 0.0)
        rates = rates * (1.0 - share) + rate * share
    return rates


@rules_for.register(GMWB)
class GmwbRules(AllowanceRules):
    """Its level starts as the base, but the allowance does not lower it."""

    rider: GMWB

    def __init__(self, rider: GMWB, draft: Draft, bases: Bases) -> None:
        super().__init__(rider, draft, bases)
        self.owed = self.base
        self.rates = _yearly_rates(rider, draft.timeline, draft.case._start or 0.0)
        shrinks = self.rules.reduction == "excess_pro_rata"
        self.limit = self.base if rider.withdrawal_limit == "base" else ACCOUNT
        self.charged_at_term = rider.withdrawal_limit == "base" and rider.at_term == "withdrawal"
        self.pays_lump_sum, self.rises = rider.on_exhaustion != "installments", rider.increase is not None
        # Installments pay the whole base in the end, and under this rule only a step-up leaves it between exact values.
        self.has_slight_kinks = shrinks and rider.at_term == "installments"
        plain = Base(
            self._opening_level(),
            "excess_pro_rata" if shrinks else None,
            allowance_counts=False,
            follows=self.rules if rider.increase == "both" else None,
            ceiling=self.rules.ceiling,
            apart="level",
        )
        self.level_rules = bases.rising(plain, rider) if rider.increase == "amount" else plain
        bases.show(rider.name, None, self.level_rules)
        draft.program.balances[f"{rider.name}.amount"] = (self.level, self.rates)

    def _opening_level(self) -> float:
        opening, elapsed = self._draft.opening, self._draft.timeline.elapsed
        if opening.at_issue:
            return self.rules.initial
        steps = self.rider._rate_steps
        now = [rate for time, rate in steps if time <= elapsed + DAY][-1:]
        rate = next((rate for rate in now + [rate for time, rate in steps if time > elapsed + DAY] if rate > 0), 0.0)
        amount = opening.money("gmwb.amount", 0.0, "a gmwb's guaranteed withdrawal amount may have changed since issue")
        if rate == 0 and amount > 0:
            refuse("inforce.gmwb.amount", opening.given("gmwb.amount"), "the withdrawal rate is 0 from now on; give 0")
        return amount / rate if rate else 0.0

    def on_death(self) -> dict[str, Any]:
        draft, line = self._draft, self._draft.timeline
        if self.rider.on_death == "account":
            return {}
        # They go on from the next withdrawal date, which may be this one, and beyond any term.
        later = replace(line, dates=line.dates[0] + np.arange(line.periods + int(LONGEST * line.frequency)))
        interest = interest_to(draft.case, draft.trial, later.times - line.elapsed)
        op = _core.ValueInstallments(
            value=(value := draft.program.signal()),
            base=self.base,
            level=self.level,
            amounts=_yearly_rates(self.rider, later) / self.dates_a_year * later.every(line.withdrawal_step),
            discounts=np.exp(-np.diff(interest, prepend=0.0)),
        )
        draft.program.before_choice.add(op, line.deaths > 0)
        return {"alternative": value, "alternative_cost": self.cost}

    def before_withdrawal(self, when: Mask, proceeds: Proceeds) -> None:
        if not self.pays_lump_sum or self.rules.reduction is None:
            return
        for part in reversed(self.rules.parts):  # the parts are cleared too, but only the base is paid
            paid = part == self.rules
            op = _core.PayLumpSum(
                base=self._bases.slot(part),
                reduction=getattr(_core.Reduction, self.rules.reduction),
                credit_account=self.rider.on_exhaustion == "lump_sum",
                benefits=self._draft.program.column("benefits") if paid else NONE,
                cost=self.cost if paid else NONE,
            )
            self._draft.program.after_choice.add(op, when, "lump_sum" if paid else None)
        proceeds.of_withdrawal(when, lump_sum=True)

    def at_term(self) -> _core.Guarantee:
        if self.rider.at_term == "base":
            return self.offer(_core.Payout.base)
        if self.rider.at_term == "withdrawal":
            whole_base = self.rider.withdrawal_limit == "base"
            return self.offer(_core.Payout.charged_base if whole_base else _core.Payout.allowance)
        line = self._draft.timeline
        after = np.arange(0, int(LONGEST * line.frequency), line.withdrawal_step)
        amounts = _yearly_rates(self.rider, replace(line, dates=line.at_term(line.dates) + after)) / self.dates_a_year
        years, paid = after / line.frequency, np.append(0.0, np.cumsum(amounts))
        return self.offer_annuity(_core.Payout.installments, years, amounts, level=self.level, paid=paid)
