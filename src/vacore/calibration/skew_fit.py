"""Fits a model with a skew, by least squares in implied volatility."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vacore._support.units import Floats
from vacore.calibration import black
from vacore.calibration.least_squares import Minimum, minimize
from vacore.calibration.models import PARAMETERS, SKEWED, Values, is_allowed, skew_of, starts
from vacore.calibration.quote_fit import QuoteFit, parameter_errors, rounded
from vacore.calibration.rate_variance import rate_variance
from vacore.calibration.surface import Surface
from vacore.inputs.market import Market

_BUMP = 1e-5
_FINEST = 1e-13  # tolerance of a price, for a forward of 1
_ROUGH_TERMS, _ROUGH_STRIKES = 4, 9


class _Misses:
    """Fitted less quoted volatilities, as a function of the free parameters' coordinates."""

    def __init__(self, surface: Surface, market: Market, free: list[str], fixed: Values) -> None:
        self.surface, self.free, self.fixed = surface, free, fixed
        self._slices, self._logs, self._roots = surface.slices, surface.log_strikes, np.sqrt(surface.terms)
        self._starts = [each.start for each in self._slices]
        terms = surface.terms[self._starts]
        self._terms = list(zip(terms.tolist(), rate_variance(market, terms).tolist(), strict=True))
        self._strikes, self._put_less_call = np.exp(self._logs), np.minimum(np.expm1(self._logs), 0)
        self._deviations = surface.volatilities * self._roots  # the latest, from which the next are sought
        self.sharpen(1e-3)

    def sharpen(self, share: float) -> None:
        """Prices each term from now on to within this share of its least price."""
        least = np.minimum.reduceat(black.price(self._logs, self._deviations), self._starts)
        self._tolerances = np.maximum(share * least, _FINEST)
        self._floors = np.repeat(self._tolerances, np.diff([*self._starts, len(self._logs)]))

    def values(self, point: Floats) -> dict[str, float]:
        found = {key: PARAMETERS[key].value(each) for key, each in zip(self.free, point.tolist(), strict=True)}
        return found | dict(self.fixed)

    def point(self, values: Values) -> Floats:
        return np.array([PARAMETERS[key].coordinate(values[key]) for key in self.free])

    def _prices(self, values: Values) -> Floats:
        skew, variance = skew_of(values)
        tails = [
            skew.tails(0.0, term, variance * term + added, self._logs[own], tolerance)
            for (term, added), own, tolerance in zip(self._terms, self._slices, self._tolerances.tolist(), strict=True)
        ]
        chances, means, errors = zip(*tails, strict=True)
        self.error = max(errors)
        calls = np.concatenate(means) - self._strikes * np.concatenate(chances)
        return np.clip(calls + self._put_less_call, self._floors, 0.999999 * np.minimum(self._strikes, 1))

    def __call__(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        def slopes() -> Floats:
            bumped = np.array([self._prices(self.values(point + step)) for step in _BUMP * np.eye(len(point))])
            vegas = black.vega(self._logs, deviations) * self._roots
            return np.asarray((bumped.reshape(-1, len(prices)) - prices) / (_BUMP * vegas)).T

        prices = self._prices(values := self.values(point))
        deviations = self._deviations = black.implied_deviation(self._logs, prices, self._deviations)
        misses = deviations / self._roots - self.surface.volatilities
        return (misses if is_allowed(values) else misses + 1e3), slopes

    def search(self, start: Floats, tolerance: float, steps: int) -> Minimum:
        low, high = (self.point({key: getattr(PARAMETERS[key], end) for key in self.free}) for end in ("low", "high"))
        return minimize(self, start, low, high, tolerance=tolerance, steps=steps)


def _spread(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def _thinned(surface: Surface) -> Surface:
    """A few terms and strikes that span the rest."""
    slices = surface.slices
    picked = [slices[k] for k in _spread(len(slices), _ROUGH_TERMS)]
    return surface.at([own.start + k for own in picked for k in _spread(own.stop - own.start, _ROUGH_STRIKES)])


def _starts(surface: Surface, model: str) -> list[dict[str, float]]:
    logs, volatilities, slices = surface.log_strikes, surface.volatilities, surface.slices
    near, far = (float(np.interp(0, logs[own], volatilities[own])) for own in (slices[0], slices[-1]))
    lean = sum((logs[own] - logs[own].mean()) @ volatilities[own] for own in slices)
    return list(starts(model, near, far, 1.0 if lean > 0 else -1.0))


def fit_skew(surface: Surface, market: Market, model: str, fixed: Values) -> QuoteFit:
    """Searches from several starts on a few of the quotes, and then from the best on all of them."""
    free = [key for key in SKEWED[model] if key not in fixed]
    misses = _Misses(surface, market, free, fixed)
    rough = _Misses(_thinned(surface), market, free, fixed)
    found = sorted((rough.search(rough.point(start), 1e-3, 40) for start in _starts(surface, model)), key=lambda each: each.squares)
    misses(found[0].point)
    misses.sharpen(1e-4)
    best = misses.search(found[0].point, 1e-7, 200)
    values = {key: rounded(value) if key in free else value for key, value in misses.values(best.point).items()}
    residuals, slopes = misses(misses.point(values))
    errors = parameter_errors(residuals, slopes())
    fit = QuoteFit(surface, {key: values[key] for key in SKEWED[model]}, surface.volatilities + residuals, converged=best.converged)
    return _judged(fit, dict(zip(free, errors.tolist(), strict=True)))


def _judged(fit: QuoteFit, spreads: dict[str, float]) -> QuoteFit:
    """`spreads` are the standard errors of the free parameters' coordinates."""
    values, warnings = fit.parameters, []
    errors = {key: spread * (PARAMETERS[key].unit or values[key]) for key, spread in spreads.items()}
    stuck = [key for key in spreads if values[key] in (PARAMETERS[key].low, PARAMETERS[key].high)]
    if stuck:
        named = ", ".join(f"{key} = {values[key]:g}" for key in stuck)
        warnings.append(f"the fit stopped on a bound, at {named}; fix a value of your own there, or try another model")
    if loose := [key for key, spread in spreads.items() if spread > 0.5 and key not in stuck]:
        cure = "fix one at a value of your own, add terms and strikes, or try a simpler model"
        warnings.append(f"the quotes do not determine {', '.join(loose)}: quite other values fit about as well; {cure}")
    return replace(fit, errors=errors, warnings=tuple(warnings))
