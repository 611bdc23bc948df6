"""A static GMWB as its lower bound, plus a simulation of the little that the bound leaves out."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.engines.job import Estimate, Job, shortfall
from vacore.engines.sampling_error import spread_error
from vacore.engines.static_gmwb import Withdrawals, why_not_covered, withdrawals
from vacore.inputs.settings import REPLICATES
from vacore.schedule.rates import Trial

_COLUMNS = {"benefits", "riders.gmwb.cost", "riders.gmwb.fees", "charge", "fund_fees", "expenses"}
_FIRST_PATHS = 128  # in each replicate
_MOST_NODES = 64
_LAST_LEVEL = 8


def suits(job: Job) -> bool:
    """Whether the bounds cover the case, and the gap above them is quick to simulate."""
    case, model, market = job.case, job.base_model, job.case.market
    if market._diffusion is None or why_not_covered(case) is not None or case.contract.annual_expense:
        return False
    if job.trial.paces:  # the bounds are for one volatility
        return False
    # The withdrawals are found once, and what installments are worth at the term would move with a shifted curve.
    if case.contract.gmwb is not None and case.contract.gmwb.at_term == "installments":
        return False
    return bool(
        model.program.columns.keys() <= _COLUMNS
        and model.program.opening_account > 0
        and 1e-3 < model.variance < 6
        and (model.timeline.continuous or model.timeline.periods <= 600)
    )


def _simpson(edges: Floats, values: Floats) -> float:
    return float((edges[2::2] - edges[:-2:2]) @ (values[:-2:2] + 4 * values[1::2] + values[2::2]) / 6)


class ConditionalMonteCarlo:
    name = "monte_carlo"

    def __init__(self, job: Job) -> None:
        self._job = job
        self._drawn = cache(lambda level: withdrawals(job.case, panels=24 << min(level, 3), multiple=4))

    def work(self, level: int) -> float:
        return 4e6 * 3**level if level <= _LAST_LEVEL else math.inf

    def _gap(self, put: _core.Drawdown, count: int, nodes: int, paths: int) -> Floats:
        job = self._job
        threads = job.threads if nodes * paths > 8192 else 1
        return np.array(
            put.gap(count, nodes, job.case.numerics.seed, REPLICATES, paths, threads, job.reporter("paths"))
        )

    def _account_years(
        self, drawn: Withdrawals, put: _core.Drawdown, fee: float, gap: Floats, level: int
    ) -> tuple[Floats, float]:
        """What each unit of fee brings in, which is the account's present value summed over time; and its bias."""
        continuous = drawn.edges.size > 0
        times = drawn.edges if continuous else np.append(0.0, drawn.times)
        counts = np.arange(len(times)) * (len(_core.PANEL_NODES) if continuous else 1)
        # The gap counts for a fee's share of itself here, so a rough one on a few dates will do.
        few = np.unique(np.linspace(0, len(times) - 1, 7 + 4 * level).round().astype(int))
        gaps = [self._gap(put, int(counts[k]), min(8 + 4 * level, _MOST_NODES), 16 << level) for k in few[:-1]]
        gaps.append(gap)
        shapes = np.array([np.interp(times, times[few], row) for row in np.eye(len(few))])
        # It can be gathered in a short stretch, and what every other date alone would give shows that.
        fewer = np.unique([*range(0, len(few), 2), len(few) - 1])
        rougher = np.interp(times, times[few[fewer]], np.mean(gaps, axis=1)[fewer])
        rows = np.vstack([[put.lower(count) for count in counts.tolist()], rougher, shapes]) * np.exp(-fee * times)
        if continuous:
            sums = np.array([_simpson(times, row) for row in rows])
            bias = abs(sums[0] - _simpson(times[::2], rows[0, ::2])) / 2
        else:
            lengths = np.diff(times)
            sums, bias = rows[:, :-1] @ (-np.expm1(-fee * lengths) / fee if fee else lengths), 0.0
        added = sums[2:] @ np.array(gaps)
        mean = float(added.mean())
        return sums[0] + added, bias + abs(mean - sums[1]) + 0.5 * abs(mean) / (1 + level) ** 2

    def _ledgers(self, trial: Trial, level: int, factor: float) -> tuple[Floats, Floats]:
        """A row of figures for each replicate, and a bound on each figure's bias."""
        job, drawn = self._job, self._drawn(level)
        job.budget.spent += self.work(level)
        account, rates = factor * drawn.account, drawn.fee_rates(trial)
        fee, count = sum(rates.values()), len(drawn.times)
        annuity, put = drawn.put(trial, account)
        nodes, paths = min(2 * round(8 * 1.5**level), _MOST_NODES), _FIRST_PATHS << level
        gap, bias = self._gap(put, count, nodes, paths), 0.0
        if drawn.edges.size or np.count_nonzero(drawn.amounts) > nodes:
            # Merging withdrawals costs about the square of their spacing, or less near their true spacing.
            change = gap - self._gap(put, count, nodes // 2, paths)
            gap, bias = gap + change / (3 if drawn.edges.size else 6), abs(float(change.mean())) / 3
        years, years_bias = self._account_years(drawn, put, fee, gap, level)
        left = account * math.exp(-fee * drawn.end)

        def figures(benefits: Floats, years: Floats, known: float) -> Floats:
            columns = {name: account * rate * years for name, rate in rates.items()} | {
                "benefits": benefits,
                "riders.gmwb.cost": benefits + account * (fee * years - known),
                "expenses": np.full_like(years, known * account * job.case._initial_expense),
            }
            return np.asarray(np.array([columns[name] for name in job.base_model.program.columns]).T @ job.weights.T)

        biases = np.abs(figures(np.array([left * bias, 0.0]), np.array([0.0, years_bias]), 0.0)).sum(axis=0)
        return figures(annuity + left * (put.lower(count) + gap), years, 1.0), biases

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        return np.array([self._ledgers(trial, min(level, _LAST_LEVEL), factor)[0] for factor in accounts])

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        for level in range(_LAST_LEVEL + 1):
            figures, biases = self._ledgers(trial, level, 1.0)
            errors = spread_error(figures) + biases + 1e-8 * self._job.can_be_nonzero
            excess = shortfall(errors, tolerances)
            if not excess > 1 or not self._job.worth_trying(self.work(level + 1), self.work(level) * excess**2):
                break
        return Estimate(figures.mean(axis=0), errors, self.name, level, excess <= 1)
