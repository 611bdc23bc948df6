"""A block's results as text."""

from vacore.cli.tables import aligned
from vacore.results import Explanation, Portfolio

_SHOWN_BAD_ROWS = 20


def portfolio_text(result: Portfolio, out: str | None) -> str:
    names = [name for name in result.by_product if name != "product" and not name.endswith("_error")]
    names.insert(names.index("liability") + 1, "liability_error")
    rows = [
        [product, *(f"{result.by_product[name][k]:z,.0f}" for name in names)]
        for k, product in enumerate(result.by_product.product)
    ]
    parts = [aligned([["product", *names], *rows, ["Total", *(f"{result.total[name]:z,.0f}" for name in names)]])]
    if len(result.cte.level):
        tails = zip(result.cte.level, result.cte.amount, result.cte.error, strict=True)
        parts.append("\n".join(f"CTE {100 * at:g}: {amount:,.0f}, error {error:,.0f}" for at, amount, error in tails))
    bad = list(zip(*result.bad_rows.values(), strict=True))
    if bad:
        shown = [
            f"  line {line}{f', column {column}' if column else ''}: {reason}"
            for line, _, column, reason in bad[:_SHOWN_BAD_ROWS]
        ]
        more = f"  All {len(bad):,} are in {out}.bad-rows.csv." if out else f"  --out or --json lists all {len(bad):,}."
        parts.append("\n".join(["Not valued:", *shown, more]))
    counts = f"{result.row_count:,} rows: {result.valued:,} valued on {result.paths:,} paths, and {len(bad):,} not."
    resumed = [f"{result.resumed:,} were kept from a run that had stopped."] if result.resumed else []
    written = [f"Wrote {out} and {out}.summary.json."] if out else []
    return "\n\n".join([*parts, "\n".join([counts, *resumed, *(f"Note: {note}." for note in result.notes), *written])])


def explanation_text(result: Explanation, out: str | None) -> str:
    steps = zip(result.steps.step, result.steps.change, result.steps.error, strict=True)
    rows = [(step, f"{change:z,.0f}", f"{error:,.0f}") for step, change, error in steps]
    return aligned([("step", "change", "error"), *rows]) + (f"\n\nWrote {out}." if out else "")
