"""The manual's validation page, its page for each paper, and the errata."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from vacore.io.tables.writing import check_writable, replacing, unwritten
from vacore.papers.catalog import PAPERS, UNKNOWN, Exhibit, Headline, Paper, read_paper, read_reasons
from vacore.papers.listing import by_exhibit, by_paper, ours_and_error, tally
from vacore.papers.result import Reproduction, Row
from vacore.papers.verdict import relative_gap

_OPENING = """\
# Validation

vacore recomputes five published papers on variable annuity guarantees, so that you can see which of their results it
confirms. These are the main results, chiefly those of each paper's abstract and conclusion."""

_VERDICTS = """\
A verdict says whether the paper's claim holds on our figures. If figures differ, it also gives the widest gap, as a
share of the printed figure. Each mark links to the reason in the [errata](errata.md): ≠ if the cause has been shown, ≈
if it is only likely, and ? if it is unknown. The premium is 100,000 unless a line gives another."""

_GAPS = """\
## The gaps by size

A figure *agrees* if the gap is no more than our error and the print's rounding together, so a figure with a wide error
agrees more easily. Every other printed figure is counted once, by its gap as a share of the printed figure. A printed 0
that does not agree counts as beyond 5%, and so does a figure of the opposite sign."""

_CLAIMS = """\
A *claim* is something that a paper says in words, which we test on our own figures. It is undecided if our errors are
too wide to tell. "Unexplained" counts the differing figures and failed claims whose cause is unknown."""

_RUNNING = """\
## Running it yourself

The case files ship with vacore, and all five papers take about a minute. This command computes one worked example:

```sh
vacore reproduce moenig --table section-2.2
```

| Option | In Python | Meaning |
|---|---|---|
| `PAPER` | `va.reproduce(paper)` | A name from the tables above. All five by default |
| `--table NAME` | `table=` | One of its tables, by the name in brackets after the table's heading |
| `--json`, `--csv` | `to_dict()`, `to_csv()` | A row for each figure and each claim, at full precision |
| `--markdown` | | Prints this page and the full tables as one document |
| `--errata` | | Prints the [errata](errata.md) |
| `--pages FOLDER` | | Writes this page, the errata and a page for each paper. The manual's come from `--pages docs` |

## What is compared

We had the papers' text but not their graphs. So each graph appears as a table of our own points, which we test against
what the text says of the graph. We chose the states and thresholds of those tests, and the thresholds for claims that a
paper makes without a number. The tables of parameters (1 and 4 of `moenig-zhu`, 1.1 and 1.5 of `moenig`) are the case
files themselves.

No error is stated for a bound, a closed form, a trace of one path, a fee's other roots, or a policyholder's decision in
one state. For a statistic of simulated paths, the error is the sampling error plus the change from the previous,
coarser grid, which is measured on a quarter of the paths."""

_LEGEND = """\
A cell reads "printed / ours ± our error". A number alone is ours, where the paper prints none. If the gap is more than
our error and the print's rounding together, a mark links to the reason: ≠ if the cause has been shown, ≈ if it is only
likely, and ? if it is unknown. Under a table, we test what the paper says of it in words.

Labels are short: "account" is the account value, a rider's "base" is its benefit base, "allowance" is the guaranteed
withdrawal amount, and "fair fee" is the break-even fee."""

_ERRATA = """\
# Errata

This page explains why some of vacore's figures differ from those printed in the five papers of the
[validation page](validation.md). Each entry says how sure we are of the cause:

- *Shown*: a computation or the paper's own numbers establish it.
- *Likely*: it fits the evidence, but has not been established.
- *Unknown*: we have not found it.

An entry's heading is the name that `vacore reproduce` prints beside a figure. `vacore reproduce --errata` prints this
page."""

_MARKS = {"shown": "≠", "likely": "≈", "unknown": "?"}
_SIZES = {"within 1%": 0.01, "1% to 5%": 0.05, "beyond 5%": math.inf}
_COLUMNS = 120


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _COLUMNS, break_on_hyphens=False)


def _table(head: Sequence[str], lines: Iterable[Sequence[str]], *, words_last: bool = False) -> str:
    rule = ["---", *["--:"] * (len(head) - 2), "---" if words_last else "--:"]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *lines))


def _link(row: Row) -> str:
    return "" if row.certainty is None else f" [{_MARKS[row.certainty]}][{row.reason}]"


def _cell(row: Row | None) -> str:
    if row is None:
        return ""
    ours = " ± ".join(filter(None, ours_and_error(row)))
    return (" / ".join(filter(None, (row.printed, ours))) + _link(row)).strip()


def _exhibit(exhibit: Exhibit, rows: Sequence[Row], level: str) -> list[str]:
    cells = {(row.line, row.column): row for row in rows if row.column is not None}
    lines = list(dict.fromkeys(line for line, _ in cells))
    columns = list(dict.fromkeys(column for _, column in cells))
    body = [[line, *(_cell(cells.get((line, column))) for column in columns)] for line in lines]
    across = 4 if len(columns) == 1 and len(lines) > 40 else 1  # a long list is folded
    folded = [[cell for line in body[k : k + across] for cell in line] for k in range(0, len(body), across)]
    claims = (f"- {row.line}: **{row.status}**{_link(row)}" for row in rows if row.column is None)
    heading = f"{level} {exhibit.title} (`{exhibit.name}`)"
    return [heading, _wrapped(exhibit.note), _table(["", *columns] * across, folded), "\n".join(claims)]


def _tables(paper: Paper, rows: Sequence[Row], level: str) -> list[str]:
    return [part for exhibit, own in by_exhibit(paper, rows) for part in _exhibit(exhibit, own, level)]


def _joined(parts: Iterable[str], errata: str) -> str:
    """The page, with the address of each reason that it links to."""
    text = "\n\n".join(filter(None, parts))
    links = "\n".join(f"[{name}]: {errata}#{name}" for name in read_reasons() if f"][{name}]" in text)
    return f"{text}\n\n{links}".rstrip()


def gap_size(row: Row) -> str:
    """The band of a figure that differs, and otherwise the row's status."""
    if row.status != "differs":
        return row.status
    return next(name for name, most in _SIZES.items() if relative_gap(row) <= most)


def headline_verdict(figures: Sequence[Row], claims: Sequence[Row]) -> str:
    parts = []
    if claims:
        statuses = [row.status for row in claims]
        said = statuses[0] if len(set(statuses)) == 1 else f"holds in {statuses.count('holds')} of {len(claims)} tests"
        parts.append(f"**{said}**" + "".join(dict.fromkeys(map(_link, claims))))
    if differing := [row for row in figures if row.status == "differs"]:
        widest = max(differing, key=relative_gap)
        gap = relative_gap(widest)
        size = "differs from a printed 0" if math.isinf(gap) else f"gap of {100 * gap:.{_places(gap)}f}%"
        parts.append(size if any(row.reason == widest.reason for row in claims) else size + _link(widest))
    elif any(row.printed for row in figures):
        parts.append("figures agree")
    return "; ".join(parts)


def _places(gap: float) -> int:
    """Decimals of a percentage, so that a small gap never reads as 0."""
    return max(math.ceil(-math.log10(100 * gap)), int(gap < 0.1))


def _headline(headline: Headline, rows: Sequence[Row]) -> list[str] | None:
    """None if one of its tables was not computed."""
    named = {" | ".join(filter(None, (row.table, row.line, row.column))): row for row in rows}
    if not named.keys() >= {*headline.figures, *headline.claims}:
        return None
    figures, claims = ([named[name] for name in names] for names in (headline.figures, headline.claims))
    printed = "; ".join(row.printed for row in figures if row.printed) or "a graph"
    ours = "; ".join(ours_and_error(row)[0] for row in figures)
    return [headline.text, printed, ours, headline_verdict(figures, claims)]


def _headlines(result: Reproduction, *, linked: bool) -> Iterator[list[str]]:
    for paper, rows in by_paper(result.rows):
        if lines := [line for each in paper.headlines if (line := _headline(each, rows))]:
            name = f"[{paper.authors}](papers/{paper.name}.md)" if linked else paper.authors
            yield from ([f"**{name}**", "", "", ""], *lines)


def _counts(result: Reproduction, names: Sequence[str]) -> str:
    groups = {f"`{paper.name}`": rows for paper, rows in by_paper(result.rows)}
    if len(groups) > 1:
        groups["All"] = list(result.rows)
    counts = {label: tally(rows) | Counter(map(gap_size, rows)) for label, rows in groups.items()}
    lines = ([label, *(f"{count[name]:,}" for name in names)] for label, count in counts.items())
    return _table(["Paper", *map(str.capitalize, names)], lines)


def _summary(result: Reproduction, *, linked: bool) -> list[str]:
    lines = list(_headlines(result, linked=linked))
    return [
        _OPENING,
        _table(["Result", "Printed", "Ours", "Verdict"], lines, words_last=True) if lines else "",
        _VERDICTS + ("\nA paper's name leads to its full tables, which also give our errors." if linked else ""),
        _GAPS,
        _counts(result, ["agrees", *_SIZES, "not printed"]),
        _CLAIMS,
        _counts(result, ["holds", "fails", "undecided", "unexplained"]),
        _RUNNING,
    ]


def validation_page(result: Reproduction) -> str:
    """The summary and the full tables, as one document."""
    parts = [*_summary(result, linked=False), "## How to read the tables", _LEGEND]
    for paper, rows in by_paper(result.rows):
        parts += [f"## {paper.title}", *_tables(paper, rows, "###")]
    return _joined(parts, "errata.md")


def paper_page(paper: Paper, rows: Sequence[Row]) -> str:
    opening = (
        f"This page sets vacore's figures beside those printed in {paper.title}. `vacore reproduce {paper.name}` "
        "computes them, and [Validation](../validation.md) has the main results."
    )
    parts = [f"# {paper.authors}", _wrapped(opening), _LEGEND]
    return _joined([*parts, *_tables(paper, rows, "##")], "../errata.md")


def _papers_citing(reason: str) -> str:
    return " and ".join(
        f"[{paper.authors}](papers/{paper.name}.md)"
        for paper in map(read_paper, PAPERS)
        if any(cell.reason == reason for exhibit in paper.exhibits for cell in exhibit.cells)
        or any(claim.reason == reason for exhibit in paper.exhibits for claim in exhibit.claims)
    )


def errata_page() -> str:
    parts = [_ERRATA]
    for name, reason in read_reasons().items():
        where = "" if name == UNKNOWN else f"\nIt concerns {_papers_citing(name)}."
        parts += [f"## {name}", f"**{reason.title}.** The cause is *{reason.certainty}*.{where}", reason.text.strip()]
    return "\n\n".join(parts)


def prepare_folder(folder: Path) -> None:
    """Refuses a folder that cannot take the pages, before a minute is spent on them."""
    try:
        (folder / "papers").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritten(f"the folder {folder}", error) from None
    for name in ("validation", "errata", *(f"papers/{name}" for name in PAPERS)):
        check_writable(folder / f"{name}.md", "page")


def write_pages(result: Reproduction, folder: Path) -> None:
    pages = {"validation": _joined(_summary(result, linked=True), "errata.md"), "errata": errata_page()}
    pages |= {f"papers/{paper.name}": paper_page(paper, rows) for paper, rows in by_paper(result.rows)}
    for name, text in pages.items():
        with replacing(folder / f"{name}.md", "page") as file:
            file.write(f"{text}\n".encode())
