"""Rules for expectations under the standard normal law."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from vacore.errors import InputError
from vacore.numerics._checks import first_where, vector, whole_number

_MOST_HERMITE_NODES = 65_536


@dataclass(frozen=True, kw_only=True, init=False)
class Quadrature:
    """A rule that takes E[f(Z)], for a standard normal Z, to be the sum of weight x f(node).

    The weights are probabilities: none is negative, and they sum to 1 within 1e-6. Both lists are kept as given.
    """

    nodes: tuple[float, ...]
    weights: tuple[float, ...]

    def __init__(self, *, nodes: ArrayLike, weights: ArrayLike) -> None:
        scores, chances = vector("nodes", nodes), vector("weights", weights)
        if len(scores) != len(chances):
            problem = f"nodes has {len(scores)} entries and weights has {len(chances)}"
            raise InputError(problem, "give one weight for each node", "conflict", key="nodes")
        if len(scores) == 0:
            raise InputError("nodes and weights are empty", "give at least one of each", key="nodes")
        if (chances < 0).any():
            problem = f"{first_where('weights', chances, chances < 0)} is negative"
            raise InputError(problem, "give probabilities", key="weights")
        object.__setattr__(self, "nodes", tuple(scores.tolist()))
        object.__setattr__(self, "weights", tuple(chances.tolist()))
        total = sum(self.weights)
        if abs(total - 1) > 1e-6:
            raise InputError(
                f"weights sum to {total:.9g}, not 1",
                "divide them by their sum. For a physicists' Hermite rule, whose weights sum to sqrt(pi) = "
                f"{math.sqrt(math.pi):.5f}, multiply the nodes by sqrt(2) and divide the weights by sqrt(pi)",
                key="weights",
            )


def gauss_hermite(n: int) -> Quadrature:
    """The Gauss-Hermite rule for a standard normal variable, exact for polynomials of degree below 2n.

    Weights beyond about 38 standard deviations underflow to 0; their nodes are kept.

    Args:
        n: The number of nodes, up to 65,536. They are in increasing order.
    """
    n = whole_number("n", n, 1, _MOST_HERMITE_NODES)
    from scipy.special import roots_hermitenorm  # slow to import, and most valuations never need it

    nodes, weights = roots_hermitenorm(n)
    return Quadrature(nodes=nodes, weights=weights / weights.sum())
