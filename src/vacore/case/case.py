"""A contract, its holder and the market: everything that a question is asked about."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from vacore._support.validation import check_names, field, instance, refuse, table
from vacore.case.checks import check_case
from vacore.case.contract import Contract, InForce
from vacore.case.parsing import Tables, made_tables, read_tables, with_changes
from vacore.errors import renaming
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
    """Everything that a valuation needs: a contract, a policyholder, a market and a behaviour.

    Without a `policyholder` nobody dies, and without `inforce` the contract is new. Without a `behavior` the
    policyholder takes static withdrawals if there is a withdrawal rider, and otherwise never withdraws.
    """

    contract: Contract = field(instance(Contract))
    market: Market = field(lambda key, value: instance(*MARKETS.values())(key, value))
    policyholder: Policyholder | None = field(instance(Policyholder), default=None)
    tax: Tax | None = field(instance(Tax), default=None)
    behavior: Behavior | None = field(lambda key, value: instance(*BEHAVIORS.values())(key, value), default=None)
    inforce: InForce | None = field(instance(InForce), default=None)
    numerics: Numerics = field(instance(Numerics), default=Numerics())

    def updated(self, changes: Mapping[str, Any]) -> "Case":
        """A copy of the case with some keys changed.

        A new `behavior.kind` drops the old kind's keys that it does not take.

        Args:
            changes: New values by dotted key, such as `{"market.rate": 0.03}`. None removes a key or a table.
        """
        if not isinstance(changes, Mapping):
            refuse("changes", changes, "give a dict of dotted keys and values, as in {'market.rate': 0.03}")
        tables = with_changes(self, changes.items())
        # Finding when a contract ends can take longer than valuing it.
        same_dates = all(key.partition(".")[0] in ("market", "numerics") for key in changes)
        return build_case(tables, vars(self).get("_folder", Path()), vars(self).get("_dates") if same_dates else None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed in reading its tables, where that may be wrong, and terms that may not be meant."""
        lives = () if self.policyholder is None else self.policyholder._lives
        read = (note for part in (*lives, self.market, self.contract) for note in part._notes)
        # A roll_up_cap is a multiple, so this cap may be taken for one.
        capped = (
            f"the {name} benefit base starts at its base_cap of {rider.base_cap:,g}, which is below the premium or "
            "initial_base; check it, since base_cap is an amount of money and not a multiple"
            for name, rider in self.contract.riders.items()
            if self.inforce is None
            and rider.base_cap
            and rider.base_cap < (rider.initial_base or self.contract.premium)
        )
        return tuple(dict.fromkeys([*read, *capped]))

    @property
    def _initial_expense(self) -> float:
        """The share of the account that it takes now, which is 0 once the contract is under way."""
        return self.contract.initial_expense if self._timeline.elapsed == 0 else 0.0

    @property
    def _timeline(self) -> Timeline:
        """A blend lasts as long as any of its parts."""
        lines = [timeline_of(part) for _, part in self._parts.values()] or [timeline_of(self)]
        return max(lines, key=lambda line: line.times[-1])

    @cached_property
    def _parts(self) -> dict[str, tuple[float, "Case"]]:
        """Of a blend: by its key, each part that has a weight, with that and with a case of its own."""
        parts = {}
        for index, (weight, behavior) in enumerate(self._holder._parts):
            with renaming("behavior", key := f"behavior.parts[{index}]"):
                parts[key] = (weight, replace(self, behavior=behavior))
        total = sum(weight for weight, _ in parts.values())
        return {key: (weight / total, part) for key, (weight, part) in parts.items() if weight}

    def __post_init__(self) -> None:
        if not self._parts:  # which check themselves
            check_case(self)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_dates", "_holder", "_parts", "_timeline")
        return {key: value for key, value in vars(self).items() if key not in derived}


def build_case(tables: Tables, folder: Path, dates: Timeline | None = None) -> Case:
    """`dates` are its timeline, if that is known already."""
    case = Case.__new__(Case)
    vars(case).update({"_folder": folder} | ({} if dates is None else {"_dates": dates}))
    given = made_tables(tables, folder)
    check_names("", given, [each.name for each in fields(Case)])
    Case.__init__(case, **{key: value for key, value in given.items() if value is not None})
    return case


def load(path: str | os.PathLike[str]) -> Case:
    """Reads a case file: a contract, its policyholder, a market and a behaviour.

    Args:
        path: The TOML file. Paths inside it are relative to it.
    """
    return load_with(path, ())


def load_with(path: str | os.PathLike[str], changes: Iterable[tuple[str, Any]]) -> Case:
    """Changes are made in order and before anything is checked, so they can complete or mend the file."""
    if not isinstance(path, str | os.PathLike):
        refuse("path", path, "give the name of a case file")
    file = Path(os.fsdecode(path))
    return build_case(with_changes(read_tables(file, "case file"), changes), file.absolute().parent)
