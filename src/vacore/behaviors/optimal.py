"""Holders who pick an action on each date: the best for themselves, or the worst for the insurer."""

from dataclasses import replace
from typing import Any, ClassVar

from vacore._support.validation import CHARGE, field, is_list, list_of, one_of, refuse, table
from vacore.inputs.behavior import Behavior
from vacore.inputs.wording import Wording

_ACTION = one_of("withdraw", "allowance", "surrender", "reenter", "step_up")


def _action_list(key: str, value: Any) -> tuple[str, ...]:
    actions = list_of(_ACTION, may_be_empty=True)(key, value) if is_list(value) else (_ACTION(key, value),)
    if len(set(actions)) < len(actions):
        refuse(key, value, "name each action once")
    return actions


@table("behavior")
class Optimizer(Behavior):
    """A policyholder who picks the best of some `actions` on each withdrawal date.

    They may be "withdraw" (any amount up to the limit), "allowance" (all of it or none), "surrender", "reenter" and
    "step_up". `search_cost` is the share of the account value that a reentry costs, paid from outside it.
    """

    _chooses = True
    _wording = Wording(
        "",
        {
            "actions[]": "The policyholder may {n}.",
            "search_cost": ("A reentry costs the policyholder {p} of the account value."),
        },
    )

    actions: tuple[str, ...] = field(_action_list, default=("withdraw",))
    search_cost: float = field(CHARGE, default=0.0)

    def __post_init__(self) -> None:
        if self.search_cost and "reenter" not in self.actions:
            cure = "it is paid on reentry; add 'reenter' to actions, or leave it out"
            refuse("behavior.search_cost", self.search_cost, cure, "unused")

    @property
    def _actions(self) -> tuple[str, ...]:
        return self.actions

    def _without(self, actions: set[str], *, guarantee_left: bool) -> Behavior:
        return replace(self, actions=tuple(action for action in self.actions if action not in actions))


@table("behavior")
class Optimal(Optimizer):
    """A policyholder who chooses among `actions` to maximise `policyholder_value`.

    `docs/behavior.md` describes each key.
    """

    kind: ClassVar[str] = "optimal"
    _wording = Wording("The policyholder does whatever makes the contract worth most to them.")


@table("behavior")
class WorstCase(Optimizer):
    """Minimises `insurer_npv` over its `actions`, which are those of `Optimal`.

    Neither tax nor the `search_cost` of a reentry moves its choices, though both lower `policyholder_value`.
    """

    kind: ClassVar[str] = "worst_case"
    _against_insurer = True
    _wording = Wording("The policyholder does whatever costs the insurer most.")
