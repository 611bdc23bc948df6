"""QuantLib's fit of Heston's model, by least squares in implied volatility, with the settings of its own DAX test."""

import QuantLib as ql

TODAY = ql.Date(5, 7, 2002)
_POINTS = 64  # of Gauss-Laguerre: the test's own, and fewer than the default of 144


def _market(table: dict[str, list[float]], *terms: float) -> tuple[ql.HestonModel, list[ql.HestonModelHelper]]:
    ql.Settings.instance().evaluationDate = TODAY
    days, spot, count = ql.Actual365Fixed(), table["spot"][0], len(table["days"])
    zeros = sorted(set(zip(table["days"], table["zero_rate"], strict=True)))
    dates, rates = [TODAY, *(TODAY + int(day) for day, _ in zeros)], [zeros[0][1], *(rate for _, rate in zeros)]
    curve = ql.YieldTermStructureHandle(ql.ZeroCurve(dates, rates, days))
    dividends = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, days))
    model = ql.HestonModel(ql.HestonProcess(curve, dividends, ql.QuoteHandle(ql.SimpleQuote(spot)), *terms))
    engine, helpers = ql.AnalyticHestonEngine(model, _POINTS), []
    for k in range(count):
        term, quote = ql.Period(int(table["days"][k]), ql.Days), ql.QuoteHandle(ql.SimpleQuote(table["implied_vol"][k]))
        option = term, ql.NullCalendar(), spot, table["strike"][k], quote, curve, dividends
        helpers.append(ql.HestonModelHelper(*option, ql.BlackCalibrationHelper.ImpliedVolError))
        helpers[-1].setPricingEngine(engine)
    return model, helpers


def misses(table: dict[str, list[float]], *terms: float) -> list[float]:
    """Model less quoted volatilities, for the variance, its reversion, level and volatility, and the correlation."""
    return [helper.calibrationError() for helper in _market(table, *terms)[1]]


def calibrate(table: dict[str, list[float]]) -> float:
    """The least sum of squared misses."""
    model, helpers = _market(table, 0.1, 1.0, 0.1, 0.5, -0.5)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))
    return sum(helper.calibrationError() ** 2 for helper in helpers)
