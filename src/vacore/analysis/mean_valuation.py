"""The valuation of a sales mix's mean policy, from those of its cells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vacore.case.mix import Mix
from vacore.engines.blend import joined_names
from vacore.engines.running_out import Statistics, mean_running_out
from vacore.results import Figures, Valuation
from vacore.schedule.ledger import money_keys
from vacore.schedule.tallies import PARTIAL_EXCESS

# The other statistics are among survivors, or are one holder's own, and a mean of them over policies says nothing.
_SUMS = ("withdrawn", "any_withdrawal", "reentries", "excess_withdrawn", PARTIAL_EXCESS, "surrenders", "step_ups")


def _mean_statistics(mix: Mix, parts: Sequence[Valuation]) -> Statistics:
    """As in a blend, a cell that has no count of a thing never does it."""
    sold = [(cell, part) for cell, part in zip(mix.cells, parts, strict=True) if cell.weight]
    if any(cell.case.market.drift is None for cell, _ in sold):
        return {}
    weights = [cell.weight for cell, _ in sold]
    groups = [{name: part._figure(f"statistics.{name}") for name in part.statistics} for _, part in sold]
    names = [name for name in _SUMS if any(name in group for group in groups)]
    sums = {name: np.dot(weights, [group.get(name, (0.0, 0.0)) for group in groups]) for name in names}
    means = {name: (float(value), float(error)) for name, (value, error) in sums.items()}
    already_empty = any(cell.case.inforce is not None and not cell.case.inforce.account for cell, _ in sold)
    return means if already_empty else means | mean_running_out(weights, groups)


def mean_valuation(mix: Mix, parts: Sequence[Valuation]) -> Valuation:
    """Errors are summed, since cases so alike, on the same draws, err together."""
    weights, first = [cell.weight for cell in mix.cells], parts[0]
    names = [*money_keys(*(part.errors for part in parts))]
    names += [f"riders.{rider}.{part}" for rider, own in first.riders.items() for part in own]
    found = {name: tuple(np.dot(weights, [part._figure(name) for part in parts]).tolist()) for name in names}
    found |= {f"statistics.{name}": pair for name, pair in _mean_statistics(mix, parts).items()}
    empty: dict[str, object] = {"riders": {}, "statistics": {}}
    values, errors = (Figures(empty | {name: pair[k] for name, pair in found.items()}) for k in (0, 1))
    pairs = list(zip(mix.cells, parts, strict=True))
    return replace(
        first,
        **values,
        errors=errors,
        behavior="+".join(sorted({part.behavior for part in parts})),
        engine=joined_names(part.engine for part in parts),
        converged=all(part.converged for part in parts),
        warnings=tuple(f"in {cell.place}, {message}" for cell, part in pairs for message in part.warnings),
        notes=tuple(dict.fromkeys([*mix.notes, *(note for part in parts for note in part.notes)])),
        cells=tuple(
            Figures({"weight": cell.weight, "changes": tuple(cell.changes.items()), "valuation": part})
            for cell, part in pairs
        ),
    )
