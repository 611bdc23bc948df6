"""Pictures of a hedge."""

import numpy as np

from vacore.plots._canvas import BLUE, GREY, INK, ORANGE, Axes, axes, expect, legend, money
from vacore.results import Hedge

_BINS = 80
_SHOWN = (0.002, 0.998)  # a few far paths would set the scale


def hedge_outcomes(result: Hedge, *, ax: Axes | None = None) -> Axes:
    """The distribution of the insurer's result with and without the hedge, but for the farthest 0.2% on each side.

    Args:
        result: What `vacore.hedge` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("result", result, Hedge, "vacore.hedge")
    ax = axes(ax, "Present value of the result", "Share of paths")
    ends = np.quantile([result.by_path.unhedged, result.by_path.hedged], _SHOWN, axis=1)
    edges = np.histogram_bin_edges(ends, _BINS)
    for name, color in (("unhedged", ORANGE), ("hedged", BLUE)):
        shares = np.histogram(result.by_path[name], edges)[0] / result.paths
        ax.stairs(shares, edges, fill=True, color=color, alpha=0.6, label=name.capitalize())
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.yaxis.set_major_formatter(lambda share, _position: f"{100 * share:g}%")
    money(ax.xaxis)
    legend(ax)
    return ax


def hedge_path(result: Hedge, *, ax: Axes | None = None) -> Axes:
    """The traced path's result so far, with the liability at the model's value: unhedged, hedged, and the hedge's.

    Args:
        result: What `vacore.hedge` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("result", result, Hedge, "vacore.hedge")
    ledger = result.ledger
    ax = axes(ax, "Years from issue", "Present value so far")
    ax.plot(ledger.time, ledger.unhedged, color=ORANGE, label="Unhedged")
    ax.plot(ledger.time, ledger.hedge_gains - ledger.trading_costs, color=GREY, label="Hedge alone")
    ax.plot(ledger.time, ledger.hedged, color=BLUE, label="Hedged")
    ax.axhline(0, color=INK, linewidth=0.8)
    money(ax.yaxis)
    legend(ax, 3)
    return ax
