"""What a random short rate adds to the variance of the fund's log, which quotes include and a case's keys do not."""

import numpy as np

from vacore._support.units import Floats
from vacore.inputs.market import Market
from vacore.inputs.volatility import Volatilities
from vacore.markets.short_rate import GaussianRates, fund_variance


def total_variance(market: Market, volatility: Volatilities, terms: Floats) -> Floats:
    """To each term, of a fund with this volatility of its own, under the market's rates."""
    if isinstance(market, GaussianRates) and market._random_rates:
        return fund_variance(market, volatility, 0.0, terms)
    return volatility.variance(0.0, terms)


def rate_variance(market: Market, terms: Floats) -> Floats:
    return total_variance(market, Volatilities((0.0,)), np.asarray(terms))
