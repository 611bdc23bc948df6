"""What every result is made of: read-only figures, and their forms as JSON, CSV, DataFrames and HTML."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from vacore.results import tabular
from vacore.results.tabular import Columns


class Figures(Mapping[str, Any]):
    """A read-only table whose entries can be had as `figures["name"]` or as `figures.name`."""

    _entries: dict[str, Any]

    def __init__(self, entries: Mapping[str, Any]) -> None:
        """Dotted keys make inner tables."""
        flat: dict[str, Any] = {}
        inner: dict[str, dict[str, Any]] = {}
        for key, value in entries.items():
            head, dot, rest = key.partition(".")
            if dot:
                flat[head] = inner.setdefault(head, {})
                inner[head][rest] = value
            else:
                flat[key] = value
        self.__dict__["_entries"] = {k: Figures(v) if isinstance(v, dict) else v for k, v in flat.items()}

    @classmethod
    def _flat(cls, entries: Mapping[str, Any]) -> "Figures":
        """With keys as they are, for those that hold a user's own names."""
        made = cls({})
        made._entries.update(entries)
        return made

    def __getitem__(self, key: str) -> Any:
        if key in self._entries:
            return self._entries[key]
        head, dot, rest = key.partition(".")
        return self._entries[head][rest] if dot else self._entries[key]

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_entries"][name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name}: results are read-only")

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(self._entries)


def plain(value: Any) -> Any:
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [plain(entry) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    is_json = isinstance(value, str | int | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_json else str(value)


def as_csv(table: Mapping[str, Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(table), *zip(*map(plain, table.values()), strict=True)])
    return text.getvalue()


@dataclasses.dataclass(frozen=True, kw_only=True)
class Result:
    def to_dict(self) -> dict[str, Any]:
        """The result as plain JSON types."""
        return self._dict_without()

    def _dict_without(self, *left_out: str) -> dict[str, Any]:
        names = (field.name for field in dataclasses.fields(self) if field.name not in left_out)
        return {name: plain(getattr(self, name)) for name in names}

    def to_frame(self, *, table: str | None = None) -> Any:
        """One of the result's tables, as a pandas DataFrame.

        Args:
            table: The table's name, as `docs/reports.md` lists them. The default is the main one.
        """
        return tabular.frame(self._tables(), table)

    def _tables(self) -> dict[str, Columns]:
        return tabular.tables_of(self)

    def _repr_html_(self) -> str:
        return tabular.as_html(self, self._tables())
