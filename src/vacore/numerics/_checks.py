"""Turns arguments into arrays and numbers, or refuses them by name."""

import reprlib
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from vacore._support.units import Floats
from vacore.errors import InputError


def floats(name: str, given: object) -> Floats:
    """`given` as a contiguous array of doubles, copied only if it must be. They may not be finite."""
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{name} has masked entries", "fill or drop them", key=name)
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        problem = f"{name} = {reprlib.repr(given)} is not an array"
        raise InputError(problem, "give rows of equal length", key=name, value=given) from None

    # NumPy would quietly read [True, 2.0] as numbers, so a list's own items are looked at too.
    items = np.asarray(given, dtype=object) if isinstance(given, list | tuple) else array
    kinds = set(map(type, items.flat)) if items.dtype == object else {items.dtype.type}
    if kinds & {bool, np.bool_}:
        raise InputError(f"{name} = {reprlib.repr(given)} holds a boolean", "give numbers", key=name, value=given)
    if not (array.dtype.kind in "iuf" or (array.dtype == object and all(issubclass(kind, Real) for kind in kinds))):
        problem = f"{name} = {reprlib.repr(given)} does not hold real numbers"
        raise InputError(problem, "give floats or integers", key=name, value=given)
    try:
        return np.require(array, np.float64, ["C", "A"])
    except OverflowError:
        raise InputError(f"{name} holds a number too large for a float", "rescale it", "too_large", key=name) from None


def first_where(name: str, array: Floats, wrong: NDArray[np.bool_]) -> str:
    """Names the first wrong entry, as in `values[2, 0] = nan`."""
    return entry(name, array, int(wrong.argmax()))


def entry(name: str, array: Floats, flat_index: int) -> str:
    index = ", ".join(map(str, np.unravel_index(flat_index, array.shape)))
    return f"{name}[{index}] = {array.flat[flat_index]}" if index else f"{name} = {array}"


def finite(name: str, given: object) -> Floats:
    array = floats(name, given)
    good = np.isfinite(array)
    if not good.all():
        raise InputError(f"{first_where(name, array, ~good)} is not finite", "give finite numbers", key=name)
    return array


def vector(name: str, given: object) -> Floats:
    array = finite(name, given)
    if array.ndim != 1:
        raise InputError(f"{name} has shape {array.shape}", "give a flat list of numbers", key=name)
    return array


def number(name: str, given: object) -> float:
    array = finite(name, given)
    if array.ndim != 0:
        raise InputError(f"{name} has shape {array.shape}", "give one number", key=name)
    return float(array)


def whole_number(name: str, given: object, least: int, most: int) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or not least <= int(given) <= most:
        problem = f"{name} = {reprlib.repr(given)} is not allowed"
        raise InputError(problem, f"give an integer from {least} to {most:,}", key=name, value=given)
    return int(given)
