"""Checks of the keys that name things in a basis."""

import os
from typing import Any

from vacore._support.validation import each, is_list, refuse


def one_name(key: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        refuse(key, value, "give a name in quotes")
    return os.fsdecode(value)


def some_names(key: str, value: Any) -> tuple[str, ...]:
    return each(one_name, key, value) if is_list(value) else (one_name(key, value),)
