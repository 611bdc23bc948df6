"""The one table of what each engine supports.

It lists what is allowed. A key that is in no row is refused by every engine, and fails a test, so a new term can never
be priced by a formula that ignores it.
"""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np

from vacore._support.validation import given_keys
from vacore.case.crediting import has_closed_form
from vacore.errors import shown
from vacore.inputs.terms import Terms
from vacore.schedule.horizon import timeline_of
from vacore.schedule.resolve import Model

Method = Literal["closed_form", "static_gmwb", "timeless", "simulation", "grid", "utility", "life_cycle"]


class Given(NamedTuple):
    """A key that is not at its default."""

    key: str
    value: Any
    table: Any
    terms: Terms
    model: Model | None  # for a closed form


Allows = bool | Callable[[Given], Any]


class Row(NamedTuple):
    """Formulas must say that they allow a key. The engines that run the contract's own ops usually do."""

    closed_form: Allows = False
    static_gmwb: Allows = False  # its bounds, and the simulation of the gap between them
    simulation: Allows = True
    grid: Allows = True
    utility: Allows = True  # the grid's steps for utility, and for the value after a tax on gains
    life_cycle: Allows = True
    timeless: Allows = False  # leaves all dates alike, so that start dates differ only in the time to wait
    words: str = ""  # for a refusal, in place of the key and its value


def _has_no_fee(given: Given) -> bool:
    return given.model is not None and f"riders.{given.table.name}.fees" not in given.model.program.columns


def _due_on_withdrawal_dates(given: Given) -> bool:
    line = timeline_of(given.terms)
    return line.withdrawal_step % line.fee_step == 0


def _known_rates(given: Given) -> bool:
    return not given.terms.market._random_rates


def _one_factor(given: Given) -> bool:
    return _known_rates(given) or not given.terms.market._skewed


_EVERY = Row(True, True)
_TIMELESS = Row(True, True, timeless=True)
_OPS = Row()
# Names in a row are apart by spaces. "rider" stands for any rider, and "life" for the policyholder or the spouse.
_ROWS = {
    "market.kind=black_scholes market.rate market.volatility market.drift": _TIMELESS,
    "market.shift": _TIMELESS,
    "market.kind=vasicek market.kind=hull_white": _EVERY,
    "market.kind=binomial": Row(life_cycle=False, words="a binomial market"),
    "market.rate_volatility": Row(
        _known_rates,
        True,
        grid=_one_factor,
        utility=_known_rates,
        life_cycle=_known_rates,
        words="stochastic interest rates",
    ),
    "market.zeros market.forwards market.par market.tenors "
    "market.compounding market.curve market.curve_date market.curve_column market.curve_kind market.curve_units "
    "market.sheet market.cells market.long_run_rate market.mean_reversion market.rate_correlation": _EVERY,
    "market.up market.down": _OPS,
    "market.implied_volatility": Row(True),
    "market.kind=heston": Row(True, utility=False, life_cycle=False, words="stochastic volatility"),
    "market.kind=regime_switching": Row(True, utility=False, life_cycle=False, words="regime switching"),
    "market.jump_intensity": Row(True, utility=False, life_cycle=False, words="jumps"),
    "market.jump_mean market.jump_volatility market.long_run_volatility market.variance_reversion market.vol_of_vol "
    "market.variance_correlation market.volatilities market.switch_chances market.regime "
    "market.excess_drifts": _TIMELESS,
    # A closed form also needs the holder never to withdraw or choose, which the schedule shows.
    "behavior.kind=hold behavior.kind=in_the_money behavior.kind=optimal behavior.adaptive behavior.actions "
    "behavior.search_cost": Row(True),
    "behavior.kind=worst_case behavior.mass_lapse": Row(True),
    "behavior.kind=blend behavior.parts behavior.takes_excess": _OPS,
    "behavior.lapse_table": Row(words="a lapse table"),
    "behavior.lapse_multiplier tax.penalty_basis": _EVERY,
    "behavior.kind=efficient_start behavior.window": Row(True, timeless=True),
    "behavior.kind=static behavior.start behavior.start_age behavior.utilization": _EVERY,
    "behavior.kind=custom behavior.rule behavior.parameters": Row(grid=False, words="a user's own rule"),
    "behavior.kind=utility behavior.kind=life_cycle behavior.risk_aversion behavior.discount_rate behavior.bequest "
    "behavior.outside_wealth behavior.income behavior.bequest_taxed behavior.life_expectancy "
    "behavior.buys_contract": _OPS,
    "behavior.lapse": Row(True, lambda given: not np.any(given.value)),
    "behavior.dynamic_lapse": Row(words="dynamic lapses"),
    "life.mortality": Row(
        True, lambda given: not timeline_of(given.terms).deaths.any(), words="deaths ([policyholder])"
    ),
    "life.age life.year life.cohort life.column life.sheet life.multiplier life.improvement life.improvement_column "
    "life.improvement_sheet life.table_year life.issue_year life.spouse life.cells life.improvement_cells "
    "life.quantity life.age_basis life.limiting_age": _EVERY,
    "contract.premium contract.frequency contract.withdrawal_frequency contract.charge contract.fund_fee "
    "contract.initial_expense contract.annual_expense contract.gmwb": _TIMELESS,
    "contract.fee_frequency": Row(True, True, timeless=_due_on_withdrawal_dates),
    # A holder who keeps to the allowance never pays these.
    "contract.surrender_charge contract.free_withdrawal contract.reentry_expense": _TIMELESS,
    "contract.term": _EVERY,
    "contract.glwb contract.gmdb contract.gmab contract.gmib": Row(True, words="a contract with any rider but a gmwb"),
    "contract.crediting": Row(
        lambda given: has_closed_form(given.terms, given.model),
        life_cycle=False,
        words="this mix of terms with index-linked crediting",
    ),
    "contract.volatility_control": Row(
        grid=False, utility=False, life_cycle=False, words="a volatility-controlled fund"
    ),
    "market.dividend_yield inforce.index_ratio inforce.option_budget inforce.start_yield": Row(True),
    "contract.equity_share contract.flat_fee": Row(timeless=True),
    "contract.surrender_charge_at_maturity": Row(True),
    "contract.later_premiums contract.later_premium_expense": Row(
        utility=False, life_cycle=False, words="later premiums"
    ),
    "contract.order contract.flat_fee_frequency contract.flat_fee_threshold contract.rmd_age rider.lookback_interval "
    "rider.ends_when_empty": _OPS,
    "contract.policy_expense contract.expense_inflation contract.surrender_charge_basis rider.roll_up_timing "
    "rider.base_cap rider.dollar_limit rider.deferral_guarantee rider.deferral_years": Row(True),
    "gmwb.on_death": Row(True, simulation=_known_rates),
    "glwb.bonus_kind glwb.bonus_restart_age glwb.allowance_lowers_base": Row(True),
    "rider.fee rider.initial_base gmwb.withdrawal_limit": _TIMELESS,
    "rider.shares_base rider.roll_up_kind rider.roll_up_cap rider.roll_up_stop_age "
    "rider.ratchet_stop_age rider.greater_of rider.step_up rider.first_step_up": _EVERY,
    "rider.fee_basis": Row(_has_no_fee, timeless=lambda given: given.value == "base"),
    "rider.fee_barrier": Row(_has_no_fee),
    "rider.fee_waiver": Row(True),
    "gmwb.on_exhaustion": Row(True, timeless=True),
    "rider.ratchet gmab.renewal": _OPS,
    "rider.roll_up": Row(True, lambda given: not timeline_of(given.terms).continuous),
    "rider.reduction": Row(True, lambda given: given.value != "pro_rata", timeless=True),
    "gmwb.at_term": Row(True, lambda given: given.value != "installments" or _known_rates(given)),
    "gmwb.rate": Row(True, True, timeless=lambda given: not isinstance(given.value, tuple)),
    "gmwb.increase gmwb.allowance_period": _EVERY,
    "glwb.rate glwb.bonus glwb.bonus_years glwb.allowance_period gmdb.earnings_share gmdb.earnings_cap "
    "gmib.annuity_factor gmib.annuity_rate": Row(True),
    "tax.income tax.capital_gains tax.penalty tax.penalty_age tax.qualified": _EVERY,
    "inforce.elapsed inforce.account inforce.tax_base inforce.withdrawn_this_year inforce.first_withdrawal "
    "inforce.last_reentry inforce.last_step_up inforce.remaining_premium inforce.anniversary_account "
    "inforce.rider": _EVERY,
}
SUPPORT = {name: row for names, row in _ROWS.items() for name in names.split()}
_UNLISTED = Row(False, False, False, False, False, False)


def _given(terms: Terms, model: Model | None) -> Iterator[tuple[Row, Given]]:
    """Each key with its row. A rider's own row comes before that of any rider."""
    person, riders = terms.policyholder, terms.contract.riders
    tables: list[tuple[str, Any, tuple[str, ...]]] = [
        ("market", terms.market, ()),
        ("behavior", terms._holder, ()),
        ("contract", terms.contract, ()),
        *((f"contract.{name}", rider, (name, "rider")) for name, rider in riders.items()),
        *(("policyholder", life, ("life",)) for life in (person._lives if person else ())),
        ("tax", terms.tax, ()),
        ("inforce", terms.inforce, ()),
    ]
    for path, table, roles in tables:
        if hasattr(table, "kind"):
            yield (
                SUPPORT.get(f"{path}.kind={table.kind}", _UNLISTED),
                Given(f"{path}.kind", table.kind, table, terms, model),
            )
        for key, value in (given_keys(table) if dataclasses.is_dataclass(table) else {}).items():
            names = [f"{role}.{'rider' if path == 'inforce' and key in riders else key}" for role in roles or (path,)]
            row = next((SUPPORT[name] for name in names if name in SUPPORT), _UNLISTED)
            yield row, Given(f"{path}.{key}", value, table, terms, model)


def unsupported(method: Method, terms: Terms, model: Model | None = None) -> tuple[Given, str] | None:
    """The first key that a method does not allow, and that in words."""
    for row, given in _given(terms, model):
        allows = getattr(row, method)
        if not (allows(given) if callable(allows) else allows):
            return given, row.words or f"{given.key} = {shown(given.value)}"
    return None
