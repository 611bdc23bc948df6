"""A blend's Greeks and cash flows. Each part is asked in its own best way, and the answers are weighted."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from vacore._support.progress import warn
from vacore._support.units import Floats
from vacore.case.case import Case
from vacore.engines.blend import joined_names
from vacore.engines.budget import with_share_of_time
from vacore.errors import AccuracyWarning, renaming
from vacore.results import CashFlows, Figures, Greeks

Answer = TypeVar("Answer", Greeks, CashFlows)


def _answers_by_part(case: Case, question: Callable[[Case], Answer]) -> tuple[Floats, list[Answer], Answer]:
    """The weights, the parts' answers, and the first of them with the blend's name and warnings."""
    weights, found, messages = [], [], []
    for key, (weight, part) in case._parts.items():
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning), renaming("behavior", key):
            found.append(question(with_share_of_time(part, 1 / len(case._parts))))
        weights.append(weight)
        messages += [f"for {key}, {message}" for message in found[-1].warnings]
    warn(messages)
    whole = replace(found[0], behavior=case._holder.kind, converged=not messages, warnings=tuple(messages))
    return np.array(weights), found, whole


def blended_greeks(case: Case, question: Callable[[Case], Greeks]) -> Greeks:
    weights, found, whole = _answers_by_part(case, question)

    def summed(tables: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        sums: dict[str, Any] = {}
        for name, first in tables[0].items():
            column = [each[name] for each in tables]
            if isinstance(first, Mapping):
                sums[name] = Figures(summed(column))
            else:
                total = (weights @ column).tolist()
                sums[name] = tuple(total) if isinstance(first, tuple) else total
        return sums

    steps = [each.steps for each in found if each.steps is not None]
    return replace(
        whole,
        **summed([{name: getattr(each, name) for name in each.errors} for each in found]),
        errors=Figures(summed([each.errors for each in found])),
        engine=joined_names(each.engine for each in found),
        steps=Figures({name: max(each[name] for each in steps) for name in steps[0]}) if steps else None,
    )


def blended_cash_flows(case: Case, question: Callable[[Case], CashFlows]) -> CashFlows:
    weights, found, whole = _answers_by_part(case, question)
    years = max((each.by_year.year for each in found), key=len)

    def summed(tables: Sequence[Figures]) -> dict[str, Floats]:
        """One part's contracts may all have ended before another's."""
        names = [name for name in tables[0] if name != "year"]
        return {name: weights @ [np.pad(t[name], (0, len(years) - len(t[name]))) for t in tables] for name in names}

    return replace(
        whole,
        by_year=Figures({"year": years} | summed([each.by_year for each in found])),
        present_values=Figures(summed([each.present_values for each in found])),
        errors=Figures({name: summed([each.errors[name] for each in found]) for name in whole.errors}),
    )
