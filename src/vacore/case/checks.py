"""The checks that span a case's tables. A behaviour or a market adds its own through `check_in_case`."""

from vacore._support.units import DAY
from vacore._support.validation import missing, refuse
from vacore.case.crediting import check_crediting
from vacore.case.support import Method, unsupported
from vacore.errors import InputError
from vacore.inputs.behavior import BEHAVIORS
from vacore.inputs.contract import CONTINUOUS
from vacore.inputs.tax import Tax
from vacore.inputs.terms import Terms
from vacore.schedule.draft import check_in_case
from vacore.schedule.horizon import resolve, timeline_of

_GIVE_A_LIFE = "so give an age and a mortality table"
_NO_RESTART = "its period cannot restart on reentry; leave it out, or drop 'reenter' from behavior.actions"


def check_holder(case: Terms) -> None:
    """Against the contract."""
    _check_behavior(case)
    _check_actions(case)


def check_case(case: Terms) -> None:
    if case.policyholder is None:
        _check_needs_no_life(case)
    check_holder(case)
    if case.tax is not None:
        _check_tax(case, case.tax)
    line = timeline_of(case)  # refuses dates that do not fit
    check_volatility_control(case)
    check_crediting(case, line)
    for part in (case.market, case._holder):
        check_in_case(part, case, line)
    check_engines(case)
    pays_income = any(rider._pays_income for rider in case.contract.riders.values())
    if (
        case.inforce
        or case.tax
        or case.contract.later_premiums
        or case._holder._has_wealth
        or case.market._random_rates
        or pays_income
    ):
        resolve(case)  # only the schedule knows what state, and how much of a life table, the terms need


def _check_needs_no_life(case: Terms) -> None:
    if case.contract.rmd_age:
        missing("policyholder", f"contract.rmd_age needs one, {_GIVE_A_LIFE}")
    if getattr(case.contract._withdrawal_rider, "on_death", None) == "installments":
        missing("policyholder", f"contract.gmwb.on_death needs one, {_GIVE_A_LIFE}")
    for name, rider in case.contract.riders.items():
        if rider._needs_life:
            missing("policyholder", f"a {name} depends on a life, {_GIVE_A_LIFE}")
        if rider.roll_up_stop_age is not None or rider.ratchet_stop_age is not None:
            missing("policyholder", f"contract.{name} has a stop age, {_GIVE_A_LIFE}")


def _check_behavior(case: Terms) -> None:
    holder, rider = case._holder, case.contract._withdrawal_rider
    if rider is None and holder._needs_allowance:
        cure = "the contract has no guaranteed withdrawal amount to take; add a gmwb or a glwb, or use 'hold'"
        refuse("behavior.kind", holder.kind, cure, "conflict")
    static = holder._runs_off and holder._is_rule and rider is not None and rider._ends_contract
    if case.contract.frequency == CONTINUOUS and not static:
        fault = f"behavior.kind is {holder.kind!r}" if rider and rider._ends_contract else "there is no gmwb"
        cure = f"it is only for a gmwb with static withdrawals, and {fault}; give a number of dates a year"
        refuse("contract.frequency", CONTINUOUS, cure, "unsupported")
    if (state := case.inforce) and (case._start or 0.0) > state.elapsed + DAY:
        cure = (
            "withdrawals have begun, but behavior starts them later; use kind 'static' with no start, or correct this"
        )
        signs = {"first_withdrawal": state.first_withdrawal, "glwb.locked_rate": state._of("glwb").locked_rate}
        for key, sign in signs.items():
            if isinstance(sign, float):
                refuse(f"inforce.{key}", sign, cure, "conflict")


def _check_actions(case: Terms) -> None:
    riders, actions = case.contract.riders, case._actions
    if "allowance" in actions and case.contract._withdrawal_rider is None:
        cure = "the contract has no guaranteed withdrawal amount; add a gmwb or a glwb, or drop that action"
        refuse("behavior.actions", actions, cure, "conflict")
    if "step_up" in actions and not any(rider.step_up for rider in riders.values()):
        cure = "no rider offers a step-up; set a rider's step_up to the years between them, or drop that action"
        refuse("behavior.actions", actions, cure, "conflict")
    for name, rider in riders.items():
        for key in ("fee_waiver", "deferral_years"):
            if getattr(rider, key) and case._reenters:
                refuse(f"contract.{name}.{key}", getattr(rider, key), _NO_RESTART, "conflict")
    if case._reenters and case.contract.surrender_charge_basis == "premium":
        refuse("contract.surrender_charge_basis", "premium", _NO_RESTART, "conflict")


def _check_tax(case: Terms, tax: Tax) -> None:
    if case._taxes_gains and case.contract.frequency != 1:
        cure = f"it is paid yearly, and contract.frequency is {case.contract.frequency}; set that to 1, or this to 0"
        refuse("tax.capital_gains", tax.capital_gains, cure, "conflict")
    if case.policyholder is not None:
        return
    for key in ("income", "capital_gains"):
        if isinstance(getattr(tax, key), tuple):
            missing("policyholder", f"tax.{key} depends on age, {_GIVE_A_LIFE}")
    if tax.penalty and (tax._penalizes_earnings or case._holder != BEHAVIORS["hold"]()):
        missing("policyholder", f"tax.penalty depends on age, {_GIVE_A_LIFE}, or set tax.penalty = 0")


def check_volatility_control(case: Terms) -> None:
    contract, other = case.contract, "or leave out contract.volatility_control"
    if contract.volatility_control is None:
        return
    if contract.crediting is not None:
        cure = f"an interim value needs option prices, and there are none for such a fund; leave it out, {other}"
        raise InputError(
            "it cannot be combined with a volatility-controlled fund", cure, "unsupported", key="contract.crediting"
        )
    if contract.frequency == CONTINUOUS:
        refuse("contract.frequency", CONTINUOUS, f"give a number of dates a year, such as 12, {other}", "unsupported")
    if case.market._volatility is None:
        cure = f"this market has no daily returns; use 'black_scholes', {other}"
        refuse("market.kind", case.market.kind, cure, "unsupported")


def check_engines(case: Terms) -> None:
    """Whether the engines that this case needs, or names, support it."""
    holder, numerics = case._holder, case.numerics
    follows_grid = holder._chooses or holder._adapts or case._taxes_gains
    if numerics._asks_for_paths and numerics.quadrature != "exact" and not follows_grid:
        cure = "a simulation of prescribed behavior uses no quadrature; leave it out"
        refuse("numerics.quadrature", numerics.quadrature, cure, "unused")
    if case.market._skewed and numerics.quadrature != "exact":
        refuse("numerics.quadrature", numerics.quadrature, "it needs a lognormal fund; leave it out", "unsupported")
    if numerics.axes is not None and not holder._has_wealth:
        refuse("numerics.axes", numerics.axes, "it is only for behavior.kind = 'life_cycle'; leave it out", "unused")
    if numerics.engine == "analytic" and holder._has_wealth:
        cure = "there is no closed form for the life-cycle model; use 'auto'"
        refuse("numerics.engine", "analytic", cure, "unsupported")
    gains = case.tax.capital_gains if case.tax is not None and case._taxes_gains else None
    lognormal = "use market.kind = 'black_scholes', with no jumps"
    plain = lognormal if case.market._skewed else "set market.rate_volatility to 0"
    known = "set market.rate_volatility to 0, or use a prescribed behavior such as 'static' or 'hold'"
    # The key that calls for each method, its value, and the cure.
    needs: list[tuple[Method, str, object, str]] = [
        ("life_cycle", "behavior.kind", holder._has_wealth and holder.kind, lognormal),
        ("utility", "behavior.kind", holder._has_utility and holder.kind, plain),
        ("utility", "tax.capital_gains", gains, f"set it to 0, or {plain}"),
        ("grid", "behavior.kind", (holder._chooses or holder._adapts) and holder.kind, known),
        ("grid", "tax.capital_gains", gains, "set it to 0"),
        ("grid", "numerics.engine", numerics.engine in ("grid", "analytic") and numerics.engine, "leave it out"),
        ("grid", "numerics.quadrature", numerics.quadrature != "exact" and numerics.quadrature, "leave it out"),
    ]
    for method, key, value, cure in needs:
        if value and (found := unsupported(method, case)):
            cure = (
                cure if found[0].key.startswith(("market", "behavior")) else f"change it, or leave out {found[0].key}"
            )
            beside = " and stochastic volatility together" * (
                method == "grid" and found[0].key == "market.rate_volatility"
            )
            refuse(key, value, f"it cannot be combined with {found[1]}{beside}; {cure}", "unsupported")
    if found := unsupported("simulation", case):
        with_rates = " under stochastic interest rates" * case.market._random_rates
        refuse(found[0].key, found[0].value, f"no engine supports it{with_rates}; leave it out", "unsupported")
