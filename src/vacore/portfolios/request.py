"""What is asked of a block, checked and turned into what its chunks share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import each, flag, is_list, number, refuse
from vacore.analysis.greeks import checked_tenors
from vacore.errors import InputError
from vacore.portfolios.basis import Basis, CellWidths
from vacore.portfolios.bumps import Bumps, volatility_shifts
from vacore.portfolios.key_checks import check_index_names
from vacore.portfolios.linked import refuse_option_volatility
from vacore.portfolios.products import Product, read_products
from vacore.portfolios.scenarios import Scenarios, make_scenarios
from vacore.portfolios.shared import CURVE_TIMES, Shared

_EQUITY_VOLATILITY = 0.1  # an index with less is taken for bonds or cash
_EQUITY_SHOCKS = (-0.3, -0.2, -0.1, 0.1, 0.2)
_RATE_SHOCKS = (-0.01, 0.01)
_MOST_SHOCKS = 20  # of each kind


def _listed(key: str, given: Sequence[float], low: float, high: float, ends: str, example: str) -> tuple[float, ...]:
    if not is_list(given) or (key != "cte" and len(given) > _MOST_SHOCKS):
        refuse(key, given, f"give a list of {example}")
    return each(number(low, high, ends=ends, decimal=True), key, given) if len(given) else ()


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `portfolio` that say which figures are wanted."""

    greeks: bool = False
    key_rates: Sequence[float] = ()
    shocks: bool = False
    equity_shocks: Sequence[float] = ()
    rate_shocks: Sequence[float] = ()
    cte: Sequence[float] = ()
    mrb: bool = False
    profit: bool = False

    def __post_init__(self) -> None:
        most = f"at most {_MOST_SHOCKS}"
        checked = {name: flag(name, getattr(self, name)) for name in ("greeks", "shocks", "mrb", "profit")}
        vars(self).update(
            checked,
            cte=_listed("cte", self.cte, 0, 1, "[)", "levels, such as [0.7, 0.98]"),
            key_rates=checked_tenors(self.key_rates),
            equity_shocks=_listed(
                "equity_shocks", self.equity_shocks, -1, 1, "(]", f"{most} moves, such as [-0.2, 0.1]"
            ),
            rate_shocks=_listed("rate_shocks", self.rate_shocks, -0.1, 0.1, "[]", f"{most} shifts, such as [-0.01]"),
        )

    @property
    def wants_greeks(self) -> bool:
        return bool(self.greeks or self.key_rates)

    @property
    def wants_shocks(self) -> bool:
        return bool(self.shocks or self.equity_shocks or self.rate_shocks)


def equity_indices(basis: Basis, scenarios: Scenarios) -> Floats:
    """1 for each index that gamma and an equity shock move, and 0 for the others."""
    if (named := basis.settings.equity_indices) is None:
        risky = np.diag(scenarios.covariance) >= _EQUITY_VOLATILITY**2 * (1 - 1e-9)
        return np.asarray(risky | ~risky.any(), dtype=float)
    check_index_names("portfolio.equity_indices", named, basis.indices)
    return np.isin(basis.indices, named).astype(float)


def _refuse_unused(basis: Basis, products: Sequence[Product]) -> None:
    dividends, credits = [each._dividend_yield for each in basis.markets], any(each.credits for each in products)
    if any(dividends) and not credits:
        refuse("market.dividend_yield", max(dividends), "funds reinvest their dividends; leave it out", "unused")
    # A hedge has cells even where no policyholder chooses, but only strategies are checked on a sample.
    cells = CellWidths(sample=basis.cells.sample) if basis.hedge else basis.cells
    if cells != CellWidths() and not any(product.chooses for product in products):
        problem = "no product has policyholders who choose, so there are no strategies to solve"
        raise InputError(problem, "leave it out", "unused", key="cells")
    if basis.scenarios is not None and not credits:
        refuse_option_volatility(basis)


def prepare(basis: Basis, request: Request, *, mixed: bool = False) -> Shared:
    """A basis that is `mixed` from two may have keys that only the other one's products use."""
    if request.cte and basis.scenarios is None:
        cure = "a CTE needs real-world scenarios; name their files in the basis's [scenarios]"
        refuse("cte", request.cte, cure, "conflict")
    vega = volatility_shifts(chooses=False) if request.wants_greeks and basis.scenarios is None else ()
    products = read_products(basis, vega=vega)
    if (chooses := any(product.chooses for product in products)) and vega:
        products = read_products(basis, vega=(vega := volatility_shifts(chooses=True)))
    if not mixed:
        _refuse_unused(basis, products)
    controls = tuple(dict.fromkeys(product.control for product in products if product.control is not None))
    sets, bumps = [make_scenarios(basis, controls=controls)], Bumps(thinned=basis.scenarios is None)
    equity = equity_indices(basis, sets[0])
    if request.wants_greeks:
        bumps.add_greeks(sets[0], basis.indices, equity, request.key_rates, vega=vega, chooses=chooses)
    sets += [make_scenarios(basis, controls=controls, volatility_shift=shift) for shift in vega]
    if request.wants_shocks:
        falls = request.equity_shocks or _EQUITY_SHOCKS * request.shocks
        bumps.add_shocks(equity, falls, request.rate_shocks or _RATE_SHOCKS * request.shocks)
    if any(product.credits for product in products):
        bumps.add_spread()
    return Shared(
        products=products,
        sets=tuple(sets),
        interest=basis.market._interest_to(CURVE_TIMES),
        bumps=bumps,
        cells=basis.cells,
        profit=request.profit or any(product.shows_profit for product in products),
        by_scenario=("liability",) if request.cte else (),
    )
