"""The contract's dates and the hedge's together, and a market over the steps between them."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.units import DAY, ROUNDING, Floats, Mask
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import Volatilities
from vacore.schedule.market_rules import MarketRules, market_rules
from vacore.schedule.program import NONE, Program, Slot
from vacore.schedule.rates import AS_GIVEN, interest_to
from vacore.schedule.timeline import Timeline

_INSTANT = 1e-6  # years


@dataclass(frozen=True, eq=False, kw_only=True)
class HedgeLine(Timeline):
    """Each of its periods is one step, which ends on a date of the contract or of the hedge."""

    ends: Floats
    starts: NDArray[np.int64]  # the first step of each of the contract's periods, and then the end
    trades: Mask  # whether the hedge is rebalanced as each step starts

    @cached_property
    def times(self) -> Floats:
        return self.ends

    @cached_property
    def lengths(self) -> Floats:
        """Rounded, so that equal steps share one transition of the grid."""
        return np.diff(self.years).round(12)

    @property
    def years(self) -> Floats:
        """From now to the start of each step, and to the end of the last."""
        return np.append(0.0, self.ends - self.elapsed)

    @property
    def contract_periods(self) -> NDArray[np.int64]:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


def hedge_line(line: Timeline, rebalance: float, *, splits_first: bool) -> HedgeLine:
    """The hedge trades now, and on dates that count from issue, as the contract's do.

    Today's rate is known, so a grid has no slope in it. For rho it `splits_first` step, and reads the slope there.
    """
    dates = np.arange(1, line.times[-1] * rebalance) / rebalance
    dates = dates[(dates > line.elapsed + DAY / 10) & (dates < line.times[-1] - ROUNDING)]
    nearest = np.round(dates * line.frequency) / line.frequency
    dates = np.where(np.abs(dates - nearest) < ROUNDING, nearest, dates)
    ends = np.union1d(line.times, dates)
    if splits_first:
        ends = np.append((line.elapsed + ends[0]) / 2, ends)
    starts, deaths = np.append(0, np.searchsorted(ends, line.times) + 1), np.zeros(len(ends))
    deaths[starts[1:] - 1] = line.deaths
    kept = {each.name: getattr(line, each.name) for each in fields(Timeline)}
    kept |= {"dates": np.arange(1, len(ends) + 1), "deaths": deaths}
    return HedgeLine(**kept, ends=ends, starts=starts, trades=np.append(True, np.isin(ends[:-1], dates)))


class SteppedMarket:
    """A case's market over the steps of a hedge. Its slots are the first ones of the case's own schedule."""

    def __init__(self, case: Terms, line: HedgeLine, *, equity_share: float) -> None:
        self._terms = case._unchecked(contract=replace(case.contract, equity_share=equity_share))
        self.line, self._program = line, Program(slots=[Slot(1.0)])
        self.rules = market_rules(case.market, self._terms, line, self._program)

    @property
    def initial(self) -> list[float]:
        return [slot.initial for slot in self._program.slots]

    def for_core(self, *, real_world: bool) -> _core.Market:
        return self.rules.steps(AS_GIVEN, real_world=real_world).for_core()

    def bond(self, terms: Floats) -> tuple[Floats, Floats]:
        """The interest on bonds with these terms at `line.years`: at a rate score of 0, and for each unit of it."""
        years = self.line.years
        extra, loading, _ = self.rules.ahead(terms, Volatilities((0.0,)))
        forward = interest_to(self._terms, AS_GIVEN, years + terms) - interest_to(self._terms, AS_GIVEN, years)
        return forward + extra, np.broadcast_to(loading, years.shape)

    @property
    def rate_deviations(self) -> Floats:
        """The short rate's standard deviation at `line.years`, which is one unit of its score."""
        return self.bond(np.full(self.line.periods + 1, _INSTANT))[1] / _INSTANT

    def score_shifts(self, by_period: MarketRules) -> Floats:
        """The rate's score under the contract's own market less its score here, as each period ends.

        A score is measured from the rate's mean with the next date's bond as numeraire, and so depends on the dates.
        """
        if self.rules.rate_score == NONE:
            return np.zeros(1)
        ends, still = self.line.starts[1:], Volatilities((0.0,))
        own, theirs = (
            np.asarray(each.ahead(np.full(each.timeline.periods + 1, _INSTANT), still)[0]) / _INSTANT
            for each in (self.rules, by_period)
        )
        return np.asarray((own[ends] - theirs[1:]) / self.rate_deviations[ends])
