"""The taxes that the policyholder pays."""

from vacore._support.validation import CHARGE, YEARS, field, flag, one_of, refuse, steps, table

Rate = float | tuple[tuple[float, float], ...]


@table("tax")
class Tax:
    """`income` falls on earnings as they leave the contract, and `capital_gains` on each year's gains outside it.

    Each is one rate, or steps `[[from_age, rate], ...]`. `qualified` money has no tax base, so all of it is earnings.

    Before `penalty_age` there is a `penalty`. With the `penalty_basis` "withdrawal" it is a share of a whole withdrawal
    or surrender. With "earnings", as in US law, it is added to `income`, and falls on a payment at maturity too.
    """

    income: Rate = field(steps("from_age", CHARGE), default=0.0)
    capital_gains: Rate = field(steps("from_age", CHARGE), default=0.0)
    penalty: float = field(CHARGE, default=0.10)
    penalty_age: float = field(YEARS, default=59.5)
    qualified: bool = field(flag, default=False)
    penalty_basis: str = field(one_of("withdrawal", "earnings"), default="withdrawal")

    def __post_init__(self) -> None:
        young = [rate for age, rate in self._steps("income") if age < self.penalty_age]
        if self._penalizes_earnings and max(young, default=0.0) + self.penalty > 1:
            cure = "together with tax.income it is over 100% of earnings; lower one of them"
            refuse("tax.penalty", self.penalty, cure)

    @property
    def _penalizes_earnings(self) -> bool:
        return self.penalty_basis == "earnings"

    def _steps(self, key: str) -> tuple[tuple[float, float], ...]:
        rate: Rate = getattr(self, key)
        return rate if isinstance(rate, tuple) else ((0.0, rate),)

    def _highest(self, key: str) -> float:
        return max(rate for _, rate in self._steps(key))

    @property
    def _is_zero(self) -> bool:
        return not (self._highest("income") or self._highest("capital_gains") or self.penalty)
