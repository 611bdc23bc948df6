"""The guaranteed minimum accumulation benefit."""

from typing import ClassVar

from vacore import _core
from vacore._support.validation import field, refuse, table, whole
from vacore.inputs.rider import Rider
from vacore.inputs.wording import Wording
from vacore.schedule.rider_rules import RiderRules, rules_for


@table("contract.gmab")
class GMAB(Rider):
    """A guaranteed minimum accumulation benefit: at maturity, survivors get at least the benefit base.

    Every `renewal` years before maturity, any shortfall is paid into the account, and the benefit base rises to the
    account value.
    """

    name: ClassVar[str] = "gmab"
    _order = 4
    _needs_term = True
    _wording = Wording(
        "At maturity, a surviving policyholder gets at least the benefit base.",
        {"renewal": "Every {years}, any shortfall is paid into the account, and the benefit base resets."},
        heading="Accumulation guarantee (GMAB)",
    )

    renewal: int | None = field(whole(1, 150), default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.renewal and self.shares_base is not None:
            cure = (
                "a renewal resets the benefit base, so the gmab needs its own; remove its shares_base, and set "
                "shares_base = 'gmab' on the other rider"
            )
            refuse("contract.gmab.renewal", self.renewal, cure, "conflict")

    @property
    def _renewal(self) -> int:
        return self.renewal or 0


@rules_for.register(GMAB)
class GmabRules(RiderRules):
    def at_term(self) -> _core.Guarantee:
        return self.offer(_core.Payout.base)
