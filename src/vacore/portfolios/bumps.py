"""The changes to the market that give a block's Greeks and shocks, all on the same paths."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.portfolios.scenarios import Scenarios
from vacore.schedule.ledger import SPREAD

# Each is taken up and down. They are wide enough that a jump which no path meets is within the allowance for rare
# claims, and their bias is about a thousandth of the Greek.
_DELTA_STEP = 0.01
_RHO_STEP = 1e-3
_VEGA_STEP = 5e-3
_GAMMA_STEP = 0.025
# Where policyholders choose, every decision that flips is a jump. Vega then has a single case's step.
_CHOICE_DELTA_STEP = 0.02
_CHOICE_VEGA_STEP = 0.01

Shifts = tuple[float, ...]
Weights = dict[int, float]  # by move


def volatility_shifts(*, chooses: bool) -> Shifts:
    """Those of the sets of scenarios that vega needs."""
    steps = (_CHOICE_VEGA_STEP, 2 * _CHOICE_VEGA_STEP) if chooses else (_VEGA_STEP,)
    return tuple(sign * step for step in steps for sign in (1, -1))


def _less(first: Weights, second: Weights, factor: float = 1.0) -> Weights:
    return {move: factor * (first.get(move, 0.0) - second.get(move, 0.0)) for move in first | second}


@dataclass(frozen=True)
class Move:
    indices: tuple[float, ...] = ()  # today's rise in each; empty for none
    shift: tuple[tuple[float, float], ...] = ()  # of continuous zero rates: (tenor, amount), as for a single case
    scenarios: int = 0  # the set, of which all but the first have another volatility
    volatility: float = 0.0  # what that set adds to it
    blocks: _core.Blocks = _core.Blocks.all
    slight: bool = False

    @property
    def bends_curve(self) -> bool:
        return len(self.shift) > 1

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
    jumps: dict[str, Weights] = field(default_factory=dict)  # for some Greeks, what a jump nearby could add to them
    thinned: bool = False  # whether Greeks may take a lifetime's last decades from fewer paths

    @property
    def names(self) -> list[str]:
        shocks = [f"shock_{k}" for k in range(len(self.shocks))]
        spreads = [f"{SPREAD}_{name}" for name in shocks if self.spread_shocks]
        return [*self.greeks, *shocks, *spreads, *(f"{name}_jump" for name in self.jumps)]

    @property
    def weights(self) -> list[dict[int, float]]:
        """For each of the `names`."""
        return [*self.greeks.values(), *self.shocks.values(), *self.spread_shocks, *self.jumps.values()]

    def add_spread(self) -> None:
        """Each figure again, of the crediting spread. Its value under each move follows all those of the liability."""
        first = len(self.moves)

        def of_spread(weights: dict[int, float]) -> dict[int, float]:
            return {first + move: x for move, x in weights.items()} | {first: -sum(weights.values())}

        for figures in (self.greeks, self.jumps):
            figures.update({f"{SPREAD}_{name}": of_spread(weights) for name, weights in figures.items()})
        self.spread_shocks.extend(map(of_spread, self.shocks.values()))

    def _add(self, move: Move) -> int:
        self.moves.append(move)
        return len(self.moves) - 1

    def _central(self, step: float, move: Callable[[int], Move], *, halves: bool = False) -> Weights:
        """With `halves`, half the blocks of paths step up and half down, which costs only one run."""
        sides = {1: _core.Blocks.even, -1: _core.Blocks.odd} if halves else dict.fromkeys((1, -1), _core.Blocks.all)
        width = step if halves else 2 * step
        return {self._add(replace(move(sign), blocks=blocks)): sign / width for sign, blocks in sides.items()}

    def _rho(self, tenors: Sequence[float], shape: Floats, step: float, *, halves: bool = False) -> Weights:
        def shift(sign: int) -> Move:
            return Move(shift=tuple(zip(tenors or [0.0], sign * step * shape, strict=True)), slight=True)

        return self._central(step / 1e-4, shift, halves=halves)

    def _vega(self, shifts: Shifts, pair: int, *, halves: bool = False) -> Weights:
        moves = {sign: Move(scenarios=k + 1, volatility=shifts[k]) for sign, k in ((1, 2 * pair), (-1, 2 * pair + 1))}
        return self._central(shifts[2 * pair] / 0.01, moves.__getitem__, halves=halves)

    def _rhos_by_tent(self, tenors: Sequence[float], *, halves: bool) -> dict[str, Weights]:
        rhos = [self._rho(tenors, tent, _RHO_STEP, halves=halves) for tent in np.eye(max(len(tenors), 1))]
        whole = {move: weight for own in rhos for move, weight in own.items()}
        return {"rho": whole} | {f"rho_{tenor:g}": own for tenor, own in zip(tenors, rhos, strict=False)}

    def _rhos_by_rise(self, tenors: Sequence[float], step: float) -> dict[str, Weights]:
        """The curve moves as far as each key rate in turn, so that they sum to rho even where the liability jumps."""
        up_to = [{}, *(self._rho(tenors, shape, step) for shape in np.tri(len(tenors))[:-1])]
        up_to.append(self._rho((), np.ones(1), step))
        return {"rho": up_to[-1]} | {f"rho_{tenor:g}": _less(up_to[k + 1], up_to[k]) for k, tenor in enumerate(tenors)}

    def add_greeks(
        self,
        scenarios: Scenarios,
        indices: Sequence[str],
        equity: Floats,
        tenors: Sequence[float],
        *,
        vega: Shifts,
        chooses: bool,
    ) -> None:
        halves = not chooses and -(-scenarios.paths // _core.LANES) % 2 == 0
        step = _CHOICE_DELTA_STEP if chooses else _DELTA_STEP

        def rise(own: Floats, sign: int) -> Move:
            return Move(indices=tuple(sign * step * own), slight=True)

        for name, own in zip(indices, np.eye(len(indices)), strict=True):
            self.greeks[f"delta_{name}"] = self._central(step, partial(rise, own), halves=halves)
        self.greeks.update(
            self._rhos_by_rise(tenors, _RHO_STEP) if chooses else self._rhos_by_tent(tenors, halves=halves)
        )
        both_ways = (Move(indices=tuple(sign * _GAMMA_STEP * equity)) for sign in (1, -1))
        self.greeks["gamma"] = dict.fromkeys(map(self._add, both_ways), _GAMMA_STEP**-2)
        if vega:
            self.greeks["vega"] = self._vega(vega, 0, halves=halves)
        if chooses:
            # Near a tie between two plans the liability all but jumps, and a cell can put that on the wrong side of a
            # step's end. On either side, what it adds is twice the gap to the slope over a step twice as wide.
            wider = self._rhos_by_rise(tenors, 2 * _RHO_STEP) | ({"vega": self._vega(vega, 1)} if vega else {})
            self.jumps.update({name: _less(self.greeks[name], each, 2.0) for name, each in wider.items()})

    def add_shocks(self, equity: Floats, falls: Sequence[float], shifts: Sequence[float]) -> None:
        for shift in sorted({0.0, *shifts}):
            for fall in sorted({0.0, *falls}):
                move = Move(indices=tuple(fall * equity), shift=((0.0, shift),) if shift else ())
                self.shocks[fall, shift] = {self._add(move): 1.0} if fall or shift else {}
