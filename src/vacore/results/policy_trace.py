"""One policy of a block, on one scenario."""

import dataclasses

from vacore.results.base import Figures
from vacore.results.tables import Trace


@dataclasses.dataclass(frozen=True, kw_only=True)
class PolicyTrace(Trace):
    """The `events` of the policy `id` on one of a block's scenarios, which are numbered from 1 up to `paths`.

    `present_values` are this scenario's, for all the contracts that the row stands for, of which there are `weight`.
    Their means over the scenarios are the policy's figures in the block's results.
    """

    id: str
    product: str
    valuation_date: str
    scenario: int
    paths: int
    weight: float
    present_values: Figures
