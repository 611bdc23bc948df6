"""How much memory a job may count on."""

import os
from contextlib import suppress
from functools import cache

from vacore._support.cgroups import memory_limit

_UNKNOWN = 8e9
_SMALL = 5e7  # bytes that are never worth asking about


def fits(size: float) -> bool:
    return size <= _SMALL or size <= usable_memory()


@cache
def usable_memory() -> float:
    """Half of the least of the machine's, the control group's and the process's limits, in bytes."""
    limits = [memory_limit()]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return 0.5 * min((limit for limit in limits if 0 < limit < 1e18), default=_UNKNOWN)
