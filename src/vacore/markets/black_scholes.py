"""A lognormal fund and known interest, which is what a `MarketRules` gives unless it says otherwise."""

from typing import ClassVar

from vacore._support.validation import table
from vacore.inputs.wording import Wording
from vacore.markets.on_curve import OnCurve


@table("market")
class BlackScholes(OnCurve):
    """A lognormal fund, and interest that is known today: one `rate`, or `zeros`, `forwards` or `par` at `tenors`.

    Or `curve`: a file, a DataFrame or an array of rates. `docs/files.md` describes the keys that go with it.

    `drift` is the real-world growth of the fund's expected price. Statistics need it, as does a holder with utility.
    `dividend_yield` lowers the growth of the index that an index-linked contract follows.
    """

    kind: ClassVar[str] = "black_scholes"
    _wording = Wording("The fund is lognormal, and interest rates are known today.")
