"""Hedges in plain NumPy: of a put by Black and Scholes's delta, and a withdrawal benefit's delta by simulation."""

import numpy as np
from scipy.special import ndtr


def put(spot, years, rate, volatility):
    """The value and the delta, for a strike of 1."""
    spread = volatility * np.sqrt(years)
    above = (np.log(spot) + rate * years) / spread + spread / 2
    return np.exp(-rate * years) * ndtr(spread - above) - spot * ndtr(-above), -ndtr(-above)


def hedged_put(index, fund, term, rate, volatility, cost=0.0):
    """Each path's result with the hedge and without. The levels start at 1, and have a row for each date."""
    times = np.linspace(0, term, len(index))[:, None]
    units = put(fund[:-1], term - times[:-1], rate, volatility)[1] * fund[:-1] / index[:-1]
    discounted = index * np.exp(-rate * times)
    traded = np.abs(np.diff(units, axis=0, prepend=0.0, append=0.0)) * discounted
    unhedged = put(1.0, term, rate, volatility)[0] - np.exp(-rate * term) * np.maximum(1 - fund[-1], 0)
    return unhedged + (units * np.diff(discounted, axis=0)).sum(axis=0) - cost * traded.sum(axis=0), unhedged


def lognormal_levels(rng, paths, steps, term, drift, volatility):
    step = term / steps
    returns = (drift - volatility**2 / 2) * step + volatility * np.sqrt(step) * rng.standard_normal((steps, paths))
    return np.exp(np.vstack([np.zeros(paths), returns.cumsum(axis=0)]))


def glwb_delta(rng, time, account, base, *, term, allowance, fee, rate, volatility, paths=100_000):
    """The slope of the liability in the log of the account and its standard error, with yearly dates and no deaths."""
    dates = np.arange(np.floor(time + 1e-9) + 1, term + 1)
    lengths = np.diff(dates, prepend=time)[:, None]
    shocks = volatility * np.sqrt(lengths) * rng.standard_normal((len(dates), paths))
    accounts, bases = account * np.array([[1.01], [0.99]]) * np.ones(paths), np.full((2, paths), base)
    liability = np.zeros((2, paths))
    for date, growth in zip(dates, np.exp((rate - volatility**2 / 2) * lengths + shocks), strict=True):
        accounts = accounts * growth
        fees = np.minimum(fee * bases, accounts)
        claims = np.maximum(allowance * bases - (accounts - fees), 0)
        liability += np.exp(-rate * (date - time)) * (claims - fees)
        accounts = np.maximum(accounts - fees - allowance * bases, 0)
        bases = np.maximum(bases, accounts)
    slopes = (liability[0] - liability[1]) / 0.02
    return slopes.mean(), slopes.std() / np.sqrt(paths)
