"""Results as plain-text tables."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from vacore import results
from vacore._support.terminal import aligned
from vacore.results.display import (
    LABELS,
    STATISTICS,
    ceiling,
    decimals_for,
    greek_steps,
    labels_of,
    other_roots,
    rounded,
    rounded_up,
    shown_statistics,
    statistics_heading,
    statistics_notes,
)
from vacore.results.rounding import basis_points, of_case, to_error

Row = tuple[str, ...]

_AS_GIVEN = {"action", "date", "event", "part", "quantile", "year"}
_FIRST = ("guarantee_cost", "rider_fees", "liability", "insurer_npv", "policyholder_value")
_STATUS = {
    "root": "{target} is 0 at this fee.",
    "jump": "{target} jumps over 0 at this fee.",
    "covered": "{target} meets its target with no fee at all.",
}
_TARGETS = {
    "insurer_npv": "The insurer's NPV",
    "liability": "The liability",
    "rider_liability": "This rider's own liability",
}
_SOLVED = {
    "root": "{target} is {amount} there.",
    "jump": "{target} jumps over {amount} there.",
    "flat": "{target} barely moves from {amount} there.",
}


def _statistics(values: results.Figures, errors: results.Figures, names: Iterable[str], premium: float) -> list[Row]:
    return [(f"  {STATISTICS[name]}", *of_case(values[name], errors[name], premium, name)) for name in names]


def _signed(amount: float, error: float, premium: float) -> tuple[str, str]:
    shown, spread = of_case(amount, error, premium)
    return "+" * (not shown.startswith("-")) + shown, spread


def _cells(result: results.Valuation, premium: float) -> str:
    table = result._tables()["cells"]
    keys = list(table)[: list(table).index("weight")]
    names = ["guarantee_cost", "rider_fees", "liability", "insurer_npv"]
    if len(result.riders) > 1:
        names[:2] = [f"riders.{rider}.{part}" for rider in result.riders for part in ("cost", "fees")]
    errors = [max(row) for row in zip(*(table[f"{name}_error"] for name in names), strict=True)]
    shown = {key: ["" if each is None else str(each) for each in table[key]] for key in keys}
    shown["weight"] = [rounded(each, 4) for each in table["weight"]]
    for name in names:
        pairs = zip(table[name], errors, strict=True)
        shown[name.removeprefix("riders.")] = [of_case(amount, error, premium)[0] for amount, error in pairs]
    shown["error"] = [of_case(0.0, error, premium)[1] for error in errors]
    return aligned([list(shown), *zip(*shown.values(), strict=True)], left=(), keys=len(keys))


def _worth_a_row(result: results.Valuation, name: str, premium: float) -> bool:
    """A figure is not if it is 0, or only repeats another. With a rider, the first figures always are."""
    if name == "insurer_npv" or (name in _FIRST and result.riders):
        return True
    repeats = {"fees": result.rider_fees, "benefits": result.policyholder_value}
    return all(round(getattr(result, name) - other, decimals_for(premium)) for other in (0, repeats.get(name, 0)))


def _present_values(result: results.Valuation, names: Iterable[str], premium: float) -> list[Row]:
    rows: list[Row] = []
    for name in (name for name in names if _worth_a_row(result, name, premium)):
        rows.append((f"  {LABELS[name]}", *of_case(getattr(result, name), result.errors[name], premium)))
        part = {"guarantee_cost": "cost", "rider_fees": "fees"}.get(name)
        if part and len(result.riders) > 1:
            for rider, own in result.riders.items():
                rows.append((f"    {rider.upper()}", *of_case(own[part], result.errors.riders[rider][part], premium)))
    return rows


def valuation(result: results.Valuation, premium: float) -> str:
    others = [name for name in labels_of(result.errors) if name not in _FIRST]
    statistics = shown_statistics(result.statistics, premium)
    rows: list[Row] = [("Present value" + " of the mean policy" * bool(result.cells), "amount", "error")]
    rows += _present_values(result, _FIRST, premium)
    for heading, section in (
        ("Other present values", _present_values(result, others, premium)),
        (
            statistics_heading(result.statistics),
            _statistics(result.statistics, result.errors.statistics, statistics, premium),
        ),
    ):
        rows += [("", "", ""), (heading, "", ""), *section] if section else []
    notes = ["The liability is the guarantee cost less the rider fees."] * bool(result.riders)
    notes += [
        *statistics_notes(statistics),
        "Minor rows that are 0 or repeat another are left out; --json has them all.",
    ]
    source = f"Behavior: {result.behavior}. Engine: {result.engine}. Each figure is within its error 19 times in 20."
    return "\n\n".join([aligned(rows), *([_cells(result, premium)] if result.cells else []), " ".join(notes), source])


def rider_value(result: results.RiderValue, premium: float) -> str:
    both = (result.with_rider, result.without_rider)
    rows = [
        (
            f"  {label}",
            *(of_case(getattr(each, name), result.errors[name], premium)[0] for each in both),
            *_signed(result.adds[name], result.errors[name], premium),
        )
        for name, label in labels_of(result.adds).items()
        if any(getattr(each, name) for each in both)
    ]
    change, error = result.adds.insurer_npv, result.errors.insurer_npv
    verdict = f"{'raises' if change > 0 else 'lowers'} the insurer's NPV by {of_case(abs(change), error, premium)[0]}"
    if abs(change) <= error:
        verdict = "moves the insurer's NPV by less than the error"
    elif change > max(result.with_rider.riders[result.rider].fees, 0.0) + error:
        verdict += ". The insurer gains from it even before any fee of its own"
    table = aligned([("Present value", "with", "without", "it adds", "error"), *rows])
    footer = f"Behavior: {both[0].behavior} with it, {both[1].behavior} without."
    return f"The {result.rider.upper()} {verdict}.\n\n{table}\n\n{footer}"


def wealth_equivalent(result: results.WealthEquivalent, premium: float) -> str:
    rows = [("contract", result.contract, result.errors.contract)]
    rows += [(name.upper(), amount, result.errors.riders[name]) for name, amount in result.riders.items()]
    cells = [(f"  The {name}", *_signed(amount, error, premium)) for name, amount, error in rows]
    return (
        f"{aligned([('Worth to the policyholder', 'amount', 'error'), *cells])}\n\n"
        "Each is the extra outside wealth that would make up for going without it, and is net of its price."
    )


def _outward(lower: float, upper: float, decimals: int) -> tuple[str, str]:
    return rounded(-ceiling(-lower, decimals), decimals), rounded_up(upper, decimals)


def bounds(result: results.Bounds, premium: float) -> str:
    decimals = decimals_for(premium)
    rows = [
        ("Present value", "at least", "at most"),
        ("  Benefits", *_outward(result.lower, result.upper, decimals)),
        ("  Guaranteed withdrawals", *_outward(result.annuity, result.annuity, decimals)),
        ("  Put, as a share of the premium", *_outward(result.put_lower, result.put_upper, 6)),
    ]
    return f"{aligned(rows)}\n\nNeither bound is the value; 'vacore value' gives that, with its error."


def fee_bounds(result: results.FeeBounds) -> str:
    lower, upper = _outward(1e4 * result.lower, 1e4 * (result.upper or 0.0), 2)
    if result.upper is None:
        return f"The break-even GMWB fee is at least {lower} bp a year. No fee meets the upper bound."
    return f"The break-even GMWB fee is between {lower} and {upper} bp a year."


def _status(result: results.FairFee | results.FeeBreakdown, target: str) -> str:
    more = f"\n{other_roots(result.other_roots, 1)}" if result.other_roots else ""
    return _STATUS[result.status].format(target=_TARGETS[target]) + more


def fee_breakdown(result: results.FeeBreakdown, premium: float) -> str:
    labels = {
        "base": "Base contract",
        "guarantee": f"Guarantee ({result.rider.upper()})",
        "behavior": "Policyholder behavior",
        "total": "Total",
    }
    rows = [(f"  {label}", *basis_points(getattr(result, name), result.errors[name])) for name, label in labels.items()]
    parts = aligned([("Break-even fee", "bp a year", "error"), *rows])
    return f"{parts}\n{_status(result, 'insurer_npv')}\n\n{valuation(result.valuation, premium)}"


def fair_fee(result: results.FairFee, premium: float) -> str:
    fee, error = basis_points(result.fee, result.error)
    headline = f"Break-even {result.rider.upper()} fee: {fee} bp a year, error {error} bp."
    return f"{headline}\n{_status(result, result.target)}\n\n{valuation(result.valuation, premium)}"


def solution(result: results.Solution, premium: float) -> str:
    error = result.error
    decimals = min(max(1 - math.floor(math.log10(error or 1e-10)), 0), 10) * isinstance(result.value, float)
    # Rounding could carry a value at a jump to its other side.
    value = f"{result.value:.12g}" if result.status == "jump" else f"{result.value:z.{decimals}f}"
    status = _SOLVED[result.status].format(target=result.target, amount=f"{result.amount:,.12g}")
    headline = f"{result.key} = {value}, error {rounded_up(error, decimals) if error else 0}. {status}"
    return f"{headline}\n\n{valuation(result.valuation, premium)}"


def columns(table: Mapping[str, Any], premium: float, errors: Mapping[str, Any] | None = None) -> str:
    """Leaves out the columns that are all 0. One that has `errors` is rounded to the largest of them."""
    decimals = {name: decimals_for(premium, name) for name in table}
    if "fee" in table:  # each was chosen by the user, and rounding would pass it off as another
        decimals["fee"] = next((n for n in range(4, 10) if all(round(v, n) == v for v in table["fee"])), 10)
    worst = {name: float(column.max()) for name, column in (errors or {}).items()}
    cells = {
        name: [str(v) if name in _AS_GIVEN else to_error(v, worst.get(name, 0.0), decimals[name])[0] for v in column]
        for name, column in table.items()
        if name in _AS_GIVEN or any(column)
    }
    event = list(cells).index("event") if "event" in cells else -1  # which names a row, with the times before it
    return aligned([list(cells), *zip(*cells.values(), strict=True)], left=[event], keys=max(event + 1, 1))


def simulation(result: results.Simulation, premium: float) -> str:
    names = (
        "year",
        "in_force",
        "account",
        "withdrawn",
        "surrenders",
        "runs_out",
        "reentries",
        "benefits",
        "fees",
        "guarantee_cost",
        "outside_wealth",
        "consumption",
        "equity_share",
    )
    running_out = ""
    if result.statistics is not None:
        rows = _statistics(result.statistics, result.errors.statistics, result.statistics, premium)
        running_out = f"{aligned([('Running out', 'amount', 'error'), *rows])}\n\n"
    return (
        f"Means over {result.paths:,} real-world paths, undiscounted. Behavior: {result.behavior}.\n"
        "The share in force and the account value are as each year starts.\n"
        "--json has more columns, and the errors.\n\n"
        f"{columns({name: result.by_year[name] for name in names if name in result.by_year}, premium)}\n\n"
        f"{running_out}Quantiles over the paths: present values, the undiscounted sum withdrawn, and any reentries.\n\n"
        f"{columns(result.distributions, premium)}"
    )


def fair_rate(result: results.FairRate, premium: float) -> str:
    steps = result.rate if isinstance(result.rate, tuple) else None
    rate = f"{result.rate:.3%}" if steps is None else ", ".join(f"{each:.3%} from {start:g}" for start, each in steps)
    note = " The fee pays for even a rate of 100%." if result.status == "covered" else ""
    headline = (
        f"Break-even {result.rider.upper()} withdrawal rate: {rate}, error {rounded_up(100 * result.error, 3)}%.{note}"
    )
    return f"{headline}\n\n{valuation(result.valuation, premium)}"


def greeks(result: results.Greeks, premium: float) -> str:
    labels = {
        "liability": "Liability",
        "delta": "Delta: A x dL/dA",
        "gamma": "Gamma: A^2 x d2L/dA2",
        "vega": "Vega, per 0.01 of volatility",
        "long_run_vega": "Vega, per 0.01 of long-run volatility",
        "rho": "Rho, per 0.0001 on the zero curve",
    }
    figures = [
        (label, getattr(result, name), result.errors[name]) for name, label in labels.items() if name in result.errors
    ]
    by_tenor = zip(result.key_rates, result.key_rate_rho, result.errors.key_rate_rho, strict=True)
    figures += [(f"  at {tenor:g} years", rho, error) for tenor, rho, error in by_tenor]
    by_tenor = zip(result.vega_tenors, result.vega_by_tenor, result.errors.vega_by_tenor, strict=True)
    figures += [(f"Vega at {tenor:g} years", vega, error) for tenor, vega, error in by_tenor]
    if (spread := result.crediting_spread) is not None:
        its = {name: f"  its {name.replace('long_run_', 'long-run ')}" for name in labels if name in spread}
        own = {"value": "Crediting spread"} | its
        figures += [(label, spread[name], result.errors.crediting_spread[name]) for name, label in own.items()]
    rows = [(label, *to_error(value, error, decimals_for(premium) + 1)) for label, value, error in figures]
    notes = [f"Behavior: {result.behavior}. Engine: {result.engine}.", *greek_steps(result.steps, result._underlying)]
    return "\n".join([aligned([(f"Liability L, {result._underlying} A", "amount", "error"), *rows]), "", *notes])


def cash_flows(result: results.CashFlows, premium: float) -> str:
    return (
        "Expected cash flows by year from now, undiscounted, under the risk-neutral measure.\n"
        "The share in force is as each year ends. --json and --csv have present values too, and --json the errors.\n\n"
        f"{columns(result.by_year, premium)}"
    )


def table(result: results.Table, premium: float) -> str:
    if not len(next(iter(result.columns.values()))):
        return "The table has no rows."
    name, errors = max(result.errors.items(), key=lambda item: item[1].max())
    shown, largest = columns(result.columns, premium, result.errors), of_case(0.0, errors.max(), premium, name)[1]
    return f"{shown}\n\nThe largest error is {largest}; --json and --csv have each."


def comparison(result: results.Comparison) -> str:
    figures = result.to_table()
    reasons = figures.pop("reason")
    if len(set(figures["case"])) == 1 and any(row.changes for row in result.rows):
        del figures["case"]
    changed = {result._heading(key) for row in result.rows for key, _ in row.changes}
    in_bp = {"fee", "base", "guarantee", "behavior", "total", "fee_error", "next_root"}
    largest = max((abs(v) for column in figures.values() for v in column if isinstance(v, float)), default=1.0)

    def cell(name: str, value: Any) -> str:
        if value is None or name in changed or isinstance(value, str):
            return "" if value is None else str(value)
        decimals = 2 if name in in_bp or name == "reentries" else min(decimals_for(max(largest, 1e-9), name), 6)
        return (rounded_up if name.endswith("error") else rounded)(value * (1e4 if name in in_bp else 1), decimals)

    cells = [[cell(name, value) for value in column] for name, column in figures.items()]
    rows, keys = list(zip(*cells, strict=True)), sum(name == "case" or name in changed for name in figures)
    pairs = (zip(figures, row[:keys], strict=False) for row in rows)
    named = (", ".join(f"{name} = {each}" for name, each in row if each) for row in pairs)
    failures = "\n".join(f"{row} failed: {why}" for row, why in zip(named, reasons, strict=True) if why)
    units = "" if result.question == "value" else "Fees are in bp a year."
    return "\n\n".join(filter(None, (aligned([list(figures), *rows], keys=keys), failures, units)))
