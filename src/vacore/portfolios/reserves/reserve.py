"""A block's stochastic reserve, from its file to its results."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.progress import Progress, warn
from vacore._support.units import Floats
from vacore._support.validation import missing, refuse
from vacore.errors import BadRowsWarning
from vacore.portfolios.basis import Basis, load_basis
from vacore.portfolios.portfolio import Running, value_block, write_results
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.reserves.projection import SIGNS, Gathered, Projection
from vacore.portfolios.shared import Shared
from vacore.portfolios.tally import tails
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
        missing("scenarios", "a reserve is taken over real-world scenarios, so name their files in [scenarios]")
    shared = prepare(replace(basis, values_surrender=True), Request())
    figures = tuple(name for name in SIGNS if name != SPREAD or shared.credits)
    # The holder's benefits take time to add up, and only the check of strategies needs them.
    return replace(shared, by_scenario=figures, projects=True, profit=any(each.chooses for each in shared.products))


def _tails(name: str, reserves: Floats, unseen: float) -> dict[str, Floats]:
    least = reserves.min()
    found = tails((reserves - least)[None], LEVELS, unseen)
    return {name: least + found["amount"], f"{name}_error": found["error"]}


def _notes(block: Portfolio, shared: Shared) -> Iterable[str]:
    yield from block.notes
    if shared.scenarios.deflators is None:
        yield "the scenarios have no interest rates, so assets earn those of the basis's curve; give scenarios.rates"
    if all(block.martingale.passed):
        yield "the scenario files pass the martingale test, so check that they are real-world and not risk-neutral"
    if linked := [each.name for each in shared.products if each.credits and each.name in block.exposure.product]:
        yield f"the index credits of {', '.join(linked)} are not hedged: the money behind them earns the short rate"


def _result(block: Portfolio, gathered: Gathered, shared: Shared) -> Reserve:
    cash_values, paths = np.concatenate(gathered.cash_values), block.paths
    floor = math.fsum(cash_values)
    projection = Projection.of(gathered.sums, shared, block.controls.account_value, starting_assets=floor)
    (unfloored, years), columns = projection.reserves(), projection.columns()
    scenarios = {"reserve": np.maximum(unfloored, floor), "unfloored": unfloored, "worst_year": years}
    cte = _tails("amount", scenarios["reserve"], gathered.unseen) | _tails("unfloored", unfloored, gathered.unseen)
    order, dates = np.argsort(-unfloored, kind="stable"), len(projection.discounts)
    keys = {"scenario": np.repeat(np.arange(1, paths + 1), dates), "year": np.tile(np.arange(dates), paths)}
    same = "valuation_date controls exposure strategies row_count valued bad_rows inputs changes paths resumed"
    return Reserve(
        reserve=float(cte["amount"][0]),
        reserve_error=float(cte["amount_error"][0]),
        cash_surrender_value=floor,
        cte=Figures({"level": np.array(LEVELS), **cte}),
        hedge=None,
        scenarios=Figures({"scenario": order + 1} | {name: each[order] for name, each in scenarios.items()}),
        cash_flows=Figures(keys | {name: each.T.ravel() for name, each in columns.items()}),
        policies=Figures({"id": block.policies.id, "cash_surrender_value": cash_values}),
        left_out=LEFT_OUT,
        notes=tuple(_notes(block, shared)),
        converged=block.converged,
        warnings=block.warnings,
        **{name: getattr(block, name) for name in same.split()},
    )


def reserve(
    policies: Any,
    *,
    basis: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Reserve:
    """The stochastic reserve of VM-21 for the `policies` of an in-force file: see `docs/reserves.md`.

    `basis` must name files of real-world scenarios. With `out`, the cash flows by scenario and year are written there
    and a killed run goes on from where it stopped. `changes`, `scheduler`, `chunk_size` and `progress` are as for
    `portfolio`.
    """
    gathered = Gathered()

    def write(file: Path, block: Portfolio) -> None:
        found = _result(block, gathered, shared)
        write_results(file, found, found.cash_flows)

    running = Running(
        out=out, scheduler=scheduler, chunk_size=chunk_size, progress=progress, watch=gathered.add, write=write
    )
    if not isinstance(changes, Mapping | None):
        refuse("changes", changes, "give a dict of dotted keys and values, as in {'portfolio.horizon': 30}")
    loaded = load_basis(basis, (changes or {}).items())
    shared = _prepare(loaded)
    block = value_block(policies, loaded, Request(cte=LEVELS), running, changes, shared=shared)
    result, dropped = _result(block, gathered, shared), int(block.valued < block.row_count)
    warn(result.warnings[:dropped], BadRowsWarning)
    warn(result.warnings[dropped:])
    return result
