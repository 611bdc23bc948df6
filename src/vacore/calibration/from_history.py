"""A calibration of regimes to a history, from its returns to its result."""

import math
from typing import Any

import numpy as np

from vacore.calibration.quote_fit import rounded
from vacore.calibration.regimes import RegimeFit, figures, fit_regimes
from vacore.errors import InputError
from vacore.io.market_data.history import History

_MONTHS_A_PARAMETER = 6
_FEWEST_VISITS = 3


def _check(history: History, count: int, name: str) -> None:
    months, needed = len(history.log_returns), _MONTHS_A_PARAMETER * count * (count + 1)
    if months < needed:
        cure = f"give at least {needed}" + ", or fit fewer regimes" * (count > 2)
        raise InputError(f"{name} has {months} whole months, too few for {count} regimes", cure, "malformed")
    if not 0.02 <= (volatility := history.log_returns.std() * math.sqrt(12)) <= 1.5:
        problem = f"{name}: the {history.read} have a volatility of {volatility:.2%} a year, unlike any equity fund"
        raise InputError(problem, "check the column and its units", "malformed")


def _written(found: dict[str, Any]) -> dict[str, Any]:
    """Rounded for a case file, with each row of chances still summing to 1."""
    keys = {name: np.vectorize(rounded)(values) for name, values in found.items()}
    if (chances := keys["switch_chances"].round(6)).ndim == 2:
        chances[range(len(chances)), chances.argmax(axis=1)] += 1 - chances.sum(axis=1)
    return {name: values.tolist() for name, values in (keys | {"switch_chances": chances.round(6)}).items()}


def _warnings(fit: RegimeFit, months: int) -> list[str]:
    regimes, count = fit.regimes, len(fit.regimes.growths)
    cure = "give a longer history" + ", or fit fewer regimes" * (count > 2)
    warnings = [f"the fit stopped with {', '.join(fit.on_bound)} on a bound; {cure}"] * bool(fit.on_bound)
    visits = months * regimes.stationary * (1 - regimes.transitions.diagonal())
    loose = (visits < _FEWEST_VISITS) | (fit.errors["volatilities"] > 0.25 * regimes.volatilities)
    if loose.any():
        named = " or ".join(str(k + 1) for k in np.flatnonzero(loose))
        warnings.append(f"the history has too few spells in regime {named} to determine it; {cure}")
    return warnings


def history_fields(
    history: History, count: int, dividend_yield: float | None, name: str, notes: list[str]
) -> dict[str, Any]:
    """Those of a `Calibration` that depend on its being of a history."""
    _check(history, count, name)
    returns, months = history.log_returns + (dividend_yield or 0.0) / 12, history.months
    if dividend_yield is None and history.may_lack_dividends:
        notes.append("the history is taken to include dividends; if it is of a price index, give its dividend yield")
    fit = fit_regimes(returns, count)
    warnings = _warnings(fit, len(months))
    # Schwarz's criterion, against one lognormal.
    plain = -len(returns) / 2 * (math.log(2 * math.pi * returns.var()) + 1)
    if fit.log_likelihood - plain < (count * (count + 1) - 2) / 2 * math.log(len(returns)):
        warnings.append("one volatility explains this history about as well, so the regimes may be mere chance")
    chances = fit.regimes.chances(returns)
    coming = chances[-1] @ fit.regimes.transitions
    by_regime = {f"regime_{k + 1}": each for k, each in enumerate(chances.T)}
    return {
        "parameters": _written(figures(fit.regimes)),
        "standard_errors": {key: errors.tolist() for key, errors in fit.errors.items()},
        "read": f"{len(months):,} months, {months[0]} to {months[-1]}, from {history.read}",
        "fit": {"month": months, "log_return": returns} | by_regime,
        "log_likelihood": fit.log_likelihood,
        "regime": int(coming.argmax()) + 1,
        "regime_chances": tuple(coming.tolist()),
        "converged": fit.converged,
        "warnings": warnings,
    }
