"""Index-linked crediting under a skew, nested: each path prices its options on each date, by Gil-Pelaez's integrals.

A path's `states` are the variance, or the regime from 1, now and on each date.
"""

import numpy as np
from reference_models import plain_crediting as plain

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def _months(start, end):
    """The parts of a span that lie within one month."""
    cuts = np.arange(np.floor(12 * start + 1e-9) + 1, np.ceil(12 * end - 1e-9)) / 12
    return np.diff([start, *cuts, end])


def _switches(market):
    a, b = market.switch_chances
    return np.array([[1 - a, a], [b, 1 - b]])


def _first_regime(market):
    a, b = market.switch_chances
    return np.array([b, a]) / (a + b) if market.regime == "stationary" else np.eye(2)[market.regime - 1]


def characteristic(market, start, end, states, u):
    """Of the log of the index over its forward, with a row for each state."""
    years, risk, states = end - start, u * (u + 1j), np.atleast_1d(states)[:, None]
    if market.kind == "regime_switching":
        found = np.ones((2, len(u)), complex)
        for part in _months(start, end)[::-1]:
            found = np.exp(-np.square(market.volatilities)[:, None] * part * risk / 2) * (_switches(market) @ found)
        return found[np.rint(states[:, 0]).astype(int) - 1]
    size = np.exp(1j * u * market.jump_mean - (market.jump_volatility * u) ** 2 / 2) - 1
    log = market.jump_intensity * years * (size - 1j * u * np.expm1(market.jump_mean + market.jump_volatility**2 / 2))
    if market.kind == "black_scholes":
        return np.exp(log - market.volatility**2 * years * risk / 2 + 0 * states)
    if market.rate_volatility:
        a = market.mean_reversion
        variance = (years + 2 * np.expm1(-a * years) / a - np.expm1(-2 * a * years) / (2 * a)) / a**2
        log -= market.rate_volatility**2 * variance * risk / 2
    speed, noise = market.variance_reversion, market.vol_of_vol
    beta = speed - 1j * u * market.variance_correlation * noise
    d = np.sqrt(beta**2 + noise**2 * risk)
    g, decay = (beta - d) / (beta + d), np.exp(-d * years)
    level = speed * market.long_run_volatility**2 * ((beta - d) * years - 2 * np.log((1 - g * decay) / (1 - g)))
    return np.exp(log + (level + states * (beta - d) * (1 - decay) / (1 - g * decay)) / noise**2)


def legs(case, start, end, states, forward, discount, panels=160):
    edges = np.linspace(0, panels**0.5, panels + 1) ** 2 * 8
    u = (edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * _WEIGHTS / 2).ravel() / u / np.pi
    forward = np.atleast_1d(forward)
    turns = np.exp(1j * u * np.log(forward)[:, None])
    by_cash, by_index = (turns * characteristic(case.market, start, end, states, u - shift) for shift in (0, 1j))

    def above(terms, strike):
        return 0.5 + (terms @ (weights * strike ** (-1j * u))).imag

    def digital(strike):
        return discount * above(by_cash, strike)

    def call(strike):
        return discount * forward * above(by_index, strike) - strike * digital(strike)

    return plain.legs_from(case.contract.crediting, call, digital, discount, forward)


def expected_states(market, time):
    """With their weights, as the manual fixes a later segment's budget."""
    if market.kind == "regime_switching":
        return [1, 2], _first_regime(market) @ np.linalg.matrix_power(_switches(market), int(12 * time + 1e-9))
    level = vars(market).get("long_run_volatility", 0.0) ** 2
    return [level + (market.volatility**2 - level) * np.exp(-vars(market).get("variance_reversion", 0.0) * time)], [1]


def segments_on(case, states, panels=160):
    """The plain model's segment, for paths with a row of states each."""
    times = plain.times_left(case)

    class Segment(plain.Segment):
        _last = None, None

        def _legs(self, time, ratio):
            if self._last[0] == time and np.ndim(ratio):
                return self._last[1]
            left = self.end - time
            discount = np.exp(-self._yield(time) * left)
            forward = ratio * np.exp(-self.market.dividend_yield * left) / discount
            span = (time - self.now, self.end - self.now)
            if not np.ndim(ratio) or time == self.now:
                usual, weights = expected_states(self.market, time - self.now)
                found = [each @ weights for each in legs(case, *span, usual, np.ravel(forward)[0], discount)]
            else:
                found = legs(case, *span, states[:, np.abs(times - time).argmin()], forward, discount, panels)
            self._last = (time, found) if np.ndim(ratio) else self._last
            return found

    return Segment


def heston_paths(case, paths, seed, steps=12):
    """Growth factors and variances, with the variance exact at so many steps in each period. Jumps are added."""
    market, times, random = case.market, plain.times_left(case), np.random.default_rng(seed)
    speed, level = market.variance_reversion, market.long_run_volatility**2
    noise, rho = market.vol_of_vol, market.variance_correlation
    variances, logs = [np.full(paths, market.volatility**2)], []
    for years in np.diff(times):
        step, variance, integral = years / steps, variances[-1], 0.0
        scale = noise**2 * -np.expm1(-speed * step) / (4 * speed)
        for _ in range(steps):
            centre = variance * np.exp(-speed * step) / scale
            before, variance = variance, scale * random.noncentral_chisquare(4 * speed * level / noise**2, centre)
            integral = integral + step * (before + variance) / 2
        common = (variance - variances[-1] - speed * (level * years - integral)) / noise
        jumps = random.poisson(market.jump_intensity * years, paths)
        own = np.sqrt((1 - rho**2) * integral + jumps * market.jump_volatility**2) * random.standard_normal(paths)
        compensation = market.jump_intensity * years * np.expm1(market.jump_mean + market.jump_volatility**2 / 2)
        logs.append(rho * common + own - integral / 2 + jumps * market.jump_mean - compensation)
        variances.append(variance)
    forwards = np.exp(-market.dividend_yield * times) / market.discount(times - times[0])
    return np.exp(np.transpose(logs)) * forwards[1:] / forwards[:-1], np.transpose(variances)
