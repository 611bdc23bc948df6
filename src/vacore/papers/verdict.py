"""Whether a figure agrees with print, and whether a claim holds."""

import itertools
import math
from collections.abc import Sequence

from vacore.papers.catalog import UNKNOWN, Cell, read_reasons
from vacore.papers.formula import Estimate
from vacore.papers.result import Row

_NOISE = 1e-9  # so that floating point does not decide a figure that lies halfway between two printed ones


def decimals(printed: str) -> int:
    return len(printed.partition(".")[2])


def _rounding(printed: str) -> float:
    """Half of the last digit. A figure such as "58,150~10" was rounded to the unit after the tilde."""
    figure, _, unit = printed.partition("~")
    return (float(unit) if unit else 10.0 ** -decimals(figure)) / 2


def shown(printed: str) -> str:
    return printed.partition("~")[0]


def _number(printed: str) -> float:
    return float(shown(printed).replace(",", ""))


def relative_gap(row: Row) -> float:
    """The gap of a figure that differs, as a share of the printed one. It is infinite from a printed 0."""
    assert row.printed is not None
    assert row.ours is not None
    printed = _number(row.printed)
    return abs(row.ours / printed - 1) if printed else math.inf


def judge_figure(cell: Cell, ours: Estimate) -> tuple[str, str | None]:
    """The status, and the reason for a real difference."""
    if not cell.printed:
        return "not printed", None
    printed = _number(cell.printed)
    excess = abs(ours.value - printed) - (ours.error or 0.0) - _rounding(cell.printed)
    if excess <= _NOISE:
        return "agrees", None
    # A small cause must not excuse a large gap.
    return "differs", UNKNOWN if excess > read_reasons()[cell.reason].up_to * max(abs(printed), _NOISE) else cell.reason


def judge_claim(rising: Sequence[Estimate]) -> str:
    steps = [(b.value - a.value, (a.error or 0.0) + (b.error or 0.0)) for a, b in itertools.pairwise(rising)]
    if all(step > error for step, error in steps):
        return "holds"
    return "fails" if any(step <= -error for step, error in steps) else "undecided"
