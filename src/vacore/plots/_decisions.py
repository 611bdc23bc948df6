"""A map of a solved holder's decisions."""

from typing import Any

import numpy as np

from vacore.analysis.strategy.policy import Policy
from vacore.analysis.strategy.states import StateSpace
from vacore.errors import InputError
from vacore.plots import _canvas as canvas
from vacore.plots._canvas import Axes, axes, expect, legend, matplotlib, whole_years

_EDGES = np.linspace(0.0, 2.5, 126)
_SMALL = 0.1 + 1e-9  # of the benefit base, which covers the usual guaranteed withdrawal amounts
_KINDS = {
    "none": ("Does nothing", canvas.PALE),
    "small": ("Takes up to 10% of {base}", canvas.SKY),
    "withdraw": ("Takes over 10% of {base}", canvas.BLUE),
    "all": ("Empties the account", canvas.ORANGE),
    "surrender": ("Surrenders", canvas.RED),
    "reenter": ("Reenters", canvas.PINK),
    "step_up": ("Steps up", canvas.GREEN),
}


def _kinds(policy: Policy, time: float, state: dict[str, Any], base: float) -> Any:
    accounts = base * (_EDGES[1:] + _EDGES[:-1]) / 2
    answer = policy.decide(time=time, **{**state, "account": accounts})
    amount = answer.withdrawal
    size = np.select([amount <= _SMALL * base, amount >= accounts * (1 - 1e-9)], ["small", "all"], "withdraw")
    return np.where(answer.action == "withdraw", size, answer.action)


def decisions(policy: Policy, *, ax: Axes | None = None) -> Axes:
    """What the policyholder does, by date and by account value over benefit base as that date's events begin.

    The policyholder has not acted so far, and the other balances are those of an account that has stood still. The
    benefit base is the first rider's, or else the premium. A life-cycle policyholder has today's outside wealth. A
    random variance stays as it is today, and the regime is the likeliest one for the first month.

    Args:
        policy: What `vacore.policy` or `vacore.load_policy` returns.
        ax: The matplotlib axes to draw on. By default, new ones are made.
    """
    expect("policy", policy, Policy, "vacore.policy")
    contract, times = policy.case.contract, policy.times
    if contract.crediting is not None:
        problem = "under contract.crediting, a decision depends on the segment's base and the index, so it has no map"
        raise InputError(problem, "call Policy.decide instead", "unsupported")
    space = StateSpace(policy.case)
    states = [space.idle(time) for time in times]
    rider = next(iter(contract.riders), "")
    has_base = all(state.get(f"{rider}_base", 0.0) > 0 for state in states)
    half = float(np.diff(times).min(initial=1.0)) / 2
    boxes: dict[str, list[Any]] = {kind: [] for kind in _KINDS}
    for time, state in zip(times, states, strict=True):
        kinds = _kinds(policy, time, state, state[f"{rider}_base"] if has_base else contract.premium)
        starts = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1).tolist()]
        left, right = time - half, time + half
        for start, low, high in zip(starts, _EDGES[starts], _EDGES[[*starts[1:], len(kinds)]], strict=True):
            boxes[kinds[start]].append([(left, low), (right, low), (right, high), (left, high)])
    ax = axes(ax, "Years from issue", f"Account value / {f'{rider.upper()} benefit base' if has_base else 'premium'}")
    for kind, (label, color) in _KINDS.items():
        if boxes[kind]:
            name = label.format(base="base" if has_base else "premium")
            shapes = matplotlib("collections").PolyCollection(boxes[kind], color=color, linewidth=0.7, label=name)
            ax.add_collection(shapes)
    ax.axhline(1, color=canvas.INK, linewidth=0.8, linestyle=":")
    ax.set(xlim=(times[0] - half, times[-1] + half), ylim=(_EDGES[0], _EDGES[-1]))
    whole_years(ax)
    legend(ax)
    return ax
