"""What every chunk of a run needs: the products, the scenarios, and what is asked of them."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.version import __version__
from vacore.inputs.rider import RIDERS
from vacore.portfolios.basis import CellWidths
from vacore.portfolios.bonds import Bonds
from vacore.portfolios.bumps import Bumps, Move
from vacore.portfolios.products import Product
from vacore.portfolios.scenarios import Scenarios
from vacore.schedule.ledger import SPREAD
from vacore.schedule.shared import MONTHS

FIGURES = ("liability", "guarantee_cost", "rider_fees", "fees")
PROFIT = ("insurer_npv", "policyholder_value", "benefits", "surrender_charges", "expenses")
CURVE_TIMES = np.arange(3 * MONTHS + 1) / 12  # as far as any payment after a term can be


def column_name(figure: str) -> str:
    """As results have it: riders.glwb.cost is glwb_cost."""
    return figure.removeprefix("riders.").replace(".", "_")


@dataclass(frozen=True, kw_only=True)
class Hedging:
    months: int  # between trades
    indices: tuple[int, ...]  # those that are traded
    covariance: list[list[float]]  # of all the indices' yearly log returns, as the hedger takes it to be


@dataclass(frozen=True, eq=False, kw_only=True)
class Shared:
    products: tuple[Product, ...]
    sets: tuple[Scenarios, ...]  # as given, and then any that the bumps need
    interest: Floats  # on today's curve, to each of CURVE_TIMES
    bumps: Bumps
    profit: bool = False
    by_scenario: tuple[str, ...] = ()  # the figures that are kept by year and scenario. Bumps move the first
    lead: int = 0  # so many of the scenarios' months come before the date of valuation
    cells: CellWidths = field(default_factory=CellWidths)
    projects: bool = False  # whether the answers have what a projection of the assets needs
    hedging: Hedging | None = None  # in that projection

    @property
    def scenarios(self) -> Scenarios:
        return self.sets[0]

    @cached_property
    def for_hedger(self) -> "Shared":
        """For solving cells in the hedger's own model, whose interest rates are those of today's curve."""
        assert self.hedging is not None
        covariance, bonds = np.array(self.hedging.covariance), Bonds.known(self.scenarios.months)
        return replace(self, sets=(replace(self.scenarios, covariance=covariance, bonds=bonds, rate_factor=-1),))

    @cached_property
    def has_term_structure(self) -> bool:
        """Whether the market depends on the time from today. A policyholder's strategy then does too."""
        bent = np.ptp(np.diff(self.interest[self.lead :])) > 1e-10
        implied = any(vars(each).get("implied_volatility") is not None for each in self.products[0].markets)
        return bool(bent or implied or self.scenarios.rate_factor >= 0)

    @cached_property
    def riders(self) -> list[str]:
        return [name for name in RIDERS if any(name in product.riders for product in self.products)]

    @cached_property
    def credits(self) -> bool:
        return any(product.credits for product in self.products)

    @cached_property
    def sums(self) -> tuple[str, ...]:
        """The figures that the core adds up."""
        by_rider = [f"riders.{name}.{part}" for name in self.riders for part in ("cost", "fees")]
        spread = [SPREAD] * self.credits
        return tuple(dict.fromkeys([*self.by_scenario, *FIGURES, *by_rider, *([*PROFIT, *spread] * self.profit)]))

    @property
    def figures(self) -> list[str]:
        """Of each policy. The shocks come last."""
        return [*self.sums, "market_risk_benefit", *self.bumps.names]

    def _tables(self, move: Move) -> list[Floats]:
        """Those of `schedule.shared.Table` that describe the market."""
        bonds, since = self.scenarios.bonds, np.maximum(CURVE_TIMES - self.lead / 12, 0.0)
        rates = [self.interest + move.interest(since), bonds.mean, bonds.variance, bonds.stdev, bonds.duration]
        rises = np.array(move.indices or np.zeros(self.scenarios.fund_map.shape[1]))
        return [*rates, self.interest, 1 + rises, np.full(1, move.scenarios)]

    def for_core(self) -> tuple[list[_core.Scenarios], list[_core.Bump]]:
        scenarios, none = self.scenarios, np.zeros(0, dtype=np.float32)
        sets = [
            _core.Scenarios(
                paths=each.paths,
                prices=each.prices,
                discounts=each.discounts,
                deflators=none if each.deflators is None else each.deflators,
                factors=each.factors,
                rate_factor=each.rate_factor,
                lead=self.lead,
            )
            for each in self.sets
        ]
        times = np.maximum(np.arange(1, scenarios.months + 1) - self.lead, 0) / 12
        bumps = [
            _core.Bump(
                scenarios=move.scenarios,
                funds=1 + scenarios.fund_map @ (move.indices or np.zeros(scenarios.fund_map.shape[1])),
                interest=move.interest(times) if move.shift else none,
                tables=self._tables(move) if move.shift or not number or self.credits else [],
                blocks=move.blocks,
                slight=move.slight,
                thinned=self.bumps.thinned and not any(number in each for each in self.bumps.shocks.values()),
            )
            for number, move in enumerate(self.bumps.moves)
        ]
        return sets, bumps

    def digest(self) -> bytes:
        asked = (__version__, self.products, self.bumps, self.sums, self.by_scenario, self.lead, self.scenarios.paths)
        found = hashlib.sha256(
            repr((asked, self.cells, self.projects, self.hedging)).encode() + self.interest.tobytes()
        )
        for each in self.sets:
            arrays: list[Any] = [each.prices, each.discounts, each.fund_map, each.volatilities, each.factors]
            for array in (*arrays, *vars(each.bonds).values(), *([] if each.deflators is None else [each.deflators])):
                found.update(np.ascontiguousarray(array).reshape(-1).data)
        return found.digest()
