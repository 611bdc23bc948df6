"""A case in plain words."""

import dataclasses
import datetime
import os
from collections.abc import Iterator
from typing import Any

from vacore._support.markup import bullets, element
from vacore.behaviors.rules import DynamicLapse
from vacore.case.case import Case
from vacore.inputs.contract import CONTINUOUS
from vacore.inputs.crediting import Crediting
from vacore.inputs.policyholder import Makeham
from vacore.inputs.rider import RIDERS
from vacore.inputs.volatility_control import VolatilityControl
from vacore.numerics import Quadrature
from vacore.reporting.phrases import ACTIONS, phrases

_MOST_LISTED = 12
_TABLES = {
    "contract": "Contract",
    "contract.crediting": Crediting._wording.heading,
    "contract.volatility_control": VolatilityControl._wording.heading,
    **{f"contract.{name}": kind._wording.heading for name, kind in RIDERS.items()},
    "policyholder": "Policyholder",
    "policyholder.spouse": "Spouse",
    "behavior": "Behaviour",
    "inforce": "Today",
    "market": "Market",
    "tax": "Tax",
    "numerics": "Computation",
}
_OPENINGS = {"policyholder.spouse": "The contract goes on until both have died."}
_YEAR_KEYS = ("year", "cohort", "table_year", "issue_year", "seed")  # no thousands separator


def _listed(cells: list[str]) -> str:
    more = f" and {len(cells) - _MOST_LISTED} more" if len(cells) > _MOST_LISTED else ""
    return ", ".join(cells[:_MOST_LISTED]) + more


def _text(value: Any, percent: bool = False) -> str:
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return f"{100 * value:.6g}%" if percent else f"{value:,.12g}"
        case str() | os.PathLike():
            return os.fsdecode(value)
        case datetime.date():
            return value.isoformat()
        case Makeham():
            return f"a force of {value.a:.12g} + {value.b:.12g} x {value.c:.12g}^age"
        case tuple() if value and _is_steps(value):  # rows of numbers
            return _listed([f"[{_text(row, percent)}]" for row in value])
        case tuple() if all(isinstance(each, int | float) for each in value):
            return _listed([_text(each, percent) for each in value])
    return f"the function {value.__name__}" if callable(value) and hasattr(value, "__name__") else "given in Python"


def _is_steps(value: Any) -> bool:
    return isinstance(value, tuple) and all(isinstance(each, tuple) and isinstance(each[0], float) for each in value)


def _sentence(table: str, terms: Any, key: str, value: Any) -> str:
    """A key with no phrase is shown as a case file has it, so that no term is left out."""
    if isinstance(value, DynamicLapse):
        return (
            f"Lapse rates are multiplied by 1 - {value.slope:g} x (guarantee / account value - {value.threshold:g}), "
            f"kept from {value.lower:g} to {value.upper:g}. VM-21 has this form for contracts with only a death "
            "benefit."
        )
    plain = str(value) if key in _YEAR_KEYS else _text(value)
    if key == "actions":
        plain = ", or ".join(ACTIONS[each] for each in value) or "do nothing"
    is_list = key == "actions" or _is_steps(value) or (isinstance(value, tuple) and isinstance(value[0], int | float))
    known = phrases(table, type(terms))
    names = (f"{key}={plain}", key + "[]" * is_list)
    phrase = next((known[name] for name in names if name in known), None)
    if phrase is None:
        return f"{key} = {plain}"

    def steps(unit: str, percent: bool = True) -> str:
        pairs = value if _is_steps(value) else ()
        return _listed([f"{_text(each, percent)} from {unit} {start:g}" for start, each in pairs])

    return phrase.format(
        n=plain,
        p=_text(value, percent=True),
        years="1 year" if plain == "1" else f"{plain} years",
        by_age=steps("age"),
        by_year=steps("year"),
        to_term=_listed(
            [f"{_text(each, True)} to year {term:g}" for term, each in (value if _is_steps(value) else ())]
        ),
        amounts_by_age=steps("age", percent=False),
        amounts_in_year=_listed(
            [f"{_text(each)} at year {time:g}" for time, each in (value if _is_steps(value) else ())]
        ),
        rider=(plain if key == "shares_base" else table.rpartition(".")[2]).upper(),
        charge_basis="premium" if getattr(terms, "surrender_charge_basis", None) == "premium" else "account value",
        terms=terms,
    )


def _stated_defaults(case: Case, table: str, terms: Any) -> dict[str, Any]:
    """Those that move the price, and that a reader could not guess."""
    name = table.removeprefix("contract.")
    if name not in case.contract.riders:
        keys = {"contract": ("frequency",), "behavior": ("actions", "adaptive"), "tax": ("penalty",)}.get(table, ())
        keys += ("max_weight", "decay", "lag") * (name == "volatility_control") + ("regime",) * (name == "market")
        stated = {key: getattr(terms, key) for key in keys if hasattr(terms, key)}
        if table == "contract" and case._reenters:
            stated["reentry_expense"] = terms._reentry_expense
        is_flat = table == "market" and terms.rate is not None
        return stated | ({"compounding": getattr(terms, "compounding", None) or "continuous"} if is_flat else {})
    stated = {"fee": terms.fee}
    if terms.shares_base is None:
        stated["initial_base"] = terms.initial_base or case.contract.premium
        if case.contract._withdrawal_rider is not None or "withdraw" in case._actions:
            stated["reduction"] = terms._reduction
    return stated | terms._stated(has_term=case.contract.term is not None and case.contract.frequency != CONTINUOUS)  # type: ignore[no-any-return]


def _lines(case: Case, table: str, terms: Any) -> Iterator[tuple[str, str]]:
    """Each sentence, with the table under whose heading it goes."""
    heading = table if table in _TABLES else table.partition(".")[0]
    if opening := terms._wording.opening if hasattr(terms, "_wording") else _OPENINGS.get(table):
        yield heading, opening
    stated = _stated_defaults(case, table, terms)
    for each in dataclasses.fields(terms):
        value = stated.get(each.name, getattr(terms, each.name))
        is_default = isinstance(value, str | int | float | tuple | None) and value == each.default
        if each.name == "parts":
            for weight, part in value:
                told = " ".join(line for _, line in _lines(case, table, part) if line)
                yield heading, f"{_sentence(table, terms, each.name, weight)} {told[0].lower()}{told[1:]}"
        elif dataclasses.is_dataclass(value) and not isinstance(value, Makeham | DynamicLapse | Quadrature):
            yield from _lines(case, f"{table}.{each.name}", value)
        elif each.name in stated or not is_default:
            yield heading, _sentence(table, terms, each.name, value)


def in_words(case: Case) -> str:
    lines: dict[str, list[str]] = {table: [] for table in _TABLES}
    for table in (each for each in _TABLES if "." not in each):
        terms = case._holder if table == "behavior" else getattr(case, table)
        for heading, line in () if terms is None else _lines(case, table, terms):
            lines[heading] += [line] if line else []
    if case.contract.term is None:
        runs_off = {part._runs_off for _, part in case._parts.values()} or {case._runs_off}
        ends = ("until the benefit base is used up" if each else "for life" for each in sorted(runs_off))
        lines["contract"].insert(1, f"It runs {', or '.join(ends)}.")
    if case.contract.crediting is not None:
        lines["market"] = [line.replace("he fund", "he index") for line in lines["market"]]
    if case.policyholder is None:
        lines["policyholder"].append("There is no mortality.")
    parts = (f"<div>{element('h3', _TABLES[table])}{bullets(each)}</div>" for table, each in lines.items() if each)
    return f'<div class="terms">{"".join(parts)}</div>'
