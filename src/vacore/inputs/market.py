"""What every market declares about itself."""

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from vacore._support.units import Floats
from vacore._support.validation import number, refuse
from vacore.inputs.curve import Curve, VasicekCurve
from vacore.inputs.volatility import Volatilities
from vacore.inputs.wording import Wording
from vacore.numerics._checks import finite

MARKETS: dict[str, type["Market"]] = {}  # by kind
DIVIDEND_YIELD = number(0, 0.5, decimal=True)


class Market:
    """A market is a subclass in `vacore.markets`. Its steps from date to date are in a `MarketRules`."""

    kind: ClassVar[str]
    _wording = Wording(
        "",
        {
            "rate": "Today's interest rate is {p}.",
            "compounding": "Interest rates are quoted with {n} compounding.",
            "shift": "Every continuously compounded zero rate is moved by {p}.",
            "volatility": "The fund's volatility is {p}.",
            "drift": "In the real world the fund is expected to grow at {p} a year.",
            "dividend_yield": "Dividends of {p} a year come off the index's growth.",
        },
    )

    if TYPE_CHECKING:
        rate: float | None
        drift: float | None
        shift: float

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            MARKETS.setdefault(cls.kind, cls)

    def __post_init__(self) -> None:
        """Each group of keys checks its own mix, and then calls this."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_curve"}

    @property
    def _volatility(self) -> float | None:
        """The level that vega moves, for a fund with a density. Where there are several, the least stands for all."""
        return vars(self).get("volatility")

    def _known_volatility(self, level: float | None = None) -> Volatilities:
        """That of the fund's lognormal part, with `_volatility` moved to any `level`."""
        return Volatilities((0.0,))

    @property
    def _skewed(self) -> bool:
        """Whether the fund jumps, or has a random volatility."""
        return False

    @property
    def _dividend_yield(self) -> float:
        return float(vars(self).get("dividend_yield", 0.0))

    @property
    def _notes(self) -> tuple[str, ...]:
        """On how its file was read, and on keys that have no effect."""
        return ()

    @property
    def _random_rates(self) -> bool:
        return False

    @property
    def _diffusion(self) -> dict[str, float] | None:
        """The parameters of a Gaussian short rate, as `_core.Diffusion` names them."""
        return None

    @property
    def _curve(self) -> Curve | VasicekCurve:
        raise NotImplementedError

    def _interest_to(self, times: Floats) -> Floats:
        """Minus the log of the discount factor. `_curve` is as it was given, before any `shift`."""
        return self._curve.interest_to(times) + self.shift * times

    def discount(self, times: ArrayLike) -> Floats:
        """Today's discount factors: what 1 paid at each time is worth now.

        Args:
            times: The times of payment, in years from now.
        """
        years = finite("times", times)
        if (years < 0).any():
            refuse("times", times, "give times in years from now, each 0 or more")
        return np.exp(-self._interest_to(years))
