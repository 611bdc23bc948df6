"""Closed forms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore.case.support import unsupported
from vacore.engines.job import Estimate, Job
from vacore.schedule.rates import Trial

_ROUNDING = 1e-12
_BEST_OF_OTHERS = 1e-5  # about the least error that a grid or paths reach for such a law
_PAYMENTS = 4.0  # a figure nets a few of them, which may each be larger than it is


def why_no_closed_form(job: Job) -> str | None:
    model = job.base_model
    if model.needs_policy:
        taxed = "the after-tax value under tax.capital_gains"
        return (
            "a policyholder who chooses by optimising"
            if model.chooses
            else taxed
            if model.proceeds.preferences is None
            else "expected utility"
        )
    if model.variance == 0:  # then it runs the ops along the one path
        return None
    if model.withdraws:
        return "withdrawals from a risky fund"
    found = unsupported("closed_form", job.case, model)
    return found and found[1]


def fourier_converges(job: Job) -> bool:
    """Whether any Fourier integrals settle. For a law with a spike or a sharp edge, another engine does better."""
    if (skewed := job.base_model.steps.skewed) is None or job.base_model.segments is not None:
        return True
    variances = np.cumsum(skewed.variance)
    tolerance = max(job.accuracy, _BEST_OF_OTHERS) / _PAYMENTS
    return all(
        skewed.skew.tails(0.0, skewed.times[date + 1], variances[date], np.zeros(1), tolerance / 10, 0.0)[2] < tolerance
        for date in {0, len(variances) - 1}
    )


class Analytic:
    name = "analytic"

    def __init__(self, job: Job) -> None:
        if (reason := why_no_closed_form(job)) is not None:
            cure = f"there is no closed form for {reason}; use 'auto', 'grid' or 'monte_carlo'"
            refuse("numerics.engine", "analytic", cure, "unsupported")
        self._job = job

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        return np.array([[self._solved(trial, each)[0]] for each in accounts])

    def _solved(self, trial: Trial, account: float = 1.0) -> tuple[Floats, float]:
        """The figures, and the error of any Fourier integrals for each unit that is paid."""
        job = self._job
        if job.base_model.segments is not None:
            trial = replace(trial, averaged=True)
        model = job.model(trial, account)
        ledger, error = _core.solve_analytic(model.schedule, job.reporter("closed form"))
        return np.asarray(job.weights @ ledger), error + model.price_error

    def work(self, level: int) -> float:
        return 1e4 * self._job.base_model.timeline.periods if level < 16 else np.inf

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        values, error = self._solved(trial)
        growth = 1 + self._job.base_model.timeline.periods / 1000
        errors = (
            (_ROUNDING * growth + _PAYMENTS * error) * max(1.0, float(np.abs(values).max())) * self._job.can_be_nonzero
        )
        return Estimate(values, errors, self.name, converged=bool((errors <= tolerances).all()))
