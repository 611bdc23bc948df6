"""The guaranteed minimum death benefit."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from vacore._support.validation import SHARE, field, number, table
from vacore.inputs.rider import Rider
from vacore.inputs.wording import Wording
from vacore.schedule.rider_rules import RiderRules, rules_for


@table("contract.gmdb")
class GMDB(Rider):
    """A guaranteed minimum death benefit: at least the benefit base, plus any share of the earnings above it."""

    name: ClassVar[str] = "gmdb"
    _needs_life = True
    _pays_heirs = True
    _order = 3
    _needs: ClassVar = {**Rider._needs, "earnings_cap": ("earnings_share",)}
    _wording = Wording(
        "The death benefit is at least the benefit base.",
        {
            "earnings_share": "It also pays {p} of any account value above the benefit base.",
            "earnings_cap": "That addition is at most {p} of the benefit base.",
        },
        heading="Death benefit (GMDB)",
    )

    earnings_share: float = field(SHARE, default=0.0)
    earnings_cap: float | None = field(number(0, 20, decimal=True), default=None)

    def _notes(self, riders: Mapping[str, Rider]) -> tuple[str, ...]:
        # A base that falls in proportion is 0 once a withdrawal has emptied the account.
        if "glwb" not in riders or self.ends_when_empty or riders[self._base_owner]._reduction == "pro_rata":
            return ()
        return (
            "the gmdb goes on paying after the glwb has run the account value down to 0, and that can be most of its "
            "cost; most contracts end the death benefit then, so check whether to set gmdb.ends_when_empty = true",
        )


@rules_for.register(GMDB)
class GmdbRules(RiderRules):
    rider: GMDB

    def on_death(self) -> dict[str, Any]:
        share, cap = self.rider.earnings_share, math.inf if self.rider.earnings_cap is None else self.rider.earnings_cap
        keys = {"earnings_share": share, "earnings_cap": cap, "ends_when_empty": self.rider.ends_when_empty}
        return {"base": self.base, "cost": self.cost_column(), **keys}
