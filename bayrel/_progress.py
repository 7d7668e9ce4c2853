"""A progress bar that appears only once a run proves long."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_DELAY, _REFRESH = 3.0, 0.25


class Bar:
    """Counts finished work and calls of g. Until it shows, it costs one look at the clock."""

    def __init__(self, total: int, unit: str, enabled: bool):
        self._total, self._unit, self._done, self._calls = total, unit, 0, 0
        self._next = time.monotonic() + _DELAY if enabled else float("inf")
        self._shown: Any = None

    def advance(self, done: int) -> None:
        self._done += done
        self.tick(0)

    def tick(self, calls: int) -> None:
        self._calls += calls
        if time.monotonic() >= self._next:
            self._draw()

    def close(self) -> None:
        if self._shown is not None:
            self._draw()
            self._shown.close()

    def _draw(self) -> None:
        if self._shown is None:
            from tqdm import tqdm

            self._shown = tqdm(total=self._total, initial=self._done, unit=f" {self._unit}", file=sys.stderr)
        self._shown.n, self._next = self._done, time.monotonic() + _REFRESH
        self._shown.set_postfix_str(f"{self._calls:,} calls of g")


@contextmanager
def progress(total: int, unit: str, enabled: bool) -> Iterator[Bar]:
    bar = Bar(total, unit, enabled)
    try:
        yield bar
    finally:
        bar.close()
