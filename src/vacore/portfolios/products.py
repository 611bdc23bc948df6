"""A basis's products: their keys, of which some come from each policy's row."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from vacore._support.formulas import Formula, Tracer
from vacore._support.validation import check_names, is_list, missing, refuse
from vacore.case.checks import check_engines, check_volatility_control
from vacore.case.crediting import check_terms, refuse_random_rates
from vacore.case.parsing import made_tables, opened_table, with_changes
from vacore.errors import InputError, renaming
from vacore.inputs.market import Market
from vacore.inputs.rider import RIDERS
from vacore.inputs.settings import Numerics
from vacore.inputs.terms import Terms
from vacore.portfolios import gan_valdez
from vacore.portfolios.basis import Basis
from vacore.portfolios.bumps import Shifts
from vacore.portfolios.compiled import Compiled, Part, Variants
from vacore.portfolios.linked import option_markets
from vacore.portfolios.probe import Probe
from vacore.portfolios.states import UNIT, declare_states, segment_states, state_slots
from vacore.schedule.program import NONE
from vacore.schedule.shared import PolicyInputs, ScenarioMarket, SharedLives, SharedTimeline

_FIXED = {
    "premium": "a policy's premium and balances come from the in-force file",
    "term": "a policy's term comes from the in-force file",
    "frequency": "a block is projected monthly; use withdrawal_frequency and fee_frequency",
    "equity_share": "portfolio.fund_map says what each fund holds",
}
_START = re.compile(r"behavior(\.parts\[\d+\])?\.(start|start_age|window)")
_SIGNS_OF_START = ("glwb.rate", "glwb.locked_rate", "withdrew_this_year", "withdrawn_this_year")
_NO_UTILITY = "a block has no utility functions; use a fixed rule, 'optimal' or 'worst_case'"
_WEIGHT = re.compile(r"behavior\.parts\[\d+\]\.weight")


def _leaves(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """By dotted key. Objects, arrays and a blend's parts are opened, so that a term is seen however it was given."""
    for key, value in tables.items():
        if key != "rule" and (opened := opened_table(value)) is not None:
            value = opened
        if key == "parts" and is_list(value):
            parts = [{"weight": x[0], **(opened_table(x[1]) or {})} if is_list(x) and len(x) == 2 else x for x in value]
            yield f"{prefix}{key}", [{} if isinstance(each, Mapping) else each for each in parts]
            tabled = {f"parts[{k}]": each for k, each in enumerate(parts) if isinstance(each, Mapping) and each}
            yield from _leaves(tabled, prefix)
        elif isinstance(value, Mapping) and value and set(value) != {"column"}:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value.tolist() if isinstance(value, np.ndarray) else value


def _weighted_behaviors(terms: Terms) -> Sequence[tuple[Any, Any]]:
    """The parts of a blend, or else the one behavior."""
    return terms._holder._parts or [(1.0, terms._holder)]


class Product:
    def __init__(self, name: str, given: Any, built_in: Mapping[str, Any], basis: Basis, vega: Shifts = ()) -> None:
        """What is `given` changes the keys of a `built_in` product, if any. Options follow the moves of `vega`."""
        self.name, self.key = name, f"products.{name}"
        self._base_column, self.markets = (basis.columns or gan_valdez.COLUMNS).base, basis.markets
        self._random_rates, self._indices = basis.random_rates, option_markets(basis, vega=vega)
        self._from_files, self._values_surrender = basis.scenarios is not None, basis.values_surrender
        if not isinstance(given, Mapping):
            refuse(self.key, given, "give a table of a contract's keys")
        changes = [(key, value) for key, value in _leaves(given) if value != {} or key not in built_in]
        with renaming("", self.key):
            tables = with_changes(dict(built_in), changes)
        leaves = {key: value for key, value in _leaves(tables) if value is not None}
        self._keys = {key: v for key, v in leaves.items() if not key.startswith("inforce.")}
        for key, value in self._keys.items():
            if key in _FIXED or key.endswith(".initial_base"):
                refuse(f"{self.key}.{key}", value, f"{_FIXED.get(key, _FIXED['premium'])}; leave it out", "unsupported")
            if key in ("behavior", "inforce", "crediting", *RIDERS) and value != {}:
                refuse(f"{self.key}.{key}", value, "give a table of keys, as in { KEY = VALUE }")
        self._keys.pop("inforce", None)
        self.columns = {key: str(v["column"]) for key, v in self._keys.items() if isinstance(v, Mapping) and v}
        self.own_rules = [value for key, value in self._keys.items() if key.endswith(".rule")]
        self.defers = any(map(_START.fullmatch, self._keys))
        self._read_states({key.removeprefix("inforce."): v for key, v in leaves.items() if key.startswith("inforce.")})
        self.renews_each_term = self._keys.get("gmab.renewal") == "term"
        self.goes_by_age = any(
            key.endswith("_age") or (key == "glwb.rate" and is_list(v)) for key, v in self._keys.items()
        )
        bands: Any = self._keys.get("glwb.rate")
        ages = [age for key, age in self._keys.items() if key.endswith("_age")]
        ages += [band[0] for band in bands if is_list(band) and len(band)] if is_list(bands) else []
        self.ages = [float(age) for age in ages if isinstance(age, Real)]  # at which some rule changes
        self.has_limits = any(key.endswith(("base_cap", "later_premiums", "flat_fee_threshold")) for key in self._keys)
        self.riders = [name for name in RIDERS if tables.get(name) is not None]
        self.needs_term = any(RIDERS[name]._needs_term or not RIDERS[name]._needs_life for name in self.riders)
        self.variants = Variants(self._compile)
        self._check_with_probe()

    def _read_states(self, given: dict[str, Any]) -> None:
        self._states = {key: v["column"] if isinstance(v, Mapping) and v else v for key, v in given.items()}
        self.state_columns = {source for source in self._states.values() if isinstance(source, str)}
        # Headings or numbers, any of which is above 0 once withdrawals have begun.
        self.signs_of_start = {key: self._states[key] for key in _SIGNS_OF_START if key in self._states}
        self.started = started = self._states.pop("started", None)
        if started is not None and not self.defers and not self.own_rules:
            cure = "only behavior.start, start_age, window or rule uses it; leave it out"
            refuse(f"{self.key}.inforce.started", started, cure, "unused")
        if not isinstance(started, str | None) and started not in (0, 1):
            refuse(f"{self.key}.inforce.started", started, "give 1, 0, or the heading of a column that holds those")
        rate = self._states.get("glwb.rate", self._states.get("glwb.locked_rate"))
        if started == 0 and isinstance(rate, Real) and float(rate) > 0:
            cure = "only a first withdrawal fixes the product's inforce.glwb.rate; give 1, or a rate of 0"
            refuse(f"{self.key}.inforce.started", started, cure, "conflict")
        self.knows_starts = started is not None or not {"glwb.rate", "glwb.locked_rate"}.isdisjoint(self._states)

    def _check_with_probe(self) -> None:
        """So that the definition's own mistakes stop the run, and are not found row by row."""
        weights = {key: value for key, value in self._keys.items() if _WEIGHT.fullmatch(key)}
        rest = 1 - sum(value for value in weights.values() if isinstance(value, int | float))
        share = rest / max(len(weights.keys() & self.columns), 1)
        values = {key: share if key in weights and rest > 0 else None for key in self.columns}
        probe = Probe(partial(self._compile, probing=True), self.own_key).compiled(values)
        contract = probe.contract
        self.notes, self.control = contract._notes, contract.volatility_control
        self.credits = contract.crediting is not None
        self.chooses = any(part.draft.behavior._chooses or part.draft.behavior._adapts for part in probe.parts)
        # Then the liability alone says too little.
        self.shows_profit = self.chooses or self.credits or any("expenses" in x.program.columns for x in probe.parts)

    def __getstate__(self) -> dict[str, Any]:
        """Each machine compiles it for itself."""
        return {name: value for name, value in vars(self).items() if name != "variants"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, variants=Variants(self._compile))

    def __repr__(self) -> str:
        """All that its values depend on."""
        return repr((self._keys, self._states, self._indices, self.markets))

    def own_key(self, error: InputError) -> str:
        """The key at fault, as this product's table has it."""
        return (error.key or "").removeprefix(f"{self.key}.")

    def terms(self, inputs: Any, term: Any, market: Market, life: Any) -> Terms:
        """With the values that `inputs` gives by name. They may be numbers or formulas."""
        keys = self._keys | {key: inputs(key) for key in self.columns}
        if "glwb.locked_rate" in self._states and isinstance(rate := keys.get("glwb.rate"), Real):
            keys["glwb.rate"] = [[0, rate]]  # only age bands keep a policy's own rate
        keys |= {"gmab.renewal": inputs("term") / 12} if self.renews_each_term else {}
        if self.defers and inputs("started"):
            for found in filter(None, map(_START.fullmatch, self._keys)):
                holder = found[0].rpartition(".")[0]
                keys |= {found[0]: None, f"{holder}.adaptive": None}
                keys |= {f"{holder}.kind": "static"} if found[2] == "window" else {}
        tables = self._tables({key: value for key, value in keys.items() if value is not None}, term)
        tables |= {"market": market, "policyholder": life, "numerics": Numerics()}
        return Terms(**tables)

    def _tables(self, keys: dict[str, Any], term: Any) -> dict[str, Any]:
        """A 0 in a row may switch a term off, such as a roll-up. Keys that only shape that term then go with it."""
        changes = [(key if key.startswith("behavior") else f"contract.{key}", value) for key, value in keys.items()]
        try:
            return made_tables(
                with_changes({"contract": {"premium": UNIT, "term": term, "frequency": 12}}, changes), Path()
            )
        except InputError as original:
            error = self._own(original)
        refused = self.own_key(error)
        kept = {key: value for key, value in keys.items() if not f"{key}.".startswith(f"{refused}.")}
        if error.code == "unused" and len(kept) < len(keys) and any(keys.get(key, 0) == 0 for key in self.columns):
            return self._tables(kept, term)
        if error._wants_number and isinstance(keys.get(refused), str):
            raise error._changed(hint=error.hint + ', or take it from the file with { column = "HEADING" }')
        raise error

    def _own(self, error: InputError) -> InputError:
        return error._moved("behavior", f"{self.key}.behavior")._moved("contract", self.key)

    def _part(self, terms: Terms, line: SharedTimeline, weight: Any) -> Part:
        holder, control = terms._holder, terms.contract.volatility_control
        if holder._has_utility or holder._has_wealth:
            refuse("behavior.kind", holder.kind, _NO_UTILITY, "unsupported")
        for market in {(each.kind, each._skewed): each for each in self.markets}.values():
            check_engines(replace(terms, market=market, policyholder=None))
        for key, value in vars(control).items() if control else ():
            if isinstance(value, Formula):
                cure = "it cannot vary by policy; give a number, and define a product for each value"
                refuse(f"contract.volatility_control.{key}", None, cure, "unsupported")
        # The scenarios hold any controlled funds.
        return Part.of(replace(terms, contract=replace(terms.contract, volatility_control=None)), line, weight)

    def _check_crediting(self, terms: Terms, line: SharedTimeline, *, probing: bool) -> None:
        market, crediting, inputs = self.markets[0], terms.contract.crediting, line.inputs
        assert crediting is not None
        if self._from_files and not any(each._volatility for each in self.markets):
            why = f"scenario files do not price the options of {self.key}.crediting"
            missing("market.volatility", f"{why}, so give the index's volatility, or market.implied_volatility")
        check_volatility_control(replace(terms, market=market))
        for _, holder in _weighted_behaviors(terms):
            dates = check_terms(replace(terms, market=market, behavior=holder), crediting, line)
        renews = (inputs.elapsed // dates + 1) * dates < inputs.final
        if self._random_rates and dates > 1 and not probing and renews:
            if self._from_files:
                refuse_random_rates("scenarios.rates", None, "leave them out")
            refuse_random_rates("market.rate_volatility", vars(market)["rate_volatility"], "set it to 0")

    def _surrender_states(self, terms: Terms, line: SharedTimeline) -> list[str]:
        """Those that a reserve needs for its floor. A valuation accepts them too, so that one basis serves both."""
        line, holders = replace(line, values_surrender=True), _weighted_behaviors(terms)
        parts = (self._part(replace(terms, behavior=holder), line, weight) for weight, holder in holders)
        return [name for part in parts for name in state_slots(part.program)]

    def _compile(self, tracer: Tracer, *, probing: bool = False) -> Compiled:
        inputs = PolicyInputs(tracer)
        market = ScenarioMarket(inputs, random_rates=self._random_rates, indices=self._indices)
        terms = self.terms(tracer.input, inputs.final / 12, market, SharedLives(inputs))
        line, parts = replace(SharedTimeline.of(terms.contract, inputs), values_surrender=self._values_surrender), []
        if terms.contract.crediting is not None:
            try:
                self._check_crediting(terms, line, probing=probing)
            except InputError as error:
                raise self._own(error) from None
        for k, (weight, holder) in enumerate(_weighted_behaviors(terms)):
            try:
                with renaming("behavior", f"behavior.parts[{k}]" if terms._holder._parts else "behavior"):
                    parts.append(self._part(replace(terms, behavior=holder), line, weight))
            except InputError as error:
                raise self._own(error) from None
        key = f"{self.key}.inforce"
        states = segment_states(key, self._states, parts[0].segments)
        if probing:  # a row's own terms may have no use for a state
            slots = [name for part in parts for name in state_slots(part.program)]
            slots += self._surrender_states(terms, line) if self._states.keys() - slots else []
            check_names(f"{key}.", self._states, dict.fromkeys([*slots, *(each.name for each in states)]))
        for program in (part.program for part in parts):
            states += declare_states(key, self._states, self._base_column, program, terms.contract, inputs)
            if program.started != NONE:
                program.slots[program.started].initial = tracer.input("started")
        return Compiled(terms.contract, line, parts, states)


def _by_built_in_name(products: Mapping[str, Any], built_in: Mapping[str, Any]) -> dict[str, Any]:
    """Rows name their product in any letter case, so a basis may too."""
    named: dict[str, Any] = {}
    for name, keys in products.items():
        own = str(name).upper() if str(name).upper() in built_in else str(name)
        if own in named:
            problem = f"products.{name} is defined twice, in different letter case"
            raise InputError(problem, "keep one", "conflict", key=f"products.{name}")
        named[own] = keys
    return named


def read_products(basis: Basis, *, vega: Shifts = ()) -> tuple[Product, ...]:
    built_in = {} if basis.columns else gan_valdez.PRODUCTS
    given = _by_built_in_name(basis.products, built_in)
    if not built_in | given:
        missing("products", "with [columns], define each product in a table such as [products.GMDB]")
    return tuple(Product(name, given.get(name, {}), built_in.get(name, {}), basis, vega) for name in built_in | given)
