"""A basis: the assumptions on which a block of policies is valued. `docs/portfolio.md` describes each key."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import check_names, field, missing, number, one_of, refuse, table, whole
from vacore.case.parsing import FORMAT, check_format, made, read_tables, with_changes
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.inputs.settings import Numerics
from vacore.portfolios.basis_market import ScenarioFiles, read_market
from vacore.portfolios.basis_mrb import BenefitBasis, read_mrb
from vacore.portfolios.date_cells import EPOCHS
from vacore.portfolios.key_checks import one_name, some_names

TABLES = (
    "format",
    "portfolio",
    "mortality",
    "market",
    "scenarios",
    "columns",
    "products",
    "numerics",
    "cells",
    "mrb",
    "hedge",
)


def _epoch(key: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int | str) or str(value) not in map(str, EPOCHS):
        refuse(key, value, "give 1900 or 1904 for day counts from a spreadsheet, 1960 from SAS or 1970 from R")
    return int(value)


@table("portfolio")
class Settings:
    horizon: int | None = field(whole(1, 120), default=None)
    fund_map: Any = field(lambda _key, value: value, default=None)
    valuation_date: Any = field(lambda _key, value: value, default=None)
    date_order: str | None = field(one_of("day_first", "month_first"), default=None)
    decimal: str | None = field(one_of("point", "comma"), default=None)
    sheet: str | None = field(one_name, default=None)
    epoch: int | None = field(_epoch, default=None)
    equity_indices: tuple[str, ...] | None = field(some_names, default=None)
    index_levels: Any = field(lambda _key, value: value, default=None)


@table("cells")
class CellWidths:
    """How alike the policies are that share a strategy, and how many are solved alone to check it."""

    age: float = field(number(0, 1, ends="(]"), default=1.0)
    years: float = field(number(0, 150, ends="(]"), default=20.0)
    volatility: float = field(number(0.001, 1, decimal=True), default=0.15)
    fee: float = field(number(1e-6, 0.01, decimal=True), default=0.002)
    effort: float = field(number(0.01, 1000), default=1.0)
    sample: int | None = field(whole(0, 10_000), default=None)


@table("columns")
class Columns:
    """The heading, in the in-force file, of each thing that is needed."""

    id: str = field(one_name)
    product: tuple[str, ...] = field(some_names)
    sex: str | None = field(one_name, default=None)
    weight: str | None = field(one_name, default=None)
    issue_date: str = field(one_name)
    valuation_date: str | None = field(one_name, default=None)
    birth_date: str | None = field(one_name, default=None)
    issue_age: str | None = field(one_name, default=None)
    maturity_date: str | None = field(one_name, default=None)
    term: str | None = field(one_name, default=None)
    fund_values: tuple[str, ...] = field(some_names)
    funds: tuple[str, ...] | None = field(some_names, default=None)
    fund_fees: tuple[str, ...] | None = field(some_names, default=None)
    base: str | None = field(one_name, default=None)
    fee_ratio: str | None = field(one_name, default=None)
    spouse_birth_date: str | None = field(one_name, default=None)
    spouse_issue_age: str | None = field(one_name, default=None)
    spouse_sex: str | None = field(one_name, default=None)
    survivor: str | None = field(one_name, default=None)

    @property
    def spouse(self) -> str | None:
        """The heading that is filled for joint lives."""
        return self.spouse_birth_date or self.spouse_issue_age

    def __post_init__(self) -> None:
        for key in ("spouse_sex", "survivor"):
            if getattr(self, key) and not self.spouse:
                cure = "give columns.spouse_birth_date or spouse_issue_age too, or leave this out"
                refuse(f"columns.{key}", getattr(self, key), cure, "unused")
        pairs = (("birth_date", "issue_age"), ("maturity_date", "term"), ("spouse_birth_date", "spouse_issue_age"))
        for one, other in pairs:
            if getattr(self, one) and getattr(self, other):
                cure = f"columns.{one} is given too; keep one of them"
                refuse(f"columns.{other}", getattr(self, other), cure, "conflict")
        for key in ("funds", "fund_fees"):
            if (given := getattr(self, key)) is not None and len(given) != len(self.fund_values):
                refuse(f"columns.{key}", given, f"give a heading for each of the {len(self.fund_values)} fund_values")


@dataclass(frozen=True, eq=False)
class Basis:
    settings: Settings
    mortality: Mapping[str, Mapping[str, Any]]  # by sex: the keys of a life, without its age
    market: Market  # for its curve and notes
    markets: tuple[Market, ...]  # each index as a single case has it; with scenario files, only for pricing options
    indices: tuple[str, ...]
    correlation: Floats | None  # of the indices' returns between jumps; None with scenario files
    scenarios: ScenarioFiles | None
    columns: Columns | None
    products: Mapping[str, Any]
    numerics: Numerics
    cells: CellWidths
    folder: Path
    files: tuple[Path, ...]  # its own, and all that it names
    index_levels: Floats | None = None  # on the date of valuation
    mrb: BenefitBasis | None = None
    hedge: Mapping[str, Any] | None = None  # its keys as given, which only a reserve reads
    values_surrender: bool = False  # whether its products must give today's cash surrender value

    @property
    def real_world(self) -> bool:
        return self.scenarios is not None and self.scenarios.real_world

    @property
    def random_rates(self) -> bool:
        return self.market._random_rates or (self.scenarios is not None and self.scenarios.rates is not None)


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
                cure = "ages, issue years and spouses come from the in-force file, through [columns]; leave it out"
                refuse(f"mortality.{sex}.{key}", life[key], cure, "unsupported")
        if isinstance(rates := life.get("mortality"), list | tuple):
            refuse(f"mortality.{sex}", rates, "a list of rates has no ages; give a built-in table's name or a file")
    return lives


def _index_levels(given: Any, indices: tuple[str, ...]) -> Floats | None:
    key = "portfolio.index_levels"
    if given is None:
        return None
    if not isinstance(given, Mapping):
        refuse(key, given, f"give a table of each index's level, as in {{ {indices[0]} = 4800 }}")
    check_names(f"{key}.", given, indices)
    for name in (name for name in indices if given.get(name) is None):
        missing(f"{key}.{name}", "give the level of each of market.indices")
    return np.array([number(1e-9, 1e15)(f"{key}.{name}", given[name]) for name in indices])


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
    return basis_from(with_changes(tables, changes), folder, files)


def basis_from(tables: Mapping[str, Any], folder: Path, files: list[Path], *, may_drift: bool = False) -> Basis:
    """`files` are those that the tables came from. Only a basis that values nothing `may_drift`."""
    check_names("", tables, TABLES)
    check_format(tables.get("format", FORMAT))
    for name in TABLES[1:]:
        if not isinstance(tables.get(name) or {}, Mapping):
            refuse(name, tables[name], "give a table of keys")
    scenarios = made(ScenarioFiles, "scenarios", tables.get("scenarios"))
    numerics = tables.get("numerics") or {}
    check_names("numerics.", numerics, ("paths", "seed", "sampler", "threads"))
    for key in sorted(numerics.keys() - {"threads"}) if scenarios else ():
        refuse(f"numerics.{key}", numerics[key], "scenario files are used as given; leave it out", "unused")
    generated = scenarios is None
    indices, markets, correlation = read_market(tables.get("market"), folder, generated=generated, may_drift=may_drift)
    files += _named_files([tables.get(name) for name in ("portfolio", "mortality", "market", "scenarios")], folder)
    mrb = read_mrb(tables.get("mrb"), tables["market"], folder)
    files += _named_files(tables.get("mrb"), folder)
    return Basis(
        settings=made(Settings, "portfolio", tables.get("portfolio") or {}),
        mortality=_mortality(tables.get("mortality")),
        market=markets[0],
        markets=markets,
        indices=indices,
        correlation=correlation,
        scenarios=scenarios,
        columns=made(Columns, "columns", tables.get("columns")),
        products=tables.get("products") or {},
        numerics=made(Numerics, "numerics", numerics),
        cells=made(CellWidths, "cells", tables.get("cells") or {}),
        folder=folder,
        files=tuple(dict.fromkeys(files)),
        index_levels=_index_levels((tables.get("portfolio") or {}).get("index_levels"), indices),
        mrb=mrb,
        hedge=tables.get("hedge"),
    )
