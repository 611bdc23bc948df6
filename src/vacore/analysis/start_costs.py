"""What each date of the first withdrawal costs the insurer."""

from dataclasses import replace

import numpy as np

from vacore._support.progress import Progress
from vacore._support.validation import refuse
from vacore.analysis.value import check_question, tabulate
from vacore.behaviors.blend import check_one_holder
from vacore.behaviors.efficient_start import EfficientStart
from vacore.case.case import Case
from vacore.engines.job import Job
from vacore.engines.selection import choose_engine, worst_start
from vacore.engines.starts import starting_at
from vacore.results import Table


def start_costs(case: Case, *, progress: Progress | None = None) -> Table:
    """The insurer's NPV and other figures for each date on which static withdrawals could start.

    Args:
        case: A case whose behaviour is `efficient_start`. Its `window` gives the dates.
        progress: A function that is called during long work with the name of the stage and the share of it that is
            done.
    """
    check_question(case, progress)
    if not isinstance(holder := case._holder, EfficientStart):
        refuse("behavior.kind", holder.kind, "this question needs a window of start dates; use kind 'efficient_start'")
    job = Job(replace(case, behavior=replace(holder, adaptive=False)) if holder.adaptive else case, progress=progress)
    engine = worst_start(job)
    return tabulate(job, "start", np.array(engine.times), engine.estimates(job.trial, job.tolerances()))


def with_fixed_start(case: Case, progress: Progress | None) -> Case:
    """The case, with a start that is fixed at issue replaced by the date that it comes to."""
    check_one_holder(case._holder)
    if not case._holder._picks_start:
        return case
    job = Job(case, progress=progress)
    start = choose_engine(job).estimate(job.trial, job.tolerances()).start
    return case if start is None else starting_at(case, start[0])
