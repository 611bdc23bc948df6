"""The changes to the market that give a block's Greeks and shocks, all on the same paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.portfolios.scenarios import Scenarios
from vacore.schedule.ledger import SPREAD

# Each is taken up and down. They are wide enough to meet a rule's jumps on many paths, and their bias is about a
# thousandth of the Greek.
_DELTA_STEP = 5e-3
_RHO_STEP = 2e-4
VEGA_STEP = 5e-3
_GAMMA_STEP = 0.025


@dataclass(frozen=True)
class Move:
    indices: tuple[float, ...] = ()  # today's rise in each; empty for none
    shift: tuple[tuple[float, float], ...] = ()  # of continuous zero rates: (tenor, amount), as for a single case
    scenarios: int = 0  # 1 and 2 have more volatility and less
    blocks: _core.Blocks = _core.Blocks.all
    slight: bool = False

    def interest(self, times: Floats) -> Floats:
        """What it adds to that from now to each time."""
        return np.asarray(times * np.interp(times, *np.transpose(self.shift or [(0.0, 0.0)])))


@dataclass(frozen=True)
class Bumps:
    """Each figure is a weighted sum of the changes that the `moves` make to the liability."""

    moves: list[Move] = field(default_factory=lambda: [Move()])
    greeks: dict[str, dict[int, float]] = field(default_factory=dict)
    shocks: dict[tuple[float, float], dict[int, float]] = field(default_factory=dict)  # by equity and rates
    spread_shocks: list[dict[int, float]] = field(default_factory=list)  # the same shocks, to the crediting spread

    @property
    def names(self) -> list[str]:
        shocks = [f"shock_{k}" for k in range(len(self.shocks))]
        return [*self.greeks, *shocks, *(f"{SPREAD}_{name}" for name in shocks if self.spread_shocks)]

    @property
    def weights(self) -> list[dict[int, float]]:
        """For each of the `names`."""
        return [*self.greeks.values(), *self.shocks.values(), *self.spread_shocks]

    def add_spread(self) -> None:
        """Each figure again, of the crediting spread. Its value under each move follows all those of the liability."""
        first = len(self.moves)

        def of_spread(weights: dict[int, float]) -> dict[int, float]:
            return {first + move: x for move, x in weights.items()} | {first: -sum(weights.values())}

        self.greeks.update({f"{SPREAD}_{name}": of_spread(weights) for name, weights in self.greeks.items()})
        self.spread_shocks.extend(map(of_spread, self.shocks.values()))

    def _add(self, move: Move) -> int:
        self.moves.append(move)
        return len(self.moves) - 1

    def add_greeks(
        self, scenarios: Scenarios, indices: Sequence[str], equity: Floats, tenors: Sequence[float], *, vega: bool
    ) -> None:
        """Half the blocks of paths step up and half down, which is a central difference at the cost of one run."""
        halves = -(-scenarios.paths // _core.LANES) % 2 == 0

        def central(step: float, move: Callable[[int], Move]) -> dict[int, float]:
            sides = {1: _core.Blocks.even, -1: _core.Blocks.odd} if halves else dict.fromkeys((1, -1), _core.Blocks.all)
            width = step if halves else 2 * step
            return {self._add(replace(move(sign), blocks=blocks)): sign / width for sign, blocks in sides.items()}

        def rise(own: Floats, sign: int) -> Move:
            return Move(indices=tuple(sign * _DELTA_STEP * own), slight=True)

        def shift(tent: Floats, sign: int) -> Move:
            return Move(shift=tuple(zip(tenors or [0.0], sign * _RHO_STEP * tent, strict=True)), slight=True)

        for name, own in zip(indices, np.eye(len(indices)), strict=True):
            self.greeks[f"delta_{name}"] = central(_DELTA_STEP, partial(rise, own))
        rhos = [central(_RHO_STEP / 1e-4, partial(shift, tent)) for tent in np.eye(max(len(tenors), 1))]
        self.greeks["rho"] = {move: weight for own in rhos for move, weight in own.items()}
        self.greeks.update({f"rho_{tenor:g}": own for tenor, own in zip(tenors, rhos, strict=False)})
        both_ways = (Move(indices=tuple(sign * _GAMMA_STEP * equity)) for sign in (1, -1))
        self.greeks["gamma"] = dict.fromkeys(map(self._add, both_ways), _GAMMA_STEP**-2)
        if vega:
            self.greeks["vega"] = central(VEGA_STEP / 0.01, lambda sign: Move(scenarios=1 if sign > 0 else 2))

    def add_shocks(self, equity: Floats, falls: Sequence[float], shifts: Sequence[float]) -> None:
        for shift in sorted({0.0, *shifts}):
            for fall in sorted({0.0, *falls}):
                move = Move(indices=tuple(fall * equity), shift=((0.0, shift),) if shift else ())
                self.shocks[fall, shift] = {self._add(move): 1.0} if fall or shift else {}
