"""Heston's random variance, with any jumps (Bates) and any Hull-White short rate."""

import math
from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import field, missing, number, table
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import VOLATILITY, Volatilities
from vacore.inputs.wording import Wording
from vacore.markets.on_curve import OnCurve
from vacore.markets.short_rate import RATE_VOLATILITY, REVERSION, GaussianRates, ShortRateRules
from vacore.markets.skew import LEAST_VOLATILITY, Jumping, SkewRules, clock_of
from vacore.schedule.market_rules import MarketRules, market_rules
from vacore.schedule.program import Program
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.skewed import MOST_SUB_STEPS
from vacore.schedule.timeline import Timeline

_LEAST_SUB_STEPS = 16  # in all
_LEAST_PEAK_SHARE = 0.2
_ABSORBING_FELLER = 0.01  # 2 kappa theta / xi^2


@table("market")
class Heston(Jumping, OnCurve, GaussianRates):
    """A fund whose variance is random. Today's `rate` or curve, `drift` and any jumps are as for `BlackScholes`.

    `volatility` and `long_run_volatility` are the square roots of today's variance and of the level that it reverts to,
    at the speed `variance_reversion`. The variance's own volatility is `vol_of_vol` times its root, and its shocks have
    `variance_correlation` with the fund's. It may reach 0: the Feller condition is not required.

    With `mean_reversion` and `rate_volatility` the short rate is random too, as for `HullWhite`, and independent of the
    fund and its variance.
    """

    kind: ClassVar[str] = "heston"
    _wording = Wording(
        "The fund's variance is random (Heston).",
        {
            "volatility": "The fund's volatility is {p} today.",
            "long_run_volatility": "In the long run it tends to {p}.",
            "variance_reversion": "The variance reverts at a speed of {n} a year.",
            "vol_of_vol": "The variance's own volatility is {n} times its root.",
            "variance_correlation": "The variance's correlation with the fund is {n}.",
        },
    )

    volatility: float = field(VOLATILITY)
    long_run_volatility: float = field(number(LEAST_VOLATILITY, 2, decimal=True))
    variance_reversion: float = field(number(1e-3, 100))
    vol_of_vol: float = field(number(0, 10, decimal=True))
    variance_correlation: float = field(number(-1, 1, decimal=True))
    mean_reversion: float | None = field(REVERSION, default=None)
    rate_volatility: float = field(RATE_VOLATILITY, default=0.0)

    def __post_init__(self) -> None:
        if self.rate_volatility and self.mean_reversion is None:
            missing("market.mean_reversion", "a random short rate needs its speed of reversion, such as 0.05")
        super().__post_init__()

    @property
    def _notes(self) -> tuple[str, ...]:
        note = "market.mean_reversion is the short rate's, and has no effect without market.rate_volatility"
        return super()._notes + (note,) * (self.mean_reversion is not None and not self.rate_volatility)

    @property
    def _skewed(self) -> bool:
        return True


class HestonRules(SkewRules):
    market: Heston

    def __init__(self, market: Heston, terms: Terms, timeline: Timeline, program: Program) -> None:
        super().__init__(market, terms, timeline, program)
        self.factor = program.slot(market.volatility**2, money=False, state=False, name="variance")
        self.factor_key = "market.vol_of_vol"

    def _variances(self, trial: Trial) -> tuple[float, float]:
        """Today's, and the long-run level."""
        today = self.market.volatility if trial.volatility is None else trial.volatility
        return today**2, (trial.long_run_volatility or self.market.long_run_volatility) ** 2

    def _terms(self, trial: Trial) -> _core.Heston:
        market, (today, level) = self.market, self._variances(trial)
        return _core.Heston(
            variance=today,
            level=level,
            reversion=market.variance_reversion,
            vol_of_vol=market.vol_of_vol,
            correlation=market.variance_correlation,
        )

    def random_volatility(self, trial: Trial, *, real_world: bool = False) -> _core.Volatility:
        usual, years = self._terms(AS_GIVEN), self.timeline.years_left
        return _core.heston(self._terms(trial), slot=self.factor, clock=clock_of(trial), usual=usual, years=years)

    def random_variance(self, times: Floats) -> Floats:
        market, level = self.market, self.market.long_run_volatility**2
        duration = _core.reversion(market.variance_reversion, times).duration
        return np.asarray(level * times + (market.volatility**2 - level) * duration)

    def expected_factor(self, trial: Trial, time: float) -> list[tuple[float, float]]:
        market, clock = self.market, Volatilities((1.0,)).paced(trial.paces).variance(0.0, np.array([time]))[0]
        today, level = self._variances(trial)
        return [(level + (today - level) * math.exp(-market.variance_reversion * clock), 1.0)]

    def peak_variance_share(self) -> float:
        market, years = self.market, self.timeline.times[-1:] - self.timeline.elapsed
        speed, level = market.variance_reversion, float(self.random_variance(years)[0] / years[0])
        # A year's variance varies by this much, over the square of its mean.
        dispersion = market.vol_of_vol**2 / level * _core.reversion(2 * speed, years).duration[0] / (1 + speed / 2.5)
        return float(max(1 / (1 + dispersion * (1 + market.variance_correlation**2)), _LEAST_PEAK_SHARE))

    def absorbs_at_zero(self) -> bool:
        market, years = self.market, self.timeline.years_left
        noise = market.vol_of_vol**2 / 2
        # With no reversion, the chance of reaching 0 is exp(-variance / (noise x years)).
        reaches = market.volatility**2 < 3 * noise * years
        return reaches and market.variance_reversion * market.long_run_volatility**2 < _ABSORBING_FELLER * noise

    def paces_for(self, times: Floats, variances: Floats) -> Floats:
        """A pace is that of the variance's own clock, so Newton's method finds the clock's reading at each time."""
        market, level, clock = self.market, self.market.long_run_volatility**2, times
        for _ in range(50):
            slopes = level + (market.volatility**2 - level) * np.exp(-market.variance_reversion * clock)
            clock = np.clip(clock + (variances - self.random_variance(clock)) / slopes, clock / 2, 2 * clock)
        return np.diff(clock, prepend=0.0) / np.diff(times, prepend=0.0)

    def sub_steps(self, lengths: Floats) -> Floats:
        market, accuracy = self.market, self.terms.numerics.accuracy or DEFAULT_ACCURACY
        years = min(self.timeline.years_left, 1.0)
        calmest = min(math.sqrt(self.random_variance(np.array([years]))[0] / years), market.long_run_volatility)
        # A bias falls steadily, and so can be measured, only over steps in which the variance changes little. The
        # martingale correction needs them below 1 / vol_of_vol too.
        steady = max(2 * market.variance_reversion, 3 * market.vol_of_vol / min(calmest, 1.0))
        a_year = min(max(12 * math.sqrt(DEFAULT_ACCURACY / accuracy), steady), MOST_SUB_STEPS)
        return np.ceil(lengths * max(a_year, _LEAST_SUB_STEPS / lengths.sum()) - 1e-6)


class HestonRatesRules(HestonRules, ShortRateRules):
    market: Heston


@market_rules.register
def _rules(market: Heston, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    if terms.contract.equity_share == 0:
        return (ShortRateRules if market._random_rates else MarketRules)(market, terms, timeline, program)
    return (HestonRatesRules if market._random_rates else HestonRules)(market, terms, timeline, program)
