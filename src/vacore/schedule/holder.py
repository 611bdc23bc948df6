"""What the holder does on a withdrawal date, and the ops that carry it out."""

from functools import singledispatch

import numpy as np

from vacore import _core
from vacore._support.units import Mask
from vacore.inputs.behavior import Behavior
from vacore.schedule.amounts import any_amount
from vacore.schedule.bases import Bases
from vacore.schedule.draft import Draft
from vacore.schedule.ledger import aim_weights
from vacore.schedule.proceeds import Proceeds
from vacore.schedule.program import NO_CAP, NONE, until_last
from vacore.schedule.rider_rules import AllowanceRules, RiderRules
from vacore.schedule.step_ups import Waiver, step_up
from vacore.schedule.surrender import SurrenderCharges


class Holder:
    """A behaviour overrides `decide`, and `_choice_dates` if it leaves a choice to the engine. It registers below."""

    lapses = False  # whether a share leaves by rule

    def __init__(
        self, behavior: Behavior, draft: Draft, bases: Bases, riders: list[RiderRules], proceeds: Proceeds
    ) -> None:
        self.behavior, self._proceeds, self._riders = behavior, proceeds, riders
        self.rider = next((each for each in riders if isinstance(each, AllowanceRules)), None)
        self._draft, self._program, self._bases = draft, draft.program, bases
        line = draft.timeline
        dates = line.every(line.withdrawal_step) & line.before_term
        if behavior._chooses:
            dates &= ~line.last  # nobody is left to choose
        start = None if line.continuous or behavior._adapts else draft.case._start
        self.withdraws = dates & draft.case._can_withdraw & (True if start is None else line.on_or_after(start))
        actions = draft.case._actions
        leaves = self.lapses or "surrender" in actions
        self.leaves, self._reenters = dates & leaves, dates & ("reenter" in actions)
        self.dates = (
            self.withdraws | self.leaves | self._reenters | (dates & line.anniversaries() & ("step_up" in actions))
        )
        self._leaving = draft.program.leaving = draft.program.signal() if leaves else NONE
        self._reentering = draft.program.signal() if "reenter" in actions else NONE
        self._stepping_up = draft.program.signal() if "step_up" in actions else NONE
        self.acts_from = 0  # the step at which the withdrawal is known and still to be paid

        self._charges = SurrenderCharges(draft, bases, restarts="reenter" in actions)
        can_be_charged = leaves or draft.case._can_exceed or "reenter" in actions
        self._charged = can_be_charged and bool((self._charges.possible & self.dates).any())
        self.drawn = NONE

    def charged_when_ending(self) -> bool:
        line = self._draft.timeline
        return bool((self._charges.possible & (line.last | (not line.matures))).any())

    def set_terms(self, charged_at_end: bool) -> None:
        """Fixes the allowance and the surrender charge for each date on which they can matter."""
        draft, line, rider = self._draft, self._draft.timeline, self.rider
        dates, charged = self.dates | line.last, self._charged or charged_at_end
        charged |= line.values_surrender and bool(self._charges.possible.any())
        self._free_share = draft.contract.free_withdrawal * charged
        self._limited = any(base.limited_by for base in self._bases.slots) and line.withdrawal_step < line.frequency
        self._limited |= rider is not None and rider.by_year
        if self._limited or (self._free_share and line.withdrawal_step < line.frequency):
            drawn = draft.opening.withdrawn_this_year(
                "what is left of this year's guaranteed withdrawal amount or free amount depends on it"
            )
            self.drawn = self._program.slot(drawn, on_reentry=0.0, name="withdrawn_this_year")
            if line.anniversary_first:
                self._program.before_choice.add(_core.SetSlot(slot=self.drawn, value=0.0), line.anniversaries())
        if rider is not None:
            rider.set_allowance(dates, self.drawn)
        self._bases.set_limits(self.withdraws, self.drawn)
        if charged:
            self._charges.set_for(dates, self._free_share, self.drawn)
        if charged_at_end:
            self._charges.blend(self._program.before_choice, line.last)
        if line.values_surrender:
            self._charges.keep_blend()

    def decide(self) -> None:
        """Adds the ops that set the withdrawal and the share that leaves, or names the switches that a choice sets."""
        signals = {"surrender": self._leaving, "reenter": self._reentering, "step_up": self._stepping_up}
        self._program.switches = {action: slot for action, slot in signals.items() if slot != NONE}

    def _choice_dates(self) -> Mask:
        return self.dates & self._draft.behavior._chooses

    def _objective(self) -> list[float]:
        """The weights on the ledger that the engine maximises. A column also stands for multiples that are left out."""
        columns, multiples = self._program.columns, self._program.multiples
        weights = aim_weights(self.behavior, columns.keys() | multiples.keys(), self._draft.contract.riders)
        for name, (source, ratio) in multiples.items():
            weights[source] += ratio * weights[name] * (name not in columns)
        return [weights[name] for name in columns]

    def _guarantees(self) -> list[int]:
        return [self.rider.base] if self.rider else sorted({self._bases.of(name) for name in self._bases.by_rider})

    def offer_choice(self) -> None:
        """It weighs the ledger's columns, so it comes after every op that adds one."""
        program, when = self._program, self._choice_dates()
        program.branches = np.ones(self._draft.timeline.periods)
        if not when.any():
            return
        program.choice_dates = when
        program.searches_amounts = self._draft.case._can_exceed
        allowance = self.rider is not None and self._draft.case._can_withdraw and self._draft.behavior._chooses
        pairs = [self._stepping_up] if allowance and self._stepping_up != NONE else []
        program.branches += when * (allowance + len(pairs) + len(program.switches.keys() - {"surrender"}))
        amounts = None
        if program.searches_amounts:
            free = bool(self._free_share)
            amounts = any_amount(self._draft, self._bases, self.rider, self._proceeds, free_amount=free)
        program.choice = _core.Choice(
            when=when,
            objective=self._objective(),
            allowance=allowance,
            any_amount=amounts,
            switches=list(program.switches.values()),
            with_allowance=pairs,
        )

    def step_up(self, waivers: list[Waiver]) -> None:
        for waiver in waivers:
            forfeit = _core.OnFirstWithdrawal(slot=waiver.due, value=1.0)
            self._program.after_choice.add(forfeit, self.withdraws & ~waiver.waivable)
        if self._stepping_up == NONE:
            return
        raised = [slot for base, slot in self._bases.slots.items() if (base.follows or base).steps_up]
        step_up(self._draft, self._stepping_up, raised, waivers, self.withdraws)

    def reenter(self) -> None:
        """It comes after the old contract's bonus and ratchet, so that the new one starts clean."""
        contract, program = self._draft.contract, self._program
        if self._reentering == NONE:
            return
        expense, search_cost = contract._reentry_expense, self.behavior._search_cost
        op = _core.Reenter(
            taken=self._reentering,
            charged=self._charged,
            search_cost=search_cost,
            expense=expense,
            bases=[slot for base, slot in self._bases.slots.items() if base.role != "fixed"],
            resets=[
                _core.SetSlot(slot=k, value=slot.on_reentry)
                for k, slot in enumerate(program.slots)
                if slot.on_reentry is not None
            ],
            charges=program.column("surrender_charges") if self._charged else NONE,
            search_costs=program.column("search_costs") if search_cost else NONE,
            expenses=program.column("expenses") if expense else NONE,
        )
        program.after_choice.add(op, self._reenters, "reentry")
        self._proceeds.of_reentry(self._reentering, self._reenters)

    def act(self) -> None:
        program, rider = self._program, self.rider
        benefits = program.column("benefits")
        charges = program.column("surrender_charges") if self._charged else NONE
        self._charges.blend(program.after_choice, self.leaves)
        op = _core.Surrender(
            leaving=self._leaving, charged=self._charged, after_withdrawal=False, benefits=benefits, charges=charges
        )
        program.after_choice.add(op, self.leaves, "surrender")
        self._proceeds.of_surrender(self.leaves)
        charged = self._charged and self._draft.case._can_exceed
        self._charges.blend(program.after_choice, self.withdraws & charged, of_withdrawal=True)
        for each in self._riders:
            each.before_withdrawal(self.withdraws, self._proceeds)
        self._bases.reduce(self.withdraws)
        for each in self._riders:
            each.after_reduction(self.withdraws)
        cost = NONE if rider is None else rider.cost
        withdraw = _core.Withdraw(charged=charged, benefits=benefits, charges=charges, cost=cost)
        program.after_choice.add(withdraw, self.withdraws, "withdrawal")
        self._proceeds.of_withdrawal(self.withdraws, charged=charged)
        if self.drawn != NONE:
            self._track_year()

    def _track_year(self) -> None:
        line, rider, phase = self._draft.timeline, self.rider, self._program.after_choice
        most = None if rider is None or self._free_share or self._bases.limits else rider.most_in_a_year
        if rider is None or most is None:
            # Once no surrender charge is left, only an allowance or a limit by the year still needs the total.
            when = self.withdraws & (until_last(self._charges.possible) | self._limited)
            phase.add(_core.AddWithdrawal(total=self.drawn, level=NONE, cap=NO_CAP), when)
        else:
            phase.add(_core.AddWithdrawal(total=self.drawn, level=rider.level, cap=most), self.withdraws)
        if not line.anniversary_first:
            phase.add(_core.SetSlot(slot=self.drawn, value=0.0), line.anniversaries())


@singledispatch
def holder_for(behavior: Behavior, draft: Draft, bases: Bases, riders: list[RiderRules], proceeds: Proceeds) -> Holder:
    return Holder(behavior, draft, bases, riders, proceeds)
