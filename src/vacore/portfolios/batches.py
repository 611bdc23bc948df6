"""A chunk's policies as plain data, and the batches of them that run one schedule."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.portfolios.compiled import Compiled, Part, some_rows
from vacore.portfolios.fee_attribution import FeeAttribution
from vacore.portfolios.sheet import Rows

Progress = Callable[[float], object] | None
_NOT_BY_ROW = ("inputs", "lives", "attribution")


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """All but `lives` have a row for each policy."""

    products: Rows
    inputs: dict[str, Floats]  # of the products' formulas, by name
    weights: Floats
    funds: Rows
    holdings: Floats
    fund_fees: Floats
    bases: Floats  # the greatest benefit base
    fee_ratios: Floats  # NaN for a policy at issue that has none
    lives: Floats
    attribution: FeeAttribution | None = None  # under a basis with [mrb], in place of `fee_ratios`

    def some(self, rows: Rows) -> "Work":
        own = {name: each[rows] for name, each in vars(self).items() if name not in _NOT_BY_ROW}
        attribution = self.attribution and self.attribution.some(rows)
        return Work(**own, inputs=some_rows(self.inputs, rows), lives=self.lives, attribution=attribution)

    @property
    def months(self) -> Rows:
        return (self.inputs["final"] - self.inputs["elapsed"]).astype(np.int64)

    def digest(self, shared: bytes) -> str:
        """Of all that its answer depends on."""
        found = hashlib.sha256(shared)
        for name, array in (vars(self) | self.inputs).items():
            if name != "inputs" and array is not None:
                found.update(repr((name, np.shape(array))).encode() + array.tobytes())
        return found.hexdigest()


@dataclass(frozen=True)
class Solved:
    """A cell's strategy under each move of the market. It is None where no choice is left."""

    strategies: tuple[_core.Strategy | None, ...] = ()
    size: float = 0.0  # in bytes
    work: float = 0.0
    coarse: bool = False  # whether its grid had to be coarser than usual
    hedge: _core.CellHedge | None = None  # its values, if they are hedged


@dataclass(frozen=True, eq=False)
class Batch:
    """Policies that run one schedule. Under a blend, each is in a batch for every part."""

    compiled: Compiled
    number: int  # of the part
    rows: Rows
    work: Work
    # Where policyholders choose: their cell's strategy under each move, and each policy's money that counts as 1 in it.
    solved: Solved = field(default_factory=Solved)
    units: Floats | None = None

    @property
    def part(self) -> Part:
        return self.compiled.parts[self.number]
