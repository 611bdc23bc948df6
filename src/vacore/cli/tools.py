"""The commands that are neither questions about a case nor about blocks: inspect, report and reproduce."""

from pathlib import Path
from typing import Any

from vacore._support.progress import Progress
from vacore._support.terminal import Verbatim
from vacore.analysis.inspect import inspect
from vacore.case.case import load_with
from vacore.cli.options import Answer, Options, add_command, add_json, add_json_or_csv, add_set, picked, settings
from vacore.errors import InputError
from vacore.io.tables.writing import check_writable
from vacore.results import Written


def _inspect(options: Options, _progress: object) -> Answer:
    result = inspect(options.file, **picked(options, "sheet", "date", "column", "cells", "quantity"))
    return result, lambda: Verbatim(result)


def add_inspect(commands: Any) -> None:
    summary = "show how a mortality table, an improvement scale or a yield curve is read"
    made = add_command(commands, "inspect", _inspect, summary)
    made.add_argument("file", metavar="FILE", help="a text, XTbML, xlsx or Parquet file, soa:NUMBER or a built-in name")
    made.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook that has several")
    made.add_argument("--date", metavar="YYYY-MM-DD", help="the curve's date (default: the latest)")
    made.add_argument("--column", metavar="NAME", help="the column, sex, table or currency (default: the first)")
    made.add_argument("--cells", metavar="RANGE", help="where the table lies, such as A6:F107")
    made.add_argument("--quantity", metavar="NAME", help="what a mortality table holds: qx, mx, px or lx")
    add_json(made, "the result")


def _report(options: Options, progress: Progress) -> Answer:
    from vacore.reporting import report  # a plain case starts sooner without these
    from vacore.reporting.summary import read_summary

    check_writable(options.out, "report", inputs=[options.case])
    file = Path(options.case)
    is_summary = file.suffix.lower() == ".json"
    if is_summary and options.set:
        problem = f"--set cannot change the finished run in {file}"
        raise InputError(problem, "give it to 'vacore portfolio' or 'vacore explain'", "unused", key="--set")
    if not is_summary and Path(f"{file}.summary.json").is_file():
        raise InputError(f"{file} holds a portfolio's results", f"for a report, give {file}.summary.json")
    subject = read_summary(file) if is_summary else load_with(file, settings(options))
    title = f"{file.name}, with {', '.join(options.set)}" if options.set else file.name
    title = options.title or ("" if is_summary else title)
    result = report(subject, out=options.out, title=title, seconds=options.seconds, progress=progress)
    return result, lambda: f"Wrote {options.out}."


def add_report(commands: Any) -> None:
    made = add_command(commands, "report", _report, "one HTML page of terms, values and pictures")
    made.add_argument("case", metavar="CASE", help="a TOML case file, a RESULTS.summary.json or an explanation")
    made.add_argument("--out", required=True, metavar="FILE", help="the .html file to write")
    add_set(made)
    made.add_argument("--title", metavar="TEXT", help="the heading (default for a case: the file's name)")
    made.add_argument("--seconds", type=float, default=60.0, metavar="N", help="about how long to work (default 60)")
    add_json(made, "the path and any warnings")


def _reproduce(options: Options, progress: Progress) -> Answer:
    from vacore.papers import listing, pages, runner  # a plain case starts sooner without them

    if options.errata:
        if options.paper or options.table:
            problem = "--errata lists the reasons for all five papers"
            raise InputError(problem, "leave out the paper and --table", "unused", key="--errata")
        return Written(path="", converged=True, warnings=()), lambda: Verbatim(pages.errata_page())
    if options.pages is not None:
        if options.paper or options.table:
            problem = "--pages writes the pages of all five papers"
            raise InputError(problem, "leave out the paper and --table, or use --markdown", "unused", key="--pages")
        pages.prepare_folder(options.pages)
        result = runner.reproduce(progress=progress)
        pages.write_pages(result, options.pages)
        return result, lambda: f"Wrote validation.md, errata.md and papers/ in {options.pages}."
    result = runner.reproduce(options.paper, table=options.table, progress=progress)
    return result, lambda: Verbatim(pages.validation_page(result)) if options.markdown else listing.listing(result)


def add_reproduce(commands: Any) -> None:
    summary = "recompute the figures of five papers, and compare them with the published ones"
    made = add_command(commands, "reproduce", _reproduce, summary)
    made.add_argument(
        "paper",
        nargs="?",
        metavar="PAPER",
        help="foster, peng-leung-kwok, moenig-zhu, moenig-bauer or moenig; all five take a minute or two",
    )
    made.add_argument("--table", metavar="NAME", help="only this table, figure or example, such as table-2")
    form = add_json_or_csv(made, "the rows as CSV, at full precision")
    form.add_argument("--markdown", action="store_true", help="print the summary and the full tables as Markdown")
    form.add_argument("--pages", type=Path, metavar="FOLDER", help="write the manual's pages on the papers there")
    form.add_argument("--errata", action="store_true", help="print the manual's page of reasons, computing nothing")
