"""The sections of a report on a block, and on why its liability moved. What a CFO asks first comes first."""

from collections.abc import Iterable, Sequence
from functools import partial

from vacore import plots
from vacore._support.markup import bullets, grid, note
from vacore.reporting.page import Page, sentences
from vacore.reporting.svg import picture
from vacore.results import Explanation, Portfolio, benefit_exhibits, change_exhibits, exhibits
from vacore.results.exhibits import Exhibit, measure
from vacore.results.rounding import brief, decimals_of, headline

_MOST_ROWS = 50
_MOST_IN_HALF_A_PAGE = 48  # characters in a row
Tile = tuple[str, str, str]


def _section(exhibit: Exhibit | None, drawn: str = "") -> dict[str, str]:
    if exhibit is None:
        return {}
    table = ""
    if exhibit.rows:
        head, *rows = exhibit.rows
        is_wide = max(len("  ".join(row)) for row in rows) > _MOST_IN_HALF_A_PAGE
        kinds = ["total"] * exhibit.has_total + ["wide"] * is_wide
        table = f'<div class="{" ".join(["exhibit", *kinds])}">{grid(head, rows)}</div>'
        if len(rows) > _MOST_ROWS:
            table = f"<details><summary>All {len(rows):,} rows</summary>{table}</details>"
    words = table + (exhibit.note and note(exhibit.note))
    if not drawn:
        return {exhibit.title: words}
    title, _, unit = exhibit.title.partition(", in ")  # the picture has units of its own
    return {title: f'<div class="pair">{drawn}<div>{unit and note(f"In {unit}")}{words}</div></div>'}


def _shocks(result: Portfolio) -> dict[str, str]:
    exhibit, alt = exhibits.shocks(result), "Lines of the block's value against moves in equity and interest rates."
    return _section(exhibit, picture(partial(plots.shocks, result), "shocks", alt)) if exhibit else {}


def _details(result: Portfolio) -> dict[str, str]:
    height = 1.2 + 0.25 * min(len(result.by_product.product), 25)
    products = picture(partial(plots.products, result), "products", "A bar for each product, with its error.", height)
    flows = picture(partial(plots.cash_flows, result), "flows", "Guarantee cost, rider fees and net claims, by year.")
    return {
        **_section(exhibits.by_rider(result)),
        **_section(exhibits.by_product(result), products),
        **_section(exhibits.more_by_product(result, greeks=False)),
        **_section(benefit_exhibits.build_up(result)),
        **_section(benefit_exhibits.by_product(result)),
        **_section(exhibits.exposure_by_product(result)),
        **_section(exhibits.greeks(result)),
        **_section(exhibits.more_by_product(result, greeks=True)),
        **_section(exhibits.cash_flows(result), flows),
        **_section(exhibits.strategies(result)),
    }


def _run(result: Portfolio) -> str:
    passed = result.martingale.passed
    seed = "" if result.seed is None else f", from seed {result.seed}"
    return bullets(
        [
            f"{result.valued:,} of {result.row_count:,} rows were valued, on {result.paths:,} paths{seed}.",
            f"The scenarios passed {sum(map(bool, passed))} of {len(passed)} martingale tests.",
            *(f"Changed: {key} = {value}" for key, value in result.changes.items()),
            *(f"Input: {each.file} (SHA-256 {each.sha256[:12]}…)" for each in result.inputs),
            f"Valued by vacore {result.version}.",
        ]
    )


def _bad_rows(result: Portfolio, heading: str) -> dict[str, str]:
    lines = [f"L{each[1:]}" for each in exhibits.bad_rows(result, _MOST_ROWS)]
    rest = len(result.bad_rows.line) - len(lines)
    return {heading: bullets(lines) + note(f"And {rest:,} more rows.") * bool(rest)} if lines else {}


def _exposure_tiles(result: Portfolio) -> list[Tile]:
    controls, rows = result.controls, f"{result.valued:,} of {result.row_count:,} rows"
    if not controls:
        return [("Policies valued", f"{result.valued:,}", f"of {result.row_count:,} rows")]
    amounts = {"Account value": controls.account_value, "Net amount at risk": controls.net_amount_at_risk}
    tiles = [(label, brief(amount), exhibits.in_full("", amount)) for label, amount in amounts.items()]
    return [("Policies valued", f"{controls.policies:,.0f}", f"in {rows}"), *tiles]


def _tiles(figures: Sequence[tuple[str, float, float]]) -> Iterable[Tile]:
    decimals = decimals_of(each for _, *both in figures for each in both)
    for label, amount, error in figures:
        shown, spread = headline(amount, error, decimals)
        yield label, change_exhibits.signed(shown) if label == "Change" else shown, f"± {spread}"


def _value(result: Portfolio, when: str = "") -> tuple[str, float, float]:
    name = measure(result) + " over the scenarios" * (not exhibits.are_market_values(result))
    return f"{when} {name.lower()}" if when else name, result.total.liability, result.total.liability_error


def portfolio_page(result: Portfolio) -> Page:
    return Page(
        title="Valuation of a portfolio",
        subtitle=f"Valuation date {result.valuation_date}" if result.valuation_date else "",
        tiles=[*_exposure_tiles(result), *_tiles([_value(result)])],
        notes=sentences(result.notes),
        sections={
            **_section(exhibits.exposure({"Total": result})),
            **_section(exhibits.values(result)),
            **_shocks(result),
            **_details(result),
            "The run": _run(result),
            **_bad_rows(result, "Rows not valued"),
        },
        converged=result.converged,
        warnings=result.warnings,
    )


def explanation_page(result: Explanation) -> Page:
    opening, closing = result.opening, result.closing
    alt = "A waterfall of the steps from the opening value to the closing one."
    steps = picture(partial(plots.waterfall, result), "waterfall", alt, 1.4 + 0.28 * len(result.steps.step))
    figures = [_value(opening, "Opening"), ("Change", result.change, result.change_error), _value(closing, "Closing")]
    dates = change_exhibits.dates(result)
    return Page(
        title="The change in a portfolio's value",
        subtitle=f"{dates}{'. ' * bool(dates)}Figures are at the closing, unless they say otherwise.",
        tiles=[*_exposure_tiles(closing)[:2], *_tiles(figures)],
        notes=sentences(change_exhibits.remarks(result, "notes")),
        sections={
            **_section(exhibits.exposure({"Opening": opening, "Closing": closing})),
            **_section(exhibits.values(closing)),
            **_section(change_exhibits.waterfall(result), steps),
            **_shocks(closing),
            **_section(change_exhibits.by_product(result)),
            **_section(change_exhibits.time_parts(result)),
            **_section(benefit_exhibits.roll_forward(result)),
            **_details(closing),
            "The opening run": _run(opening),
            "The closing run": _run(closing),
            **_bad_rows(opening, "Rows not valued at the opening"),
            **_bad_rows(closing, "Rows not valued at the closing"),
        },
        converged=result.converged,
        warnings=change_exhibits.remarks(result, "warnings"),
    )
