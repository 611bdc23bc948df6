"""A reproduction as text: the listing on a terminal, and the manual's validation and errata pages."""

import itertools
import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from vacore._support.terminal import aligned, width
from vacore.papers.catalog import Exhibit, Paper, read_paper, read_reasons
from vacore.papers.result import Reproduction, Row
from vacore.papers.verdict import decimals
from vacore.results.display import rounded, rounded_up

_VALIDATION = """\
# Validation

The tables, figures and worked examples of five papers, computed from case files that ship with vacore.
`vacore reproduce --markdown > docs/validation.md` writes this page, in about a minute.

```sh
vacore reproduce moenig --table section-2.2
```

| Option | In Python | Meaning |
|---|---|---|
| `PAPER` | `va.reproduce(paper)` | A name from the table below. All five by default |
| `--table NAME` | `table=` | One of its tables, by the name after the heading here |
| `--json`, `--csv` | `to_dict()`, `to_csv()` | A row for each figure and each claim, at full precision |
| `--markdown`, `--errata` | | This page, or the [errata](errata.md) |

A cell reads "printed / ours ± our error". A number alone is ours, where the paper prints none. A difference is real
if it exceeds our error and the print's rounding together, and a link then leads to its reason: ≠ if the cause has
been shown, ≈ if it is only likely, and ? if it is unknown.

We had the papers' text but not their graphs. So a graph is a table of our own points here, tested against what the
text says of it, at states and thresholds that are ours. Tables of parameters (1 and 4 of `moenig-zhu`, 1.1 and 1.5 of
`moenig`) are the case files themselves.

Bounds, closed forms, traces, a fee's other roots and a holder's decision in one state carry no error. That of a
statistic of paths adds the sampling error to the change from the grid's level before, on a quarter of the paths.
"Unexplained" counts the differences and failed claims whose cause is unknown."""

_ERRATA = """\
# Errata

Why a figure on the [validation page](validation.md) differs from print. A cause is *shown* if a
computation or the paper's own numbers establish it, *likely* if it fits but has not been established, and otherwise
*unknown*. `vacore reproduce --errata > docs/errata.md` writes this page."""

_FINEST = 4  # decimals, where nothing is printed
_EXACT = 1e-9  # an error below this share of a figure is only floating point's
_MARKS = {"shown": "≠", "likely": "≈", "unknown": "?"}
_COUNTS = ("agrees", "differs", "not printed", "holds", "fails", "undecided", "unexplained")


def _table(head: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, ["---", *["--:"] * (len(head) - 1)], *lines))


def _link(row: Row) -> str:
    return "" if row.certainty is None else f" [{_MARKS[row.certainty]}][{row.reason}]"


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    ours = " ± ".join(filter(None, ours_and_error(row)))
    return (" / ".join(filter(None, (row.printed, ours))) + _link(row)).strip()


def _exhibit(exhibit: Exhibit, rows: Sequence[Row]) -> list[str]:
    cells = {(row.line, row.column): row for row in rows if row.column is not None}
    lines = list(dict.fromkeys(line for line, _ in cells))
    columns = list(dict.fromkeys(column for _, column in cells))
    body = [[line, *(_cell(cells.get((line, column))) for column in columns)] for line in lines]
    across = 4 if len(columns) == 1 and len(lines) > 40 else 1  # a long list is folded
    folded = [[cell for line in body[k : k + across] for cell in line] for k in range(0, len(body), across)]
    claims = (f"- {row.line}: **{row.status}**{_link(row)}" for row in rows if row.column is None)
    heading = f"### {exhibit.title} (`{exhibit.name}`)"
    return [heading, exhibit.note, _table(["", *columns] * across, folded), "\n".join(claims)]


def validation_page(result: Reproduction) -> str:
    papers = list(by_paper(result.rows))
    counts = ([f"`{paper.name}`", *(str(tally(rows)[status]) for status in _COUNTS)] for paper, rows in papers)
    parts = [_VALIDATION, _table(["Paper", *(status.capitalize() for status in _COUNTS)], counts)]
    for paper, rows in papers:
        parts.append(f"## {paper.title}")
        for exhibit, own in by_exhibit(paper, rows):
            parts += _exhibit(exhibit, own)
    parts.append("\n".join(f"[{name}]: errata.md#{name}" for name in result.reasons))
    return "\n\n".join(filter(None, parts))


def errata_page() -> str:
    entries = (
        f"## {name}\n\n**{reason.title}.** Cause: *{reason.certainty}*.\n\n{reason.text.strip()}"
        for name, reason in read_reasons().items()
    )
    return "\n\n".join([_ERRATA, *entries])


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
