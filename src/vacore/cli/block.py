"""The commands for blocks of policies."""

from typing import Any

from vacore._support.progress import Progress
from vacore.cli.block_text import explanation_text, portfolio_text
from vacore.cli.options import (
    Answer,
    Options,
    add_command,
    add_json,
    add_key_rates,
    add_repeated,
    add_set,
    numbers,
    parse_setting,
    picked,
    settings,
)
from vacore.cli.policy_trace import add_trace, answer_trace
from vacore.cli.scenarios import add_scenarios
from vacore.errors import InputError
from vacore.results import Written

_FIGURES = ("greeks", "key_rates", "shocks", "equity_shocks", "rate_shocks", "cte", "mrb", "profit")
EPILOG = "exit status: 0 done, 2 bad input, 4 the scenarios failed their test, 5 some rows were not valued"


def _portfolio(options: Options, progress: Progress) -> Answer:
    from vacore.portfolios.portfolio import portfolio  # a plain case starts sooner without it

    if options.trace is not None or options.scenario is not None:
        return answer_trace(options, ("scheduler", "chunk_size", *_FIGURES))
    passed_on = picked(options, "basis", "out", "scheduler", "chunk_size", *_FIGURES)
    result = portfolio(options.file, changes=dict(settings(options)), progress=progress, **passed_on)
    return result, lambda: portfolio_text(result, options.out)


def _explain(options: Options, progress: Progress) -> Answer:
    from vacore.portfolios.attribution.explain import explain

    result = explain(
        options.opening,
        options.closing,
        changes=dict(settings(options)),
        closing_changes=dict(parse_setting(each, "--closing-set") for each in options.closing_set),
        progress=progress,
        **picked(options, "basis", "closing_basis", "out", "scheduler", "chunk_size", *_FIGURES),
    )
    return result, lambda: explanation_text(result, options.out)


def _synthetic(options: Options, _progress: Progress) -> Answer:
    from vacore.portfolios.output import check_table_path, write_table
    from vacore.portfolios.synthetic import is_synthetic, synthetic_policies

    file = check_table_path(options.out, "in-force file", [], options.count)
    if file.exists() and file.stat().st_size and not (options.force or is_synthetic(file)):
        problem = f"{file} already holds something other than made-up policies"
        raise InputError(problem, "give another name, or add --force to replace it", "conflict", key="--out")
    write_table(file, synthetic_policies(options.count, seed=options.seed), "in-force file")
    result = Written(path=options.out, converged=True, warnings=())
    return result, lambda: f"Wrote {options.count:,} made-up policies to {file}."


def _add_figures(made: Any) -> None:
    made.add_argument("--greeks", action="store_true", help="also a delta for each index, gamma, vega and rho")
    add_key_rates(made)
    made.add_argument("--shocks", action="store_true", help="also a grid of equity and interest rate shocks")
    for kind, example in (("equity", "-0.2,0.1"), ("rate", "-0.01,0.01")):
        told = f"your own {kind} shocks for that grid, as in --{kind}-shocks={example}"
        made.add_argument(f"--{kind}-shocks", type=numbers, default=(), metavar="MOVES", help=told)
    add_repeated(
        made, "--cte", "LEVEL", "a conditional tail expectation, such as 0.7, on the basis's scenario files", float
    )
    made.add_argument("--mrb", action="store_true", help="also the market risk benefit")
    made.add_argument("--profit", action="store_true", help="also the insurer's NPV and the policyholder's value")


def add_running(made: Any) -> None:
    made.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    made.add_argument("--chunk-size", type=int, metavar="N", help="policies in each piece of work")


def _add_portfolio(commands: Any) -> None:
    made = add_command(commands, "portfolio", _portfolio, "value each policy of an in-force file", epilog=EPILOG)
    made.add_argument("file", metavar="FILE", help="the policies, as CSV, xlsx or Parquet")
    made.add_argument("--basis", required=True, metavar="BASIS", help="a TOML file of assumptions")
    made.add_argument("--out", metavar="RESULTS", help="a .csv, .xlsx or .parquet file; with it, a killed run resumes")
    add_set(made, "change the basis")
    _add_figures(made)
    add_trace(made)
    add_running(made)
    add_json(made, "the summary")


def _add_explain(commands: Any) -> None:
    made = add_command(commands, "explain", _explain, "attribute the change in a block's liability", epilog=EPILOG)
    made.add_argument("opening", metavar="OPENING", help="the earlier in-force file")
    made.add_argument("closing", metavar="CLOSING", help="the later in-force file")
    made.add_argument("--basis", required=True, metavar="BASIS", help="the opening assumptions, as TOML")
    made.add_argument("--closing-basis", metavar="BASIS", help="closing assumptions (default: the same, after --set)")
    made.add_argument("--out", metavar="FILE", help="a .json file, of which 'vacore report' makes a page")
    add_set(made, "change the opening basis")
    add_repeated(made, "--closing-set", "KEY=VALUE", "change the closing basis")
    _add_figures(made)
    add_running(made)
    add_json(made)


def _add_synthetic(commands: Any) -> None:
    made = add_command(commands, "synthetic", _synthetic, "write made-up policies in the Gan-Valdez layout")
    made.add_argument("count", type=int, metavar="COUNT", help="how many policies")
    made.add_argument("--out", required=True, metavar="FILE", help="a .csv, .xlsx or .parquet file")
    made.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same policies")
    made.add_argument("--force", action="store_true", help="replace a file that holds anything else")
    add_json(made, "the summary")


def add_block_commands(commands: Any) -> None:
    for add in (_add_portfolio, _add_explain, add_scenarios, _add_synthetic):
        add(commands)
