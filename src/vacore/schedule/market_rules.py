"""What a market gives a schedule: its step over each period, and any factor that moves with the fund."""

import math
from dataclasses import dataclass, replace
from functools import singledispatch
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.inputs.market import Market
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import Volatilities
from vacore.schedule.program import NONE, Program
from vacore.schedule.rates import AS_GIVEN, Trial, safe_growth
from vacore.schedule.skewed import Skewed
from vacore.schedule.timeline import Timeline


@dataclass(frozen=True, kw_only=True)
class Steps:
    """Over a period the account is multiplied by growth x (1 - at_risk + at_risk x a shock of mean 1)."""

    growth: Floats
    at_risk: Floats
    stdev: Floats  # of the log of the shock, or under a skew its usual size
    discount: Floats
    dynamics: _core.Dynamics | None = None  # the law of the shock, unless it is lognormal
    factor_variances: Floats | None = None  # in place of `variances`, where a factor adds to them
    sharp: bool = False  # whether too little of the shock is the fund's own to smooth a kink
    has_point_masses: bool = False  # in the account value, because the fund is likely to stop moving
    rate: _core.ShortRate | None = None
    skewed: Skewed | None = None
    work: float = 0.0  # of a whole path's steps between the dates, where it takes many

    @property
    def variances(self) -> Floats:
        """Of the log of an account that is left alone, to each date."""
        return np.cumsum((self.at_risk * self.stdev) ** 2) if self.factor_variances is None else self.factor_variances

    def outcomes(self, period: int = 0) -> list[_core.Outcome]:
        """The values that the shock can take, or none if it has a density."""
        return [] if self.dynamics is None else self.dynamics.outcomes(period)

    @property
    def can_merge(self) -> bool:
        if self.skewed is None:
            return self.dynamics is None
        return self.rate is None and bool((self.at_risk == 1).all())

    def merged(self, ends: Mask, most: int) -> "Steps":
        """Each run of at most so many periods takes all its risk in its middle one. A run stops at each of `ends`."""
        at_risk, stdev, first, late = np.ones_like(self.at_risk), np.zeros_like(self.stdev), 0, False
        variances = np.log1p(self.at_risk**2 * np.expm1(self.stdev**2))
        run_ends = np.zeros_like(ends)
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
                run_ends[first - 1] = True
        dynamics = None if self.skewed is None else self.skewed.merged(stdev > 0, run_ends).dynamics()
        return replace(self, at_risk=at_risk, stdev=stdev, dynamics=dynamics)

    def probed(self, which: int | None) -> "Steps":
        """With the sub-steps of one of the probes for their bias."""
        return self if which is None or self.skewed is None else replace(self, dynamics=self.skewed.probes()[which])

    def for_core(self, *, discounted: bool = True) -> _core.Market:
        discount = self.discount if discounted else 1.0
        return _core.Market(
            growth=self.growth, at_risk=self.at_risk, stdev=self.stdev, discount=discount, dynamics=self.dynamics
        )


def bond_interest(duration: Any, mean: Any, variance: Any, stdev: Any) -> tuple[Any, Any]:
    """A bond's interest beyond today's forward rates at a short rate's score of 0, and for each unit of the score.

    The moments are those of the short rate's excess over today's forward rate, when the bond is bought.
    """
    return duration * (mean + duration * variance / 2), duration * stdev


class MarketRules:
    """A lognormal fund under known interest. Any other market overrides what differs, and registers below."""

    factor = NONE  # the slot of a factor that the market moves, and that has an axis on the grid
    factor_key = ""  # the key that calls for it
    rate_score = NONE  # the slot of a random short rate's score, which is the factor that interest depends on

    def __init__(self, market: Market, terms: Terms, timeline: Timeline, program: Program) -> None:
        self.market, self.terms, self.timeline = market, terms, timeline

    def extra_interest(self) -> Floats | float:
        """Each period's interest at a factor of 0, beyond today's forward rates."""
        return 0.0

    def interest_loadings(self) -> Floats | float:
        """Each period's interest for each unit of the factor as it starts."""
        return 0.0

    def after_term(self, years: Floats) -> tuple[Floats | float, Floats | float]:
        """The extra interest of bonds bought on the last date, and their interest for each unit of the factor."""
        return 0.0, 0.0

    def known_volatility(self, trial: Trial) -> Volatilities:
        """That of the fund's lognormal part."""
        return self.market._known_volatility(trial.volatility).paced(trial.paces)

    def expected_variance(self, times: Floats) -> Floats:
        """Of the fund's log return from now to each time, without that of jumps or of a random rate."""
        return self.known_volatility(AS_GIVEN).variance(0.0, times)

    def paces_for(self, times: Floats, variances: Floats) -> Floats:
        """A trial's pace up to each of the increasing times, at which these are the expected variances."""
        return np.diff(variances, prepend=0.0) / np.diff(self.expected_variance(times), prepend=0.0)

    def skew(self, trial: Trial, *, real_world: bool = False) -> _core.Skew | None:
        """The rest of the fund's law, if it has any."""
        return None

    def expected_factor(self, trial: Trial, time: float) -> list[tuple[float, float]]:
        """The states that stand for a random volatility so many years from now, each with its weight."""
        return [(0.0, 1.0)]

    def ahead(self, years: Floats, volatility: Volatilities) -> tuple[Floats | float, Floats | float, Floats]:
        """As `after_term`, but from now and from each date, and with the variance of the fund's log return."""
        return 0.0, 0.0, volatility.variance(self.timeline.times_from_now, years)

    def spread(
        self, means: Steps, fund: Floats, volatility: Volatilities, *, real_world: bool, discounted: bool
    ) -> Steps:
        """Adds the shocks to steps that have only their means. `fund` is the fund's own expected growth."""
        line = self.timeline
        return replace(
            means, stdev=np.sqrt(volatility.variance(line.times - line.elapsed - line.lengths, line.lengths))
        )

    def steps(self, trial: Trial, *, real_world: bool, discounted: bool = True) -> Steps:
        market, equity, line = self.market, self.terms.contract.equity_share, self.timeline
        fund = growth = safe = safe_growth(self.terms, trial, line) * np.exp(self.extra_interest())
        at_risk = np.full(line.periods, equity)
        if real_world := real_world and market.drift is not None:
            fund = np.exp((market.drift or 0.0) * line.lengths)
            growth = equity * fund + (1 - equity) * safe
            at_risk = equity * fund / growth
        volatility = self.known_volatility(trial).times(
            (equity > 0 or self.terms._holder._has_wealth) and not trial.averaged
        )
        means = Steps(growth=growth, at_risk=at_risk, stdev=0 * growth, discount=1 / safe)
        return self.spread(means, fund, volatility, real_world=real_world, discounted=discounted)


@singledispatch
def market_rules(market: Market, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    return MarketRules(market, terms, timeline, program)
