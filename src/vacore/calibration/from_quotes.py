"""A calibration to option quotes, from the surface to its result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vacore._support.validation import check_names, refuse
from vacore.calibration.fitted_market import market_of
from vacore.calibration.lognormal_fit import fit_flat, fit_term_structure
from vacore.calibration.models import SKEWED, starts
from vacore.calibration.quote_fit import QuoteFit
from vacore.calibration.skew_fit import fit_skew
from vacore.calibration.surface import Surface
from vacore.case.case import Case
from vacore.errors import InputError, renaming
from vacore.results import Figures

_POOR = 0.02  # a root-mean-square miss in volatility
_STRAY = 0.03  # one miss, if it is also far beyond the others


def fit_quotes(surface: Surface, model: str, kept: dict[str, Any], fixed: Mapping[str, Any]) -> QuoteFit:
    """`kept` are the market's other keys."""
    if model not in SKEWED:
        if fixed:
            refuse("fixed", dict(fixed), f"it is for {', '.join(SKEWED)}; leave it out", "unused")
        market = market_of(kept | {"volatility": 0.2})
        return (fit_flat if model == "black_scholes" else fit_term_structure)(surface, market)
    check_names("fixed.", fixed, SKEWED[model])
    usual = next(starts(model, 0.1, 0.1, -1.0))
    with renaming("market", "fixed"):
        market = market_of(kept | usual | {key: "" if value is None else value for key, value in fixed.items()})
    if not (free := len(SKEWED[model]) - len(fixed)):
        refuse("fixed", dict(fixed), "that leaves nothing to fit; leave a parameter free")
    if len(surface.terms) < free:
        problem = f"{len(surface.terms)} quotes cannot determine the {free} parameters of {model}"
        raise InputError(problem, "add quotes, fix some parameters, or fit term_structure", key="model")
    if len(surface.slices) == len(surface.terms) and free > 3:
        problem = f"one strike at each term shows no skew for {model} to fit"
        raise InputError(problem, "give term_structure as the model, or add strikes", key="model")
    return fit_skew(surface, market, model, {key: getattr(market, key) for key in fixed})


def _fit_warnings(fit: QuoteFit, model: str) -> list[str]:
    surface, misses = fit.surface, np.abs(fit.fitted - fit.surface.volatilities)
    worst, rms = int(misses.argmax()), float(np.sqrt(np.mean(misses**2)))
    where = (
        f"line {surface.lines[worst]}, at {surface.terms[worst]:.3g} years and a strike of {surface.strikes[worst]:.6g}"
    )
    told = f"the worst quote is on {where}, and is missed by {100 * misses[worst]:.1f} volatility points"
    cure = "check it, or narrow the terms or the strikes" + (", or try another model" if model != "bates" else "")
    if model == "term_structure":
        return []
    if rms > _POOR:
        return [f"{model} fits these quotes poorly, with an RMS miss of {100 * rms:.1f} points; {told}; {cure}"]
    return [f"{told}; {cure}"] * bool(misses[worst] > max(_STRAY, 5 * rms))


def _reach_warnings(case: Case | None, longest: float) -> list[str]:
    if case is None:
        return []
    years = float(case._timeline.times[-1]) - case._timeline.elapsed
    said = f"the contract can last {years:.3g} more years, but the quotes reach only {longest:.3g}"
    cure = "beyond that the model is extrapolated, so test the value under other long-run volatilities"
    return [f"{said}; {cure}"] * (years > 1.01 * longest)


def quote_fields(fit: QuoteFit, model: str, case: Case | None) -> dict[str, Any]:
    """Those of a `Calibration` that depend on its being of quotes."""
    surface, misses = fit.surface, fit.fitted - fit.surface.volatilities
    longest, count = float(surface.terms[-1]), len(misses)
    columns = {"line": surface.lines, "term": surface.terms, "strike": surface.strikes}
    columns |= {"moneyness": np.exp(surface.log_strikes), "quoted": surface.volatilities}
    return {
        "parameters": fit.parameters,
        "standard_errors": fit.errors,
        "read": f"{count:,} quote{'s' * (count > 1)}, from {surface.read}",
        "fit": columns | {"fitted": fit.fitted, "residual": misses},
        "squared_error": float(misses @ misses),
        "rms_error": float(np.sqrt(misses @ misses / count)),
        "longest_term": longest,
        "dividend_yield": None if surface.dividend_yield is None else round(surface.dividend_yield, 10) + 0.0,
        "left_out": Figures(surface.left_out),
        "converged": fit.converged,
        "warnings": [*fit.warnings, *_fit_warnings(fit, model), *_reach_warnings(case, longest)],
    }
