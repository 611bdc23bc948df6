"""A holder who maximises the expected utility of wealth at the term."""

from typing import ClassVar

from vacore import _core
from vacore._support.units import Mask
from vacore._support.validation import INTEREST, field, missing, number, refuse, table
from vacore.behaviors.optimal import Optimizer
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.schedule.draft import Draft, check_in_case
from vacore.schedule.market_rules import Steps
from vacore.schedule.proceeds import Preferences, Proceeds, proceeds_for, utility_weights
from vacore.schedule.program import NONE, Phase
from vacore.schedule.rates import growth_to_term
from vacore.schedule.timeline import Timeline


@table("behavior")
class Utility(Optimizer):
    """Maximises the real-world expected CRRA utility of after-tax wealth at maturity, over its `actions`.

    The wealth of a policyholder who has died counts `bequest` times. `discount_rate` only scales the utility.
    """

    kind: ClassVar[str] = "utility"
    _has_utility = True
    _wording = Wording(
        "The policyholder maximises the expected utility of after-tax wealth at maturity.",
        {
            "risk_aversion": "Risk aversion is {n}.",
            "discount_rate": "The policyholder discounts the future at {p} a year.",
            "bequest": "The bequest has a weight of {n}.",
        },
    )

    risk_aversion: float = field(number(0, 20))
    discount_rate: float = field(INTEREST, default=0.0)
    bequest: float = field(number(0, 1000), default=1.0)


@check_in_case.register
def _check(holder: Utility, terms: Terms, line: Timeline) -> None:
    contract = terms.contract
    if terms.market.drift is None:
        cure = "expected utility needs the fund's real-world expected return, so give one, such as 0.07"
        missing("market.drift", cure)
    if contract.term is None:
        missing("contract.term", "utility is measured on wealth at maturity, so give the years from issue to maturity")
    if not line.matures:
        cure = "utility is measured on wealth at maturity, and nobody lives that long; give a shorter term"
        refuse("contract.term", contract.term, cure)
    draws = contract._withdrawal_rider is not None and terms._can_withdraw
    heirs_covered = any(rider._pays_heirs for rider in contract.riders.values()) or not (
        holder.bequest and line.deaths.any()
    )
    floored = draws or (any(rider._needs_term for rider in contract.riders.values()) and heirs_covered)
    can_be_empty = contract._has_dated_fees or (terms.inforce and not terms.inforce.account)
    if holder.risk_aversion >= 1 and not floored and can_be_empty:
        cure = "the account value can reach 0, which leaves no wealth and no finite utility; give less than 1"
        refuse("behavior.risk_aversion", holder.risk_aversion, f"{cure}, or charge fees only on the account value")


@proceeds_for.register(Utility)
class UtilityProceeds(Proceeds):
    def __init__(self, holder: Utility, draft: Draft) -> None:
        super().__init__(holder, draft)
        self._holder, line = holder, draft.timeline
        self.preferences = Preferences(holder.risk_aversion, holder.bequest, holder.discount_rate)
        self._growth = growth_to_term(draft.case, draft.trial, line)
        self._worth = utility_weights(line.deaths, holder.bequest)
        self.saved = self._program.slot(0.0, name="saved") if draft.case._can_withdraw else NONE
        # A certainty equivalent is in proportion to it, so the grid need not remember it.
        self._kept = self._program.slot(1.0, money=False, state=False) if holder.search_cost else NONE

    def _add_utility(self, phase: Phase, when: Mask, *, died: bool) -> None:
        op = _core.AddUtility(
            risk_aversion=self._holder.risk_aversion,
            worth=self._holder.bequest if died else self._worth[1:],
            growth=self._growth,
            saved=self.saved,
            kept=self._kept,
            utility=self._program.column("utility"),
        )
        phase.add(op, when)

    def of_ending(self, phase: Phase, when: Mask, *, died: bool = False) -> None:
        super().of_ending(phase, when, died=died)
        self._add_utility(phase, when, died=died)

    def of_surrender(self, when: Mask) -> None:
        super().of_surrender(when)
        self._add_utility(self._program.after_choice, when, died=False)

    def of_reentry(self, reentering: int, when: Mask) -> None:
        if self._kept != NONE:
            op = _core.ScaleSlot(slot=self._kept, where=reentering, factor=1 - self._holder.search_cost)
            self._program.after_choice.add(op, when)

    def utility(self, real_world: Steps) -> _core.Utility:
        return _core.Utility(
            risk_aversion=self._holder.risk_aversion,
            column=self._program.columns["utility"],
            worth=self._worth,
            kept=self._kept,
            market=real_world.for_core(),
        )
