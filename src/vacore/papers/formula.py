"""Works out a cell's `key`, with its error.

A key is arithmetic on answers, written as in Python: `1e4 * fair_fee().fee`, or `sum(simulate().by_year.fees[0:4])`.
A call asks a public question of the cell's case, after any variants that it names: `value("no_tax").fees`. Its keywords
go to the question or, for `policy`, to `decide`. `case()` is the case itself.

`paths().last(most_so_far(withdrawn))` is a statistic of simulated paths. `paths.py` has the statistics and the names.
"""

import ast
import functools
import threading
from collections.abc import Callable, Mapping
from operator import eq, ge, gt, le, lt
from typing import Any, NamedTuple

import numpy as np

from vacore.papers.paths import HISTORIES, Sample
from vacore.results import FairFee

_PARSING = threading.Lock()  # Python 3.11.5 to 3.11.7 raise SystemError if two threads parse at once

Ask = Callable[[str, list[str], dict[str, Any]], Any]  # a question's name, variants and keywords, to its answer

_OPERATORS: dict[type, Any] = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}
_COMPARISONS: dict[type, Any] = {ast.Eq: eq, ast.Lt: lt, ast.LtE: le, ast.Gt: gt, ast.GtE: ge}
_FUNCTIONS: dict[str, Callable[..., Any]] = {"exp": np.exp, "sum": np.sum, "mean": np.mean, "min": np.min}
_TABLES = ("columns", "by_year")  # their errors are filed under the column's name alone


class Estimate(NamedTuple):
    """Numbers or arrays. The error is None if the answer states none."""

    value: Any
    error: Any = None


def _combined(function: Callable[..., Any], *parts: Estimate) -> Estimate:
    """Errors add up in full: two figures from one grid need not be independent."""
    values = [part.value for part in parts]
    value = function(*values)
    moves = [
        abs(function(*values[:k], part.value + part.error, *values[k + 1 :]) - value)
        for k, part in enumerate(parts)
        if part.error is not None
    ]
    return Estimate(value, sum(moves) if moves else None)


def _look_up(answer: Any, path: list[str]) -> Estimate:
    if path[0] == "valuation":
        return _look_up(answer.valuation, path[1:])
    value = functools.reduce(getattr, path, answer)
    if isinstance(answer, FairFee):
        return Estimate(value, answer.error if path == ["fee"] else None)
    if not hasattr(answer, "errors"):
        return Estimate(value)
    return Estimate(value, functools.reduce(getattr, path[1:] if path[0] in _TABLES else path, answer.errors))


def _argument(node: ast.expr) -> Any:
    match node:
        case ast.Call(func=ast.Name(id="range"), args=ends):
            return list(range(*map(ast.literal_eval, ends)))
        case ast.Slice(lower=ast.Constant(value=first), upper=ast.Constant(value=end)):
            return slice(first, end)
    return ast.literal_eval(node)


def _answer(name: str, variants: list[ast.expr], keywords: list[ast.keyword], ask: Ask) -> Any:
    given = {str(keyword.arg): _argument(keyword.value) for keyword in keywords}
    return ask(name, [_argument(each) for each in variants], given)


def _by_path(node: ast.expr, samples: Mapping[str, Sample]) -> Sample:
    def each(*nodes: ast.expr) -> list[Sample]:
        return [_by_path(inner, samples) for inner in nodes]

    match node:
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.Name(id=name):
            return samples[name]
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _OPERATORS[type(sign)](*each(left, right))
        case ast.Compare(left=left, ops=[sign], comparators=[right]) if type(sign) in _COMPARISONS:
            return _COMPARISONS[type(sign)](*each(left, right))
        case ast.BoolOp(op=ast.And(), values=conditions):
            return functools.reduce(np.logical_and, each(*conditions))
        case ast.Call(func=ast.Name(id=name), args=arguments) if name in HISTORIES:
            return HISTORIES[name](*each(*arguments))
    raise ValueError(f"a statistic of paths cannot hold {ast.unparse(node)!r}")


def _evaluate(node: ast.expr, ask: Ask, path: list[str]) -> Estimate:
    match node:
        case ast.Constant(value=int() | float() as number):
            return Estimate(number)
        case ast.UnaryOp(op=ast.USub(), operand=inner):
            return _combined(np.negative, _evaluate(inner, ask, []))
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return _combined(_OPERATORS[type(sign)], _evaluate(left, ask, []), _evaluate(right, ask, []))
        case ast.Subscript(value=inner, slice=index):
            return Estimate(*(None if each is None else each[_argument(index)] for each in _evaluate(inner, ask, [])))
        case ast.Attribute(value=inner, attr=name):
            return _evaluate(inner, ask, [name, *path])
        case ast.Call(func=ast.Name(id=name), args=[inner]) if name in _FUNCTIONS:
            return _combined(_FUNCTIONS[name], _evaluate(inner, ask, []))
        case ast.Call(func=ast.Name(id=name), args=variants, keywords=keywords) if path:
            return _look_up(_answer(name, variants, keywords, ask), path)
        case ast.Call(func=ast.Attribute(value=ast.Call(func=ast.Name(id="paths")) as call, attr=name), args=arguments):
            paths = _answer("paths", call.args, call.keywords, ask)
            return Estimate(*getattr(paths, name)(*(_by_path(each, paths.samples) for each in arguments)))
    raise ValueError(f"a key cannot hold {ast.unparse(node)!r}")


def evaluate(key: str, ask: Ask) -> Estimate:
    with _PARSING:
        tree = ast.parse(key, mode="eval")
    value, error = _evaluate(tree.body, ask, [])
    return Estimate(float(value), None if error is None else float(error))
