"""The terms of index-linked crediting, and the options that replicate its credit."""

from typing import NamedTuple

from vacore._support.validation import INTEREST, SHARE, field, flag, missing, number, one_of, refuse, steps, table
from vacore.inputs.wording import Wording

_CREDIT = number(0, 5, decimal=True)


class IndexOption(NamedTuple):
    """On the index ratio. It pays `quantity` of a plain call or put, and `cash` if it ends in the money."""

    strike: float
    call: bool
    quantity: float = 0.0
    cash: float = 0.0


@table("contract.crediting")
class Crediting:
    """The account value follows an index's price return over each segment of `years`, and is credited at its end.

    The `method` is "cap", "trigger", "dual_direction" or "dual_trigger". A gain is credited at `participation` times
    the return up to any `cap`, or at the `trigger` rate. The insurer bears the first `buffer` of a loss, or else all of
    it beyond `floor`. Within a segment the account value is an interim value, which is lowered by `trading_cost` on its
    options and, with `market_value_adjustment`, moves against the risk-free yield plus `yield_spread`.
    `docs/index-linked.md` has the formulas.
    """

    _wording = Wording(
        "The account value follows an index's price, and is credited as each segment ends. Within a segment, "
        "payments and charges are based on its interim value.",
        {
            "years": "A segment lasts {years}, and then renews on the same terms.",
            "method=cap": "A gain is credited as it is, within the limits below.",
            "method=trigger": "Any return of 0 or more earns the trigger rate.",
            "method=dual_direction": "A gain is credited as it is, and so is a loss within the buffer, as a gain.",
            "method=dual_trigger": "Any gain, and any loss within the buffer, earns the trigger rate.",
            "buffer": "The insurer bears the first {p} of a segment's loss.",
            "floor": "A segment loses at most {p}.",
            "cap": "A segment's gain is credited up to {p}.",
            "participation": "The policyholder's share of a gain is {p}.",
            "trigger": "The trigger rate is {p} for a whole segment.",
            "trading_cost": "The interim value is lowered by {p} of the value of each option.",
            "market_value_adjustment": (
                "The interim value falls if yields have risen since the segment began, and the reverse."
            ),
            "yield_spread": "Those yields are {p} above the risk-free ones.",
            "yield_spread[]": "Those yields are above the risk-free ones by {by_year}.",
        },
        heading="Index-linked crediting",
    )

    years: float = field(number(0, 30, ends="(]"))
    method: str = field(one_of("cap", "trigger", "dual_direction", "dual_trigger"))
    buffer: float | None = field(SHARE, default=None)
    floor: float | None = field(SHARE, default=None)
    cap: float | None = field(_CREDIT, default=None)
    participation: float = field(number(0, 5, ends="(]", decimal=True), default=1.0)
    trigger: float | None = field(_CREDIT, default=None)
    trading_cost: float = field(number(0, 0.1, decimal=True), default=0.0)
    market_value_adjustment: bool = field(flag, default=False)
    yield_spread: float | tuple[tuple[float, float], ...] = field(steps("from_time", INTEREST), default=0.0)

    def __post_init__(self) -> None:
        if self.buffer is not None and self.floor is not None:
            refuse("contract.crediting.floor", self.floor, "a buffer is given too; keep one of them", "conflict")
        if self.floor is not None and self.method.startswith("dual"):
            cure = f"method {self.method!r} needs a buffer; give a buffer in place of the floor"
            refuse("contract.crediting.floor", self.floor, cure, "conflict")
        if self.buffer is None and self.floor is None:
            cure = "give it, or a floor; with a buffer of 0 the policyholder bears the whole loss"
            missing("contract.crediting.buffer", cure)
        triggers = self.method.endswith("trigger")
        if triggers and self.trigger is None:
            missing("contract.crediting.trigger", f"method {self.method!r} credits that rate, so give it")
        for key, usual in ({"cap": None, "participation": 1.0} if triggers else {"trigger": None}).items():
            if (value := getattr(self, key)) != usual:
                cure = f"method {self.method!r} makes no use of it; leave it out"
                refuse(f"contract.crediting.{key}", value, cure, "unused")
        key, most = ("trigger", self.trigger) if triggers else ("cap", self.cap)
        if most is not None and most > max(self.years, 1):
            cure = f"that is over 100% a year. Rates are decimals: {most:g}% is {most / 100:g}"
            refuse(f"contract.crediting.{key}", most, cure + "; for no cap, leave it out" * (not triggers))
        if self.yield_spread and not self.market_value_adjustment:
            cure = "only market_value_adjustment uses it; set that to true, or leave this out"
            refuse("contract.crediting.yield_spread", self.yield_spread, cure, "unused")

    @property
    def _options(self) -> list[IndexOption]:
        """What they pay at the segment's end is its credit. This is the only place where a method is written."""
        buffer = self.buffer or 0.0
        if self.trigger is not None:
            options = [IndexOption(1 - buffer if self.method == "dual_trigger" else 1.0, call=True, cash=self.trigger)]
        else:
            options = [IndexOption(1.0, call=True, quantity=self.participation)]
        if self.cap is not None:
            options.append(IndexOption(1 + self.cap / self.participation, call=True, quantity=-self.participation))
        if self.floor is not None:
            losses = [IndexOption(1.0, call=False, quantity=-1.0), IndexOption(1 - self.floor, False, quantity=1.0)]
        elif self.method == "dual_direction":
            losses = [IndexOption(1.0, call=False, quantity=1.0), IndexOption(1 - buffer, False, -2.0, cash=-buffer)]
        else:
            losses = [IndexOption(1 - buffer, call=False, quantity=-1.0)]
        return options + losses
