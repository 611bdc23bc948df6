"""Attributed fee ratios at issue: the share of its fees at which each benefit was worth 0 on its day of issue."""

from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore.errors import in_context
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_mrb import NO_SPREAD
from vacore.portfolios.cohorts import NO_COHORT
from vacore.portfolios.fee_attribution import FeeAttribution, group_shares
from vacore.portfolios.market_risk.as_sold import AsSold
from vacore.portfolios.market_risk.runs import Runner
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.scenarios import group_means, stated_error
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import Rows


def ratio_errors(attribution: FeeAttribution) -> Floats:
    return stated_error(group_means(attribution.noise, _core.GROUPS)[1], attribution.rare_allowance)


def _derive(found: FeeAttribution, runner: Runner, reader: Reader, shared: Shared, rows: Mask) -> None:
    """Fills in those rows, whose ratios are NaN. A run takes that to mean the ratio that its own paths give."""
    if not rows.any():
        return
    run = runner.value("fee ratios", reader, shared, found, rows)
    benefits, has_fees = run.benefits, run.fees > 0
    fees, sizes = np.where(has_fees, run.fees, np.inf), group_shares(benefits.paths) * benefits.paths
    uncapped = run.claims / fees
    by_group = (benefits.sums - benefits.means[:, None] * sizes) / np.maximum(sizes, 1)
    # A ratio that is surely at its cap has no error.
    free = (uncapped - benefits.errors / fees < 1) / fees
    found.ratios[rows] = np.where(has_fees, np.clip(uncapped, 0.0, 1.0), run.claims > 0)
    found.noise[rows], found.rare_allowance[rows] = by_group * free[:, None], benefits.rare_allowance * free


def attribute_fees(
    basis: Basis, shared: Shared, reader: Reader, runner: Runner, *, given: Floats, cohorts: Rows, new: Mask
) -> FeeAttribution:
    """With the spreads at issue. A `new` policy is as its row has it, and without a cohort has today's market."""
    rules, count = basis.mrb, len(given)
    assert rules is not None
    by_cohort = [*(each.own_credit for each in rules.cohorts), rules.own_credit or NO_SPREAD]
    spreads = tuple(dict.fromkeys(by_cohort))
    found = FeeAttribution(
        ratios=given.copy(),
        noise=np.zeros((count, _core.GROUPS)),
        rare_allowance=np.zeros(count),
        spread_numbers=np.array([spreads.index(each) for each in by_cohort])[cohorts],
        spreads=spreads,
    )
    for number in np.unique(cohorts[np.isnan(given) & (cohorts != NO_COHORT)]).tolist():
        cohort, rows = rules.cohorts[number], np.isnan(given) & (cohorts == number)
        if cohort.markets:
            market = {"market": cohort.markets[0], "markets": cohort.markets, "correlation": cohort.correlation}
            with in_context(f"for the fee ratios of mrb.cohorts.{cohort.name}, whose policies are valued at issue"):
                then = prepare(replace(basis, **market, scenarios=None), Request(), mixed=True)
                _derive(found, runner, AsSold(reader, rules.premium), then, rows & ~new)
                _derive(found, runner, reader, then, rows & new)
    _derive(found, runner, reader, shared, np.isnan(found.ratios))
    return found
