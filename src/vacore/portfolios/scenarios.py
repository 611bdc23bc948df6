"""The funds' prices along each scenario, generated or from the user's files, and the errors of means over them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.memory import fits, usable_memory
from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore.engines.sampling_error import ERROR_FACTOR
from vacore.inputs.volatility_control import VolatilityControl
from vacore.portfolios.basis import Basis
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.fund_map import read_fund_map
from vacore.portfolios.index_risk import with_volatility_shift
from vacore.portfolios.scenario_files import read_scenarios

DEFAULT_PATHS = 1024
_DEFAULT_YEARS = 100
_TEST_YEARS = (1, 5, 10, 20, 30)
Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Scenarios:
    paths: int
    prices: Singles  # by block of paths, month, fund and lane
    discounts: Floats  # to each month's end
    labels: dict[str, int]  # each fund's row of the map
    fund_map: Floats
    martingale: dict[str, Any]
    volatilities: Floats  # of each fund, roughly
    funds: tuple[str, ...]  # their names
    notes: tuple[str, ...]  # on how their files were read
    covariance: Floats  # of the indices' yearly log returns, without a random rate's part
    deflators: Singles | None  # by block, month and lane: each path's own discount factor, unless rates are known
    factors: Singles  # by block, month, factor and lane: the market's states as each month ends
    rate_factor: int  # the row of the rate's score, or -1
    index_factors: tuple[int, ...]  # the row of each index's variance or regime, or -1
    bonds: Bonds
    controlled: dict[VolatilityControl, NDArray[np.int64]]  # each plain fund's row under a control, or -1
    rho_note: str | None  # for a run with Greeks

    @property
    def months(self) -> int:
        return int(self.prices.shape[1])


def _generate(basis: Basis, covariance: Floats, discounts: Floats, paths: int) -> Singles:
    # Principal components, so that the best Sobol dimensions carry the most, and a correlation of 1 is no trouble.
    variances, vectors = np.linalg.eigh(covariance / 12)
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(vectors))])
    loadings = (vectors * np.sqrt(np.maximum(variances, 0)))[:, ::-1].astype(np.float32)
    growth = np.append(1.0, discounts[:-1]) / discounts
    indices = [
        _core.Market(growth=growth, at_risk=1.0, stdev=np.sqrt(each / 12), discount=1.0) for each in np.diag(covariance)
    ]
    sampler = getattr(_core.Sampler, basis.numerics.sampler)
    return _core.index_paths(indices, loadings, sampler, basis.numerics.seed, len(discounts), paths)


def _martingale(basis: Basis, growth: Singles, discounts: Floats) -> dict[str, Any]:
    """Each index's mean discounted price, which is 1 in risk-neutral scenarios."""
    months = [12 * year for year in _TEST_YEARS if 12 * year <= len(discounts)] or [len(discounts)]
    prices = np.array([growth[:, :month].prod(axis=1, dtype=float) * discounts[month - 1] for month in months])
    sums = np.stack([prices[..., group :: _core.GROUPS].sum(axis=-1) for group in range(_core.GROUPS)], axis=-1)
    mean, error = (each.ravel() for each in group_means(sums, growth.shape[2]))
    return {
        "year": np.repeat(months, len(growth)) / 12,
        "index": np.tile(basis.indices, len(months)),
        "mean": mean,
        "error": error,
        "passed": np.abs(mean - 1) <= 2.5 * error + 1e-4,
    }


def _aligned_ones(*shape: int) -> Singles:
    """From the start of a cache line, or each of the core's vectors would straddle two."""
    size = math.prod(shape)
    spare = np.ones(size + 16, dtype=np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


def make_scenarios(
    basis: Basis, *, controls: tuple[VolatilityControl, ...] = (), volatility_shift: float = 0.0
) -> Scenarios:
    """They depend on the basis alone, so that no policy's result depends on the others in its file."""
    notes: list[str] = []
    (labels, funds, fund_map), horizon = read_fund_map(basis, notes), basis.settings.horizon
    growth = None
    if basis.scenarios is not None:  # as for rho, a shift of the curve moves the indices' growth with it
        shifted = read_scenarios(basis, basis.scenarios, notes) * math.exp(basis.market.shift / 12)
        growth = shifted.swapaxes(1, 2).astype(np.float32)
    if growth is not None and 12 * (horizon or 0) > growth.shape[1]:
        refuse("portfolio.horizon", horizon, f"the scenario files have only {growth.shape[1]} months; give less")
    months = 12 * (horizon or _DEFAULT_YEARS)
    months = months if growth is None else min(months, growth.shape[1])
    paths = (basis.numerics.paths or DEFAULT_PATHS) if growth is None else growth.shape[2]
    if not fits(size := 4.0 * months * paths * (len(fund_map) + len(basis.indices) + 2)):
        cure = (
            f"their prices need {size / 1e9:,.1f} GB of memory; give at most {paths * usable_memory() / size:,.0f}, "
            "or a shorter portfolio.horizon"
        )
        refuse("numerics.paths", paths, cure)
    discounts = basis.market.discount(np.arange(1, months + 1) / 12)
    if growth is None:
        assert basis.correlation is not None
        stdevs = [with_volatility_shift(each, volatility_shift)._volatility or 0.0 for each in basis.markets]
        covariance = basis.correlation * np.outer(stdevs, stdevs)
        growth = _generate(basis, covariance, discounts, paths)
    else:
        covariance = 12 * np.atleast_2d(np.cov(np.log(growth[:, :120]).reshape(len(growth), -1)))
    prices = _aligned_ones(math.ceil(paths / _core.LANES), months, len(fund_map), _core.LANES)
    for block, first in enumerate(range(0, paths, _core.LANES)):
        own = growth[:, :months, first : first + _core.LANES].astype(float)
        for fund, shares in enumerate(fund_map):
            mixed = sum(shares[index] * own[index] for index in np.flatnonzero(shares))
            prices[block, :, fund, : own.shape[2]] = np.clip(np.cumprod(mixed, axis=0), 1e-25, 1e30)
    year = min(months, 12)
    volatilities = np.log(prices[0, year - 1, :, :paths], dtype=float).std(axis=1) * math.sqrt(12 / year)
    test = _martingale(basis, growth, discounts)
    return Scenarios(
        paths,
        prices,
        discounts,
        labels,
        fund_map,
        test,
        volatilities,
        tuple(funds),
        tuple(notes),
        covariance,
        None,
        _aligned_ones(len(prices), months, 0, _core.LANES),
        -1,
        (-1,) * len(growth),
        Bonds.known(months),
        {control: np.full(len(fund_map), -1) for control in controls},
        None,
    )


def student(freedom: int) -> float:
    """The 97.5% point of Student's t, or a little above."""
    return float(1.96 + 2.4 / freedom + 8.4 / freedom**2.5)


def group_means(sums: Floats, paths: int) -> tuple[Floats, Floats]:
    """From sums over each group of scenarios, along the last axis: the mean and its 95% half-width."""
    groups = min(_core.GROUPS, paths)
    sizes = (paths + _core.GROUPS - 1 - np.arange(groups)) // _core.GROUPS
    mean = sums.sum(axis=-1) / paths
    spread = ((sums[..., :groups] - mean[..., None] * sizes) ** 2 / sizes).sum(axis=-1) / (groups - 1)
    return mean, np.asarray(student(groups - 1) * np.sqrt(spread / paths))


def stated_error(half_width: Floats, unseen: Floats) -> Floats:
    """As for a single case: wide enough for all the figures at once, and for claims that no path has met."""
    return np.asarray(np.hypot(ERROR_FACTOR / student(_core.GROUPS - 1) * half_width, unseen))
