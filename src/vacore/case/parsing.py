"""Case files: TOML, with one table for each object."""

import dataclasses
import datetime
import json
import math
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeGuard

from vacore._support.validation import check_names, given_keys, is_list, missing, one_of, refuse
from vacore.behaviors.lapse_table import LapseTable
from vacore.behaviors.rules import DynamicLapse
from vacore.case.contract import Contract, InForce
from vacore.errors import InputError, renaming, shown
from vacore.inputs.behavior import BEHAVIORS
from vacore.inputs.crediting import Crediting
from vacore.inputs.inforce import RiderState
from vacore.inputs.life_table import BUILT_IN, SCALES
from vacore.inputs.market import MARKETS
from vacore.inputs.policyholder import Life, Makeham, Policyholder, Spouse
from vacore.inputs.rider import RIDERS
from vacore.inputs.settings import GridAxes, Numerics
from vacore.inputs.tax import Tax
from vacore.inputs.terms import Terms
from vacore.inputs.volatility_control import VolatilityControl
from vacore.io.tables.text import read_text
from vacore.markets.on_curve import CURVE_KEYS, OnCurve
from vacore.numerics import Quadrature

FORMAT = 1
_MOST_PARTS = 16
_TOO_DEEP = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_PARTS}}}""")
_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|#.*""")  # but not within a string
# A string, or else a bare word that is an item of a list or a value in an inline table.
_BARE = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*+'?)|(?<=[\[,=])\s*+([A-Za-z_][^\s,=\[\]{}"']*+)(?=\s*+[,\]}])""")

Tables = dict[str, Any]


def check_depth(text: str, source: str) -> None:
    """The TOML parser's time and memory grow with the square of a key's parts."""
    text = _COMMENT.sub(r"\1", text)
    if found := _TOO_DEEP.search(text):
        problem = f"{source}, line {text.count(chr(10), 0, found.start()) + 1}: a key has over {_MOST_PARTS} parts"
        raise InputError(problem, "give a name such as contract.gmwb.fee", "too_large")


def read_tables(file: Path, what: str) -> Tables:
    text = read_text(file, what)
    check_depth(text, f"{what} {file}")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        # The parser gives no line for a fault that only shows at the end.
        problem = f"{what} {file} is not valid TOML: {error}, and it ends at line {text.rstrip().count(chr(10)) + 1}"
        if odd := next((c for c in text if c in "\u00a0\u2018\u2019\u201c\u201d\u2212"), None):
            problem += f"; it holds a {unicodedata.name(odd).lower()}, so replace that with a plain character"
        raise InputError(problem, "write numbers like 0.05 or 100000, and words in quotes", "malformed") from None


def opened_table(value: Any) -> Tables | None:
    """A table's keys in a new dict, whether it is still a dict or already an object."""
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value):
        return given_keys(value) | ({"kind": value.kind} if hasattr(value, "kind") else {})
    return None


def case_tables(terms: Any) -> Any:
    """As plain data that `build_case` reads. It needs no other file: rates from one are written out."""
    if isinstance(terms, Quadrature):
        return {"nodes": list(terms.nodes), "weights": list(terms.weights)}
    if (opened := opened_table(terms)) is None:
        return terms
    if isinstance(terms, Life) and (_needs_file(terms.mortality, BUILT_IN) or _needs_file(terms.improvement, SCALES)):
        rates = terms._table.rates[math.floor(terms._table_age) - terms._table.first_age :]
        opened = {key: opened[key] for key in ("age", "age_basis", "spouse") if key in opened} | {"mortality": rates}
    if isinstance(terms, OnCurve) and terms.curve is not None:
        read = terms._rates
        opened = {key: value for key, value in opened.items() if key not in ("curve", *CURVE_KEYS)}
        opened |= {read.kind: read.rates, "tenors": read.tenors, "compounding": read.compounding}
    return {key: case_tables(value) for key, value in opened.items()}


def _needs_file(given: object, built_in: tuple[str, ...]) -> bool:
    if isinstance(given, str):
        return given not in built_in
    return not (isinstance(given, Makeham | None) or _is_numbers(given))


def _is_numbers(given: object) -> bool:
    return all(map(_is_numbers, given)) if type(given) is tuple else isinstance(given, int | float)


def _quoted(item: re.Match[str]) -> str:
    return item[0] if item[2] in (None, "true", "false", "inf", "nan") else json.dumps(item[2], ensure_ascii=False)


def parse_value(text: str, source: str) -> Any:
    """TOML, or else a bare word. Words in a list or a table may be bare too, since a shell removes their quotes."""
    check_depth(text, source)
    try:
        parsed = tomllib.loads(f"value = {_BARE.sub(_quoted, text)}")
    except (ValueError, RecursionError):
        return text
    # A date stays as its text, which every key for one takes, and which JSON can hold.
    return parsed["value"] if len(parsed) == 1 and not isinstance(parsed["value"], datetime.date) else text


def _as_kind(behavior: Tables, kind: object) -> Tables:
    """Without the keys that its own kind takes and the new one does not. Any other stays, to be refused."""
    old, new = (BEHAVIORS.get(str(each)) for each in (behavior.get("kind") or "static", kind))
    if old is None or new is None:
        return behavior
    lost = {each.name for each in dataclasses.fields(old)} - {each.name for each in dataclasses.fields(new)}
    return {key: value for key, value in behavior.items() if key not in lost}


def part_number(name: str) -> int | None:
    """Of a blend's part, from a name such as parts[0] in a dotted key."""
    found = re.fullmatch(r"parts\[([0-9]{1,6})\]", name)
    return int(found[1]) if found else None


def _opened_part(behavior: Tables, index: int, key: str, value: Any) -> Tables:
    """As a table that can be changed, which takes its place in a copy of the list."""
    parts = list(behavior["parts"]) if is_list(behavior.get("parts")) else []
    if index >= len(parts):
        cure = f"its parts are numbered from 0 to {len(parts) - 1}" if parts else "only a blend has parts"
        refuse(key, value, f"{cure}; name another key", "unknown")
    part = parts[index]
    if is_list(part) and len(part) == 2:
        part = {"weight": part[0], **(opened_table(part[1]) or {})}
    if (opened := opened_table(part)) is None:
        refuse(key, value, f"parts[{index}] is not a table, so set the whole list of parts")
    parts[index] = opened = _as_kind(opened, value) if key.endswith("].kind") else opened
    behavior["parts"] = parts
    return opened


def checked_changes(changes: object, key: str = "changes") -> dict[str, Any]:
    """From the argument `key` of a public function. None changes nothing."""
    if not isinstance(changes, Mapping | None):
        refuse(key, changes, "give a dict of dotted keys and values, as in {'numerics.paths': 2048}")
    return dict(changes or {})


def with_changes(case: Terms | Tables, changes: Iterable[tuple[str, Any]]) -> Tables:
    root, changes = opened_table(case) or {}, list(changes)
    kinds = [value for key, value in changes if key == "behavior.kind"]
    if kinds and (behavior := opened_table(root.get("behavior"))):  # first, so that no key of the change is dropped
        root["behavior"] = _as_kind(behavior, kinds[-1])
    for key, value in changes:
        if not isinstance(key, str) or not all(key.split(".")) or key.count(".") >= _MOST_PARTS:
            raise InputError(f"{shown(key)} is not a key", "give a dotted name, as in market.rate")
        *path, last = key.split(".")
        inner = root
        for name in path:
            if (index := part_number(name)) is not None:
                inner = _opened_part(inner, index, key, value)
                continue
            if inner.get(name) is None and value is None:  # a removal must not add the table, with its defaults
                last = name
                break
            if (opened := {} if inner.get(name) is None else opened_table(inner[name])) is None:
                refuse(key, value, f"{name} is not a table, so set its whole value")
            inner[name] = opened
            inner = opened
        inner[last] = value
    return root


def made(kind: type, name: str, given: Any, **inner: type) -> Any:
    """The object for a table, with any `inner` ones by key. Anything else passes through, to be checked later."""
    if not isinstance(given, Mapping):
        return given
    given = {key: made(inner[key], f"{name}.{key}", v) if key in inner else v for key, v in given.items()}
    check_names(f"{name}." if name else "", given, [each.name for each in dataclasses.fields(kind)])
    return kind(**{key: value for key, value in given.items() if value is not None})


def _made_by_kind(by_name: Mapping[str, Any], default: str, name: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    keys = dict(given)
    chosen = keys.pop("kind", None)
    chosen = one_of(*by_name)(f"{name}.kind", default if chosen is None else chosen)
    owners = {word: {each.name for each in dataclasses.fields(kind)} for word, kind in by_name.items()}
    for key in [key for key in keys if key not in owners[chosen]]:
        others = [word for word, names in owners.items() if key in names]
        if others and keys[key] is None:
            del keys[key]
        elif others:
            other = f"use kind {others[0]!r}" if chosen != "blend" else f"give it to a part, as {name}.parts[0].{key}"
            cure = f"kind {chosen!r} would ignore it; remove it, or {other}"
            refuse(f"{name}.{key}", keys[key], cure, "conflict")
    check_names(f"{name}.", keys, ["kind", *sorted(owners[chosen])])
    return made(by_name[chosen], name, keys)


def _is_path(value: object) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(value, str | os.PathLike) and value != ""


def made_market(given: Any, folder: Path) -> Any:
    if isinstance(given, Mapping) and _is_path(given.get("curve")):
        given = {**given, "curve": str(folder / os.fsdecode(given["curve"]))}
    return _made_by_kind(MARKETS, "black_scholes", "market", given)


def made_life(kind: type, name: str, given: Any, folder: Path) -> Any:
    if isinstance(given, Mapping):
        given = dict(given)
        for key, names in (("mortality", BUILT_IN), ("improvement", SCALES)):
            if _is_path(value := given.get(key)) and value not in names and not str(value).lower().startswith("soa:"):
                given[key] = folder / os.fsdecode(value)
        mortality = given.get("mortality")
        # A law's keys hold numbers, and a table's columns hold lists.
        if isinstance(mortality, Mapping) and not (mortality and all(map(is_list, mortality.values()))):
            with renaming("policyholder", name):
                given["mortality"] = made(Makeham, "policyholder.mortality", mortality)
        if kind is Policyholder:
            given["spouse"] = made_life(Spouse, "policyholder.spouse", given.get("spouse"), folder)
    return made(kind, name, given)


def _inforce(given: Any) -> Any:
    if isinstance(given, Mapping):
        given = dict(given)
        for name in [key for key in given if key in RIDERS]:
            with renaming("inforce.rider", f"inforce.{name}"):
                given[name] = made(RiderState, "inforce.rider", given[name])
    return made(InForce, "inforce", given)


def _blend_part(key: str, given: Any, contract: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    if "weight" not in given:
        missing(f"{key}.weight", "give this part's share of the policyholders")
    with renaming("behavior", key):
        return given["weight"], _behavior({name: given[name] for name in given if name != "weight"}, contract)


def _behavior(given: Any, contract: Any) -> Any:
    if isinstance(given, Mapping) and is_list(parts := given.get("parts", 0)):
        given = {**given, "parts": [_blend_part(f"behavior.parts[{k}]", v, contract) for k, v in enumerate(parts)]}
    if isinstance(given, Mapping) and "lapse_table" in given:
        given = {**given, "lapse_table": made(LapseTable, "behavior.lapse_table", given["lapse_table"])}
    if isinstance(given, Mapping) and "dynamic_lapse" in given:
        given = {**given, "dynamic_lapse": made(DynamicLapse, "behavior.dynamic_lapse", given["dynamic_lapse"])}
    usual = "hold" if getattr(contract, "_withdrawal_rider", None) is None else "static"
    return _made_by_kind(BEHAVIORS, usual, "behavior", given)


def check_format(version: object) -> None:
    if type(version) is not int or version != FORMAT:
        cure = f"this version of vacore reads format {FORMAT}; a later format needs a later vacore"
        refuse("format", version, cure, "unsupported")


def made_tables(tables: Tables, folder: Path) -> Tables:
    """The objects that a case is made of."""
    tables = dict(tables)
    check_format(tables.pop("format", FORMAT))
    check_names("", tables, [each.name for each in dataclasses.fields(Terms)])
    inner = {"crediting": Crediting, "volatility_control": VolatilityControl, **RIDERS}
    contract = tables["contract"] = made(Contract, "contract", tables.get("contract"), **inner)
    tables["policyholder"] = made_life(Policyholder, "policyholder", tables.get("policyholder"), folder)
    tables["inforce"] = _inforce(tables.get("inforce"))
    tables["market"] = made_market(tables.get("market"), folder)
    tables["tax"] = made(Tax, "tax", tables.get("tax"))
    tables["behavior"] = _behavior(tables.get("behavior"), contract)
    tables["numerics"] = made(Numerics, "numerics", tables.get("numerics"), axes=GridAxes)
    return tables
