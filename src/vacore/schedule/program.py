"""A schedule under construction: named slots and columns, and the steps so far."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.formulas import ever
from vacore._support.units import Floats, Mask

ACCOUNT = 0
NONE = -1
NO_CAP = 1e200


def until_last(dates: Mask) -> Mask:
    """Up to the last of these dates that any policy has."""
    return np.cumsum(np.atleast_1d(ever(dates))[::-1])[::-1] > 0


class Op(Protocol):
    def on(self, when: Mask | float) -> _core.Step: ...


@dataclass
class Slot:
    initial: float
    money: bool = True
    on_reentry: float | None = None  # what a reentry sets it to; None for a base, and for what it leaves alone
    state: bool = True  # whether it must be remembered across a market step
    name: str | None = None  # for a policy's state, where it is no balance
    matters: Mask | None = None  # the periods in whose market step a grid must remember it, if not all
    label: str | None = None  # for one with no name, by which another schedule of the contract can find its own


@dataclass
class Phase:
    steps: list[_core.Step] = field(default_factory=list)
    events: list[str | None] = field(default_factory=list)  # what a trace calls each step; None hides it

    def add(self, op: Op, when: Mask | None = None, event: str | None = None) -> None:
        if when is None or when.any():
            self.steps.append(op.on(1.0 if when is None else when))
            self.events.append(event)

    def insert(self, at: int, op: Op, when: Mask) -> None:
        self.steps.insert(at, op.on(when))
        self.events.insert(at, None)


@dataclass
class Program:
    """Money is in units of the premium."""

    slots: list[Slot]
    columns: dict[str, int] = field(default_factory=dict)
    only: Collection[str] = ()  # the columns that are kept, if not all
    multiples: dict[str, tuple[str, float]] = field(default_factory=dict)  # columns that are another's times a number
    unheld: float = 0.0  # what the opening account exceeds its interim value by, under index-linked crediting
    done: int = NONE  # the slot that a tally sets at the first withdrawal
    opening: Phase = field(default_factory=Phase)
    before_choice: Phase = field(default_factory=Phase)
    after_choice: Phase = field(default_factory=Phase)
    choice: _core.Choice | None = None
    switches: dict[str, int] = field(default_factory=dict)  # each action's slot
    limits: dict[str, int] = field(default_factory=dict)  # the slots of riders' own dollar limits
    leaving: int = NONE  # the slot for the share that surrenders
    started: int = NONE  # the slot that is 1 once a holder who picks a start, or a user's rule, has made one
    searches_amounts: bool = False
    lands_on_nodes: bool = False  # whether the amounts that are tried leave a base that is owed on a node
    choice_dates: Mask = field(default_factory=lambda: np.zeros(1, dtype=bool))
    branches: Floats = field(default_factory=lambda: np.ones(1))  # the plain actions that let it go on, by period
    # What a trace shows: a slot times a factor for each period.
    balances: dict[str, tuple[int, Floats | float]] = field(default_factory=lambda: {"account": (ACCOUNT, 1.0)})
    fixed_rates: dict[str, int] = field(default_factory=dict)  # slots that replace a balance's factor where above 0

    @property
    def opening_account(self) -> float:
        return self.slots[ACCOUNT].initial + self.unheld

    def balance(self, name: str, slots: Floats, periods: NDArray[np.int64]) -> Floats:
        """`slots` has a row of lanes for each slot, and `periods` says where each lane is."""
        slot, factor = self.balances[name]
        factors = np.asarray(factor)[periods] if np.ndim(factor) else factor
        if (fixed := self.fixed_rates.get(name, NONE)) != NONE:
            factors = np.where(slots[fixed] > 0, slots[fixed], factors)
        return np.asarray(slots[slot] * factors)

    def slot(self, initial: float, **traits: Any) -> int:
        """`traits` are the other fields of a `Slot`."""
        self.slots.append(Slot(initial, **traits))
        return len(self.slots) - 1

    def named_slots(self) -> dict[str, int]:
        """Saved policies use these names, so they must not change."""
        names = {name: slot for name, (slot, _) in self.balances.items() if name not in self.fixed_rates}
        return names | {slot.name: k for k, slot in enumerate(self.slots) if slot.name and k not in names.values()}

    def labelled_slots(self) -> dict[str, int]:
        return {slot.label: k for k, slot in enumerate(self.slots) if slot.label}

    def matters_until(self, slot: int, read: Mask) -> None:
        """No rule reads it after the last of these dates, which saves a grid its axis."""
        self.slots[slot].matters = until_last(read)

    def signal(self) -> int:
        """A slot that one op sets and a later one reads, with no market step in between."""
        return self.slot(0.0, money=False, state=False)

    def column(self, name: str) -> int:
        return NONE if self.only and name not in self.only else self.columns.setdefault(name, len(self.columns))

    def for_core(
        self,
        periods: int,
        market: _core.Market,
        *,
        outside_tax: _core.OutsideTax | None = None,
        utility: _core.Utility | None = None,
        life_cycle: _core.LifeCycle | None = None,
    ) -> _core.Schedule:
        return _core.Schedule(
            periods=periods,
            columns=len(self.columns),
            initial=[slot.initial for slot in self.slots],
            market=market,
            opening=self.opening.steps,
            before_choice=self.before_choice.steps,
            choice=self.choice,
            after_choice=self.after_choice.steps,
            outside_tax=outside_tax,
            utility=utility,
            life_cycle=life_cycle,
        )

    def with_multiples(self, ledger: Floats, names: Collection[str]) -> Floats:
        """Rows of these columns from rows of those that are kept, which the rest are multiples of."""
        sources = [(name, 1.0) if name in self.columns else self.multiples[name] for name in names]
        return np.asarray(ledger[:, [self.columns[name] for name, _ in sources]] * [ratio for _, ratio in sources])

    @property
    def events(self) -> list[str | None]:
        return self.opening.events + self.before_choice.events + self.after_choice.events
