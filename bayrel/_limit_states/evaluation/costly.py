"""The calls of a g that has a cache, an executor or a timeout.

1. Look the points up in the cache.
2. Split the missing ones into jobs, and run them on the executor.
3. Store each job's values as it finishes, so that an interrupted run can resume.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayrel._limit_states.evaluation.cache import Cache
from bayrel._limit_states.evaluation.calling import (
    Arguments,
    ByName,
    CallError,
    Evaluation,
    call_pointwise,
    call_vectorized,
    copy_points,
    count_points,
)
from bayrel._limit_states.evaluation.executors import Finished, map_jobs
from bayrel._limit_states.evaluation.fingerprint import fingerprint
from bayrel._limit_states.limit_state import CallOptions
from bayrel._types import IndexArray

# Chosen: a costly g that takes arrays gets the points of one step in at most this many jobs.
_MOST_VECTORIZED_JOBS = 32


class CostlyCalls:
    """Lives for one analysis, and adds what the user should know to `warnings`."""

    def __init__(self, options: CallOptions, g: ByName, warnings: list[str]):
        self._options = options
        self._g = g
        self._warnings = warnings
        self._cache = None
        if options.cache is not None:
            self._cache = Cache(options.cache, fingerprint(options.function, options.version, warnings))

    def evaluate(self, arguments: Arguments, vectorized: bool, on_progress: Callable[[], None]) -> Evaluation:
        values = np.full(count_points(arguments), np.nan)
        missing: IndexArray = np.arange(len(values))
        first_equal = missing
        if self._cache is not None:
            keys = self._cache.keys(arguments)
            missing, first_equal = self._cache.fill(keys, values)

        errors: dict[int, CallError] = {}
        groups = self._split_into_jobs(missing, vectorized)
        for position, finished in self._run([copy_points(arguments, group) for group in groups], vectorized):
            group = groups[position]
            values[group] = finished.values
            errors |= {int(group[index]): error for index, error in finished.errors.items()}
            if self._cache is not None:
                self._cache.store([(keys[index], values[index]) for index in group if index not in errors])
            on_progress()

        errors = {index: errors[first] for index, first in enumerate(first_equal.tolist()) if first in errors}
        return Evaluation(values[first_equal], errors)

    def _split_into_jobs(self, points: IndexArray, vectorized: bool) -> list[IndexArray]:
        jobs = min(len(points), _MOST_VECTORIZED_JOBS) if vectorized else len(points)
        return np.array_split(points, jobs) if jobs else []

    def _run(self, jobs: Sequence[Arguments], vectorized: bool) -> Finished:
        evaluate = partial(call_vectorized, self._g) if vectorized else partial(call_pointwise, self._g.at_point)
        return map_jobs(evaluate, jobs, self._options.executor, self._options.timeout, self._warnings)
