"""A block's results as text."""

from collections.abc import Iterable
from dataclasses import replace

from vacore._support.terminal import aligned
from vacore.results import Explanation, Portfolio, Reserve, benefit_exhibits, change_exhibits, exhibits
from vacore.results.exhibits import Exhibit

_SHOWN_BAD_ROWS = 20
_ERRORS = "Each figure is rounded to its error, and is within that error 19 times in 20."


def as_text(parts: Iterable[Exhibit | str | None]) -> str:
    def shown(part: Exhibit) -> str:
        return "\n".join(filter(None, (part.title, aligned(part.rows) if part.rows else "", part.note)))

    return "\n\n".join(part if isinstance(part, str) else shown(part) for part in parts if part)


def bad_rows_text(result: Portfolio | Reserve, heading: str, out: str | None) -> str:
    count = len(result.bad_rows.line)
    if not count:
        return ""
    more = f"All {count:,} are in {out}.bad-rows.csv." if out else f"--out or --json lists all {count:,}."
    return "\n  ".join([heading, *exhibits.bad_rows(result, _SHOWN_BAD_ROWS), more])


def _counts(result: Portfolio | Reserve) -> str:
    valued = f"{result.valued:,} valued on {result.paths:,} paths"
    return f"{result.row_count:,} rows: {valued}, and {len(result.bad_rows.line):,} not."


def _closing_lines(notes: Iterable[str], written: str | None) -> list[str]:
    return [_ERRORS, *(f"Note: {note}." for note in notes), *([f"Wrote {written}."] if written else [])]


def run_lines(result: Portfolio | Reserve, out: str | None) -> str:
    resumed = [f"{result.resumed:,} were kept from an interrupted run."] if result.resumed else []
    run = [_counts(result), *resumed, *_closing_lines(result.notes, out and f"{out} and {out}.summary.json")]
    return "\n".join(run)


def portfolio_text(result: Portfolio, out: str | None) -> str:
    """`out` is the results file, if one was written."""
    return as_text(
        [
            result.valuation_date and f"Valuation date: {result.valuation_date}",
            exhibits.exposure({"Total": result}),
            exhibits.values(result),
            exhibits.shocks(result),
            exhibits.by_rider(result),
            exhibits.by_product(result),
            exhibits.more_by_product(result, greeks=False),
            benefit_exhibits.build_up(result),
            benefit_exhibits.by_product(result),
            exhibits.exposure_by_product(result),
            exhibits.greeks(result),
            exhibits.more_by_product(result, greeks=True),
            exhibits.cash_flows(result),
            exhibits.strategies(result),
            bad_rows_text(result, "Not valued:", out),
            run_lines(result, out),
        ]
    )


def _closing_figures(closing: Portfolio) -> list[Exhibit]:
    """Those that were asked for beside the liability."""
    has_more = "fees" in closing.total or len(closing.cte.level)
    benefit = (benefit_exhibits.build_up(closing), benefit_exhibits.by_product(closing))
    found = filter(None, (exhibits.values(closing) if has_more else None, exhibits.greeks(closing), *benefit))
    return [replace(each, title=f"{each.title}, at the closing") for each in found]


def explanation_text(result: Explanation, out: str | None) -> str:
    """`out` is the explanation's file, if one was written."""
    ends = {"Opening": result.opening, "Closing": result.closing}
    counts = [f"{name}: {_counts(end)}" for name, end in ends.items()]
    return as_text(
        [
            change_exhibits.dates(result),
            exhibits.exposure(ends),
            change_exhibits.waterfall(result),
            change_exhibits.time_parts(result),
            exhibits.shocks(result.closing),
            change_exhibits.by_product(result),
            *_closing_figures(result.closing),
            benefit_exhibits.roll_forward(result),
            exhibits.strategies(result.closing),
            *(bad_rows_text(end, f"Not valued at the {name.lower()}:", None) for name, end in ends.items()),
            "\n".join([*counts, *_closing_lines(change_exhibits.remarks(result, "notes"), out)]),
        ]
    )
