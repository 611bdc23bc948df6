"""What every behaviour declares about itself."""

from typing import ClassVar

from vacore._support.formulas import as_float
from vacore._support.validation import table
from vacore.inputs.contract import ContractTerms
from vacore.inputs.wording import Wording

BEHAVIORS: dict[str, type["Behavior"]] = {}  # by kind


@table("behavior")
class Behavior:
    """A behaviour is a subclass in `vacore.behaviors`. Its ops are in a `Holder`, and its aims in a `Proceeds`."""

    kind: ClassVar[str]
    _wording: ClassVar[Wording]
    _chooses: ClassVar[bool] = False  # the best of its `_actions`, by aims of its own
    _against_insurer: ClassVar[bool] = False  # its aim is the lowest `insurer_npv`, whatever the holder gets
    _has_utility: ClassVar[bool] = False  # expected in the real world
    _has_wealth: ClassVar[bool] = False  # outside the contract
    _is_rule: ClassVar[bool] = False  # what it does follows from the state alone
    _withdraws_by_rule: ClassVar[bool] = False
    _needs_allowance: ClassVar[bool] = False
    _runs_off: ClassVar[bool] = False  # it takes every allowance from some date on

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            BEHAVIORS.setdefault(cls.kind, cls)

    @property
    def _actions(self) -> tuple[str, ...]:
        return ()

    @property
    def _parts(self) -> tuple[tuple[float, "Behavior"], ...]:
        """Each with its weight, if it is a blend of others."""
        return ()

    @property
    def _exceeds_by_rule(self) -> bool:
        return False

    @property
    def _lapses_by_bands(self) -> bool:
        return False

    @property
    def _adapts(self) -> bool:
        """Whether it decides when to start as the market unfolds."""
        return False

    @property
    def _picks_start(self) -> bool:
        """Whether it picks a start date once, now."""
        return False

    @property
    def _buys_contract(self) -> bool:
        return True

    @property
    def _calls_python(self) -> bool:
        return False

    @property
    def _utilization(self) -> float:
        """The share of an allowance that it takes, when it takes one by rule."""
        return as_float(vars(self).get("utilization", 1.0))

    @property
    def _search_cost(self) -> float:
        return as_float(vars(self).get("search_cost", 0.0))

    @property
    def _start_key(self) -> str | None:
        """The key that sets its `_start`."""
        return None

    def _start(self, contract: ContractTerms, age: float | None) -> float | None:
        """The latest time from issue at which its withdrawals begin, for a holder of this age at issue."""
        return None

    def _from(self, start: float | None) -> "Behavior":
        """The same holder once any choice of a start has fallen on that time."""
        return self

    def _without(self, actions: set[str], *, guarantee_left: bool) -> "Behavior":
        """As much of it as still makes sense in a contract that lacks these actions."""
        return self
