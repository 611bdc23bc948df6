"""The commands and their options."""

import argparse
from functools import partial
from typing import Any, NoReturn

from vacore._support.version import __version__
from vacore.analysis.fair_fee import FEE_TARGETS, TARGETS
from vacore.analysis.simulate import DEFAULT_PATHS
from vacore.cli.block import add_block_commands
from vacore.cli.calibrate import add_calibrate
from vacore.cli.hedge import add_hedge
from vacore.cli.options import add_command, add_json, add_key_rates, add_repeated, add_set, numbers
from vacore.cli.questions import RUNS, USUAL_BEHAVIORS
from vacore.cli.reserve import add_reserve
from vacore.cli.tools import add_inspect, add_report, add_reproduce
from vacore.errors import InputError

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
        raise InputError(message, f"see '{self.prog} --help'")


def make_parser() -> argparse.ArgumentParser:
    description = "Values the guarantees in variable annuities."
    parser = _Parser(prog="vacore", description=description, allow_abbrev=False, **_STYLE)
    parser.add_argument("--version", action="version", version=f"vacore {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    of_cases = (_add_questions, add_hedge, add_calibrate, add_report, add_inspect)
    for add in (*of_cases, add_block_commands, add_reserve, add_reproduce):
        add(commands)
    return parser


def _add_question(commands: Any, name: str, summary: str, *, csv: bool = False) -> argparse.ArgumentParser:
    made = add_command(commands, name, RUNS[name], summary, **_STYLE)
    made.add_argument("case", nargs="+" if name == "compare" else None, metavar="CASE", help="a TOML case file")
    add_set(made)
    form = made.add_mutually_exclusive_group()
    add_json(form)
    if csv:
        form.add_argument("--csv", action="store_true", help="print the table as CSV, at full precision")
    return made


def _add_questions(commands: Any) -> None:
    command = partial(_add_question, commands)
    value = command("value", "present values of a contract, each with its error")

    fee = command("fair-fee", "the smallest rider fee that is enough, and the values there")
    fee.add_argument("--breakdown", action="store_true", help="split it into base, guarantee and behavior")
    curve = command("npv-curve", "the insurer's NPV at each of many fees", csv=True)
    curve.add_argument("--fees", type=numbers, metavar="F1,F2", help="default: 0 to 0.05 in steps of 0.001")

    side = command("compare", "several cases, or variants of one, side by side", csv=True)
    add_repeated(side, "--vary", "KEY=A,B,C", "a row for each value")
    side.add_argument(
        "--behaviors", action="store_true", help=f"short for --vary behavior.kind={','.join(USUAL_BEHAVIORS)}"
    )
    side.add_argument("--separately", action="store_true", help="change one value at a time, and not every mix of them")
    asks = side.add_mutually_exclusive_group()
    for flag, question, what in (
        ("--fair-fee", "fair_fee", "compare fair fees, not values"),
        ("--breakdown", "fee_breakdown", "compare fair fees, split into base, guarantee and behavior"),
    ):
        asks.add_argument(flag, dest="question", action="store_const", const=question, help=what)
    side.set_defaults(question="value")
    adds = command("rider-value", "the figures with a rider and without it, and what it adds")
    for each in (fee, curve, side, adds):
        each.add_argument("--rider", metavar="NAME", help="the rider that is meant; needed with several")

    bracket = command("bounds", "lower and upper bounds on the benefits of a static GMWB")
    bracket.add_argument("--fair-fee", action="store_true", help="bound the fair fee instead")

    command("wealth-equivalent", "what the contract and each rider are worth to a life-cycle holder")
    saved = command("policy", "solve a holder's decisions, and save them for vacore.load_policy")
    saved.add_argument("--out", required=True, metavar="FILE", help="the policy file to write")

    command("start-costs", "the figures for each start date of an efficient holder", csv=True)
    command("lapse-boundary", "where an optimal holder lapses, by policy year", csv=True)

    rate = command("fair-rate", "the withdrawal rate that the rider's fee just pays for")
    usual = "insurer_npv >= 0 (default), or liability <= 0"
    rate.add_argument("--target", choices=TARGETS, default=TARGETS[0], help=usual)
    own = f"{usual}; rider_liability is that of this rider alone"
    fee.add_argument("--target", choices=FEE_TARGETS, default=TARGETS[0], help=own)
    fee.add_argument("--max-fee", type=float, default=1.0, metavar="FEE", help="the largest fee to try (default 1)")

    solve = command("solve", "the value of any one key at which a figure meets an amount")
    solve.add_argument("--for", dest="key", required=True, metavar="KEY", help="a dotted key that holds one number")
    solve.add_argument("--target", default="insurer_npv=0", metavar="FIGURE=AMOUNT", help="default: insurer_npv=0")
    solve.add_argument("--between", type=numbers, metavar="LOW,HIGH", help="the range to try; write --between=-0.01,0")
    for each in (value, fee, solve):
        each.add_argument("--mix", metavar="FILE", help="a sales mix: a table of weights and changes to dotted keys")

    add_key_rates(greeks := command("greeks", "the liability's delta, gamma, vega and rho"))
    add_key_rates(greeks, "--vega-tenors", "vega by term")

    command("cash-flows", "expected cash flows by year, under the pricing measure", csv=True)

    one = command("trace", "one policy event by event, on a given or a simulated path", csv=True)
    one.add_argument(
        "--returns", metavar="FILE|R1,R2", help="the fund's return in each period; write --returns=-0.1,0.02"
    )
    one.add_argument("--path", type=int, metavar="N", help="the simulated path to follow (default 0)")

    paths = command("simulate", "real-world paths: means by year, distributions, or one path's events")
    paths.add_argument("--paths", type=int, metavar="N", help=f"how many (default {DEFAULT_PATHS:,})")
    paths.add_argument("--trace", type=int, metavar="N", help="show the events of path N, counted from 0")
