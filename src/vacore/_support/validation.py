"""Frozen, keyword-only tables of terms that check themselves when they are made."""

import dataclasses
import difflib
import functools
import itertools
import math
import re
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from typing import Any, NoReturn, TypeVar, dataclass_transform

import numpy as np

from vacore._support.formulas import Formula, as_float
from vacore.errors import Code, InputError

T = TypeVar("T")

_BARE_LIST = re.compile(r"[-.\d]+(, ?[-.\d]+)+")

# Takes a key and what the user gave for it. Returns the value to keep, or raises InputError.
Check = Callable[[str, Any], Any]


def refuse(key: str, value: object, hint: str, code: Code = "invalid") -> NoReturn:
    raise InputError("", hint, code, key=key, value=value)._changed(_shows_value=True)


def missing(key: str, hint: str) -> NoReturn:
    raise InputError("", hint, "missing", key=key)


def nearest(word: object, known: Collection[str]) -> str:
    """Advice for a word that is not one of those known."""
    typed = str(word).lower()
    begun = [name for name in known if name.startswith(typed)]
    close = difflib.get_close_matches(typed, known, n=1) or (begun if len(begun) == 1 else [])
    return f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(known)}"


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def number(low: float, high: float, *, ends: str = "[]", decimal: bool = False) -> Check:
    """A finite number in a range. With `decimal`, one that is too large was probably typed in percent."""

    def check(key: str, value: Any) -> float:
        if not isinstance(value, Real) or isinstance(value, bool):
            advice = ", such as 0.05 or 100000, with no quotes, commas or % sign" if isinstance(value, str) else ""
            error = InputError("", f"give one number{advice}", key=key, value=value)
            raise error._changed(_shows_value=True, _wants_number=True)
        given: Any = value
        above_low = low <= given if ends[0] == "[" else low < given
        below_high = given <= high if ends[1] == "]" else given < high
        if not (above_low and below_high):
            cure = f"give a number in {ends[0]}{low:g}, {high:g}{ends[1]}"
            if decimal and 1 <= abs(given) <= 10_000 and (low <= given / 10_000 or 0 < low <= given / 100):
                cure += f". Rates are decimals: {given:g}% is {given / 100:g}, and {given:g} bp is {given / 10_000:g}"
            refuse(key, value, cure)
        return as_float(given)

    return check


def whole(low: int, high: int) -> Check:
    in_range = number(low, high)

    def check(key: str, value: Any) -> int:
        in_range(key, value)
        if value != math.floor(value):
            refuse(key, value, "give a whole number")
        return value if isinstance(value, Formula) else int(value)  # type: ignore[return-value]

    return check


def one_of(*words: str) -> Check:
    def check(key: str, value: Any) -> str:
        if not isinstance(value, str) or value not in words:
            refuse(key, value, nearest(value, words), "unknown")
        return str(value)

    return check


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        refuse(key, value, "give true or false")
    return bool(value)


def label(key: str, value: Any) -> str:
    """A heading or a sheet's name. One that is a whole number needs no quotes."""
    if not isinstance(value, str | int | np.integer) or isinstance(value, bool) or not str(value).strip():
        refuse(key, value, "give a name in quotes")
    return str(value).strip()


def each(check: Check, key: str, values: Iterable[Any]) -> tuple[Any, ...]:
    checked = tuple(check(f"{key}[{index}]", value) for index, value in enumerate(values))
    if not checked:
        refuse(key, [], "give at least one entry")
    return checked


def one_or_list(check: Check) -> Check:
    def checked(key: str, value: Any) -> Any:
        if isinstance(value, str) and _BARE_LIST.fullmatch(value):
            refuse(key, value, f"give one number with no commas, or a list in brackets, as in [{value}]")
        return each(check, key, value) if is_list(value) else check(key, value)

    return checked


def list_of(check: Check, *, may_be_empty: bool = False) -> Check:
    def checked(key: str, value: Any) -> tuple[Any, ...]:
        if not is_list(value):
            refuse(key, value, "give a list of numbers, in brackets")
        return () if may_be_empty and not len(value) else each(check, key, value)

    return checked


def steps(start: str, rate: Check, what: str = "rate") -> Check:
    """One rate, or a list of [start, rate] with the starts increasing."""

    def step(key: str, pair: Any) -> tuple[float, float]:
        if not is_list(pair) or len(pair) != 2:
            refuse(key, pair, f"give each step as [{start}, {what}]")
        return YEARS(f"{key}[0]", pair[0]), rate(f"{key}[1]", pair[1])

    def check(key: str, value: Any) -> Any:
        if not is_list(value):
            return rate(key, value)
        checked = each(step, key, value)
        if any(later[0] <= earlier[0] for earlier, later in itertools.pairwise(checked)):
            refuse(key, value, f"give the steps in increasing order of {start}")
        return checked

    return check


def instance(*kinds: type) -> Check:
    def check(key: str, value: Any) -> Any:
        if not isinstance(value, kinds):
            refuse(key, value, f"give a table of keys, which in Python is {' or '.join(k.__name__ for k in kinds)}")
        return value

    return check


SHARE = number(0, 1, decimal=True)
POSITIVE_SHARE = number(0, 1, ends="(]", decimal=True)
CHARGE = number(0, 1, ends="[)", decimal=True)
INTEREST = number(-1, 1, ends="()", decimal=True)
AMOUNT = number(0, 1e30)
MONEY = number(1e-30, 1e30)
YEARS = number(0, 150)


def field(check: Check, *, default: Any = dataclasses.MISSING) -> Any:
    """A key of a table. One whose default is None may be left out, and is then not checked."""
    return dataclasses.field(default=default, metadata={"check": check})


def given_keys(terms: Any) -> dict[str, Any]:
    """The keys of a table whose values are not their defaults."""
    values = ((each_field, getattr(terms, each_field.name)) for each_field in dataclasses.fields(terms))
    return {each_field.name: value for each_field, value in values if value != each_field.default}


def check_names(prefix: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            advice = nearest(name, known) if known else "this kind takes no other keys"
            raise InputError("there is no such key here", advice, "unknown", key=f"{prefix}{name}")


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def table(name: str) -> Callable[[type[T]], type[T]]:
    """Makes a class the table `name` of a case file. Its `__post_init__` sees checked values, and checks the mix."""
    prefix = f"{name}." if name else ""

    def decorate(plain: type[T]) -> type[T]:
        made: Any = dataclasses.dataclass(frozen=True, kw_only=True)(plain)
        fields = {each_field.name: each_field for each_field in dataclasses.fields(made)}
        store = made.__init__

        @functools.wraps(store)
        def checked_init(self: Any, **given: Any) -> None:
            check_names(prefix, given, fields)
            for key, spec in fields.items():
                if key not in given and spec.default is dataclasses.MISSING:
                    missing(prefix + key, "add it")
                if key in given and not (given[key] is None and spec.default is None):
                    given[key] = spec.metadata["check"](prefix + key, given[key])
            store(self, **given)

        made.__init__ = checked_init
        return plain

    return decorate
