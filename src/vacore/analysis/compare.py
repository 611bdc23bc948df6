"""Cases and their variants, side by side."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from vacore._support.progress import Progress, warn
from vacore._support.validation import flag, is_list, one_of, refuse
from vacore.analysis.fair_fee import fair_fee
from vacore.analysis.fee_breakdown import fee_breakdown
from vacore.analysis.value import value
from vacore.case.case import Case, load
from vacore.errors import AccuracyWarning, InputError, NoFairFee
from vacore.results import Comparison, Figures

QUESTIONS: dict[str, Callable[..., Any]] = {"value": value, "fair_fee": fair_fee, "fee_breakdown": fee_breakdown}
_MOST_ROWS = 10_000

Source = Case | str | os.PathLike[str] | Callable[[], Case]


def _named(cases: object) -> dict[str, Any]:
    if isinstance(cases, Mapping) and cases:
        return {str(name): case for name, case in cases.items()}
    given = list(cases) if isinstance(cases, list | tuple) else [cases]
    names = [os.fspath(case) if isinstance(case, str | os.PathLike) else f"case {k}" for k, case in enumerate(given, 1)]
    if not given or len(set(names)) < len(names):
        refuse("cases", names, "give at least one case or file, each once")
    return dict(zip(names, given, strict=True))


def _variants(vary: object, separately: bool) -> Iterator[dict[str, Any]]:
    if not isinstance(vary, Mapping):
        refuse("vary", vary, "give dotted keys with a list of values for each, as in {'market.rate': [0.02, 0.04]}")
    for key, values in vary.items():
        if not is_list(values) or not len(values):
            refuse(f"vary[{key!r}]", values, "give a list of one or more values")
    if separately:
        return itertools.chain([{}], ({key: each} for key, values in vary.items() for each in values))
    return (dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values()))


def _opened(source: Any) -> Case:
    case = load(source) if isinstance(source, str | os.PathLike) else source() if callable(source) else source
    if not isinstance(case, Case):
        refuse("cases", case, "give Case objects or the names of case files")
    return case


def compare(
    cases: Source | Sequence[Source] | Mapping[str, Source],
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    separately: bool = False,
    question: str = "value",
    rider: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Asks one question of several cases, or of variants of them, and returns a row for each.

    A variant that fails is a row with its `reason`. Only if every row is bad input is the first reason raised.

    Args:
        cases: A `Case` or a case file, a list of them, or a dict of them by name.
        vary: The values to try for each dotted key, such as `{"market.rate": [0.03, 0.05]}`. Each combination is a row.
        separately: Whether the rows are instead each case as it is, and then with one value changed at a time.
        question: "value", "fair_fee" or "fee_breakdown".
        rider: The rider whose fee is sought, when a fee is asked for and the contract has several riders.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    ask = QUESTIONS[one_of(*QUESTIONS)("question", question)]
    if question == "value" and rider is not None:
        refuse("rider", rider, "it applies only when break-even fees are compared; ask for those, or leave it out")
    if flag("separately", separately) and not vary:
        refuse("separately", separately, "nothing is varied; give values to vary, or leave it out")
    options = {"progress": progress} | ({} if question == "value" else {"rider": rider})
    named, variants = _named(cases), list(itertools.islice(_variants(vary or {}, separately), _MOST_ROWS + 1))
    if len(named) * len(variants) > _MOST_ROWS:
        cure = "give fewer values, or vary them separately"
        raise InputError(f"vary makes over {_MOST_ROWS:,} rows", cure, "too_large", key="vary")

    rows, messages, refusals = [], [], []
    for (name, source), changes in itertools.product(named.items(), variants):
        result = reason = None
        try:
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                result = ask(_opened(source).updated(changes), **options)
        except (InputError, NoFairFee) as error:
            reason = str(error)
            refusals += [error] if isinstance(error, InputError) else []
        rows.append(Figures({"case": name, "changes": tuple(changes.items()), "result": result, "reason": reason}))
        messages += [] if result is None else [f"row {len(rows)}: {message}" for message in result.warnings]
    if len(refusals) == len(rows):
        raise refusals[0]
    warn(messages)
    return Comparison(question=question, rows=tuple(rows), converged=not messages, warnings=tuple(messages))
