"""How the hedger's model sees a contract whose holder, or market, is not the one that it assumes."""

from dataclasses import dataclass

import numpy as np

from vacore import _core
from vacore._support.units import Floats
from vacore.schedule.program import NONE, Program
from vacore.schedule.resolve import Model

_PILOT_PATHS = 1024
_LEAST_SCALE = 1e-6
_RARE = 0.002  # of the paths, which may lie beyond an axis at each end


@dataclass(frozen=True)
class Link:
    """The model's slot is the world's times a factor for each of the world's periods."""

    own: int
    world: int
    factor: Floats


def _factors(program: Program, name: str, periods: int) -> Floats:
    """On a slot, to give the balance of that name. The last holds on."""
    given = np.atleast_1d(program.balances[name][1] if name in program.balances else 1.0)
    return np.asarray(given[np.minimum(np.arange(periods), len(given) - 1)], dtype=float)


def links_between(model: Model, world: Model, *, same_holder: bool) -> list[Link]:
    """By name. Under the same holder, the states that have no names are the same ones in the same order."""
    periods, links = world.timeline.periods, dict[int, Link]()
    ours, theirs = model.program.named_slots(), world.program.named_slots()
    for name, slot in ours.items():
        if name in theirs and slot not in links:
            own, other = (_factors(each.program, name, periods) for each in (model, world))
            links[slot] = Link(slot, theirs[name], np.divide(other, own, out=np.ones(periods), where=own != 0))
    unnamed = [
        [k for k, slot in enumerate(each.program.slots) if slot.state and k not in names.values()]
        for each, names in ((model, ours), (world, theirs))
    ]
    if same_holder and len(unnamed[0]) == len(unnamed[1]):
        links |= {own: Link(own, other, np.ones(periods)) for own, other in zip(*unnamed, strict=True)}
    return list(links.values())


def untracked(model: Model, links: list[Link]) -> list[str]:
    """The model's states that the world does not keep."""
    names = {slot: name for name, slot in model.program.named_slots().items()}
    kept = {k for k, slot in enumerate(model.program.slots) if slot.state or k == model.market.factor}
    missing = kept - {link.own for link in links} - {model.market.rate_score}
    return list(dict.fromkeys(names.get(slot, "the policyholder's past actions") for slot in sorted(missing)))


def states_reached(
    model: Model, axes: list[_core.SlotAxis], links: list[Link], world: Model, policy: _core.Policy | None
) -> _core.Entries:
    """Where the world's holder takes the contract along the model's `axes`, as a pilot run finds it."""
    periods = min(model.timeline.periods, world.timeline.periods)
    sampling = _core.Sampling(_core.Sampler.philox, 0, 1, policy)
    records = _core.record_paths(world.schedule, sampling, _PILOT_PATHS, list(range(periods)), None)
    seen = {link.own: records.slots[:, link.world] * link.factor[:periods, None] for link in links}
    scale = model.layout.scale
    unit = np.ones_like(records.in_force) if scale == NONE or scale not in seen else seen[scale]
    counts = (records.in_force > 0) & (unit > _LEAST_SCALE)
    entries = []
    for axis in axes:
        if axis.slot not in seen or axis.slot == model.market.factor or not counts.any():
            continue
        along = seen[axis.slot] - seen.get(axis.above, 0.0)
        if not model.program.slots[axis.slot].money:
            values = [np.array([each]) for each in np.unique(along[counts])]
            entries.append(_core.Entry(slot=axis.slot, values=values, ranges=False))
            continue
        along = np.clip(along / np.maximum(unit, _LEAST_SCALE), 0.0, axis.most)
        ends = [
            np.quantile(row[live], (_RARE, 1 - _RARE)) for row, live in zip(along, counts, strict=True) if live.any()
        ]
        # A period's states are those that the one before left.
        low, high = np.array([ends[0], *ends]).T
        entries.append(_core.Entry(slot=axis.slot, values=[low, high], ranges=True))
    return _core.Entries(periods=periods, slots=entries)
