"""The valuation of a sales mix's mean policy, from those of its cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vacore.case.mix import Mix
from vacore.engines.running_out import mean_running_out
from vacore.results import Figures, Valuation
from vacore.schedule.ledger import money_keys

# The other statistics are among survivors, or are one holder's own, and a mean of them over policies says nothing.
_SUMS = ("withdrawn", "any_withdrawal", "reentries", "excess_withdrawn", "surrenders", "step_ups")


def mean_valuation(mix: Mix, parts: Sequence[Valuation]) -> Valuation:
    """Errors are summed, since cases so alike, on the same draws, err together."""
    weights, first = [cell.weight for cell in mix.cells], parts[0]
    names = [*money_keys(*(part.errors for part in parts))]
    names += [f"riders.{rider}.{part}" for rider, own in first.riders.items() for part in own]
    names += [f"statistics.{name}" for name in _SUMS if all(name in part.statistics for part in parts)]
    found = {name: tuple(np.dot(weights, [part._figure(name) for part in parts]).tolist()) for name in names}
    if all("runs_out" in part.statistics for part in parts):
        own = [{name: part._figure(f"statistics.{name}") for name in part.statistics} for part in parts]
        found |= {f"statistics.{name}": pair for name, pair in mean_running_out(weights, own).items()}
    empty: dict[str, object] = {"riders": {}, "statistics": {}}
    values, errors = (Figures(empty | {name: pair[k] for name, pair in found.items()}) for k in (0, 1))
    pairs = list(zip(mix.cells, parts, strict=True))
    return replace(
        first,
        **values,
        errors=errors,
        behavior="+".join(sorted({part.behavior for part in parts})),
        engine="+".join(sorted({name for part in parts for name in part.engine.split("+")})),
        converged=all(part.converged for part in parts),
        warnings=tuple(f"in {cell.place}, {message}" for cell, part in pairs for message in part.warnings),
        notes=tuple(dict.fromkeys([*mix.notes, *(note for part in parts for note in part.notes)])),
        cells=tuple(
            Figures({"weight": cell.weight, "changes": tuple(cell.changes.items()), "valuation": part})
            for cell, part in pairs
        ),
    )
