"""Fits one volatility to all the quotes, or a term structure to those at the money."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vacore._support.units import Floats
from vacore.calibration.least_squares import Minimum, minimize
from vacore.calibration.quote_fit import QuoteFit, parameter_errors, rounded
from vacore.calibration.rate_variance import rate_variance, total_variance
from vacore.calibration.surface import Surface
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.inputs.volatility import Volatilities
from vacore.markets.skew import LEAST_VOLATILITY

_NEAR = 0.25  # standard deviations from the forward, within which a strike may stand for it
_LOW, _HIGH = LEAST_VOLATILITY**2, 4.0  # forward variances


def _fit(surface: Surface, market: Market, ends: tuple[float, ...]) -> Minimum:
    """For the forward variance up to each of the `ends`, and the one after them."""
    terms, quoted = surface.terms, surface.volatilities
    pieces = [Volatilities(tuple(unit), ends) for unit in np.eye(len(ends) + 1).tolist()]
    added = rate_variance(market, terms)
    # A total variance is linear in the forward variances, but for a correlated rate, whose part is in their roots.
    spans = np.array([piece.variance(0.0, terms) for piece in pieces]).T
    crosses = np.array([total_variance(market, piece, terms) - added for piece in pieces]).T - spans

    def misses(variances: Floats) -> tuple[Floats, Callable[[], Floats]]:
        roots = np.sqrt(variances)
        fitted = np.sqrt(np.maximum(spans @ variances + crosses @ roots + added, 1e-12) / terms)
        return fitted - quoted, lambda: (spans + crosses / (2 * roots)) / (2 * fitted * terms)[:, None]

    start = np.diff(quoted**2 * terms, prepend=0.0) / spans.diagonal() if ends else quoted.mean(keepdims=True) ** 2
    low, high = np.full(len(start), _LOW), np.full(len(start), _HIGH)
    return minimize(misses, start, low, high, tolerance=1e-10, steps=500)


def _fitted(market: Market, volatility: Volatilities, terms: Floats) -> Floats:
    return np.asarray(np.sqrt(total_variance(market, volatility, terms) / terms))


def fit_flat(surface: Surface, market: Market) -> QuoteFit:
    found = _fit(surface, market, ())
    volatility = rounded(found.point[0] ** 0.5)
    fitted = _fitted(market, Volatilities((volatility,)), surface.terms)
    error = float(parameter_errors(fitted - surface.volatilities, 2 * volatility * found.jacobian)[0])
    stuck = f"the fit stopped on a bound, at volatility = {volatility:g}; check the quotes, and any rate_volatility"
    warnings = (stuck,) * (not _LOW < found.point[0] < _HIGH)
    return QuoteFit(surface, {"volatility": volatility}, fitted, found.converged, {"volatility": error}, warnings)


def at_the_money(surface: Surface) -> Surface:
    """One quote for each term: at the forward, between the strikes on either side, or else a near one."""
    nearest, volatilities, far = [], [], 0
    for own in surface.slices:
        logs, quoted = surface.log_strikes[own], surface.volatilities[own]
        k = int(np.abs(logs).argmin())
        if logs[0] <= 0 <= logs[-1] or abs(logs[k]) <= _NEAR * quoted[k] * surface.terms[own.start] ** 0.5:
            nearest.append(own.start + k)
            volatilities.append(np.interp(0, logs, quoted))
        else:
            far += len(logs)
    if not nearest:
        problem = "no term has a strike near its forward"
        raise InputError(problem, "add quotes at the money, or fit a model with a skew", "malformed")
    near = surface.at(nearest)
    logs = np.array([np.clip(0, *surface.log_strikes[surface.terms == term][[0, -1]]) for term in near.terms])
    return replace(
        near,
        strikes=near.strikes * np.exp(logs - near.log_strikes),
        log_strikes=logs,
        volatilities=np.array(volatilities),
        left_out=surface.left_out | ({"far_term": far} if far else {}),
        read=f"{surface.read}, interpolated to the forward of each term",
    )


def fit_term_structure(surface: Surface, market: Market) -> QuoteFit:
    """Where the quotes' total variance falls, the nearest one that does not is taken."""
    surface = at_the_money(surface)
    terms = np.array([rounded(term, 7) for term in surface.terms])
    found = _fit(replace(surface, terms=terms), market, ends := tuple(terms[:-1].tolist()))
    own = np.sqrt(Volatilities(tuple(np.sqrt(found.point).tolist()), ends).variance(0.0, terms) / terms)
    pairs = [[float(term), rounded(volatility, 8)] for term, volatility in zip(terms, own, strict=True)]
    fitted = _fitted(market, Volatilities.implied_by(tuple((term, each) for term, each in pairs)), surface.terms)
    warnings = []
    for stuck, does in ((found.point <= _LOW, "falls"), (found.point >= _HIGH, "rises too steeply")):
        if stuck.any():
            spans = ", ".join(f"from {np.append(0, terms)[k]:.3g} to {terms[k]:.3g}" for k in np.flatnonzero(stuck))
            net = ", less the short rate's part," * market._random_rates
            moved = 100 * np.abs(fitted - surface.volatilities).max()
            warnings.append(
                f"the quotes' total variance{net} {does} {spans} years, which no market allows; the nearest term "
                f"structure that does not is taken, which moves a quote by up to {moved:.2f} points; check those terms"
            )
    return QuoteFit(surface, {"implied_volatility": pairs}, fitted, found.converged, warnings=tuple(warnings))
