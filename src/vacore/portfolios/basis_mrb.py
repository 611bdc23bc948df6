"""The `[mrb]` table of a basis. `docs/market-risk-benefit.md` describes each key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from vacore._support.units import Floats
from vacore._support.validation import check_names, is_list, missing, number, refuse, steps
from vacore.errors import InputError, renaming
from vacore.inputs.market import Market
from vacore.portfolios.basis_market import read_market
from vacore.portfolios.key_checks import one_date, some_names

Spread = tuple[tuple[float, float], ...]  # pairs of a tenor and the spread on zero rates there
NO_SPREAD: Spread = ((0.0, 0.0),)
VOLATILITY_MARGIN = "market.volatility"
KEYS = ("premium", "own_credit", "risk_margin", "cohorts")
COHORT_KEYS = ("from", "to", "market", "own_credit")
_SPREAD = steps("tenor", number(0, 0.2, decimal=True), "spread")
_CURVES = {"rate", "zeros", "forwards", "par", "curve"}
_OF_A_CURVE = {"tenors", "compounding", "curve_date", "curve_column", "curve_kind", "curve_units", "sheet", "cells"}
_VOLATILITIES = {"volatility", "implied_volatility"}


@dataclass(frozen=True, eq=False)
class Cohort:
    """The policies that were issued between two dates, and the market in which they were sold."""

    name: str
    first: float  # as a `month_number`
    last: float
    own_credit: Spread
    markets: tuple[Market, ...]  # of each index; none if its policies' ratios are all in the file
    correlation: Floats | None


@dataclass(frozen=True, eq=False)
class BenefitBasis:
    premium: tuple[str, ...]
    own_credit: Spread | None
    risk_margin: Mapping[str, float]  # factors, by the dotted keys of the basis
    cohorts: tuple[Cohort, ...]


def _keys(key: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        refuse(key, given, "give a table of keys")
    return {str(name): value for name, value in given.items() if value is not None}


def _spread(key: str, given: Any) -> Spread:
    if is_list(given) and not len(given):
        refuse(key, given, "give a spread such as 0.01, or a list of [tenor, spread]")
    checked = _SPREAD(key, given)
    return checked if isinstance(checked, tuple) else ((0.0, checked),)


def _day(key: str, given: Any) -> float:
    if given is None:
        missing(key, "give a date such as 2024-12-31")
    return one_date(key, given)


def _market_at_issue(today: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A curve or a volatility replaces today's in whatever form that has, and another kind keeps only the indices."""
    dropped = {"shift", "drift", "excess_drifts"}
    dropped |= _CURVES | _OF_A_CURVE if _CURVES & given.keys() else set()
    dropped |= _VOLATILITIES if _VOLATILITIES & given.keys() else set()
    if "kind" in given and given["kind"] != today.get("kind", "black_scholes"):
        dropped |= today.keys() - {"indices", "correlation"}
    return {key: value for key, value in today.items() if key not in dropped} | dict(given)


def _cohort(name: str, given: Any, today: Mapping[str, Any], folder: Path, *, has_credit: bool) -> Cohort:
    key = f"mrb.cohorts.{name}"
    keys = _keys(key, given)
    check_names(f"{key}.", keys, COHORT_KEYS)
    first, last = (_day(f"{key}.{end}", keys.get(end)) for end in ("from", "to"))
    if last < first:
        refuse(f"{key}.to", keys["to"], f"it is before {key}.from; check both", "conflict")
    if has_credit and "own_credit" not in keys:
        missing(f"{key}.own_credit", "mrb.own_credit is given, so give the spread when this cohort was issued too")
    if not has_credit and "own_credit" in keys:
        missing("mrb.own_credit", f"{key}.own_credit is given, so give today's spread too")
    spread = _spread(f"{key}.own_credit", keys.get("own_credit", 0.0))
    if "market" not in keys:
        return Cohort(name, first, last, spread, (), None)
    if "indices" in (market := _keys(f"{key}.market", keys["market"])):
        refuse(f"{key}.market.indices", market["indices"], "every cohort uses market.indices; leave it out", "unused")
    with renaming("market", f"{key}.market"):
        _, markets, correlation = read_market(_market_at_issue(today, market), folder, generated=True)
    return Cohort(name, first, last, spread, markets, correlation)


def _factors(given: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for name, value in given.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from _factors(value, f"{key}.")
        elif key != VOLATILITY_MARGIN and not key.startswith(("products.", "mortality.")):
            cure = f"give a factor on {VOLATILITY_MARGIN}, or on a key in products or mortality"
            refuse(f"mrb.risk_margin.{key}", value, cure, "unknown")
        elif value is not None:
            yield key, number(0.25, 4)(f"mrb.risk_margin.{key}", value)


def read_mrb(given: Any, market: Mapping[str, Any], folder: Path) -> BenefitBasis | None:
    """`market` is today's table."""
    if given is None:
        return None
    keys = _keys("mrb", given)
    check_names("mrb.", keys, KEYS)
    cohorts = [
        _cohort(name, each, market, folder, has_credit="own_credit" in keys)
        for name, each in _keys("mrb.cohorts", keys.get("cohorts", {})).items()
    ]
    cohorts.sort(key=lambda each: each.first)
    for earlier, later in pairwise(cohorts):
        if later.first <= earlier.last:
            problem, key = f"the cohorts {earlier.name} and {later.name} overlap", f"mrb.cohorts.{later.name}.from"
            raise InputError(problem, "start each cohort after the previous one ends", "conflict", key=key)
    return BenefitBasis(
        premium=some_names("mrb.premium", keys["premium"]) if "premium" in keys else (),
        own_credit=_spread("mrb.own_credit", keys["own_credit"]) if "own_credit" in keys else None,
        risk_margin=dict(_factors(_keys("mrb.risk_margin", keys.get("risk_margin", {})))),
        cohorts=tuple(cohorts),
    )
