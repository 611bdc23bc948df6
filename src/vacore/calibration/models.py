"""The models with a skew: their parameters, where a search for them starts, and their option prices."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from vacore import _core
from vacore.markets.skew import LEAST_VOLATILITY, MOST_JUMP_VARIANCE

Values = Mapping[str, float]  # by the market's keys


@dataclass(frozen=True)
class Parameter:
    """Its bounds lie within those of the market's key. One with no `unit` is searched for by its log."""

    low: float
    high: float
    unit: float | None = None

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.unit is None else value / self.unit

    def value(self, coordinate: float) -> float:
        return math.exp(coordinate) if self.unit is None else coordinate * self.unit


PARAMETERS = {
    "volatility": Parameter(LEAST_VOLATILITY, 2),
    "long_run_volatility": Parameter(LEAST_VOLATILITY, 2),
    "variance_reversion": Parameter(0.01, 100),
    "vol_of_vol": Parameter(0.01, 10),
    "variance_correlation": Parameter(-0.99, 0.99, 0.5),
    "jump_intensity": Parameter(0.001, 50),
    "jump_mean": Parameter(-3, 1, 0.25),
    "jump_volatility": Parameter(0.005, 1),
}
_HESTON, _JUMPS = tuple(PARAMETERS)[:5], tuple(PARAMETERS)[5:]
SKEWED = {"heston": _HESTON, "bates": _HESTON + _JUMPS, "merton": ("volatility", *_JUMPS)}

# Reversion, with a vol of vol for each unit of volatility; and jumps a year, with a size for each unit of volatility.
_VARIANCE_STARTS = ((3.0, 4.0), (0.5, 2.0), (15.0, 10.0), (1.0, 8.0))
_JUMP_STARTS = ((0.3, -0.8), (2.0, -0.3), (0.05, -2.0), (0.5, 0.4), (5.0, -0.5))


def starts(model: str, near: float, far: float, skew_sign: float) -> Iterator[dict[str, float]]:
    """Far apart, the likeliest first. `near` and `far` are volatilities at the money."""
    level = (near + far) / 2
    variances = [
        dict(zip(_HESTON, (near, far, speed, noise * level, 0.6 * skew_sign), strict=True))
        for speed, noise in _VARIANCE_STARTS
    ]
    jumps = [
        dict(zip(_JUMPS, (count, -skew_sign * size * level, 0.7 * abs(size) * level), strict=True))
        for count, size in _JUMP_STARTS
    ]
    if model == "heston":
        return iter(variances)
    if model == "merton":
        return ({"volatility": share * level} | each for share in (0.75, 0.4) for each in jumps)
    calmer = {"volatility": 0.85 * near, "long_run_volatility": 0.85 * far}
    return (variance | calmer | jump for variance, jump in itertools.product(variances[:3], jumps[:4]))


def is_allowed(values: Values) -> bool:
    """The one limit of a market's that is on several keys together."""
    intensity, mean, volatility = (values.get(key, 0.0) for key in _JUMPS)
    return intensity * (mean**2 + volatility**2) <= 0.999 * MOST_JUMP_VARIANCE


def skew_of(values: Values) -> tuple[_core.Skew, float]:
    """Also the variance a year of the fund's lognormal part."""
    intensity, mean, volatility = (values.get(key, 0.0) for key in _JUMPS)
    jumps, variance = _core.Jumps(intensity=intensity, mean=mean, volatility=volatility), values["volatility"] ** 2
    if "vol_of_vol" not in values:
        return _core.Skew(jumps=jumps, volatility=None), variance
    terms = _core.Heston(
        variance=variance,
        level=values["long_run_volatility"] ** 2,
        reversion=values["variance_reversion"],
        vol_of_vol=values["vol_of_vol"],
        correlation=values["variance_correlation"],
    )
    return _core.Skew(jumps=jumps, volatility=_core.heston(terms)), 0.0
