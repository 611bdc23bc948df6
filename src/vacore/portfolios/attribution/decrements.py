"""The opening policies with the deaths and lapses that happened, in place of those that were expected."""

from dataclasses import replace

import numpy as np

from vacore._support.units import Floats, Mask
from vacore.portfolios.attribution.extract import Extract
from vacore.portfolios.batches import Work
from vacore.portfolios.sheet import Rows


def _known_alive(work: Work, name: str, rows: Mask, months: int) -> tuple[Work, Floats]:
    """With that life of those rows sure to last so many months; and the chance that it had of doing so."""
    first, last, elapsed = (
        work.inputs[key][rows].astype(np.int64) for key in (f"{name}.first", f"{name}.last", "elapsed")
    )
    now, then = (np.minimum(first + elapsed + ahead, last) for ahead in (0, months))
    curves, which = np.unique(np.column_stack([first, then, last]), axis=0, return_inverse=True)
    added = [work.lives[np.maximum(np.arange(start, end + 1), sure)] for start, sure, end in curves.tolist()]
    # A life that the table does not let last so long keeps its own curve.
    added = [
        own if own[0] > 0 else work.lives[start : end + 1] for own, (start, _, end) in zip(added, curves, strict=True)
    ]
    ends = len(work.lives) + np.cumsum([len(each) for each in added])[which.ravel()] - 1
    inputs = {key: work.inputs[key].copy() for key in (f"{name}.first", f"{name}.last")}
    inputs[f"{name}.first"][rows], inputs[f"{name}.last"][rows] = ends - (last - first), ends
    chances = work.lives[then] / work.lives[now]
    return replace(work, inputs=work.inputs | inputs, lives=np.concatenate([work.lives, *added])), chances


def _with_survivors(work: Work, closing: Extract, later: Rows, months: int) -> tuple[Work, Floats]:
    """Joint lives as the closing extract has them; and the chance of a last survivor that this takes for granted."""
    joint, chances = (work.inputs["joint"] > 0) & (later >= 0), np.ones(len(later))
    if months and joint.any():
        work, holder = _known_alive(work, "life", joint, months)
        work, spouse = _known_alive(work, "spouse", joint, months)
        chances[joint] = np.where(holder + spouse > 0, holder + spouse - holder * spouse, 1.0)
    alone, inputs = joint & ~closing.joint[later], dict(work.inputs)
    for end in [name.removeprefix("life.") for name in inputs if name.startswith("life.")]:
        inputs[f"life.{end}"] = np.where(alone & closing.widowed[later], inputs[f"spouse.{end}"], inputs[f"life.{end}"])
    for key, own in (("joint", closing.joint), ("age", closing.ages), ("owner_age", closing.owner_ages)):
        inputs[key] = np.where(alone, own[later], inputs[key])
    return replace(work, inputs=inputs), chances


def with_actual_decrements(work: Work, closing: Extract, later: Rows, in_force: Floats, months: int) -> Work:
    """`later` are the policies' places at the closing, or -1 to stay as expected; `in_force` are expected weights."""
    work, chances = _with_survivors(work, closing, later, months)
    weights = closing.weights[later]
    if months:  # values are linear in weights, so these are the ones that the period's decrements bring to the actual
        weights = weights * np.divide(work.weights * chances, in_force, out=np.zeros_like(weights), where=in_force > 0)
    return replace(work, weights=np.where(later >= 0, weights, work.weights))
