"""Pictures of present values, each with its errors."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from vacore._support.validation import CHARGE, one_of, refuse
from vacore.case.case import Case
from vacore.errors import InputError
from vacore.plots._canvas import BLUE, GREEN, INK, ORANGE, RED, SKY, Axes, axes, bars, expect, legend, money
from vacore.results import Greeks, Table, Valuation
from vacore.results.display import LABELS
from vacore.results.rounding import headline
from vacore.schedule.ledger import MONEY_KEYS


def _label_bars(ax: Axes, amounts: Sequence[float], errors: Sequence[float], most_decimals: int) -> None:
    """To the right of each bar, with no more digits than its error supports."""
    for row, (amount, error) in enumerate(zip(amounts, errors, strict=True)):
        shown, at = headline(amount, error, most_decimals)[0], (max(amount + error, 0.0), row)
        ax.annotate(shown, at, xytext=(4, 0), textcoords="offset points", va="center")
    low, high = ax.get_xlim()
    ax.set_xlim(low, high + 0.2 * (high - low))


def premium_split(case: Case, valuation: Valuation, *, ax: Axes | None = None) -> Axes:
    """Who gets each dollar of premium or, for a contract in force, of today's account value.

    Later premiums are shared out too, at their present value.

    Args:
        case: The case that was valued.
        valuation: What `vacore.value` returns for that case.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("case", case, Case, "vacore.load")
    expect("valuation", valuation, Valuation, "vacore.value")
    opening = case.contract.premium if case.inforce is None else case.inforce.account
    if not opening:
        raise InputError("the account value is 0, so there is nothing to share out", code="unsupported")
    errors, (later, later_error) = valuation.errors, valuation._figure("later_premiums")
    opening += later
    parts = [
        ("Policyholder and heirs", valuation.benefits - valuation.taxes, errors.benefits + errors.taxes, BLUE),
        ("Tax", valuation.taxes, errors.taxes, ORANGE),
        ("Fund manager", valuation.fund_fees, errors.fund_fees, SKY),
        ("Insurer's expenses", valuation.expenses, errors.expenses, SKY),
        ("Insurer's NPV", valuation.insurer_npv, errors.insurer_npv, GREEN if valuation.insurer_npv >= 0 else RED),
    ]
    total, slack = sum(part[1] for part in parts), sum(part[2] for part in parts) + later_error
    if abs(total - opening) > 3 * slack + 1e-6 * opening:
        problem = f"the valuation's parts sum to {total:,.2f}, but this case's account value is {opening:,.2f}"
        raise InputError(problem, "give the valuation of this same case", "conflict")
    labels, amounts, spreads, colors = zip(*(part for part in parts if part[1] or part is parts[-1]), strict=True)
    cents, cent_errors = ([100 * each / opening for each in column] for column in (amounts, spreads))
    ax = axes(ax, f"Cents of each dollar of {'premium' if case.inforce is None else 'account value'}")
    bars(ax, labels, cents, cent_errors, colors)
    _label_bars(ax, cents, cent_errors, 2)
    return ax


def npv_by_fee(curve: Table, *, fee: float | None = None, ax: Axes | None = None) -> Axes:
    """The insurer's NPV against the rider fee.

    Args:
        curve: What `vacore.npv_curve` returns.
        fee: The yearly fee that is charged, as a decimal. A line marks it.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("curve", curve, Table, "vacore.npv_curve")
    if "fee" not in curve.columns:
        refuse("curve", list(curve.columns), "these columns have no fee; give what vacore.npv_curve returns")
    order = np.argsort(curve.columns.fee)
    ax = axes(ax, "Rider fee, basis points a year", "Insurer's NPV")
    ax.axhline(0, color=INK, linewidth=0.8)
    fees, npv, errors = curve.columns.fee[order], curve.columns.insurer_npv[order], curve.errors.insurer_npv[order]
    ax.errorbar(1e4 * fees, npv, errors, color=BLUE, marker="o", markersize=4)
    if fee is not None:
        ax.axvline(1e4 * CHARGE("fee", fee), color=ORANGE, linestyle="--", label=f"Fee charged: {1e4 * fee:g} bp")
        legend(ax)
    money(ax.yaxis)
    return ax


def sensitivities(greeks: Greeks, *, ax: Axes | None = None) -> Axes:
    """About how far small moves in the market change the liability.

    Args:
        greeks: What `vacore.greeks` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("greeks", greeks, Greeks, "vacore.greeks")
    moves = {
        f"{greeks._underlying.capitalize()} up 1%": {"delta": 0.01, "gamma": 0.01**2 / 2},
        f"{greeks._underlying.capitalize()} down 1%": {"delta": -0.01, "gamma": 0.01**2 / 2},
        "Volatility up 1 point": {"vega": 1.0},
        "Rates up 10 bp": {"rho": 10.0},
    }
    amounts = [sum(size * getattr(greeks, name) for name, size in move.items()) for move in moves.values()]
    errors = [sum(abs(size) * greeks.errors[name] for name, size in move.items()) for move in moves.values()]
    ax = axes(ax, "Change in the liability")
    bars(ax, list(moves), amounts, errors, [RED if each > 0 else BLUE for each in amounts])
    _label_bars(ax, amounts, errors, max(0, 2 - math.floor(math.log10(max(map(abs, amounts)) or 1.0))))
    money(ax.xaxis, 3)
    return ax


def convergence(valuations: Mapping[float, Valuation], *, key: str = "insurer_npv", ax: Axes | None = None) -> Axes:
    """One money figure and its error at each `numerics.accuracy`.

    Args:
        valuations: Valuations of one case by their accuracy, such as `{1e-3: rough, 1e-4: fine}`.
        key: The money figure to draw, such as "guarantee_cost".
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    if not (isinstance(valuations, Mapping) and valuations and all(isinstance(each, float) for each in valuations)):
        cure = "give a dict of valuations by accuracy, as in {1e-3: rough, 1e-4: fine}"
        refuse("valuations", type(valuations).__name__, cure)
    key = one_of(*MONEY_KEYS)("key", key)
    accuracies = sorted(valuations, reverse=True)
    for each in valuations.values():
        expect("valuations", each, Valuation, "vacore.value")
    rungs = [valuations[accuracy] for accuracy in accuracies]
    ax = axes(ax, "Accuracy asked for / premium", LABELS[key])
    values, errors = [getattr(each, key) for each in rungs], [each.errors[key] for each in rungs]
    ax.axhline(values[-1], color=SKY, linewidth=0.8)
    ax.errorbar(range(len(rungs)), values, errors, color=BLUE, marker="o", linestyle="", capsize=4)
    labels = [f"{accuracy:g}" + ("" if valuations[accuracy].converged else "\nnot reached") for accuracy in accuracies]
    ax.set_xticks(range(len(rungs)), labels)
    ax.set_xlim(-0.5, len(rungs) - 0.5)
    money(ax.yaxis)
    return ax
