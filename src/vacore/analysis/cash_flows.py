"""Expected cash flows by year, under the pricing measure."""

import numpy as np

from vacore._support.progress import Progress, warn
from vacore._support.units import ROUNDING, Floats
from vacore._support.validation import refuse
from vacore.analysis.blends import blended_cash_flows
from vacore.analysis.start_costs import with_fixed_start
from vacore.analysis.value import accuracy_warnings, check_question, shortfall_warnings
from vacore.case.case import Case
from vacore.engines.budget import with_share_of_time
from vacore.engines.job import TAXED_ACCURACY, Job, shortfall
from vacore.engines.replicates import Replicates
from vacore.engines.selection import solve_policy
from vacore.results import CashFlows, Figures
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import cash_flows_in
from vacore.schedule.timeline import last_periods

_LOOSER = 3.0  # than a value's accuracy; a flow larger than the premium's tenth gets this in proportion


def _weights(job: Job, years: int) -> Floats:
    """From running sums at each year's end to a row for each year and flow, and then for the share in force."""
    flows = job.weights[[job.names.index(name) for name in cash_flows_in(job.base_model.program.columns)]]
    rows, columns = flows.shape
    during, at_end = np.zeros((2, rows + 1, columns + 2))
    during[:rows, :columns], at_end[rows, columns] = flows, 1.0
    return np.asarray(np.kron(np.eye(years) - np.eye(years, k=-1), during) + np.kron(np.eye(years), at_end))


def cash_flows(case: Case, *, progress: Progress | None = None) -> CashFlows:
    """Each year's expected risk-neutral cash flows and their present values, which sum to the valuation's figures.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if case.numerics.engine in ("grid", "analytic"):
        refuse("numerics.engine", case.numerics.engine, "cash flows by year are simulated; use 'auto' or 'monte_carlo'")
    if case._parts:
        return blended_cash_flows(case, lambda part: cash_flows(part, progress=progress))
    # Picking a start takes one share. The flows are then run twice, and the second run cannot stop early.
    case = with_share_of_time(case, 1 / 3 if case._holder._picks_start else 1 / 2)
    kind, case = case._holder.kind, with_fixed_start(case, progress)
    job = Job(case, progress=progress, refinement=2)
    line, names = job.base_model.timeline, cash_flows_in(job.base_model.program.columns)
    years = np.ceil(line.times - line.elapsed - ROUNDING).astype(int)
    year_ends = last_periods(years)
    weights = _weights(job, len(year_ends))
    # Timing needs a closer policy than a value does, as far as a tax base leaves that cheap.
    taxed = "tax_base" in job.base_model.program.balances
    solved = solve_policy(job, min(1.0, max(TAXED_ACCURACY / job.accuracy, 0.1)) if taxed else 0.1)

    def tolerances(found: Floats) -> Floats:
        return np.asarray(_LOOSER * job.accuracy * np.maximum(10 * np.abs(found), 1.0))

    tables, excess, paths = [], 0.0, case.numerics.paths
    timing = np.zeros(len(weights))  # what the grid's error does to the timing, as the level before's policy shows
    for discounted in (False, True):
        model = resolve(case, refinement=2, discounted=discounted)
        policies = (None,) if solved is None else solved.policies[::-1]
        runs = [Replicates(job, model, policy, what="cash flows", periods=year_ends) for policy in policies]
        if paths is None:
            runs[0].refine(weights, lambda found: tolerances(found) / len(runs))  # noqa: B023
            paths = runs[0].paths
        else:
            runs[0].extend(paths)
        values, errors = runs[0].figures(weights)
        if runs[0].tilted:  # which steadies the account's flows, but only adds noise to the share in force
            finest = None if solved is None else solved.policy
            plain_run = Replicates(job, model, finest, what="cash flows", tilt=False, periods=year_ends)
            plain_run.extend(paths)
            shares = slice(len(names), None, len(names) + 1)
            values[shares], errors[shares] = plain_run.figures(weights[shares])
        if discounted and model.steps.dynamics is None:  # the same changes, at each year's greater discount factor
            factors = np.append(1.0, np.cumprod(model.steps.discount)[year_ends])
            timing = timing * np.repeat(np.maximum(factors[:-1], factors[1:]), len(names) + 1)
        elif len(runs) > 1:
            runs[1].extend(paths)
            timing = np.abs(runs[1].figures(weights)[0] - values)
        errors = errors + timing
        if line.continuous:  # a flow moves by up to one of the dates that stand in
            errors = errors + np.abs(values) / line.frequency
        elif case.numerics.paths is None and not discounted:
            excess = shortfall(errors, tolerances(values))
        units = np.append(np.full(len(names), case.contract.premium), 1.0)
        tables.append([(each.reshape(len(year_ends), -1) * units).T for each in (values, errors)])

    missed = runs[0].share_missed()  # the discounted paths show it for both tables, and late years miss the most
    for flows, flow_errors in tables:
        flow_errors[:-1] += 2 * missed * np.abs(flows[:-1])
    excess = max(excess, missed / (10 * _LOOSER * job.accuracy))
    warnings = accuracy_warnings(job, solved) + shortfall_warnings(job, "the cash flows'", excess)
    warn(warnings)
    plain, plain_errors = (dict(zip([*names, "in_force"], each, strict=True)) for each in tables[0])
    present, present_errors = (dict(zip(names, each, strict=False)) for each in tables[1])
    return CashFlows(
        by_year=Figures({"year": years[year_ends]} | plain),
        present_values=Figures(present),
        errors=Figures({"by_year": plain_errors, "present_values": present_errors}),
        behavior=kind,
        converged=not warnings,
        warnings=warnings,
    )
