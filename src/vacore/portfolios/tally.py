"""The chunks' answers, gathered into a block's tables."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.numerics import conditional_tail_expectation
from vacore.portfolios.reader import Chunk
from vacore.portfolios.scenarios import group_means, stated_error, student_t
from vacore.portfolios.shared import FIGURES, Shared, column_name
from vacore.portfolios.sheet import Fault
from vacore.portfolios.work import SUMS, Answer, plus_by_year
from vacore.schedule.ledger import CASH_FLOWS, SPREAD

EXPOSURE = ("account_value", "benefit_base", "net_amount_at_risk")


class Tally:
    """Only the results grow with the policies."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.faults: list[Fault] = []
        self.sums: dict[str, Floats] = {}
        self.at_horizon = self.without_base = 0
        self.unvalued_account = 0.0
        self._parts: dict[str, list[Any]] = {}

    def add(self, chunk: Chunk, answer: Answer | None) -> None:
        self.faults += chunk.faults
        self.unvalued_account += chunk.unvalued_account
        if answer is None or (work := chunk.work) is None:
            return
        if not np.isfinite(answer["policies"]).all():
            name = chunk.ids[int(np.isfinite(answer["policies"]).all(axis=1).argmin())]
            cure = "lower market.volatility, the interest rates or the policy's roll-up rate"
            raise InputError(f"the values of policy {name!r} overflow", cure, "too_large")
        self.ids += chunk.ids
        account = work.holdings.sum(axis=1)
        exposure = zip(EXPOSURE, (account, work.bases, np.maximum(work.bases - account, 0.0)), strict=True)
        own = {"product": work.products, "today": chunk.today, "policies": work.weights, "figures": answer["policies"]}
        for name, column in (own | {name: work.weights * each for name, each in exposure}).items():
            self._parts.setdefault(name, []).append(column)
        self.at_horizon += chunk.at_horizon
        self.without_base += chunk.without_base
        for name in SUMS:
            self.sums[name] = plus_by_year(self.sums.get(name), answer[name])

    def column(self, name: str) -> Any:
        """With an entry for each policy that has been valued."""
        parts = self._parts[name]
        parts[:] = [np.concatenate(parts)] if len(parts) > 1 else parts
        return parts[0]


def policy_table(tally: Tally, shared: Shared, mrb: bool) -> dict[str, Any]:
    found = dict(zip(["error", "fee_ratio", *shared.figures], tally.column("figures").T, strict=False))
    first_order = [name for name in shared.bumps.greeks if name.startswith(("delta", "rho"))]
    names = ["liability", "guarantee_cost", "rider_fees", "error", *first_order]
    names += ["fees", "fee_ratio", "market_risk_benefit"] if mrb else []
    names += [*shared.bumps.greeks, *(name for name in shared.sums if shared.profit and "." not in name)]
    products = np.array([product.name for product in shared.products], dtype=object)
    table = {"id": np.array(tally.ids, dtype=object), "product": products[tally.column("product")]}
    table |= {name: found[name] for name in names}
    table |= {column_name(name): found[name] for name in _rider_figures(tally, shared)}
    days, which = np.unique(tally.column("today"), return_inverse=True)
    return (
        table
        | {name: tally.column(name) for name in EXPOSURE}
        | {"valuation_date": days.astype(str).astype(object)[which]}
    )


def _held_products(tally: Tally, shared: Shared) -> list[int]:
    return sorted(np.unique(tally.column("product")).tolist(), key=lambda k: shared.products[k].name)


def _held_riders(tally: Tally, shared: Shared) -> list[str]:
    return [x for x in shared.riders if any(x in shared.products[k].riders for k in _held_products(tally, shared))]


def _rider_figures(tally: Tally, shared: Shared) -> list[str]:
    return [f"riders.{name}.{part}" for name in _held_riders(tally, shared) for part in ("cost", "fees")]


def bad_row_table(tally: Tally) -> dict[str, Any]:
    return {
        name: np.array([fault[k] for fault in tally.faults], dtype=object if k else int)
        for k, name in enumerate(("line", "id", "column", "reason"))
    }


def _as_columns(rows: list[dict[str, Any]], names: Iterable[str] = ()) -> dict[str, Any]:
    return {name: np.array([row[name] for row in rows]) for name in names or rows[0]}


def _sum(tally: Tally, shared: Shared, weights: dict[str, float], products: slice = slice(None)) -> tuple[float, float]:
    """Of some figures, and its error. Policies share their paths, so that comes from the totals by scenario."""
    sums, rare_allowance = (tally.sums[name][products].sum(axis=0) for name in ("by_product", "rare_allowances"))
    own = [shared.figures.index(name) for name in weights]
    mean, spread = group_means(np.array(list(weights.values())) @ sums[own], shared.scenarios.paths)
    return float(mean), float(stated_error(spread, rare_allowance[own].max()))


def _error(tally: Tally, shared: Shared, name: str, products: slice) -> float:
    jump = _sum(tally, shared, {f"{name}_jump": 1.0}, products)[0] if name in shared.bumps.jumps else 0.0
    return float(np.hypot(_sum(tally, shared, {name: 1.0}, products)[1], jump))


def jump_notes(tally: Tally, shared: Shared) -> Iterable[str]:
    """Only for what chance cannot explain, and is more than a twentieth of the Greek."""
    sums = {x: (_sum(tally, shared, {x: 1.0})[0], *_sum(tally, shared, {f"{x}_jump": 1.0})) for x in shared.bumps.jumps}
    if sharp := [name for name, (greek, jump, error) in sums.items() if abs(jump) > max(error, abs(greek) / 20)]:
        yield (
            "the liability bends sharply near today's market, as it does when two strategies are nearly tied, so "
            f"these Greeks depend on the size of the bump, and their errors allow for that: {', '.join(sharp)}"
        )


def totals(table: dict[str, Any], tally: Tally, shared: Shared) -> tuple[dict[str, Any], dict[str, Any]]:
    """By product, and in all."""
    summed = [name for name in table if name in shared.figures]

    def total(rows: Any, products: slice) -> dict[str, Any]:
        found = {"count": len(table["id"][rows])} | {name: float(table[name][rows].sum()) for name in summed}
        return found | {f"{name}_error": _error(tally, shared, name, products) for name in summed}

    rows = [
        {"product": shared.products[k].name} | total(tally.column("product") == k, slice(k, k + 1))
        for k in _held_products(tally, shared)
    ]
    return _as_columns(rows), total(slice(None), slice(None))


def controls(tally: Tally, shared: Shared) -> tuple[dict[str, Any], dict[str, Any]]:
    """The totals that tie to the in-force file's, by product and in all. No order of its rows changes them."""

    def total(rows: Any) -> dict[str, Any]:
        sums = {name: math.fsum(tally.column(name)[rows]) for name in ("policies", *EXPOSURE)}
        return {"count": len(tally.column("product")[rows]), **sums}

    held = _held_products(tally, shared)
    rows = [{"product": shared.products[k].name} | total(tally.column("product") == k) for k in held]
    unvalued = {"unvalued_count": len(tally.faults), "unvalued_account_value": tally.unvalued_account}
    return _as_columns(rows), total(slice(None)) | unvalued


def by_rider(tally: Tally, shared: Shared) -> dict[str, Any]:
    rows = []
    for name in _held_riders(tally, shared):
        cost, fees = f"riders.{name}.cost", f"riders.{name}.fees"
        parts = {"guarantee_cost": {cost: 1.0}, "rider_fees": {fees: 1.0}, "liability": {cost: 1.0, fees: -1.0}}
        sums = {figure: _sum(tally, shared, weights) for figure, weights in parts.items()}
        rows.append({"rider": name} | {x: sums[x][0] for x in sums} | {f"{x}_error": sums[x][1] for x in sums})
    figures = ("guarantee_cost", "rider_fees", "liability")
    return _as_columns(rows, ["rider", *figures, *(f"{name}_error" for name in figures)])


def shock_table(tally: Tally, shared: Shared) -> dict[str, Any]:
    names = ("equity", "rates", "liability", "liability_error", "change", "change_error")
    spread = (f"{SPREAD}_change", f"{SPREAD}_change_error") * bool(shared.bumps.spread_shocks)
    rows = []
    for k, point in enumerate(shared.bumps.shocks):
        change = _sum(tally, shared, {f"shock_{k}": 1.0}) if any(point) else (0.0, 0.0)
        row = (*point, *_sum(tally, shared, {"liability": 1.0, f"shock_{k}": 1.0}), *change)
        rows.append(dict(zip(names, row, strict=True)))
        if spread:
            change = _sum(tally, shared, {f"{SPREAD}_shock_{k}": 1.0}) if any(point) else (0.0, 0.0)
            rows[-1].update(zip(spread, change, strict=True))
    return _as_columns(rows, names + spread)


def cash_flows(tally: Tally, shared: Shared) -> dict[str, Any]:
    flows = dict(zip(shared.sums, tally.sums["by_year"].T, strict=True))
    names = [name for name in shared.sums if name in CASH_FLOWS]
    names.sort(key=lambda name: FIGURES.index(name) if name in FIGURES else len(FIGURES))
    years = int(np.flatnonzero(np.any([flows[name] for name in names], axis=0)).max(initial=0)) + 1
    return {"year": np.arange(1, years + 1)} | {name: flows[name][:years] for name in names}


def cte_table(by_scenario: Floats, levels: Sequence[float], rare_allowance: float = 0.0) -> dict[str, Any]:
    """A CTE is its threshold plus a scaled mean of the excesses over it, whose spread gives the error.

    `rare_allowance` is the allowance for claims that no scenario has met.
    """
    deficiencies = np.sort(np.maximum(by_scenario, 0.0).max(axis=0, initial=0.0))
    count, errors = len(deficiencies), []
    for level in levels:
        tail = math.ceil((1 - level) * count - 1e-9)
        excesses = np.maximum(deficiencies - deficiencies[max(count - tail - 1, 0)], 0.0)
        spread = student_t(max(tail - 1, 1)) * excesses.std(ddof=1) / math.sqrt(count)
        errors.append(math.hypot(spread, rare_allowance) / (1 - level))
    amounts = [conditional_tail_expectation(deficiencies, level=level) for level in levels]
    return {"level": np.array(levels), "amount": np.array(amounts), "error": np.array(errors)}
