"""Generated scenarios: each index steps by a single case's own rules, on draws that all of them share.

A random rate is taken out of each index's steps and given to one account of cash, by whose growth they are all
multiplied. The numeraire is the bond to the next month's end, as in `markets/short_rate.py`. Markets that have a
`drift` give real-world scenarios.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.inputs.volatility_control import VolatilityControl
from vacore.markets.short_rate import ShortRateRules
from vacore.portfolios.basis import Basis
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.correlation import own_correlation
from vacore.portfolios.index_paths import STEADY_YEARS, IndexPaths, Singles
from vacore.portfolios.index_risk import lognormal, on_known_rates, shifted_level, with_keys, with_volatility_shift
from vacore.schedule.controlled_fund import TRADING_DAYS, monthly_rules
from vacore.schedule.market_rules import MarketRules, Steps
from vacore.schedule.program import NONE, Program, Slot
from vacore.schedule.rates import AS_GIVEN, Trial

_RATE, _VOLATILITY, _JUMPS = range(3)  # the core's streams


@dataclass(frozen=True, eq=False)
class _Fund:
    rules: MarketRules
    steps: Steps
    slots: list[float]
    on_rate: Floats | float = 0.0  # the correlation of its draw with the rate's, in each month

    @property
    def own_factor(self) -> int:
        return NONE if self.rules.factor == self.rules.rate_score else self.rules.factor

    @property
    def sub_steps(self) -> float:
        return 1.0 if self.steps.skewed is None else float(self.steps.skewed.steps.max())

    def for_core(self, sub_steps: float, *, reports: bool) -> _core.SharedFund:
        steps, jumps = self.steps, vars(self.rules.market).get("jump_intensity", 0.0) > 0
        if steps.skewed is not None:
            steps = replace(steps, dynamics=steps.skewed.dynamics(np.full(1, sub_steps)))
        return _core.SharedFund(
            market=steps.for_core(),
            slots=self.slots,
            factor=self.own_factor if reports else NONE,
            streams=[_VOLATILITY] * (self.own_factor != NONE) + [_JUMPS] * jumps,
        )


def _monthly(market: Market, months: int, shift: float = 0.0, control: VolatilityControl | None = None) -> _Fund:
    """The steps of a single case that has monthly dates and all of its account in the fund, at any `drift`."""
    program = Program(slots=[Slot(1.0)])
    rules = monthly_rules(market, months, program, control)
    trial = Trial(volatility=shifted_level(market, shift)) if shift else AS_GIVEN
    steps = rules.steps(trial, real_world=market.drift is not None)
    return _Fund(rules, steps, [slot.initial for slot in program.slots])


def _cash(market: Market, months: int, growth: Floats) -> _Fund:
    """Its growth beyond today's curve, with only that part of its risk within a month that the rate's draw explains."""
    try:
        cash = _monthly(with_keys(lognormal(market, 0.0), drift=None), months)
    except InputError as error:
        raise error._changed(hint=error.hint + ", or give a shorter portfolio.horizon") from None
    steps, rate = cash.steps, cash.steps.rate
    assert rate is not None
    stdev, rate.correlation = steps.stdev * rate.correlation, [1.0]
    steps = replace(steps, growth=steps.growth / growth, stdev=stdev, dynamics=_core.with_short_rate(rate))
    return replace(cash, steps=steps, on_rate=1.0)


def _beyond_cash(fund: _Fund, cash: _Fund, growth: Floats) -> _Fund:
    """What is left of a fund's steps once those of cash are taken out, so that their product has the fund's law."""
    steps, skewed = fund.steps, fund.steps.skewed
    assert steps.rate is not None
    variance, correlation = steps.stdev**2 if skewed is None else skewed.variance, np.array(steps.rate.correlation)
    with_rate = correlation * np.sqrt(variance) - cash.steps.stdev
    variance = variance * (1 - correlation**2) + with_rate**2
    if skewed is not None:  # its own risk is independent of the rate
        return replace(fund, steps=replace(steps, growth=growth, skewed=replace(skewed, variance=variance, rate=None)))
    steps = replace(steps, growth=growth, stdev=np.sqrt(variance), dynamics=None)
    return replace(fund, steps=steps, on_rate=with_rate / np.maximum(steps.stdev, 1e-300))


def _beside_cash(fund: _Fund) -> _Fund:
    """A real-world fund grows at its drift whatever the rate is, so only its draw depends on the rate's."""
    steps = fund.steps
    assert steps.rate is not None
    if steps.skewed is not None:
        return replace(fund, steps=replace(steps, skewed=replace(steps.skewed, rate=None)))
    return replace(fund, steps=replace(steps, dynamics=None), on_rate=np.array(steps.rate.correlation))


def _average_volatilities(markets: Sequence[Market]) -> Floats:
    """Without jumps or the rate's part."""
    years = np.array([float(STEADY_YEARS)])
    found = np.sqrt([_monthly(each, 1).rules.expected_variance(years)[0] / STEADY_YEARS for each in markets])
    given = np.array([each._volatility for each in markets])
    return np.where(np.isclose(found, given, rtol=1e-12, atol=0), given, found)  # rounding could turn a component


def _covariance(markets: Sequence[Market], correlation: Floats) -> Floats:
    """Two indices jump together at the lower of their two intensities."""
    stdevs = _average_volatilities(markets)
    often, mean, spread = (
        np.array([vars(each).get(f"jump_{key}", 0.0) for each in markets])
        for key in ("intensity", "mean", "volatility")
    )
    sizes = np.outer(mean, mean) + own_correlation(correlation, markets) * np.outer(spread, spread)
    return np.asarray(correlation * np.outer(stdevs, stdevs) + np.minimum.outer(often, often) * sizes)


def _directions(basis: Basis) -> Floats:
    """For each index, the unit row that makes its own shock from independent normals.

    They follow the principal components, so that the best Sobol dimensions carry the most, and a correlation of 1 is
    no trouble. An index with no volatility has a row too, since a shift may give it some.
    """
    assert basis.correlation is not None
    own, stdevs = own_correlation(basis.correlation, basis.markets), _average_volatilities(basis.markets)
    variances, vectors = np.linalg.eigh(own * np.outer(stdevs, stdevs) / 12)
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))])
    return _nearest_root(own, stdevs, (vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1])


def _nearest_root(correlation: Floats, stdevs: Floats, target: Floats) -> Floats:
    """The root of a correlation matrix that, times the `stdevs`, is nearest to the target (orthogonal Procrustes)."""
    variances, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(variances, 0))
    left, _, right = np.linalg.svd((stdevs[:, None] * root).T @ target)
    return np.asarray(root @ left @ right)


def _loadings(fund: _Fund, direction: Floats, rate_mean: Floats | float) -> Floats:
    """By month: on each independent normal, on the rate's draw, and the mean."""
    stdev = fund.steps.stdev
    on_rate, on_own = stdev * fund.on_rate, stdev * np.sqrt(np.maximum(1 - np.square(fund.on_rate), 0.0))
    return np.column_stack([on_own[:, None] * direction, on_rate, on_rate * rate_mean])


def _deflators(cash: _Fund, scores: Singles) -> Singles:
    loadings = np.asarray(cash.rules.interest_loadings())
    deflators, interest = np.empty_like(scores), np.zeros(scores.shape[1])
    for month, usual in enumerate(-np.log(cash.steps.discount)):
        interest += usual + (loadings[month] * scores[month - 1] if month else 0.0)
        deflators[month] = np.exp(-np.clip(interest, -60.0, 60.0))
    return deflators


def generate(
    basis: Basis,
    months: int,
    paths: int,
    *,
    controlled: Sequence[tuple[VolatilityControl, int]] = (),
    volatility_shift: float = 0.0,
) -> IndexPaths:
    """`controlled` has a control and an index for each further row of growth. The rest is as for `make_scenarios`."""
    assert basis.correlation is not None
    markets, count, directions = basis.markets, len(basis.markets), _directions(basis)
    discounts = basis.market.discount(np.arange(months + 1) / 12)
    curve = discounts[:-1] / discounts[1:]
    cash = _cash(basis.market, months, curve) if basis.market._random_rates else None
    plain = [_monthly(market, months, volatility_shift) for market in markets]
    real_world = basis.market.drift is not None
    assert not (real_world and controlled)
    if cash is not None:
        plain = [_beside_cash(fund) if real_world else _beyond_cash(fund, cash, curve) for fund in plain]
    daily = [
        replace(_monthly(on_known_rates(markets[k]), months, volatility_shift, control), on_rate=plain[k].on_rate)
        for control, k in controlled
    ]
    # Shared draws need the same sub-steps in every index, and a month's days need at least as many.
    sub_steps = max(fund.sub_steps for fund in plain)
    in_a_day = max([math.ceil(12 * sub_steps / TRADING_DAYS), *(fund.sub_steps for fund in daily)])
    funds = [fund.for_core(sub_steps, reports=True) for fund in plain]
    funds += [fund.for_core(in_a_day, reports=False) for fund in daily]
    # Girsanov: this mean makes up for a fund's covariance with cash, so that their product is still a martingale.
    rate_mean = 0.0 if cash is None or real_world else -cash.steps.stdev
    rows = [*directions, *(directions[k] for _, k in controlled)]
    loadings = [_loadings(fund, row, rate_mean) for fund, row in zip(plain + daily, rows, strict=True)]
    if cash is not None:
        own = _core.SharedFund(
            market=cash.steps.for_core(), slots=cash.slots, factor=cash.rules.rate_score, streams=[_RATE]
        )
        funds, loadings = [own, *funds], [_loadings(cash, np.zeros(count), 0.0), *loadings]
    sampler, seed = getattr(_core.Sampler, basis.numerics.sampler), basis.numerics.seed
    growth, factors = _core.index_paths(funds, np.array(loadings, np.float32), count, sampler, seed, months, paths)
    if cash is not None:
        if not real_world:
            growth[1:] *= growth[0]
        growth = growth[1:]
        for row, fund in zip(growth[count:], daily, strict=True):  # Vasicek's curve changes with the rate's volatility
            row *= (curve * fund.steps.discount)[:, None]
    has_factor = np.array([fund.own_factor != NONE for fund in plain])
    return IndexPaths(
        growth=growth,
        covariance=_covariance([with_volatility_shift(each, volatility_shift) for each in markets], basis.correlation),
        bonds=Bonds.of(cash.rules) if cash and isinstance(cash.rules, ShortRateRules) else Bonds.known(months),
        deflators=None if cash is None else _deflators(cash, factors[0]),
        factors=factors,
        index_factors=tuple(np.where(has_factor, np.cumsum(has_factor) - (cash is None), -1).tolist()),
    )
