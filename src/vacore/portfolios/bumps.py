"""The changes to the market that give a block's Greeks: one-sided steps, taken on the same paths."""

from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import Floats

# They are so small that the bias is about a thousandth of the Greek.
_DELTA_STEP = 1e-3
_RHO_STEP = 2e-5


@dataclass(frozen=True)
class Bumps:
    """With no indices there are no Greeks."""

    indices: tuple[str, ...] = ()
    key_rates: tuple[float, ...] = ()

    @property
    def rhos(self) -> int:
        return 1 + len(self.key_rates) if self.indices else 0

    @property
    def names(self) -> list[str]:
        rhos = ["rho", *(f"rho_{tenor:g}" for tenor in self.key_rates)]
        return [*(f"delta_{index}" for index in self.indices), *rhos[: self.rhos]]

    @property
    def steps(self) -> Floats:
        """What each Greek's difference is divided by."""
        return np.repeat([_DELTA_STEP, _RHO_STEP / 1e-4], [len(self.indices), self.rhos])

    @property
    def shifts(self) -> list[int]:
        """For the value and each Greek, its row of `extra_interest`."""
        return [0] * (1 + len(self.indices)) + list(range(1, 1 + self.rhos))

    def extra_interest(self, times: Floats) -> Floats:
        """What is added to the interest earned from now to `times`: nothing, then a row for each rho."""
        tents = [np.interp(times, self.key_rates, peak) for peak in np.eye(len(self.key_rates))]
        shapes = [np.zeros_like(times), np.ones_like(times), *tents]
        return np.asarray(_RHO_STEP * times * np.array(shapes[: 1 + self.rhos]))

    def for_core(self, fund_map: Floats, months: int, discounts: Floats) -> list[_core.Bump]:
        """The first changes nothing. `discounts` has a row for each shift of interest."""
        growth = np.exp(np.diff(self.extra_interest(np.arange(months + 1) / 12)))
        funds = np.ones((len(self.shifts), len(fund_map)))
        funds[1 : 1 + len(self.indices)] += _DELTA_STEP * fund_map.T[: len(self.indices)]
        return [
            _core.Bump(
                funds=own.tolist(),
                interest=growth[shift].tolist() if shift else [],
                discounts=discounts[shift].tolist(),
            )
            for own, shift in zip(funds, self.shifts, strict=True)
        ]
