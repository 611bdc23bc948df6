"""The regime-switching lognormal model by maximum likelihood, as in Hardy (2001), with any number of regimes.

A point holds each regime's yearly growth, the log of its yearly volatility, and then the log odds of each switch
against staying. The first month's regime is drawn from the stationary distribution.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from vacore._support.units import Floats

_STEP = 1e-4
_ODDS = (-12.0, 6.0)
_MOST_GROWTH = 0.95
_LEAST_SHARE = 0.15  # of the history's volatility: a regime that shrinks onto a few months has no finite maximum


@dataclass(frozen=True)
class Regimes:
    """From the calmest regime to the most volatile. Each array may have leading axes, for several points at once."""

    growths: Floats  # of the expected price, continuously compounded
    volatilities: Floats
    transitions: Floats

    @classmethod
    def at(cls, points: Floats) -> "Regimes":
        count = (math.isqrt(4 * points.shape[-1] + 1) - 1) // 2
        odds = np.ones((*points.shape[:-1], count, count))
        odds[..., ~np.eye(count, dtype=bool)] = np.exp(points[..., 2 * count :])
        return cls(points[..., :count], np.exp(points[..., count : 2 * count]), odds / odds.sum(-1, keepdims=True))

    @property
    def stationary(self) -> Floats:
        count = self.growths.shape[-1]
        return np.asarray(np.linalg.inv(np.eye(count) - self.transitions + 1).sum(-2))

    def densities(self, returns: Floats) -> Floats:
        """By regime and then month."""
        deviations = self.volatilities[..., None] / math.sqrt(12)
        scores = (returns - self.growths[..., None] / 12 + deviations**2 / 2) / deviations
        return np.asarray(np.exp(-np.minimum(scores**2 / 2, 300)) / (deviations * math.sqrt(2 * math.pi)))

    def log_likelihood(self, returns: Floats) -> Floats:
        """Hamilton's filter is a product of matrices, one for each month, which are multiplied here in pairs."""
        products = self.densities(returns)[..., :, None, :] * self.transitions[..., None]
        logs = 0.0
        while (count := products.shape[-1]) > 1:
            even = count - count % 2
            pairs = np.einsum("...ijm,...jkm->...ikm", products[..., 0:even:2], products[..., 1:even:2])
            products = np.concatenate([pairs, products[..., even:]], axis=-1)
            sizes = products.sum((-3, -2), keepdims=True)
            products, logs = products / sizes, logs + np.log(sizes).sum((-3, -2, -1))
        return np.asarray(logs + np.log((self.stationary * products.sum((-2, -1))).sum(-1)))

    def chances(self, returns: Floats) -> Floats:
        """Of each regime in each month, given the whole history."""
        densities = self.densities(returns).T
        chances, ahead, behind = np.empty_like(densities), self.stationary, np.ones(densities.shape[1])
        for month, density in enumerate(densities):
            chances[month] = ahead * density / (ahead @ density)
            ahead = chances[month] @ self.transitions
        for month in reversed(range(len(densities))):
            chances[month] *= behind / (chances[month] @ behind)
            behind = self.transitions @ (densities[month] * behind)
            behind /= behind.sum()
        return chances


@dataclass(frozen=True)
class RegimeFit:
    regimes: Regimes
    errors: dict[str, Floats]  # standard ones, of what `figures` gives
    log_likelihood: float
    on_bound: list[str]
    converged: bool


def figures(regimes: Regimes) -> dict[str, Floats]:
    """Under the names of the market's keys. `drift` is the mean growth over the regimes, in the long run."""
    drift = (regimes.stationary * regimes.growths).sum(-1)
    two = regimes.growths.shape[-1] == 2
    return {
        "volatilities": regimes.volatilities,
        "switch_chances": regimes.transitions[..., [0, 1], [1, 0]] if two else regimes.transitions,
        "drift": drift,
        "excess_drifts": regimes.growths - drift[..., None],
    }


def _starts(returns: Floats, count: int) -> list[Floats]:
    volatility, rng = returns.std() * math.sqrt(12), np.random.default_rng(0)
    growth, ranks = 12 * returns.mean() + volatility**2 / 2, np.linspace(-0.5, 1, count)
    starts = []
    for number in range(4 * count):
        spread, tilt, odds = rng.uniform([0.2, -0.5, -4], [1, 1.5, -1.5]) if number else (0.6, 1.0, -3.0)
        switches = odds + rng.normal(size=count * (count - 1)) * bool(number)
        starts.append(np.r_[growth - tilt * volatility * ranks, np.log(volatility) + spread * ranks, switches])
    return starts


def _in_order(point: Floats, count: int) -> Floats:
    order, odds, off = np.argsort(point[count : 2 * count]), np.zeros((count, count)), ~np.eye(count, dtype=bool)
    odds[off] = point[2 * count :]
    return np.concatenate([point[order], point[count + order], odds[order][:, order][off]])


def fit_regimes(returns: Floats, count: int) -> RegimeFit:
    """The best of several starts. One in which a regime collapses is taken only if all do."""
    least, size = math.log(min(_LEAST_SHARE * returns.std() * math.sqrt(12), 1)), count * (count + 1)
    bounds = [(-_MOST_GROWTH, _MOST_GROWTH)] * count + [(least, math.log(2))] * count + [_ODDS] * (size - 2 * count)
    low, high = np.array(bounds).T
    steps = _STEP * np.eye(size)

    def loss(point: Floats) -> tuple[float, Floats]:
        values = -Regimes.at(point + np.vstack([steps, -steps, np.zeros(size)])).log_likelihood(returns)
        return float(values[-1]), (values[:size] - values[size:-1]) / (2 * _STEP)

    def climb(start: Floats, tolerance: float) -> tuple[bool, float, list[float], bool]:
        options = {"ftol": tolerance, "gtol": 1e-5, "maxiter": 500, "maxcor": 30}
        found = minimize(loss, np.clip(start, low, high), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return found.x[count : 2 * count].min() <= least, found.fun, found.x.tolist(), found.status != 1

    rough = min(climb(start, 1e-7) for start in _starts(returns, count))
    _, best, found, converged = climb(np.array(rough[2]), 1e-13)
    point = _in_order(np.array(found), count)
    stuck = (point <= low) | (point >= high) | ((np.arange(size) >= 2 * count) & (point < _ODDS[0] + 3))
    curvature = np.array([loss(point + step)[1] - loss(point - step)[1] for step in steps[~stuck]]) / (2 * _STEP)
    sizes, directions = np.linalg.eigh(curvature[:, ~stuck])
    # Each row is a step of one standard error, and they are independent. The delta method carries them to the figures.
    moves = directions.T @ steps[~stuck]
    lengths = 1 / np.sqrt(np.maximum(sizes, 1e-12)) / (2 * _STEP)
    up, down = figures(Regimes.at(point + moves)), figures(Regimes.at(point - moves))
    errors = {name: np.sqrt(np.tensordot(lengths**2, (up[name] - down[name]) ** 2, 1)) for name in up}
    names = [f"the {what} of regime {k + 1}" for what in ("growth", "volatility") for k in range(count)]
    # A switch that never happens is an answer, and no fault.
    on_bound = [name for name, is_stuck in zip(names, stuck, strict=False) if is_stuck]
    return RegimeFit(Regimes.at(point), errors, -best, on_bound, converged)
