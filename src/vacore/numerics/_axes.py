"""Where a table's nodes lie."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from vacore._support.units import Floats
from vacore.errors import InputError
from vacore.numerics._checks import entry, first_where, number, vector, whole_number

# Within these, the span of an axis and the reciprocal of each cell's width are finite.
_LARGEST_NODE = 1e300
_NARROWEST_CELL = 1e-300
_MOST_NODES = 10_000_000


def axis_nodes(name: str, given: object) -> Floats:
    """The checked nodes of an `Axis` or a plain array."""
    nodes = vector(name, given)
    if len(nodes) < 2:
        problem = f"{name} = {nodes.tolist()} is too short for an axis"
        raise InputError(problem, "give two or more nodes", key=name, value=nodes)
    huge = np.abs(nodes) > _LARGEST_NODE
    if huge.any():
        problem = f"{first_where(name, nodes, huge)} is too large"
        raise InputError(problem, f"keep nodes within {_LARGEST_NODE} of 0", "too_large", key=name)
    widths = nodes[1:] - nodes[:-1]
    if widths.min() < _NARROWEST_CELL:
        at = int((widths < _NARROWEST_CELL).argmax())
        cure = "sort the nodes and drop repeats" if widths[at] <= 0 else f"keep nodes {_NARROWEST_CELL} or more apart"
        raise InputError(f"{entry(name, nodes, at + 1)} follows {nodes[at]}, but nodes must increase", cure, key=name)
    return nodes


def _range(low: float, high: float, count: int) -> tuple[float, float, int]:
    low, high = number("low", low), number("high", high)
    if not -_LARGEST_NODE <= low < high <= _LARGEST_NODE:
        cure = f"give low < high, within {_LARGEST_NODE} of 0"
        raise InputError(f"low = {low} and high = {high} do not make a range", cure, key="low", value=low)
    return low, high, whole_number("count", count, 2, _MOST_NODES)


@dataclass(frozen=True, kw_only=True, init=False)
class Axis:
    """Two or more strictly increasing nodes. NumPy reads it as the array of them."""

    nodes: tuple[float, ...]

    def __init__(self, *, nodes: ArrayLike) -> None:
        object.__setattr__(self, "nodes", tuple(axis_nodes("nodes", nodes).tolist()))

    @classmethod
    def uniform(cls, low: float, high: float, count: int) -> Self:
        """An axis of evenly spaced nodes.

        Args:
            low: The first node.
            high: The last node.
            count: The number of nodes, 2 or more.
        """
        return cls(nodes=np.linspace(*_range(low, high, count)))

    @classmethod
    def log(cls, low: float, high: float, count: int) -> Self:
        """An axis whose nodes have evenly spaced logarithms. Interpolation is still linear in the coordinate.

        Args:
            low: The first node, above 0.
            high: The last node.
            count: The number of nodes, 2 or more.
        """
        low, high, count = _range(low, high, count)
        if low <= 0:
            cure = "start above 0, then use Axis(nodes=[0, *axis.nodes])"
            raise InputError(f"low = {low} has no logarithm", cure, key="low", value=low)
        return cls(nodes=np.geomspace(low, high, count))

    def __len__(self) -> int:
        return len(self.nodes)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("an Axis cannot become an array without a copy")
        return np.array(self.nodes, dtype=dtype)


@dataclass(frozen=True, kw_only=True, init=False)
class Triangle:
    """Two coordinates on the same axis, of which the first never exceeds the second.

    It takes two columns of the points but one dimension of the values, with an entry for each of its `pairs()`.
    """

    axis: Axis

    def __init__(self, *, axis: Axis | ArrayLike) -> None:
        object.__setattr__(self, "axis", Axis(nodes=axis_nodes("axis", axis)))

    def pairs(self) -> Floats:
        """The stored nodes, a row (first, second) each, in the order of `numpy.triu_indices`."""
        return np.asarray(self.axis)[np.column_stack(np.triu_indices(len(self.axis)))]

    def __len__(self) -> int:
        return len(self.axis) * (len(self.axis) + 1) // 2
