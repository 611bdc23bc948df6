"""`vacore hedge`."""

from typing import Any

from vacore._support.progress import Progress
from vacore._support.terminal import aligned
from vacore.case.case import load_with
from vacore.cli.options import (
    Answer,
    Options,
    add_command,
    add_json_or_csv,
    add_repeated,
    add_set,
    parse_setting,
    picked,
    settings,
)
from vacore.results import Hedge, Trace
from vacore.results.display import decimals_for, rounded
from vacore.results.hedge import BOND_TERM, DEFAULT_PATHS
from vacore.results.rounding import of_case, to_error

_LABELS = {
    "mean": "Mean",
    "deviation": "Standard deviation",
    "var95": "Loss, VaR 95",
    "var99": "Loss, VaR 99",
    "cte70": "Loss, CTE 70",
    "cte98": "Loss, CTE 98",
}
_RATIOS = ("time", "index", "in_force")
_LEFT_OUT = (
    "A result is today's liability, plus rider fees, less guarantee costs, plus the hedge's gains less its costs. "
    "It leaves out other fees, expenses, tax, margin, the cost of rolling futures, and randomness in deaths and lapses."
)


def add_hedge(commands: Any) -> None:
    command = add_command(commands, "hedge", _run, "the insurer's result with and without a dynamic hedge")
    add = command.add_argument
    add("case", metavar="CASE", help="a TOML case file, which is the hedger's model")
    add_set(command)
    add("--rebalance", type=float, default=12, metavar="N", help="trades a year (default 12)")
    add_repeated(command, "--world", "KEY=VALUE", "a key in which the world differs from the model")
    add("--trading-cost", type=float, default=0.0, metavar="SHARE", help="the cost of each trade, such as 0.0002")
    add("--basis-risk", type=float, default=0.0, metavar="VOL", help="the volatility of the fund against the index")
    add(
        "--bond-term",
        type=float,
        metavar="YEARS",
        help=f"the term of the bonds for rho (default {BOND_TERM:g}; 0: none)",
    )
    add("--history", metavar="FILE", help="an index's prices or returns, in place of drawn paths")
    add("--column", metavar="NAME", help="the history's column, if it has several")
    add("--paths", type=int, metavar="N", help=f"how many paths to draw (default {DEFAULT_PATHS:,})")
    add("--trace", type=int, metavar="N", help="show the ledger of path N, counted from 0")
    add_json_or_csv(command, "each path's result as CSV, or with --trace the ledger")


def _run(options: Options, progress: Progress) -> Answer:
    from vacore.hedging.hedge import hedge  # which other commands need not load

    case = load_with(options.case, settings(options))
    world = dict(parse_setting(each, "--world", "market.volatility=0.25") for each in options.world)
    passed_on = picked(options, "rebalance", "trading_cost", "basis_risk", "bond_term", "history", "column", "paths")
    result = hedge(case, world=world or None, trace=options.trace or 0, progress=progress, **passed_on)
    options.notes = case.notes + result.notes
    if options.trace is None:
        return result, lambda: hedge_text(result, case.contract.premium)
    ledger = Trace(events=result.ledger, behavior=result.behavior, converged=result.converged, warnings=result.warnings)
    return ledger if options.csv else result, lambda: _ledger_text(result, case.contract.premium)


def _ledger_text(result: Hedge, premium: float) -> str:
    cells = {
        name: [rounded(each, 3 if name in _RATIOS else decimals_for(premium)) for each in column]
        for name, column in result.ledger.items()
        if name == "time" or any(column)
    }
    table = aligned([list(cells), *zip(*cells.values(), strict=True)], left=())
    return f"{table}\n\nFrom fees_less_claims on, the columns are present values of the totals so far."


def hedge_text(result: Hedge, premium: float) -> str:
    errors = result.errors
    rows: list[tuple[str, ...]] = [("Present value of the result", "unhedged", "error", "hedged", "error")]
    for name, label in _LABELS.items():
        both = (of_case(getattr(result, side)[name], errors[side][name], premium) for side in ("unhedged", "hedged"))
        rows.append((f"  {label}", *(cell for pair in both for cell in pair)))
    totals = [
        ("", "amount", "error"),
        ("Liability today", *of_case(result.liability, errors.liability, premium)),
        ("Mean trading costs", *of_case(result.trading_costs, errors.trading_costs, premium)),
        ("Variance removed, %", *to_error(100 * result.effectiveness, 100 * errors.effectiveness, 3)),
    ]
    held = "Index futures" + f" and {result.bond_term:g}-year bonds" * bool(result.bond_term)
    sampled = (
        f"The {result.paths:,} paths overlap in one history, and the errors apply to that history alone."
        if result.is_history
        else f"On {result.paths:,} paths, each figure is within its error 19 times in 20."
    )
    behavior = f"Behavior: {result.behavior} in the model, and {result.world_behavior} in the world."
    footer = f"{held}, rebalanced {result.rebalance:g} times a year. {behavior} {sampled}"
    return "\n\n".join([aligned(rows), aligned(totals), footer, _LEFT_OUT])
