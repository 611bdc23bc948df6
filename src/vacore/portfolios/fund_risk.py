"""What a policy's mix of funds amounts to, taken as one fund."""

import numpy as np

from vacore._support.units import Floats
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.sheet import Rows


def fund_shares(holdings: Floats) -> Floats:
    """What is paid into an empty account goes to its first fund."""
    total = holdings.sum(axis=1, keepdims=True)
    return np.asarray(np.where(total > 0, holdings / np.maximum(total, 1e-200), np.arange(holdings.shape[1]) == 0))


def fund_risk(funds: Rows, holdings: Floats, scenarios: Scenarios) -> tuple[Rows, Floats]:
    """For each policy, the index that adds the most to its account's variance today, and that account's volatility."""
    covariance = scenarios.covariance
    # A product of matrices could add in an order that depends on how many policies there are.
    held = np.zeros((len(funds), len(covariance)))
    for fund, share in zip(funds.T, fund_shares(holdings).T, strict=True):
        held += share[:, None] * scenarios.fund_map[fund]
    parts = held * sum(held[:, [index]] * row for index, row in enumerate(covariance))
    return parts.argmax(axis=1), np.sqrt(np.maximum(parts.sum(axis=1), 0.0))
