"""One page of terms, values and pictures, for someone who would rather look than read."""

import os
from collections.abc import Iterator
from pathlib import Path

from vacore._support.progress import Progress, check_progress, warn
from vacore._support.validation import number, refuse
from vacore.case.case import Case
from vacore.errors import BadRowsWarning, InputError
from vacore.io.tables.writing import check_writable, replacing
from vacore.plots._canvas import matplotlib
from vacore.reporting.case_page import CasePage
from vacore.reporting.page import Page, render
from vacore.reporting.portfolio_page import explanation_page, portfolio_page
from vacore.results import Explanation, Portfolio, Written


def _inputs(subject: Case | Portfolio | Explanation) -> Iterator[str | os.PathLike[str]]:
    if not isinstance(subject, Case):
        yield from (each.file for block in subject._blocks for each in block.inputs)
        return
    lives = () if subject.policyholder is None else subject.policyholder._lives
    sources = [getattr(subject.market, "curve", None)]
    sources += [each for life in lives for each in (life.mortality, life.improvement)]
    yield from (each for each in sources if isinstance(each, str | os.PathLike))


def _page(subject: Case | Portfolio | Explanation, seconds: float, progress: Progress | None) -> Page:
    if isinstance(subject, Case):
        return CasePage(subject, seconds, progress).build()
    return portfolio_page(subject) if isinstance(subject, Portfolio) else explanation_page(subject)


def report(
    subject: Case | Portfolio | Explanation,
    *,
    out: str | os.PathLike[str],
    title: str | None = None,
    seconds: float = 60.0,
    progress: Progress | None = None,
) -> Written:
    """Writes a report as one HTML page, which needs no network.

    The result has the `path`, `converged` and `warnings`.

    Args:
        subject: A case, or what `portfolio` or `explain` returned.
        out: The file to write, whose name ends in .html.
        title: The heading of the page.
        seconds: About how long to work on a case. A first rough valuation is always finished, and the page says what
            was loosened or left out.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    if not isinstance(subject, Case | Portfolio | Explanation):
        cure = "give a Case, or what vacore.portfolio or vacore.explain returns; the command takes files"
        refuse("subject", type(subject).__name__, cure)
    if not isinstance(title, str | None):
        refuse("title", title, "give a line of text")
    check_progress(progress)
    seconds = number(0, 1e6, ends="(]")("seconds", seconds)
    check_writable(out, "report", inputs=_inputs(subject))
    path = os.fsdecode(out)
    # This also guards the file that a case was loaded from, whose name it does not keep.
    if Path(os.path.realpath(path)).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"report {path} has the wrong extension", "end its name with .html")
    matplotlib("figure")  # missed now, and not after the work
    page = _page(subject, seconds, progress)
    with replacing(out, "report") as file:
        file.write(render(page, title).encode(errors="replace"))
    blocks = () if isinstance(subject, Case) else subject._blocks
    firsts = [text for block in blocks if block.valued < block.row_count for text in block.warnings[:1]]
    dropped = tuple(each for each in page.warnings if any(text in each for text in firsts))  # a block says that first
    warn(dropped, BadRowsWarning)
    warn(tuple(each for each in page.warnings if each not in dropped))
    return Written(path=path, converged=page.converged, warnings=page.warnings)
