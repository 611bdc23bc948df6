"""The indices' correlations: those that are given, and what is left once their shared shocks are taken out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore._support.validation import each, is_list, missing, number, refuse
from vacore.errors import InputError
from vacore.inputs.market import Market

_ROUNDING = 1e-9


def _through_shared_shocks(markets: Sequence[Market]) -> Floats:
    """The part of each correlation that comes through the shocks to the variance and to the rate."""
    loadings = np.array(
        [
            [vars(each).get("variance_correlation", 0.0), vars(each).get("rate_correlation", 0.0) * each._random_rates]
            for each in markets
        ]
    )
    return np.asarray(loadings @ loadings.T)


def own_correlation(correlation: Floats, markets: Sequence[Market]) -> Floats:
    """That of the parts of the indices' shocks that are independent of the variance's and the rate's."""
    left = correlation - _through_shared_shocks(markets)
    sizes = np.sqrt(np.maximum(np.diag(left), _ROUNDING))
    return np.where(np.eye(len(left), dtype=bool), 1.0, np.clip(left / np.outer(sizes, sizes), -1.0, 1.0))


def _check_room(matrix: Floats, markets: Sequence[Market]) -> None:
    shared = _through_shared_shocks(markets)
    keys = "variance_correlation or rate_correlation"
    room = np.sqrt(np.outer(1 - np.diag(shared), 1 - np.diag(shared)))
    for row, column in np.argwhere(np.abs(matrix - shared) > room + _ROUNDING):
        middle, half = shared[row, column], room[row, column]
        low, high = np.ceil(1e4 * (middle - half)) / 1e4, np.floor(1e4 * (middle + half)) / 1e4
        why = f"the two indices' {keys} allows only {low:g} to {high:g}"
        cure = f"{why}; give a correlation in that range, or bring those values closer together"
        refuse(f"market.correlation[{row}][{column}]", matrix[row, column], cure, "conflict")
    if (least := np.linalg.eigvalsh(matrix - shared)[0]) < -_ROUNDING:
        problem = f"market.correlation is inconsistent with {keys}: what they leave has an eigenvalue of {least:.3g}"
        cure = "move those keys toward 0, or move each correlation toward the product of its two indices' values"
        raise InputError(problem, cure, "conflict", key="market.correlation")


def checked_correlation(given: Any, markets: Sequence[Market]) -> Floats:
    count = len(markets)
    if given is None and count > 1:
        missing("market.correlation", "give a row of correlations for each of the indices")
    rows = [[1.0]] if given is None else given
    if not is_list(rows) or len(rows) != count or not all(is_list(row) and len(row) == count for row in rows):
        refuse("market.correlation", given, f"give {count} rows of {count} numbers, in the order of market.indices")
    matrix = np.array([each(number(-1, 1), f"market.correlation[{k}]", row) for k, row in enumerate(rows)])
    if (odd := np.argwhere((np.abs(matrix - matrix.T) > _ROUNDING) | ((matrix != 1) & np.eye(count, dtype=bool)))).size:
        row, column = odd[0]
        cure = (
            "an index's correlation with itself must be 1"
            if row == column
            else f"the matrix must be symmetric, and the entry across the diagonal is {matrix[column, row]:g}"
        )
        refuse(f"market.correlation[{row}][{column}]", matrix[row, column], cure)
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
        problem = f"market.correlation is not positive semidefinite: it has an eigenvalue of {least:.3g}"
        raise InputError(problem, "check its entries, or move them toward 0", key="market.correlation")
    _check_room(matrix, markets)
    return matrix
