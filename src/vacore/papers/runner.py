"""Computes the papers' figures, through the public questions and `paths.py`."""

import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import takewhile
from typing import Any

import vacore
from vacore._support.progress import Progress, check_progress, warn
from vacore._support.threads import thread_count
from vacore._support.validation import refuse
from vacore.case.case import Case
from vacore.errors import AccuracyWarning
from vacore.papers.catalog import PAPERS, Cell, Exhibit, Paper, read_case, read_paper, read_reasons
from vacore.papers.formula import Estimate, evaluate
from vacore.papers.paths import Paths, Replays
from vacore.papers.result import Reproduction, Row
from vacore.papers.verdict import judge_claim, judge_figure, shown
from vacore.results import Figures

_MOST_AT_ONCE = 3  # cases, each of which may hold 300 MB
_MANY_PATHS = re.compile(r"\b(count|paths)=\d{6}")


def answer(question: str, case: Case, keywords: dict[str, Any]) -> Any:
    return Replays(case) if question == "paths" else getattr(vacore, question)(case, **keywords)


class _Calculator:
    """Works out the cells of one case, asking each question once."""

    def __init__(self, paper: Paper, cells: Sequence[Cell], threads: int, shared: dict[str, Any]) -> None:
        """`shared` holds the answers that are small enough to keep for other cases."""
        self._variants, self._cells, self._threads, self._shared = paper.variants, cells, threads, shared
        self._words = {word for cell in cells for word in re.findall(r"\w+", cell.key)}
        self._cases: dict[tuple[str, ...], Case] = {}
        self._large: dict[str, Any] = {}

    def all(self) -> list[tuple[Estimate, dict[str, Sequence[str]]]]:
        """Each cell's figure, and the warnings of each answer that it used."""
        found = [self._cell(cell) for cell in self._cells]
        self._large.clear()
        return found

    def _cell(self, cell: Cell) -> tuple[Estimate, dict[str, Sequence[str]]]:
        used: dict[str, Sequence[str]] = {}

        def ask(question: str, variants: list[str], keywords: dict[str, Any]) -> Any:
            case = self._case(cell, tuple(variants))
            if question == "case":
                return case
            asked = {} if question in ("policy", "paths") else keywords
            found = self._once(question, case, asked)
            used[repr((question, case, asked))] = found.warnings
            if question == "policy":
                return found.decide(**{**cell.state, **keywords})
            if question == "paths":
                return Paths({**found.paths(**keywords, only=self._words).samples, **cell.state})
            return found

        return evaluate(cell.key, ask), used

    def _case(self, cell: Cell, variants: tuple[str, ...]) -> Case:
        if variants not in self._cases:
            changes = {key: value for name in variants for key, value in self._variants[name].items()}
            self._cases[variants] = read_case(cell.case, {**cell.changes, **changes, "numerics.threads": self._threads})
        return self._cases[variants]

    def _once(self, question: str, case: Case, keywords: dict[str, Any]) -> Any:
        name, answers = (
            repr((question, case, keywords)),
            self._large if question in ("policy", "paths") else self._shared,
        )
        if name not in answers:
            # Each of these would solve a life-cycle holder's grid anew.
            if question in ("value", "policy") and case._holder.kind == "life_cycle":
                answers[name] = getattr(self._once("paths", case, {}), question)()
            else:
                answers[name] = answer(question, case, keywords)
        return answers[name]


def _cells(exhibit: Exhibit) -> list[Cell]:
    return [*exhibit.cells, *(each for claim in exhibit.claims for each in claim.rising if isinstance(each, Cell))]


def _calculate(
    chosen: Sequence[tuple[Paper, Sequence[Exhibit]]], progress: Progress | None
) -> tuple[Callable[[Cell], Estimate], tuple[str, ...]]:
    """Every cell's figure, and the warnings. Few cases can keep all threads busy, so several run at once."""
    cells = [(paper, cell) for paper, exhibits in chosen for exhibit in exhibits for cell in _cells(exhibit)]
    by_case: dict[str, tuple[Paper, list[Cell]]] = {}
    for paper, cell in reversed(cells):  # the slowest are near the end, and should not be left running alone
        by_case.setdefault(repr((paper.name, cell.case, cell.changes)), (paper, []))[1].append(cell)
    workers = max(min(thread_count(), len(by_case), _MOST_AT_ONCE), 1)
    # Those with many paths are the largest, and take turns.
    large = [name for name, (_, own) in by_case.items() if any(_MANY_PATHS.search(cell.key) for cell in own)]
    batches = [[by_case.pop(name) for name in large], *([each] for each in by_case.values())]
    shared: dict[str, Any] = {}
    found: dict[int, Any] = {}
    stopped = threading.Event()

    def calculate(batch: list[tuple[Paper, list[Cell]]]) -> None:
        for paper, own in takewhile(lambda _: not stopped.is_set(), batch):
            figures = _Calculator(paper, own, thread_count() // workers, shared).all()
            found.update(zip(map(id, own), figures, strict=True))

    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # raised later, with the row's name
        pool = ThreadPoolExecutor(workers)
        try:
            tasks = {pool.submit(calculate, batch): batch[0][0] for batch in batches if batch}
            for task in as_completed(tasks):
                task.result()
                if progress is not None:
                    progress(tasks[task].name, len(found) / len(cells))
        finally:
            stopped.set()
            pool.shutdown(cancel_futures=True)
    messages: dict[tuple[str, str], str] = {}
    for _, cell in cells:
        for name, given in found[id(cell)][1].items():
            for message in given:
                messages.setdefault((name, message), f"{cell.case}, {cell.line}: {message}")
    return lambda cell: found[id(cell)][0], tuple(messages.values())


def _rows(paper: Paper, exhibit: Exhibit, calculate: Callable[[Cell], Estimate]) -> Iterator[Row]:
    def row(line: str, status: str, reason: str | None, **figures: Any) -> Row:
        certainty = None if reason is None else read_reasons()[reason].certainty
        where: dict[str, Any] = {"paper": paper.name, "table": exhibit.name, "line": line}
        return Row(status=status, reason=reason, certainty=certainty, **where, **figures)

    for cell in exhibit.cells:
        where: dict[str, Any] = {"column": cell.column, "printed": shown(cell.printed) or None}
        ours = calculate(cell)
        yield row(cell.line, *judge_figure(cell, ours), ours=ours.value, error=ours.error, **where)
    for claim in exhibit.claims:
        status = judge_claim([calculate(each) if isinstance(each, Cell) else Estimate(each) for each in claim.rising])
        yield row(claim.text, status, claim.reason if status == "fails" else None)


def _chosen(paper: str | None, table: str | None) -> list[tuple[Paper, tuple[Exhibit, ...]]]:
    if paper is not None and paper not in PAPERS:
        refuse("paper", paper, f"give one of {', '.join(PAPERS)}", "unknown")
    papers = [read_paper(name) for name in PAPERS if paper in (None, name)]
    if table is None:
        return [(each, each.exhibits) for each in papers]
    if paper is None:
        refuse("table", table, f"also name its paper, one of {', '.join(PAPERS)}")
    exhibits = tuple(each for each in papers[0].exhibits if each.name == table)
    if not exhibits:
        refuse("table", table, f"give one of {', '.join(each.name for each in papers[0].exhibits)}", "unknown")
    return [(papers[0], exhibits)]


def reproduce(paper: str | None = None, *, table: str | None = None, progress: Progress | None = None) -> Reproduction:
    """The printed figures of five published papers beside vacore's, with the reason for each real difference.

    All five take about a minute on two cores.

    Args:
        paper: "foster", "peng-leung-kwok", "moenig-zhu", "moenig-bauer" or "moenig". The default is all five.
        table: One of that paper's tables, figures or examples, such as "table-2".
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_progress(progress)
    chosen = _chosen(paper, table)
    calculate, messages = _calculate(chosen, progress)
    rows = [row for each, exhibits in chosen for exhibit in exhibits for row in _rows(each, exhibit, calculate)]
    warn(messages)
    named = {row.reason for row in rows}
    reasons = {
        name: Figures({"title": reason.title, "certainty": reason.certainty, "text": reason.text})
        for name, reason in read_reasons().items()
        if name in named
    }
    return Reproduction(
        rows=tuple(rows),
        reasons=Figures._flat(reasons),
        converged=not messages,
        warnings=messages,
    )
