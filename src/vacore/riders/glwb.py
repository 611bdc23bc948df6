"""The guaranteed lifetime withdrawal benefit."""

from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import LONGEST, Mask, step_values
from vacore._support.validation import CHARGE, SHARE, field, one_of, refuse, steps, table, whole
from vacore.inputs.rider import Rider, WithdrawalRider
from vacore.inputs.wording import Wording
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import NONE
from vacore.schedule.rider_rules import AllowanceRules, rules_for


@table("contract.glwb")
class GLWB(WithdrawalRider):
    """The holder may withdraw `rate` x base a year for life. Age bands fix the rate at the first withdrawal."""

    name: ClassVar[str] = "glwb"
    _default_reduction = "excess_pro_rata"
    _needs_life = True
    _order = 2
    _pays_income = True
    _allowance_lowers_base = False
    _own_base_keys = ("bonus",)
    _needs: ClassVar = {**Rider._needs, "bonus_years": ("bonus",)}
    _wording = Wording(
        "The holder may withdraw a yearly amount for life, even from an empty account.",
        {
            "rate": "The yearly amount is {p} of the base.",
            "rate[]": "The first withdrawal fixes the yearly share of the base: {by_age}.",
            "bonus": "The base grows by {p} after a year with no withdrawal.",
            "bonus_years": "The last bonus is on anniversary {n}.",
            "reduction=dollar": "Only what is taken beyond the allowance lowers the base, dollar for dollar.",
            "reduction=lesser": (
                "Only a withdrawal beyond the allowance lowers the base: by the excess or in proportion, whichever is"
                " more."
            ),
            "reduction=excess_pro_rata": "Only what is taken beyond the allowance lowers the base, in proportion.",
        },
        heading="Lifetime withdrawal guarantee (GLWB)",
    )

    rate: float | tuple[tuple[float, float], ...] = field(steps("from_age", SHARE))
    bonus: float = field(CHARGE, default=0.0)
    bonus_years: int | None = field(whole(1, 150), default=None)
    allowance_period: str = field(one_of("date", "year"), default="date")

    @property
    def _moves_base(self) -> bool:
        return self.bonus > 0


@rules_for.register(GLWB)
class GlwbRules(AllowanceRules):
    """Its level is the base itself."""

    rider: GLWB

    def __init__(self, rider: GLWB, draft: Draft, bases: Bases) -> None:
        super().__init__(rider, draft, bases)
        self.level_rules = self.rules
        self.rates = step_values(rider._rate_steps, draft.timeline.ages)
        fixed = self._opening_rate()
        if fixed and not draft.case._reenters:
            self.rates = np.full(draft.timeline.periods, fixed)
        elif len({fixed, *self.rates.tolist()} - {0.0}) > 1:
            self.fixed_rate = draft.program.slot(fixed, money=False, anew=0.0, name="glwb.rate")
        draft.program.balances[f"{rider.name}.amount"] = (self.base, self.rates)
        draft.program.fixed_rates[f"{rider.name}.amount"] = self.fixed_rate
        self._has_withdrawn = NONE
        if rider.bonus:
            drawn = draft.opening.withdrawn_this_year("a bonus needs a year with no withdrawal")
            self._has_withdrawn = draft.program.slot(float(drawn > 0), money=False, anew=0.0, name="withdrew_this_year")

    @property
    def level_varies(self) -> bool:
        return super().level_varies or self.rider.bonus > 0

    @property
    def token_can_pay(self) -> bool:
        """It stops a bonus, which would raise a fee, or it fixes a rate that would fall."""
        on_base = [each for name, each in self._draft.contract.riders.items() if self._bases.of(name) == self.base]
        raises_fee = any(each.fee_basis == "base" or each.fee_barrier is not None for each in on_base)
        return bool((self.rider.bonus and raises_fee) or (np.diff(self.rates) < 0).any())

    def _opening_rate(self) -> float:
        """The rate that an earlier withdrawal has fixed, or 0."""
        draft, opening = self._draft, self._draft.opening
        if opening.at_issue:
            return 0.0
        line, bands = draft.timeline, self.rider._rate_steps
        banded, amount, base = isinstance(self.rider.rate, tuple), opening.given("glwb.amount"), self.rules.initial
        said = amount / draft.contract.premium / base if amount is not None and base > 0 else None
        first = opening.first_withdrawal("it fixes the glwb's rate" if banded else None)
        fixed = 0.0 if first is None else float(step_values(bands, line.age_at_issue + first))
        now = fixed or float(step_values(bands, line.age_at_issue + line.elapsed))
        if said is not None and abs(said - now) > 1e-3 * now:
            cure = (
                f"a glwb pays its rate of {now:g} times its base, which is {now * base * draft.contract.premium:,.2f}"
            )
            refuse("inforce.glwb.amount", amount, f"{cure}; correct one of them, or leave this out")
        return fixed

    def before_withdrawal(self, when: Mask, proceeds: Proceeds) -> None:
        for slot, value in ((self.fixed_rate, self.rates), (self._has_withdrawn, 1.0)):
            if slot != NONE:
                self._draft.program.after_choice.add(_core.OnFirstWithdrawal(slot=slot, value=value), when)

    def before_ratchet(self) -> None:
        if not self.rider.bonus:
            return
        line, phase = self._draft.timeline, self._draft.program.after_choice
        bonus = _core.RollUp(
            base=self.base, rate=self.rider.bonus, principal=NONE, simple=False, cap=0.0, unless=self._has_withdrawn
        )
        in_period = line.policy_years <= (self.rider.bonus_years or LONGEST)
        phase.add(bonus, line.anniversaries() & line.before_term & in_period, "bonus")
        phase.add(_core.SetSlot(slot=self._has_withdrawn, value=0.0), line.anniversaries())

    def at_term(self) -> _core.Guarantee:
        return self.life_income(self.dates_a_year, float(self.rates[-1]), self.fixed_rate)
