"""Values the guarantees in variable annuities. The names in `__all__` are public; the other modules are not."""

import importlib
from typing import TYPE_CHECKING, Any

from vacore import numerics
from vacore._first_release import keep_pickles_loading
from vacore._support.version import __version__
from vacore.analysis.bounds import bounds, fee_bounds
from vacore.analysis.cash_flows import cash_flows
from vacore.analysis.compare import compare
from vacore.analysis.fair_fee import fair_fee, npv_curve
from vacore.analysis.fair_rate import fair_rate
from vacore.analysis.fee_breakdown import fee_breakdown
from vacore.analysis.greeks import greeks
from vacore.analysis.inspect import Inspection, inspect
from vacore.analysis.lapse_boundary import lapse_boundary
from vacore.analysis.rider_value import rider_value
from vacore.analysis.simulate import simulate
from vacore.analysis.solve import solve
from vacore.analysis.start_costs import start_costs
from vacore.analysis.strategy.policy import Policy, load_policy, policy
from vacore.analysis.trace import trace
from vacore.analysis.value import value
from vacore.analysis.wealth_equivalent import wealth_equivalent
from vacore.behaviors.blend import Blend
from vacore.behaviors.custom import Custom, RuleState, get_include
from vacore.behaviors.efficient_start import EfficientStart
from vacore.behaviors.lapse_table import LapseTable
from vacore.behaviors.life_cycle import LifeCycle
from vacore.behaviors.optimal import Optimal, WorstCase
from vacore.behaviors.rules import DynamicLapse, Hold, InTheMoney, Static
from vacore.behaviors.utility import Utility
from vacore.case.case import Case, load
from vacore.case.contract import Contract, InForce
from vacore.errors import AccuracyWarning, BadRowsWarning, InputError, NoFairFee, NoSolution
from vacore.inputs.crediting import Crediting
from vacore.inputs.inforce import RiderState
from vacore.inputs.policyholder import Makeham, Policyholder, Spouse
from vacore.inputs.settings import GridAxes, Numerics
from vacore.inputs.tax import Tax
from vacore.inputs.volatility_control import VolatilityControl
from vacore.markets.binomial import Binomial
from vacore.markets.black_scholes import BlackScholes
from vacore.markets.heston import Heston
from vacore.markets.regimes import RegimeSwitching
from vacore.markets.short_rate import HullWhite, Vasicek
from vacore.results import (
    Bounds,
    CashFlows,
    Comparison,
    Decisions,
    Explanation,
    FairFee,
    FairRate,
    FeeBounds,
    FeeBreakdown,
    Figures,
    Greeks,
    Hedge,
    PolicyTrace,
    Portfolio,
    Reserve,
    RiderValue,
    ScenarioReport,
    Simulation,
    Solution,
    Table,
    Trace,
    Valuation,
    WealthEquivalent,
    Written,
)
from vacore.riders.glwb import GLWB
from vacore.riders.gmab import GMAB
from vacore.riders.gmdb import GMDB
from vacore.riders.gmib import GMIB
from vacore.riders.gmwb import GMWB

if TYPE_CHECKING:
    from vacore import plots
    from vacore.calibration.calibrate import calibrate
    from vacore.calibration.result import Calibration
    from vacore.hedging.hedge import hedge
    from vacore.papers.result import Reproduction
    from vacore.papers.runner import reproduce
    from vacore.portfolios.attribution.explain import explain
    from vacore.portfolios.policy_trace import trace_policy
    from vacore.portfolios.portfolio import portfolio
    from vacore.portfolios.reserves.reserve import reserve
    from vacore.portfolios.scenario_report import scenarios
    from vacore.portfolios.synthetic import synthetic_policies
    from vacore.reporting import report

# Imported when first used, so that a plain case starts sooner.
_LATER = {
    "Calibration": "vacore.calibration.result",
    "Reproduction": "vacore.papers.result",
    "calibrate": "vacore.calibration.calibrate",
    "explain": "vacore.portfolios.attribution.explain",
    "hedge": "vacore.hedging.hedge",
    "portfolio": "vacore.portfolios.portfolio",
    "report": "vacore.reporting",
    "reproduce": "vacore.papers.runner",
    "reserve": "vacore.portfolios.reserves.reserve",
    "scenarios": "vacore.portfolios.scenario_report",
    "synthetic_policies": "vacore.portfolios.synthetic",
    "trace_policy": "vacore.portfolios.policy_trace",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("vacore.plots")
    if name not in _LATER:
        raise AttributeError(f"module 'vacore' has no attribute {name!r}")
    return getattr(importlib.import_module(_LATER[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)


__all__ = [
    "GLWB",
    "GMAB",
    "GMDB",
    "GMIB",
    "GMWB",
    "AccuracyWarning",
    "BadRowsWarning",
    "Binomial",
    "BlackScholes",
    "Blend",
    "Bounds",
    "Calibration",
    "Case",
    "CashFlows",
    "Comparison",
    "Contract",
    "Crediting",
    "Custom",
    "Decisions",
    "DynamicLapse",
    "EfficientStart",
    "Explanation",
    "FairFee",
    "FairRate",
    "FeeBounds",
    "FeeBreakdown",
    "Figures",
    "Greeks",
    "GridAxes",
    "Hedge",
    "Heston",
    "Hold",
    "HullWhite",
    "InForce",
    "InTheMoney",
    "InputError",
    "Inspection",
    "LapseTable",
    "LifeCycle",
    "Makeham",
    "NoFairFee",
    "NoSolution",
    "Numerics",
    "Optimal",
    "Policy",
    "PolicyTrace",
    "Policyholder",
    "Portfolio",
    "RegimeSwitching",
    "Reproduction",
    "Reserve",
    "RiderState",
    "RiderValue",
    "RuleState",
    "ScenarioReport",
    "Simulation",
    "Solution",
    "Spouse",
    "Static",
    "Table",
    "Tax",
    "Trace",
    "Utility",
    "Valuation",
    "Vasicek",
    "VolatilityControl",
    "WealthEquivalent",
    "WorstCase",
    "Written",
    "__version__",
    "bounds",
    "calibrate",
    "cash_flows",
    "compare",
    "explain",
    "fair_fee",
    "fair_rate",
    "fee_bounds",
    "fee_breakdown",
    "get_include",
    "greeks",
    "hedge",
    "inspect",
    "lapse_boundary",
    "load",
    "load_policy",
    "npv_curve",
    "numerics",
    "plots",
    "policy",
    "portfolio",
    "report",
    "reproduce",
    "reserve",
    "rider_value",
    "scenarios",
    "simulate",
    "solve",
    "start_costs",
    "synthetic_policies",
    "trace",
    "trace_policy",
    "value",
    "wealth_equivalent",
]

# A pickle records its classes' modules, and must outlive any move among them.
for _public in map(globals().get, __all__):
    if isinstance(_public, type):
        _public.__module__ = __name__
keep_pickles_loading()
