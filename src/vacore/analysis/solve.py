"""The value of any one key at which a figure of the valuation meets an amount."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from vacore._support.progress import Progress, warn
from vacore._support.validation import nearest, number, refuse
from vacore.analysis.key_range import KeyRange
from vacore.analysis.key_search import KeySearch, Root
from vacore.analysis.value import check_question, valuation_of
from vacore.case.case import Case
from vacore.case.mix import Mix, make_mix
from vacore.errors import InputError, NoSolution
from vacore.inputs.settings import DEFAULT_ACCURACY
from vacore.results import Solution, Valuation
from vacore.results.display import STATISTICS
from vacore.schedule.ledger import MONEY_KEYS, SPREAD

_ANY_AMOUNT = number(-1e250, 1e250)
_ROUGH = 2e-3  # the accuracy at which the search looks for a bracket
_FIRST_STEP = 0.1  # of the key's size
_FLAT = 0.1  # an error above this share of the key's size pins nothing down
_FLAT_TOUCH = 1e-3  # the same where the figure only touches the amount
_USUAL_TRIALS = 10


class _Question:
    def __init__(self, subject: Case | Mix, key: str, target: str, amount: float, progress: Progress | None) -> None:
        self._subject, self._key, self._target, self._amount, self._progress = subject, key, target, amount, progress
        self.case = subject if isinstance(subject, Case) else subject.cells[0].case
        self._sign = -1.0 if str(target) == "liability" else 1.0  # the gap is at least 0 where the target is met
        self._of_statistics = str(target).startswith("statistics.")
        self._has_drift = self.case.market.drift is not None  # statistics are then worth putting off
        self.valuation = cache(self._valued)
        riders = [f"riders.{name}.{part}" for name in self.case.contract.riders for part in ("cost", "fees")]
        money = [*MONEY_KEYS, *[SPREAD] * (self.case.contract.crediting is not None), *riders]
        known = [f"statistics.{name}" for name in (*STATISTICS, "excess_withdrawn")] if self._of_statistics else money
        if not isinstance(target, str) or target not in known:
            refuse("target", target, nearest(target, known), "unknown")

    def at(self, value: float) -> Case | Mix:
        return self._subject.updated({self._key: value})

    def _valued(self, value: float, *, rough: bool, statistics: bool) -> Valuation:
        subject = self._subject.updated({self._key: value} | ({"numerics.accuracy": _ROUGH} if rough else {}))
        return valuation_of(subject, self._progress, share=1 / _USUAL_TRIALS, statistics=statistics)

    def gap(self, value: float, *, rough: bool) -> tuple[float, float]:
        rough &= (self.case.numerics.accuracy or DEFAULT_ACCURACY) < _ROUGH
        valuation = self.valuation(value, rough=rough, statistics=self._of_statistics or not self._has_drift)
        try:
            figure, error = valuation._figure(self._target)
        except KeyError:
            cure = f"this valuation has {', '.join(valuation.statistics) or 'no statistics, which need market.drift'}"
            raise InputError(f"there is no {self._target}", cure, "missing", key="target") from None
        return self._sign * (figure - self._amount), error

    def failure(self, search: KeySearch, best: float) -> NoSolution:
        def figure(value: float) -> str:
            return f"{self._sign * search.gap(value) + self._amount:z,.6g} at {value:g}"

        low, high = min(search.tried), max(search.tried)
        seen = " and ".join(map(figure, dict.fromkeys((low, high))))
        is_nearer = abs(search.gap(best)) + search.error(best) < min(abs(search.gap(low)), abs(search.gap(high)))
        closest = f", and comes closest with {figure(best)}" if is_nearer else ""
        stops = "".join(f"; {reason}" for reason in search.stopped)
        return NoSolution(
            f"no {self._key} from {low:g} to {high:g} was found at which {self._target} is {self._amount:,g}: it is "
            f"{seen}{closest}{stops}; change the amount, the range or another term"
        )


def _found(question: _Question, values: KeyRange) -> tuple[KeySearch, Root]:
    """Roughly, and then again from there with accurate values."""
    rough, exact = (KeySearch(partial(question.gap, rough=each), values) for each in (True, False))
    root = rough.find(values.start, _FIRST_STEP * values.size) or rough.nearest()
    if not root.slope and abs(rough.gap(root.at)) > 2 * rough.error(root.at):
        raise question.failure(rough, root.at)
    if root.slope and not root.width:  # Newton's steps, for as long as they work
        for _ in range(3):
            gap = exact.gap(root.at)
            if abs(gap) <= exact.error(root.at) / 3:
                return exact, root
            root = replace(root, at=values.toward(root.at, -gap / root.slope))
            if abs(exact.gap(root.at)) > abs(gap) / 2:
                break
    step = root.width or (abs(exact.gap(root.at)) + exact.error(root.at)) / abs(root.slope or float("inf"))
    step = (step or _FIRST_STEP * values.size) * (-1 if exact.gap(root.at) * root.slope > 0 else 1)
    root = exact.find(root.at, step) or exact.nearest()
    if not root.slope and abs(exact.gap(root.at)) > exact.error(root.at):
        raise question.failure(exact, root.at)
    return exact, root


def solve(
    case: Case,
    key: str,
    *,
    target: str = "insurer_npv",
    amount: float = 0.0,
    between: Sequence[float] | None = None,
    mix: object = None,
    progress: Progress | None = None,
) -> Solution:
    """The value of any one numeric key at which a figure of the valuation equals an amount.

    The search goes outward from the case's own value, and returns the first crossing that it meets.

    Args:
        case: The contract, policyholder, market and behaviour, as `load` returns them.
        key: The dotted key to solve for, such as "contract.crediting.cap".
        target: A money figure of `value`, such as "riders.gmdb.cost", or a statistic, such as "statistics.runs_out".
        amount: What that figure is to equal.
        between: The lowest and highest value to try. By default the search goes as far as the key allows.
        mix: A sales mix, as for `value`. One value then serves all its cells.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.

    Raises:
        NoSolution: If the figure is not found to reach the amount.
    """
    check_question(case, progress)
    subject = case if mix is None else make_mix(case, mix)
    question = _Question(subject, key, target, amount := _ANY_AMOUNT("amount", amount), progress)
    values = KeyRange(question.case, key, between, question.at)
    if isinstance(subject, Mix):
        subject.check_leaves(key)
    search, root = _found(question, values)
    low, high = search.error_interval(root)
    error = max(root.at - low, high - root.at)
    if values.unit:  # the answer is the first step past the crossing, and not the crossing itself
        error = max(high - low - values.unit, 0.0)
    valuation = question.valuation(root.at, rough=False, statistics=True)
    status, warnings = "jump" if root.width else "root", valuation.warnings
    if error > max((_FLAT if root.slope else _FLAT_TOUCH) * max(abs(root.at), values.size), values.unit):
        status = "flat"
        warnings += (
            f"{target} is within its error of {amount:,g} for much of {key} from {low:g} to {high:g}, so the "
            "solution is not well determined; change the amount, or ask for a smaller numerics.accuracy",
        )
    warn(warnings)
    return Solution(
        value=root.at,
        error=float(error),
        status=status,
        key=key,
        target=target,
        amount=amount,
        valuation=valuation,
        converged=not warnings,
        warnings=warnings,
    )
