"""The funds' prices along each scenario, generated or from the user's files, and the errors of means over them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.memory import fits, usable_memory
from vacore._support.units import Floats, Mask
from vacore._support.validation import refuse
from vacore.engines.sampling_error import ERROR_FACTOR
from vacore.errors import InputError
from vacore.inputs.volatility_control import VolatilityControl
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_market import ScenarioFiles
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.fund_map import read_fund_map
from vacore.portfolios.generator import generate
from vacore.portfolios.index_paths import STEADY_YEARS, IndexPaths, Singles
from vacore.portfolios.scenario_files import read_scenarios
from vacore.portfolios.scenario_rates import read_rates

DEFAULT_PATHS = 1024
DEFAULT_YEARS = 100
_TEST_YEARS = (1, 5, 10, 20, 30)
_BOND = "zero-coupon bond"
_RHO_NOTE = (
    "with scenario files, rho moves the indices' growth along with interest rates, as market.shift does; a change of "
    "market.rate or of the curve leaves that growth as it is, so its effect will not match rho"
)


@dataclass(frozen=True, eq=False)
class Scenarios:
    paths: int
    prices: Singles  # by block of paths, month, fund and lane
    discounts: Floats  # to each month's end
    labels: dict[str, int]  # each fund's row of the map
    fund_map: Floats  # each fund's shares of the indices; the controlled ones come last
    martingale: dict[str, Any]
    volatilities: Floats  # of each fund, roughly
    funds: tuple[str, ...]  # the plain ones' names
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


def mean_of(values: Floats) -> tuple[Floats, Floats]:
    """Over the paths, which are the last axis, with its 95% half-width."""
    sums = np.stack([values[..., group :: _core.GROUPS].sum(axis=-1) for group in range(_core.GROUPS)], axis=-1)
    return group_means(sums, values.shape[-1])


def _martingale(basis: Basis, found: IndexPaths, discounts: Floats, notes: list[str]) -> dict[str, Any]:
    """Each index's mean discounted price, which is 1 in risk-neutral scenarios, as a bond's is under random rates."""
    months = np.array([12 * year for year in _TEST_YEARS if 12 * year <= len(discounts)] or [len(discounts)])
    names, curve = list(basis.indices), discounts[months - 1, None, None]
    prices = np.array([found.growth[: len(names), :month].prod(axis=1, dtype=float) for month in months])
    if found.deflators is None:
        prices *= curve
    else:
        deflators = found.deflators[months - 1, None].astype(float)
        prices *= deflators
        if basis.scenarios is None:
            names, prices = [*names, _BOND], np.concatenate([prices, deflators / curve], axis=1)
        elif not _is_one(*(bonds := mean_of(deflators / curve))).all():
            worst = np.abs(bonds[0] - 1).argmax()
            notes.append(
                f"scenarios.rates price a bond of {months[worst] / 12:g} years at {bonds[0][worst, 0]:.1%} of its "
                "price on the basis's curve; cash flows are discounted at the scenarios' own rates"
            )
    mean, error = (each.ravel() for each in mean_of(prices))
    return {
        "year": np.repeat(months, len(names)) / 12,
        "index": np.tile(names, len(months)),
        "mean": mean,
        "error": error,
        "passed": _is_one(mean, error),
    }


def _is_one(mean: Floats, error: Floats) -> Mask:
    return np.abs(mean - 1) <= 2.5 * error + 1e-4


def aligned_ones(*shape: int) -> Singles:
    """From the start of a cache line, or each of the core's vectors would straddle two."""
    size = math.prod(shape)
    spare = np.ones(size + 16, dtype=np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size].reshape(shape)


def _in_blocks(rows: Singles) -> Singles:
    """From row, month and path, to block, month, row and lane. Spare lanes hold 1."""
    count, months, paths = rows.shape
    blocks = aligned_ones(math.ceil(paths / _core.LANES), months, count, _core.LANES)
    for block, first in enumerate(range(0, paths, _core.LANES)):
        own = rows[..., first : first + _core.LANES]
        blocks[block, ..., : own.shape[2]] = own.swapaxes(0, 1)
    return blocks


def _fund_prices(growth: Singles, shares_by_fund: Floats) -> Singles:
    _, months, paths = growth.shape
    prices = aligned_ones(math.ceil(paths / _core.LANES), months, len(shares_by_fund), _core.LANES)
    for block, first in enumerate(range(0, paths, _core.LANES)):
        own = growth[..., first : first + _core.LANES].astype(float)
        for fund, shares in enumerate(shares_by_fund):
            mixed = sum(shares[index] * own[index] for index in np.flatnonzero(shares))
            prices[block, :, fund, : own.shape[2]] = np.clip(np.cumprod(mixed, axis=0), 1e-25, 1e30)
    return prices


def _check_memory(basis: Basis, months: int, paths: int, tables: int) -> None:
    """`tables` are those of the funds, and any beyond one for each index."""
    factors = sum(each._skewed for each in basis.markets) + 3 * basis.market._random_rates
    if not fits(size := 4.0 * months * paths * (tables + len(basis.indices) + 2 * factors + 2)):
        cure = (
            f"the scenarios need {size / 1e9:,.1f} GB of memory; give at most {paths * usable_memory() / size:,.0f}, "
            "or a shorter portfolio.horizon"
        )
        refuse("numerics.paths", paths, cure)


def _size(basis: Basis, tables: int) -> tuple[int, int]:
    """The months and the paths of generated scenarios, if they fit in memory."""
    months, paths = 12 * (basis.settings.horizon or DEFAULT_YEARS), basis.numerics.paths or DEFAULT_PATHS
    _check_memory(basis, months, paths, tables)
    return months, paths


def _from_files(basis: Basis, given: ScenarioFiles, funds: int, notes: list[str]) -> IndexPaths:
    written, columns = read_scenarios(basis, given, notes)
    count, paths, months = written.shape
    if 12 * ((horizon := basis.settings.horizon) or 0) > months:
        refuse("portfolio.horizon", horizon, f"the scenario files have only {months} months; give a shorter horizon")
    months = min(months, 12 * (horizon or DEFAULT_YEARS))
    _check_memory(basis, months, paths, funds + 8 * (given.rates is not None))
    # As for rho, a shift of the curve moves the indices' growth with it.
    growth = (written[..., :months] * math.exp(basis.market.shift / 12)).swapaxes(1, 2).astype(np.float32)
    shape = paths, written.shape[2]
    del written  # it is the largest array, and the rates need room
    returns, deflators = np.log(growth[:, : 12 * STEADY_YEARS], dtype=float), None
    factors, bonds = np.empty((0, months, paths), np.float32), Bonds.known(months)
    if given.rates is not None:
        interest, scores, bonds = read_rates(basis, shape, months, columns, notes)
        total = np.cumsum(interest, axis=0) + basis.market._interest_to(np.arange(1, months + 1) / 12)[:, None]
        deflators, factors = np.exp(-np.clip(total, -60.0, 60.0)).astype(np.float32), scores[None].astype(np.float32)
        returns -= interest[: returns.shape[1]]
    returns = (returns - returns.mean(axis=2, keepdims=True)).reshape(count, -1)
    return IndexPaths(
        growth=growth,
        covariance=12 * returns @ returns.T / returns.shape[1] * paths / (paths - 1),
        bonds=bonds,
        deflators=deflators,
        factors=factors,
        index_factors=(-1,) * count,
    )


def tested_indices(basis: Basis, notes: list[str]) -> tuple[IndexPaths, dict[str, Any]]:
    """The indices of `make_scenarios` with no fund made of them, and their martingale test."""
    if basis.scenarios is None:
        found = generate(basis, *_size(basis, 0))
    else:
        found = _from_files(basis, basis.scenarios, 0, notes)
    discounts = basis.market.discount(np.arange(1, found.growth.shape[1] + 1) / 12)
    return found, _martingale(basis, found, discounts, notes)


def make_scenarios(
    basis: Basis,
    *,
    controls: Sequence[VolatilityControl] = (),
    volatility_shift: float = 0.0,
) -> Scenarios:
    """They depend on the basis alone, so that no policy's result depends on the others in its file.

    Each of the `controls` adds a controlled version of each fund that holds a single index, and changes no other price.
    `volatility_shift` raises every index's volatility as vega does, on the same draws.
    """
    notes: list[str] = []
    labels, funds, fund_map = read_fund_map(basis, notes)
    count, controls = len(basis.indices), tuple(dict.fromkeys(controls))
    whole = np.where(np.count_nonzero(fund_map, axis=1) == 1, np.abs(fund_map).argmax(axis=1), -1)
    held = sorted(set(whole.tolist()) - {-1}) if basis.scenarios is None else []
    pairs = [(control, index) for control in controls for index in held]
    if basis.scenarios is None:
        months, paths = _size(basis, len(fund_map) + 2 * len(pairs))
        found = generate(basis, months, paths, controlled=pairs, volatility_shift=volatility_shift)
    elif volatility_shift:
        raise InputError("scenario files have no volatility to move", "use generated scenarios", "unsupported")
    else:
        found = _from_files(basis, basis.scenarios, len(fund_map), notes)
    _, months, paths = found.growth.shape
    shares = np.vstack([np.pad(fund_map, ((0, 0), (0, len(pairs)))), np.eye(count + len(pairs))[count:]])
    prices, discounts = _fund_prices(found.growth, shares), basis.market.discount(np.arange(1, months + 1) / 12)
    if basis.scenarios is None:
        volatilities = np.sqrt(np.maximum(((fund_map @ found.covariance) * fund_map).sum(axis=1), 0.0))
    else:
        year = min(months, 12)
        volatilities = np.log(prices[0, year - 1, :, :paths], dtype=float).std(axis=1) * math.sqrt(12 / year)
    under_control = [_controlled_volatility(control, math.sqrt(found.covariance[k, k])) for control, k in pairs]
    rows = {pair: len(fund_map) + place for place, pair in enumerate(pairs)}
    martingale = _martingale(basis, found, discounts, notes)
    return Scenarios(
        paths=paths,
        prices=prices,
        discounts=discounts,
        labels=labels,
        fund_map=np.vstack([fund_map, np.eye(count)[[k for _, k in pairs]]]),
        martingale=martingale,
        volatilities=np.append(volatilities, under_control),
        funds=tuple(funds),
        notes=tuple(notes),
        covariance=found.covariance,
        deflators=None if found.deflators is None else _in_blocks(found.deflators[None])[:, :, 0],
        factors=_in_blocks(found.factors),
        rate_factor=-1 if found.deflators is None else 0,
        index_factors=found.index_factors,
        bonds=found.bonds,
        controlled={each: np.array([rows.get((each, k), -1) for k in whole.tolist()]) for each in controls},
        rho_note=None if basis.scenarios is None else _RHO_NOTE,
    )


def _controlled_volatility(control: VolatilityControl, volatility: float) -> float:
    """Roughly. An estimate that never changes sets the weight for good."""
    fixed = min(control._decays) == 1 and control.estimate is not None
    estimate = float(np.max(control.estimate or 0.0)) if fixed else volatility
    return volatility * min(control.max_weight, control.target / max(estimate, 1e-12))


def student_t(freedom: int) -> float:
    """The 97.5% point of Student's t, or a little above."""
    return float(1.96 + 2.4 / freedom + 8.4 / freedom**2.5)


def group_sizes(paths: int) -> Floats:
    """The paths in each group. They are floats, since their products can overflow NumPy 1's integers on Windows."""
    return np.asarray((paths + _core.GROUPS - 1 - np.arange(_core.GROUPS)) // _core.GROUPS, dtype=float)


def group_means(sums: Floats, paths: int) -> tuple[Floats, Floats]:
    """From sums over each group of scenarios, along the last axis: the mean and its 95% half-width."""
    groups = min(_core.GROUPS, paths)
    sizes = group_sizes(paths)[:groups]
    mean = sums.sum(axis=-1) / paths
    spread = ((sums[..., :groups] - mean[..., None] * sizes) ** 2 / sizes).sum(axis=-1) / (groups - 1)
    return mean, np.asarray(student_t(groups - 1) * np.sqrt(spread / paths))


def stated_error(half_width: Floats, rare_allowance: Floats) -> Floats:
    """As for a single case: wide enough for all the figures at once, and for claims that no path has met."""
    return np.asarray(np.hypot(ERROR_FACTOR / student_t(_core.GROUPS - 1) * half_width, rare_allowance))
