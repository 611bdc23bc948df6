"""Pictures of what happens year by year."""

import numpy as np

from vacore.plots._canvas import BLUE, GREEN, INK, ORANGE, RED, SKY, Axes, axes, expect, legend, money, whole_years
from vacore.results import CashFlows, Portfolio, Simulation

_FEWEST_IN_FORCE = 0.01  # the last few contracts would set the scale, and their quantiles rest on few paths


def cash_flows(result: CashFlows | Portfolio, *, ax: Axes | None = None) -> Axes:
    """Expected cash by year, undiscounted.

    For a case it is the insurer's income above the line, and its outgo below. For a portfolio it is the guarantee cost
    above and the rider fees below, which leave the net claims of its table.

    Args:
        result: What `vacore.cash_flows` or `vacore.portfolio` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("result", result, CashFlows | Portfolio, "vacore.cash_flows or vacore.portfolio")
    table = result.by_year if isinstance(result, CashFlows) else result.cash_flows
    nothing = np.zeros(len(table.year))
    if isinstance(result, Portfolio):
        net, flows = (
            "Net claims",
            [("Guarantee cost", table.guarantee_cost, RED), ("Rider fees", -table.rider_fees, BLUE)],
        )
    else:
        net = "Net"
        flows = [
            ("Rider fees", table.rider_fees, BLUE),
            ("Other fees", table.fees - table.rider_fees, SKY),
            ("Surrender charges", table.get("surrender_charges", nothing), GREEN),
            ("Guarantee cost", -table.guarantee_cost, RED),
            ("Expenses", -table.get("expenses", nothing), ORANGE),
        ]
    ax = axes(ax, "Year from now", "Expected cash, undiscounted")
    ax.use_sticky_edges = False  # or the foot of a stacked bar ends the axis
    above, below = nothing, nothing
    rounding = 1e-9 * max(np.abs(amounts).max() for _, amounts, _ in flows)
    for label, amounts, color in flows:
        if np.abs(amounts).max() > rounding:
            ax.bar(table.year, amounts, bottom=np.where(amounts >= 0, above, below), color=color, label=label)
            above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    ax.plot(table.year, above + below, color=INK, marker=".", markersize=4, linewidth=0.8, label=net)
    ax.axhline(0, color=INK, linewidth=0.8)
    money(ax.yaxis)
    whole_years(ax)
    legend(ax)
    return ax


def account_fan(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """Real-world quantiles of the account value among contracts in force, for as long as 1% of them are.

    Args:
        simulation: What `vacore.simulate` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("simulation", simulation, Simulation, "vacore.simulate")
    kept = simulation.by_year.in_force >= _FEWEST_IN_FORCE
    table = {name: column[kept] for name, column in simulation.by_year.items()}
    ax = axes(ax, "Policy year", "Account value as the year starts")
    for low, high, alpha, label in (("05", "95", 0.18, "Middle 90%"), ("25", "75", 0.4, "Middle 50%")):
        band = table[f"account_p{low}"], table[f"account_p{high}"]
        ax.fill_between(table["year"], *band, color=BLUE, alpha=alpha, linewidth=0, label=label)
    ax.plot(table["year"], table["account_p50"], color=INK, marker=".", markersize=3, label="Median")
    ax.set_ylim(bottom=0)
    money(ax.yaxis)
    whole_years(ax)
    legend(ax, 3)
    return ax
