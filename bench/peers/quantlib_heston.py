"""QuantLib's Monte Carlo for a European put under Heston, by the same scheme as vacore's. It runs no contract."""

import QuantLib as ql


def put(
    paths: int,
    seed: int,
    *,
    term: float,
    frequency: int,
    fee: float,
    rate: float,
    volatility: float,
    long_run_volatility: float,
    variance_reversion: float,
    vol_of_vol: float,
    variance_correlation: float,
) -> tuple[float, float]:
    """Return the price at a strike of 1, on a fund that starts at 1 and pays the fee, and 1.96 standard errors."""
    today = ql.Settings.instance().evaluationDate
    process = ql.HestonProcess(
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, each, ql.Actual360())) for each in (rate, fee)),
        ql.QuoteHandle(ql.SimpleQuote(1.0)),
        volatility**2,
        variance_reversion,
        long_run_volatility**2,
        vol_of_vol,
        variance_correlation,
        ql.HestonProcess.QuadraticExponentialMartingale,
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 1.0), ql.EuropeanExercise(today + round(360 * term)))
    steps = round(term * frequency)
    # To QuantLib a seed of 0 means the clock.
    engine = ql.MCEuropeanHestonEngine(process, "pseudorandom", steps, requiredSamples=paths, seed=seed + 1)
    option.setPricingEngine(engine)
    return option.NPV(), 1.96 * option.errorEstimate()
