"""Checks of the keys that give names and dates in a basis."""

import datetime
import math
import os
from collections.abc import Sequence
from typing import Any

from vacore._support.validation import each, is_list, nearest, refuse
from vacore.portfolios.date_cells import month_number


def one_name(key: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        refuse(key, value, "give a name in quotes")
    return os.fsdecode(value)


def some_names(key: str, value: Any) -> tuple[str, ...]:
    return each(one_name, key, value) if is_list(value) else (one_name(key, value),)


def check_index_names(key: str, names: Sequence[str], indices: Sequence[str]) -> None:
    for name in (name for name in names if name not in indices):
        refuse(key, name, f"market.indices has no such index; {nearest(name, indices)}", "unknown")


def one_date(key: str, value: Any) -> float:
    """As a `month_number`."""
    if not isinstance(value, datetime.date | str) or str(value)[4:5] != "-" or math.isnan(month_number(str(value))):
        refuse(key, value, "give a date such as 2024-12-31")
    return month_number(str(value))
