"""A product's schedule for all the policies that take the same branches in its rules, and a decision tree of those."""

import threading
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vacore import _core
from vacore._support.formulas import Formula, Tracer, for_policies
from vacore._support.units import Floats
from vacore.case.checks import check_holder
from vacore.errors import InputError
from vacore.inputs.contract import ContractTerms
from vacore.inputs.terms import Terms
from vacore.portfolios.sheet import Rows
from vacore.portfolios.states import State
from vacore.schedule.draft import Draft, check_in_case
from vacore.schedule.ledger import figure_weights
from vacore.schedule.program import NONE, Program
from vacore.schedule.rates import AS_GIVEN
from vacore.schedule.resolve import write_events
from vacore.schedule.shared import MONTHS, SharedLives, SharedTimeline
from vacore.schedule.shared_crediting import SharedSegments

Inputs = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Part:
    """The schedule of one kind of policyholder. Only a blend has several."""

    weight: Any
    draft: Draft
    latest_start: Any = None  # for a policyholder who picks a start now, which is then the input "start"
    segments: SharedSegments | None = None  # of index-linked crediting

    @classmethod
    def of(cls, terms: Terms, line: SharedTimeline, weight: Any) -> "Part":
        check_holder(terms)
        check_in_case(terms._holder, terms, line)
        latest = terms._start if terms._holder._picks_start else None
        if latest is not None:
            terms = replace(terms, behavior=terms._holder._from(line.inputs.tracer.input("start")))
        draft = Draft(terms, AS_GIVEN, line)
        segments = None if (crediting := terms.contract.crediting) is None else SharedSegments(draft, crediting, line)
        write_events(draft)
        if segments is not None:
            segments.add_ops()
        return cls(weight, draft, latest, segments)

    @property
    def program(self) -> Program:
        return self.draft.program

    def schedule(self) -> _core.Schedule:
        return self.program.for_core(MONTHS, _core.Market(growth=1.0, at_risk=1.0, stdev=0.0, discount=1.0))


class Compiled:
    def __init__(self, contract: ContractTerms, line: SharedTimeline, parts: list[Part], states: list[State]) -> None:
        self.contract, self.parts, self.states, self._tracer = contract, parts, states, line.inputs.tracer
        self._schedules = [part.schedule() for part in parts]
        self._deaths = NONE
        if any(part.draft.behavior._lapses_by_bands for part in parts):
            self._deaths = self._tracer.number(SharedLives(line.inputs).deaths(np.arange(1, 2 * MONTHS + 1) / 12))
        self._for_core: dict[tuple[str, ...], list[_core.Product]] = {}

    def for_core(self, figures: tuple[str, ...]) -> list[_core.Product]:
        """One for each part. A figure that the product lacks is 0."""
        if figures not in self._for_core:
            self._for_core[figures] = [
                self._product(*each, figures) for each in zip(self.parts, self._schedules, strict=True)
            ]
        return self._for_core[figures]

    def _product(self, part: Part, schedule: _core.Schedule, figures: tuple[str, ...]) -> _core.Product:
        program, market = part.program, part.draft.market
        rows = dict(zip(*figure_weights(program.columns, self.contract.riders), strict=True))
        return _core.Product(
            schedule=schedule,
            formulas=self._tracer.for_core,
            deaths=self._deaths,
            figures=np.ravel([rows.get(name, np.zeros(len(program.columns))) for name in figures]).tolist(),
            balances=[k for k, slot in enumerate(program.slots) if slot.money and slot.state],
            rate_score=market.rate_score,
            volatility=market.factor,
        )

    def core_inputs(self, inputs: Inputs) -> Floats:
        """A row for each policy."""
        known: dict[Formula, Any] = {}
        return np.column_stack([for_policies(each, inputs, known) for each in self._tracer.core_inputs]).astype(float)


@dataclass
class _Question:
    formula: Formula
    answers: dict[float, Any] = field(default_factory=dict)  # each leads to another question, or to what was compiled


def some_rows(inputs: Inputs, rows: Any) -> dict[str, Floats]:
    return {name: values[rows] for name, values in inputs.items()}


class Variants:
    """What has been compiled so far, in a tree of the questions that each compilation asked."""

    def __init__(self, compile_for: Callable[[Tracer], Compiled]) -> None:
        self._compile, self._root, self._lock = compile_for, dict[float, Any](), threading.Lock()
        self.count = 0

    def _add(self, example: Mapping[str, float]) -> None:
        tracer = Tracer(example)
        made: Compiled | InputError
        try:
            made = self._compile(tracer)
        except InputError as error:
            made = error._changed(value=float(error.value) if isinstance(error.value, Formula) else error.value)
        answers, answer = self._root, 0.0
        for formula, given in tracer.questions:
            answers, answer = answers.setdefault(answer, _Question(formula)).answers, given
        answers[answer], self.count = made, self.count + 1

    def sort_out(self, inputs: Inputs, rows: Rows) -> Iterator[tuple[Compiled | InputError, Rows]]:
        """The rows that each schedule serves, and those whose terms are refused."""
        known: dict[Formula, Any] = {}
        waiting = [(self._root, 0.0, rows)] if rows.size else []
        while waiting:
            answers, answer, own = waiting.pop()
            with self._lock:
                if answer not in answers:
                    self._add({name: values[own[0]] for name, values in inputs.items()})
            if not isinstance(found := answers[answer], _Question):
                yield found, own
                continue
            with np.errstate(all="ignore"):  # other products' rows hold anything
                given = for_policies(found.formula, inputs, known)[own]
            if (given == given[0]).all():
                waiting.append((found.answers, float(given[0]), own))
            else:
                waiting += [(found.answers, float(each), own[given == each]) for each in np.unique(given)]
