"""What every part of the schedule is written from, and into."""

from functools import singledispatch
from typing import Any

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.errors import InputError
from vacore.inputs.terms import Terms
from vacore.schedule.controlled_fund import fund_rules
from vacore.schedule.market_rules import MarketRules
from vacore.schedule.program import Program, Slot
from vacore.schedule.rates import Trial, interest_to
from vacore.schedule.state import Opening
from vacore.schedule.timeline import Timeline


@singledispatch
def check_in_case(part: object, terms: Terms, line: Timeline) -> None:
    """A behaviour or a market registers here what it needs of the rest of a case."""


class Draft:
    def __init__(self, case: Terms, trial: Trial, timeline: Timeline, *, riskless: bool = False) -> None:
        """A `riskless` draft has none of the market's own rules."""
        self.case, self.contract, self.behavior = case, case.contract, case._holder
        self.trial, self.timeline = trial, timeline
        self.opening = Opening(case, timeline)
        self.program = Program(slots=[Slot(self.opening.money("account", 1.0, ""))])
        given = (case, timeline, self.program)
        self.market = MarketRules(case.market, *given) if riskless else fund_rules(*given)

    def up_to_age(self, age: float | None) -> Mask | bool:
        return True if age is None else self.timeline.ages <= age + 1e-9

    @property
    def _years_to_term(self) -> Any:
        return self.timeline.at_term(self.timeline.times) - self.timeline.elapsed

    def after_term(self, years: Floats, amounts: Floats) -> tuple[Floats, Floats | float]:
        """The value at the term of the first 0, 1, 2, ... amounts paid so many years later, and their loadings."""
        interest = interest_to(self.case, self.trial, self._years_to_term + np.append(years, 0.0))
        extra, loadings = self.market.after_term(years)
        return np.append(0.0, np.cumsum(amounts * np.exp(interest[-1] - interest[:-1] - extra))), loadings

    def survival_after_term(self, dates_a_year: float, what: str) -> tuple[Floats, Floats]:
        """The years from the term to each date for life, and the chance of living to it from then."""
        person, elapsed = self.case.policyholder, self.timeline.elapsed
        left = None if person is None else person._years_left(elapsed)
        if person is None or left is None:
            raise InputError(
                hint=f"a {what} pays for life, so give death rates that reach 1, or close the table with limiting_age",
                key="policyholder.mortality",
            )
        term = self._years_to_term
        years = np.arange((left if self.timeline.has_formulas else left - term) * dates_a_year) / dates_a_year
        alive = person._survival(elapsed, term + years)
        return years, alive / np.maximum(alive[0], 1e-300)
