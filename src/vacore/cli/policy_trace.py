"""`vacore portfolio --trace`: its options and its text."""

from collections.abc import Iterable
from typing import Any

from vacore._support.terminal import aligned
from vacore.cli.options import Answer, Options, settings
from vacore.cli.trace_text import trace_text
from vacore.errors import InputError
from vacore.results import PolicyTrace

_CENTS = 1e5  # a premium beside which money is shown to two decimals


def add_trace(made: Any) -> None:
    made.add_argument("--trace", metavar="ID", help="only follow this policy on one scenario, event by event")
    made.add_argument("--scenario", type=int, metavar="N", help="the scenario to trace, from 1, which is the default")


def _text(result: PolicyTrace, out: str | None) -> str:
    title = (
        f"Policy {result.id}, product {result.product}, at {result.valuation_date}, "
        f"on scenario {result.scenario:,} of {result.paths:,}"
    )
    events = trace_text(result.events, _CENTS) if out is None else f"The events are in {out}."
    whose = "" if result.weight == 1 else f", for {result.weight:,.10g} contracts"
    values = aligned([(name, f"{value:z,.2f}") for name, value in result.present_values.items()])
    return f"{title}\n\n{events}\n\nPresent values on this scenario{whose}\n{values}"


def answer_trace(options: Options, of_whole_run: Iterable[str]) -> Answer:
    """It refuses the options `of_whole_run`."""
    from vacore.portfolios.policy_trace import trace_policy  # a plain case starts sooner without it

    if options.trace is None:
        raise InputError("--scenario is only for a trace", "add --trace ID, or leave it out", "unused")
    for name in (name for name in of_whole_run if getattr(options, name)):
        problem = f"--{name.replace('_', '-')} is for the whole block, and --trace follows one policy"
        raise InputError(problem, "leave one of them out", "conflict")
    result = trace_policy(
        options.file,
        basis=options.basis,
        id=options.trace,
        scenario=1 if options.scenario is None else options.scenario,
        changes=dict(settings(options)),
        out=options.out,
    )
    return result, lambda: _text(result, options.out)
