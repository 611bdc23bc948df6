"""Closed forms and a plain simulation for the pricing questions. They share no code with vacore."""

import math

import numpy as np
from scipy.special import ndtr


def put(strike, years, rate, volatility, fee):
    """Black and Scholes's, on an account of 1 that pays the fee as a dividend."""
    spread = volatility * math.sqrt(years)
    d = (math.log(1 / strike) + (rate - fee) * years) / spread + spread / 2
    return strike * math.exp(-rate * years) * ndtr(spread - d) - math.exp(-fee * years) * ndtr(-d)


def gmab_npv(fee=0.015, rate=0.03, volatility=0.2, term=10, base=1.0):
    """As a share of the premium, when nobody dies."""
    return -math.expm1(-fee * term) - put(base, term, rate, volatility, fee)


def gmab_and_gmdb(deaths, gmab_fee, gmdb_fee, rate=0.03, volatility=0.2):
    """Each rider's cost and fees, as shares of the premium that both return. There is a death rate for each year."""
    fee, alive = gmab_fee + gmdb_fee, np.cumprod([1, *(1 - np.array(deaths))])
    puts = np.array([put(1, year + 1, rate, volatility, fee) for year in range(len(deaths))])
    for_each_unit = alive[:-1] @ np.exp(-fee * np.arange(len(deaths))) * -math.expm1(-fee) / fee
    return {
        "gmab": (alive[-1] * puts[-1], gmab_fee * for_each_unit),
        "gmdb": (-np.diff(alive) @ puts, gmdb_fee * for_each_unit),
    }


def glwb_running_out(deaths, *, frequency, rate, start, fee, lapse, drift, volatility, paths=100_000):
    """By date, the chance that a ratchet GLWB's account runs out. The fee is on the base, and `deaths` are by date."""
    draws = np.random.default_rng(7)
    account, base, in_force = np.ones((3, paths))
    chances = []
    for date, dying in enumerate(deaths, 1):
        had_money = account > 0
        shocks = volatility / math.sqrt(frequency) * draws.standard_normal(paths)
        account = account * np.exp((drift - volatility**2 / 2) / frequency + shocks)
        account = np.maximum(account - fee / frequency * base, 0)
        in_force = in_force * (1 - dying) * np.where(account > 0, (1 - lapse) ** (1 / frequency), 1)
        account = np.maximum(account - (date >= start * frequency) * rate / frequency * base, 0)
        chances.append(np.mean(in_force * (had_money & (account == 0))))
        base = np.maximum(base, account) if date % frequency == 0 else base
    return np.array(chances)
