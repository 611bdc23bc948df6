"""One path, event by event."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from vacore import _core
from vacore._support.progress import Progress, warn
from vacore._support.units import Floats
from vacore._support.validation import each, is_list, missing, refuse, whole
from vacore.analysis.start_costs import with_fixed_start
from vacore.analysis.value import accuracy_warnings, check_question
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.selection import solve_policy
from vacore.errors import InputError
from vacore.io.tables.frames import is_frame
from vacore.io.tables.returns import RETURN, read_returns
from vacore.results import Figures, Trace
from vacore.schedule.crediting import SegmentRules
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import cash_flows_in, figure_weights
from vacore.schedule.program import Program
from vacore.schedule.resolve import Model
from vacore.schedule.timeline import Timeline

_ENDINGS = ("death", "surrender", "maturity", "payout")


class Records(NamedTuple):
    """What the core notes after each step of one path, and where that path starts."""

    period: NDArray[Any]
    step: NDArray[Any]
    in_force: Floats
    slots: Floats
    ledger: Floats
    opening: Floats
    first_period: int = 0


def trace_table(case: Case, model: Model, policy: _core.Policy | None, path: _core.MarketPath) -> Figures:
    """`model` must be undiscounted."""
    raw, opening = _core.trace_path(model.schedule, policy, path), [slot.initial for slot in model.program.slots]
    records = Records(raw.period, raw.step, raw.in_force, raw.slots, raw.ledger, np.array(opening))
    contract, growth = case.contract, np.asarray(path.account)
    if model.segments is not None:  # it is that of the index's price
        growth = growth * model.segments.carry[: len(growth)]
    return Figures(
        event_table(model.program, model.timeline, contract.riders, contract.premium, records, growth, model.segments)
    )


def event_table(
    program: Program,
    timeline: Timeline,
    riders: Iterable[str],
    premium: float,
    raw: Records,
    growth: Floats,
    segments: SegmentRules | None = None,
) -> dict[str, Any]:
    """A row for each event that changes anything.

    Cash is what the event pays for one contract that it befalls, and `chance` is the chance that it does.
    """
    names = [*program.events, "consumption", "growth"]  # those two are numbered -2 and -1
    if segments is not None:  # its own op shows the growth
        names[-1] = None
    named = [names[step] is not None for step in raw.step]
    period, step = np.r_[raw.first_period, raw.period[named]], np.r_[0, raw.step[named]]
    in_force = np.append(1.0, raw.in_force[named])
    slots = np.vstack([raw.opening, raw.slots[named]])
    ledger = np.vstack([np.zeros(len(program.columns)), raw.ledger[named]])
    events = np.array(["start", *(names[index] for index in step[1:])])

    before = np.concatenate([[1.0], in_force[:-1]])
    chance = np.where(np.isin(events, _ENDINGS), before - in_force, before)
    taxes = np.flatnonzero(events == "tax")
    chance[taxes] = chance[taxes - 1]  # that of the payment which it falls on
    figures, weights = figure_weights(program.columns, riders)
    flows = np.diff(ledger, axis=0, prepend=0.0) @ weights.T * premium / np.where(chance > 0, chance, 1.0)[:, None]
    balances = {name: program.balance(name, slots.T, period) * premium for name in program.balances}
    if segments is not None:
        base, ratio = segments.shown(slots.T)
        balances |= {"segment_base": base * premium, "index_ratio": ratio}
    opening = (step >= 0) & (step < len(program.opening.steps)) | np.isin(events, ("start", "consumption"))
    table = {
        "time": np.where(opening, timeline.opening_times[period], timeline.times[period]),
        "event": events,
        "growth": np.where(events == "growth", growth[period], 1.0),
        **balances,
        **{f"{name}_change": np.diff(column, prepend=column[0]) for name, column in balances.items()},
        **{name: flows[:, figures.index(name)] for name in cash_flows_in(program.columns)},
        "chance": chance,
        "in_force": in_force,
    }
    moved = np.diff(np.array([*balances.values(), in_force]), prepend=np.nan).any(axis=0)
    paid = flows[:, [figures.index(name) for name in cash_flows_in(program.columns)]].any(axis=1)
    keep = (moved | paid | (events == "growth")) & ((before > 0) | (events == "tax"))
    return {name.replace(".", "_"): column[keep] for name, column in table.items()}


def _given_path(case: Case, model: Model, returns: object) -> tuple[_core.MarketPath, tuple[str, ...]]:
    """Also any notes on their file."""
    notes: tuple[str, ...] = ()
    if isinstance(returns, str | PathLike | dict) or getattr(returns, "ndim", 0) == 2 or is_frame(returns):
        returns, notes = read_returns(returns, model.timeline.frequency)
    if not is_list(returns):
        refuse("returns", returns, "give the fund's return in each period, as a list or a file")
    fund = 1 + np.array(each(RETURN, "returns", returns))  # type: ignore[arg-type]
    if len(fund) > model.timeline.periods:
        problem = f"returns has {len(fund)} entries, but the contract has {model.timeline.periods} periods left"
        raise InputError(problem, "give at most one return for each period", "conflict", key="returns")
    equity = case.contract.equity_share
    account = equity * fund + (1 - equity) / model.steps.discount[: len(fund)]
    if model.segments is not None:  # the returns are those of the index's price
        account /= model.segments.carry[: len(fund)]
    return _core.MarketPath(account.tolist(), fund.tolist()), notes


def trace(
    case: Case,
    *,
    returns: Sequence[float] | str | PathLike[str] | None = None,
    path: int | None = None,
    progress: Progress | None = None,
) -> Trace:
    """Follows one policy event by event, with each event's effect on the account value and the benefit bases.

    On given returns, a policyholder who chooses always sees today's variance, or the likeliest regime for the first
    month.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        returns: The fund's return in each period (0.02 is 2%), as a list or a file. The trace stops when they do.
        path: In place of `returns`, the number of a simulated path, from 0, which is the default. It grows at
            `market.drift`, as in `simulate`.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if returns is not None and path is not None:
        refuse("path", path, "returns are given too; keep one of them")
    if returns is None and case.market.drift is None:
        missing("market.drift", "a simulated path needs the fund's expected growth, or else give returns")
    kind, case = case._holder.kind, with_fixed_start(case, progress)
    job = Job(case, progress=progress)
    model = resolve(case, refinement=2, real_world=True, discounted=False)
    if returns is None:
        sampling = _core.Sampling(_core.Sampler.philox, case.numerics.seed, 1, None)
        number = whole(0, 2**32 - 1)("path", 0 if path is None else path)
        followed, notes = _core.market_path(model.schedule, sampling, number), case.notes
    else:
        followed, notes = _given_path(case, model, returns)
        notes += case.notes
    solved = solve_policy(job)
    warnings = accuracy_warnings(job, solved)
    warn(warnings)
    events = trace_table(case, model, None if solved is None else solved.policy, followed)
    return Trace(events=events, behavior=kind, converged=not warnings, warnings=warnings, notes=notes)
