"""The tables of a case as plain data, which is all that the schedule sees."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from vacore.inputs.behavior import BEHAVIORS, Behavior
from vacore.inputs.contract import ContractTerms
from vacore.inputs.inforce import InForceState
from vacore.inputs.market import Market
from vacore.inputs.policyholder import Policyholder
from vacore.inputs.settings import Numerics
from vacore.inputs.tax import Tax


@dataclass(frozen=True, kw_only=True)
class Terms:
    contract: ContractTerms
    market: Market
    policyholder: Policyholder | None
    tax: Tax | None
    behavior: Behavior | None
    inforce: InForceState | None
    numerics: Numerics

    def _unchecked(self, **changes: Any) -> "Terms":
        """A copy with other tables, which skips the checks that a `Case` makes."""
        return Terms(**{each.name: getattr(self, each.name) for each in fields(Terms)} | changes)

    @property
    def _elapsed(self) -> float:
        return 0.0 if self.inforce is None else self.inforce.elapsed

    @cached_property
    def _holder(self) -> Behavior:
        return self.behavior or self._passive_holder

    @property
    def _passive_holder(self) -> Behavior:
        return BEHAVIORS["hold" if self.contract._withdrawal_rider is None else "static"]()

    @property
    def _start(self) -> float | None:
        """The time from issue before which the holder does not withdraw, or the latest that it can be."""
        person, state = self.policyholder, self.inforce
        if self._holder._is_rule and state and state._has_withdrawn:
            return None  # one who has started goes on
        return self._holder._start(self.contract, None if person is None else person._contract_age)

    @property
    def _runs_off(self) -> bool:
        """Whether the contract ends when its base is used up."""
        rider = self.contract._withdrawal_rider
        return self.contract.term is None and rider is not None and rider._ends_contract and self._holder._runs_off

    @property
    def _actions(self) -> tuple[str, ...]:
        return self._holder._actions

    @property
    def _reenters(self) -> bool:
        return "reenter" in self._actions

    @property
    def _taxes_gains(self) -> bool:
        return self.tax is not None and self.tax._highest("capital_gains") > 0

    @property
    def _can_withdraw(self) -> bool:
        by_rule = self._holder._withdraws_by_rule and self.contract._withdrawal_rider is not None
        return by_rule or self._can_exceed or "allowance" in self._actions

    @property
    def _can_exceed(self) -> bool:
        """Whether the holder can take more than the allowance."""
        return "withdraw" in self._actions or self._holder._exceeds_by_rule
