"""Jumps, Heston's variance, regimes and a volatility term structure in plain NumPy, sharing no code with the product.

Each function reads a market's keys, and takes only today's discount factors from the market itself.
"""

import math
from collections import defaultdict

import numpy as np
from reference_models.plain_rates import REPLICATES, Model, black_put, gauss
from scipy.special import gammaln, hyp0f1, ndtri, roots_jacobi
from scipy.stats import qmc


def known_variance(market, times):
    """Of the fund's lognormal part, from now to each time."""
    if market.kind in ("heston", "regime_switching"):
        return 0 * times
    terms, volatilities = np.transpose([(0, 0), *(market.implied_volatility or [(1, market.volatility)])])
    totals = terms * volatilities**2
    last = (totals[-1] - totals[-2]) / (terms[-1] - terms[-2])
    return np.interp(times, terms, totals) + last * np.maximum(times - terms[-1], 0)


def put_under_rates(market, account, strike, years):
    """A term structure under correlated Gaussian rates: the fund's log return is still normal."""
    rates = Model(market)
    edges = np.array([0, *(term for term, _ in market.implied_volatility if term < years), years])
    forwards = np.sqrt(np.diff(known_variance(market, edges)) / np.diff(edges))[:, None]
    times, weights = gauss(edges[:-1], edges[1:])
    bond = rates.rate_volatility * rates.duration(years - times)
    variance = ((forwards**2 + 2 * rates.correlation * forwards * bond + bond**2) * weights).sum()
    return float(rates.discount(years) * black_put(account / rates.discount(years), strike, variance))


def chain(market):
    """The chances of each regime in the first month, and of each move at a month's end."""
    count, moves = len(market.volatilities), np.array(market.switch_chances)
    if moves.ndim == 1:
        moves = np.where(np.eye(count), 1 - moves[:, None], moves[:, None] / (count - 1))
    if market.regime == "stationary":
        return np.linalg.matrix_power(moves, 4096)[0], moves
    return np.eye(count)[market.regime - 1], moves


def hardy_put(market, account, strike, years):
    """Black's put, mixed over the whole months spent in each regime and the regime of the last part of a month."""
    first, moves = chain(market)
    variances, months = np.square(market.volatilities), math.floor(12 * years)
    law = {((0,) * len(first), regime): chance for regime, chance in enumerate(first)}
    for _ in range(months):
        later = defaultdict(float)
        for (spent, regime), chance in law.items():
            longer = tuple(each + (k == regime) for k, each in enumerate(spent))
            for following, move in enumerate(moves[regime]):
                later[longer, following] += chance * move
        law = later
    totals = [variances @ spent / 12 + variances[regime] * (years - months / 12) for spent, regime in law]
    discount = market.discount([years])[0]
    return discount * black_put(account / discount, strike, np.array(totals)) @ list(law.values())


def _jumps(market):
    return [getattr(market, f"jump_{key}", 0.0) for key in ("intensity", "mean", "volatility")]


def _heston_moments(market, times, paths, rng):
    """The variance is drawn from its exact law 24 times a year, and integrated by the trapezoid rule."""
    speed, xi, rho = market.variance_reversion, market.vol_of_vol, market.variance_correlation
    pull, variance = speed * market.long_run_volatility**2, np.full(paths, market.volatility**2)
    for years in np.diff(times):
        steps, start, integral = math.ceil(24 * years), variance, 0.0
        decay = math.exp(-speed * years / steps)
        unit = xi**2 * (1 - decay) / (4 * speed)
        for _ in range(steps):
            before, variance = variance, unit * rng.noncentral_chisquare(4 * pull / xi**2, variance * decay / unit)
            integral += (before + variance) / 2 * years / steps
        yield rho / xi * (variance - start - pull * years + speed * integral) - integral / 2, (1 - rho**2) * integral


def _regime_moments(market, times, paths, rng):
    first, moves = chain(market)
    months = [rng.choice(len(first), paths, p=first)]
    while len(months) < 12 * times[-1]:
        months.append((rng.random((paths, 1)) > moves.cumsum(axis=1)[months[-1], :-1]).sum(axis=1))
    lived = np.clip(12 * times[:, None] - np.arange(len(months)), 0, 1) / 12
    for variance in np.diff(lived, axis=0) @ np.square(market.volatilities)[np.array(months)]:
        yield -variance / 2, variance


def simulate(market, times, paths=2**13, seed=0):
    """The fund's returns between `times`, which start at 0, under known rates: paths x periods, for `mean_and_error`.

    Given the volatility's path and the number of jumps, a return is lognormal.
    """
    rng, (intensity, size, spread) = np.random.default_rng(seed), _jumps(market)
    mean = variance = 0.0
    if moments := {"heston": _heston_moments, "regime_switching": _regime_moments}.get(market.kind):
        mean, variance = np.transpose(list(moments(market, times, paths, rng)), (1, 2, 0))
    known, years = np.diff(known_variance(market, times)), np.diff(times)
    jumps = rng.poisson(intensity * years, (paths, len(years)))
    mean = mean - known / 2 + jumps * size - intensity * years * math.expm1(size + spread**2 / 2)
    points = [qmc.Sobol(len(years), seed=rng).random(paths // REPLICATES) for _ in range(REPLICATES)]
    normals = ndtri(np.vstack(points) + 2.0**-31)
    discount = market.discount(times)
    return discount[:-1] / discount[1:] * np.exp(mean + np.sqrt(variance + known + jumps * spread**2) * normals)


def _heston_year(market, u, count=28, top=0.8):
    """A change of measure makes E[shock^u; next variance] a square-root density with a complex speed of reversion.

    It is integrated over the variance's root by Gauss-Jacobi, whose weight takes the density's power at 0.
    """
    speed, xi, rho = market.variance_reversion, market.vol_of_vol, market.variance_correlation
    pull = speed * market.long_run_volatility**2
    shape = 2 * pull / xi**2
    nodes, weights = roots_jacobi(count, 0, 2 * shape - 1)
    states, weights = (top * (nodes + 1) / 2) ** 2, 2 * weights * (top / 2) ** (2 * shape)
    start, u = np.append(states, market.volatility**2)[:, None], u[:, None, None]
    tilted = np.sqrt(speed**2 - xi**2 * (u * (2 * speed * rho / xi - 1) + u**2 * (1 - rho**2)))
    decay = np.exp(-tilted)
    scale = 2 * tilted / (xi**2 * (1 - decay))
    exponent = (u * rho / xi + (tilted - speed) / xi**2) * (states - start - pull) - scale * (states + start * decay)
    bessel = hyp0f1(shape, scale**2 * decay * start * states)
    return states, weights * np.exp(exponent + shape * np.log(scale) - gammaln(shape)) * bessel


def _regime_year(market, u):
    first, moves = chain(market)
    month = np.exp((u * (u - 1))[:, None] * np.square(market.volatilities) / 24)[..., None] * moves
    return np.arange(1, len(first) + 1), np.vstack([np.eye(len(first)), first]) @ np.linalg.matrix_power(month, 12)


class Lattice:
    """A yearly GMAB with a ratchet, valued backward for each unit of base on an even lattice in log(account / base).

    A year's expectation is a convolution, taken by Fourier's transform from each of the factor's `states` to each.
    """

    logs = np.arange(-2048, 2048) / 256

    def __init__(self, market):
        self.market, (intensity, size, spread) = market, _jumps(market)
        # A power of a half damps both ends of the lattice, which the transform joins.
        self.u = u = 0.5 + 2j * np.pi * np.fft.rfftfreq(len(self.logs), 1 / 256)[:160]
        year = {"heston": _heston_year, "regime_switching": _regime_year}.get(market.kind)
        self.states, moves = year(market, u) if year else (np.zeros(1), np.ones((1, 2, 1)))
        jumps = np.expm1(u * size + (u * spread) ** 2 / 2) - u * math.expm1(size + spread**2 / 2)
        self.moves = np.exp(intensity * jumps)[:, None, None] * moves  # the last row leads from today's state

    def _before(self, values, year, fee):
        u, times, damping = self.u, np.array([year - 1.0, year]), np.exp(self.logs / 2)
        (interest,), (variance,) = (
            -np.diff(np.log(self.market.discount(times))),
            np.diff(known_variance(self.market, times)),
        )
        known = np.exp((u - 1) * interest - u * fee + u * (u - 1) * variance / 2)
        spectrum = np.einsum("kij,jk->ik", self.moves, np.fft.rfft(values / damping)[:, : len(u)] * known)
        return np.fft.irfft(spectrum, len(self.logs)) * damping

    def benefits(self, term, fee, charge=None):
        """Today's, and by year those as it ends, by state and log. With a surrender `charge` the holder may leave."""
        account, middle = np.exp(self.logs), len(self.logs) // 2
        by_year = {term: np.tile(np.maximum(account, 1), (len(self.states), 1))}
        for year in range(term, 1, -1):
            kept = self._before(by_year[year], year, fee)[:-1]
            kept = np.where(account > 1, account * kept[:, [middle]], kept)
            by_year[year - 1] = kept if charge is None else np.maximum(kept, (1 - charge) * account)
        return self._before(by_year[1], 1, fee)[-1, middle], by_year
