"""Plain Monte Carlo for the static GMWB under Heston, in numba, on one thread.

It takes one step of Andersen's (2008) quadratic-exponential scheme a period, with the martingale correction. All that
does not depend on the variance is worked out once, and a path whose account is empty stops drawing. There is no
variance reduction. Money is per unit premium, and an error is 1.96 standard errors.
"""

import math

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def static_gmwb(
    paths: int,
    seed: int,
    *,
    term: float,
    frequency: int,
    withdrawal_rate: float,
    fee: float,
    rate: float,
    volatility: float,
    long_run_volatility: float,
    variance_reversion: float,
    vol_of_vol: float,
    variance_correlation: float,
) -> tuple[float, float]:
    """Return the guarantee's cost and its error. The vol of vol must be above 0, and the correlation not above 0."""
    if paths < 2:
        raise ValueError("paths must be at least 2")
    period, dates = 1 / frequency, np.arange(1, round(term * frequency) + 1)
    decay, lean = math.exp(-variance_reversion * period), variance_correlation / vol_of_vol
    pull, noise = long_run_volatility**2 * (1 - decay), vol_of_vol**2 * (1 - decay) / variance_reversion
    total, squares = _simulate(
        np.random.default_rng(seed),
        paths,
        np.diff(np.minimum(dates * withdrawal_rate * period, 1.0), prepend=0.0),
        np.exp(-rate * period * dates),
        volatility**2,
        (pull, decay, noise * pull / 2, noise * decay),
        (rate - fee) * period,
        lean + (variance_reversion * lean - 0.5) * period / 2,
        (1 - variance_correlation**2) * period / 2,
    )
    mean = total / paths
    return mean, 1.96 * math.sqrt(max(squares - total * mean, 0.0) / (paths - 1) / paths)


@numba.njit(fastmath=True, error_model="numpy")
def _simulate(
    generator: np.random.Generator,
    paths: int,
    withdrawals: Array,
    discounts: Array,
    first_variance: float,
    moments: tuple[float, float, float, float],
    growth: float,
    on_next: float,
    own_share: float,
) -> tuple[float, float]:
    """Return the sum of the paths' costs and the sum of their squares.

    The next variance's mean and its own variance are straight lines in the present one, which `moments` gives.
    `on_next` and `own_share` are Andersen's K2 and K3.
    """
    total = squares = 0.0
    tilt, owed = on_next + own_share / 2, np.cumsum((withdrawals * discounts)[::-1])[::-1]
    for _ in range(paths):
        account, variance, cost = 1.0, first_variance, 0.0
        for date in range(withdrawals.size):
            mean, spread = moments[0] + moments[1] * variance, moments[2] + moments[3] * variance
            ratio = 2 * mean * mean / spread
            # The correction is a factor and an exponent, which spares a logarithm.
            if ratio > 4 / 3:
                shift = ratio - 1 + math.sqrt(ratio * (ratio - 1))
                scale = mean / (1 + shift)
                following = scale * (math.sqrt(shift) + generator.standard_normal()) ** 2
                room = 1 - 2 * tilt * scale
                factor, exponent = math.sqrt(room), -tilt * shift * scale / room
            else:
                alive, draw = 2 * ratio / (2 + ratio), 1 - generator.random()
                following = mean / alive * math.log(alive / draw) if draw < alive else 0.0
                factor, exponent = 1 / (1 - alive + alive * alive / (alive - tilt * mean)), 0.0
            shock = math.sqrt(own_share * (variance + following)) * generator.standard_normal()
            exponent += growth - own_share * variance / 2 + on_next * following + shock
            account, variance = account * factor * math.exp(exponent), following
            if account <= withdrawals[date]:
                cost = owed[date] - discounts[date] * account
                break
            account -= withdrawals[date]
        total += cost
        squares += cost * cost
    return total, squares
