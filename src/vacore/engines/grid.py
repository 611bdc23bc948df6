"""The grid, refined level by level. The change from one level to the next gives the error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.budget import MOST_WORK, QUICK_WORK
from vacore.engines.grid_plan import SMALLER, LevelFailed, PlannedGrid
from vacore.engines.job import Estimate, Job, shortfall
from vacore.engines.ladder import ACCOUNT, GUESS, Ladder, Levels, periods_merged, resolution, states_of
from vacore.engines.level_error import ROUNDING, level_errors
from vacore.engines.replicates import FIRST_PATHS, Replicates, figure_weights_on_paths, picking
from vacore.engines.utility import certain_wealth
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.numerics import Quadrature, gauss_hermite
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import SPREAD, aim_of
from vacore.schedule.proceeds import utility_weights
from vacore.schedule.rates import Trial
from vacore.schedule.resolve import Model
from vacore.schedule.tallies import FIRSTS, MONEY

_GAIN_PER_LEVEL = 5.0  # an optimistic figure for how much a level cuts the error
_TOO_FEW_LEVELS = {0: 4.0, 1: 2.0}  # the factor on the error where refinement has to stop at this level
_CHEAP_WORK = 5e8
SKETCH_ERROR = 0.02  # its levels can share a bias, since a holder picks out the faults of so rough a grid
LEDGER_WIDTH = 4  # the core works on so many columns at once
_MOST_SLACK = 30.0
_CALM_CELL = 0.08
_POINT_MASS_ERROR = 9e-4  # where the fund can stop moving, coarse meshes scatter by up to this much
_TALLIED_WORK = 6e7  # above this a replay gives statistics sooner
_HERMITE_NODES = (32, 128, 512, 2048, 8192, 32768)


def rule_for_core(rule: Quadrature | None) -> tuple[list[float], list[float]]:
    """Empty for the exact integral."""
    if rule is None:
        return [], []
    nodes, weights = np.array(rule.nodes), np.array(rule.weights)
    counts = weights > 1e-30
    return nodes[counts].tolist(), (weights[counts] / weights.sum()).tolist()


@dataclass(frozen=True)
class _Level:
    values: Floats
    unresolved: Floats  # the least that their errors can be
    policy: _core.Policy | None


class Grid(PlannedGrid):
    _starts: _core.Starts | None = None  # with these, a row holds the figures of each start in turn

    def __init__(self, job: Job, *, keep_policy: bool, for_value: bool = False, most_work: float | None = None) -> None:
        """`for_value` says that the policy will be replayed for the holder's value, and not only for what is done."""
        model = job.base_model
        # A market with no density leaves kinks sharp, and the grid would blur them. So its policy is replayed.
        self._replays = not model.has_density or (model.needs_policy and model.variance == 0)
        self._keep_hedges = (for_value or self._replays) and "deferral" in model.program.columns
        self._keep_policy = ((keep_policy or self._replays) and model.chooses) or self._keep_hedges
        self._solved: dict[tuple[Levels, bool], tuple[Floats, _core.Policy | None]] = {}
        self._solved_for: Trial | None = None
        self._models: dict[tuple[int, bool], tuple[Trial, Model]] = {}
        # Time goes largely on the ledger, so it leaves out columns that follow from others if that makes it narrower.
        kept = [name for name in model.program.columns if name not in model.program.multiples]
        narrower = math.ceil(len(kept) / LEDGER_WIDTH) < math.ceil(len(model.program.columns) / LEDGER_WIDTH)
        self._kept = kept if narrower and self._starts is None else []
        # Decisions that are compared across cells of the tax base oscillate from level to level. So do those at a
        # tree's nodes, and kinks that the fund's noise does not smooth because it is nearly all the rate's.
        self._oscillates = model.chooses and ("tax_base" in model.program.balances or not model.has_density)
        self._oscillates |= model.steps.sharp
        self._oscillates |= job.case._holder._lapses_by_bands  # a cell can hold several slight jumps
        # Breaks need be placed only as closely as the accuracy asks, unless valuations are to be differenced.
        self._slack = float(np.clip(job.accuracy / DEFAULT_ACCURACY, 1, _MOST_SLACK)) if job.valuations == 1 else 1.0
        super().__init__(job, most_work)

    def _layout(self, *, all_range: bool) -> _core.Layout:
        layout = self._job.model(self._plan_trial).layout
        layout.narrowest_cell = self._job.base_model.layout.narrowest_cell
        return layout.make(all_range=all_range, slack=self._slack)

    def _most_first_work(self) -> float:
        return super()._most_first_work() if self._replays else MOST_WORK

    def _planned(self) -> None:
        job = self._job
        self._sized = cache(
            lambda levels: self._guarded(
                0, lambda: self._plan.size(self._model(job.trial, levels).schedule, resolution(levels))
            )
        )
        self._ladder = Ladder(
            job,
            self._plan,
            lambda levels: self._sized(levels).work,
            coarsens=not self._replays,
            merges=self._starts is None,
        )
        self._solved = {}
        self._keep_policy |= job.base_model.chooses and self._starts is None and self._ladder.is_sketch(0)
        # A cap or a buffer gives single values of a segment's base a chance of their own, which no market smooths.
        self.has_point_masses = self._ladder.spans("segment_base") or job.base_model.steps.has_point_masses
        # So does an allowance for a base, and beside a fee barrier values turn too sharply for a few cubics to follow.
        self.has_point_masses |= self._ladder.thins and any(
            rider.fee_barrier for rider in job.case.contract.riders.values()
        )
        self._oscillates |= self.has_point_masses

    def _model(self, trial: Trial, levels: Levels) -> Model:
        if (merged := periods_merged(levels)) == 1 and not self._kept:
            return self._job.model(trial)
        if (key := (merged, trial == self._job.trial)) not in self._models or self._models[key][0] != trial:
            self._models[key] = (trial, self._job.model(trial, merged=merged, only=self._kept))
        return self._models[key][1]

    def least_error(self, level: int) -> float:
        """Meshes that agree more closely than an ordinary contract's error do so by chance."""
        own = self._ladder[level][ACCOUNT]
        # The first three levels have the same edges along a base, and so can miss the same best amount beside one.
        own -= own > 1 and self._job.base_model.program.searches_amounts
        return float(_core.LEAST_ERROR / 4 * (4 if own > 1 else 2) ** (1.0 - own))

    def expect(self, change: Floats, tolerances: Floats) -> bool:
        """Takes the change from the rough level to the first, and says whether that has moved the levels up."""
        excess = shortfall(1.5 * np.abs(change) / _GAIN_PER_LEVEL, tolerances)
        # Moving up in vain costs half as much again, and climbing through costs over twice as much.
        if not (excess > 0.6 and self._ladder.coarse and self.work(3) < self._job.budget.left / 2):
            return False
        self._ladder.start_finer()
        return True

    def finer_guess(self, trial: Trial) -> Floats:
        """The figures on the mesh for a guess, but with the first level's nodes along the account."""
        return self._exact(trial, GUESS, levels=(self._ladder[0][ACCOUNT], *self._ladder[GUESS][1:]))[0]

    def is_sketch(self, level: int) -> bool:
        return self._ladder.is_sketch(level)

    def _cost(self, level: int) -> tuple[float, float]:
        size = self._sized(self._ladder[level])
        return size.work, size.bytes + 1.5 * size.policy_bytes * (self._keep_policy + 3 * self._keep_hedges)

    def _cure(self) -> str:
        if not self._job.base_model.needs_policy:
            return "use numerics.engine = 'monte_carlo'"
        costly = self.costly() if hasattr(self, "_ladder") else states_of(self._job)
        return (f"its size comes from {costly}, so " if costly else "") + (
            SMALLER
            if self._job.base_model.chooses
            else "give the riders one benefit base (shares_base), or set tax.capital_gains = 0"
        )

    def _solve(
        self,
        trial: Trial,
        level: int,
        rule: Quadrature | None = None,
        accounts: Sequence[float] = (1.0,),
        *,
        staggered: bool = False,
        levels: Levels | None = None,
    ) -> tuple[Floats, _core.Policy | None]:
        """A row of figures for each of the `accounts`. `levels` replace those of the ladder's rung."""
        job, (nodes, weights) = self._job, rule_for_core(rule)
        replayed = self._replays or not (staggered or levels)
        levels = levels or (self._ladder.staggered_levels(level) if staggered else self._ladder[level])
        job.budget.spent += self._sized(levels).work
        model = self._model(trial, levels)
        self._plan_for(trial)
        solved = self._on_plan(
            level,
            lambda: _core.solve_grid(
                model.schedule,
                self._plan,
                resolution(levels, staggered=staggered),
                threads=job.threads,
                keep_policy=self._keep_policy and replayed,
                keep_hedges=self._keep_hedges and replayed,
                nodes=nodes,
                weights=weights,
                accounts=accounts,
                starts=self._starts,
                progress=job.reporter(f"grid, level {max(level + 1, 0)}"),
            ),
        )
        ledger = np.array(solved.ledger)
        if not np.isfinite(ledger).all() and level > 0:
            raise LevelFailed(level, "its values overflow", self._cure())
        # Cubics can leave a sum of payments just below 0, where it cannot be.
        least = [-np.inf if name == SPREAD else 0.0 for name in model.program.columns]
        ledger = np.maximum(ledger.reshape(-1, len(least)), least)
        figures = model.program.with_multiples(ledger, job.base_model.program.columns) @ job.weights.T
        return figures.reshape(len(accounts), -1), solved.policy

    def _exact(
        self, trial: Trial, level: int, *, staggered: bool = False, levels: Levels | None = None
    ) -> tuple[Floats, _core.Policy | None]:
        """A search for a fee ends by asking again for the levels that it has just seen."""
        if trial != self._solved_for:
            self._solved, self._solved_for = {}, trial
        key = (levels or self._ladder[level], staggered)
        wanted = self._keep_policy and levels is None and (self._replays or not staggered)
        if key not in self._solved or (wanted and self._solved[key][1] is None):
            below = (self._ladder[max(level - 1, 0)], False)
            if wanted:  # policies are large
                self._solved = {k: (v, policy if k == below else None) for k, (v, policy) in self._solved.items()}
            values, policy = self._solve(trial, level, staggered=staggered, levels=levels)
            self._solved[key] = (values[0], policy)
        return self._solved[key]

    def roughly(self, trial: Trial) -> tuple[Floats, _core.Policy | None]:
        return self._exact(trial, 0)

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        if tuple(accounts) == (1.0,) and not staggered:
            values, policy = self._exact(trial, level)
            if self._replays and self._job.base_model.all_paths:
                values = self._replayed(trial, policy, values, np.full(len(values), math.inf))[0]
            return values[None, None]
        return self._solve(trial, level, accounts=accounts, staggered=staggered)[0][:, None]

    def _unresolved(self, level: int) -> float:
        """What a kink can cost in a market too calm to smooth it over a cell, where levels can agree by chance."""
        model, own = self._job.base_model, self._ladder[level][ACCOUNT]
        width, spread = model.layout.cell_width / _core.REFINEMENT**own, math.sqrt(model.variance)
        kink = 0.05 * width / (1 + (2.5 * spread / width) ** 4)
        point_mass = _POINT_MASS_ERROR * model.steps.has_point_masses / 2 ** max(own - 1, 0)
        return max(kink, point_mass) * (model.program.opening_account > 0)

    def _replayed(
        self, trial: Trial, policy: _core.Policy | None, on_grid: Floats, tolerances: Floats
    ) -> tuple[Floats, Floats]:
        """The paths' figures, and as their error any noise and how far the holder's aim is from the grid's."""
        job, weights = self._job, figure_weights_on_paths(self._job)
        replay = Replicates(job, job.model(trial), policy, what="replay")
        replay.refine(weights, lambda _: tolerances / 3)
        values, noise = replay.figures(weights)
        solved_for = [job.names.index(name) for name in (aim_of(job.case._holder)[0], "policyholder_value")]
        gap = 1.5 * float(np.abs(values - on_grid)[solved_for].max()) * job.base_model.needs_policy
        if (holder := job.base_model.proceeds.preferences) is None:
            return values, gap + noise
        real_world = resolve(job.case, trial, real_world=True, discounted=False)
        utility = Replicates(job, real_world, policy, what="replay", tilt=False)
        utility.extend(max(replay.paths, FIRST_PATHS))
        mean, spread = utility.figures(picking(real_world, ["utility"]))
        weight = utility_weights(real_world.timeline.deaths, holder.bequest)[0]
        wealth, lower = certain_wealth(
            np.append(mean, mean - spread * (not real_world.all_paths)) / weight, holder.risk_aversion
        )
        gap = max(gap, 1.5 * abs(wealth - float(on_grid @ job.only_on_grid)))
        return np.where(job.only_on_grid, wealth, values), gap + np.where(job.only_on_grid, wealth - lower, noise)

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        quadrature = self._job.case.numerics.quadrature
        if quadrature == "exact":
            return self._refined(trial, tolerances)
        # Refining the grid cannot show a rule's own error, so that is measured against the exact integral.
        exact = self._refined(trial, tolerances / 2)
        rules = [quadrature] if isinstance(quadrature, Quadrature) else map(gauss_hermite, _HERMITE_NODES)
        for rule in rules:
            (values,), policy = self._solve(trial, exact.level, rule)
            errors = exact.errors + np.abs(values - exact.values)
            if (converged := shortfall(errors, tolerances) <= 1) or not exact.converged:
                break
        policies = exact.policies[-1:] + (() if policy is None else (policy,))
        return replace(exact, values=values, errors=errors, converged=converged, policies=policies)

    def _figures(self, trial: Trial, level: int, tolerances: Floats, *, staggered: bool = False) -> _Level:
        values, policy = self._exact(trial, level, staggered=staggered)
        if self._replays:
            return _Level(*self._replayed(trial, policy, values, tolerances), policy)
        return _Level(values, np.array(self._unresolved(level)), policy)

    def _with_errors(self, levels: list[_Level], tolerances: Floats, other: Floats | None) -> Estimate:
        """The last of the levels, with its errors. `other` is from the staggered mesh, once that has been solved."""
        job, last = self._job, levels[-1]
        level, ladder = len(levels) - 1, self._ladder
        # Below level 0 the errors fall faster than they will later, so an earlier change there says less.
        trust = 1.0 if ladder[max(level - 2, 0)][ACCOUNT] >= 0 or self.has_point_masses else 0.25
        floor = self.least_error(level) * math.sqrt(self._slack)  # misplaced breaks err both ways
        errors = level_errors(
            [each.values for each in levels], other, oscillates=self._oscillates, floor=floor, trust=trust
        )
        if (
            self.has_point_masses
        ):  # two levels in a row can misplace a point mass alike, the more so beside a decision's jump
            errors *= 3.0 if level < 2 else 1.3 if job.base_model.chooses else 1.0
        # Utility is summed over a few outcomes, and their error at a kink oscillates.
        errors = np.maximum(errors, 4 * self.least_error(level) * job.only_on_grid)
        errors = np.maximum(2 * errors, SKETCH_ERROR) if ladder.is_sketch(level) else errors
        if self._replays and job.base_model.all_paths and job.base_model.proceeds.preferences is None:
            # A replay's value is exact, so where an earlier level's policy did better, this one is not yet the best.
            figure, sign = aim_of(job.case._holder)
            aim = sign * (np.array(job.names) == figure)
            for better in (each.values for each in levels if aim @ (each.values - last.values) > ROUNDING):
                errors = np.maximum(errors, 1.5 * np.abs(better - last.values) * job.base_model.chooses)
        errors += ladder.left_behind(level) + job.base_model.price_error
        errors = np.maximum(errors, last.unresolved) * job.can_be_nonzero
        # Changes in the NPV's parts can cancel, and expenses jump the most where a decision flips.
        npv, expenses = (job.names.index(name) for name in ("insurer_npv", "expenses"))
        errors[npv] = max(errors[npv], errors[expenses])
        if job.base_model.chooses:  # a holder who is nearly indifferent moves cost from one rider to another
            costs = [name.startswith("riders.") and name.endswith(".cost") for name in job.names] * job.can_be_nonzero
            errors = np.maximum(errors, costs * errors[job.names.index("guarantee_cost")])
        policies = tuple(each.policy for each in levels[-2:] if each.policy is not None)
        converged = shortfall(errors, tolerances) <= 1
        found = Estimate(last.values, errors, self.name, level, converged, policies)
        plain = job.base_model.steps.dynamics is None and "utility" not in job.base_model.program.columns
        plain &= job.base_model.segments is None
        if plain and len(policies) == 2 and not self._replays and self.work(level) < _TALLIED_WORK:
            return replace(found, tally=partial(self._tally, level, policies))
        return found

    def _tally(self, level: int, policies: tuple[_core.Policy, ...], model: Model) -> tuple[Floats, Floats]:
        """One more pass for each of the last two levels, under `model`'s market, with the decisions already found."""
        columns, history = model.program.columns, []
        counts = [column for name, column in columns.items() if name not in MONEY]
        firsts = [column for name, column in columns.items() if name in FIRSTS]
        for rung, policy in enumerate(policies, level - 1):
            account, *others = self._ladder[rung]
            mesh = resolution((account - self._ladder.coarse, *others))
            following = _core.Following(policy=policy, counts=counts, firsts=firsts, done=model.program.done)
            solved = _core.solve_grid(
                model.schedule,
                self._plan,
                mesh,
                threads=self._job.threads,
                following=following,
                progress=self._job.reporter("statistics"),
            )
            history.append(np.array(solved.ledger))
        values = np.maximum(history[-1], 0.0)
        floor = 10 * self.least_error(level) * np.sqrt(values * np.maximum(values, 1))
        return values, 2 * np.abs(history[1] - history[0]) + floor

    def _cross_checked(self, trial: Trial, levels: list[_Level], tolerances: Floats) -> Estimate:
        """Two levels can agree on a wrong figure, so the one before the last is solved again with its nodes moved."""
        job, rung = self._job, max(len(levels) - 2, 0)
        if len(levels) > 1 and (job.case.numerics.seconds is not None or self._ladder.is_sketch(rung)):
            mesh = self._ladder.staggered_levels(rung)
            work = self._plan.size(self._model(trial, mesh).schedule, resolution(mesh, staggered=True)).work
            if work > max(job.budget.left, _CHEAP_WORK / 5):  # a wider error stands in for it
                found = self._with_errors(levels, tolerances, None)
                errors = 2 * found.errors
                return replace(found, errors=errors, converged=shortfall(errors, tolerances) <= 1)
        try:
            other = self._figures(trial, rung, tolerances, staggered=True)
        except LevelFailed as failed:
            if len(levels) == 1:
                raise
            return replace(self._with_errors(levels, tolerances, None), failure=failed.reason)
        return self._with_errors(levels, tolerances, other.values)

    def _third_level_work(self, tolerances: Floats) -> float:
        """What a third level is worth even if the first two agree."""
        model = self._job.base_model
        if model.program.searches_amounts and model.layout.cell_width < _CALM_CELL and not self._replays:
            return QUICK_WORK * self._job.case.numerics.effort  # the market does not smooth over a base's cells
        if self._ladder.coarse and not self.has_point_masses:
            return 0.0
        if self._oscillates and np.isfinite(tolerances).any():
            return _CHEAP_WORK
        # The first two levels have the same edges along a base, and so can miss the same best amount between them.
        return _CHEAP_WORK / 3 * model.program.searches_amounts

    def _least_level(self, tolerances: Floats) -> int:
        model = self._job.base_model
        # A near-tie at one node of a tree can go the wrong way for several levels, which then agree exactly.
        sharp = model.chooses and not model.has_density and np.isfinite(tolerances).any()
        cheap = [level for level in range(3, 6) if sharp and self.work(level) < _CHEAP_WORK / 2]
        return max(cheap, default=2 if self.work(2) < self._third_level_work(tolerances) else 1)

    def _refined(self, trial: Trial, tolerances: Floats) -> Estimate:
        def worth_refining(found: Estimate) -> bool:
            excess = shortfall(found.errors, tolerances)
            if found.failure is not None or not excess > 1:
                return False
            self._ladder.steer(
                found.level, lambda levels: self._exact(trial, found.level, levels=levels)[0], tolerances
            )
            return self.worth_refining(found.level, excess, _GAIN_PER_LEVEL)

        least = self._least_level(tolerances)
        levels = [self._figures(trial, 0, tolerances)]
        try:
            while True:
                levels.append(self._figures(trial, len(levels), tolerances))
                levels[:-2] = [replace(each, policy=None) for each in levels[:-2]]  # which are large
                if len(levels) <= least or worth_refining(self._with_errors(levels, tolerances, None)):
                    continue
                if not worth_refining(found := self._cross_checked(trial, levels, tolerances)):
                    break
        except LevelFailed as failed:
            found = replace(self._cross_checked(trial, levels, tolerances), failure=failed.reason)
        # Levels that are far apart, with no third to show them closing in, may have a long way to go.
        if found.converged:
            return found
        errors = found.errors * _TOO_FEW_LEVELS.get(found.level, 1)
        return replace(found, errors=np.maximum(errors, self._sketch_bias(trial, found)), costly=self.costly())

    def _sketch_bias(self, trial: Trial, found: Estimate) -> Floats | float:
        """A sketch's levels, or those that meet point masses, can agree far from the truth. A replay shows it."""
        job = self._job
        doubtful = self.is_sketch(found.level) or job.base_model.steps.has_point_masses
        if not doubtful or self._replays or self._starts is not None:
            return 0.0
        replay = Replicates(job, job.model(trial), found.policy, what="replay")
        replay.extend(FIRST_PATHS)
        values, noise = replay.figures(figure_weights_on_paths(job))
        on_paths = ~job.only_on_grid & (np.array(job.names) != "policyholder_value")  # which may need the grid's hedges
        return float((1.5 * np.abs(values - found.values) - noise)[on_paths].max()) * job.can_be_nonzero
