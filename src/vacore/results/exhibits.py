"""A block's results as tables of words and rounded figures, for a terminal and a report alike."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vacore.results.blocks import Portfolio
from vacore.results.display import LABELS
from vacore.results.reserves import Reserve
from vacore.results.rounding import Scale, to_error

_LABELS = LABELS | {"market_risk_benefit": "Market risk benefit", "rho": "Rho", "gamma": "Gamma", "vega": "Vega"}
_MAIN = ("guarantee_cost", "rider_fees", "liability")
_EXPOSURE = {
    "count": "Rows valued",
    "policies": "Policies",
    "account_value": "Account value",
    "benefit_base": "Benefit base",
    "net_amount_at_risk": "Net amount at risk",
}
_GREEKS = {
    "delta": "A delta is the change in the {} per 100% move of an index.",
    "gamma": "Gamma is the change in the equity indices' delta per 100% move of them all.",
    "vega": "Vega is per point of volatility.",
    "rho": "Rho is per basis point on the curve.",
}
_YEAR_BANDS = (0, 1, 2, 3, 4, 5, 10, 20, 30)


@dataclass(frozen=True)
class Exhibit:
    """The first of `rows` is the headings. With `has_total`, the last sums the others."""

    title: str
    rows: Sequence[Sequence[str]]
    note: str = ""
    has_total: bool = False


def are_market_values(*results: Portfolio) -> bool:
    """Means over scenario files, which have no seed, are not if the files fail the martingale test."""
    return all(each.seed is not None or (all(each.martingale.passed) and not each.real_world) for each in results)


def measure(*results: Portfolio, short: bool = False) -> str:
    """What to call the figure whose key is `liability`."""
    if are_market_values(*results):
        return "Liability"
    return "Net claims" if short else "Mean present value of net claims"


def label(name: str, result: Portfolio) -> str:
    if name == "liability":
        return measure(result, short=True)
    kind, _, which = name.partition("_")
    parts = {"delta": f"Delta, {which}", "rho": f"Rho at {which} year{'s' * (which != '1')}"}
    return _LABELS.get(name) or parts.get(kind, name)


def _figures(table: Mapping[str, Any], *, greeks: bool) -> list[str]:
    return [name for name in table if f"{name}_error" in table and (name.partition("_")[0] in _GREEKS) == greeks]


def _scale(result: Portfolio) -> Scale:
    """One unit for all the present values, so that their tables can be compared."""
    return Scale.fitting(result.total.liability_error, [result.total[name] for name in _MAIN])


def _greek_scale(result: Portfolio) -> Scale:
    """By the smallest error, since a rho is far smaller than a delta."""
    names = _figures(result.total, greeks=True)
    errors = filter(None, (result.total[f"{name}_error"] for name in names))
    return Scale.fitting(min(errors, default=0.0), [result.total[name] for name in names])


def in_full(name: str, amount: float) -> str:
    """A control total. Counts are whole, unless weights make them otherwise."""
    is_count = name.endswith(("count", "policies"))
    return f"{amount:z,.6f}".rstrip("0").rstrip(".") if is_count else f"{amount:z,.2f}"


def exposure(columns: Mapping[str, Portfolio | Reserve]) -> Exhibit | None:
    """With a column for each heading."""
    controls = [dict(each.controls) for each in columns.values()]
    if not all(controls):
        return None
    labels = dict(_EXPOSURE)
    note = "These totals are exact, to tie to the in-force file."
    if any(each["unvalued_count"] for each in controls):
        labels |= {"unvalued_count": "Rows not valued", "unvalued_account_value": "Their account value"}
        labels["all"] = "Account value of all rows"
        controls = [each | {"all": each["account_value"] + each["unvalued_account_value"]} for each in controls]
        note += " Rows not valued are counted as far as they could be read."
    rows = [(words, *(in_full(name, each[name]) for each in controls)) for name, words in labels.items()]
    return Exhibit("Exposure", [("", *columns), *rows], note)


def exposure_by_product(result: Portfolio) -> Exhibit | None:
    table = result.exposure
    if not (len(table.product) and result.controls):
        return None
    weighted = any(table.policies != table["count"])
    names = [name for name in _EXPOSURE if weighted or name != "count"]
    rows = [(str(each), *(in_full(name, table[name][k]) for name in names)) for k, each in enumerate(table.product)]
    total = ("Total", *(in_full(name, result.controls[name]) for name in names))
    head = ("Product", *(_EXPOSURE[name] for name in names))
    return Exhibit("Exposure by product", [head, *rows, total], has_total=True)


def values(result: Portfolio) -> Exhibit:
    total, scale = result.total, _scale(result)
    names = [*_MAIN, *(name for name in _figures(total, greeks=False) if name not in _MAIN)]
    rows = [(label(name, result), *scale(total[name], total[f"{name}_error"])) for name in names]
    tails = zip(result.cte.level, result.cte.amount, result.cte.error, strict=True)
    rows += [(f"CTE {100 * level:g}", *scale(amount, error)) for level, amount, error in tails]
    title, note = "Present values", "The liability is the guarantee cost less the rider fees."
    if not are_market_values(result):
        title = "Mean present values over the scenarios"
        note = (
            "Net claims are the guarantee cost less the rider fees. The scenario files fail the martingale test, so "
            "no mean over them is a market value."
        )
    if len(result.cte.level):
        level = 100 * result.cte.level[0]
        note += f" CTE {level:g} is the mean of the worst {100 - level:g}% of scenarios' deficiencies."
        note += " It is not the VM-21 reserve."
    return Exhibit(scale.titled(title), [("", "Amount", "Error"), *rows], note)


def equity_move(shock: float) -> str:
    return f"{100 * shock:+g}%" if shock else "0%"


def rate_move(shock: float) -> str:
    return f"{1e4 * shock:+g} bp" if shock else "0 bp"


def shocks(result: Portfolio) -> Exhibit | None:
    table = result.shocks
    if not len(table.equity):
        return None
    worst = table.change_error.max()
    scale = min(_scale(result), Scale.fitting(worst, table.change), key=lambda each: each.power)
    points = zip(table.equity, table.rates, table.change, table.change_error, strict=True)
    cells = {(equity, rates): scale(change, error)[0] for equity, rates, change, error in points}
    across = sorted(set(table.rates))
    rows = [(equity_move(each), *(cells.get((each, k), "") for k in across)) for each in sorted(set(table.equity))]
    note = f"The change in the {measure(result).lower()} if markets move at once."
    note += f" The largest error is {scale(0.0, worst)[1]}."
    return Exhibit(scale.titled("Shocks"), [("Equity \\ rates", *map(rate_move, across)), *rows], note)


def _split(result: Portfolio, table: Mapping[str, Any], key: str) -> Exhibit:
    scale = _scale(result)

    def cells(row: Mapping[str, Any]) -> list[str]:
        amounts = [scale(row[name], row[f"{name}_error"])[0] for name in _MAIN]
        return [*amounts, scale(0.0, row["liability_error"])[1]]

    rows = [
        (each.upper() if key == "rider" else each, *cells({name: column[k] for name, column in table.items()}))
        for k, each in enumerate(map(str, table[key]))
    ]
    head = (key.capitalize(), *(label(name, result) for name in _MAIN), "Its error")
    title = scale.titled(f"{measure(result)} by {key}")
    return Exhibit(title, [head, *rows, ("Total", *cells(result.total))], has_total=True)


def by_rider(result: Portfolio) -> Exhibit | None:
    return _split(result, result.by_rider, "rider") if len(result.by_rider.rider) else None


def by_product(result: Portfolio) -> Exhibit:
    return _split(result, result.by_product, "product")


def more_by_product(result: Portfolio, *, greeks: bool) -> Exhibit | None:
    """The Greeks, or the present values that `by_product` leaves out."""
    table, total = result.by_product, result.total
    names = [name for name in _figures(total, greeks=greeks) if name not in _MAIN and f"{name}_error" in table]
    if not names:
        return None
    scale = _greek_scale(result) if greeks else _scale(result)
    rows = [
        (str(each), *(scale(table[name][k], table[f"{name}_error"][k])[0] for name in names))
        for k, each in enumerate(table.product)
    ]
    last = ("Total", *(scale(total[name], total[f"{name}_error"])[0] for name in names))
    head = ("Product", *(label(name, result) for name in names))
    title = scale.titled(f"{'Greeks' if greeks else 'Other present values'} by product")
    return Exhibit(title, [head, *rows, last], "Each is rounded to its error, which the JSON has.", has_total=True)


def greeks(result: Portfolio) -> Exhibit | None:
    total, names = result.total, _figures(result.total, greeks=True)
    if not names:
        return None
    scale, kinds = _greek_scale(result), {name.partition("_")[0] for name in names}
    rows = [(label(name, result), *scale(total[name], total[f"{name}_error"])) for name in names]
    note = " ".join(words for kind, words in _GREEKS.items() if kind in kinds).format(measure(result).lower())
    return Exhibit(scale.titled("Greeks"), [("", "Amount", "Error"), *rows], note)


def cash_flows(result: Portfolio) -> Exhibit:
    table = result.cash_flows
    years = len(table.year)
    bands = list(itertools.pairwise([*(each for each in _YEAR_BANDS if each < years), years]))
    flows = np.array([table.guarantee_cost, table.rider_fees, table.guarantee_cost - table.rider_fees])
    sums = np.array([flows[:, start:end].sum(axis=1) for start, end in bands])
    grain = np.abs(sums).max() / 100  # as an error, this leaves the largest sum with four digits
    scale = Scale.fitting(grain, sums.ravel())
    rows = [
        (f"{start + 1} to {end}" if end > start + 1 else str(end), *(scale(each, grain)[0] for each in row))
        for (start, end), row in zip(bands, sums, strict=True)
    ]
    head = ("Years", "Guarantee cost", "Rider fees", "Net claims")
    note = "Undiscounted means over the run's scenarios, by year from now. They have no stated error."
    return Exhibit(scale.titled("Cash flows"), [head, *rows], note)


def strategies(result: Portfolio) -> Exhibit | None:
    found = result.strategies
    if found is None:
        return None
    note = f"Policyholders who choose follow one of {found.cells:,.0f} strategies, each shared by similar policies."
    if not found["sample"]:
        return Exhibit("Policyholders' strategies", [], f"{note} No policy was solved alone to check them.")
    note += (
        f" A sample of {found['sample']:,.0f} were also solved alone. The shortfall is what a shared strategy loses "
        "of the value that the policyholder maximises. Each figure is a share of the larger of account value and "
        "benefit base, and is not in the errors of the totals."
    )

    def percent(share: float, error: float) -> list[str]:
        return [f"{each}%" for each in to_error(100 * share, 100 * error, 4)]

    rows = [
        ("", "Share", "Error"),
        ("Mean shortfall", *percent(found.shortfall, found.shortfall_error)),
        ("Worst shortfall", percent(found.worst_shortfall, found.shortfall_error)[0], ""),
        (
            f"Solving alone adds to the {measure(result, short=True).lower()}",
            *percent(found.liability_change, found.liability_change_error),
        ),
    ]
    return Exhibit("Policyholders' strategies", rows, note)


def bad_rows(result: Portfolio | Reserve, most: int) -> list[str]:
    rows = zip(*(result.bad_rows[name][:most] for name in ("line", "id", "column", "reason")), strict=True)
    places = ((f"line {line}", name and f"policy {name}", at and f"column {at}", why) for line, name, at, why in rows)
    return [f"{', '.join(filter(None, place))}: {reason}" for *place, reason in places]
