"""Values and tables as the text of a TOML file."""

import datetime
import json
from collections.abc import Mapping
from typing import Any


def _key(name: str) -> str:
    return name if name.isascii() and name.replace("_", "").isalnum() else json.dumps(name, ensure_ascii=False)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {toml_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def table_lines(name: str, table: Mapping[str, Any]) -> list[str]:
    """A table's own keys, with its kind first, and then each inner table after a blank line."""
    keys = sorted((key for key, value in table.items() if value is not None), key=lambda key: key != "kind")
    inner = [key for key in keys if isinstance(table[key], Mapping)]
    lines = [f"[{name}]"] * bool(name) + [f"{_key(key)} = {toml_value(table[key])}" for key in keys if key not in inner]
    for key in inner:
        lines += [""] * bool(lines) + table_lines(f"{name}.{_key(key)}" if name else _key(key), table[key])
    return lines
