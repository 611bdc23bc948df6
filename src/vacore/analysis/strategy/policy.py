"""A policyholder's solved strategy, which can be queried in any state, and saved."""

import io
import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from vacore import _core
from vacore._support.progress import Progress, warn
from vacore._support.validation import refuse
from vacore.analysis.strategy.policy_file import read_policy, write_policy
from vacore.analysis.strategy.states import StateSpace
from vacore.analysis.value import accuracy_warnings, check_question
from vacore.behaviors.blend import check_one_holder
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.selection import solve_policy
from vacore.errors import InputError
from vacore.io.tables.writing import replacing
from vacore.results import Decisions
from vacore.schedule.ledger import aim_of


class Policy:
    """A policyholder's solved strategy, which `policy` or `load_policy` makes.

    It decides afresh at each state that it is asked about.
    """

    def __init__(self, case: Case, solved: _core.Policy, warnings: tuple[str, ...], /) -> None:
        """Not public."""
        self._case, self._solved, self._warnings = case, solved, warnings
        self._space = StateSpace(case)
        self._model = self._space.model

    @property
    def case(self) -> Case:
        return self._case

    @property
    def warnings(self) -> tuple[str, ...]:
        """Empty unless the accuracy was out of reach when it was solved."""
        return self._warnings

    @property
    def times(self) -> tuple[float, ...]:
        """The dates on which the policyholder decides, in years from issue."""
        return tuple(self._model.timeline.times[self._model.program.choice_dates].tolist())

    @property
    def states(self) -> tuple[str, ...]:
        """The keywords that `decide` takes."""
        return self._space.names

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the strategy to a file that `load_policy` reads.

        Args:
            path: The file. It is written whole, or else what was there is left.
        """
        with replacing(path, "policy file") as file:
            write_policy(file, self._case, self._model.program, self._solved, self._warnings)

    def __getstate__(self) -> bytes:
        file = io.BytesIO()
        write_policy(file, self._case, self._model.program, self._solved, self._warnings)
        return file.getvalue()

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(vars(_from_bytes(state)))

    def __repr__(self) -> str:
        return f"<Policy, {self._case._holder.kind}, on {len(self.times)} dates, by {', '.join(self.states)}>"

    def decide(self, *, time: float, **state: ArrayLike) -> Decisions:
        """What a living policyholder does on one date, in each of the given states.

        Args:
            time: The date, in years from issue. It is one of `times`.
            **state: The account value, benefit bases and other balances as that date's events begin. `states` lists the
                keywords, and one that can have only one value by then may be left out. Arrays broadcast together.
        """
        period, program, holder = self._space.period(time), self._model.program, self._case._holder
        given, shape = self._space.given(period, state)
        rows = _core.ask_policy(self._solved, period, self._space.rows(self._solved, period, given))
        premium = self._case.contract.premium
        action = np.where(rows.withdrawal > 0, "withdraw", "none").astype("U9")
        for name, slot in program.switches.items():
            action[rows.slots[:, slot] > 0] = name
        has_wealth, (figure, sign) = holder._has_wealth, aim_of(holder)
        return Decisions(
            action=action.reshape(shape),
            withdrawal=premium * rows.withdrawal.reshape(shape),
            value=sign * premium * rows.value.reshape(shape),
            measure="certainty_equivalent" if holder._has_utility else figure,
            consumption=premium * rows.consumption.reshape(shape) if has_wealth else None,
            equity_share=rows.equity_share.reshape(shape) if has_wealth else None,
        )


def _from_bytes(data: bytes) -> Policy:
    return Policy(*read_policy(io.BytesIO(data), "the pickled policy"))


def policy(case: Case, *, progress: Progress | None = None) -> Policy:
    """Solves the policyholder's optimal strategy, to the case's accuracy, so that it can be queried and saved.

    Args:
        case: A case whose behaviour is `optimal`, `worst_case`, `utility` or `life_cycle`.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    check_one_holder(case._holder)
    if not case._holder._chooses:
        cure = "only a policyholder who chooses has a strategy; use 'optimal', 'worst_case', 'utility' or 'life_cycle'"
        refuse("behavior.kind", case._holder.kind, cure)
    job = Job(case, progress=progress)
    solved = solve_policy(job) if job.base_model.chooses else None
    if solved is None or solved.policy is None:
        cure = "give behavior.actions, or a longer contract.term"
        raise InputError("this policyholder has no date on which to decide", cure, "unsupported")
    warnings = accuracy_warnings(job, solved)
    warn(warnings)
    return Policy(case, solved.policy, warnings)


def load_policy(path: str | os.PathLike[str]) -> Policy:
    """Reads a policyholder's solved strategy. The file holds only numbers and text, and loading it runs no code.

    Args:
        path: A file that `Policy.save` wrote.
    """
    if not isinstance(path, str | os.PathLike):
        refuse("path", path, "give the name of a policy file")
    file = Path(os.fsdecode(path))
    return Policy(*read_policy(file, f"policy file {file}"))
