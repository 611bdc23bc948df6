"""Where a rider adds its own ops. Its fee, and the rises and reductions of its base, come with every rider."""

from functools import singledispatch
from typing import Any

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.inputs.rider import Rider, WithdrawalRider
from vacore.schedule.bases import Base, Bases
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import ACCOUNT, NONE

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
        return _core.Guarantee(payout=payout, base=self.base, cost=self.cost_column(), **_UNUSED_KEYS | keys)

    def life_income(self, dates_a_year: float, rate: float, fixed_rate: int = NONE) -> _core.Guarantee:
        """`rate` x base a year from the term on, for life and in advance."""
        years, alive = self._draft.survival_after_term(dates_a_year, self.name)
        worth, loadings = self._draft.after_term(years, alive / dates_a_year)
        interest = {"worth": worth, "score": self._draft.market.factor, "loadings": loadings}
        return self.offer(_core.Payout.income, rate=rate, fixed_rate=fixed_rate, **interest)

    def on_death(self) -> dict[str, Any]:
        """The arguments of `_core.Die` that it sets."""
        return {}

    def after_roll_up(self) -> None: ...

    def at_term(self) -> _core.Guarantee | None:
        return None

    def before_withdrawal(self, when: Mask, proceeds: Proceeds) -> None: ...

    def before_ratchet(self) -> None: ...

    def after_ratchet(self) -> None: ...

    def stepped_up(self) -> list[int]:
        """The slots that a step-up raises beside the bases."""
        return []


class AllowanceRules(RiderRules):
    """Of a withdrawal rider. Its yearly amount is a rate times a level."""

    level_rules: Base
    rates: Floats  # a year, on each date
    fixed_rate = NONE
    owed = NONE  # the slot that caps the allowance, if any
    limit = ACCOUNT  # the slot that caps any withdrawal beyond the allowance
    # What the grid should know.
    pays_lump_sum = False  # so values jump where the account is the allowance
    has_slight_kinks = False  # so a kink needs no node between two values that the base can take
    rises = False  # whether a base that is owed, or its yearly amount, can

    def __init__(self, rider: WithdrawalRider, draft: Draft, bases: Bases) -> None:
        super().__init__(rider, draft, bases)
        self.cost = self.cost_column()
        line = draft.timeline
        self.dates_a_year = line.frequency / line.withdrawal_step
        self.by_year = rider.allowance_period == "year" and self.dates_a_year > 1
        self.share = 1.0 if self.by_year else 1 / self.dates_a_year

    @property
    def level(self) -> int:
        return self._bases.slot(self.level_rules)

    @property
    def level_follows(self) -> Base:
        """The base whose ratchet raises the level to the account."""
        return self.level_rules

    @property
    def level_varies(self) -> bool:
        rules = self.level_rules
        rises = rules.roll_up or rules.ratchet or rules.rolled_up or rules.steps_up or rules.renewal
        return bool(self._draft.case._reenters or rules.reduction or rises)

    @property
    def token_can_pay(self) -> bool:
        """Whether a holder can gain by the mere fact of a withdrawal, however small."""
        return False

    @property
    def most_in_a_year(self) -> float:
        """The most that a year's allowances can come to, as a share of the level before its roll-up."""
        rise = max(part.roll_up for part in self.rules.parts + self.level_rules.parts)
        simple = any(part.simple for part in self.rules.parts + self.level_rules.parts)
        return float(self.rates.max()) * (1 + rise) * (2 if simple else 1)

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


@singledispatch
def rules_for(rider: Rider, draft: Draft, bases: Bases) -> RiderRules:
    raise NotImplementedError(f"{rider.name} has registered no rules")
