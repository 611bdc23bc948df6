"""The answer of a calibration."""

from dataclasses import dataclass
from typing import Any

from vacore.case.case import Case
from vacore.case.parsing import case_tables
from vacore.inputs.market import Market
from vacore.results import Figures, Result, as_csv
from vacore.results.base import plain
from vacore.results.tabular import Columns


@dataclass(frozen=True, kw_only=True)
class Calibration(Result):
    """A fitted `market`, the `case_lines` that give it in a case file, and the `case` with it, if one was given.

    `parameters` holds what was fitted, by the market's keys, and `standard_errors` how well each is determined.
    `fit` has a row for each quote or month, and `read` says what those are. The rest is in `docs/calibration.md`:
    the fields from `squared_error` to `left_out` are of option quotes, and the three after them of a history.
    """

    model: str
    market: Market
    case: Case | None
    case_lines: tuple[str, ...]
    parameters: Figures
    standard_errors: Figures
    read: str
    fit: Figures
    squared_error: float | None = None
    rms_error: float | None = None
    longest_term: float | None = None
    dividend_yield: float | None = None
    left_out: Figures | None = None
    log_likelihood: float | None = None
    regime: int | None = None
    regime_chances: tuple[float, ...] | None = None
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The market is given by its keys, and the case is left out."""
        return self._dict_without("case") | {"market": plain(case_tables(self.market))}

    def to_csv(self) -> str:
        """The `fit`, at full precision."""
        return as_csv(self.fit)

    def _tables(self) -> dict[str, Columns]:
        values, errors = dict(self._single(self.parameters)), dict(self._single(self.standard_errors))
        parameters = {"figure": list(values), "value": list(values.values())}
        return {"parameters": parameters | {"standard_error": list(map(errors.get, values))}, "fit": dict(self.fit)}

    @staticmethod
    def _single(figures: Figures) -> list[tuple[str, float]]:
        """Each number under a name of its own, such as volatilities[0]."""

        def spread(name: str, value: Any) -> list[tuple[str, float]]:
            if name == "implied_volatility":
                return [(f"{name} at {term:.4g}", volatility) for term, volatility in value]
            if not isinstance(value, list):
                return [(name, value)]
            return [pair for place, each in enumerate(value) for pair in spread(f"{name}[{place}]", each)]

        return [pair for name, value in figures.items() for pair in spread(name, value)]


Calibration.__module__ = "vacore"
