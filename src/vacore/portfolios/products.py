"""Products as schedules by month from issue. Policies with the same terms share one, whatever their dates and lives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.units import LONGEST, Floats, Mask
from vacore._support.validation import CHARGE, SHARE, check_names, missing, number, one_or_list, refuse, steps
from vacore.case.case import Case, build_case
from vacore.case.parsing import opened_table, with_changes
from vacore.errors import InputError, renaming
from vacore.inputs.policyholder import Policyholder
from vacore.inputs.rider import RIDERS
from vacore.portfolios.sheet import MOST_MONEY
from vacore.schedule.horizon import resolve
from vacore.schedule.ledger import figure_weights
from vacore.schedule.program import Slot
from vacore.schedule.resolve import Model

FIGURES = ("guarantee_cost", "rider_fees", "fees")
UNIT = 1e7  # the money that a schedule counts in
_FIXED = {
    "premium": "a policy's money comes from the file",
    "term": "a policy's term comes from the file",
    "frequency": "a portfolio runs monthly; use withdrawal_frequency and fee_frequency",
    "equity_share": "the fund map says what is held",
} | dict.fromkeys(
    ("initial_expense", "annual_expense", "reentry_expense", "premium_expense", "policy_expense", "expense_inflation"),
    "expenses are in none of a block's figures",
)
# Terms that take a whole number or an age, where any other takes a small rate.
_AT_LEAST_ONE = ("ratchet", "age", "years", "renewal", "start", "waiver", "waived_from", "frequency", "factor", "cap")
_STARTS = ("behavior.start", "behavior.start_age")
_SIGNS_OF_START = ("glwb.rate", "glwb.locked_rate", "withdrew_this_year", "withdrawn_this_year")
_RULES = "a portfolio follows fixed rules; use 'hold', 'static', 'in_the_money' or 'custom'"


def _leaves(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted key. Objects and arrays are opened, so that a term is seen however it was given."""
    for key, value in tables.items():
        if key != "rule" and (opened := opened_table(value)) is not None:
            value = opened
        if isinstance(value, Mapping) and value and set(value) != {"column"}:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value.tolist() if isinstance(value, np.ndarray) else value


@lru_cache(maxsize=512)
def model_of(case: Case) -> Model:
    return resolve(case)


@lru_cache(maxsize=2048)
def _stand_in_life(age: float) -> Policyholder:
    return Policyholder(age=age, mortality=(1e-9,) * (LONGEST + 2) + (1.0,))


def for_core(case: Case) -> _core.Product:
    model = model_of(case)
    names, weights = figure_weights(model.program.columns, case.contract.riders)
    on_dates = {f"riders.{name}.fees" for name, rider in case.contract.riders.items() if rider._has_dated_fee}
    return _core.Product(
        schedule=model.schedule,
        figures=weights[[names.index(name) for name in FIGURES]].ravel().tolist(),
        in_advance=[not name.endswith(".cost") and name not in on_dates for name in model.program.columns],
    )


@dataclass(frozen=True)
class State:
    """Where one slot's opening value comes from: a column's heading or a number."""

    slot: int
    source: str | float
    name: str  # a yearly amount is turned into the slot by its rate
    only: tuple[float, ...] = ()  # the values that it can have; empty for money, and for any rate

    def allows(self, values: Floats | float) -> Mask:
        if not self.only:
            return np.ones_like(values, dtype=bool)
        return np.asarray(np.isclose(np.asarray(values)[..., None], self.only, rtol=1e-6, atol=0).any(axis=-1))

    @property
    def cure(self) -> str:
        older = "; a rate from an older rate sheet goes in inforce.glwb.locked_rate" * (self.name == "glwb.rate")
        return f"give one of {', '.join(f'{each:g}' for each in self.only)}, as the product has no other{older}"


class Product:
    def __init__(self, name: str, given: Any, base_column: str | None, built_in: Mapping[str, Any]) -> None:
        """What is `given` changes the keys of a `built_in` product, if that has any."""
        self.key, self._base_column = f"products.{name}", base_column
        if not isinstance(given, Mapping):
            refuse(self.key, given, "give a table of a contract's keys")
        if given.get("crediting") is not None:
            cure = "a portfolio holds funds, so value each index-linked policy as a case"
            refuse(f"{self.key}.crediting", given["crediting"], cure, "unsupported")
        if given.get("volatility_control") is not None:
            cure = (
                "the fund map says what is held; give the controlled fund's returns as an index, or value it as a case"
            )
            refuse(f"{self.key}.volatility_control", given["volatility_control"], cure, "unsupported")
        changes = [(key, value) for key, value in _leaves(given) if value != {} or key not in built_in]
        with renaming("", self.key):
            tables = with_changes(dict(built_in), changes)
        leaves = {key: value for key, value in _leaves(tables) if value is not None}
        self._states = {key.removeprefix("inforce."): v for key, v in leaves.items() if key.startswith("inforce.")}
        self._states = {key: v["column"] if isinstance(v, Mapping) and v else v for key, v in self._states.items()}
        self.state_columns = {source for source in self._states.values() if isinstance(source, str)}
        # Headings or numbers, any of which is above 0 once withdrawals have begun.
        self.signs_of_start = {key: self._states[key] for key in _SIGNS_OF_START if key in self._states}
        self.started = started = self._states.pop("started", None)
        self._keys = {key: v for key, v in leaves.items() if not key.startswith("inforce.")}
        for key, value in self._keys.items():
            if key in _FIXED or key.endswith(".initial_base"):
                refuse(f"{self.key}.{key}", value, f"{_FIXED.get(key, _FIXED['premium'])}; leave it out", "unsupported")
            if key in ("behavior", "inforce", *RIDERS) and value != {}:
                refuse(f"{self.key}.{key}", value, "give a table of keys, as in { KEY = VALUE }")
        self._keys.pop("inforce", None)
        self.columns = {key: str(v["column"]) for key, v in self._keys.items() if isinstance(v, Mapping) and v}
        self.defers = any(key in self._keys for key in _STARTS)
        if started is not None and not self.defers and "behavior.rule" not in self._keys:
            refuse(
                f"{self.key}.inforce.started",
                started,
                "only behavior.start, start_age or rule uses it; leave it out",
                "unused",
            )
        if not isinstance(started, str | None) and started not in (0, 1):
            refuse(f"{self.key}.inforce.started", started, "give the heading of a column of 1 and 0, or one of those")
        self.knows_starts = started is not None or not {"glwb.rate", "glwb.locked_rate"}.isdisjoint(self._states)
        if "glwb.locked_rate" in self._states and isinstance(rate := self._keys.get("glwb.rate"), int | float):
            self._keys["glwb.rate"] = [[0, rate]]  # only age bands keep a policy's own rate
        self.renews_each_term = self._keys.get("gmab.renewal") == "term"
        self.goes_by_age = any(
            key.endswith("_age") or (key == "glwb.rate" and isinstance(v, list | tuple))
            for key, v in self._keys.items()
        )
        self.band_ages: list[float] = []
        self.riders = [name for name in RIDERS if tables.get(name) is not None]
        self.needs_term = any(RIDERS[name]._needs_term or not RIDERS[name]._needs_life for name in self.riders)
        self.own_rule = self._keys.get("behavior.rule")
        # A value that suits any key, so that the definition's own mistakes are refused now and not row by row.
        probe = tuple(1 if key.endswith(_AT_LEAST_ONE) else 0.01 for key in self.columns)
        if isinstance(bands := self._keys.get("glwb.rate"), list | tuple):
            self._bands = steps("from_age", SHARE)(f"{self.key}.glwb.rate", bands)
            self.band_ages = [age for age, _ in self._bands]
        self._is_checked = False
        self.notes: tuple[str, ...] = ()
        self.case = lru_cache(maxsize=512)(self._case)
        try:
            self.states(self.case(probe, 10 * self.renews_each_term, 0, len(self.band_ages)))
            self._is_checked = True
        except InputError as error:
            if self.own_key(error) not in self.columns:
                raise

    def own_key(self, error: InputError) -> str:
        """The key at fault, as this product's table has it."""
        return (error.key or "").removeprefix(f"{self.key}.")

    def _for_any_term(self, bands_reached: int) -> dict[str, Any]:
        """A schedule takes some terms of maturity from its own last date. These keys make them those of a policy's."""
        keys: dict[str, Any] = {}
        if self.band_ages:
            # The last rate is that of an income not yet started. Two before it keep a fixed rate's slot at any age.
            reached = [list(band) for band in self._bands[:bands_reached] if band[0] < LONGEST - 1]
            last = reached[-1][1] if reached else 0.0
            # The highest rate bounds a year's withdrawals, and a locked one may be any.
            most = 1.0 if "glwb.locked_rate" in self._states else 0.02
            keys["glwb.rate"] = [*reached, [LONGEST - 1, 0.01], [LONGEST - 0.5, most], [LONGEST, last]]
        given = [0.0] if "surrender_charge" in self.columns else self._keys.get("surrender_charge", 0.0)
        charges = one_or_list(CHARGE)(f"{self.key}.surrender_charge", given)
        at_maturity = self._keys.get("surrender_charge_at_maturity") or "gmwb" in self.riders
        if isinstance(charges, tuple) and any(charges) and at_maturity:
            keys["surrender_charge"] = [*(*charges, *[0.0] * LONGEST)[:LONGEST], max(charges)]
        return keys

    def _case(
        self, values: tuple[float, ...], term: float, issue_age: float, bands_reached: int, started: bool = False
    ) -> Case:
        """`values` are those of its `columns`. Its term, lives and market only stand in for each policy's own."""
        keys = self._keys | self._for_any_term(bands_reached) | dict(zip(self.columns, values, strict=True))
        keys = {key: value for key, value in keys.items() if not (started and key in _STARTS)}
        keys |= {"gmab.renewal": term} if self.renews_each_term else {}
        # Bases that start apart are not merged, and each policy has its own.
        owners = [name for name in self.riders if f"{name}.shares_base" not in keys]
        keys |= {f"{name}.initial_base": UNIT * (1 + k / 100) for k, name in enumerate(owners, 1)}
        case = self._built(keys, issue_age, switched_off=0 in values)
        if not case._holder._is_rule:
            refuse(f"{self.key}.behavior.kind", case._holder.kind, _RULES, "unsupported")
        if case.contract.gmwb is not None and case.contract.gmwb.at_term == "installments":
            cure = "a portfolio cannot value them; use 'base' or 'withdrawal'"
            refuse(f"{self.key}.gmwb.at_term", "installments", cure, "unsupported")
        self.notes = case.contract._notes
        return case

    def _built(self, keys: dict[str, Any], issue_age: float, *, switched_off: bool) -> Case:
        """A 0 in a row may switch a term off, such as a roll-up. Keys that only shape that term then go with it."""
        tables = {
            "contract": {"premium": UNIT, "term": LONGEST, "frequency": 12},
            "policyholder": _stand_in_life(issue_age),
            "market": {"rate": 0.0, "volatility": 0.0},
        }
        changes = [(key if key.startswith("behavior") else f"contract.{key}", value) for key, value in keys.items()]
        try:
            return build_case(with_changes(tables, changes), Path())
        except InputError as original:
            error = original._moved("behavior", f"{self.key}.behavior")._moved("contract", self.key)
        refused = self.own_key(error)
        kept = {key: value for key, value in keys.items() if not f"{key}.".startswith(f"{refused}.")}
        if switched_off and error.code == "unused" and len(kept) < len(keys):
            return self._built(kept, issue_age, switched_off=True)
        if error._wants_number and isinstance(keys.get(refused), str):
            raise error._changed(hint=error.hint + ', or take it from the file with { column = "HEADING" }')
        raise error

    def _values_of(self, name: str, slot: Slot) -> tuple[float, ...]:
        if slot.money or name == "glwb.locked_rate":
            return ()
        if name == "glwb.rate":
            return (0.0, *(rate for _, rate in self._bands))
        return tuple(map(float, range(int(slot.initial) + 1))) if name.endswith("years_left") else (0.0, 1.0)

    def states(self, case: Case) -> list[State]:
        program = model_of(case).program
        amount = {"gmwb.amount_base": program.balances["gmwb.amount"][0]} if "gmwb" in self.riders else {}
        named = program.named_slots() | amount
        aliases = {"glwb.locked_rate": "glwb.rate", "glwb.amount": "glwb.income_base"}
        named |= {alias: named[name] for alias, name in aliases.items() if name in named}
        named.pop("glwb.income_base", None)
        known = [name for name in named if name not in ("account", "premium")]
        if not self._is_checked:  # later, a row's own terms may have no use for a state
            check_names(f"{self.key}.inforce.", self._states, known)
        sources = {name: source for name, source in self._states.items() if name in known}
        states: dict[int, State] = {}
        for name, source in sources.items():
            key, slot = f"{self.key}.inforce.{name}", named[name]
            check = SHARE if name == "glwb.locked_rate" else number(0, MOST_MONEY)
            given = source if isinstance(source, str) else check(key, source)
            state = State(slot, given, name, self._values_of(name, program.slots[slot]))
            if not isinstance(given, str) and not state.allows(given):
                refuse(key, source, state.cure)
            first = states.setdefault(slot, state)
            if first.source != state.source or first.name.endswith(".amount") != name.endswith(".amount"):
                other = next(each for each in sources if named[each] == slot)
                refuse(key, source, f"inforce.{other} gives the same balance; keep one of them", "conflict")
        for name, slot in named.items():
            if slot in states or name in ("account", "premium"):
                continue
            if not name.endswith(".base") or self._base_column is None:
                missing(f"{self.key}.inforce.{name}", "give the heading of the column that holds it, or a number")
            states[slot] = State(slot, self._base_column, name)
        return list(states.values())


def stand_in_annuity(case: Case, rate: float) -> float:
    """The factor that a gmib's `annuity_rate` has put into the schedule: that of the stand-in life, from its term."""
    assert case.policyholder is not None
    years = np.arange(3.0)  # all that it has left
    alive = case.policyholder._survival(0.0, LONGEST + years)
    return float(alive @ np.exp(-rate * years) / alive[0])


def amount_rates(case: Case) -> Floats:
    """By months from issue: the rate that a gmwb's yearly amount stands for. Before its first step, that one's."""
    rates = np.asarray(model_of(case).program.balances["gmwb.amount"][1])
    paying = np.flatnonzero(rates)
    if not paying.size:
        return rates
    return np.asarray(rates[paying[np.minimum(np.searchsorted(paying, np.arange(len(rates)) - 1), len(paying) - 1)]])
