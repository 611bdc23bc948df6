"""The indices along each scenario, before any fund is made of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats
from vacore.portfolios.bonds import Bonds

Singles = NDArray[np.float32]
STEADY_YEARS = 10  # over which a covariance is averaged


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexPaths:
    growth: Singles  # by index, month and path; and then the controlled versions that were asked for
    covariance: Floats  # of the indices' yearly log returns, without a random rate's part
    bonds: Bonds
    deflators: Singles | None = None  # by month and path, unless rates are known
    factors: Singles  # by factor, month and path. A random rate's score is the first
    index_factors: tuple[int, ...]  # the row of each index's own, or -1
