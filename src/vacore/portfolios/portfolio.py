"""The valuation of a block, from its file to its results."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.progress import Progress, check_progress
from vacore._support.threads import thread_count
from vacore._support.validation import refuse, whole
from vacore.case.parsing import checked_changes
from vacore.errors import AccuracyWarning, BadRowsWarning, InputError
from vacore.io.tables.writing import check_writable
from vacore.portfolios import tally as tables
from vacore.portfolios.basis import Basis, load_basis
from vacore.portfolios.batches import Work
from vacore.portfolios.cluster import on_workers
from vacore.portfolios.layout import Layout
from vacore.portfolios.market_risk.balance import Balance, Measurement
from vacore.portfolios.market_risk.disclosure import with_benefit
from vacore.portfolios.market_risk.runs import Runner
from vacore.portfolios.output import check_table_path, write_json, write_table
from vacore.portfolios.reader import Reader
from vacore.portfolios.records import file_hash
from vacore.portfolios.request import Request, equity_indices, prepare
from vacore.portfolios.running import Checkpoints, answers
from vacore.portfolios.shared import Shared
from vacore.portfolios.sheet import fault_text
from vacore.portfolios.shortfall import Sample, strategy_notes
from vacore.portfolios.tally import Tally
from vacore.portfolios.work import Answer
from vacore.results import Figures, Portfolio, Reserve

FORMAT = 1  # of the summary
_BIASED = "the generated scenarios fail the martingale test, so the errors may be too small; raise numerics.paths"
_FEW_IN_A_TAIL = 30
_PATHS_IN_A_CHUNK = 4_000_000


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """The arguments of `portfolio` that say how it runs."""

    out: str | os.PathLike[str] | None = None
    scheduler: Any = None
    chunk_size: int | None = None
    progress: Progress | None = None
    watch: Callable[[Shared, Work, Answer], None] | None = None  # sees each chunk that has been valued
    keep_balance: Callable[[Balance], None] | None = None  # is given any market risk benefit under [mrb]
    finish: Callable[[Path | None, Portfolio], None] | None = None  # in place of writing the usual files at `out`

    def __post_init__(self) -> None:
        check_progress(self.progress)
        if self.chunk_size is not None:
            vars(self)["chunk_size"] = whole(1, 10**6)("chunk_size", self.chunk_size)


def _product_notes(basis: Basis, shared: Shared, tally: Tally) -> Iterable[str]:
    used = [shared.products[k] for k in np.unique(tally.column("product"))]
    yield from (f"in product {product.name}, {note}" for product in used for note in product.notes)
    defined = {str(name).casefold() for name in basis.products}
    if unused := [each.name for each in shared.products if each not in used and each.name.casefold() in defined]:
        yield f"the basis defines products that no valued row has: {', '.join(unused)}"
    if shared.projects:  # a reserve shows no liability
        return
    if linked := [each.name for each in used if each.credits]:
        yield (
            f"the liability of {', '.join(linked)} covers only its riders; index-linked crediting is in "
            "crediting_spread, insurer_npv and policyholder_value"
        )
    if bare := [each.name for each in used if not each.riders and not each.credits]:
        yield f"these products have no rider, so their liability is 0: {', '.join(bare)}"


def _notes(basis: Basis, shared: Shared, reader: Reader, tally: Tally, request: Request) -> Iterable[str]:
    layout, scenarios = reader.layout, shared.scenarios
    yield from dict.fromkeys([*layout.notes, *basis.market._notes, *scenarios.notes, *reader.lives.notes()])
    if waiting := sorted(reader.assumed_deferring):
        yield (
            f"policyholders of {', '.join(waiting)} are assumed not to have started withdrawals; if some have, give "
            "the product's inforce.started"
        )
    yield from _product_notes(basis, shared, tally)
    if (request.wants_greeks or request.wants_shocks) and not basis.settings.equity_indices:
        moved = [name for name, own in zip(basis.indices, equity_indices(basis, scenarios), strict=True) if own]
        if len(basis.indices) > 1:
            yield f"gamma and equity shocks move {', '.join(moved)}; portfolio.equity_indices can name others"
    if (request.wants_greeks or request.wants_shocks) and scenarios.rho_note:
        yield scenarios.rho_note
    yield from tables.jump_notes(tally, shared)
    for level in request.cte:
        if (tail := (1 - level) * scenarios.paths) < _FEW_IN_A_TAIL:
            yield f"CTE {100 * level:g} rests on only {tail:.3g} scenarios, so it and its error are rough"
    if basis.hedge is not None:
        yield "the basis's [hedge] affects no figure here; only a reserve with --hedge uses it"
    if basis.mrb is not None and not request.mrb:
        yield "the basis's [mrb] affects no figure here; only portfolio and explain use it, with --mrb"
    if tally.without_base:
        yield (
            f"{tally.without_base:,} new policies have a benefit base of 0, which is used as given and not set to the "
            "premium"
        )
    if tally.at_horizon:
        yield (
            f"{tally.at_horizon:,} policies are still in force at the horizon of {basis.settings.horizon} years, and "
            "are treated as maturing then"
        )
    if basis.real_world and not shared.projects:
        yield "the scenario files are real-world ones, so averages over them are not market values"
    elif not scenarios.martingale["passed"].all() and basis.scenarios is not None and not shared.projects:
        yield (
            "the scenario files fail the martingale test, as real-world ones do, so averages over them are not market "
            "values"
        )


def _bad_rows_warning(layout: Layout, tally: Tally) -> tuple[str, ...]:
    if not tally.faults:
        return ()
    count = f"{len(tally.faults):,} of {layout.count:,} rows"
    return (f"{count} were not valued, and are in no total; the first is {fault_text(tally.faults[0])}",)


def _chunk_size(shared: Shared, options: RunOptions) -> int:
    size = _PATHS_IN_A_CHUNK // shared.scenarios.paths // (1 + len(shared.bumps.moves) // 8)
    return options.chunk_size or min(max(size, 64), 4096)


def _gather(
    reader: Reader, shared: Shared, checkpoints: Checkpoints, threads: int, options: RunOptions, sample: Sample
) -> Tally:
    tally = Tally()
    with on_workers(shared, threads, options.scheduler) as (start, ahead):
        for chunk, answer in answers(reader.chunks(_chunk_size(shared, options)), start, ahead, checkpoints):
            tally.add(chunk, answer)
            sample.add(chunk)
            if options.watch is not None and chunk.work is not None and answer is not None:
                options.watch(shared, chunk.work, answer)
            if options.progress is not None:
                options.progress("policies", (len(tally.ids) + len(tally.faults)) / reader.layout.count)
    return tally


def _balance(measurement: Measurement, tally: Tally, basis: Basis, shared: Shared, options: RunOptions) -> Balance:
    runner = Runner(
        places={name: place for place, name in enumerate(tally.ids)},
        size=_chunk_size(shared, options),
        threads=basis.numerics.threads or 0,
        scheduler=options.scheduler,
        progress=options.progress,
    )
    balance = measurement.balance(runner)
    if options.keep_balance is not None:
        options.keep_balance(balance)
    return balance


def value_block(
    policies: Any,
    basis: Basis,
    request: Request,
    options: RunOptions,
    changes: Mapping[str, Any] | None = None,
    *,
    shared: Shared | None = None,
) -> Portfolio:
    """It writes any results, and leaves the warnings to its caller. The basis already has the `changes`.

    A caller that has prepared the run itself gives it as `shared`.
    """
    shared = shared or prepare(basis, request)
    reader, scenarios = Reader(policies, basis, shared, mrb=request.mrb), shared.scenarios
    layout, rules = reader.layout, [rule for product in shared.products for rule in product.own_rules]
    if options.scheduler is not None and not all(map(callable, rules)):
        cure = "a compiled rule cannot be sent to a cluster; leave the scheduler out"
        refuse("scheduler", options.scheduler, cure, "unsupported")
    inputs = [*filter(None, [layout.records.path]), *basis.files]
    file = None if options.out is None else check_table_path(options.out, "results file", inputs, layout.count)
    for beside in () if file is None else _beside(file):
        check_writable(beside, "results file", inputs=inputs)
    plain = request == Request(mrb=True)
    measurement = Measurement(policies, basis, shared, reader, plain=plain) if request.mrb and basis.mrb else None
    hashes = [{"file": os.fspath(path), "sha256": file_hash(path)} for path in inputs]
    # No hash shows that a user's own rule is unchanged, so nothing is kept for it.
    checkpoints = Checkpoints(None if file is None or rules else file.with_name(f"{file.name}.resume"), shared)
    tally = _gather(reader, shared, checkpoints, basis.numerics.threads or 0, options, sample := Sample(shared))
    balance = _balance(measurement, tally, basis, shared, options) if measurement and tally.ids else None
    if len(tally.ids) + len(tally.faults) != layout.count or any(
        file_hash(Path(each["file"])) != each["sha256"] for each in hashes
    ):
        raise InputError(f"{layout.records.name} or the basis changed during the run", "run it again", "conflict")
    dropped = _bad_rows_warning(layout, tally)
    inaccurate: tuple[str, ...] = (
        (_BIASED,) if basis.scenarios is None and not scenarios.martingale["passed"].all() else ()
    )
    if not tally.ids:
        raise InputError(f"{layout.records.name}: {dropped[0]}", code="malformed")
    strategies = sample.figures(thread_count(basis.numerics.threads))
    inaccurate += tuple(sample.warnings(strategies))

    table = tables.policy_table(tally, shared, request.mrb)
    (by_product, total), (exposure, controls) = tables.totals(table, tally, shared), tables.controls(tally, shared)
    deficiencies = np.cumsum(tally.sums["by_scenario"][:, 0].sum(axis=1), axis=0)
    result = Portfolio(
        policies=Figures._flat(table),
        by_product=Figures._flat(by_product),
        total=Figures._flat(total),
        cash_flows=Figures(tables.cash_flows(tally, shared)),
        cte=Figures(tables.cte_table(deficiencies, request.cte, tally.sums["rare_allowances"][:, 0].sum())),
        martingale=Figures(scenarios.martingale),
        real_world=basis.real_world,
        row_count=layout.count,
        valued=len(tally.ids),
        bad_rows=Figures(tables.bad_row_table(tally)),
        inputs=tuple(map(Figures, hashes)),
        changes=Figures._flat(changes or {}),
        paths=scenarios.paths,
        seed=basis.numerics.seed if basis.scenarios is None else None,
        resumed=checkpoints.reused,
        notes=(*_notes(basis, shared, reader, tally, request), *strategy_notes(strategies)),
        converged=not inaccurate,
        warnings=dropped + inaccurate,
        valuation_date=str(tally.column("today").max()),
        exposure=Figures(exposure),
        controls=Figures(controls),
        by_rider=Figures(tables.by_rider(tally, shared)),
        shocks=Figures(tables.shock_table(tally, shared)),
        strategies=None if strategies is None else Figures(strategies),
    )
    if balance is not None:
        result = with_benefit(result, balance, basis)
    if options.finish is not None:
        options.finish(file, result)
    elif file is not None:
        write_results(file, result, result.policies)
    checkpoints.clear()
    return result


def portfolio(
    policies: Any,
    *,
    basis: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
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
) -> Portfolio:
    """Values each policy of an in-force file on one shared set of scenarios. See `docs/portfolio.md`.

    Args:
        policies: The in-force policies, a row each: a CSV, xlsx or Parquet file, a DataFrame or a dict of columns.
        basis: The valuation assumptions and products: a TOML file, or its tables as a dict.
        changes: New values for dotted keys of the basis, such as `{"numerics.paths": 256}`.
        out: A file for the results by policy. With it, a run that was killed goes on from where it stopped.
        greeks: Whether to add a delta for each index, gamma, vega and rho.
        key_rates: The tenors, in years from now, by which to split rho. They imply `greeks`.
        shocks: Whether to revalue the block on a standard grid of moves in equities and interest rates.
        equity_shocks: Your own moves in equities for that grid, as decimals: -0.2 is a fall of 20%.
        rate_shocks: Your own parallel moves in interest rates for that grid, as decimals: 0.01 is a rise of 100 bp.
        cte: Levels of the conditional tail expectation, such as 0.7 for CTE 70. They need scenario files.
        mrb: Whether to add the market risk benefit of ASC 944.
        profit: Whether to add the insurer's NPV, the policyholder's value and their parts.
        scheduler: A Dask scheduler's address, or a client. By default the work runs on this machine's threads.
        chunk_size: The number of policies in each piece of work. The results do not depend on it.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    options = RunOptions(out=out, scheduler=scheduler, chunk_size=chunk_size, progress=progress)
    moves = {"shocks": shocks, "equity_shocks": equity_shocks, "rate_shocks": rate_shocks}
    request = Request(greeks=greeks, key_rates=key_rates, cte=cte, mrb=mrb, profit=profit, **moves)  # type: ignore[arg-type]
    result = value_block(policies, load_basis(basis, checked_changes(changes).items()), request, options, changes)
    warn_about(result)
    return result


def warn_about(result: Portfolio | Reserve, prefix: str = "") -> None:
    """Gives a run's warnings to the caller of a public function. Any about bad rows is the first."""
    for place, message in enumerate(result.warnings):
        kind = BadRowsWarning if place == 0 and result.valued < result.row_count else AccuracyWarning
        warnings.warn(prefix + message, kind, stacklevel=3)


def _beside(file: Path) -> tuple[Path, Path]:
    return file.with_name(f"{file.name}.summary.json"), file.with_name(f"{file.name}.bad-rows.csv")


def write_results(file: Path, result: Portfolio | Reserve, table: Figures) -> None:
    """The summary comes last and names the results by their hash, so a pair from two runs shows itself."""
    summary, bad_rows = _beside(file)
    if result.valued < result.row_count or bad_rows.exists():
        write_table(bad_rows, result.bad_rows, "file of bad rows")
    write_table(file, table, "results file")
    write_json(summary, {"format": FORMAT, "results_sha256": file_hash(file), **result.to_dict()}, "summary file")
