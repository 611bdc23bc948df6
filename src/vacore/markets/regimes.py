"""A lognormal fund whose volatility switches among regimes from month to month (Hardy, 2001)."""

import math
from typing import Any, ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import SHARE, field, is_list, list_of, number, one_or_list, refuse, table, whole
from vacore.inputs.terms import Terms
from vacore.inputs.wording import Wording
from vacore.markets.on_curve import OnCurve
from vacore.markets.skew import LEAST_VOLATILITY, SkewRules, clock_of
from vacore.schedule.market_rules import MarketRules, market_rules
from vacore.schedule.program import Program
from vacore.schedule.rates import Trial
from vacore.schedule.timeline import Timeline

STATIONARY = "stationary"
MOST_REGIMES = 8


def _regime(key: str, value: Any) -> int | str:
    if isinstance(value, str) and value != STATIONARY:
        refuse(key, value, f"give a regime's number, counted from 1, or {STATIONARY!r}", "unknown")
    return value if isinstance(value, str) else int(whole(-(10**9), 10**9)(key, value))


@table("market")
class RegimeSwitching(OnCurve):
    """A lognormal fund with one of several `volatilities` in each month. Interest is given as for `BlackScholes`.

    `switch_chances` has the chance of leaving each regime at a month's end, for any of the others alike. Or it has a
    row for each regime, with the chance of each in the next month. `regime` is the first month's number, from 1, or
    "stationary" for one drawn by its long-run share of the months.

    In the real world, the fund is expected to grow at `drift` plus the month's entry in `excess_drifts`.
    """

    kind: ClassVar[str] = "regime_switching"
    _wording = Wording(
        "The fund's volatility switches among regimes at the end of a month, and interest rates are known today.",
        {
            "volatilities[]": "The regimes' volatilities are {p}.",
            "switch_chances[]": "The chances of a switch are {n}.",
            "regime": "The first month is in regime {n}.",
            f"regime={STATIONARY}": "The first month's regime is drawn by its long-run share of the months.",
            "excess_drifts[]": "In the real world the regimes add {p} to that.",
        },
    )

    volatilities: tuple[float, ...] = field(list_of(number(LEAST_VOLATILITY, 2, decimal=True)))
    switch_chances: tuple[float, ...] | tuple[tuple[float, ...], ...] = field(list_of(one_or_list(SHARE)))
    regime: int | str = field(_regime, default=STATIONARY)
    excess_drifts: tuple[float, ...] | None = field(list_of(number(-5, 5, decimal=True)), default=None)

    def __post_init__(self) -> None:
        count = len(self.volatilities)
        if not 2 <= count <= MOST_REGIMES:
            cure = f"give one for each of 2 to {MOST_REGIMES} regimes, or for one regime use kind 'black_scholes'"
            refuse("market.volatilities", self.volatilities, cure)
        for key in ("switch_chances", "excess_drifts"):
            if (given := getattr(self, key)) is not None and len(given) != count:
                refuse(f"market.{key}", given, f"give one entry for each of the {count} volatilities", "conflict")
        if isinstance(self.regime, int) and not 1 <= self.regime <= count:
            refuse("market.regime", self.regime, f"give a number from 1 to {count}, or {STATIONARY!r}", "conflict")
        if self.excess_drifts is not None and self.drift is None:
            cure = "they are added to market.drift; give that, or leave these out"
            refuse("market.excess_drifts", self.excess_drifts, cure, "unused")
        if any(map(is_list, self.switch_chances)):
            for k, row in enumerate(self.switch_chances):
                if not isinstance(row, tuple) or len(row) != count or abs(math.fsum(row) - 1) > 1e-6:
                    cure = f"give a row of {count} chances that sum to 1, including the chance of staying in the regime"
                    refuse(f"market.switch_chances[{k}]", row, cure)
        _ = self._first
        super().__post_init__()

    @property
    def _skewed(self) -> bool:
        return True

    @property
    def _volatility(self) -> float:
        return min(self.volatilities)

    @property
    def _switches(self) -> Floats:
        given, stays = np.array(self.switch_chances), np.eye(len(self.volatilities))
        if given.ndim == 2:
            return np.asarray(given / given.sum(axis=1, keepdims=True))
        return np.asarray(stays * (1 - given[:, None]) + (1 - stays) * given[:, None] / (len(given) - 1))

    @property
    def _first(self) -> Floats:
        """The chance of each regime in the first month."""
        count = len(self.volatilities)
        if isinstance(self.regime, int):
            return np.asarray(np.eye(count)[self.regime - 1])
        moves = self._switches * (1 - np.eye(count))
        generator = (moves - np.diag(moves.sum(axis=1))) / max(moves.max(), 1e-300)
        shares, _, rank, _ = np.linalg.lstsq(np.vstack([generator.T, np.ones(count)]), np.eye(count + 1)[-1], 1e-13)
        if rank < count:
            cure = (
                "some regimes can never be reached from others, so there is no single long-run distribution; give "
                "the number of the first month's regime"
            )
            refuse("market.regime", STATIONARY, cure, "conflict")
        return np.asarray(np.maximum(shares, 0.0) / np.maximum(shares, 0.0).sum())


class RegimeRules(SkewRules):
    market: RegimeSwitching

    def __init__(self, market: RegimeSwitching, terms: Terms, timeline: Timeline, program: Program) -> None:
        super().__init__(market, terms, timeline, program)
        self._first, self._switches = market._first, market._switches
        self.factor = program.slot(float(self._first.argmax() + 1), money=False, state=False, name="regime")
        self.factor_key = "market.volatilities"

    def random_volatility(self, trial: Trial, *, real_world: bool = False) -> _core.Volatility:
        market = self.market
        shift = 0.0 if trial.volatility is None else trial.volatility - market._volatility
        terms = _core.Regimes(
            variances=[(each + shift) ** 2 for each in market.volatilities],
            switches=self._switches.tolist(),
            first=self._first.tolist(),
            drifts=(real_world and market.excess_drifts) or [0.0] * len(self._first),
        )
        return _core.regimes(terms, slot=self.factor, clock=clock_of(trial))

    def expected_factor(self, trial: Trial, time: float) -> list[tuple[float, float]]:
        chances = self._first @ np.linalg.matrix_power(self._switches, int(12 * time + 1e-9))
        return list(enumerate(chances.tolist(), 1))

    def _monthly_shares(self, years: float) -> Floats:
        shares, moves = self._first[None], self._switches
        while len(shares) < 12 * years:
            shares, moves = np.vstack([shares, shares @ moves]), moves @ moves
        return shares[: math.ceil(12 * years)]

    def random_variance(self, times: Floats) -> Floats:
        totals = (
            np.append(0.0, np.cumsum(self._monthly_shares(float(times.max())) @ np.square(self.market.volatilities)))
            / 12
        )
        return np.asarray(np.interp(12 * times, np.arange(len(totals)), totals))

    def peak_variance_share(self) -> float:
        shares = self._monthly_shares(self.timeline.years_left).mean(axis=0)
        variances = np.square(self.market.volatilities)
        return float(1 / (shares @ variances) / (shares @ (1 / variances)))


@market_rules.register
def _rules(market: RegimeSwitching, terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    return (RegimeRules if terms.contract.equity_share > 0 else MarketRules)(market, terms, timeline, program)
