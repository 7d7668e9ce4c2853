"""Whether g gives a point the same value in a batch as on its own.

A cap such as `np.min([1, limit / S])` or a guard such as `if np.any(S > limit)` mixes the points of a batch, but only
where some of them lie in the tail. The probe before a run cannot see that. So the comparison goes on through the run,
on a few points of each batch, and ends with points at the surface g = 0.
"""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayrel._limit_states.evaluation.calling import Arguments, Evaluation, copy_points
from bayrel._types import FloatArray

# Batched and single calls may round differently, most of all in single precision. Chosen: in the probe they agree if
# they differ by less than a share of the largest |g| and a share of their own value, plus double precision's rounding.
_SHARE_OF_LARGEST = 1e-6
_SHARE_OF_OWN = 1e-3
_ROUNDING = 1e-12
# Chosen: later, and with g near 0, by less than this share of its usual size, which moves β by about as little.
_SHARE_OF_USUAL = 1e-4
# Chosen, so that the checks are a few per cent of the calls at most: one for this many points, and a second, of a
# failed point, in a batch that is as large as the next.
_POINTS_A_CHECK = 32
_LARGE_BATCH = 1000
# The last check takes a point from each of this many latest batches, and puts this many of the probe's beside them.
_LATEST_KEPT = 2
_PROBE_POINTS_MIXED_IN = 2
# The calls that a sampler leaves for the checks of its last round, and for the last check.
CALLS_RESERVED = 16


def agree_in_probe(batched: FloatArray, singles: FloatArray) -> bool:
    if batched.size != singles.size:
        return False
    largest = np.max(np.abs(singles[np.isfinite(singles)]), initial=0.0)
    tolerance = np.minimum(_SHARE_OF_LARGEST * largest, _SHARE_OF_OWN * np.abs(singles)) + _ROUNDING * largest
    close = (batched == singles) | (np.abs(batched - singles) <= tolerance)
    both_undefined = np.isnan(batched) & np.isnan(singles)
    return bool(np.all(close | both_undefined))


class _Point(NamedTuple):
    """The arguments at one point, as a batch of one, and the value that its batch gave it."""

    arguments: Arguments
    value: float


class BatchCheck:
    """Watches the batched calls of a g that has passed the probe.

    Args:
        singly: Calls g for each of some points on its own.
        together: Calls g once for all of them.
        probed: The probe's points.
        probed_values: g at those.
    """

    def __init__(
        self,
        singly: Callable[[Arguments], Evaluation],
        together: Callable[[Arguments], Evaluation],
        probed: Arguments,
        probed_values: FloatArray,
    ):
        self._singly = singly
        self._together = together
        self._probed = copy_points(probed, slice(_PROBE_POINTS_MIXED_IN))
        self._probed_values = probed_values[:_PROBE_POINTS_MIXED_IN]
        sizes = sorted(abs(value) for value in probed_values.tolist() if np.isfinite(value))
        self._usual_size = sizes[len(sizes) // 2] if sizes else 0.0
        self._latest: deque[_Point] = deque(maxlen=_LATEST_KEPT)
        self._unchecked_points = 0
        self._turn = 0

    def holds_for(self, arguments: Arguments, batched: Evaluation) -> bool:
        """Whether a few telling points of this batch have the same values on their own."""
        values = batched.values
        if not len(values):
            return True
        nearest = int(np.fmin(np.abs(values), np.inf).argmin())  # fmin passes over NaN
        self._latest.append(_Point(copy_points(arguments, slice(nearest, nearest + 1)), values[nearest]))
        self._unchecked_points += len(values)

        chosen = []
        if batched.errors:
            chosen.append(next(iter(batched.errors)))
        elif self._unchecked_points >= _POINTS_A_CHECK:
            chosen.append(self._next_choice(arguments, values, nearest))
        if len(values) >= _LARGE_BATCH:
            failed = np.flatnonzero(values <= 0)
            chosen.append(failed[len(failed) // 2] if len(failed) else nearest)
        if not chosen:
            return True
        self._unchecked_points = 0
        singles = self._singly(copy_points(arguments, np.array(chosen))).values
        return self._agree(values[chosen], singles)

    def forget_latest(self) -> None:
        self._latest.clear()

    def holds_at_surface(self) -> bool:
        """Whether the latest points near g = 0 have the same values on their own, and among the probe's points.

        The points of a finite difference are so alike that mixing them changes the gradient, but hardly the values.
        """
        if not self._latest:
            return True
        latest = _joined([point.arguments for point in self._latest])
        as_found = np.array([point.value for point in self._latest])
        self._latest.clear()
        singles = self._singly(latest).values
        mixed = self._together(_joined([self._probed, latest])).values
        return self._agree(as_found, singles) and self._agree(mixed, np.concatenate([self._probed_values, singles]))

    def _next_choice(self, arguments: Arguments, values: FloatArray, nearest: int) -> int:
        """In turn: the lowest g or a NaN, the point nearest g = 0, and the two extremes of each argument."""
        cycle, kind = divmod(self._turn, 4)
        self._turn += 1
        if kind == 0:
            return int(values.argmin())
        if kind == 1:
            return nearest
        argument = list(arguments.values())[cycle % len(arguments)]
        rows = argument.reshape(-1, len(values))
        row = rows[cycle // len(arguments) % len(rows)]
        return int(row.argmin() if kind == 2 else row.argmax())

    def _agree(self, batched: FloatArray, singles: FloatArray) -> bool:
        for first, second in zip(batched.tolist(), singles.tolist(), strict=True):
            # Python's numbers raise where NumPy's give an infinity or NaN.
            neither_finite = not np.isfinite(first) and not np.isfinite(second)
            tolerance = _SHARE_OF_USUAL * (self._usual_size + min(abs(first), abs(second)))
            if not (neither_finite or abs(first - second) <= tolerance):
                return False
        return True


def _joined(parts: list[Arguments]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
