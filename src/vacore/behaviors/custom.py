"""A holder who follows the user's own rule: what the rule sees, and how its answers are checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from vacore import _core
from vacore._support.units import Floats, Mask
from vacore._support.validation import check_names, field, flag, list_of, number, refuse, table
from vacore.behaviors.rules import AnyRule, AnyRuleHolder
from vacore.errors import InputError, shown
from vacore.inputs.wording import Wording
from vacore.schedule.holder import holder_for
from vacore.schedule.program import ACCOUNT, NONE
from vacore.schedule.rates import period_interest

# In the order that the core gives and takes them.
_SEEN = ("time", "age", "surrender_charge", "account", "guarantee", "allowance", "started", "interest")
_USUAL = {"lapse": 0.0, "utilization": 1.0, "excess": 0.0}


@dataclass(frozen=True, kw_only=True)
class RuleState:
    """A block of contracts on one withdrawal date. `docs/extending.md` describes each field."""

    time: float
    age: float
    surrender_charge: float
    account: Floats
    guarantee: Floats
    allowance: Floats
    parameters: tuple[float, ...]
    started: Mask | bool = False
    interest: Floats | float = 0.0


def get_include() -> str:
    """The folder of `vacore_rule.h` and `vacore_rule.pxd`, for building a compiled rule."""
    return str(Path(_core.__file__).with_name("include"))  # an editable install keeps it apart from the sources


def _row(name: str, given: Any, state: RuleState) -> Floats:
    if np.ma.is_masked(given):
        problem = f"behavior.rule gave {name} with masked entries at time {state.time:g}"
        raise InputError(problem, "fill them in", key="behavior.rule")
    try:
        values = np.asarray(given)
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "biuf" or values.shape not in ((), state.account.shape):
        problem = f"behavior.rule gave {name} = {shown(given)} at time {state.time:g}"
        cure = f"return one number, or an array of the account's shape {state.account.shape}"
        raise InputError(problem, cure, key="behavior.rule")
    return values


def _for_core(rule: Callable[[RuleState], Any], parameters: tuple[float, ...]) -> Callable[..., Floats]:
    """The core checks the range of the answers, as it does a compiled rule's."""

    def call(*seen: Any) -> Floats:
        keys = dict(zip(_SEEN, seen, strict=True))
        state = RuleState(**keys | {"started": keys["started"] > 0}, parameters=parameters)
        try:
            answer = rule(state)
        except Exception as error:
            problem = f"behavior.rule raised {type(error).__name__} at time {state.time:g}: {error}"
            raise InputError(problem, "correct the rule", key="behavior.rule") from error
        answers = answer if isinstance(answer, Mapping) else {"lapse": answer}
        check_names("behavior.rule's answer ", answers, _USUAL)
        rows = np.empty((len(_USUAL), len(state.account)))
        for row, (name, usual) in zip(rows, _USUAL.items(), strict=True):
            row[:] = _row(name, answers[name], state) if name in answers else usual
        return rows

    return call


def _own_rule(key: str, value: Any) -> Any:
    if not (callable(value) or _core.is_compiled_rule(value)):
        refuse(
            key,
            value,
            "give a Python function, or a capsule named 'vacore.rule.v2' or 'vacore.rule.v1'. A case file cannot name "
            "code, so give it from Python",
        )
    return value


@table("behavior")
class Custom(AnyRule):
    """Lapses and withdraws by the user's own `rule`, in Python or compiled. `docs/extending.md` describes both.

    The rule is handed the `parameters`. Only with `takes_excess` may it withdraw more than the guaranteed
    withdrawal amount.
    """

    kind: ClassVar[str] = "custom"
    _withdraws_by_rule = True
    _wording = Wording(
        "The policyholder lapses and withdraws by a rule given in Python.",
        {
            "rule": "The rule is {n}.",
            "parameters[]": "Its parameters are {n}.",
            "takes_excess": "It may take more than the guaranteed withdrawal amount.",
        },
    )

    rule: Any = field(_own_rule)
    parameters: tuple[float, ...] = field(list_of(number(-1e300, 1e300), may_be_empty=True), default=())
    takes_excess: bool = field(flag, default=False)

    @property
    def _exceeds_by_rule(self) -> bool:
        return self.takes_excess

    @property
    def _calls_python(self) -> bool:
        return callable(self.rule)


@holder_for.register(Custom)
class CustomHolder(AnyRuleHolder):
    behavior: Custom
    lapses = True

    def _has_started(self) -> bool:
        return self._draft.case.inforce is not None and self._draft.case.inforce._has_withdrawn

    def _interest(self) -> dict[str, Any]:
        """Each date's rate is that of the period which follows it."""
        draft, line = self._draft, self._draft.timeline
        known = period_interest(draft.case, draft.trial, line) + draft.market.extra_interest()
        following = np.minimum(np.arange(1, line.periods + 1), line.periods - 1)
        rates = {"interest": known, "loading": draft.market.interest_loadings()}
        yearly = {key: (each / line.lengths)[following] for key, each in rates.items()}
        return yearly | {"score": draft.market.rate_score}

    def decide(self) -> None:
        own, line = self.behavior, self._draft.timeline
        self._program.started = self._program.slot(float(self._has_started()), money=False)
        limit = ACCOUNT if self.rider is None else self.rider.limit
        op = _core.FollowRule(
            rule=_for_core(own.rule, own.parameters) if callable(own.rule) else own.rule,
            parameters=own.parameters,
            unit=self._draft.contract.premium,
            time=line.times,
            age=line.ages,
            years=line.withdrawal_step / line.frequency,
            bases=self._guarantees(),
            leaving=self._leaving,
            multiplier=own.lapse_multiplier,
            started=self._program.started,
            limit=limit if own.takes_excess else NONE,
            **self._interest(),
        )
        self._program.before_choice.add(op, self.dates)
        self._add_mass_lapse(own.mass_lapse)
