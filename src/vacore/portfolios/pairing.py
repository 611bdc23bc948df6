"""Pairs the user's columns, rows or files with the indices or funds that they stand for."""

import difflib
import re
from collections.abc import Sequence

from vacore.errors import InputError
from vacore.io.tables.faults import listed
from vacore.portfolios.cells import squeezed

_SAYS_NOTHING = {"fund", "index", "value", "account", "av", "return", "total", "the", "x"}
_ALIKE = 0.75


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", name[:100]).casefold()
    singular = (re.sub(r"ies$", "y", word).removesuffix("s") or word for word in re.findall(r"[^\W_]+", spaced))
    return [word.lstrip("0") or word for word in singular if word not in _SAYS_NOTHING]


def _likeness(name: str, other: str) -> float:
    """From 0 to 1. Names with different numbers have none."""
    one, two = _words(name), _words(other)
    if not one or not two or list(filter(str.isdigit, one)) != list(filter(str.isdigit, two)):
        return float(squeezed(name) == squeezed(other) != "")
    first, second = sorted(("".join(one), "".join(two)), key=len)
    within = set(one) <= set(two) or set(two) <= set(one) or (len(first) > 2 and second.startswith(first))
    ratio = difflib.SequenceMatcher(None, first, second).ratio()
    return max(ratio, within * (_ALIKE + (1 - _ALIKE) * ratio))


def misplaced(names: Sequence[str], wanted: Sequence[str]) -> tuple[int, int] | None:
    """The place of a name that is more like the one wanted in another place, and that other place."""
    for place, name in enumerate(names):
        likeness = [_likeness(name, each) for each in wanted]
        if max(likeness) >= _ALIKE and max(likeness) > likeness[place]:
            return place, likeness.index(max(likeness))
    return None


def position_notes(names: Sequence[str], wanted: Sequence[str], what: str) -> list[str]:
    """Says how they were paired, if there was any other way."""
    if len(wanted) < 2:
        return []
    pairs = [f"{name or place + 1} with {own}" for place, (name, own) in enumerate(zip(names, wanted, strict=True))]
    return [f"{what} were paired by position: {', '.join(pairs[:16])}{', ...' * (len(pairs) > 16)}"]


def index_places(names: Sequence[str], indices: tuple[str, ...], what: str, notes: list[str]) -> list[int]:
    """Where each index is among `names`: by name if all are there, and else in order, unless a name says otherwise."""
    given, wanted = list(map(squeezed, names)), list(map(squeezed, indices))
    if all(given.count(name) == 1 for name in wanted):
        return [given.index(name) for name in wanted]
    if len(names) != len(indices):
        cure = f"give one for each of market.indices, which are {', '.join(indices)}"
        raise InputError(f"{what}: its indices are {listed(names)}", cure, "conflict")
    if found := misplaced(names, indices):
        problem = f"{what} has {names[found[0]]!r} in the place of {indices[found[0]]!r}"
        cure = f"use the order of market.indices, or rename {listed(names, 16)} to match {listed(indices, 16)}"
        raise InputError(problem, cure, "conflict")
    notes += position_notes(names, indices, f"the indices of {what}")
    return list(range(len(wanted)))
