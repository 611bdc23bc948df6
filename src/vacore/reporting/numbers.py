"""A case's figures for a page, rounded to their errors."""

from vacore._support.markup import grid, note
from vacore.results import FairFee, Greeks, Table, Valuation
from vacore.results.display import (
    STATISTICS,
    decimals_for,
    greek_steps,
    labels_of,
    other_roots,
    shown_statistics,
    statistics_heading,
    statistics_notes,
)
from vacore.results.rounding import basis_points, headline, of_case

_HEADLINES = {
    "guarantee_cost": "Guarantee cost",
    "fees": "All fees",
    "surrender_charges": "Surrender charges",
    "crediting_spread": "Interest less index credits",
    "expenses": "The insurer's expenses",
    "insurer_npv": "The insurer's NPV",
    "policyholder_value": "The policyholder's value",
}
_GREEKS = {
    "delta": "Delta: A dL/dA",
    "gamma": "Gamma: A² d²L/dA²",
    "vega": "Vega, per point",
    "long_run_vega": "Vega, per point of long-run volatility",
    "rho": "Rho, per basis point",
}


def headlines(result: Valuation, premium: float) -> list[tuple[str, str, str]]:
    """Those before the NPV sum to it, with their signs."""
    nil = [name for name in ("surrender_charges", "expenses") if abs(getattr(result, name)) <= result.errors[name]]
    names = [name for name in _HEADLINES if name not in nil and name in result.errors]
    pairs = {
        _HEADLINES[name]: headline(getattr(result, name), result.errors[name], decimals_for(premium)) for name in names
    }
    return [(label, amount, f"± {error}") for label, (amount, error) in pairs.items()]


def _statistics(result: Valuation, premium: float) -> str:
    if not (shown := shown_statistics(result.statistics, premium)):
        return ""
    errors = result.errors.statistics
    rows = [(STATISTICS[name], *of_case(result.statistics[name], errors[name], premium, name)) for name in shown]
    text = " ".join(statistics_notes(shown))
    return grid((statistics_heading(result.statistics), "Amount", "Error"), rows) + (text and note(text))


def values(result: Valuation, premium: float) -> str:
    errors = result.errors
    rows = [
        (label, *of_case(getattr(result, name), errors[name], premium))
        for name, label in labels_of(errors).items()
        if getattr(result, name) or errors[name]
    ]
    rows += [
        (f"{name.upper()} {part}", *of_case(amount, errors.riders[name][part], premium))
        for name, rider in result.riders.items()
        for part, amount in rider.items()
        if len(result.riders) > 1
    ]
    spread = "" if result.crediting_spread is None else "the crediting spread, "
    text = (
        f"Present values are risk-neutral. The insurer's NPV is {spread}all fees and surrender charges, "
        f"less the guarantee cost and expenses. Engine: {result.engine}."
    )
    return grid(("Present value", "Amount", "Error"), rows) + note(text) + _statistics(result, premium)


def greeks(result: Greeks, premium: float) -> str:
    names = [name for name in _GREEKS if name in result.errors]
    rows = [(_GREEKS[name], *of_case(getattr(result, name), result.errors[name], premium)) for name in names]
    if (spread := result.crediting_spread) is not None:
        errors = result.errors.crediting_spread
        rows += [(f"The crediting spread's {name}", *of_case(spread[name], errors[name], premium)) for name in names]
    table = grid((f"Liability L, {result._underlying} A", "Amount", "Error"), rows)
    return table + "".join(map(note, greek_steps(result.steps, result._underlying)))


def fair_fee(result: FairFee, curve: Table) -> str:
    """The curve can show losses at higher fees that the search stepped over."""
    amount, error = basis_points(result.fee, result.error)
    fee = f"{amount}\xa0±\xa0{error} bp a year"
    said = {
        "root": f"The insurer first breaks even at {fee}.",
        "jump": f"The NPV first jumps over 0 at {fee}.",
        "covered": "The insurer breaks even with no fee for this rider at all.",
    }[result.status]
    fees = curve.columns.fee
    losing = fees[(fees > result.fee + result.error) & (curve.columns.insurer_npv < -curve.errors.insurer_npv)]
    if result.other_roots:
        said += f" {other_roots(result.other_roots, 0)}"
    if len(losing):
        said += f" The insurer loses money again at {', '.join(f'{1e4 * each:,.0f}' for each in losing)} bp."
    return said
