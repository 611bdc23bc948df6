"""The guaranteed minimum income benefit."""

from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.validation import field, missing, number, refuse, table
from vacore.inputs.rider import Rider
from vacore.inputs.wording import Wording
from vacore.schedule.rider_rules import RiderRules, rules_for


@table("contract.gmib")
class GMIB(Rider):
    """A guaranteed minimum income benefit.

    At maturity, the benefit base may buy a life annuity of base / `annuity_factor` a year, paid in advance.
    In place of the factor, `annuity_rate` prices that annuity on the case's mortality.
    """

    name: ClassVar[str] = "gmib"
    _needs_life = True
    _order = 5
    _needs_term = True
    _pays_income = True
    _wording = Wording(
        "At maturity, the benefit base may buy an income for life.",
        {
            "annuity_factor": "The yearly income is the benefit base divided by {n}.",
            "annuity_rate": "The income is priced at an interest rate of {p}.",
        },
        heading="Income guarantee (GMIB)",
    )

    annuity_factor: float | None = field(number(1, 200), default=None)
    annuity_rate: float | None = field(number(-0.1, 0.5, decimal=True), default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.annuity_factor is None and self.annuity_rate is None:
            missing("contract.gmib.annuity_factor", "add it, or an annuity_rate")
        if self.annuity_factor is not None and self.annuity_rate is not None:
            cure = "annuity_factor is given too; keep one of them"
            refuse("contract.gmib.annuity_rate", self.annuity_rate, cure, "conflict")


@rules_for.register(GMIB)
class GmibRules(RiderRules):
    rider: GMIB

    def at_term(self) -> _core.Guarantee:
        years, alive = self._draft.survival_after_term(1, self.name)
        factor = self.rider.annuity_factor or np.sum(alive * np.exp(-(self.rider.annuity_rate or 0.0) * years))
        return self.life_income(1, 1 / np.maximum(factor, 1.0))
