"""How a case is computed, as opposed to what it is."""

import itertools
from collections.abc import Mapping
from typing import Any

from vacore._support.validation import (
    AMOUNT,
    check_names,
    field,
    instance,
    list_of,
    number,
    one_of,
    refuse,
    table,
    whole,
)
from vacore.errors import InputError
from vacore.numerics import Quadrature

DEFAULT_ACCURACY = 1e-4
REPLICATES = 32  # independent samples, whose spread gives a simulation's error
PATHS = whole(REPLICATES, 10**10)


def _quadrature(key: str, value: Any) -> Any:
    if isinstance(value, Quadrature):
        return value
    if not isinstance(value, Mapping):
        if not isinstance(value, str):
            refuse(key, value, "give 'exact', 'gauss_hermite', or a table { nodes = [...], weights = [...] }")
        return one_of("exact", "gauss_hermite")(key, value)
    check_names(f"{key}.", value, ("nodes", "weights"))
    try:
        return Quadrature(nodes=value.get("nodes", ()), weights=value.get("weights", ()))
    except InputError as error:
        raise error._changed(key=key, value=value, _shows_value=False) from None


def _nodes(key: str, value: Any) -> Any:
    nodes = list_of(AMOUNT)(key, value)
    if len(nodes) < 2 or nodes[0] != 0 or any(b <= a * (1 + 1e-9) for a, b in itertools.pairwise(nodes)):
        refuse(key, value, "give two or more amounts of money, increasing from 0")
    return nodes


@table("numerics.axes")
class GridAxes:
    """A life-cycle grid's own nodes, in currency. Values are joined by straight lines along each axis that is given."""

    account: tuple[float, ...] | None = field(_nodes, default=None)
    base: tuple[float, ...] | None = field(_nodes, default=None)
    tax_base: tuple[float, ...] | None = field(_nodes, default=None)
    wealth: tuple[float, ...] | None = field(_nodes, default=None)


@table("numerics")
class Numerics:
    """The engine and the accuracy. `docs/accuracy.md` describes each key."""

    engine: str = field(one_of("auto", "grid", "monte_carlo", "analytic"), default="auto")
    accuracy: float | None = field(number(0, 0.1, ends="(]"), default=None)
    paths: int | None = field(PATHS, default=None)
    seed: int = field(whole(0, 2**63 - 1), default=0)
    threads: int | None = field(whole(1, 1024), default=None)
    quadrature: str | Quadrature = field(_quadrature, default="exact")
    axes: GridAxes | None = field(instance(GridAxes), default=None)
    sampler: str = field(one_of("sobol", "philox"), default="sobol")
    effort: float = field(number(1e-6, 1e6), default=1.0)
    seconds: float | None = field(number(0, 1e9, ends="(]"), default=None)

    @property
    def _asks_for_paths(self) -> bool:
        return self.engine == "monte_carlo" or self.paths is not None

    @property
    def _work_key(self) -> str:
        """The one that decides when refinement stops."""
        return "numerics.effort" if self.seconds is None else "numerics.seconds"

    def __post_init__(self) -> None:
        if self.engine not in ("grid", "analytic"):
            return
        if self.paths is not None:
            cure = f"the {self.engine} engine simulates no paths; leave it out, or use engine = 'monte_carlo'"
            refuse("numerics.paths", self.paths, cure, "unused")
        if self.engine == "analytic" and self.quadrature != "exact":
            cure = "the analytic engine uses no quadrature; leave it out, or use engine = 'grid'"
            refuse("numerics.quadrature", self.quadrature, cure, "unused")
