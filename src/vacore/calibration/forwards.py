"""The discount factor and the forward at each term of the quotes: as they are given, or by put-call parity."""

from dataclasses import dataclass

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import missing
from vacore.errors import InputError
from vacore.inputs.curve import Curve
from vacore.inputs.market import Market
from vacore.io.market_data.carry import ByTerm, Carry
from vacore.io.market_data.options import CALL, PUT, OptionTable

PARITY = "put-call parity"
_NEAREST = 9  # the strikes about the money that settle a forward
_DISAGREES = 0.003


@dataclass(frozen=True)
class Pairs:
    """The strikes of one term that have both a call and a put, in increasing order."""

    strikes: Floats
    differences: Floats  # call less put, which is the discount factor times forward less strike

    def discount(self) -> float:
        """The median of slopes between distant strikes, which a few stale prices do not move."""
        half = len(self.strikes) // 2
        rises = self.differences[:half] - self.differences[-half:]
        return float(np.median(rises / (self.strikes[-half:] - self.strikes[:half])))

    def forward(self, discount: float) -> float:
        near = np.argsort(np.abs(self.differences))[:_NEAREST]
        return float(np.median(self.strikes[near] + self.differences[near] / discount))


def pairs_by_term(table: OptionTable, strikes: Floats, scale: float) -> dict[float, Pairs]:
    """`scale` turns a price into the strikes' money."""
    if (prices := table.prices) is None:
        return {}
    usable = (prices.values > prices.half_spreads) & (prices.half_spreads >= 0) & (table.terms[prices.rows] > 0)
    usable &= ~np.isnan(strikes[prices.rows])
    calls, puts = (
        {
            (table.terms[row], strikes[row]): value
            for row, value in zip(prices.rows[own], prices.values[own], strict=True)
        }
        for own in (usable & (prices.sides == CALL), usable & (prices.sides == PUT))
    )
    found: dict[float, list[tuple[float, float]]] = {}
    for term, strike in sorted(calls.keys() & puts.keys()):
        found.setdefault(float(term), []).append((strike, scale * (calls[term, strike] - puts[term, strike])))
    pairs = {term: Pairs(*np.array(rows).T) for term, rows in found.items()}
    slopes = [each.discount() for each in pairs.values() if len(each.strikes) > 2]
    if slopes and not 0.1 < (slope := float(np.median(slopes))) < 1.5:
        problem = f"{table.name}: put-call parity gives these prices a discount factor of {slope:.3g}"
        raise InputError(
            problem, "check which are the calls, and that prices and strikes are in the same units", "malformed"
        )
    return pairs


def _along(given: ByTerm, terms: Floats, what: str, notes: list[str]) -> Floats:
    """Interest or dividends to each term, as a market's curve would give them."""
    if len(given[0]) > 1 and terms.max() > 1.05 * given[0][-1]:
        notes.append(f"the {what} reach {given[0][-1]:.3g} years, and the last forward rate is held beyond that")
    return Curve(np.append(0.0, given[0]), np.append(0.0, given[1])).interest_to(terms)


def interest_to(
    terms: Floats, carry: Carry, pairs: dict[float, Pairs], market: Market | None, notes: list[str]
) -> Floats:
    """Minus the log of the discount factor. Parity's curve is added to `carry`, but the case's is not."""
    if carry.interest is None:
        slopes = {term: each.discount() for term, each in pairs.items() if len(each.strikes) > 2}
        found = {term: -np.log(slope) for term, slope in slopes.items() if slope > 0}
        if found := {term: value for term, value in found.items() if abs(value) < 0.25 * term + 0.005}:
            carry.give("interest", (np.array(list(found)), np.array(list(found.values()))), PARITY)
            notes.append("no interest rates are given, so they are implied by put-call parity")
    if carry.interest is not None:
        return _along(carry.interest, terms, "interest rates", notes)
    if market is None:
        missing("rate", "the quotes come with no interest rates, so give a rate, a table of rates or a case")
    notes.append("the quotes come with no interest rates, so the case's are used")
    return market._interest_to(terms)


def forwards_at(
    terms: Floats, interest: Floats, carry: Carry, pairs: dict[float, Pairs], dividend_yield: float, notes: list[str]
) -> Floats | None:
    """None if nothing gives them. `dividend_yield` is the case's, which serves if nothing else does."""
    discounts = dict(zip(terms.tolist(), np.exp(-interest).tolist(), strict=True))
    parity = {term: forward for term, each in pairs.items() if (forward := each.forward(discounts[term])) > 0}
    implied = np.array(list(parity)), np.array(list(parity.values()))
    if carry.forwards is not None:
        if carry.dividends is not None:
            notes.append(f"the forwards are given, so {carry.origins['dividends']} is not used")
        forwards = _between(carry.forwards, terms, interest, carry.spot, notes)
    elif carry.spot is not None and carry.dividends is not None:
        forwards = carry.spot * np.exp(interest - _along(carry.dividends, terms, "dividends", notes))
    elif parity:
        unused = f", since {carry.origins['dividends']} needs a spot" if carry.dividends else ""
        notes.append(f"the forwards are implied by put-call parity{unused}")
        return _between(implied, terms, interest, carry.spot, notes)
    elif carry.spot is not None:
        taken = f"the case's yield of {dividend_yield:g} is used" if dividend_yield else "none are assumed"
        notes.append(f"no dividends or forwards are given, so {taken}; for a price index, give its dividend yield")
        forwards = carry.spot * np.exp(interest - dividend_yield * terms)
    else:
        return None
    if parity and (gap := np.abs(np.interp(implied[0], terms, forwards) / implied[1] - 1).max()) > _DISAGREES:
        notes.append(
            f"put-call parity implies forwards that differ by up to {gap:.1%}; check the spot and the dividends"
        )
    return np.asarray(forwards)


def _between(given: ByTerm, terms: Floats, interest: Floats, spot: float | None, notes: list[str]) -> Floats:
    """At a term that has no forward, with a flat dividend yield between its neighbours."""
    known, forwards = given
    if count := int((np.abs(terms[:, None] - known).min(axis=1) > 1e-6).sum()):
        notes.append(f"{count} of the terms have no forward of their own, so it is estimated from the other terms")
    if spot is not None:
        known, forwards = np.append(0.0, known), np.append(spot, forwards)
    prepaid = np.log(forwards) - Curve(np.append(0.0, terms), np.append(0.0, interest)).interest_to(known)
    slope = (prepaid[-1] - prepaid[0]) / max(known[-1] - known[0], 1e-9)
    beyond = terms - np.clip(terms, known[0], known[-1])
    return np.asarray(np.exp(np.interp(terms, known, prepaid) + slope * beyond + interest))
