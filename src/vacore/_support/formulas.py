"""Numbers that differ between the policies of a block, so that one schedule can serve them all.

A `Formula` stands in for a number or an array. Arithmetic on it is recorded, and done later for each policy: by NumPy
for plain numbers, and by the core for series. Where code branches on one, or needs it as a float, it gets the answer of
an example policy, and the question is kept. What was compiled serves every policy that gives the same answers.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from vacore import _core

Inputs = Mapping[str, Any]  # each has a number for each policy

# NumPy's other functions, by those that the core has.
_REWRITTEN: dict[str, Callable[..., Any]] = {
    "greater": lambda a, b: np.less(b, a),
    "greater_equal": lambda a, b: np.less_equal(b, a),
    "not_equal": lambda a, b: ~np.equal(a, b),
    "invert": lambda a: np.equal(a, 0),
    "negative": lambda a: 0.0 - a,
    "ceil": lambda a: -np.floor(-a),
}


class Tracer:
    """What one compilation has asked about its example policy, and the formulas that its ops have taken."""

    def __init__(self, example: Inputs) -> None:
        self._example = example
        self.questions: list[tuple[Formula, float]] = []
        self.for_core: list[_core.Formula] = []
        self.core_inputs: list[Formula] = []
        self._numbers: dict[Formula, int] = {}

    def input(self, name: str) -> Any:
        return Formula(self, "input", (name,), example=np.float64(self._example.get(name, 0.0)))

    def table(self, number: int) -> Any:
        """One that the core is given with each run, for `np.take`."""
        return Formula(self, "table", (number,), size=1)

    def dated(self, by_period: NDArray[Any]) -> Any:
        """What is made from it is worked out only for the periods that a policy has left."""
        return Formula(self, "constant", (by_period,), size=len(by_period), dated=True)

    def number(self, given: Any) -> int:
        formula = given if isinstance(given, Formula) else Formula(self, "constant", (given,), size=np.size(given))
        if formula not in self._numbers:
            name, arguments, constant = formula.function, list(formula.arguments), []
            if not formula.size:
                name, arguments = "input", [len(self.core_inputs)]
                self.core_inputs.append(formula)
            elif name == "constant":
                arguments, constant = [], np.ravel(arguments[0]).tolist()
            elif name != "table":
                arguments = [self.number(each) for each in arguments]
            self._numbers[formula], operation = len(self.for_core), getattr(_core.Operation, name)
            shape: dict[str, Any] = {"size": max(formula.size, 1), "dated": formula.dated}
            self.for_core.append(
                _core.Formula(operation=operation, arguments=arguments, constant=constant, laws=formula.laws, **shape)
            )
        return self._numbers[formula]


class Formula(NDArrayOperatorsMixin):
    def __init__(
        self,
        tracer: Tracer,
        function: str,
        arguments: tuple[Any, ...],
        *,
        size: int = 0,
        dated: bool = False,
        example: Any = None,
    ) -> None:
        """A `size` of 0 is a plain number, and only that has an `example`."""
        self._tracer, self.function, self.arguments, self.example = tracer, function, arguments, example
        self.size, self.dated = size, dated
        self.possible: Any = True  # of a mask: where it can be true
        self.laws: list[_core.TailTable] = []  # that it reads

    def _apply(self, function: str, *arguments: Any) -> Any:
        sizes = [each.size if isinstance(each, Formula) else np.size(each) * bool(np.ndim(each)) for each in arguments]
        if function == "take" and not isinstance(arguments[0], Formula):
            sizes[0] = 0
        if not any(sizes):
            examples = [each.example if isinstance(each, Formula) else each for each in arguments]
            return Formula(self._tracer, function, arguments, example=_call(function, examples))
        if function in _REWRITTEN:
            return _REWRITTEN[function](*arguments)
        if function.endswith(("_and", "_or")):
            both = function.endswith("_and")
            made = self._apply("multiply" if both else "maximum", *arguments)
            made.possible = (np.logical_and if both else np.logical_or)(*map(ever, arguments))
            return made
        shaping = slice(function == "take", None)
        size = max(np.broadcast_shapes(*(max(each, 1) for each in sizes[shaping])))
        dated = any(isinstance(each, Formula) and each.dated for each in arguments[shaping])
        if not hasattr(_core.Operation, function):
            raise TypeError(f"the core cannot work out {function} for each policy")
        return Formula(self._tracer, function, arguments, size=size, dated=dated)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> Any:
        """An operator in place makes a new formula too."""
        return self._apply(ufunc.__name__, *inputs) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, _types: Any, arguments: Any, keys: Any) -> Any:
        if function.__name__ in ("where", "take", "cumsum"):
            return self._apply(function.__name__, *arguments)
        return _FUNCTIONS[function.__name__](*arguments, **keys) if function.__name__ in _FUNCTIONS else NotImplemented

    def __getitem__(self, key: Any) -> Any:
        return self if self.size <= 1 else self._apply("take", self, np.arange(self.size)[key])

    def __len__(self) -> int:
        return max(self.size, 1)

    def any(self) -> bool:
        """Whether it can be true for some policy."""
        return bool(np.any(self.possible) if self.size else self)

    def numbered(self) -> int:
        """The core's bindings call this as an op takes it."""
        return self._tracer.number(self)

    def _answer(self) -> Any:
        if self.size:
            raise TypeError("a series that differs between policies has no one value")
        self._tracer.questions.append((self, float(self.example)))
        return self.example

    def __bool__(self) -> bool:
        return bool(self._apply("not_equal", self, 0)._answer())

    def __float__(self) -> float:
        return float(self._answer())

    def __int__(self) -> int:
        return int(self._answer())

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.array(self._answer(), dtype=dtype)

    def __format__(self, how: str) -> str:
        return format(float(self), how)

    def __repr__(self) -> str:
        return f"<{self.function}>" if self.size else f"{self:.12g}"

    def __round__(self) -> Any:
        return np.rint(self)

    def __floor__(self) -> Any:
        return np.floor(self)

    def __eq__(self, other: Any) -> Any:
        return isinstance(other, Real | np.ndarray) and self._apply("equal", self, other)

    def __ne__(self, other: Any) -> Any:
        return not isinstance(other, Real | np.ndarray) or self._apply("not_equal", self, other)

    __hash__ = object.__hash__


Real.register(Formula)


def _call(function: str, arguments: list[Any]) -> Any:
    return entries(*arguments) if function == "take" else getattr(np, function)(*arguments)


def _after(first: float, series: Formula) -> Any:
    numbers = np.arange(series.size + 1)
    return np.where(numbers == 0, first, np.take(series, numbers - 1))


def _diff(series: Formula, prepend: float | None = None) -> Any:
    whole = series if prepend is None else _after(prepend, series)
    return whole[1:] - whole[:-1]


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "any": Formula.any,
    "append": _after,
    "atleast_1d": lambda number: number + np.zeros(1),
    "clip": lambda given, low, high: np.minimum(np.maximum(given, low), high),
    "diff": _diff,
    "ndim": lambda given: min(given.size, 1),
    "sum": lambda series: np.cumsum(series)[-1],
}


def entries(table: Any, numbers: Any) -> Any:
    """Those with these numbers, which need not be of an integer type. The table's ends hold on."""
    if isinstance(numbers, Formula):
        return numbers._apply("take", table, numbers)
    return np.take(table, np.rint(numbers).astype(int), mode="clip")


def normal(series: Formula) -> Any:
    """The standard normal distribution function."""
    return series._apply("normal", series)


def from_laws(laws: list[_core.TailTable], number: Any, state: Any, log_strike: Formula) -> list[Any]:
    """A put's mean payoff over its strike, and the chance of ending above that, under the law with this number."""
    read = [log_strike._apply(name, number, state, log_strike) for name in ("tabled_put", "tabled_chance")]
    for each in read:
        each.laws = laws
    return read


def ever(mask: Any) -> Any:
    """Where a mask is true for some policy."""
    return mask.possible if isinstance(mask, Formula) else mask


def as_float(number: Any) -> float:
    """A formula stays one."""
    return number if isinstance(number, Formula) else float(number)  # type: ignore[return-value]


def for_policies(given: Any, inputs: Inputs, known: dict[Formula, Any] | None = None) -> Any:
    """A plain number's value for each policy."""
    if not isinstance(given, Formula):
        return given
    known = {} if known is None else known
    if given not in known:
        if given.function == "input":
            known[given] = inputs[given.arguments[0]]
        else:
            known[given] = _call(given.function, [for_policies(each, inputs, known) for each in given.arguments])
    return known[given]
