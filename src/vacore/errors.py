"""The exceptions and the warnings that callers handle."""

import pickle
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Self

import numpy as np

Code = Literal[
    "invalid",  # a value of the wrong type, or out of its range
    "missing",  # a key, a column or a file that is needed
    "unknown",  # a name that means nothing here
    "unused",  # a key that nothing else in the case gives any effect
    "conflict",  # two inputs that cannot both hold
    "unsupported",  # valid terms that this engine or question cannot take
    "malformed",  # a file or a table whose contents cannot be understood
    "unavailable",  # a file, a package or a cluster that cannot be reached
    "too_large",  # beyond the memory, the work or the range of numbers that there is
]


def shown(value: object) -> str:
    """As a case file would have it, and briefly."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of over 40 digits"
    return reprlib.repr(list(value) if isinstance(value, tuple) else value)


class InputError(ValueError):
    """Bad input. Its text is made from its parts when it is shown, so a program should read those.

    `problem` says what is wrong, and `hint` how to cure it. `code` is the kind of fault, one of those of `Code`.
    `key` is the dotted key or the argument at fault, and `value` what was given for it; either may be None.
    """

    _wants_number = False  # something else was given where a number belongs

    def __init__(
        self, problem: str = "", hint: str = "", code: Code = "invalid", *, key: str | None = None, value: Any = None
    ) -> None:
        super().__init__()
        self.problem, self.hint, self.code, self.key, self.value = problem, hint, code, key, value
        self._shows_value = value is not None
        self.args = (str(self),)

    def __str__(self) -> str:
        told = "; ".join(filter(None, (self.problem, self.hint)))
        if self.key is None or self.problem.startswith(self.key):  # a sentence about the key needs no heading
            return told
        if self._shows_value:
            return f"{self.key} = {shown(self.value)}: {told}"
        return f"{self.key} is missing; {told}" if self._is_absent else f"{self.key}: {told}"

    @property
    def _is_absent(self) -> bool:
        """Whether all that is wrong is that the key was not given."""
        return self.code == "missing" and not self.problem and not self._shows_value

    def __reduce__(self) -> tuple[Any, ...]:
        """Passes by `__init__`, whose arguments differ among subclasses."""
        parts = vars(self)
        try:
            pickle.dumps(self.value)
        except Exception:  # a bad value, such as a lambda, must not keep its error from leaving a worker
            parts = parts | {"value": None, "_shows_value": False}
        return type(self).__new__, (type(self), *self.args), parts

    def _changed(self, **parts: Any) -> Self:
        """A copy with other parts, for a caller that knows better where the input came from."""
        changed = type(self).__new__(type(self))
        vars(changed).update(vars(self) | parts)
        changed.args = (str(changed),)
        return changed

    def _moved(self, usual: str, table: str) -> Self:
        """With a key in the table `usual` named as one in `table`. Every key is in the table ""."""
        if not usual:
            return self._changed(key=table if self.key is None else f"{table}.{self.key}")
        if self.key is None or not f"{self.key}.".startswith((f"{usual}.", f"{usual}[")):
            return self
        return self._changed(key=table + self.key.removeprefix(usual))


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """For the readers of files, which do not know the key that named the file."""
    try:
        yield
    except InputError as error:
        raise error._changed(key=error.key or key) from None


@contextmanager
def renaming(usual: str, table: str) -> Iterator[None]:
    """For code that serves several tables, so that its errors name the right one."""
    try:
        yield
    except InputError as error:
        raise error._moved(usual, table) from None


@contextmanager
def in_context(where: str) -> Iterator[None]:
    """For work that runs on several files or sets of assumptions, so that its errors say on which."""
    try:
        yield
    except InputError as error:
        raise error._changed(hint=f"{error.hint} ({where})".strip()) from None


class NoSolution(Exception):
    """No value that was tried meets the target."""


class NoFairFee(NoSolution):
    """No fee up to the largest one allowed meets the target."""


class AccuracyWarning(UserWarning):
    """A result's error is larger than the accuracy that was asked for."""


class BadRowsWarning(UserWarning):
    """Some rows of an in-force file were not valued, and are in no total."""
