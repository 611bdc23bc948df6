"""What each command on a case asks, and how it shows the answer."""

import argparse
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from vacore._support.progress import Progress
from vacore.analysis.bounds import bounds, fee_bounds
from vacore.analysis.cash_flows import cash_flows
from vacore.analysis.compare import compare
from vacore.analysis.fair_fee import TARGETS, fair_fee, npv_curve
from vacore.analysis.fair_rate import fair_rate
from vacore.analysis.fee_breakdown import fee_breakdown
from vacore.analysis.greeks import greeks
from vacore.analysis.lapse_boundary import lapse_boundary
from vacore.analysis.rider_value import rider_value
from vacore.analysis.simulate import simulate
from vacore.analysis.solve import solve
from vacore.analysis.start_costs import start_costs
from vacore.analysis.strategy.policy import policy
from vacore.analysis.trace import trace
from vacore.analysis.value import value
from vacore.analysis.wealth_equivalent import wealth_equivalent
from vacore.case.case import Case, load_with
from vacore.cli import tables
from vacore.cli.options import Answer, Options, Run, numbers, parse_variation, picked, settings
from vacore.cli.trace_text import trace_text
from vacore.errors import InputError
from vacore.io.tables.writing import check_writable
from vacore.results import Written

USUAL_BEHAVIORS = ["hold", "static", "in_the_money", "optimal"]


def _case(options: Options) -> Case:
    case = load_with(options.case, settings(options))
    options.notes = case.notes
    return case


def _plain(ask: Callable[..., Any], show: Callable[[Any, float], str], *names: str) -> Run:
    """A command that asks one question and shows its answer. `names` are the options that it passes on."""

    def run(options: Options, progress: Progress) -> Answer:
        case = _case(options)
        result = ask(case, progress=progress, **picked(options, *names))
        if "mix" in names:  # its cells can read tables of their own
            options.notes += getattr(result, "valuation", result).notes
        return result, lambda: show(result, case.contract.premium)

    return run


def _fair_fee(options: Options, progress: Progress) -> Answer:
    if not options.breakdown:
        return _plain(fair_fee, tables.fair_fee, "rider", "target", "max_fee", "mix")(options, progress)
    if options.mix is not None:
        problem = f"--mix {options.mix}: --breakdown takes one case, and not a sales mix"
        raise InputError(problem, "leave out one of the two", "conflict", key="--mix", value=options.mix)
    if options.target != TARGETS[0]:
        problem = f"--target {options.target}: --breakdown splits only the fee at which insurer_npv is 0"
        raise InputError(problem, "leave it out", "conflict", key="--target", value=options.target)
    return _plain(fee_breakdown, tables.fee_breakdown, "rider", "max_fee")(options, progress)


def _solve(options: Options, progress: Progress) -> Answer:
    given = options.target
    options.target, _, amount = (part.strip() for part in given.partition("="))
    try:
        options.amount = float(amount)
    except ValueError:
        cure = "write FIGURE=AMOUNT, as in insurer_npv=1500"
        raise InputError(f"--target {given}", cure, key="--target", value=given) from None
    return _plain(solve, tables.solution, "key", "target", "amount", "between", "mix")(options, progress)


def _bounds(options: Options, _progress: Progress) -> Answer:
    case = _case(options)
    if options.fair_fee:
        fees = fee_bounds(case)
        return fees, lambda: tables.fee_bounds(fees)
    result = bounds(case)
    return result, lambda: tables.bounds(result, case.contract.premium)


def _policy(options: Options, progress: Progress) -> Answer:
    case = _case(options)
    check_writable(options.out, "policy file", inputs=[options.case])
    solved = policy(case, progress=progress)
    solved.save(options.out)
    result = Written(path=options.out, converged=not solved.warnings, warnings=solved.warnings)
    message = f"Wrote {options.out}: decisions on {len(solved.times)} dates, by {', '.join(solved.states)}."
    return result, lambda: message


def _simulate(options: Options, progress: Progress) -> Answer:
    case = _case(options)
    result = simulate(case, paths=options.paths, trace=options.trace or 0, progress=progress)
    if options.trace is not None:
        return result, lambda: tables.columns(result.trace, case.contract.premium)
    return result, lambda: tables.simulation(result, case.contract.premium)


def _trace(options: Options, progress: Progress) -> Answer:
    case = _case(options)
    returns = options.returns
    with suppress(argparse.ArgumentTypeError):  # then it names a file
        returns = returns and numbers(returns)
    result = trace(case, returns=returns, path=options.path, progress=progress)
    return result, lambda: trace_text(result.events, case.contract.premium)


def _compare(options: Options, progress: Progress) -> Answer:
    changes = settings(options)
    pairs = [parse_variation(variation) for variation in options.vary]
    if options.behaviors:
        pairs.append(("behavior.kind", USUAL_BEHAVIORS))
    keys = [key for key, _ in pairs]
    for given in (keys, options.case):
        if twice := [each for each in given if given.count(each) > 1]:
            cure = "give each file once, and all of a key's values in one --vary"
            raise InputError(f"{twice[0]} is given twice", cure, "conflict")

    def noted(path: str) -> Case:
        case = load_with(path, changes)
        options.notes += case.notes
        return case

    cases = {path: partial(noted, path) for path in options.case}
    passed_on = picked(options, "separately", "question", "rider")
    result = compare(cases, vary=dict(pairs), progress=progress, **passed_on)
    return result, lambda: tables.comparison(result)


RUNS: dict[str, Run] = {
    "value": _plain(value, tables.valuation, "mix"),
    "fair-fee": _fair_fee,
    "npv-curve": _plain(npv_curve, tables.table, "fees", "rider"),
    "compare": _compare,
    "rider-value": _plain(rider_value, tables.rider_value, "rider"),
    "bounds": _bounds,
    "wealth-equivalent": _plain(wealth_equivalent, tables.wealth_equivalent),
    "policy": _policy,
    "start-costs": _plain(start_costs, tables.table),
    "lapse-boundary": _plain(lapse_boundary, tables.table),
    "fair-rate": _plain(fair_rate, tables.fair_rate, "target"),
    "solve": _solve,
    "greeks": _plain(greeks, tables.greeks, "key_rates", "vega_tenors"),
    "cash-flows": _plain(cash_flows, tables.cash_flows),
    "trace": _trace,
    "simulate": _simulate,
}
