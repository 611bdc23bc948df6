"""The commands and their options."""

import argparse
import textwrap
from collections.abc import Mapping
from functools import partial
from typing import Any, NoReturn

from vacore._support.version import __version__
from vacore.analysis.fair_fee import FEE_TARGETS, TARGETS
from vacore.analysis.simulate import DEFAULT_PATHS
from vacore.cli.block import add_block_commands
from vacore.cli.calibrate import add_calibrate
from vacore.cli.hedge import add_hedge
from vacore.cli.options import (
    HELP_WIDTH,
    add_command,
    add_json,
    add_json_or_csv,
    add_key_rates,
    add_repeated,
    add_set,
    numbers,
)
from vacore.cli.questions import RUNS, USUAL_BEHAVIORS
from vacore.cli.reserve import add_reserve
from vacore.cli.tools import add_inspect, add_report, add_reproduce
from vacore.errors import InputError

_JOBS = {
    "price a contract": "value fair-fee fair-rate solve npv-curve rider-value compare bounds",
    "study policyholder behavior": "lapse-boundary start-costs wealth-equivalent policy",
    "project cash flows": "cash-flows simulate trace",
    "measure and hedge market risk": "greeks hedge",
    "value an in-force block": "portfolio explain reserve",
    "prepare inputs": "inspect calibrate scenarios synthetic",
    "report and validate": "report reproduce",
}
_EPILOG = """\
a case file:
  [contract]
  premium = 100000
  term = 15
  [contract.gmwb]
  rate = 0.07
  fee = 0.005
  [market]
  rate = 0.05
  volatility = 0.17

examples:
  vacore value case.toml --set market.rate=0.03 --set behavior.kind=optimal
  vacore fair-fee case.toml --json
  vacore simulate case.toml --set market.drift=0.08 --trace 0

Rates are decimals a year (0.05 is 5%), and times are years.
exit status: 0 done, 2 bad input, 3 no fee or other value meets the target,
  4 printed but less accurate than asked, 5 some policies were not valued"""
_STYLE: dict[str, Any] = {"epilog": _EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # The end of a list, a table or single quotes is left over when the shell has split a value at its spaces.
        is_split = message.startswith("unrecognized arguments") and any(end in message for end in "]}'")
        cure = 'put a value that has spaces in double quotes, as in --set "KEY=[1, 2]", or ' * is_split
        raise InputError(message, f"{cure}see '{self.prog} --help'")


def _by_job(commands: Mapping[str, argparse.ArgumentParser]) -> str:
    """argparse can list commands only in one run."""
    indent = " " * (max(map(len, commands)) + 4)

    def line(name: str) -> str:
        summary, first = commands[name].get_default("summary"), f"  {name}".ljust(len(indent))
        return textwrap.fill(summary, HELP_WIDTH, initial_indent=first, subsequent_indent=indent)

    return "\n\n".join("\n".join([f"{job}:", *map(line, names.split())]) for job, names in _JOBS.items())


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="vacore", allow_abbrev=False, **_STYLE)
    parser.add_argument("--version", action="version", version=f"vacore {__version__}")
    more = "one of the above; 'vacore COMMAND --help' gives its options"
    commands = parser.add_subparsers(metavar="COMMAND", required=True, help=more)
    of_cases = (_add_questions, add_hedge, add_calibrate, add_report, add_inspect)
    for add in (*of_cases, add_block_commands, add_reserve, add_reproduce):
        add(commands)
    parser.description = f"Values the guarantees in variable annuities.\n\n{_by_job(commands.choices)}"
    return parser


def _add_question(commands: Any, name: str, summary: str, *, csv: bool = False) -> argparse.ArgumentParser:
    made = add_command(commands, name, RUNS[name], summary, **_STYLE)
    made.add_argument(
        "case", nargs="+" if name == "compare" else None, metavar="CASE", help="a TOML case file, as below"
    )
    add_set(made)
    if csv:
        add_json_or_csv(made, "the table as CSV, at full precision")
    else:
        add_json(made)
    return made


def _add_questions(commands: Any) -> None:
    command = partial(_add_question, commands)
    value = command("value", "the guarantee cost, rider fees and insurer's NPV")

    fee = command("fair-fee", "a rider's break-even fee, and the values at that fee")
    fee.add_argument("--breakdown", action="store_true", help="split it: base contract, guarantee and behavior")
    curve = command("npv-curve", "the insurer's NPV at each of many rider fees", csv=True)
    curve.add_argument("--fees", type=numbers, metavar="F1,F2", help="the fees; default: 0 to 0.05 in steps of 0.001")

    side = command("compare", "several cases, or variants of one, side by side", csv=True)
    add_repeated(side, "--vary", "KEY=A,B,C", "a row for each value of a key")
    side.add_argument(
        "--behaviors", action="store_true", help=f"short for --vary behavior.kind={','.join(USUAL_BEHAVIORS)}"
    )
    side.add_argument("--separately", action="store_true", help="change one value at a time, and not every mix of them")
    asks = side.add_mutually_exclusive_group()
    for flag, question, what in (
        ("--fair-fee", "fair_fee", "compare break-even fees, not values"),
        ("--breakdown", "fee_breakdown", "compare break-even fees, split into base contract, guarantee and behavior"),
    ):
        asks.add_argument(flag, dest="question", action="store_const", const=question, help=what)
    side.set_defaults(question="value")
    adds = command("rider-value", "the values with a rider and without it, and what it adds")
    for each in (fee, curve, side, adds):
        each.add_argument("--rider", metavar="NAME", help="which rider, such as gmwb; needed if there are several")

    bracket = command("bounds", "lower and upper bounds on the benefits of a static GMWB")
    bracket.add_argument("--fair-fee", action="store_true", help="bound the break-even fee instead")

    command("wealth-equivalent", "what the contract and each rider are worth to a life-cycle policyholder")
    saved = command("policy", "solve a policyholder's strategy, and save it to a file")
    saved.add_argument("--out", required=True, metavar="FILE", help="the file to write, which vacore.load_policy reads")

    command("start-costs", "the cost of each date on which withdrawals could start", csv=True)
    command(
        "lapse-boundary",
        "the ratios of account value to benefit base at which an optimal policyholder lapses, by policy year",
        csv=True,
    )

    rate = command("fair-rate", "the break-even guaranteed withdrawal rate at a given fee")
    usual = "what breaking even means: insurer_npv >= 0 (default), or liability <= 0"
    rate.add_argument("--target", choices=TARGETS, default=TARGETS[0], help=usual)
    own = f"{usual}; rider_liability is that of this rider alone"
    fee.add_argument("--target", choices=FEE_TARGETS, default=TARGETS[0], help=own)
    fee.add_argument("--max-fee", type=float, default=1.0, metavar="FEE", help="the largest fee to try (default 1)")

    solve = command("solve", "goal seek: the value of one key that meets a target")
    solve.add_argument("--for", dest="key", required=True, metavar="KEY", help="a dotted key that holds one number")
    solve.add_argument(
        "--target", default="insurer_npv=0", metavar="FIGURE=AMOUNT", help="the goal (default insurer_npv=0)"
    )
    solve.add_argument("--between", type=numbers, metavar="LOW,HIGH", help="the range to try; write --between=-0.01,0")
    for each in (value, fee, solve):
        each.add_argument("--mix", metavar="FILE", help="a sales mix: a table of weights and changes to dotted keys")

    add_key_rates(greeks := command("greeks", "the liability's delta, gamma, vega and rho"))
    add_key_rates(greeks, "--vega-tenors", "vega by term")

    command("cash-flows", "expected risk-neutral cash flows by year", csv=True)

    one = command("trace", "one policy's account value, benefit bases and cash flows, event by event", csv=True)
    one.add_argument(
        "--returns", metavar="FILE|R1,R2", help="the fund's return in each period; write --returns=-0.1,0.02"
    )
    one.add_argument("--path", type=int, metavar="N", help="the simulated path to follow (default 0)")

    paths = command("simulate", "a real-world projection: means by year and distributions")
    paths.add_argument("--paths", type=int, metavar="N", help=f"how many paths (default {DEFAULT_PATHS:,})")
    paths.add_argument("--trace", type=int, metavar="N", help="show the events of path N, counted from 0")
