"""What the lifetime solver needs from a limit state G(x, s, t), with x and s in standard normal space.

The lasting variables x keep their values, and the renewed ones s are independent from year to year. Years count from 0.
"""

from typing import Protocol, Self

from bayrel._types import FloatArray, IndexArray


class Structures(Protocol):
    """Samples of the lasting variables, numbered with the members running fastest."""

    @property
    def log_likelihood(self) -> FloatArray:
        """Of the data, shaped (point, member)."""

    def value(self, year: int, s: FloatArray, chosen: IndexArray | None = None) -> FloatArray:
        """G of every sample, or of the chosen ones, at s shaped (coordinate, sample). NaN where it is undefined."""


class YearlyProblem(Protocol):
    @property
    def size(self) -> int: ...

    @property
    def years(self) -> int: ...

    @property
    def has_data(self) -> bool:
        """Whether there is a likelihood."""

    @property
    def calls(self) -> IndexArray:
        """For each member, the most that any year has had."""

    def take(self, members: IndexArray) -> Self: ...

    def structures(self, x: FloatArray) -> Structures:
        """At x shaped (coordinate, point, member)."""
