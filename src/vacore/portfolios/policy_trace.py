"""One policy of a block on one of the run's scenarios, event by event."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.formulas import Formula
from vacore._support.units import Floats
from vacore._support.validation import refuse, whole
from vacore.analysis.trace import Records, event_table
from vacore.case.parsing import checked_changes
from vacore.errors import InputError
from vacore.portfolios.basis import load_basis
from vacore.portfolios.batches import Batch
from vacore.portfolios.output import check_table_path, write_table
from vacore.portfolios.reader import Reader
from vacore.portfolios.request import Request, prepare
from vacore.portfolios.shared import FIGURES, PROFIT, Shared, column_name
from vacore.portfolios.sheet import fault_text
from vacore.portfolios.states import UNIT
from vacore.portfolios.strategies import with_strategies
from vacore.portfolios.work import batches_of, core_policies, with_worst_start
from vacore.results import Figures, PolicyTrace
from vacore.schedule.ledger import figure_weights
from vacore.schedule.program import ACCOUNT


def _dates(today: np.datetime64, months: NDArray[np.int64]) -> NDArray[Any]:
    """On today's day of the month, or on each month's last if today is one."""
    month, day = today.astype("datetime64[M]"), np.timedelta64(1, "D")
    firsts = month + months.astype("timedelta64[M]")
    lasts = firsts + np.timedelta64(1, "M") - day
    at_end = (today + day).astype("datetime64[M]") > month
    return np.asarray(lasts if at_end else np.minimum(firsts + (today - month), lasts)).astype(str)


class PartTrace:
    """The one policy of a batch, on any scenario."""

    def __init__(self, batch: Batch, shared: Shared, threads: int) -> None:
        # The core's products must hold these formulas, and those of all the parts are made together.
        self._formulas = [
            {name: factor.numbered() for name, (_, factor) in balances.items() if isinstance(factor, Formula)}
            for balances in (part.program.balances for part in batch.compiled.parts)
        ][batch.number]
        self._batch = batch = next(with_strategies(with_worst_start(batch, shared, threads, None), shared, threads))
        sets, bumps = shared.for_core()
        product = batch.compiled.for_core(shared.sums)[batch.number]
        self._for_core = (product, core_policies([batch], shared), sets[0], bumps[0])
        self._elapsed = int(batch.work.inputs["elapsed"][0])

    def follow(self, path: int, today: np.datetime64, share: float) -> tuple[dict[str, Any], dict[str, float]]:
        """Its events and present values. `share` is that of the row's contracts which are in this part."""
        part, elapsed, riders = self._batch.part, self._elapsed, self._batch.compiled.contract.riders
        found = _core.trace_policy(*self._for_core, path, list(self._formulas.values()))
        program, line = part.program, part.draft.timeline
        rows = found.rows.reshape(-1, 3 + len(program.slots) + len(program.columns))
        (period, step), (slots, ledger) = rows[:, :2].T.astype(np.int64), np.hsplit(rows[:, 3:], [len(program.slots)])
        factors = zip(self._formulas, map(np.array, found.formulas), strict=True)
        own = replace(program, balances=program.balances | {x: (program.balances[x][0], f) for x, f in factors})
        opening, growth = np.array(found.opening), np.append(np.ones(elapsed), found.growth)
        if (segments := part.segments) is not None:  # the account opens at the segment's base
            opening[ACCOUNT] *= opening[ACCOUNT] and opening[ACCOUNT] / segments.shown(opening)[0]
            growth *= np.exp(-segments.dividend_yield / 12)
        records = Records(period, step, rows[:, 2], slots, ledger, opening, elapsed)
        table = event_table(own, line, riders, UNIT, records, growth, segments)

        discounts, weight = np.array(found.discounts), float(self._batch.work.weights[0])
        months = np.rint(12 * table["time"]).astype(np.int64) - elapsed
        net = (table["guarantee_cost"] - table["rider_fees"]) * table["chance"] * discounts[months] * weight
        shares = {name: share * table[name] for name in ("chance", "in_force")}
        table = {"date": _dates(today, months)} | table | shares | {"discount": discounts[months], "present_value": net}
        reached = period - elapsed + ((step < 0) | (step >= len(program.opening.steps)))
        columns: Floats = weight * UNIT * discounts[reached] @ np.diff(ledger, axis=0, prepend=0.0)
        names, weights = figure_weights(program.columns, riders)
        return table, dict(zip(names, (weights @ columns).tolist(), strict=True))


def _joined(tables: list[dict[str, Any]]) -> dict[str, Any]:
    """A blend's parts in turn. One may lack a balance that another has."""
    if len(tables) == 1:
        return tables[0]
    sizes = [len(table["time"]) for table in tables]
    names = dict.fromkeys(name for table in sorted(tables, key=len, reverse=True) for name in table)
    return {"part": np.repeat(np.arange(len(tables)), sizes)} | {
        name: np.concatenate([table.get(name, np.zeros(size)) for table, size in zip(tables, sizes, strict=True)])
        for name in names
    }


def trace_policy(
    policies: Any,
    *,
    basis: str | os.PathLike[str] | Mapping[str, Any],
    id: str | int,
    scenario: int = 1,
    changes: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> PolicyTrace:
    """Follows one policy of an in-force file, event by event, on one of its block's scenarios.

    Args:
        policies: The in-force policies, a row each: a CSV, xlsx or Parquet file, a DataFrame or a dict of columns.
        basis: The valuation assumptions and products: a TOML file, or its tables as a dict.
        id: The policy's id, as the in-force file has it.
        scenario: The number of the scenario, from 1, in the order of any scenario files.
        changes: New values for dotted keys of the basis, such as `{"numerics.paths": 256}`.
        out: A .csv, .xlsx or .parquet file for the events.
    """
    if not isinstance(id, str | Integral) or isinstance(id, bool):
        refuse("id", id, "give a policy's id, as the in-force file has it")
    loaded, name = load_basis(basis, checked_changes(changes).items()), str(id).strip()
    shared = prepare(loaded, Request())
    scenario = whole(1, shared.scenarios.paths)("scenario", scenario)
    reader = Reader(policies, loaded, shared, mrb=False)
    inputs = [*filter(None, [reader.layout.records.path]), *loaded.files]
    file = None if out is None else check_table_path(out, "trace file", inputs)
    if (chunk := next(reader.reread(1, shared.scenarios, {name}), None)) is None:
        problem, column = f"{reader.layout.records.name} has no policy with the id {name!r}", reader.layout.columns.id
        raise InputError(problem, f"give one from its column {column!r}", "unknown", key="id")
    if (work := chunk.work) is None:
        raise InputError(f"policy {name!r} cannot be valued, at {fault_text(chunk.faults[0])}", code="malformed")

    product, today = shared.products[work.products[0]], chunk.today[0]
    batches, threads = list(batches_of(work, shared)), loaded.numerics.threads or 0
    shares = [each.work.weights[0] for each in batches_of(replace(work, weights=np.ones(1)), shared)]
    tables, values = zip(
        *(PartTrace(x, shared, threads).follow(scenario - 1, today, y) for x, y in zip(batches, shares, strict=True)),
        strict=True,
    )
    names = dict.fromkeys([*FIGURES, *PROFIT, *(each for each in shared.sums if each in values[0])])
    result = PolicyTrace(
        events=Figures(_joined(list(tables))),
        behavior="blend" if len(batches) > 1 else batches[0].part.draft.behavior.kind,
        converged=True,
        warnings=(),
        notes=tuple(dict.fromkeys([*reader.layout.notes, *shared.scenarios.notes, *product.notes])),
        id=name,
        product=product.name,
        valuation_date=str(today),
        scenario=scenario,
        paths=shared.scenarios.paths,
        weight=float(work.weights[0]),
        present_values=Figures({column_name(x): sum(each[x] for each in values) for x in names}),
    )
    if file is not None:
        write_table(file, result.events, "trace file")
    return result
