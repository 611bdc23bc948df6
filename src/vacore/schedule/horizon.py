"""When a contract ends, and so which dates it has left."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import DAY, LONGEST, ROUNDING
from vacore._support.validation import missing, refuse
from vacore.inputs.contract import CONTINUOUS, ContractTerms
from vacore.inputs.life_table import CLOSE
from vacore.inputs.terms import Terms
from vacore.schedule.rates import AS_GIVEN, Trial
from vacore.schedule.resolve import Model, resolve_on
from vacore.schedule.timeline import Timeline, date_number

_USUAL_RUN_OFF = 30  # years


def _dates_until(case: Terms, frequency: float, last_date: int) -> Timeline:
    """From now on, with no deaths."""
    contract, elapsed = case.contract, case._elapsed
    continuous = contract.frequency == CONTINUOUS
    if abs(elapsed - round(elapsed * frequency) / frequency) <= (0.0 if continuous else DAY) + ROUNDING:
        elapsed = round(elapsed * frequency) / frequency
    dates = np.arange(math.floor(elapsed * frequency + 1e-6) + 1, last_date + 1)
    if not dates.size:
        cure = f"the contract ends {last_date / frequency:g} years after issue; give fewer years than that"
        refuse("inforce.elapsed", elapsed, cure)
    return Timeline.for_contract(
        contract,
        frequency,
        elapsed=elapsed,
        dates=dates,
        deaths=np.zeros(dates.size),
        matures=contract.term is not None,
        age_at_issue=0.0 if case.policyholder is None else case.policyholder._contract_age,
    )


def _run_off(case: Terms, frequency: int) -> float | None:
    """A time by which static withdrawals have used up the base on every path, if there is one.

    An empty account is the last to do so, and the contract's own ops say when.
    """
    contract, rider = case.contract, case.contract._withdrawal_rider
    assert rider is not None
    owner = contract.riders[rider._base_owner]
    if (slowest := rider._slowest(owner)) is None or case._holder._utilization < 1:
        return None
    if any(time > case._elapsed + DAY for time, _ in contract.later_premiums):
        return None  # an empty account takes no premium
    if case.inforce is not None and case.inforce._of(owner.name).base == 0:
        cure = "a contract with no term ends when its benefit base is used up; give a base above 0, or a contract.term"
        refuse(f"inforce.{owner.name}.base", 0, cure)
    changes: dict[str, Any] = {rider.name: slowest}
    contract = contract if slowest is rider else replace(contract, **changes)
    terms = case._unchecked(contract=contract, behavior=case._holder._from(case._start), tax=None)
    for years in (min(math.ceil(case._elapsed) + _USUAL_RUN_OFF, LONGEST), LONGEST):
        line = _dates_until(terms, frequency, years * frequency)
        model = resolve_on(line, terms, AS_GIVEN, discounted=False, account=0.0, riskless=True)
        rows = _core.trace_path(model.schedule, None, _core.MarketPath([1.0] * line.periods))
        if (ended := np.flatnonzero(rows.in_force == 0)).size:
            break
    else:
        return None
    period, unpaid = int(rows.period[ended[0]]), 0.0
    if line.continuous:  # the last withdrawal takes only a part of its period
        steps = len(model.program.opening.steps + model.program.before_choice.steps)
        before = rows.slots[(rows.period == period) & (rows.step < steps)][-1, :, None]
        base, amount = (
            model.program.balance(f"{rider.name}.{key}", before, np.array([period]))[0] for key in ("base", "amount")
        )
        allowance = amount * line.share_after(max(case._start or 0.0, line.elapsed))[period] / frequency
        unpaid = max(0.0, 1 - base / allowance) if base else 0.0
    return float(line.dates[period] - unpaid) / frequency


def _stand_in_frequency(contract: ContractTerms, end: float, refinement: int) -> float:
    """Dates for continuous time: monthly or finer, and stretched where need be so that the end falls on one."""
    months = end * 12
    yearly_events = any((contract.free_withdrawal, contract.expense_inflation)) or any(
        any((rider.roll_up, rider.ratchet, rider.deferral_years, rider.fee_waiver, rider._renewal))
        or rider.fee_basis == "anniversary_base"
        for rider in contract.riders.values()
    )
    if abs(end - round(months) / 12) > 1e-6 or round(months) == 0:
        if not yearly_events:
            return float(math.ceil(months) / end * 2**refinement)
        if contract.term is not None:
            date_number("contract.term", end, 12, "with continuous withdrawals and yearly events, maturities")
    return float(12 * 2**refinement)


def _end(case: Terms, frequency: int) -> float:
    contract, person, elapsed = case.contract, case.policyholder, case._elapsed
    if contract.term is not None and elapsed >= contract.term - DAY / 2:
        cure = f"the contract matures {contract.term:g} years after issue; give fewer years than that"
        refuse("inforce.elapsed", elapsed, cure)
    life = None if person is None else person._years_left(elapsed)
    end = _run_off(case, frequency) if case._runs_off else contract.term
    if end is None and life is None:
        cure = "add a [policyholder]"
        for each in person._lives if person is not None else ():
            if each._table.years_left(each._table_age + elapsed) is None:
                cure = f"give mortality that reaches a rate of 1: {each._table.ending}, so {CLOSE} in [{each._key}]"
        missing("contract.term", f"this contract might never end, so give a term, or {cure}")
    return end or elapsed + (life or 0.0)


def _make_timeline(case: Terms, refinement: int = 0) -> Timeline:
    """`refinement` doubles the dates that stand in for continuous time."""
    contract = case.contract
    usual = 12 if isinstance(contract.frequency, str) else contract.frequency
    end = _end(case, usual)
    frequency = _stand_in_frequency(contract, end, refinement) if contract.frequency == CONTINUOUS else usual
    if contract.term is None:
        last_date = max(1, math.ceil(end * frequency - 1e-4))
    else:
        last_date = date_number("contract.term", end, frequency, "dates")
        if (case._start or 0.0) > end + DAY:
            key = str(case._holder._start_key)
            cure = f"it falls after the contract term of {end:g} years; give a smaller value"
            refuse(f"behavior.{key}", getattr(case._holder, key), cure)

    line = _dates_until(case, frequency, last_date)
    if case.policyholder is None:
        return line
    case.policyholder._years_left(line.elapsed)  # refuses a time that nobody lives to
    alive = case.policyholder._survival(line.elapsed, line.times_from_now)
    periods = min(line.periods, int(np.count_nonzero(alive > 1e-200)))
    deaths = 1 - alive[1 : periods + 1] / alive[:periods]
    return replace(line, dates=line.dates[:periods], deaths=deaths, matures=line.matures and bool(deaths[-1] < 1))


def timeline_of(terms: Terms) -> Timeline:
    kept = vars(terms)
    return kept["_dates"] if "_dates" in kept else kept.setdefault("_dates", _make_timeline(terms))  # type: ignore[no-any-return]


def resolve(terms: Terms, trial: Trial = AS_GIVEN, *, refinement: int = 0, **options: Any) -> Model:
    """The schedule over the dates that are left. `options` are those of `resolve_on`."""
    refines = refinement and terms.contract.frequency == CONTINUOUS
    return resolve_on(_make_timeline(terms, refinement) if refines else timeline_of(terms), terms, trial, **options)
