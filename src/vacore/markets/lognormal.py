"""The keys of a fund whose volatility is known today."""

from vacore._support.validation import field, missing, table
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.inputs.volatility import VOLATILITY, Pairs, Volatilities, term_structure
from vacore.inputs.wording import Wording


@table("market")
class KnownVolatility(Market):
    _wording = Wording(
        "", {"implied_volatility[]": "The fund's implied volatility, before any jumps or random rates, is {to_term}."}
    )

    volatility: float | None = field(VOLATILITY, default=None)
    implied_volatility: Pairs | None = field(term_structure, default=None)

    def __post_init__(self) -> None:
        if self.volatility is None and self.implied_volatility is None:
            missing("market.volatility", "add it, or give a term structure as market.implied_volatility")
        if self.volatility is not None and self.implied_volatility is not None:
            problem = "market.volatility and market.implied_volatility are both given"
            raise InputError(problem, "keep one of them", "conflict", key="market.volatility")
        super().__post_init__()

    @property
    def _volatility(self) -> float:
        return min(each for _, each in self.implied_volatility) if self.implied_volatility else self.volatility or 0.0

    def _known_volatility(self, level: float | None = None) -> Volatilities:
        level = self._volatility if level is None else level
        if self.implied_volatility is None:
            return Volatilities((level,))
        return Volatilities.implied_by(self.implied_volatility, level - self._volatility)
