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

_BUMP = 1e-6
_FORBIDDEN = 1e3  # added to each miss
_MOST_CANDIDATES = 3
_FINEST = 1e-13  # tolerance of a price, for a forward of 1
# As shares of a term's least price. The pricer's true error is about a thousandth of its tolerance.
_ROUGH, _FINE, _TRUE_SHARE = 5.0, 0.02, 1e-3
_FEW = {"heston": (4, 9), "merton": (8, 15), "bates": (6, 11)}  # terms and strikes that show the model its minima


class _Residuals:
    """Fitted less quoted volatilities, as a function of the free parameters' coordinates."""

    def __init__(self, surface: Surface, market: Market, free: list[str], fixed: Values) -> None:
        self.surface, self.free, self.fixed = surface, free, fixed
        self._slices, self._logs, self._roots = surface.slices, surface.log_strikes, np.sqrt(surface.terms)
        self._starts, self._counts = np.array([(each.start, each.stop - each.start) for each in self._slices]).T
        terms = surface.terms[self._starts]
        self._terms = list(zip(terms.tolist(), rate_variance(market, terms).tolist(), strict=True))
        self._strikes, self._put_less_call = np.exp(self._logs), np.minimum(np.expm1(self._logs), 0)
        self._ceilings = 0.999999 * np.minimum(self._strikes, 1)
        self._low, self._high = (
            self.point({key: getattr(PARAMETERS[key], end) for key in free}) for end in ("low", "high")
        )
        self._deviations = surface.volatilities * self._roots  # the latest, from which the next are sought
        self.sharpen(_ROUGH)

    def sharpen(self, share: float) -> None:
        """Prices each term from now on to within this share of its least price. Slopes need only a rough one."""
        least = np.minimum(np.minimum.reduceat(black.price(self._logs, self._deviations), self._starts), 1e-3)
        self._tolerances, self._rough = (np.maximum(each * least, _FINEST).tolist() for each in (share, _ROUGH))

    def values(self, point: Floats) -> dict[str, float]:
        found = {key: PARAMETERS[key].value(each) for key, each in zip(self.free, point.tolist(), strict=True)}
        return found | dict(self.fixed)

    def point(self, values: Values) -> Floats:
        return np.array([PARAMETERS[key].coordinate(values[key]) for key in self.free])

    def _prices(self, points: Floats, tolerances: list[float]) -> Floats:
        """A row for each point."""
        tails = []
        for skew, variance in (skew_of(self.values(point)) for point in points):
            for (term, added), own, tolerance in zip(self._terms, self._slices, tolerances, strict=True):
                tails.append(skew.tails(0.0, term, variance * term + added, self._logs[own], tolerance))
        chances, means = (np.concatenate([each[k] for each in tails]).reshape(len(points), -1) for k in (0, 1))
        prices = means - self._strikes * chances + self._put_less_call
        floors = np.maximum(_TRUE_SHARE * np.repeat(tolerances, self._counts), _FINEST)
        return np.asarray(np.minimum(np.maximum(prices, floors), self._ceilings))

    def __call__(self, point: Floats) -> tuple[Floats, Callable[[], Floats]]:
        def slopes() -> Floats:
            base = prices if self._rough == self._tolerances else self._prices(point[None], self._rough)
            changes = self._prices(point + _BUMP * np.eye(len(point)), self._rough) - base
            return np.asarray(changes / (_BUMP * black.vega(self._logs, deviations) * self._roots)).T

        prices = self._prices(point[None], self._tolerances)[0]
        deviations = self._deviations = black.implied_deviation(self._logs, prices, self._deviations)
        misses = deviations / self._roots - self.surface.volatilities
        return (misses if is_allowed(self.values(point)) else misses + _FORBIDDEN), slopes

    def search(self, start: Floats, tolerance: float, steps: int, known: Minimum | None = None) -> Minimum:
        return minimize(self, start, self._low, self._high, tolerance=tolerance, steps=steps, known=known)

    def polish(self, start: Floats, known: Minimum | None) -> Minimum:
        self(start)
        self.sharpen(_FINE)
        return self.search(start, 4e-6, 200, known)


def _spread(count: int, most: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, most).round().astype(int).tolist()))


def _thinned(surface: Surface, terms: int, strikes: int) -> Surface:
    """A few terms and strikes that span the rest."""
    slices = surface.slices
    picked = [slices[k] for k in _spread(len(slices), terms)]
    return surface.at([own.start + k for own in picked for k in _spread(own.stop - own.start, strikes)])


def _starts(surface: Surface, model: str) -> list[dict[str, float]]:
    logs, volatilities, slices = surface.log_strikes, surface.volatilities, surface.slices
    near, far = (float(np.interp(0, logs[own], volatilities[own])) for own in (slices[0], slices[-1]))
    skew_sign = sum((logs[own] - logs[own].mean()) @ volatilities[own] for own in slices)
    return list(starts(model, near, far, 1.0 if skew_sign > 0 else -1.0))


def _candidates(surface: Surface, market: Market, model: str, free: list[str], fixed: Values) -> list[Minimum]:
    """The best minima on a few of the quotes. Heston's seldom has two, so one that two starts find is enough."""
    rough, found = _Residuals(_thinned(surface, *_FEW[model]), market, free, fixed), list[Minimum]()
    for start in _starts(surface, model):
        best = min(found, key=lambda each: each.squares, default=None)
        new = rough.search(rough.point(start), 3e-2, 40, best)
        if not any(each.is_near(new.point) for each in found):
            found.append(new)
        elif model == "heston" and best is not None and best.is_near(new.point):
            break
    return sorted(found, key=lambda each: each.squares)[:_MOST_CANDIDATES]


def fit_skew(surface: Surface, market: Market, model: str, fixed: Values) -> QuoteFit:
    """Searches from several starts on a few of the quotes, and then from the best of those on all of them."""
    free = [key for key in SKEWED[model] if key not in fixed]
    misses, best = _Residuals(surface, market, free, fixed), None
    for candidate in _candidates(surface, market, model, free, fixed):
        new = misses.polish(candidate.point, best)
        best = new if best is None or new.squares < best.squares else best
    assert best is not None
    values = {key: rounded(value) if key in free else value for key, value in misses.values(best.point).items()}
    misses.sharpen(_FINE / 100)
    residuals, _ = misses(misses.point(values))
    parameters = {key: values[key] for key in SKEWED[model]}
    fit = QuoteFit(surface, parameters, surface.volatilities + residuals, best.converged)
    return _with_diagnostics(fit, dict(zip(free, parameter_errors(residuals, best.jacobian).tolist(), strict=True)))


def _with_diagnostics(fit: QuoteFit, spreads: dict[str, float]) -> QuoteFit:
    """`spreads` are the standard errors of the free parameters' coordinates."""
    values, warnings = fit.parameters, []
    errors = {key: spread * (PARAMETERS[key].unit or values[key]) for key, spread in spreads.items()}
    stuck = [key for key in spreads if values[key] in (PARAMETERS[key].low, PARAMETERS[key].high)]
    if stuck:
        named = ", ".join(f"{key} = {values[key]:g}" for key in stuck)
        warnings.append(f"the fit stopped on a bound, at {named}; fix a value of your own there, or try another model")
    if loose := [key for key, spread in spreads.items() if spread > 0.5 and key not in stuck]:
        cure = "fix one at a value of your own, add terms and strikes, or try a simpler model"
        warnings.append(
            f"the quotes do not determine {', '.join(loose)}: very different values fit about as well; {cure}"
        )
    return replace(fit, errors=errors, warnings=tuple(warnings))
