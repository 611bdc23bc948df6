"""A basis: the assumptions on which a block of policies is valued. `docs/portfolio.md` describes each key."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import check_names, each, field, is_list, missing, number, one_of, refuse, table, whole
from vacore.case.parsing import FORMAT, check_format, made, made_market, read_tables, with_changes
from vacore.errors import InputError
from vacore.inputs.settings import Numerics
from vacore.io.tables.frames import is_frame
from vacore.markets.black_scholes import BlackScholes
from vacore.portfolios.cells import squeezed
from vacore.portfolios.date_cells import EPOCHS

_TABLES = ("format", "portfolio", "mortality", "market", "scenarios", "columns", "products", "numerics")
_MOST_INDICES = 16


def _name(key: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        refuse(key, value, "give a name in quotes")
    return os.fsdecode(value)


def _names(key: str, value: Any) -> tuple[str, ...]:
    return each(_name, key, value) if is_list(value) else (_name(key, value),)


def _tables(key: str, value: Any) -> tuple[Any, ...]:
    """Names of files, arrays or DataFrames."""

    def one(key: str, given: Any) -> Any:
        return given if isinstance(given, np.ndarray) or is_frame(given) else _name(key, given)

    return each(one, key, value) if is_list(value) and getattr(value, "ndim", 1) == 1 else (one(key, value),)


def _epoch(key: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | str) or str(value) not in map(str, EPOCHS):
        refuse(key, value, "give 1900 or 1904 for a spreadsheet's counts of days, 1960 for SAS's or 1970 for R's")
    return int(value)


@table("portfolio")
class Settings:
    horizon: int | None = field(whole(1, 120), default=None)
    fund_map: Any = field(lambda _key, value: value, default=None)
    valuation_date: Any = field(lambda _key, value: value, default=None)
    date_order: str | None = field(one_of("day_first", "month_first"), default=None)
    decimal: str | None = field(one_of("point", "comma"), default=None)
    sheet: str | None = field(_name, default=None)
    epoch: int | None = field(_epoch, default=None)


@table("scenarios")
class ScenarioFiles:
    files: tuple[Any, ...] = field(_tables)
    kind: str = field(one_of("cumulative", "growth", "returns"))


@table("columns")
class Columns:
    """The heading, in the in-force file, of each thing that is needed."""

    id: str = field(_name)
    product: tuple[str, ...] = field(_names)
    sex: str | None = field(_name, default=None)
    weight: str | None = field(_name, default=None)
    issue_date: str = field(_name)
    valuation_date: str | None = field(_name, default=None)
    birth_date: str | None = field(_name, default=None)
    issue_age: str | None = field(_name, default=None)
    maturity_date: str | None = field(_name, default=None)
    term: str | None = field(_name, default=None)
    fund_values: tuple[str, ...] = field(_names)
    funds: tuple[str, ...] | None = field(_names, default=None)
    fund_fees: tuple[str, ...] | None = field(_names, default=None)
    base: str | None = field(_name, default=None)
    fee_ratio: str | None = field(_name, default=None)

    def __post_init__(self) -> None:
        for one, other in (("birth_date", "issue_age"), ("maturity_date", "term")):
            if getattr(self, one) and getattr(self, other):
                cure = f"columns.{one} is given too; keep one of them"
                refuse(f"columns.{other}", getattr(self, other), cure, "conflict")
        for key in ("funds", "fund_fees"):
            if (given := getattr(self, key)) is not None and len(given) != len(self.fund_values):
                refuse(f"columns.{key}", given, f"give one for each of the {len(self.fund_values)} fund_values")


@dataclass(frozen=True, eq=False)
class Basis:
    settings: Settings
    mortality: Mapping[str, Mapping[str, Any]]  # by sex: the keys of a life, without its age
    market: BlackScholes  # for its curve
    indices: tuple[str, ...]
    covariance: Floats | None  # of the indices' yearly log returns; None with scenario files
    scenarios: ScenarioFiles | None
    columns: Columns | None
    products: Mapping[str, Any]
    numerics: Numerics
    folder: Path
    files: tuple[Path, ...]  # its own, and all that it names


def _covariance(given: dict[str, Any], count: int, listed: bool) -> Floats:
    volatility, correlation = given.get("volatility"), given.pop("correlation", None)
    if volatility is None:
        missing("market.volatility", "give it, or scenario files in [scenarios]")
    if is_list(volatility) != listed or (listed and len(volatility) != count):
        refuse("market.volatility", volatility, "give one number, or with market.indices a list of one for each")
    stdevs = np.array(each(number(0, 2, decimal=True), "market.volatility", volatility if listed else [volatility]))
    if correlation is None and count > 1:
        missing("market.correlation", "give a row of correlations for each of the indices")
    rows = [[1.0]] if correlation is None else correlation
    if not is_list(rows) or len(rows) != count or not all(is_list(row) and len(row) == count for row in rows):
        cure = f"give {count} rows of {count} numbers, in the order of market.indices"
        refuse("market.correlation", correlation, cure)
    matrix = np.array([each(number(-1, 1), f"market.correlation[{k}]", row) for k, row in enumerate(rows)])
    if (odd := np.argwhere((np.abs(matrix - matrix.T) > 1e-9) | ((matrix != 1) & np.eye(count, dtype=bool)))).size:
        row, column = odd[0]
        cure = "it must be 1" if row == column else f"it must equal its mirror image, {matrix[column, row]:g}"
        refuse(f"market.correlation[{row}][{column}]", matrix[row, column], cure)
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        problem = f"market.correlation cannot be: it has an eigenvalue of {least:.3g}"
        raise InputError(problem, "check its entries", key="market.correlation")
    return np.asarray(matrix * np.outer(stdevs, stdevs))


def _market(given: Any, folder: Path, *, generated: bool) -> tuple[BlackScholes, tuple[str, ...], Floats | None]:
    if not isinstance(given, Mapping):
        missing("market", "a basis needs a [market] table with a rate or a curve")
    keys = dict(given)
    listed = keys.pop("indices", None)
    indices = ("fund",) if listed is None else _names("market.indices", listed)
    if len(set(map(squeezed, indices))) < len(indices) or len(indices) > _MOST_INDICES:
        cure = f"give at most {_MOST_INDICES} names, each once, that differ by a letter or a digit"
        refuse("market.indices", indices, cure)
    if keys.get("kind", BlackScholes.kind) != BlackScholes.kind:
        cure = "a portfolio has lognormal indices and known rates; use 'black_scholes'"
        refuse("market.kind", keys["kind"], cure, "unsupported")
    for key in ("implied_volatility", "jump_intensity"):
        if keys.get(key):
            refuse(
                f"market.{key}",
                keys[key],
                "a portfolio's indices each have one volatility; leave it out",
                "unsupported",
            )
    if keys.get("dividend_yield"):
        refuse(
            "market.dividend_yield", keys["dividend_yield"], "funds reinvest their dividends; leave it out", "unused"
        )
    for key in ("drift",) if generated else ("drift", "volatility", "correlation"):
        if key in keys:
            what = "generated scenarios are risk-neutral" if generated else "scenario files are used as given"
            refuse(f"market.{key}", keys[key], f"{what}; leave it out", "unused")
    covariance = _covariance(keys, len(indices), listed is not None) if generated else None
    return made_market(keys | {"volatility": 0.0}, folder), indices, covariance


def _mortality(given: Any) -> dict[str, Mapping[str, Any]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not given:
        refuse("mortality", given, "give a table with male and female, or with unisex")
    check_names("mortality.", given, ("male", "female", "unisex"))
    if "unisex" in given and len(given) > 1:
        problem = "mortality.unisex is given with a table by sex"
        raise InputError(problem, "keep one or the other", "conflict", key="mortality.unisex")
    lives: dict[str, Mapping[str, Any]] = {
        sex: dict(life) if isinstance(life, Mapping) else {"mortality": life} for sex, life in given.items()
    }
    for sex, life in lives.items():
        for key in ("age", "issue_year", "spouse"):
            if key in life:
                cure = "a portfolio has single lives, with ages and years from its file; leave it out"
                refuse(f"mortality.{sex}.{key}", life[key], cure, "unsupported")
        if isinstance(rates := life.get("mortality"), list | tuple):
            refuse(f"mortality.{sex}", rates, "a list has no ages; give a built-in table's name or a file")
    return lives


def _named_files(value: Any, folder: Path) -> Iterator[Path]:
    if isinstance(value, Mapping | list | tuple):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _named_files(inner, folder)
    elif isinstance(value, str | os.PathLike) and os.path.isfile(folder / os.fsdecode(value)):
        yield folder / os.fsdecode(value)


def load_basis(given: object, changes: Iterable[tuple[str, Any]] = ()) -> Basis:
    """From a TOML file, or from the same tables as a dict."""
    if isinstance(given, str | os.PathLike):
        file = Path(os.fsdecode(given))
        tables, folder, files = read_tables(file, "basis file"), file.absolute().parent, [file]
    elif isinstance(given, Mapping):
        tables, folder, files = dict(given), Path(), []
    else:
        refuse("basis", given, "give the name of a basis file, or its tables as a dict")
    tables = with_changes(tables, changes)
    check_names("", tables, _TABLES)
    check_format(tables.get("format", FORMAT))
    for name in _TABLES[1:]:
        if not isinstance(tables.get(name) or {}, Mapping):
            refuse(name, tables[name], "give a table of keys")
    scenarios = made(ScenarioFiles, "scenarios", tables.get("scenarios"))
    numerics = tables.get("numerics") or {}
    check_names("numerics.", numerics, ("paths", "seed", "sampler", "threads"))
    for key in sorted(numerics.keys() - {"threads"}) if scenarios else ():
        refuse(f"numerics.{key}", numerics[key], "scenario files are used as given; leave it out", "unused")
    market, indices, covariance = _market(tables.get("market"), folder, generated=scenarios is None)
    files += _named_files([tables.get(name) for name in ("portfolio", "mortality", "market", "scenarios")], folder)
    return Basis(
        settings=made(Settings, "portfolio", tables.get("portfolio") or {}),
        mortality=_mortality(tables.get("mortality")),
        market=market,
        indices=indices,
        covariance=covariance,
        scenarios=scenarios,
        columns=made(Columns, "columns", tables.get("columns")),
        products=tables.get("products") or {},
        numerics=made(Numerics, "numerics", numerics),
        folder=folder,
        files=tuple(dict.fromkeys(files)),
    )
