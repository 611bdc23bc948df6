"""Answers about a block of policies: its valuation, and why that moved between two dates."""

import dataclasses
from typing import Any

import numpy as np

from vacore._support.version import __version__
from vacore.results import tabular
from vacore.results.base import Figures, Result
from vacore.results.tabular import Columns

AMOUNTS = ("account_value", "benefit_base", "net_amount_at_risk")


def _no_rows(*names: str) -> Figures:
    return Figures({name: np.empty(0) for name in names})


def with_errors(*names: str) -> list[str]:
    return [each for name in names for each in (name, f"{name}_error")]


# What a result has in place of tables that its run did not make, or that are newer than its pickle.
_ABSENT = {
    "exposure": _no_rows("product", "count", "policies", *AMOUNTS),
    "controls": Figures({}),
    "by_rider": _no_rows("rider", *with_errors("guarantee_cost", "rider_fees", "liability")),
    "shocks": _no_rows("equity", "rates", *with_errors("liability", "change")),
}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Portfolio(Result):
    """A block's results. `policies` has a row for each one valued, and `bad_rows` for each of the others.

    `exposure`, by product, and `controls`, in all, are exact sums that tie to the in-force file. `shocks` has a row for
    each point of a grid of moves in the market. `strategies`, where policyholders choose, says how far a strategy
    shared by a cell of policies falls short of a policy's own. Under a basis with `[mrb]`, `mrb` and `mrb_by_product`
    have the parts of the market risk benefit, and its assets and liabilities.
    """

    policies: Figures
    valuation_date: str | None = None  # the latest, if the file has several
    controls: Figures = dataclasses.field(default_factory=lambda: _ABSENT["controls"])
    by_product: Figures
    total: Figures
    exposure: Figures = dataclasses.field(default_factory=lambda: _ABSENT["exposure"])
    by_rider: Figures = dataclasses.field(default_factory=lambda: _ABSENT["by_rider"])
    shocks: Figures = dataclasses.field(default_factory=lambda: _ABSENT["shocks"])
    strategies: Figures | None = None
    mrb: Figures | None = None
    mrb_by_product: Figures | None = None
    cash_flows: Figures
    cte: Figures
    martingale: Figures
    real_world: bool = False  # whether the basis says that its scenario files are
    row_count: int
    valued: int
    bad_rows: Figures
    inputs: tuple[Figures, ...]
    changes: Figures
    paths: int
    seed: int | None
    resumed: int
    notes: tuple[str, ...]
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The summary: all but `policies`."""
        return self._dict_without("policies")

    @property
    def _blocks(self) -> tuple["Portfolio", ...]:
        return (self,)

    def _tables(self) -> dict[str, Columns]:
        tables = {name: table for name, table in super()._tables().items() if name != tabular.FIGURES}
        return tables | one_row_each(total=self.total, controls=self.controls, strategies=self.strategies, mrb=self.mrb)


for _name, _absent in _ABSENT.items():  # a dataclass takes no mapping as a default, and an old pickle needs one
    setattr(Portfolio, _name, _absent)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Explanation(Result):
    """Why a block's liability moved from `opening` to `closing`.

    `steps` has a row for each cause, in the order in which they were taken, with the `liability` after it. Their
    changes sum to `change`. `time_parts` splits the step of time, and `by_product` has a column for each step.
    `roll_forward` has the lines of the market risk benefit, under bases with `[mrb]`.
    """

    steps: Figures
    change: float
    change_error: float
    time_parts: Figures
    by_product: Figures
    roll_forward: Figures | None = None
    opening: Portfolio
    closing: Portfolio
    notes: tuple[str, ...]
    version: str = __version__
    converged: bool
    warnings: tuple[str, ...]

    @property
    def _blocks(self) -> tuple[Portfolio, ...]:
        return self.opening, self.closing

    def _tables(self) -> dict[str, Columns]:
        total = {"change": self.change, "change_error": self.change_error}
        ends = {"opening": self.opening.total, "closing": self.closing.total}
        tables = {"steps": dict(self.steps), "by_product": dict(self.by_product)}
        tables |= {} if self.roll_forward is None else {"roll_forward": dict(self.roll_forward)}
        return tables | one_row_each(total=total, time_parts=self.time_parts, **ends)


def one_row_each(**figures: Any) -> dict[str, Columns]:
    rows = {table: row for table, row in figures.items() if row is not None}
    return {table: {name: [amount] for name, amount in row.items()} for table, row in rows.items()}
