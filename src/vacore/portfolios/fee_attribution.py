"""What a market risk benefit needs of each policy beside its row: the fees attributed to it, and its discounting."""

from dataclasses import dataclass

import numpy as np

from vacore._support.units import Floats
from vacore.portfolios.basis_mrb import Spread
from vacore.portfolios.scenarios import group_sizes
from vacore.portfolios.sheet import Rows


def group_shares(paths: int) -> Floats:
    return group_sizes(paths) / paths


@dataclass(frozen=True, eq=False, kw_only=True)
class FeeAttribution:
    """All but `spreads` have a row for each policy."""

    ratios: Floats
    noise: Floats  # how far each group of paths at issue moves the ratio; 0 for one from the file
    rare_allowance: Floats  # the ratio's allowance for claims that no path at issue has met
    spread_numbers: Rows
    spreads: tuple[Spread, ...]

    def some(self, rows: Rows) -> "FeeAttribution":
        own = {name: each[rows] for name, each in vars(self).items() if name != "spreads"}
        return FeeAttribution(**own, spreads=self.spreads)

    def tobytes(self) -> bytes:
        arrays = (self.ratios, self.noise, self.rare_allowance, self.spread_numbers)
        return repr(self.spreads).encode() + b"".join(each.tobytes() for each in arrays)

    def sampled_fees(self, fees: Floats, paths: int) -> tuple[Floats, Floats]:
        """From the fees' sums by group: what the ratios' errors add to each group's attributed fees, and to none's.

        This is the delta method. It changes no mean, and keeps the correlation that the same seed gives the two runs.
        """
        shares, total = group_shares(paths), fees.sum(axis=1)
        noise = self.noise - (self.noise * shares).sum(axis=1, keepdims=True)
        return noise * shares * total[:, None], self.rare_allowance * np.abs(total) / paths
