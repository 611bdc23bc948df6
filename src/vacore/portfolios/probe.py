"""A dry run of a product on a dummy policy, so that its own mistakes stop the run and are not found row by row."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from vacore._support.formulas import Formula, Tracer
from vacore.errors import InputError
from vacore.portfolios.compiled import Compiled

_POLICY = {"term": 120.0, "age": 60.0, "owner_age": 60.0}
_TERMS = tuple(12.0 * years for years in range(1, 31))
_VALUES = (0.01, 1.0, 0.25, 0.5, 2.0, 10.0, 12.0, 75.0, 1e5, 1e-6)  # one suits any key that takes a number

Values = Mapping[str, float]


@dataclass(frozen=True)
class _Refusal:
    error: InputError
    values: Values
    asked: list[str]  # the inputs that it may depend on, with the likeliest first
    checks: int  # how far it got

    @property
    def kind(self) -> tuple[str | None, str]:
        return self.error.key, self.error.code


def _inputs_of(given: Any) -> Iterator[str]:
    if isinstance(given, Formula) and given.function == "input":
        yield given.arguments[0]
    elif isinstance(given, Formula):
        for argument in given.arguments:
            yield from _inputs_of(argument)


class Probe:
    """It changes the values that it gives the columns, until the product compiles or no change gets any further."""

    def __init__(self, compile_for: Callable[[Tracer], Compiled], own_key: Callable[[InputError], str]) -> None:
        self._compile, self._own_key = compile_for, own_key

    def _try(self, values: Values) -> Compiled | _Refusal:
        tracer = Tracer({**values, "final": values["term"]})
        try:
            return self._compile(tracer)
        except InputError as error:
            questions = [formula for formula, _ in reversed(tracer.questions)]
            asked = dict.fromkeys(name for formula in questions for name in _inputs_of(formula))
            return _Refusal(error, values, list(asked), sum(each.function == "not_equal" for each in questions))

    def _further(self, refusal: _Refusal, columns: Values, seen: list[_Refusal]) -> Compiled | _Refusal | None:
        """By a change of one input. That of the key which was refused need only get past it."""
        blamed = self._own_key(refusal.error)
        terms = () if refusal.error.code == "missing" else _TERMS  # no term makes up for a key
        for name in sorted(refusal.asked, key=lambda each: each != blamed):
            for value in _VALUES if name in columns else terms if name in ("term", "final") else ():
                found = self._try({**refusal.values, name if name in columns else "term": value})
                if not isinstance(found, _Refusal):
                    return found
                met = any(each.values == found.values if name == blamed else each.kind == found.kind for each in seen)
                goes_on = name == blamed or name not in columns or found.checks >= refusal.checks
                if goes_on and not met and self._own_key(found.error) != name:
                    return found
        return None

    def compiled(self, columns: Mapping[str, float | None]) -> Compiled:
        """`columns` has the keys that come from the file, each with any value that is known to suit it."""
        values = {key: _VALUES[0] if value is None else value for key, value in columns.items()}
        found, seen = self._try(_POLICY | values), list[_Refusal]()
        while isinstance(found, _Refusal):
            seen.append(found)
            if (further := self._further(found, values, seen)) is None:
                raise found.error from None
            found = further
        return found
