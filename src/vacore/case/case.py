"""A contract, its holder and the market: everything that a question is asked about."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from vacore._support.validation import field, instance, refuse, table
from vacore.case.checks import check_case
from vacore.case.contract import Contract, InForce
from vacore.case.parsing import Tables, made, made_tables, read_tables, with_changes
from vacore.inputs.behavior import BEHAVIORS, Behavior
from vacore.inputs.market import MARKETS, Market
from vacore.inputs.policyholder import Policyholder
from vacore.inputs.settings import Numerics
from vacore.inputs.tax import Tax
from vacore.inputs.terms import Terms
from vacore.schedule.horizon import timeline_of
from vacore.schedule.timeline import Timeline


@table("")
class Case(Terms):
    """Without a `policyholder` nobody dies, and without `inforce` the contract is new.

    Without a `behavior` the holder is static if there is a withdrawal rider, and else holds.
    """

    contract: Contract = field(instance(Contract))
    market: Market = field(lambda key, value: instance(*MARKETS.values())(key, value))
    policyholder: Policyholder | None = field(instance(Policyholder), default=None)
    tax: Tax | None = field(instance(Tax), default=None)
    behavior: Behavior | None = field(lambda key, value: instance(*BEHAVIORS.values())(key, value), default=None)
    inforce: InForce | None = field(instance(InForce), default=None)
    numerics: Numerics = field(instance(Numerics), default=Numerics())

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with new values at dotted keys, such as `{"market.rate": 0.03}`. None removes a key or a table.

        A new `behavior.kind` drops the old kind's keys that it does not take.
        """
        if not isinstance(changes, Mapping):
            refuse("changes", changes, "give a dict of dotted keys and values, as in {'market.rate': 0.03}")
        return build_case(with_changes(self, changes.items()), self.__dict__.get("_folder", Path()))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading its tables, where that may be wrong, and terms that may not be meant."""
        lives = () if self.policyholder is None else self.policyholder._lives
        return tuple(dict.fromkeys(note for part in (*lives, self.market, self.contract) for note in part._notes))

    @property
    def _initial_expense(self) -> float:
        """The share of the account that it takes now, which is 0 once the contract is under way."""
        return self.contract.initial_expense if self._timeline.elapsed == 0 else 0.0

    @property
    def _timeline(self) -> Timeline:
        return timeline_of(self)

    def __post_init__(self) -> None:
        check_case(self)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("_dates", "_holder", "_timeline")}


def build_case(tables: Tables, folder: Path) -> Case:
    case: Case = made(Case, "", made_tables(tables, folder))
    vars(case)["_folder"] = folder
    return case


def load(path: str | os.PathLike[str]) -> Case:
    """Reads a case file. Paths in it are relative to the file."""
    return load_with(path, ())


def load_with(path: str | os.PathLike[str], changes: Iterable[tuple[str, Any]]) -> Case:
    """Changes are made in order and before anything is checked, so they can complete or mend the file."""
    if not isinstance(path, str | os.PathLike):
        refuse("path", path, "give the name of a case file")
    file = Path(os.fsdecode(path))
    return build_case(with_changes(read_tables(file, "case file"), changes), file.absolute().parent)
