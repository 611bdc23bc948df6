"""Pictures of results. Each draws on the matplotlib axes `ax`, or on new ones, and returns them."""

from vacore.plots._blocks import products, shocks, waterfall
from vacore.plots._decisions import decisions
from vacore.plots._fits import calibration
from vacore.plots._hedges import hedge_outcomes, hedge_path
from vacore.plots._values import convergence, npv_by_fee, premium_split, sensitivities
from vacore.plots._years import account_fan, cash_flows

__all__ = [
    "account_fan",
    "calibration",
    "cash_flows",
    "convergence",
    "decisions",
    "hedge_outcomes",
    "hedge_path",
    "npv_by_fee",
    "premium_split",
    "products",
    "sensitivities",
    "shocks",
    "waterfall",
]
