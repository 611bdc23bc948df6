"""The user's fund map: each fund's shares of the indices."""

import os
from collections.abc import Mapping, Sequence

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import is_list, refuse
from vacore.errors import InputError, blaming
from vacore.io.tables.faults import line_error
from vacore.io.tables.rows import Row
from vacore.io.tables.sources import open_source
from vacore.portfolios.basis import Basis
from vacore.portfolios.cells import label, number_table, numbers, squeezed
from vacore.portfolios.pairing import index_places


def _heads_fund_map(row: Row, count: int) -> bool:
    return (
        bool(np.isnan(numbers(row.filled[1:] or row.filled, "comma")).any())
        or row.filled[1:] == tuple(str(k + 1) for k in range(max(count, 2)))
        or squeezed(row.filled[0]) == "fund"
    )


def _fund_columns(
    headings: Sequence[str], name: str, indices: tuple[str, ...], notes: list[str]
) -> tuple[list[int], int | None]:
    """The column of each index, and that of the funds' names. Without a header, the headings are blank."""
    count, given = len(indices), list(map(squeezed, headings))
    if len(given) > 2 and all(given.count(squeezed(index)) == 1 for index in indices):
        places = index_places(headings, indices, name, notes)
    elif len(given) in (count, count + 1):
        places = [len(given) - count + place for place in index_places(headings[-count:], indices, name, notes)]
    else:
        cure = f"give a column of fund names, and a column for each of the {count} market.indices"
        raise InputError(f"{name} has {len(given)} columns", cure, "malformed")
    others = [k for k in range(len(given)) if k not in places]
    return places, min(others, key=lambda k: given[k] != "fund", default=None)


@blaming("portfolio.fund_map")
def read_fund_map(basis: Basis, notes: list[str]) -> tuple[dict[str, int], Sequence[str], Floats]:
    """The row of each fund's `label`, and each row's name and shares of the indices. It adds to the `notes`."""
    given, count = basis.settings.fund_map, len(basis.indices)
    if given is None:
        numbered = {str(k + 1): k for k in range(count)}
        return numbered | {label(name): k for k, name in enumerate(basis.indices)}, basis.indices, np.eye(count)
    if isinstance(given, Mapping):
        for fund, own in given.items():
            if not is_list(own) or len(own) != count:
                refuse(f"portfolio.fund_map.{fund}", own, f"give a list with a share for each of the {count} indices")
        given = [["fund", *basis.indices], *([fund, *own] for fund, own in given.items())]
    source = open_source(
        basis.folder / os.fsdecode(given) if isinstance(given, str | os.PathLike) else given, "portfolio.fund_map"
    )
    notes += source.notes
    rows = [row for row in source.rows() if len(row.filled) > 1 or count == 1]
    header = rows.pop(0) if rows and _heads_fund_map(rows[0], count) else None
    if not rows:
        cure = f"it needs a row for each fund, with its name and a share in each of the {count} market.indices"
        raise InputError(f"{source.name} has no funds", cure, "malformed")
    headings = () if header is None else header.cells[: header.width]
    headings = ("",) * (rows[0].width - len(headings)) + headings  # R leaves out the heading of the names
    columns, names = _fund_columns(headings, source.name, basis.indices, notes)
    shares, labels = number_table(rows, source.name, columns, len(headings)), dict[str, int]()
    funds = [str(k + 1) if names is None else row.cell(names) for k, row in enumerate(rows)]
    for k, (row, fund) in enumerate(zip(rows, funds, strict=True)):
        if (shares[k] < 0).any() or abs(shares[k].sum() - 1) > 1e-3:
            cure = "give shares as decimals that are not negative and sum to 1"
            raise line_error(source.name, row.line, f"the shares sum to {shares[k].sum():g}", cure)
        if not fund:
            raise line_error(source.name, row.line, "the fund has no name", "give it one")
        if labels.setdefault(label(fund), k) != k:
            raise line_error(source.name, row.line, f"fund {fund!r} is listed twice", "keep one row")
    return labels, funds, shares / shares.sum(axis=1, keepdims=True)
