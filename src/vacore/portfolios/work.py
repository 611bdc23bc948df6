"""One chunk's valuation. It is plain data in and out, so that it can run on another machine or be kept on disk."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.units import Floats
from vacore._support.version import __version__
from vacore.case.case import Case
from vacore.engines.sampling_error import GREEK_SIZES, rare_event_allowance
from vacore.portfolios.bumps import Bumps
from vacore.portfolios.products import FIGURES, UNIT, for_core, model_of
from vacore.portfolios.scenarios import Scenarios, group_means, stated_error

Answer = dict[str, Floats]
_FEE_SIZE = 0.1  # what a rare path does to fees, beside what it does to claims
SUMS = ("by_product", "unseen_by_product", "by_month", "by_scenario")  # an answer has these, and "policies"


@dataclass(frozen=True, eq=False)
class Shared:
    """What every chunk of a run needs."""

    scenarios: Scenarios
    bumps: Bumps
    by_scenario: bool

    @property
    def figures(self) -> list[str]:
        return ["liability", *FIGURES, "market_risk_benefit", *self.bumps.names]

    def digest(self) -> bytes:
        scenarios = self.scenarios
        found = hashlib.sha256(repr((__version__, self.bumps, self.by_scenario, scenarios.paths)).encode())
        for array in (scenarios.prices, scenarios.discounts, scenarios.fund_map, scenarios.volatilities):
            found.update(np.ascontiguousarray(array).data)
        return found.digest()


@dataclass(frozen=True, eq=False)
class Work:
    cases: tuple[Case, ...]
    arrays: dict[str, Any]  # as the core names them
    annuities: Floats  # by policy, shift of interest and income guarantee
    products: NDArray[np.int64]
    product_count: int
    fee_ratios: Floats  # NaN for a policy at issue that has none
    discounts: Floats  # by shift of interest and month, for installments to heirs

    def digest(self, shared: bytes) -> str:
        """Of all that its answer depends on."""
        found = hashlib.sha256(shared + repr((self.cases, self.product_count)).encode())
        for array in (*self.arrays.values(), self.annuities, self.products, self.fee_ratios, self.discounts):
            found.update(repr(array.shape).encode() + array.tobytes())
        return found.hexdigest()


def _unseen(work: Work, shared: Shared) -> Floats:
    """For each policy and each of `shared.figures`, the allowance for claims too rare for any path to have met."""
    arrays, scenarios = work.arrays, shared.scenarios
    (which, _, months, _), holdings = arrays["terms"].T, arrays["holdings"]
    volatility = (holdings * scenarios.volatilities[arrays["funds"]]).sum(axis=1) / np.maximum(
        holdings.sum(axis=1), 1e-200
    )
    is_base, sizes = np.zeros((len(work.cases), arrays["states"].shape[1])), []
    for k, case in enumerate(work.cases):
        program = model_of(case).program
        is_base[k, [slot for name, (slot, _) in program.balances.items() if name.endswith(".base")]] = 1
        fees = any(name.endswith(".fees") for name in program.columns)
        cost = any(name.endswith(".cost") for name in program.columns)
        charged = "charge" in program.columns
        greeks = [(cost or fees) * GREEK_SIZES[name.partition("_")[0]] for name in shared.bumps.names]
        sizes.append([cost or fees, cost, _FEE_SIZE * fees, _FEE_SIZE * (fees or charged), cost, *greeks])
    base = UNIT * arrays["weights"] * (arrays["states"] * is_base[which]).max(axis=1)
    allowance = base * rare_event_allowance(volatility**2 * months / 12, scenarios.paths)
    return np.asarray(allowance[:, None] * np.array(sizes)[which])


def value_work(work: Work, shared: Shared, threads: int, progress: Callable[[float], object] | None = None) -> Answer:
    """Each policy's error, fee ratio and `shared.figures`; and sums by product, month and scenario."""
    scenarios = shared.scenarios
    bumps = shared.bumps.for_core(scenarios.fund_map, scenarios.months, work.discounts)
    found = _core.value_portfolio(
        [for_core(case) for case in work.cases],
        **work.arrays,
        annuities=work.annuities[:, shared.bumps.shifts],
        prices=scenarios.prices,
        paths=scenarios.paths,
        discounts=scenarios.discounts,
        bumps=bumps,
        by_scenario=shared.by_scenario,
        threads=threads,
        progress=progress,
    )
    count = len(work.products)
    sums, figures = (UNIT * each.reshape(count, -1, _core.GROUPS) for each in (found.liabilities, found.figures))
    sums[:, 1:] = (sums[:, 1:] - sums[:, :1]) / shared.bumps.steps[:, None]
    cost, _, fees = figures.transpose(1, 0, 2)
    at_issue = np.clip(cost.sum(axis=1) / np.maximum(fees.sum(axis=1), 1e-200), 0.0, 1.0)
    ratios = np.where(np.isnan(work.fee_ratios), at_issue, work.fee_ratios)
    benefit = cost - ratios[:, None] * fees
    by_group = np.concatenate([sums[:, :1], figures, benefit[:, None], sums[:, 1:]], axis=1)
    by_product = np.zeros((work.product_count, *by_group.shape[1:]))
    np.add.at(by_product, work.products, by_group)
    means, errors = group_means(by_group, scenarios.paths)
    unseen, unseen_by_product = _unseen(work, shared), np.zeros(by_product.shape[:2])
    np.add.at(unseen_by_product, work.products, unseen)
    return {
        "policies": np.column_stack([stated_error(errors[:, 0], unseen[:, 0]), ratios, means]),
        "unseen_by_product": unseen_by_product,
        "by_product": by_product,
        "by_month": UNIT * found.by_month,
        "by_scenario": UNIT * found.by_scenario,
    }


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def value_sent(shared: bytes, work: bytes, threads: int) -> Answer:
    """On a cluster's worker, from the pickles that its client made."""
    return value_work(pickle.loads(work), _unpacked(shared), threads)
