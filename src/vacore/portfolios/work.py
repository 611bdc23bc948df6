"""One chunk's valuation. It is plain data in and out, so that it can run on another machine or be kept on disk."""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from vacore import _core
from vacore._support.formulas import for_policies
from vacore._support.units import ROUNDING, Floats
from vacore.engines.sampling_error import GREEK_SIZES, rare_event_allowance
from vacore.errors import InputError
from vacore.portfolios.batches import Batch, Progress, Work
from vacore.portfolios.bumps import Bumps
from vacore.portfolios.fund_risk import fund_risk
from vacore.portfolios.hedge_cells import with_hedges
from vacore.portfolios.own_credit import by_spread
from vacore.portfolios.scenarios import group_means, stated_error
from vacore.portfolios.shared import Shared
from vacore.portfolios.states import UNIT
from vacore.portfolios.strategies import with_strategies
from vacore.schedule.ledger import SPREAD

Answer = dict[str, Floats]
_FEE_SIZE = 0.1  # a rare path's effect on fees, as a share of its effect on claims
_USUAL_DURATION = 20  # in years, for which the allowance on rho is made
_FEES = ("fees", "surrender_charges", "expenses")
_BYTES_IN_A_RUN, _BATCHES_IN_A_RUN = 5e7, 32  # the bytes are those of strategies
SUMS = ("by_product", "rare_allowances", "by_year", "by_scenario")  # an answer has these, and "policies"


def batches_of(work: Work, shared: Shared) -> Iterator[Batch]:
    for index in np.unique(work.products).tolist():
        for compiled, rows in shared.products[index].variants.sort_out(
            work.inputs, np.flatnonzero(work.products == index)
        ):
            if isinstance(compiled, InputError):  # the reader has left out such rows
                raise compiled
            own = work.some(rows)
            for number, part in enumerate(compiled.parts):
                weights = own.weights * for_policies(part.weight, own.inputs)
                yield Batch(compiled, number, rows, replace(own, weights=weights))


def core_policies(batches: Sequence[Batch], shared: Shared) -> _core.Policies:
    works = [batch.work for batch in batches]
    inputs = [batch.compiled.core_inputs(batch.work.inputs) for batch in batches]
    width = max(each.shape[1] for each in inputs)
    funds, holdings = (np.concatenate([getattr(work, name) for work in works]) for name in ("funds", "holdings"))
    return _core.Policies(
        products=np.repeat(np.arange(len(works)), list(map(len, inputs))),
        elapsed=np.concatenate([work.inputs["elapsed"] for work in works]),
        months=np.concatenate([work.months for work in works]),
        volatilities=np.take(shared.scenarios.index_factors, fund_risk(funds, holdings, shared.scenarios)[0]),
        weights=np.concatenate([work.weights for work in works]),
        inputs=np.concatenate([np.pad(each, ((0, 0), (0, width - each.shape[1]))) for each in inputs]),
        funds=funds,
        holdings=holdings / UNIT,
        fund_fees=np.concatenate([work.fund_fees for work in works]),
        lives=works[0].lives,
        strategies=[batch.solved.strategies for batch in batches],
        units=np.concatenate([np.ones(len(each.rows)) if each.units is None else each.units for each in batches]),
        hedges=[batch.solved.hedge for batch in batches],
    )


def run(
    batches: Sequence[Batch], shared: Shared, threads: int, progress: Progress = None, *, projects: bool = False
) -> _core.BlockSums:
    hedging = shared.hedging if projects else None
    return _core.value_portfolio(
        [batch.compiled.for_core(shared.sums)[batch.number] for batch in batches],
        core_policies(batches, shared),
        *shared.for_core(),
        scenario_figures=len(shared.by_scenario),
        derivatives=True,
        threads=threads,
        progress=progress,
        projects=projects,
        rebalancing=0 if hedging is None else hedging.months,
        hedged_shares=[] if hedging is None else shared.scenarios.fund_map[:, hedging.indices].ravel().tolist(),
    )


def with_worst_start(batch: Batch, shared: Shared, threads: int, progress: Progress) -> Batch:
    """Each policy tries every start that is left to it, on the block's own paths."""
    if batch.part.latest_start is None:
        return batch
    work, step = batch.work, batch.part.draft.timeline.withdrawal_step
    plain = replace(shared, sets=shared.sets[:1], bumps=Bumps(), profit=True, by_scenario=())
    latest = np.minimum(12 * for_policies(batch.part.latest_start, work.inputs), work.inputs["final"])
    date = (work.inputs["elapsed"] // step + 1) * step
    starts, least = date / 12, np.full(len(date), np.inf)
    while (rows := np.flatnonzero(date <= latest + ROUNDING)).size:
        tried = replace(work, inputs=work.inputs | {"start": date / 12}).some(rows)
        found = run([replace(batch, work=tried)], plain, threads, progress).figures
        values = found.reshape(len(rows), -1, _core.GROUPS)[:, plain.sums.index("insurer_npv")].sum(axis=1)
        worse = values < least[rows]
        starts[rows[worse]], least[rows[worse]] = date[rows[worse]] / 12, values[worse]
        date = date + step
    return replace(batch, work=replace(work, inputs=work.inputs | {"start": starts}))


def _with_spread(liabilities: Floats, batch: Batch, shared: Shared, threads: int, progress: Progress) -> Floats:
    """By policy, move and group: the liability, and then any crediting spread. The core moves only its first figure."""
    if not shared.credits or len(shared.bumps.moves) == 1:
        return liabilities
    spreads = np.zeros_like(liabilities)
    if batch.part.segments is not None:
        found = run([batch], replace(shared, by_scenario=(SPREAD,)), threads, progress)
        spreads = found.liabilities.reshape(liabilities.shape)
    return np.concatenate([liabilities, spreads], axis=1)


def _allowance_factors(batch: Batch, shared: Shared) -> list[float]:
    """Each figure's allowance for rare claims, as a multiple of that on the claims themselves."""
    columns = batch.part.program.columns
    cost, fees = (any(name.endswith(end) for name in columns) for end in (".cost", ".fees"))
    sizes = {"guarantee_cost": cost, "market_risk_benefit": cost, "rider_fees": _FEE_SIZE * fees}
    sizes |= {
        name: _FEE_SIZE * (name in columns or (name == "fees" and (fees or "charge" in columns))) for name in _FEES
    }
    sizes |= {
        x: (x in columns) * (_FEE_SIZE if x.endswith("fees") else 1) for x in shared.sums if x.startswith("riders")
    }
    greeks = {x: GREEK_SIZES.get(x.removeprefix(f"{SPREAD}_").partition("_")[0], 1.0) for x in shared.figures}
    # A key rate moves the interest up to its own tenor only, but for the last.
    keys = [name for name in shared.bumps.greeks if name.startswith("rho_")][:-1]
    greeks |= {name: greeks[name] * min(float(name.removeprefix("rho_")) / _USUAL_DURATION, 1.0) for name in keys}
    return [sizes.get(name, (cost or fees) * size) for name, size in greeks.items()]


def _rare_allowance(batch: Batch, shared: Shared) -> Floats:
    """For each policy and each of `shared.figures`, the allowance for claims too rare for any path to have met."""
    work, scenarios = batch.work, shared.scenarios
    risk = (work.holdings * scenarios.volatilities[work.funds]).sum(axis=1)
    volatility = risk / np.maximum(work.holdings.sum(axis=1), 1e-200)
    allowance = work.weights * work.bases * rare_event_allowance(volatility**2 * work.months / 12, scenarios.paths)
    return np.outer(allowance, _allowance_factors(batch, shared))


def _runs(work: Work, shared: Shared, threads: int, progress: Progress) -> Iterator[list[Batch]]:
    """The batches, ready to run, in groups whose strategies fit in memory together."""
    group, size = list[Batch](), 0.0
    for batch in batches_of(work, shared):
        cells = with_strategies(with_worst_start(batch, shared, threads, progress), shared, threads, progress)
        for part in (part for cell in cells for part in with_hedges(cell, shared, threads, progress)):
            group.append(part)
            if (size := size + part.solved.size) > _BYTES_IN_A_RUN or len(group) == _BATCHES_IN_A_RUN:
                yield group
                group, size = [], 0.0
    if group:
        yield group


def plus_by_year(total: Floats | None, more: Floats) -> Floats:
    """Policies run for different numbers of years."""
    longer, shorter = sorted((more[:0] if total is None else total, more), key=len, reverse=True)
    summed = longer.copy()
    summed[: len(shorter)] += shorter
    return summed


def _add_projection(answer: Answer, found: _core.BlockSums, batches: Sequence[Batch], count: int) -> None:
    rows = np.concatenate([batch.rows for batch in batches])
    np.add.at(answer.setdefault("cash_values", np.zeros(count)), rows, UNIT * found.cash_values[:, 0])
    answer["accounts"] = plus_by_year(answer.get("accounts"), UNIT * found.accounts)
    answer["positions"] = plus_by_year(answer.get("positions"), UNIT * found.positions)
    coarse = answer.setdefault("coarse", np.zeros(count))  # 1 where a hedge reads a coarse grid
    for batch in batches:
        coarse[batch.rows] = np.maximum(coarse[batch.rows], batch.solved.coarse and batch.solved.hedge is not None)


def value_work(work: Work, shared: Shared, threads: int, progress: Progress = None) -> Answer:
    """Each policy's error, fee ratio and `shared.figures` but the shocks; and sums by product, year and scenario."""
    count, paths, names = len(work.products), shared.scenarios.paths, shared.figures
    by_group, rare_allowance = np.zeros((count, len(names), _core.GROUPS)), np.zeros((count, len(names)))
    by_year, by_scenario = np.zeros((0, len(shared.sums))), np.zeros((0, 2, len(shared.by_scenario), paths))
    benefit, in_force = names.index("market_risk_benefit"), np.zeros(count)
    projected: Answer = {}
    for batches, discounted in by_spread(_runs(work, shared, threads, progress), shared):
        found, first = run(batches, discounted, threads, progress, projects=shared.projects), 0
        if shared.projects:
            _add_projection(projected, found, batches, count)
        sums, moved = (x.reshape(len(found.in_force), -1, _core.GROUPS) for x in (found.figures, found.liabilities))
        for batch in batches:
            own, first = slice(first, first + len(batch.rows)), first + len(batch.rows)
            by_group[batch.rows, :benefit] += UNIT * sums[own]
            values = _with_spread(moved[own], batch, shared, threads, progress)
            changes = values - values[:, :1]
            for k, weights in enumerate(shared.bumps.weights, benefit + 1):
                by_group[batch.rows, k] += UNIT * sum(x * changes[:, move] for move, x in weights.items())
            rare_allowance[batch.rows] += _rare_allowance(batch, shared)
            in_force[batch.rows] += found.in_force[own, 0]
        by_year = plus_by_year(by_year, years := UNIT * found.by_year.reshape(-1, len(shared.sums)))
        by_scenario = plus_by_year(by_scenario, UNIT * found.by_scenario.reshape(len(years), *by_scenario.shape[1:]))
    cost, fees = (by_group[:, names.index(name)] for name in ("guarantee_cost", "fees"))
    at_issue = np.clip(cost.sum(axis=1) / np.maximum(fees.sum(axis=1), 1e-200), 0.0, 1.0)
    given = work.fee_ratios if work.attribution is None else work.attribution.ratios
    ratios, benefits = np.where(np.isnan(given), at_issue, given), {}
    by_group[:, benefit] = cost - ratios[:, None] * fees
    if work.attribution is not None:
        noise, rare = work.attribution.sampled_fees(fees, paths)
        by_group[:, benefit] -= noise
        rare_allowance[:, benefit] += rare
        benefits = {"benefits": by_group[:, benefit], "benefit_allowances": rare_allowance[:, benefit]}
    by_product, rare_allowances = (
        np.zeros((len(shared.products), *each.shape[1:])) for each in (by_group, rare_allowance)
    )
    for index in np.unique(work.products):
        by_product[index], rare_allowances[index] = (
            x[work.products == index].sum(axis=0) for x in (by_group, rare_allowance)
        )
    means = by_group[:, : benefit + 1 + len(shared.bumps.greeks)].sum(axis=-1) / paths
    return projected | {
        "policies": np.column_stack(
            [stated_error(group_means(by_group[:, 0], paths)[1], rare_allowance[:, 0]), ratios, means]
        ),
        "rare_allowances": rare_allowances,
        "by_product": by_product,
        "in_force": in_force,
        "by_year": by_year,
        "by_scenario": by_scenario,
        **benefits,
    }


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def value_sent(shared: bytes, work: bytes, threads: int) -> Answer:
    """On a cluster's worker, from the pickles that its client made."""
    return value_work(pickle.loads(work), _unpacked(shared), threads)
