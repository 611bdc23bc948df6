"""The prices of an index-linked credit's options where the index jumps, or has a random volatility."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.inputs.crediting import IndexOption
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.schedule.draft import Draft
from vacore.schedule.rates import Trial

_FOURIER_TOLERANCE = 1e-11
# A table's tolerances, as shares of the accuracy. A credit has about three plain options, and a fraction of a digital.
_PUT_SHARE, _CHANCE_SHARE = 1 / 200, 1 / 40
_LEAST_FORWARD = 1e-12


@dataclass(frozen=True)
class _Request:
    """Tables hold the index's law and not the contract's terms, so a search for a fee or a cap makes them once."""

    law: tuple[object, ...]  # all that the skew depends on
    spans: tuple[tuple[float, float, float], ...]
    tolerances: tuple[float, float]
    skew: _core.Skew = field(compare=False)


def table_tolerances(accuracy: float, *, digital: bool) -> tuple[float, float]:
    """Of a put's price, and of the chance of a strike."""
    return _PUT_SHARE * accuracy, _CHANCE_SHARE * accuracy if digital else math.inf


@lru_cache(maxsize=16)
def _tables(request: _Request) -> list[_core.TailTable]:
    return _core.tail_tables(request.skew, [list(span) for span in request.spans], *request.tolerances)


class IndexSkew:
    """The index from now, and from each date, over the years `left`. Its lognormal part has `variance`."""

    def __init__(
        self, draft: Draft, trial: Trial, skew: _core.Skew, *, times: Floats, left: Floats, variance: Floats
    ) -> None:
        self._draft, self._trial, self._skew = draft, trial, skew
        self._spans = [(start, end, own) for start, end, own in np.transpose([times, times + left, variance]).tolist()]
        self.error = 0.0  # the sum of those of the prices that it has given, for each unit of the base

    def expected_payoff(self, options: list[IndexOption], at: int, forward: float) -> tuple[float, float]:
        """Net and gross. After today, a random volatility is where it is expected to be."""
        strikes, calls, quantities, cash = np.transpose(options)
        forward, (start, end, variance) = max(forward, _LEAST_FORWARD), self._spans[at]
        # A strike of 0 would make the integrals long, and is always passed.
        live = strikes > 0
        log_strikes = np.log(strikes[live] / forward)
        chances, means = np.where(live, 0.0, 1.0), np.where(live, 0.0, 1.0)
        for state, weight in self._draft.market.expected_factor(self._trial, start) if at else [(0.0, 1.0)]:
            chance, mean, error = self._skew.tails(start, end, variance, log_strikes, _FOURIER_TOLERANCE, state)
            chances[live] += weight * chance
            means[live] += weight * mean
            sizes = (2 * np.abs(quantities) * strikes + np.abs(cash))[live]
            self.error += weight * error * float(sizes @ np.exp(-log_strikes / 2))
        plain = forward * means - strikes * chances - (1 - calls) * (forward - strikes)
        chances = np.where(calls, chances, 1 - chances)
        return float(quantities @ plain + cash @ chances), float(np.abs(quantities) @ plain + np.abs(cash) @ chances)

    def tables(
        self, options: list[IndexOption], dates: Mask, share: float = 1.0
    ) -> tuple[list[_core.TailTable | None], float]:
        """One for each date that is wanted, to a `share` of the usual tolerance, and the worst error of a price."""
        case, trial = self._draft.case, self._trial
        plain, cash = sum(abs(each.quantity) * each.strike for each in options), sum(abs(x.cash) for x in options)
        accuracy = share * min(max(case.numerics.accuracy or DEFAULT_ACCURACY, 1e-7), 1e-3)
        request = _Request(
            law=(case.market, self._spans[-1][0], repr(replace(trial, fees={}, shift=(), index=1.0))),
            spans=tuple(self._spans[at] for at in np.flatnonzero(dates) + 1),
            tolerances=table_tolerances(accuracy, digital=bool(cash)),
            skew=self._skew,
        )
        found = _tables(request)
        error = max((plain * each.errors[0] + cash * each.errors[1] for each in found), default=0.0)
        in_turn = iter(found)
        return [next(in_turn) if wanted else None for wanted in dates], error
