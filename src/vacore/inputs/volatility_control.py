"""The terms of a volatility-controlled fund."""

from vacore._support.validation import field, number, one_or_list, refuse, table, whole
from vacore.inputs.volatility import VOLATILITY
from vacore.inputs.wording import Wording

KEY = "contract.volatility_control"
_MOST_DECAYS = 4


@table(KEY)
class VolatilityControl:
    """The fund holds the market's risky asset and cash, and is rebalanced on each of 252 trading days a year.

    The asset's weight is the `target` volatility over an estimate of its own, up to `max_weight`; above 1, the fund
    borrows. The estimate is the root of an exponentially weighted mean of squared daily log returns, which keeps
    `decay` of itself each day. With a list of decays the greatest estimate counts. It comes into use `lag` days after
    the close at which it is made. `estimate` is today's, or one for each decay, and by default the market's volatility
    today.
    """

    _wording = Wording(
        "Each trading day the fund is split between the market's risky asset and cash, by an estimate of volatility.",
        {
            "target": "It aims at a volatility of {p}.",
            "max_weight": "At most {p} of it is in the asset.",
            "decay": "The estimate keeps {p} of its variance from one day to the next.",
            "decay[]": "The greatest of several estimates is used. They keep {p} of their variance each day.",
            "lag": "An estimate comes into use {n} trading days after it is made.",
            "lag=0": "An estimate comes into use at once.",
            "lag=1": "An estimate comes into use a trading day after it is made.",
            "estimate": "Today's estimate is {p}.",
            "estimate[]": "Today's estimates are {p}.",
        },
        heading="Volatility control",
    )

    target: float = field(number(0.001, 2, decimal=True))
    max_weight: float = field(number(0, 5, ends="(]", decimal=True), default=1.0)
    decay: float | tuple[float, ...] = field(one_or_list(number(0.5, 1, decimal=True)), default=0.94)
    lag: int = field(whole(0, 10), default=1)
    estimate: float | tuple[float, ...] | None = field(one_or_list(VOLATILITY), default=None)

    def __post_init__(self) -> None:
        if len(self._decays) > _MOST_DECAYS:
            refuse(f"{KEY}.decay", self.decay, f"give at most {_MOST_DECAYS} decay factors")
        if isinstance(self.estimate, tuple) and len(self.estimate) != len(self._decays):
            cure = f"give one number, or one for each decay, of which there are {len(self._decays)}"
            refuse(f"{KEY}.estimate", self.estimate, cure, "conflict")

    @property
    def _decays(self) -> tuple[float, ...]:
        return self.decay if isinstance(self.decay, tuple) else (self.decay,)
