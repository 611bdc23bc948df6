"""Pictures of how a market fits its quotes or its history."""

from typing import TYPE_CHECKING

import numpy as np

from vacore.plots._canvas import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    Axes,
    axes,
    expect,
    legend,
    matplotlib,
    whole_years,
)
from vacore.results import Figures

if TYPE_CHECKING:
    from vacore.calibration.result import Calibration

_COLORS = (RED, ORANGE, GREEN, SKY, BLUE, PINK, "#8c8c8c", INK)


def calibration(result: "Calibration", *, ax: Axes | None = None) -> Axes:
    """Quotes as dots and the model as lines, for up to eight terms. For regimes, each month's return and regime.

    Args:
        result: What `vacore.calibrate` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    from vacore.calibration.result import Calibration

    expect("result", result, Calibration, "vacore.calibrate")
    fit = result.fit
    if result.model == "regime_switching":
        ax = _regimes(fit, len(result.parameters.volatilities), ax)
    elif len(np.unique(fit.term)) == len(fit.term):
        ax = axes(ax, "Term in years", "Implied volatility")
        ax.plot(fit.term, fit.quoted, "o", color=BLUE, markersize=4, label="Quoted")
        ax.plot(fit.term, fit.fitted, color=INK, linewidth=1, label="Fitted")
        legend(ax)
    else:
        ax = _smiles(fit, ax)
    ax.yaxis.set_major_formatter(matplotlib("ticker").PercentFormatter(1))
    return ax


def _smiles(fit: Figures, ax: Axes | None) -> Axes:
    terms = np.unique(fit.term)
    shown = terms[np.unique(np.linspace(0, len(terms) - 1, len(_COLORS)).round().astype(int))]
    some = f" ({len(shown)} of {len(terms)} terms)" * (len(shown) < len(terms))
    ax = axes(ax, f"Strike over forward{some}", "Implied volatility: dots quoted, lines fitted")
    for term, color in zip(shown, _COLORS, strict=False):
        own = fit.term == term
        label = f"{365 * term:.0f} days" if term < 0.99 else f"{term:.3g} year" + "s" * (f"{term:.3g}" != "1")
        ax.plot(fit.moneyness[own], fit.quoted[own], "o", color=color, markersize=3.5 if own.sum() < 30 else 1.5)
        ax.plot(
            fit.moneyness[own],
            fit.fitted[own],
            color=color,
            linewidth=1.1,
            label=label,
            marker="_" * int(own.sum() == 1),
        )
    legend(ax, 4)
    return ax


def _regimes(fit: Figures, count: int, ax: Axes | None) -> Axes:
    is_dated = "-" in fit.month[0]
    start = int(fit.month[0][:4]) + (int(fit.month[0][5:]) - 0.5) / 12 if is_dated else 1
    times = start + np.arange(len(fit.month)) / (12 if is_dated else 1)
    ax = axes(ax, "Year" if is_dated else "Month", "Log return in the month")
    likeliest = np.argmax([fit[f"regime_{k + 1}"] for k in range(count)], axis=0)
    for k, color in enumerate((SKY, RED) if count == 2 else (SKY, ORANGE, RED, INK)[:count]):
        own = likeliest == k
        ax.vlines(times[own], 0, fit.log_return[own], color=color, linewidth=1, label=f"Likeliest in regime {k + 1}")
    ax.axhline(0, color=INK, linewidth=0.5)
    whole_years(ax)
    legend(ax)
    return ax
