"""Answers that are mainly tables: by year, by event, by state or by case."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore._support.version import __version__
from vacore.results.base import Figures, Result, as_csv, plain
from vacore.results.tabular import Columns
from vacore.results.values import FairFee, FeeBreakdown, Valuation


@dataclasses.dataclass(frozen=True, kw_only=True)
class Table(Result):
    """Columns of equal length, with `errors` for those that are computed."""

    columns: Figures
    errors: Figures
    behavior: str
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]

    def to_csv(self) -> str:
        """The columns, and then their errors, as CSV text."""
        return as_csv({**self.columns, **{f"{name}_error": column for name, column in self.errors.items()}})


@dataclasses.dataclass(frozen=True, kw_only=True)
class CashFlows(Result):
    """Expected risk-neutral cash flows by year from now, and their present values. `errors` has both tables' errors."""

    by_year: Figures
    present_values: Figures
    errors: Figures
    behavior: str
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]

    def to_csv(self) -> str:
        """Both tables side by side as CSV text, with `pv_` before the names of the present values."""
        return as_csv({**self.by_year, **{f"pv_{name}": column for name, column in self.present_values.items()}})

    def _tables(self) -> dict[str, Columns]:
        tables = super()._tables()
        return tables | {"present_values": {"year": self.by_year.year} | tables["present_values"]}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Simulation(Result):
    """Real-world paths. `by_year`, `distributions` and `trace` are tables: a name for each column of equal length."""

    paths: int
    by_year: Figures
    errors: Figures
    distributions: Figures
    trace: Figures
    behavior: str
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]
    statistics: Figures | None = None  # on running out, where the account can


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trace(Result):
    """One policy's `events`, as a table."""

    events: Figures
    behavior: str
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def to_csv(self) -> str:
        """The `events` as CSV text, at full precision."""
        return as_csv(self.events)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Decisions(Result):
    """What a policyholder does in each state, as arrays that are shaped like the states.

    `measure` says what `value` is. That value includes the date's own cash.
    """

    action: NDArray[np.str_]
    withdrawal: NDArray[np.float64]
    value: NDArray[np.float64]
    measure: str
    consumption: NDArray[np.float64] | None
    equity_share: NDArray[np.float64] | None

    def _tables(self) -> dict[str, Columns]:
        return {"decisions": {name: each.ravel() for name, each in vars(self).items() if isinstance(each, np.ndarray)}}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Comparison(Result):
    """One question's answers for several cases or variants.

    Each row has its `case`, its `changes` as (key, value) pairs, and either a `result` or the `reason` for none.
    """

    question: str
    rows: tuple[Figures, ...]
    converged: bool
    warnings: tuple[str, ...]

    def to_table(self) -> dict[str, list[Any]]:
        """The main figures by column, with None where a row has none."""
        cells = [
            {
                "case": row.case,
                **{self._heading(key): _written(value) for key, value in row.changes},
                **_headline(row.result),
                "reason": row.reason,
            }
            for row in self.rows
        ]
        changed = [self._heading(key) for row in self.rows for key, _ in row.changes]
        figures = [name for row in cells for name in row if name != "reason"]
        names = dict.fromkeys(["case", *changed, *figures, "reason"])
        return {name: [row.get(name) for row in cells] for name in names}

    def _heading(self, key: str) -> str:
        """Of a key that is varied. A breakdown has a figure with the name of the table `behavior`."""
        return "[behavior]" if (key, self.question) == ("behavior", "fee_breakdown") else key

    def to_csv(self) -> str:
        """The columns of `to_table` as CSV text."""
        return as_csv(self.to_table())

    def _tables(self) -> dict[str, Columns]:
        return {"rows": self.to_table()}


def _written(value: Any) -> Any:
    return value if isinstance(value := plain(value), str | int | float) else str(value)


def _headline(result: Valuation | FairFee | FeeBreakdown | None) -> dict[str, Any]:
    if isinstance(result, Valuation):
        names = ("guarantee_cost", "fees", "surrender_charges", "expenses", "insurer_npv", "policyholder_value")
        return {name: getattr(result, name) for name in names} | {"error": max(result.errors[name] for name in names)}
    if result is None:
        return {}
    if isinstance(result, FairFee):
        fees = {"fee": result.fee, "fee_error": result.error}
    else:
        fees = {name: getattr(result, name) for name in ("base", "guarantee", "behavior", "total")}
        fees["fee_error"] = max(result.errors.values())
    statistics = result.valuation.statistics
    lapses = {"reentries": statistics.reentries} if "reentries" in statistics else {}
    if result.other_roots:  # a warning that some higher fees are not enough
        fees["next_root"] = result.other_roots[0]
    return fees | {"status": result.status, "guarantee_cost": result.valuation.guarantee_cost} | lapses
