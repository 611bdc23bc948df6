"""A block's statutory reserve."""

import dataclasses
from typing import Any

from vacore._support.version import __version__
from vacore.results.base import Figures, Result
from vacore.results.blocks import one_row_each
from vacore.results.tabular import Columns


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reserve(Result):
    """A block's stochastic reserve, which includes its account value. `docs/reserves.md` describes each table.

    `cte` has a row for each level, and `scenarios` one for each scenario, from the worst. `cash_flows` has a row for
    each scenario and year, and `policies` has each one's cash surrender value. `hedge` holds the hedge's settings, or
    is None. `limitations` names what no figure allows for.
    """

    reserve: float
    reserve_error: float
    cash_surrender_value: float
    valuation_date: str | None
    cte: Figures
    hedge: Figures | None
    scenarios: Figures
    cash_flows: Figures
    policies: Figures
    controls: Figures
    exposure: Figures
    strategies: Figures | None
    row_count: int
    valued: int
    bad_rows: Figures
    inputs: tuple[Figures, ...]
    changes: Figures
    paths: int
    resumed: int
    limitations: tuple[str, ...]
    notes: tuple[str, ...]
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The summary: all but `cash_flows` and `policies`."""
        return self._dict_without("cash_flows", "policies")

    @property
    def _blocks(self) -> tuple["Reserve", ...]:
        return (self,)

    def _tables(self) -> dict[str, Columns]:
        return super()._tables() | one_row_each(controls=self.controls)
