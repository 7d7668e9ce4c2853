"""The only use of `ProcessPoolExecutor`'s private attributes. A pool does not publish its settings."""

from concurrent.futures import ProcessPoolExecutor
from typing import Any


def clone_pool(pool: ProcessPoolExecutor, workers: int | None = None) -> ProcessPoolExecutor:
    """A new pool with the start method and initializer of this one, and by default as many workers."""
    settings: Any = pool  # the type stubs omit some of these attributes
    return ProcessPoolExecutor(
        max_workers=workers or settings._max_workers,  # noqa: SLF001
        mp_context=settings._mp_context,  # noqa: SLF001
        initializer=settings._initializer,  # noqa: SLF001
        initargs=settings._initargs,  # noqa: SLF001
    )
