"""Refusing work that would not fit, before the system is driven to swap or to kill the process."""

from __future__ import annotations

import math
import os
from contextlib import suppress

from nlp_cli.core.errors import InputError

_SURE = 200e6  # bytes that any machine has
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def capacity() -> float:
    """The bytes that this process may have: the machine's, or less under a container's limit or `ulimit -v`."""
    limits = [math.inf]
    with suppress(AttributeError, ImportError, OSError, ValueError):  # Windows has neither call
        import resource

        limits += [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), resource.getrlimit(resource.RLIMIT_AS)[0]]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError), open(path, encoding="ascii") as file:
            limits.append(int(file.read()))
    return min(limit for limit in limits if limit > 0)


def require(needed: float, hint: str = "Use a coarser grid or fewer variables, or a machine with more memory.") -> None:
    if needed > _SURE and needed > (held := capacity()):
        sizes = f"it would need about {needed / 1e9:,.1f} GB, and there are {held / 1e9:,.1f} GB"
        raise InputError(f"there is not enough memory to solve this problem: {sizes}", None, hint)
