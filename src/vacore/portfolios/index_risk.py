"""An index's market with more or less of its own risk, on the same interest."""

from dataclasses import fields
from typing import Any

import numpy as np

from vacore.inputs.market import Market
from vacore.markets.black_scholes import BlackScholes
from vacore.markets.short_rate import HullWhite, Vasicek
from vacore.markets.skew import LEAST_VOLATILITY

_LEVELS = ("volatility", "implied_volatility", "volatilities")  # what vega moves
_SIZES = (*_LEVELS, "long_run_volatility", "vol_of_vol", "jump_mean", "jump_volatility")


def with_keys(market: Any, kind: Any = None, **keys: Any) -> Market:
    """With other keys, or as another kind. Any curve's file is not read again."""
    kind = kind or type(market)
    made: Market = kind.__new__(kind)
    vars(made).update({key: vars(market)[key] for key in ("_rates",) if key in vars(market)})
    kept = {each.name: vars(market)[each.name] for each in fields(kind) if each.name in vars(market)}
    kind.__init__(made, **kept | keys)
    return made


def _moved(market: Market, names: tuple[str, ...], factor: float, amount: float) -> dict[str, Any]:
    given = {key: np.array(value) for key in names if (value := vars(market).get(key)) is not None}
    moved = {key: factor * value + amount for key, value in given.items()}
    if "implied_volatility" in moved:
        moved["implied_volatility"][:, 0] = given["implied_volatility"][:, 0]
    return {key: value.tolist() for key, value in moved.items()}


def lognormal(market: Market, volatility: float, *, jumps: bool = False) -> Market:
    """A fund of one volatility on the same interest. It can keep its `jumps` only if rates are known."""
    kind = Vasicek if isinstance(market, Vasicek) else HullWhite if market._random_rates else BlackScholes
    no_jumps = (
        {"jump_intensity": 0.0, "jump_mean": 0.0, "jump_volatility": 0.0} if kind is BlackScholes and not jumps else {}
    )
    return with_keys(market, kind, volatility=volatility, implied_volatility=None, **no_jumps)


def on_known_rates(market: Market) -> Market:
    return with_keys(market, rate_volatility=0.0) if market._random_rates else market


def scaled(market: Market, factor: float) -> Market:
    """With all of the fund's own risk times `factor`. One whose volatility is then too low for a skew is lognormal."""
    least = vars(market).get("long_run_volatility") or market._volatility or 0.0
    if market._skewed and factor * least < LEAST_VOLATILITY:
        return lognormal(market, factor * least)
    return with_keys(market, **_moved(market, _SIZES, factor, 0.0))


def shifted_level(market: Market, amount: float) -> float:
    """The volatility that vega moves, after a move. A fall stops at the least that the market can have."""
    floor = LEAST_VOLATILITY if market._skewed and "long_run_volatility" not in vars(market) else 0.0
    return max((market._volatility or 0.0) + amount, floor)


def with_volatility_shift(market: Market, amount: float) -> Market:
    """As for a single case's vega, which leaves jumps and a long-run volatility alone."""
    if not amount:
        return market
    level = shifted_level(market, amount)
    moved = _moved(market, _LEVELS, 1.0, level - (market._volatility or 0.0))
    if "implied_volatility" in moved:  # a forward variance stops at 0
        terms = np.array(moved["implied_volatility"])[:, 0]
        totals = market._known_volatility(level).variance(0.0, terms)
        moved["implied_volatility"] = np.transpose([terms, np.sqrt(totals / terms)]).tolist()
    elif "volatility" in moved:
        moved["volatility"] = level
    else:  # rounding must not take the least below its floor
        moved["volatilities"] = np.maximum(moved["volatilities"], level).tolist()
    return with_keys(market, **moved)
