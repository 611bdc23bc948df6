"""Tables of a case as the lines of a case file."""

import datetime
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vacore.case.parsing import Tables

_FILE_KEYS = ("mortality", "improvement")


def _key(name: str) -> str:
    return name if name.isascii() and name.replace("_", "").isalnum() else json.dumps(name, ensure_ascii=False)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def table_lines(name: str, table: Mapping[str, Any]) -> list[str]:
    """A table's own keys, with its kind first, and then each inner table after a blank line."""
    keys = sorted((key for key, value in table.items() if value is not None), key=lambda key: key != "kind")
    inner = [key for key in keys if isinstance(table[key], Mapping)]
    lines = [f"[{name}]"] * bool(name) + [f"{_key(key)} = {_value(table[key])}" for key in keys if key not in inner]
    for key in inner:
        lines += [""] * bool(lines) + table_lines(f"{name}.{_key(key)}" if name else _key(key), table[key])
    return lines


def moved(tables: Tables, old: Path, new: Path) -> Tables:
    """For a case file in the folder `new`, with the files that it names still found from there."""
    changed = {key: moved(value, old, new) if isinstance(value, dict) else value for key, value in tables.items()}
    for key in _FILE_KEYS:
        if isinstance(name := changed.get(key), str) and not os.path.isabs(name) and (old / name).is_file():
            changed[key] = Path(os.path.relpath((old / name).resolve(), new.resolve())).as_posix()
    return changed
