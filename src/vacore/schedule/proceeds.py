"""What becomes of each payment to the holder: the tax on it, and what the holder makes of the rest."""

from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from vacore import _core
from vacore._support.units import ROUNDING, Floats, Mask
from vacore.inputs.behavior import Behavior
from vacore.schedule.draft import Draft
from vacore.schedule.market_rules import Steps
from vacore.schedule.program import NONE, Phase
from vacore.schedule.rates import tax_rates

# The holder's value, as weights on the ledger's columns.
HOLDER_VALUE = {"benefits": 1.0, "later_premiums": -1.0, "search_costs": -1.0, "taxes": -1.0, "deferral": 1.0}


def utility_weights(deaths: Floats, bequest: float) -> Floats:
    """The expected weight on final wealth, for a holder alive as each period starts, and last for one at the term."""
    survival = np.append(np.cumprod((1 - deaths)[::-1])[::-1], 1.0)
    return np.asarray(survival + bequest * (1 - survival))


@dataclass(frozen=True)
class Preferences:
    """Of a holder with a utility of wealth at the term."""

    risk_aversion: float
    bequest: float
    discount_rate: float


@dataclass(frozen=True)
class Household:
    """Of a holder with a utility of consumption, and wealth outside the contract."""

    risk_aversion: float
    wealth: int  # its slot
    outside_wealth: float  # in currency, today
    income: Floats  # as each period starts
    worth: Floats  # the expected sum of the weights on utility, then and at the term


class Proceeds:
    """For a holder who counts money after tax. One with other aims overrides what differs, and registers below."""

    saved = NONE  # the slot that withdrawals are added to
    preferences: Preferences | None = None
    household: Household | None = None
    _growth: Floats  # of what is saved

    def __init__(self, behavior: Behavior, draft: Draft) -> None:
        self._draft, self._program, case, line = draft, draft.program, draft.case, draft.timeline
        self._income, self._gains = (tax_rates(case, line, key) for key in ("income", "capital_gains"))
        self._penalty = np.zeros(line.periods)
        if case.tax is not None and case.policyholder is not None:
            self._penalty += case.tax.penalty * (case.policyholder.age + line.times < case.tax.penalty_age - ROUNDING)
        self._surtax = np.zeros(line.periods)  # a penalty that falls on earnings alone is more income tax
        if case.tax is not None and case.tax._penalizes_earnings:
            self._surtax, self._penalty = self._penalty, self._surtax
        self.tax_base = NONE
        if case.tax is not None and (self._income + self._surtax).any() and not case.tax.qualified:
            self.tax_base = self._program.slot(
                draft.opening.money("tax_base", 1.0, "only the account value above the tax base is taxed")
            )
            self._program.balances["tax_base"] = (self.tax_base, 1.0)

    def _tax(self, phase: Phase, source: str, when: Mask, *, charged: bool = False, died: bool = False) -> None:
        if self._draft.case.tax is None and not self._draft.behavior._has_utility:
            return
        income, penalty = self._income + self._surtax * (not died), self._penalty * (source != "ending")
        taxed = when & (income + penalty > 0)
        # It also passes a withdrawal on to the ops that follow, and lowers the tax base at an age with no tax.
        runs = when if self._draft.behavior._has_utility or self.tax_base != NONE else taxed
        op = _core.PayTax(
            source=getattr(_core.Source, source),
            charged=charged,
            tax_base=self.tax_base,
            income=income,
            penalty=penalty,
            taxes=self._program.column("taxes") if taxed.any() else NONE,
        )
        phase.add(op, runs, "tax")

    def of_ending(self, phase: Phase, when: Mask, *, died: bool = False) -> None:
        self._tax(phase, "ending", when, died=died)

    def of_surrender(self, when: Mask) -> None:
        self._tax(self._program.after_choice, "surrender", when)

    def of_withdrawal(self, when: Mask, *, charged: bool = False, lump_sum: bool = False) -> None:
        self._tax(self._program.after_choice, "lump_sum" if lump_sum else "withdrawal", when, charged=charged)
        if self.saved != NONE:
            self._program.after_choice.add(
                _core.Save(saved=self.saved, on_top_of=self.saved, growth=self._growth), when, "saving"
            )

    def of_reentry(self, reentering: int, when: Mask) -> None: ...

    def add_deferral(self) -> None:
        if self._gains.any() and self._draft.behavior._buys_contract:
            self._program.column("deferral")

    def outside_tax(self) -> _core.OutsideTax | None:
        columns = self._program.columns
        if "deferral" not in columns:
            return None
        return _core.OutsideTax(
            value=[HOLDER_VALUE.get(name, 0.0) for name in columns],
            deferral=columns["deferral"],
            gross_up=self._gains / (1 - self._gains),
        )

    def utility(self, real_world: Steps) -> _core.Utility | None:
        return None

    def life_cycle(self, steps: Steps, real_world: Steps, *, tallied: bool) -> _core.LifeCycle | None:
        return None


@singledispatch
def proceeds_for(behavior: Behavior, draft: Draft) -> Proceeds:
    return Proceeds(behavior, draft)
