"""`vacore scenarios`: a market's scenarios as a file, and a report on those or on a basis's own files."""

import math
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.progress import Progress, check_progress, warn
from vacore._support.units import Floats
from vacore._support.validation import check_names, refuse, whole
from vacore._support.version import __version__
from vacore.case.case import Case
from vacore.case.parsing import FORMAT, case_tables, checked_changes, opened_table, read_tables, with_changes
from vacore.inputs.settings import PATHS, Numerics
from vacore.inputs.terms import Terms
from vacore.portfolios.basis import TABLES, Basis, basis_from
from vacore.portfolios.index_paths import IndexPaths
from vacore.portfolios.scenario_writing import check_scenario_path, reading_tables, write_scenarios
from vacore.portfolios.scenarios import mean_of, stated_error, tested_indices
from vacore.results import Figures, ScenarioReport

_YEARS = (1, 5, 10, 20)
_QUANTILES = (0.025, 0.05, 0.1, 0.9, 0.95, 0.975)
# Of the tables that are not used whole.
_USED = {"numerics": ("paths", "seed", "sampler"), "portfolio": ("horizon",)}
_FAILED = "the scenarios fail the martingale test, so averages over them are not market values; give more paths"


def _opened(source: object) -> tuple[dict[str, Any], Path, list[Path]]:
    """Its tables, the folder of the files that they name, and its own file."""
    if isinstance(source, str | os.PathLike):
        file = Path(os.fsdecode(source))
        return read_tables(file, "basis or case file"), file.absolute().parent, [file]
    if isinstance(source, Case):
        return {"market": case_tables(source.market), "numerics": case_tables(source.numerics)}, Path(), []
    if not isinstance(source, Mapping):
        refuse("source", source, "give the name of a basis or a case file, its tables as a dict, or a Case")
    return dict(source), Path(), []


def _used_tables(tables: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    check_names("", tables, [*TABLES, *(each.name for each in fields(Terms))])
    for key, value in changes.items():
        name, _, inner = str(key).partition(".")
        if name not in ("market", "scenarios") and inner not in _USED.get(name, ()):
            used = ", ".join(f"{table}.{each}" for table, keys in _USED.items() for each in keys)
            refuse(str(key), value, f"scenarios depend only on market, scenarios, {used}; leave it out", "unused")
    used_tables = {"format": tables.get("format", FORMAT), "scenarios": tables.get("scenarios")}
    used_tables["market"] = opened_table(tables.get("market"))
    for name, keys in _USED.items():
        if (given := opened_table(tables.get(name) or {})) is None:
            refuse(name, tables[name], "give a table of keys")
        if name == "numerics":
            check_names("numerics.", given, [each.name for each in fields(Numerics)])
        used_tables[name] = {key: given[key] for key in keys if key in given}
    return with_changes(used_tables, changes.items())


def _with_options(changes: object, paths: int | None, years: int | None, seed: int | None) -> dict[str, Any]:
    merged = checked_changes(changes)
    for name, value, key, check in (
        ("paths", paths, "numerics.paths", PATHS),
        ("years", years, "portfolio.horizon", whole(1, 120)),
        ("seed", seed, "numerics.seed", whole(0, 2**63 - 1)),
    ):
        if value is not None and key in merged:
            refuse(name, value, f"{key} is set too; keep one of them", "conflict")
        if value is not None:
            merged[key] = check(name, value)
    return merged


def _without_drift(tables: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    drifts = dict.fromkeys(("market.drift", "market.excess_drifts"))
    if tables["scenarios"] is not None:
        refuse("risk_neutral", True, "scenario files are used as given; leave it out", "unused")
    for key in (key for key in drifts if changes.get(key) is not None):
        refuse(key, changes[key], "risk-neutral scenarios were asked for too; keep one or the other", "conflict")
    return with_changes(tables, drifts.items())


def _sampled(tables: dict[str, Any]) -> dict[str, Any]:
    """Real-world scenarios are for tails, whose errors take them to be independent."""
    if not isinstance(market := tables["market"], Mapping) or market.get("drift") is None or tables["scenarios"]:
        return tables
    if tables["numerics"].get("sampler") == "sobol":
        cure = "the error of a CTE needs independent scenarios, and Sobol points are not; give 'philox'"
        refuse("numerics.sampler", "sobol", cure, "conflict")
    return with_changes(tables, [("numerics.sampler", tables["numerics"].get("sampler") or "philox")])


def _quantile(ordered: Floats, level: float) -> tuple[float, float] | None:
    """With the distance to the further of the two ranks that enclose the true one 19 times in 20, if there are such."""
    count = len(ordered)
    reach = 1.96 * math.sqrt(count * level * (1 - level))
    low, high = math.floor(count * level - reach) - 1, math.ceil(count * level + reach)
    if low < 0 or high >= count:
        return None
    found = float(np.quantile(ordered, level))
    return found, float(max(found - ordered[low], ordered[high] - found))


def _table(names: tuple[str, ...], rows: list[tuple[Any, ...]]) -> Figures:
    return Figures({name: np.array([row[k] for row in rows]) for k, name in enumerate(names)})


def _wealth(basis: Basis, found: IndexPaths, notes: list[str]) -> tuple[Figures, Figures]:
    """The quantiles of the gross wealth ratios, and their means."""
    quantiles, means, last = [], [], found.growth.shape[1]
    for index, growth in zip(basis.indices, found.growth, strict=True):
        for months in [12 * year for year in _YEARS if 12 * year <= last] or [last]:
            ratios = growth[:months].prod(axis=0, dtype=float)
            mean, half_width = mean_of(ratios)
            means.append((index, months / 12, float(mean), float(stated_error(half_width, np.zeros(())))))
            ratios.sort()
            quantiles += [
                (index, months / 12, level, *own) for level in _QUANTILES if (own := _quantile(ratios, level))
            ]
    if len(quantiles) < len(means) * len(_QUANTILES):
        notes.append(
            "quantiles with too few scenarios beyond them to have an error are left out; 250 scenarios give them all"
        )
    return (
        _table(("index", "year", "quantile", "ratio", "error"), quantiles),
        _table(("index", "year", "mean", "error"), means),
    )


def scenarios(
    source: str | os.PathLike[str] | Mapping[str, Any] | Case,
    *,
    out: str | os.PathLike[str] | None = None,
    paths: int | None = None,
    years: int | None = None,
    seed: int | None = None,
    risk_neutral: bool = False,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> ScenarioReport:
    """Generates and tests a market's monthly economic scenarios, and can write them. See `docs/scenarios.md`.

    The scenarios are real-world if the market has a `drift`, and otherwise the risk-neutral ones on which a block is
    valued.

    Args:
        source: A basis or a case: a TOML file, its tables as a dict, or a `Case`. If it has `[scenarios]`, the report
            is on those files.
        out: A .csv or .parquet file for the scenarios and their interest rates.
        paths: The number of scenarios. It replaces `numerics.paths`, whose default is 1,024.
        years: The length of each scenario. It replaces `portfolio.horizon`, whose default here is 100.
        seed: The seed of the random draws. It replaces `numerics.seed`, whose default is 0.
        risk_neutral: Whether to leave out any drift.
        changes: New values for dotted keys of the source, such as `{"market.rate": 0.03}`.
        progress: A function that is called while the file is written, with the name of the stage and the share of it
            that is done.
    """
    check_progress(progress)
    given, folder, files = _opened(source)
    changes = _with_options(changes, paths, years, seed)
    tables = _used_tables(given, changes)
    tables = _sampled(_without_drift(tables, changes) if risk_neutral else tables)
    basis = basis_from(tables, folder, files, may_drift=True)
    file = None if out is None else check_scenario_path(out, basis)
    notes = list(basis.market._notes)
    found, martingale = tested_indices(basis, notes)
    generated = basis.scenarios is None
    measure = "given" if not generated else "risk_neutral" if basis.market.drift is None else "real_world"
    if measure == "real_world":
        notes.append(
            "interest rates have no risk premium, and each index is expected to grow at its drift whatever they do"
            if basis.random_rates
            else "interest rates follow today's forward curve in every scenario, so there is no interest rate risk"
        )
    wealth_ratios, means = _wealth(basis, found, notes)
    if file is not None:
        write_scenarios(file, basis, found, progress)
    warnings = (_FAILED,) if measure == "risk_neutral" and not martingale["passed"].all() else ()
    warn(warnings)
    return ScenarioReport(
        wealth_ratios=wealth_ratios,
        means=means,
        martingale=Figures(martingale),
        measure=measure,
        paths=found.growth.shape[2],
        months=found.growth.shape[1],
        sampler=basis.numerics.sampler if generated else None,
        seed=basis.numerics.seed if generated else None,
        path=None if file is None else str(file),
        tables=None if file is None else reading_tables(file, basis, tables["market"]),
        notes=tuple(dict.fromkeys(notes)),
        converged=not warnings,
        warnings=warnings,
        version=__version__,
    )
