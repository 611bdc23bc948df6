"""What a market gives a schedule: its step over each period, and any factor that moves with the fund."""

import math
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.inputs.market import Market
from vacore.inputs.terms import Terms
from vacore.schedule.program import NONE, Program
from vacore.schedule.rates import Trial, safe_growth
from vacore.schedule.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Over a period the account is multiplied by growth x (1 - at_risk + at_risk x a shock of mean 1)."""

    growth: Floats
    at_risk: Floats
    stdev: Floats  # of the log of the shock
    discount: Floats
    dynamics: _core.Dynamics | None = None  # the law of the shock, unless it is lognormal
    factor_variances: Floats | None = None  # in place of `variances`, where a factor adds to them
    sharp: bool = False  # whether too little of the shock is the fund's own to smooth a kink

    @property
    def variances(self) -> Floats:
        """Of the log of an account that is left alone, to each date."""
        return np.cumsum((self.at_risk * self.stdev) ** 2) if self.factor_variances is None else self.factor_variances

    def outcomes(self, period: int = 0) -> list[_core.Outcome]:
        """The values that the shock can take, or none if it has a density."""
        return [] if self.dynamics is None else self.dynamics.outcomes(period)

    def merged(self, ends: Mask, most: int) -> "Steps":
        """Each run of at most so many periods takes all its risk in its middle one. A run stops at each of `ends`."""
        at_risk, stdev, first, late = np.ones_like(self.at_risk), np.zeros_like(self.stdev), 0, False
        variances = np.log1p(self.at_risk**2 * np.expm1(self.stdev**2))
        for end in (np.flatnonzero(ends) + 1).tolist():
            while first < end:
                # The first runs are short, because the market has not yet smoothed the kinks that they meet.
                longest = min(most, 1 + first * most // 24)
                length = math.ceil((end - first) / math.ceil((end - first) / longest))
                late ^= length % 2 == 0  # an even run has two middles, which take turns
                middle = first + (length - 1 + late) // 2
                # A mix that is rebalanced in every period is nearly lognormal, but for the skew of one period's.
                share = at_risk[middle] = 1 / (1 + (1 / max(self.at_risk[middle], 1e-9) - 1) / length)
                variance = math.expm1(variances[first : first + length].sum())
                stdev[middle], first = math.sqrt(math.log1p(variance / share**2)), first + length
        return replace(self, at_risk=at_risk, stdev=stdev)

    def for_core(self, *, discounted: bool = True) -> _core.Market:
        discount = self.discount if discounted else 1.0
        return _core.Market(
            growth=self.growth, at_risk=self.at_risk, stdev=self.stdev, discount=discount, dynamics=self.dynamics
        )


class MarketRules:
    """A lognormal fund under known interest. Any other market overrides what differs, and registers below."""

    factor = NONE  # the slot of a factor that the market moves

    def __init__(self, market: Market, terms: Terms, timeline: Timeline, program: Program) -> None:
        self.market, self.terms, self.timeline = market, terms, timeline

    def extra_interest(self) -> Floats | float:
        """Each period's interest at a factor of 0, beyond today's forward rates."""
        return 0.0

    def interest_loadings(self) -> Floats | float:
        """Each period's interest for each unit of the factor as it starts."""
        return 0.0

    def after_term(self, years: Floats) -> tuple[Floats | float, Floats | float]:
        """The same for bonds bought on the last date, and their interest for each unit of the factor."""
        return 0.0, 0.0

    def ahead(self, years: Floats, volatility: float) -> tuple[Floats | float, Floats | float, Floats]:
        """The same over so many years from now and from each date, and the variance of the fund's log return."""
        return 0.0, 0.0, volatility**2 * years

    def spread(self, means: Steps, fund: Floats, volatility: float, *, real_world: bool, discounted: bool) -> Steps:
        """Adds the shocks to steps that have only their means. `fund` is the fund's own expected growth."""
        return replace(means, stdev=volatility * np.sqrt(self.timeline.lengths))

    def steps(self, trial: Trial, *, real_world: bool, discounted: bool = True) -> Steps:
        market, equity, line = self.market, self.terms.contract.equity_share, self.timeline
        fund = growth = safe = safe_growth(self.terms, trial, line) * np.exp(self.extra_interest())
        at_risk = np.full(line.periods, equity)
        if real_world := real_world and market.drift is not None:
            fund = np.exp((market.drift or 0.0) * line.lengths)
            growth = equity * fund + (1 - equity) * safe
            at_risk = equity * fund / growth
        volatility = (market._volatility or 0.0) if trial.volatility is None else trial.volatility
        volatility *= (equity > 0 or self.terms._holder._has_wealth) and not trial.averaged
        means = Steps(growth=growth, at_risk=at_risk, stdev=0 * growth, discount=1 / safe)
        return self.spread(means, fund, volatility, real_world=real_world, discounted=discounted)


@singledispatch
def market_rules(market: Market, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    return MarketRules(market, terms, timeline, program)
