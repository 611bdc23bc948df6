"""The life-cycle holder: a grid for the policy and its utility, and a replay of that policy for the ledger."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.budget import MOST_WORK
from vacore.engines.grid import Grid, rule_for_core
from vacore.engines.grid_plan import LevelFailed, PlannedGrid
from vacore.engines.job import Estimate, Job, shortfall
from vacore.engines.level_error import oscillating_errors, slow_convergence
from vacore.engines.replicates import FIRST_PATHS, Replicates, figure_weights_on_paths
from vacore.engines.utility import crra
from vacore.inputs.settings import GridAxes
from vacore.numerics import Quadrature, gauss_hermite
from vacore.schedule.program import NONE
from vacore.schedule.rates import Trial

_COMPARED_PATHS = 4 * FIRST_PATHS  # on which two levels' policies are compared
_WORK_PER_SAVING = 70.0  # for each row and amount saved
_BESIDE_SOLVES = 2.0  # leaves room for the replays and the hedges
_STARTS = (0, -1, -2)  # the plan's level for a grid's first
_ROUGH_ERROR = 2e-3  # the least at the plan's level 0. Below it some axes stop changing, and levels can agree in error
_GAIN_PER_LEVEL = 3.0
CHEAP_WORK = 5e8  # a third and a fourth level are tried below this, even if the others agree
_ROUNDING = 5e-6  # of a certainty equivalent, which is held in single precision

Solved = _core.LifeCycleResult  # in units of the premium


def _sinh_spaced(top: float, usual: float, shift: float, width: float, count: int) -> Floats:
    """Amounts from 0 to `top`. In the log of each plus `shift`, their steps widen beyond `width` from the `usual`."""
    middle, end = math.log1p(usual / shift), math.log1p(top / shift)
    steps = width * np.sinh(np.linspace(math.asinh(-middle / width), math.asinh((end - middle) / width), count))
    return np.asarray(shift * np.expm1(steps - steps[0]))


class LifeCycleGrid(PlannedGrid):
    def __init__(self, job: Job, axes: GridAxes | None = None) -> None:
        """With `axes`, every level has the user's nodes in place of its own."""
        household = job.base_model.household
        assert household is not None
        self._household, self._axes = household, axes
        self.opening_wealth = job.base_model.program.slots[household.wealth].initial
        self._weights = figure_weights_on_paths(job)
        # With a fourth axis the bases' own start a level coarser. But then the first two both have a straight line
        # between the nodes of a base that is owed, and if decisions land there, they would agree on a wrong answer.
        rider = job.case.contract._withdrawal_rider
        self._coarser = int(rider is None or not rider._ends_contract or job.base_model.program.lands_on_nodes)
        super().__init__(job, None)

    def _most_first_work(self) -> float:
        return 1.5 * MOST_WORK

    def _own_nodes(self, name: str) -> list[float]:
        return [node / self._job.case.contract.premium for node in getattr(self._axes, name, None) or ()]

    def _layout(self, *, all_range: bool) -> _core.Layout:
        nodes = {name: self._own_nodes(name) for name in ("base", "tax_base")}
        return self._job.base_model.layout.make(all_range=all_range, own_nodes=nodes)

    def _wealth_axis(self, level: int) -> tuple[_core.Elements, list[float]]:
        """The nodes of wealth, and the amounts saved.

        A withdrawal turns on the slope in wealth, so both are closest around the wealth that this holder will have.
        """
        model, income = self._job.base_model, self._household.income
        years, drift = model.timeline.periods, max(self._job.case.market.drift or 0.0, 0.0)
        means = self.opening_wealth + max(slot.initial for slot in model.program.slots if slot.money and slot.state)
        living = (means + float(income.sum())) / (years + 10)
        near = min(living, max(float(income.min()), 0.3 * living))
        growth = drift * years / 2 + 0.5 * math.sqrt(float(np.sum(model.steps.stdev**2)))
        top = 2 * (means + float(income.sum()) / 2) * math.exp(min(growth, 12.0))
        usual = (self.opening_wealth + means) / 2
        cells = math.ceil(math.log1p(top / near) * 1.4**level)
        savings = _sinh_spaced(top, usual, 0.3 * near, 1.2, 4 * math.ceil(2.25 * cells / 4)) + 1e-6 * near
        if own := self._own_nodes("wealth"):
            return _core.Elements(own, 1), savings.tolist()
        return _core.Elements(_sinh_spaced(top, usual, near, 0.7, cells + 1).tolist(), 3), savings.tolist()

    def _planned(self) -> None:
        """A contract too large for the usual first two levels starts below them."""
        self._sized = cache(lambda mesh: self._plan.size(self._job.base_model.schedule, self._resolution(mesh)))
        for self._start in _STARTS:
            work = _BESIDE_SOLVES * (self.work(0) + self.work(1))
            if self._job.worth_trying(work, work):
                break

    def _resolution(self, mesh: int) -> _core.Resolution:
        model = self._job.base_model

        def level_of(axis: _core.SlotAxis) -> int:
            if axis.slot == model.proceeds.tax_base:  # which carries much of the error; the core adds a cell to a gap
                return mesh - (axis.above != NONE)
            kinked = axis.elements is not None and axis.elements.degree == 1  # below level 0 it would lose kinks
            return max(mesh - self._coarser, 0) if kinked and mesh >= 0 else mesh - self._coarser

        axes = self._plan.slot_axes(model.timeline.periods - 1, _core.Resolution(0))
        return _core.Resolution(mesh, [level_of(axis) for axis in axes])

    def _typical_axes(self, level: int) -> list[_core.SlotAxis]:
        period, resolution = self._job.base_model.timeline.periods // 2, self._resolution(self._start + level)
        return self._guarded(level, lambda: self._plan.slot_axes(period, resolution))

    def _decision_work(self, level: int) -> float:
        """On a path. Each amount that is tried reads the slices around it, and most land on a base's kinks."""
        amounts, corners = 12.0 + 3 * level, 1.0
        for axis in self._typical_axes(level):
            if axis.elements is not None:
                kinked = axis.elements.degree < 3 or len(axis.kinks) <= len(axis.elements.edges)
                amounts += 0.6 * len(axis.kinks) * kinked
                corners *= 1.5 if kinked else 4
        return amounts * (20 + 4 * corners)

    def _cost(self, level: int) -> tuple[float, float]:
        mesh, (wealth, savings) = self._start + level, self._wealth_axis(level)
        size = self._guarded(level, lambda: self._sized(mesh))
        more = (len(self._own_nodes("account")) or size.rows) / size.rows
        for axis in self._typical_axes(level):
            if axis.above != NONE and axis.elements is not None:  # for the cell that the core adds
                more *= 1 + 3 / (3 * len(axis.elements.edges) - 2)
        rows, pieces = more * size.rows * size.slices, len(wealth.edges)
        octets = math.ceil(pieces / 8)  # the core works on eight pieces of a curve at a time
        work = rows * ((1 + octets) * self._decision_work(level) + _WORK_PER_SAVING * len(savings) * 1.25**mesh)
        tables = rows * pieces * (16 + 8 * wealth.degree)
        return work, 1.3 * tables + 256 * octets * more * size.nodes  # with the level before, and two periods' curves

    def _cure(self) -> str:
        if self._axes is not None:
            return "give fewer nodes in numerics.axes"
        return "give the riders one benefit base (shares_base), drop a roll_up or a ratchet, or lower contract.term"

    def solve(
        self,
        trial: Trial,
        level: int,
        *,
        wealths: Sequence[float] = (),
        rule: Quadrature | None = None,
        hedges: _core.Policy | None = None,
    ) -> Solved:
        job, (wealth, savings), account = self._job, self._wealth_axis(level), self._own_nodes("account")
        nodes, weights = rule_for_core(rule)
        solved = self._on_plan(
            level,
            lambda: _core.solve_life_cycle(
                job.model(trial).schedule,
                self._plan,
                self._resolution(self._start + level),
                search_level=max(self._start + level - self._coarser, 0),
                threads=job.threads,
                nodes=nodes,
                weights=weights,
                account=_core.Elements(account, 1) if account else None,
                wealth=wealth,
                savings=savings,
                opening_wealths=wealths or [self.opening_wealth],
                hedges=hedges,
                progress=job.reporter(f"life cycle, level {level + 1}"),
            ),
        )
        job.budget.spent += self._cost(level)[0]
        finite = np.isfinite([solved.equivalents, solved.consumption, solved.equity_shares]).all()
        if not (finite and solved.equivalents[-1] > 0):
            raise LevelFailed(
                level, "the utilities of this case overflow", "lower behavior.risk_aversion or market.volatility"
            )
        return solved

    def _replay(self, trial: Trial, solved: Solved, paths: int) -> Replicates:
        replay = Replicates(self._job, self._job.model(trial), solved.policy, what="replay")
        replay.extend(paths)
        return replay

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        replay = self._replay(trial, self.solve(trial, level), _COMPARED_PATHS << min(level, 3))
        return replay.means(self._weights)[None]

    def _opening(self, solved: Solved) -> Floats:
        """The holder's own figures, in currency."""
        premium, holder = self._job.case.contract.premium, self._household
        equivalent = premium * float(solved.equivalents[0])
        utility = float(self._household.worth[0] * crra(equivalent, holder.risk_aversion))
        return np.array([utility, equivalent, premium * solved.consumption[0], solved.equity_shares[0]])

    def _statistics(self, solved: Solved, errors: Floats) -> dict[str, tuple[float, float]]:
        names = ("expected_utility", "certainty_equivalent", "first_consumption", "first_equity_share")
        return dict(zip(names, zip(self._opening(solved).tolist(), errors.tolist(), strict=True), strict=True))

    def _opening_errors(self, openings: list[Floats]) -> Floats:
        own, aversion = openings[-1], self._household.risk_aversion
        errors = oscillating_errors(openings) + np.array([0, _ROUNDING * own[1], 2e-4 * own[2], 2e-3])
        errors[0] = self._household.worth[0] * own[1] ** -aversion * errors[1]
        return np.asarray(errors)

    def _least_errors(self, level: int) -> Floats:
        mesh = self._start + level
        if mesh > 0:
            return np.full(len(self._job.names), 4 * _core.LEAST_ERROR / 2**mesh)
        return _ROUGH_ERROR * 3.0**-mesh * self._job.tolerances() / self._job.accuracy

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        job, numerics = self._job, self._job.case.numerics
        # Made first, so that axes that are too large are refused before any work.
        own = LifeCycleGrid(job, numerics.axes) if numerics.axes is not None or numerics.quadrature != "exact" else None
        hedges, best_value = None, None
        if "deferral" in job.base_model.program.columns:
            # The after-tax value needs an event in each period. The value-maximising holder's are nearly this one's.
            best_value, hedges = Grid(job, keep_policy=True, for_value=True).roughly(trial)
        estimate, solved = self._refined(trial, tolerances, hedges)
        if own is not None:
            estimate = self._with_user_settings(own, trial, tolerances, hedges, estimate, solved)
        if best_value is None:
            return estimate
        short = (np.array(job.names) == "policyholder_value") * np.abs(best_value - estimate.values)
        return replace(estimate, errors=estimate.errors + 0.05 * short)

    def _refined(self, trial: Trial, tolerances: Floats, hedges: _core.Policy | None) -> tuple[Estimate, Solved]:
        job, paths = self._job, self._job.case.numerics.paths
        compared = _COMPARED_PATHS * (4 if job.accuracy < 1.5e-4 else 1)
        level, solved = 0, self.solve(trial, 0, hedges=hedges)
        rough, earlier = self._replay(trial, solved, compared).figures(self._weights)[0], np.zeros_like(tolerances)
        failure, refines, openings, start = None, True, [self._opening(solved)], self._start
        try:
            while refines:
                before, solved, level = solved, self.solve(trial, level + 1, hedges=hedges), level + 1
                if self._start != start:  # a new plan, whose levels may be no finer than the old one's
                    return self._refined(trial, tolerances, hedges)
                openings.append(self._opening(solved))
                replay = self._replay(trial, solved, compared)
                rough, rough_before = replay.figures(self._weights)[0], rough
                change = 2 * np.abs(rough - rough_before)  # more than on a grid that a staggered mesh checks
                grid_errors = np.maximum(np.maximum(change, 0.3 * change.max()), 0.25 * earlier)
                grid_errors *= slow_convergence(change, earlier) if level > 1 else 1.0
                grid_errors = np.maximum(grid_errors, self._least_errors(level)) * job.can_be_nonzero
                earlier = change
                cheap = level < 4 and self.work(level + 1) < min(CHEAP_WORK, job.budget.left)
                refines = cheap or self.worth_refining(level, shortfall(grid_errors, 0.9 * tolerances), _GAIN_PER_LEVEL)
        except LevelFailed as failed:
            if level == 0:
                raise
            failure = failed.reason
        if paths is None:
            room = np.sqrt(np.maximum(tolerances**2 - grid_errors**2, 0.18 * np.maximum(grid_errors, tolerances) ** 2))
            path_work = job.base_model.timeline.periods * self._decision_work(level)
            most_paths = min(10 * self.work(level) / path_work + 2**19, job.budget.left / path_work / 2)
            replay.refine(self._weights, lambda _: room, most_paths)
            job.budget.spent += replay.paths * path_work
        else:
            replay = self._replay(trial, solved, paths)
        values, noise = replay.figures(self._weights)
        errors = np.hypot(noise, grid_errors)
        converged = shortfall(errors if paths is None else grid_errors, tolerances) <= 1
        statistics = self._statistics(solved, self._opening_errors(openings))
        estimate = Estimate(values, errors, self.name, level, converged, (before.policy, solved.policy))
        return replace(estimate, statistics=statistics, failure=failure, costly=self.costly()), solved

    def _with_user_settings(
        self,
        grid: "LifeCycleGrid",
        trial: Trial,
        tolerances: Floats,
        hedges: _core.Policy | None,
        exact: Estimate,
        solved: Solved,
    ) -> Estimate:
        """On the user's own axes or quadrature. How far that is from the refined answer counts as error."""
        job, quadrature = self._job, self._job.case.numerics.quadrature
        rule = (
            quadrature if isinstance(quadrature, Quadrature) else gauss_hermite(32) if quadrature != "exact" else None
        )
        own = grid.solve(trial, exact.level, rule=rule, hedges=hedges)
        values, noise = self._replay(trial, own, job.case.numerics.paths or 4 * _COMPARED_PATHS).figures(self._weights)
        errors = exact.errors + np.abs(values - exact.values)
        opening_errors = np.array([error for _, error in exact.statistics.values()])
        return replace(
            exact,
            values=values,
            errors=np.maximum(errors, noise),
            converged=shortfall(errors, tolerances) <= 1,
            policies=(solved.policy, own.policy),
            statistics=self._statistics(own, opening_errors + np.abs(self._opening(own) - self._opening(solved))),
        )
