"""A volatility-controlled fund, day by day in plain NumPy, with Euler steps for a random variance or rate."""

import numpy as np

DAYS = 252


def daily_markets(market, years, paths, seed, real_world=False):
    """Yields each day's log return of the asset, and its interest. `market` is a case file's table."""
    rng, dt = np.random.default_rng(seed), 1 / DAYS
    rate = np.full(paths, market["rate"])
    variance = np.full(paths, market.get("volatility", 0.0) ** 2)
    regime = np.full(paths, market.get("regime", 1) - 1)
    for day in range(round(years * DAYS)):
        shock = rng.standard_normal(paths)

        def beside(correlation, shock=shock):
            return correlation * shock + np.sqrt(1 - correlation**2) * rng.standard_normal(paths)

        if "volatilities" in market:
            if day and day % (DAYS // 12) == 0:
                regime = np.where(rng.random(paths) < np.take(market["switch_chances"], regime), 1 - regime, regime)
            variance = np.take(market["volatilities"], regime) ** 2
        if "implied_volatility" in market:
            (near, first), (far, second) = market["implied_volatility"]
            variance = first**2 if day < near * DAYS else (far * second**2 - near * first**2) / (far - near)
        now, interest = np.maximum(variance, 0.0) * dt, rate * dt
        log_return = (market["drift"] * dt if real_world else interest) - now / 2 + np.sqrt(now) * shock
        if intensity := market.get("jump_intensity"):
            mean, spread = market["jump_mean"], market["jump_volatility"]
            jumped = np.flatnonzero(rng.random(paths) < intensity * dt)
            log_return[jumped] += rng.normal(mean, spread, len(jumped))
            log_return -= np.log1p(intensity * dt * np.expm1(mean + spread**2 / 2))
        if "vol_of_vol" in market:
            pull = market["variance_reversion"] * (market["long_run_volatility"] ** 2 * dt - now)
            variance = variance + pull + market["vol_of_vol"] * np.sqrt(now) * beside(market["variance_correlation"])
        if "long_run_rate" in market:
            pull = market["mean_reversion"] * (market["long_run_rate"] - rate) * dt
            rate = rate + pull + market["rate_volatility"] * np.sqrt(dt) * beside(market["rate_correlation"])
        yield log_return, interest


def controlled(days, *, target, estimate, max_weight=1.0, decay=0.94, lag=1):
    """The fund and the discount factor at the end of the days."""
    decays = np.reshape(decay, (-1, 1))
    variances = np.reshape(estimate, (-1, 1)) ** 2 + 0 * decays
    made = [np.sqrt(variances.max(axis=0))] * (lag + 1)  # at each close, up to the last
    fund, discount = 1.0, 1.0
    for log_return, interest in days:
        weight = np.minimum(max_weight, target / made[-1 - lag])
        fund = fund * np.maximum(weight * np.exp(log_return) + (1 - weight) * np.exp(interest), 0.0)
        discount = discount * np.exp(-interest)
        variances = decays * variances + (1 - decays) * DAYS * log_return**2
        made = [*made[1:], np.sqrt(variances.max(axis=0))]
    return fund, discount
