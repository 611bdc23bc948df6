"""A volatility that is known today, and may change with time."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import each, is_list, number, refuse

VOLATILITY = number(0, 2, decimal=True)
_TERM = number(0, 200, ends="(]")
_MOST_FORWARD = 4.0
_MOST_TERMS = 1000

Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Volatilities:
    """Forward volatilities, each flat up to its end. The last holds on, and has no end."""

    values: tuple[float, ...]
    ends: tuple[float, ...] = ()

    @classmethod
    def implied_by(cls, quotes: Pairs, shift: float = 0.0) -> "Volatilities":
        """From pairs of a term and the volatility to it, with a `shift` added to each of those."""
        totals = [(0.0, 0.0), *((term, term * max(volatility + shift, 0.0) ** 2) for term, volatility in quotes)]
        forwards = (math.sqrt(max(b - a, 0.0) / (t - s)) for (s, a), (t, b) in itertools.pairwise(totals))
        return cls(tuple(forwards), tuple(term for term, _ in quotes[:-1]))

    def times(self, factor: float) -> "Volatilities":
        return self if factor == 1 else Volatilities(tuple(factor * each for each in self.values), self.ends)

    def paced(self, paces: Pairs) -> "Volatilities":
        """With the variance multiplied by each pace up to its time, and by the last from then on."""
        if not paces:
            return self
        times, factors = np.transpose(paces)
        ends = np.union1d(self.ends, times[:-1])
        until = np.append(ends, np.inf)
        values = np.take(self.values, np.searchsorted(self.ends, until))
        values *= np.sqrt(factors[np.searchsorted(times[:-1], until)])
        return Volatilities(tuple(values.tolist()), tuple(ends.tolist()))

    def integral(self, starts: Floats | float, lengths: Floats, weight: Callable[[Floats], Floats]) -> Floats:
        """Of the volatility over each span, against a function of the time left in it, whose integral is `weight`."""
        return self._summed(self.values, starts, lengths, weight)

    def variance(self, starts: Floats | float, lengths: Floats) -> Floats:
        return self._summed(tuple(each**2 for each in self.values), starts, lengths, lambda left: left)

    def _summed(
        self, values: tuple[float, ...], starts: Floats | float, lengths: Floats, weight: Callable[[Floats], Floats]
    ) -> Floats:
        total, before = np.zeros_like(lengths), weight(lengths)
        for value, end in zip(values, self.ends, strict=False):
            after = weight(lengths - np.clip(end - starts, 0.0, lengths))
            total, before = total + value * (before - after), after
        return total + values[-1] * before


def _quote(key: str, pair: Any) -> tuple[float, float]:
    if not is_list(pair) or len(pair) != 2:
        refuse(key, pair, "give each entry as [term, volatility], such as [5, 0.2]")
    return _TERM(f"{key}[0]", pair[0]), VOLATILITY(f"{key}[1]", pair[1])


def term_structure(key: str, value: Any) -> Pairs:
    if not is_list(value):
        refuse(key, value, "give a list of [term, volatility], or give one number as market.volatility")
    if len(value) > _MOST_TERMS:
        refuse(key, value, f"give at most {_MOST_TERMS:,} terms")
    quotes = each(_quote, key, value)
    for k, ((before, earlier), (term, volatility)) in enumerate(itertools.pairwise(quotes), 1):
        if term <= before:
            refuse(f"{key}[{k}][0]", term, f"the term before it is {before:g}; give the terms in increasing order")
        rise = term * volatility**2 - before * earlier**2
        if rise < -1e-12:
            least = math.ceil(1e6 * earlier * math.sqrt(before / term)) / 1e6
            problem = f"the total variance, term x volatility^2, would fall from {before:g} years to {term:g}"
            refuse(f"{key}[{k}][1]", volatility, f"{problem}; give at least {least:g}, or leave out one of the two")
        if (forward := math.sqrt(max(rise, 0.0) / (term - before))) > _MOST_FORWARD:
            cure = f"it implies a forward volatility of {forward:.3g}; check it and the one before"
            refuse(f"{key}[{k}][1]", volatility, cure)
    return quotes
