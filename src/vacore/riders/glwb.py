"""The guaranteed lifetime withdrawal benefit."""

from contextlib import AbstractContextManager
from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.formulas import as_float
from vacore._support.units import Mask, step_values
from vacore._support.validation import CHARGE, SHARE, YEARS, field, flag, one_of, refuse, steps, table, whole
from vacore.inputs.rider import Rider, WithdrawalRider
from vacore.inputs.wording import Wording
from vacore.schedule.bases import Base, Bases
from vacore.schedule.bonus import Bonus
from vacore.schedule.draft import Draft
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import NONE, Phase
from vacore.schedule.rider_rules import AllowanceRules, rules_for
from vacore.schedule.rises import Rises


@table("contract.glwb")
class GLWB(WithdrawalRider):
    """A guaranteed lifetime withdrawal benefit.

    The policyholder may withdraw `rate` x the benefit base each year for life. Age bands fix the rate at the first
    withdrawal.
    """

    name: ClassVar[str] = "glwb"
    _default_reduction = "excess_pro_rata"
    _needs_life = True
    _order = 2
    _pays_income = True
    _own_base_keys = ("bonus", "allowance_lowers_base")
    _needs: ClassVar = {
        **Rider._needs,
        "bonus_years": ("bonus",),
        "bonus_kind": ("bonus",),
        "bonus_restart_age": ("bonus", "bonus_years"),
    }
    _wording = Wording(
        "The policyholder may withdraw a yearly amount for life, even after the account value reaches 0.",
        {
            "rate": "The guaranteed withdrawal amount is {p} of the benefit base a year.",
            "rate[]": "The first withdrawal fixes the yearly withdrawal rate on the benefit base: {by_age}.",
            "bonus": "The benefit base grows by {p} after a year with no withdrawal.",
            "bonus_years": "The last bonus is on anniversary {n}.",
            "bonus_kind=simple": "The bonus is simple interest on a bonus base, which a ratchet raises.",
            "bonus_restart_age": "Up to age {n}, a ratchet restarts the bonus period.",
            "allowance_lowers_base": (
                "Guaranteed withdrawals also lower the benefit base, dollar for dollar, but not the yearly amount."
            ),
            "reduction=dollar": "{terms._only_an} excess withdrawal lowers the benefit base, dollar for dollar.",
            "reduction=lesser": (
                "{terms._only_an} excess withdrawal lowers the benefit base: by the excess or in proportion, "
                "whichever is more."
            ),
            "reduction=excess_pro_rata": ("{terms._only_an} excess withdrawal lowers the benefit base, in proportion."),
        },
        heading="Lifetime withdrawal guarantee (GLWB)",
    )

    rate: float | tuple[tuple[float, float], ...] = field(steps("from_age", SHARE))
    bonus: float = field(CHARGE, default=0.0)
    bonus_years: int | None = field(whole(1, 150), default=None)
    bonus_kind: str = field(one_of("compound", "simple"), default="compound")
    bonus_restart_age: float | None = field(YEARS, default=None)
    allowance_lowers_base: bool = field(flag, default=False)
    allowance_period: str = field(one_of("date", "year"), default="date")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.bonus_restart_age is not None and not (self.ratchet or self.step_up):
            cure = "only a ratchet or a step_up restarts the bonus; set one, or leave it out"
            refuse("contract.glwb.bonus_restart_age", self.bonus_restart_age, cure, "unused")

    @property
    def _allowance_lowers_base(self) -> bool:
        return self.allowance_lowers_base

    @property
    def _only_an(self) -> str:
        return "An" if self.allowance_lowers_base else "Only an"

    @property
    def _moves_base(self) -> bool:
        return self.bonus > 0


@rules_for.register(GLWB)
class GlwbRules(AllowanceRules):
    """Its level is the base itself, unless the allowance lowers that."""

    rider: GLWB

    def __init__(self, rider: GLWB, draft: Draft, bases: Bases) -> None:
        super().__init__(rider, draft, bases)
        self.level_rules = self.rules
        self.rates = step_values(rider._rate_steps, draft.timeline.ages)
        fixed, now = self._opening_rates()
        shared = draft.timeline.shared
        if fixed and not draft.case._reenters:
            self.rates = np.full(draft.timeline.periods, fixed)
        elif isinstance(rider.rate, tuple) if shared else len({fixed, *self.rates.tolist()} - {0.0}) > 1:
            self.fixed_rate = draft.program.slot(fixed, money=False, on_reentry=0.0, name="glwb.rate")
        if rider.allowance_lowers_base:
            self.level_rules = Base(
                self._opening_level(fixed),
                "excess_pro_rata" if draft.case._can_exceed else None,
                allowance_counts=False,
                follows=self.rules,
                ceiling=self.rules.ceiling,
                apart="level",
            )
            draft.program.slots[self.level].name = "glwb.amount_base"
        self._check_amount(now)
        draft.program.balances[f"{rider.name}.amount"] = (self.level, self.rates)
        draft.program.fixed_rates[f"{rider.name}.amount"] = self.fixed_rate
        self._bonus = None
        if rider.bonus:
            self._bonus = Bonus(
                draft,
                bases,
                rider.name,
                rate=rider.bonus,
                years=rider.bonus_years,
                simple=rider.bonus_kind == "simple",
                restart_age=rider.bonus_restart_age,
            )

    @property
    def level_varies(self) -> bool:
        return super().level_varies or self.rider.bonus > 0

    @property
    def tiny_withdrawal_can_pay(self) -> bool:
        """It stops a bonus, which would raise a fee or forestall a ratchet, or it fixes a rate that would fall."""
        stops_bonus = self._bonus is not None and (self._base_bears_fee or self._bonus.restarts_on_ratchet)
        return bool(super().tiny_withdrawal_can_pay or stops_bonus or (np.diff(self.rates) < 0).any())

    def _opening_rates(self) -> tuple[float, float]:
        """The rate that an earlier withdrawal has fixed, or 0, and the one that applies now."""
        opening, line, bands = self._draft.opening, self._draft.timeline, self.rider._rate_steps
        if (locked := opening.given("glwb.locked_rate")) is not None:
            if isinstance(opening.given("first_withdrawal"), str):
                cure = (
                    "only a withdrawal locks in a rate, and first_withdrawal is 'never'; leave this out, and give "
                    "the policy's own rates in contract.glwb.rate"
                )
                refuse("inforce.glwb.locked_rate", locked, cure, "conflict")
            return locked, locked
        matters = isinstance(self.rider.rate, tuple) or self.rider.allowance_lowers_base
        first = opening.first_withdrawal("it fixes the glwb's withdrawal rate" if matters else None)
        fixed = 0.0 if first is None else float(step_values(bands, line.age_at_issue + first))
        return fixed, fixed or as_float(step_values(bands, line.age_at_issue + line.elapsed))

    def _opening_level(self, fixed: float) -> float:
        if not fixed:
            return self.rules.initial
        why = "withdrawals have lowered the glwb's benefit base, but not its guaranteed withdrawal amount"
        level = self._draft.opening.money("glwb.amount", 0.0, why) / fixed
        if level < self.rules.initial * (1 - 1e-3) and self.rider._reduction != "dollar":
            least = fixed * self.rules.initial * self._draft.contract.premium
            cure = f"it is below the rate of {fixed:g} times the benefit base, which is {least:,.2f}; check both"
            refuse("inforce.glwb.amount", self._draft.opening.given("glwb.amount"), cure)
        return level

    def _check_amount(self, rate: float) -> None:
        amount, level = self._draft.opening.given("glwb.amount"), self.level_rules.initial
        due = rate * level * self._draft.contract.premium
        if amount is not None and level > 0 and abs(amount - due) > 1e-3 * due:
            cure = f"a glwb pays its rate of {rate:g} times its benefit base, which is {due:,.2f}; correct one of them"
            refuse(
                "inforce.glwb.amount", amount, f"{cure}, give a locked_rate from an older rate sheet, or leave this out"
            )

    def before_withdrawal(self, when: Mask, proceeds: Proceeds) -> None:
        if self.fixed_rate != NONE:
            self._draft.program.after_choice.add(_core.OnFirstWithdrawal(slot=self.fixed_rate, value=self.rates), when)

    def after_reduction(self, when: Mask) -> None:
        if self._bonus is not None:
            self._bonus.note_withdrawal(when)

    def add_bonus(self, rises: Rises) -> None:
        if self._bonus is not None:
            self._bonus.add(rises)

    def around_ratchet(self, phase: Phase, when: Mask) -> AbstractContextManager[None]:
        return super().around_ratchet(phase, when) if self._bonus is None else self._bonus.restarting(phase, when)

    def at_term(self) -> _core.Guarantee:
        rate = self._draft.timeline.at_term(self.rates)
        return self.life_income(self.dates_a_year, rate, base=self.level, fixed_rate=self.fixed_rate)
