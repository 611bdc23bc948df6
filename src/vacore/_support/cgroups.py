"""The limits that a container or a batch job puts on this process, through Linux's control groups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Of its own group and all above it, in both versions of the layout. A container sees its own as the top."""
    lines: list[str] = []
    with suppress(OSError):
        lines = _MEMBERSHIP.read_text().splitlines()
    yield from (_GROUPS, _GROUPS / controller)
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controller in controllers.split(",") or not controllers:
            own = Path(path.lstrip("/"))
            tops = (controllers, controller) if controllers else ("",)
            yield from (_GROUPS / top / each for top in tops for each in (own, *own.parents))


def _numbers(*files: Path) -> list[float]:
    """None of them where a file is missing, or says that there is no limit."""
    with suppress(OSError, ValueError):
        found = [float(word) for file in files for word in file.read_text().split()]
        if min(found) > 0:
            return found
    return []


def memory_limit() -> float:
    """In bytes."""
    names = ("memory.max", "memory.high", "memory.limit_in_bytes")
    found = (size for folder in _folders("memory") for name in names for size in _numbers(folder / name))
    return min(found, default=math.inf)


def processor_limit() -> float:
    """The processors' worth of time that it may use."""
    quotas = (
        _numbers(folder / "cpu.max") or _numbers(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        for folder in _folders("cpu")
    )
    return min((each[0] / each[1] for each in quotas if len(each) == 2), default=math.inf)
