"""Where a rider adds its own ops. Its fee, and the rises and reductions of its base, come with every rider."""

from contextlib import AbstractContextManager, nullcontext
from functools import singledispatch
from typing import Any

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.inputs.rider import Rider, WithdrawalRider
from vacore.schedule.bases import Base, Bases
from vacore.schedule.distributions import Distributions
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import ACCOUNT, NONE, Phase
from vacore.schedule.rises import Rises

_UNUSED_KEYS: dict[str, Any] = dict.fromkeys(("level", "fixed_rate", "score"), NONE)
_UNUSED_KEYS |= dict.fromkeys(("paid", "worth", "rate", "loadings"), 0.0)


class RiderRules:
    """From `on_death` on, each method is a place in the order of events. A rider overrides those that it needs."""

    charged_at_term = False  # whether a surrender charge falls on what it pays then

    def __init__(self, rider: Rider, draft: Draft, bases: Bases) -> None:
        self.rider, self._draft, self._bases = rider, draft, bases
        self.name, self.rules, self.base = rider.name, bases.by_rider[rider.name], bases.of(rider.name)

    def cost_column(self) -> int:
        return self._draft.program.column(f"riders.{self.name}.cost")

    def offer(self, payout: _core.Payout, **keys: Any) -> _core.Guarantee:
        """What it offers at the term. Each payout reads only its own keys."""
        keys = _UNUSED_KEYS | {"base": self.base, "ends_when_empty": self.rider.ends_when_empty} | keys
        return _core.Guarantee(payout=payout, cost=self.cost_column(), **keys)

    def offer_annuity(self, payout: _core.Payout, years: Floats, amounts: Floats, **keys: Any) -> _core.Guarantee:
        """An offer of amounts that are paid so many years after the term, valued at the interest rates then."""
        worth, loadings = self._draft.after_term(years, amounts)
        return self.offer(payout, worth=worth, score=self._draft.market.rate_score, loadings=loadings, **keys)

    def life_income(self, dates_a_year: float, rate: float, **keys: int) -> _core.Guarantee:
        """`rate` x base a year from the term on, for life and in advance. `keys` are other slots of the guarantee."""
        years, alive = self._draft.survival_after_term(dates_a_year, self.name)
        return self.offer_annuity(_core.Payout.income, years, alive / dates_a_year, rate=rate, **keys)

    def on_death(self) -> dict[str, Any]:
        """The arguments of `_core.Die` that it sets."""
        return {}

    def at_term(self) -> _core.Guarantee | None:
        return None

    def before_withdrawal(self, when: Mask, proceeds: Proceeds) -> None: ...

    def after_reduction(self, when: Mask) -> None: ...

    def add_bonus(self, rises: Rises) -> None: ...

    def around_ratchet(self, phase: Phase, when: Mask) -> AbstractContextManager[None]:
        """Around the ops that can raise its base to the account on these dates: a ratchet, or a step-up."""
        return nullcontext()


class AllowanceRules(RiderRules):
    """Of a withdrawal rider. Its guaranteed withdrawal amount, the allowance, is a rate times a `level`."""

    rider: WithdrawalRider
    level_rules: Base
    rates: Floats  # a year, on each date
    fixed_rate = NONE
    owed = NONE  # the slot of a base that withdrawals pay back, as a GMWB's, which caps the allowance
    limit = ACCOUNT  # the slot that caps any withdrawal beyond the allowance
    # What the grid should know.
    pays_lump_sum = False  # so values jump where the account is the allowance
    has_slight_kinks = False  # so a kink needs no node between two values that the base can take
    rises = False  # whether a base that is owed, or its yearly amount, can rise

    def __init__(self, rider: WithdrawalRider, draft: Draft, bases: Bases) -> None:
        super().__init__(rider, draft, bases)
        self.cost = self.cost_column()
        line = draft.timeline
        self.dates_a_year = line.frequency / line.withdrawal_step
        self.by_year = rider.allowance_period == "year" and self.dates_a_year > 1
        self.share = 1.0 if self.by_year else 1 / self.dates_a_year
        self._distributions = Distributions(draft, bases) if draft.contract.rmd_age else None

    @property
    def level(self) -> int:
        return self._bases.slot(self.level_rules)

    @property
    def level_follows(self) -> Base:
        """The base whose ratchet raises the level to the account."""
        return self.level_rules.follows or self.level_rules

    @property
    def level_varies(self) -> bool:
        rules, case = self.level_rules, self._draft.case
        return bool(case._reenters or rules.reduction or rules.rises or case.contract.later_premiums)

    @property
    def tiny_withdrawal_can_pay(self) -> bool:
        """Whether a holder can gain by the mere fact of a withdrawal, however small."""
        return self.rules.guaranteed is not None and self._base_bears_fee

    @property
    def _base_bears_fee(self) -> bool:
        on_base = [each for name, each in self._draft.contract.riders.items() if self._bases.of(name) == self.base]
        return any(each._has_dated_fee or each.fee_barrier is not None for each in on_base)

    @property
    def most_in_a_year(self) -> float | None:
        """The most that a year's allowances can come to, as a share of the level before its roll-up, if known."""
        parts, contract = self.rules.parts + self.level_rules.parts, self._draft.contract
        within_year = any(part.each_date or 0 < part.ratchet < 1 for part in parts)
        if within_year or contract.rmd_age or contract.later_premiums or self._draft.timeline.has_formulas:
            return None
        rise, simple = max(part.roll_up for part in parts), any(part.simple for part in parts)
        fixed = 0.0 if self.fixed_rate == NONE else self._draft.program.slots[self.fixed_rate].initial
        return max(float(self.rates.max()), fixed) * (1 + rise) * (2 if simple else 1)

    def set_allowance(self, when: Mask, drawn: int) -> None:
        line, start = self._draft.timeline, self._draft.case._start
        op = _core.SetAllowance(
            rate=self.rates,
            fixed_rate=self.fixed_rate,
            share=self.share * (line.share_after(max(start or 0.0, line.elapsed)) if line.continuous else 1.0),
            level=self.level,
            base=self.owed,
            withdrawn=drawn if self.by_year else NONE,
        )
        self._draft.program.before_choice.add(op, when)
        if self._distributions is not None:
            self._distributions.allow(when, self.share, drawn if self.by_year else NONE)


@singledispatch
def rules_for(rider: Rider, draft: Draft, bases: Bases) -> RiderRules:
    raise NotImplementedError(f"{rider.name} has registered no rules")
