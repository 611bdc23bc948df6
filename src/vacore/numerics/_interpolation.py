"""A function known at nodes and linear between them: its values, and its lognormal expectations."""

import os
import reprlib
from collections.abc import Sequence
from numbers import Real
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from vacore import _core
from vacore._support.threads import thread_count
from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.numerics._axes import Axis, Triangle, axis_nodes
from vacore.numerics._checks import entry, finite, first_where, floats, number, whole_number

Outside = Literal["refuse", "extrapolate", "clamp"]

_OUTSIDE = {"refuse": _core.Outside.refuse, "extrapolate": _core.Outside.extrapolate, "clamp": _core.Outside.clamp}
_WIDEN = 'widen the axis, or pass outside="extrapolate" or outside="clamp"'


def interpolate(
    axes: Sequence[Axis | Triangle | ArrayLike],
    values: ArrayLike,
    points: ArrayLike,
    *,
    threads: int = 1,
    outside: Outside = "refuse",
) -> Floats:
    """Multilinear interpolation in one to six coordinates: a result for each point.

    Args:
        axes: Increasing arrays, `Axis` objects or `Triangle` objects. A triangle counts as two coordinates.
        values: The function at the nodes, with shape `[len(axis) for axis in axes]`.
        points: One row each, with a column for each coordinate. With one coordinate, a flat array will do.
        threads: The most to use; 0 is all. The results do not depend on it.
        outside: For a point beyond an axis, "refuse" raises, "extrapolate" continues the end cell, and "clamp" moves
            it to the end. Where a triangle's first coordinate exceeds its second, "clamp" lowers it to the second and
            the other two raise.

    Raises:
        InputError: For bad input, or a point that `outside` refuses.
    """
    dimensions = _dimensions(axes)
    shape = tuple(len(nodes) * (len(nodes) + 1) // 2 if triangle else len(nodes) for nodes, triangle in dimensions)
    table = _values(values, shape)
    rows = _rows(points, sum(1 + triangle for _, triangle in dimensions))
    # The core checks each point as it passes, which saves reading them all twice.
    results, refused = _core.interpolate(dimensions, table, rows, _outside(outside), _threads(threads))
    if refused is not None:
        problem, cure = _fault(dimensions, rows[refused], outside)
        raise InputError(f"points[{refused}] = {rows[refused].tolist()} {problem}", cure, key="points")
    return results


@overload
def lognormal_expectation(
    axis: Axis | ArrayLike,
    values: ArrayLike,
    *,
    mean: float,
    log_stdev: float,
    threads: int = 1,
    outside: Outside = ...,
) -> float: ...
@overload
def lognormal_expectation(
    axis: Axis | ArrayLike,
    values: ArrayLike,
    *,
    mean: Sequence[float] | Floats,
    log_stdev: float,
    threads: int = 1,
    outside: Outside = ...,
) -> Floats: ...
def lognormal_expectation(
    axis: Axis | ArrayLike,
    values: ArrayLike,
    *,
    mean: ArrayLike,
    log_stdev: float,
    threads: int = 1,
    outside: Outside = "refuse",
) -> float | Floats:
    """The exact E[f(X)], for X lognormal and f linear between nodes: Moenig and Bauer (2011), equation 17.

    Args:
        axis: The nodes, as an increasing array or an `Axis`.
        values: f at each node.
        mean: E[X], not E[log X]; 0 or more. An array of means gives an array of the same shape.
        log_stdev: The standard deviation of log X, as volatility x sqrt(time); 0 or more.
        threads: The most to use; 0 is all. The results do not depend on it.
        outside: What f is beyond the axis. "extrapolate" continues the end cells and "clamp" the end values. "refuse"
            raises if more than 1e-9 of the probability or the mean lies beyond either end, and else extrapolates.

    Raises:
        InputError: For bad input, or a mean that `outside` refuses.
    """
    nodes = axis_nodes("axis", axis)
    table = _values(values, nodes.shape)
    means = finite("mean", mean)
    if (means < 0).any():
        raise InputError(f"{first_where('mean', means, means < 0)} is negative", "give E[X], not E[log X]", key="mean")
    stdev = number("log_stdev", log_stdev)
    if stdev < 0:
        raise InputError(f"log_stdev = {stdev} is negative", "give 0 or more", key="log_stdev", value=stdev)

    results, refused = _core.lognormal_expectations(nodes, table, means, stdev, _outside(outside), _threads(threads))
    if refused is None:
        return results.reshape(means.shape) if means.ndim else float(results[0])
    law = f"{entry('mean', means, refused)} with log_stdev = {stdev}"
    if outside != "refuse":
        problem = f"{law} gives a result too large for a float"
        raise InputError(problem, "rescale the values or widen the axis", "too_large")
    raise InputError(
        f"{law} puts more than {_core.NEGLIGIBLE_TAIL} of the probability or the mean beyond the axis, [{nodes[0]}, "
        f"{nodes[-1]}]",
        _WIDEN,
    )


def _dimensions(axes: object) -> list[tuple[Floats, bool]]:
    """Each axis's nodes, and whether it is a triangle."""
    if isinstance(axes, np.ndarray):
        axes = axes.tolist()
    if isinstance(axes, str) or not isinstance(axes, Sequence) or any(isinstance(axis, Real) for axis in axes):
        problem = f"axes = {reprlib.repr(axes)} is not a list of axes"
        raise InputError(problem, "write a single one as [axis]", key="axes", value=axes)
    coordinates = sum(1 + isinstance(axis, Triangle) for axis in axes)
    if not 1 <= coordinates <= _core.MOST_COORDINATES:
        cure = f"give 1 to {_core.MOST_COORDINATES}, counting a Triangle as two"
        raise InputError(f"axes span {coordinates} coordinates", cure, key="axes")
    return [
        (np.asarray(axis.axis), True) if isinstance(axis, Triangle) else (axis_nodes(f"axes[{d}]", axis), False)
        for d, axis in enumerate(axes)
    ]


def _values(values: object, shape: tuple[int, ...]) -> Floats:
    table = finite("values", values)
    if table.shape != shape:
        hint = ' (numpy.meshgrid needs indexing="ij")' if sorted(table.shape) == sorted(shape) else ""
        cure = f"give one value for each node, in shape {shape}{hint}"
        raise InputError(f"values has shape {table.shape}", cure, key="values")
    return table


def _rows(points: object, coordinates: int) -> Floats:
    rows = floats("points", points)
    if rows.ndim == 1 and (coordinates == 1 or rows.size == 0):
        return rows.reshape(-1, coordinates)
    if rows.ndim != 2 or rows.shape[1] != coordinates:
        cure = f"give one row for each point, in shape (n, {coordinates})"
        raise InputError(f"points has shape {rows.shape}", cure, key="points")
    return rows


def _outside(outside: object) -> _core.Outside:
    if not isinstance(outside, str) or outside not in _OUTSIDE:
        cure = 'give "refuse", "extrapolate" or "clamp"'
        raise InputError(f"outside = {reprlib.repr(outside)} is unknown", cure, "unknown", key="outside", value=outside)
    return _OUTSIDE[outside]


def _threads(threads: object) -> int:
    count = whole_number("threads", threads, 0, 2**31 - 1)
    # OpenMP ends the process if it cannot start a thread, and more threads than processors gain nothing.
    return min(thread_count(count), os.cpu_count() or 1)


def _fault(dimensions: list[tuple[Floats, bool]], point: Floats, outside: Outside) -> tuple[str, str]:
    """Why the core refused a point, and the cure."""
    if not np.isfinite(point).all():
        return "is not finite", "give finite numbers"
    column = 0
    for d, (nodes, triangle) in enumerate(dimensions):
        own = point[column : column + 1 + triangle]
        column += len(own)
        if own[0] > own[-1] and outside != "clamp":
            cure = 'keep first <= second, or pass outside="clamp"'
            return f"lies outside the triangle axes[{d}], as {own[0]} > {own[-1]}", cure
        if outside == "refuse" and (own[0] < nodes[0] or own[-1] > nodes[-1]):
            return f"lies outside axes[{d}], which spans [{nodes[0]}, {nodes[-1]}]", _WIDEN
    return "gives a result too large for a float", "rescale the values or move the point nearer the axes"
