"""What the markets with a skew share: jumps, and steps that are made of a lognormal part and the rest."""

import math
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import field, number, refuse, table
from vacore.inputs.market import Market
from vacore.inputs.wording import Wording
from vacore.schedule.market_rules import MarketRules, Steps
from vacore.schedule.rates import Trial
from vacore.schedule.skewed import Skewed

LEAST_VOLATILITY = 0.01  # with less, a law is too nearly a few points for Fourier's integrals
MOST_JUMP_VARIANCE = 4.0  # a year
NO_JUMPS = _core.Jumps(intensity=0.0, mean=0.0, volatility=0.0)


@table("market")
class Jumping(Market):
    _wording = Wording(
        "",
        {
            "jump_intensity": "On top of that, the fund jumps {n} times a year on average.",
            "jump_mean": "The log of a jump has a mean of {n}.",
            "jump_volatility": "The log of a jump has a standard deviation of {n}.",
        },
    )

    jump_intensity: float = field(number(0, 50), default=0.0)
    jump_mean: float = field(number(-3, 1, decimal=True), default=0.0)
    jump_volatility: float = field(number(0, 1, decimal=True), default=0.0)

    def __post_init__(self) -> None:
        if self.jump_intensity and not (self.jump_mean or self.jump_volatility):
            cure = "the jumps have no size; give market.jump_mean or market.jump_volatility, or leave this out"
            refuse("market.jump_intensity", self.jump_intensity, cure, "unused")
        if self._jump_variance > MOST_JUMP_VARIANCE:
            problem = f"jumps of this size give the fund a volatility of {math.sqrt(self._jump_variance):.3g}"
            refuse("market.jump_intensity", self.jump_intensity, f"{problem}; lower it, or make the jumps smaller")
        super().__post_init__()

    @property
    def _notes(self) -> tuple[str, ...]:
        idle = not self.jump_intensity and (self.jump_mean or self.jump_volatility)
        return super()._notes + ("market.jump_intensity is 0, so the fund does not jump",) * bool(idle)

    @property
    def _jump_variance(self) -> float:
        return self.jump_intensity * (self.jump_mean**2 + self.jump_volatility**2)

    @property
    def _jumps(self) -> _core.Jumps:
        return _core.Jumps(intensity=self.jump_intensity, mean=self.jump_mean, volatility=self.jump_volatility)


def clock_of(trial: Trial) -> _core.Clock:
    return _core.Clock(ends=[end for end, _ in trial.paces], paces=[pace for _, pace in trial.paces])


class SkewRules(MarketRules):
    """Adds a skew to the steps of the rules that follow it among a class's bases."""

    def random_volatility(self, trial: Trial, *, real_world: bool = False) -> _core.Volatility | None:
        return None

    def random_variance(self, times: Floats) -> Floats:
        """Its expected integral, from now to each time."""
        return np.zeros_like(times)

    def peak_variance_share(self) -> float:
        """The share of that which sets the width of the law's peak, and so of a grid's cells."""
        return 1.0

    def absorbs_at_zero(self) -> bool:
        """Whether the variance is likely to reach 0 and stay there."""
        return False

    def sub_steps(self, lengths: Floats) -> Floats | None:
        """How many a path takes over each length, unless one step is exact."""
        return None

    def expected_variance(self, times: Floats) -> Floats:
        return super().expected_variance(times) + self.random_variance(times)

    def skew(self, trial: Trial, *, real_world: bool = False) -> _core.Skew:
        jumps = self.market._jumps if isinstance(self.market, Jumping) else NO_JUMPS
        return _core.Skew(jumps=jumps, volatility=self.random_volatility(trial, real_world=real_world))

    def steps(self, trial: Trial, *, real_world: bool, discounted: bool = True) -> Steps:
        plain = super().steps(trial, real_world=real_world, discounted=discounted)
        if trial.averaged:
            return plain
        lengths, equity = self.timeline.lengths, self.terms.contract.equity_share
        times = self.timeline.times - self.timeline.elapsed
        random = self.random_variance(times)
        # Later periods share one size, and so one transition.
        usual = lengths * random[-1] / times[-1] * self.peak_variance_share()
        usual[0] = min(usual[0], random[0])
        jumps = self.market._jump_variance if isinstance(self.market, Jumping) else 0.0
        skewed = Skewed(
            skew=self.skew(trial, real_world=real_world and self.market.drift is not None),
            times=np.append(0.0, times),
            variance=plain.stdev**2,
            rate=plain.rate,
            sub_steps=self.sub_steps(lengths),
        )
        return replace(
            plain,
            stdev=np.sqrt(np.maximum(plain.stdev**2 + usual, 1e-12)),
            dynamics=skewed.dynamics(),
            factor_variances=plain.variances + equity**2 * (random + jumps * times),
            has_point_masses=self.absorbs_at_zero(),
            skewed=skewed,
        )
