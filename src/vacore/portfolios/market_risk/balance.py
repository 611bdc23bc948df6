"""A block's market risk benefit, built up from its best estimate."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.errors import in_context
from vacore.portfolios.basis import Basis
from vacore.portfolios.basis_mrb import NO_SPREAD, Spread
from vacore.portfolios.fee_attribution import FeeAttribution
from vacore.portfolios.market_risk.margin import with_margin
from vacore.portfolios.market_risk.ratios import attribute_fees
from vacore.portfolios.market_risk.runs import Amounts, Run, Runner
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import Rows

_WITH_MARGIN = "after the factors of mrb.risk_margin"


@dataclass(frozen=True, eq=False, kw_only=True)
class Balance:
    """Each run adds one thing to the one before it, and all have the same ratios."""

    best_estimate: Run
    with_margin: Run
    at_issue_credit: Run  # the disclosure's balance before the effect of changes in own credit
    reported: Run
    attribution: FeeAttribution  # with the spreads at issue
    derived: Mask  # whose ratios were not in the file
    cohorts: Rows
    ages: Floats | None  # attained

    @property
    def parts(self) -> dict[str, Amounts]:
        """They sum to the benefit."""
        return {
            "best_estimate": self.best_estimate.benefits,
            "risk_margin": self.with_margin.since(self.best_estimate),
            "own_credit_at_issue": self.at_issue_credit.since(self.with_margin),
            "own_credit_change": self.reported.since(self.at_issue_credit),
        }


class Measurement:
    """It is made before the block's own run, so that a margin that cannot be taken is refused soon."""

    def __init__(self, policies: Any, basis: Basis, shared: Shared, reader: Reader, *, plain: bool) -> None:
        """Unless `shared` is `plain`, it has Greeks or other figures that these runs do not need."""
        self._best = self._prudent = (reader, shared if plain else prepare(basis, Request()))
        self._basis = with_margin(basis)
        if self._basis is not basis:
            with in_context(_WITH_MARGIN):
                prudent = prepare(self._basis, Request())
                self._prudent = (Reader(policies, self._basis, prudent, mrb=True), prudent)

    def _rows(self, runner: Runner) -> list[Floats]:
        """Each policy's ratio in the file, cohort, months since issue and age at issue."""
        everyone = np.ones(len(runner.places), dtype=bool)
        with in_context(_WITH_MARGIN):
            works = (chunk.work for chunk in runner.read(*self._prudent, everyone) if chunk.work is not None)
            parts = [(x.fee_ratios, x.inputs["cohort"], x.inputs["elapsed"], x.inputs["owner_age"]) for x in works]
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def balance(self, runner: Runner) -> Balance:
        assert self._basis.mrb is not None
        (reader, shared), today = self._prudent, self._basis.mrb.own_credit
        given, numbers, elapsed, ages = self._rows(runner)
        cohorts, everyone = numbers.astype(np.int64), np.ones(len(given), dtype=bool)
        at_issue = attribute_fees(self._basis, shared, reader, runner, given=given, cohorts=cohorts, new=elapsed == 0)

        def run(stage: str, on: tuple[Reader, Shared], spread: Spread) -> Run:
            own = replace(at_issue, spread_numbers=np.zeros_like(cohorts), spreads=(spread,))
            return runner.value(stage, *on, own, everyone)

        best = run("best estimate", self._best, NO_SPREAD)
        locked = reported = prudent = best if self._prudent is self._best else run("margin", self._prudent, NO_SPREAD)
        if today is not None:
            locked = reported = run("own credit", self._prudent, today)
            if at_issue.spreads != (today,):
                locked = runner.value("own credit at issue", reader, shared, at_issue, everyone)
        columns = reader.layout.columns
        return Balance(
            best_estimate=best,
            with_margin=prudent,
            at_issue_credit=locked,
            reported=reported,
            attribution=at_issue,
            derived=np.isnan(given),
            cohorts=cohorts,
            ages=ages + elapsed / 12 if columns.birth_date or columns.issue_age else None,
        )
