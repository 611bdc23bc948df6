"""The dates, lives and market of a schedule that a block's policies share. It runs by month from issue.

What differs between policies is a formula in the inputs and tables that are declared here.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from vacore._support.formulas import Tracer, entries
from vacore._support.units import LONGEST, Floats, Mask
from vacore.inputs.contract import ContractTerms
from vacore.inputs.market import Market
from vacore.inputs.terms import Terms
from vacore.schedule.index_law import Index
from vacore.schedule.market_rules import MarketRules, bond_interest, market_rules
from vacore.schedule.program import NONE, Program
from vacore.schedule.timeline import Timeline

MONTHS = 12 * LONGEST
_NOBODY = 1e-300


class Table(IntEnum):
    LIVES = 0  # chances of being alive by month, for each life in turn
    # By month from now.
    INTEREST = 1
    RATE_MEAN = 2
    RATE_VARIANCE = 3
    RATE_STDEV = 4
    DURATION = 5  # by a bond's months to run
    UNMOVED_INTEREST = 6  # as given, whatever the bump
    INDEX_MOVES = 7  # the bump's factor on each index today
    SCENARIOS = 8  # one entry, which is the number of the bump's set


class PolicyInputs:
    """Times are in months, and ages in years at issue."""

    def __init__(self, tracer: Tracer) -> None:
        self.tracer = tracer
        self.elapsed, self.final = tracer.input("elapsed"), tracer.input("final")  # the last date is at any horizon
        self.age, self.owner_age = tracer.input("age"), tracer.input("owner_age")
        self.joint = tracer.input("joint")

    def life(self, name: str) -> tuple[Any, Any]:
        """Its entries in the table of lives: that of the issue date, and the last."""
        return self.tracer.input(f"{name}.first"), self.tracer.input(f"{name}.last")

    def from_now(self, table: Table, times: Any) -> Any:
        """At years from issue."""
        return np.take(self.tracer.table(table), 12 * times - self.elapsed)


class SharedLives:
    """What a schedule asks of a policyholder. Each life is known to be alive today."""

    def __init__(self, inputs: PolicyInputs) -> None:
        self._inputs, self.age, self._contract_age = inputs, inputs.owner_age, inputs.age

    def _years_left(self, _elapsed: float) -> float:
        return LONGEST

    def _alive(self, name: str, months: Any) -> Any:
        (first, last), table = self._inputs.life(name), self._inputs.tracer.table(Table.LIVES)
        then, now = (np.take(table, np.minimum(first + each, last)) for each in (months, self._inputs.elapsed))
        return then / now

    def _survival(self, _elapsed: float, times: Any) -> Any:
        alive = self._alive("life", 12 * times)
        return alive + (1 - alive) * self._alive("spouse", 12 * times) if self._inputs.joint else alive

    def deaths(self, times: Any) -> Any:
        """In the month that ends at each time."""
        return 1 - self._survival(0.0, times) / np.maximum(self._survival(0.0, times - 1 / 12), _NOBODY)


@dataclass(frozen=True, eq=False, kw_only=True)
class SharedTimeline(Timeline):
    """Its dates are enough for any policy, and each policy's term is among them."""

    inputs: PolicyInputs
    shared: bool = True
    has_formulas: ClassVar[bool] = True

    @classmethod
    def of(cls, contract: ContractTerms, inputs: PolicyInputs) -> "SharedTimeline":
        dates = np.arange(1, MONTHS + 1)
        return cls.for_contract(
            contract,
            frequency=12,
            elapsed=0.0,
            dates=dates,
            deaths=SharedLives(inputs).deaths(inputs.tracer.dated(dates / 12)),
            matures=True,
            age_at_issue=inputs.age,
            inputs=inputs,
        )

    @cached_property
    def ages(self) -> Floats:
        return self.age_at_issue + self.inputs.tracer.dated(self.times)  # type: ignore[no-any-return]

    @cached_property
    def last(self) -> Mask:
        return self.inputs.tracer.dated(self.dates) == self.inputs.final  # type: ignore[no-any-return]

    def at_term(self, by_period: Any) -> Any:
        return entries(by_period, self.inputs.final - 1)


class ScenarioMarket(Market):
    """The block's scenarios, as each policy meets them from its own date."""

    def __init__(self, inputs: PolicyInputs, *, random_rates: bool, indices: tuple[Index, ...] = ()) -> None:
        vars(self).update(inputs=inputs, random_rates=random_rates, indices=indices)

    inputs: PolicyInputs
    random_rates: bool
    indices: tuple[Index, ...]  # on which options are priced

    def _interest_to(self, times: Any) -> Any:
        return self.inputs.from_now(Table.INTEREST, times)


@market_rules.register
def _rules(market: ScenarioMarket, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    return ScenarioRules(market, terms, timeline, program)


class ScenarioRules(MarketRules):
    market: ScenarioMarket

    def __init__(self, market: ScenarioMarket, terms: Terms, timeline: Timeline, program: Program) -> None:
        super().__init__(market, terms, timeline, program)
        if market.random_rates:
            self.rate_score = program.slot(0.0, money=False, state=False, name="rate_score")
        if terms._holder._chooses or terms._holder._adapts:  # a strategy may go by any random volatility
            self.factor = program.slot(0.0, money=False, state=False)

    def bonds(self, times: Any, years: Any) -> tuple[Any, Any]:
        """Their interest beyond today's forward rates at a score of 0, and for each unit of the score."""
        if self.rate_score == NONE:
            return 0.0, 0.0
        inputs = self.market.inputs
        duration = np.take(inputs.tracer.table(Table.DURATION), 12 * years)
        mean, variance, stdev = (
            inputs.from_now(table, times) for table in (Table.RATE_MEAN, Table.RATE_VARIANCE, Table.RATE_STDEV)
        )
        return bond_interest(duration, mean, variance, stdev)

    def extra_interest(self) -> Any:
        return self.bonds(self.timeline.opening_times, 1 / 12)[0]

    def interest_loadings(self) -> Any:
        return self.bonds(self.timeline.opening_times, 1 / 12)[1]

    def after_term(self, years: Floats) -> tuple[Any, Any]:
        return self.bonds(self.timeline.at_term(self.timeline.times), years)
