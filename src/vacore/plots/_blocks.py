"""Pictures of a block: its products, its shocks and the steps of its change."""

import numpy as np

from vacore.errors import InputError
from vacore.plots._canvas import BLUE, GREY, INK, RED, Axes, axes, bars, expect, legend, matplotlib, money
from vacore.results import Explanation, Portfolio
from vacore.results.change_exhibits import signed, step_label
from vacore.results.exhibits import equity_move, measure, rate_move
from vacore.results.rounding import SUFFIXES, decimals_of, to_error

_MOST_PRODUCTS = 25


def products(portfolio: Portfolio, *, ax: Axes | None = None) -> Axes:
    """A portfolio's liability by product, the highest first. Of more than 25, those nearest to 0 are left out.

    Args:
        portfolio: What `vacore.portfolio` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("portfolio", portfolio, Portfolio, "vacore.portfolio")
    table = portfolio.by_product
    count = len(table.product)
    rows = sorted(np.argsort(-np.abs(table.liability))[:_MOST_PRODUCTS], key=lambda k: -table.liability[k])
    ax = axes(ax, measure(portfolio) + (f":\nthe {len(rows)} largest of {count:,}" if count > len(rows) else ""))
    amounts = table.liability[rows]
    bars(ax, table.product[rows], amounts, table.liability_error[rows], [RED if each > 0 else BLUE for each in amounts])
    money(ax.xaxis, 3)
    return ax


def shocks(portfolio: Portfolio, *, ax: Axes | None = None) -> Axes:
    """A block's liability against the move in equity, with a line for each move in interest rates.

    If equity has only one move, the liability is drawn against the move in rates.

    Args:
        portfolio: What `vacore.portfolio` returns when it is asked for shocks.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("portfolio", portfolio, Portfolio, "vacore.portfolio")
    table = portfolio.shocks
    if not len(table.equity):
        raise InputError(
            "this portfolio has no grid of shocks", "value it again with shocks=True, or --shocks", "missing"
        )
    if len(set(table.equity)) > 1:
        ax, along, lines = axes(ax, "Move in equity, %"), 100 * table.equity, table.rates
        names = {each: f"Rates {rate_move(each)}" for each in sorted(set(lines))}
    else:
        ax, along, lines = axes(ax, "Move in rates, basis points"), 1e4 * table.rates, table.equity
        names = {lines[0]: f"Equity {equity_move(lines[0])}"}
    ax.set_ylabel(measure(portfolio))
    colors = matplotlib("cm").viridis(np.linspace(0.0, 0.8, len(names)))
    for (level, name), color in zip(names.items(), colors, strict=True):
        rows = sorted(np.flatnonzero(lines == level), key=along.__getitem__)
        line = along[rows], table.liability[rows], table.liability_error[rows]
        ax.errorbar(*line, color=color, marker="o", markersize=4, label=name)
    ax.plot(0, portfolio.total.liability, "D", color=RED, label="No shock", zorder=3)
    ax.grid(axis="y", linewidth=0.4)
    money(ax.yaxis)
    legend(ax)
    return ax


def waterfall(explanation: Explanation, *, ax: Axes | None = None) -> Axes:
    """The steps of the change in a block's liability, in their order, from the opening down to the closing.

    Args:
        explanation: What `vacore.explain` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("explanation", explanation, Explanation, "vacore.explain")
    steps, opening, closing = explanation.steps, explanation.opening.total, explanation.closing.total
    amounts = np.array([opening.liability, *steps.change, closing.liability])
    errors = np.array([opening.liability_error, *steps.error, closing.liability_error])
    ends = np.array([opening.liability, *steps.liability, closing.liability])
    span = np.ptp(ends) + 2 * errors.max()
    cut = np.abs(ends).min() > 2 * span > 0  # from 0, the steps would be too thin to see
    title = measure(explanation.opening, explanation.closing) + "\n(the axis does not start at 0)" * bool(cut)
    ax = axes(ax, title)
    ax.use_sticky_edges = False
    colors = [GREY, *(RED if each > 0 else BLUE for each in steps.change), GREY]
    bars(ax, ["Opening", *map(step_label, steps.step), "Closing"], amounts, errors, colors, left=ends - amounts)
    rows = np.arange(len(ends) - 1)
    ax.vlines(ends[:-1], rows, rows + 1, color=INK, linewidth=0.6)
    if cut:
        ax.set_xlim(ends.min() - errors.max() - span / 3, ends.max() + errors.max() + span / 3)
    unit, suffix = next((each for each in SUFFIXES if np.abs(steps.change).max() >= each[0]), (1, ""))
    decimals = decimals_of([*amounts, *errors]) if unit == 1 else 2
    for row, (amount, error) in enumerate(zip(amounts, errors, strict=True)):
        shown = to_error(amount / unit, error / unit, decimals)[0]
        text = signed(shown) if 0 < row < len(rows) else shown
        ax.annotate(text + suffix, (1.3, row), xycoords=("axes fraction", "data"), ha="right", va="center")
    money(ax.xaxis, 2)
    return ax
