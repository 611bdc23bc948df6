"""The result of a hedge's projection."""

import dataclasses
from typing import Any

from vacore._support.version import __version__
from vacore.results.base import Figures, Result, as_csv
from vacore.results.tabular import FIGURES, Columns, tables_of

DEFAULT_PATHS = 10_000
LEAST_PATHS = 1000  # with fewer, too few lie in the tail for its figures to have true errors
BOND_TERM = 10.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Hedge(Result):
    """A path's result is a present value: today's `liability`, plus rider fees, less guarantee costs, plus the hedge's
    gains less its costs.

    `hedged` and `unhedged` each have its `mean` and standard `deviation`, and as losses its quantiles `var95` and
    `var99` and its tail means `cte70` and `cte98`. `effectiveness` is the share of the variance that the hedge removes,
    and `trading_costs` is their mean. `by_path` is a table of each path's result, which `to_dict` leaves out. `ledger`
    is a table of one path, with a row for each trade.
    """

    liability: float
    hedged: Figures
    unhedged: Figures
    effectiveness: float
    trading_costs: float
    errors: Figures
    by_path: Figures
    ledger: Figures
    rebalance: float
    bond_term: float  # in years, or 0 for no bonds
    paths: int
    is_history: bool
    behavior: str
    world_behavior: str
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON types, without `by_path`."""
        return self._dict_without("by_path")

    def to_csv(self) -> str:
        """Each path's result."""
        return as_csv(self.by_path)

    def _tables(self) -> dict[str, Columns]:
        return {FIGURES: tables_of(self)[FIGURES], "ledger": dict(self.ledger), "by_path": dict(self.by_path)}
