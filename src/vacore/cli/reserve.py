"""The command for a block's statutory reserve, and its text."""

from typing import Any

import numpy as np

from vacore._support.progress import Progress
from vacore.cli.block import EPILOG, add_running
from vacore.cli.block_text import as_text, bad_rows_text, run_lines
from vacore.cli.options import Answer, Options, add_command, add_json, add_set, picked, settings
from vacore.results import Reserve, exhibits
from vacore.results.exhibits import Exhibit
from vacore.results.rounding import Scale

_WORST_SHOWN = 10
_TAILS = {
    "amount": "CTE {}",
    "best_efforts": "  Best efforts, with the hedge",
    "adjusted": "  Adjusted, without it",
    "unfloored": "  Without the floor",
}


def _figures(result: Reserve, scale: Scale) -> Exhibit:
    floor, error = result.cash_surrender_value, result.reserve_error
    rows = [
        ("Stochastic reserve", *scale(result.reserve, error)),
        ("  Cash surrender value", scale(floor, 0.0)[0], ""),
        ("  Excess over it", *scale(result.reserve - floor, error)),
    ]
    for k, level in enumerate(result.cte.level):
        rows += [
            (words.format(f"{100 * level:g}"), *scale(result.cte[name][k], result.cte[f"{name}_error"][k]))
            for name, words in _TAILS.items()
            if name in result.cte
        ]
    note = (
        "The stochastic reserve is CTE 70: the mean of the worst 30% of the scenarios' reserves, of which none is less "
        "than the cash surrender value. It includes the separate account."
    )
    if result.hedge is not None:
        share = f"{100 * result.hedge.error_factor:g}%"
        note += f" Each CTE is the best-efforts figure plus {share} of any excess of the adjusted one."
    note += f" These are left out: {', '.join(result.limitations[:-1])}, and {result.limitations[-1]}."
    return Exhibit(scale.titled("VM-21 stochastic reserve"), [("", "Amount", "Error"), *rows], note)


def _worst(result: Reserve, scale: Scale) -> Exhibit:
    table, head = result.scenarios, ["Rank", "Scenario", "Reserve", "Worst year"]
    rows = [
        [str(k + 1), str(table.scenario[k]), scale(table.reserve[k], 0.0)[0], str(table.worst_year[k])]
        + ([] if result.hedge is None else [scale(table.adjusted[k], 0.0)[0]])
        for k in range(min(_WORST_SHOWN, result.paths))
    ]
    floored = np.count_nonzero(table.unfloored < table.reserve)
    note = "The worst year is the one whose accumulated deficiency has the greatest present value. "
    note += f"The cash surrender value floor applies in {floored:,} of the {result.paths:,} scenarios."
    head += [] if result.hedge is None else ["Without the hedge"]
    return Exhibit(scale.titled("The worst scenarios"), [head, *rows], note)


def reserve_text(result: Reserve, out: str | None) -> str:
    """`out` is the file of cash flows, if one was written."""
    scale = Scale.fitting(result.reserve_error, [result.reserve])
    return as_text(
        [
            f"Valuation date: {result.valuation_date}",
            exhibits.exposure({"Total": result}),
            _figures(result, scale),
            _worst(result, scale),
            bad_rows_text(result, "Not valued:", out),
            run_lines(result, out),
        ]
    )


def _reserve(options: Options, progress: Progress) -> Answer:
    from vacore.portfolios.reserves.reserve import reserve  # a plain case starts sooner without it

    passed_on = picked(options, "basis", "out", "hedge", "scheduler", "chunk_size")
    result = reserve(options.file, changes=dict(settings(options)), progress=progress, **passed_on)
    return result, lambda: reserve_text(result, options.out)


def add_reserve(commands: Any) -> None:
    made = add_command(commands, "reserve", _reserve, "a block's stochastic reserve under VM-21", epilog=EPILOG)
    made.add_argument("file", metavar="FILE", help="the policies, as CSV, xlsx or Parquet")
    made.add_argument("--basis", required=True, metavar="BASIS", help="a TOML file that names real-world scenarios")
    made.add_argument("--out", metavar="FILE", help="cash flows by scenario and year, as .csv, .xlsx or .parquet")
    add_set(made, "change the basis")
    made.add_argument("--hedge", action="store_true", help="hedge the guarantees as the basis's [hedge] says")
    add_running(made)
    add_json(made, "the summary")
