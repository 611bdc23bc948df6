"""A reproduction as text on a terminal, and the grouping and rounding that the manual's pages share."""

import itertools
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from vacore._support.terminal import aligned, width
from vacore.papers.catalog import Exhibit, Paper, read_paper
from vacore.papers.result import Reproduction, Row
from vacore.papers.verdict import decimals
from vacore.results.display import rounded, rounded_up

_FINEST = 4  # decimals, where nothing is printed
_EXACT = 1e-9  # an error below this share of a figure is only floating point's


def ours_and_error(row: Row) -> tuple[str, str]:
    """To a digit beyond the print, or to four digits. The error is rounded up, and has more if it is far smaller."""
    if row.ours is None:
        return "", ""
    size = math.floor(math.log10(abs(row.ours))) if abs(row.ours) > 1e-9 else 3
    places = min(max(3 - size, 0), _FINEST)
    if row.printed and ("." in row.printed or size < 3):
        places = max(decimals(row.printed) + 1, min(places, 2))
    ours, error = rounded(row.ours, places), row.error or 0.0
    if error < _EXACT * max(abs(row.ours), 1.0):
        return ours, ""
    if error < 0.1 * 10.0**-places:
        places = max(places, min(-math.floor(math.log10(error)), _FINEST))
    return ours, rounded_up(error, places)


def by_paper(rows: Iterable[Row]) -> Iterator[tuple[Paper, list[Row]]]:
    return ((read_paper(name), list(own)) for name, own in itertools.groupby(rows, lambda row: row.paper))


def by_exhibit(paper: Paper, rows: Iterable[Row]) -> Iterator[tuple[Exhibit, list[Row]]]:
    exhibits = {each.name: each for each in paper.exhibits}
    return ((exhibits[name], list(own)) for name, own in itertools.groupby(rows, lambda row: row.table))


def tally(rows: Iterable[Row]) -> Counter[str]:
    """The rows of each status, and under "unexplained" those whose cause is unknown."""
    return Counter(name for row in rows for name in (row.status, "unexplained")[: 1 + (row.certainty == "unknown")])


def cause(row: Row) -> str:
    """The reason's name, and how sure it is unless it has been shown."""
    if row.reason is None:
        return ""
    return row.reason if row.certainty in ("shown", row.reason) else f"{row.reason} ({row.certainty})"


def _figures(rows: Sequence[Row]) -> str:
    several = len({row.column for row in rows}) > 1
    table = [["", "printed", "ours", "error", ""]] + [
        [
            f"{row.line}: {row.column}" if several else row.line,
            row.printed or "",
            *ours_and_error(row),
            ": ".join(filter(None, ("" if row.status == "not printed" else row.status, cause(row)))),
        ]
        for row in rows
    ]
    return aligned(table, left=(0, 4))


def listing(result: Reproduction) -> str:
    parts = []
    for paper, rows in by_paper(result.rows):
        parts.append(paper.title)
        for exhibit, own in by_exhibit(paper, rows):
            head = [f"{exhibit.title} ({exhibit.name})", *textwrap.wrap(exhibit.note, width())]
            said = ((f"Claim: {row.line}", row.status, cause(row)) for row in own if row.column is None)
            claims = (": ".join(filter(None, words)) for words in said)
            parts.append("\n".join([*head, _figures([row for row in own if row.column is not None]), *claims]))
    parts += (
        textwrap.fill(f"{name} ({each.certainty}): {each.title}. {each.text}", width(), subsequent_indent="  ")
        for name, each in result.reasons.items()
    )
    counts = ", ".join(f"{status}: {count:,}" for status, count in tally(result.rows).items())
    return "\n\n".join([*parts, f"Rows: {len(result.rows):,} ({counts})."])
