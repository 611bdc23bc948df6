"""What a policy's mix of funds amounts to, taken as one fund."""

import numpy as np

from vacore._support.units import Floats
from vacore.portfolios.scenarios import Scenarios
from vacore.portfolios.sheet import Rows


def fund_shares(holdings: Floats) -> Floats:
    """What is paid into an empty account goes to its first fund."""
    total = holdings.sum(axis=1, keepdims=True)
    return np.where(total > 0, holdings / np.maximum(total, 1e-200), np.arange(holdings.shape[1]) == 0)


def fund_risk(funds: Rows, holdings: Floats, scenarios: Scenarios) -> tuple[Rows, Floats]:
    """For each policy, the index that adds the most to its account's variance today, and that account's volatility."""
    exposures, covariance = scenarios.fund_map.copy(), scenarios.covariance
    for rows in scenarios.controlled.values():
        own = rows[rows >= 0]
        exposures[own] *= scenarios.volatilities[own, None] / np.maximum(np.sqrt(np.diag(covariance)), 1e-9)
    # A product of matrices could add in an order that depends on how many policies there are.
    held = np.zeros((len(funds), len(covariance)))
    for fund, share in zip(funds.T, fund_shares(holdings).T, strict=True):
        held += share[:, None] * exposures[fund]
    parts = held * sum(held[:, [index]] * row for index, row in enumerate(covariance))
    return parts.argmax(axis=1), np.sqrt(np.maximum(parts.sum(axis=1), 0.0))
