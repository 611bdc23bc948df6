"""The riders' benefit bases and the balances beside them: one slot for each that can differ, and what lowers them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from vacore import _core
from vacore._support.formulas import as_float, ever
from vacore._support.units import DAY, Mask
from vacore._support.validation import refuse
from vacore.inputs.rider import Rider
from vacore.schedule.draft import Draft
from vacore.schedule.program import NONE


@dataclass(frozen=True)
class Base:
    """A base's rules, cut down to those that can matter, so that bases which must move together compare equal."""

    initial: float
    reduction: str | None = None  # None where nothing is ever withdrawn
    allowance_counts: bool = True
    limited_by: str | None = None  # the rider whose dollar limit takes the place of the allowance
    roll_up: float = 0.0
    simple: bool = False
    each_date: bool = False
    cap: float | None = None
    principal: "Base | None" = None  # what a simple roll-up and a cap are measured on
    roll_up_stop_age: float | None = None
    ratchet: float = 0
    ratchet_stop_age: float | None = None
    highest: "Base | None" = None  # what it ratchets to, in place of the account
    steps_up: bool = False
    renewal: int = 0
    renewed_by: str | None = None  # the rider that pays for it
    rolled_up: "Base | None" = None  # the roll-up kept apart from the ratchet; this base is never below it
    guaranteed: "Base | None" = None  # what it rises to after `deferral_years` with no withdrawal
    deferral_years: int = 0
    follows: "Base | None" = None  # it rises to this base whenever that rises
    ceiling: float | None = None  # in premiums at issue
    apart: str | None = None  # names a base that other ops move too
    # A premium raises a base, and a reentry resets it. So they do a balance "aside", but that can be 0 at any time, and
    # so is never what the grid measures money by. They leave a "fixed" one alone.
    role: Literal["base", "aside", "fixed"] = "base"

    @cached_property
    def parts(self) -> list["Base"]:
        """This base and those that it stands on."""
        own = (self.principal, self.rolled_up, self.highest, self.guaranteed)
        return [self, *(part for base in own if base is not None for part in base.parts)]

    @property
    def rises(self) -> bool:
        by_rule = self.roll_up or self.ratchet or self.rolled_up or self.guaranteed or self.follows
        return bool(by_rule or self.steps_up or self.renewal)

    @property
    def falls_by_dollar(self) -> bool:
        """Whether it can do so beyond the allowance."""
        return self.reduction in ("dollar", "lesser", "earnings_first") or self.limited_by is not None


# The premium at issue. Fixed amounts are multiples of it, so that they are scaled with all other money on a grid.
UNIT = Base(1.0, apart="premium", role="fixed")


class Bases:
    def __init__(self, draft: Draft, *, withdraws: bool, exceeds: bool) -> None:
        """`withdraws` and `exceeds` say whether the holder can take anything, and more than the allowance."""
        self._draft, self.withdraws, self._exceeds = draft, withdraws, exceeds
        self.slots: dict[Base, int] = {}
        self.by_rider: dict[str, Base] = {}
        self.limits = draft.program.limits
        self.yearly_copies: list[tuple[int, int, Mask]] = []  # a slot, what it copies as a policy year starts, and when
        self._unit_read = np.zeros(draft.timeline.periods, dtype=bool)
        riders = draft.contract.riders
        for name, rider in sorted(riders.items(), key=lambda item: item[1].shares_base is not None):
            owner, given = rider.shares_base, draft.opening.given(f"{name}.base")
            if owner is not None and given not in (None, draft.opening.given(f"{owner}.base")):
                cure = f"this rider uses the benefit base of {owner}; make them equal, or leave it out"
                refuse(f"inforce.{name}.base", given, cure)
            self.by_rider[name] = self._own(rider) if owner is None else self.by_rider[owner]
            self.show(name, "base", self.by_rider[name])
        self._at_anniversary = {
            name: self._anniversary_base(name) for name, each in riders.items() if each.fee_basis == "anniversary_base"
        }

    def slot(self, base: Base) -> int:
        for part in reversed(base.parts):
            if part not in self.slots:
                self.slots[part] = self._draft.program.slot(part.initial, name="premium" if part == UNIT else None)
        if base.highest is not None:  # a new contract has no values to look back on
            self._draft.program.slots[self.slots[base.highest]].on_reentry = 0.0
        return self.slots[base]

    def of(self, rider: str) -> int:
        return self.slots[self.by_rider[rider]]

    def for_fee(self, rider: str) -> int:
        return self._at_anniversary.get(rider, self.of(rider))

    def unit(self, when: Mask | bool = True) -> int:
        """For fixed amounts on these dates."""
        self._unit_read |= ever(when)
        self._draft.program.matters_until(self.slot(UNIT), self._unit_read)
        return self.slots[UNIT]

    def shown(self, name: str, base: Base) -> int:
        """The slot of a balance that a trace shows, under its `[inforce]` name."""
        self._draft.program.balances[name] = (self.slot(base), 1.0)
        return self.slots[base]

    def show(self, rider: str, name: str | None, base: Base) -> None:
        """Gives a trace the base and its parts."""
        parts = {name: base, "rolled_up": base.rolled_up, "principal": (base.rolled_up or base).principal}
        for key, part in (parts | {"highest": base.highest, "deferral_base": base.guaranteed}).items():
            if key is not None and part is not None:
                self.shown(f"{rider}.{key}", part)

    def _anniversary_base(self, rider: str) -> int:
        key, base = f"{rider}.anniversary_base", self.by_rider[rider]
        initial = self._draft.opening.money(key, base.initial, "the rider's fee is charged on this balance")
        slot = self.shown(key, Base(initial, ceiling=base.ceiling, apart=key, role="aside"))
        self.yearly_copies.append((slot, self.slots[base], self._draft.timeline.anniversaries()))
        return slot

    def _own(self, rider: Rider) -> Base:
        contract, opening, key = self._draft.contract, self._draft.opening, f"{rider.name}.base"
        ceiling = rider.base_cap and rider.base_cap / contract.premium
        at_issue = as_float(np.minimum((rider.initial_base or contract.premium) / contract.premium, ceiling or np.inf))
        initial = opening.money(key, at_issue, f"the contract has a {rider.name}")
        if ceiling and initial > ceiling * (1 + 1e-9):
            refuse(f"inforce.{key}", opening.given(key), f"it is above the base_cap of {rider.base_cap:g}; check both")
        if self.withdraws and (self._exceeds or rider._reduction == "pro_rata" or rider.dollar_limit):
            limited_by = rider.name if rider.dollar_limit else None
            plain = Base(initial, rider._reduction, rider._allowance_lowers_base, limited_by)
        else:  # within the allowance, every rule but pro rata is the dollar rule
            plain = Base(initial, "dollar" if self.withdraws and rider._allowance_lowers_base else None)
        users = (each for each in contract.riders.values() if rider.name == each._base_owner)
        if ceiling or self._draft.timeline.shared or any(each._moves_base for each in users):
            plain = replace(plain, apart=rider.name, ceiling=ceiling)
        return self.rising(plain, rider) if rider._base_rises else plain

    def rising(self, plain: Base, rider: Rider) -> Base:
        """`plain`, with the rider's roll-up, ratchet and deferral guarantee."""
        steps_up = rider.step_up is not None and "step_up" in self._draft.case._actions
        guaranteed = self._guaranteed(plain, rider)
        return replace(
            self._rolling(plain, rider),
            ratchet=rider.ratchet,
            ratchet_stop_age=rider.ratchet_stop_age,
            highest=self._highest(plain, rider),
            steps_up=steps_up,
            renewal=rider._renewal,
            renewed_by=rider.name if rider._renewal else None,
            guaranteed=guaranteed,
            deferral_years=rider.deferral_years or 0 if guaranteed else 0,
        )

    def _rolling(self, plain: Base, rider: Rider) -> Base:
        opening, simple = self._draft.opening, rider.roll_up_kind == "simple"
        principal = None
        if simple or rider.roll_up_cap is not None:
            why = "a simple or capped roll-up is measured on the initial benefit base, less withdrawals"
            principal = replace(plain, initial=opening.money(f"{rider.name}.principal", plain.initial, why))
        rolling = replace(
            plain,
            roll_up=rider.roll_up,
            simple=simple,
            each_date=rider.roll_up_timing == "each_date",
            cap=rider.roll_up_cap,
            principal=principal,
            roll_up_stop_age=rider.roll_up_stop_age,
        )
        if not rider.greater_of:
            return rolling
        key = f"{rider.name}.rolled_up"
        rolled_up = opening.money(key, plain.initial, "with greater_of, the roll-up has a balance of its own")
        if rolled_up > plain.initial * (1 + 1e-9):
            cure = "it is above the benefit base, which is the greater of the roll-up and the ratchet; check both"
            refuse(f"inforce.{key}", opening.given(key), cure)
        return replace(plain, rolled_up=replace(rolling, initial=rolled_up))

    def _highest(self, plain: Base, rider: Rider) -> Base | None:
        if rider.lookback_interval is None:
            return None
        key, line, initial = f"{rider.name}.highest", self._draft.timeline, 0.0
        ratchet, lookback = (round(years * line.frequency) for years in (rider.ratchet, rider.lookback_interval))
        since = (line.dates[0] - 1) % ratchet
        if since >= lookback or self._draft.opening.given(key) is not None:
            initial = self._draft.opening.money(key, 0.0, "the next ratchet looks back to this account value")
        return replace(
            plain,
            initial=initial,
            ratchet=rider.lookback_interval,
            ratchet_stop_age=rider.ratchet_stop_age,
            ceiling=None,  # withdrawals lower the value itself, and only the base that it gives is capped
            apart=key,
            role="aside",
        )

    def _guaranteed(self, plain: Base, rider: Rider) -> Base | None:
        key, opening = f"{rider.name}.deferral_base", self._draft.opening
        if rider.deferral_guarantee is None:
            return None
        given = opening.given(key)
        if (rider.deferral_years or 0) < self._draft.timeline.elapsed + DAY:
            return None
        if given and self._draft.case.inforce and self._draft.case.inforce._has_withdrawn:
            refuse(f"inforce.{key}", given, "a withdrawal has ended the deferral guarantee; give 0", "conflict")
        why = "the deferral guarantee has not yet fallen due (it is 0 after any withdrawal)"
        initial = opening.money(key, rider.deferral_guarantee * plain.initial, why)
        return Base(initial, "forfeit" if self.withdraws else None, apart=key, role="aside")

    def set_limits(self, when: Mask, drawn: int) -> None:
        """Before the holder acts, since a limit is an amount worth trying."""
        program = self._draft.program
        for name in dict.fromkeys(base.limited_by for base in self.slots if base.limited_by):
            self.limits[name], base = program.signal(), self.by_rider[name]
            share = self._draft.contract.riders[name].dollar_limit or 0.0
            op = _core.SetDollarLimit(limit=self.limits[name], base=self.slots[base], share=share, withdrawn=drawn)
            program.before_choice.add(op, when)

    def reduce(self, when: Mask) -> None:
        for base, slot in self.slots.items():
            if base.reduction is not None:
                op = _core.ReduceBase(
                    base=slot,
                    reduction=getattr(_core.Reduction, base.reduction),
                    allowance_counts=base.allowance_counts,
                    limit=self.limits.get(base.limited_by or "", NONE),
                )
                self._draft.program.after_choice.add(op, when)
