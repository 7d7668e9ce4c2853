"""A progress bar that appears only once a run proves long, and only where someone can watch it."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# In seconds: before the bar first shows, and between two drawings.
_DELAY = 3.0
_REFRESH = 0.25
# A block is never shown as further on than this until it has ended.
_MOST_OF_A_BLOCK = 0.99
# With fewer units of work than this, the bar shows hundredths.
_FEW_UNITS = 100


def ignore(*_: object) -> None:
    """The listener to progress when there is no bar."""


class Bar:
    """Counts finished work and calls of g. Until it shows, it costs one look at the clock.

    The members of a block finish together, so within a block the bar moves by an estimate from the calls.
    """

    def __init__(self, total: int, unit: str, enabled: bool):
        self._total = total
        self._unit = unit
        self._done = 0
        self._calls = 0
        self._calls_in_flight = 0
        self._block_size = 0
        self._calls_before_block = 0
        self._usual_calls = 1
        self._next_drawing = time.monotonic() + _DELAY if enabled and _is_watched() else float("inf")
        self._shown: Any = None

    def begin(self, block_size: int, usual_calls: int) -> None:
        """Start on a block. `usual_calls` is a guess at the calls that each of its members takes."""
        self._block_size = block_size
        self._usual_calls = usual_calls
        self._calls_before_block = self._calls

    def advance(self, done: int) -> None:
        self._done += done
        self._block_size = 0
        self.tick(0)

    def tick(self, calls: int) -> None:
        self._calls += calls
        self._calls_in_flight = 0
        self._draw_if_due()

    def tick_within_call(self) -> None:
        """One point or job has ended, of several that `tick` will be told of together."""
        self._calls_in_flight += 1
        self._draw_if_due()

    def close(self) -> None:
        if self._shown is not None:
            self._draw()
            self._shown.close()

    def _share_of_block(self) -> float:
        if not self._block_size:
            return 0.0
        calls_a_member = (self._calls + self._calls_in_flight - self._calls_before_block) / self._block_size
        if self._calls_before_block and self._done:
            share = calls_a_member / (self._calls_before_block / self._done)
        else:
            # Half way at the guess, and still moving however far the guess is exceeded.
            share = calls_a_member / (calls_a_member + self._usual_calls)
        return min(share, _MOST_OF_A_BLOCK)

    def _draw_if_due(self) -> None:
        if time.monotonic() >= self._next_drawing:
            self._draw()

    def _draw(self) -> None:
        position = self._done + self._block_size * self._share_of_block()
        position = round(position, 2) if self._block_size and self._total < _FEW_UNITS else int(position)
        if self._shown is None:
            from tqdm import tqdm

            self._shown = tqdm(total=self._total, initial=position, unit=f" {self._unit}", file=sys.stderr)
        self._shown.n = position
        self._shown.set_postfix_str(f"{self._calls + self._calls_in_flight:,} calls of g")
        self._next_drawing = time.monotonic() + _REFRESH


def _is_watched() -> bool:
    """Whether stderr is a terminal or a notebook's cell. In a log, every drawing of a bar would be one more line."""
    stream = sys.stderr
    package = type(stream).__module__.partition(".")[0]
    if package in ("ipykernel", "marimo"):
        return True
    try:
        return stream.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


@contextmanager
def progress(total: int, unit: str, enabled: bool) -> Iterator[Bar]:
    bar = Bar(total, unit, enabled)
    try:
        yield bar
    finally:
        bar.close()
