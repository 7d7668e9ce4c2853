"""The only use of `ProcessPoolExecutor`'s private attributes. A pool does not publish its settings."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any


def count_workers(pool: ProcessPoolExecutor) -> int:
    settings: Any = pool
    return int(settings._max_workers)  # noqa: SLF001


def initializer_of(pool: ProcessPoolExecutor) -> Any:
    settings: Any = pool
    return settings._initializer  # noqa: SLF001


def clone_pool(pool: ProcessPoolExecutor, workers: int | None = None) -> ProcessPoolExecutor:
    """A new pool with the start method and initializer of this one, and by default as many workers."""
    settings: Any = pool  # the type stubs omit some of these attributes
    return ProcessPoolExecutor(
        max_workers=workers or count_workers(pool),
        mp_context=settings._mp_context,  # noqa: SLF001
        initializer=initializer_of(pool),
        initargs=settings._initargs,  # noqa: SLF001
    )


def is_shut_down(pool: ProcessPoolExecutor) -> bool:
    """By its owner. A pool that has broken shuts itself down too."""
    settings: Any = pool
    return bool(settings._shutdown_thread and not settings._broken)  # noqa: SLF001
