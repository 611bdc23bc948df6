"""Generated scenarios as a file with a row for each scenario and month, and the tables of a basis that read it."""

import csv
import io
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from vacore._support.progress import Progress
from vacore._support.units import Floats
from vacore._support.validation import refuse
from vacore.errors import InputError
from vacore.io.tables.frames import library
from vacore.io.tables.writing import check_writable, replacing
from vacore.markets.on_curve import OnCurve
from vacore.markets.short_rate import GaussianRates
from vacore.portfolios.basis import Basis
from vacore.portfolios.cells import squeezed
from vacore.portfolios.index_paths import IndexPaths
from vacore.portfolios.output import csv_cell
from vacore.portfolios.scenario_files import LEAST_GROWTH, MOST_GROWTH
from vacore.portfolios.scenario_rates import LEAST_RATE, MOST_RATE

_WHAT = "scenario file"
_KEYS = ("scenario", "month")
_YIELDS = {"short_rate": 1, "long_yield": 120}  # the months that each bond has to run
_ROWS_AT_ONCE = 2**16
_VASICEK_TENORS = (1 / 12, 0.25, 0.5, *range(1, 20), *range(20, 50, 2), *range(50, 151, 10))


def check_scenario_path(path: str | os.PathLike[str], basis: Basis) -> Path:
    """Refuses, before the work is done, what could not be written or would not read back unchanged."""
    if basis.scenarios is not None:
        refuse("out", path, "this basis already has scenario files; leave it out for a report on them", "conflict")
    check_writable(path, _WHAT, inputs=basis.files)
    file = Path(os.path.abspath(os.fsdecode(path)))
    if file.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{_WHAT} {file} has the wrong ending", "end its name with .csv or .parquet")
    if file.suffix.lower() == ".parquet":
        library("pyarrow", f"{_WHAT} {file}")
    if set(map(squeezed, basis.indices)) & set(map(squeezed, (*_KEYS, *_YIELDS))):
        cure = f"the file has columns of its own named {', '.join((*_KEYS, *_YIELDS))}; give other names"
        refuse("market.indices", basis.indices, cure, "conflict")
    if basis.market.shift:
        cure = "a shift moves scenario files as they are read, so give it only in the basis that reads them"
        refuse("market.shift", basis.market.shift, cure, "unsupported")
    return file


def _yields(basis: Basis, found: IndexPaths, paths: slice, term: int) -> Floats:
    """Of a zero-coupon bond with `term` months to run, by scenario, for now and then each month's end."""
    bonds, times, curve = found.bonds, np.arange(found.growth.shape[1] + 1) / 12, basis.market._curve
    scores = 0.0 if found.deflators is None else np.pad(found.factors[0, :, paths].T, ((0, 0), (1, 0)))
    duration = bonds.duration[term]
    beyond = duration * (bonds.mean + duration * bonds.variance / 2 + bonds.stdev * scores)
    return np.asarray((curve.interest_to(times + term / 12) - curve.interest_to(times) + beyond) * 12 / term)


def _check_readable(values: Floats, least: float, most: float, what: str) -> None:
    if (odd := values[~((values > least) & (values < most))]).size:
        problem = f"the market gives {what} of {odd[0]:.0%}, which a scenario file may not hold"
        raise InputError(problem, "check its volatilities and jumps, which are decimals", "unsupported", key="market")


def _pieces(basis: Basis, found: IndexPaths, progress: Progress | None) -> Iterator[Floats]:
    """The file's rows, a few scenarios at a time. Month 0 has returns of 0, and today's rates."""
    count, months, paths = found.growth.shape
    for first in range(0, paths, step := _ROWS_AT_ONCE // (months + 1)):
        own = slice(first, min(first + step, paths))
        rows = np.zeros((own.stop - first, months + 1, len(_KEYS) + count + len(_YIELDS)))
        rows[..., 0], rows[..., 1] = np.arange(first + 1, own.stop + 1)[:, None], np.arange(months + 1)
        returns, rates = rows[:, 1:, 2 : 2 + count], rows[..., 2 + count :]
        returns[:] = found.growth[..., own].T.astype(float) - 1
        for column, term in enumerate(_YIELDS.values()):
            rates[..., column] = _yields(basis, found, own, term)
        _check_readable(returns, LEAST_GROWTH - 1, MOST_GROWTH - 1, "a month's return")
        _check_readable(rates, LEAST_RATE, MOST_RATE, "an interest rate")
        yield rows.reshape(-1, rows.shape[2])
        if progress is not None:
            progress("writing scenarios", own.stop / paths)


def _write_csv(file: BinaryIO, headings: list[str], pieces: Iterable[Floats]) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(map(csv_cell, headings))
    file.write(header.getvalue().encode())
    line = b"%d,%d" + b",%.8f" * (len(headings) - len(_KEYS)) + b"\n"  # all that single precision holds
    for rows in pieces:
        file.write(line * len(rows) % tuple(rows.ravel().tolist()))


def _write_parquet(file: BinaryIO, headings: list[str], pieces: Iterable[Floats]) -> None:
    arrow, parquet = library("pyarrow", _WHAT), library("pyarrow.parquet", _WHAT)
    kinds = {name: np.dtype("i4" if name in _KEYS else "f4") for name in headings}
    schema = arrow.schema({name: arrow.from_numpy_dtype(kind) for name, kind in kinds.items()})
    with parquet.ParquetWriter(file, schema, use_dictionary=list(_KEYS), write_page_checksum=True) as writer:
        for rows in pieces:
            columns = [column.astype(kind) for column, kind in zip(rows.T, kinds.values(), strict=True)]
            writer.write_table(arrow.table(columns, schema=schema))


def write_scenarios(path: Path, basis: Basis, found: IndexPaths, progress: Progress | None) -> None:
    write = _write_parquet if path.suffix.lower() == ".parquet" else _write_csv
    with replacing(path, _WHAT) as file:
        write(file, [*_KEYS, *basis.indices, *_YIELDS], _pieces(basis, found, progress))


def _market_beside_files(basis: Basis, given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that a basis with files still takes."""
    kept = {"indices", "dividend_yield"}
    market: dict[str, Any] = {}
    if isinstance(basis.market, OnCurve):
        kept |= {each.name for each in fields(OnCurve)} - {"drift", "shift"}
    else:  # Vasicek's curve follows from keys that a basis with files does not take
        tenors = np.round(_VASICEK_TENORS, 6)
        zeros = np.round(basis.market._curve.interest_to(tenors) / tenors, 8)
        market = {"zeros": zeros.tolist(), "tenors": tenors.tolist(), "compounding": "continuous"}
    market |= {key: value for key, value in given.items() if key in kept and value is not None}
    if isinstance(curve := market.get("curve"), str | os.PathLike):
        market["curve"] = os.path.abspath(basis.folder / os.fsdecode(curve))
    return market


def reading_tables(path: Path, basis: Basis, market: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """`market` has the keys that the scenarios were made from. Known rates are left to the curve, which is quicker."""
    scenarios: dict[str, Any] = {"files": str(path), "kind": "returns"}
    scenarios |= {} if basis.market.drift is None else {"real_world": True}
    if isinstance(basis.market, GaussianRates) and basis.market._random_rates:
        scenarios |= {
            "rates": "short_rate",
            "long_yields": "long_yield",
            "long_tenor": _YIELDS["long_yield"] // 12,
            "compounding": "continuous",
            "rate_units": "decimal",
            "rates_at": "end",
            "mean_reversion": basis.market._speed,
            "rate_volatility": basis.market.rate_volatility,
        }
    return {"market": _market_beside_files(basis, market), "scenarios": scenarios}
