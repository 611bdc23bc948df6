"""The `[market]` and `[scenarios]` tables of a basis. `docs/scenarios.md` describes each key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import each, field, is_list, missing, number, one_of, refuse, table
from vacore.case.parsing import made_market
from vacore.errors import InputError
from vacore.inputs.market import Market
from vacore.io.tables.frames import is_frame
from vacore.markets.black_scholes import BlackScholes
from vacore.portfolios.cells import squeezed
from vacore.portfolios.index_risk import lognormal
from vacore.portfolios.key_checks import one_name, some_names

_MOST_INDICES = 16


def _tables(key: str, value: Any) -> tuple[Any, ...]:
    """Names of files, arrays or DataFrames."""

    def one(key: str, given: Any) -> Any:
        return given if isinstance(given, np.ndarray) or is_frame(given) else one_name(key, given)

    return each(one, key, value) if is_list(value) and getattr(value, "ndim", 1) == 1 else (one(key, value),)


@table("scenarios")
class ScenarioFiles:
    files: tuple[Any, ...] = field(_tables)
    kind: str = field(one_of("cumulative", "growth", "returns"))


def _covariance(given: dict[str, Any], count: int, listed: bool) -> tuple[Floats, Floats]:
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
    return stdevs, matrix


def read_market(
    given: Any, folder: Path, *, generated: bool
) -> tuple[tuple[str, ...], tuple[Market, ...], Floats | None]:
    if not isinstance(given, Mapping):
        missing("market", "a basis needs a [market] table with a rate or a curve")
    keys = dict(given)
    listed = keys.pop("indices", None)
    indices = ("fund",) if listed is None else some_names("market.indices", listed)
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
    stdevs, correlation = (
        _covariance(keys, len(indices), listed is not None) if generated else (np.zeros(len(indices)), None)
    )
    market = made_market(keys | {"volatility": 0.0}, folder)
    return indices, tuple(lognormal(market, each) for each in stdevs), correlation
