"""A block's hedge: its settings, and what its index futures gain and cost along each scenario."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vacore._support.memory import fits
from vacore._support.units import Floats
from vacore._support.validation import field, missing, number, one_or_list, refuse, table, whole
from vacore.case.parsing import made
from vacore.errors import InputError
from vacore.portfolios.basis import Basis
from vacore.portfolios.key_checks import check_index_names, some_names
from vacore.portfolios.request import equity_indices
from vacore.portfolios.reserves.projection import by_path, discounts_to
from vacore.portfolios.scenarios import Scenarios, make_scenarios
from vacore.portfolios.shared import Hedging, Shared

_COPIES = 8  # of the positions, in a run and in working out their gains


@table("hedge")
class HedgeSettings:
    volatility: Any = field(one_or_list(number(0, 1, decimal=True)))
    error_factor: float = field(number(0.05, 1, decimal=True))
    rebalance: int = field(whole(1, 12), default=12)
    trading_cost: float = field(number(0, 0.05, decimal=True), default=0.0)
    indices: tuple[str, ...] | None = field(some_names, default=None)

    def __post_init__(self) -> None:
        if 12 % self.rebalance:
            refuse("hedge.rebalance", self.rebalance, "scenarios are monthly, so give 1, 2, 3, 4, 6 or 12 times a year")


def read_settings(basis: Basis, shared: Shared) -> HedgeSettings:
    """With the indices that are hedged, and a volatility for each of the market's."""
    if not basis.hedge:
        missing("hedge", "add a [hedge] table with the volatility that the hedge assumes, and the error_factor")
    if linked := [each.key for each in shared.products if each.credits]:
        problem, cure = "index-linked crediting cannot be hedged", "reserve for it in a run with no hedge"
        raise InputError(problem, cure, "unsupported", key=f"{linked[0]}.crediting")
    settings: HedgeSettings = made(HedgeSettings, "hedge", basis.hedge)
    count, volatility = len(basis.indices), settings.volatility
    if isinstance(volatility, tuple) and len(volatility) != count:
        refuse("hedge.volatility", volatility, f"give one number, or one for each of the {count} market.indices")
    check_index_names("hedge.indices", settings.indices or (), basis.indices)
    held = np.isin(basis.indices, settings.indices) if settings.indices else equity_indices(basis, shared.scenarios)
    names = tuple(name for name, own in zip(basis.indices, held, strict=True) if own)
    return replace(settings, indices=names, volatility=tuple(np.broadcast_to(volatility, count).tolist()))


def hedging_of(settings: HedgeSettings, basis: Basis, scenarios: Scenarios) -> Hedging:
    """The hedge takes the indices' correlations from the scenarios."""
    risks = np.sqrt(np.diag(scenarios.covariance))
    correlation = scenarios.covariance / np.maximum(np.outer(risks, risks), 1e-16)
    np.fill_diagonal(correlation, 1.0)
    hedging = Hedging(
        months=12 // settings.rebalance,
        indices=tuple(map(basis.indices.index, settings.indices or ())),
        covariance=(correlation * np.outer(settings.volatility, settings.volatility)).tolist(),
    )
    if not fits(8.0 * _COPIES * scenarios.months / hedging.months * len(hedging.indices) * scenarios.paths):
        cure = "the hedge positions would not fit in memory; rebalance less often, or use fewer indices or scenarios"
        refuse("hedge.rebalance", settings.rebalance, cure, "too_large")
    return hedging


@dataclass(frozen=True, eq=False)
class Futures:
    """By year from 0 and scenario. The `account` holds the gains less the costs so far, with their interest."""

    gains: Floats
    costs: Floats
    account: Floats

    @classmethod
    def of(cls, positions: Floats, hedging: Hedging, basis: Basis, trading_cost: float) -> "Futures":
        """`positions` are the present values of the futures' notional amounts, by date, index and scenario."""
        indices = make_scenarios(replace(basis, settings=replace(basis.settings, fund_map=None)))
        a_year, paths = 12 // hedging.months, indices.paths
        positions = np.pad(positions, ((0, -len(positions) % a_year), (0, 0), (0, 0)))
        months = hedging.months * np.arange(len(positions) + 1)
        discounts = discounts_to(months, indices)
        levels = by_path(indices.prices[:, np.minimum(months[1:], indices.months) - 1][:, :, hedging.indices], paths)
        levels = np.insert(levels, 0, 1.0, axis=0) * discounts[:, None]
        grown = positions * levels[1:] / levels[:-1]
        # Only the block's net position is traded. The last is closed as the last year ends.
        trades = np.pad(positions, ((0, 1), (0, 0), (0, 0))) - np.insert(grown, 0, 0.0, axis=0)
        gains, costs = (grown - positions).sum(axis=1), trading_cost * np.abs(trades).sum(axis=1)

        def yearly(by_date: Floats) -> Floats:
            return np.asarray(np.pad(by_date, ((a_year, 0), (0, 0))).reshape(-1, a_year, paths).sum(axis=1))

        def yearly_costs(amounts: Floats) -> Floats:
            found = yearly(amounts[:-1])
            found[-1] += amounts[-1]
            return found

        account = np.cumsum(yearly(gains) - yearly_costs(costs), axis=0) / discounts[::a_year]
        return cls(yearly(gains / discounts[1:]), yearly_costs(costs / discounts), account)
