"""What a bond costs along the scenarios, given the short rate's score."""

from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import LONGEST, Floats
from vacore.markets.short_rate import ShortRateRules

BOND_YEARS = np.arange(12 * LONGEST + 1) / 12


@dataclass(frozen=True, eq=False)
class Bonds:
    """As month m ends, a bond with k months to run costs today's forward price times the exponential of

    -duration[k] x (mean[m] + duration[k] x variance[m] / 2 + stdev[m] x the rate's score).
    """

    mean: Floats  # of the rate's excess over today's forward rate, for now and then each month's end
    variance: Floats
    stdev: Floats
    duration: Floats  # at each of BOND_YEARS

    @classmethod
    def of(cls, rules: ShortRateRules) -> "Bonds":
        """From rules on a monthly timeline."""
        return cls(
            rules._mean, rules._variance, rules._stdev, _core.reversion(rules.market._speed, BOND_YEARS).duration.copy()
        )

    @classmethod
    def known(cls, months: int) -> "Bonds":
        return cls(np.zeros(months + 1), np.zeros(months + 1), np.zeros(months + 1), np.zeros_like(BOND_YEARS))
