"""What a set of scenarios is like."""

import dataclasses

from vacore.results.base import Figures, Result


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScenarioReport(Result):
    """On `paths` scenarios of so many `months`, whose `measure` is "risk_neutral", "real_world", or "given" for files.

    A gross wealth ratio is what 1 in an index grows to, before any fee. `wealth_ratios` has its quantiles by index and
    year, and `means` its mean. `martingale` has the mean discounted prices, which are 1 in risk-neutral scenarios.

    If a file was written, `path` names it, and `tables` has the `market` and `scenarios` of a basis that reads it.
    `converged` is false only if generated risk-neutral scenarios fail the martingale test.
    """

    wealth_ratios: Figures
    means: Figures
    martingale: Figures
    measure: str
    paths: int
    months: int
    sampler: str | None
    seed: int | None
    path: str | None
    tables: dict[str, dict[str, object]] | None
    notes: tuple[str, ...]
    converged: bool
    warnings: tuple[str, ...]
    version: str
