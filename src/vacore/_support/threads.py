"""How many threads a job gets."""

import math
import os
from functools import cache

from vacore import _core
from vacore._support.cgroups import processor_limit

_processors = cache(processor_limit)


def thread_count(asked: int | None = None) -> int:
    """Unless told, the core takes all the processors that it can see, even if a quota lets it use only a few."""
    if asked:
        return asked
    seen = _core.thread_count(0)
    return seen if "OMP_NUM_THREADS" in os.environ else math.ceil(min(seen, _processors()))
