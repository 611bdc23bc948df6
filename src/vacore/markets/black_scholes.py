"""A lognormal fund and known interest, which is what a `MarketRules` gives unless it says otherwise. It may jump."""

from typing import ClassVar

from vacore._support.validation import refuse, table
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.markets.lognormal import KnownVolatility
from vacore.markets.on_curve import OnCurve
from vacore.markets.skew import LEAST_VOLATILITY, Jumping, SkewRules
from vacore.schedule.market_rules import MarketRules, market_rules
from vacore.schedule.program import Program
from vacore.schedule.timeline import Timeline


@table("market")
class BlackScholes(Jumping, KnownVolatility, OnCurve):
    """A lognormal fund, and interest that is known today: one `rate`, or `zeros`, `forwards` or `par` at `tenors`.

    Or `curve`: a file, a DataFrame or an array of rates. `docs/files.md` describes the keys that go with it.

    Give the fund's `volatility`, or a term structure as `implied_volatility`: pairs of a term and the volatility to it.
    It also jumps `jump_intensity` times a year, and each jump's log has `jump_mean` and `jump_volatility` (Merton).

    `drift` is the real-world growth of the fund's expected price. Statistics need it, as do the utility models.
    `dividend_yield` lowers the growth of the index that an index-linked contract follows.
    """

    kind: ClassVar[str] = "black_scholes"
    _wording = Wording("The fund is lognormal, and interest rates are known today.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self._skewed and min(self._known_volatility().values) < LEAST_VOLATILITY:
            key = "volatility" if self.implied_volatility is None else "implied_volatility"
            cure = f"a fund with jumps needs a volatility of at least {LEAST_VOLATILITY:g} between them; raise it"
            refuse(f"market.{key}", getattr(self, key), cure, "unsupported")

    @property
    def _skewed(self) -> bool:
        return self.jump_intensity > 0


@market_rules.register
def _rules(market: BlackScholes, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    at_risk = market._skewed and terms.contract.equity_share > 0
    return (SkewRules if at_risk else MarketRules)(market, terms, timeline, program)
