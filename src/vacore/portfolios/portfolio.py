"""The valuation of a block, from its file to its results."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from vacore._support.progress import Progress, check_progress, warn
from vacore._support.validation import each, flag, is_list, number, refuse, whole
from vacore.analysis.greeks import checked_tenors
from vacore.errors import BadRowsWarning, InputError
from vacore.io.tables.writing import check_writable, replacing
from vacore.portfolios.basis import Basis, load_basis
from vacore.portfolios.bumps import Bumps
from vacore.portfolios.cluster import on_cluster
from vacore.portfolios.layout import Layout
from vacore.portfolios.output import check_table_path, write_table
from vacore.portfolios.reader import Reader
from vacore.portfolios.records import file_hash
from vacore.portfolios.running import Checkpoints, answers, on_threads
from vacore.portfolios.scenarios import Scenarios, make_scenarios
from vacore.portfolios.tally import Tally, bad_row_table, cash_flows, policy_table, tails, totals
from vacore.portfolios.work import Shared
from vacore.results import Figures, Portfolio

FORMAT = 1  # of the summary
_BIASED = "the generated scenarios fail the martingale test, so the errors may be too small; raise numerics.paths"
_FEW_IN_A_TAIL = 30
_PATHS_IN_A_CHUNK = 4_000_000


def _notes(basis: Basis, scenarios: Scenarios, reader: Reader, tally: Tally, levels: Sequence[float]) -> Iterable[str]:
    layout = reader.layout
    yield from dict.fromkeys([*layout.notes, *basis.market._notes, *scenarios.notes, *reader.lives.notes()])
    if waiting := sorted(reader.taken_to_wait):
        yield (
            f"holders of {', '.join(waiting)} are taken to wait for their start; if some already draw an income, give "
            "the product's inforce.started"
        )
    used = set(tally.products)
    for name, product in zip(layout.names, layout.products, strict=True):
        yield from (f"in product {name}, {note}" for note in product.notes if name in used)
    if unused := [name for name in layout.defined if name not in used]:
        yield f"the basis defines products that no valued row has: {', '.join(unused)}"
    if bare := [
        name for name, each in zip(layout.names, layout.products, strict=True) if name in used and not each.riders
    ]:
        yield f"these products have no rider, so their liability is 0: {', '.join(bare)}"
    for level in levels:
        if (tail := (1 - level) * scenarios.paths) < _FEW_IN_A_TAIL:
            yield f"CTE {100 * level:g} rests on {tail:.3g} scenarios, so it and its error are rough"
    if tally.without_base:
        yield f"{tally.without_base:,} new policies have a base of 0, which is used as given and not set to the premium"
    if tally.at_horizon:
        yield (
            f"{tally.at_horizon:,} policies are still running at the horizon of {basis.settings.horizon} years, and "
            "are taken to mature then"
        )
    if not scenarios.martingale["passed"].all() and basis.scenarios is not None:
        yield (
            "the scenario files fail the martingale test, as real-world ones do, so means over them are not market "
            "values"
        )


def _bad_rows_warning(layout: Layout, tally: Tally) -> tuple[str, ...]:
    if not tally.faults:
        return ()
    line, _, column, reason = tally.faults[0]
    where = f"line {line}, column {column}" if column else f"line {line}"
    count = f"{len(tally.faults):,} of {layout.count:,} rows"
    return (f"{count} were not valued, and are in no total; the first is {where}: {reason}",)


def portfolio(
    policies: Any,
    *,
    basis: str | os.PathLike[str] | Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
    greeks: bool = False,
    key_rates: Sequence[float] = (),
    cte: Sequence[float] = (),
    mrb: bool = False,
    scheduler: Any = None,
    chunk_size: int | None = None,
    progress: Progress | None = None,
) -> Portfolio:
    """Values each policy of an in-force file, DataFrame or dict of columns. `docs/portfolio.md` describes it all.

    `changes` are made to the basis, at dotted keys. With `out`, the results are written there and a killed run goes on
    from where it stopped. `scheduler` is a Dask scheduler's address, or a client.
    """
    check_progress(progress)
    if not is_list(cte):
        refuse("cte", cte, "give a list of levels, such as [0.7, 0.98]")
    if not isinstance(changes, Mapping | None):
        refuse("changes", changes, "give a dict of dotted keys and values, as in {'numerics.paths': 2048}")
    levels = each(number(0, 1, ends="[)", decimal=True), "cte", cte) if len(cte) else ()
    loaded = load_basis(basis, (changes or {}).items())
    if levels and loaded.scenarios is None:
        refuse("cte", levels, "it is taken over real-world scenarios; give them in the basis's [scenarios]", "conflict")
    scenarios = make_scenarios(loaded)
    tenors = checked_tenors(key_rates)
    bumps = Bumps(tuple(loaded.indices), tenors) if flag("greeks", greeks) or tenors else Bumps()
    shared = Shared(scenarios, bumps, by_scenario=bool(levels))
    reader = Reader(policies, loaded, shared, mrb=flag("mrb", mrb))
    layout = reader.layout
    rules = [product.own_rule for product in layout.products if product.own_rule is not None]
    if scheduler is not None and not all(map(callable, rules)):
        cure = "a compiled rule cannot be sent to a cluster; leave the scheduler out"
        refuse("scheduler", scheduler, cure, "unsupported")
    inputs = [*filter(None, [layout.records.path]), *loaded.files]
    file = None if out is None else check_table_path(out, "results file", inputs, layout.count)
    for beside in () if file is None else _beside(file):
        check_writable(beside, "results file", inputs=inputs)
    hashes = [{"file": os.fspath(path), "sha256": file_hash(path)} for path in inputs]
    size = min(max(_PATHS_IN_A_CHUNK // scenarios.paths // (1 + len(bumps.names) // 2), 64), 4096)
    size = size if chunk_size is None else whole(1, 10**6)("chunk_size", chunk_size)
    # No hash shows that a user's own rule is unchanged, so nothing is kept for it.
    folder = None if file is None or rules else file.with_name(f"{file.name}.resume")
    checkpoints, tally = Checkpoints(folder, shared), Tally()
    threads = loaded.numerics.threads or 0
    with on_threads(shared, threads) if scheduler is None else on_cluster(shared, threads, scheduler) as (start, ahead):
        for chunk, answer in answers(reader.chunks(size), start, ahead, checkpoints):
            tally.add(chunk, answer)
            if progress is not None:
                progress("policies", (len(tally.ids) + len(tally.faults)) / layout.count)
    if len(tally.ids) + len(tally.faults) != layout.count or any(
        file_hash(Path(each["file"])) != each["sha256"] for each in hashes
    ):
        raise InputError(f"{layout.records.name} or the basis changed during the run", "run it again", "conflict")
    dropped = _bad_rows_warning(layout, tally)
    inaccurate = (_BIASED,) if loaded.scenarios is None and not scenarios.martingale["passed"].all() else ()
    if not tally.ids:
        raise InputError(f"{layout.records.name}: {dropped[0]}", code="malformed")

    table = policy_table(tally, shared, mrb)
    by_product, total = totals(table, layout.names, tally, shared)
    result = Portfolio(
        policies=Figures._flat(table),
        by_product=Figures._flat(by_product),
        total=Figures._flat(total),
        cash_flows=Figures(cash_flows(tally.sums["by_month"])),
        cte=Figures(tails(tally.sums["by_scenario"], levels, tally.sums["unseen_by_product"][:, 0].sum())),
        martingale=Figures(scenarios.martingale),
        row_count=layout.count,
        valued=len(tally.ids),
        bad_rows=Figures(bad_row_table(tally)),
        inputs=tuple(map(Figures, hashes)),
        changes=Figures._flat(changes or {}),
        paths=scenarios.paths,
        seed=loaded.numerics.seed if loaded.scenarios is None else None,
        resumed=checkpoints.reused,
        notes=tuple(_notes(loaded, scenarios, reader, tally, levels)),
        converged=not inaccurate,
        warnings=dropped + inaccurate,
    )
    if file is not None:
        _write(file, result)
        checkpoints.clear()
    warn(dropped, BadRowsWarning)
    warn(inaccurate)
    return result


def _beside(file: Path) -> tuple[Path, Path]:
    return file.with_name(f"{file.name}.summary.json"), file.with_name(f"{file.name}.bad-rows.csv")


def _write(file: Path, result: Portfolio) -> None:
    """The summary comes last and names the results by their hash, so a pair from two runs shows itself."""
    summary, bad_rows = _beside(file)
    if result.valued < result.row_count or bad_rows.exists():
        write_table(bad_rows, result.bad_rows, "file of bad rows")
    write_table(file, result.policies, "results file")
    content = {"format": FORMAT, "results_sha256": file_hash(file), **result.to_dict()}
    with replacing(summary, "summary file") as written:
        written.write(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")
