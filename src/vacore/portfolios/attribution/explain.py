"""From two extracts and two bases to the steps between their liabilities."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.progress import Progress
from vacore._support.validation import refuse
from vacore.case.parsing import checked_changes
from vacore.errors import in_context
from vacore.io.tables.writing import check_writable
from vacore.portfolios.attribution.extract import Extract
from vacore.portfolios.attribution.levels import Level, Valuer
from vacore.portfolios.attribution.mixed_bases import check_comparable
from vacore.portfolios.attribution.roll_forward import roll_forward
from vacore.portfolios.attribution.steps import Steps
from vacore.portfolios.basis import Basis, load_basis
from vacore.portfolios.market_risk.balance import Balance
from vacore.portfolios.output import write_json
from vacore.portfolios.portfolio import RunOptions, value_block, warn_about
from vacore.portfolios.request import Request
from vacore.portfolios.shared import FIGURES
from vacore.results import Explanation, Figures, Portfolio

FORMAT = 1  # of the file
_CHUNK_SIZE = 2048  # the same in every step, so that a chunk that has not changed is known again
_ENDS = ("opening", "closing")
Source = str | os.PathLike[str] | Mapping[str, Any]


def _value_end(
    end: str, extract: Extract, request: Request, options: RunOptions, changes: Any, valuer: Valuer
) -> tuple[Portfolio, Level]:
    levels, told = list[Level](), options.progress
    progress = None if told is None else lambda _stage, share: told(end, share)
    options = replace(options, progress=progress, watch=valuer.watcher(extract.shared, levels))
    with in_context(f"at the {end}"):
        return value_block(extract.policies, extract.basis, request, options, changes), reduce(add, levels)


def _time_parts(opening: Level, rolled: Level, change: float, interest: float) -> dict[str, float]:
    """Fees that have been taken no longer offset the liability, and claims that have been paid are no longer in it."""
    cash = dict(zip(FIGURES, rolled.lead_cash.tolist(), strict=True))
    earned = opening.total("liability") * float(np.expm1(interest))
    parts = {"interest": earned + 0.0, "rider_fees": cash["rider_fees"], "claims": 0.0 - cash["guarantee_cost"]}
    return parts | {"other": change - sum(parts.values())}


def step_tables(
    levels: Mapping[str, Level], figure: str, ends: Sequence[Portfolio], products: Sequence[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The steps in one of a run's figures, in all and by product. `levels` start with the opening one."""
    names, opening, closing = list(levels)[1:], *(end.total[figure] for end in ends)
    by_product, errors = zip(*(after.since(before, figure) for before, after in pairwise(levels.values())), strict=True)
    changes = np.sum(by_product, axis=1)
    after = np.append(opening + np.cumsum(changes[:-1]), closing)
    held = np.isin(products, [name for end in ends for name in end.by_product.product])
    steps = {"step": np.array(names), "change": changes, "error": np.array(errors), figure: after}
    return steps, {"product": np.array(products)[held]} | {
        x: own[held] for x, own in zip(names, by_product, strict=True)
    }


def explain_block(
    policies: Sequence[Any], bases: Sequence[Basis], changes: Sequence[Any], request: Request, options: RunOptions
) -> Explanation:
    """Each sequence has the opening and then the closing one. It leaves the warnings to its caller."""
    check_comparable(*bases, mrb=request.mrb)
    options, extracts = replace(options, chunk_size=options.chunk_size or _CHUNK_SIZE), []
    for end, given, basis in zip(_ENDS, policies, bases, strict=True):
        with in_context(f"at the {end}"):
            extracts.append(Extract(given, basis, options.chunk_size or _CHUNK_SIZE, mrb=request.mrb))
    products = sorted({each.name for end in extracts for each in end.shared.products})
    valuer = Valuer(products, bases[1].numerics.threads or 0, options.scheduler, options.progress)
    steps = Steps(extracts[0], extracts[1], valuer)
    balances = list[Balance]()
    options = replace(options, keep_balance=lambda balance: balances.insert(0, balance))
    # The closing run is first, so that an option that its basis cannot take is refused soon.
    closing, last = _value_end("closing", extracts[1], request, options, changes[1], valuer)
    opening, first = _value_end("opening", extracts[0], Request(mrb=request.mrb), options, changes[0], valuer)
    levels = {"opening": first, **steps.levels(), "residual": last}
    table, by_product = step_tables(levels, "liability", (opening, closing), products)
    lines = Figures(roll_forward(extracts, balances, valuer, steps.notes)) if balances else None
    return Explanation(
        steps=Figures(table),
        change=closing.total.liability - opening.total.liability,
        change_error=last.since(first, "liability")[1],
        time_parts=Figures(_time_parts(first, levels["time"], float(table["change"][0]), steps.expected.interest)),
        by_product=Figures(by_product),
        roll_forward=lines,
        opening=opening,
        closing=closing,
        notes=tuple(steps.notes),
        converged=opening.converged and closing.converged,
        warnings=tuple(
            f"at the {x}, {text}" for x, end in zip(_ENDS, (opening, closing), strict=True) for text in end.warnings
        ),
    )


def _check_file(out: Any, policies: Sequence[Any], bases: Sequence[Basis]) -> Path:
    if not isinstance(out, str | os.PathLike) or not os.fsdecode(out).lower().endswith(".json"):
        refuse("out", out, "give the name of a file that ends in .json")
    inputs = [each for each in policies if isinstance(each, str | os.PathLike)]
    return check_writable(out, "explanation file", inputs=[*inputs, *(file for basis in bases for file in basis.files)])


def explain(
    opening: Any,
    closing: Any,
    *,
    basis: Source,
    closing_basis: Source | None = None,
    changes: Mapping[str, Any] | None = None,
    closing_changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    greeks: bool = False,
    key_rates: Sequence[float] = (),
    shocks: bool = False,
    equity_shocks: Sequence[float] = (),
    rate_shocks: Sequence[float] = (),
    cte: Sequence[float] = (),
    mrb: bool = False,
    profit: bool = False,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Explanation:
    """Attributes the change in a block's liability between two dates to its causes. See `docs/explain.md`.

    The Greeks, shocks, tail expectations and profit are added to the closing run only.

    Args:
        opening: The in-force extract at the earlier date, in any form that `portfolio` takes.
        closing: The extract at the later date.
        basis: The opening assumptions and products: a TOML file, or its tables as a dict.
        closing_basis: The closing assumptions. The default is the opening basis with its `changes`.
        changes: New values for dotted keys of the opening basis, such as `{"numerics.paths": 256}`.
        closing_changes: New values for dotted keys of the closing basis.
        out: A .json file for the result.
        greeks: Whether to add a delta for each index, gamma, vega and rho.
        key_rates: The tenors, in years from now, by which to split rho.
        shocks: Whether to revalue the block on a standard grid of moves in equities and interest rates.
        equity_shocks: Your own moves in equities for that grid, as decimals: -0.2 is a fall of 20%.
        rate_shocks: Your own parallel moves in interest rates for that grid, as decimals: 0.01 is a rise of 100 bp.
        cte: Levels of the conditional tail expectation, such as 0.7 for CTE 70. They need scenario files.
        mrb: Whether to add the market risk benefit at both dates, with its roll-forward if the bases have `[mrb]`.
        profit: Whether to add the insurer's NPV, the policyholder's value and their parts.
        scheduler: A Dask scheduler's address, or a client. By default the work runs on this machine's threads.
        chunk_size: The number of policies in each piece of work. The results do not depend on it.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    options = RunOptions(scheduler=scheduler, chunk_size=chunk_size, progress=progress)
    moves = {"shocks": shocks, "equity_shocks": equity_shocks, "rate_shocks": rate_shocks}
    request = Request(greeks=greeks, key_rates=key_rates, cte=cte, mrb=mrb, profit=profit, **moves)  # type: ignore[arg-type]
    changes, closing_changes = checked_changes(changes), checked_changes(closing_changes, "closing_changes")
    inherited = changes if closing_basis is None else None
    made, bases = (changes, {**(inherited or {}), **closing_changes}), []
    for end, source, own in zip(_ENDS, (basis, basis if closing_basis is None else closing_basis), made, strict=True):
        with in_context(f"in the {end} basis"):
            bases.append(load_basis(source, own.items()))
    file = None if out is None else _check_file(out, (opening, closing), bases)
    result = explain_block((opening, closing), bases, made, request, options)
    if file is not None:
        write_json(file, {"format": FORMAT, "kind": "explanation", **result.to_dict()}, "explanation file")
    for end, run in zip(_ENDS, (result.opening, result.closing), strict=True):
        warn_about(run, f"at the {end}, ")
    return result
