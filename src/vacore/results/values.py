"""Answers that are a few figures: values, fees, bounds and Greeks."""

import dataclasses

from vacore.results import tabular
from vacore.results.base import Figures, Result, plain
from vacore.results.tabular import Columns


@dataclasses.dataclass(frozen=True, kw_only=True)
class Valuation(Result):
    """Risk-neutral present values. The true value of each lies within its error 19 times in 20."""

    benefits: float
    fees: float
    rider_fees: float
    surrender_charges: float
    expenses: float
    fund_fees: float
    guarantee_cost: float
    taxes: float
    insurer_npv: float
    liability: float
    policyholder_value: float
    riders: Figures
    errors: Figures
    statistics: Figures
    behavior: str
    engine: str
    version: str
    converged: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()  # the case's
    later_premiums: float | None = None  # where any are to come
    crediting_spread: float | None = None  # of an index-linked contract: the interest on its account, less its credits
    cells: tuple[Figures, ...] = ()  # of a sales mix, each with its `weight`, `changes` and `valuation`

    def _figure(self, name: str) -> tuple[float, float]:
        """By its dotted name, with its error. One that the contract does not have is 0."""
        if vars(self).get(name, 0.0) is None:
            return 0.0, 0.0
        head, _, rest = name.partition(".")
        return getattr(self, head)[rest] if rest else getattr(self, name), self.errors[name]

    def _tables(self) -> dict[str, Columns]:
        tables = tabular.tables_of(dataclasses.replace(self, cells=()))
        if not self.cells:
            return tables
        changes = [dict(cell.changes) for cell in self.cells]
        keys = dict.fromkeys(key for own in changes for key in own)
        cells: Columns = {key: [plain(own.get(key)) for own in changes] for key in keys}
        cells["weight"] = [cell.weight for cell in self.cells]
        for name in (each for each in tables[tabular.FIGURES]["figure"] if not each.startswith("statistics.")):
            cells[name], cells[f"{name}_error"] = zip(*(c.valuation._figure(name) for c in self.cells), strict=True)
        return tables | {"cells": cells}


@dataclasses.dataclass(frozen=True, kw_only=True)
class Bounds(Result):
    """Bounds on the value of a static GMWB.

    `lower` and `upper` are on `benefits`: the `annuity`, and after fees the put, a share of the premium.
    """

    lower: float
    upper: float
    annuity: float
    put_lower: float
    put_upper: float
    beta: float
    version: str
    converged: bool = True
    warnings: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Greeks(Result):
    """Sensitivities of `liability`, with the benefit bases fixed and an optimal policyholder deciding afresh.

    Each is a central difference over one of the `steps`, and its error is that difference's: `account` and
    `account_for_gamma`, as shares of it, `volatility` and `rate`. Closed forms give true derivatives, and no `steps`.
    `long_run_vega` is None but under Heston, where `steps` has `long_run_volatility` too. `key_rate_rho` has an entry
    for each of `key_rates`, and `vega_by_tenor` for each of `vega_tenors`.
    Under index-linked crediting, delta and gamma move the index in place of the account, and `crediting_spread` has
    that figure's `value` and the same Greeks of it.
    """

    liability: float
    delta: float
    gamma: float
    vega: float
    rho: float
    key_rates: tuple[float, ...]
    key_rate_rho: tuple[float, ...]
    errors: Figures
    behavior: str
    engine: str
    version: str
    converged: bool
    warnings: tuple[str, ...]
    steps: Figures | None = None
    crediting_spread: Figures | None = None
    long_run_vega: float | None = None
    vega_tenors: tuple[float, ...] = ()
    vega_by_tenor: tuple[float, ...] = ()

    @property
    def _underlying(self) -> str:
        return "account value" if self.crediting_spread is None else "index"

    def _tables(self) -> dict[str, Columns]:
        by_tenor = {"tenor": self.key_rates, "rho": self.key_rate_rho, "rho_error": self.errors.key_rate_rho}
        tables = tabular.tables_of(dataclasses.replace(self, steps=None)) | {"key_rates": by_tenor}
        if self.vega_tenors:
            vegas = {"vega": self.vega_by_tenor, "vega_error": self.errors.vega_by_tenor}
            tables["vega_tenors"] = {"tenor": self.vega_tenors} | vegas
        return tables


@dataclasses.dataclass(frozen=True, kw_only=True)
class RiderValue(Result):
    """What one rider adds to a valuation.

    `adds` has each money figure with the rider, less the same without it. Any of them can be negative.
    """

    rider: str
    adds: Figures
    errors: Figures
    with_rider: Valuation
    without_rider: Valuation
    converged: bool
    warnings: tuple[str, ...]

    def _tables(self) -> dict[str, Columns]:
        return super()._tables() | {tabular.FIGURES: tabular.figures(self.adds, self.errors)}


@dataclasses.dataclass(frozen=True, kw_only=True)
class WealthEquivalent(Result):
    """The extra outside wealth that makes up for going without the `contract`, or without one of its `riders`."""

    contract: float
    riders: Figures
    errors: Figures
    version: str
    converged: bool
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FairFee(Result):
    """The break-even `fee`, which is the smallest that meets the target. `status` is "root", "jump" or "covered"."""

    fee: float
    error: float
    status: str
    other_roots: tuple[float, ...]
    rider: str
    target: str
    valuation: Valuation
    converged: bool
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FeeBounds(Result):
    """Bounds on the break-even fee of a static GMWB, which lies between `lower` and `upper`."""

    lower: float
    upper: float | None
    version: str
    converged: bool = True
    warnings: tuple[str, ...] = ()


@dataclasses.dataclass(frozen=True, kw_only=True)
class FeeBreakdown(Result):
    """A break-even fee in parts, which sum to `total`. `status`, `other_roots` and `valuation` are for the total."""

    base: float
    guarantee: float
    behavior: float
    total: float
    errors: Figures
    status: str
    other_roots: tuple[float, ...]
    rider: str
    valuation: Valuation
    converged: bool
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class FairRate(Result):
    """The withdrawal rate that the fee just pays for. Steps and age bands are all multiplied by `scale`."""

    rate: float | tuple[tuple[float, float], ...]
    scale: float
    error: float
    status: str
    rider: str
    target: str
    valuation: Valuation
    converged: bool
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Solution(Result):
    """The `value` of `key` at which the figure `target` meets `amount`. `status` is "root", "jump" or "flat"."""

    value: float
    error: float
    status: str
    key: str
    target: str
    amount: float
    valuation: Valuation
    converged: bool
    warnings: tuple[str, ...]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Written(Result):
    """What a command that writes a file reports."""

    path: str
    converged: bool
    warnings: tuple[str, ...]
