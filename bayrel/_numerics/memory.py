"""Refusing a problem that is too large for the memory, before the system kills the process for it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bayrel._errors import ModelError
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS

_BYTES_A_NUMBER = 8
# A container's limit, under the second and the first version of Linux's control groups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@contextmanager
def within_memory(numbers: int, what: str, remedy: str) -> Iterator[None]:
    """For work that holds at least this many floats at once. `what` names the problem and its size."""
    needed = numbers * _BYTES_A_NUMBER
    if numbers > BLOCK_OF_MEMBERS and needed > (free := free_bytes()):
        raise ModelError(
            f"{what} would take about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB are free. {remedy}"
        )
    try:
        yield
    except MemoryError as error:
        raise ModelError(f"{what} took more memory than there is ({error}). {remedy}") from None


def free_bytes() -> int:
    """The least of what the machine, a container and the process's own limits leave."""
    import psutil

    used = psutil.Process().memory_info()
    free = [psutil.virtual_memory().available + psutil.swap_memory().free]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            free.append(int(Path(file).read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                free.append(limit - taken)
    return int(max(min(free), 0))
