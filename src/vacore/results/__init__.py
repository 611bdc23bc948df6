"""The answers to questions. Each carries its errors, and `to_dict()` gives it as plain JSON types."""

from vacore.results.base import Figures, Result, as_csv
from vacore.results.blocks import Explanation, Portfolio
from vacore.results.hedge import Hedge
from vacore.results.policy_trace import PolicyTrace
from vacore.results.reserves import Reserve
from vacore.results.scenario_report import ScenarioReport
from vacore.results.tables import CashFlows, Comparison, Decisions, Simulation, Table, Trace
from vacore.results.values import (
    Bounds,
    FairFee,
    FairRate,
    FeeBounds,
    FeeBreakdown,
    Greeks,
    RiderValue,
    Solution,
    Valuation,
    WealthEquivalent,
    Written,
)
