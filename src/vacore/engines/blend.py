"""A blend of behaviours: the weighted sum of an engine for each part.

Errors are summed with the same weights, and not in quadrature, since the parts share their draws and their meshes.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from vacore._support.units import Floats
from vacore.engines.job import Engine, Estimate, Job, shortfall
from vacore.engines.running_out import Statistics, mean_running_out
from vacore.schedule.rates import Trial
from vacore.schedule.tallies import PARTIAL_EXCESS

# The statistics that are means over all holders, or over all who live to the term, and so can be weighted.
_COUNTS = ("withdrawn", "excess_withdrawn", PARTIAL_EXCESS, "any_withdrawal", "surrenders", "reentries", "step_ups")
_AT_TERM = ("final_account", "final_base", "final_tax_base", "base_used_up", "base_reduced")


def joined_names(engines: Iterable[str]) -> str:
    """Each engine is named once, even where a part's own name is a joined one."""
    return "+".join(sorted({name for each in engines for name in each.split("+")}))


class Blended:
    def __init__(self, job: Job, engine_for: Callable[[Job], Engine]) -> None:
        self._job = job
        self._weights = [weight for weight, _ in job.parts]
        self._engines = [engine_for(part) for _, part in job.parts]
        self._figures = [[part.names.index(name) for name in job.names] for _, part in job.parts]
        self._behind = [0] * len(job.parts)  # how many levels short of the finest each part stopped

    @property
    def name(self) -> str:
        return joined_names(engine.name for engine in self._engines)

    def _levels(self, level: int) -> list[int]:
        """Paths take many more levels than a grid, so the finer levels are each part's own."""
        return [max(level - behind, min(level, 1)) for behind in self._behind]

    def _sum(self, figures: Iterable[Floats]) -> Floats:
        parts = zip(self._weights, figures, self._figures, strict=True)
        return np.asarray(sum(weight * own[..., kept] for weight, own, kept in parts))

    def replicates(
        self, trial: Trial, level: int, accounts: Sequence[float] = (1.0,), *, staggered: bool = False
    ) -> Floats:
        parts = zip(self._engines, self._levels(level), strict=True)
        return self._sum(engine.replicates(trial, own, accounts, staggered=staggered) for engine, own in parts)

    def work(self, level: int) -> float:
        return sum(engine.work(own) for engine, own in zip(self._engines, self._levels(level), strict=True))

    def estimate(self, trial: Trial, tolerances: Floats) -> Estimate:
        asked = dict(zip(self._job.names, tolerances, strict=True))
        found = [
            engine.estimate(trial, np.array([asked.get(name, np.inf) for name in part.names]))
            for engine, (_, part) in zip(self._engines, self._job.parts, strict=True)
        ]
        level = max(each.level for each in found)
        self._behind = [level - each.level for each in found]
        values, errors = self._sum(each.values for each in found), self._sum(each.errors for each in found)
        met = all(each.converged for each in found) or shortfall(errors, tolerances) <= 1
        summed = Estimate(values, errors, joined_names(each.engine for each in found), level, met, parts=tuple(found))
        short = next((each for each in found if not each.converged), None)
        return summed if met or short is None else replace(summed, costly=short.costly, failure=short.failure)


def blended_statistics(job: Job, estimate: Estimate, of_part: Callable[[Job, Estimate], Statistics]) -> Statistics:
    """A part with no count of an action never takes it. The state at the term needs every part's."""
    found = [of_part(part, own) for (_, part), own in zip(job.parts, estimate.parts, strict=True)]
    names = [name for name in _COUNTS if any(name in each for each in found)]
    names += [name for name in _AT_TERM if all(name in each for each in found)]
    weights = np.array([weight for weight, _ in job.parts])
    sums = {name: weights @ [each.get(name, (0.0, 0.0)) for each in found] for name in names}
    means = {name: (float(value), float(error)) for name, (value, error) in sums.items()}
    return means | mean_running_out(weights.tolist(), found)
