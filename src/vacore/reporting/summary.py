"""A block's result, read back from the summary that `vacore portfolio` or `vacore explain` wrote."""

import datetime
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from vacore.errors import InputError
from vacore.io.tables.text import read_bytes
from vacore.portfolios.portfolio import FORMAT
from vacore.results import Explanation, Figures, Portfolio
from vacore.results.benefit_exhibits import PARTS, SIDES
from vacore.results.blocks import AMOUNTS, with_errors

_MAX_BYTES = 2**29
_LARGEST = 1e100
_TEXT = {"product", "id", "column", "reason", "index", "rider", "step"}
_MAIN = with_errors("liability", "guarantee_cost", "rider_fees")
# The columns that a report reads, and whether it needs a row.
_TABLES = {
    "cash_flows": (("year", "guarantee_cost", "rider_fees", "fees"), True),
    "cte": (("level", "amount", "error"), False),
    "martingale": (("passed",), False),
    "bad_rows": (("line", "id", "column", "reason"), False),
}
# An older summary lacks these tables and sets of numbers.
_LATER_TABLES = ("exposure", "by_rider", "shocks")
_LATER_NUMBERS = {
    "controls": ("count", "policies", *AMOUNTS, "unvalued_count", "unvalued_account_value"),
    "strategies": ("cells", "sample", "worst_shortfall", *with_errors("shortfall", "liability_change")),
}
_OTHER_FLOWS = ("surrender_charges", "expenses")


def _checked(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"it has {str(value)[:40]!r} where another kind of value belongs")
    return value


def _number(name: str, value: Any) -> Any:
    if not (0 if name.endswith("error") else -_LARGEST) <= _checked(value, int | float) <= _LARGEST:
        raise ValueError(f"its {name} cannot be {str(value)[:40]}")
    return value if abs(value) < 2**63 else float(value)


def _numbers(given: Any, names: Iterable[str]) -> Figures:
    return Figures._flat({name: _number(name, _checked(given, dict)[name]) for name in names})


def _column(name: str, cells: Any) -> Any:
    if name in _TEXT:
        return np.array([_checked(each, str | None) or "" for each in _checked(cells, list)], dtype=object)
    return np.array([_number(name, each) for each in _checked(cells, list)])


def _table(given: Any, names: Iterable[str], needs_rows: bool) -> Figures:
    columns = {name: _column(name, _checked(given, dict)[name]) for name in names}
    lengths = {len(column) for column in columns.values()}
    if len(lengths) > 1 or (needs_rows and 0 in lengths):
        raise ValueError(f"the table of {', '.join(columns)} is incomplete")
    return Figures._flat(columns)


def _figures(given: Any) -> list[str]:
    """The main figures, and any other that has an error."""
    others = [name.removesuffix("_error") for name in _checked(given, dict) if name.endswith("_error")]
    return [*_MAIN, *with_errors(*others)]


def _remarks(given: dict[str, Any]) -> dict[str, Any]:
    lists = {name: tuple(_checked(each, str) for each in _checked(given[name], list)) for name in ("notes", "warnings")}
    return lists | {"converged": _checked(given["converged"], int), "version": given.get("version")}


def _benefit(given: dict[str, Any]) -> dict[str, Figures]:
    if given.get("mrb") is None:
        return {}
    names = [*with_errors(*PARTS, *SIDES), "net_amount_at_risk", *{"attained_age"}.intersection(given["mrb"])]
    by_product = _table(given["mrb_by_product"], ["product", *names], True)
    return {"mrb": _numbers(given["mrb"], names), "mrb_by_product": by_product}


def _roll_forward(given: Any) -> Figures | None:
    if given is None:
        return None
    lines = np.array([_checked(each, str) for each in _checked(_checked(given, dict)["line"], list)], dtype=object)
    table = _table(given, ("amount", "error"), True)
    if len(lines) != len(table.amount):
        raise ValueError("the roll-forward is incomplete")
    return Figures({"line": lines, **table})


def _portfolio(given: dict[str, Any]) -> Portfolio:
    fields: dict[str, Any] = _remarks(given) | _benefit(given)
    fields |= {name: _table(given[name], *needs) for name, needs in _TABLES.items()}
    fields |= {name: _checked(given[name], int) for name in ("row_count", "valued", "paths")}
    fields |= {name: _table(given[name], getattr(Portfolio, name), False) for name in _LATER_TABLES if name in given}
    fields |= {name: _numbers(given[name], keys) for name, keys in _LATER_NUMBERS.items() if given.get(name)}
    flows = [*fields["cash_flows"], *(name for name in _OTHER_FLOWS if name in given["cash_flows"])]
    if (date := given.get("valuation_date")) is not None:
        fields["valuation_date"] = datetime.date.fromisoformat(_checked(date, str)).isoformat()
    fields |= {
        "policies": Figures({}),
        "total": _numbers(given["total"], _figures(given["total"])),
        "by_product": _table(given["by_product"], ["product", *_figures(given["by_product"])], True),
        "cash_flows": _table(given["cash_flows"], flows, True),
        "inputs": tuple(Figures({k: _checked(each[k], str) for k in ("file", "sha256")}) for each in given["inputs"]),
        "changes": Figures._flat(_checked(given["changes"], dict)),
        "seed": _checked(given["seed"], int | None),
        "resumed": given.get("resumed"),
        "real_world": _checked(given.get("real_world", False), bool),
    }
    return Portfolio(**fields)


def _explanation(given: dict[str, Any]) -> Explanation:
    return Explanation(
        steps=_table(given["steps"], ("step", "change", "error", "liability"), True),
        time_parts=_numbers(given["time_parts"], _checked(given["time_parts"], dict)),
        by_product=_table(given["by_product"], ["product", *_checked(given["by_product"], dict)], False),
        roll_forward=_roll_forward(given.get("roll_forward")),
        opening=_portfolio(_checked(given["opening"], dict)),
        closing=_portfolio(_checked(given["closing"], dict)),
        **_numbers(given, with_errors("change")),
        **_remarks(given),
    )


def _result(given: dict[str, Any]) -> Portfolio | Explanation:
    if given["format"] != FORMAT:
        raise ValueError(f"its format is {given['format']!r}, and this version reads {FORMAT}")
    if "cash_surrender_value" in given:
        raise ValueError("it is the summary of a reserve, for which there is no report")
    kind = given.get("kind", "portfolio")
    if kind not in ("portfolio", "explanation"):
        raise ValueError(f"its kind is {str(kind)[:40]!r}")
    return _portfolio(given) if kind == "portfolio" else _explanation(given)


def read_summary(file: Path) -> Portfolio | Explanation:
    """With only what a report shows, so no `policies`."""
    content = read_bytes(file, f"summary file {file}", _MAX_BYTES)
    try:
        return _result(_checked(json.loads(content), dict))
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        fault = f"{error} is missing" if isinstance(error, KeyError) else error
        cure = (
            "give the RESULTS.summary.json of 'vacore portfolio --out RESULTS', or the file of 'vacore explain --out'"
        )
        raise InputError(f"summary file {file} cannot be read: {fault}", cure, "malformed") from None
