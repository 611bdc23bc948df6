"""A block's stochastic reserve, from its file to its results."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.progress import Progress
from vacore._support.units import Floats
from vacore._support.validation import flag, missing
from vacore.case.parsing import checked_changes
from vacore.portfolios.basis import Basis, load_basis
from vacore.portfolios.portfolio import RunOptions, value_block, warn_about, write_results
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.reserves.hedge import Futures, HedgeSettings, hedging_of, read_settings
from vacore.portfolios.reserves.projection import SIGNS, Projection, ProjectionSums
from vacore.portfolios.shared import Shared
from vacore.portfolios.tally import cte_table
from vacore.results import Figures, Portfolio, Reserve
from vacore.schedule.ledger import SPREAD

LEVELS = (0.7, 0.98)  # the reserve's, and that of risk-based capital
LEFT_OUT = (
    "the additional standard projection amount",
    "reinsurance",
    "taxes",
    "revenue sharing",
    "the general account's actual assets",
    "hedges that are already held",
)


def _prepare(basis: Basis) -> Shared:
    if basis.scenarios is None:
        missing("scenarios", "a reserve needs real-world scenarios, so name their files in [scenarios]")
    shared = prepare(replace(basis, values_surrender=True), Request())
    figures = tuple(name for name in SIGNS if name != SPREAD or shared.credits)
    # The policyholder's benefits take time to add up, and only the check of strategies needs them.
    return replace(shared, by_scenario=figures, projects=True, profit=any(each.chooses for each in shared.products))


def _cte_columns(name: str, reserves: Floats, rare_allowance: float) -> dict[str, Floats]:
    least = reserves.min()
    found = cte_table((reserves - least)[None], LEVELS, rare_allowance)
    return {name: least + found["amount"], f"{name}_error": found["error"]}


def _reserves(
    projection: Projection, rare_allowance: float, hedge: Floats | float
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The tables of scenarios and of CTEs, where the assets also include a `hedge`'s."""
    unfloored, years = projection.reserves(hedge)
    floored = np.maximum(unfloored, projection.cash_surrender_value)
    cte = _cte_columns("amount", floored, rare_allowance) | _cte_columns("unfloored", unfloored, rare_allowance)
    return {"reserve": floored, "unfloored": unfloored, "worst_year": years}, cte


def _hedged(
    projection: Projection, futures: Futures, settings: HedgeSettings, rare_allowance: float
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The same tables, where each CTE blends the best efforts with the adjusted figure, as in section 9."""
    (scenarios, best), (bare, adjusted) = (
        _reserves(projection, rare_allowance, each) for each in (futures.account, 0.0)
    )
    cte: dict[str, Floats] = {}
    for name in ("amount", "unfloored"):
        share, error = settings.error_factor * (adjusted[name] > best[name]), f"{name}_error"
        # However the two figures' errors go together, the blend's is no more than this.
        cte |= {key: best[key] + share * (adjusted[key] - best[key]) for key in (name, error)}
    for name, own in (("best_efforts", best), ("adjusted", adjusted)):
        cte |= {name: own["amount"], f"{name}_error": own["amount_error"]}
    return scenarios | {"adjusted": bare["reserve"], "adjusted_unfloored": bare["unfloored"]}, cte


def _notes(block: Portfolio, shared: Shared) -> Iterable[str]:
    yield from block.notes
    if shared.scenarios.deflators is None:
        yield "the scenarios have no interest rates, so assets earn those of the basis's curve; give scenarios.rates"
    if all(block.martingale.passed) and not block.real_world:
        yield "the scenario files pass the martingale test, so check that they are real-world and not risk-neutral"
    if shared.hedging is not None:
        yield "the hedge covers delta only, measured on today's curve; margin, basis risk and rho are not modelled"
    if linked := [each.name for each in shared.products if each.credits and each.name in block.exposure.product]:
        yield f"the index credits of {', '.join(linked)} are not hedged: the assets that back them earn the short rate"


def _result(
    block: Portfolio, gathered: ProjectionSums, shared: Shared, basis: Basis, settings: HedgeSettings | None
) -> Reserve:
    cash_values, paths = np.concatenate(gathered.cash_values), block.paths
    floor = math.fsum(cash_values)
    projection = Projection.of(gathered.sums, shared, block.controls.account_value, floor)
    columns = projection.columns()
    if settings is None or shared.hedging is None:
        scenarios, cte = _reserves(projection, gathered.rare_allowance, 0.0)
    else:
        positions = gathered.sums["positions"].reshape(-1, len(shared.hedging.indices), paths)
        futures = Futures.of(positions, shared.hedging, basis, settings.trading_cost)
        scenarios, cte = _hedged(projection, futures, settings, gathered.rare_allowance)
        columns |= {"hedge_gains": futures.gains, "trading_costs": futures.costs, "hedge_account": futures.account}
    order, dates = np.argsort(-scenarios["unfloored"], kind="stable"), len(projection.discounts)
    keys = {"scenario": np.repeat(np.arange(1, paths + 1), dates), "year": np.tile(np.arange(dates), paths)}
    problem = f"the hedge's grids for {', '.join(sorted(gathered.coarse))} are coarse, so their deltas may be far off"
    coarse = (f"{problem}; raise cells.effort",) if gathered.coarse else ()
    own: dict[str, Any] = {
        "reserve": float(cte["amount"][0]),
        "reserve_error": float(cte["amount_error"][0]),
        "cash_surrender_value": floor,
        "cte": Figures({"level": np.array(LEVELS), **cte}),
        "hedge": None if settings is None else Figures(asdict(settings)),
        "scenarios": Figures({"scenario": order + 1} | {name: each[order] for name, each in scenarios.items()}),
        "cash_flows": Figures(keys | {name: each.T.ravel() for name, each in columns.items()}),
        "policies": Figures({"id": block.policies.id, "cash_surrender_value": cash_values}),
        "limitations": LEFT_OUT,
        "notes": tuple(_notes(block, shared)),
        "converged": block.converged and not coarse,
        "warnings": block.warnings + coarse,
    }
    # The other fields describe the run, and are the block's.
    return Reserve(**own, **{each.name: getattr(block, each.name) for each in fields(Reserve) if each.name not in own})


def reserve(
    policies: Any,
    *,
    basis: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    hedge: bool = False,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Reserve:
    """The stochastic reserve of VM-21 for the policies of an in-force file. See `docs/reserves.md`.

    Args:
        policies: The in-force policies, a row each: a CSV, xlsx or Parquet file, a DataFrame or a dict of columns.
        basis: The assumptions and products, as a TOML file or a dict. They must name files of real-world scenarios.
        changes: New values for dotted keys of the basis, such as `{"numerics.paths": 256}`.
        out: A file for the cash flows by scenario and year. With it, a run that was killed goes on from where it
            stopped.
        hedge: Whether the guarantees are hedged, as the basis's `[hedge]` says.
        scheduler: A Dask scheduler's address, or a client. By default the work runs on this machine's threads.
        chunk_size: The number of policies in each piece of work. The results do not depend on it.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    options = RunOptions(out=out, scheduler=scheduler, chunk_size=chunk_size, progress=progress)
    loaded, settings = load_basis(basis, checked_changes(changes).items()), None
    shared, gathered, finished = _prepare(loaded), ProjectionSums(), list[Reserve]()
    if flag("hedge", hedge):
        settings = read_settings(loaded, shared)
        shared = replace(shared, hedging=hedging_of(settings, loaded, shared.scenarios))
        loaded = replace(loaded, hedge=None)  # or a note would say that it is not used

    def finish(file: Path | None, block: Portfolio) -> None:
        finished.append(found := _result(block, gathered, shared, loaded, settings))
        if file is not None:
            write_results(file, found, found.cash_flows)

    options = replace(options, watch=gathered.add, finish=finish)
    value_block(policies, loaded, Request(cte=LEVELS), options, changes, shared=shared)
    warn_about(finished[0])
    return finished[0]
