"""How much memory a job may count on."""

import os
import sys
from collections.abc import Iterator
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
    limits = [memory_limit(), *_system_limits()]
    return 0.5 * min((limit for limit in limits if 0 < limit < 1e18), default=_UNKNOWN)


if sys.platform == "win32":

    def _system_limits() -> Iterator[float]:
        import ctypes

        # MEMORYSTATUSEX: its own length and the load share a word, and the physical memory is the next.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield status[1]

else:

    def _system_limits() -> Iterator[float]:
        import resource

        with suppress(OSError, ValueError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        yield resource.getrlimit(resource.RLIMIT_AS)[0]
