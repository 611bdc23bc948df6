"""A mix of holders, each with a behaviour of their own."""

from typing import Any, ClassVar, NoReturn

from vacore._support.validation import SHARE, field, instance, is_list, refuse, table
from vacore.inputs.behavior import BEHAVIORS, Behavior
from vacore.inputs.wording import Wording
from vacore.schedule.holder import holder_for

_MOST_PARTS = 100


def _part(key: str, given: Any) -> tuple[float, Behavior]:
    if not is_list(given) or len(given) != 2:
        refuse(key, given, "give a table with a weight and a behavior's keys, which in Python is (weight, behavior)")
    if isinstance(given[1], Blend):
        cure = "a blend cannot contain a blend; list its parts in the outer one"
        refuse(f"{key}.kind", Blend.kind, cure, "unsupported")
    return SHARE(f"{key}.weight", given[0]), instance(*BEHAVIORS.values())(key, given[1])


def _weighted_parts(key: str, value: Any) -> tuple[tuple[float, Behavior], ...]:
    if not is_list(value) or not 0 < len(value) <= _MOST_PARTS:
        refuse(key, value, f"give a list of 1 to {_MOST_PARTS} behaviors, each with a weight")
    parts = tuple(_part(f"{key}[{index}]", each) for index, each in enumerate(value))
    weights = [weight for weight, _ in parts]
    if abs(sum(weights) - 1) > 1e-6:
        refuse(key, weights, f"these weights sum to {sum(weights):.7g}; make them sum to 1")
    return parts


@table("behavior")
class Blend(Behavior):
    """Policyholders of several kinds. `parts` lists pairs of a weight and a behaviour, and the weights sum to 1.

    A weight is a share of the contracts in force now, and each figure is the weighted sum of the parts' own.
    """

    kind: ClassVar[str] = "blend"
    _wording = Wording("The policyholders are of several kinds.", {"parts": "For {p} of them:"})

    parts: tuple[tuple[float, Behavior], ...] = field(_weighted_parts)

    @property
    def _parts(self) -> tuple[tuple[float, Behavior], ...]:
        return self.parts

    def _without(self, actions: set[str], *, guarantee_left: bool) -> Behavior:
        kept = [(weight, part._without(actions, guarantee_left=guarantee_left)) for weight, part in self.parts]
        return Blend(parts=tuple(kept))


def check_one_holder(behavior: Behavior) -> None:
    if behavior._parts:
        _refuse_blend()


@holder_for.register(Blend)
def _refuse_blend(*_: object) -> NoReturn:
    """No one schedule stands for a blend."""
    cure = "this calculation needs a single behavior; set behavior to one of the blend's parts"
    refuse("behavior.kind", Blend.kind, cure, "unsupported")
