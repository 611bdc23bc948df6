"""A product's opening state: which columns fill which slots, and what their cells may hold."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from vacore._support.formulas import Formula, entries, for_policies
from vacore._support.units import Floats, Mask
from vacore._support.validation import INTEREST, SHARE, missing, number, refuse
from vacore.inputs.contract import ContractTerms
from vacore.portfolios.sheet import MOST_MONEY, Sheet
from vacore.schedule.program import NONE, Program
from vacore.schedule.shared import PolicyInputs
from vacore.schedule.shared_crediting import SharedSegments

UNIT = 1e7  # the money that a schedule counts in
_NOT_FROM_FILE = ("account", "premium", "glwb.amount_base", "rate_score", "segment_base", "variance", "regime")
_RATIOS = (0.01, 20.0)
_ALIASES = {"glwb.locked_rate": "glwb.rate", "glwb.amount": "glwb.amount_base"}


@dataclass(frozen=True, eq=False)
class State:
    """One balance or flag. Its `source` is a column's heading, or one number for all."""

    name: str
    source: str | float
    only: tuple[float, ...] = ()  # the values that it can have; empty for money, and for any rate
    cap: Any = None  # of a benefit base
    rate: Any = 1.0  # that a guaranteed withdrawal amount stands for
    at_issue: Any = 0.0  # as the schedule has it, for a premium of UNIT
    ceiling: Any = None  # the base_cap of its rider

    @property
    def input(self) -> str:
        return f"inforce.{self.name}"

    def allows(self, values: Floats | float) -> Mask:
        if not self.only:
            return np.ones_like(values, dtype=bool)
        return np.asarray(np.isclose(np.asarray(values)[..., None], self.only, rtol=1e-6, atol=0).any(axis=-1))

    @property
    def cure(self) -> str:
        older = "; a rate from an older rate sheet goes in inforce.glwb.locked_rate" * (self.name == "glwb.rate")
        return (
            f"give one of {', '.join(f'{each:g}' for each in self.only)}, as the product allows no other value{older}"
        )

    def as_sold(self, premiums: Floats, inputs: Mapping[str, Floats]) -> Floats:
        """What a row would have held on the day of issue. A rider's balances are multiples of its capped base."""
        initial = np.zeros_like(premiums) + for_policies(self.at_issue, inputs)
        if self.only or self.name == "glwb.locked_rate":
            return np.asarray(initial)
        cap = 0.0 if self.ceiling is None else for_policies(self.ceiling, inputs)
        cap = np.where(cap > 0, cap, np.inf)
        return np.asarray(
            initial * np.minimum(premiums, cap) / np.minimum(1.0, cap / UNIT) * for_policies(self.rate, inputs)
        )

    def read(self, sheet: Sheet, inputs: Mapping[str, Floats], where: Mask) -> Floats:
        """It refuses those of the rows `where` that cannot be so."""
        if not isinstance(self.source, str):
            given = np.full(len(where), self.source)
        elif set(self.only) == {0, 1}:
            given = sheet.flags(self.source, where).astype(float)
        elif self.only or self.name == "glwb.locked_rate":
            given = sheet.numbers(self.source, min([0.0, *self.only]), max([1.0, *self.only]), where)
            sheet.refuse_cells(~self.allows(given) & where, self.source, self.cure)
        else:
            given = sheet.amounts(self.source, where)
        heading = self.source if isinstance(self.source, str) else ""
        if self.cap is not None:
            caps = np.broadcast_to(for_policies(self.cap, inputs), given.shape)
            above = (given > caps * (1 + 1e-9)) & where
            sheet.refuse(above, heading, lambda row: f"it is above the base_cap of {caps[row]:g}; check both")
        idle = (given > 0) & (for_policies(self.rate, inputs) == 0) & where
        sheet.refuse(idle, heading, "it has a guaranteed withdrawal amount, so give a gmwb.rate above 0")
        return given


@dataclass(frozen=True, eq=False, kw_only=True)
class SegmentState(State):
    """What a policy needs only while a segment of index-linked crediting is `under_way`."""

    key: str
    given: bool
    under_way: Any

    def read(self, sheet: Sheet, inputs: Mapping[str, Floats], where: Mask) -> Floats:
        needed = where & for_policies(self.under_way, inputs)
        if not self.given and needed.any():
            why = f"the policy on line {sheet.lines[int(needed.argmax())]} is within a segment"
            missing(self.key, f"{why}, so give the heading of the column that holds it, or a number")
        if not isinstance(self.source, str):
            return np.full(len(where), self.source)
        if self.name != "index_ratio":
            return sheet.numbers(self.source, -1, 1, needed)
        read = needed | (where & sheet.filled(self.source))
        ratios = sheet.numbers(self.source, *_RATIOS, read)
        cure = "a new segment starts today, so give 1 or a blank, and the fund value after its last credit"
        sheet.refuse_cells(read & ~needed & (ratios != 1), self.source, cure)
        return ratios


def segment_states(key: str, sources: Mapping[str, Any], segments: SharedSegments | None) -> list[State]:
    """`sources` is the table at `key`."""
    if segments is None:
        return []
    states: list[State] = []
    for name in segments.states:
        own, check = f"{key}.{name}", number(*_RATIOS, decimal=True) if name == "index_ratio" else INTEREST
        source = sources.get(name, 0.5)
        source = source if isinstance(source, str) else check(own, source)
        states.append(SegmentState(name, source, key=own, given=name in sources, under_way=segments.under_way))
    return states


def state_slots(program: Program) -> dict[str, int]:
    """By the names of a product's `inforce`."""
    named = program.named_slots()
    named |= {"gmwb.amount_base": named["gmwb.amount"]} if "gmwb.amount" in named else {}
    named |= {alias: named[name] for alias, name in _ALIASES.items() if name in named}
    return {name: slot for name, slot in named.items() if name not in _NOT_FROM_FILE}


def values_of(name: str, contract: ContractTerms, program: Program, slot: int) -> tuple[float, ...]:
    if program.slots[slot].money or name == "glwb.locked_rate":
        return ()
    if name == "glwb.rate":
        assert contract._withdrawal_rider is not None
        return (0.0, *(float(rate) for _, rate in contract._withdrawal_rider._rate_steps))
    counts = {
        "glwb.bonus_years_left": lambda: range(int(program.slots[slot].initial) + 1),
        "step_up_wait": lambda: range(-1, max(int(each.step_up or 0) for each in contract.riders.values())),
        "surrender_clock": lambda: range(1800),
    }
    return tuple(map(float, counts.get(name, lambda: range(2))()))


def _gmwb_rate(contract: ContractTerms, program: Program, elapsed: Any) -> Any:
    """The rate that its guaranteed withdrawal amount stands for now. Before its first step, that one's."""
    assert contract._withdrawal_rider is not None
    rates = program.balances["gmwb.amount"][1]
    if isinstance(rates, Formula) or not (paying := np.flatnonzero(rates)).size:
        return contract._withdrawal_rider._rate_steps[0][1]
    return entries(entries(rates, entries(paying, np.searchsorted(paying, np.arange(np.size(rates)) - 1))), elapsed)


def _pays_nothing(contract: ContractTerms) -> bool:
    """By the product's own rates. One from a column is its row's fault."""
    assert contract._withdrawal_rider is not None
    return all(not isinstance(rate, Formula) and rate == 0 for _, rate in contract._withdrawal_rider._rate_steps)


def _fill(program: Program, states: dict[int, State], contract: ContractTerms, inputs: PolicyInputs) -> None:
    slots = program.slots
    for slot, state in states.items():
        given = inputs.tracer.input(state.input)
        slots[slot].initial = given / UNIT / np.maximum(state.rate, 1e-9) if slots[slot].money else given
    for slot, state in states.items():
        if state.name == "glwb.amount":  # until the first withdrawal has fixed one, the rate applies to the base
            assert contract._withdrawal_rider is not None
            fixed, amount = program.fixed_rates[state.name], slots[slot].initial
            rate: Any = contract._withdrawal_rider.rate if fixed == NONE else slots[fixed].initial
            base = slots[program.balances["glwb.base"][0]].initial
            slots[slot].initial = np.where(amount * rate > 0, amount / np.maximum(rate, 1e-300), base)  # type: ignore[assignment]
        elif state.name == "surrender_clock":
            slots[slot].initial = np.minimum(slots[slot].initial, inputs.elapsed)


def declare_states(
    key: str,
    sources: Mapping[str, Any],
    base: str | None,
    program: Program,
    contract: ContractTerms,
    inputs: PolicyInputs,
) -> list[State]:
    """Makes the program open from its policies' states. `sources` is the table at `key`; `base` serves any rider."""
    named, found = state_slots(program), dict[int, State]()

    def state_of(name: str, source: str | float) -> State:
        rider = contract.riders.get(name.partition(".")[0])
        ceiling = None if rider is None else contract.riders[rider.shares_base or rider.name].base_cap
        rate = _gmwb_rate(contract, program, inputs.elapsed) if name == "gmwb.amount" else 1.0
        only, cap = values_of(name, contract, program, named[name]), ceiling if name.endswith(".base") else None
        at_issue = 0.0 if name == "glwb.amount" else program.slots[named[name]].initial  # no withdrawal has fixed one
        return State(name, source, only, cap, rate, at_issue, ceiling)

    for name, source in ((name, source) for name, source in sources.items() if name in named):
        check = SHARE if name == "glwb.locked_rate" else number(-1 if name == "step_up_wait" else 0, MOST_MONEY)
        state = state_of(name, source if isinstance(source, str) else check(f"{key}.{name}", source))
        if not isinstance(state.source, str) and not state.allows(state.source):
            refuse(f"{key}.{name}", source, state.cure)
        if isinstance(state.source, float) and isinstance(state.cap, float) and state.source > state.cap:
            refuse(f"{key}.{name}", source, f"it is above the base_cap of {state.cap:g}; check both", "conflict")
        if isinstance(state.source, float) and state.source > 0 and name == "gmwb.amount" and _pays_nothing(contract):
            cure = "a guaranteed withdrawal amount needs a gmwb.rate above 0; give one, or 0 here"
            refuse(f"{key}.{name}", source, cure, "conflict")
        first = found.setdefault(named[name], state)
        if first.source != state.source or first.name.endswith(".amount") != name.endswith(".amount"):
            refuse(
                f"{key}.{name}", source, f"inforce.{first.name} gives the same balance; keep one of them", "conflict"
            )
    for name, slot in named.items():
        if slot in found:
            continue
        if name != "surrender_clock" and (not name.endswith(".base") or base is None):
            missing(f"{key}.{name}", "give the heading of the column that holds it, or a number")
        found[slot] = state_of(name, base if name.endswith(".base") and base else 1799.0)
    _fill(program, found, contract, inputs)
    return list(found.values())
