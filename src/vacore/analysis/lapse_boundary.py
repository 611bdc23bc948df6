"""The account values at which an optimal policyholder lapses."""

from typing import Any

import numpy as np

from vacore import _core
from vacore._support.progress import Progress, warn
from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore.analysis.value import accuracy_warnings, check_question
from vacore.behaviors.blend import check_one_holder
from vacore.case.case import Case
from vacore.engines.grid import Grid
from vacore.engines.job import Job
from vacore.errors import InputError
from vacore.results import Figures, Table
from vacore.schedule.program import ACCOUNT

_RATIOS = np.geomspace(0.05, 20.0, 6001)
_HALVINGS = 14
_STAYS = 0

Region = tuple[str, float, float]  # an action, and the lowest and highest account / base at which it is taken


class _DecisionsOnDate:
    """One date's decisions along the account."""

    def __init__(self, job: Job, policy: _core.Policy, period: int, rider: str | None) -> None:
        self._policy, self._period, self._program = policy, period, job.base_model.program
        self.actions = ["stay", "surrender", "reenter"]
        self._idle = np.array(_core.idle_state(job.base_model.schedule, period))
        opening = self._rows(np.array([self._program.opening_account])).slots[0]
        self.base = 1.0 if rider is None else float(opening[self._program.balances[f"{rider}.base"][0]]) or 1.0

    def _rows(self, accounts: Floats) -> _core.Answers:
        states = np.tile(self._idle, (len(accounts), 1))
        states[:, ACCOUNT] = accounts
        return _core.ask_policy(self._policy, self._period, states)

    def ask(self, ratios: Floats) -> tuple[Floats, Floats]:
        """Each action's number, and account / base as the holder acts, which is after any fee on that date."""
        rows = self._rows(ratios * self.base)
        withdrawal, slots = rows.withdrawal, rows.slots.T
        # Withdrawing the whole account value counts as a surrender.
        action = (withdrawal == slots[ACCOUNT]) * (withdrawal > 0) * 1.0
        for name, slot in self._program.switches.items():
            if name in self.actions:
                action = np.where(slots[slot] > 0, self.actions.index(name), action)
        return action, slots[ACCOUNT] / self.base

    def regions(self) -> list[Region]:
        action, _ = self.ask(_RATIOS)
        flips = np.flatnonzero(np.diff(action))
        low, high = _RATIOS[flips], _RATIOS[flips + 1]
        for _ in range(_HALVINGS if flips.size else 0):
            middle = (low + high) / 2
            same = self.ask(middle)[0] == action[flips]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        edges = self.ask(np.array([_RATIOS[0], *high, _RATIOS[-1]]))[1].tolist()
        taken = action[[0, *(flips + 1)]].astype(int).tolist()
        return [(self.actions[a], edges[k], edges[k + 1]) for k, a in enumerate(taken) if a != _STAYS]


def _edge_errors(region: Region, coarser: list[Region]) -> tuple[float, float]:
    """How far each edge moved from the level before. A region that was not there may not be there at all."""
    action, low, high = region
    overlaps = [(a, b) for other, a, b in coarser if other == action and a <= high and b >= low]
    if not overlaps:
        return high - low, high - low
    return 2 * abs(overlaps[0][0] - low) + 1e-5, 2 * abs(overlaps[-1][1] - high) + 1e-5


def lapse_boundary(case: Case, *, progress: Progress | None = None) -> Table:
    """For each anniversary, the ranges of account value over benefit base in which the policyholder lapses.

    A lapse is a surrender or a reentry. The policyholder has not acted so far, and the account value has stood still.
    The benefit base is the first rider's, or else the premium. Ratios from 0.05 to 20 are searched, in steps of 0.1%. A
    random variance stays as it is today, and the regime is the likeliest one for the first month.

    Args:
        case: A case whose behaviour is `optimal`, `worst_case` or `utility`.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if case.contract.crediting is not None:
        cure = "call vacore.policy(case).decide with segment_base and index_ratio instead"
        problem = "in an index-linked contract, a lapse does not depend on the account value alone"
        raise InputError(problem, cure, "unsupported", key="contract.crediting")
    check_one_holder(case._holder)
    if not case._holder._chooses or case._holder._has_wealth:
        problem = "a lapse boundary needs a policyholder who chooses and has no outside wealth"
        refuse("behavior.kind", case._holder.kind, f"{problem}; use 'optimal', 'worst_case' or 'utility'")
    if case.numerics.engine in ("monte_carlo", "analytic") or case.numerics.paths is not None:
        key = "engine" if case.numerics.paths is None else "paths"
        refuse(f"numerics.{key}", getattr(case.numerics, key), "a lapse boundary comes from the grid; leave it out")
    job = Job(case, progress=progress)
    line, rider = job.base_model.timeline, next(iter(case.contract.riders), None)
    rows: list[tuple[Any, ...]] = []
    warnings: tuple[str, ...] = ()
    if job.base_model.chooses:
        solved = Grid(job, keep_policy=True).estimate(job.trial, job.tolerances())
        warnings = accuracy_warnings(job, solved)
        for period in np.flatnonzero(line.anniversaries() & job.base_model.program.choice_dates).tolist():
            coarser, found = (_DecisionsOnDate(job, policy, period, rider).regions() for policy in solved.policies)
            rows += [(int(line.policy_years[period]), *region, *_edge_errors(region, coarser)) for region in found]
    warn(warnings)
    year, action, low, high, low_error, high_error = (np.array([row[k] for row in rows]) for k in range(6))
    return Table(
        columns=Figures({"year": year, "action": action, "low": low, "high": high}),
        errors=Figures({"low": low_error, "high": high_error}),
        behavior=case._holder.kind,
        converged=not warnings,
        warnings=warnings,
    )
