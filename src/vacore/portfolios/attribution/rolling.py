"""Scenarios that start with the months between two dates, which are the same on every path."""

from dataclasses import dataclass, replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.portfolios.basis import Basis
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.index_paths import Singles
from vacore.portfolios.scenarios import Scenarios, aligned_ones
from vacore.portfolios.shared import CURVE_TIMES, Shared

_SAME_PRICE = 2e-5  # prices are products of many factors in single precision


@dataclass(frozen=True, eq=False)
class Period:
    """From the opening date to the closing one. Its interest and growth are spread evenly over its months."""

    months: int
    interest: float  # on the opening curve, over the whole of it
    growth: Floats  # of each fund

    @classmethod
    def expected(cls, shared: Shared, months: int) -> "Period":
        """Funds earn the forward rate."""
        interest = float(shared.interest[months])
        return cls(months, interest, np.full(len(shared.scenarios.fund_map), np.exp(interest)))


def _after(first: Floats | Singles | float, months: int, rest: Singles, factors: Floats | float = 1.0) -> Singles:
    """Arrays are by block of paths and then by month."""
    joined = aligned_ones(len(rest), months + rest.shape[1], *rest.shape[2:])
    joined[:, :months] = first
    np.multiply(rest, np.asarray(factors, dtype=np.float32), out=joined[:, months:])
    return joined


def with_lead(shared: Shared, period: Period) -> Shared:
    """Policies of the opening date then run through the period, and their figures are values at its end."""
    months, old = period.months, shared.scenarios
    if not months:
        return shared
    shares = np.linspace(0, 1, months + 1)
    # Scenarios do not hold the factors' opening values, but their median after a month is close to them.
    first_month = old.factors[:, 0].swapaxes(0, 1).reshape(old.factors.shape[2], len(old.factors) * _core.LANES)
    factors = np.sort(first_month[:, : old.paths], axis=1)[:, old.paths // 2]
    factors[np.arange(len(factors)) == old.rate_factor] = 0.0
    by_month = (np.pad(each, (months, 0)) for each in (old.bonds.mean, old.bonds.variance, old.bonds.stdev))
    scenarios = replace(
        old,
        prices=_after(period.growth[:, None] ** shares[1:, None, None], months, old.prices, period.growth[:, None]),
        discounts=np.append(np.ones(months), old.discounts),
        deflators=None if old.deflators is None else _after(1.0, months, old.deflators),
        factors=_after(factors[:, None], months, old.factors),
        bonds=Bonds(*by_month, old.bonds.duration),  # type: ignore[call-arg]
    )
    interest = np.append(period.interest * shares[:-1], period.interest + shared.interest)[: len(CURVE_TIMES)]
    return replace(shared, sets=(scenarios,), interest=interest, lead=months)


def forward_curve(basis: Basis, months: int) -> Floats:
    """The interest to each of CURVE_TIMES, from so many months on."""
    interest = basis.market._interest_to(CURVE_TIMES + months / 12)
    return np.asarray(interest - interest[0])


def on_curve(shared: Shared, interest: Floats) -> Shared:
    """The same draws with other interest, which moves the funds' growth as well as the discounting."""
    if np.allclose(interest, shared.interest, rtol=0, atol=1e-11):
        return shared
    old = shared.scenarios
    more = np.exp((interest - shared.interest)[1 : old.months + 1])
    scenarios = replace(
        old,
        prices=_after(1.0, 0, old.prices, more[:, None, None]),
        discounts=old.discounts / more,
        deflators=None if old.deflators is None else _after(1.0, 0, old.deflators, 1 / more[:, None]),
    )
    return replace(shared, sets=(scenarios,), interest=interest)


def differ_only_in_rates(old: Scenarios, new: Scenarios) -> bool:
    """Whether each month's prices and deflators are in the same ratio in every fund and on every path."""
    if old.prices.shape != new.prices.shape or old.paths != new.paths or not np.array_equal(old.factors, new.factors):
        return False
    if (old.deflators is None) != (new.deflators is None):
        return False
    pairs = [(old.prices, new.prices)]
    if old.deflators is not None and new.deflators is not None:
        pairs.append((old.deflators[:, :, None], new.deflators[:, :, None]))
    for before, after in pairs:
        ratio = after[0, :, :1, :1] / before[0, :, :1, :1]
        for block, first in enumerate(range(0, old.paths, _core.LANES)):
            lanes = (block, ..., slice(old.paths - first))
            if not np.allclose(after[lanes], before[lanes] * ratio, rtol=_SAME_PRICE, atol=1e-20):
                return False
    return True
