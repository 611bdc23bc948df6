"""Markets with a skew or a term structure: one of each kind, and others drawn from a seed."""

import math

from support.random_cases import _Dice

import vacore as va

VARIANCE = {
    "volatility": 0.17,
    "long_run_volatility": 0.22,
    "variance_reversion": 1.5,
    "vol_of_vol": 0.4,
    "variance_correlation": -0.7,
}
JUMPS = {"jump_intensity": 0.3, "jump_mean": -0.2, "jump_volatility": 0.15}
RATES = {"mean_reversion": 0.1, "rate_volatility": 0.02}
QUOTES = [[0.5, 0.3], [2.25, 0.2], [3, 0.24]]
MARKETS = {
    "terms": va.BlackScholes(rate=0.03, implied_volatility=QUOTES),
    "merton": va.BlackScholes(rate=0.03, volatility=0.15, **JUMPS),
    "heston": va.Heston(rate=0.03, **VARIANCE),
    "bates": va.Heston(rate=0.03, **VARIANCE, **JUMPS),
    "regimes": va.RegimeSwitching(rate=0.03, volatilities=[0.12, 0.3], switch_chances=[0.04, 0.2]),
}
TWO_FACTORS = va.Heston(rate=0.03, **VARIANCE, **RATES)


def random_market(seed, like):
    """On the curve of the Black-Scholes market that it is `like`. Seeds take the kinds in turn."""
    dice, kind = _Dice(f"market {seed}"), list(MARKETS)[seed % len(MARKETS)]
    keys = {key: getattr(like, key) for key in ("rate", "zeros", "forwards", "par", "tenors", "compounding")}
    if kind == "regimes":
        count = dice.choice([2, 2, 3])
        rows = [[dice.between(0.01, 1) + 8 * (i == j) for j in range(count)] for i in range(count)]
        chances = [[each / sum(row) for each in row] for row in rows], [dice.between(0.01, 0.5) for _ in rows]
        return va.RegimeSwitching(
            volatilities=[dice.between(0.06, 0.45) for _ in rows],
            switch_chances=dice.choice(chances),
            regime=dice.choice(["stationary", dice.randint(1, count)]),
            **keys,
        )
    if kind in ("merton", "bates"):
        keys |= {"jump_intensity": dice.between(0.05, 1.5), "jump_mean": dice.between(-0.3, 0.1)}
        keys |= dice.some(0.8, jump_volatility=dice.between(0.02, 0.25))
    if kind in ("heston", "bates"):
        return va.Heston(
            volatility=dice.between(0.08, 0.35),
            long_run_volatility=dice.between(0.1, 0.3),
            variance_reversion=dice.between(0.3, 4),
            vol_of_vol=dice.between(0.1, 0.9),
            variance_correlation=dice.between(-0.9, 0.3),
            **keys,
        )
    if kind == "merton" and dice.random() < 0.6:
        return va.BlackScholes(volatility=dice.between(0.08, 0.3), **keys)
    quotes, term, total = [], 0.0, 0.0
    for _ in range(dice.randint(2, 4)):
        years = dice.between(0.2, 3)
        term, total = term + years, total + years * dice.between(0.08, 0.4) ** 2
        quotes.append([term, math.sqrt(total / term)])
    return va.BlackScholes(implied_volatility=quotes, **keys)
