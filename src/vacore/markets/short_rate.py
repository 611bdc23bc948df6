"""A Gaussian short rate: Vasicek's, or Hull and White's.

The numeraire is the bond that matures on the next date, bought anew on each. The rate's integral then drops out
exactly: each period's discount factor is known as it starts, and the rate and the fund take two normal draws.
"""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import INTEREST, field, number, refuse, table
from vacore.inputs.curve import VasicekCurve
from vacore.inputs.market import DIVIDEND_YIELD, Market
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import Volatilities
from vacore.inputs.wording import Wording
from vacore.markets.lognormal import KnownVolatility
from vacore.markets.on_curve import OnCurve
from vacore.schedule.market_rules import MarketRules, Steps, bond_interest, market_rules
from vacore.schedule.program import Program
from vacore.schedule.timeline import Timeline

RATE_VOLATILITY = number(0, 0.5, decimal=True)
REVERSION = number(0, 100)
_CORRELATION = number(-1, 1)
_MOST_VARIANCE = 16.0  # of the log of a discount factor; beyond it, rare paths carry the whole value


class GaussianRates(Market):
    _wording = Wording(
        "",
        {
            "long_run_rate": "In the long run the rate tends to {p}.",
            "mean_reversion": "The rate reverts at a speed of {n} a year.",
            "rate_volatility": "The rate's volatility is {p}.",
            "rate_correlation": "The rate's correlation with the fund is {n}.",
        },
    )

    if TYPE_CHECKING:
        mean_reversion: float | None
        rate_volatility: float

    @property
    def _speed(self) -> float:
        return self.mean_reversion or 0.0

    @property
    def _correlation(self) -> float:
        return float(vars(self).get("rate_correlation", 0.0))

    @property
    def _random_rates(self) -> bool:
        return self.rate_volatility > 1e-12

    @property
    def _diffusion(self) -> dict[str, float]:
        return {
            "rate_volatility": self.rate_volatility,
            "correlation": self._correlation,
            "speed": self._speed,
        }


@table("market")
class Vasicek(KnownVolatility, GaussianRates):
    """A lognormal fund, and a Gaussian short rate that starts at `rate` and reverts to `long_run_rate`.

    The fund's `volatility` or `implied_volatility` is its own, as for `BlackScholes`, and the rate adds to it.
    """

    kind: ClassVar[str] = "vasicek"
    _wording = Wording("The fund is lognormal, and the short rate is random (Vasicek) and compounds continuously.")

    rate: float = field(INTEREST)
    long_run_rate: float = field(INTEREST)
    mean_reversion: float = field(REVERSION)
    rate_volatility: float = field(RATE_VOLATILITY)
    rate_correlation: float = field(_CORRELATION, default=0.0)
    drift: float | None = field(INTEREST, default=None)
    shift: float = field(INTEREST, default=0.0)
    dividend_yield: float = field(DIVIDEND_YIELD, default=0.0)

    @property
    def _curve(self) -> VasicekCurve:
        return VasicekCurve(self.rate, self.long_run_rate, self.mean_reversion, self.rate_volatility)


@table("market")
class HullWhite(KnownVolatility, OnCurve, GaussianRates):
    """A lognormal fund, and a Gaussian short rate that fits today's `rate` or curve, given as for `BlackScholes`.

    The fund's `volatility` or `implied_volatility` is its own, and the rate adds to it.
    """

    kind: ClassVar[str] = "hull_white"
    _wording = Wording("The fund is lognormal, and the short rate is random (Hull-White).")

    mean_reversion: float = field(REVERSION)
    rate_volatility: float = field(RATE_VOLATILITY)
    rate_correlation: float = field(_CORRELATION, default=0.0)


def fund_variance(market: GaussianRates, volatility: Volatilities, starts: Floats | float, years: Floats) -> Floats:
    """Of the log return over so many years from each start, with the rate's part in it."""
    cross = volatility.integral(starts, years, lambda left: _core.reversion(market._speed, left).integral)
    own = market.rate_volatility**2 * _core.reversion(market._speed, years).square_integral
    total = volatility.variance(starts, years) + 2 * market._correlation * market.rate_volatility * cross + own
    return np.asarray(np.maximum(total, 0.0))


class ShortRateRules(MarketRules):
    """The state is the score of the rate's excess over today's forward rate. Arrays are for now and then each date."""

    market: GaussianRates

    def __init__(self, market: GaussianRates, terms: Terms, timeline: Timeline, program: Program) -> None:
        super().__init__(market, terms, timeline, program)
        # The market moves it and the grid gives it an axis of its own, so the plan has nothing to find out about it.
        self.factor = self.rate_score = program.slot(0.0, money=False, state=False, name="rate_score")
        self.factor_key = "market.rate_volatility"
        self._lengths, speed = timeline.lengths, market._speed
        self._times = times = timeline.times_from_now
        self._variance = market.rate_volatility**2 * _core.reversion(2 * speed, times).duration
        self._stdev = np.sqrt(self._variance)
        self._duration, self._decay = _core.reversion(speed, self._lengths).duration, np.exp(-speed * self._lengths)
        steps = zip(self._decay.tolist(), (self._duration * self._variance[:-1]).tolist(), strict=True)
        self._mean = np.array(
            list(itertools.accumulate(steps, lambda mean, step: step[0] * (mean + step[1]), initial=0.0))
        )
        matters = np.append(1.0, np.cumprod(1 - timeline.deaths))[:-1] > 1e-4
        if (variance := fund_variance(market, Volatilities((0.0,)), 0.0, times[1:][matters])[-1]) > _MOST_VARIANCE:
            cure = "give it as a decimal such as 0.01, or raise market.mean_reversion"
            years = times[1:][matters][-1]
            problem = f"over {years:.3g} years it gives the log of a discount factor a variance of {variance:.3g}"
            refuse("market.rate_volatility", market.rate_volatility, f"{problem}; {cure}")

    def extra_interest(self) -> Floats:
        """Each period's interest at a score of 0, beyond today's forward rates."""
        return np.asarray(self._duration * (self._mean[:-1] + self._duration * self._variance[:-1] / 2))

    def interest_loadings(self) -> Floats:
        return np.asarray(self._duration * self._stdev[:-1])

    def after_term(self, years: Floats) -> tuple[Floats, Floats]:
        """The same for bonds bought on the last date, and their interest for each unit of score."""
        duration = _core.reversion(self.market._speed, years).duration
        return bond_interest(duration, self._mean[-1], self._variance[-1], self._stdev[-1])

    def ahead(self, years: Floats, volatility: Volatilities) -> tuple[Floats | float, Floats | float, Floats]:
        duration = _core.reversion(self.market._speed, years).duration
        extra, loadings = bond_interest(duration, self._mean, self._variance, self._stdev)
        return extra, loadings, fund_variance(self.market, volatility, self._times, years)

    def spread(
        self, means: Steps, fund: Floats, volatility: Volatilities, *, real_world: bool, discounted: bool
    ) -> Steps:
        """The rate leaves a real-world fund alone."""
        market, duration, starts = self.market, self._duration, self._times[:-1]
        spread = market.rate_volatility * np.sqrt(_core.reversion(2 * market._speed, self._lengths).duration)
        covariance = volatility.integral(
            starts, self._lengths, lambda left: _core.reversion(market._speed, left).duration
        )
        covariance *= market._correlation * market.rate_volatility
        stdev = np.sqrt(volatility.variance(starts, self._lengths))
        if not real_world:
            covariance += (market.rate_volatility * duration) ** 2 / 2
            stdev = np.sqrt(fund_variance(market, volatility, starts, self._lengths))
        rate = _core.ShortRate(
            slot=self.rate_score,
            loading=self.interest_loadings(),
            decay=self._decay * self._stdev[:-1] / self._stdev[1:],
            noise=spread / self._stdev[1:],
            correlation=np.clip(covariance / np.maximum(stdev * spread, 1e-300), -1.0, 1.0),
            moves_fund=not real_world,
            discounts=discounted,
        )
        variances = fund_variance(market, volatility.times(self.terms.contract.equity_share), 0.0, self._times[1:])
        sharp = abs(market._correlation) > 0.9
        return replace(
            means, stdev=stdev, dynamics=_core.with_short_rate(rate), rate=rate, factor_variances=variances, sharp=sharp
        )


@market_rules.register
def _rules(market: GaussianRates, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    return (ShortRateRules if market._random_rates else MarketRules)(market, terms, timeline, program)
