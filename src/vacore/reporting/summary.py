"""A portfolio's result, read back from the summary that its run wrote."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from vacore.errors import InputError
from vacore.io.tables.text import read_bytes
from vacore.portfolios.portfolio import FORMAT
from vacore.results import Figures, Portfolio

_MAX_BYTES = 2**29
_TEXT = {"product", "id", "column", "reason", "index"}
# The columns that a report reads, and whether it needs a row.
_TABLES = {
    "by_product": (("product", "count", "liability", "liability_error"), True),
    "cash_flows": (("year", "guarantee_cost", "rider_fees", "fees"), True),
    "cte": (("level", "amount", "error"), False),
    "martingale": (("passed",), False),
    "bad_rows": (("line", "id", "column", "reason"), False),
}


def _checked(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind) or (isinstance(value, float) and not np.isfinite(value)):
        raise ValueError(f"it has {str(value)[:40]!r} where another kind of value belongs")
    return value


def _column(name: str, cells: Any) -> Any:
    if name in _TEXT:
        return np.array(_checked(cells, list), dtype=object)
    return np.array([_checked(each, int | float) for each in cells])


def _table(given: dict[str, Any], names: tuple[str, ...], needs_rows: bool) -> Figures:
    columns = {name: _column(name, given[name]) for name in names}
    lengths = {len(column) for column in columns.values()}
    if (
        len(lengths) > 1
        or (needs_rows and 0 in lengths)
        or any(np.any(columns[name] < 0) for name in names if name.endswith("error"))
    ):
        raise ValueError(f"the table of {', '.join(names)} is not whole")
    return Figures._flat(columns)


def _portfolio(given: dict[str, Any]) -> Portfolio:
    if given["format"] != FORMAT:
        raise ValueError(f"its format is {given['format']!r}, and this version reads {FORMAT}")
    total = _checked(given["total"], dict)
    for name in {"liability", "guarantee_cost", "rider_fees", *total} - {"count"}:
        figure = name.removesuffix("_error")
        total |= {figure: total[figure], f"{figure}_error": total[f"{figure}_error"]}
    fields: dict[str, Any] = {name: given.get(name) for name in ("seed", "resumed", "version")}
    fields |= {name: _table(given[name], *needs) for name, needs in _TABLES.items()}
    fields |= {name: _checked(given[name], int) for name in ("row_count", "valued", "paths", "converged")}
    fields |= {name: tuple(_checked(each, str) for each in given[name]) for name in ("notes", "warnings")}
    fields |= {
        "policies": Figures({}),
        "total": Figures._flat({name: _checked(amount, int | float) for name, amount in total.items()}),
        "inputs": tuple(Figures({k: _checked(each[k], str) for k in ("file", "sha256")}) for each in given["inputs"]),
        "changes": Figures._flat(_checked(given["changes"], dict)),
    }
    return Portfolio(**fields)


def read_summary(file: Path) -> Portfolio:
    """With only what a report shows, so no `policies`."""
    content = read_bytes(file, f"summary file {file}", _MAX_BYTES)
    try:
        return _portfolio(_checked(json.loads(content), dict))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        cure = "give the RESULTS.summary.json that 'vacore portfolio --out RESULTS' wrote"
        raise InputError(f"summary file {file} cannot be read: {fault}", cure, "malformed") from None
