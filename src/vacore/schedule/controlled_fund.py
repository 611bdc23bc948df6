"""A volatility-controlled fund: the market's own rules on a timeline of trading days, and a weight for each day."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.inputs.contract import ContractTerms
from vacore.inputs.market import Market
from vacore.inputs.settings import Numerics
from vacore.inputs.terms import Terms
from vacore.inputs.volatility import Volatilities
from vacore.inputs.volatility_control import VolatilityControl
from vacore.schedule.market_rules import MarketRules, Steps, market_rules
from vacore.schedule.program import NONE, Program
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.skewed import Skewed
from vacore.schedule.timeline import Timeline

TRADING_DAYS = 252
_DAY_WORK = 5.0
_SOURCE_WORK = 3.0  # for each day's step of a skew or a random rate


def trading_days(line: Timeline) -> tuple[Timeline, list[int]]:
    """Each period has the nearest whole number of them. Also the first of each period, and then the end."""
    in_period = max(round(TRADING_DAYS / line.frequency), 1)
    ends, frequency = line.dates * in_period, line.frequency * in_period
    first = min(math.floor(line.elapsed * frequency + 1e-3) + 1, int(ends[0]))
    dates, stops = np.arange(first, ends[-1] + 1), ends - first + 1
    deaths = np.zeros(len(dates))
    deaths[stops - 1] = line.deaths
    elapsed = max(line.elapsed, (first - 1) / frequency)
    return replace(line, frequency=frequency, elapsed=elapsed, dates=dates, deaths=deaths), [0, *stops.tolist()]


@dataclass(frozen=True, kw_only=True)
class _ControlledSkew(Skewed):
    """The asset's law by the day, so that the bias of its sub-steps is measured on the fund."""

    control: Callable[[_core.Dynamics], _core.Dynamics]

    def dynamics(
        self, steps: Floats | None = None, draws: Floats | float = 1.0, mirror: Floats | float = 1.0
    ) -> _core.Dynamics:
        return self.control(super().dynamics(steps, draws, mirror))


class ControlledRules(MarketRules):
    """The numeraire is cash, which is the bond to the next day, so a random rate's score is that of the daily rules."""

    def __init__(self, control: VolatilityControl, terms: Terms, timeline: Timeline, program: Program) -> None:
        super().__init__(terms.market, terms, timeline, program)
        self._control = control
        days, self._starts = trading_days(timeline)
        all_in = terms._unchecked(contract=replace(terms.contract, equity_share=1.0))
        self._asset = asset = market_rules(terms.market, all_in, days, program)
        self.factor, self.factor_key, self.rate_score = asset.factor, asset.factor_key, asset.rate_score
        self._as_given = asset.steps(AS_GIVEN, real_world=False)
        # Today's estimate comes from past returns, so no trial moves it.
        today = (
            self._as_given.variances[0] / days.lengths[0] if control.estimate is None else np.square(control.estimate)
        )
        variances = np.broadcast_to(today, len(control._decays)).tolist()
        self._estimates = [
            _core.VarianceEstimate(
                slot=program.slot(variance, money=False, state=False), decay=decay ** (TRADING_DAYS * days.lengths)
            )
            for variance, decay in zip(variances, control._decays, strict=True)
        ]
        self._waiting = [program.slot(max(variances), money=False, state=False) for _ in range(control.lag)]
        years = np.zeros(days.periods + 1)
        years[self._starts[:-1]] = timeline.lengths
        self._extra, self._loadings = (
            np.broadcast_to(each, years.shape)[self._starts[:-1]]
            for each in asset.ahead(years, Volatilities((0.0,)))[:2]
        )

    def extra_interest(self) -> Floats:
        return self._extra

    def interest_loadings(self) -> Floats:
        return self._loadings

    def after_term(self, years: Floats) -> tuple[Floats | float, Floats | float]:
        return self._asset.after_term(years)

    def expected_variance(self, times: Floats) -> Floats:
        return self._asset.expected_variance(times)

    def paces_for(self, times: Floats, variances: Floats) -> Floats:
        return self._asset.paces_for(times, variances)

    def _usual_variances(self, daily: Steps) -> Floats:
        """Of the fund's log return in each period, if the estimate were the asset's true volatility."""
        control, own = self._control, np.diff(daily.variances, prepend=0.0)
        most = control.target**2 * self._asset.timeline.lengths
        if min(control._decays) == 1:  # then the weight never changes
            estimate = np.max(control.estimate) ** 2 if control.estimate else own[0] / self._asset.timeline.lengths[0]
            most = own * control.target**2 / max(float(estimate), 1e-30)
        return np.add.reduceat(np.clip(control.max_weight**2 * own, 0.0, np.maximum(most, 0.0)), self._starts[:-1])

    def steps(self, trial: Trial, *, real_world: bool, discounted: bool = True) -> Steps:
        as_given = trial == AS_GIVEN and not real_world
        daily = self._as_given if as_given else self._asset.steps(trial, real_world=real_world)
        share, days = self.terms.contract.equity_share, self._asset.timeline

        def control(asset: _core.Dynamics | None) -> _core.Dynamics:
            fund = _core.ControlledFund(
                target=self._control.target,
                cap=self._control.max_weight,
                estimates=self._estimates,
                waiting=self._waiting,
                days=replace(daily, dynamics=asset).for_core(),
                lengths=days.lengths,
                starts=self._starts,
                share=share,
                loading=self._loadings,
                discounts=discounted,
            )
            return _core.controlled_fund(fund)

        usual = self._usual_variances(daily)
        variances = share**2 * np.cumsum(usual)
        if self.rate_score != NONE:
            rates = self._asset.steps(replace(trial, averaged=True), real_world=False)
            variances += rates.variances[np.subtract(self._starts[1:], 1)]
        sources = float(daily.rate is not None)
        if daily.skewed is not None:  # a sub-step is twice the work of an exact one
            sources += 1.0 if daily.skewed.sub_steps is None else 2 * float(daily.skewed.steps.mean())
        return replace(
            super().steps(trial, real_world=real_world, discounted=discounted),
            stdev=np.sqrt(np.maximum(usual, 1e-12)),
            dynamics=control(daily.dynamics),
            factor_variances=variances,
            skewed=daily.skewed and _ControlledSkew(**vars(daily.skewed), control=control),
            work=days.periods * (_DAY_WORK + _SOURCE_WORK * sources),
        )


def fund_rules(terms: Terms, timeline: Timeline, program: Program) -> MarketRules:
    """The market's own rules, under any control of the fund's volatility."""
    if (control := terms.contract.volatility_control) is None or terms.contract.equity_share == 0:
        return market_rules(terms.market, terms, timeline, program)
    return ControlledRules(control, terms, timeline, program)


def monthly_rules(
    market: Market, months: int, program: Program, control: VolatilityControl | None = None
) -> MarketRules:
    """Those of a new contract with monthly dates, no deaths, and all of its account value in the fund."""
    contract = ContractTerms(premium=1.0, frequency=12, volatility_control=control)
    terms = Terms(
        contract=contract, market=market, policyholder=None, tax=None, behavior=None, inforce=None, numerics=Numerics()
    )
    dates, deaths = np.arange(1, months + 1), np.zeros(months)
    line = Timeline.for_contract(
        contract, 12.0, elapsed=0.0, dates=dates, deaths=deaths, matures=True, age_at_issue=0.0
    )
    return fund_rules(terms, line, program)
