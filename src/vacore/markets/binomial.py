"""A fund that makes one of two moves in each period."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import INTEREST, field, number, refuse, table
from vacore.inputs.curve import Curve, from_zeros
from vacore.inputs.market import Market
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import Volatilities
from vacore.inputs.wording import Wording
from vacore.schedule.draft import check_in_case
from vacore.schedule.market_rules import MarketRules, Steps, market_rules
from vacore.schedule.timeline import Timeline


@table("market")
class Binomial(Market):
    """A fund that is multiplied by `up` or by `down` in each period, and one interest `rate`.

    `drift` is the real-world growth of the fund's expected price, which sets the real-world chance of each move.
    """

    kind: ClassVar[str] = "binomial"
    _wording = Wording(
        "The fund moves up or down by a fixed factor in each period. Interest compounds continuously.",
        {"up": "A move up multiplies the fund by {n}.", "down": "A move down multiplies it by {n}."},
    )

    rate: float = field(INTEREST)
    up: float = field(number(0, 10, ends="(]"))
    down: float = field(number(1e-3, 10))
    drift: float | None = field(INTEREST, default=None)
    shift: float = field(INTEREST, default=0.0)

    @property
    def _curve(self) -> Curve:
        return from_zeros([1.0], [self.rate], "continuous")


@check_in_case.register
def _check(market: Binomial, terms: Terms, line: Timeline) -> None:
    frequency = terms.contract.frequency
    if isinstance(frequency, str):
        cure = "a binomial market moves only on contract dates; give a number of dates a year"
        refuse("contract.frequency", frequency, cure, "conflict")
    for name, rate in (("rate", market.rate + market.shift), ("drift", market.drift)):
        growth = math.exp((rate or 0.0) / frequency)
        if rate is not None and not market.down < growth < market.up:
            key, side = ("up", "above") if market.up <= growth else ("down", "below")
            cure = f"market.{name} implies growth by a factor of {growth:.6g} a period; give a factor {side} that"
            refuse(f"market.{key}", getattr(market, key), cure)
    if not line.opens[0]:
        cure = "a binomial market moves only on contract dates; give a time that falls on one"
        refuse("inforce.elapsed", line.elapsed, cure, "conflict")
    if terms.numerics.quadrature != "exact":
        cure = "a binomial market uses no quadrature; leave it out"
        refuse("numerics.quadrature", terms.numerics.quadrature, cure, "unused")


@market_rules.register(Binomial)
class BinomialRules(MarketRules):
    market: Binomial

    def spread(
        self, means: Steps, fund: Floats, volatility: Volatilities, *, real_world: bool, discounted: bool
    ) -> Steps:
        up, down = self.market.up / fund, self.market.down / fund
        stdev = (
            np.sqrt((up - 1) * (1 - down)) / (up - down) * np.log(up / down) * (self.terms.contract.equity_share > 0)
        )
        return replace(means, stdev=stdev, dynamics=_core.binomial(up=up, down=down))
