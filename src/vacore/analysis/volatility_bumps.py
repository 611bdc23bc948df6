"""How the fund's volatility moves for vega: in parallel, and tenor by tenor."""

import itertools
import math

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore.inputs.market import Market
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.resolve import Model


def room_below(market: Market) -> float:
    """How far all the fund's volatilities can fall together before one of them, or a forward variance, is negative."""
    quotes = [(math.sqrt(term), each) for term, each in getattr(market, "implied_volatility", None) or ()]
    rooms = (
        (far * second - near * first) / (far - near) for (near, first), (far, second) in itertools.pairwise(quotes)
    )
    return max(min([market._volatility or 0.0, *rooms]), 0.0)


class TenorBumps:
    """Moves the root of the expected variance to some tenors, by changing the pace at which variance accrues."""

    def __init__(self, model: Model, tenors: tuple[float, ...]) -> None:
        self._rules, self._given, line = model.market, tenors, model.timeline
        crediting = self._rules.terms.contract.crediting  # whose options look beyond the last date
        reach = float(line.times[-1]) - line.elapsed + (0.0 if crediting is None else crediting.years)
        # Tenors after the first that the contract does not outlast move nothing.
        self.count = min(int(np.searchsorted(tenors, reach - 1e-9)) + 1, len(tenors))
        last = max(tenors[self.count - 1], reach)
        ends = [end for end in self._rules.known_volatility(AS_GIVEN).ends if end < last]
        times = np.unique([*tenors[: self.count], *ends, last])
        self._times = times[np.diff(times, prepend=0.0) > 1e-9]
        self._at = np.searchsorted(self._times, np.array(tenors[: self.count]) - 2e-9)
        self._variances = self._rules.expected_variance(self._times)
        if (still := np.flatnonzero(np.diff(self._variances, prepend=0.0) <= 1e-12 * self._times)).size:
            span = np.append(0.0, self._times)[still[0] : still[0] + 2]
            problem = f"the fund has no volatility from {span[0]:g} to {span[1]:g} years"
            refuse(
                "vega_tenors", tenors, f"{problem}; give it a volatility there, or leave the tenors out", "unsupported"
            )

    def _parallel(self, move: float) -> Floats:
        """What a move at every tenor adds to the expected variance."""
        rules, times = self._rules, self._times
        if any(rules.known_volatility(AS_GIVEN).values):  # then it is the move for vega, between quotes too
            moved = rules.known_volatility(Trial(volatility=(rules.market._volatility or 0.0) + move))
            return moved.variance(0.0, times) - self._variances
        return np.asarray(times * (np.sqrt(self._variances / times) + move) ** 2 - self._variances)

    def _moved(self, keys: int, move: float) -> Floats:
        """The expected variances with the first so many tenors moved. From the next one on they are as they were."""
        added = self._parallel(move)
        if keys < self.count:
            last, following = self._at[keys - 1 : keys + 1]
            ends = self._variances[[last, following]]
            added[last:] = np.interp(self._variances[last:], ends, [added[last], 0.0])
        return self._variances + added

    def trial(self, keys: int, move: float) -> Trial:
        paces = self._rules.paces_for(self._times, self._moved(keys, move))
        return Trial(paces=tuple(zip(self._times.tolist(), paces.tolist(), strict=True)))

    def allows(self, step: float) -> bool:
        """Whether no forward variance changes by more than half."""
        forwards = np.diff(self._variances, prepend=0.0)
        moved = (self._moved(keys + 1, move) for keys in range(self.count) for move in (-step, step))
        return all((np.abs(np.diff(each, prepend=0.0) - forwards) <= 0.5 * forwards).all() for each in moved)

    def step(self, steps: list[float]) -> float:
        """The first that it allows."""
        for step in filter(self.allows, steps):
            return step
        cure = f"a move of {steps[-1]:g} at one of them would change a forward variance by more than half"
        refuse("vega_tenors", self._given, f"{cure}; give tenors that are further apart", "unsupported")
