"""Joins a fitted model of the fund to the interest rates of a case, or of the quotes."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.validation import missing, refuse
from vacore.calibration.forwards import PARITY
from vacore.calibration.models import PARAMETERS, SKEWED
from vacore.calibration.quote_fit import rounded
from vacore.case.parsing import case_tables, made_market
from vacore.inputs.market import Market
from vacore.io.market_data.carry import Carry

REGIMES = "regime_switching"
MODELS = (*SKEWED, "term_structure", "black_scholes", REGIMES)
_OF_THE_FUND = (
    *PARAMETERS,
    "implied_volatility",
    "volatilities",
    "switch_chances",
    "regime",
    "excess_drifts",
    "up",
    "down",
)
_OF_RANDOM_RATES = ("mean_reversion", "rate_volatility", "rate_correlation")


def _from_quotes(carry: Carry) -> dict[str, Any]:
    if carry.interest is None:
        missing("rate", "a market needs today's interest rate, which a history does not give; give it, or a case")
    terms, interest = carry.interest
    kept = terms >= min(1e-3, terms[-1])
    if carry.origins["interest"] == PARITY:  # whose noise would make wild forward rates between close terms
        last = math.inf
        for k in reversed(range(len(terms))):
            kept[k] = terms[k] <= last - 0.2 and (terms[k] >= 0.2 or last == math.inf)
            last = terms[k] if kept[k] else last
    zeros = [round(rate, 7) + 0.0 for rate in (interest / terms)[kept].tolist()]
    if len(set(zeros)) == 1:
        return {"rate": zeros[0]}
    return {"zeros": zeros, "tenors": [rounded(term) for term in terms[kept]], "compounding": "continuous"}


def _from_case(market: Market, model: str) -> dict[str, Any]:
    keys = {key: value for key, value in case_tables(market).items() if key not in _OF_THE_FUND}
    kind = keys.pop("kind")
    is_lognormal = model in ("term_structure", "black_scholes")
    if kind == "vasicek":
        if not is_lognormal:
            cure = f"{model} cannot have Vasicek's rates; give the case a curve, or fit term_structure or black_scholes"
            refuse("market.kind", kind, cure, "unsupported")
        return keys | {"kind": kind}
    if not market._random_rates:
        return {key: value for key, value in keys.items() if key not in _OF_RANDOM_RATES}
    if model in ("merton", REGIMES):
        cure = f"{model} has no stochastic interest rates; set this to 0" + ", or fit bates" * (model == "merton")
        refuse("market.rate_volatility", keys["rate_volatility"], cure, "unsupported")
    if not is_lognormal and keys.get("rate_correlation"):
        cure = f"under {model} the rate is independent of the fund; set this to 0, or fit term_structure"
        refuse("market.rate_correlation", keys["rate_correlation"], cure, "unsupported")
    return keys | ({"kind": "hull_white"} if is_lognormal else {})


def kept_keys(model: str, market: Market | None, carry: Carry) -> dict[str, Any]:
    """The kind, and all that is not fitted: from the case's `market` if there is one."""
    kind = "heston" if model in ("heston", "bates") else REGIMES if model == REGIMES else "black_scholes"
    return {"kind": kind} | (_from_quotes(carry) if market is None else _from_case(market, model))


def market_of(keys: Mapping[str, Any]) -> Market:
    made: Market = made_market(keys, Path())
    return made


def rate_notes(market: Market, carry: Carry) -> list[str]:
    """If the case's rates, which are kept, are not those that came with the quotes."""
    if carry.interest is None:
        return []
    term, interest = (float(each[-1]) for each in carry.interest)
    own, quoted = float(market._interest_to(np.array([term]))[0]) / term, interest / term
    said = f"the case keeps its interest rates, with {own:.2%} to {term:.3g} years where the quotes have {quoted:.2%}"
    return [said] * (abs(own - quoted) > 0.001)
