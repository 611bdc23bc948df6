"""A cell as a single contract, and its grid."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from vacore import _core
from vacore._support.memory import fits
from vacore._support.units import LONGEST, Floats
from vacore.engines.budget import MOST_WORK
from vacore.engines.grid_plan import SMALLER
from vacore.errors import InputError
from vacore.inputs.inforce import InForceState
from vacore.inputs.market import Market
from vacore.markets.short_rate import HullWhite
from vacore.portfolios.batches import Progress
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.bumps import Move
from vacore.portfolios.index_risk import lognormal, scaled, with_keys, with_volatility_shift
from vacore.portfolios.products import Product
from vacore.portfolios.shared import CURVE_TIMES, Shared
from vacore.portfolios.states import values_of
from vacore.portfolios.strategy_cells import LEAST_VOLATILITY, Cell
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rates import Trial
from vacore.schedule.resolve import Model, resolve_on
from vacore.schedule.timeline import Timeline

T = TypeVar("T")

# A cell takes the finest mesh that costs no more than this, or else the coarsest.
_USUAL_WORK = 5e8
_FOR_AMOUNTS = 10  # the factor on that for a policyholder who picks amounts, and so seeks out a mesh's faults
_FOR_ALONE = 4
# Levels of the account, of an axis with a range, and of one with kinks, from the finest.
_MESHES = ((2, 2, 2), (1, 1, 1), (0, 0, 1), (0, 0, 0), (-1, -1, 0), (-1, -2, -3), (-1, -3, -3))
_LEAST_SCALE = 1 / 64
_NOBODY = 1e-12
_NARROWEST_CELL = 0.04
_SMALLER = SMALLER.replace("contract.withdrawal_frequency or contract.frequency", "withdrawal_frequency")


class CellLives:
    """What a schedule asks of a policyholder. The lives are known to have lasted until the cell's today."""

    def __init__(self, cell: Cell) -> None:
        self.age, self._contract_age, self._today = cell.owner_age, cell.age, cell.today
        self._curves = [np.frombuffer(each) for each in cell.lives]

    def _years_left(self, _elapsed: float) -> float:
        return LONGEST

    def _survival(self, elapsed: float, times: Floats) -> Floats:
        months, alive = np.round(12 * (elapsed + times)).astype(int), np.zeros_like(times)
        for curve in self._curves:
            known = min(self._today, int(np.count_nonzero(curve)) - 1) if len(self._curves) > 1 else 0
            alive = alive + (1 - alive) * np.minimum(curve[np.minimum(months, len(curve) - 1)] / curve[known], 1.0)
        return alive


def _fitted_rates(market: Market, bonds: Bonds, lead: int) -> Market:
    """The Hull-White market whose bonds move as those of the scenario files do."""
    speed = max(-12 * math.log(bonds.duration[2] / bonds.duration[1] - 1), 0.0)
    months = min(len(bonds.stdev) - 1 - lead, 120)
    spread = math.sqrt(_core.reversion(2 * speed, np.array([months / 12])).duration[0])
    return with_keys(
        market, HullWhite, mean_reversion=speed, rate_volatility=float(bonds.stdev[lead + months]) / spread
    )


class CellModel:
    """One plan of the grid serves the market as given and every move of it, so that their differences are smooth."""

    def __init__(
        self,
        cell: Cell,
        product: Product,
        part: int,
        shared: Shared,
        only: Collection[str] = (),
        *,
        monthly: bool = False,
    ) -> None:
        """`part` is that of a blend. The ledger keeps `only` the columns named, if any are.

        In a `monthly` grid no periods share a market step, so that it has values for every month.
        """
        self._monthly = monthly
        self.cell, self._product, self._shared, self._only = cell, product, shared, only
        life, inputs = CellLives(cell), dict(cell.terms + cell.unused)
        alive = life._survival(cell.start / 12, np.arange(cell.final - cell.start + 1) / 12)
        periods = max(int(np.count_nonzero(alive[:-1] > _NOBODY * alive[0])), 1)
        deaths = 1 - alive[1 : periods + 1] / np.maximum(alive[:periods], 1e-300)
        terms = product.terms(inputs.__getitem__, cell.final / 12, self._market(Move()), life)
        contract = replace(
            terms.contract,
            premium=cell.premium,
            fund_fee=terms.contract.fund_fee + cell.fund_fee,
        )
        holder = terms._holder._parts[part][1] if terms._holder._parts else terms._holder
        holder = holder._from(inputs["start"]) if "start" in inputs else holder
        segment: dict[str, Any] = dict(cell.segment)
        inforce = InForceState(elapsed=cell.start / 12, account=cell.premium, **segment) if segment else None
        self._terms = replace(terms, contract=contract, behavior=holder, inforce=inforce)
        self._line = Timeline.for_contract(
            contract,
            frequency=12,
            elapsed=cell.start / 12,
            dates=cell.start + np.arange(1, periods + 1),
            deaths=deaths,
            matures=True,
            age_at_issue=cell.age,
            shared=True,
        )
        self.model = self._resolved(Move())
        self._ranges = self._opening_ranges()
        named = self.model.program.named_slots()
        for name, value in [*((name, high) for name, (_, high) in self._ranges.items()), *cell.states]:
            if name in named:
                self.model.program.slots[named[name]].initial = value
        if self.model.segments is not None:  # the account opens at its interim value
            slots = self.model.program.slots
            slots[ACCOUNT].initial *= slots[self.model.program.labelled_slots()["unit_value"]].initial

    def _market(self, move: Move) -> Market:
        cell, scenarios = self.cell, self._shared.scenarios
        market = self._product.markets[cell.index]
        volatility = math.sqrt(scenarios.covariance[cell.index, cell.index])
        if scenarios.bonds.stdev.any() and not market._random_rates:
            market = _fitted_rates(market, scenarios.bonds, self._shared.lead)
        if volatility < LEAST_VOLATILITY or not market._volatility:  # as with scenario files
            moved = max(volatility, LEAST_VOLATILITY) + move.volatility
            return lognormal(market, cell.risk * max(moved, LEAST_VOLATILITY / 2))
        level = market._volatility
        step = max(move.volatility, min(LEAST_VOLATILITY / 2 - level, 0.0))  # a grid needs some risk
        return scaled(with_volatility_shift(market, step), cell.risk)

    def _trial(self, move: Move) -> Trial:
        """It turns the market's curve, from the cell's start, into the block's from the cell's today."""
        shared, cell = self._shared, self.cell
        forwards = np.diff(shared.interest + move.interest(np.maximum(CURVE_TIMES - shared.lead / 12, 0.0)))
        months = np.arange(12 * LONGEST) + shared.lead + cell.start - cell.today
        dated = shared.has_term_structure or move.bends_curve
        interest = np.cumsum(forwards[np.maximum(months, 0 if dated else shared.lead)])
        times = CURVE_TIMES[1 : len(months) + 1]
        amounts = (interest - self._terms.market._interest_to(times)) / times
        if np.ptp(amounts) < 1e-12:
            return Trial(shift=((0.0, round(float(amounts[-1]), 12)),))
        return Trial(shift=tuple(zip(times[2::3].tolist(), amounts[2::3].tolist(), strict=True)))

    def _resolved(self, move: Move) -> Model:
        terms = replace(self._terms, market=self._market(move)) if move.scenarios else self._terms
        return resolve_on(self._line, terms, self._trial(move), only=self._only)

    def _opening_ranges(self) -> dict[str, tuple[float, float]]:
        """In the cell's money. A balance that the grid measures all others by must not be 0."""
        named, scale = self.model.program.named_slots(), self.model.layout.scale
        ranges = {name: (low, high) for name, low, high in self.cell.balances if name in named}
        self.least_scale = 0.0
        for name, (low, high) in ranges.items():
            if named[name] == scale and low < _LEAST_SCALE:
                self.least_scale, ranges[name] = _LEAST_SCALE, (_LEAST_SCALE, max(high, _LEAST_SCALE))
        return ranges

    def _schedule(self, model: Model) -> _core.Schedule:
        program, most = model.program, 3 if self.cell.alone else 12
        steps = model.steps.merged(model.step_ends, most) if model.merges and not self._monthly else model.steps
        return replace(program, slots=self.model.program.slots).for_core(self._line.periods, steps.for_core())

    @cached_property
    def schedule(self) -> _core.Schedule:
        return self._schedule(self.model)

    def _entries(self) -> _core.Entries:
        program, contract, states = self.model.program, self._terms.contract, dict(self.cell.states)
        named, scale = program.named_slots(), self.model.layout.scale
        least, most = next((ends for name, ends in self._ranges.items() if named[name] == scale), (1.0, 1.0))
        entries = [] if program.started == NONE else [_core.Entry(slot=program.started, values=[0.0], ranges=False)]
        for name, slot in named.items():
            values: list[Floats | float]
            if name in self._ranges:
                low, high = self._ranges[name][0] / most, self._ranges[name][1] / least
                entries.append(_core.Entry(slot=slot, values=[low, high], ranges=low < high))
                continue
            if name == "surrender_clock":
                since = self._line.dates - 1 - states["last_reentry"]
                values = [np.clip(since, 0.0, 12.0 * np.size(contract.surrender_charge))]
            elif name in states:
                values = [states[name]]
            else:
                values = [*values_of(name, contract, program, slot)]
            entries.append(_core.Entry(slot=slot, values=values, ranges=False))
        return _core.Entries(periods=self.cell.joined - self.cell.start, slots=entries)

    def plan(self, progress: Progress = None, *, all_range: bool = False) -> None:
        """Finds the states and picks the mesh, or refuses a grid that is too large."""
        self.model.layout.narrowest_cell = _NARROWEST_CELL
        layout = self.model.layout.make(all_range=all_range, slack=1.0 if self.cell.alone else 10.0)
        entries, self._all_range = None if self.cell.alone else self._entries(), all_range
        self._plan = _core.GridPlan(self.schedule, layout, MOST_WORK / 10, entries, progress)
        if not self._plan.complete:
            raise self._too_large("hours")
        usual, periods = _core.Resolution(0), self._line.periods
        sampled = (self._plan.slot_axes(period, usual) for period in range(1, periods, periods // 8 + 1))
        kinked = [
            any(axis.continuous and axis.elements and axis.elements.degree == 1 for axis in each)
            for each in zip(*sampled, strict=True)
        ]
        alone, amounts, effort = self.cell.alone, self.model.program.searches_amounts, self._shared.cells.effort
        most = _USUAL_WORK * effort * _FOR_AMOUNTS**amounts * _FOR_ALONE**alone
        for account, ranged, on_kinks in _MESHES[max(2 - alone - amounts - (effort > 1), 0) :]:
            self._mesh = _core.Resolution(account, [on_kinks if each else ranged for each in kinked])
            self.size = self._plan.size(self.schedule, self._mesh)
            if self.size.work <= most:
                break
        if self.size.work > MOST_WORK * max(effort, 1.0) or not fits(self.size.bytes + 1.5 * self.size.policy_bytes):
            raise self._too_large(f"about {self.size.work / 3e10:,.0f} minutes")

    @property
    def coarse(self) -> bool:
        return self._mesh.level < 0

    def _too_large(self, time: str) -> InputError:
        problem = f"the grid for this contract is too large: it would take {time} for each cell of policies"
        return InputError(problem, _SMALLER, "too_large", key=self._product.key)

    def solve(self, move: Move, threads: int, progress: Progress = None) -> _core.GridResult:
        """Once it has been planned. Its ledger is for the greatest opening balances."""
        schedule = self._schedule(self._resolved(move)) if move.shift or move.scenarios else self.schedule
        solve = partial(_core.solve_grid, schedule, threads=threads, keep_policy=True, progress=progress)
        return self._on_plan(solve, progress)

    def values(self, weights: list[float], threads: int, progress: Progress = None) -> _core.Values:
        """Of a sum of the ledger's columns, at every state. It too must have been planned."""
        solve = partial(_core.Values, self.schedule, weights=weights, threads=threads, progress=progress)
        return self._on_plan(solve, progress)

    def _on_plan(self, solve: Callable[[_core.GridPlan, _core.Resolution], T], progress: Progress) -> T:
        try:
            return solve(self._plan, self._mesh)
        except (_core.StrayState, _core.GridFault) as fault:
            if self._all_range or isinstance(fault, _core.GridFault):
                raise InputError(
                    f"the grid for a cell of policies failed: {fault}", _SMALLER, "too_large", key=self._product.key
                ) from None
        self.plan(progress, all_range=True)
        return self._on_plan(solve, progress)
